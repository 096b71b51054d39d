"""Searches the timing that a scenario leaves to chance for a case that breaks a claim."""

TRIES = 1000
SLOW_TRIES = 100
"""Where each try runs an agent, or the whole duration."""
MOST_CASES = 50_000
"""Of an exhaustive search."""
