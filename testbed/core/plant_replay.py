"""What a plant's signals do between the events of a run, found without disturbing that run.

Advancing the plant itself in smaller steps would change its noise, or its Euler steps. So a copy
repeats the run's calls afterwards, and copies of that one are advanced to the times in between.
Signals are recorded after each instant in which the plant is measured or acted on, 1 ns before each
jump, and in between until straight lines fit them. Their rms is that of those lines.
A study that reads no signals never pays for this.
"""

import heapq
import logging
import random
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from copy import deepcopy
from functools import cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from channels.ticks import to_seconds
from ships.arrays import Array
from testbed.core.custom_checks import real
from testbed.core.log import Log
from testbed.core.user_errors import USER_ERRORS
from testbed.limits import MAX_SIGNAL_ROWS

_TOLERANCE = 0.01
"""How far a sample may lie from the line between its neighbours, as a share of the signal."""
_NEGLIGIBLE = 1e-6
"""The share of a signal's peak below which it is not followed."""
_SPLIT = 0.382
"""Where a segment is sampled. In its middle, a whole period of a sine would seem straight."""
# The most samples, since a noisy signal is never straight. Intervals share the run's by length.
_SAMPLES_AN_INTERVAL = 32
_SAMPLES_A_RUN = 1000
# The most objects to copy, since a plant that keeps its history would take quadratic time.
_OBJECTS_A_COPY = 1000
_OBJECTS_A_RUN = 1_000_000


class _CountingMemo(dict[int, Any]):
    """A memo for `deepcopy`, which looks up each object that it meets."""

    objects = 0

    def get(self, key: int, default: Any = None) -> Any:
        self.objects += 1
        return super().get(key, default)


class _Instant(NamedTuple):
    """A tick at which the run recorded the plant, with the calls that it made at that tick."""

    time: int
    calls: list[tuple[Any, ...]]
    signals: dict[str, float]


