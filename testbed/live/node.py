"""One ship in real time. It is given a clock and a way to send, and never waits itself."""

import heapq
import itertools
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import astuple
from typing import NamedTuple

from channels.link import Lost
from channels.loss import Transmission
from channels.ticks import to_ticks
from ships.agent import AgentFactory
from testbed.core.agents import make_agent
from testbed.core.links import LinkFactory, framing_of
from testbed.core.log import Kind, Response
from testbed.core.protocols import Message
from testbed.core.ship import Outgoing, ShipLogic
from testbed.core.streams import Streams
from testbed.core.timers import activation_times, compute_times
from testbed.core.traffic import Traffic
from testbed.errors import InputError
from testbed.live import imc
from testbed.live.audience import Topic
from testbed.live.journal import Ending, NodeLog
from testbed.live.wire import Wire, WireTerms
from testbed.scenario.agents import Cast
from testbed.scenario.model import Scenario

Send = Callable[[int | Topic, bytes], bool]
"""Sends a packet to a ship, or to whoever gets a topic, and says whether that worked."""


class _Delayed(NamedTuple):
    """A packet that the scenario's delay holds back."""

    time: int
    sequence: int
    target: int
    packet: bytes


class _Unread(NamedTuple):
    """A message that has come. It is not read before its time of sending by this node's clock."""

    sent: int
    source: int
    sequence: int
    message: Message


