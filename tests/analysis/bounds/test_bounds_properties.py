"""The bounds hold on the real engine, cannot be lowered, and catch an engine that is wrong."""

import itertools
from collections import defaultdict

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import analysis
import testbed
from analysis.bounds.verdicts import Audit
from channels.link import Link
from testbed import strategies
from testbed.core.protocols import AsyncMailbox, SyncMailbox
from testbed.engine import clock, world

TICK = 1e-9
ASYNC = strategies.scenarios(losses_in_a_row=3)
SYNC = strategies.scenarios("sync")
HOLD = {"async": ("pickup", "age", "staleness"), "sync": ("pickup", "round")}
REAL = {
    name: strategies.scenarios(name, real_clocks=True, losses_in_a_row=2 * (name == "async"))
    for name in ("async", "sync", "bounded")
}


def ticks(seconds):
    return round(seconds * 10**9)


def assert_bounds_hold(scenario, claims=None):
    audit = Audit(testbed.simulate(scenario))
    for claim in claims or HOLD[scenario.protocol]:
        assert audit.finding(claim).verdict == "held", audit.finding(claim)


# The test of the measures holds 40 more against the bounds.
@settings(max_examples=80)
@given(ASYNC | SYNC)
def test_the_bounds_hold(scenario):
    assert_bounds_hold(scenario)


@settings(max_examples=40)
@given(ASYNC)
def test_the_formulas_hold_with_k_taken_from_the_loss_patterns(scenario):
    """Owes nothing to `analysis`, nor to the engine's own age and staleness columns."""
    run = testbed.simulate(scenario)
    period = ticks(scenario.timing.period)
    began = {
        (row.ship, row.iteration): (ticks(row.time), ticks(row.finish))
        for row in run.activations.itertuples()
    }
    special = {(link.source, link.target): link for link in scenario.channel.links}
    for use in run.inputs.query("source != ship and version > 0").itertuples():
        link = special.get((use.source, use.ship), scenario.channel)
        k = max(len(run) for run in "".join("x" if x else " " for x in link.loss).split(" "))
        compute = [ticks(time) for time in scenario.ships[use.source - 1].compute]
        activated, sent = began[use.source, use.version]
        bound = (k + 1) * period + ticks(max(link.delay)) + max(compute)
        tie = max(link.delay) == max(compute) == 0 and use.source > use.ship
        assert ticks(use.time) - activated < bound + tie
        assert ticks(use.time) - sent < bound - min(compute) + tie


@settings(max_examples=40)
@given(ASYNC | SYNC)
def test_the_measures_equal_those_of_plain_loops(scenario):
    run = testbed.simulate(scenario)
    timers, updates, finishes = defaultdict(list), defaultdict(list), {}
    for row in run.activations.itertuples():
        timers[row.ship].append(ticks(row.time))
        if row.outcome == "update":
            updates[row.ship].append(ticks(row.time))
            finishes[row.ship, row.iteration] = ticks(row.time), ticks(row.finish)
    expected = {"pickup": [], "age": [], "staleness": []}
    for message in run.messages.query("kind == 'update' and fate == 'delivered'").itertuples():
        activated, sent = finishes[message.source, message.version]
        # Activations are ordered by time and then by ship, and none sees what a later one makes.
        after = [
            time
            for time in timers[message.target]
            if time >= ticks(message.arrived)
            and (time, message.target) > (activated, message.source)
        ]
        expected["pickup"] += [time - sent for time in after[:1]]
    for use in run.inputs.query("source != ship and version > 0").itertuples():
        activated, sent = finishes[use.source, use.version]
        expected["age"].append(ticks(use.time) - sent)
        expected["staleness"].append(ticks(use.time) - activated)
    expected["round"] = [b - a for own in updates.values() for a, b in itertools.pairwise(own)]
    audit = Audit(run)
    assert {audit.finding(claim).verdict for claim in HOLD[scenario.protocol]} == {"held"}
    table = analysis.delays(run).query("finished")
    for measure, lengths in expected.items():
        assert sorted(map(ticks, table["seconds"][table["measure"] == measure])) == sorted(lengths)


