"""The channel models as a scenario sets them, read from the messages table."""

import itertools
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from timing_only import column, keys, northbound, rows, simulate, southbound

import testbed
from ships import Addressed, Update

# Two ships: 16 + 8·3·21·3 bytes.
SIZE = 16 + 25 + 2 + 8 * 3 * 21 * 3
SLOTS = {"bit_rate": 1e6, "slot_bytes": 400, "slot_payloads": [400]}


def links_with(run, fate):
    return set(rows(run.messages, "source target", f"fate == '{fate}'"))


@pytest.mark.parametrize(
    ("channel", "fate", "rate"),
    [
        ({"loss": "30 %"}, "lost", 0.3),
        ({"loss": 0.3, "loss_scope": "sender"}, "lost", 0.3),
        ({"frame_loss": 0.03, "frame_bytes": 100}, "frame_lost", 1 - 0.97**16),
        ({"frame_loss": 0.2}, "frame_lost", 0.2),
        ({"frame_loss": 0.1, **SLOTS}, "frame_lost", 1 - 0.9**4),
        ({"fading": {"half_distance": 400, "exponent": 3}}, "faded", 1 - 0.5 ** (1 / 8)),
        ({"preset": "4g"}, "lost", 0.005),
    ],
)
def test_the_share_of_lost_messages_is_the_closed_form(channel, fate, rate):
    run = simulate([northbound(0), northbound(200)], duration=20_000, frozen=True, channel=channel)
    assert run.summary["lost"] == run.summary["fates"][fate]
    assert run.summary["lost"] == pytest.approx(4000 * rate, abs=4 * (4000 * rate) ** 0.5)


def test_bursts_are_counted_on_each_link():
    run = simulate(
        duration=50_000, channel={"loss": {"kind": "burst", "rate": 0.3, "mean_length": 4}}
    )
    fates = column(run.messages, "fate", "source == 1")
    bursts = [len(list(group)) for fate, group in itertools.groupby(fates) if fate == "burst"]
    assert np.mean(bursts) == pytest.approx(4, abs=0.7)
    assert sum(bursts) / len(fates) == pytest.approx(0.3, abs=0.06)


@pytest.mark.parametrize(("scope", "kinds"), [("sender", 1), ("link", 2)])
def test_a_senders_loss_hits_all_receivers_alike(scope, kinds):
    messages = simulate(4, channel={"loss": 0.5, "loss_scope": scope}).messages
    assert messages.groupby(["source", "version"])["fate"].nunique().max() == kinds


def test_a_links_own_settings_hold_in_one_direction():
    link = {"source": 1, "target": 2, "delay": 5, "loss": 0}
    run = simulate(3, channel={"delay": 1, "loss": 1, "loss_scope": "sender", "links": [link]})
    assert links_with(run, "delivered") == {(1, 2)}
    assert run.summary["longest_delay"] == 5


@pytest.mark.parametrize(
    ("table", "cut", "links"),
    [
        ("outage", {"ship": 1}, {(1, 2), (1, 3), (2, 1), (3, 1)}),
        ("outage", {"source": 1}, {(1, 2), (1, 3)}),
        ("outage", {"target": 1}, {(2, 1), (3, 1)}),
        ("outage", {"source": 3, "target": 2}, {(3, 2)}),
        ("partition", {"groups": [[1, 3]]}, {(1, 2), (2, 1), (2, 3), (3, 2)}),
        ("partition", {"groups": [[1], [2]]}, set(itertools.permutations((1, 2, 3), 2))),
    ],
)
def test_a_cut_holds_from_its_start_up_to_its_end(table, cut, links):
    run = simulate(3, channel={"delay": 3, f"{table}s": [cut | {"start": 20, "end": 50}]})
    expected = {(*link, sent) for link in links for sent in (20, 30, 40)}
    assert set(rows(run.messages, "source target sent", f"fate == '{table}'")) == expected


def test_each_of_a_links_outages_cuts_it():
    outages = [{"ship": 1, "start": 10, "end": 20}, {"ship": 1, "start": 80}]
    messages = simulate(channel={"outages": outages}).messages
    assert column(messages, "sent", "source == 1 and fate == 'outage'") == [10, 80, 90]


