"""An agent, plant or channel of the user's own, held to its declaration."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from numbers import Real
from types import MappingProxyType
from typing import Any

import numpy as np

from analysis.measures import DIVERGED
from channels.link import Channel, Fate, Lost, Packet
from channels.loss import Transmission
from channels.ticks import to_seconds, to_ticks
from ships.agent import (
    NOTHING,
    Addressed,
    Agent,
    AgentFactory,
    AgentSetup,
    Update,
    View,
    declared,
    provider,
)
from ships.codecs import Codec
from ships.motion.guidance import Control, State
from ships.motion.routes import wrap
from testbed.core.custom_checks import (
    UNCHANGING,
    checked_control,
    checked_update,
    copy_of,
    seconds,
    word,
)
from testbed.core.plants import OVERFLOWED
from testbed.core.streams import Streams
from testbed.core.user_errors import USER_ERRORS, name_of, user_error, wrap_user_errors
from testbed.scenario.model import Scenario

_SLACK = 1e-6
_LARGEST_COPIED_FLEET = 200


class CustomAgent(Agent):
    """Runs the user's agent, and reports its errors.

    Messages are copied both ways, so no ship can change what another holds.
    """

    def __init__(self, factory: AgentFactory, setup: AgentSetup, scenario: Scenario) -> None:
        self.name = f"agent {name_of(factory)}"
        self.ship = setup.ship
        self.fleet = setup.fleet
        self.scenario = scenario
        self.beyond_limits: set[str] = set()
        """The limits of [control] that its orders broke. CCAS keeps to them."""
        self.last: Update | None = None
        self.overflowed = False
        with wrap_user_errors(f"{self.name} could not be made from an AgentSetup"):
            self.agent = factory(_own_copy(setup))
            self.encodings = self._offered("encodings")
            if (codec := self._offered("codec")) is not None:
                self.codec = _CustomCodec(codec, self.name)
            if (first := self._offered("first_control")) is not None:
                self.first_control = checked_control(first)

    def _offered(self, name: str) -> Any:
        """What the user's agent, or the one it wraps, offers under one of `Agent`'s names."""
        return declared(provider(self.agent, name), name)

    def update(self, view: View) -> Update:
        if self.overflowed or view.measurement is OVERFLOWED:
            return Update(NOTHING, primal_residual=math.inf)
        time = view.time
        states = view.states
        try:
            _detach(view)
            update = checked_update(self.agent.update(view), self.fleet)
            self._check_meaning(update)
        except USER_ERRORS as error:
            if self._is_overflow(error):
                self.overflowed = True
                return self.update(view)
            raise user_error(
                f"{self.name} failed for ship {self.ship} at {time:g} s", error
            ) from error
        self.last = update
        if update.control is not None and self.scenario.sails:
            self.beyond_limits.update(self._limits_broken(update.control, states[self.ship]))
        return update

    def _is_overflow(self, error: BaseException) -> bool:
        """Whether the error only shows that the iteration has diverged, which is a result.

        In a first update it is a fault. Ships that sail have no outcome that could tell of it.
        """
        if self.last is None or self.scenario.sails:
            return False
        if isinstance(error, OverflowError | FloatingPointError):
            return True
        # Libraries refuse an infinite input with one of these.
        reported = (self.last.primal_residual, self.last.estimate, self.last.consensus)
        is_vast = any((np.abs(each) >= DIVERGED).any() for each in reported if each is not None)
        return is_vast and isinstance(error, ValueError | ArithmeticError)

    def _check_meaning(self, update: Update) -> None:
        """Refuse what the scenario has no use for."""
        if isinstance(update.message, Addressed) and self.scenario.has_server:
            raise ValueError("the coordinator's server passes on no addressed messages")
        if update.wake_after is not None and self.scenario.has_server:
            raise ValueError("wake_after: under the coordinator only the server activates a ship")
        if update.action is not None and not self.scenario.plant.custom:
            raise ValueError("an action needs a plant; give --plant FILE.py:CLASS, or plant=")

    def _limits_broken(self, control: Control, state: State) -> Iterator[str]:
        """The names of the limits of [control] that these orders go beyond."""
        limits = self.scenario.control
        if any(abs(offset) > limits.max_offset + _SLACK for offset in control.offsets):
            yield "max_offset"
        route = self.fleet[self.ship].route
        if control.courses and route is not None:
            this_and_next_leg = route.legs[state.leg : state.leg + 2]
            turns = (
                min(abs(wrap(course - leg.frame.course)) for leg in this_and_next_leg)
                for course in control.courses
            )
            if max(turns) > limits.parameters().max_course_radians + _SLACK:
                yield "max_course"
            # Every ship swings wide at a corner.
            _, offset = route.locate(state)
            if len(route.legs) == 1 and abs(offset) > limits.max_offset:
                yield "max_offset"
        if any(share < limits.min_speed - _SLACK for share in control.speeds):
            yield "min_speed"
        if any(share > 1 + _SLACK for share in control.speeds):
            yield "nominal speed"


def _own_copy(setup: AgentSetup) -> AgentSetup:
    """A setup in which the user's agent cannot change the fleet or the graph of other ships.

    A large fleet is shared and read-only, since copies would grow with the square of it.
    """
    protect: Any = dict if len(setup.fleet) <= _LARGEST_COPIED_FLEET else MappingProxyType
    return replace(setup, fleet=protect(setup.fleet), graph=protect(setup.graph))


def _detach(view: View) -> None:
    """Give a new view copies of all that it shares with other ships."""
    if not UNCHANGING.issuperset(map(type, view.inbox.values())):
        view.inbox = {source: copy_of(message) for source, message in view.inbox.items()}
    for received in view.received:
        if type(received.message) not in UNCHANGING:
            received.message = copy_of(received.message)
    if type(view.states) is not dict:
        view.states = dict(view.states)


class _CustomCodec:
    """Runs the codec of the user's agent, and reports its errors."""

    def __init__(self, codec: Codec, agent: str) -> None:
        self.codec = codec
        self.kind = codec.kind
        self.culprit = f"the codec of {agent} failed"

    def encode(self, message: Any, sender: int) -> bytes:
        with wrap_user_errors(self.culprit):
            data = self.codec.encode(message, sender)
            if not isinstance(data, bytes):
                raise TypeError(f"encode must return bytes, not {type(data).__name__}")
            return data

    def decode(self, data: bytes, sender: int) -> Any:
        try:
            return self.codec.decode(data, sender)
        except ValueError:
            raise
        except USER_ERRORS as error:
            raise user_error(self.culprit, error) from error


