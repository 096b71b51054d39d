"""A plant's signals between events: their figures against closed forms, and the run left alone."""

import math
import random
import threading

import numpy as np
import pytest

import analysis
import testbed
from ships import NOTHING, Update
from testbed.simulation import execute, resolve_scenario
from testbed.studies.claims.converges import Converges


class Integrator:
    def __init__(self, options, random):
        self.options, self.random = options, random
        self.x, self.u = 1.0, 0.0

    def advance(self, seconds):
        self.x += self.u * seconds

    def measure(self, ship):
        return self.x

    def apply(self, ship, action):
        self.u = action

    def state(self):
        return {"x": self.x, "u": self.u}

    def error(self):
        return self.x


class Kicked(Integrator):
    """Decays, and each action sets it back to 1."""

    def advance(self, seconds):
        self.x *= math.exp(-self.options["rate"] * seconds)

    def apply(self, ship, action):
        self.x = 1.0


class Swinging(Integrator):
    """A sine whose amplitude is 1, whatever is done to it."""

    time = 0.0

    def advance(self, seconds):
        self.time += seconds
        self.x = math.sin(2 * math.pi * self.options["rate"] * self.time)


class Noisy(Integrator):
    """Takes one Euler step in each call, and draws in every method."""

    def advance(self, seconds):
        self.x += (self.u - self.x) * seconds + 0.2 * self.random.gauss() * seconds**0.5

    def measure(self, ship):
        return self.x + 0.01 * self.random.gauss()

    def state(self):
        return super().state() | {"y": self.x + 1e-4 * self.random.gauss()}


class Feedback:
    def __init__(self, setup): ...

    def update(self, view):
        return Update(NOTHING, action=-view.measurement)


def keys(duration, period=1, lag=0, rate=0):
    ships = [{"phase": 0, "period": period, "compute": lag}]
    return {"ships": ships, "duration": duration, "options": {"rate": rate}}


def simulate(plant, *arguments, **more):
    return testbed.simulate(keys(*arguments, **more), agent=Feedback, plant=plant)


def test_the_integrators_cost_is_that_of_its_straight_pieces():
    run = simulate(Integrator, 60, period=3, lag=0.7)
    x, u, cost, effort = 1.0, 0.0, 0.0, 0.0
    for _ in range(20):
        for seconds, slope in ((0.7, u), (2.3, -x)):
            cost += x**2 * seconds + x * slope * seconds**2 + slope**2 * seconds**3 / 3
            effort += slope**2 * seconds
            x, u = x + slope * seconds, slope
    assert cost == pytest.approx(14.21, abs=0.005)
    found = [60 * run.summary["signals"][name]["rms"] ** 2 for name in "xu"]
    assert found == pytest.approx([cost, effort], rel=1e-8)
    assert len(run.signals) == 2 * (3 * 20 + 1)


@pytest.mark.parametrize(("rate", "kicks"), [(0.3, 5), (2, 5), (20, 5), (1000, 5), (20, 100)])
def test_a_signal_that_decays_between_kicks_has_its_true_rms(rate, kicks, caplog):
    figures = simulate(Kicked, kicks, rate=rate).summary["signals"]["x"]
    assert figures["rms"] == pytest.approx(math.sqrt(-math.expm1(-2 * rate) / (2 * rate)), rel=3e-3)
    assert not caplog.text


@pytest.mark.parametrize("period", [0.5, 1, 10])
def test_a_sine_that_is_zero_at_every_event_has_its_rms_and_peak(period):
    figures = simulate(Swinging, 10, period=period, rate=1).summary["signals"]["x"]
    assert (figures["rms"], figures["peak"]) == pytest.approx((0.5**0.5, 1), rel=5e-3)


def test_a_signal_too_fast_to_follow_is_warned_of(caplog):
    simulate(Swinging, 1, rate=1234)
    assert "change too fast" in caplog.text and "record_every" in caplog.text


