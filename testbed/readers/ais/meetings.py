"""Which voyages met, and how closely."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from testbed.readers.ais.pairs import Tracks
from testbed.readers.ais.voyages import Voyage
from testbed.readers.geodesy import Points, lengths

NEAR = 1000.0
"""Ships meet if they pass within so many metres."""
# Ships must have been this far apart. Where the tracks allow, a scenario begins at four times that.
_APART_HULLS = 10
_APART_METRES = 400.0
_LONGEST_LEAD = 900.0
"""The most seconds that a scenario begins before its meeting."""
_PASSING_SPEED = 1.0
"""The least speed, in m/s, at which one ship passes the other."""


@dataclass(frozen=True)
class Meeting:
    """Two ships that passed each other: how closely, and when."""

    distance: float
    time: float
    pair: tuple[Voyage, Voyage]
    well_apart: float
    """The distance at which these two have not yet begun to meet."""

    @property
    def voyages(self) -> tuple[Voyage, Voyage]:
        """The two voyages, cut from when they are well apart until after they have passed."""
        one, other = self.pair
        times, apart = _separation(one, other)
        leading = (times < self.time) & (times >= self.time - _LONGEST_LEAD)
        approach = np.where(leading, np.linalg.norm(apart, axis=1), 0)
        start = times[approach >= min(4 * self.well_apart, approach.max())][-1]
        end = self.time + (self.time - start)
        return one.between(start, end), other.between(start, end)


def closest_meetings(voyages: Sequence[Voyage]) -> list[Meeting]:
    """Pairs that begin well apart, pass each other under way and part again; the closest first."""
    pairs, moments = Tracks(voyages).passing_within(NEAR)
    times = pairs.begin + np.round(moments - pairs.begin)
    least = lengths(pairs.gaps(times))
    hulls = np.array([voyage.length for voyage in voyages])[pairs.voyages].max(axis=0)
    well_apart = np.maximum(np.maximum(_APART_METRES, _APART_HULLS * hulls), 2 * least)
    # A pilot boat that comes alongside matches the ship's speed.
    passes = lengths(pairs.gaps(times + 1) - pairs.gaps(times - 1)) / 2 >= _PASSING_SPEED
    met = passes & (least <= NEAR) & pairs.get_apart(well_apart, times - _LONGEST_LEAD, times)
    met &= pairs.get_apart(least + 2 * hulls, times, pairs.finish)
    columns = (each[met].tolist() for each in (least, times, *pairs.voyages, well_apart))
    found = [
        Meeting(distance, time, (voyages[one], voyages[other]), apart)
        for distance, time, one, other, apart in zip(*columns, strict=True)
    ]
    return sorted(found, key=lambda meeting: (round(meeting.distance, 2), meeting.time))


def made_fast(voyages: Sequence[Voyage]) -> Iterator[tuple[Voyage, Voyage]]:
    """A shorter ship and the longer one that it stays alongside for most of its voyage."""
    pairs, _ = Tracks(voyages).passing_within(NEAR)
    for pair in pairs.voyages.T.tolist():
        short, long = sorted((voyages[index] for index in pair), key=lambda voyage: voyage.length)
        times, apart = _separation(short, long)
        alongside = np.linalg.norm(apart, axis=1) < (short.length + long.length) / 2
        if alongside.mean() * np.ptp(times) > 0.8 * np.ptp(short.times):
            yield short, long


def _separation(one: Voyage, other: Voyage) -> tuple[Points, Points]:
    """From the other ship to the one, each second that both are under way."""
    start = max(one.times[0], other.times[0])
    end = min(one.times[-1], other.times[-1])
    times = np.arange(start, end + 0.5)
    return times, one.at(times) - other.at(times)
