"""The paper's experiments: what is run, and what is measured in each run."""

from collections.abc import Iterator
from itertools import combinations, product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from analysis import check_bounds
from testbed.runs.run import Run
from testbed.scenario.loading import load
from testbed.scenario.model import Scenario
from testbed.simulation import simulate
from testbed.studies.reproduce import DEFAULT
from testbed.studies.reproduce.tunings import TUNINGS, Tuning

FIELD = ("field-head-on", "field-crossing", "field-overtaking", "field-3-ordered", "field-3-tied")
TIED_AND_ORDERED = ("field-3-tied", "field-3-ordered")

_CALL_SECONDS = 20
_SYNC = {"protocol": "sync"}
# As in the paper's simulation, where the ships stand still while they iterate.
_INSTANT = {"channel.delay": 0} | {f"ships.{ship}.compute": 0 for ship in range(1, 5)}


class Experiment(NamedTuple):
    """One of the paper's experiments: a built-in scenario, and the changes to it."""

    builtin: str
    changes: dict[str, Any]


def _iterations(count: int) -> dict[str, Any]:
    """The changes that fit so many iterations into each call."""
    return {"control.iterations": count, "timing.period": _CALL_SECONDS / count}


def _order(first: int, second: int) -> dict[str, Any]:
    """The changes that start two ships half a period apart, so that the second hears the first."""
    return {f"ships.{first}.phase": 0, f"ships.{second}.phase": 5}


# Puts both ships of crossing-2 on the starboard side.
_EQUALS = {"ships.2.offset": 20}


EXPERIMENTS: dict[str, Experiment] = {
    "4-sync": Experiment("crossing-4", _SYNC),
    "4-async": Experiment("crossing-4", {}),
    "4-smax-5": Experiment("crossing-4", _iterations(5)),
    "4-smax-10": Experiment("crossing-4", _iterations(10)),
    **{f"4-instant-{n}": Experiment("crossing-4", _iterations(n) | _INSTANT) for n in (2, 5, 10)},
    "6-sync": Experiment("crossing-6", _SYNC),
    "6-async": Experiment("crossing-6", {}),
    # Not crossing-6-loss, whose computation times differ too.
    "6-loss": Experiment("crossing-6", {"channel.loss": 0.05, "channel.loss_scope": "sender"}),
    "6-tie-sync": Experiment("crossing-6", _SYNC),
    "6-tie-async": Experiment("crossing-6", {}),
    "6-tie-first-1": Experiment("crossing-6", _order(1, 4)),
    "6-tie-first-4": Experiment("crossing-6", _order(4, 1)),
    "2-tie-first-1": Experiment("crossing-2", _EQUALS | _order(1, 2)),
    "2-tie-first-2": Experiment("crossing-2", _EQUALS | _order(2, 1)),
    **{name: Experiment(name, {}) for name in FIELD},
}


class Contest(NamedTuple):
    """Two ships of equal priority on crossing courses. The second sails east from a head start."""

    ships: tuple[int, int]
    start: float
    """How far east the second ship starts without a head start."""
    orders: tuple[str, str]
    """The experiments in which either ship updates first."""
    others: tuple[str, ...] = ()

    @property
    def experiments(self) -> tuple[str, ...]:
        return (*self.orders, *self.others)


CONTESTS = {
    # It starts as in crossing-6.
    "six": Contest(
        ships=(1, 4),
        start=-880,
        orders=("6-tie-first-1", "6-tie-first-4"),
        others=("6-tie-sync", "6-tie-async"),
    ),
    # A dead heat: both start 880 m from where their lanes cross.
    "two": Contest(ships=(1, 2), start=-860, orders=("2-tie-first-1", "2-tie-first-2")),
}


def changes_of(name: str, head_start: float) -> dict[str, Any]:
    """All that an experiment changes in its built-in scenario. Only contests have a head start."""
    changes = EXPERIMENTS[name].changes
    for contest in CONTESTS.values():
        if name in contest.experiments:
            route = [[0, round(contest.start + head_start, 6)], [0, 2500]]
            _, second = contest.ships
            return changes | {f"ships.{second}.waypoints": route}
    return changes


