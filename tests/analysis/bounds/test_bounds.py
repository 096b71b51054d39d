"""What `check_bounds`, `check_assumption`, their figures and `ccas check` say of known runs."""

import math

import pandas as pd
import pytest
from command import ccas
from matplotlib.figure import Figure
from timing_only import keys, northbound, rows, simulate, southbound

import analysis
import ships
import testbed
from analysis.errors import AnalysisError
from testbed.core.protocols import AsyncMailbox

APART = [{"phase": 0}, {"phase": 5}]


def test_fig5_by_hand():
    run = testbed.simulate("fig5")
    table = analysis.delays(run)
    where = "source == 3 and ship == 1"
    assert rows(table, "measure version start end seconds bound", where) == [
        ("pickup", 1, 22, 40, 18, 20),
        ("age", 1, 22, 40, 18, 20),
        ("staleness", 1, 15, 40, 25, 27),
    ]
    found = analysis.check_bounds(run)
    assert found["verdict"].tolist() == [*["held"] * 3, "not applicable", "held", "not applicable"]
    assert (
        found.loc["staleness", "event"] == "ship 3 began version 1 at 15 s; ship 1 used it at 40 s"
    )


def test_fig4_takes_two_periods_for_a_round():
    found = analysis.check_bounds(testbed.simulate("fig4"))
    assert rows(found.loc[["round", "paper-round"]], "verdict worst relation bound") == [
        ("held", 40, "<", 47),
        ("held", 40, "≤", 40),
    ]


@pytest.mark.parametrize("protocol", ["async", "sync"])
@pytest.mark.parametrize(
    ("overrides", "reason"),
    [
        ({"channel.delay": {"kind": "lognormal", "mean": 1}}, "unbounded delay"),
        ({"channel.bit_rate": 1e3}, "shared medium may be overloaded"),
        ({"channel.preset": "ais"}, "allowance of slots"),
        ({"ships.2.crash": 50}, "computer of ship 2 stops"),
        ({"timing.compute": {"kind": "lognormal", "mean": 1}}, "unbounded computation"),
        ({"ships.2.silent": True}, "fewer than two ships"),
        ({"protocol": "coordinator"}, "not coordinator"),
        ({"duration": 1}, "the run has no"),
    ],
)
def test_a_failed_assumption_is_named_instead_of_a_verdict(protocol, overrides, reason):
    run = testbed.simulate(testbed.load(keys(APART, protocol=protocol), overrides))
    found = analysis.check_bounds(run)
    assert set(found["verdict"]) == {"not applicable"}
    for claim in ("pickup", "age" if protocol == "async" else "round"):
        assert reason in found.loc[claim, "reason"]
    assert analysis.delays(run)["bound"].isna().all()


def test_a_custom_channel_has_no_bound_but_is_measured():
    class Slow:
        def transmit(self, packet):
            return 7

    found = analysis.check_bounds(testbed.simulate(keys(APART), channel=Slow())).loc["age"]
    assert (found["verdict"], found["worst"]) == ("not applicable", 15)
    assert "custom channel" in found["reason"]


def test_settings_of_ships_that_take_no_part_void_nothing():
    ships = [*APART, {"silent": True, "period": 3}, {"enter": 500, "compute": 50}]
    assert analysis.check_bounds(simulate(ships)).loc["age", "verdict"] == "held"


def test_a_link_that_loses_everything_is_not_said_to_hold():
    run = simulate(APART, channel={"loss": 1})
    assert set(analysis.check_bounds(run)["verdict"]) == {"not applicable"}
    assert analysis.check_assumption(run).verdict == "not shown"


def test_k_is_measured_for_each_link_and_counts_losses_at_the_end():
    links = [{"source": 1, "target": 2, "loss": [False] * 7 + [True] * 3}]
    run = simulate(APART, channel={"links": links})
    bounds = analysis.delays(run).query("measure == 'age'").groupby("source")["bound"].max()
    assert bounds.to_dict() == {1: 40, 2: 10}
    found = analysis.check_bounds(run)
    assert "k = 3 as measured" in found.loc["age", "terms"]
    assert rows(found.loc[["paper-age"]], "verdict reason") == [
        ("exceeded", "messages went missing")
    ]


