"""A run's outcome and rate, against errors whose course is known and against spectral radii."""

import math
from collections import Counter
from random import Random

import numpy as np
import pytest
from lagged import drawn_problems, lagged_quadratic, spectral_radius

import testbed
from analysis.measures import as_factor
from analysis.measures.trend import Direction, trend
from ships import Update
from ships.algorithms.stability import relaxation_threshold


def run_with(error, iterations=300, **keys):
    """Two ships that report `error(iteration)` as their residual."""

    class Reporter:
        def __init__(self, setup):
            pass

        def update(self, view):
            found = error(view.iteration)
            return found if isinstance(found, Update) else Update(0, primal_residual=found)

    base = {"agent": "custom", "duration": 2 * iterations, "ships": [{"phase": 0}, {"phase": 1}]}
    settings = {"timing.period": 2, "tolerance.primal": 1e-6} | keys
    return testbed.simulate(testbed.load(base, settings), agent=Reporter)


def noise(k):
    return abs(Random(k).gauss())


COURSES = {
    "fast": (lambda k: 0.8**k, "converged", 0.8),
    "to the floor of rounding": (lambda k: 0.5**k + 1e-15 * noise(k), "converged", 0.5),
    "to exactly zero": (lambda k: 0.7**k if k < 99 else 0.0, "converged", 0.7),
    "rounding that drifts": (lambda k: 0.6**k + 1e-15 * k, "converged", 0.6),
    "to a solver's floor": (lambda k: 0.5**k + 1e-9 * (k % 4 == 0), "converged", 0.5),
    "in three steps": (lambda k: 1e-5**k, "converged", 1e-5),
    "tiny from the start": (lambda k: 1e-14 * 0.9**k, "converged", 0.9),
    "level within the tolerance": (lambda k: 1.1e-9 if k == 250 else 1e-9, "converged", None),
    "slow": (lambda k: 0.999**k, "converging", 0.999),
    "slow oscillation": (lambda k: 0.995**k * abs(math.cos(0.2 * k)), "converging", 0.995),
    "1/k": (lambda k: 1 / k, "converging", None),
    "1/k²": (lambda k: 1 / k**2, "converging", None),
    "fast, then a power": (lambda k: 5 * 0.7**k + k**-0.3, "converging", None),
    "rises first": (lambda k: k**2 * 0.95**k, "converging", 0.957),
    "a wrong point": (lambda k: 0.8**k + 1e-4, "stagnant", 1),
    "a cycle": (lambda k: 1 + k % 7, "stagnant", 1),
    "a wave": (lambda k: abs(math.cos(0.3 * k)), "stagnant", 1),
    "a noise floor": (lambda k: 0.8**k + 1e-3 * (5 + noise(k)), "stagnant", 1),
    "noise that could hide a slow power": (lambda k: 0.8**k + 1e-3 * noise(k), "undecided", None),
    "a slow power in noise": (lambda k: k**-0.25 * noise(k), "undecided", None),
    "a drift within the tolerance": (lambda k: 1e-9 * k, "diverging", None),
    "tenfold within the tolerance": (lambda k: 1e-8 * 10 ** (k / 300), "diverging", 1.0077),
    "a noisy rise within the tolerance": (lambda k: 1e-8 * k**0.3 * noise(k), "undecided", None),
    "slow growth": (lambda k: 1.005**k * abs(math.cos(0.14 * k)), "diverging", 1.005),
    "falls first": (lambda k: 0.9**k + 1e-6 * 1.02**k, "diverging", 1.02),
    "growth within the tolerance": (lambda k: 0.5**k + 1e-16 * 1.06**k, "diverging", 1.06),
    "a drift": (lambda k: k, "diverging", None),
    "to infinity": (lambda k: np.float64(30) ** k, "diverging", 30),
    "to NaN": (lambda k: 1.0 if k < 9 else math.nan, "diverging", None),
    "with a sign": (lambda k: -(1.05**k), "diverging", 1.05),
    "a vast transient": (lambda k: math.exp(4 * k - k**1.5 / 7.5), "undecided", None),
    "still rising, but not for ever": (lambda k: k * 0.999**k, "undecided", None),
    "a cycle as long as a third of the run": (lambda k: 0.9 ** (k % 101), "undecided", None),
}


