"""The distributions of drawn times, against SciPy's and against their stated means."""

import numpy as np
import pytest
from scipy import integrate, stats
from timing_only import keys

import analysis
import testbed
from testbed.scenario.drawn import as_draw

SHARES = (0.001, 0.2, 0.5, 0.9, 0.999)


def draw(**table):
    return as_draw(testbed.load(keys(channel={"delay": table})).channel.delay)


@pytest.mark.parametrize(
    ("table", "known"),
    [
        ({"kind": "exponential"}, stats.expon(scale=2)),
        ({"kind": "gamma", "shape": 3}, stats.gamma(3, scale=2 / 3)),
        ({"kind": "normal", "sigma": 0.2}, stats.norm(2, 0.2)),
        ({"kind": "pareto", "shape": 2.5}, stats.pareto(2.5, scale=1.2)),
    ],
)
def test_the_quantiles_are_scipys_and_a_run_follows_them(table, known):
    own = draw(mean=2, **table)
    np.testing.assert_allclose([own.quantile(share) for share in SHARES], known.ppf(SHARES))
    run = testbed.simulate(keys(5, duration=1000, channel={"delay": table | {"mean": 2}}))
    assert stats.kstest(run.messages.eval("arrived - sent").dropna(), known.cdf).pvalue > 0.01


@pytest.mark.parametrize(
    "table",
    [
        {"kind": "exponential", "high": 4.1},
        {"kind": "exponential", "high": 30},
        {"kind": "gamma", "shape": 0.5, "high": 9},
        {"kind": "gamma", "shape": 900, "high": 2.01},
        {"kind": "normal", "sigma": 1, "high": 2.2},
        {"kind": "normal", "sigma": 20, "high": 50},
        {"kind": "pareto", "shape": 1, "high": 50},
        {"kind": "pareto", "shape": 3, "high": 2.5},
    ],
)
def test_a_cut_keeps_the_mean_and_gives_the_bounds_their_longest_delay(table):
    own = draw(mean=2, **table)
    assert integrate.quad(own.quantile, 0, 1, limit=200)[0] == pytest.approx(2, rel=1e-6)
    assert own.quantile(0) == pytest.approx(own.low, abs=1e-9) or table["kind"] == "normal"
    run = testbed.simulate(keys(channel={"delay": table | {"mean": 2}}))
    assert run.summary["longest_delay"] <= run.scenario.longest_delay == table["high"]
    assert analysis.check_bounds(run).query("claim == 'pickup'")["verdict"].item() == "held"


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"kind": "exponential", "high": 3}, "below half of it"),
        ({"kind": "gamma", "shape": 2, "high": 2.5}, "too close to high"),
        ({"kind": "gamma"}, "shape: is missing"),
        ({"kind": "normal", "sigma": 1000}, "sigma is too large"),
        ({"kind": "pareto", "shape": 1}, "has no mean"),
        ({"kind": "pareto", "shape": 2, "high": 2}, "must be below high"),
    ],
)
def test_a_distribution_that_cannot_have_its_mean_is_refused(table, words):
    with pytest.raises(testbed.InputError, match=words):
        draw(mean=2, **table)