def test_time_out_of_neighbour_range_counts_towards_k():
    away_and_back = {"waypoints": [[0, 0], [-600, 0], [9000, 0]], "speed": 8, "phase": 5}
    run = simulate(
        [northbound(0, 50, speed=1), away_and_back], duration=400, control={"neighbour_range": 300}
    )
    found = analysis.check_bounds(run).loc["age"]
    assert run.summary["lost"] == 0
    assert found["worst"] > 50 and found["verdict"] == "held"


def test_the_wait_for_a_ship_that_starts_late_has_no_bound():
    run = simulate([{"phase": 0}, {"phase": 45}], protocol="sync")
    assert rows(
        analysis.delays(run), "measure seconds", "bound != bound and seconds in (45, 50)"
    ) == [
        ("pickup", 45),
        ("round", 50),
    ]
    assert set(analysis.check_bounds(run).loc[["pickup", "round"], "verdict"]) == {"held"}


def test_a_stall_shows_as_an_unfinished_round():
    stall = {"timing": {"resend": False}, "channel": {"loss": [False] + [True] * 9}}
    run = simulate(APART, protocol="sync", **stall)
    found = analysis.check_bounds(run)
    assert "assumes no loss" in found.loc["round", "reason"]
    assert found.loc["paper-round", "verdict"] == "exceeded"
    assert "still waiting" in found.loc["paper-round", "event"]
    assert analysis.check_assumption(run).verdict == "failed"


@pytest.mark.parametrize("start", [4e6, 9.9e6])
def test_a_tick_inside_the_bound_stays_inside_late_in_a_long_run(start):
    ships = [{"enter": start, "phase": 0.1}, {"enter": start, "phase": 0.399999999}]
    run = simulate(ships, duration=start + 50, timing={"period": 0.7}, channel={"delay": 0.3})
    assert set(analysis.check_bounds(run)["verdict"][:3]) == {"held"}


@pytest.mark.parametrize(
    ("ships", "settings", "verdict", "reason"),
    [
        (APART, {}, "held", "older than 5 s"),
        (APART, {"channel": {"loss": [True, False]}}, "held", "older than 15 s"),
        ([{}, {"enter": 40, "leave": 70}], {}, "held", "within any 2 updates"),
        ([{}, {"period": 40}], {}, "failed", "ship 2 sat out 4 updates"),
        ([{}, {"period": 40}], {"control": {"iterations": 3}}, "held", "within any 5 updates"),
        ([{}, {"period": 40}], {"frozen": True}, "held", "whole frozen run"),
        ([{}, {"phase": 500}], {"frozen": True}, "failed", "ship 2 sat out 10 updates"),
        (APART, {"channel": {"outages": [{"source": 2, "start": 50}]}}, "not shown", "the last 5"),
        (APART, {"channel": {"outages": [{"source": 2, "end": 50}]}}, "held", "older than 5 s"),
        (1, {}, "not shown", "fewer than two"),
    ],
)
def test_assumption_1(ships, settings, verdict, reason):
    found = analysis.check_assumption(simulate(ships, **settings))
    assert found.verdict == verdict and reason in found.reason


def test_the_sawtooth_ignores_a_message_that_was_overtaken():
    links = [{"source": 1, "target": 2, "delay": [1, 14, 1, 1]}]
    run = simulate(APART, duration=40, channel={"links": links})
    teeth, uses, bound, _ = analysis.plot_age(run, (1, 2), ax=Figure().add_subplot()).lines
    corners = [[1, 1], [21, 21], [21, 1], [31, 11], [31, 1], [40, 10]]
    assert teeth.get_xydata().tolist() == corners
    assert uses.get_xydata().tolist() == [[5, 5], [15, 15], [25, 5], [35, 5]]
    assert bound.get_ydata()[0] == 24


def test_the_distribution_counts_every_event_and_marks_the_bound():
    ax = analysis.plot_bounds(testbed.simulate("fig5"), "staleness", ax=Figure().add_subplot())
    inputs = testbed.simulate("fig5").inputs.query("source != ship and version > 0")
    assert sum(bar.get_height() for bar in ax.patches) == len(inputs)
    assert [line.get_xdata()[0] for line in ax.lines] == [25, 27]


