"""The unit of simulated time: whole nanoseconds, so that ties are exact and nothing drifts."""

TICKS_PER_SECOND = 1_000_000_000


def to_ticks(seconds: float) -> int:
    return round(seconds * TICKS_PER_SECOND)


def to_seconds(ticks: int) -> float:
    return ticks / TICKS_PER_SECOND
