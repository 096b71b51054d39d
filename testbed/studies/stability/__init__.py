"""Whether a scenario converges under chance: a verdict over seeds, and not on one run."""

TYPICAL = "typical"
SENSES = (TYPICAL,)
"""The senses in which convergence can be asked about."""
SEEDS = 64
"""The default number of seeds to begin with. If all converge, under 5 % of runs would not."""
BUDGET = 4_000_000
"""The default for how many updates one verdict may take, in all its runs together."""
STABILITY_FILE = "stability.json"
