"""Which runs a verdict over seeds asks for, and what it spends. The runs' errors are made up."""

from types import SimpleNamespace

import numpy as np
import pytest
from timing_only import keys

from analysis.measures import Assessment, Outcome, SeedRun
from testbed.studies.cases.runner import UNSEEDED
from testbed.studies.claims.metrics import DURATION, RATE
from testbed.studies.claims.typical import EXPONENT
from testbed.studies.stability.assessor import Assessor, Effort
from testbed.studies.sweeps.custom_code import CustomCode
from testbed.studies.sweeps.grid import Base
from testbed.studies.sweeps.records import Record

PERIOD = 10


class Study:
    """Plays the sweep for an assessor. A run has an update in each period, and as many skips."""

    def __init__(self, errors, duration=1000, streams=("loss",), own=None, figures=(), **effort):
        self.errors = errors
        self.streams = list(streams)
        self.own = own or Assessment(Outcome.UNDECIDED, "", "")
        self.figures = dict(figures)
        base = Base(keys(duration=duration), {}, CustomCode())
        effort = {"chance": 0.003, "budget": 10**9, "seeds_if_averaging": 4} | effort
        self.assessor = Assessor(base, {}, Effort(**effort))
        self.asked = []
        """The seeds and the periods of each batch of runs."""
        self.run_what_is_asked()

    def run_what_is_asked(self):
        while self.assessor.is_waiting:
            self.asked.append((len(self.assessor.seeds), self.assessor.duration / PERIOD))
            self.assessor.read(SimpleNamespace(journal=self))

    def grow(self, is_patient=True):
        grew = self.assessor.grow(is_patient)
        self.run_what_is_asked()
        return grew

    def records(self, setting, seeds):
        return [(seed, self.record(setting, seed)) for seed in seeds]

    def record(self, setting, seed):
        periods = round(self.assessor.duration / PERIOD)
        errors = self.errors(np.random.default_rng(seed), np.arange(1.0, periods + 1))
        summed_up = SeedRun.of(seed, errors, self.own)._asdict()
        figures = {f"claim.run.{name}": value for name, value in summed_up.items()}
        figures |= {"updates": periods, "skips": periods, DURATION: periods * PERIOD}
        figures |= self.figures
        return Record(
            setting=setting, seed=seed, status="ok", figures=figures, streams=self.streams
        )


def walk(random, k):
    """With no drift, so that a few runs give no verdict."""
    return np.exp(np.cumsum(random.normal(0, 0.1, len(k))))


def ends_early(random, k):
    return walk(random, k) * (k < 100)


@pytest.mark.parametrize(
    ("streams", "seeds", "asked"),
    [
        ([], None, [1]),
        (["loss", "delay"], None, [1, 4]),
        (["loss", "timer"], None, [1, 64]),
        (["loss", "timer"], 5, [1, 5]),
    ],
)
def test_few_seeds_do_only_where_all_chance_averages_out(streams, seeds, asked):
    study = Study(walk, streams=streams, seeds=seeds)
    assert [seeds for seeds, _ in study.asked] == asked


def test_seeds_repeat_a_run_unless_it_draws_from_a_generator_that_they_do_not_set():
    assert Study(walk, seeds=4).assessor.repeats
    assert not Study(walk, seeds=4, streams=["loss", UNSEEDED]).assessor.repeats


@pytest.mark.parametrize(("duration", "periods"), [(200, 60), (500, 50), (700, 70)])
def test_a_short_scenario_is_first_run_a_whole_number_of_times_as_long(duration, periods):
    assert Study(walk, duration).asked[0] == (1, periods)


@pytest.mark.parametrize(("budget", "longest"), [(3999, 100), (4000, 400), (16_800, 1600)])
def test_runs_are_made_4_times_as_long_while_the_budget_covers_all_of_them(budget, longest):
    study = Study(walk, budget=budget)
    while study.grow():
        assert not study.assessor.is_exhausted
    found = study.assessor.verdict()
    assert (found.outcome, found.seeds, found.duration) == ("undecided", 4, longest * PERIOD)
    # Four seeds of 100, 400, 1,600 and 6,400 periods, with two activations in each.
    needed = {100: 4000, 400: 16_800, 1600: 68_000}[longest]
    assert f"budget of {needed:,} updates" in found.reason and study.assessor.is_exhausted


