"""What every imported encounter shares: the scaled preset, and one rule for its duration."""

import itertools
import math
import re
import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

# In lengths of the longest hull, the scale on which the scaled preset acts.
_NEAR = 5
_WAY_BACK = 30
# Ships that meet later than this after the last has entered were not meant to meet.
_LOOK_AHEAD = 3600.0
_SAMPLES = 4000

ShipKeys = dict[str, Any]


def scenario_of(name: str, description: str, ships: Sequence[ShipKeys]) -> dict[str, Any]:
    """The keys of a scenario for these ships."""
    return {
        "format": 1,
        "name": one_line(name),
        "description": one_line(description),
        "preset": "scaled",
        "duration": duration(ships),
        "ships": list(ships),
    }


def one_line(text: str) -> str:
    """Text from a file, made fit for a scenario's name."""
    letters = unicodedata.normalize("NFC", re.sub(r"\x1b\[[\d;]*m", "", text[:5000]))
    printable = "".join(letter if letter.isprintable() else " " for letter in letters)
    return " ".join(printable.split())[:500]


def duration(ships: Sequence[ShipKeys]) -> int:
    """Whole minutes, in seconds, until the last encounter is over and its ships are back in lane.

    An encounter is over when two ships that keep to their routes are five hulls apart again.
    The way back is thirty hulls at the mean speed. With no encounter, the routes are sailed out.
    """
    hull = max(ship["length"] for ship in ships)
    speed = np.mean([np.mean(ship["speed"]) for ship in ships])
    entered = max(ship.get("enter", 0) for ship in ships)
    sailed = max(_passing_times(ship)[-1] for ship in ships)
    times = np.linspace(0, max(entered + _LOOK_AHEAD, sailed), _SAMPLES)
    ends = []
    for one, other in itertools.combinations([_track(ship, times) for ship in ships], 2):
        near = np.abs(one - other) < _NEAR * hull
        # Ships that stay near for good sail in company, which is no encounter.
        ends.extend(times[1:][near[:-1] & ~near[1:]])
    end = max(entered, *ends) + _WAY_BACK * hull / speed if ends else sailed
    return 60 * max(1, math.ceil(end / 60))


def _corners(ship: ShipKeys) -> NDArray[np.complex128]:
    """The waypoints as north + i·east."""
    return np.array([complex(north, east) for north, east in ship["waypoints"]])


def _passing_times(ship: ShipKeys) -> NDArray[np.float64]:
    """When the ship is at each waypoint, if it keeps to its route."""
    legs = np.abs(np.diff(_corners(ship))) / ship["speed"]
    return ship.get("enter", 0) + np.concatenate([[0], np.cumsum(legs)])


def _track(ship: ShipKeys, times: NDArray[np.float64]) -> NDArray[np.complex128]:
    """North + i·east on the route and on along its last leg; NaN while the ship is absent."""
    corners = _corners(ship)
    passing = _passing_times(ship)
    velocity = (corners[-1] - corners[-2]) / (passing[-1] - passing[-2])
    track = np.interp(times, passing, corners) + velocity * np.maximum(0, times - passing[-1])
    return np.where((times >= passing[0]) & (times < ship.get("leave", math.inf)), track, np.nan)
