"""Whether a scenario converges under chance: over many seeds, and by a learned model."""

from testbed.studies.model import MEAN_SQUARE, WORST_CASE

TYPICAL = "typical"
SENSES = (TYPICAL, MEAN_SQUARE, WORST_CASE)
"""The senses in which convergence can be asked about, the weakest first."""
SENSE_NAMES = dict(zip(SENSES, ("typical run", "mean square", "worst case"), strict=True))
ALL_SENSES = "all"
"""As a sense: each of the three."""
SEEDS = 64
"""The default number of seeds to begin with. If all converge, under 5 % of runs would not."""
BUDGET = 4_000_000
"""The default for how many updates one verdict may take, in all its runs together."""
STABILITY_FILE = "stability.json"
WORST_CASE_FILE = "worst-case.toml"
