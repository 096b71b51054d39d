"""The answers of learned models, against closed forms and plain runs."""

import math
from random import Random

import numpy as np
import pytest
from chance import StaleGradient, stale_gradient
from examples import EXAMPLES
from linear import (
    LOOP,
    DrawnLinear,
    admm_ring,
    drawn_linear,
    growth_of_run,
    in_step,
    judged,
    late_quadratic,
    repeating,
    sampled_loop,
    uniform,
    window,
)

import testbed
from ships import NOTHING, Update
from testbed.cli.options import load_code
from testbed.studies.model import answers
from testbed.studies.model.findings import WorstCase
from testbed.studies.model.verdicts import finding_in_words

MEAN_SQUARE = ["mean-square"]


def test_the_stale_gradient_under_loss_has_its_known_rates_and_its_schedule_replays():
    found = judged(stale_gradient({"loss": 0.5}, step=0.9, goal=3.0), StaleGradient)
    assert (found.mean_square.outcome, found.worst_case.outcome) == ("diverging", "diverging")
    assert found.mean_square.rate == pytest.approx(1.08533, abs=1e-5)
    # Four losses make five steps by one gradient.
    assert found.worst_case.low == pytest.approx((5 * 0.9 - 1) ** (1 / 5))
    assert found.worst_case.schedule == "link 2→1: 4 × lost, delivered, in turn"
    assert found.worst_case.scenario.channel.links[0].loss == (True, True, True, True, False)
    summary = testbed.simulate(found.worst_case.scenario, agent=StaleGradient).summary
    assert summary["linear_rate"] == pytest.approx(found.worst_case.low, abs=0.01)
    assert found.model.order == 2 and found.model.error < 1e-9
    radii = {choice: np.poly(matrix) for choice, matrix in found.model.matrices.items()}
    assert radii["link 2→1: delivered"] == pytest.approx([1, -0.1, 0])
    assert radii["link 2→1: lost"] == pytest.approx([1, -2, 1])


@pytest.mark.parametrize(
    ("keys", "code", "order", "outcome", "low", "schedule"),
    [
        (
            stale_gradient({"delay": uniform(2.3)}, 50, step=0.58),
            {"agent": StaleGradient},
            3,
            "converging",
            0.995875,
            "3 × 2 s late, 0 s late",
        ),
        (
            sampled_loop(window(3, 5)),
            LOOP,
            4,
            "diverging",
            1.006915,
            "2 × lost, delivered, lost, delivered",
        ),
    ],
)
def test_the_worst_case_is_reached_and_bounded_within_a_hundredth(
    keys, code, order, outcome, low, schedule
):
    found = judged(keys, **code)
    worst = found.worst_case
    assert (found.model.order, worst.outcome) == (order, outcome)
    assert worst.low == worst.rate == pytest.approx(low, abs=1e-5)
    assert worst.low <= worst.high < 1.01 * worst.low
    assert schedule in worst.schedule


def test_async_ccas_on_vectors_is_proved_just_below_its_threshold_with_no_closed_form():
    found = judged(late_quadratic(1.57, targets=[(1, 2, 3), (5, -1, 0), (-3, 4, 9)]))
    assert (found.model.order, len(found.model.matrices)) == (6, 64)
    assert found.worst_case.outcome == "converging"
    assert [found.worst_case.low, found.worst_case.high] == pytest.approx([0.984065] * 2, abs=1e-5)


def test_relaxed_admm_with_1024_choices_is_at_its_known_edge():
    found = judged(admm_ring(5, relaxation=1.3857), senses=MEAN_SQUARE)
    assert len(found.model.matrices) == 1024 and found.worst_case is None
    assert found.mean_square.rate == pytest.approx(1, abs=5e-5)


@pytest.mark.parametrize("seed", range(1000, 1004))
def test_the_senses_lie_one_inside_the_other_and_no_schedule_passes_the_bound(seed):
    keys = drawn_linear(seed)
    found = judged(keys, DrawnLinear)
    random = Random(seed)
    typical = [growth_of_run(keys, seed=each, agent=DrawnLinear) for each in range(3)]
    scheduled = [growth_of_run(repeating(keys, random), agent=DrawnLinear) for _ in range(6)]
    # A run of 150 periods gives a rate to about a hundredth.
    assert math.prod(typical) ** (1 / 3) <= 1.02 * found.mean_square.rate
    assert found.mean_square.rate <= found.worst_case.low <= found.worst_case.high
    assert max(scheduled) <= 1.01 * found.worst_case.high
    replayed = growth_of_run(found.worst_case.scenario.to_dict(), agent=DrawnLinear)
    assert replayed == pytest.approx(found.worst_case.low, rel=0.02)


