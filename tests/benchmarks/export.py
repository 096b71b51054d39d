"""The exported C against IPOPT: python tests/benchmarks/export.py"""

import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "support"))

from exported import CONVERGED, Export
from problems import solves_in_order

from ships.algorithms.ccas import ipopt


def measure(scenario):
    with tempfile.TemporaryDirectory() as folder:
        export = Export(Path(folder), scenario, {})
    solves = solves_in_order(scenario, {})
    started = time.process_time()
    answers = [export.solve(problem, guess) for problem, guess, _ in solves]
    between = time.process_time()
    references = [ipopt.prepare(problem)(problem, guess) for problem, guess, _ in solves]
    close = sum(a.cost <= 1.001 * b.cost for a, b in zip(answers, references, strict=True))
    print(
        f"{scenario}: {len(solves)} problems, "
        f"{sum(answer.status == CONVERGED for answer in answers)} converged, "
        f"{close} within 0.1 % of IPOPT or lower, "
        f"{max(answer.iterations for answer in answers)} iterations at most, "
        f"{1e3 * (between - started) / len(solves):.1f} ms a solve, "
        f"{export.compile_seconds:.1f} s to compile"
    )


if __name__ == "__main__":
    for name in ("head-on", "crossing-4", "crossing-6", "field-3-tied"):
        measure(name)
