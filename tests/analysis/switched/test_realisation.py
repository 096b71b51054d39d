"""Learning a switched linear system from its outputs, against the one that made them."""

import itertools
from random import Random

import numpy as np
import pytest

from analysis.switched import Automaton, NoPlainRank, Realisation, mismatch, predict

DIGITS = [2, 3, 2]
AUTOMATON = Automaton.independent(np.full(12, 1 / 12))
ORDER = 4


class Hidden:
    """Its matrices depend on each digit of a choice, and on the first two together if `coupled`."""

    def __init__(self, coupled=False, copies=1, bend=lambda x: x):
        random = np.random.default_rng(0)
        parts = random.standard_normal((5, ORDER, ORDER)) / 6
        self.matrices = [
            parts[0]
            + a * parts[1]
            + b * b * parts[2] / 3
            + c * parts[3]
            + coupled * a * b * parts[4]
            for a, b, c in itertools.product(*map(range, DIGITS))
        ]
        self.start = random.standard_normal((ORDER, copies))
        self.bend = bend
        self.seen = set()

    def __call__(self, word):
        self.seen.add(word)
        state, outputs = self.start, []
        for choice in word:
            state = self.matrices[choice] @ self.bend(state)
            outputs.append(state[:1])
        return np.array(outputs)


def realised(hidden, prefixes=12, length=4):
    random = Random(0)
    before = [(*AUTOMATON.draw(1 + n % 3, random), n % 12) for n in range(prefixes)]
    return Realisation(hidden, before, [AUTOMATON.draw(length, random) for _ in range(4)])


def eigenvalues(matrices):
    """Those of each product of two, which no change of coordinates moves."""
    return np.array([np.poly(a @ b) for a, b in itertools.product(matrices, repeat=2)])


@pytest.mark.parametrize("copies", [1, 3])
def test_the_matrices_are_found_up_to_coordinates_and_a_vector_adds_no_order(copies):
    hidden = Hidden(copies=copies)
    system = realised(hidden).system(AUTOMATON, DIGITS, degree=1)
    assert system.order == ORDER
    assert eigenvalues(system.matrices) == pytest.approx(eigenvalues(hidden.matrices), abs=1e-9)


def test_choices_are_interpolated_rightly_from_the_degree_at_which_digits_act_together():
    hidden = Hidden(coupled=True)
    realisation = realised(hidden)
    true = eigenvalues(hidden.matrices)
    assert (
        np.abs(eigenvalues(realisation.system(AUTOMATON, DIGITS, 1).matrices) - true).max() > 0.01
    )
    hidden.seen.clear()
    assert eigenvalues(realisation.system(AUTOMATON, DIGITS, 2).matrices) == pytest.approx(
        true, abs=1e-9
    )
    assert not any(
        prefix + (11,) + realisation.suffixes[0] in hidden.seen for prefix in realisation.prefixes
    )


def test_too_few_prefixes_and_smooth_nonlinear_code_show_no_order():
    with pytest.raises(NoPlainRank):
        realised(Hidden(), prefixes=ORDER)
    with pytest.raises(NoPlainRank):
        realised(Hidden(bend=np.tanh), prefixes=60, length=12)


@pytest.mark.parametrize("step", [3, 60, 150])
def test_a_slip_is_seen_at_any_size_of_the_error(step):
    hidden = Hidden()
    realisation = realised(hidden)
    system = realisation.system(AUTOMATON, DIGITS, 1)
    word = AUTOMATON.draw(200, Random(1))
    states = predict(system, realisation.state_after(word[:1]), word[1:])
    measured = hidden(word)[1:]
    found = mismatch(system, states, word[1:], measured, size=1)
    assert found.step is None and found.error < 1e-12
    assert abs(measured[150]).max() < 1e-45
    # Where rounding might hide a slip, it must be larger than that to be seen.
    measured[step] += {3: 1e-5 * abs(measured[step]), 60: 1e-9, 150: 1e-30}[step]
    assert mismatch(system, states, word[1:], measured, size=1).step == step