@pytest.mark.parametrize(("error", "outcome", "rate"), COURSES.values(), ids=COURSES)
def test_each_course_gets_its_outcome_and_rate(error, outcome, rate):
    run = run_with(error)
    summary = run.summary
    assert summary["outcome"] == outcome and f"  {outcome}: " in str(run)
    if rate is None:
        assert summary["linear_rate"] is None
    else:
        assert summary["linear_rate"] - 1 == pytest.approx(rate - 1, rel=0.03)
        assert summary["linear_rate_per_second"] ** 2 == pytest.approx(summary["linear_rate"], 3e-3)


def test_a_short_run_is_undecided_and_names_what_can_tell():
    run = run_with(lambda k: 1.1**k, 12)
    assert run.summary["outcome"] == "undecided" and "`ccas stability`" in str(run)


@pytest.mark.parametrize("iterations", [300, 1200])
def test_a_bounded_cycle_has_no_direction(iterations):
    found = Counter()
    for gain in np.linspace(0.63, 3, 60):
        x = [1.0] * 3
        for _ in range(iterations):
            x.append(x[-1] - gain * math.tanh(x[-3]))
        found[trend(np.abs(x[3:])).direction] += 1
    assert set(found) <= {Direction.FLAT, Direction.UNCLEAR} and found[Direction.FLAT] > 55


class Lag:
    """A plant with x′ = −u, whose input is held for a period."""

    def __init__(self, options, random):
        self.x, self.u = np.array([3.0, 4.0]), 0.0

    def advance(self, seconds):
        self.x = self.x - seconds * self.u

    def measure(self, ship):
        return self.x

    def apply(self, ship, action):
        self.u = action

    def state(self):
        return {"x": self.x[0]}

    def error(self):
        return self.x


@pytest.mark.parametrize(("gain", "outcome"), [(0.1, "converged"), (2.1, "diverging")])
def test_a_plant_states_its_own_error(gain, outcome):
    class Feedback:
        def __init__(self, setup):
            pass

        def update(self, view):
            return Update(None, action=gain * view.measurement)

    class Other(Lag):
        def error(self, ship):
            return "not the error that is meant"

    keys = {"ships": [{"phase": 0}], "duration": 100, "timing": {"period": 1}}
    run = testbed.simulate(keys, agent=Feedback, plant=Lag)
    assert (run.summary["outcome"], run.activations["optimum_error"][0]) == (outcome, 5)
    assert run.summary["linear_rate"] == pytest.approx(abs(1 - gain))
    assert testbed.simulate(keys, agent=Feedback, plant=Other).summary["outcome"] is None
    alone = testbed.simulate(keys | {"ships": [{"crash": 50}]}, agent=Feedback, plant=Lag)
    assert alone.summary["outcome"] == "undecided"


def test_around_a_plant_ships_need_not_hear_each_other_to_agree():
    class Content:
        def __init__(self, setup):
            pass

        def update(self, view):
            return Update(0, primal_residual=0.0)

    keys = {"ships": [{"phase": 0}] * 2, "duration": 0.5, "timing": {"period": 0.1}}
    assert testbed.simulate(keys | {"channel": {"loss": 1}}, agent=Content, plant=Lag).summary[
        "agreed"
    ]


@pytest.mark.parametrize(
    "error",
    [
        lambda k: 1.0 if k < 299 else 0.0,
        lambda k: 0.0 if k % 10 in (9, 0) else 0.99**k,
        lambda k: 0.0 if (k - 1) % 50 >= 35 else 1.0,
    ],
)
def test_a_dip_at_the_end_is_not_convergence(error):
    summary = run_with(error).summary
    assert (summary["agreed"], summary["converged"]) == (False, False)
    assert summary["outcome"] != "converged"


@pytest.mark.parametrize("rate", [0.95, 0.7])
def test_a_steady_fall_converges_though_it_only_just_gets_there(rate):
    summary = run_with(lambda k: 0.99e-6 * rate ** (k - 299)).summary
    assert (summary["outcome"], summary["iterations_to_tolerance"]) == ("converged", 299)


def test_a_sudden_drop_counts_once_it_has_lasted_for_some_iterations():
    assert run_with(lambda k: 1.0 if k < 280 else 0.0).summary["iterations_to_tolerance"] == 280


def test_two_rising_errors_within_the_tolerance_have_not_converged():
    assert run_with(lambda k: 1e-9 * k, 2, ships=[{"phase": 0}]).summary["outcome"] == "undecided"


