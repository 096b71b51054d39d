"""Joins the processes of one run and runs them."""

from collections.abc import Callable

import simpy

from channels.custom import Channel
from channels.ticks import to_ticks
from testbed.engine import fleet
from testbed.engine.coordinator import Client, Server
from testbed.engine.guests import AgentFactory
from testbed.engine.log import Log
from testbed.engine.protocols import AsyncMailbox, SyncMailbox
from testbed.engine.radio import SERVER, Radio, SharedRadio
from testbed.engine.ship import ShipProcess
from testbed.engine.timer import activation_times
from testbed.engine.traffic import Traffic
from testbed.scenario.model import Scenario

_PROGRESS_STEPS = 200


class World:
    def __init__(
        self, scenario: Scenario, agent: AgentFactory | None, channel: Channel | None
    ) -> None:
        self.scenario = scenario
        self.env = env = simpy.Environment()
        self.log = Log()
        self.traffic = Traffic(env, scenario, fleet.vessels(scenario))
        kind = SharedRadio if scenario.channel.bit_rate else Radio
        self.radio = radio = kind(self.traffic, scenario, self.log, channel)
        env.process(self.traffic.watch())
        for number, own in fleet.agents(scenario, self.traffic.fleet, agent).items():
            mailbox = SyncMailbox() if scenario.protocol == "sync" else AsyncMailbox()
            ship = ShipProcess(number, own, mailbox, radio)
            if scenario.protocol == "coordinator":
                radio.receivers[number] = Client(ship).receive
                env.process(ship.leave())
            else:
                radio.receivers[number] = mailbox.receive
                env.process(ship.run(activation_times(scenario, number)))
        if scenario.protocol == "coordinator":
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
