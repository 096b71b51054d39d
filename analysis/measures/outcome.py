"""Whether a run converged, at what rate, and what that took."""

from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np
from numpy.typing import NDArray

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
_SAME_RATE = 0.03
"""Two slopes that differ by less than this share are one mode's."""
_ABOVE_FLOOR = 100
"""So far above its floor, an error falls as if there were none."""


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


@dataclass(frozen=True)
class Assessment:
    """A run's outcome, with the evidence for it."""

    outcome: Outcome
    reason: str
    """What the error did, as the end of a sentence about it."""
    measure: str
    """The name of the error that was judged."""
    rate: float | None = None
    """The factor by which the error changes in an iteration, where that is steady."""
    rate_per_second: float | None = None
    last_factor: float = 1.0
    """That factor as far as it can be guessed, steady or not."""
    overflowed: bool = False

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
        self.has_residual = _is_reported(run, "primal_residual") or run.activations.empty
        self.has_optimum = _is_reported(run, "optimum_error")
        self.informed = self.time >= _end_of_ignorance(run)
        setup = run.setup
        leaves = (ship.leave or np.inf for ship in setup.ships.values() if not ship.silent)
        self.end = min(setup.duration, max(leaves, default=np.inf))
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

    def trend(self, rows: NDArray[np.intp]) -> Trend:
        """The error's trend, unless the residual shows a slower mode that will take over.

        An oscillation is small beside the distance that is left, but large beside one step.
        """
        iterations = self.iterations_in(rows)
        own = trend(self.errors[rows], iterations)
        residuals = self.residual[rows]
        if not self.has_optimum or own.direction is Direction.GROWS or not len(rows):
            return own
        if not _ABOVE_FLOOR * _ROUNDING * residuals.max() < residuals[-1]:
            return own
        witness = trend(residuals, iterations)
        is_highest = residuals.argmax() >= witness.first
        if witness.direction is Direction.GROWS and is_highest:
            # Limits on the variables can hold the distance still while the multipliers blow up.
            return witness
        if own.direction is not Direction.FALLS and not own.bends:
            return own
        # An error whose fall is slowing may be about to join the residual's.
        lead = -_SAME_RATE if own.bends else _SAME_RATE
        if witness.slope <= own.slope + lead * abs(own.slope):
            return own
        if witness.geometric and not witness.bends:
            return witness
        is_power = own.direction is Direction.FALLS and not own.geometric and not witness.geometric
        if witness.bends and not is_power:
            return Trend(Direction.UNCLEAR, witness.slope, witness.first, bends=True)
        return own

    def iterations_in(self, rows: NDArray[np.intp]) -> int:
        return int(np.ptp(self.iteration[rows])) + 1 if len(rows) else 0

    def factors(self, rows: NDArray[np.intp], found: Trend) -> tuple[float, float]:
        """The trend's slope as a factor for an iteration, and one for a second."""
        tail = rows[found.first :]
        if self.iterations_in(tail) < 2:
            return 1.0, 1.0
        places = np.arange(len(tail))
        iterations = np.polyfit(places, self.iteration[tail], 1)[0]
        seconds = np.polyfit(places, self.time[tail], 1)[0]
        return _factor(found.slope / iterations), _factor(found.slope / max(seconds, 1e-300))


def _factor(slope: float) -> float:
    """Turn a logarithm's slope into a factor for JSON, with six digits of its distance from 1."""
    factor = float(np.exp(np.clip(slope, -700, 700)))
    if 0.5 < factor < 2:
        return round(1 + float(f"{factor - 1:.6g}"), 15)
    return float(f"{factor:.6g}")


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
    return reports or run.activations.empty


def _is_reported(run: Results, measure: str) -> bool:
    return not np.isnan(run.column("activations", measure)).all()


