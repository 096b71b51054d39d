"""`ccas falsify` finds what is there, shrinks it, and claims no more than it did."""

import runpy

import hypothesis
import pytest
from command import ccas
from examples import EXAMPLES
from lagged import DelayedConsensus, Switching, lagged_quadratic, two_quick_ships
from timing_only import northbound, southbound

import analysis
import testbed
from ships import Control, Update
from testbed.core.protocols import AsyncMailbox
from testbed.simulation import execute
from testbed.studies.cases import runner
from testbed.studies.falsify import goals
from testbed.studies.falsify.search import search
from testbed.studies.falsify.shrinking import shrink


def uniform(low, high):
    return {"kind": "uniform", "low": low, "high": high}


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def counterexample(source, overrides, claim, tries=1000, free_phases=False, agent=None):
    aim = goals.Goal(testbed.load(source, overrides), claim, free_phases, agent)
    trial, outcome = search(aim, tries).closest
    assert outcome.broken
    return shrink(aim, trial, outcome, tries)[1].run


def listed(setting):
    return setting if isinstance(setting, tuple) else (setting,)


def test_paper_age_shrinks_to_two_ships_and_replays_exactly(tmp_path):
    status, out, _ = ccas("falsify", "crossing-4", "--claim", "paper-age", "--out", "found")
    assert status == 1 and "12 s is not < 11.5 s" in out
    found = testbed.load("found/counterexample.toml")
    assert (len(found.ships), found.duration, found.channel.delay) == (2, 20, 1.5)
    numbers = [value for ship in found.ships for value in (ship.phase, *listed(ship.compute))]
    assert len(numbers) == 5 and set(numbers) <= {0, 1, 2, 3}
    assert (tmp_path / "found/timing.png").stat().st_size > 10_000

    ccas("run", "found/counterexample.toml", "--out", "again", "--no-plots")
    for table in ("activations.csv", "inputs.csv", "messages.csv"):
        assert (tmp_path / "again" / table).read_text() == (tmp_path / "found" / table).read_text()
    status, out, _ = ccas("check", "again", "--no-plots")
    assert status == 0 and "paper-age     EXCEEDED: 12 s is not < 11.5 s" in out
    assert sorted(path.name for path in tmp_path.iterdir()) == ["again", "found"]


def test_phases_that_the_scenario_fixes_stay_unless_they_are_freed():
    run = counterexample("fig5", {"ships.*.compute": uniform(1, 7)}, "paper-age")
    assert len(run.scenario.ships) == 2 and run.scenario.duration <= 60
    for ship in run.scenario.ships:
        assert ship.phase in (0, 4, 15) and set(listed(ship.compute)) <= set(range(1, 8))

    # No other ship is activated from 5 to 7 s after ship 2.
    varying = 'ships.2.compute={kind="uniform", low=5, high=7}'
    status, out, _ = ccas(
        "falsify", "fig5", "--claim", "paper-age", "--set", varying, "--tries", 20
    )
    assert status == 0 and "fixes 3 phases; see --free-phases" in out
    freed = counterexample("fig5", {"ships.2.compute": uniform(5, 7)}, "paper-age", 300, True)
    assert freed.inputs["age"].max() > 20


def test_a_narrow_range_still_gives_more_than_a_tie():
    run = counterexample("head-on", {"ships.*.compute": uniform(1, 1.05)}, "paper-age")
    assert run.inputs["age"].max() > 11.5


def test_loss_alone_breaks_paper_age_and_one_loss_is_enough():
    run = counterexample("crossing-6-loss", {"ships.*.compute": 2}, "paper-age")
    assert (len(run.scenario.ships), run.summary["lost"]) == (2, 1)


