"""Reaction time and data age: against a second implementation, and against their bounds."""

import itertools

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from timing_only import simulate

import analysis
import testbed
from analysis.bounds import Audit
from ships import Update
from testbed import strategies

TICK = 1e-9
FLEETS = st.one_of(
    strategies.scenarios(losses_in_a_row=2),
    strategies.scenarios(losses_in_a_row=2, real_clocks=True),
)


def ticks(seconds):
    return round(seconds * 10**9)


def chain_in(scenario, data):
    """Ships may come up again, as in a round trip."""
    ships = range(1, len(scenario.ships) + 1)
    chain = [data.draw(st.sampled_from(ships))]
    for _ in range(data.draw(st.integers(1, 3))):
        chain.append(data.draw(st.sampled_from([ship for ship in ships if ship != chain[-1]])))
    return chain


def stamped(run, chain):
    """Pass a time stamp down the chain, as an engineer would on the real system.

    Gives the first ship's samples, and each finish of the last with the stamp that it carries.
    """
    done = list(run.activations.query("outcome == 'update'").itertuples())
    used = {(r.ship, r.iteration, r.source): r.version for r in run.inputs.itertuples()}
    stamps = {row.iteration: ticks(row.time) for row in done if row.ship == chain[0]}
    samples = list(stamps.values())
    for source, ship in itertools.pairwise(chain):
        stamps = {
            row.iteration: stamps.get(used.get((ship, row.iteration, source)))
            for row in done
            if row.ship == ship
        }
    acts = [
        (ticks(row.finish), stamps[row.iteration])
        for row in done
        if row.ship == chain[-1] and row.finish < run.scenario.duration
    ]
    return samples, [(finish, stamp) for finish, stamp in acts if stamp is not None]


@settings(max_examples=35)
@given(FLEETS | strategies.scenarios("sync") | strategies.scenarios("coordinator"), st.data())
def test_the_measures_equal_those_of_time_stamps(scenario, data):
    chain = chain_in(scenario, data)
    run = testbed.simulate(scenario)
    samples, acts = stamped(run, chain)
    expected = {"data_age": [(stamp, finish) for finish, stamp in acts], "reaction": []}
    for change in samples:
        reflecting = [finish for finish, stamp in acts if stamp > change]
        expected["reaction"] += [(change, finish) for finish in reflecting[:1]]
    table = analysis.chain_delays(run, chain).query("finished")
    assert not (table["seconds"] > table["bound"]).any()
    for measure, events in expected.items():
        rows = table[table["measure"] == measure].itertuples()
        assert sorted((ticks(row.start), ticks(row.end)) for row in rows) == sorted(events)


@settings(max_examples=35)
@given(FLEETS, st.data())
def test_the_bounds_hold_whoever_comes_and_goes(scenario, data):
    period = scenario.timing.period
    early = strategies.times(0, 5 * period)
    features = [
        {},
        {"channel.bit_rate": st.just(2e5)},
        {"channel.outages.1.ship": st.just(1), "channel.outages.1.start": early},
        *({f"ships.{n}.{key}": early} for n in (1, 2) for key in ("phase", "enter")),
        *({f"ships.{n}.leave": strategies.times(5.5 * period, 9 * period)} for n in (1, 2)),
    ]
    changes = data.draw(st.sampled_from(features).flatmap(st.fixed_dictionaries))
    run = testbed.simulate(testbed.load(scenario, changes))
    audit = Audit(run, chain=tuple(chain_in(scenario, data)))
    assert audit.finding("reaction").verdict != "broken"
    assert audit.finding("data_age").verdict != "broken"


def test_two_ships_have_the_bounds_of_davare_and_duerr():
    run = simulate(2, timing={"compute": 3}, channel={"delay": 1.5})
    table = analysis.chain_delays(run, [1, 2]).groupby("measure")[["seconds", "bound"]].max()
    assert table.loc["reaction"].tolist() == [23, 27.5]
    assert table.loc["data_age"].tolist() == [13, 17.5]


