"""Carries messages between ships, and accounts for every one."""

from collections import defaultdict
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import simpy

from channels.link import Channel, Link, Lost
from channels.loss import Transmission
from channels.medium import Medium
from testbed.core.custom import CustomLink
from testbed.core.links import LinkFactory, framing_of
from testbed.core.log import Kind, Log
from testbed.core.protocols import SERVER, Message
from testbed.core.traffic import Traffic
from testbed.engine.clock import AIRTIME, DELIVERY, Callback, Moment


class Broadcast(NamedTuple):
    """A message that waits for a shared medium."""

    message: Message
    sent: int
    targets: list[int]
    first_row: int


class Radio:
    """Carries messages over independent links, with no shared medium."""

    def __init__(
        self, env: simpy.Environment, traffic: Traffic, log: Log, custom: Channel | None
    ) -> None:
        self.env = env
        self.traffic = traffic
        self.scenario = scenario = traffic.scenario
        self.log = log
        self.custom = custom
        self.factory = LinkFactory(scenario)
        self.framing = framing_of(scenario.channel)
        self.has_frames = bool(self.framing.frame_bytes or self.framing.slot_payloads)
        self.needs_distance = custom is not None or scenario.channel.needs_distance()
        self.links: defaultdict[int, dict[int, Link | CustomLink]] = defaultdict(dict)
        """By source, then by target."""
        self.receivers: dict[int, Callable[[Message], object]] = {}
        self._on_arrival = (self._deliver,)

    def send(self, message: Message, targets: list[int], time: int, kind: Kind) -> None:
        if targets:
            row = self.log.send(message, targets, time, kind)
            self._propagate(message, time, targets, row, time)

    def _propagate(
        self, message: Message, sent: int, targets: list[int], first_row: int, now: int
    ) -> None:
        source = message.source
        links = self.links[source]
        frames = self.framing.frames(self._framed_size(message)) if self.has_frames else 1
        transmission = Transmission(now, frames, message.version, message.size)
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
        if message.addressee is None:
            return message.size
        return self.framing.with_addresses(message.size)

    def _connect(self, source: int, target: int) -> Link | CustomLink:
        link = self.links[source][target] = (
            self.factory(source, target)
            if self.custom is None
            else CustomLink(self.custom, source, target, self.scenario.seed)
        )
        return link

    def _deliver(self, arrival: Callback) -> None:
        time, message, target, row = arrival.details
        if target in self.traffic.near or target == SERVER:
            self.log.deliver(row, time)
            self.receivers[target](message)
        else:
            self.log.lose(row, "receiver_left")


class SharedRadio(Radio):
    """A broadcast reaches its links when the medium has let its last frame out."""

    def __init__(self, medium: Medium[Broadcast], *radio: Any) -> None:
        super().__init__(*radio)
        self.medium = medium
        self.alarm: Moment | None = None
        self.alarm_time: int | None = None

    def send(self, message: Message, targets: list[int], time: int, kind: Kind) -> None:
        if not targets:
            return
        broadcast = Broadcast(message, time, targets, self.log.send(message, targets, time, kind))
        queue_key = self._queue_key(broadcast)
        if dropped := self.medium.offer(
            broadcast, message.source, queue_key, self._framed_size(message), time
        ):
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
        due = self.medium.due()
        if due is not None and due != self.alarm_time:
            self.alarm = Moment(self.env, due, AIRTIME)
            self.alarm_time = due
            self.alarm.callbacks.append(self._wake)

    def _wake(self, alarm: simpy.Event) -> None:
        if alarm is self.alarm:
            now = int(self.env.now)
            self.alarm_time = None
            if (broadcast := self.medium.advance(now)) is not None:
                self._propagate(*broadcast, now)
            self._set_alarm()
