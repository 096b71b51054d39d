"""A custom agent or channel, held to their protocols so that a slip gets a clear error."""

import copy
import importlib
import os
import re
import traceback
from collections.abc import Container, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import fields, is_dataclass, replace
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from channels.link import Channel, Lost, Packet
from channels.loss import Transmission
from channels.ticks import to_seconds, to_ticks
from ships.agent import (
    NOTHING,
    Addressed,
    AgentFactory,
    AgentSetup,
    Encounter,
    Guess,
    Solve,
    Update,
    View,
)
from ships.algorithms.ccas.agent import Ccas
from ships.motion.guidance import Control
from ships.motion.routes import Array, wrap
from testbed.core.timers import stream
from testbed.errors import InputError
from testbed.limits import MAX_MAGNITUDE, MAX_SECONDS
from testbed.scenario.model import Scenario

_SLACK = 1e-6


@contextmanager
def blame(culprit: str) -> Iterator[None]:
    """The original exception stays attached as the cause."""
    try:
        yield
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        files = [frame.filename for frame in frames if _is_custom(frame.filename)]
        if not files:
            raise InputError(f"{culprit}: {error}") from error
        # The user's last line says more than the depths of a library that it called.
        line = [frame.lineno for frame in frames if frame.filename == files[0]][-1]
        where = f"{Path(files[0]).name}, line {line}"
        raise InputError(f"{culprit}: {type(error).__name__}: {error} ({where})") from error


def _is_custom(file: str) -> bool:
    ours = (f"{Path(__file__).parents[1]}{os.sep}", "<frozen", importlib.__file__, copy.__file__)
    return not file.startswith(ours)


class CustomAgent:
    """Messages are copied both ways, so no ship can change what another holds."""

    def __init__(self, factory: AgentFactory, setup: AgentSetup, scenario: Scenario) -> None:
        self.name = f"agent {getattr(factory, '__name__', type(factory).__name__)}"
        self.ship, self.fleet = setup.ship, setup.fleet
        self.scenario = scenario
        self.beyond_limits: set[str] = set()
        """The limits of [control] that its orders broke. CCAS keeps to them."""
        with blame(f"{self.name} could not be made from an AgentSetup"):
            self.agent = factory(replace(setup, fleet=dict(setup.fleet), graph=dict(setup.graph)))
            self.codec = self.agent.codec if isinstance(self.agent, Ccas) else None
            first = getattr(self.agent, "first_control", None)
            self.first_control = None if first is None else _checked_control(first)

    def update(self, view: View) -> Update:
        with blame(f"{self.name} failed for ship {self.ship} at {view.time:g} s"):
            own = replace(view, inbox=copy.deepcopy(view.inbox), states=dict(view.states))
            update = self.agent.update(own)
            update = _checked(update, self.fleet)
            if isinstance(update.message, Addressed):
                self._check_addresses(update.message)
        if update.control is not None and self.scenario.sails:
            self.beyond_limits.update(self._limits_broken(update.control, view))
        return update

    def _check_addresses(self, addressed: Addressed) -> None:
        if self.scenario.has_server:
            raise ValueError("the coordinator's server passes on no addressed messages")
        if not isinstance(addressed.messages, Mapping):
            raise TypeError("ships.Addressed takes a dict, from ships' numbers to their messages")
        for ship, message in addressed.messages.items():
            if ship not in self.fleet:
                raise ValueError(
                    f"a message is addressed to {ship!r:.30}, which is not in the fleet"
                )
            if message is NOTHING or isinstance(message, Addressed):
                raise ValueError(f"to send ship {ship} nothing, leave it out of ships.Addressed")

    def _limits_broken(self, control: Control, view: View) -> Iterator[str]:
        limits = self.scenario.control
        if any(abs(offset) > limits.max_offset + _SLACK for offset in control.offsets):
            yield "max_offset"
        route, state = self.fleet[self.ship].route, view.states[self.ship]
        if control.courses and route is not None:
            turns = (
                min(abs(wrap(course - leg.frame.course)) for leg in route.legs[state.leg :][:2])
                for course in control.courses
            )
            if max(turns) > limits.parameters().max_course_radians + _SLACK:
                yield "max_course"
            # Every ship swings wide at a corner.
            if len(route.legs) == 1 and abs(route.locate(state)[1]) > limits.max_offset:
                yield "max_offset"
        if any(share < limits.min_speed - _SLACK for share in control.speeds):
            yield "min_speed"
        if any(share > 1 + _SLACK for share in control.speeds):
            yield "nominal speed"