class StudyChannel(ABC):
    """A channel that a study puts in the radio's place. Unlike a user's, it sees the broadcast."""

    @abstractmethod
    def carry(
        self, link: tuple[int, int], transmission: Transmission, distance: float | None
    ) -> Fate:
        """As `Link.carry`, for the link from a source to a target."""


AnyChannel = Channel | StudyChannel


class CustomLink:
    """Asks the user's channel for the fate of each message on one link."""

    def __init__(self, channel: AnyChannel, source: int, target: int, streams: Streams) -> None:
        self.channel = channel
        self.source = source
        self.target = target
        self.random = streams.open(f"channel/{source}>{target}")

    def carry(self, transmission: Transmission, distance: float | None) -> Fate:
        if isinstance(self.channel, StudyChannel):
            return self.channel.carry((self.source, self.target), transmission, distance)
        packet = Packet(
            source=self.source,
            target=self.target,
            version=transmission.version,
            sent=to_seconds(transmission.time),
            bytes=transmission.size,
            distance=distance,
            random=self.random,
        )
        with wrap_user_errors(f"channel {type(self.channel).__name__} failed at {packet.sent:g} s"):
            fate = self.channel.transmit(packet)
            if isinstance(fate, Lost):
                if fate.reason in ("delivered", "in_flight"):
                    raise ValueError(f"{fate.reason!r} is no reason for a loss; use another word")
                return Lost(word(fate.reason, "reason for a loss"))
            if isinstance(fate, bool) or not isinstance(fate, Real):
                raise TypeError(f"transmit must return seconds or channels.Lost, not {fate!r:.40}")
            return (to_ticks(seconds(fate, "a delay")),)
