"""Checks and copies what the user's code returns, so that an error is reported at its source."""

import copy
import re
from collections.abc import Container, Mapping
from dataclasses import replace
from functools import lru_cache
from numbers import Real
from typing import Any

import numpy as np

from ships.agent import NOTHING, Addressed, Encounter, Guess, Solve, Update, Wait
from ships.arrays import Array
from ships.motion.guidance import Control
from testbed.limits import MAX_MAGNITUDE, MAX_SECONDS

UNCHANGING = frozenset({type(None), bool, int, float, complex, str, bytes, np.float64, np.int64})
"""The types whose values need no copy."""
_ROUNDING = 1e-9
"""An imaginary part up to this is what rounding leaves of a real number, such as xᴴAx."""


def copy_of(value: Any) -> Any:
    """As `copy.deepcopy`, which alone would take half of a simple agent's run."""
    kind = type(value)
    if kind in UNCHANGING or value is NOTHING:
        return value
    if kind is np.ndarray:
        return value.__deepcopy__({})
    if kind is tuple:
        return value if UNCHANGING.issuperset(map(type, value)) else tuple(map(copy_of, value))
    if kind is list and UNCHANGING.issuperset(map(type, value)):
        return value.copy()
    if kind is dict and UNCHANGING.issuperset(map(type, value.values())):
        return value.copy()
    return copy.deepcopy(value)


def checked_update(update: Update, fleet: Container[int]) -> Update:
    """A copy that the agent cannot change later, with every field of its declared type."""
    if not isinstance(update, Update):
        raise TypeError(f"update must return a ships.Update, not {type(update).__name__}")
    checked = Update(_message(update.message, fleet))
    if update.numbers is not None:
        checked.numbers = int(update.numbers)
        if not 0 <= checked.numbers <= 10**9:
            raise ValueError("numbers must lie between 0 and 1e9")
    if update.action is not None:
        checked.action = copy_of(update.action)
    if update.wake_after is not None:
        checked.wake_after = seconds(update.wake_after, "wake_after")
    if update.deadline is not None:
        checked.deadline = float(update.deadline)
    _copy_progress(update, checked)
    _copy_navigation(update, checked, fleet)
    return checked


def _message(message: Any, fleet: Container[int]) -> Any:
    """A copy of the user's message, with the ships that it addresses checked."""
    if not isinstance(message, Addressed):
        return copy_of(message)
    if not isinstance(message.messages, Mapping):
        raise TypeError("ships.Addressed takes a dict, from ships' numbers to their messages")
    for ship, each in message.messages.items():
        if ship not in fleet:
            raise ValueError(f"a message is addressed to {ship!r:.30}, which is not in the fleet")
        if each is NOTHING or isinstance(each, Addressed):
            raise ValueError(f"to send ship {ship} nothing, leave it out of ships.Addressed")
    return Addressed({int(ship): copy_of(each) for ship, each in message.messages.items()})


def _copy_progress(update: Update, checked: Update) -> None:
    """The fields that say how far the iteration has come."""
    if update.primal_residual is not None:
        checked.primal_residual = _residual(update.primal_residual)
    if update.dual_residual is not None:
        checked.dual_residual = _residual(update.dual_residual)
    if update.objective is not None:
        checked.objective = real(update.objective, "objective")
    if update.lagrangian is not None:
        checked.lagrangian = real(update.lagrangian, "lagrangian")
    if update.consensus is not None:
        checked.consensus = _vector(update.consensus).copy()
        if not checked.consensus.size:
            raise ValueError("consensus must hold a number, or be None")
    if update.estimate is not None:
        checked.estimate = _vector(update.estimate).copy()
    if update.optimum is not None:
        # It is read at once and not kept, so a long one is spared the copy.
        checked.optimum = _vector(update.optimum)
        if checked.estimate is None or checked.optimum.shape != checked.estimate.shape:
            raise ValueError("optimum needs an estimate of the same shape")
    if update.solve is not None:
        taken, status = update.solve
        if not 0 <= taken <= MAX_SECONDS:
            raise ValueError(f"a solve must take between 0 and {MAX_SECONDS:g} s, not {taken}")
        checked.solve = Solve(float(taken), word(status, "status"))
    if update.metrics is not None:
        if not isinstance(update.metrics, Mapping):
            raise TypeError('metrics must be a dict, as in {"gap": 0.3}')
        checked.metrics = {
            word(name, "name of a metric"): real(value, name)
            for name, value in update.metrics.items()
        }


