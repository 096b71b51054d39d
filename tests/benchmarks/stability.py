"""Outcomes, rates, edges and searches against exact answers: python tests/benchmarks/stability.py

Status 1 means a wrong outcome, an edge more than 1 % off or slower than 30 s, or a search that
missed a schedule or raised a false alarm. Give `rates`, `edges` or `searches` for one part alone.
"""

import sys
import time
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "support"))

from lagged import (
    DelayedConsensus,
    Switching,
    delayed_consensus,
    drawn_problems,
    lagged_quadratic,
    two_quick_ships,
)

import testbed

# The tests and the fit's thresholds were made with other seeds.
FRESH_SEED = 100
PROBLEMS = 100
SEARCH_SEEDS = range(FRESH_SEED, FRESH_SEED + 10)


def rates_after(iterations):
    counts, worst = Counter(), 0.0
    for problem, exact in drawn_problems(FRESH_SEED, PROBLEMS):
        summary = testbed.simulate(lagged_quadratic(*problem, iterations=iterations)).summary
        outcome, rate = summary["outcome"], summary["linear_rate"]
        counts["that diverge"] += int(exact > 1)
        counts["at 0.999 or 1.005"] += int(min(abs(exact - 0.999), abs(exact - 1.005)) < 1e-6)
        if outcome == "undecided":
            counts["undecided"] += 1
            continue
        right = ("diverging",) if exact > 1 else ("converged", "converging")
        counts["wrong outcomes"] += outcome not in right
        off = 1.0 if rate is None else abs(rate - exact) / abs(exact - 1)
        counts["rates off by over a tenth"] += int(off > 0.1)
        worst = max(worst, off)
    print(f"{PROBLEMS} problems, {iterations} iterations: {dict(counts)}; worst rate {worst:.1%}")
    return counts


def rates():
    """A rate of 0.999 takes thousands of iterations to stand apart, so only those must pass."""
    rates_after(300)
    counts = rates_after(3000)
    return not counts["wrong outcomes"] and not counts["rates off by over a tenth"]


def edge(name, exact, *arguments, **keywords):
    started = time.perf_counter()
    found = testbed.limit(*arguments, **keywords)
    seconds = time.perf_counter() - started
    off = max(abs(found.holds / exact - 1), abs(found.fails / exact - 1))
    print(
        f"{name}: {found.holds} to {found.fails}, exactly {exact:.4f}; {off:.2%} off, "
        f"in {seconds:.0f} s and {len(found.table)} values"
    )
    return off <= 0.01 and seconds < 30


def edges():
    met = []
    for weights, beta, lag, exact in (
        ([1, 1, 1], 20, 1, 1.5949),
        ([1, 1, 1], 20, 2, 1.6157),
        ([1, 2, 0.5, 1.5], 9, 1, 1.5856),
        ([1, 2, 0.5, 1.5], 9, 2, 1.6434),
    ):
        scenario = lagged_quadratic(weights, beta, 1, lag)
        name = f"λ, {len(weights)} ships, lag {lag}"
        met.append(edge(name, exact, scenario, "control.relaxation", 0.5, 1.99))
    for lag in (1, 2, 5):
        keys, exact = delayed_consensus(lag)
        name = f"delayed consensus, lag {lag}"
        met.append(edge(name, exact, keys, "options.gain", 0.02, 0.9, agent=DelayedConsensus))
    return all(met)


def search(name, scenario, agent, expected, seeds=SEARCH_SEEDS):
    """Beside the search, plain runs with the scenario's own draws show whether the case is hard."""
    plain = sum(
        testbed.simulate(scenario, seed, agent=agent).summary["outcome"] == "diverging"
        for seed in seeds
    )
    found = [testbed.falsify(scenario, "converges", seed=seed, agent=agent) for seed in seeds]
    broken = sum(each.broken for each in found)
    print(
        f"{name}: broken under {broken} of {len(seeds)} seeds, in at most "
        f"{max(each.tries for each in found)} tries, with {sum(e.undecided for e in found)} "
        f"undecided; {plain} of as many plain runs diverge"
    )
    return broken == (len(seeds) if expected else 0)


def searches():
    longest = testbed.load(two_quick_ships(2), {"options.gain": 0.4})
    free = {"channel.delay": {"kind": "uniform", "high": 35}, "ships.*.phase": None}
    below = testbed.load(lagged_quadratic([1, 1, 1], 20, 1.58, 0), free)
    met = [
        search("only the longest delay", longest, DelayedConsensus, True),
        search("only a pattern", two_quick_ships(1.5), Switching, True),
        search("λ 1 % below the threshold", below, None, False, SEARCH_SEEDS[:5]),
    ]
    return all(met)


if __name__ == "__main__":
    parts = {"rates": rates, "edges": edges, "searches": searches}
    results = [parts[name]() for name in sys.argv[1:] or parts]
    sys.exit(not all(results))