class Factors:
    """Ship 2 multiplies its error by `fresh` or `stale`, as a new message has come or not."""

    def __init__(self, setup):
        self.ship, self.factors = setup.ship, (setup.options["stale"], setup.options["fresh"])
        self.x = np.array([1, 2j])

    def update(self, view):
        if self.ship == 1:
            return Update(0)
        self.x = self.x * self.factors[bool(view.received)]
        return Update(NOTHING, estimate=self.x, optimum=[0, 0])


def factors(sender=None, fresh=0.5, stale=1.2, **channel):
    keys = stale_gradient({}, 20, fresh=fresh, stale=stale) | {"channel": channel}
    keys["ships"][0] |= sender or {}
    return keys | {"network": {"graph": [[1, 2]], "directed": True}}


@pytest.mark.parametrize(
    ("keys", "mean_square", "worst"),
    [
        (
            factors(loss={"kind": "burst", "rate": 0.2, "mean_length": 2}),
            max(np.linalg.eigvals([[0.875 * 0.25, 0.5 * 0.25], [0.125 * 1.44, 0.5 * 1.44]])) ** 0.5,
            1.2,
        ),
        (factors(loss=window(0, 3)), 0.5, 0.5),
        # Two messages in each of the receiver's periods, of which one is enough.
        (factors({"period": 0.5}, loss=0.5), (0.75 * 0.25 + 0.25 * 1.44) ** 0.5, 1.2),
        # One in every other, so that the rate is for the sender's longer period.
        (factors({"period": 2}, loss=0.5), 1.2 * (0.5 * 0.25 + 0.5 * 1.44) ** 0.5, 1.44),
        # The list makes every other message come together with the next.
        (factors(delay=[0, 1], loss=0.5), (1.44 * (0.75 * 0.25 + 0.25 * 1.44)) ** 0.25, 1.2),
        # A computation that overruns makes the sender miss a tick. Then a stale step comes first.
        (
            factors({"compute": uniform(1.2, 0.8)}),
            max(np.roots([1, -0.5 * 0.25, -0.5 * 0.25 * 1.44])) ** 0.5,
            0.6**0.5,
        ),
    ],
)
def test_bursts_periods_lists_and_overruns_have_their_closed_forms(keys, mean_square, worst):
    found = judged(keys, Factors)
    assert found.mean_square.rate == pytest.approx(mean_square, abs=1e-7)
    assert found.worst_case.low == pytest.approx(worst, abs=1e-7)
    assert any("ships miss some" in line for line in found.scope) == ("compute" in keys["ships"][0])


def test_the_example_loop_that_messages_drive_has_the_rate_of_its_recursion():
    code = {
        role: load_code(f"{EXAMPLES}/control_loop.py:{name}", "")
        for role, name in (("agent", "Node"), ("plant", "Unstable"))
    }
    found = judged(EXAMPLES / "control_loop.toml", **code, senses=MEAN_SQUARE, duration=0.2)

    def flow(seconds):
        return np.array([[math.exp(20 * seconds), math.expm1(20 * seconds) / 20], [0, 1]])

    # Of x and u. A new input acts 5 ms after its sample.
    new = flow(0.005) @ np.array([flow(0.005)[0], [-35, 0]])
    moments = 0.81 * np.kron(new, new) + 0.19 * np.kron(flow(0.01), flow(0.01))
    assert found.mean_square.rate == pytest.approx(max(abs(np.linalg.eigvals(moments))) ** 0.5)


class Averaging:
    """Consensus with no optimum, which leaves out the neighbours that it has not yet heard."""

    def __init__(self, setup):
        self.x = float(setup.ship) ** 2

    def update(self, view):
        self.x += sum(0.2 * (x - self.x) for x in view.inbox.values() if x is not None)
        return Update(self.x, consensus=self.x)


