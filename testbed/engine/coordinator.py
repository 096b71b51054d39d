"""Algorithm 2: a server calls one client at a time, and the client answers from a delayed copy.

v is the mean of the clients' last contributions. The server's message holds the contributions
and leaves the averaging to the client's agent, so any agent runs; it is sized as one of them.
"""

from collections.abc import Mapping

from channels.size import HEADER_BYTES
from channels.ticks import to_ticks
from testbed.engine.clock import ACTIVATION, FINISH, Moment, stream
from testbed.engine.log import BUSY
from testbed.engine.protocols import AsyncMailbox, Message, Pick
from testbed.engine.radio import SERVER, Radio
from testbed.engine.ship import Process, ShipProcess


class Server:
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
    def __init__(self, ship: ShipProcess) -> None:
        self.ship = ship
        self.last_call = 0

    def receive(self, call: Message) -> None:
        """A duplicate, or a call that a later one has overtaken, activates nothing."""
        if call.version > self.last_call:
            self.last_call = call.version
            self.ship.env.process(self._answer(call.payload))

    def _answer(self, table: Mapping[int, Message]) -> Process:
        ship = self.ship
        time = int(ship.env.now)
        yield Moment(ship.env, time, ACTIVATION + ship.number)
        if time < ship.finish:
            ship.log.idle(time, ship.number, BUSY)
            return
        sources = ship.traffic.sources[ship.number]
        pick = Pick(ship.version + 1, list(map(table.get, sources)))
        update = ship.compute(time, sources, pick)
        if ship.finish < ship.end:
            yield Moment(ship.env, ship.finish, FINISH + ship.number)
            ship.publish(pick, update, [SERVER])
