"""How close the ships came, at and between plant steps, and how close frozen ships' plans come."""

import cmath
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from analysis.measures import passing
from analysis.measures.passing import HullPair, Places, between
from analysis.results import Array, Results, Setup, Summary

Indices = NDArray[np.intp]

_NO_VERDICT: Summary = {
    "safe": None,
    "min_safety_index": None,
    "min_distance": None,
    "closest_pair": None,
    "closest_time": None,
    "hulls_touched": None,
    "worst_pair": None,
    "worst_time": None,
}
_NO_PLANNED_VERDICT: Summary = {
    "planned_safe": None,
    "planned_distance": None,
    "planned_pair": None,
}
_MOMENTS = 2001
"""Plans are judged at so many evenly spaced times."""


class UnsafePair(NamedTuple):
    """Two ships that broke the scenario's measure of safety, or touched."""

    ships: tuple[int, int]
    """The lower number first."""
    time: float
    """When they first did either."""
    contact_time: float | None
    """When their hulls first touched; None if they never did."""
    min_distance: float
    closest_time: float
    min_safety_index: float
    worst_time: float


@dataclass(frozen=True)
class _Fleet:
    """Every ship's pose, with a row for each time and a column for each ship; NaN if absent."""

    times: Array
    places: Places
    courses: Array
    path_courses: Array
    lengths: Array
    beams: Array

    @classmethod
    def of(cls, tracks: pd.DataFrame, setup: Setup) -> "_Fleet":
        """Lay out the rows of a table of tracks, with the courses in radians."""
        times, row = np.unique(tracks["time"].to_numpy(), return_inverse=True)
        grid = np.full((4, len(times), len(setup.ships)), np.nan)
        poses = [tracks[name].to_numpy() for name in ("north", "east", "course", "path_course")]
        grid[:, row, tracks["ship"].to_numpy() - 1] = poses
        north, east, course, path_course = grid
        return cls(
            times=times,
            places=north + 1j * east,
            courses=np.radians(course),
            path_courses=np.radians(path_course),
            lengths=np.array([ship.length for ship in setup.ships.values()]),
            beams=np.array([ship.beam for ship in setup.ships.values()]),
        )

    def filled_in(self, moments: Array | tuple[()] = ()) -> "_Fleet":
        """Give each ship a pose at every time within its track, and at these `moments` too."""
        times = np.union1d(self.times, moments)
        places = np.full((len(times), len(self.lengths)), np.nan, dtype=complex)
        courses = np.full(places.shape, np.nan)
        path_courses = np.full(places.shape, np.nan)
        for ship, known in enumerate(np.isfinite(self.places).T):
            if not known.any():
                continue
            own = self.times[known]
            there = (own[0] <= times) & (times <= own[-1])
            within = times[there]
            places[there, ship] = np.interp(within, own, self.places[known, ship])
            courses[there, ship] = np.interp(within, own, np.unwrap(self.courses[known, ship]))
            # A ship changes legs only at the end of a step.
            last = np.searchsorted(own, within, side="right") - 1
            path_courses[there, ship] = self.path_courses[known, ship][last]
        return _Fleet(times, places, courses, path_courses, self.lengths, self.beams)

    def seen_from(self, own: int) -> Places:
        """Each other ship's place as ahead + i·starboard, in one ship's path frame."""
        seen = (self.places - self.places[:, [own]]) * np.exp(-1j * self.path_courses[:, [own]])
        seen[:, own] = np.nan
        return seen

    def reach(self, own: int) -> Array:
        """The distance to each ship beyond which the hulls cannot touch."""
        corners = np.hypot(self.lengths, self.beams) / 2
        return corners + corners[own]

    def hulls(self, rows: Indices, ships: Indices) -> HullPair:
        """Pairs of `ships` in steps between `rows`. Both have two rows, and a column a step."""
        places = self.places[rows[:, None], ships]
        return HullPair(
            gaps=places[:, 1] - places[:, 0],
            courses=self.courses[rows[:, None], ships],
            lengths=self.lengths[ships],
            beams=self.beams[ships],
        )