class PlantReplay:
    """Notes a plant's calls during a run, and afterwards logs its signals between them.

    Make it before the first call. `stream` is the plant's random stream.
    """

    def __init__(self, name: str, plant: Any, stream: random.Random, log: Log) -> None:
        self.name = name
        self.log = log
        self.calls: list[tuple[Any, ...]] = []
        """Those since the last record, each a method's name and its arguments."""
        self.instants: list[_Instant] = []
        # All copies share one stream, which is wound back for each. The run's own is only read.
        self.stream = random.Random(0)
        self.stream.setstate(random.Random.getstate(stream))
        self.excess = 0
        """How many objects the copies have held beyond their own allowance."""
        self.fault: BaseException | None = None
        try:
            self.plant = self._copy(plant, stream)
        except USER_ERRORS as error:
            self.fault = error

    def record(self, time: int, signals: dict[str, float]) -> None:
        """Close an instant, with the signals that the run has logged for it."""
        self.instants.append(_Instant(time, self.calls, signals))
        self.calls = []

    def fill_in(self) -> None:
        """Log enough samples that straight lines join them. A second call adds nothing."""
        instants, self.instants = self.instants, []
        if not instants or not self.log.signal_names:
            return
        generators = random.getstate(), np.random.get_state()
        try:
            if self.fault is not None:
                raise self.fault
            with np.errstate(all="ignore"):
                self._replay(instants)
        except USER_ERRORS as error:
            _warn(self.name, f"it cannot be replayed on a copy ({error!s:.80})")
        finally:
            # What a copy has drawn from these must not move the caller's next run.
            random.setstate(generators[0])
            np.random.set_state(generators[1])

    def _replay(self, instants: list[_Instant]) -> None:
        indices = self.log.signal_names
        duration = instants[-1].time
        spare_rows = MAX_SIGNAL_ROWS // (len(instants) * len(indices)) - 2
        if spare_rows < 1:
            raise ValueError(f"its signals would pass {MAX_SIGNAL_ROWS:.2g} rows")
        peaks = np.zeros(len(indices))
        missed = 0.0
        first = self._repeat(instants[0], peaks)
        for instant, following in pairwise(instants):
            length = following.time - instant.time
            peaks = np.fmax(peaks, abs(first))
            most = min(_SAMPLES_AN_INTERVAL + _SAMPLES_A_RUN * length // duration, spare_rows)
            # Closer ticks than this may be one and the same float in the table.
            finest = 1 + (following.time >> 50)
            with self._advancing(length) as (value_at, last):
                samples, error = _sample(value_at, {0: first, length: last}, peaks, most, finest)
            missed += error
            first = self._repeat(following, peaks)
            if length > finest and (abs(last - first) > 0).any():
                samples[length - finest] = last
            for name in filter(following.signals.__contains__, instant.signals):
                for ticks, values in samples.items():
                    self.log.signal(instant.time + ticks, name, values[indices[name]])
        if missed > _TOLERANCE * duration:
            _warn(self.name, "its signals change too fast to be followed")

    def _repeat(self, instant: _Instant, peaks: Array) -> Array:
        """Make an instant's calls, and return the signals. Raises unless they are the run's."""
        for method, *arguments in instant.calls:
            getattr(self.plant, method)(*arguments)
        values = self._values(self.plant.state())
        recorded = self._values(instant.signals)
        if (abs(values - recorded) > _NEGLIGIBLE * np.fmax(peaks, abs(recorded))).any():
            raise ValueError("it has state or chance outside its attributes")
        return values

    @contextmanager
    def _advancing(self, ticks: int) -> Iterator[tuple[Callable[[int], Array], Array]]:
        """Advance the plant. Yields its signals as a function of the ticks, and those at the end.

        The stream is left as that one advance left it.
        """
        start = self._copy(self.plant, self.stream)
        stream_at_start = self.stream.getstate()

        def value_at(ticks: int) -> Array:
            self.stream.setstate(stream_at_start)
            plant = self._copy(start, self.stream)
            plant.advance(to_seconds(ticks))
            return self._values(plant.state())

        self.plant.advance(to_seconds(ticks))
        stream_at_end = self.stream.getstate()
        yield value_at, self._values(self.plant.state())
        self.stream.setstate(stream_at_end)

    def _copy(self, plant: Any, stream: random.Random) -> Any:
        """A deep copy of the plant, with our stream in place of its own."""
        memo = _CountingMemo({id(stream): self.stream})
        copied = deepcopy(plant, memo)
        self.excess += max(memo.objects - _OBJECTS_A_COPY, 0)
        if self.excess > _OBJECTS_A_RUN:
            raise ValueError("it holds too many objects; use NumPy arrays for long lists")
        return copied

    def _values(self, signals: Mapping[str, Any]) -> Array:
        return np.array([real(signals.get(name, np.nan), name) for name in self.log.signal_names])


def _sample(
    value_at: Callable[[int], Array], ends: dict[int, Array], peaks: Array, most: int, finest: int
) -> tuple[dict[int, Array], float]:
    """Sample an interval where it bends, the worst segment first, and at `most` so many times.

    Returns the samples by their ticks, and the ticks of the segments that are left, each weighted
    by the square of its relative error.
    """
    points = dict(ends)
    size = np.fmax(np.fmax(*map(abs, ends.values())), _NEGLIGIBLE * peaks)
    # A signal may be nothing but the rounding of the others.
    size = np.fmax(size, _NEGLIGIBLE**2 * peaks.max())
    segments = [(0.0, 0, max(ends), 0.0)]
    while segments and len(points) - 2 < most:
        _, start, end, outer_bend = heapq.heappop(segments)
        if end - start < 8 * finest:
            continue
        ticks = start + round(_SPLIT * (end - start))
        values = points[ticks] = value_at(ticks)
        line = points[start] + (points[end] - points[start]) * ((ticks - start) / (end - start))
        size = np.fmax(size, abs(values))
        bend = float(np.fmax.reduce(abs(values - line) / size, initial=0))
        # Within a segment that bends much, one sample may lie on the line by chance.
        if max(bend, outer_bend / 16) > _TOLERANCE:
            for left, right in ((start, ticks), (ticks, end)):
                heapq.heappush(segments, (-bend * (right - left), left, right, bend))
    if len(points) == 3 and bend < _NEGLIGIBLE:
        return {}, 0.0
    samples = {ticks: values for ticks, values in points.items() if ticks not in ends}
    return samples, sum(bend**2 * (end - start) for _, start, end, bend in segments)


@cache
def _warn(name: str, cause: str) -> None:
    """Once in a process, which may do thousands of a sweep's runs."""
    logging.getLogger(__name__).warning(
        f"{name}: {cause}, so its rms, peak and figures may miss what happens between events; "
        "set plant.record_every to a short time"
    )
