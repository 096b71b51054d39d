"""Many runs: a grid of settings crossed with seeds, stored as they finish."""

SEEDS = 10
TIME_LIMIT = 600.0
