"""What a learned model says about a scenario: in mean square, and in the worst case."""

from dataclasses import dataclass, field

from analysis.measures import Outcome
from ships.arrays import Array
from testbed.scenario.model import Scenario


@dataclass(frozen=True)
class MeanSquare:
    """What the error does in mean square: the `mean_square` of `testbed.stability`."""

    outcome: str = Outcome.UNDECIDED.value
    rate: float | None = None
    """The factor by which the root of the mean square changes in an iteration."""
    low: float | None = None
    high: float | None = None
    """Both are the rate, as nothing is sampled."""
    exponent: None = None
    reason: str | None = None
    """Why it is undecided, with the remedy."""


@dataclass(frozen=True)
class WorstCase:
    """What the error does under the worst schedule: the `worst_case` of `testbed.stability`."""

    outcome: str = Outcome.UNDECIDED.value
    rate: float | None = None
    low: float | None = None
    """Both are the factor that one schedule reaches, in an iteration."""
    high: float | None = None
    """The factor that no schedule passes."""
    exponent: None = None
    reason: str | None = None
    """Why it is undecided, with the remedy."""
    schedule: str | None = None
    """That schedule in words."""
    repeats_every: float | None = None
    """In seconds."""
    scenario: Scenario | None = field(default=None, repr=False)
    """A scenario that replays it."""


@dataclass(frozen=True, eq=False)
class Model:
    """The linear model that matched the code: the `model` of `testbed.stability`."""

    order: int
    matrices: dict[str, Array] = field(repr=False)
    """For each choice of a period, in words: what it multiplies the state by."""
    period: float
    """In seconds."""
    schedules: int
    error: float
    """How many other schedules it predicted, and the largest relative error in doing so."""
