"""Why an unsafe run was unsafe: the fewest late or lost events whose repair makes it safe."""

BUDGET = 120
EXPLANATION_FILE, REPAIRED_FILE, DIAGRAM_FILE = (
    "explanation.json",
    "repaired.toml",
    "explanation.png",
)