def experiment(
    name: str, head_start: float = 0.0, tuning: Tuning = TUNINGS[DEFAULT], **changes: Any
) -> Scenario:
    """The scenario of an experiment, with any further changes."""
    changes = changes_of(name, head_start) | tuning.changes(is_field=name in FIELD) | changes
    return load(EXPERIMENTS[name].builtin, changes | {"name": name})


def longest_delays(seeds: int) -> pd.DataFrame:
    """For each run of the async crossings: its longest `pickup` and `age`, and the paper's `bound`.

    No agent is needed, as the timing is the same without one.
    """
    rows = []
    for name, seed in product(("4-async", "6-async"), range(seeds)):
        found = check_bounds(simulate(experiment(name, agent="none"), seed))
        longest = found.loc[["pickup", "age"], "worst"]
        rows.append({"name": name, **longest, "bound": found.loc["paper-age", "bound"]})
    return pd.DataFrame(rows)


Metrics = Iterator[tuple[str, float]]


def claim_figures(run: Run) -> dict[str, float]:
    """All that the verdicts need of one run, beyond its summary.

    Sweep folders know this function by its name, so it must keep it.
    """
    parts = _solve_times, _conduct, _passings, _conflicts, _longest_round
    return {name: value for part in parts for name, value in part(run)}


def _solve_times(run: Run) -> Metrics:
    """The mean and the longest solve, of the fleet and of each ship."""
    seconds = run.profile["seconds"]
    parts = {"": seconds} | {f"_{ship}": own for ship, own in seconds.groupby(run.profile["ship"])}
    for suffix, part in parts.items():
        if len(part):
            yield f"solve_mean{suffix}", float(part.mean())
            yield f"solve_max{suffix}", float(part.max())


def _conduct(run: Run) -> Metrics:
    """What each ship did, and which ship of each pair had to give way; 0 for neither."""
    for done in run.summary["manoeuvres"]:
        yield f"sidestep_{done['ship']}", done["sidestep"]
        yield f"time_lost_{done['ship']}", done["time_lost"]
    for priority in run.summary["priorities"]:
        yield "gives_way_{}_{}".format(*priority["ships"]), priority["give_way"] or 0


def _passings(run: Run) -> Metrics:
    """Each pair's least distance and, if their courses cross, the ship that passes astern."""
    if run.tracks.empty:
        return
    grid = run.tracks.pivot(index="time", columns="ship", values=["north", "east", "path_course"])
    # Positions and headings are complex numbers, north + i·east, so that dividing turns the view.
    position = grid["north"] + 1j * grid["east"]
    heading = _heading(grid["path_course"])
    for one, other in combinations(position.columns, 2):
        # As the other sees it: the real part is ahead, the imaginary to starboard.
        seen = ((position[one] - position[other]) / heading[other]).to_numpy()
        yield f"distance_{one}_{other}", float(np.nanmin(np.abs(seen)))
        turn = heading[one].iloc[0] / heading[other].iloc[0]
        crossings = np.flatnonzero(np.diff(seen.imag > 0))
        courses_cross = abs(turn.imag) > abs(turn.real)
        if courses_cross and len(crossings):
            before, after = seen[crossings[0] : crossings[0] + 2]
            crossing = before + (after - before) * before.imag / (before.imag - after.imag)
            yield f"astern_{one}_{other}", int(other if crossing.real > 0 else one)


def _conflicts(run: Run) -> Metrics:
    """Whether a pair that sailed on would come within the safe distance, or their two lengths."""
    for one, other in combinations(run.tracks.groupby("ship").first().itertuples(), 2):
        gap = complex(one.north - other.north, one.east - other.east)
        drift = one.speed * _heading(one.path_course) - other.speed * _heading(other.path_course)
        until_closest = max(0, -(gap / drift).real) if drift else 0
        lengths = sum(run.setup.ships[ship.Index].length for ship in (one, other))
        near = abs(gap + drift * until_closest) < (run.setup.safe_distance or lengths)
        yield f"conflict_{one.Index}_{other.Index}", int(near)


