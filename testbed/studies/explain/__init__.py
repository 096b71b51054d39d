"""Why an unsafe run was unsafe: the fewest late or lost events whose repair makes it safe."""

BUDGET = 120
EXPLANATION_FILE = "explanation.json"
REPAIRED_FILE = "repaired.toml"
DIAGRAM_FILE = "explanation.png"
