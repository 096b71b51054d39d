"""Which sequences of choices can occur, and how likely each is."""

from dataclasses import dataclass
from random import Random

import numpy as np
from numpy.typing import NDArray

from analysis.results import Array

Word = tuple[int, ...]
"""A sequence of choices, one for each step."""
Indices = NDArray[np.int64]
FORBIDDEN = -1


@dataclass(frozen=True)
class Automaton:
    """A Markov chain whose steps are labelled by choices. It starts at node 0.

    Both arrays have a row for each node and a column for each choice.
    """

    following: Indices
    """The node after that choice, or FORBIDDEN."""
    probabilities: Array

    @classmethod
    def independent(cls, probabilities: Array) -> "Automaton":
        """The automaton in which any choice may follow any other, with these probabilities."""
        return cls(np.zeros((1, len(probabilities)), np.int64), np.array([probabilities]))

    @property
    def nodes(self) -> int:
        return self.following.shape[0]

    @property
    def choices(self) -> int:
        return self.following.shape[1]

    @property
    def allowed(self) -> NDArray[np.bool_]:
        return self.following != FORBIDDEN

    def joined(self, other: "Automaton") -> "Automaton":
        """The automaton that follows both at once. Their probabilities multiply."""
        following = self.following[:, None] * other.nodes + other.following
        following[~(self.allowed[:, None] & other.allowed)] = FORBIDDEN
        probabilities = self.probabilities[:, None] * other.probabilities
        shape = -1, self.choices
        return Automaton(following.reshape(shape), probabilities.reshape(shape))

    def node_after(self, word: Word) -> int:
        """Where an allowed word leads from the start."""
        node = 0
        for choice in word:
            node = int(self.following[node, choice])
        return node

    def nearest(self, wanted: Word) -> Word:
        """An allowed word like the wanted one. Choice 0, or the least, replaces a forbidden one."""
        word = []
        node = 0
        for choice in wanted:
            if self.following[node, choice] == FORBIDDEN:
                choice = int(np.argmax(self.following[node] != FORBIDDEN))
            word.append(choice)
            node = self.following[node, choice]
        return tuple(word)

    def draw(self, length: int, random: Random, evenly: bool = True) -> Word:
        """A random allowed word: with all allowed choices alike, or by their probabilities."""
        word = []
        node = 0
        for _ in range(length):
            weights = self.following[node] != FORBIDDEN if evenly else self.probabilities[node]
            shares = weights.cumsum()
            word.append(int(shares.searchsorted(random.random() * shares[-1], side="right")))
            node = self.following[node, word[-1]]
        return tuple(word)
