"""Whether a run converged, at what rate, and what that took."""

from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np

from analysis.measures.residuals import DIVERGED, ERRORS, fleet_columns, messages_before
from analysis.measures.trend import FEWEST_ITERATIONS, Direction, Trend, trend
from analysis.results import Array, Results, Summary

_LONG_STAY = 0.1
"""A stay within the tolerance for this share of the run is no dip."""
_FEW_ITERATIONS = 10
_LONG_PAUSE = 0.25
"""A fleet that has made no update for this share of the run has stopped."""
_ROUNDING = 1e-15
"""Of the largest error: about the least that double precision resolves."""
_ABOVE_FLOOR = 100
"""So far above its floor, an error falls as if there were none."""
NOTHING_TO_JUDGE = (
    "the agent reports no error; give its Update a primal_residual, or an estimate and an optimum, "
    "or give the plant a method error()"
)
_ASK_STABILITY = "`ccas stability` can tell from more and longer runs"


class Outcome(StrEnum):
    """What a run's error does in the end."""

    CONVERGED = "converged"
    CONVERGING = "converging"
    STAGNANT = "stagnant"
    DIVERGING = "diverging"
    UNDECIDED = "undecided"

    @property
    def converges(self) -> bool | None:
        """Whether the claim `converges` holds with this outcome; None if that is undecided."""
        if self is Outcome.UNDECIDED:
            return None
        return self in (Outcome.CONVERGED, Outcome.CONVERGING)


_OUTCOMES = {
    Direction.FALLS: Outcome.CONVERGING,
    Direction.GROWS: Outcome.DIVERGING,
    Direction.FLAT: Outcome.STAGNANT,
    Direction.UNCLEAR: Outcome.UNDECIDED,
}
_NO_TREND = Trend(Direction.UNCLEAR, slope=0.0)


@dataclass(frozen=True)
class Assessment:
    """A run's outcome, with the evidence for it."""

    outcome: Outcome
    reason: str
    """What the error did, as the end of a sentence about it."""
    measure: str
    """The name of the error that was judged."""
    trend: Trend = _NO_TREND
    """That of the error. For a run that has converged, it is that before any floor."""
    rate: float | None = None
    """The factor by which the error changes in an iteration, where that is steady."""
    rate_per_second: float | None = None
    overflowed: bool = False
    at_rest: bool = False
    """Whether it has converged, and falls no further."""
    is_cut_off: bool = False
    """Whether the ships stopped or never heard each other, so that the error's course misleads."""

    @property
    def is_final(self) -> bool:
        """Whether the outcome is reached, and not only foreseen from a trend."""
        return self.overflowed or self.outcome is Outcome.CONVERGED