def test_the_first_model_in_the_list_of_fates_gets_the_blame():
    models = {
        "outage": {"outages": [{"ship": 1}]},
        "partition": {"partitions": [{"groups": [[1]]}]},
        "out_of_range": {"range": 100},
        "faded": {"fading": {"half_distance": 1}},
        "lost": {"loss": 1},
        "frame_lost": {"frame_loss": 1},
        "trace_gap": {"trace": {"times": [0, 10], "delays": ["lost", 1], "start": 0}},
    }
    channel = {}
    for fate, model in reversed(models.items()):
        channel |= model
        run = simulate([northbound(0), northbound(200)], duration=1, channel=channel)
        assert run.summary["fates"] == {fate: 2}


def test_a_ship_at_the_very_range_is_reached():
    run = simulate([northbound(0), northbound(250)], duration=1, channel={"range": 250})
    assert run.summary["fates"] == {"delivered": 2}


def test_range_and_fading_spare_the_links_of_the_server():
    channel = {"range": 0.5, "fading": {"half_distance": 0.5}}
    run = simulate([northbound(0), northbound(250)], protocol="coordinator", channel=channel)
    assert set(run.summary["fates"]) == {"delivered"}


def test_range_is_judged_when_the_message_leaves():
    run = simulate([northbound(0), southbound(800)], duration=200, channel={"range": 250})
    assert set(column(run.messages, "sent", "fate == 'delivered'")) == set(range(70, 140, 10))
    assert set(run.summary["fates"]) == {"delivered", "out_of_range"}


def test_duplicates_have_their_rate_follow_the_first_and_change_nothing():
    plain, doubled = (
        simulate(duration=10_000, channel={"delay": 7, "duplicate": share}) for share in (0, 0.25)
    )
    copies = doubled.messages.query("kind == 'duplicate'")
    assert len(copies) == pytest.approx(500, abs=78)
    assert set((copies["arrived"] - copies["sent"]).dropna()) == {14}
    assert doubled.inputs.equals(plain.inputs)
    assert doubled.summary["offered_bit_rate"] == plain.summary["offered_bit_rate"]


def test_a_list_of_duplicates_gives_each_message_its_copys_lag_or_none():
    messages = simulate(duration=60, channel={"delay": 1, "duplicate": [3, False, 0]}).messages
    copies = rows(messages, "sent arrived", "source == 1 and kind == 'duplicate'")
    assert copies == [(0, 4), (20, 21), (30, 34), (50, 51)]


@pytest.mark.parametrize(
    ("horizon", "number_format", "size"),
    [(15, "float64", 2735), (20, "float64", 3575), (15, "float32", 1360), (15, "int16", 688)],
)
def test_the_size_of_six_ships_message(horizon, number_format, size):
    run = simulate(6, control={"horizon": horizon}, channel={"number_format": number_format})
    assert set(run.messages["bytes"]) == {size}


def test_messages_take_turns_on_a_shared_medium():
    medium = {"bit_rate": "8 kbit/s", "frame_bytes": 500, "frame_overhead": 44, "delay": 0.25}
    run = simulate(channel=medium)
    airtime = (SIZE + 4 * 44) / 1000
    assert column(run.messages, "arrived")[:2] == pytest.approx(
        [airtime + 0.25, 2 * airtime + 0.25]
    )
    assert run.summary["channel_load"] == pytest.approx(2 * airtime / 10)


def test_an_overloaded_medium_sends_the_newest_plans_at_its_full_rate():
    run = simulate(duration=1000, channel={"bit_rate": 8 * SIZE / 16})
    delivered = run.messages.query("fate == 'delivered'")
    assert sorted(delivered["arrived"]) == list(range(16, 1000, 16))
    assert (delivered["arrived"] - delivered["sent"]).max() <= 10 + 16
    assert Counter(delivered["source"]) == {1: 31, 2: 31}
    assert run.summary["channel_load"] == pytest.approx(3.2)
    assert "OVERLOADED" in repr(run)


def test_a_ship_with_nobody_to_send_to_takes_no_air():
    network = {"graph": [[2, 1]], "directed": True}
    messages = simulate(duration=10, network=network, channel={"bit_rate": 8000}).messages
    assert column(messages, "arrived") == [messages["bytes"].item() / 1000]


def test_a_medium_too_quick_for_the_clock_carries_everything_at_once():
    channel = {"bit_rate": 9e11, "encoding": "compact"}
    messages = simulate(3, duration=20, control={"horizon": 2}, channel=channel).messages
    assert column(messages, "arrived") == [0] * 6 + [10] * 6