@settings(max_examples=100)
@given(ASYNC | SYNC, st.data())
def test_no_feature_makes_a_correct_engine_look_broken(scenario, data):
    period, ships = scenario.timing.period, range(1, len(scenario.ships) + 1)
    moment = strategies.times(0, 5 * period)
    features = [
        {"timing.drift": st.just(0.01)},
        {"timing.resend": st.just(False)},
        {"ships.1.jitter": moment},
        {"ships.2.silent": st.just(True)},
        {"channel.loss": st.just(0.3)},
        {"channel.outages.1.ship": st.just(1), "channel.outages.1.start": moment},
        *({f"ships.{n}.phase": moment} for n in (1, 2)),
        *({f"ships.{n}.enter": moment} for n in (1, 2)),
        *({f"ships.{n}.leave": strategies.times(5.5 * period, 9 * period)} for n in (1, 2)),
        {
            # Ship 1 sails out of range and back.
            **{f"ships.{n}.waypoints": st.just([[0, n], [9000, n]]) for n in ships},
            "ships.1.waypoints": st.just([[0, 0], [-8 * period, 40], [9000, 40]]),
            "ships.1.speed": st.just(8),
            "control.neighbour_range": strategies.times(40, 40 + 30 * period),
            "control.step": st.just(period),
            "control.course_lag": st.just(period),
        },
    ]
    overrides = {}
    for feature in data.draw(st.lists(st.sampled_from(features), min_size=1, max_size=3)):
        overrides |= data.draw(st.fixed_dictionaries(feature))
    audit = Audit(testbed.simulate(testbed.load(scenario, overrides)))
    for claim in ("pickup", "age", "staleness", "round"):
        assert audit.finding(claim).verdict != "broken", audit.finding(claim)


def finding(claim, ships, channel, protocol="async", **more):
    keys = {"agent": "none", "protocol": protocol, "duration": 100, "timing": {"period": 10}}
    return Audit(testbed.simulate(keys | more | {"ships": ships, "channel": channel})).finding(
        claim
    )


@pytest.mark.parametrize("k", [0, 1, 3])
@pytest.mark.parametrize("delay", [0.5, 3, 27])
def test_each_bound_of_a_link_is_reached_to_a_tick(k, delay):
    # Version 1 is quick, k are lost, and the next is slow and comes a tick too late.
    sender = {"phase": 0, "compute": [1] + [4] * (k + 1)}
    receiver = {"phase": (4 + delay - TICK) % 10}
    channel = {"delay": delay, "loss": [False] + [True] * k + [False] * 20}
    bounds = {
        "pickup": 10 + delay,
        "age": (k + 1) * 10 + delay + 4 - 1,
        "staleness": (k + 1) * 10 + delay + 4,
    }
    for claim, bound in bounds.items():
        found = finding(claim, [sender, receiver], channel)
        assert (found.verdict, found.relation, found.bound) == ("held", "<", bound)
        assert ticks(found.worst) == ticks(bound) - 1


def three_in_step(compute):
    """Ship 3's version 1 reaches 1 at once, and 2 a tick late; then 2 is as slow as can be."""
    ships = [{"phase": 1}, {"phase": 5 - TICK, "compute": [0, compute]}, {"phase": 9, "compute": 2}]
    links = [{"source": 3, "target": 2, "delay": 4}, {"source": 2, "target": 1, "delay": [0, 4, 4]}]
    return ships, {"links": links}, "sync"


def test_the_round_bound_is_reached_to_a_tick_for_each_of_its_two_waits():
    found = finding("round", *three_in_step(2 + 2 * TICK))
    assert (found.verdict, found.worst, ticks(found.bound)) == ("held", 30, ticks(30) + 2)
    assert finding("paper-round", *three_in_step(2 + 2 * TICK)).verdict == "exceeded"
    assert finding("round", *three_in_step(2 + TICK)).worst == 20


@settings(max_examples=30)
@given(SYNC, strategies.times(0, 0.5))
def test_the_papers_claims_hold_on_their_conditions(scenario, share):
    period = scenario.timing.period
    within = {
        "channel.links": [],
        "channel.delay": [0, share * period / 2, share * period / 4],
        "ships.*.compute": (1 - share) * period - 3 * TICK,
    }
    assert_bounds_hold(testbed.load(scenario, within), ["paper-round"])
    assert_bounds_hold(testbed.load(scenario, within | {"protocol": "async"}), ["paper-age"])


@pytest.mark.parametrize("claim", ["pickup", "age", "staleness", "paper-age"])
def test_an_instant_message_that_just_misses_its_receiver_reaches_the_bound(claim):
    found = finding(claim, [{"phase": 0}, {"phase": 0}], {})
    assert (found.verdict, found.relation, found.worst, found.bound) == ("held", "≤", 10, 10)
    assert (found.source, found.ship) == (2, 1)


def keep_whatever_came_last(patch):
    patch.setattr(AsyncMailbox, "receive", lambda self, m: self.latest.update({m.source: m}))


def activate_before_delivering(patch):
    patch.setattr(clock, "ACTIVATION", clock.DELIVERY - 100)


