"""The separation that two ships expected, against the one that they had."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from analysis.figures.labels import ship_label
from analysis.figures.layout import legend_below, new_figure
from analysis.figures.safety import SAFETY_SIZE
from analysis.figures.style import ALARM, INK, ship_colour
from analysis.figures.tracks import reach_of
from analysis.measures.incident import critical_moment
from analysis.report.beliefs import NO_PATH, beliefs
from analysis.results import Results

_MOST_UPDATES = 60
_MOMENTS = 400
"""Two plans are compared at so many evenly spaced times."""


def expected_distances(run: Results, ship: int, other: int, until: float) -> pd.Series:
    """By the time of each update: the least distance between its plan and the one it held."""
    table = run.activations
    done = table[
        (table["outcome"] == "update") & (table["ship"] == ship) & (table["time"] <= until)
    ]
    inputs, own, paths = beliefs(run, done.tail(_MOST_UPDATES))
    points = dict(list(paths.groupby("path")))
    found = {}
    for held in inputs[(inputs["source"] == other) & (inputs["path"] != NO_PATH)].itertuples():
        if own[held.update] == NO_PATH:
            continue
        both = points[own[held.update]], points[held.path]
        start = max(held.time, *(p["time"].min() for p in both))
        end = min(p["time"].max() for p in both)
        if start < end:
            times = np.linspace(start, end, _MOMENTS)
            mine, theirs = (np.interp(times, p["time"], p["north"] + 1j * p["east"]) for p in both)
            found[held.time] = np.abs(mine - theirs).min()
    return pd.Series(found, dtype=float)


def expectation_figure(run: Results) -> Figure:
    """Draw the gravest pair's real distance beside the closest approach that each expected."""
    moment, pair = critical_moment(run)
    tracks = (run.tracks[run.tracks["ship"] == ship].set_index("time") for ship in pair)
    one, other = (track["north"] + 1j * track["east"] for track in tracks)
    real = (one - other).abs().dropna()
    with new_figure(SAFETY_SIZE, {}) as figure:
        ax = figure.add_subplot()
        ax.plot(real.index, real, color=INK, label="real distance", gid="real")
        start = moment
        top = 4 * reach_of(run, pair)
        for ship, partner, dashes in zip(pair, pair[::-1], ("-", "--"), strict=True):
            if len(expected := expected_distances(run, ship, partner, moment)):
                words = f"closest approach that {ship_label(run, ship, ax)} expected"
                times = [*expected.index, moment]
                values = [*expected, expected.iloc[-1]]
                ax.step(
                    times,
                    values,
                    dashes,
                    where="post",
                    color=ship_colour(ship),
                    label=words,
                    gid=f"expected-{ship}",
                )
                start = min(start, times[0])
                top = max(top, 1.1 * expected.max())
        ax.axvline(moment, color=ALARM, linestyle=":", linewidth=0.9, label="critical moment")
        start = 0 if start == moment else start
        ax.set(xlabel="time (s)", ylabel="distance between centres (m)", ylim=(0, top))
        ax.set_xlim(start, moment + 0.2 * (moment - start) + 1)
        ax.set_title(" and ".join(ship_label(run, ship, ax) for ship in pair))
        legend_below(ax)
    return figure
