"""Learns a switched linear system from its outputs alone, as in arXiv:1103.1343.

The state after a prefix of choices is known by what a few suffixes would make of it. Those outputs
are a column of the Hankel matrix, whose rank is the system's order.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
import scipy

from analysis.results import Array
from analysis.switched.automaton import Automaton, Word
from analysis.switched.system import SwitchedSystem

Experiment = Callable[[Word], Array]
"""From a word to the outputs under it, by step, signal and component. Rounding is about 1e-16."""

_ROUNDING = 1e-11
"""A singular value below this is no part of the system."""
_GAP = 1e5
"""The least that is must lie so far above the next. Those of nonlinear code fall off smoothly."""
_WELL_SEEN = 0.02
"""The suffixes that are kept must show every direction of the state at least so strongly."""


class NoPlainRank(Exception):
    """The outputs show no order, as the system is not linear or the words are too few."""

    def __init__(self, is_full: bool) -> None:
        self.is_full = is_full
        """Whether each word showed something new, so that more words may show the order."""


class Realisation:
    """Finds the coordinates of the state from these prefixes and suffixes, and then its matrices.

    The outputs' components are taken as copies of one system, if that makes the order lower. So an
    algorithm that treats each component of a vector alike has the order that it has for a number.
    """

    def __init__(
        self, experiment: Experiment, prefixes: Sequence[Word], suffixes: Sequence[Word]
    ) -> None:
        self.experiment = experiment
        self.prefixes = prefixes
        self.suffixes = suffixes
        responses, sizes = zip(*map(self._responses, prefixes), strict=True)
        # Each column is scaled so that its rounding is like the others'.
        self._scales = 1 / np.array(sizes)
        scaled = np.array([each[:, 1:] for each in responses]) * self._scales.reshape(
            -1, 1, 1, 1, 1
        )
        hankels = {
            copies: np.hstack(list(scaled.reshape(len(prefixes), -1, copies)))
            for copies in (1, scaled.shape[-1])
        }
        values = {copies: np.linalg.svd(each, compute_uv=False) for copies, each in hankels.items()}
        plain = {copies: rank for copies in values if (rank := _rank(values[copies])) is not None}
        if not plain:
            raise NoPlainRank(is_full=values[1][-1] > _ROUNDING)
        self.copies = min(plain, key=plain.__getitem__)
        self.order = plain[self.copies]
        hankel = hankels[self.copies]
        basis = np.linalg.svd(hankel, full_matrices=False)[0][:, : self.order]
        states = basis.T @ hankel
        by_prefix = np.split(states, len(prefixes), axis=1)
        self._states = {
            prefix: own / scale
            for prefix, own, scale in zip(prefixes, by_prefix, self._scales, strict=True)
        }
        pivots = scipy.linalg.qr(states, mode="r", pivoting=True)[1] if self.order else []
        self._independent = sorted({pivot // self.copies for pivot in pivots[: self.order]})
        blocks = np.split(basis, len(suffixes))
        kept = _fewest_blocks(blocks)
        self.suffixes = [suffixes[index] for index in kept]
        self._reader = np.linalg.pinv(np.vstack([blocks[index] for index in kept]))
        self._learned: dict[int, Array] = {}
        """For each choice, its matrix above that of its output."""

    def _responses(self, prefix: Word) -> tuple[Array, float]:
        """For each suffix, the outputs from the prefix's last step on; and the size of them all."""
        runs = np.array([self.experiment(prefix + suffix) for suffix in self.suffixes])
        return runs[:, len(prefix) - 1 :], max(1.0, float(np.abs(runs).max()))

    def as_outputs(self, measured: Array) -> Array:
        """What an experiment gives, by step, output and copy."""
        return measured.reshape(len(measured), -1, self.copies)

    def state_after(self, prefix: Word) -> Array:
        """The state that a word leads to, as a column for each copy."""
        if prefix not in self._states:
            responses, _ = self._responses(prefix)
            self._states[prefix] = self._reader @ responses[:, 1:].reshape(-1, self.copies)
        return self._states[prefix]

    def steps_to_learn(self, digits: Sequence[int], degree: int) -> int:
        """How many more steps of experiments the `system` of that degree would take."""
        lengths = (len(self.prefixes[index]) + 1 for index in self._independent)
        steps = sum(length + len(suffix) for length in lengths for suffix in self.suffixes)
        return steps * len(set(choices_of_degree(digits, degree)) - self._learned.keys())

    def _learn(self, choice: int) -> Array:
        """Follow each independent prefix with the choice, and solve for what that does."""
        before, after = [], []
        for index in self._independent or [0]:
            prefix, scale = self.prefixes[index], self._scales[index]
            responses, _ = self._responses((*prefix, choice))
            state = self._reader @ responses[:, 1:].reshape(-1, self.copies)
            before.append(scale * self._states[prefix])
            after.append(scale * np.vstack((state, responses[0, 0].reshape(-1, self.copies))))
        return np.hstack(after) @ np.linalg.pinv(np.hstack(before), rcond=0)

    def system(
        self, automaton: Automaton, digits: Sequence[int], degree: int, also: Word = ()
    ) -> SwitchedSystem:
        """The system, if no more than `degree` of a choice's digits act together.

        A choice is a number with these ranges of `digits`, such as one digit for each link. Those
        with at most `degree` digits above 0 are learned, and `also` these. The others are
        interpolated.
        """
        simple = choices_of_degree(digits, degree)
        for choice in (*simple, *also):
            if choice not in self._learned:
                self._learned[choice] = self._learn(choice)
        table = np.zeros((automaton.choices, *self._learned[0].shape))
        table[simple] = [self._learned[choice] for choice in simple]
        # The Möbius transform gives what each set of digits adds to the effects of its subsets.
        for own in _along_each(table, digits):
            own[1:] -= own[0]
        table[np.setdiff1d(range(len(table)), simple)] = 0
        for own in _along_each(table, digits):
            own[1:] += own[0]
        table[list(self._learned)] = list(self._learned.values())
        starts = np.hstack([self._states[prefix] for prefix in self.prefixes]).T
        nodes = np.repeat([automaton.node_after(prefix) for prefix in self.prefixes], self.copies)
        return SwitchedSystem(
            table[:, : self.order], table[:, self.order :], automaton, starts, nodes
        )