def test_links_and_outages_follow_their_ships_when_others_are_dropped():
    channel = {
        "links": [{"source": 4, "target": 2, "delay": 3}],
        "outages": [{"source": 4, "target": 2, "start": 10, "end": 20}, {"ship": 1, "start": 95}],
        "partitions": [{"groups": [[1, 2], [3]], "start": 95}],
    }
    ships = [{"name": name, "phase": 0} for name in "abcd"]
    keys = {"agent": "none", "duration": 90, "ships": ships, "channel": channel}
    found = counterexample(keys, {}, "paper-age").scenario
    assert [ship.name for ship in found.ships] == ["b", "d"]
    (link,), (outage,) = found.channel.links, found.channel.outages
    assert (link.source, link.target, outage.source, outage.target) == (2, 1, 2, 1)


def test_a_fleet_too_large_to_steer_at_once():
    keys = {"agent": "none", "timing": {"compute": uniform(1, 3)}, "ships": [{}] * 40}
    assert len(counterexample(keys, {}, "paper-age").scenario.ships) == 2


def test_paper_round_breaks_though_computation_and_one_delay_fit_the_period():
    keys = {"agent": "none", "protocol": "sync", "ships": [{}] * 3}
    ranges = {"timing.compute": uniform(1, 4), "channel.delay": uniform(0, 5)}
    found = analysis.check_bounds(counterexample(keys, ranges, "paper-round", 500))
    assert found.loc[["round", "paper-round"], "verdict"].tolist() == ["held", "exceeded"]
    assert found.loc["round", "worst"] == 30


@pytest.mark.parametrize("claim", ["pickup", "age", "staleness", "round"])
def test_the_bounds_survive_and_the_tries_are_counted_truly(claim, monkeypatch, tmp_path):
    simulated = []
    monkeypatch.setattr(runner, "execute", lambda *a: simulated.append(a) or execute(*a))
    change = "protocol=sync" if claim == "round" else "channel.duplicate=0.2"
    status, out, _ = ccas("falsify", "head-on", "--claim", claim, "--set", change, "--tries", 30)
    assert status == 0 and "none found in 30 tries, which is no proof" in out
    assert len(simulated) == 30 and not list(tmp_path.iterdir())


def test_a_scenario_with_nothing_to_vary_is_one_try():
    status, out, _ = ccas("falsify", "fig5", "--claim", "paper-age")
    assert status == 0 and "none found in 1 try," in out and "nothing to chance" in out


def test_a_broken_engine_is_found_out(monkeypatch):
    monkeypatch.setattr(AsyncMailbox, "receive", lambda s, m: s.latest.update({m.source: m}))
    run = counterexample("head-on", {"channel.delay": uniform(0, 25)}, "age", 300)
    assert analysis.check_bounds(run).loc["age", "verdict"] == "broken"


def test_the_seed_decides_the_search():
    def closest(seed):
        return search(goals.Goal(testbed.load("head-on", {"seed": seed}), "age", False, None), 15)

    first, again, other = (closest(seed).closest.trial.values for seed in (1, 1, 2))
    assert first == again != other


class Polite:
    """Steps aside once it has heard the other ship's third version."""

    def __init__(self, setup):
        self.ship = setup.ship

    def update(self, view):
        heard = view.inbox[3 - self.ship] or 0
        offset = 30.0 if heard >= 3 else 0.0
        return Update(view.iteration, control=Control(view.time, 20.0, [offset], [1.0]))