class _Series:
    """The fleet's errors at each finish."""

    def __init__(self, run: Results) -> None:
        self.run = run
        self.table = fleet_columns(run, "time", ERRORS)
        self.time = self.table["time"]
        self.iteration = np.maximum.accumulate(self.table["iteration"])
        self.has_residual = _is_reported(run, "primal_residual") or _is_idle(run)
        self.has_optimum = _is_reported(run, "optimum_error")
        self.informed = self.time >= _end_of_ignorance(run)
        setup = run.setup
        leaves = (ship.leave or np.inf for ship in setup.ships.values() if not ship.silent)
        # A plant goes on when the ships have left.
        self.end = min(setup.duration, np.inf if setup.has_plant else max(leaves, default=np.inf))
        # The dual residual is scaled so that one tolerance holds for all three.
        dual = self.table["dual_residual"] * setup.primal_tolerance / setup.dual_tolerance
        self.residual = np.fmax(
            np.fmax(self.table["primal_residual"], self.table["disagreement"]), dual
        )
        if self.has_optimum:
            self.errors = self.table["optimum_error"]
            self.tolerance = setup.optimum_tolerance or setup.primal_tolerance
        else:
            self.errors = self.residual
            self.tolerance = setup.primal_tolerance

    @property
    def overflowed(self) -> bool:
        return any(np.isinf(self.table[name][-1:]).any() for name in ERRORS)

    @property
    def is_vast(self) -> bool:
        return any((self.table[name][-1:] >= DIVERGED).any() for name in ERRORS)

    @property
    def has_stopped(self) -> bool:
        """Whether the updates ended long before the run, and than any pause before."""
        last = self.time.max(initial=0)
        period = max(ship.period + ship.compute.low for ship in self.run.setup.ships.values())
        usual = np.diff(self.time).max(initial=period)
        return bool(self.end - last > max(_LONG_PAUSE * self.end, 5 * usual))

    def entry(self, ratios: Array) -> int | None:
        """The row from which the errors, as multiples of their tolerance, stay within it.

        None if they end outside, or only dip under it as the run ends.
        """
        inside = ratios <= 1
        if not inside[-1:].any():
            return None
        starts = np.flatnonzero(inside & ~np.append(False, inside[:-1]))
        exits = np.flatnonzero(~inside & np.append(False, inside[:-1]))
        first = int(starts[-1])
        stay = self.time[-1] - self.time[first]
        if first == 0 or stay >= _LONG_STAY * self.time[-1] or self.has_stopped:
            return first
        if stay <= 2 * (self.time[exits] - self.time[starts[:-1]]).max(initial=-1):
            return None
        if self.iteration[-1] - self.iteration[first] >= _FEW_ITERATIONS:
            return first
        return first if self._fell_through(ratios, first) else None

    def _fell_through(self, ratios: Array, first: int) -> bool:
        """Whether the errors before that row were falling steadily enough to lead to it."""
        rows = np.flatnonzero(self.iteration[:first] >= self.iteration[first] - _FEW_ITERATIONS)
        before = ratios[rows]
        if len(before) < 2 or not np.isfinite(before).all() or before.min() <= 0:
            return False
        slope = np.polyfit(rows, np.log(before), 1)[0]
        per_iteration = len(rows) / _FEW_ITERATIONS
        expected = np.log(before) + slope * (len(ratios) + per_iteration - rows)
        return bool(slope < 0 and expected.max() <= np.log(2))

    def by_iteration(self, values: Array) -> Array:
        """These values as the first ship finishes each iteration, once there is an error.

        The others may not get to finish the last one, so no later moment is alike in all.
        """
        is_first = np.diff(self.iteration, prepend=0) > 0
        known = np.maximum.accumulate(np.isfinite(self.errors))
        return values[is_first & known]


def as_factor(slope: float) -> float:
    """Turn a logarithm's slope into a factor for JSON, with six digits of its distance from 1."""
    factor = float(np.exp(np.clip(slope, -700, 700)))
    if 0.5 < factor < 2:
        return round(1 + float(f"{factor - 1:.6g}"), 15)
    return float(f"{factor:.6g}")


@np.errstate(over="ignore")
def error_curve(run: Results) -> Array:
    """The error that the outcome judges, for each iteration. One that overflowed is infinite."""
    series = _Series(run)
    return series.by_iteration(series.errors)


@np.errstate(over="ignore")
def assess(run: Results) -> Assessment | None:
    """The run's outcome. None where ships sail, or the agent reports no error."""
    return _assess(_Series(run)) if _has_errors(run) else None


def _has_errors(run: Results) -> bool:
    """Whether the run has an outcome at all.

    An agent that was never activated has not converged, whatever it would report.
    """
    if run.setup.agent == "none" or run.setup.sails:
        return False
    reports = _is_reported(run, "primal_residual") or _is_reported(run, "optimum_error")
    return reports or _is_idle(run)


def _is_idle(run: Results) -> bool:
    return not len(run.column("activations", "time"))


def _is_reported(run: Results, measure: str) -> bool:
    return not np.isnan(run.column("activations", measure)).all()


