"""The figures of docs/convergence.md: python tests/benchmarks/convergence.py

Status 1 means that a frozen- scenario did not end at the optimum, on safe plans.
"""

import sys

import analysis
import testbed

PROTOCOLS = ("sync", "async", "coordinator")


def reaches_the_optimum(name, seeds=range(5)):
    found = [testbed.simulate(name, seed).summary for seed in seeds]
    met = all(summary["converged"] and summary["planned_safe"] for summary in found)
    for key in ("iterations_to_tolerance", "optimum_error", "planned_distance"):
        print(f"{name}: {key}", *(f"{summary[key] or float('nan'):.4g}" for summary in found))
    return met


def agreement(beta):
    found = []
    for protocol in PROTOCOLS:
        keys = {"frozen": True, "protocol": protocol, "duration": 6000, "control.beta": beta}
        run = testbed.simulate(testbed.load("crossing-4", keys))
        late = analysis.convergence(run, by="iteration")["primal_residual"].tail(100)
        iterations = run.summary["iterations_to_tolerance"] or "not reached"
        found.append(f"{protocol} {iterations} ({late.min():.2g} to {late.max():.2g} m)")
    print(f"crossing-4, β = {beta:g}: iterations to agree (last primal residuals):", *found)


def give_way_weight(weight):
    keys = {"frozen": True, "duration": 15_000, "control.beta": 0.01}
    run = testbed.simulate(testbed.load("crossing-4", keys | {"control.give_way_weight": weight}))
    keys = ("agreed", "planned_safe", "planned_distance", "planned_pair")
    print(f"crossing-4, K_GW = {weight:g}:", {key: run.summary[key] for key in keys})


def flat_cost():
    keys = {"frozen": True, "protocol": "sync", "duration": 800_000, "control.beta": 1e-3}
    run = testbed.simulate(testbed.load("head-on", keys | {"tolerance.optimum": 1}))
    table = analysis.convergence(run, by="iteration").set_index("iteration")
    rows = table.loc[[100, 1000, 10_000, 40_000, table.index[-1]]]
    print("head-on, β = 0.001:", rows[["disagreement", "optimum_error"]], sep="\n")


if __name__ == "__main__":
    names = ("frozen-head-on", "frozen-crossing-2", "frozen-crossing-4")
    results = [reaches_the_optimum(name) for name in names]
    for beta in (3e-4, 3e-3, 0.01, 0.03, 0.1, 0.3):
        agreement(beta)
    for weight in (1e4, 10):
        give_way_weight(weight)
    flat_cost()
    sys.exit(not all(results))
