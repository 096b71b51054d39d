"""Why a run broke a claim: the fewest late or lost events whose repair makes it hold."""

BUDGET = 120
"""The default for how many reruns may go into making the set of events small."""
EXPLANATION_FILE = "explanation.json"
REPAIRED_FILE = "repaired.toml"
DIAGRAM_FILE = "explanation.png"