def safety(run: Results, between_steps: bool = False) -> pd.DataFrame:
    """Tabulate how close each ship was to the others: a row for each plant step of the `run`.

    Each row is for a `time` and a `ship`. A ship that is alone on the water has no rows.

    `safety_index` is the paper's ε: how far the `intruder` is outside a box that reaches one own
    length ahead and astern and one own beam to each side, in the own path frame. `distance` is
    between centres, to the `nearest` ship. `touching` is whether its hull overlaps another.

    With `between_steps` there are also rows for the moments at which each ship had its least
    distance and its least index, which is where the summary takes its metrics:

    >>> run = testbed.simulate(testbed.load("head-on", {"agent": "none", "duration": 20}))
    >>> least = safety(run, between_steps=True)["distance"].min()
    >>> bool(abs(least - run.summary["min_distance"]) < 1e-9)
    True
    """
    fleet = _Fleet.of(run.tracks, run.setup)
    if between_steps and not run.tracks.empty:
        fleet = _Fleet.of(_from_entry(run), run.setup).filled_in()
        steps = pd.DataFrame(_close_steps(fleet, run.setup.safe_distance))
        by_ship = steps.groupby("ship")
        closest = steps["closest_time"][by_ship["distance"].idxmin()]
        worst = steps["worst_time"][by_ship["safety_index"].idxmin()]
        fleet = fleet.filled_in(np.union1d(closest, worst))
    parts = [_safety_of(own, fleet) for own in range(len(fleet.lengths))]
    table = pd.DataFrame({name: np.concatenate([own[name] for own in parts]) for name in parts[0]})
    return table.sort_values("time", kind="stable", ignore_index=True)


def _safety_of(own: int, fleet: _Fleet) -> dict[str, NDArray]:
    """One ship's part of each of the safety table's columns."""
    seen = fleet.seen_from(own)
    rows = np.flatnonzero(np.isfinite(seen).any(axis=1))
    index = passing.safety_index(seen[rows], fleet.lengths[own], fleet.beams[own])
    distance = np.abs(fleet.places[rows] - fleet.places[rows, own, None])
    absent = np.isnan(index)
    index[absent] = distance[absent] = np.inf
    near, other = np.nonzero(distance < fleet.reach(own))
    hulls = fleet.hulls(np.array([rows[near]] * 2), np.array([np.full_like(other, own), other]))
    touching = np.zeros(len(rows), dtype=bool)
    touching[near[np.isfinite(hulls.overlap_share())]] = True
    return {
        "time": fleet.times[rows],
        "ship": np.full(len(rows), own + 1),
        "safety_index": index.min(axis=1),
        "intruder": index.argmin(axis=1) + 1,
        "distance": distance.min(axis=1),
        "nearest": distance.argmin(axis=1) + 1,
        "touching": touching,
    }


def _from_entry(run: Results) -> pd.DataFrame:
    """The tracks, with a row for the entry of each ship that enters between two steps."""
    if not any(ship.enter for ship in run.setup.ships.values()):
        return run.tracks
    entries = []
    for number, first in run.tracks.groupby("ship")["time"].min().items():
        ship = run.setup.ships[number]
        if ship.waypoints and not run.setup.frozen and ship.enter < first - 1e-9:
            start, towards = (complex(*point) for point in ship.waypoints[:2])
            course = cmath.phase(towards - start)
            place = start + 1j * cmath.rect(ship.offset, course)
            entries.append(
                {"time": ship.enter, "ship": number, "north": place.real, "east": place.imag}
                | dict.fromkeys(("course", "path_course"), np.degrees(course))
            )
    return pd.concat([pd.DataFrame(entries), run.tracks]) if entries else run.tracks


