"""What each kind of claim makes of one run, and how longer runs settle a verdict."""

import math

import pytest
from timing_only import keys, northbound, simulate, southbound

import testbed
from analysis.measures import Assessment, Outcome
from analysis.measures.trend import Direction, Trend
from testbed.studies.claims.choice import chosen_claim
from testbed.studies.claims.claim import ClaimResult, Status
from testbed.studies.claims.converges import Converges
from testbed.studies.claims.metrics import DURATION, HOLDS, MARGIN, RATE, claim_metrics
from testbed.studies.claims.own import OwnClaim
from testbed.studies.claims.safe import Safe
from testbed.studies.model.findings import MeanSquare, WorstCase
from testbed.studies.model.verdicts import finding_in_words


@pytest.fixture(scope="module")
def run():
    """100 s, in which each message in use is 5 s old."""
    return simulate([{}, {"phase": 5}])


@pytest.fixture(scope="module")
def lengthened():
    return {times: simulate(1, duration=10 * times) for times in (1, 4, 16)}


@pytest.mark.parametrize(
    ("verdicts", "status", "duration"),
    [
        (["holds"], "holds", 10),
        (["holds?", "holds?"], "holds", 40),
        (["fails?", "fails?"], "fails", 40),
        (["fails?", "holds"], "holds", 40),
        (["holds?", "fails?", "holds?"], "holds", 160),
        (["holds?", "fails?", "fails?"], "fails", 160),
        (["undecided?", "undecided?", "fails?"], "fails", 160),
        (["holds?", "undecided?", "undecided?"], "undecided", 160),
        (["fails?", "too large"], "fails", 10),
        (["fails?", "holds?", "too large"], "holds", 40),
    ],
)
def test_a_trend_stands_once_a_longer_run_shows_it_too(lengthened, verdicts, status, duration):
    """The verdicts are those of runs 1, 4 and 16 times as long. A question mark means a trend."""
    untried = dict(zip(lengthened, verdicts, strict=False))

    def attempt(times):
        word = untried.pop(times)
        if word == "too large":
            raise testbed.InputError(word)
        status = Status(word.rstrip("?"))
        return ClaimResult(lengthened[times], status, word, provisional=word.endswith("?"))

    found = Converges().settle(attempt(1), attempt)
    assert (found.status, found.duration, untried) == (status, duration, {})


@pytest.mark.parametrize(
    ("outcome", "rate", "status", "margin", "provisional"),
    [
        ("converged", 0.8, "holds", 0.2, False),
        ("converged", 1, "holds", 1, False),
        ("converged", 1.1, "holds", 1, False),
        ("converging", 0.99, "holds", 0.01, True),
        ("stagnant", 0.99, "fails", 0, True),
        ("diverging", 1.25, "fails", -0.25, True),
        ("diverging", 1, "fails", -1, True),
        ("diverging", 0.9, "fails", -1, True),
        ("undecided", 1.25, "undecided", -0.25, True),
        ("undecided", 0.9, "undecided", 0.1, True),
    ],
)
def test_the_margin_of_converges_is_1_less_the_rate_and_on_the_verdicts_side(
    run, outcome, rate, status, margin, provisional
):
    trend = Trend(Direction.UNCLEAR, math.log(rate))
    found = Converges().result_of(run, Assessment(Outcome(outcome), "", "residual", trend))
    assert (found.status, found.provisional) == (status, provisional)
    assert found.margin == pytest.approx(margin)


def test_a_run_that_overflowed_needs_no_longer_one(run):
    overflowed = Assessment(Outcome.DIVERGING, "", "residual", overflowed=True)
    assert not Converges().result_of(run, overflowed).provisional


@pytest.mark.parametrize(("outcome", "rate"), [("converging", 0.9), ("stagnant", 1)])
def test_a_rate_is_printed_only_for_an_error_that_moves(run, outcome, rate):
    found = Assessment(Outcome(outcome), "", "residual", rate=rate, rate_per_second=rate)
    assert ("linear rate" in dict(Converges().result_of(run, found).rows)) == (rate != 1)


def test_only_the_worst_case_speaks_of_every_schedule():
    numbers = {"outcome": "converging", "rate": 0.5, "low": 0.5, "high": 0.5}
    assert "no schedule passes 0.5" in finding_in_words(WorstCase(**numbers))
    assert "schedule" not in finding_in_words(MeanSquare(**numbers))


def test_a_run_without_an_error_counts_for_neither_side(run):
    assert Converges().judge(run).status == "not applicable"
    assert 'agent = "none"' in Converges().obstacle(run.scenario)


@pytest.mark.parametrize(
    ("status", "verdict"),
    [
        (Status.HOLDS, {HOLDS: True, MARGIN: 2}),
        (Status.FAILS, {HOLDS: False, MARGIN: 2}),
        (Status.UNDECIDED, {}),
        (Status.NOT_APPLICABLE, {}),
    ],
)
def test_a_journal_keeps_a_verdict_only_where_there_is_one(run, status, verdict):
    found = ClaimResult(run, status, "", margin=2, metrics={RATE: 0.5})
    assert claim_metrics(found) == {RATE: 0.5, DURATION: 100} | verdict


