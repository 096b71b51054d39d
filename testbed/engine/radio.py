"""Carries messages between ships, and accounts for every one."""

from collections import defaultdict
from collections.abc import Callable, Generator, Hashable
from operator import mul
from typing import NamedTuple

import numpy as np
import simpy

from channels.custom import Channel
from channels.hazards import Transmission
from channels.link import Link
from channels.medium import Framing, Queue
from testbed.engine.clock import AIRTIME, Arrival, Moment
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
    targets: list[int]
    first_row: int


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
        self.links: defaultdict[int, dict[int, Link | GuestLink]] = defaultdict(dict)
        """By source, then by target."""
        self.receivers: dict[int, Callable[[Message], object]] = {}
        self._on_arrival = (self._deliver,)

    def send(self, message: Message, targets: list[int], time: int, kind: int = FIRST) -> None:
        if targets:
            row = self.log.send(message, targets, time, kind)
            self._propagate(message, time, targets, row, time)

    def _propagate(
        self, message: Message, sent: int, targets: list[int], first_row: int, now: int
    ) -> None:
        source, links = message.source, self.links[message.source]
        transmission = Transmission(
            now, self.framing.frames(message.size), message.version, message.size
        )
        distance = None
        for row, target in enumerate(targets, first_row):
            if self.needs_distance:
                distance = self.traffic.distance(source, target, now)
            link = links.get(target) or self._connect(source, target)
            delays = link.carry(transmission, distance)
            if isinstance(delays, str):
                self.log.lose(row, delays)
                continue
            delay = delays[0]
            Arrival(self.env, delay, self._on_arrival, (now + delay, message, target, row))
            if len(delays) > 1:
                delay, copy = delays[1], self.log.send(message, [target], sent, DUPLICATE)
                Arrival(self.env, delay, self._on_arrival, (now + delay, message, target, copy))

    def _connect(self, source: int, target: int) -> Link | GuestLink:
        link = self.links[source][target] = (
            self.factory(source, target)
            if self.own is None
            else GuestLink(self.own, source, target, self.scenario.seed)
        )
        return link

    def _deliver(self, arrival: Arrival) -> None:
        time, message, target, row = arrival._value
        if target in self.traffic.near or target == SERVER:
            self.log.arrivals[row] = time
            self.receivers[target](message)
        else:
            self.log.lose(row, "receiver_left")

    def offered_bytes(self) -> int:
        """What the ships have asked to put on the air. A broadcast counts once."""
        _, _, _, size, kind, _ = np.asarray(self.log.broadcasts).reshape(-1, 6).T
        sizes, counts = np.unique(size[kind != DUPLICATE], return_counts=True)
        return sum(map(mul, map(self.framing.on_air, sizes.tolist()), counts.tolist()))


class SharedRadio(Radio):
    """One broadcast is on the air at a time, and reaches its links when its last frame is out."""

    def __init__(self, traffic: Traffic, scenario: Scenario, log: Log, own: Channel | None) -> None:
        super().__init__(traffic, scenario, log, own)
        self.queue: Queue[Broadcast] = Queue(scenario.channel.queue)
        self.busy = False

    def send(self, message: Message, targets: list[int], time: int, kind: int = FIRST) -> None:
        if not targets:
            return
        broadcast = Broadcast(message, time, targets, self.log.send(message, targets, time, kind))
        if not self.busy:
            self.busy = True
            self.env.process(self._transmit(broadcast))
        elif dropped := self.queue.offer(self._slot(broadcast), broadcast):
            lost, reason = dropped
            for row, _ in enumerate(lost.targets, lost.first_row):
                self.log.lose(row, reason)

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
            self._propagate(*broadcast, time)
            broadcast = self.queue.take()
        self.busy = False
