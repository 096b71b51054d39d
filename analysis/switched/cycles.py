"""Searches for the sequences of choices under which a switched linear system grows most.

Each cycle is a lower bound on the joint spectral radius.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from random import Random
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from analysis.results import Array
from analysis.switched.automaton import FORBIDDEN, Automaton, Indices, Word
from analysis.switched.system import AT_ONE, Growth, SwitchedSystem

BEAM = 256
"""The usual number of words of each length that a search looks at."""
_EXTENSIONS_A_WORD = 64
"""Where there are more choices than this, only the best of those words are extended."""
_KEPT_A_LENGTH = 3
_LONGEST_CLIMBED = 12
_CHANGES_A_STEP = 64
"""Where there are more choices than this, a climb tries a sample of them."""
_MOST_PASSES = 4
_FAINTEST = 1e-12
"""The least part of a state of the size 1 that is more than rounding."""
_UNSEEN = 1e-8
"""A mode with less than this share in the outputs has none, but for the errors of learning."""


class RatedCycle(NamedTuple):
    """A word that may be repeated for ever, and the rate of growth under it."""

    rate: float
    word: Word


def worst_cycles(
    system: SwitchedSystem,
    longest: int,
    admits: Callable[[Word], bool] = lambda word: True,
    beam: int = BEAM,
) -> list[RatedCycle]:
    """The cycles of up to `longest` steps that grow fastest, by a beam search; the worst first.

    Of two that are as bad, the shorter comes first.
    """
    found: dict[Word, float] = {}
    identity = np.eye(system.order)[None]
    for words, products, log_scale in _beam(system, identity, np.zeros(1, np.int64), longest, beam):
        may_repeat = _may_repeat(system.automaton, words)
        words = words[may_repeat]
        radii = np.abs(np.linalg.eigvals(products[may_repeat])).max(axis=1, initial=0)
        length = words.shape[1]
        rates = radii ** (1 / length) * math.exp(log_scale / length)
        kept = 0
        for index in np.lexsort((words.sum(axis=1), -rates.round(9))):
            word = _canonical(tuple(words[index].tolist()))
            if word not in found and admits(word):
                found[word] = float(rates[index])
                if (kept := kept + 1) == _KEPT_A_LENGTH:
                    break
    return _ranked(system, found, admits)


def with_climbed_cycles(
    system: SwitchedSystem, known: Sequence[RatedCycle], longest: int, climbs: int
) -> list[RatedCycle]:
    """The known cycles, and those that so many `climbs` of each short length reach; worst first.

    A beam follows the largest norms, which may belong to a mode that never grows. A climb starts
    from a random word, and so looks elsewhere.
    """
    found = {word: rate for rate, word in known}
    random = Random(0)
    for length in range(2, min(longest, _LONGEST_CLIMBED) + 1):
        for _ in range(climbs):
            word = _canonical(_climb(system, system.automaton.draw(length, random), random))
            if word not in found and _may_repeat(system.automaton, np.array([word]))[0]:
                found[word] = growth_of(system, word).rate
    return _ranked(system, found, admits=lambda word: True)


def _ranked(
    system: SwitchedSystem, found: dict[Word, float], admits: Callable[[Word], bool]
) -> list[RatedCycle]:
    """Take the cycles out of `found`, the worst first and in its plainest form."""
    ranked = []
    while found:
        worst = max(found.values())
        word = next(word for word, rate in found.items() if rate >= worst * (1 - AT_ONE))
        ranked.append(RatedCycle(found.pop(word), word))
    if ranked and admits(plainer := _plainest(system, ranked[0].word)):
        ranked[0] = RatedCycle(ranked[0].rate, plainer)
    return ranked


def peak_words(system: SwitchedSystem, length: int) -> Iterator[tuple[int, Word]]:
    """Words after which the state, or an output, is as large as a beam search can make it.

    Each comes with the index of the start that it needs.
    """
    extremes = np.concatenate([system.outputs[0], -system.outputs[0]])
    peaks: dict[int, tuple[float, Indices]] = {}
    starts = system.starts[:, :, None]
    for words, states, log_scale in _beam(
        system, starts, system.start_nodes, length, BEAM, numbered=True
    ):
        sizes = np.column_stack((np.linalg.norm(states, axis=(1, 2)), states[..., 0] @ extremes.T))
        for aim, row in enumerate(sizes.argmax(axis=0)):
            size = math.log(max(sizes[row, aim], 1e-300)) + log_scale
            if aim not in peaks or size > peaks[aim][0]:
                peaks[aim] = size, words[row]
    for start, *word in dict.fromkeys(tuple(word.tolist()) for _, word in peaks.values()):
        yield start, tuple(word)


def growth_of(system: SwitchedSystem, cycle: Word) -> Growth:
    """The growth of the fastest mode when a cycle is repeated."""
    return Growth.of(_around(system, cycle)[0], len(cycle))


def excitation(system: SwitchedSystem, states: Array, cycle: Word) -> float:
    """The size of a cycle's fastest mode in these states, a column each; 0 if no output has it."""
    product, outputs = _around(system, cycle)
    radius = float(np.abs(np.linalg.eigvals(product)).max(initial=0))
    if not radius:
        return 0.0
    # Of a long run at the mode's own pace, the slower modes leave nothing.
    late = np.linalg.matrix_power(product / radius, 2**16) @ states
    size = float(np.linalg.norm(late))
    shown = np.linalg.norm(outputs @ np.hstack((late, product / radius @ late)))
    return size if size > _FAINTEST and shown > _UNSEEN * size * np.linalg.norm(outputs) else 0.0


