"""A linear model of a whole scenario, learned from runs of the user's own code.

If that code is linear, a period multiplies the state by a matrix, which depends only on what chance
decides in that period. Mailboxes, messages in flight and the plant all end up in the one state.
"""

MEAN_SQUARE = "mean-square"
WORST_CASE = "worst-case"
"""The senses of convergence that a model decides."""
MOST_ORDER = 64
"""The most numbers that the state of a model may have."""


class NoModel(Exception):
    """There can be no model of this scenario. The message gives the reason and the remedy."""