class Node:
    """Drives one ship's logic by a clock, which gives the run's time in ticks."""

    def __init__(
        self,
        scenario: Scenario,
        ship: int,
        agent: AgentFactory | None,
        log: NodeLog,
        terms: WireTerms,
        clock: Callable[[], int],
        send: Send,
    ) -> None:
        self.scenario = scenario
        self.ship = ship
        self.log = log
        self.clock = clock
        self.send = send
        self.traffic = traffic = Traffic(scenario)
        streams = Streams(scenario.seed)
        own = make_agent(ship, traffic, Cast(scenario, agent), streams)
        drawn = compute_times(scenario, ship, streams)
        # A computation takes its drawn time, or as long as it really does.
        self.logic = ShipLogic(
            ship, own, traffic, log, lambda s: max(drawn(s), clock() - self.time)
        )
        is_custom = scenario.agent_of(ship) == "custom"
        self.wire = Wire(ship, traffic.fleet, self.logic.encoder.codec, terms, is_custom)
        self.framing = framing_of(scenario.channel)
        factory = LinkFactory(scenario, streams)
        self.links = {target: factory(ship, target) for target in traffic.graph[ship]}
        self.end = self.logic.end
        self.end_of_run = to_ticks(scenario.duration)
        self.timer = iter(activation_times(scenario, ship, streams))
        self.activation = next(self.timer, None)
        self.changes = sorted(traffic.changes(), reverse=True)
        self.time = -1
        """Of the last event. No two share one, so that a replay keeps their order."""
        self.dropped = Counter[str]()
        self.sequence = itertools.count()
        self.leaving: list[_Delayed] = []
        self.unread: list[_Unread] = []
        if first := self.logic.first_control:
            log.write("steer", traffic.presence[ship].start, list(astuple(first)))

    def due(self) -> int:
        """When `step` next has something to do."""
        times = [self.leaving[0].time] if self.leaving else []
        if self.logic.result:
            times.append(self.logic.due)
        if self.clock() >= self.end:
            return min(times, default=self.end)
        if self.unread:
            times.append(self.unread[0].sent)
        if self.activation is not None:
            times.append(self.activation)
        return min([self.end, *times])

    def take(self, datagram: bytes) -> None:
        """Keep a packet that has come for `step` to read, or count why it is dropped."""
        try:
            if (read := self.wire.read(datagram)) is None:
                return
            message, sequence = read
            if message.sent >= self.end_of_run:
                raise imc.Refusal("corrupt")
        except imc.Refusal as refusal:
            self.dropped[refusal.args[0]] += 1
        else:
            heapq.heappush(self.unread, _Unread(message.sent, message.source, sequence, message))

    def step(self) -> bool:
        """Do all that is due, and say whether the ship's run goes on."""
        if self.logic.result and self.logic.due <= self.clock():
            self._regroup(self.logic.due)
            self.log.write("finish", self.logic.due)
            self._offer(self.logic.finish())
            if self.logic.wake is not None:
                raise InputError(f"ship {self.ship}: cannot run live with wake_after")
        while self.leaving and self.leaving[0].time <= self.clock():
            self._transmit(heapq.heappop(self.leaving))
        while self.unread and self.unread[0].sent < self.clock() and self._move_to_now():
            arrival = heapq.heappop(self.unread)
            self.log.write("receive", self.time, arrival.source, arrival.sequence)
            self.logic.deliver(arrival.message)
        if self.activation is not None and self.activation <= self.clock() and self._move_to_now():
            self._regroup(self.time)
            if self.logic.activate(self.time) is Response.SKIP:
                self._offer(self.logic.repeats(self.time))
            self._publish()
            self.activation = next(self.timer, None)
        # What a ship sent before it left must still arrive.
        has_more_to_send = bool(self.leaving) and self.leaving[0].time < self.end_of_run
        return self.clock() < self.end or bool(self.logic.result) or has_more_to_send

    def close(self, dropped_by_socket: Counter[str]) -> None:
        """End the log, with all that was dropped or left unread."""
        ending = Ending(
            dropped=dict(self.dropped + dropped_by_socket),
            other_imc=self.wire.other_imc,
            unread=[[each.source, each.sequence] for each in self.unread],
        )
        self.log.write("end", self.end, *ending)

    def announce(self, services: str) -> None:
        """Make the ship known to DUNE. `services` says where it listens."""
        payload = imc.announce(f"ccas-ship-{self.ship}", services)
        self.send(Topic.ANNOUNCEMENT, self.wire.packet(imc.ANNOUNCE, payload, self.clock()))

    def _transmit(self, delayed: _Delayed) -> None:
        """Send a packet whose delay is over, and log it if it failed or is too late to be read."""
        if not self.send(delayed.target, delayed.packet):
            self.log.write("send_failed", self.time, delayed.sequence)
        elif self.clock() >= self.scenario.working(delayed.target).stop:
            self.log.write("sent_late", self.time, delayed.sequence)

    def _move_to_now(self) -> bool:
        """Move on to now, unless the run is over or a finish has to come first."""
        now = max(self.clock(), self.time + 1)
        if now >= self.end or (self.logic.result and self.logic.due <= now):
            return False
        self.time = now
        return True

    def _regroup(self, time: int) -> None:
        """Take in the ships that have entered or left by this time."""
        while self.changes and self.changes[-1] <= time:
            self.traffic.regroup(self.changes.pop())

    def _offer(self, outgoing: Sequence[Outgoing]) -> None:
        """Queue messages to leave, with the scenario's delay and loss laid over the real link."""
        for message, targets, time, kind in outgoing:
            frames = self.framing.frames(message.size)
            transmission = Transmission(time, frames, message.version, message.size, targets)
            copies = []
            for target in targets:
                fate = self.links[target].carry(transmission, None)
                if isinstance(fate, Lost):
                    copies.append([target, int(kind), next(self.sequence), fate.reason])
                    continue
                for delay, its_kind in zip(fate, (kind, Kind.DUPLICATE), strict=False):
                    sequence = next(self.sequence)
                    packet = self.wire.write(message, target, sequence, time)
                    heapq.heappush(self.leaving, _Delayed(time + delay, sequence, target, packet))
                    copies.append([target, int(its_kind), sequence, time + delay])
            self.log.write("send", time, message.version, message.size, copies)

    def _publish(self) -> None:
        """Send the ship's state and its orders as IMC, to whoever gets them."""
        if not (moving := self.traffic.moving.get(self.ship)):
            return
        state = moving.state_at(self.time)
        if moving.frozen:
            state = state._replace(speed=0.0)
        heading, speed = moving.ordered()
        turn_rate = moving.turn_rate(self.time)
        for topic, message, payload in (
            (Topic.STATE, imc.ESTIMATED_STATE, imc.estimated_state(state, turn_rate)),
            (Topic.ORDERS, imc.DESIRED_HEADING, imc.desired_heading(heading)),
            (Topic.ORDERS, imc.DESIRED_SPEED, imc.desired_speed(speed)),
        ):
            self.send(topic, self.wire.packet(message, payload, self.time))
