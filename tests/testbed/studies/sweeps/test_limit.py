"""`ccas limit`, and how often its findings are wrong."""

import json

import numpy as np
import pandas as pd
import pytest
from command import ccas
from lagged import (
    Coin,
    DelayedConsensus,
    delayed_consensus,
    lagged_quadratic,
    outside_five_to_eleven,
)
from matplotlib.figure import Figure
from scipy import stats

import testbed
from analysis.measures.safe_limit import find_limit, least_seeds
from testbed.studies.limit.bisection import edges, next_values
from testbed.studies.limit.span import KeyRange, key_range, parse_range
from testbed.studies.sweeps.custom_code import CustomCode
from testbed.studies.sweeps.grid import Base


def table(unsafe):
    """`unsafe` has a row for each value and a column for each seed."""
    value, seed = np.indices(np.shape(unsafe)).reshape(2, -1)
    safe = pd.array(~np.ravel(unsafe), dtype="boolean")
    return pd.DataFrame({"x": value, "seed": seed, "status": "ok", "safe": safe})


def with_counts(*counts, seeds=59):
    return table([np.arange(seeds) < count for count in counts])


def findings(results):
    found = find_limit(results, "x", 0.05, 0.95)
    return found.tolerated, found.exceeded, found.recovery


def test_59_safe_runs_show_a_share_below_5_percent_and_58_do_not():
    assert 0.95**59 <= 0.05 < 0.95**58
    assert least_seeds(0.05, 0.95) == 59
    assert least_seeds(0.9, 0.5) == 1
    assert findings(with_counts(0)) == (0, None, None)
    assert findings(with_counts(0, 0)) == (1, None, None)
    assert findings(with_counts(0, 0, seeds=58)) == (None, None, None)


def test_the_limit_stops_at_the_first_value_that_does_not_pass():
    assert findings(with_counts(0, 0, 1, 0, 30)) == (1, 4, None)
    assert findings(with_counts(0, 40, 0)) == (0, 1, (1, 2))


def test_the_bound_is_the_exact_one_sided_one():
    found = find_limit(with_counts(0, 3, 59), "x", 0.05, 0.95)
    exact = [stats.binomtest(k, 59, alternative="less").proportion_ci().high for k in (0, 3, 59)]
    assert found.table["upper"].tolist() == pytest.approx(exact)


def test_runs_without_a_verdict_support_no_finding():
    results = with_counts(0, 0, 0)
    results.loc[results["x"] == 1, ["status", "safe"]] = "timeout", None
    assert findings(results) == (0, None, None)


def test_where_every_share_is_at_the_threshold_each_finding_is_as_rare_as_promised():
    """Uncorrected tests at these eight values would each be wrong in over half of the trials."""
    random, trials = np.random.default_rng(0), 100
    wrong = np.zeros(3)
    for _ in range(trials):
        found = find_limit(table(random.random((8, 40)) < 0.3), "x", 0.3, 0.8)
        wrong += [each is not None for each in (found.tolerated, found.exceeded, found.recovery)]
    assert (wrong > 0).all()
    assert (wrong <= stats.binom.ppf(0.99, trials, 0.2)).all()


@pytest.mark.parametrize(
    ("option", "values"),
    [
        ("channel.loss=0:30%", [0, 0.1, 0.2, 0.3]),
        ("channel.bit_rate=4 kbit/s:1000", [4000, 3000, 2000, 1000]),
        ("control.iterations=1:3", [1, 2, 3]),
    ],
)
def test_a_range_may_have_units_fall_or_be_whole(option, values):
    span = key_range(Base("head-on", {}, CustomCode()), *parse_range(option), {})
    assert span.spread(4) == values


def test_ships_that_do_not_steer_collide_only_in_one_lane(tmp_path):
    command = ("limit", "head-on", "--set", "agent=none", "--vary", "ships.2.offset=-100:60")
    command += ("--points", 5, "--threshold", "30%", "--out", tmp_path)
    done = ccas(*command)
    assert done.status == 0, done.err
    assert "ships.2.offset = -60\n" in done.out
    assert "over 30 % of runs are unsafe at -20\n" in done.out
    assert "NOT MONOTONIC  with 95 % confidence, 20 is safer than -20" in done.out
    resumed = ccas(*command)
    assert (resumed.out, "45 of 45 runs stored" in resumed.err) == (done.out, True)
    few = ccas(*command, "--seeds", 2).out
    assert "none: even at" in few
    assert "give --seeds 9 or more" in few


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("head-on --vary channel.loss=0,1", "KEY=LOW:HIGH"),
        ("head-on --vary channel.loss=0:2", "channel.loss = 2"),
        ("head-on --vary channel.loss=0.1:10%", "must differ"),
        ("head-on --vary protocol=sync:async", "must be numbers"),
        ("head-on --vary channel.loss=0:1 --vary channel.delay=0:1", "one key"),
        ("head-on --vary channel.loss=0:1 --points 1", "--points"),
        ("head-on --vary channel.loss=0:1 --threshold 5", "--threshold"),
        ("head-on --vary channel.loss=0:1 --confidence 0.05", "--confidence"),
        ("quadratic --vary channel.loss=0:1 --claim safe", "no ship sails"),
        ("head-on --vary channel.loss=0:1 --claim converges", "frozen=true"),
        ("quadratic --vary seed=0:9", "has no limit"),
    ],
)
def test_bad_input_is_one_error(options, words):
    done = ccas("limit", *options.split())
    assert (done.status, words in done.err, done.err.count("\n")) == (2, True, 1), done.err


