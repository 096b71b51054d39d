"""Carries messages between ships, and accounts for every one."""

from collections.abc import Callable, Generator, Hashable, Sequence
from typing import NamedTuple

import simpy

from channels.custom import Channel
from channels.hazards import Transmission
from channels.link import Link
from channels.medium import Framing, Queue
from testbed.engine.clock import AIRTIME, DELIVERY, Moment
from testbed.engine.guests import GuestLink
from testbed.engine.links import LinkFactory
from testbed.engine.log import DUPLICATE, FIRST, Log
from testbed.engine.protocols import Message
from testbed.engine.traffic import Traffic
from testbed.scenario.model import Scenario

SERVER = 0


class Broadcast(NamedTuple):
    message: Message
    sent: int
    targets: Sequence[int]
    rows: Sequence[int]


class Radio:
    """Every link is free at all times."""

    def __init__(self, traffic: Traffic, scenario: Scenario, log: Log, own: Channel | None) -> None:
        self.env = traffic.env
        self.traffic = traffic
        self.scenario = scenario
        self.log = log
        self.own = own
        self.factory = LinkFactory(scenario)
        self.framing = Framing(scenario.channel.frame_bytes, scenario.channel.frame_overhead)
        self.needs_distance = own is not None or scenario.channel.needs_distance()
        self.links: dict[tuple[int, int], Link | GuestLink] = {}
        self.receivers: dict[int, Callable[[Message], object]] = {}
        self.offered_bytes = 0

    def send(self, message: Message, targets: Sequence[int], time: int, kind: int = FIRST) -> None:
        if targets:
            rows = [self.log.send(message, target, time, kind) for target in targets]
            self.offered_bytes += self.framing.on_air(message.size)
            self._offer(Broadcast(message, time, targets, rows))

    def _offer(self, broadcast: Broadcast) -> None:
        self._propagate(broadcast, broadcast.sent)

    def _propagate(self, broadcast: Broadcast, time: int) -> None:
        message, sent, targets, rows = broadcast
        source = message.source
        transmission = Transmission(
            time, self.framing.frames(message.size), message.version, message.size
        )
        distance = None
        for target, row in zip(targets, rows, strict=True):
            if self.needs_distance:
                distance = self.traffic.distance(source, target, time)
            link = self.links.get((source, target)) or self._connect(source, target)
            delays = link.carry(transmission, distance)
            if isinstance(delays, str):
                self.log.lose(row, delays)
                continue
            self._schedule(time + delays[0], message, target, row)
            if len(delays) > 1:
                copy = self.log.send(message, target, sent, DUPLICATE)
                self._schedule(time + delays[1], message, target, copy)

    def _connect(self, source: int, target: int) -> Link | GuestLink:
        link = self.links[source, target] = (
            self.factory(source, target)
            if self.own is None
            else GuestLink(self.own, source, target, self.scenario.seed)
        )
        return link

    def _schedule(self, time: int, message: Message, target: int, row: int) -> None:
        arrival = Moment(self.env, time, DELIVERY, (time, message, target, row))
        arrival.callbacks.append(self._deliver)

    def _deliver(self, arrival: simpy.Event) -> None:
        time, message, target, row = arrival._value
        if target == SERVER or target in self.traffic.near:
            self.log.deliver(row, time)
            self.receivers[target](message)
        else:
            self.log.lose(row, "receiver_left")


class SharedRadio(Radio):
    """One broadcast is on the air at a time, and reaches its links when its last frame is out."""

    def __init__(self, traffic: Traffic, scenario: Scenario, log: Log, own: Channel | None) -> None:
        super().__init__(traffic, scenario, log, own)
        self.queue: Queue[Broadcast] = Queue(scenario.channel.queue)
        self.busy = False

    def _offer(self, broadcast: Broadcast) -> None:
        if not self.busy:
            self.busy = True
            self.env.process(self._transmit(broadcast))
        elif dropped := self.queue.offer(self._slot(broadcast), broadcast):
            for row in dropped[0].rows:
                self.log.lose(row, dropped[1])

    def _slot(self, broadcast: Broadcast) -> Hashable:
        """Broadcasts with the same slot replace each other while they wait."""
        message = broadcast.message
        if message.source == SERVER:
            return SERVER, broadcast.targets[0]
        # Under sync a neighbour may need either of a ship's last two versions.
        return message.source, message.version % 2 if self.scenario.protocol == "sync" else 0

    def _transmit(self, broadcast: Broadcast | None) -> Generator[simpy.Event, None, None]:
        bit_rate = self.scenario.channel.bit_rate
        assert bit_rate is not None
        time = int(self.env.now)
        while broadcast is not None:
            time += self.framing.airtime(broadcast.message.size, bit_rate)
            yield Moment(self.env, time, AIRTIME)
            self._propagate(broadcast, time)
            broadcast = self.queue.take()
        self.busy = False
