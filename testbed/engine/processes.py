"""The SimPy processes: the traffic, each ship, and the coordinator's server and clients."""

from collections.abc import Generator, Iterable, Mapping

import simpy

from channels.medium import HEADER_BYTES
from channels.ticks import to_ticks
from testbed.core.protocols import SERVER, AsyncMailbox, Message
from testbed.core.ship import ShipLogic
from testbed.core.timers import stream
from testbed.core.traffic import Traffic
from testbed.engine.clock import ACTIVATION, FINISH, TRAFFIC, Moment
from testbed.engine.radio import Radio

Process = Generator[simpy.Event, None, None]


def watch(env: simpy.Environment, traffic: Traffic) -> Process:
    for time in traffic.changes():
        yield Moment(env, time, TRAFFIC)
        traffic.regroup(time)


def iterate(
    ship: ShipLogic,
    radio: Radio,
    activations: Iterable[int],
    call: Mapping[int, Message] | None = None,
) -> Process:
    """Algorithms 1 and 3; the ship's mailbox makes the difference."""
    for time in activations:
        # An activation that met a computation is past by now, and has only to be logged.
        if time >= ship.due or call is not None:
            yield Moment(radio.env, time, ACTIVATION + ship.number)
        computing = ship.result
        for repeat in ship.activate(time, call):
            radio.send(*repeat)
        if ship.result is not computing:
            yield Moment(radio.env, ship.due, FINISH + ship.number)
            for result in ship.finish():
                radio.send(*result)


def leave(env: simpy.Environment, ship: ShipLogic) -> Process:
    yield Moment(env, ship.end, FINISH + ship.number)
    ship.log.forget(ship.number)


class Server:
    """Algorithm 2: it calls one client at a time, and the client answers from a delayed copy.

    v is the mean of the clients' last contributions. A call holds the contributions and leaves the
    averaging to the client's agent, so any agent runs; it is sized as one of them.
    """

    def __init__(self, radio: Radio) -> None:
        self.radio = radio
        self.mailbox = AsyncMailbox()

    def run(self) -> Process:
        """With M clients there are M calls a period, so each is called once a period on average."""
        scenario, traffic = self.radio.scenario, self.radio.traffic
        random = stream(scenario.seed, "server")
        period = to_ticks(scenario.timing.period)
        time = version = 0
        while True:
            yield Moment(self.radio.env, time, ACTIVATION + SERVER)
            clients = [ship for ship in traffic.near if not traffic.fleet[ship].silent]
            if clients:
                version += 1
                table = dict(self.mailbox.latest)
                size = max((message.size for message in table.values()), default=HEADER_BYTES)
                call = Message(SERVER, version, version - 1, time, size, table)
                self.radio.send(call, [clients[int(random.random() * len(clients))]], time)
            time += max(1, period // max(1, len(clients)))


class Client:
    def __init__(self, ship: ShipLogic, radio: Radio) -> None:
        self.ship, self.radio = ship, radio
        self.last_call = 0

    def receive(self, call: Message) -> None:
        """A duplicate, or a call that a later one has overtaken, activates nothing."""
        if call.version > self.last_call:
            self.last_call, env = call.version, self.radio.env
            env.process(iterate(self.ship, self.radio, [int(env.now)], call.payload))
