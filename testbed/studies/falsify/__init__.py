"""Searches the timing that a scenario leaves to chance for a case that breaks a claim.

`space` finds what can vary and how long a try must last. `goals` joins that with the claim, and
leaves the agents out where they cannot change the timing. `search` makes the tries, `shrinking`
simplifies a counterexample, and `exhaustive` runs every pattern of loss in place of both.
"""

TRIES = 1000
"""The default number of tries, where each is a few periods of timing alone."""
SLOW_TRIES = 100
"""The default where each try runs an agent, or the whole duration."""
MOST_CASES = 50_000
"""The default limit on the cases of an exhaustive search."""