def _heading(degrees: Any) -> Any:
    """A course as a complex number of length 1."""
    return np.exp(1j * np.radians(degrees))


def _longest_round(run: Run) -> Metrics:
    """The longest time from one of a ship's updates to its next, in periods."""
    updates = run.activations[run.activations["outcome"] == "update"]
    longest = updates.groupby("ship")["time"].diff().max()
    if pd.notna(longest):
        yield "longest_round", round(float(longest) / run.scenario.timing.period, 6)


class PublishedTimes(NamedTuple):
    """The seconds that an update took in the paper's Table II or III, ship by ship."""

    means: tuple[float, ...]
    maxima: tuple[float, ...]


PUBLISHED = {
    "4-sync": PublishedTimes(
        means=(2.2592, 1.6333, 1.1366, 1.9705), maxima=(3.3091, 2.9445, 2.6709, 3.43)
    ),
    "4-async": PublishedTimes(
        means=(1.8959, 1.559, 1.2678, 1.7648), maxima=(2.6784, 2.9268, 2.7204, 2.8025)
    ),
    "4-smax-5": PublishedTimes(
        means=(1.7888, 1.5838, 1.3552, 1.6359), maxima=(2.7238, 2.6739, 2.7102, 2.9427)
    ),
    "4-smax-10": PublishedTimes(
        means=(1.7934, 1.5658, 1.3912, 1.914), maxima=(3.0268, 3.1482, 2.7383, 3.093)
    ),
    "6-sync": PublishedTimes(
        means=(3.6829, 2.52, 2.446, 3.4739, 3.0647, 3.2266),
        maxima=(6.5665, 4.289, 5.1902, 5.6937, 4.8888, 5.1652),
    ),
    "6-async": PublishedTimes(
        means=(2.7975, 1.9842, 2.5506, 2.6965, 2.8335, 2.5194),
        maxima=(4.9001, 4.1184, 7.6309, 5.5773, 4.0894, 4.0667),
    ),
    "6-loss": PublishedTimes(
        means=(3.5032, 2.5749, 2.5739, 3.5062, 3.218, 3.3332),
        maxima=(5.4527, 5.7382, 4.6384, 5.6987, 5.8374, 6.7083),
    ),
    "field-head-on": PublishedTimes(means=(1.0017, 0.7109), maxima=(1.7254, 1.1282)),
    "field-crossing": PublishedTimes(means=(0.8674, 0.211), maxima=(1.5899, 0.4273)),
    "field-overtaking": PublishedTimes(means=(0.5177, 0.3996), maxima=(1.0464, 0.8456)),
    "field-3-ordered": PublishedTimes(
        means=(0.9967, 1.4406, 0.457), maxima=(1.4445, 2.1425, 1.4131)
    ),
    "field-3-tied": PublishedTimes(means=(0.4221, 1.3135, 1.5085), maxima=(0.8734, 2.5461, 2.4428)),
}


def solve_times(ipopt: pd.DataFrame, default: pd.DataFrame) -> pd.DataFrame:
    """A row for each experiment, source and ship: the mean of the runs' means, and the maximum."""
    rows = []
    for name, published in PUBLISHED.items():
        table = "III" if name.startswith("field") else "II"
        for ship, seconds in enumerate(zip(published.means, published.maxima, strict=True), 1):
            rows.append((table, name, ship, "paper", *seconds))
            for source, results in (("ipopt", ipopt), ("default", default)):
                means = f"solve_mean_{ship}"
                maxima = f"solve_max_{ship}"
                runs = results[results["name"] == name].reindex(columns=[means, maxima])
                rows.append((table, name, ship, source, runs[means].mean(), runs[maxima].max()))
    return pd.DataFrame(rows, columns=["table", "experiment", "ship", "source", "mean", "max"])
