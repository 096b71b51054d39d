"""The verdict over seeds, on curves whose course is known. No engine runs, so there are many."""

import numpy as np
import pytest

from analysis.measures import LONG_ENOUGH, Circumstances, Curves, SeedRun, judge_seeds
from analysis.measures.outcome import Assessment, Outcome
from analysis.measures.trend import Direction, Trend

CHANCE = 0.05 / 2 / 8
UNCLEAR = Assessment(Outcome.UNDECIDED, "", "", Trend(Direction.UNCLEAR, 0.0))
AT_REST = Assessment(Outcome.CONVERGED, "", "", at_rest=True)


def verdict(errors, own=UNCLEAR, is_patient=True):
    """`errors` has a row for each seed. No single run says anything, so only the pooling does."""
    runs = [SeedRun.of(seed, curve, own) for seed, curve in enumerate(errors)]
    look = Circumstances(runs, len(errors[0]) >= LONG_ENOUGH, is_last=True, is_patient=is_patient)
    return judge_seeds(Curves(runs, CHANCE), look)


def walks(random, drifts, iterations=1000):
    drifts = np.reshape(drifts, (-1, 1))
    return np.exp(np.cumsum(random.normal(drifts, 0.5, (len(drifts), iterations)), axis=1))


def descents(random, step, iterations):
    """x ← x − step(k)·(x + noise), for 64 seeds."""
    x = np.ones(64)
    steps = range(1, iterations + 1)
    return np.abs([x := x - step(k) * (x + random.normal(size=64)) for k in steps]).T


@pytest.mark.parametrize("drift", [-0.1, 0.03])
def test_the_interval_of_a_rate_covers_it_and_is_no_wider_than_the_noise_needs(drift):
    random = np.random.default_rng(0)
    found = [verdict(walks(random, [drift] * 32)) for _ in range(40)]
    assert {each.outcome for each in found} == {"diverging" if drift > 0 else "converging"}
    assert all(each.low < np.exp(drift) < each.high < each.low * 1.04 for each in found)


def test_a_floor_of_rounding_does_not_bend_the_rate():
    errors = np.maximum(walks(np.random.default_rng(0), [-0.3] * 256), 1e-16)
    found = verdict(errors, AT_REST)
    assert found.low < np.exp(-0.3) < found.high < found.low * 1.04
    errors[errors == 1e-16] = 0
    assert verdict(errors, AT_REST).rate == pytest.approx(np.exp(-0.3), rel=0.02)


def test_a_walk_with_no_drift_gets_no_direction():
    random = np.random.default_rng(0)
    found = [verdict(walks(random, [0] * 32), is_patient=False).outcome for _ in range(60)]
    assert found.count("undecided") >= 59


@pytest.mark.parametrize("power", [0.5, 1.0])
def test_a_falling_step_gives_a_power_and_no_rate(power):
    found = verdict(descents(np.random.default_rng(0), lambda k: (k + 1) ** -power, 4000))
    assert (found.outcome, found.rate) == ("converging", None)
    assert found.low < -power / 2 < found.high


@pytest.mark.parametrize(
    ("step", "iterations", "outcome"),
    [
        (0.1, 1000, "stagnant"),
        (0.01, 200, "undecided"),
        (0.01, 1000, "undecided"),
        (0.01, 16000, "stagnant"),
    ],
)
def test_a_fall_to_a_floor_of_noise_is_never_taken_for_convergence(step, iterations, outcome):
    found = verdict(descents(np.random.default_rng(0), lambda k: step, iterations))
    assert found.outcome == outcome
    if outcome == "stagnant":
        # The geometric mean of the size of a standard normal number is 0.53.
        assert found.floor == pytest.approx(0.53 * np.sqrt(step / (2 - step)), rel=0.1)


def test_few_short_runs_of_a_power_get_no_rate_though_there_can_be_no_more():
    random = np.random.default_rng(0)
    for _ in range(20):
        assert verdict(descents(random, lambda k: 1 / (k + 1), 800)[:8]).rate is None


def test_runs_that_have_stalled_are_not_judged_by_their_fall_until_then():
    stalled = Assessment(Outcome.UNDECIDED, "", "", is_cut_off=True)
    assert verdict(walks(np.random.default_rng(0), [-0.1] * 32), stalled).outcome == "undecided"


def test_a_rise_that_is_still_within_the_tolerance_is_not_convergence():
    within = Assessment(Outcome.CONVERGED, "", "")
    errors = 1e-30 * walks(np.random.default_rng(0), [0.03] * 32)
    assert verdict(errors, within).outcome == "undecided"


@pytest.mark.parametrize(("averages_out", "outcome"), [(True, "converging"), (False, "undecided")])
def test_one_run_that_grows_is_luck_only_where_no_seed_has_a_rate_of_its_own(averages_out, outcome):
    errors = walks(np.random.default_rng(0), [-0.05] * 32)
    runs = [SeedRun.of(seed, curve, UNCLEAR) for seed, curve in enumerate(errors)]
    runs[0] = runs[0]._replace(outcome="diverging", chance=0.005)
    look = Circumstances([], is_long=True, is_last=False, averages_out=averages_out)
    assert judge_seeds(Curves(runs, CHANCE), look).outcome == outcome


def test_a_mean_is_not_believed_where_seeds_have_rates_of_their_own():
    random = np.random.default_rng(0)
    assert verdict(walks(random, np.linspace(-0.3, 0.01, 64))).outcome == "undecided"
    assert verdict(walks(random, [-0.145] * 64)).outcome == "converging"