def test_a_consensus_is_judged_by_agreement_and_drawn_phases_are_the_seeds():
    keys = in_step("custom", (0, 0), channel={"delay": 2})
    found = judged(keys, Averaging)
    # Each ship closes a fifth of the gap.
    assert found.mean_square.rate == found.worst_case.high == pytest.approx(0.6)
    assert "these phases" in found.scope[0] and "agreement" in found.scope[1]
    drawn = judged(keys | {"ships": 2, "seed": 5}, Averaging)
    assert drawn.scope[0].endswith("the phases of seed 5; other seeds may differ")
    assert drawn.mean_square.rate == pytest.approx(0.64)


class SlowToBegin(Factors):
    def update(self, view):
        if self.ship == 2 and view.inbox[1] is None:
            self.x = self.x / self.factors[0] / (1 + abs(self.x))
        return super().update(view)


def test_code_that_differs_until_it_has_heard_is_proved_only_if_it_must_hear():
    found = judged(factors(stale=0.8, loss=0.3), SlowToBegin)
    assert found.mean_square.rate == pytest.approx((0.7 * 0.25 + 0.3 * 0.64) ** 0.5)
    assert "begin with every message arriving" in found.scope[1]
    # Until it hears, its error falls only as 1/k.
    assert (found.worst_case.outcome, found.worst_case.high) == ("undecided", None)
    assert "may never deliver" in found.worst_case.reason
    bounded = judged(factors(stale=0.8, loss=window(4, 5)), SlowToBegin)
    assert bounded.worst_case.high == pytest.approx((0.8**4 * 0.5) ** (1 / 5), rel=1e-3)


class Biased(StaleGradient):
    def update(self, view):
        update = super().update(view)
        return (
            Update(update.message, estimate=[self.x], optimum=[1e-3]) if self.ship == 1 else update
        )


def test_an_iteration_that_ends_on_a_wrong_point_is_stagnant():
    found = judged(stale_gradient({"loss": window(1, 2)}, 20, step=0.5), Biased)
    assert (found.mean_square.outcome, found.mean_square.rate) == ("stagnant", 1)
    assert (found.worst_case.outcome, found.model.order) == ("stagnant", 3)


class HeavyBall:
    """Consensus with momentum, on the values last heard. Silence for ever is stagnant."""

    def __init__(self, setup):
        self.ship = setup.ship
        self.x = self.previous = setup.fleet[setup.ship].target[0]

    def update(self, view):
        heard = [x for ship, x in view.inbox.items() if ship != self.ship and x is not None]
        step = 0.3 * sum(x - self.x for x in heard) + 0.39 * (self.x - self.previous)
        self.x, self.previous = self.x + step, self.x
        return Update(self.x, consensus=self.x, primal_residual=abs(step))


def test_a_cycle_that_diverges_is_found_beside_those_that_stagnate():
    keys = in_step("custom", (1, 5, -3.7), channel={"loss": 0.3})
    worst = judged(keys, HeavyBall, senses=["worst-case"], tight=False).worst_case
    summary = testbed.simulate(worst.scenario, agent=HeavyBall).summary
    assert worst.outcome == summary["outcome"] == "diverging"
    assert summary["linear_rate"] == pytest.approx(worst.low, abs=2e-3)


@pytest.mark.parametrize(
    ("outcome", "rate", "high", "words"),
    [
        ("stagnant", 1, None, "stagnant or worse: a factor of at least 1 an iteration"),
        ("stagnant", 1, 1.2, "stagnant or worse: a factor of 1 an iteration, and no schedule"),
        ("stagnant", 1, 1, "stagnant: a factor of 1 an iteration, and no schedule"),
        ("diverging", 1.5, None, "diverging: a factor of at least 1.5"),
    ],
)
def test_a_worst_case_claims_no_more_than_its_bounds_show(outcome, rate, high, words):
    assert finding_in_words(WorstCase(outcome, rate, rate, high)).startswith(words)


def test_an_iteration_that_ends_at_once_under_every_schedule_has_the_rate_zero():
    class Deadbeat(Factors):
        def update(self, view):
            self.factors = (float(view.iteration == 1),) * 2
            return super().update(view)

    found = judged(factors(loss=0.5), Deadbeat)
    assert (found.mean_square.rate, found.worst_case.high, found.model.order) == (0, 0, 0)
    assert found.worst_case.outcome == "converging"


