"""Voyages as the ships of a scenario, on routes of few, long legs."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from testbed.readers.ais.voyages import Voyage
from testbed.readers.encounter import ShipKeys
from testbed.readers.geodesy import Points, from_space, north_east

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
    ships, names = [], Counter[str]()
    for voyage in voyages:
        name = voyage.vessel.name or str(voyage.vessel.mmsi)
        names[name] += 1
        places = north_east(from_space(voyage.points), origin)
        corners = _corners(voyage.times, places, hull)
        times, waypoints = voyage.times[corners] - start, places[corners]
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
    """Douglas and Peucker's rule, with the error taken at equal times so that ships still meet."""
    track = places[:, 0] + 1j * places[:, 1]
    last, reach = len(track) - 1, np.abs(track - track[0])
    if reach.max() < _SHORTEST_LEG * hull:
        # Too short for a corner; a ship that turns back would get a leg of no length.
        return [0, int(reach.argmax())]
    corners, legs = {0, last}, [(0, last)]
    while legs:
        first, final = legs.pop()
        ends, part = [first, final], slice(first, final + 1)
        error = np.abs(track[part] - np.interp(times[part], times[ends], track[ends]))
        room = np.abs(track[part, None] - track[ends]).min(axis=1) >= _SHORTEST_LEG * hull
        worst = first + int((error * room).argmax())
        if (error * room).max() > _TOLERANCE * hull:
            corners.add(worst)
            legs += [(first, worst), (worst, final)]
    if len(corners) == 2 and reach[last] < reach.max() / 2:
        return [0, int(reach.argmax())]
    return sorted(corners)