def deliver_two_ticks_late(patch):
    carry = Link.carry

    def late(*arguments):
        fate = carry(*arguments)
        return fate if isinstance(fate, str) else tuple(delay + 2 for delay in fate)

    patch.setattr(Link, "carry", late)


def sleep_through_an_activation(patch):
    times = world.activation_times
    patch.setattr(
        world, "activation_times", lambda *a: [t for n, t in enumerate(times(*a)) if n != 5]
    )


def deadlock_after_three_rounds(patch):
    pick = SyncMailbox.pick
    patch.setattr(SyncMailbox, "pick", lambda s, v, ships: pick(s, v, ships) if v < 3 else None)


@pytest.mark.parametrize(
    ("fault", "claim"),
    [
        (keep_whatever_came_last, "age"),
        (keep_whatever_came_last, "staleness"),
        (activate_before_delivering, "staleness"),
        (deliver_two_ticks_late, "pickup"),
        (sleep_through_an_activation, "pickup"),
        (deadlock_after_three_rounds, "round"),
    ],
)
@pytest.mark.parametrize("real_clocks", [False, True])
def test_a_broken_engine_fails_the_property(fault, claim, real_clocks, monkeypatch):
    @settings(max_examples=300, phases=[Phase.generate], report_multiple_bugs=False)
    @given(
        (REAL if real_clocks else {"sync": SYNC, "async": ASYNC})[
            "sync" if claim == "round" else "async"
        ]
    )
    def holds(scenario):
        found = Audit(testbed.simulate(scenario)).finding(claim)
        assert found.verdict != "broken", found

    fault(monkeypatch)
    with pytest.raises(AssertionError, match=r"verdict=<BoundStatus\.BROKEN"):
        holds()


@settings(max_examples=90)
@given(
    st.one_of(*REAL.values()),
    st.sampled_from(
        [{}, {"channel.bit_rate": 2e5}, {"network.graph": "line", "channel.links": []}]
    ),
    st.integers(0, 2),
)
def test_the_general_bounds_hold(scenario, more, lag):
    audit = Audit(testbed.simulate(testbed.load(scenario, more | {"timing.max_lag": lag})))
    verdicts = {
        claim: audit.finding(claim).verdict for claim in ("pickup", "age", "staleness", "round")
    }
    assert "broken" not in verdicts.values()
    assert more or verdicts["pickup"] == "held"


@pytest.mark.parametrize("k", [0, 2])
@pytest.mark.parametrize(("compute", "periods"), [(4, 1), (13, 2), (25, 3)])
def test_with_jitter_and_overruns_staleness_is_reached_to_a_tick(k, compute, periods):
    # Version 1 starts early, and every later one late.
    jitter = [0] + [2] * 30
    bound = (k + 1) * 10 * periods + 2 + 3 + compute
    sender = {"phase": 0, "compute": compute, "jitter": jitter}
    receiver = {"phase": (bound - TICK) % 10}
    channel = {"delay": 3, "loss": [False] + [True] * k + [False] * 20}
    found = finding("staleness", [sender, receiver], channel, duration=200)
    assert (found.verdict, found.bound, found.formula) == ("held", bound, "(k+1)P + J + τ + c₊")
    assert ticks(found.worst) == ticks(bound) - 1


def test_a_receiver_that_overruns_reaches_the_pickup_bound_to_a_tick():
    receiver = {"phase": 0, "compute": 13, "jitter": [0, 0, 2, 0]}
    found = finding(
        "pickup", [{"phase": 7 + TICK, "period": 100, "enter": 30}, receiver], {"delay": 3}
    )
    assert (found.bound, ticks(found.worst)) == (25, ticks(25) - 1)


def test_the_last_in_a_shared_mediums_queue_reaches_the_pickup_bound():
    size = testbed.simulate({"agent": "none", "ships": [{}] * 3}).messages["bytes"][0]
    ships = [{"phase": 0}, {"phase": 0}, {"phase": 3 - TICK, "compute": 7 + TICK, "enter": 0}]
    found = finding("pickup", [*ships[:2], {"phase": 0}], {"bit_rate": 8 * int(size)})
    assert found.bound == 13
    found = finding("pickup", [ships[2], *ships[:2]], {"bit_rate": 8 * int(size)})
    assert (found.verdict, ticks(found.worst)) == ("held", ticks(13) - 1)


def test_on_a_line_the_round_bound_grows_with_the_diameter():
    slow = [{"phase": 0}, {"phase": 9}, {"phase": 8}, {"phase": 7, "compute": [0, 0, 9]}]
    found = finding("round", slow, {"delay": [0, 0, 9]}, "sync", network={"graph": "line"})
    assert (found.verdict, found.bound) == ("held", 4 * 19 + 3 * 9) and "D = 3" in found.terms