def test_a_list_of_computation_times_moves_each_delay_in_turn():
    # The receiver is 0.5 s behind. Only after the long computation can a message miss its tick.
    found = judged(
        factors({"compute": [0.1, 0.4]}, delay=uniform(0.2)), Factors, senses=MEAN_SQUARE
    )
    assert found.mean_square.rate == pytest.approx((0.25 * (0.25 + 1.44) / 2) ** 0.25, abs=1e-7)


def test_a_mode_that_the_worst_cycle_alone_leaves_at_rest_gets_a_lead_in():
    class Kicked(Factors):
        def update(self, view):
            if self.ship == 2 and view.received and view.iteration == 1:
                self.x = np.ones(2)
            elif view.iteration == 1:
                self.x = np.zeros(2)
            return super().update(view)

    worst = judged(factors(loss=0.5), Kicked).worst_case
    assert (worst.low, worst.schedule) == (
        pytest.approx(1.2),
        "link 1→2: always lost; after a lead-in",
    )
    assert testbed.simulate(worst.scenario, agent=Kicked).summary["outcome"] == "diverging"


def test_a_bound_far_above_the_worst_cycle_makes_the_search_wider():
    worst = judged(drawn_linear(29), DrawnLinear, senses=["worst-case"]).worst_case
    assert worst.high < 1.01 * worst.low


def test_a_worst_schedule_that_a_plain_run_does_not_confirm_is_no_answer(monkeypatch):
    monkeypatch.setattr(
        answers,
        "replaying",
        lambda choices, used, periods: testbed.load(choices.scenario, {"duration": periods}),
    )
    assert (
        "a plain run of the worst schedule" in judged(factors(loss=0.5), Factors).worst_case.reason
    )


@pytest.mark.parametrize("loss", [0.3, window(1, 2)])
def test_a_faint_mode_that_grows_decides(loss):
    class Faint(Factors):
        def __init__(self, setup):
            super().__init__(setup)
            self.x = np.array([1e6, 1e-3])
            self.factors = np.array([0.9, 1.001]), np.array([0.5, 1.001])

    found = judged(factors(loss=loss), Faint)
    assert [found.mean_square.rate, found.worst_case.low] == pytest.approx([1.001] * 2, abs=1e-5)


@pytest.mark.full_checks
@pytest.mark.parametrize("gain", [0.3, 0.45])
def test_a_mode_that_only_rounding_excites_is_never_proved_away(gain):
    class Symmetric(Averaging):
        def __init__(self, setup):
            self.x = 0.7 * setup.ship

        def update(self, view):
            self.x += sum(2 * gain * (x - self.x) for x in [*view.inbox.values()] if x is not None)
            return Update(self.x, consensus=self.x)

    # On a line of three the modes are 1 − 2·gain and 1 − 6·gain, and this start has only the first.
    keys = in_step("custom", range(3), network={"graph": "line"})
    assert (judged(keys, Symmetric).worst_case.outcome == "converging") == (gain < 1 / 3)


def test_a_buffer_that_only_a_long_burst_empties_is_learned():
    class Buffered(Factors):
        """Each message brings eight steps that halve the error. After those it grows by half."""

        def __init__(self, setup):
            self.ship, self.x, self.steps = setup.ship, 1.0, []

        def update(self, view):
            if self.ship == 1:
                return Update(0)
            if view.received:
                self.steps = [self.x * 0.5**n for n in range(8, 0, -1)]
            self.x = 1.5 * self.x - 2 * (self.steps.pop() if self.steps else 0)
            return Update(NOTHING, estimate=self.x, optimum=0)

    found = judged(factors(loss=window(9, 10)), Buffered)
    assert found.worst_case.low == pytest.approx((0.5**8 * 1.5**2) ** (1 / 10))


def test_a_mode_that_only_a_forbidden_burst_would_show_makes_nothing_diverge():
    class Reserve(Factors):
        """It falls back on a growing reserve only at the second loss in a row."""

        reserve, lost = 1e-3, 0

        def update(self, view):
            self.reserve, self.lost = 1.1 * self.reserve, 0 if view.received else self.lost + 1
            self.x = self.x + (self.reserve if self.lost > 1 else 0)
            return super().update(view)

    found = judged(factors(loss=window(1, 2)), Reserve)
    assert found.model is not None
    assert {found.mean_square.outcome, found.worst_case.outcome} <= {"converging", "undecided"}
