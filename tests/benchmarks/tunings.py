"""Safety against time lost, over the weights that the paper leaves open.

    python tests/benchmarks/tunings.py FOLDER [WORKERS]

It prints the table of docs/safety.md, and draws FOLDER/tunings.png. Both agents sail the same
encounters under every tuning. After a break it carries on.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import seaborn as sns
from scipy import stats

import testbed
from analysis.figures import new_figure
from analysis.measures import binomial_interval

FIRST_SEED = 30_000
SEEDS = 200
AGENTS = ("ccas-plain", "ccas")
RANGES = {
    "risk_weight": (40, 600),
    "risk_length": (60, 160),
    "risk_width": (10, 28),
    "stand_on_weight": (0.05, 0.95),
    "min_speed": (0.05, 0.4),
}
CHOSEN = [(60, 80, 14, 0.12, 0.25), (150, 80, 14, 0.12, 0.25), (400, 130, 14, 0.9, 0.05)]
"""The defaults of `ccas` and of `ccas-plain`, and a cautious tuning."""
DRAWN = 9


def tunings():
    """The chosen ones, and a Latin hypercube in the logarithms of the ranges."""
    low, high = np.log(list(RANGES.values())).T
    shares = stats.qmc.LatinHypercube(len(RANGES), seed=0).random(DRAWN)
    drawn = [[float(f"{x:.2g}") for x in row] for row in np.exp(low + shares * (high - low))]
    rows = [*CHOSEN, *sorted(drawn)]
    return {chr(ord("A") + n): dict(zip(RANGES, row, strict=True)) for n, row in enumerate(rows)}


def measure(folder, workers):
    for name, weights in tunings().items():
        changes = {f"control.{key}": value for key, value in weights.items()}
        scenario = testbed.load("random-any", changes | {"seed": FIRST_SEED})
        runs = testbed.sweep(scenario, {"agent": AGENTS}, SEEDS, out=folder / name, workers=workers)
        assert (runs["status"] == "ok").all()
        unsafe = (~runs.pivot(index="seed", columns="agent", values="safe").astype(bool)).astype(
            int
        )
        lost = runs.groupby("agent")["time_lost"].mean()
        change = unsafe[AGENTS[0]] - unsafe[AGENTS[1]]
        changed = int((change != 0).sum())
        chance = stats.binomtest(int((change > 0).sum()), changed).pvalue if changed else 1
        cells = [name, *(f"{value:g}" for value in weights.values())]
        cells += [f"{unsafe[agent].sum()}; {lost[agent]:.0f} s" for agent in AGENTS]
        print(f"| {' | '.join(cells)} | {chance:.1g} |", flush=True)
        for agent in AGENTS:
            count = int(unsafe[agent].sum())
            shares = np.array([count / SEEDS, *binomial_interval(count, SEEDS, 0.95)])
            yield name, agent, lost[agent], *100 * shares


def draw(points, path):
    with new_figure((6.4, 3.6), {}) as figure:
        ax = figure.subplots()
        ax.vlines(points["lost"], points["low"], points["high"], color="0.8", linewidth=1, zorder=1)
        sns.scatterplot(points, x="lost", y="unsafe", hue="agent", style="agent", s=45, ax=ax)
        for point in points.head(len(CHOSEN) * len(AGENTS)).itertuples():
            top = point.lost, point.high
            ax.annotate(point.tuning, top, (0, 2), textcoords="offset points", ha="center")
        ax.set_xlabel("mean time lost by a ship (s)")
        ax.set_ylabel("unsafe runs (%), with the 95 % interval")
        ax.set_xlim(left=0)
    figure.savefig(path, dpi=170)


if __name__ == "__main__":
    out = Path(sys.argv[1])
    rows = measure(out, int(sys.argv[2]) if len(sys.argv) > 2 else None)
    table = pd.DataFrame(rows, columns=["tuning", "agent", "lost", "unsafe", "low", "high"])
    draw(table, out / "tunings.png")
