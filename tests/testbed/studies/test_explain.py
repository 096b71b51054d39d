"""`ccas explain` on runs whose cause is known by construction."""

import json
import re
import runpy
import shutil
from contextlib import nullcontext

import pytest
from browser import write_report
from command import ccas
from examples import EXAMPLES
from lagged import lagged_quadratic

import ships
import testbed
from analysis.measures import what_happened
from analysis.report.expectations import expected_distances
from testbed.studies.cases.runner import CaseRunner, OwnCode
from testbed.studies.explain.repairs import Change, Timeline

OUTAGE = {"ship": 2, "start": 0, "end": 250}
# Ships that see each other only by radio. Some messages are lost apart from the outage.
BLACKOUT = {"sensing": "radio", "duration": 300, "channel.outages": [OUTAGE], "channel.loss": 0.1}


def explained(folder, keys, *options, source="head-on"):
    run = testbed.simulate(testbed.load(source, keys))
    run.save(folder, plots=False)
    status, out, err = ccas("explain", folder, *options)
    assert status == 0, err
    return run, json.loads((folder / "explanation.json").read_text()), " ".join(out.split())


@pytest.fixture(scope="module")
def blackout(tmp_path_factory):
    folder = tmp_path_factory.mktemp("explain") / "run"
    return folder, *explained(folder, BLACKOUT)


def test_an_outage_is_blamed_and_nothing_else(blackout):
    folder, run, found, printed = blackout
    assert (run.summary["safe"], found["cause"], found["minimal"]) == (False, "timing", True)
    cut = run.messages.query("fate == 'outage'")[["source", "target", "version"]]
    blamed = {(event["source"], event["target"], event["version"]) for event in found["events"]}
    assert blamed and blamed <= set(cut.itertuples(index=False, name=None))
    assert re.match(r"The cause is timing: \d+ lost message", printed) and "in 0 of 10" in printed
    assert testbed.simulate(folder / "repaired.toml").summary["safe"]
    assert (folder / "explanation.png").stat().st_size > 10_000


def test_a_blind_controller_is_blamed_itself():
    class Blind(ships.Agent):
        def update(self, view):
            return ships.Update(0)

    found = testbed.explain(testbed.simulate("head-on", agent=Blind), agent=Blind)
    assert (found["cause"], found["events"]) == ("algorithm", [])
    assert found["sentences"][0].startswith("The cause is the algorithm: the run is unsafe with")


def test_where_no_algorithm_runs_none_is_blamed(tmp_path):
    _, found, printed = explained(tmp_path, {"agent": "none", "channel.loss": 0.5})
    assert (found["cause"], found["events"]) == ("scenario", [])
    assert printed.startswith("The cause is the scenario: the run is unsafe with ideal timing too")
    assert not (tmp_path / "repaired.toml").exists()


def test_a_slow_computation_is_found(tmp_path):
    keys = {"duration": 300, "ships.1.compute": [280, 1], "ships.2.compute": [280, 1]}
    _, found, printed = explained(tmp_path, keys, "--no-plots")
    assert [event["kind"] for event in found["events"]] == ["slow"] and found["cause"] == "timing"
    assert "made no update; it was still computing" in printed


def test_a_safe_run_has_no_cause_and_a_small_budget_is_admitted(tmp_path):
    assert explained(tmp_path / "a", {"duration": 30})[1]["cause"] is None
    _, found, printed = explained(tmp_path / "b", BLACKOUT, "--budget", 6, "--no-plots")
    assert not found["minimal"] and "budget ran out" in printed


def test_an_outcome_that_any_change_flips_is_not_given_a_cause(tmp_path):
    class Fussy:
        """Avoids unless its first computation takes exactly a second."""

        def __init__(self, setup):
            self.first = None

        def update(self, view):
            if view.iteration == 2:
                self.first = view.finished - (view.time - 10)
            aside = self.first is not None and abs(self.first - 1) > 1e-6
            return ships.Update(
                0, control=ships.Control(view.time, 99, [55], [1]) if aside else None
            )

    run = testbed.simulate(
        testbed.load("head-on", {"timing.compute": 1, "duration": 260}), agent=Fussy
    )
    found = testbed.explain(run, agent=Fussy, budget=40)
    assert (found["cause"], found["safe_by_chance"]) == (None, 10)


def test_a_pause_names_whom_the_ship_waited_for():
    keys = BLACKOUT | {"protocol": "sync", "channel.loss": 0}
    story = " ".join(what_happened(testbed.simulate(testbed.load("head-on", keys))))
    assert "ship 1 made no update; it waited for ship 2 in 20 of its 20 skips" in story


def test_ships_that_hold_each_others_plans_expect_the_distance_that_comes():
    run = testbed.simulate("head-on")
    expected = expected_distances(run, 1, 2, run.summary["closest_time"] - 10)
    assert expected.iloc[-1] == pytest.approx(run.summary["min_distance"], abs=2)


def test_the_report_has_the_explanation_and_its_figures(blackout):
    folder, _, found, _ = blackout
    page = write_report(folder).read_text(encoding="utf-8")
    assert f"<b>{found['sentences'][0]}</b>" in page and found["sentences"][-1] in page
    assert "Figure: expected separation" in page and "Figure: events to repair" in page
    assert 'id="incident"' not in page and 'id="warning"' not in page


