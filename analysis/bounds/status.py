"""The verdicts on a bound, and on the assumption behind the paper's theorem."""

from enum import StrEnum


class BoundStatus(StrEnum):
    """How a bound or an assumption fares in one run. Users are given its value, a plain string."""

    HELD = "held"
    BROKEN = "broken"
    """A proved bound was passed, which no correct run can do."""
    EXCEEDED = "exceeded"
    """A claim of the paper was passed, or a limit of the user's own."""
    NOT_APPLICABLE = "not applicable"
    """The run lies outside the bound's assumptions, or has nothing to measure."""
    FAILED = "failed"
    """The run contradicts the assumption."""
    NOT_SHOWN = "not shown"
    """The run neither bears the assumption out nor contradicts it."""
