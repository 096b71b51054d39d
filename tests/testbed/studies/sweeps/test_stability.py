"""`ccas stability` and `ccas limit --sense typical`, against known answers."""

import json
import math

import chance
import numpy as np
import pytest
from chance import Scalar, StaleGradient, scalar, stale_gradient
from command import ccas
from lagged import lagged_quadratic, spectral_radius
from matplotlib.figure import Figure

import testbed
from ships import Update
from testbed.studies.limit.bisection import edges, next_values
from testbed.studies.limit.span import KeyRange


def saved(keys, folder):
    (folder / "scenario.toml").write_text(testbed.load(keys).to_toml())
    return folder / "scenario.toml"


def test_the_rate_under_loss_is_given_with_its_interval_and_carries_on(tmp_path):
    command = ("stability", saved(stale_gradient({"loss": 0.5}, step=0.9), tmp_path), "--seeds", 24)
    command += ("--agent", f"{chance.__file__}:StaleGradient", "--out", tmp_path / "out")
    done = ccas(*command, "--sense", "typical", "--workers", 1)
    found = json.loads((tmp_path / "out/stability.json").read_text())["typical"]
    assert (done.status, found["outcome"], found["exponent"]) == (0, "converging", None)
    assert found["low"] < 0.609 < found["high"] < 0.75
    assert f"typical run  converging: a factor of {found['rate']:.4f} an iteration [" in done.out
    again = ccas(*command, "--sense", "typical")
    assert again.out == done.out and "runs stored, 0 to do" in again.err


def test_seeds_that_diverge_are_not_hidden_by_a_mean_that_converges():
    scenario = testbed.load(
        lagged_quadratic([1, 1, 1], 9, 1.9, 1, None, 60), {"ships.*.phase": None}
    )
    found = testbed.stability(scenario, seeds=12, workers=1).typical
    longer = testbed.load(scenario, {"duration": found.duration})
    plain = [testbed.simulate(longer, seed).summary for seed in range(12)]
    diverging = [each["seed"] for each in plain if each["outcome"] == "diverging"]
    assert (found.outcome, found.share) == ("diverging", len(diverging) / 12)
    assert found.seed in diverging and math.prod(each["linear_rate"] for each in plain) < 1


def test_where_nothing_is_drawn_one_run_does(tmp_path):
    scenario = saved(lagged_quadratic([1, 1, 1], 20, 1.7, 1, iterations=100), tmp_path)
    done = ccas("stability", scenario, "--sense", "typical", "--out", tmp_path / "out")
    found = json.loads((tmp_path / "out/stability.json").read_text())["typical"]
    assert (done.status, len(testbed.open_sweep(tmp_path / "out"))) == (1, 1)
    assert found["rate"] == pytest.approx(spectral_radius([1, 1, 1], 20, 1.7, 1), abs=1e-3)
    assert "one run of 4000 s, as nothing is drawn" in done.out


def test_what_the_budget_cannot_tell_is_undecided_with_the_remedy(tmp_path):
    command = ("stability", saved(scalar("product", 0.631), tmp_path), "--seeds", 8, "--workers", 1)
    command += ("--agent", f"{chance.__file__}:Scalar", "--budget", 5000, "--out", tmp_path / "out")
    done = ccas(*command, "--sense", "typical")
    assert done.status == 3 and "a budget of 16,800 updates" in done.out
    assert ccas(*command).status == 0


class Mute:
    def __init__(self, setup):
        pass

    def update(self, view):
        return Update(0)


class Fragile(Scalar):
    def update(self, view):
        assert view.iteration <= 100
        return super().update(view)


def test_an_agent_with_nothing_to_judge_or_no_longer_runs_is_told_so():
    with pytest.raises(testbed.InputError, match="give its Update a primal_residual"):
        testbed.stability({"ships": 1}, agent=Mute, workers=1)
    found = testbed.stability(scalar("descent", 0.1), agent=Fragile, seeds=4, workers=1).typical
    assert found.outcome == "undecided" and "no run of 400 s: agent Fragile failed" in found.reason


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("stability head-on", "frozen=true"),
        ("stability quadratic --sense typicl", "did you mean 'typical'"),
        ("stability quadratic --seeds 2", "4 or more"),
        ("stability quadratic --budget 0", "budget = 0"),
        ("stability quadratic --confidence 5%", "--confidence"),
        ("limit quadratic --vary channel.loss=0:1 --sense typical --claim age", "not of age"),
        ("limit quadratic --vary duration=10:99 --sense typical", "chooses it itself"),
    ],
)
def test_bad_input_is_one_error(options, words):
    done = ccas(*options.split())
    assert (done.status, words in done.err, done.err.count("\n")) == (2, True, 1), done.err


def test_the_typical_edge_is_found_from_the_end_that_fails(tmp_path):
    search = {"agent": StaleGradient, "sense": "typical", "points": 4, "budget": 18_000}
    keys = stale_gradient({"loss": 0.5}, duration=50)
    found = testbed.limit(
        keys, "options.step", 2.0, 0.1, seeds=8, workers=1, out=tmp_path, **search
    )
    assert 1.1 < found.holds < 1.3707 < found.fails < 1.65
    # The typical rate is 0.86 at 0.1, and under 0.7 from 0.3 to 1.
    assert 0.3 < found.fastest < 1.1 and "each edge with 95 % confidence" in str(found)
    lengths = found.table.set_index("options.step")["run_duration"]
    assert lengths[found.holds] > lengths[found.fastest]
    (bars,) = found.plot(ax=Figure().add_subplot()).containers[0].lines[2]
    ends = np.array(bars.get_segments())[:, :, 1]
    assert ends == pytest.approx(found.table[["low", "high"]].dropna().to_numpy())
    assert ccas("plot", tmp_path).out == f"{tmp_path / 'limit.png'}\n"
    data = json.loads((tmp_path / "limit.json").read_text())
    assert data["sense"] == "typical"
    data["runs"][0]["options.step"] = "2.0"
    (tmp_path / "limit.json").write_text(json.dumps(data))
    assert "is damaged" in ccas("plot", tmp_path).err


def test_an_edge_is_narrowed_though_every_value_uses_up_its_budget():
    class Slow(Scalar):
        def update(self, view):
            rate = 1 + (self.a - 0.3) / 100
            return Update(0, primal_residual=self.past[0] * rate**view.iteration)

    search = {"agent": Slow, "sense": "typical", "points": 2, "seeds": 4, "workers": 1}
    found = testbed.limit(scalar("walk", 0, duration=50), "options.a", 0, 1, budget=1000, **search)
    assert 0.25 < found.holds < 0.3 < found.fails < 0.35


@pytest.mark.parametrize("ends", [(1e-8, 1), (1, 1e-8), (0, 1)])
def test_an_edge_is_found_to_a_thousandth_in_any_decade(ends):
    span = KeyRange("x", *ends, whole=False)
    verdicts = {x: x < 5e-7 for x in span.spread(11)}
    while more := list(next_values(verdicts, span)):
        verdicts |= {x: x < 5e-7 for x in more}
    ((holds, fails),) = edges(verdicts, span)
    assert holds < 5e-7 <= fails <= holds * 1.001 and len(verdicts) < (25 if all(ends) else 45)
