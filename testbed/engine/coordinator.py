"""The coordinator's server. Its clients are ships with a `ClientMailbox`."""

from channels.medium import HEADER_BYTES
from channels.ticks import to_ticks
from testbed.core.log import Kind
from testbed.core.protocols import SERVER, AsyncMailbox, Message, Trigger
from testbed.engine.clock import Moment, activation_order
from testbed.engine.processes import Process
from testbed.engine.radio import Radio


class Server:
    """The coordinator of Algorithm 2. It calls one client at a time, which answers from a copy.

    v is the mean of the clients' last contributions. A call holds the contributions and leaves the
    averaging to the client's agent, so any agent runs; it is sized as one of them.
    """

    def __init__(self, radio: Radio) -> None:
        self.radio = radio
        self.mailbox = AsyncMailbox()
        radio.receivers[SERVER] = self.mailbox.receive

    def process(self) -> Process:
        """Call a client drawn at random, as many times a period as there are clients."""
        scenario = self.radio.scenario
        traffic = self.radio.traffic
        random = self.radio.streams.open("server")
        period = to_ticks(scenario.timing.period)
        order = activation_order(SERVER, Trigger.TIMER)
        time = 0
        version = 0
        while True:
            yield Moment(self.radio.env, time, order)
            clients = sorted(ship for ship in traffic.near if not traffic.fleet[ship].silent)
            if clients:
                version += 1
                self._call(clients[int(random.random() * len(clients))], version, time)
            time += max(1, period // max(1, len(clients)))

    def _call(self, client: int, version: int, time: int) -> None:
        """Send the client the latest message of every ship."""
        table = dict(self.mailbox.latest)
        call = Message(
            source=SERVER,
            version=version,
            previous=version - 1,
            sent=time,
            size=max((message.size for message in table.values()), default=HEADER_BYTES),
            payload=table,
            addressee=client,
        )
        self.radio.send(call, [client], time, Kind.UPDATE)
