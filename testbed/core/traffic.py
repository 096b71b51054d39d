"""Who is on the water, where, and near whom."""

import heapq
import itertools
import math
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property

from channels.ticks import to_seconds, to_ticks
from ships.agent import Conditions, Vessel
from ships.motion.guidance import State
from ships.motion.hulls import HULLS
from ships.motion.routes import Array, Route
from testbed.core.moving_ship import MovingShip
from testbed.core.protocols import Message
from testbed.scenario.checks import plant_steps
from testbed.scenario.model import Scenario


def dead_reckoning(state: State, route: Route, seconds: float) -> State:
    """Where a ship is after holding its course and speed."""
    north = state.north + state.speed * seconds * math.cos(state.course)
    east = state.east + state.speed * seconds * math.sin(state.course)
    return state._replace(north=north, east=east, leg=route.leg_at(north, east, state.leg))


class Traffic:
    """Nearness is mutual, and is judged anew each control step and when a ship enters or leaves."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.fleet = fleet = _vessels(scenario)
        self.presence = {ship: scenario.presence(ship) for ship in fleet}
        parameters = scenario.control.parameters()
        steps = plant_steps(scenario) if scenario.has_routes else 1
        grid = max(1, to_ticks(parameters.step) // steps)
        self.conditions = Conditions(
            max(to_seconds(ship.timing(scenario.timing).period_ticks()) for ship in scenario.ships),
            to_seconds(grid),
            scenario.safe_distance,
            scenario.sensing == "direct",
            scenario.control.neighbour_range,
            scenario.channel.encoding,
        )
        self.moving = {
            ship: MovingShip(
                vessel.route,
                vessel.hull,
                parameters,
                grid,
                self.presence[ship].start,
                scenario.frozen,
            )
            for ship, vessel in fleet.items()
            if vessel.route is not None and vessel.hull is not None and self.presence[ship]
        }
        self.reach = scenario.control.neighbour_range if self.moving else None
        self.near: dict[int, list[int]] = {}
        """For each ship that is there: itself and its neighbours, in order."""
        self.sources: dict[int, list[int]] = {}
        """Those of them that it listens to: itself, and the others that have a link to it."""
        self.peers: dict[int, list[int]] = {}
        """Those of them that it sends to."""
        self.links = scenario.links

    def changes(self) -> Iterator[int]:
        """The times at which the driver must call `regroup`."""
        times: Iterable[int] = sorted(
            time for there in self.presence.values() for time in (there.start, there.stop)
        )
        if self.reach is not None and not self.scenario.frozen:
            step = to_ticks(self.scenario.control.step)
            times = heapq.merge(times, range(0, to_ticks(self.scenario.duration), step))
        return (time for time, _ in itertools.groupby(times))

    def regroup(self, time: int) -> None:
        self.near = self._neighbourhoods(time)
        self.sources, self.peers = {}, {}
        for ship, near in self.near.items():
            talkers = [other for other in near if not self.fleet[other].silent]
            self.sources[ship] = [
                each for each in talkers if each == ship or self.has_link(each, ship)
            ]
            self.peers[ship] = [each for each in talkers if self.has_link(ship, each)]

    def has_link(self, source: int, target: int) -> bool:
        return source != target if self.links is None else (source, target) in self.links

    @cached_property
    def graph(self) -> Mapping[int, tuple[int, ...]]:
        talkers = [ship for ship, vessel in self.fleet.items() if not vessel.silent]
        return {ship: tuple(to for to in talkers if self.has_link(ship, to)) for ship in talkers}

    def _neighbourhoods(self, time: int) -> dict[int, list[int]]:
        present = [ship for ship, there in self.presence.items() if time in there]
        if self.reach is None or not present:
            return dict.fromkeys(present, present)
        from scipy.spatial import KDTree

        places = [self.moving[ship].state_at(time)[:2] for ship in present]
        found = KDTree(places).query_ball_point(places, self.reach, return_sorted=True)
        return {ship: [present[i] for i in near] for ship, near in zip(present, found, strict=True)}

    def distance(self, source: int, target: int, time: int) -> float | None:
        if source not in self.moving or target not in self.moving:
            return None
        return math.dist(self.state(source, time)[:2], self.state(target, time)[:2])

    def state(self, ship: int, time: int) -> State:
        """A ship that has left stays where it was last."""
        return self.moving[ship].state_at(min(time, self.presence[ship].stop))

    def sense(self, ship: int, time: int, heard: Iterable[Message | None]) -> Mapping[int, State]:
        """The states that a ship knows. By radio, it knows nothing of a ship it has not heard."""
        if not self.moving:
            return {}
        if self.scenario.sensing == "direct":
            return _Sensed(self, self.near[ship], time)
        states = {ship: self.state(ship, time)}
        for message in heard:
            if message is not None and message.state is not None and message.source != ship:
                age = 0.0 if self.scenario.frozen else to_seconds(time - message.sent)
                route = self.moving[message.source].route
                states[message.source] = dead_reckoning(message.state, route, age)
        return dict(sorted(states.items()))

    def finish(self) -> None:
        for ship, plant in self.moving.items():
            plant.advance(self.presence[ship].stop)

    def unsteered_tracks(self) -> dict[int, Array]:
        """For each ship with bends: the north and east that it would have sailed if left alone."""
        return {
            ship: plant.unsteered_track(self.presence[ship])
            for ship, plant in self.moving.items()
            if len(plant.route.legs) > 1
        }


class _Sensed(Mapping[int, State]):
    """Valid during one update only. Many read no state, and so need not sail any ship."""

    def __init__(self, traffic: Traffic, ships: list[int], time: int) -> None:
        self.traffic, self.ships, self.time = traffic, ships, time

    def __getitem__(self, ship: int) -> State:
        if ship not in self.ships:
            raise KeyError(ship)
        return self.traffic.state(ship, self.time)

    def __contains__(self, ship: object) -> bool:
        return ship in self.ships

    def __iter__(self) -> Iterator[int]:
        return iter(self.ships)

    def __len__(self) -> int:
        return len(self.ships)


def _vessels(scenario: Scenario) -> dict[int, Vessel]:
    lag, parameters = scenario.control.course_lag, scenario.control.parameters()
    return {
        number: Vessel(
            Route(ship.waypoints, ship.leg_speeds(), ship.offset, lag) if ship.waypoints else None,
            ship.length,
            ship.beam,
            ship.silent,
            ship.target,
            ship.weight,
            HULLS[ship.hull or scenario.hull](ship.length, parameters),
            ship.enter,
            min(ship.leave or scenario.duration, scenario.duration),
        )
        for number, ship in enumerate(scenario.ships, 1)
    }
