"""The stretches in which a ship was under way.

Positions decide: crews forget to change the navigational status, and courses are often unknown.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from testbed.readers.ais.reports import Vessel
from testbed.readers.geodesy import KNOT, Points, ahead, to_space

ASSUMED_LENGTH = 20.0

_UNDER_WAY = 1.5 * KNOT
_IMPOSSIBLE = 80 * KNOT
# Over shorter times than this, a moored ship's position noise looks like speed.
_SPACING = 20.0
_LONGEST_SILENCE = 600.0
# A ship that swings at anchor gets no farther than this many hulls, or metres.
_LEAST_HULLS, _LEAST_METRES = 3, 100.0


@dataclass(frozen=True, eq=False)
class Voyage:
    vessel: Vessel
    times: Points
    points: Points
    """Earth-centred metres."""

    @property
    def length(self) -> float:
        return self.vessel.length or ASSUMED_LENGTH

    def at(self, times: ArrayLike) -> Points:
        return np.column_stack([np.interp(np.asarray(times), self.times, x) for x in self.points.T])

    def between(self, start: float, end: float) -> "Voyage":
        start, end = max(start, self.times[0]), min(end, self.times[-1])
        times = np.array([start, *self.times[(self.times > start) & (self.times < end)], end])
        return Voyage(self.vessel, times, self.at(times))

    def reach(self) -> Points:
        """The distance of each point from the first."""
        return np.linalg.norm(self.points - self.points[0], axis=1)


def voyages_of(vessel: Vessel, start: float, end: float) -> list[Voyage]:
    """Those that lie between two times, cut to them."""
    reports = _thinned(_reports(vessel))
    times, points = reports[:, 0], to_space(reports[:, 1:])
    jumps = _speeds(times, points) > _IMPOSSIBLE
    sound = np.ones(len(times), bool)
    sound[1:-1] = ~(jumps[:-1] & jumps[1:])
    times, points = times[sound], points[sound]
    speeds = _speeds(times, points)
    moving = (speeds >= _UNDER_WAY) & (speeds <= _IMPOSSIBLE) & (np.diff(times) <= _LONGEST_SILENCE)
    edges = np.flatnonzero(np.diff(moving, prepend=False, append=False))
    voyages = [
        Voyage(vessel, times[first : last + 1], points[first : last + 1]).between(start, end)
        for first, last in edges.reshape(-1, 2)
        if max(start, times[first]) < min(end, times[last])
    ]
    return [v for v in voyages if v.reach().max() >= max(_LEAST_METRES, _LEAST_HULLS * v.length)]


def _reports(vessel: Vessel) -> Points:
    """A ship heard once sails on at the speed and course that it gave."""
    if len(vessel.reports) > 1 or not vessel.motion:
        return vessel.reports
    (time, latitude, longitude), (knots, course) = vessel.reports[0], vessel.motion
    later = ahead((latitude, longitude), course, knots * KNOT * _LONGEST_SILENCE)
    return np.array([vessel.reports[0], [time + _LONGEST_SILENCE, *later]])


def _thinned(reports: Points) -> Points:
    kept, due = [], -math.inf
    for index, time in enumerate(reports[:, 0].tolist()):
        if time >= due:
            kept.append(index)
            due = time + _SPACING
    return reports[kept]


def _speeds(times: Points, points: Points) -> Points:
    return np.linalg.norm(np.diff(points, axis=0), axis=1) / np.diff(times)