@pytest.mark.parametrize(
    ("returned", "status", "margin", "time"),
    [
        (0, "holds", 0, 100),
        (-1e-12, "fails", -1e-12, 100),
        ((3, 0.5), "holds", 3, 0.5),
        ((-3, -7), "fails", -3, 0),
        ((-3, 700), "fails", -3, 100),
        (math.nan, "not applicable", 0, 0),
    ],
)
def test_an_own_claim_is_broken_below_0_at_a_time_within_the_run(
    run, returned, status, margin, time
):
    found = OwnClaim(lambda run: returned).judge(run)
    assert (found.status, found.margin, found.end) == (status, margin, time)


def test_an_own_claims_time_is_printed_only_if_it_gives_one(run):
    assert OwnClaim(lambda run: (-3, 12)).judge(run).label.endswith("= -3 at 12 s")
    assert OwnClaim(lambda run: -3).judge(run).label.endswith("= -3")


@pytest.mark.parametrize("sign", [1, -1])
def test_an_infinite_margin_becomes_a_number_of_its_sign(run, sign):
    assert 1e100 < sign * OwnClaim(lambda run: sign * math.inf).judge(run).margin < math.inf


@pytest.mark.parametrize(
    ("claim", "status", "margin"),
    [
        ("age <= 5", "holds", 0),
        ("age < 5", "fails", 0),
        ("age ≤ 5", "holds", 0),
        ("age <= 4500ms", "fails", -0.5),
        ("age", "holds", 5),
    ],
)
def test_the_margin_of_a_delay_is_its_bound_less_the_worst_event(run, claim, status, margin):
    found = chosen_claim(claim, run.scenario).judge(run)
    assert (found.status, found.margin, found.end - found.start) == (status, margin, 5)


def test_a_breach_is_plain_to_see_at_a_small_share_of_the_period(run):
    assert 0.01 < chosen_claim("age", run.scenario).judge(run).resolution < 1
    # A claim of the user's own has no known scale, so any breach of it counts.
    assert OwnClaim(lambda run: -0.001).judge(run).resolution == 0


def test_a_search_can_climb_though_rounds_are_whole_periods():
    runs = [simulate(protocol="sync", channel={"delay": delay}) for delay in (3, 7)]
    quick, slow = (chosen_claim("paper-round", run.scenario).judge(run) for run in runs)
    assert quick.margin == slow.margin and (quick.objective, slow.objective) == (3, 7)


LOSSY = {"protocol": "sync", "channel.loss": 0.1}


@pytest.mark.parametrize(
    ("claim", "overrides", "words"),
    [
        ("round", LOSSY, "assumes no loss"),
        ("age", LOSSY | {"protocol": "bounded"}, "assumes no loss"),
        ("round", LOSSY | {"channel.links": [{"source": 1, "target": 2, "loss": 0}]}, None),
        ("round", LOSSY | {"protocol": "async"}, "add --set protocol=sync"),
        ("paper-round", LOSSY, None),
        ("pickup", LOSSY, None),
        ("round < 30", LOSSY | {"protocol": "coordinator"}, None),
        ("age", {"ships.2.crash": 50}, "stops; change that with --set"),
        ("reaction", {"protocol": "sync"}, "state a limit of your own"),
        ("reaction", {}, None),
    ],
)
def test_a_bound_is_refused_only_where_no_run_could_meet_its_assumptions(claim, overrides, words):
    scenario = testbed.load(keys(), overrides)
    obstacle = chosen_claim(claim, scenario).obstacle(scenario)
    assert words in obstacle if words else obstacle is None


@pytest.mark.parametrize(
    ("gap", "safe_distance", "status", "margin"),
    [(30, None, "holds", 22), (5, None, "fails", -3), (30, 25, "holds", 5), (30, 40, "fails", -10)],
)
def test_the_margin_of_safe_is_in_metres_by_the_scenarios_measure(
    gap, safe_distance, status, margin
):
    ships = [northbound(-80, beam=8), southbound(80, gap, beam=8)]
    scenario = testbed.load(keys(ships, duration=40), {"safe_distance": safe_distance})
    found = Safe().judge(testbed.simulate(scenario))
    assert (found.status, set(found.ships)) == (status, {1, 2})
    assert found.margin == pytest.approx(margin) and 10 < found.start < 30


def test_the_worst_moment_of_a_collision_is_when_the_hulls_first_touch():
    ships = [northbound(-80, length=40), southbound(80, length=40)]
    # The bows are 120 m apart, and close at 8 m/s.
    assert Safe().judge(simulate(ships, duration=40)).start == pytest.approx(15, abs=0.5)


def test_ships_that_are_never_on_the_water_together_are_safe_and_not_worth_a_search():
    def scenario(enter):
        ships = [northbound(0, leave=10), southbound(0, enter=enter)]
        return testbed.load(keys(ships, duration=30, agent="ccas"))

    assert "ever on the water together" in Safe().obstacle_to_search(scenario(10))
    assert Safe().obstacle_to_search(scenario(9)) is None
    found = Safe().judge(testbed.simulate(testbed.load(scenario(20), {"agent": "none"})))
    assert found.holds and found.margin > 0
