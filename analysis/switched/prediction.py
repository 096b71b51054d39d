"""Holds what a learned system predicts against what was measured."""

from typing import NamedTuple

import numpy as np

from analysis.results import Array
from analysis.switched.automaton import Word
from analysis.switched.system import SwitchedSystem

_RELATIVE = 1e-8
"""By this share of the state, a step of the model may be off."""
_FLOOR = 1e-12
"""The rounding that code has at any size of its error, from the largest numbers that it has had."""
_NO_FLOOR = 1e-25
"""Code whose error has come below this, without being 0, has no such rounding."""
_SMALLEST = 1e-140
_LARGEST = 1e30
"""A prediction ends where the state passes this, well before a run would overflow."""
_MEANINGLESS = 1e-2
"""A comparison ends where rounding alone could have grown to this share of the outputs."""
_ROUGHEST = 1e-5
"""No model is taken that is off by more than this share of them."""


class Mismatch(NamedTuple):
    """How far measured outputs lie from the predicted ones."""

    error: float
    """The largest difference, as a share of the largest output until then."""
    step: int | None
    """The first step at which rounding cannot explain it, if there is one."""


def predict(system: SwitchedSystem, states: Array, word: Word) -> Array:
    """The states before each step of a word, until they grow too large to be of use."""
    found = []
    for choice in word:
        if not np.vdot(states, states) < _LARGEST**2:
            break
        found.append(states)
        states = system.matrices[choice] @ states
    return np.array(found)


def mismatch(
    system: SwitchedSystem, states: Array, word: Word, measured: Array, size: float
) -> Mismatch:
    """Compare the outputs under a word with those that its predicted `states` give.

    The tolerance follows the state's size at each step, and is carried on by the same matrices. So
    it is as strict for a tiny error as for a vast one. `size` is that of the first ones.
    """
    outputs = system.outputs[list(word)]
    sizes = np.linalg.norm(measured, axis=(1, 2))
    has_no_floor = np.maximum.accumulate((sizes > 0) & (sizes < _NO_FLOOR))
    largest = np.maximum.accumulate(np.fmax(sizes, size))
    noises = _RELATIVE * np.linalg.norm(states, axis=(1, 2))
    noises += np.where(has_no_floor, _SMALLEST, _FLOOR * np.maximum(largest, 1))
    identity = np.eye(system.order)
    spreads = [noises[0] ** 2 * identity]
    for noise, matrix in zip(noises.tolist(), system.matrices[list(word[:-1])], strict=False):
        spreads.append(matrix @ spreads[-1] @ matrix.T + noise * noise * identity)
    tolerances = noises + np.sqrt(np.abs(((outputs @ spreads) * outputs).sum(axis=(1, 2))))
    differences = np.linalg.norm(measured - outputs @ states, axis=(1, 2))
    is_meaningful = np.minimum.accumulate(tolerances <= _MEANINGLESS * largest)
    is_meaningful[0] = True
    is_off = is_meaningful & ~(differences <= np.minimum(tolerances, _ROUGHEST * largest))
    error = (differences / largest)[is_meaningful].max()
    return Mismatch(float(error), int(is_off.argmax()) if is_off.any() else None)
