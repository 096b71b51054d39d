"""The manual's example agents, and the four-node problem that reference values are known for."""

import runpy
from pathlib import Path

EXAMPLES = Path(__file__).parents[2] / "docs" / "examples"
WEIGHTS, TARGETS, OPTIMUM = (1, 2, 3, 4), (0, 4, -2, 7), 3


def example(file, name):
    return runpy.run_path(str(EXAMPLES / f"{file}.py"))[name]


def four_nodes(rounds, **settings):
    """In lock step: all compute at once, and what is not lost arrives before the next round."""
    ships = [
        {"target": [c], "weight": a, "phase": 0} for a, c in zip(WEIGHTS, TARGETS, strict=True)
    ]
    keys = {"agent": "relaxed-admm", "duration": 10 * rounds, "timing": {"compute": 1}}
    return keys | {"ships": ships} | settings
