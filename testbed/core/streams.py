"""The random streams of one run, and which of them it has drawn from."""

import pickle
import random
from collections.abc import Iterable
from random import Random
from typing import Any

import numpy as np

from channels.draws import Cycle, Draw, Sampler

_IGNORED = Random(0)
"""Serves the draws whose result is certain, so that they do not count as chance."""
GLOBAL_GENERATORS = (random.random.__self__, np.random.mtrand._rand)  # type: ignore[attr-defined]
"""Those behind `random` and `np.random`. They are the caller's, and no run resets them."""


class Streams:
    """Opens a run's random streams by name. The draws of one do not depend on any other's."""

    def __init__(self, seed: int) -> None:
        self.seed = seed
        self._opened: list[tuple[str, _Stream]] = []

    def open(self, name: str) -> Random:
        """A new stream, such as "delay/1>2". The same name and seed give the same numbers."""
        stream = _Stream(f"{self.seed}/{name}")
        self._opened.append((name, stream))
        return stream

    def for_chance(self, rate: float, name: str) -> Random:
        """The stream that decides an event of this probability."""
        return self.open(name) if 0 < rate < 1 else _IGNORED

    def sampler(self, draw: Draw, name: str) -> Sampler:
        """The sampler of a duration, on the stream of that name."""
        return draw.sampler(_IGNORED if is_certain(draw) else self.open(name))

    def generators(self) -> list[Random]:
        """The streams that have been opened so far."""
        return [stream for _, stream in self._opened]

    def drawn(self) -> frozenset[str]:
        """The names of the streams that have been drawn from so far."""
        return frozenset(
            name
            for name, stream in self._opened
            if stream.was_copied or Random.getstate(stream) != Random(stream.key).getstate()
        )


def generator_states(generators: Iterable[Any]) -> list[Any]:
    """The states of Python's or NumPy's generators, in a form to compare. A draw changes them."""
    return [_state(generator) for generator in generators]


def _state(generator: Any) -> Any:
    if isinstance(generator, Random):
        return Random.getstate(generator)
    if isinstance(generator, np.random.RandomState):
        return pickle.dumps(generator.get_state(legacy=False))
    return pickle.dumps(generator.bit_generator.state)


def is_certain(draw: Draw) -> bool:
    """Whether a duration is the same under every seed."""
    return isinstance(draw, Cycle) or draw.low == draw.high


class _Stream(Random):
    """A generator that notices being copied, since the copy's draws leave no trace in it."""

    def __init__(self, key: str = "") -> None:
        super().__init__(key)
        self.key = key
        self.was_copied = False

    def getstate(self) -> tuple[Any, ...]:
        self.was_copied = True
        return super().getstate()
