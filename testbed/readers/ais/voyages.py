"""The stretches in which a ship was under way, and their routes of few, long legs.

Positions decide: crews forget to change the navigational status, and courses are often unknown.
"""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from testbed.readers.ais.reports import AisShip
from testbed.readers.encounter import ShipKeys
from testbed.readers.geodesy import KNOT, Points, ahead, from_space, lengths, north_east, to_space

ASSUMED_LENGTH = 20.0

_UNDER_WAY = 1.5 * KNOT
IMPOSSIBLE_SPEED = 80 * KNOT
# Over shorter times than this, a moored ship's position noise looks like speed.
_SPACING = 20.0
_LONGEST_SILENCE = 600.0
# A ship that swings at anchor gets no farther than this many hulls, or metres.
_LEAST_HULLS = 3
_LEAST_METRES = 100.0
LONGEST_DEGREE = 111_700.0


@dataclass(frozen=True, eq=False)
class Voyage:
    """A stretch of time in which one ship was under way."""

    vessel: AisShip
    times: Points
    points: Points
    """Earth-centred metres."""
    top_speed: float
    """It is nowhere faster."""

    @property
    def length(self) -> float:
        return self.vessel.length or ASSUMED_LENGTH

    def at(self, times: ArrayLike) -> Points:
        """Where the ship is at these times, in Earth-centred metres."""
        return np.array([np.interp(np.asarray(times), self.times, x) for x in self.points.T]).T

    def between(self, start: float, end: float) -> "Voyage":
        """The part of the voyage between two times."""
        if start <= self.times[0] and self.times[-1] <= end:
            return self
        start = max(start, self.times[0])
        end = min(end, self.times[-1])
        times = np.array([start, *self.times[(self.times > start) & (self.times < end)], end])
        return Voyage(self.vessel, times, self.at(times), self.top_speed)


def voyages_of(vessel: AisShip, start: float, end: float) -> tuple[list[Voyage], int]:
    """A ship's voyages between two times, cut to them; and the number of wild fixes dropped."""
    reports = _reports(vessel)
    least = max(_LEAST_METRES, _LEAST_HULLS * (vessel.length or ASSUMED_LENGTH))
    if reports is vessel.reports and vessel.extent * LONGEST_DEGREE < least:
        return [], 0
    reports = _thinned(reports)
    times = reports[:, 0]
    points = to_space(reports[:, 1:])
    seconds, speeds = _steps(times, points)
    if speeds.max(initial=0) > IMPOSSIBLE_SPEED:
        sound = _sound_fixes(times, points, speeds)
        times = times[sound]
        points = points[sound]
        seconds, speeds = _steps(times, points)
    moving = np.zeros(len(times) + 1, bool)
    moving[1:-1] = (speeds >= _UNDER_WAY) & (speeds <= IMPOSSIBLE_SPEED)
    moving[1:-1] &= seconds <= _LONGEST_SILENCE
    voyages = []
    for first, last in (moving[1:] != moving[:-1]).nonzero()[0].reshape(-1, 2).tolist():
        steps = slice(first, last)
        fixes = slice(first, last + 1)
        # Drifting at anchor gives many short stretches, and none that gets anywhere.
        if speeds[steps].dot(seconds[steps]) < least:
            continue
        if max(start, times[first]) < min(end, times[last]):
            whole = Voyage(vessel, times[fixes], points[fixes], speeds[steps].max())
            voyage = whole.between(start, end)
            if lengths(voyage.points - voyage.points[0]).max() >= least:
                voyages.append(voyage)
    return voyages, len(reports) - len(times)


def _sound_fixes(times: Points, points: Points, speeds: Points) -> NDArray[np.bool_]:
    """Which fixes are not wild.

    Impossible jumps cut a track into pieces, and those that do not join the longest are wild.
    A piece that lasts longer than a silence may is kept: two ships may share one MMSI.
    """
    pieces = np.split(np.arange(len(times)), np.flatnonzero(speeds > IMPOSSIBLE_SPEED) + 1)
    longest = max(range(len(pieces)), key=lambda index: len(pieces[index]))
    forwards = pieces[longest:]
    backwards = [piece[::-1] for piece in pieces[longest::-1]]
    sound = np.zeros(len(times), bool)
    for side in (forwards, backwards):
        index = 0
        while index < len(side):
            sound[side[index]] = True
            index = _next_sound_piece(side, index, times, points)
    return sound


def _next_sound_piece(
    pieces: list[NDArray[np.intp]], index: int, times: Points, points: Points
) -> int:
    """Return the index of the later piece of track that takes the lowest speed to reach.

    If it can get to none, that is the first beyond a long silence, or the first that lasts long.
    """
    last = pieces[index][-1]
    speeds = {}
    later = index + 1
    while later < len(pieces):
        first, final = pieces[later][[0, -1]]
        seconds = abs(times[first] - times[last])
        if seconds > _LONGEST_SILENCE:
            break
        speeds[later] = math.dist(points[first], points[last]) / seconds
        if abs(times[final] - times[first]) > _LONGEST_SILENCE:
            break
        later += 1
    easiest = min(speeds, key=speeds.__getitem__, default=None)
    if easiest is None or speeds[easiest] > IMPOSSIBLE_SPEED:
        return later
    return easiest