@pytest.mark.parametrize(("first", "last"), [(0, 10), (10, 0)])
def test_bisection_narrows_every_edge_and_steps_around_what_is_undecided(first, last):
    def verdict(x):
        return None if 6.9 < x < 7.1 else not 2.345 < x < 7

    span = KeyRange("x", first, last, whole=False)
    verdicts = {x: verdict(x) for x in span.spread(11)}
    while more := list(next_values(verdicts, span)):
        verdicts |= {x: verdict(x) for x in more}
    sharp, vague = edges(verdicts, span)[:: 1 if first < last else -1]
    assert 2.342 < sharp.holds <= 2.345 < sharp.fails < 2.348
    assert 6.8 < vague.fails <= 6.9 and 7.1 <= vague.holds < 7.2 and len(verdicts) < 40


def narrowed(span, holds):
    verdicts = {x: holds(x) for x in (span.first, span.last)}
    while len(verdicts) < 100 and (more := list(next_values(verdicts, span))):
        verdicts |= {x: holds(x) for x in more}
    return edges(verdicts, span), len(verdicts)


@pytest.mark.parametrize("last", [5, 5000])
def test_an_edge_of_whole_numbers_ends_between_neighbours(last):
    found, tried = narrowed(KeyRange("x", 0, 2 * last + 1, whole=True), lambda x: x <= last)
    assert found == [(last, last + 1)] and tried < 20


def test_an_edge_at_0_is_not_narrowed_for_ever():
    ((edge,), tried) = narrowed(KeyRange("x", 0, 10, whole=False), lambda x: x == 0)
    assert edge.holds == 0 and edge.fails < 1e-6 and tried < 50


def test_the_map_has_the_closed_form_at_each_beta_and_is_drawn_again(tmp_path):
    (tmp_path / "lag.toml").write_text(lagged_quadratic([1, 1, 1], 20, 1, 1, None, 150).to_toml())
    out = tmp_path / "map"
    vary = ("--vary", "control.relaxation=1:1.9", "--vary", "control.beta=2,20", "--points", 4)
    done = ccas("limit", tmp_path / "lag.toml", *vary, "--out", out, "--workers", 1)
    assert done.status == 0, done.err
    none, found = json.loads((out / "limit.json").read_text())["by_value"]
    assert (none["holds"], none["fails"]) == (None, None) and "it holds at every value" in done.out
    assert found["holds"] < found["fails"] < found["holds"] * 1.001
    assert found["holds"] == pytest.approx(6 * 21 / (60 + 19), rel=0.002)
    assert ccas("plot", out, "--format", "svg").out == f"{out / 'stability.svg'}\n"
    again = ccas("limit", tmp_path / "lag.toml", *vary, "--out", out, "--no-plots")
    assert (
        "runs stored, 0 to do" in again.err
        and again.out.splitlines()[:4] == done.out.splitlines()[:4]
    )


def test_an_own_option_is_searched_downwards_and_a_short_run_is_lengthened():
    keys, exact = delayed_consensus(lag=2)
    found = testbed.limit(
        keys | {"duration": 150},
        "options.gain",
        1,
        0.1,
        agent=DelayedConsensus,
        points=3,
        workers=1,
    )
    assert found.holds < found.fails and found.holds == pytest.approx(exact, rel=0.01)
    assert found.table["run_duration"].min() > 150 and "made longer" in str(found)
    (edge,) = found.plot(ax=Figure().add_subplot()).findobj(lambda each: each.get_gid() == "edge")
    assert found.holds < edge.get_xdata()[0] < found.fails


def test_an_own_claim_shows_two_edges_and_an_agent_that_draws_gets_the_test_over_seeds():
    keys = {"agent": "custom", "duration": 5, "ships": [{"phase": 0}]}
    search = {"claim": outside_five_to_eleven, "agent": Coin, "points": 3, "workers": 1}
    found = testbed.limit(keys, "options.count", 0, 16, **search)
    assert (found.holds, found.fails, found.edges) == (4, 5, [(4, 5), (12, 11)])
    assert "more than one edge" in str(found)
    drawn = keys | {"options": {"draws": True}}
    found = testbed.limit(drawn, "options.count", 0, 16, threshold=0.4, **search)
    assert (found.holds, found.fails, found.table["seed"].nunique()) == (0, 8, 6)
    found = testbed.limit(drawn, "options.count", 8, 9, threshold=0.4, **search)
    assert (found.holds, found.fails, found.edges) == (None, 8, [])
