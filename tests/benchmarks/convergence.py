"""What β does to a frozen negotiation: python tests/benchmarks/convergence.py

Status 1 means that head-on did not end at a stationary point of the centralised problem.
"""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "support"))
sys.path.insert(0, str(Path(__file__).parents[1] / "ships" / "algorithms" / "ccas"))

from problems import recorded
from test_frozen import SYNC, metres_from_stationary

import analysis
import testbed


def crossing(beta):
    found = []
    for protocol in ("sync", "async", "coordinator"):
        keys = {"frozen": True, "protocol": protocol, "duration": 6000, "control.beta": beta}
        run = testbed.simulate(testbed.load("crossing-4", keys))
        late = analysis.convergence(run, by="iteration")["primal_residual"].tail(100)
        iterations = run.summary["iterations_to_tolerance"] or "not reached"
        found.append(f"{protocol} {iterations} ({late.min():.2g} to {late.max():.2g} m)")
    print(f"crossing-4, β = {beta:g}: iterations to tolerance (last primal residuals):", *found)


def head_on():
    solved = recorded("head-on", SYNC | {"control.beta": 1e-3, "duration": 800_000})
    for iteration in (100, 1000, 10_000, 20_000, 40_000, len(solved[1]) - 10):
        metres = metres_from_stationary(solved, iteration)
        print(f"head-on, β = 0.001, iteration {iteration}: {metres:.3g} m from IPOPT's optimum")
    return metres < 0.1


if __name__ == "__main__":
    for beta in (3e-4, 3e-3, 0.01, 0.03, 0.1, 0.3):
        crossing(beta)
    sys.exit(not head_on())