def _checked(update: Update, fleet: Container[int]) -> Update:
    if not isinstance(update, Update):
        raise TypeError(f"update must return a ships.Update, not {type(update).__name__}")
    numbers = None if update.numbers is None else int(update.numbers)
    if not 0 <= (numbers or 0) <= 10**9:
        raise ValueError("numbers must lie between 0 and 1e9")
    changes: dict[str, Any] = {
        "message": copy.deepcopy(update.message),
        "control": None if update.control is None else _checked_control(update.control),
        "numbers": numbers,
    }
    for name in ("primal_residual", "dual_residual", "objective", "lagrangian", "deadline"):
        if (value := getattr(update, name)) is not None:
            changes[name] = float(value)
    for name in ("consensus", "estimate", "optimum"):
        if (value := getattr(update, name)) is not None:
            changes[name] = np.array(value, dtype=float, ndmin=1)
    if update.plan is not None:
        changes["plan"] = _track(update.plan)
    if "consensus" in changes and not changes["consensus"].size:
        raise ValueError("consensus must hold a number, or be None")
    if update.solve is not None:
        seconds, status = update.solve
        if not 0 <= seconds <= MAX_SECONDS:
            raise ValueError(f"a solve must take between 0 and {MAX_SECONDS:g} s, not {seconds}")
        changes["solve"] = Solve(float(seconds), _word(status, "status"))
    changes["encounters"] = tuple(_encounter(*met, fleet=fleet) for met in update.encounters)
    changes["guesses"] = tuple(_guess(*guess, fleet=fleet) for guess in update.guesses)
    changes["claims"] = tuple((_word(s, "state of a claim"), _track(t)) for s, t in update.claims)
    if "optimum" in changes and changes["optimum"].shape != np.shape(changes.get("estimate", 0)):
        raise ValueError("optimum needs an estimate of the same shape")
    if not isinstance(update.metrics, Mapping | None):
        raise TypeError('metrics must be a dict, as in {"gap": 0.3}')
    changes["metrics"] = {
        _word(name, "name of a metric"): float(value)
        for name, value in (update.metrics or {}).items()
    }
    return replace(update, **changes)


def _checked_control(control: Control) -> Control:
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
    return Encounter(int(other), _word(situation, "situation"), _word(role, "role"))


def _guess(other: int, reason: str, track: Any, fleet: Container[int]) -> Guess:
    if other not in fleet:
        raise ValueError(f"a guess names ship {other!r:.30}, which is not in the fleet")
    return Guess(int(other), _word(reason, "reason for a guess"), _track(track))


def _track(rows: Any) -> Array:
    points = np.array(rows, dtype=float)
    if points.shape[1:] != (3,):
        raise ValueError("a plan, guess or claim must have rows of time, north and east")
    return points


def _word(text: Any, what: str) -> str:
    """Text that is safe in a table's cell."""
    if not isinstance(text, str) or not re.fullmatch(r"[^\W\d][\w -]{0,59}", text):
        raise ValueError(f"{text!r:.70} is no {what}; use a word")
    return text


def count_numbers(message: Any) -> int:
    if isinstance(message, np.ndarray):
        return message.size
    if is_dataclass(message):
        message = [getattr(message, field.name) for field in fields(message)]
    if isinstance(message, Mapping):
        message = list(message.values())
    if isinstance(message, list | tuple | set):
        return sum(map(count_numbers, message))
    return int(message is not None)


class CustomLink:
    def __init__(self, channel: Channel, source: int, target: int, seed: int) -> None:
        self.channel = channel
        self.ends = source, target
        self.random = stream(seed, f"channel/{source}>{target}")

    def carry(self, transmission: Transmission, distance: float | None) -> tuple[int, ...] | str:
        sent, version, size = to_seconds(transmission.time), transmission.version, transmission.size
        packet = Packet(*self.ends, version, sent, size, distance, self.random)
        with blame(f"channel {type(self.channel).__name__} failed at {packet.sent:g} s"):
            fate = self.channel.transmit(packet)
            if isinstance(fate, Lost):
                if fate.reason in ("delivered", "in_flight"):
                    raise ValueError(f"{fate.reason!r} is no reason for a loss; use another word")
                return _word(fate.reason, "reason for a loss")
            if isinstance(fate, bool) or not isinstance(fate, Real):
                raise TypeError(f"transmit must return seconds or channels.Lost, not {fate!r:.40}")
            if not 0 <= float(fate) <= MAX_SECONDS:
                raise ValueError(f"a delay must lie between 0 and {MAX_SECONDS:g} s, not {fate}")
            return (to_ticks(float(fate)),)
