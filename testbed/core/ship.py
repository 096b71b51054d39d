"""A ship's logic: activate, finish, deliver.

It holds no clock and no radio. A driver tells it the time, and carries what it sends.
"""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from time import perf_counter
from typing import Any, NamedTuple

from channels.medium import HEADER_BYTES
from channels.ticks import TICKS_PER_SECOND, to_seconds, to_ticks
from ships.agent import NOTHING, Addressed, Agent, Received, Update, View
from testbed.core.encoding import Encoder
from testbed.core.log import Kind, Log, Response
from testbed.core.plants import CustomPlant
from testbed.core.protocols import TRIGGER_WORDS, Message, Pick, Trigger, mailbox_for
from testbed.core.ship_clock import true_control, true_update
from testbed.core.traffic import Traffic

# Python 3.11 is slow to look up an enum's member, and these are needed at every activation.
_ARRIVAL = Trigger.ARRIVAL
_UPDATED = Response.UPDATE
_FIRST_SENDING = Kind.UPDATE
_NO_RESULT = Update(None)
"""What a ship without an agent finishes with."""


class Outgoing(NamedTuple):
    """A message for the driver to carry."""

    message: Message
    targets: list[int]
    time: int
    kind: Kind


@dataclass(slots=True)
class _Version:
    """What one update sent."""

    addressed: Sequence[Message]
    others: Message | None
    """For every ship that is not addressed."""
    audience: list[int]

    def outgoing(self, time: int, kind: Kind, is_new: bool) -> list[Outgoing]:
        """Each of its messages, with the ships of the audience that are to get it.

        It `is_new` if one of them has not been sent it before. A bare header is then logged as
        empty, since nothing else in that link's rows would tell it from a message with content.
        """
        found = []
        rest = self.audience
        if self.addressed:
            found = [
                Outgoing(message, [message.addressee], time, kind)
                for message in self.addressed
                if message.addressee in rest
            ]
        if self.others is not None:
            if found:
                served = {each.message.addressee for each in found}
                rest = [ship for ship in rest if ship not in served]
            if self.others.empty and is_new:
                kind = Kind.EMPTY
            found.append(Outgoing(self.others, rest, time, kind))
        return found


