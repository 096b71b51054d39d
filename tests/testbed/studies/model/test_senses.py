"""The three senses as users ask for them: in `stability`, `limit` and `falsify`."""

import json
import shlex
from dataclasses import replace

import chance
import pytest
from chance import StaleGradient, stale_gradient
from command import ccas
from linear import LOOP, Trap, judged, sampled_loop, uniform, window
from matplotlib.figure import Figure

import testbed
from analysis.figures import Sense, plot_rates
from analysis.measures import Typical, rounded_up
from testbed.studies.limit.files import read_limit
from testbed.studies.stability import driver
from testbed.studies.stability.assessor import Assessor

STALE = "--agent", f"{chance.__file__}:StaleGradient"


def saved(keys, folder):
    (folder / "scenario.toml").write_text(testbed.load(keys).to_toml())
    return folder / "scenario.toml"


def test_the_command_gives_three_answers_and_a_schedule_that_replays(tmp_path):
    scenario = saved(stale_gradient({"loss": 0.5}, step=0.9), tmp_path)
    command = (
        "stability",
        scenario,
        *STALE,
        "--seeds",
        16,
        "--workers",
        1,
        "--out",
        tmp_path / "out",
    )
    done = ccas(*command)
    printed = {line[:12].strip(): line[14:] for line in done.out.splitlines()}
    assert done.status == 0 and printed["typical run"].startswith("converging")
    assert printed["mean square"] == "diverging: a factor of 1.0853 an iteration"
    assert printed["worst case"].startswith("diverging: a factor of 1.2847")
    assert printed["holds for"] == "the model, from this start and with these phases"
    kept = json.loads((tmp_path / "out/stability.json").read_text())
    assert (kept["model"]["order"], kept["worst_case"]["repeats_every"]) == (2, 5)
    assert (tmp_path / "out/worst-case.png").stat().st_size > 10_000
    replay = ccas(*shlex.split(printed["replay"])[1:], "--no-plots", "--out", tmp_path / "run")
    assert "diverging" in replay.out

    assert ccas(*command, "--sense", "mean-square").status == 1
    kept = json.loads((tmp_path / "out/stability.json").read_text())
    assert kept["typical"] is kept["worst_case"] is None
    assert not list((tmp_path / "out").glob("worst-case.*"))
    spent = ccas(*command, "--sense", "worst-case", "--budget", 100)
    assert spent.status == 3 and "none: learning a model takes over 100 updates" in spent.out


def test_a_model_gives_no_answer_that_the_typical_runs_contradict(monkeypatch):
    monkeypatch.setattr(Assessor, "verdict", lambda *_: Typical("diverging", seeds=4))
    keys = stale_gradient({"loss": 0.5}, 50, step=0.3)
    verdicts = judged(keys, StaleGradient)
    assert verdicts.mean_square.outcome == "converging"
    monkeypatch.setattr(driver, "judge_by_model", lambda *_: verdicts)
    found = testbed.stability(keys, agent=StaleGradient, seeds=4, workers=1)
    assert (found.mean_square.outcome, found.model) == ("undecided", None)
    assert "the typical run is diverging" in found.worst_case.reason


@pytest.mark.parametrize(
    ("bound", "text"),
    [(0.99991001, "0.999911"), (1.23451, "1.2346"), (0.5, "0.5"), (2.0001, "2.001")],
)
def test_a_bound_is_never_printed_below_itself(bound, text):
    assert rounded_up(bound) == text


def test_one_map_has_the_three_regions_one_inside_the_other(tmp_path, monkeypatch):
    # The workers learn a model for each value, so the edges are left wide.
    monkeypatch.setattr("testbed.studies.limit.bisection.PRECISION", 0.2)
    monkeypatch.setattr("testbed.studies.limit.typical._WIDTH", 0.5)
    found = testbed.limit(
        stale_gradient({"loss": window(2, 3)}, 50),
        "options.step",
        0.6,
        1.8,
        agent=StaleGradient,
        sense="all",
        across={"channel.links.1.loss.rate": [0.3]},
        points=2,
        seeds=8,
        workers=1,
        out=tmp_path,
    )
    lines = {sense: own.by_value[0.3] for sense, own in found.by_sense.items()}
    # Two losses make a step three times as long. In mean square, a step of n periods has the
    # probability 0.7, 0.21 or 0.09, and Σ p·(1 − n·a)² is 1 at a = 2·E[n]/E[n²].
    for sense, edge in (("worst-case", 2 / 3), ("mean-square", 2 * 1.39 / 2.35)):
        assert 0.8 * edge < lines[sense].holds < edge < lines[sense].fails < 1.25 * edge
    assert lines["mean-square"].fails <= lines["typical"].fails
    assert "each matched the code on" in found.text

    ax = read_limit(tmp_path).plot(ax=Figure().add_subplot())
    regions = [each for each in ax.collections if str(each.get_gid()).startswith("region")]
    tops = [region.get_paths()[0].vertices[:, 1].max() for region in regions]
    assert tops == [line.holds for line in lines.values()] == sorted(tops, reverse=True)
    senses = {
        sense: Sense(own.table, {None: lines[sense].edges}) for sense, own in found.by_sense.items()
    }
    *_, worst, edge = plot_rates(senses, "options.step", ax=Figure().add_subplot()).lines
    assert edge.get_xdata()[0] == pytest.approx(2 / 3, rel=0.2)
    assert edge.get_color() == worst.get_color()
    assert replace(found.by_sense["worst-case"], across=None)._name_to_draw().endswith("at least")
    assert worst.get_ydata()[-1] == pytest.approx((3 * 1.8 - 1) ** (1 / 3))
    assert ccas("report", tmp_path, "--no-plots").status == 0
    assert "ccas stability worst-case/settings/" in (tmp_path / "report.html").read_text()


def test_falsify_takes_the_models_pattern_of_five_at_its_first_try():
    found = testbed.falsify(sampled_loop(window(3, 5)), "converges", tries=1, **LOOP)
    assert found.broken and found.run.scenario.channel.loss == (True, True, False, True, False)


def test_falsify_keeps_the_models_schedule_to_the_share_that_may_be_lost():
    # Every other loss makes the step 2.2, though longer bursts would be far worse.
    found = testbed.falsify(
        stale_gradient({"loss": 0.5}, step=1.1), "converges", tries=1, agent=StaleGradient
    )
    (link,) = found.run.scenario.channel.links
    assert found.broken and sum(link.loss) <= len(link.loss) / 2


def test_without_a_model_falsify_tries_every_short_pattern_and_names_the_proof():
    class Picky(Trap):
        """It breaks under one pattern of five, which no burst gives. Its draw rules a model out."""

        def __init__(self, setup):
            super().__init__(setup)
            self.random = setup.random

        def update(self, view):
            self.random.random()
            self.is_broken |= self.fresh.endswith("00101" * 6)
            return super().update(view)

    found = testbed.falsify(
        stale_gradient({"loss": window(3, 5)}, step=0.1), "converges", agent=Picky, tries=60
    )
    assert found.broken and found.tries < 20 and "model" not in dict(found.rows)
    calm = testbed.falsify(
        stale_gradient({"delay": uniform(1)}, step=0.5), "converges", agent=Picky, tries=2
    )
    assert not calm.broken and "ccas stability --sense worst-case" in repr(calm)