def _candidates(fleet: _Fleet, limit: float | None) -> tuple[Indices, Indices]:
    """The steps in which a ship may be unsafe or at its closest, as `_Fleet.hulls` takes them."""
    found = []
    for own in range(len(fleet.lengths)):
        seen = fleet.seen_from(own)
        index = passing.safety_index(seen, fleet.lengths[own], fleet.beams[own])
        distance = np.abs(seen)
        # Neither measure changes in a step by more than the gap does.
        gaps = fleet.places - fleet.places[:, [own]]
        change = np.abs(np.diff(gaps, axis=0, append=np.nan))
        goes_on = np.isfinite(change)
        change[~goes_on] = 0
        least_index = np.fmax(np.fmin.reduce(index, axis=None), 0)
        # Within its domain's corners a pair may be unsafe, and its least distance is then wanted.
        near = np.maximum(fleet.reach(own), np.hypot(fleet.lengths[own], fleet.beams[own]))
        least_distance = np.fmax(np.fmin.reduce(distance, axis=None), np.fmax(near, limit or 0))
        row, other = np.nonzero(
            (index - change <= least_index) | (distance - change <= least_distance)
        )
        # The last pose that two ships share counts as a step of no length.
        end = np.where(goes_on[row, other], row + 1, row)
        found.append(np.array([row, end, np.full_like(other, own), other]))
    steps = np.hstack(found)
    steps = steps[:, np.argsort(steps[0], kind="stable")]
    return steps[:2], steps[2:]


def _close_steps(fleet: _Fleet, limit: float | None) -> dict[str, NDArray]:
    """Columns with a row for each step in which a `ship` is close to an `other`, in time order.

    `unsafe_time` is when in the step the scenario's measure is first broken, and `contact_time`
    is given in the step of a pair's first contact. Both are NaN otherwise.
    """
    rows, ships = _candidates(fleet, limit)
    own, other = ships
    hulls = fleet.hulls(rows, ships)
    gap, next_gap = hulls.gaps
    seen, next_seen = hulls.gaps * np.exp(-1j * fleet.path_courses[rows[0], own])
    length = fleet.lengths[own]
    beam = fleet.beams[own]
    closest = passing.nearest_share(gap, next_gap)
    worst = passing.deepest_share(seen, next_seen, length, beam)
    distance = np.abs(between(gap, next_gap, closest))
    index = passing.safety_index(between(seen, next_seen, worst), length, beam)
    if limit is None:
        inside = passing.share_inside(
            starts=np.array([seen.real, seen.imag]),
            ends=np.array([next_seen.real, next_seen.imag]),
            limits=np.array([length, beam]),
        )
        # An index of exactly 0 is unsafe too.
        unsafe = np.where(index <= 0, np.fmin(inside, worst), np.nan)
    else:
        unsafe = np.where(distance < limit, passing.share_within(gap, next_gap, limit), np.nan)
    start, end = fleet.times[rows]
    return {
        "ship": own + 1,
        "other": other + 1,
        "distance": distance,
        "closest_time": between(start, end, closest),
        "safety_index": index,
        "worst_time": between(start, end, worst),
        "unsafe_time": between(start, end, unsafe),
        "contact_time": between(start, end, _first_contacts(hulls, ships)),
    }


def _first_contacts(hulls: HullPair, ships: Indices) -> Array:
    """For each step: the share at which its pair of ships first touches, or NaN."""
    shares = np.full(ships.shape[1], np.nan)
    possible = np.isfinite(hulls.overlap_share(spare=hulls.swing())) & (ships[0] < ships[1])
    touched = set()
    for step in np.flatnonzero(possible).tolist():
        pair = tuple(ships[:, step].tolist())
        if pair not in touched and (share := hulls.in_step(step).contact_share()) is not None:
            shares[step] = share
            touched.add(pair)
    return shares


def _stated(time: float) -> float:
    """A time as it is reported: to the millisecond, like the replay's clock."""
    return round(float(time), 3)