def _reports(vessel: AisShip) -> Points:
    """The ship's reports. One that was heard once sails on at the speed and course it gave."""
    if len(vessel.reports) > 1 or not vessel.motion:
        return vessel.reports
    time, latitude, longitude = vessel.reports[0]
    knots, course = vessel.motion
    later = ahead((latitude, longitude), course, knots * KNOT * _LONGEST_SILENCE)
    return np.array([vessel.reports[0], [time + _LONGEST_SILENCE, *later]])


def _thinned(reports: Points) -> Points:
    """The reports, without each that follows the last one kept by less than `_SPACING`."""
    if (reports[1:, 0] - reports[:-1, 0] >= _SPACING).all():
        return reports
    kept = []
    due = -math.inf
    for index, time in enumerate(reports[:, 0].tolist()):
        if time >= due:
            kept.append(index)
            due = time + _SPACING
    return reports[kept]


def _steps(times: Points, points: Points) -> tuple[Points, Points]:
    """The seconds and the speed from each fix to the next."""
    seconds = times[1:] - times[:-1]
    return seconds, lengths(points[1:] - points[:-1]) / seconds


# In lengths of the longest hull, which sets how tightly the scaled preset turns.
_SHORTEST_LEG = 12
_TOLERANCE = 1
# Reports a minute apart show no finer detail than a hull of this many metres would.
_FINEST_HULL = 40.0
# A ship whose voyage ends this long before the last one does has moored or left the area.
_ENDED_EARLY = 300.0


def ships_of(voyages: Sequence[Voyage], meeting: float | None) -> tuple[list[ShipKeys], Points]:
    """The ships, and the position of the map's origin, where the first voyage starts.

    Each route is moved so that its ship is where it really was at the time of the `meeting`.
    """
    origin = from_space(voyages[0].points[:1])[0].round(5)
    start = min(voyage.times[0] for voyage in voyages)
    end = max(voyage.times[-1] for voyage in voyages)
    hull = max(_FINEST_HULL, *(voyage.length for voyage in voyages))
    ships = []
    names = Counter[str]()
    for voyage in voyages:
        name = voyage.vessel.name or str(voyage.vessel.mmsi)
        names[name] += 1
        places = north_east(from_space(voyage.points), origin)
        corners = _corners(voyage.times, places, hull)
        times = voyage.times[corners] - start
        waypoints = places[corners]
        if meeting is not None:
            planned = [np.interp(meeting - start, times, axis) for axis in waypoints.T]
            waypoints += north_east(from_space(voyage.at([meeting])), origin) - planned
        speeds = (np.hypot(*np.diff(waypoints, axis=0).T) / np.diff(times)).round(3).tolist()
        ship: ShipKeys = {
            "name": name if names[name] == 1 else f"{name} ({names[name]})",
            "waypoints": (waypoints.round(1) + 0.0).tolist(),
            "speed": speeds if len(speeds) > 1 else speeds[0],
            "length": voyage.length,
        }
        if voyage.vessel.beam:
            ship["beam"] = voyage.vessel.beam
        if times[0] > 0:
            ship["enter"] = round(float(times[0]), 1)
        if start + times[-1] < end - _ENDED_EARLY:
            ship["leave"] = round(float(times[-1]), 1)
        ships.append(ship)
    return ships, origin


def _corners(times: Points, places: Points, hull: float) -> list[int]:
    """Which fixes become waypoints.

    It is Douglas and Peucker's rule, with the error taken at equal times so that ships still meet.
    """
    track = places[:, 0] + 1j * places[:, 1]
    last = len(track) - 1
    reach = np.abs(track - track[0])
    if reach.max() < _SHORTEST_LEG * hull:
        # Too short for a corner; a ship that turns back would get a leg of no length.
        return [0, int(reach.argmax())]
    corners = {0, last}
    legs = [(0, last)]
    while legs:
        first, final = legs.pop()
        ends = [first, final]
        part = slice(first, final + 1)
        error = np.abs(track[part] - np.interp(times[part], times[ends], track[ends]))
        room = np.abs(track[part, None] - track[ends]).min(axis=1) >= _SHORTEST_LEG * hull
        worst = first + int((error * room).argmax())
        if (error * room).max() > _TOLERANCE * hull:
            corners.add(worst)
            legs += [(first, worst), (worst, final)]
    if len(corners) == 2 and reach[last] < reach.max() / 2:
        return [0, int(reach.argmax())]
    return sorted(corners)
