"""A plant of the user's own."""

import math

import numpy as np
import pytest
from command import ccas
from examples import EXAMPLES
from timing_only import column, keys, rows

import analysis
import testbed
from ships import NOTHING, Addressed, Update

POLE, GAIN = 0.4, 1.1


class Unstable:
    """x′ = pole·x + u, solved exactly."""

    options = {"pole": POLE}  # noqa: RUF012

    def __init__(self, options, random):
        self.pole = options["pole"]
        self.x = 1.0
        self.u = 0.0

    def advance(self, seconds):
        self.x += (self.x + self.u / self.pole) * math.expm1(self.pole * seconds)

    def measure(self, ship):
        return self.x

    def apply(self, ship, action):
        self.u = action

    def state(self):
        return {"x": self.x, "u": self.u}


class Loop:
    """Ship 1 is the sensor, and ship 2 the controller with the actuator."""

    options = {"gain": GAIN}  # noqa: RUF012

    def __init__(self, setup):
        self.setup = setup

    def update(self, view):
        if self.setup.ship == 1:
            return Update(Addressed({2: view.measurement}), primal_residual=abs(view.measurement))
        return Update(NOTHING, action=-self.setup.options["gain"] * view.inbox[1])


def loop(delay=0.2, **settings):
    ships = [{"compute": 0.1}, {"phase": 1e6, "compute": 0.05, "on_arrival": True}]
    more = {"agent": "custom", "timing": {"period": 1}, "channel": {"delay": delay}, "duration": 40}
    return keys(ships, **more | settings)


def simulate(scenario, plant=Unstable):
    return testbed.simulate(scenario, agent=Loop, plant=plant)


@pytest.mark.parametrize("lost", [[False], [False, False, True, False, True]])
def test_a_sampled_loop_follows_its_exact_recursion(lost):
    """Åström and Wittenmark's model of a delay shorter than the period, with u held at a loss."""
    run = simulate(loop(channel={"delay": 0.2, "loss": lost}))
    lag = 0.1 + 0.2 + 0.05
    of_new = math.expm1(POLE * (1 - lag)) / POLE
    of_old = math.exp(POLE * (1 - lag)) * math.expm1(POLE * lag) / POLE
    exact, old = [1.0], 0.0
    for k in range(40):
        new = old if lost[k % len(lost)] else -GAIN * exact[k]
        exact.append(math.exp(POLE) * exact[k] + of_new * new + of_old * old)
        old = new
    sampled = column(run.signals, "value", "name == 'x' and time % 1 == 0")
    np.testing.assert_allclose(sampled, exact, rtol=1e-9, atol=0)


def test_signals_are_recorded_at_events_or_at_an_interval_and_saved(tmp_path):
    run = simulate(loop(duration=1))
    held = dict(rows(run.signals, "time value", "name == 'u'"))
    assert held.keys() >= {0, 0.3, 0.349999999, 0.35, 1}
    assert held == {time: 0 if time < 0.35 else -GAIN for time in held}
    even = simulate(loop(duration=1, plant={"record_every": 0.25}))
    assert column(even.signals, "time", "name == 'x'") == [0, 0.25, 0.5, 0.75, 1]
    assert even.signals["value"].iloc[-2] == pytest.approx(run.signals["value"].iloc[-2])
    saved = testbed.open_run(run.save(tmp_path, plots=False))
    assert saved.signals.equals(run.signals)
    with pytest.raises(testbed.InputError, match="needs the plant itself"):
        testbed.simulate(saved.scenario, agent=Loop)


def test_the_summary_and_the_figure_show_the_signals():
    run = simulate(loop(duration=2, options={"gain": 0}, plant={"record_every": 0.01}))
    rms = math.sqrt(math.expm1(4 * POLE) / (4 * POLE))
    last = math.exp(2 * POLE)
    assert run.summary["signals"]["x"] == pytest.approx(
        {"last": last, "peak": last, "rms": rms}, 1e-5
    )
    assert "x 2.226" in str(run)
    (line,) = analysis.plot_signals(run, names="x").lines
    np.testing.assert_allclose(line.get_ydata(), np.exp(POLE * line.get_xdata()))


def test_the_agent_and_the_plant_share_the_options():
    assert simulate(loop(options={"pole": -1, "gain": 0})).summary["outcome"] == "converged"
    with pytest.raises(testbed.InputError, match="unknown key 'poles'; did you mean 'pole'"):
        simulate(loop(options={"poles": 1}))


def test_a_plant_that_overflows_has_diverged():
    class Squared(Unstable):
        def state(self):
            return {"energy": self.x**2}

    run = simulate(loop(options={"pole": 20}), Squared)
    assert run.summary["outcome"] == "diverging"
    assert rows(run.signals, "time value")[-1] == (40, math.inf)


@pytest.mark.parametrize(
    ("methods", "words"),
    [
        ({"advance": lambda *_: 1 / 0}, r"Mine failed at 0 s: ZeroDivision.*test_plants.py, line"),
        ({"state": lambda _: [1]}, "state must return a dict"),
        ({"state": lambda _: {"x": [1, 2]}}, "the signal x must be a real number"),
        ({"state": lambda _: {"x": np.complex128(1j)}}, "the signal x must be a real number"),
        ({"state": lambda _: {"=x": 1}}, "is no name of a signal"),
        ({"apply": None}, "has no method apply"),
        ({"__init__": lambda _: None}, "could not be made from the options"),
    ],
)
def test_a_plants_slip_is_named(methods, words):
    with pytest.raises(testbed.InputError, match=words):
        simulate(loop(), type("Mine", (Unstable,), methods))


def test_an_action_without_a_plant_is_refused():
    class Acting(Loop):
        def update(self, view):
            return Update(0, action=1)

    with pytest.raises(testbed.InputError, match="an action needs a plant"):
        testbed.simulate(loop(), agent=Acting)


def stays_small(run):
    return 3 - run.summary["signals"]["x"]["peak"]


def test_falsify_and_explain_take_a_plant(tmp_path):
    ranged = loop({"kind": "uniform", "low": 0, "high": 1.5}, duration=15)
    found = testbed.falsify(ranged, stays_small, agent=Loop, plant=Unstable, tries=6)
    assert found.broken and found.run.scenario.channel.delay == 1.5
    late = simulate(
        loop([0.1, 0.1, 0.1] * 5, duration=15, channel={"loss": [True] * 3 + [False] * 20})
    )
    cause = testbed.explain(late, stays_small, Loop, plant=Unstable)
    assert cause["cause"] == "timing" and [event["kind"] for event in cause["events"]] == ["lost"]


def test_a_sweep_has_a_column_for_each_figure_of_a_signal(tmp_path):
    code = [
        f"--{role}={EXAMPLES}/platoon.py:{name}"
        for role, name in (("agent", "Cruise"), ("plant", "Road"))
    ]
    asked = ["--vary", "options.headway=0.5,2", "--set", "duration=3", "--seeds", 1, "--workers", 1]
    done = ccas("sweep", EXAMPLES / "platoon.toml", *code, *asked, "--no-plots", "--out", tmp_path)
    assert done.status == 0, done.err
    close, far = testbed.open_sweep(tmp_path)["signals.acceleration 02.peak"]
    assert 1 > close > 2 * far > 0