@pytest.mark.parametrize(
    ("errors", "periods", "seeds", "is_patient", "following"),
    [
        (ends_early, 1000, None, True, (8, 1000)),
        (ends_early, 999, None, True, (4, 3996)),
        (ends_early, 1000, 4, True, (4, 4000)),
        (walk, 1000, None, True, (4, 4000)),
        (walk, 1000, None, False, (8, 1000)),
    ],
)
def test_seeds_are_added_only_where_longer_runs_would_not_help(
    errors, periods, seeds, is_patient, following
):
    study = Study(errors, periods * PERIOD, seeds=seeds)
    study.grow(is_patient)
    assert study.asked[-1] == following


@pytest.mark.parametrize(("budget", "outcome"), [(800, "undecided"), (4000, "converging")])
def test_a_slow_fall_counts_at_the_end_of_the_budget_if_two_lengths_showed_it(budget, outcome):
    study = Study(
        lambda random, k: 0.999**k, own=Assessment(Outcome.CONVERGING, "", ""), budget=budget
    )
    while study.grow():
        pass
    assert study.assessor.verdict().outcome == outcome


def test_the_slope_so_far_is_given_only_if_the_seeds_may_share_it():
    def shared(random, k):
        return 0.9**k * walk(random, k)

    def their_own(random, k):
        return random.uniform(0.8, 1) ** k

    assert Study(shared, seeds=8).assessor.slope.value == pytest.approx(np.log(0.9), abs=0.02)
    assert Study(their_own, seeds=8).assessor.slope is None
    assert Study(shared, streams=[]).assessor.slope is None


def test_an_error_that_never_moves_is_said_not_to():
    assert "does not move" in Study(lambda random, k: np.ones_like(k)).assessor.verdict().reason


def test_a_seed_that_reports_no_error_does_not_end_the_study():
    class OneMute(Study):
        def record(self, setting, seed):
            record = super().record(setting, seed)
            if seed == 2:
                record.metrics = {"updates": 0, "skips": 0}
            return record

    assert OneMute(lambda random, k: 0.5**k).assessor.verdict().rate == pytest.approx(0.5)


def test_one_run_that_fails_leaves_no_verdict_from_the_others():
    class OneFails(Study):
        def record(self, setting, seed):
            if seed == 2:
                return Record(setting=setting, seed=seed, status="timeout", error="too slow")
            return super().record(setting, seed)

    found = OneFails(lambda random, k: 0.5**k).assessor.verdict()
    assert (found.outcome, found.seeds) == ("undecided", 0) and "seed 2" in found.reason


def test_added_seeds_cost_only_their_own_runs():
    study = Study(ends_early, 1000 * PERIOD, budget=16 * 2000)
    while study.grow():
        pass
    assert (study.asked[-1], study.assessor.runs) == ((16, 1000), 16)


def test_there_are_at_most_eight_looks_for_the_confidence_is_shared_among_eight():
    study = Study(ends_early, 1000 * PERIOD, seeds_if_averaging=2)
    while study.grow():
        pass
    assert len(study.asked[1:]) == 8 and study.assessor.is_exhausted


@pytest.mark.parametrize(
    ("outcome", "figures", "fields"),
    [
        ("converged", {RATE: 0.5}, {"outcome": "converging", "rate": 0.5, "low": 0.5, "high": 0.5}),
        ("diverging", {EXPONENT: 2}, {"outcome": "diverging", "exponent": 2, "low": 2, "high": 2}),
        ("stagnant", {RATE: 1}, {"outcome": "stagnant", "floor": 0.25}),
        ("undecided", {}, {"outcome": "undecided"}),
    ],
)
def test_where_nothing_is_drawn_the_verdict_is_that_of_the_one_run(outcome, figures, fields):
    own = Assessment(Outcome(outcome), "", "")
    study = Study(lambda random, k: 0.25 + 0.5**k, streams=[], own=own, figures=figures)
    found = {name: value for name, value in vars(study.assessor.verdict()).items() if value}
    assert ("reason" in found) == (outcome == "undecided")
    found.pop("reason", None)
    assert found == pytest.approx(fields | {"seeds": 1, "duration": 1000})
    assert not study.grow()