def test_safe_is_broken_by_timing_alone_and_replays():
    ships = [northbound(-300), southbound(300)]
    keys = {"duration": 120, "ships": ships, "channel": {"delay": uniform(0, 60)}}
    assert testbed.simulate(testbed.load(keys, {"channel.delay": 0}), agent=Polite).summary["safe"]
    run = counterexample(keys, {}, "safe", 15, agent=Polite)
    again = testbed.simulate(run.scenario, agent=Polite).summary
    assert again["min_safety_index"] == run.summary["min_safety_index"] <= 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("fig5 --claim agee", "did you mean 'age'"),
        ("fig5 --claim age --tries 0", "at least 1"),
        ("fig5 --claim round", "add --set protocol=sync"),
        ("fig4 --claim paper-age", "add --set protocol=async"),
        ("fig4 --claim round --set channel.loss=0.1", "assumes no loss"),
        ("fig4 --claim round --set channel.loss=1", "assumes no loss"),
        ("fig5 --claim paper-age --set ships.1.compute=25", "pass the period"),
        ("fig5 --claim age --set ships.1.compute=measured", "no range to search"),
        ("fig5 --claim age --set duration=1", "no age to measure"),
        ("fig5 --claim safe", "no ship sails"),
        ("head-on --claim safe --set agent=none", "timing cannot change a track"),
    ],
)
def test_a_claim_that_cannot_apply_is_refused(arguments, message, tmp_path):
    status, out, err = ccas("falsify", *arguments.split())
    assert (status, out) == (2, "") and message in err and not list(tmp_path.iterdir())


def test_files_in_the_way_are_left_alone(tmp_path):
    (tmp_path / "counterexample.toml").write_text("mine")
    status, _, err = ccas("falsify", "head-on", "--claim", "paper-age", "--out", tmp_path)
    assert status == 2 and "not empty" in err
    with pytest.raises(testbed.InputError, match="not empty"):
        testbed.falsify("fig5", "age", out=tmp_path)
    assert (tmp_path / "counterexample.toml").read_text() == "mine"


OWN_CLAIM = """
def margin(run):
    used = run.inputs.query("source != ship and version > 0")
    if used.empty:
        return None
    worst = used.loc[used["age"].idxmax()]
    return run.scenario.longest_period + run.scenario.longest_delay - worst["age"], worst["time"]
"""


def test_a_users_claim_is_searched_shrunk_and_drawn(tmp_path):
    (tmp_path / "own_claim.py").write_text(OWN_CLAIM)
    claim, out = f"{tmp_path}/own_claim.py:margin", tmp_path / "found"
    status, printed, _ = ccas(
        "falsify",
        "crossing-4",
        "--set",
        "agent=none",
        "--set",
        "duration=80",
        "--claim",
        claim,
        "--out",
        out,
    )
    assert status == 1 and "margin is broken" in printed and (out / "timing.png").exists()
    replay = testbed.simulate(out / "counterexample.toml")
    assert len(replay.scenario.ships) == 2 and replay.scenario.duration <= 30
    assert runpy.run_path(str(tmp_path / "own_claim.py"))["margin"](replay)[0] < 0


def test_a_true_claim_survives_and_a_faulty_one_is_named():
    scenario = testbed.load("crossing-4", {"agent": "none", "duration": 40})
    verdict = testbed.falsify(scenario, lambda run: 12 - run.summary["longest_delay"], tries=8)
    assert (verdict.broken, verdict.tries, verdict.margin) == (False, 8, 10.5)
    for claim, words in (
        (lambda run: True, "must return a number"),
        (lambda run: run.nope, "AttributeError"),
    ):
        with pytest.raises(testbed.InputError, match=words):
            testbed.falsify(scenario, claim)


def test_a_population_is_searched_fleet_by_fleet():
    scenario = testbed.load("random-junction", {"agent": "none", "duration": 20})
    shares = []
    verdict = testbed.falsify(
        scenario, lambda run: 5 - len(run.scenario.ships), tries=60, progress=shares.append
    )
    assert verdict.broken and len(verdict.run.scenario.ships) == 6
    assert 0 < verdict.tries < 60 and verdict.tries / 60 in shares
    assert "the traffic, by its seed" in str(verdict)


def test_a_claim_that_applies_to_no_fleet_is_refused_with_the_reason():
    scenario = testbed.load("random-junction", {"agent": "none", "duration": 10})
    with pytest.raises(testbed.InputError, match="it must return a margin"):
        testbed.falsify(scenario, lambda run: None, tries=1)


