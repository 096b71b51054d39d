"""A ship's logic: activate, finish, receive.

It holds no clock and no radio. A driver tells it the time, and carries what it sends.
"""

import struct
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from time import perf_counter
from typing import Any

from channels.medium import HEADER_BYTES, message_bytes
from channels.ticks import to_seconds
from ships.agent import NOTHING, Addressed, Agent, AgentFactory, AgentSetup, Update, View
from ships.algorithms.ccas.codecs import proposal_bytes
from ships.algorithms.ccas.negotiation import numbers_in_proposal
from ships.algorithms.registry import ALGORITHMS
from ships.codecs import Codec
from testbed.core.custom import CustomAgent, count_numbers
from testbed.core.log import EMPTY, FIRST, RESEND, Log
from testbed.core.protocols import SERVER, Message, Pick, mailbox_for
from testbed.core.timers import stream
from testbed.core.traffic import Traffic
from testbed.errors import InputError
from testbed.scenario.options import Options

Outgoing = tuple[Message, list[int], int, int]
"""A message, its targets, the time, and its kind in the log."""
STATE = struct.Struct("<4dH")
"""North, east, course, speed and leg, as they go along under sensing by radio."""


@dataclass(slots=True)
class _Version:
    """What one update sent."""

    addressed: Sequence[Message]
    others: Message | None
    """For every ship that is not addressed."""
    audience: list[int]

    def outgoing(self, time: int, again: bool) -> list[Outgoing]:
        rest, found = self.audience, []
        for message in self.addressed:
            if message.addressee in rest:
                rest = [ship for ship in rest if ship != message.addressee]
                found.append((message, [message.addressee], time, RESEND if again else FIRST))
        if self.others is not None:
            kind = RESEND if again else EMPTY if self.others.empty else FIRST
            found.append((self.others, rest, time, kind))
        return found


def make_agent(number: int, traffic: Traffic, custom: AgentFactory | None) -> Agent | None:
    """None stands for timing only."""
    scenario = traffic.scenario
    factory = custom or ALGORITHMS.get(scenario.agent)
    if factory is None:
        return None
    random = stream(scenario.seed, f"agent/{number}")
    options = Options(scenario.options, factory)
    parameters = scenario.control.parameters()
    setup = AgentSetup(
        number,
        traffic.fleet,
        parameters,
        scenario.frozen,
        random,
        options,
        traffic.graph,
        traffic.conditions,
    )
    if custom:
        return CustomAgent(factory, setup, scenario)
    try:
        return factory(setup)
    except ValueError as error:
        raise InputError(f"{scenario.name}: {error}") from None


