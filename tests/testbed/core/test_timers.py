"""Timers, random streams, and runs at the edges."""

import numpy as np
import pytest
from timing_only import assert_same_tables, column, keys, northbound, rows, simulate

import testbed
from testbed.core.streams import Streams
from testbed.core.timers import activation_times

UNIFORM = {"kind": "uniform", "low": 1, "high": 3}
RANDOM = keys(
    [{"phase": None}] * 3,
    duration=400,
    timing={"compute": UNIFORM, "jitter": UNIFORM},
    channel={"delay": UNIFORM, "loss": 0.2},
)


def test_each_ship_keeps_its_own_period_and_drift():
    run = simulate(
        [{"period": 7}, {"drift": "10 %", "phase": 1}, {"drift": "-100 ppm"}], duration=25
    )
    assert column(run.activations, "time", "ship == 1") == [0, 7, 14, 21]
    assert column(run.activations, "time", "ship == 2") == [1, 12, 23]
    assert column(run.activations, "time", "ship == 3") == [0, 9.999, 19.998]


def test_jitter_moves_one_activation_and_does_not_add_up():
    run = simulate([{"jitter": [0, 9, 2]}], duration=49)
    assert column(run.activations, "time") == [0, 19, 22, 30]


def test_no_tick_that_jitter_moves_to_the_crash_activates():
    run = simulate([{"jitter": 1, "crash": 21}])
    assert column(run.activations, "time") == [1, 11]


def test_fixing_the_phase_moves_no_jitter():
    drawn, fixed = (
        simulate([{"phase": phase, "jitter": UNIFORM}]).activations["time"][:8]
        for phase in (None, 0)
    )
    assert np.ptp(drawn - fixed) < 1e-9


def test_a_timer_that_is_fixed_leaves_nothing_to_the_seed():
    streams = Streams(0)
    list(activation_times(testbed.load(keys([{"jitter": [0, 2]}])), 1, streams))
    assert not streams.drawn()


def test_a_poisson_clock_ticks_only_between_its_phase_and_the_crash():
    # Its gaps are about as short as the clock allows, so it meets both ends.
    ship = {"activation": "poisson", "period": 1e-9, "enter": 1e-7, "phase": 1e-7, "crash": 3e-7}
    scenario = testbed.load(keys([ship], duration=1e-6))
    ticks = [list(activation_times(scenario, 1, Streams(seed))) for seed in range(10)]
    assert all(own == sorted(set(own)) for own in ticks)
    assert (min(map(min, ticks)), max(map(max, ticks))) == (201, 299)


def test_a_period_that_no_float_holds_does_not_drift():
    run = simulate(1, duration=1000, timing={"period": 0.1})
    assert column(run.activations, "time") == [k / 10 for k in range(10_000)]


def test_an_absent_phase_is_drawn_from_one_period():
    phases = simulate([{"phase": None}] * 100, duration=10).activations["time"]
    assert len(set(phases)) == 100
    assert phases.mean() == pytest.approx(5, abs=1)


def test_the_seed_alone_decides_the_run():
    first = testbed.simulate(RANDOM, seed=1)
    assert_same_tables(first, testbed.simulate(RANDOM | {"seed": 1}))
    assert_same_tables(first, testbed.simulate(first.scenario, progress=lambda share: None))
    assert not first.activations.equals(testbed.simulate(RANDOM, seed=2).activations)


@pytest.mark.parametrize(
    "change",
    [
        {"channel.loss": 0.6},
        {"channel.loss": {"kind": "burst", "rate": 0.3, "mean_length": 3}},
        {"channel.frame_loss": 0.3},
        {"channel.duplicate": 0.5},
    ],
)
def test_another_loss_leaves_the_other_draws_alone(change):
    first, second = testbed.simulate(RANDOM), testbed.simulate(testbed.load(RANDOM, change))
    assert first.activations.equals(second.activations)
    assert first.summary["fates"] != second.summary["fates"]
    firsts = second.messages.query("kind == 'update'")["arrived"].to_numpy()
    gaps = first.messages["arrived"].to_numpy() - firsts
    assert set(gaps[~np.isnan(gaps)]) == {0}


def test_a_higher_loss_rate_loses_the_same_messages_and_more():
    low, high = (
        testbed.simulate(testbed.load(RANDOM, {"channel.loss": rate})).messages["fate"] == "lost"
        for rate in (0.2, 0.4)
    )
    assert high[low].all()
    assert high.sum() > low.sum() > 0


def test_another_ship_leaves_the_draws_of_the_rest_alone():
    more = testbed.simulate(RANDOM | {"ships": [{}] * 4})
    fewer = testbed.simulate(RANDOM)
    columns = "source target sent arrived"
    assert rows(more.messages, columns, "source < 4 and target < 4") == rows(
        fewer.messages, columns
    )


def test_progress_rises_to_one():
    shares = []
    testbed.simulate("fig5", progress=shares.append)
    assert shares == sorted(set(shares))
    assert shares[0] <= 0.01 and shares[-1] == 1


def test_a_computation_longer_than_the_period_makes_the_ship_busy():
    run = simulate(1, duration=70, timing={"compute": 25})
    assert column(run.activations, "outcome") == ["update", "busy", "busy"] * 2 + ["update"]
    assert (run.summary["updates"], run.summary["busy"]) == (3, 4)


def test_a_delay_of_many_periods_is_shown_as_age():
    run = simulate(duration=200, channel={"delay": 75})
    assert column(run.inputs, "age", "ship == 1 and source == 2") == [None] * 8 + [80] * 12
    assert run.summary["fates"] == {"delivered": 26, "in_flight": 14}
    assert run.summary["longest_delay"] == 75


def test_with_every_message_lost_an_async_ship_goes_on_alone():
    run = simulate(channel={"loss": 1})
    assert set(column(run.inputs, "version", "ship != source")) == {0}
    assert (run.summary["updates"], run.summary["lost"]) == (20, 20)
    assert run.summary["longest_delay"] is None


@pytest.mark.parametrize("protocol", ["async", "sync", "coordinator"])
def test_one_ship_alone_is_safe(protocol):
    run = simulate([northbound(0)], protocol=protocol)
    assert (run.summary["safe"], run.summary["min_distance"]) == (True, None)
    assert run.summary["updates"] == 10
    assert run.tracks["north"].iloc[-1] == 400


def test_two_ships_on_one_spot_are_unsafe():
    run = simulate([northbound(0)] * 2)
    assert (run.summary["safe"], run.summary["min_distance"]) == (False, 0)
    assert "HULLS TOUCHED" in repr(run)


def test_a_run_in_which_nothing_happens_has_empty_tables():
    run = simulate([{"phase": 200}, {"enter": 300}], protocol="sync")
    assert run.summary["updates"] == run.summary["messages"] == len(run.inputs) == 0


def test_an_unbounded_draw_stays_on_the_clock():
    huge = {"kind": "lognormal", "mean": 1e7, "sigma": 2}
    assert simulate(50, timing={"compute": huge}).summary["busy"] == 450
