"""The experiments of arXiv:2501.15899, repeated over seeds, and a verdict on each claim."""

PAPER_SEEDS = 40
SEEDS_PER_IPOPT_SEED = 10
PLAIN = "ccas-plain"
"""The agent on which the paper is judged."""
DEFAULT = "ccas"
"""The agent that is shown beside it."""
