"""Many runs: a grid of settings crossed with seeds, stored as they finish."""

SEEDS = 10
"""The default number of seeds for each setting."""
TIME_LIMIT = 600.0
"""The default for how many seconds of real time one run may take."""
CONFIDENCE = 0.95
"""The default for the findings of any study over seeds."""