@pytest.mark.parametrize("period", [3, 4.4e6])
def test_a_held_input_is_drawn_as_steps_from_a_saved_run(period, tmp_path):
    run = simulate(Integrator, 2 * period + 1, period=period, lag=0.1)
    saved = testbed.open_run(run.save(tmp_path, plots=False))
    (line,) = analysis.plot_signals(saved, names="u").lines
    across, up = np.diff(line.get_xydata(), axis=0).T
    assert np.count_nonzero(up) == 3 and 0 < across.min() <= across[up != 0].max() < 2e-8


def test_a_noisy_plant_with_euler_steps_gets_only_the_calls_of_the_run(caplog):
    made = []

    def factory(options, stream):
        twin = random.Random()
        twin.setstate(random.Random.getstate(stream))
        made.append(Noisy(options, twin))
        return Noisy(options, stream)

    run = simulate(factory, 5, period=0.5, lag=0.25)
    (plant,) = made
    expected = []
    for _ in range(10):
        action = -plant.measure(1)
        expected.append(plant.state()["y"])
        plant.advance(0.25)
        plant.apply(1, action)
        expected.append(plant.state()["y"])
        plant.advance(0.25)
    y = run.signals.query("name == 'y'").set_index("time")["value"]
    assert y[np.arange(20) / 4].tolist() == expected
    assert len(y) > 100 and not caplog.text


def test_a_plant_may_change_the_action_that_it_keeps(caplog):
    class Fading(Integrator):
        def apply(self, ship, action):
            self.u = action

        def advance(self, seconds):
            self.u *= math.exp(-seconds)

        def state(self):
            return {"u": self.u[0]}

    class Pushing(Feedback):
        def update(self, view):
            return Update(NOTHING, action=np.ones(1))

    run = testbed.simulate(keys(3), agent=Pushing, plant=Fading)
    exact = math.sqrt(-math.expm1(-2) / 2)
    assert run.summary["signals"]["u"]["rms"] == pytest.approx(exact, rel=3e-3) and not caplog.text


def test_a_study_that_reads_no_signals_replays_nothing():
    steps = []

    class Counted(Integrator):
        def advance(self, seconds):
            steps.append(seconds)
            super().advance(seconds)

    scenario = resolve_scenario(keys(60, lag=0.25), None, Feedback, None, Counted)
    run, streams = execute(scenario, Feedback, None, Counted)
    assert Converges().judge(run).margin > 0
    assert steps == [0.25, 0.75] * 60 and not streams.drawn()
    again = run.restated(scenario)
    assert len(again.signals) > 2 * 121 and again.signals.equals(run.signals)


class Locked(Integrator):
    def __init__(self, options, random):
        super().__init__(options, random)
        self.lock = threading.Lock()


class Unseeded(Integrator):
    def advance(self, seconds):
        self.x += np.random.random() + random.random()


@pytest.mark.parametrize("plant", [Locked, Unseeded])
def test_a_plant_that_cannot_be_replayed_keeps_its_events_and_says_so(plant, caplog):
    random.seed(1)
    np.random.seed(1)
    run = simulate(plant, 3)
    assert run.signals["time"].unique().tolist() == [0, 1, 2, 3]
    assert f"plant {plant.__name__}: it cannot be replayed" in caplog.text
    draws = 3 if plant is Unseeded else 0
    for used, fresh in ((random, random.Random(1)), (np.random, np.random.RandomState(1))):
        assert used.random() == [fresh.random() for _ in range(4)][draws]


def test_the_samples_between_events_keep_to_the_limit_on_rows(monkeypatch):
    monkeypatch.setattr("testbed.core.plant_replay.MAX_SIGNAL_ROWS", 60)
    assert 12 < len(simulate(Kicked, 5, rate=20).signals) <= 60


def test_a_plant_that_keeps_its_history_is_replayed_only_for_a_while(monkeypatch, caplog):
    class Hoarding(Kicked):
        history = ()

        def measure(self, ship):
            self.history = [*self.history, *([self.x] for _ in range(100))]
            return self.x

    monkeypatch.setattr("testbed.core.plant_replay._OBJECTS_A_RUN", 5000)
    time = simulate(Hoarding, 30, rate=0.1).signals["time"]
    assert 2 < time[time % 1 > 0].max() < 20 and time.max() == 30
    assert "too many objects" in caplog.text
