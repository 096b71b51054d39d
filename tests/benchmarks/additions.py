"""What each addition to CCAS does in random traffic: python tests/benchmarks/additions.py [WORKERS]

It prints the table of docs/safety.md. Every row sails the same encounters.
"""

import sys

from scipy import stats

import testbed
from analysis.measures import binomial_interval
from ships.algorithms.ccas.additions import NAMES

FIRST_SEED = 20_000
SEEDS = 200
ROWS = {
    "`ccas`": {},
    **{f"`ccas` without `{name}`": {f"options.{name}": False} for name in NAMES},
    "`ccas-plain`": {"agent": "ccas-plain"},
    "no avoidance": {"agent": "none"},
}


def row(title, runs, default):
    unsafe = ~runs["safe"].astype(bool)
    low, high = binomial_interval(unsafe.sum(), len(runs), 0.95)
    cells = [title, f"{unsafe.sum()} [{100 * low:.1f}, {100 * high:.1f}]", "", ""]
    cells[3] = f"{runs['time_lost'].mean():.0f} s"
    if runs is not default:
        worse = int((unsafe & default["safe"]).sum())
        better = int((~unsafe & ~default["safe"].astype(bool)).sum())
        chance = stats.binomtest(worse, worse + better).pvalue if worse + better else 1
        cells[2] = f"+{worse} −{better}, p = {chance:.1g}"
        change = stats.ttest_rel(runs["time_lost"], default["time_lost"]).confidence_interval()
        cells[3] += f" [{change.low:+.1f}, {change.high:+.1f}]"
    return f"| {' | '.join(cells)} |"


if __name__ == "__main__":
    workers = int(sys.argv[1]) if len(sys.argv) > 1 else None
    results = {}
    for title, changes in ROWS.items():
        scenario = testbed.load("random-any", changes | {"seed": FIRST_SEED})
        results[title] = testbed.sweep(scenario, seeds=SEEDS, workers=workers)
        print(row(title, results[title], results["`ccas`"]), flush=True)
