"""The experiments of arXiv:2501.15899, repeated over seeds, and a verdict on each claim."""

PAPER_SEEDS = 40
"""The default number of runs of each experiment."""
SEEDS_PER_IPOPT_SEED = 10
"""IPOPT is slow, so it repeats only one run in so many."""
PLAIN = "ccas-plain"
"""The agent on which the paper is judged."""
DEFAULT = "ccas"
"""The agent that is shown beside it."""
