"""Where a claim stops holding as one key changes; with a second key, a map of that edge."""

POINTS = 11
"""The default number of values in the first look across the range."""
THRESHOLD = 0.05
"""The default share of failing runs that is tolerated."""
LIMIT_FILE = "limit.json"
