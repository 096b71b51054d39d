"""A ship's logic: activate, finish, receive.

It holds no clock and no radio. A driver tells it the time, and carries what it sends.
"""

from collections import deque
from collections.abc import Callable, Mapping, Sequence
from time import perf_counter

from channels.medium import message_bytes
from channels.ticks import to_seconds
from ships.agent import Agent, AgentFactory, AgentSetup, Update, View
from ships.algorithms.ccas.negotiation import numbers_in_proposal
from ships.algorithms.registry import ALGORITHMS
from testbed.core.custom import CustomAgent
from testbed.core.log import BUSY, FIRST, RESEND, SKIP, Log
from testbed.core.protocols import MAILBOXES, SERVER, Message, Pick
from testbed.core.timers import stream
from testbed.core.traffic import Traffic
from testbed.scenario.options import Options

Outgoing = tuple[Message, list[int], int, int]
"""A message, its targets, the time, and its kind in the log."""
# North, east, course and speed.
_NUMBERS_IN_STATE = 4


def make_agent(number: int, traffic: Traffic, custom: AgentFactory | None) -> Agent | None:
    """None stands for timing only."""
    scenario = traffic.scenario
    factory = custom or ALGORITHMS.get(scenario.agent)
    if factory is None:
        return None
    random = stream(scenario.seed, f"agent/{number}")
    options = Options(scenario.options, factory)
    parameters = scenario.control.parameters()
    setup = AgentSetup(number, traffic.fleet, parameters, scenario.frozen, random, options)
    return CustomAgent(factory, setup) if custom else factory(setup)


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
        self.mailbox = MAILBOXES[scenario.protocol]()
        self.receive = self.mailbox.receive
        self.end = traffic.presence[number].stop
        self.reports_state = scenario.sensing == "radio" and number in traffic.plants
        self.version = 0
        self.due = 0
        """When the last computation finishes."""
        self.result: tuple[Pick, Update | None] | None = None
        """What is being computed. The driver owes a call of `finish` for it, at `due`."""
        self.last_two: deque[Message] = deque(maxlen=2)
        self.audiences: deque[list[int]] = deque(maxlen=2)
        """To whom each of the last two was sent."""
        self.horizon, self.number_format = scenario.control.horizon, scenario.channel.number_format
        self.has_server = scenario.has_server

    def activate(self, time: int, call: Mapping[int, Message] | None = None) -> Sequence[Outgoing]:
        """Start an iteration if the protocol allows. A server's `call` brings the inputs along."""
        if time < self.due:
            self.log.idle(time, self.number, BUSY)
            return ()
        sources = self.traffic.sources[self.number]
        if call is not None:
            self._compute(time, sources, Pick(self.version + 1, list(map(call.get, sources))))
        elif pick := self.mailbox.pick(self.version, sources):
            self._compute(time, sources, pick)
        else:
            return self._skip(time)
        return ()

    def finish(self) -> Sequence[Outgoing]:
        """At `due`: steer by the result, and send it."""
        assert self.result is not None
        (pick, update), self.result = self.result, None
        ship, time, payload = self.number, self.due, None
        if update is None:
            numbers = numbers_in_proposal(len(pick.messages), self.horizon)
        else:
            payload, numbers = update.message, update.numbers or 0
            if update.control is not None and ship in self.traffic.plants:
                self.traffic.plants[ship].steer(update.control, time)
        state = self.traffic.state(ship, time) if self.reports_state else None
        size = message_bytes(numbers + self.reports_state * _NUMBERS_IN_STATE, self.number_format)
        message = Message(ship, pick.iteration, self.version, time, size, payload, state)
        targets = [SERVER] if self.has_server else self.traffic.peers[ship]
        self.version = pick.iteration
        self.last_two.append(message)
        self.audiences.append(targets)
        self.receive(message)
        return ((message, targets, time, FIRST),)

    def _skip(self, time: int) -> list[Outgoing]:
        """Even without resend, a newcomer is sent the versions that it had no chance to hear."""
        self.log.idle(time, self.number, SKIP)
        peers, again = self.traffic.peers[self.number], []
        for index, message in enumerate(self.last_two):
            if self.scenario.timing.resend or not set(peers).issubset(self.audiences[index]):
                self.audiences[index] = peers
                again.append((message, peers, time, RESEND))
        return again

    def _compute(self, time: int, sources: list[int], pick: Pick) -> None:
        """Do the iteration now. Nothing of it shows before `due`, nor once the ship has left."""
        ship, update, seconds = self.number, None, 0.0
        if self.agent is not None:
            inbox = {
                source: None if message is None else message.payload
                for source, message in zip(sources, pick.messages, strict=True)
            }
            states = self.traffic.sense(ship, time, pick.messages)
            started = perf_counter()
            update = self.agent.update(View(to_seconds(time), pick.iteration, inbox, states))
            seconds = update.solve.seconds if update.solve else perf_counter() - started
            self.log.result(time, ship, pick.iteration, update)
        self.due = time + self.compute_time(seconds)
        self.log.update(time, ship, pick.iteration, self.due, sources, pick.messages)
        if self.due < self.end:
            self.result = pick, update