def _vector(values: Any) -> Array:
    """The values as an array of floats, or of complex numbers if they hold any."""
    given = np.asarray(values)
    return np.ascontiguousarray(given, complex if given.dtype.kind == "c" else float)


def _residual(value: Any) -> float:
    """A residual as a float. A complex one counts by its magnitude."""
    return float(abs(value) if _is_complex(value) else value)


def real(value: Any, what: str) -> float:
    """The value as a float, which must drop no imaginary part. `what` names it in an error."""
    if not _is_complex(value):
        return float(value)
    if abs(value.imag) > _ROUNDING * max(1, abs(value.real)):
        raise ValueError(f"{what} is complex ({value!s:.40}); give its abs, or each part by itself")
    return float(value.real)


def _is_complex(value: Any) -> bool:
    return type(value) is not float and np.iscomplexobj(value)


def _copy_navigation(update: Update, checked: Update, fleet: Container[int]) -> None:
    """The fields of an agent that steers."""
    if update.control is not None:
        checked.control = checked_control(update.control)
    if update.plan is not None:
        checked.plan = _track(update.plan)
    if update.encounters:
        checked.encounters = tuple(_encounter(*met, fleet=fleet) for met in update.encounters)
    if update.guesses:
        checked.guesses = tuple(_guess(*guess, fleet=fleet) for guess in update.guesses)
    if update.waits:
        checked.waits = tuple(_wait(*wait, fleet=fleet) for wait in update.waits)
    if update.claims:
        checked.claims = tuple(
            (word(state, "state of a claim"), _track(track)) for state, track in update.claims
        )


def seconds(value: Any, what: str) -> float:
    """The value as a span of time that the clock can hold. `what` names it in an error."""
    if isinstance(value, bool) or not isinstance(value, float | Real):
        raise TypeError(f"{what} must be a number of seconds, not {value!r:.40}")
    if not 0 <= float(value) <= MAX_SECONDS:
        raise ValueError(f"{what} must lie between 0 and {MAX_SECONDS:g} s, not {value}")
    return float(value)


def checked_control(control: Control) -> Control:
    """A copy of the user's control, whose lists fit together and hold usable numbers."""
    if not isinstance(control, Control):
        raise ValueError("control must be a ships.Control")
    if sorted(map(len, (control.offsets, control.courses))) != [0, len(control.speeds)]:
        raise ValueError(
            "control must be a ships.Control with as many offsets as speeds, or as many courses "
            "and no offsets"
        )
    values = (control.start, control.step, *control.offsets, *control.speeds, *control.courses)
    if not all(abs(value) <= MAX_MAGNITUDE for value in values) or control.step <= 0:
        raise ValueError(f"control must hold numbers within ±{MAX_MAGNITUDE:g} and a positive step")
    lists: Any = {name: list(getattr(control, name)) for name in ("offsets", "speeds", "courses")}
    return replace(control, **lists)


def _encounter(other: int, situation: str, role: str, fleet: Container[int]) -> Encounter:
    if other not in fleet:
        raise ValueError(f"an encounter names ship {other!r:.30}, which is not in the fleet")
    return Encounter(int(other), word(situation, "situation"), word(role, "role"))


def _guess(other: int, reason: str, track: Any, fleet: Container[int]) -> Guess:
    if other not in fleet:
        raise ValueError(f"a guess names ship {other!r:.30}, which is not in the fleet")
    return Guess(int(other), word(reason, "reason for a guess"), _track(track))


def _wait(other: int, reason: str, time: float, fleet: Container[int]) -> Wait:
    if other not in fleet:
        raise ValueError(f"a wait names ship {other!r:.30}, which is not in the fleet")
    if not abs(float(time)) <= MAX_MAGNITUDE:
        raise ValueError(f"the time of a wait must lie within ±{MAX_MAGNITUDE:g} s, not {time}")
    return Wait(int(other), word(reason, "reason for a wait"), float(time))


def _track(rows: Any) -> Array:
    points = np.array(rows, dtype=float)
    if points.shape[1:] != (3,):
        raise ValueError("a plan, guess or claim must have rows of time, north and east")
    return points


def word(text: Any, what: str) -> str:
    """The text, if it is safe in a table's cell. `what` names it in an error."""
    if not isinstance(text, str) or not _is_word(text):
        raise ValueError(f"{text!r:.70} is no {what}; use a word")
    return text


@lru_cache(maxsize=2**16)
def _is_word(text: str) -> bool:
    return re.fullmatch(r"[^\W\d][\w -]{0,59}", text) is not None