def test_by_default_an_address_takes_nothing_from_a_slot():
    channel = {"bit_rate": 8 * 24, "slot_bytes": 24, "slot_payloads": [24]}

    class ToTheOther:
        def __init__(self, setup): ...

        def update(self, view):
            return Update(Addressed(dict.fromkeys(view.targets, 0.0)))

    run = testbed.simulate(keys(duration=10, channel=channel), agent=ToTheOther)
    assert rows(run.messages, "bytes arrived") == [(24, 1), (24, 2)]


def test_a_full_queue_turns_the_latest_away():
    run = simulate(4, channel={"bit_rate": 1e5, "queue": 2})
    assert {source for source, _ in links_with(run, "queue_full")} == {4}


@pytest.mark.parametrize(("round_trip", "delays"), [(True, [1, None, 3]), (False, [2, None, 6])])
def test_a_trace_gives_delays_and_gaps(round_trip, delays):
    trace = {"times": [0, 10, 20], "delays": [2, "lost", 6], "start": 0, "round_trip": round_trip}
    messages = simulate(duration=60, channel={"trace": trace}).messages
    assert column(messages.eval("delay = arrived - sent"), "delay", "source == 1") == delays * 2
    assert set(messages["fate"]) == {"delivered", "trace_gap"}


def test_a_trace_begins_at_its_start_or_else_anywhere_on_each_link():
    def first_delays(**start):
        trace = {"times": [0, 10, 20], "delays": [1, 2, 3], "round_trip": False, **start}
        return Counter(simulate(20, duration=5, channel={"trace": trace}).messages["arrived"])

    assert first_delays(start=10) == {2: 380}
    assert first_delays() == pytest.approx(dict.fromkeys((1, 2, 3), 380 / 3), abs=37)


def test_a_trace_adds_to_the_delay_to_the_nanosecond():
    trace = {"times": [0, 10], "delays": [0, 2], "start": 0, "round_trip": False}
    messages = simulate(duration=20, channel={"trace": trace, "delay": 1}).messages
    assert column(messages, "arrived", "source == 1") == [1, 13]


MODELS = {
    "delay": [[0, 25, 3], {"kind": "uniform", "high": 30}],
    "loss": [0.3, {"kind": "burst", "rate": 0.3, "mean_length": 3}],
    "loss_scope": ["sender"],
    "duplicate": [0.5],
    "range": [400],
    "fading": [{"half_distance": 300}],
    "bit_rate": [500, 20_000],
    "queue": [1],
    "frame_loss": [0.1],
    "trace": [{"times": [0, 7, 9], "delays": [1, "lost", 0]}],
    "outages": [[{"ship": 2, "start": 30, "end": 60}]],
    "partitions": [[{"groups": [[1]], "start": 80}]],
}


@settings(max_examples=40)
@given(
    channel=st.fixed_dictionaries({}, optional={k: st.sampled_from(v) for k, v in MODELS.items()}),
    protocol=st.sampled_from(["async", "sync"]),
)
def test_every_message_is_accounted_for(channel, protocol):
    ships = [northbound(0), southbound(700, phase=3), northbound(200, leave=75)]
    run = simulate(ships, duration=150, protocol=protocol, timing={"compute": 2}, channel=channel)
    expected = [
        (ship, target, version, finish)
        for ship, version, finish in rows(run.activations, "ship iteration finish", "finish < 150")
        for target in (1, 2, 3)
        if target != ship and (finish < 75 or 3 not in (ship, target))
    ]
    messages = run.messages
    assert sorted(rows(messages, "source target version sent", "kind == 'update'")) == sorted(
        expected
    )
    assert (messages["arrived"].notna() == (messages["fate"] == "delivered")).all()
    assert not (messages["arrived"] < messages["sent"]).any()
    assert messages["sent"].is_monotonic_increasing
    assert run.summary["fates"] == Counter(messages["fate"])
    if "bit_rate" not in channel:
        # Nothing hangs in the air for longer than two of the longest delays.
        assert (messages.query("fate == 'in_flight'")["sent"] > 150 - 61).all()
    heard = rows(messages, "source target version arrived", "fate == 'delivered'")
    for *used, time in rows(
        run.inputs, "source ship version time", "version > 0 and source != ship"
    ):
        assert any(list(row[:3]) == used and row[3] <= time for row in heard)