@dataclass(eq=False)
class ShipLogic:
    """Runs one ship's agent under the scenario's protocol, whichever driver keeps the time.

    `compute_time` turns the seconds that an update really took into the ticks until its finish.
    `plant` is the user's own, if there is one. Without an agent the ship computes nothing.
    """

    number: int
    agent: Agent | None
    traffic: Traffic
    log: Log
    compute_time: Callable[[float], int]
    plant: CustomPlant | None = None

    def __post_init__(self) -> None:
        number, agent, traffic = self.number, self.agent, self.traffic
        self.scenario = scenario = traffic.scenario
        self.mailbox = mailbox_for(scenario, number)
        self.encoder = Encoder(scenario, None if agent is None else agent.codec)
        self.end = scenario.working(number).stop
        self.waits = scenario.waits
        self.on_arrival = scenario.timing_of(number).on_arrival
        self.reports_state = scenario.sensing == "radio" and number in traffic.moving
        self.clock_offsets = scenario.clock_offsets
        self.clock_offset = self.clock_offsets[number]

        self.version = 0
        self.due = 0
        """When the last computation finishes."""
        self.result: tuple[Pick, Update] | None = None
        """What is being computed. The driver owes a call of `finish` for it, at `due`."""
        self.wake: int | None = None
        """When the update that has just finished wants the ship to be woken."""
        self.has_news = False
        """Whether a delivery is owed an activation."""
        self.recent: deque[_Version] = deque(maxlen=scenario.versions_resent)

        self.first_control = None if agent is None else agent.first_control
        if self.first_control is not None:
            self.first_control = true_control(self.first_control, to_seconds(self.clock_offset))
            traffic.apply(number, self.first_control, traffic.presence[number].start)

    def deliver(self, message: Message) -> Trigger | None:
        """Take a message from the radio. Returns the activation that it calls for, if any."""
        trigger = self.mailbox.deliver(message)
        if trigger is not _ARRIVAL:
            return trigger
        if self.has_news or not self.on_arrival:
            return None
        self.has_news = True
        return trigger

    def activate(self, time: int, trigger: Trigger = Trigger.TIMER) -> Response | None:
        """Start an iteration if the ship is free and the protocol allows.

        After a skip the driver sends `repeats`. An arrival that starts nothing has no outcome: if
        it were a skip, each repeat would bring forth others.
        """
        if time < self.due:
            self.mailbox.turn_away()
            self.log.busy(time, self.number, trigger)
            return Response.BUSY
        if trigger is _ARRIVAL and not self.has_news:
            return None
        self.has_news = False
        sources = self.traffic.sources[self.number]
        pick = self.mailbox.pick(self.version, sources)
        if pick is not None:
            self._compute(time, trigger, sources, pick)
            return _UPDATED
        if trigger is _ARRIVAL:
            return None
        self.log.skip(time, self.number, self.mailbox.missing(self.version, sources), trigger)
        return Response.SKIP

    def repeats(self, time: int) -> list[Outgoing]:
        """What a skipping ship sends again. Even without resend, a newcomer gets what it missed."""
        peers = self.traffic.peers[self.number]
        again = []
        for sent in self.recent:
            has_newcomer = not set(peers).issubset(sent.audience)
            if self.scenario.timing.resend or has_newcomer:
                sent.audience = peers
                again += sent.outgoing(time, Kind.RESEND, is_new=has_newcomer)
        return again

    def finish(self) -> list[Outgoing]:
        """At `due`: act on the result, and send it."""
        assert self.result is not None
        pick, update = self.result
        self.result = None
        if update.control is not None:
            self.traffic.apply(self.number, update.control, self.due)
        if update.action is not None and self.plant is not None:
            self.plant.apply(self.number, update.action, self.due)
        self.wake = None if update.wake_after is None else self.due + to_ticks(update.wake_after)
        content = update.message
        if not self.waits and content is not NOTHING and not isinstance(content, Addressed):
            # The usual case: one message for all, which is never sent again.
            message = self._broadcast(pick, update)
            self.version = pick.iteration
            audience = self.mailbox.audience(self.traffic.peers[self.number])
            return [Outgoing(message, audience, self.due, _FIRST_SENDING)]
        sent = self._compose(pick, update)
        self.version = pick.iteration
        self.recent.append(sent)
        if self.on_arrival and self.mailbox.holds_next_round(self.version):
            self.has_news = True
        return sent.outgoing(self.due, _FIRST_SENDING, is_new=True)

    def _compose(self, pick: Pick, update: Update) -> _Version:
        """Make the messages of a finished update, and keep the ship's own."""
        addressed = []
        others = None
        if isinstance(update.message, Addressed):
            for addressee, payload in update.message.messages.items():
                addressed.append(self._message(pick, update, payload, addressee))
                if addressee == self.number:
                    self.mailbox.receive(addressed[-1])
        elif update.message is not NOTHING:
            others = self._broadcast(pick, update)
        if others is None and self.waits:
            # Without a word that the round is over, the neighbours would wait for ever.
            others = Message(
                source=self.number,
                version=pick.iteration,
                previous=self.version,
                sent=self.due,
                size=HEADER_BYTES,
                payload=None,
                empty=True,
            )
            self.mailbox.receive(others)
        return _Version(addressed, others, self.mailbox.audience(self.traffic.peers[self.number]))

    def _broadcast(self, pick: Pick, update: Update) -> Message:
        """Make the message for all. The ship keeps it as it was before any encoding."""
        message = self._message(pick, update, update.message, None)
        if message.encoded and self.encoder.is_lossy:
            self.mailbox.receive(replace(message, payload=update.message))
        else:
            self.mailbox.receive(message)
        return message

    def _message(self, pick: Pick, update: Update, payload: Any, addressee: int | None) -> Message:
        """Wrap a payload as this ship's next version, encoded and sized."""
        message = Message(
            self.number, pick.iteration, self.version, self.due, HEADER_BYTES, payload
        )
        message.addressee = addressee
        if self.reports_state:
            message.state = self.traffic.state(self.number, self.due)
        if self.agent is None:
            self.encoder.stand_in(message, len(pick.messages))
        else:
            self.encoder.encode(message, update.numbers)
        return message

    def _compute(self, time: int, trigger: Trigger, sources: list[int], pick: Pick) -> None:
        """Do the iteration now. Nothing of it shows before `due`, nor once the ship has left."""
        if self.agent is None:
            update = _NO_RESULT
            self.due = time + self.compute_time(0.0)
        else:
            view = self._view(time, trigger, sources, pick)
            started = perf_counter()
            update = self.agent.update(view)
            seconds = update.solve.seconds if update.solve else perf_counter() - started
            self.due = time + self.compute_time(seconds)
            deadline = update.deadline
            if deadline is not None and to_seconds(self.due + self.clock_offset) > deadline:
                update = replace(
                    update, message=NOTHING, control=None, action=None, claims=(), waits=()
                )
            if self.clock_offset:
                update = true_update(update, to_seconds(self.clock_offset), self.scenario.frozen)
            plant_error = None if self.plant is None else self.plant.error()
            self.log.result(time, self.number, pick.iteration, update, plant_error)
        self.mailbox.unread.clear()
        self.log.update(
            time, self.number, pick.iteration, self.due, sources, pick.messages, trigger
        )
        if self.due < self.end:
            self.result = pick, update

    def _view(self, time: int, trigger: Trigger, sources: list[int], pick: Pick) -> View:
        """What the agent is shown. Times are by this ship's clock, and stamps by their senders'."""
        offsets = self.clock_offsets
        now = time + self.clock_offset
        inbox: dict[int, Any] = {}
        versions: dict[int, int] = {}
        ages: dict[int, float | None] = {}
        for source, message in zip(sources, pick.messages):  # noqa: B905 (slower with strict)
            if message is None:
                inbox[source] = None
                versions[source] = 0
                ages[source] = None
            else:
                inbox[source] = message.payload
                versions[source] = message.version
                ages[source] = (now - message.sent - offsets[source]) / TICKS_PER_SECOND
        received = []
        for message in self.mailbox.unread:
            stamp = (message.sent + offsets[message.source]) / TICKS_PER_SECOND
            received.append(Received(message.source, message.version, stamp, message.payload))
        states = self.traffic.measure(self.number, time, pick.messages)
        targets = tuple(self.traffic.peers[self.number])
        # By position, which is twice as fast.
        view = View(now / TICKS_PER_SECOND, pick.iteration, inbox, states, targets, versions, ages)
        view.trigger = TRIGGER_WORDS[trigger]
        view.received = received
        if self.version:
            view.finished = (self.due + self.clock_offset) / TICKS_PER_SECOND
        if self.plant is not None:
            view.measurement = self.plant.measure(self.number, time)
        return view
