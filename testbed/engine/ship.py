"""A ship's SimPy process."""

from collections import deque
from collections.abc import Generator, Iterable
from time import perf_counter

import simpy

from channels.size import message_bytes
from channels.ticks import to_seconds, to_ticks
from ships.agent import Agent, Update, View
from ships.message import numbers_in_proposal
from testbed.engine.clock import ACTIVATION, FINISH, Moment, stream
from testbed.engine.log import BUSY, RESEND, SKIP
from testbed.engine.protocols import Mailbox, Message, Pick
from testbed.engine.radio import Radio
from testbed.scenario.drawn import as_draw
from testbed.scenario.limits import MAX_SECONDS

Process = Generator[simpy.Event, None, None]
# North, east, course and speed.
_NUMBERS_IN_STATE = 4


class ShipProcess:
    """Without an agent the ship computes nothing, but sends as much as CCAS would."""

    def __init__(self, number: int, agent: Agent | None, mailbox: Mailbox, radio: Radio) -> None:
        self.number = number
        self.agent = agent
        self.mailbox = mailbox
        self.radio = radio
        self.env, self.traffic, self.log = radio.env, radio.traffic, radio.log
        self.scenario = scenario = radio.scenario
        self.timing = timing = scenario.ships[number - 1].timing(scenario.timing)
        self.draw_compute = (
            None
            if timing.compute == "measured"
            else as_draw(timing.compute).sampler(stream(scenario.seed, f"compute/{number}"))
        )
        self.end = self.traffic.presence[number].stop
        self.reports_state = scenario.sensing == "radio" and number in self.traffic.plants
        self.version = 0
        self.finish = 0
        self.last_two: deque[Message] = deque(maxlen=2)
        self.audiences: deque[list[int]] = deque(maxlen=2)
        """To whom each of the last two was sent."""
        self.horizon, self.number_format = scenario.control.horizon, scenario.channel.number_format

    def run(self, activations: Iterable[int]) -> Process:
        """Algorithms 1 and 3; the mailbox makes the difference."""
        ship = self.number
        for time in activations:
            if time < self.finish:
                self.log.idle(time, ship, BUSY)
                continue
            yield Moment(self.env, time, ACTIVATION + ship)
            sources = self.traffic.sources[ship]
            pick = self.mailbox.pick(self.version, sources)
            if pick is None:
                self.skip(time)
                continue
            update = self.compute(time, sources, pick)
            if self.finish < self.end:
                yield Moment(self.env, self.finish, FINISH + ship)
                self.publish(pick, update, self.traffic.peers[ship])
        yield from self.leave()

    def skip(self, time: int) -> None:
        """Even without resend, a newcomer is sent the versions that it had no chance to hear."""
        self.log.idle(time, self.number, SKIP)
        peers = self.traffic.peers[self.number]
        for index, message in enumerate(self.last_two):
            if self.timing.resend or not set(peers).issubset(self.audiences[index]):
                self.audiences[index] = peers
                self.radio.send(message, peers, time, RESEND)

    def compute(self, time: int, sources: list[int], pick: Pick) -> Update | None:
        """Do the iteration now. Nothing of it shows before `self.finish`."""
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
        if self.draw_compute is None:
            self.finish = time + to_ticks(min(seconds * self.timing.slowdown, MAX_SECONDS))
        else:
            self.finish = time + self.draw_compute()
        self.log.update(time, ship, pick.iteration, self.finish, sources, pick.messages)
        return update

    def publish(self, pick: Pick, update: Update | None, targets: list[int]) -> None:
        """At the finish: steer by the result, and send it."""
        ship, time, payload = self.number, self.finish, None
        if update is None:
            numbers = numbers_in_proposal(len(pick.messages), self.horizon)
        else:
            payload, numbers = update.message, update.numbers or 0
            if update.control is not None and ship in self.traffic.plants:
                self.traffic.plants[ship].steer(update.control, time)
        state = self.traffic.state(ship, time) if self.reports_state else None
        size = message_bytes(numbers + self.reports_state * _NUMBERS_IN_STATE, self.number_format)
        message = Message(ship, pick.iteration, self.version, time, size, payload, state)
        self.version = pick.iteration
        self.last_two.append(message)
        self.audiences.append(targets)
        self.mailbox.receive(message)
        self.radio.send(message, targets, time)

    def leave(self) -> Process:
        yield Moment(self.env, self.end, FINISH + self.number)
        self.log.forget(self.number)