@pytest.mark.parametrize("k", [0, 2])
@pytest.mark.parametrize("jitter", [0, 1])
@pytest.mark.parametrize("periods", [(10, 10, 10), (7, 12, 9)])
@pytest.mark.parametrize("measure", ["reaction", "data_age"])
def test_both_bounds_are_reached_to_a_tick_for_each_link(measure, periods, jitter, k):
    # Each fourth update comes early, a tick before the awaited message. The next k are lost.
    computes = (2, 3, 1)
    time = 100
    ships = []
    for period, compute in zip(periods, computes, strict=True):
        timer = {"phase": time - 3 * period, "jitter": [0] * 4 + [jitter] * 40}
        ships.append({"period": period, "compute": compute} | timer)
        time += (k + 1) * period + jitter + compute + 1.5 - TICK
    channel = {"delay": 1.5, "loss": [False] * 4 + [True] * k + [False] * 40}
    run = simulate(ships, channel=channel, duration=250)
    found = Audit(run, chain=(1, 2, 3)).finding(measure)
    bound = (k + 1) * (periods[0] + periods[1]) + 2 * (jitter + 1.5) + sum(computes)
    if measure == "reaction":
        bound += periods[2] + jitter
    assert (found.verdict, found.bound) == ("held", bound)
    assert ticks(found.worst) == ticks(bound) - 2


def test_a_chain_of_instant_messages_against_the_order_of_ships_reaches_its_bound():
    found = Audit(simulate(3), chain=(3, 2, 1)).finding("data_age")
    assert (found.verdict, found.relation, found.worst, found.bound) == ("held", "≤", 20, 20)


def test_a_run_slower_than_its_settings_breaks_the_bound():
    audit = Audit(simulate(3, channel={"delay": 12}), simulate(3).setup, (1, 2, 3))
    assert audit.finding("reaction").verdict == audit.finding("data_age").verdict == "broken"


def test_a_change_that_never_arrives_is_not_hidden():
    run = simulate(3, channel={"outages": [{"source": 2, "start": 35}]})
    found = Audit(run, chain=(1, 2, 3)).finding_against("reaction", 50)
    assert (found.verdict, found.start, found.end) == ("exceeded", 30, 100)
    assert "had not acted by 100 s" in found.event


def test_a_weakly_hard_rule_gives_k_before_any_loss_is_seen():
    window = {"kind": "window", "at_most": 2, "in_any": 5, "rate": 1e-9}
    links = [{"source": 2, "target": 3, "loss": 0}]
    run = simulate(3, channel={"loss": window, "links": links})
    table = analysis.check_bounds(run, chain=[1, 2, 3])
    assert table.loc["data_age", "bound"] == 30 + 10
    assert "k = 2 by the loss rule" in table.loc["data_age", "terms"]
    assert "k = 0 as measured" in table.loc["data_age", "terms"]
    ages = analysis.delays(run).query("measure == 'age'").groupby(["source", "ship"])["bound"].max()
    assert (ages[1, 2], ages[2, 3]) == (30, 10)


def test_only_the_chains_own_ships_need_bounded_timing():
    run = simulate([{}, {}, {"crash": 50}])
    assert Audit(run, chain=(1, 2)).finding("reaction").verdict == "held"
    assert "ship 3 stops" in Audit(run, chain=(1, 3)).finding("reaction").reason


@pytest.mark.parametrize(
    ("chain", "words"),
    [
        ([1], "at least two"),
        ([1, 4], "no ship 4"),
        ([1, 1, 2], "follows itself"),
        (["ship 1", 3], "no link from ship 1 to ship 3"),
    ],
)
def test_a_chain_that_no_message_can_follow_is_refused(chain, words):
    with pytest.raises(ValueError, match=words):
        analysis.chain_delays(simulate(3, network={"graph": "line"}), chain)


class Restless:
    def __init__(self, setup):
        pass

    def update(self, view):
        return Update(0, wake_after=3)


@pytest.mark.parametrize(
    ("timing", "agent", "words"),
    [
        ({"activation": "poisson"}, None, "has a Poisson clock"),
        ({"on_arrival": True, "compute": 1}, None, "arrivals activate"),
        ({}, Restless, "wakes itself"),
    ],
)
def test_no_bound_applies_where_no_timer_rules(timing, agent, words):
    scenario = {"agent": "none", "duration": 60, "ships": [{}, {}], "timing": timing}
    run = testbed.simulate(scenario, agent=agent)
    table = analysis.check_bounds(run, chain=[1, 2])
    assert set(table["verdict"]) == {"not applicable"}
    assert table["reason"][["pickup", "age", "reaction", "data_age"]].str.contains(words).all()
    assert analysis.chain_delays(run, [1, 2])["bound"].isna().all()
    assert Audit(run, chain=(1, 2)).finding_against("data_age", 0).verdict == "exceeded"
