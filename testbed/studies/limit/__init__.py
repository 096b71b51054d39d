"""Where a claim stops holding as one key changes; with a second key, a map of that edge."""

POINTS = 11
THRESHOLD = 0.05
CONFIDENCE = 0.95
LIMIT_FILE = "limit.json"
