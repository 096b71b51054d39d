"""Nodes on a clock and a network that the test controls, so no result depends on the machine."""

import heapq
import io
from random import Random

import numpy as np
import pytest
from examples import example
from hypothesis import given, settings
from hypothesis import strategies as st

import analysis
import testbed
from testbed.live import imc
from testbed.live.fleet import talkers
from testbed.live.journal import FORMAT, NodeLog, log_file
from testbed.live.merging import merge
from testbed.live.node import Node
from testbed.live.sailing import for_live

SECOND = 10**9
KEY = b"a secret that the fleet shares"


class Harbour:
    """Each node wakes late by up to `lateness` seconds, and a packet takes up to as long."""

    def __init__(self, source, keys=None, agent=None, lateness=0.05, run=b"this run"):
        self.scenario = for_live(testbed.load(source, keys), agent, 1)
        self.now, self.random, self.lateness = 0, Random(1), lateness
        self.queue, self.packets, self.files, self.nodes = [], [], {}, {}
        for ship in talkers(self.scenario):
            self.files[ship] = io.BytesIO()
            log = NodeLog(self.files[ship])
            about = {"format": FORMAT, "ship": ship, "run": run, "speed": 1}
            log.write("start", 0, about | {"scenario": self.scenario.to_toml()})
            node = Node(
                self.scenario, ship, agent, log, run, KEY, lambda: self.now, lambda: 0.0, self.send
            )
            self.nodes[ship] = node
            self.later(node.due(), ship, b"")

    def later(self, time, ship, packet):
        late = 1 + int(self.random.random() * self.lateness * SECOND)
        heapq.heappush(self.queue, (max(time, self.now) + late, ship, packet))

    def send(self, target, packet):
        self.packets.append((target, packet))
        if target is not None:
            self.later(self.now, target, packet)

    def run(self, folder, dies=None):
        alive, alarms = set(self.nodes), {}
        while self.queue:
            self.now, ship, packet = heapq.heappop(self.queue)
            if dies and ship == dies[0] and self.now > dies[1] * SECOND:
                alive.discard(ship)
            if ship not in alive:
                continue
            node = self.nodes[ship]
            if packet:
                node.take(packet)
            if not node.step():
                alive.remove(ship)
            elif alarms.get(ship) != node.due() or node.due() <= self.now:
                alarms[ship] = node.due()
                self.later(node.due(), ship, b"")
        for ship, file in self.files.items():
            log_file(folder, ship).write_bytes(file.getvalue())
        return merge(folder)


def assert_replays(run, agent=None):
    replay = testbed.simulate(run.scenario, agent=agent)
    assert replay.inputs.equals(run.inputs) and replay.activations.equals(run.activations)
    np.testing.assert_allclose(replay.tracks, run.tracks, atol=1e-6)


def test_three_tied_boats_are_safe_at_20_percent_loss_and_replay(tmp_path):
    run = Harbour("field-3-tied", {"channel.loss": 0.2}).run(tmp_path)
    assert run.summary["safe"] and run.summary["fates"]["lost"] > 30
    assert set(analysis.check_bounds(run)["verdict"][:3]) == {"held"}
    assert_replays(run)


@pytest.mark.parametrize(
    ("source", "keys", "lateness"),
    [
        ("quadratic", {"protocol": "sync", "channel.loss": 0.3, "channel.duplicate": 0.3}, 0.5),
        (
            "quadratic",
            {"agent": "relaxed-admm", "network.graph": "ring", "protocol": "bounded"},
            25,
        ),
        ("quadratic", {"ships.2.enter": 33, "ships.3.leave": 120, "timing.compute": 14}, 0.5),
        (
            "field-head-on",
            {"agent": "guarded", "channel.encoding": "compact", "channel.loss": 0.2},
            0.2,
        ),
        ("fig4", {}, 0.1),
    ],
)
def test_any_protocol_and_agent_replays_however_late_the_nodes_wake(
    tmp_path, source, keys, lateness
):
    assert_replays(Harbour(source, keys | {"duration": 200}, lateness=lateness).run(tmp_path))


def test_an_agent_of_ones_own_sends_plain_data(tmp_path):
    agent = example("gradient_tracking", "GradientTracking")
    run = Harbour("quadratic", {"duration": 100}, agent).run(tmp_path)
    assert len(run.metrics)
    assert_replays(run, agent)


def test_if_a_node_dies_the_others_sail_on_and_the_run_says_so(tmp_path):
    run = Harbour("field-3-tied", {"duration": 120}).run(tmp_path, dies=(2, 40))
    last = run.activations.groupby("ship")["time"].max()
    assert last[2] < 40 and last[1] > 110 and "NODE DIED" in str(run)
    assert run.tracks.groupby("ship")["time"].max().tolist() == [120] * 3
    assert_replays(run)


@pytest.fixture(scope="module")
def packet(tmp_path_factory):
    harbour = Harbour("field-head-on", {"duration": 12})
    harbour.run(tmp_path_factory.mktemp("logs"))
    published = {imc.parse(data).message for to, data in harbour.packets if to is None}
    assert published == {imc.ESTIMATED_STATE, imc.DESIRED_HEADING, imc.DESIRED_SPEED}
    return next(data for target, data in harbour.packets if target == 1)


def fresh_node(**options):
    return Harbour("field-head-on", {"duration": 12}, **options).nodes[1]


def rewritten(packet, change):
    """With a checksum that is right again."""
    parsed = imc.parse(packet)
    return imc.serialise(parsed._replace(payload=imc.binary(change(imc.data_of(parsed)))))


def test_each_bad_packet_is_counted_by_its_kind_and_dropped(packet):
    node, other_run = fresh_node(), fresh_node(run=b"some run")
    forged = rewritten(packet, lambda data: data[:60] + bytes([data[60] ^ 1]) + data[61:])
    for data in (
        packet[:40],
        packet + b"x",
        packet[:-1] + bytes([packet[-1] ^ 1]),
        b"hello" * 9,
        forged,
        packet,
        packet,
    ):
        node.take(data)
    kinds = ("short", "oversized", "corrupt", "foreign", "unauthenticated", "replayed")
    assert node.dropped == dict.fromkeys(kinds, 1) and len(node.early) == 1
    other_run.take(packet)
    assert other_run.dropped == {"foreign": 1}


def test_any_bytes_give_a_message_or_a_counted_refusal(packet):
    node = fresh_node()

    @settings(max_examples=200)
    @given(st.integers(0, 98), st.integers(0, 9), st.binary(max_size=9), st.booleans())
    def takes(place, length, patch, signed):
        def change(data):
            body = data[:place] + patch + data[place + length : -16]
            return body + node.wire._tag(body, 1)

        before = node.dropped.total() + len(node.early)
        node.take(
            rewritten(packet, change)
            if signed
            else packet[:place] + patch + packet[place + length :]
        )
        assert node.dropped.total() + len(node.early) == before + 1

    takes()
    assert node.dropped["corrupt"] and node.early


def test_logs_of_two_runs_and_damaged_ones_are_refused(tmp_path):
    Harbour("fig5").run(tmp_path)
    log_file(tmp_path, 2).write_bytes(Harbour("fig5", run=b"some run").files[2].getvalue())
    with pytest.raises(testbed.InputError, match="of another run"):
        merge(tmp_path)
    log_file(tmp_path, 2).write_bytes(b"\xc1 nothing like a log")
    with pytest.raises(testbed.InputError, match="not the log of a node"):
        merge(tmp_path)
