"""Nodes on a clock and a network that the test controls, so no result depends on the machine."""

import heapq
import io
import struct
from collections import Counter
from functools import partial
from random import Random

import numpy as np
import pytest
from examples import example
from hypothesis import given, settings
from hypothesis import strategies as st

import analysis
import testbed
from ships import Update
from testbed.live import imc
from testbed.live.audience import Topic
from testbed.live.fleet import talkers
from testbed.live.journal import FORMAT, NodeLog, log_file
from testbed.live.merging import merge
from testbed.live.node import Node
from testbed.live.sailing import for_live
from testbed.live.wire import WireTerms

SECOND = 10**9
START = 1_900_000_000
KEY = b"a secret that the fleet shares"


class Harbour:
    """Each node wakes late by up to `lateness` seconds, and a packet takes up to as long."""

    def __init__(self, source, keys=None, agent=None, lateness=0.05, run=b"this run", base=64):
        self.scenario = for_live(testbed.load(source, keys), agent, 1)
        self.now, self.random, self.lateness = 0, Random(1), lateness
        self.queue, self.packets, self.files, self.nodes = [], [], {}, {}
        self.faults = {}
        self.overflows = Counter()
        for ship in talkers(self.scenario):
            self.files[ship] = io.BytesIO()
            log = NodeLog(self.files[ship])
            about = {"format": FORMAT, "ship": ship, "run": run, "speed": 1}
            log.write("start", 0, about | {"scenario": self.scenario.to_toml()})
            terms = WireTerms(run, KEY, START, base)
            send = partial(self.send, ship)
            node = Node(self.scenario, ship, agent, log, terms, lambda: self.now, send)
            self.nodes[ship] = node
            self.later(node.due(), ship, b"")

    def later(self, time, ship, packet):
        late = 1 + int(self.random.random() * self.lateness * SECOND)
        heapq.heappush(self.queue, (max(time, self.now) + late, ship, packet))

    def send(self, source, target, packet):
        self.packets.append((target, packet))
        fault = self.faults.get((source, target))
        if fault == "overflows":
            self.overflows[target] += 1
        if isinstance(target, int) and not fault:
            self.later(self.now, target, packet)
        return fault != "fails"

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
                # As on loopback, all that has been sent is in the socket by now.
                for _, target, waiting in self.queue:
                    if target == ship and waiting:
                        node.take(waiting)
                node.close(+Counter(buffer_full=self.overflows[ship]))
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
        ("quadratic", {"ships.1.agent": "relaxed-admm", "ships.3.agent": "relaxed-admm"}, 0.5),
        ("field-head-on", {"ships.1.clock_offset": -3, "channel.encoding": "compact"}, 0.2),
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


def test_any_waking_but_a_periodic_timer_is_refused(tmp_path):
    class Restless:
        def __init__(self, setup):
            pass

        def update(self, view):
            return Update(None, wake_after=1)

    for keys in ({"timing.activation": "poisson"}, {"ships.2.on_arrival": True}):
        with pytest.raises(testbed.InputError, match="only a periodic timer"):
            for_live(testbed.load("quadratic", keys), None, 1)
    with pytest.raises(testbed.InputError, match="cannot run live with wake_after"):
        Harbour("quadratic", {"duration": 30}, Restless).run(tmp_path)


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
    assert node.dropped == dict.fromkeys(kinds, 1) and len(node.unread) == 1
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

        before = node.dropped.total() + len(node.unread) + node.wire.other_imc
        node.take(
            rewritten(packet, change)
            if signed
            else packet[:place] + patch + packet[place + length :]
        )
        assert node.dropped.total() + len(node.unread) + node.wire.other_imc == before + 1

    takes()
    assert node.dropped["corrupt"] and node.unread


def test_logs_of_two_runs_and_damaged_ones_are_refused(tmp_path):
    Harbour("fig5").run(tmp_path)
    log_file(tmp_path, 2).write_bytes(Harbour("fig5", run=b"some run").files[2].getvalue())
    with pytest.raises(testbed.InputError, match="of another run"):
        merge(tmp_path)
    log_file(tmp_path, 2).write_bytes(b"\xc1 nothing like a log")
    with pytest.raises(testbed.InputError, match="not the log of a node"):
        merge(tmp_path)


