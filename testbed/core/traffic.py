"""Who is on the water, where, and near whom."""

import bisect
import heapq
import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property

from channels.ticks import to_seconds, to_ticks
from ships.agent import Conditions, Vessel
from ships.arrays import Array
from ships.motion.guidance import Control, State
from ships.motion.helm import Helm
from ships.motion.hulls import HULLS
from ships.motion.routes import Route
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
    """The ships as a plant: where they are, how they are steered, and who hears whom.

    Nearness is mutual, and is judged anew each control step and when a ship enters or leaves.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.fleet = fleet = _vessels(scenario)
        self.presence = {ship: scenario.presence(ship) for ship in fleet}
        self.parameters = parameters = scenario.control.parameters()
        steps = plant_steps(scenario) if scenario.has_routes else 1
        grid = max(1, to_ticks(parameters.step) // steps)
        self.conditions = Conditions(
            period=max(map(scenario.period_of, fleet)),
            plant_step=to_seconds(grid),
            safe_distance=scenario.safe_distance,
            senses_directly=scenario.sensing == "direct",
            neighbour_range=scenario.control.neighbour_range,
            encoding=scenario.channel.encoding,
        )
        self.moving = {
            ship: MovingShip(
                Helm(vessel.route, vessel.hull, parameters),
                grid=grid,
                start=self.presence[ship].start,
                frozen=scenario.frozen,
            )
            for ship, vessel in fleet.items()
            if vessel.route is not None and vessel.hull is not None and self.presence[ship]
        }
        self.reach = scenario.control.neighbour_range if self.moving else None
        self.near: dict[int, list[int]] = {}
        """For each ship that is there: itself and its neighbours, in order."""
        self.sources = _OnDemand(self._sources_of)
        """Those of them that it listens to: itself, and the others that have a link to it."""
        self.peers = _OnDemand(self._peers_of)
        """Those of them that it sends to."""
        self.graph = _links_by_source(fleet, scenario.links)
        """For each ship that is not silent, those that it has a link to."""
        self._known_fleets: dict[str, Mapping[int, Vessel]] = {}
        self._present: list[int] = []
        stays = [(ship, there) for ship, there in self.presence.items() if there]
        self._comings_and_goings = sorted(
            ((time, ship) for ship, there in stays for time in (there.start, there.stop)),
            reverse=True,
        )
        """The time and the ship of each that is still to come, the next one last."""

    def fleet_known_to(self, ship: int) -> Mapping[int, Vessel]:
        """The fleet as this ship sees it: one whose messages it cannot read is silent to it."""
        languages = self.scenario.languages
        own = languages[ship]
        if own not in self._known_fleets:
            self._known_fleets[own] = {
                number: vessel if languages[number] == own else replace(vessel, silent=True)
                for number, vessel in self.fleet.items()
            }
        return self._known_fleets[own]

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
        """Judge who is there and near whom. The times must not go back."""
        while self._comings_and_goings and self._comings_and_goings[-1][0] <= time:
            _, ship = self._comings_and_goings.pop()
            if ship in self.near:
                self._present.remove(ship)
                del self.near[ship]
            else:
                bisect.insort(self._present, ship)
                self.near[ship] = self._present
        if self.reach is not None and self._present:
            self.near = self._neighbourhoods(time)
        self.sources.clear()
        self.peers.clear()

    def _sources_of(self, ship: int) -> list[int]:
        return sorted([ship, *self._near_among(ship, self._links_by_target[ship])])

    def _peers_of(self, ship: int) -> list[int]:
        return self._near_among(ship, self.graph[ship])

    def _near_among(self, ship: int, others: Iterable[int]) -> list[int]:
        near = self.near if self.reach is None else set(self.near[ship])
        return [other for other in others if other in near]

    @cached_property
    def _links_by_target(self) -> Mapping[int, list[int]]:
        found: dict[int, list[int]] = {ship: [] for ship in self.graph}
        for source, targets in self.graph.items():
            for target in targets:
                found[target].append(source)
        return found

    def _neighbourhoods(self, time: int) -> dict[int, list[int]]:
        from scipy.spatial import KDTree

        present = self._present
        places = [self.moving[ship].state_at(time)[:2] for ship in present]
        found = KDTree(places).query_ball_point(places, self.reach, return_sorted=True)
        return {ship: [present[i] for i in near] for ship, near in zip(present, found, strict=True)}

    def distance(self, source: int, target: int, time: int) -> float | None:
        """The metres between two ships, or None unless both have a route."""
        if source not in self.moving or target not in self.moving:
            return None
        return math.dist(self.state(source, time)[:2], self.state(target, time)[:2])

    def state(self, ship: int, time: int) -> State:
        """A ship's true state. One that has left stays where it was last."""
        return self.moving[ship].state_at(min(time, self.presence[ship].stop))

    def apply(self, ship: int, action: Control, time: int) -> None:
        """Steer the ship by this control from `time` on."""
        if ship in self.moving:
            self.moving[ship].steer(action, time)

    def measure(self, ship: int, time: int, heard: Iterable[Message | None]) -> Mapping[int, State]:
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
        """Sail every ship to the end of its time on the water."""
        for ship, plant in self.moving.items():
            plant.advance(self.presence[ship].stop)

    def unsteered_tracks(self) -> dict[int, Array]:
        """For each ship with bends: the north and east that it would have sailed if left alone."""
        return {
            ship: plant.unsteered_track(self.presence[ship])
            for ship, plant in self.moving.items()
            if len(plant.route.legs) > 1
        }


class _OnDemand(dict[int, list[int]]):
    """A list for each ship, worked out when it is first asked for."""

    def __init__(self, work_out: Callable[[int], list[int]]) -> None:
        self.work_out = work_out

    def __missing__(self, ship: int) -> list[int]:
        self[ship] = self.work_out(ship)
        return self[ship]


def _links_by_source(
    fleet: Mapping[int, Vessel], links: Iterable[tuple[int, int]] | None
) -> Mapping[int, tuple[int, ...]]:
    """For each ship that is not silent, those it has a link to. None links every pair."""
    targets: dict[int, list[int]] = {n: [] for n, vessel in fleet.items() if not vessel.silent}
    for source, target in itertools.permutations(targets, 2) if links is None else sorted(links):
        if source in targets and target in targets:
            targets[source].append(target)
    return {source: tuple(found) for source, found in targets.items()}


class _Sensed(Mapping[int, State]):
    """The states of the ships near one ship, each worked out when it is read.

    Many agents read no state, and so need not sail any ship. It is valid during one update only.
    """

    def __init__(self, traffic: Traffic, ships: list[int], time: int) -> None:
        self.traffic = traffic
        self.ships = ships
        self.time = time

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
    """What every ship knows of each ship, by number."""
    lag = scenario.control.course_lag
    parameters = scenario.control.parameters()
    return {
        number: Vessel(
            Route(ship.waypoints, ship.leg_speeds(), ship.offset, lag) if ship.waypoints else None,
            length=ship.length,
            beam=ship.beam,
            silent=ship.silent,
            target=ship.target,
            weight=ship.weight,
            hull=HULLS[ship.hull or scenario.hull](ship.length, parameters),
            enter=ship.enter,
            leave=ship.leave or math.inf,
        )
        for number, ship in enumerate(scenario.ships, 1)
    }
