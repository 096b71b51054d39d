"""Which voyages met, and how closely."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from testbed.readers.ais.voyages import Voyage
from testbed.readers.geodesy import Points

NEAR = 1000.0
_STEPS_AT_ONCE = 180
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
    pair: tuple[Voyage, Voyage]
    well_apart: float

    @property
    def voyages(self) -> tuple[Voyage, Voyage]:
        """From when the two are well apart until after they have passed."""
        one, other = self.pair
        times, apart = _separation(one, other)
        leading = (times < self.time) & (times >= self.time - _LONGEST_LEAD)
        approach = np.where(leading, np.linalg.norm(apart, axis=1), 0)
        start = times[approach >= min(4 * self.well_apart, approach.max())][-1]
        end = self.time + (self.time - start)
        return one.between(start, end), other.between(start, end)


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
    spans = np.array([voyage.times[[0, -1]] for voyage in voyages]).reshape(-1, 2) / _SEARCH_STEP
    firsts, lasts = np.ceil(spans[:, 0]).astype(int), np.floor(spans[:, 1]).astype(int)
    # Part by part, as a whole day's samples would fill the memory.
    parts: dict[int, list[int]] = {}
    for index, (first, last) in enumerate(zip(firsts.tolist(), lasts.tolist(), strict=True)):
        for part in range(first // _STEPS_AT_ONCE, last // _STEPS_AT_ONCE + 1):
            parts.setdefault(part, []).append(index)
    pairs: set[tuple[int, int]] = set()
    for part, members in parts.items():
        steps, owners = part * _STEPS_AT_ONCE + np.arange(_STEPS_AT_ONCE), np.array(members)
        points = np.stack([voyages[index].at(steps * _SEARCH_STEP) for index in members], axis=1)
        found = [np.empty((0, 2), int)]
        for step, places in zip(steps, points, strict=True):
            there = (firsts[owners] <= step) & (step <= lasts[owners])
            if there.sum() > 1:
                tree = KDTree(places[there], balanced_tree=False)
                found.append(
                    owners[there][tree.query_pairs(NEAR + _SEARCH_MARGIN, output_type="ndarray")]
                )
        codes = np.unique(np.concatenate(found) @ (len(voyages), 1))
        pairs.update(divmod(code, len(voyages)) for code in codes.tolist())
    return pairs


def _separation(one: Voyage, other: Voyage) -> tuple[Points, Points]:
    """From the other ship to the one, each second that both are under way."""
    start, end = max(one.times[0], other.times[0]), min(one.times[-1], other.times[-1])
    times = np.arange(start, end + 0.5)
    return times, one.at(times) - other.at(times)


def _meeting(one: Voyage, other: Voyage) -> Meeting | None:
    # Between these times both ships move in straight lines.
    begin, finish = max(one.times[0], other.times[0]), min(one.times[-1], other.times[-1])
    knots = np.concatenate((one.times, other.times))
    knots = np.sort(knots[(knots >= begin) & (knots <= finish)])
    gaps = one.at(knots) - other.at(knots)
    moves = gaps[1:] - gaps[:-1]
    shares = (-_dot(gaps[:-1], moves) / np.maximum(_dot(moves, moves), 1e-12)).clip(0, 1)
    misses = gaps[:-1] + shares[:, None] * moves
    piece = int(_dot(misses, misses).argmin())
    if math.hypot(*misses[piece]) > NEAR:
        return None
    second = round(knots[piece] + shares[piece] * (knots[piece + 1] - knots[piece]) - begin)
    time = begin + second
    moments = (time - _LONGEST_LEAD, time - 1, time, time + 1)
    earliest, before, closest, after = zip(
        *(np.interp(moments, knots, x) for x in gaps.T), strict=True
    )
    least, distances = math.hypot(*closest), np.sqrt(_dot(gaps, gaps))
    hull = max(one.length, other.length)
    well_apart = max(_APART_METRES, _APART_HULLS * hull, 2 * least)
    leading = (knots < time) & (knots >= moments[0])
    if least > NEAR or distances[leading].max(initial=math.hypot(*earliest)) < well_apart:
        return None
    # A pilot boat that comes alongside matches the ship's speed.
    passes = math.dist(before, after) / 2 >= _PASSING_SPEED
    if not passes or distances[piece + 1 :].max() < least + 2 * hull:
        return None
    return Meeting(least, time, (one, other), well_apart)


def _dot(rows: Points, others: Points) -> Points:
    return np.einsum("ij,ij->i", rows, others)