def test_an_own_agent_keeps_its_graph_and_options(tmp_path):
    (tmp_path / "exact_claim.py").write_text(
        "def exact(run):\n    return -run.summary['optimum_error']\n"
    )
    agent = f"{EXAMPLES / 'gradient_tracking.py'}:GradientTracking"
    settings = ["--set", "network.graph=ring", "--set", "options.step=0.05", "--set", "duration=50"]
    search = ["--claim", "exact_claim.py:exact", "--tries", 2, "--out", "found"]
    status, _, err = ccas("falsify", "quadratic", "--agent", agent, *settings, *search)
    assert status == 1, err
    found = testbed.load("found/counterexample.toml")
    assert (found.agent, found.options) == ("custom", {"step": 0.05})


def test_a_claim_that_forgets_to_return_is_told_so():
    with pytest.raises(testbed.InputError, match="None or NaN; it must return a margin"):
        testbed.falsify("fig5", lambda run: None, tries=2)


def test_a_search_says_why_it_made_fewer_tries_than_it_was_allowed():
    lossy = testbed.load("fig5", {"channel.loss": 0.5})
    verdict = testbed.falsify(lossy, lambda run: None if run.summary["lost"] else 1, tries=5)
    assert "5 were allowed, but in the others, it returned no number" in str(verdict)


def test_assume_discards_a_run_and_the_search_goes_on():
    def slow_but_not_at_once(run):
        hypothesis.assume(run.summary["longest_delay"] < 1.4)
        return 0.9 - run.summary["longest_delay"]

    scenario = testbed.load("head-on", {"agent": "none", "duration": 20})
    verdict = testbed.falsify(scenario, slow_but_not_at_once, tries=40)
    assert verdict.broken and 0.9 < verdict.run.summary["longest_delay"] < 1.4
    with pytest.raises(testbed.InputError, match="discarded the run with assume"):
        testbed.falsify(scenario, lambda run: hypothesis.assume(False), tries=4)


@pytest.mark.parametrize("seed", [0, 1])
def test_divergence_at_the_longest_delay_is_found(seed):
    """A gain of 0.4 is stable with a lag of 1, and not with the lag of 2 that only 2 s gives."""
    scenario = testbed.load(two_quick_ships(2, duration=100), {"options.gain": 0.4})
    assert testbed.simulate(scenario, seed, agent=DelayedConsensus).summary["linear_rate"] < 1
    verdict = testbed.falsify(scenario, "converges", seed=seed, tries=10, agent=DelayedConsensus)
    assert verdict.broken and verdict.run.scenario.channel.delay == 2
    assert "every link: delay 2 s" in str(verdict)


def test_a_pattern_breaks_what_no_constant_delay_does(tmp_path):
    scenario = testbed.load(two_quick_ships(1.5, duration=100))
    for delay in (0, 1.5):
        constant = testbed.load(scenario, {"channel.delay": delay})
        assert testbed.simulate(constant, agent=Switching).summary["outcome"] == "converged"
    verdict = testbed.falsify(scenario, "converges", tries=10, agent=Switching, out="found")
    assert verdict.margin == pytest.approx(1 - 1.0403, abs=1e-3) and "in turn" in str(verdict)
    again = testbed.simulate("found/counterexample.toml", agent=Switching).summary
    assert (again["outcome"], again["linear_rate"]) == ("diverging", 1 - verdict.margin)


@pytest.mark.parametrize(("relaxation", "broken"), [(1.5, False), (1.7, True)])
def test_async_ccas_is_broken_only_above_the_threshold(relaxation, broken, monkeypatch):
    # The search must find it by itself too, as for code that has no model.
    monkeypatch.setattr("testbed.studies.falsify.search.worst_trial", lambda goal: None)
    exact = lagged_quadratic([1, 1, 1], 20, relaxation, 0, iterations=150)
    scenario = testbed.load(exact, {"channel.delay": uniform(0, 12), "channel.loss": 0.1})
    assert testbed.falsify(scenario, "converges", tries=12).broken == broken
