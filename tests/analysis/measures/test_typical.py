"""The verdict over seeds, on curves whose course is known. No engine runs, so there are many."""

import itertools

import numpy as np
import pytest
from scipy import stats

from analysis.measures import LONG_ENOUGH, Circumstances, Curves, SeedRun, judge_seeds
from analysis.measures.estimates import Estimate
from analysis.measures.outcome import Assessment, Outcome
from analysis.measures.trend import Direction, Trend

K = np.arange(1.0, 1025)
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


def test_a_short_run_keeps_the_level_of_every_iteration():
    assert SeedRun.of(0, np.exp(-K[:8]), UNCLEAR).levels == pytest.approx(-K[:8])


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


def own(outcome, slope=0.0, **more):
    """What one run says of itself. A slope is plain beyond doubt."""
    trend = Trend(Direction.UNCLEAR, slope, Estimate(slope, 1e-6, 10) if slope else None)
    return Assessment(Outcome(outcome), "", "", trend, **more)


def falling(rate=0.99):
    return rate**K, own("converging", np.log(rate))


def growing(rate=1.01):
    return rate**K, own("diverging", np.log(rate))


def level():
    return np.full(len(K), 0.25), own("stagnant")


def unclear(errors):
    return errors, UNCLEAR


def curves(*seeds):
    """Each seed is its errors and its own assessment. A little noise is laid over the errors."""
    noise = np.exp(np.random.default_rng(0).normal(0, 0.01, (len(seeds), len(K))))
    runs = [SeedRun.of(n, errors * noise[n], own) for n, (errors, own) in enumerate(seeds)]
    return Curves(runs, CHANCE)


def judged(*seeds, seen_before=True, is_long=True, is_last=False):
    found = curves(*seeds)
    return judge_seeds(found, Circumstances(found.runs if seen_before else [], is_long, is_last))


def test_the_interval_is_students_over_the_seeds():
    slopes = [-0.1, -0.11, -0.13, -0.18]
    runs = [SeedRun.of(n, np.exp(slope * K), UNCLEAR) for n, slope in enumerate(slopes)]
    found = Curves(runs, CHANCE).slopes.final.estimate
    expected = stats.ttest_1samp(slopes, 0).confidence_interval(1 - 2 * CHANCE)
    assert found.value + found.margin(CHANCE) == pytest.approx(expected.high, rel=1e-4)


def test_one_seed_that_grows_at_two_lengths_decides_against_the_mean():
    seeds = [*[falling(0.9)] * 6, growing(1.001), growing(1.002)]
    found = judged(*seeds, is_long=False)
    assert (found.outcome, found.share, found.seed) == ("diverging", 2 / 8, 7)
    assert found.rate == pytest.approx(1.002)
    assert judged(*seeds, seen_before=False).outcome == "undecided"


def test_an_overflow_needs_no_second_length():
    overflowed = np.where(K < 2, 1, np.inf), own("diverging", 1.0, overflowed=True)
    found = judged(*[falling(0.9)] * 7, overflowed, seen_before=False)
    assert (found.outcome, found.seed) == ("diverging", 7)


def test_seeds_that_all_grow_give_their_common_rate_and_no_share():
    found = judged(*[growing()] * 8)
    assert (found.outcome, found.share, found.seed) == ("diverging", None, None)
    assert found.low < 1.01 < found.high


def test_a_share_is_given_only_where_other_seeds_converge():
    found = judged(*[level()] * 7, (level()[0], own("diverging", 0.001)))
    assert (found.outcome, found.share, found.seed) == ("diverging", None, 7)


def test_level_seeds_decide_only_in_long_runs():
    assert judged(*[level()] * 8).floor == pytest.approx(0.25, rel=0.01)
    assert judged(*[level()] * 8, is_long=False).outcome == "undecided"


def test_a_level_seed_counts_if_others_have_converged_or_it_has_stalled():
    converged = 0.9**K, own("converged", np.log(0.9))
    stalled = level()[0], Assessment(Outcome.STAGNANT, "", "", is_cut_off=True)
    for found in judged(*[converged] * 7, level()), judged(*[falling(0.9)] * 7, stalled):
        assert (found.outcome, found.share, found.seed, found.rate) == ("stagnant", 1 / 8, 7, None)


def test_a_seed_whose_noise_hides_its_fall_does_not_count():
    errors, _ = falling(0.9)
    assert judged(*[falling(0.9)] * 7, (errors, own("stagnant"))).outcome == "converging"


@pytest.mark.parametrize("scale", [1, 1e-9])
def test_a_rate_counts_once_it_has_moved_the_error_a_millionfold(scale):
    assert judged(*[unclear(scale * 0.98**K)] * 8).outcome == "converging"
    assert judged(*[unclear(scale * 0.99**K)] * 8).outcome == "undecided"


def test_with_the_budget_spent_a_rate_counts_if_each_run_converges_at_two_lengths():
    seeds = [falling()] * 8
    found = judged(*seeds, is_last=True)
    assert found.outcome == "converging" and found.low < 0.99 < found.high
    assert judged(*seeds).outcome == "undecided"
    assert judged(*seeds, is_last=True, seen_before=False).outcome == "undecided"
    one_in_doubt = curves(*seeds[1:], unclear(0.99**K))
    for shorter, longer in itertools.permutations([curves(*seeds), one_in_doubt]):
        look = Circumstances(shorter.runs, is_long=True, is_last=True)
        assert judge_seeds(longer, look).outcome == "undecided"


def swing(size):
    """A factor that tilts the two halves of [K/4, K] against each other, and keeps their mean."""
    return np.exp(size * np.select([K > 512, K > 256], [1, -2], 0))


def test_a_rate_stands_though_the_last_stretch_alone_is_too_noisy_to_show_it():
    found = judged(*(unclear(0.98**K * swing(size)) for size in (-4, 4) * 4))
    assert found.outcome == "converging" and found.low < 0.98 < found.high


def test_an_interval_that_reaches_past_1_decides_only_if_each_run_converges():
    errors = [0.98**K * swing(size) for size in (-2, 6) * 4]
    assert judged(*map(unclear, errors)).outcome == "undecided"
    found = judged(*((each, own("converging")) for each in errors))
    assert (found.outcome, found.high) == ("converging", 1)


def test_neither_a_slow_power_nor_a_late_swing_is_a_floor():
    assert judged(*[unclear(K**-0.1)] * 8).exponent == pytest.approx(-0.1, abs=0.01)
    assert judged(*[unclear(swing(0.1))] * 8).outcome == "undecided"


def test_the_rate_is_that_before_a_solvers_own_errors_take_over():
    found = judged(*[(0.9**K + 1e-8, own("converged"))] * 8)
    assert (found.outcome, found.rate) == ("converging", pytest.approx(0.9, rel=0.01))


def test_one_seed_that_meets_the_floor_of_rounding_is_stopped_before_it():
    at_rest = np.maximum(0.9**K, 1e-16), AT_REST
    assert curves(*[falling()] * 7, at_rest).levels.min() > np.log(1e-15)


def test_more_seeds_help_only_where_noise_hides_a_rate_that_they_may_share():
    noisy = walks(np.random.default_rng(0), [0] * 8, len(K))
    assert curves(*map(unclear, noisy)).lacks_only_precision
    assert not curves(*[falling()] * 8).lacks_only_precision
    own_rates = [unclear(rate**K) for rate in np.linspace(0.99, 1.01, 8)]
    assert not curves(*own_rates).lacks_only_precision