def test_dunes_own_messages_are_counted_apart_from_foreign_packets(packet):
    node = fresh_node()
    heartbeat = 150
    for message, payload in ((heartbeat, b""), (imc.DEV_DATA_BINARY, imc.binary(b"sonar"))):
        node.take(imc.serialise(imc.ImcPacket(message, START, 0x2001, imc.EVERYBODY, payload)))
    assert node.wire.other_imc == 2 and not node.dropped
    elsewhere = fresh_node(base=128)
    elsewhere.take(packet)
    assert elsewhere.dropped == {"foreign": 1} and not elsewhere.wire.other_imc


@pytest.mark.parametrize("hull", ["kinematic", "nomoto"])
def test_a_published_state_fits_the_ships_track(tmp_path, hull):
    bend = {"waypoints": [[0, 0], [150, 0], [150, 900]], "speed": 4, "hull": hull}
    source = {"ships": [bend], "duration": 120, "agent": "none", "timing": {"period": 0.25}}
    harbour = Harbour(source, lateness=0.01)
    harbour.run(tmp_path)
    states = [imc.parse(data) for to, data in harbour.packets if to is Topic.STATE]
    times = np.array([state.time for state in states]) - START
    fields = np.array([struct.unpack("<2d18f", state.payload) for state in states])
    north, east, heading, speed, turn_rate = fields[:, [3, 4, 8, 9, 17]].T
    assert np.hypot(np.diff(north), np.diff(east)) / np.diff(times) == pytest.approx(
        speed[1:], rel=0.01
    )
    turned = np.cumsum(turn_rate[:-1] * np.diff(times))
    assert heading.max() > 1 and turned == pytest.approx(heading[1:], abs=0.03)


def test_each_loss_on_the_real_link_has_its_cause(tmp_path):
    harbour = Harbour("quadratic", {"duration": 100})
    harbour.faults = {(1, 2): "fails", (2, 3): "overflows", (3, 1): "vanishes"}
    run = harbour.run(tmp_path)
    lost = run.messages.query("fate not in ('delivered', 'in_flight')")
    assert set(zip(lost["source"], lost["target"], lost["fate"], strict=True)) == {
        (1, 2, "send_failed"),
        (2, 3, "buffer_full"),
        (3, 1, "unheard"),
    }
    assert run.summary["fates"]["buffer_full"] == harbour.overflows[3]
    assert_replays(run)


@pytest.mark.parametrize(
    ("keys", "lateness"), [({"ships.3.leave": 50, "channel.delay": 25}, 0.05), ({}, 25)]
)
def test_a_sound_link_loses_nothing_when_ships_leave_or_lag(tmp_path, keys, lateness):
    run = Harbour("quadratic", keys | {"duration": 100}, lateness=lateness).run(tmp_path)
    assert set(run.summary["fates"]) <= {"delivered", "in_flight", "receiver_left"}
    assert_replays(run)


def test_a_log_that_is_missing_or_cut_short_is_named(tmp_path):
    Harbour("field-head-on", {"duration": 30}).run(tmp_path)
    log = log_file(tmp_path, 2)
    log.write_bytes(log.read_bytes()[: log.stat().st_size // 2])
    with pytest.raises(testbed.InputError, match=r"ship-2\.log: is cut short"):
        merge(tmp_path)
    log.unlink()
    with pytest.raises(testbed.InputError, match=r"ship-2\.log: is missing"):
        merge(tmp_path)


def test_without_the_log_of_a_ship_that_nobody_heard_there_is_no_verdict(tmp_path):
    harbour = Harbour("field-head-on", {"duration": 30})
    harbour.faults = {(2, 1): "vanishes"}
    assert harbour.run(tmp_path).summary["safe"]
    log_file(tmp_path, 2).unlink()
    run = merge(tmp_path)
    assert run.summary["safe"] is None and "undecided: no log of" in str(run)


def test_a_fleet_of_nine_sails_live_without_its_default_range(tmp_path):
    ships = [{"waypoints": [[0, 900 * k], [900, 900 * k]]} for k in range(9)]
    run = Harbour({"ships": ships, "duration": 25, "agent": "none"}).run(tmp_path)
    assert len(run.messages.groupby(["source", "target"])) == 9 * 8
    (tmp_path / "saved.toml").write_text(run.scenario.to_toml())
    assert testbed.load(tmp_path / "saved.toml").control.neighbour_range is None
    assert_replays(run)