def _assess(series: _Series) -> Assessment:
    """Decide the outcome by an overflow, the tolerance or a stall, or else by the trend."""
    measure = "distance to the optimum" if series.has_optimum else "residual"
    rows = np.flatnonzero(np.isfinite(series.errors))
    found = series.trend(rows)

    def verdict(outcome: Outcome, reason: str, rated: bool) -> Assessment:
        rate, per_second = series.factors(rows, found)
        if rated:
            return Assessment(
                outcome, reason, measure, rate=rate, rate_per_second=per_second, last_factor=rate
            )
        return Assessment(outcome, reason, measure, last_factor=rate)

    may_return = found.direction is Direction.FALLS or (
        found.direction is Direction.UNCLEAR and found.bends
    )
    if series.overflowed or (series.is_vast and not may_return):
        is_rated = _is_rated(series, rows, found) and found.slope > 0
        diverged = verdict(Outcome.DIVERGING, "has DIVERGED beyond all bounds", is_rated)
        return replace(diverged, overflowed=True)
    ratios = series.errors / series.tolerance
    if not series.has_optimum:
        ratios = np.where(series.informed, ratios, np.inf)
    if series.entry(ratios) is not None and not _grows_from_within(series, found):
        rows = _above_floor(series, rows, found)
        found = series.trend(rows)
        is_rated = _is_rated(series, rows, found) and found.slope < 0
        return verdict(Outcome.CONVERGED, f"stays within {series.tolerance:g}", is_rated)
    if series.has_stopped:
        return Assessment(Outcome.STAGNANT, "stays as it is, for the ships stop updating", measure)
    if not series.has_optimum and not series.informed[-1:].any():
        is_long = series.iterations_in(rows) >= FEWEST_ITERATIONS
        outcome = Outcome.STAGNANT if is_long else Outcome.UNDECIDED
        return Assessment(outcome, "tells nothing, for some ship has not heard the others", measure)
    is_rated = found.geometric or found.direction is Direction.FLAT
    return verdict(_OUTCOMES[found.direction], _reason(series, rows, found), is_rated)


def _reason(series: _Series, rows: NDArray[np.intp], found: Trend) -> str:
    """Put the trend into words, as the end of a sentence about the error."""
    if series.iterations_in(rows) < FEWEST_ITERATIONS:
        return f"shows no trend in under {FEWEST_ITERATIONS} iterations; lengthen the run"
    last = f"{series.errors[rows[-1]]:.3g}"
    if found.direction is Direction.GROWS:
        own = trend(series.errors[rows], series.iterations_in(rows))
        if own.direction is not Direction.GROWS:
            return f"is {last}, and the residual is {series.residual[-1]:.3g} and growing"
    power = "" if found.geometric else ", but only as a power of the iterations"
    return {
        Direction.FALLS: f"is {last} and still falling{power}",
        Direction.GROWS: f"is {last} and growing{power}",
        Direction.FLAT: f"neither falls nor grows, and ends at {last}",
        Direction.UNCLEAR: f"is {last}, with no clear trend; lengthen the run",
    }[found.direction]


def _is_rated(series: _Series, rows: NDArray[np.intp], found: Trend) -> bool:
    """Whether to state a rate. Where the outcome is known without it, a few iterations give one."""
    return found.geometric or 4 <= series.iterations_in(rows) < FEWEST_ITERATIONS


def _grows_from_within(series: _Series, found: Trend) -> bool:
    """Whether an unstable mode is rising out of the rounding, though still within the tolerance."""
    if found.direction is not Direction.GROWS or not found.geometric:
        return False
    finite = series.errors[np.isfinite(series.errors)]
    return bool(series.errors[-1] > 1e3 * _ROUNDING * finite.max())


def _above_floor(series: _Series, rows: NDArray[np.intp], found: Trend) -> NDArray[np.intp]:
    """The rows before the error meets the floor that rounding or a solver's tolerance sets."""
    errors = series.errors[rows]
    floor = _ROUNDING * errors.max()
    if found.direction is not Direction.FALLS and series.iterations_in(rows) >= FEWEST_ITERATIONS:
        floor = max(floor, errors[-max(1, len(errors) // 20) :].max())
    return rows[: np.flatnonzero(errors > _ABOVE_FLOOR * floor).max(initial=-1) + 1]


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
    if len(run.column("signals", "time")):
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