def test_a_lone_ship_need_hear_nobody():
    assert run_with(lambda k: 0.5**k, 40, ships=[{}]).summary["outcome"] == "converged"


@pytest.mark.parametrize(
    ("ships", "outcome"),
    [
        ([{"crash": 100}] * 2, "stagnant"),
        ([{"crash": 180}] * 2, "converging"),
        ([{"leave": 100}] * 2, "converging"),
        ([{"leave": 100}, {"leave": 100}, {"silent": True}], "converging"),
    ],
)
def test_a_fleet_has_stopped_only_after_a_long_pause_with_ships_still_there(ships, outcome):
    assert run_with(lambda k: 0.99**k, 100, ships=ships).summary["outcome"] == outcome


def test_an_agent_that_is_never_activated_has_not_converged():
    ships = [{"phase": 500}] * 2
    summary = run_with(lambda k: 0.0, 30, ships=ships).summary
    assert (summary["outcome"], summary["converged"]) == ("stagnant", False)
    assert (
        testbed.simulate({"agent": "none", "duration": 60, "ships": ships}).summary["outcome"]
        is None
    )


@pytest.mark.parametrize(
    ("residual", "outcome", "rate"),
    [(0.9, "converging", 0.95), (0.98, "converging", 0.98), (1.05, "diverging", 1.05)],
)
def test_a_slower_mode_in_the_residual_overrules_the_distance(residual, outcome, rate):
    summary = run_with(
        lambda k: Update(0, residual**k, estimate=[0.95**k], optimum=[0]), 100
    ).summary
    assert (summary["outcome"], summary["linear_rate"]) == (outcome, pytest.approx(rate, 1e-3))


def test_one_ships_overflow_leaves_the_fleet_without_a_distance():
    estimates = iter([1.0, 1.0, 1.0, math.inf])
    run = run_with(lambda k: Update(0, estimate=[next(estimates)], optimum=[0]), 2)
    assert (run.summary["outcome"], run.summary["optimum_error"]) == ("diverging", None)


def test_a_rate_near_1_keeps_six_digits_of_its_distance_from_1():
    assert 1 - as_factor(-1.23456e-7) == pytest.approx(1.23456e-7, rel=1e-5)


def test_agreeing_on_a_wrong_point_is_stagnant():
    run = run_with(lambda k: Update(0, 0.5**k, estimate=[1 + 0.5**k], optimum=[0]))
    assert (run.summary["converged"], run.summary["outcome"]) == (True, "stagnant")
    assert "WRONG" in str(run)


@pytest.mark.parametrize(
    "keys",
    [
        {"protocol": "sync", "channel.loss": 0.2, "timing.resend": False},
        {"protocol": "sync", "ships.2.crash": 50},
        {"channel.loss": 1},
    ],
)
def test_a_fleet_that_stalls_or_hears_nothing_is_stagnant(keys):
    assert testbed.simulate(testbed.load("quadratic", keys)).summary["outcome"] == "stagnant"


def test_ships_that_have_no_neighbours_have_not_agreed():
    keys = {"control.neighbour_range": 100, "tolerance.optimum": None, "duration": 300}
    summary = testbed.simulate(testbed.load("frozen-head-on", keys)).summary
    assert (summary["agreed"], summary["outcome"]) == (False, "stagnant")


def test_there_is_no_outcome_without_an_error():
    run = run_with(lambda k: Update(0, consensus=[k]))
    assert run.summary["outcome"] is None and "give its Update a primal_residual" in str(run)
    assert testbed.simulate(testbed.load("head-on", {"duration": 20})).summary["outcome"] is None


def test_drawn_problems_end_as_their_spectral_radius_says():
    outcomes = Counter()
    for problem, rate in drawn_problems(seed=0, count=8):
        summary = testbed.simulate(lagged_quadratic(*problem, iterations=1000)).summary
        outcomes[summary["outcome"], bool(rate > 1)] += 1
        assert summary["linear_rate"] - 1 == pytest.approx(rate - 1, rel=0.1)
    assert set(outcomes) == {("converged", False), ("converging", False), ("diverging", True)}