def choices_of_degree(digits: Sequence[int], degree: int) -> list[int]:
    """The choices of which at most `degree` digits are above 0."""
    return np.flatnonzero((np.indices(digits) > 0).sum(axis=0) <= degree).tolist()


def _along_each(table: Array, digits: Sequence[int]) -> Iterator[Array]:
    """For each digit, a view of the table that has this digit as its first axis."""
    by_digits = table.reshape(*digits, *table.shape[1:])
    return (np.moveaxis(by_digits, axis, 0) for axis in range(len(digits)))


def _rank(values: Array) -> int | None:
    """The rank, if the singular values drop to rounding at once. A full one is only a minimum."""
    rank = int((values > _ROUNDING).sum())
    if rank == len(values) or (rank and values[rank - 1] < _GAP * max(values[rank], 1e-15)):
        return None
    return rank


def _fewest_blocks(blocks: Sequence[Array]) -> list[int]:
    """The indices of a few blocks of an orthonormal basis' rows that still have its full rank."""
    squares = [block.T @ block for block in blocks]
    total = 1e-12 * np.eye(len(squares[0]))
    kept: list[int] = []
    while not kept or np.linalg.eigvalsh(total).min(initial=1) < _WELL_SEEN**2:
        others = (index for index in range(len(blocks)) if index not in kept)
        kept.append(max(others, key=lambda index: np.linalg.slogdet(total + squares[index])[1]))
        total += squares[kept[-1]]
    return kept