@pytest.mark.parametrize(
    "draw",
    [
        lambda run: analysis.plot_bounds(run, "lag"),
        lambda run: analysis.plot_age(run, (1, 1)),
        lambda run: analysis.plot_age(run, (1, 9)),
        lambda run: analysis.plot_age(run, window=(5, math.nan)),
    ],
)
def test_a_figure_that_cannot_be_drawn_is_refused(draw):
    with pytest.raises(AnalysisError, match=r"choose|give"):
        draw(simulate())


def test_check_prints_the_verdicts_and_draws(tmp_path):
    ships = [northbound(0, name="$x^$ [red]"), southbound(900, 90, phase=5)]
    simulate(ships).save(tmp_path, plots=False)
    status, out, _ = ccas("check", tmp_path)
    assert status == 0 and (tmp_path / "bounds.png").stat().st_size > 10_000
    assert "held: worst 5 s < 10 s" in out and "$x^$ [red] sent version 1 at 0 s" in out
    assert "Assumption 1  held" in out


def test_check_draws_a_run_in_which_nothing_happened(tmp_path):
    simulate([{"phase": 500}]).save(tmp_path, plots=False)
    status, out, _ = ccas("check", tmp_path)
    assert status == 0 and "held" not in out


def test_check_exits_with_1_after_a_broken_engine(tmp_path, monkeypatch):
    monkeypatch.setattr(AsyncMailbox, "receive", lambda s, m: s.latest.setdefault(m.source, m))
    simulate(APART).save(tmp_path, plots=False)
    status, out, _ = ccas("check", tmp_path, "--no-plots")
    assert status == 1 and "BROKEN: 95 s is not < 10 s" in out


@pytest.mark.parametrize(
    ("table", "name", "value"),
    [("inputs", "time", math.nan), ("inputs", "source", -7), ("messages", "sent", math.inf)],
)
def test_check_refuses_a_damaged_table(tmp_path, table, name, value):
    simulate(APART).save(tmp_path, plots=False)
    frame = pd.read_csv(tmp_path / f"{table}.csv")
    frame.loc[len(frame) - 2, name] = value
    frame.to_csv(tmp_path / f"{table}.csv", index=False)
    status, _, err = ccas("check", tmp_path, "--no-plots")
    assert status == 2 and "again" in err


@pytest.mark.parametrize(
    ("overrides", "reason"),
    [
        ({"ships.2.compute": [1, 10]}, "computation may fill or pass the period (ship 2"),
        ({"ships.2.period": 11}, "unequal periods (10 to 11 s"),
        ({"ships.2.drift": 1e-6}, "unequal periods (10 to 10.00001 s"),
        ({"ships.2.jitter": [0, 0.01]}, "jitter"),
        ({"channel.bit_rate": 1e6}, "shared medium"),
    ],
)
def test_real_clocks_void_the_papers_claim_but_not_the_bounds(overrides, reason):
    found = analysis.check_bounds(testbed.simulate(testbed.load(keys(APART), overrides)))
    assert set(found["verdict"][:3]) == {"held"}
    assert reason in found.loc["paper-age", "reason"]


def test_times_are_rounded_unless_a_nanosecond_decides():
    rough = simulate([{"phase": 0}, {"phase": 5.123456789}])
    assert "at 5.12 s" in analysis.check_bounds(rough).loc["age", "event"]
    fine = simulate([{"phase": 0}, {"phase": 0.999999999}], channel={"delay": 1})
    assert "at 10.999999999 s" in analysis.check_bounds(fine).loc["age", "event"]


def test_a_version_that_is_kept_back_counts_towards_k():
    class Terse:
        def __init__(self, setup):
            pass

        def update(self, view):
            return ships.Update(1 if view.iteration < 4 else ships.NOTHING)

    found = analysis.check_bounds(testbed.simulate(keys(APART), agent=Terse)).loc["age"]
    assert (found["verdict"], found["worst"]) == ("held", 75) and "k = 7" in found["terms"]
