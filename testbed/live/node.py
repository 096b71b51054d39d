"""One ship in real time. It is given a clock and a way to send, and never waits itself."""

import heapq
import itertools
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import astuple
from typing import Any

from channels.loss import Transmission
from channels.ticks import to_ticks
from ships.agent import AgentFactory
from testbed.core.agents import make_agent
from testbed.core.links import LinkFactory, framing_of
from testbed.core.log import Kind, Response
from testbed.core.ship import Outgoing, ShipLogic
from testbed.core.timers import activation_times, compute_times
from testbed.core.traffic import Traffic
from testbed.errors import InputError
from testbed.live import imc
from testbed.live.journal import NodeLog
from testbed.live.wire import FIRST_ADDRESS, Wire
from testbed.scenario.agents import Cast
from testbed.scenario.model import Scenario

Send = Callable[[int | None, bytes], None]
"""To a ship, or with None to all who listen."""


class Node:
    """`clock` gives the run's time in ticks, and `wall` the seconds since 1970 for IMC."""

    def __init__(
        self,
        scenario: Scenario,
        ship: int,
        agent: AgentFactory | None,
        log: NodeLog,
        run: bytes,
        key: bytes,
        clock: Callable[[], int],
        wall: Callable[[], float],
        send: Send,
    ) -> None:
        self.ship, self.log, self.clock, self.wall, self.send = ship, log, clock, wall, send
        self.traffic = traffic = Traffic(scenario)
        own = make_agent(ship, traffic, Cast(scenario, agent))
        drawn = compute_times(scenario, ship)
        # A computation takes its drawn time, or as long as it really does.
        self.logic = ShipLogic(
            ship, own, traffic, log, lambda s: max(drawn(s), clock() - self.time)
        )
        self.wire = Wire(
            ship,
            traffic.fleet,
            self.logic.encoder.codec,
            run,
            key,
            scenario.agent_of(ship) == "custom",
        )
        factory, self.framing = LinkFactory(scenario), framing_of(scenario.channel)
        self.links = {target: factory(ship, target) for target in traffic.graph[ship]}
        self.end = self.logic.end
        self.timer = iter(activation_times(scenario, ship))
        self.activation = next(self.timer, None)
        self.changes = sorted(traffic.changes(), reverse=True)
        self.time = -1
        """Of the last event. No two share one, so that a replay keeps their order."""
        self.dropped = Counter[str]()
        self.sequence = itertools.count()
        self.leaving: list[tuple[int, int, int, bytes]] = []
        """The packets that the scenario's delay holds back: time, sequence, target and bytes."""
        self.early: list[tuple[int, int, int, Any]] = []
        """The messages whose time of sending is still to come by this clock."""
        if first := self.logic.first_control:
            log.write("steer", traffic.presence[ship].start, list(astuple(first)))

    def due(self) -> int:
        """When `step` next has something to do."""
        times = [self.end, *(queue[0][0] for queue in (self.leaving, self.early) if queue)]
        times += [self.logic.due] if self.logic.result else []
        return min(times if self.activation is None else [*times, self.activation])

    def take(self, datagram: bytes) -> None:
        try:
            if (read := self.wire.read(datagram)) is None:
                return
            message, sequence = read
            if message.sent >= to_ticks(self.traffic.scenario.duration):
                raise imc.Refusal("corrupt")
        except imc.Refusal as refusal:
            self.dropped[refusal.args[0]] += 1
        else:
            heapq.heappush(self.early, (message.sent, message.source, sequence, message))

    def step(self) -> bool:
        """Do all that is due, and say whether the ship's run goes on."""
        if self.logic.result and self.logic.due <= self.clock():
            self._regroup(self.logic.due)
            self.log.write("finish", self.logic.due)
            self._offer(self.logic.finish())
            if self.logic.wake is not None:
                raise InputError(f"ship {self.ship}: cannot run live with wake_after")
        while self.leaving and self.leaving[0][0] <= self.clock():
            self.send(*heapq.heappop(self.leaving)[2:])
        while self.early and self.early[0][0] < self.clock() and self._stamp():
            _, source, sequence, message = heapq.heappop(self.early)
            self.log.write("receive", self.time, source, sequence)
            self.logic.deliver(message)
        if self.activation is not None and self.activation <= self.clock() and self._stamp():
            self._regroup(self.time)
            if self.logic.activate(self.time) is Response.SKIP:
                self._offer(self.logic.repeats(self.time))
            self._publish()
            self.activation = next(self.timer, None)
        if self.clock() < self.end or self.logic.result:
            return True
        self.log.write("end", self.end, dict(self.dropped))
        return False

    def _stamp(self) -> bool:
        """Move on to now, unless the run is over or a finish has to come first."""
        now = max(self.clock(), self.time + 1)
        if now >= self.end or (self.logic.result and self.logic.due <= now):
            return False
        self.time = now
        return True

    def _regroup(self, time: int) -> None:
        while self.changes and self.changes[-1] <= time:
            self.traffic.regroup(self.changes.pop())

    def _offer(self, outgoing: Sequence[Outgoing]) -> None:
        """The scenario's delay and loss are laid over the real link."""
        for message, targets, time, kind in outgoing:
            frames = self.framing.frames(message.size)
            transmission = Transmission(time, frames, message.version, message.size)
            copies = []
            for target in targets:
                fate = self.links[target].carry(transmission, None)
                if isinstance(fate, str):
                    copies.append([target, int(kind), next(self.sequence), fate])
                    continue
                for delay, its_kind in zip(fate, (kind, Kind.DUPLICATE), strict=False):
                    packet = self.wire.write(message, target, n := next(self.sequence), self.wall())
                    heapq.heappush(self.leaving, (time + delay, n, target, packet))
                    copies.append([target, int(its_kind), n, time + delay])
            self.log.write("send", time, message.version, message.size, copies)

    def _publish(self) -> None:
        if plant := self.traffic.moving.get(self.ship):
            payloads = imc.navigation(plant.state_at(self.time), *plant.ordered())
            ends = FIRST_ADDRESS + self.ship, imc.EVERYBODY
            for message, payload in payloads.items():
                self.send(None, imc.serialise(imc.ImcPacket(message, self.wall(), *ends, payload)))