def _around(system: SwitchedSystem, cycle: Word) -> tuple[Array, Array]:
    """What one turn of a cycle makes of a state, and the outputs on the way."""
    product = np.eye(system.order)
    outputs = []
    for choice in cycle:
        outputs.append(system.outputs[choice] @ product)
        product = system.matrices[choice] @ product
    return product, np.vstack(outputs)


def _beam(
    system: SwitchedSystem,
    values: Array,
    nodes: Indices,
    longest: int,
    beam: int,
    numbered: bool = False,
) -> Iterator[tuple[Indices, Array, float]]:
    """For each length, the allowed words that make the matrices `values` largest, a row each.

    With them come those matrices, scaled down, and the logarithm of that scale. If `numbered`,
    each word begins with the index of its value.
    """
    following = system.automaton.following
    width = min(beam, 1 + beam * _EXTENSIONS_A_WORD // following.shape[1])
    words = np.arange(len(values))[:, None][:, : int(numbered)]
    probe = np.random.default_rng(0).standard_normal(values.shape[1:])
    log_scale = 0.0
    for length in range(longest):
        rows, choices = np.nonzero(following[nodes] != FORBIDDEN)
        values = system.matrices[choices] @ values[rows]
        nodes = following[nodes[rows], choices]
        sizes = np.linalg.norm(values, axis=(1, 2))
        scale = max(sizes.max(initial=0), 1e-300)
        values, log_scale = values / scale, log_scale + math.log(scale)
        # Many words have the same effect, as when a message is overtaken, and would fill the beam.
        effects = np.tensordot(values, probe).round(12) + 1j * nodes
        distinct = np.sort(np.unique(effects, return_index=True)[1])
        best = distinct[np.argsort(-sizes[distinct], kind="stable")]
        best = best[: beam if length else None]
        words = np.column_stack((words[rows[best]], choices[best]))
        yield words, values[best], log_scale
        words, values, nodes = words[:width], values[best[:width]], nodes[best[:width]]


def _climb(system: SwitchedSystem, start: Word, random: Random) -> Word:
    """Improve a cycle by coordinate ascent: one choice at a time becomes the best in its place."""
    automaton = system.automaton
    word = list(start)
    for _ in range(_MOST_PASSES):
        before = list(word)
        for index in range(len(word)):
            others = random.sample(
                range(automaton.choices), min(automaton.choices, _CHANGES_A_STEP)
            )
            changed = np.array([word] * (1 + len(others)))
            changed[1:, index] = others
            choices = changed[_may_repeat(automaton, changed), index]
            if len(choices):
                rest, _ = _around(system, (*word[index + 1 :], *word[:index]))
                moduli = np.abs(np.linalg.eigvals(system.matrices[choices] @ rest))
                # The radius alone has no slope while a mode at 1, which no choice moves, leads.
                word[index] = int(choices[np.linalg.norm(moduli, 4, axis=1).round(9).argmax()])
        if word == before:
            break
    return tuple(word)


def _may_repeat(automaton: Automaton, words: Indices) -> NDArray[np.bool_]:
    """For each word, whether the automaton allows it over and over."""
    # FORBIDDEN indexes this last row, and so stays.
    following = np.vstack((automaton.following, np.full(automaton.choices, FORBIDDEN)))
    nodes = np.zeros(len(words), np.int64)
    for _ in range(automaton.nodes + 1):
        before = nodes
        for choices in words.T:
            nodes = following[nodes, choices]
        if (nodes == before).all():
            break
    return (nodes == before) & (nodes != FORBIDDEN)


def _plainest(system: SwitchedSystem, word: Word) -> Word:
    """A cycle with the same eigenvalues in which choices repeat the one before, where they can."""

    def polynomial(word: Word) -> ArrayLike:
        return np.poly(_around(system, word)[0])

    for index in range(1, len(word) if system.order else 0):
        other = (*word[:index], word[index - 1], *word[index + 1 :])
        is_allowed = _may_repeat(system.automaton, np.array([other]))[0]
        if is_allowed and np.allclose(polynomial(other), polynomial(word), rtol=1e-9, atol=1e-12):
            word = other
    return _canonical(word)


def _canonical(word: Word) -> Word:
    """The shortest word that repeats to the same, turned to begin with its highest choices."""
    root = next(n for n in range(1, len(word) + 1) if word[n:] + word[:n] == word)
    return max(word[n:root] + word[:n] for n in range(root))