@pytest.mark.parametrize(("loss", "wrong"), [(0.45, Direction.GROWS), (0.8, Direction.FALLS)])
def test_a_random_walk_is_read_by_its_drift(loss, wrong):
    """Halved by a delivery and up by half with a loss, an error falls up to a loss of 0.631."""
    random = np.random.default_rng(0)
    walks = np.cumprod(np.where(random.random((50, 300)) < loss, 1.5, 0.5), axis=1)
    found = Counter(trend(walk).direction for walk in walks)
    assert not found[wrong] and not found[Direction.FLAT] and found[Direction.UNCLEAR] < 15


@pytest.mark.parametrize(("ships", "beta"), [(3, 20), (4, 9), (6, 2.5)])
def test_the_threshold_is_the_closed_form(ships, beta):
    closed = 2 * ships * (beta + 2) / (ships * beta + (ships - 2) * (beta - 2))
    assert relaxation_threshold([2] * ships, beta) == pytest.approx(min(closed, 2))


def test_the_threshold_is_where_a_lag_of_one_diverges_and_no_lag_does_before():
    weights = [1, 2, 0.5, 1.5]
    threshold = relaxation_threshold(weights, 9)
    assert spectral_radius(weights, 9, threshold, 1) == pytest.approx(1, abs=1e-8)
    assert all(spectral_radius(weights, 9, threshold - 1e-3, lag) < 1 for lag in range(9))
    assert spectral_radius(weights, 9, 1.99, 0) < 1
    assert relaxation_threshold([1, 1], 10) == 2


@pytest.mark.parametrize(
    "error",
    [
        lambda k: 20.0**k,
        lambda k: math.exp(3 * k),
        lambda k: float(np.float64(20) ** k) + 0 * int(np.float64(20) ** k - np.float64(20) ** k),
    ],
)
def test_an_overflow_in_the_agent_is_divergence_and_no_crash(error):
    summary = run_with(error).summary
    assert (summary["outcome"], summary["converged"]) == ("diverging", False)
    assert summary["linear_rate"] == pytest.approx(20, rel=0.01)


@pytest.mark.parametrize("error", [lambda k: math.exp(1000), lambda k: math.sqrt(5 - k)])
def test_a_slip_is_still_an_error(error):
    with pytest.raises(testbed.InputError, match="failed for ship 1"):
        run_with(error)


@pytest.mark.parametrize("value", [math.nan, math.inf, [1, math.inf], [[math.nan] * 2] * 2])
def test_a_consensus_that_is_not_finite_has_not_agreed(value):
    summary = run_with(lambda k: Update(0, 0.0, consensus=value), 30).summary
    assert (summary["agreed"], summary["outcome"]) == (False, "diverging")


def test_an_update_without_a_residual_keeps_the_last_one():
    summary = run_with(lambda k: Update(0, 0.98**k if k % 2 else None)).summary
    assert summary["outcome"] == "converging"
    assert summary["linear_rate"] == pytest.approx(0.98, abs=1e-4)


@pytest.mark.parametrize(
    ("keys", "warned"),
    [
        ({"control.relaxation": 1.6}, True),
        ({"control.relaxation": 1.59}, False),
        ({"control.relaxation": 1.6, "protocol": "sync"}, False),
    ],
)
def test_a_relaxation_past_the_threshold_gets_a_warning(keys, warned):
    scenario = testbed.load(lagged_quadratic([1, 1, 1], 20, 1, 1, iterations=3), keys)
    assert ("relaxation is above 1.5949" in str(testbed.simulate(scenario))) == warned


def test_a_noisy_fall_is_never_taken_for_a_floor_and_a_floor_never_for_a_trend():
    noise = np.exp(0.1 * np.random.default_rng(0).normal(size=(40, 300)))
    falls = Counter(trend(each / np.arange(1, 301)).direction for each in noise)
    floors = Counter(trend(each).direction for each in noise)
    assert falls[Direction.FALLS] > 30 and set(falls) <= {Direction.FALLS, Direction.UNCLEAR}
    assert floors[Direction.FLAT] > 35 and set(floors) <= {Direction.FLAT, Direction.UNCLEAR}


@pytest.mark.parametrize("iterations", [120, 200, 400])
def test_a_slow_wave_that_dies_away_is_never_flat(iterations):
    k = np.arange(iterations)
    for turn in np.linspace(0.03, 0.4, 20):
        found = trend(0.996**k * np.abs(np.cos(turn * k)))
        assert found.direction in (Direction.FALLS, Direction.UNCLEAR), turn