class ShipLogic:
    """Without an agent the ship computes nothing, but sends as much as CCAS would.

    `compute_time` turns the seconds that an update really took into the ticks until its finish.
    """

    def __init__(
        self,
        number: int,
        agent: Agent | None,
        traffic: Traffic,
        log: Log,
        compute_time: Callable[[float], int],
    ) -> None:
        self.number, self.agent, self.traffic, self.log = number, agent, traffic, log
        self.compute_time = compute_time
        self.scenario = scenario = traffic.scenario
        self.mailbox = mailbox_for(scenario)
        self.receive = self.mailbox.receive
        self.end = scenario.working(number).stop
        self.reports_state = scenario.sensing == "radio" and number in traffic.moving
        self.version = 0
        self.due = 0
        """When the last computation finishes."""
        self.result: tuple[Pick, Update | None] | None = None
        """What is being computed. The driver owes a call of `finish` for it, at `due`."""
        self.recent: deque[_Version] = deque(maxlen=scenario.versions_resent)
        self.horizon, self.number_format = scenario.control.horizon, scenario.channel.number_format
        self.codec: Codec | None = getattr(agent, "codec", None)
        self.has_server, self.waits = scenario.has_server, scenario.waits
        if (first := getattr(agent, "first_control", None)) and number in traffic.moving:
            traffic.moving[number].steer(first, traffic.presence[number].start)

    def activate(self, time: int, call: Mapping[int, Message] | None = None) -> Sequence[Outgoing]:
        """Start an iteration if the protocol allows. A server's `call` brings the inputs along."""
        if time < self.due:
            self.log.busy(time, self.number)
            return ()
        sources = self.traffic.sources[self.number]
        if call is not None:
            self._compute(time, sources, Pick(self.version + 1, list(map(call.get, sources))))
        elif pick := self.mailbox.pick(self.version, sources):
            self._compute(time, sources, pick)
        else:
            return self._skip(time, sources)
        return ()

    def finish(self) -> Sequence[Outgoing]:
        """At `due`: steer by the result, and send it."""
        assert self.result is not None
        (pick, update), self.result = self.result, None
        ship, time, iteration = self.number, self.due, pick.iteration
        update = update or Update(
            None, numbers=numbers_in_proposal(len(pick.messages), self.horizon)
        )
        if update.control is not None and ship in self.traffic.moving:
            self.traffic.moving[ship].steer(update.control, time)
        content, addressed, others, own = update.message, [], None, None
        if isinstance(content, Addressed):
            addressed = [self._message(pick, update, *each) for each in content.messages.items()]
            own = next((each for each in addressed if each.addressee == ship), None)
        elif content is not NOTHING:
            others = self._message(pick, update, None, content)
        if others is None and self.waits:
            # Without a word that the round is over, the neighbours would wait for ever.
            others = Message(ship, iteration, self.version, time, HEADER_BYTES, None, empty=True)
        if own := own or others:
            # A ship has its own message as it was before any encoding.
            lossy = own is others and own.encoded and self.scenario.channel.encoding != "full"
            self.receive(replace(own, payload=content) if lossy else own)
        self.version = iteration
        sent = _Version(
            addressed, others, [SERVER] if self.has_server else self.traffic.peers[ship]
        )
        self.recent.append(sent)
        return sent.outgoing(time, again=False)

    def _message(self, pick: Pick, update: Update, to: int | None, payload: Any) -> Message:
        ship, time, codec, encoded = self.number, self.due, self.codec, b""
        state = self.traffic.state(ship, time) if self.reports_state else None
        size = None
        if self.agent is None:
            size = proposal_bytes(len(pick.messages), self.horizon, self.scenario.channel.encoding)
        elif codec is not None and isinstance(payload, codec.kind):
            size = len(encoded := codec.encode(payload, ship))
            payload = self._decoded(codec, encoded, payload)
        if size is None or self.number_format != "float64":
            numbers = count_numbers(payload) if update.numbers is None else update.numbers
            size = message_bytes(numbers + 4 * self.reports_state, self.number_format)
        else:
            size += HEADER_BYTES + STATE.size * self.reports_state
        return Message(
            ship, pick.iteration, self.version, time, size, payload, state, to, False, encoded
        )

    def _decoded(self, codec: Codec, encoded: bytes, payload: Any) -> Any:
        try:
            return codec.decode(encoded, self.number)
        except ValueError:
            # An iteration that diverges is a result, and its values go out as they are.
            return payload

    def _skip(self, time: int, sources: list[int]) -> list[Outgoing]:
        """Even without resend, a newcomer is sent the versions that it had no chance to hear."""
        self.log.skip(time, self.number, self.mailbox.missing(self.version, sources))
        peers, again = self.traffic.peers[self.number], []
        for sent in self.recent:
            if self.scenario.timing.resend or not set(peers).issubset(sent.audience):
                sent.audience = peers
                again += sent.outgoing(time, again=True)
        return again

    def _view(self, time: int, sources: list[int], pick: Pick) -> View:
        inbox: dict[int, Any] = {}
        versions: dict[int, int] = {}
        ages: dict[int, float | None] = {}
        for source, message in zip(sources, pick.messages, strict=True):
            if message is None:
                inbox[source], versions[source], ages[source] = None, 0, None
            else:
                inbox[source], versions[source] = message.payload, message.version
                ages[source] = to_seconds(time - message.sent)
        states = self.traffic.sense(self.number, time, pick.messages)
        targets = tuple(self.traffic.peers[self.number])
        finished = to_seconds(self.due) if self.version else None
        return View(
            to_seconds(time), pick.iteration, inbox, states, targets, versions, ages, finished
        )

    def _compute(self, time: int, sources: list[int], pick: Pick) -> None:
        """Do the iteration now. Nothing of it shows before `due`, nor once the ship has left."""
        ship, update, seconds = self.number, None, 0.0
        if self.agent is not None:
            view = self._view(time, sources, pick)
            started = perf_counter()
            update = self.agent.update(view)
            seconds = update.solve.seconds if update.solve else perf_counter() - started
        self.due = time + self.compute_time(seconds)
        if update is not None:
            if update.deadline is not None and to_seconds(self.due) > update.deadline:
                update = replace(update, message=NOTHING, control=None, claims=())
            self.log.result(time, ship, pick.iteration, update)
        self.log.update(time, ship, pick.iteration, self.due, sources, pick.messages)
        if self.due < self.end:
            self.result = pick, update
