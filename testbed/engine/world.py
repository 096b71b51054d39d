"""Joins the processes of one run and runs them."""

from collections.abc import Callable

import simpy

from channels.link import Channel
from channels.ticks import to_ticks
from ships.agent import Agent, AgentFactory
from testbed.core.links import medium_of
from testbed.core.log import Log
from testbed.core.optimum import weighted_mean
from testbed.core.protocols import SERVER
from testbed.core.ship import ShipLogic, make_agent
from testbed.core.timers import activation_times, compute_times
from testbed.core.traffic import Traffic
from testbed.engine.processes import Client, Server, iterate, leave, watch
from testbed.engine.radio import Radio, SharedRadio
from testbed.scenario.model import Scenario

_PROGRESS_STEPS = 200


class World:
    def __init__(
        self, scenario: Scenario, agent: AgentFactory | None, channel: Channel | None
    ) -> None:
        self.scenario = scenario
        self.env = env = simpy.Environment()
        self.log = log = Log(weighted_mean(scenario))
        self.agents: dict[int, Agent | None] = {}
        self.traffic = traffic = Traffic(scenario)
        medium, parts = medium_of(scenario.channel), (env, traffic, log, channel)
        self.radio = radio = Radio(*parts) if medium is None else SharedRadio(medium, *parts)
        env.process(watch(env, traffic))
        for number in (number for number, vessel in traffic.fleet.items() if not vessel.silent):
            own = self.agents[number] = make_agent(number, traffic, agent)
            ship = ShipLogic(number, own, traffic, log, compute_times(scenario, number))
            env.process(leave(env, ship))
            if scenario.has_server:
                radio.receivers[number] = Client(ship, radio).receive
            else:
                radio.receivers[number] = ship.receive
                env.process(iterate(ship, radio, activation_times(scenario, number)))
        if scenario.has_server:
            server = Server(radio)
            radio.receivers[SERVER] = server.mailbox.receive
            env.process(server.run())

    def run(self, progress: Callable[[float], object] | None) -> None:
        """Nothing happens at `duration` itself: SimPy stops ahead of all our events."""
        end = to_ticks(self.scenario.duration)
        steps = min(end, _PROGRESS_STEPS) if progress else 1
        for step in range(1, steps + 1):
            self.env.run(end * step // steps)
            if progress:
                progress(step / steps)
        self.traffic.finish()