def unsafe_pairs(run: Results) -> list[UnsafePair]:
    """List every pair of ships that was unsafe, in the order in which they became so."""
    if run.setup.frozen or run.tracks.empty:
        return []
    fleet = _Fleet.of(_from_entry(run), run.setup).filled_in()
    steps = pd.DataFrame(_close_steps(fleet, run.setup.safe_distance))
    steps["time"] = np.fmin(steps["unsafe_time"], steps["contact_time"])
    lower = np.minimum(steps["ship"], steps["other"])
    higher = np.maximum(steps["ship"], steps["other"])
    unsafe = steps["time"].groupby([lower, higher]).transform("count") > 0
    found = []
    for (one, other), own in steps[unsafe].groupby([lower[unsafe], higher[unsafe]]):
        closest = own.loc[own["distance"].idxmin()]
        worst = own.loc[own["safety_index"].idxmin()]
        contact = own["contact_time"].min()
        found.append(
            UnsafePair(
                ships=(int(one), int(other)),
                time=_stated(own["time"].min()),
                contact_time=None if np.isnan(contact) else _stated(contact),
                min_distance=float(closest["distance"]),
                closest_time=_stated(closest["closest_time"]),
                min_safety_index=float(worst["safety_index"]),
                worst_time=_stated(worst["worst_time"]),
            )
        )
    return sorted(found, key=lambda pair: pair.time)


def verdict(run: Results) -> Summary:
    """The summary's metrics on safety. `safe` is None where no ship sails."""
    if run.setup.frozen or run.tracks.empty:
        return _NO_VERDICT.copy()
    return judge(_from_entry(run), run.setup)


def judge(tracks: pd.DataFrame, setup: Setup) -> Summary:
    """Work out the metrics on safety from a table of tracks, along the whole of every step."""
    steps = _close_steps(_Fleet.of(tracks, setup).filled_in(), setup.safe_distance)
    if not len(steps["ship"]):
        return {**_NO_VERDICT, "safe": True, "hulls_touched": False}
    closest = steps["distance"].argmin()
    worst = steps["safety_index"].argmin()
    # The safety domain lies along the guide line, so a hull at an angle can reach out of it.
    touched = bool(np.isfinite(steps["contact_time"]).any())
    return {
        "safe": not touched and not np.isfinite(steps["unsafe_time"]).any(),
        "min_safety_index": float(steps["safety_index"][worst]),
        "min_distance": float(steps["distance"][closest]),
        "closest_pair": sorted((int(steps["ship"][closest]), int(steps["other"][closest]))),
        "closest_time": _stated(steps["closest_time"][closest]),
        "hulls_touched": touched,
        "worst_pair": [int(steps["ship"][worst]), int(steps["other"][worst])],
        "worst_time": _stated(steps["worst_time"][worst]),
    }


def last_plans(run: Results) -> pd.DataFrame:
    """Pick out the finite points of each ship's latest plan that has any."""
    plans = run.plans[np.isfinite(run.plans[["time", "north", "east"]]).all(axis="columns")]
    return plans[plans["version"] == plans.groupby("ship")["version"].transform("max")]


def planned_verdict(run: Results) -> Summary:
    """The verdict on safety if each ship sailed its last plan, straight from point to point."""
    if not run.setup.frozen or run.plans.empty or run.tracks.empty:
        return _NO_PLANNED_VERDICT.copy()
    plans = last_plans(run).sort_values("time", kind="stable")
    if plans["ship"].nunique() < 2:
        return _NO_PLANNED_VERDICT.copy()
    moments = np.linspace(plans["time"].min(), plans["time"].max(), _MOMENTS)
    tracks = []
    for ship, plan in plans.groupby("ship"):
        time, north, east = plan[["time", "north", "east"]].to_numpy().T
        within = moments[(moments >= time[0]) & (moments <= time[-1])]
        courses = np.degrees(np.arctan2(np.diff(east), np.diff(north))) if len(time) > 1 else [0.0]
        course = np.take(courses, np.searchsorted(time, within) - 1, mode="clip")
        places = {"north": np.interp(within, time, north), "east": np.interp(within, time, east)}
        columns = {"time": within, "ship": ship, "course": course, "path_course": course}
        tracks.append(pd.DataFrame(columns | places))
    found = judge(pd.concat(tracks), run.setup)
    return {
        "planned_safe": found["safe"],
        "planned_distance": found["min_distance"],
        "planned_pair": found["closest_pair"],
    }