def as_first_written(run, found):
    """Such a file named no run, and put any contact down to the pair with the least index."""
    first = f"At {run.summary['worst_time']:.1f} s ship 8 and ship 9 were too close."
    return {"sentences": [first, "It is safe with ideal timing."], "events": found["events"]}


@pytest.mark.parametrize("older", [False, True])
def test_the_explanation_of_another_run_is_noticed(older, blackout, tmp_path):
    folder, run, found, _ = blackout
    text = json.dumps(as_first_written(run, found) if older else found)
    own = shutil.copytree(folder, tmp_path / "own")
    # It has the same losses at the same times, so the events alone would not tell.
    other = testbed.simulate(testbed.load(run.scenario, {"agent": "none", "ships.1.speed": 3}))
    other = other.save(tmp_path / "other", plots=False)
    for each in (own, other):
        (each / "explanation.json").write_text(text)
    page = write_report(own, "--no-plots").read_text()
    assert 'id="blamed"' in page and "ship 1 and ship 2 touched" in page and "ship 9" not in page
    status, _, err = ccas("report", other, "--no-plots")
    page = (other / "report.html").read_text()
    assert status == 0 and "is of another run" in err and "is of another run" in page
    assert 'id="blamed"' not in page and 'id="story"' not in page


def lost_on(source, target, place):
    return {"source": source, "target": target, "loss": [n == place for n in range(200)]}


@pytest.mark.parametrize(("compute", "delay"), [(1, 0), (0, 1)])
def test_an_early_loss_is_blamed_for_a_wrong_point_and_late_ones_are_not(compute, delay):
    agent = runpy.run_path(str(EXAMPLES / "gradient_tracking.py"))["GradientTracking"]
    keys = {
        "agent": "custom",
        "duration": 1600,
        "network.graph": "ring",
        "options.step": 0.1,
        "ships.*.phase": 0,
        "timing.compute": compute,
        "channel.delay": delay,
        "tolerance.optimum": 1e-4,
        "channel.links": [lost_on(1, 2, 2), lost_on(3, 4, 140), lost_on(2, 3, 150)],
    }
    run = testbed.simulate(testbed.load("quadratic", keys), agent=agent)
    assert (run.summary["outcome"], run.summary["lost"]) == ("stagnant", 3)
    found = testbed.explain(run, "converges", agent=agent)
    blamed = [(e["kind"], e["source"], e["target"], e["version"]) for e in found["events"]]
    assert (blamed, found["cause"], found["minimal"]) == ([("lost", 1, 2, 3)], "timing", True)


def test_a_bound_or_an_own_claim_blames_the_message_that_broke_it(tmp_path):
    keys = {"agent": "none", "duration": 100, "timing.compute": 1, "channel.delay": 1}
    keys |= {"channel.links": [lost_on(2, 1, 4)]}
    _, found, printed = explained(tmp_path, keys, "--claim", "paper-age")
    assert [(e["source"], e["version"]) for e in found["events"]] == [(2, 5)]
    assert "keeps the bound paper-age with only 1 event repaired" in printed
    assert found["sentences"][0] in write_report(tmp_path, "--no-plots").read_text()

    def margin(run):
        return run.scenario.longest_period + run.scenario.longest_delay - run.inputs["age"].max()

    assert testbed.explain(tmp_path, margin)["events"] == found["events"]


def test_what_is_undecided_or_does_not_apply_is_not_explained():
    short = testbed.simulate(lagged_quadratic([1, 1, 1], 20, 1, 1, iterations=1))
    found = testbed.explain(short)
    assert (found["verdict"], found["cause"], found["runs"]) == ("undecided", None, 0)
    with pytest.raises(testbed.InputError, match="no ship sails"):
        testbed.explain(short, "safe")


def test_a_steady_delay_is_not_blamed_on_the_last_few_messages():
    found = testbed.explain(testbed.simulate(lagged_quadratic([1, 1, 1], 20, 1.7, 1, None, 100)))
    assert (found["cause"], found["events"]) == ("timing", [])
    assert "no few events" in found["sentences"][0]


class FallsSilent(ships.Agent):
    def __init__(self, setup):
        self.until = setup.options["until"]

    def update(self, view):
        return ships.Update([0.0] * 20 if view.time < self.until else ships.NOTHING)


@pytest.mark.parametrize(
    "channel",
    [
        {"loss": 0.5, "loss_scope": "sender"},
        {"loss": {"kind": "window", "at_most": 1, "in_any": 3}, "loss_scope": "sender"},
        {"frame_loss": 0.1, "frame_bytes": 30},
    ],
)
def test_ships_that_a_repair_keeps_talking_meet_the_scenarios_own_radio(channel):
    def talking(until):
        given = {"ships": [{}] * 3, "duration": 300, "agent": "custom", "channel": channel}
        return testbed.simulate(given | {"options": {"until": until}}, agent=FallsSilent)

    def lost(run):
        return list(run.messages.query("sent > 50")["arrived"].isna())

    runner = CaseRunner(lambda: nullcontext(OwnCode(FallsSilent)))
    change = Change(keys={"options.until": 300}, goes_on=True)
    with Timeline(talking(until=20), runner).rerun(change) as again:
        assert lost(again) == lost(talking(until=300)) and any(lost(again))
