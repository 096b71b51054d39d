"""Weakly hard loss: a rule that limits how many messages are lost among any few in a row."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

# Counting gives up after so many steps, or at so many patterns.
_MOST_STEPS = 10**6
_MOST_COUNTED = 10**30


@dataclass(frozen=True)
class PatternCount:
    """A number of loss patterns. If it is not `exact`, there are at least that many."""

    patterns: int
    exact: bool = True


@dataclass(frozen=True)
class LossRule:
    """At most `at_most` messages are lost among any `in_any` in a row.

    A message is named by its index on the link, counted from 0.
    """

    at_most: int
    in_any: int

    @property
    def in_a_row(self) -> int | None:
        """The most losses in a row, or None if the rule lets everything be lost."""
        return self.at_most if self.at_most < self.in_any else None

    def allows(self, index: int, lost_before: Sequence[int]) -> bool:
        """Whether this message may be lost, given the earlier losses in their order."""
        if self.at_most == 0:
            return False
        if len(lost_before) < self.at_most:
            return True
        return index - lost_before[-self.at_most] >= self.in_any

    def allowed(self, indices: Iterable[int]) -> tuple[int, ...]:
        """Thin these losses out to keep the rule: drop each that the earlier ones forbid."""
        kept: list[int] = []
        for index in sorted(set(indices)):
            if self.allows(index, kept):
                kept.append(index)
        return tuple(kept)

    def count(self, messages: int) -> PatternCount:
        """How many patterns of so many messages keep the rule. It gives up on a vast number."""
        if self.at_most == 0:
            return PatternCount(1)
        # A history has a bit for each message that shares a window with the next; 1 is lost.
        remembered = (1 << (min(self.in_any, messages + 1) - 1)) - 1
        histories = Counter({0: 1})
        steps = 0
        for _ in range(messages):
            steps += len(histories)
            if steps > _MOST_STEPS or histories.total() > _MOST_COUNTED:
                return PatternCount(histories.total(), exact=False)
            following: Counter[int] = Counter()
            for history, patterns in histories.items():
                following[(history << 1) & remembered] += patterns
                if history.bit_count() < self.at_most:
                    following[(history << 1 | 1) & remembered] += patterns
            histories = following
        return PatternCount(histories.total())