def _assess(series: _Series) -> Assessment:
    """Decide the outcome by an overflow, the tolerance or a stall, or else by the trend."""
    measure = "residual"
    if series.has_optimum:
        measure = "error" if series.run.setup.has_plant else "distance to the optimum"
    curve = _finite(series.by_iteration(series.errors))
    found = trend(curve)
    if series.has_optimum:
        # A slow oscillation is large beside one step long before it is beside the distance left.
        residuals = _finite(series.by_iteration(series.residual))
        witness = trend(residuals)
        if witness.direction is Direction.GROWS and _is_rising(residuals):
            if found.direction is not Direction.GROWS:
                measure, curve, found = "residual", residuals, witness
        elif witness.geometric and found.direction is witness.direction is Direction.FALLS:
            found = max(found, witness, key=lambda each: each.slope)

    def verdict(outcome: Outcome, reason: str, rated: bool) -> Assessment:
        if not rated:
            return Assessment(outcome, reason, measure, found)
        times = series.by_iteration(series.time)[len(curve) // 2 : len(curve)]
        seconds = max(np.ptp(times) / max(1, len(times) - 1), 1e-300)
        rates = as_factor(found.slope), as_factor(found.slope / seconds)
        return Assessment(outcome, reason, measure, found, *rates)

    if series.overflowed or (series.is_vast and found.direction is Direction.GROWS):
        diverged = verdict(Outcome.DIVERGING, "has DIVERGED beyond all bounds", _has_rate(found, 1))
        return replace(diverged, overflowed=True)
    if series.has_stopped and series.run.setup.has_plant:
        reason = "is not known in the end, for the ships stop updating while the plant goes on"
        return Assessment(Outcome.UNDECIDED, reason, measure, is_cut_off=True)
    ratios = series.errors / series.tolerance
    if not series.has_optimum:
        ratios = np.where(series.informed, ratios, np.inf)
    # An error within the tolerance that is on its way out has not converged.
    may_grow = found.direction is Direction.GROWS and _is_rising(curve)
    may_grow |= found.direction is Direction.UNCLEAR and _peaks_late(curve)
    if series.entry(ratios) is not None and not may_grow:
        at_rest = found.direction is not Direction.FALLS
        if len(falling := _above_floor(curve, at_rest)) < len(curve):
            curve, found = falling, trend(falling)
        reason = f"stays within {series.tolerance:g}"
        return replace(verdict(Outcome.CONVERGED, reason, _has_rate(found, -1)), at_rest=at_rest)
    if series.has_stopped:
        reason = "stays as it is, for the ships stop updating"
        return Assessment(Outcome.STAGNANT, reason, measure, is_cut_off=True)
    if not series.has_optimum and not series.informed[-1:].any():
        outcome = Outcome.STAGNANT if len(curve) >= FEWEST_ITERATIONS else Outcome.UNDECIDED
        reason = "tells nothing, for some ship has not heard the others"
        return Assessment(outcome, reason, measure, is_cut_off=True)
    is_rated = found.geometric or found.direction is Direction.FLAT
    return verdict(_OUTCOMES[found.direction], _reason(curve, found), is_rated)


def _finite(errors: Array) -> Array:
    return errors[np.isfinite(errors)]


def _reason(curve: Array, found: Trend) -> str:
    """Put the trend into words, as the end of a sentence about the error."""
    if len(curve) < FEWEST_ITERATIONS:
        return f"shows no trend in under {FEWEST_ITERATIONS} iterations; {_ASK_STABILITY}"
    last = f"{curve[-1]:.3g}"
    power = "" if found.exponent is None else f", but only as k^{found.exponent:.2g}"
    return {
        Direction.FALLS: f"is {last} and still falling{power}",
        Direction.GROWS: f"is {last} and growing{power}",
        Direction.FLAT: f"neither falls nor grows, and ends at {last}",
        Direction.UNCLEAR: f"is {last}, with no plain trend; {_ASK_STABILITY}",
    }[found.direction]


def _has_rate(found: Trend, sign: int) -> bool:
    """Whether to state a rate where the direction is known. Then only a power rules one out."""
    return sign * found.slope > 0 and found.exponent is None


def _is_rising(curve: Array) -> bool:
    """Whether the last quarter peaks higher than the two before it, and above rounding."""
    quarter = len(curve) // 4
    rounding = 1e3 * _ROUNDING * curve.max()
    return bool(curve[-quarter:].max() > max(curve[quarter:-quarter].max(), rounding))


def _peaks_late(curve: Array) -> bool:
    """Whether the error is at its largest in the second half of the run."""
    return len(curve) > 1 and 2 * int(curve.argmax()) >= len(curve)


def _above_floor(curve: Array, at_rest: bool) -> Array:
    """The curve before it meets the floor that rounding or a solver's tolerance sets."""
    floor = _ROUNDING * curve.max(initial=0)
    if at_rest and len(curve) >= FEWEST_ITERATIONS:
        floor = max(floor, curve[-max(1, len(curve) // 20) :].max())
    return curve[: np.flatnonzero(curve > _ABOVE_FLOOR * floor).max(initial=-1) + 1]


@np.errstate(over="ignore")
def progress(run: Results) -> Summary:
    """The keys of the summary that tell of convergence. Each is None where it has no meaning."""
    found: Summary = {
        "outcome": None,
        "converged": None,
        "iterations_to_tolerance": None,
        "seconds_to_tolerance": None,
        "messages_to_tolerance": None,
        "agreed": None,
        "optimum_error": None,
        "linear_rate": None,
        "linear_rate_per_second": None,
    }
    if run.setup.agent != "none":
        found["optimum_error"] = _last_optimum_error(run)
    if not _has_errors(run):
        return found
    series = _Series(run)
    assessment = _assess(series)
    found["outcome"] = assessment.outcome.value
    found["linear_rate"] = assessment.rate
    found["linear_rate_per_second"] = assessment.rate_per_second
    if not series.has_residual:
        return found
    ratios = np.where(series.informed, series.residual / run.setup.primal_tolerance, np.inf)
    found["agreed"] = series.entry(ratios) is not None
    if run.setup.optimum_tolerance is not None:
        ratios = np.maximum(ratios, series.table["optimum_error"] / run.setup.optimum_tolerance)
    first = series.entry(ratios)
    found["converged"] = first is not None
    if first is not None:
        found["iterations_to_tolerance"] = series.table["iteration"][first].item()
        found["seconds_to_tolerance"] = series.table["time"][first].item()
        found["messages_to_tolerance"] = messages_before(run, series.time[first]).item()
    return found


def _last_optimum_error(run: Results) -> float | None:
    """The largest of the ships' last distances. JSON has no word for an infinite one."""
    ships, errors = (run.activations[name].to_numpy()[::-1] for name in ("ship", "optimum_error"))
    known = ~np.isnan(errors)
    last = errors[known][np.unique(ships[known], return_index=True)[1]]
    return float(last.max()) if len(last) and np.isfinite(last).all() else None


def _end_of_ignorance(run: Results) -> float:
    """From when every ship's latest update has heard from all its neighbours, and has some.

    Ships that know nothing of each other have small residuals, but have not agreed. Around a plant
    of the user's own there is nothing to agree on, and a sensor may never hear a word.
    """
    if run.setup.has_plant:
        return 0.0
    time, ship, source, version = (
        run.column("inputs", name) for name in ("time", "ship", "source", "version")
    )
    if len(np.unique(ship)) > 1 and (source == ship).all():
        return np.inf
    unheard = (version == 0) & (source != ship)
    started, ships, finish = (run.column("activations", n) for n in ("time", "ship", "finish"))
    last_unheard = np.full(len(run.setup.ships) + 1, -np.inf)
    np.maximum.at(last_unheard, ship[unheard], time[unheard])
    informed = np.array([0.0, *(each.leave or np.inf for each in run.setup.ships.values())])
    later = (started > last_unheard[ships]) & ~np.isnan(finish)
    np.minimum.at(informed, ships[later], finish[later])
    return informed[np.isfinite(last_unheard)].max(initial=0.0)
