"""Carries messages between ships, and accounts for every one."""

from collections import defaultdict
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import NamedTuple

import simpy

from channels.link import Link, Lost
from channels.loss import Transmission
from channels.medium import Medium
from testbed.core.custom import AnyChannel, CustomLink
from testbed.core.links import LinkFactory, framing_of
from testbed.core.log import Kind, Log
from testbed.core.protocols import SERVER, Message
from testbed.core.streams import Streams
from testbed.core.traffic import Traffic
from testbed.engine.clock import AIRTIME, DELIVERY, Callback, Moment


class Broadcast(NamedTuple):
    """A message that waits for a shared medium."""

    message: Message
    sent: int
    targets: list[int]
    first_row: int
    """The log's row for the first target. Those of the others follow it."""


@dataclass(eq=False)
class Radio:
    """Carries messages over independent links, with no shared medium."""

    env: simpy.Environment
    traffic: Traffic
    log: Log
    streams: Streams
    custom: AnyChannel | None

    def __post_init__(self) -> None:
        self.scenario = scenario = self.traffic.scenario
        self.factory = LinkFactory(scenario, self.streams)
        self.framing = framing_of(scenario.channel)
        self.has_frames = bool(self.framing.frame_bytes or self.framing.slot_payloads)
        self.needs_distance = self.custom is not None or scenario.channel.needs_distance()
        self.links: defaultdict[int, dict[int, Link | CustomLink]] = defaultdict(dict)
        """By source, then by target."""
        self.receivers: dict[int, Callable[[Message], object]] = {}
        """For each ship, what takes its messages."""
        self._on_arrival = (self._deliver,)

    def send(self, message: Message, targets: list[int], time: int, kind: Kind) -> None:
        """Log a message, and put it on the link to each target."""
        if targets:
            row = self.log.send(message, targets, time, kind)
            self._propagate(message, time, targets, row, time)

    def _propagate(
        self, message: Message, sent: int, targets: list[int], first_row: int, now: int
    ) -> None:
        """Let each target's link lose the message, or schedule its arrival and any duplicate's."""
        source = message.source
        links = self.links[source]
        frames = self.framing.frames(self._framed_size(message)) if self.has_frames else 1
        transmission = Transmission(now, frames, message.version, message.size, targets)
        distance = None
        for row, target in enumerate(targets, first_row):
            if self.needs_distance:
                distance = self.traffic.distance(source, target, now)
            link = links.get(target) or self._connect(source, target)
            delays = link.carry(transmission, distance)
            if isinstance(delays, Lost):
                self.log.lose(row, delays.reason)
                continue
            arrival = now + delays[0], message, target, row
            Callback(self.env, delays[0], DELIVERY, self._on_arrival, arrival)
            if len(delays) > 1:
                second_row = self.log.send(message, [target], sent, Kind.DUPLICATE)
                arrival = now + delays[1], message, target, second_row
                Callback(self.env, delays[1], DELIVERY, self._on_arrival, arrival)

    def _framed_size(self, message: Message) -> int:
        """The bytes to be put into frames, with the addresses that an addressed message needs."""
        if message.addressee is None:
            return message.size
        return self.framing.with_addresses(message.size)

    def _connect(self, source: int, target: int) -> Link | CustomLink:
        """Make a link, when the first message needs it."""
        link = self.links[source][target] = (
            self.factory(source, target)
            if self.custom is None
            else CustomLink(self.custom, source, target, self.streams)
        )
        return link

    def _deliver(self, arrival: Callback) -> None:
        """Hand a message to its target, if that ship is still there."""
        time, message, target, row = arrival.details
        if target in self.traffic.near or target == SERVER:
            self.log.deliver(row, time)
            self.receivers[target](message)
        else:
            self.log.lose(row, "receiver_left")


@dataclass(eq=False)
class SharedRadio(Radio):
    """Carries messages over one medium: a broadcast reaches its links after its last frame."""

    medium: Medium[Broadcast]
    alarm_time: int | None = None

    def send(self, message: Message, targets: list[int], time: int, kind: Kind) -> None:
        """Log a message, and queue it for the medium. That may push another out of the queue."""
        if not targets:
            return
        first_row = self.log.send(message, targets, time, kind)
        broadcast = Broadcast(message, time, targets, first_row)
        queue_key = self._queue_key(broadcast)
        size = self._framed_size(message)
        if dropped := self.medium.offer(broadcast, message.source, queue_key, size, time):
            lost, reason = dropped
            for row, _ in enumerate(lost.targets, lost.first_row):
                self.log.lose(row, reason)
        self._set_alarm()

    def _queue_key(self, broadcast: Broadcast) -> Hashable:
        """Broadcasts with the same key replace each other while they wait."""
        message = broadcast.message
        # Under sync a neighbour may need any of the versions that a ship resends.
        version = message.version % self.scenario.versions_resent
        return message.source, version, message.addressee, message.empty

    def _set_alarm(self) -> None:
        """Have `_wake` called when the medium next has something to do."""
        due = self.medium.due()
        if due is not None and due != self.alarm_time:
            self.alarm_time = due
            Moment(self.env, due, AIRTIME).callbacks.append(self._wake)

    def _wake(self, alarm: simpy.Event) -> None:
        """Let the medium go on. SimPy cannot cancel an event, so an outdated alarm is ignored."""
        now = int(self.env.now)
        if now == self.alarm_time:
            self.alarm_time = None
            if (broadcast := self.medium.advance(now)) is not None:
                self._propagate(*broadcast, now)
            self._set_alarm()
