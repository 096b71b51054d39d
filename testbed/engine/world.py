"""Joins the processes of one run and runs them."""

from collections.abc import Callable

import simpy

from channels.ticks import to_ticks
from ships.agent import Agent
from testbed.core.agents import make_agent
from testbed.core.custom import AnyChannel
from testbed.core.links import medium_of
from testbed.core.log import Log
from testbed.core.optimum import weighted_mean
from testbed.core.plants import CustomPlant
from testbed.core.ship import ShipLogic
from testbed.core.streams import Streams
from testbed.core.timers import activation_times, compute_times
from testbed.core.traffic import Traffic
from testbed.display import Progress
from testbed.engine.coordinator import Server
from testbed.engine.processes import ShipDriver, traffic_process
from testbed.engine.radio import Radio, SharedRadio
from testbed.engine.runaway import RunawayCheck
from testbed.scenario.agents import Cast
from testbed.scenario.model import Scenario

_PROGRESS_STEPS = 200


class World:
    """One run on SimPy's clock: the plants, the radio, the ships, and the log that they write."""

    def __init__(
        self,
        scenario: Scenario,
        cast: Cast,
        channel: AnyChannel | None = None,
        log: Log | None = None,
    ) -> None:
        self.scenario = scenario
        self.env = simpy.Environment()
        self.log = log or Log(weighted_mean(scenario))
        self.streams = Streams(scenario.seed)
        self.traffic = Traffic(scenario)
        self.plant = None
        if cast.plant is not None:
            self.plant = CustomPlant(cast, scenario, self.log, self.streams.open("plant"))
        parts = self.env, self.traffic, self.log, self.streams, channel
        medium = medium_of(scenario.channel)
        self.radio = Radio(*parts) if medium is None else SharedRadio(*parts, medium)
        self.runaway = RunawayCheck(scenario, self.log)
        self.agents: dict[int, Agent | None] = {
            number: make_agent(number, self.traffic, cast, self.streams)
            for number, vessel in self.traffic.fleet.items()
            if not vessel.silent
        }

        self.env.process(traffic_process(self.env, self.traffic))
        drivers = {number: self._launch(number) for number in self.agents}
        if scenario.has_server:
            self.env.process(Server(self.radio).process())
        else:
            for number, driver in drivers.items():
                times = activation_times(scenario, number, self.streams)
                self.env.process(driver.timer_process(times))

    def compute_times(self, number: int) -> Callable[[float], int]:
        """What gives the ticks that each of this ship's updates takes."""
        return compute_times(self.scenario, number, self.streams)

    def _launch(self, number: int) -> ShipDriver:
        """Make one ship's logic and its driver, and connect them to the radio."""
        compute_time = self.compute_times(number)
        agent = self.agents[number]
        ship = ShipLogic(number, agent, self.traffic, self.log, compute_time, self.plant)
        driver = ShipDriver(ship, self.radio, self.runaway)
        self.radio.receivers[number] = driver.receiver()
        return driver

    def run(self, progress: Progress | None) -> None:
        """Run to the scenario's end, and tell `progress` the share that is done.

        Nothing happens at `duration` itself: SimPy stops ahead of all our events.
        """
        end = to_ticks(self.scenario.duration)
        steps = min(end, _PROGRESS_STEPS) if progress else 1
        for step in range(1, steps + 1):
            self.env.run(end * step // steps)
            if progress:
                progress(step / steps)
        self.traffic.finish()
        if self.plant is not None:
            self.plant.finish()
