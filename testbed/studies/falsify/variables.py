"""What a search can vary, and a trial: one choice of values for all of it."""

from collections.abc import Collection, Iterable, Mapping
from enum import StrEnum
from typing import NamedTuple

from channels.weakly_hard import LossRule

Values = tuple[int, ...]
"""For a time, ticks that are taken in turn. For a loss, the indices of the lost messages."""


class VariableKind(StrEnum):
    """What a variable sets. Each value is that key's name in a scenario."""

    PHASE = "phase"
    CLOCK_OFFSET = "clock_offset"
    COMPUTE = "compute"
    JITTER = "jitter"
    DELAY = "delay"
    LOSS = "loss"


class SearchVariable(NamedTuple):
    """One thing that a scenario leaves to chance: a ship's timing, or a link's delay or loss."""

    kind: VariableKind
    ship: int
    """Whose timing it is, or who sends on the link."""
    low: int
    high: int
    """A time lies from `low` to `high` ticks. A loss takes at most `high` messages in all."""
    targets: tuple[int, ...] = ()
    """Who receives on the link. Empty for a ship's own timing."""
    rule: LossRule | None = None
    """Which patterns of loss are possible, if not all."""

    def allowed(self, indices: Iterable[int]) -> Values:
        """These losses in order, as far as the variable allows them."""
        kept = sorted(set(indices)) if self.rule is None else self.rule.allowed(indices)
        return tuple(kept[: self.high])

    def allows(self, indices: Collection[int]) -> bool:
        """Whether all of these messages may be lost."""
        return len(self.allowed(indices)) == len(indices)


class Trial(NamedTuple):
    """One case to simulate: who takes part, for how many ticks, and each variable's values."""

    ships: tuple[int, ...]
    """Those that take part, by their numbers in the scenario."""
    duration: int
    seed: int
    values: Mapping[SearchVariable, Values]
    cycle: int = 0
    """The losses start over after so many messages; 0 if they happen once."""

    @property
    def phases(self) -> dict[int, int]:
        """The phases that the trial chooses, by ship."""
        return {
            variable.ship: values[0]
            for variable, values in self.values.items()
            if variable.kind is VariableKind.PHASE
        }

    @property
    def new_numbers(self) -> dict[int, int]:
        """Each ship's number in the trial's own scenario, by its old one. The coordinator is 0."""
        return {old: new for new, old in enumerate((0, *self.ships))}
