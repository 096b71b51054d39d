"""The user's own agent and channel, held to their protocols so that a slip gets a clear error."""

import copy
import math
import re
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import fields, is_dataclass, replace
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from channels.custom import Channel, Lost, Packet
from channels.hazards import Transmission
from channels.ticks import to_seconds, to_ticks
from ships.agent import Agent, AgentSetup, Update, View
from ships.kinematics import Control
from testbed.engine.clock import stream
from testbed.errors import InputError
from testbed.scenario.limits import MAX_SECONDS

AgentFactory = Callable[[AgentSetup], Agent]


@contextmanager
def blame(guest: str) -> Iterator[None]:
    """The original exception stays attached as the cause."""
    try:
        yield
    except Exception as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        where = f" ({Path(place.filename).name}, line {place.lineno})"
        if place.filename == __file__:
            raise InputError(f"{guest}: {error}") from error
        raise InputError(f"{guest}: {type(error).__name__}: {error}{where}") from error


class GuestAgent:
    """Messages are copied both ways, so no ship can change what another holds."""

    def __init__(self, factory: AgentFactory, setup: AgentSetup) -> None:
        self.name = f"agent {getattr(factory, '__name__', type(factory).__name__)}"
        self.ship = setup.ship
        with blame(f"{self.name} could not be made from an AgentSetup"):
            self.agent = factory(setup)

    def update(self, view: View) -> Update:
        with blame(f"{self.name} failed for ship {self.ship} at {view.time:g} s"):
            return _checked(self.agent.update(replace(view, inbox=copy.deepcopy(view.inbox))))


def _checked(update: Update) -> Update:
    if not isinstance(update, Update):
        raise TypeError(f"update must return a ships.Update, not {type(update).__name__}")
    if update.control is not None:
        _check_control(update.control)
    numbers = _count_numbers(update.message) if update.numbers is None else int(update.numbers)
    if not 0 <= numbers <= 10**9:
        raise ValueError("numbers must lie between 0 and 1e9")
    changes: dict[str, Any] = {"message": copy.deepcopy(update.message), "numbers": numbers}
    for name in ("primal_residual", "dual_residual", "objective", "lagrangian"):
        if (value := getattr(update, name)) is not None:
            changes[name] = float(value)
    for name in ("consensus", "estimate", "plan"):
        if (value := getattr(update, name)) is not None:
            changes[name] = np.array(value, dtype=float, ndmin=1)
    if "plan" in changes and changes["plan"].shape[1:] != (3,):
        raise ValueError("plan must have rows of time, north and east")
    return replace(update, **changes)


def _check_control(control: Control) -> None:
    if not isinstance(control, Control) or len(control.offsets) != len(control.speeds):
        raise ValueError("control must be a ships.Control with as many offsets as speeds")
    values = (control.start, control.step, *control.offsets, *control.speeds)
    if not all(map(math.isfinite, values)) or control.step <= 0:
        raise ValueError("control must hold finite numbers and a positive step")


def _count_numbers(message: Any) -> int:
    if isinstance(message, np.ndarray):
        return message.size
    if is_dataclass(message):
        message = [getattr(message, field.name) for field in fields(message)]
    if isinstance(message, Mapping):
        message = list(message.values())
    if isinstance(message, list | tuple | set):
        return sum(map(_count_numbers, message))
    return int(message is not None)


class GuestLink:
    def __init__(self, channel: Channel, source: int, target: int, seed: int) -> None:
        self.channel = channel
        self.ends = source, target
        self.random = stream(seed, f"channel/{source}>{target}")

    def carry(self, transmission: Transmission, distance: float | None) -> tuple[int, ...] | str:
        time, _, version, size = transmission
        packet = Packet(*self.ends, version, to_seconds(time), size, distance, self.random)
        with blame(f"channel {type(self.channel).__name__} failed at {packet.sent:g} s"):
            fate = self.channel.transmit(packet)
            if isinstance(fate, Lost):
                reserved = fate.reason in ("delivered", "in_flight")
                if reserved or not re.fullmatch(r"[^\W\d][\w -]{0,59}", fate.reason):
                    raise ValueError(f"{fate.reason!r:.70} is no reason for a loss; use a word")
                return fate.reason
            if isinstance(fate, bool) or not isinstance(fate, Real):
                raise TypeError(f"transmit must return seconds or channels.Lost, not {fate!r:.40}")
            if not 0 <= float(fate) <= MAX_SECONDS:
                raise ValueError(f"a delay must lie between 0 and {MAX_SECONDS:g} s, not {fate}")
            return (to_ticks(float(fate)),)
