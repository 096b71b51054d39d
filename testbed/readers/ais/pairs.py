"""How far apart pairs of voyages are, worked out for many pairs at once."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from testbed.readers.ais.voyages import Voyage
from testbed.readers.geodesy import Points, lengths

Indices = NDArray[np.intp]
_SEARCH_STEP = 120.0
"""Seconds between the moments at which the search looks for ships that are near each other."""
# A whole day's at once would fill the memory.
_STEPS_AT_ONCE = 15
_PAIRS_AT_ONCE = 2000


class _Approaches(NamedTuple):
    """How near pairs of voyages came, and when. A pair may be there several times."""

    voyages: Indices
    """Two rows, with a column for each approach."""
    distances: Points
    times: Points

    def only(self, chosen: Indices | NDArray[np.bool_]) -> "_Approaches":
        return _Approaches(self.voyages[:, chosen], self.distances[chosen], self.times[chosen])

    def closest_of_each_pair(self) -> "_Approaches":
        """In order of the pairs. Of two that are as close, the earlier is kept."""
        one, other = self.voyages
        ordered = self.only(np.lexsort((self.times, self.distances, other, one)))
        is_new_pair = np.diff(ordered.voyages, prepend=-1).any(axis=0)
        return ordered.only(np.flatnonzero(is_new_pair))


class Tracks:
    """Voyages laid end to end on one clock, so that one search finds a place on any of them."""

    def __init__(self, voyages: Sequence[Voyage]) -> None:
        self.starts = np.array([voyage.times[0] for voyage in voyages])
        self.ends = np.array([voyage.times[-1] for voyage in voyages])
        self.top_speeds = np.array([voyage.top_speed for voyage in voyages])
        first = np.floor(self.starts)
        last = np.ceil(self.ends) + 1
        self.shifts = np.cumsum(last - first) - last
        """What to add to each voyage's times to get those of the one clock."""
        self.clock = np.concatenate(
            [voyage.times + shift for voyage, shift in zip(voyages, self.shifts, strict=True)]
        )
        self.points = np.concatenate([voyage.points for voyage in voyages])

    def at(self, voyages: Indices, times: Points) -> Points:
        """Where each voyage is at its time. Before and after a voyage, its ship is at its ends."""
        clock = times.clip(self.starts[voyages], self.ends[voyages]) + self.shifts[voyages]
        later = np.searchsorted(self.clock, clock).clip(1)
        share = (clock - self.clock[later]) / (self.clock[later] - self.clock[later - 1])
        points = self.points.take(later, axis=0)
        return points + share[:, None] * (points - self.points.take(later - 1, axis=0))

    def corners(self, voyages: Indices, since: Points, until: Points) -> tuple[Indices, Points]:
        """The reports in each of these spans: which span, and when."""
        shifts = self.shifts[voyages]
        first, stop = (np.searchsorted(self.clock, edge + shifts) for edge in (since, until))
        spans, reports = _ranges(first, stop)
        return spans, self.clock[reports] - shifts[spans]

    def passing_within(self, reach: float) -> tuple["Pairs", Points]:
        """The pairs that come within so many metres, in order, and when each is closest."""
        found = [_Approaches(np.empty((2, 0), np.intp), np.empty(0), np.empty(0))]
        for near, times in self._may_be_within(reach):
            distances, moments = near.closest(times - _SEARCH_STEP / 2, times + _SEARCH_STEP / 2)
            approaches = _Approaches(near.voyages, distances, moments)
            found.append(approaches.only(distances <= reach).closest_of_each_pair())
        joined = _Approaches(*map(np.hstack, zip(*found, strict=True)))
        closest = joined.closest_of_each_pair()
        return Pairs(self, closest.voyages), closest.times

    def _may_be_within(self, reach: float) -> Iterator[tuple["Pairs", Points]]:
        """Pairs, and times around which they may be that near, found without trying every pair."""
        firsts, lasts = (np.rint(t / _SEARCH_STEP).astype(int) for t in (self.starts, self.ends))
        margins = self.top_speeds * _SEARCH_STEP / 2
        _, parts = _ranges(firsts // _STEPS_AT_ONCE, lasts // _STEPS_AT_ONCE + 1)
        for part in np.unique(parts).tolist():
            found = []
            times = []
            for step in range(part * _STEPS_AT_ONCE, (part + 1) * _STEPS_AT_ONCE):
                there = np.flatnonzero((firsts <= step) & (step <= lasts))
                if len(there) > 1:
                    places = self.at(there, np.full(len(there), step * _SEARCH_STEP))
                    found.append(there[_near(places, margins[there] + reach / 2)])
                    times.append(np.full(found[-1].shape[1], step * _SEARCH_STEP))
            if found:
                pairs = Pairs(self, np.hstack(found))
                overlap = pairs.begin < pairs.finish
                yield pairs.only(overlap), np.concatenate(times)[overlap]


class Pairs:
    """Many pairs of voyages, whose distances are worked out together.

    `voyages` has two rows, and a column for each pair. Times are kept to those from `begin` to
    `finish`, at which both ships are under way.
    """

    def __init__(self, tracks: Tracks, voyages: Indices) -> None:
        self.tracks = tracks
        self.voyages = voyages
        self.begin = tracks.starts[voyages].max(0)
        self.finish = tracks.ends[voyages].min(0)

    def only(self, chosen: Indices | NDArray[np.bool_]) -> "Pairs":
        return Pairs(self.tracks, self.voyages[:, chosen])

    def gaps(self, times: Points) -> Points:
        """The vector from the second ship to the first, at a time for each pair."""
        one, other = self.voyages
        times = times.clip(self.begin, self.finish)
        return self.tracks.at(one, times) - self.tracks.at(other, times)

    def closest(self, since: Points, until: Points) -> tuple[Points, Points]:
        """The least distance in each span, and its time."""
        pairs, times, gaps = self._knots(since, until)
        # The piece that would lead from one pair to the next stays where it starts.
        following = np.arange(len(pairs)) + (np.diff(pairs, append=-1) == 0)
        moves = gaps.take(following, axis=0) - gaps
        shares = -np.einsum("ij,ij->i", gaps, moves) / np.maximum(lengths(moves) ** 2, 1e-12)
        shares = shares.clip(0, 1)
        misses = lengths(gaps + shares[:, None] * moves)
        least = np.full(len(since), np.inf)
        np.minimum.at(least, pairs, misses)
        best = np.flatnonzero(misses == least[pairs])
        best = best[np.diff(pairs[best], prepend=-1) > 0]
        return least, (times + shares * (times[following] - times))[best]

    def get_apart(self, distances: Points, since: Points, until: Points) -> NDArray[np.bool_]:
        """Whether each pair is at least so far apart at some time in its span."""
        apart = np.maximum(lengths(self.gaps(since)), lengths(self.gaps(until))) >= distances
        doubtful = np.flatnonzero(~apart)
        for first in range(0, len(doubtful), _PAIRS_AT_ONCE):
            some = doubtful[first : first + _PAIRS_AT_ONCE]
            pairs, _, gaps = self.only(some)._knots(since[some], until[some])
            apart[some[pairs[lengths(gaps) >= distances[some[pairs]]]]] = True
        return apart

    def _knots(self, since: Points, until: Points) -> tuple[Indices, Points, Points]:
        """The pairs, times and gaps between which both ships move in straight lines, in order."""
        since, until = (edge.clip(self.begin, self.finish) for edge in (since, until))
        each = np.arange(len(since))
        inside = (self.tracks.corners(voyages, since, until) for voyages in self.voyages)
        pairs, times = map(np.concatenate, zip((each, since), *inside, (each, until), strict=True))
        # Complex numbers sort by their real parts first, and runs that are in order cost little.
        order = np.argsort(pairs + 1j * times, kind="stable")
        pairs = pairs[order]
        times = times[order]
        return pairs, times, self.only(pairs).gaps(times)


def _near(places: Points, radii: Points) -> Indices:
    """The pairs of balls that touch, as two rows. Only those that overlap on an axis are tried."""
    along = places[:, np.ptp(places, axis=0).argmax()]
    order = np.argsort(along - radii)
    stops = np.searchsorted((along - radii)[order], (along + radii)[order], side="right")
    one, other = (order[each] for each in _ranges(np.arange(len(order)) + 1, stops))
    gaps = places.take(one, axis=0) - places.take(other, axis=0)
    touch = lengths(gaps) <= radii[one] + radii[other]
    return np.sort((one[touch], other[touch]), axis=0)


def _ranges(first: Indices, stop: Indices) -> tuple[Indices, Indices]:
    """Every number from each `first` to before its `stop`: which range it is of, and itself."""
    counts = stop - first
    owners = np.repeat(np.arange(len(counts)), counts)
    return owners, np.arange(len(owners)) + (stop - np.cumsum(counts))[owners]
