"""What a ship measures when it is activated, and acts on when it finishes."""

import inspect
import math
from collections.abc import Mapping
from contextlib import suppress
from random import Random
from typing import Any

import numpy as np

from channels.ticks import to_seconds, to_ticks
from ships.plant import PlantFactory
from testbed.core.custom_checks import copy_of, real, word
from testbed.core.log import Log
from testbed.core.plant_replay import PlantReplay
from testbed.core.user_errors import USER_ERRORS, name_of, user_error, wrap_user_errors
from testbed.errors import InputError
from testbed.limits import MAX_SIGNAL_ROWS
from testbed.scenario.agents import Cast
from testbed.scenario.model import Scenario

_METHODS = ("advance", "measure", "apply", "state")
OVERFLOWED = object()
"""What is measured of a plant whose numbers have overflowed."""


class CustomPlant:
    """Runs the user's plant from event to event, records its signals, and reports its errors.

    Signals are recorded as an instant ends, so they show every action of that instant. Without
    `record_every`, the `replay` can add what they do in between. A plant that overflows has
    diverged, which is a result: it is called no more, and ends at infinity.
    """

    def __init__(self, cast: Cast, scenario: Scenario, log: Log, random: Random) -> None:
        factory = cast.plant
        assert factory is not None
        options = cast.options_of(factory)
        self.name = f"plant {name_of(factory)}"
        self.log = log
        self.time = 0
        self.end = to_ticks(scenario.duration)
        every = scenario.plant.record_every
        self.interval = None if every is None else to_ticks(every)
        self.rows = 0
        self.overflowed = False
        with wrap_user_errors(
            f"{self.name} could not be made from the options and a random stream"
        ):
            count = {"ships": len(scenario.ships)} if _asks_for_ships(factory) else {}
            self.plant = factory(options, random, **count)
        for method in _METHODS:
            if not callable(getattr(self.plant, method, None)):
                raise InputError(
                    f"{self.name} has no method {method}; it needs {', '.join(_METHODS)}"
                )
        self.states_error = _takes_no_arguments(getattr(self.plant, "error", None))
        self.replay = PlantReplay(self.name, self.plant, random, log) if every is None else None

    def measure(self, ship: int, time: int) -> Any:
        if not self.overflowed:
            try:
                self._advance(time)
                if self.replay is not None:
                    self.replay.calls.append(("measure", ship))
                return copy_of(self.plant.measure(ship))
            except USER_ERRORS as error:
                self._fail(error)
        return OVERFLOWED

    def error(self) -> float | None:
        """The length of the plant's error as it was last measured, if the plant states one."""
        if not self.states_error:
            return None
        if not self.overflowed:
            try:
                error = self.plant.error()
                return None if error is None else _length(error)
            except USER_ERRORS as fault:
                self._fail(fault)
        return math.inf

    def apply(self, ship: int, action: Any, time: int) -> None:
        if not self.overflowed:
            try:
                self._advance(time)
                if self.replay is not None:
                    # The plant may keep the action, and change it.
                    self.replay.calls.append(("apply", ship, copy_of(action)))
                self.plant.apply(ship, action)
            except USER_ERRORS as error:
                self._fail(error)

    def finish(self) -> None:
        if not self.overflowed:
            try:
                self._advance(self.end)
                self._record()
            except USER_ERRORS as error:
                self._fail(error)
        if self.overflowed:
            for name in self.log.signal_names:
                self.log.signal(self.end, name, math.inf)

    def _advance(self, time: int) -> None:
        """Bring the plant up to this tick, and record its signals on the way."""
        while self.time < time:
            if self.interval is None or self.time % self.interval == 0:
                self._record()
            stop = time
            if self.interval is not None:
                stop = min(time, (self.time // self.interval + 1) * self.interval)
            self.plant.advance(to_seconds(stop - self.time))
            self.time = stop

    def _record(self) -> None:
        state = self.plant.state()
        if not isinstance(state, dict | Mapping):
            raise TypeError(f'state must return a dict, as in {{"level": 0.3}}, not {state!r:.40}')
        self.rows += len(state)
        if self.rows > MAX_SIGNAL_ROWS:
            raise ValueError(
                f"its signals pass the limit of {MAX_SIGNAL_ROWS:.2g} rows; "
                "set plant.record_every, or a longer one"
            )
        signals = {name: self._number(name, value) for name, value in state.items()}
        for name, value in signals.items():
            self.log.signal(self.time, name, value)
        if self.replay is not None:
            self.replay.record(self.time, signals)

    def _number(self, name: str, value: Any) -> float:
        if name not in self.log.signal_names:
            word(name, "name of a signal")
        try:
            return real(value, name)
        except (TypeError, ValueError):
            raise TypeError(f"the signal {name} must be a real number, not {value!r:.40}") from None

    def _fail(self, error: BaseException) -> None:
        """Raise the error as the user's, unless it is an overflow. At the start that is a fault."""
        if not (self.time and isinstance(error, OverflowError | FloatingPointError)):
            culprit = f"{self.name} failed at {to_seconds(self.time):g} s"
            raise user_error(culprit, error) from error
        self.overflowed = True


def _length(error: Any) -> float:
    """The Euclidean length of what `Plant.error` returned. One that is NaN has diverged."""
    numbers = np.asarray(error)
    if numbers.dtype.kind not in "iufc":
        raise TypeError(f"error must return a number or a vector, not {error!r:.40}")
    length = math.hypot(*np.abs(numbers).ravel().tolist())
    return math.inf if math.isnan(length) else length


def _takes_no_arguments(method: Any) -> bool:
    """Whether this can be called as `Plant.error` is. A plant may have other uses for the name."""
    with suppress(TypeError, ValueError):
        inspect.signature(method).bind()
        return True
    return False


def _asks_for_ships(factory: PlantFactory) -> bool:
    """Whether the plant's constructor has a parameter `ships`."""
    with suppress(TypeError, ValueError):
        return "ships" in inspect.signature(factory).parameters
    return False
