"""A run's results, in memory and as a folder."""
