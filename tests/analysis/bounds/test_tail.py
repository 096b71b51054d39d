"""The engine against the closed forms for the age of information, and the bound on its tail."""

import numpy as np
import pytest
from drawing import axes, named
from timing_only import simulate

import analysis
from analysis.bounds import tail_rows

PERIOD, DELAY, RATE = 10, 2, 0.3
BURSTS = {"kind": "burst", "rate": RATE, "mean_length": 3}


def lossy(loss):
    ships = [{"phase": 0}, {"phase": DELAY + 1e-6}]
    return simulate(ships, duration=200_000, channel={"delay": DELAY, "loss": loss})


@pytest.fixture(scope="module")
def runs():
    return {"independent": lossy(RATE), "bursts": lossy(BURSTS)}


def mean_and_mean_peak(run):
    delivered = run.messages.query("source == 1 and fate == 'delivered'")
    gaps = np.diff(delivered["arrived"])
    return DELAY + (gaps**2 / 2).sum() / gaps.sum(), (
        delivered["arrived"] - delivered["sent"].shift()
    ).mean()


def test_mean_and_peak_age_under_independent_loss(runs):
    mean, peak = mean_and_mean_peak(runs["independent"])
    assert mean == pytest.approx(DELAY + PERIOD * (1 + RATE) / (2 * (1 - RATE)), rel=0.02)
    assert peak == pytest.approx(DELAY + PERIOD / (1 - RATE), rel=0.02)


def test_mean_age_under_bursts(runs):
    assert mean_and_mean_peak(runs["bursts"])[0] == pytest.approx(
        DELAY + PERIOD * (0.5 + 3 * RATE), rel=0.06
    )


@pytest.mark.parametrize(("name", "again"), [("independent", RATE), ("bursts", 2 / 3)])
def test_the_tail_is_bounded_and_the_bound_is_reached(runs, name, again):
    table = analysis.age_tail(runs[name]).head(3)
    assert table["age"].tolist() == [12, 22, 32]
    assert table["probability"].tolist() == pytest.approx([RATE * again**k for k in range(3)])
    assert table["measured"].tolist() == pytest.approx(table["probability"].tolist(), rel=0.1)
    drawn = analysis.plot_bounds(runs[name], "tail", ax=axes())
    assert named(drawn, "bound")[""].get_ydata()[:2].tolist() == [1, RATE]


def test_check_prints_the_chance_of_each_age():
    (_, first), (_, second), *_ = tail_rows(simulate(channel={"delay": DELAY, "loss": RATE}))
    assert first.startswith("over 12 s with probability at most 0.3;")
    assert second.startswith("over 22 s with probability at most 0.09;")


@pytest.mark.parametrize("channel", [{}, {"loss": [True, False]}, {"loss": 0.1, "frame_loss": 0.1}])
def test_without_a_loss_model_there_is_no_tail(channel):
    with pytest.raises(ValueError, match="random or burst loss"):
        analysis.age_tail(simulate(channel=channel))
