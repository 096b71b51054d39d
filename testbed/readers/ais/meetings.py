"""Which ships met, and which only travelled together."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from testbed.readers.ais.voyages import Voyage
from testbed.readers.geodesy import Points

NEAR = 1000.0

_SEARCH_STEP = 20.0
# Two fast ferries close by this much in half a search step.
_SEARCH_MARGIN = 400.0
# Ships must have been this far apart. Where the tracks allow, a scenario begins at four times that.
_APART_HULLS, _APART_METRES = 10, 400.0
_LONGEST_LEAD = 900.0
_PASSING_SPEED = 1.0


@dataclass(frozen=True)
class Meeting:
    distance: float
    time: float
    voyages: tuple[Voyage, Voyage]
    """From when the two are well apart until after they have passed."""


def closest_meetings(voyages: Sequence[Voyage]) -> list[Meeting]:
    """Pairs that begin well apart, pass each other under way and part again; the closest first."""
    found = (_meeting(voyages[i], voyages[j]) for i, j in sorted(_neighbours(voyages)))
    return sorted(
        filter(None, found), key=lambda meeting: (round(meeting.distance, 2), meeting.time)
    )


def made_fast(voyages: Sequence[Voyage]) -> Iterator[tuple[Voyage, Voyage]]:
    """A shorter ship and the longer one that it stays alongside for most of its voyage."""
    for pair in sorted(_neighbours(voyages)):
        short, long = sorted((voyages[index] for index in pair), key=lambda voyage: voyage.length)
        times, apart = _separation(short, long)
        alongside = np.linalg.norm(apart, axis=1) < (short.length + long.length) / 2
        if alongside.mean() * np.ptp(times) > 0.8 * np.ptp(short.times):
            yield short, long


def _neighbours(voyages: Sequence[Voyage]) -> set[tuple[int, int]]:
    """The pairs that may have come near, found without trying every pair."""
    samples = [np.empty((0, 5))]
    for index, voyage in enumerate(voyages):
        first, last = voyage.times[[0, -1]] / _SEARCH_STEP
        steps = np.arange(math.ceil(first), math.floor(last) + 1)
        owner = np.full(len(steps), index)
        samples.append(np.column_stack([steps, owner, voyage.at(steps * _SEARCH_STEP)]))
    rows = np.concatenate(samples)
    rows = rows[np.argsort(rows[:, 0], kind="stable")]
    pairs: set[tuple[int, int]] = set()
    for moment in np.split(rows, np.flatnonzero(np.diff(rows[:, 0])) + 1):
        if len(moment) > 1:
            near = KDTree(moment[:, 2:]).query_pairs(NEAR + _SEARCH_MARGIN, output_type="ndarray")
            pairs.update(zip(*moment[:, 1].astype(int)[near].T.tolist(), strict=True))
    return pairs


def _separation(one: Voyage, other: Voyage) -> tuple[Points, Points]:
    """From the other ship to the one, each second that both are under way."""
    start, end = max(one.times[0], other.times[0]), min(one.times[-1], other.times[-1])
    times = np.arange(start, end + 0.5)
    return times, one.at(times) - other.at(times)


def _meeting(one: Voyage, other: Voyage) -> Meeting | None:
    times, apart = _separation(one, other)
    distances = np.linalg.norm(apart, axis=1)
    closest = int(distances.argmin())
    least, time = distances[closest], times[closest]
    hull = max(one.length, other.length)
    well_apart = max(_APART_METRES, _APART_HULLS * hull, 2 * least)
    approach = np.where((times < time) & (times >= time - _LONGEST_LEAD), distances, 0)
    if least > NEAR or approach.max() < well_apart or distances[closest:].max() < least + 2 * hull:
        return None
    # A pilot boat that comes alongside matches the ship's speed.
    if np.linalg.norm(apart[closest + 1] - apart[closest - 1]) / 2 < _PASSING_SPEED:
        return None
    start = times[approach >= min(4 * well_apart, approach.max())][-1]
    end = time + (time - start)
    return Meeting(least, time, (one.between(start, end), other.between(start, end)))
