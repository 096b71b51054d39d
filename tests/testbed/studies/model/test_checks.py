"""Code that a linear model cannot stand for gets no answer from one."""

import math
import re

import numpy as np
import pytest
from chance import Scalar, StaleGradient, scalar, stale_gradient
from linear import Trap, judged, uniform, window

import testbed
from ships import Addressed, Update
from testbed.studies.model import learning

pytestmark = pytest.mark.full_checks

WINDOW = {"loss": window(9, 10, rate=0.2)}


def trap(flaw, at, step=0.1):
    return stale_gradient(WINDOW, step=step, flaw=flaw, at=at)


def test_the_trap_is_proved_while_it_has_no_flaw():
    assert judged(trap("", 0), Trap).worst_case.outcome == "converging"


@pytest.mark.parametrize(
    ("keys", "lost"),
    [
        (trap("burst", 9), [True] * 9 + [False]),
        (trap("streak", 80), [False]),
        (trap("pattern", 0), [False, True, True, False, True, False, False]),
        (trap("count", 900), [False]),
        (trap("small", 1e-40), [False]),
        (trap("overshoot", 0.49, step=0.15), [True] * 9 + [False]),
    ],
    ids=lambda each: each["options"]["flaw"] if isinstance(each, dict) else "",
)
def test_a_flaw_that_some_schedule_makes_diverge_is_never_proved(keys, lost):
    real = testbed.load(keys, {"channel.links.1.loss": lost, "duration": 1600})
    assert testbed.simulate(real, agent=Trap).summary["outcome"] == "diverging"
    found = judged(keys, Trap, tight=False)
    # A counter of a few losses is linear in a larger state, so its model may be learned.
    right = "undecided" if found.model is None else "diverging"
    assert found.mean_square.outcome == found.worst_case.outcome == right


def test_a_branch_at_the_largest_error_that_any_schedule_reaches_is_found():
    # Every way in which eight messages can be late by up to three periods.
    step = 0.4
    lags = np.indices([4] * 8).reshape(8, -1)
    sent = np.ones((10, lags.shape[1]))
    for k in range(1, 10):
        has_come = [np.full(lags.shape[1], True), *(n + 1 + lags[n - 1] <= k for n in range(1, k))]
        newest = len(has_come) - 1 - np.argmax(has_come[::-1], axis=0)
        sent[k] = sent[k - 1] - step * np.take_along_axis(sent, newest[None], axis=0)[0]
    keys = stale_gradient({"delay": uniform(3.3)}, 20, step=step, flaw="overshoot")
    assert judged(keys, Trap, **{"options.at": -0.999 * sent.min()}).model is None


def test_a_later_model_must_predict_what_an_earlier_one_did_not(monkeypatch):
    class Opening(Trap):
        def update(self, view):
            self.is_broken |= self.fresh == "0" + "110010110101"
            return super().update(view)

    assert judged(trap("", 0), Opening).model is not None
    # Only the first model's checks come upon that opening.
    found = iter([[(0, 0, 1, 1, 0, 1, 0, 0, 1, 0, 1, 0, 0, 0, 0)]])
    monkeypatch.setattr(learning, "every_choice", lambda *_: next(found, ()))
    assert judged(trap("", 0), Opening).model is None


def changed(change):
    """A stale gradient whose first ship's update passes through `change(agent, view, update)`."""

    class Changed(StaleGradient):
        def __init__(self, setup):
            super().__init__(setup)
            self.random = setup.random

        def update(self, view):
            return change(self, view, super().update(view))

    return Changed


def saturated(agent, view, update):
    return Update(math.tanh(update.message)) if agent.ship == 2 else update


def clipped(agent, view, update):
    return Update(float(np.clip(update.message, -1e9, 1e9))) if agent.ship == 2 else update


def timed(agent, view, update):
    agent.x *= 1 - 0.1 * (view.finished or 0) % 0.1
    return update


def draws(agent, view, update):
    agent.random.random()
    return update


def draws_unseeded(agent, view, update):
    np.random.random()
    return update


def unsigned(agent, view, update):
    return Update(update.message, primal_residual=abs(agent.x))


def silent_at_times(agent, view, update):
    return update if view.iteration % 3 else Update(Addressed({}))


def times_out(agent, view, update):
    agent.x *= 1 + ((view.ages.get(2) or 0) > 500)
    return update


def fragile(agent, view, update):
    if agent.ship == 1 and view.iteration - view.versions[2] > 30:
        raise IndexError("the buffer is empty")
    return update


def computing(keys):
    return keys | {"timing": {"period": 1, "compute": uniform(0.3)}}


LOSSY = stale_gradient({"loss": 0.5}, 20, step=0.5)


@pytest.mark.parametrize(
    ("keys", "agent", "words"),
    [
        (LOSSY, changed(saturated), "not linear"),
        (LOSSY, changed(clipped), "not linear"),
        (LOSSY, changed(times_out), "not linear"),
        (scalar("saturated", 0.5), Scalar, "not linear"),
        (computing(LOSSY), changed(timed), "exact delays"),
        (LOSSY, changed(draws), "draws numbers"),
        (LOSSY, changed(draws_unseeded), "draws numbers"),
        (LOSSY, changed(unsigned), "report an estimate with its optimum"),
        (stale_gradient(WINDOW), changed(silent_at_times), "ship 2 does not send in every period"),
        (LOSSY | {"protocol": "sync"}, StaleGradient, 'twice in a period.*protocol = "async"'),
        (LOSSY, changed(fragile), "under a schedule .* the buffer is empty"),
        (stale_gradient({"loss": 0.5}, goal=1.0), StaleGradient, "within rounding of 0"),
    ],
)
def test_what_has_no_model_is_undecided_with_the_reason(keys, agent, words):
    found = judged(keys, agent)
    assert (found.mean_square.outcome, found.mean_square.rate) == ("undecided", None)
    assert re.search(words, found.mean_square.reason)
