"""What the error of almost every run does, told from the runs of many seeds.

Seeds are independent, while the samples of one run are not. So each run gives a few numbers, the
means of its error's logarithm over stretches of iterations, and Student's interval over the seeds
decides. Of K iterations, the stretches are [K/64, K/16], [K/16, K/4] and the two halves of
[K/4, K]. A run counts only until shortly before it meets a floor of rounding.

- A rate counts once it has moved the error a millionfold; or, when the budget is spent, if each run
  converges by itself. Its interval is widened if the slope is still changing.
- A power or a floor needs 1,000 periods.
- While one run seems to grow, or if the seeds' early slopes foretell their late ones, the seeds may
  have rates of their own, and their mean decides nothing.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from analysis.measures.estimates import Estimate
from analysis.measures.outcome import Assessment, Outcome, as_factor
from analysis.measures.trend import LEVEL_EXPONENT, NEGLIGIBLE
from analysis.results import Array

LONG_ENOUGH = 1000
"""In fewer iterations a transient passes too easily for a power or a floor."""
_FAR = np.log(1e6)
"""A rate that has moved the error less far may yet end on a floor or in a cycle."""
_SAME = 0.1
"""Two slopes that differ by less than this share are one."""
_BLOCKS_AN_OCTAVE = 8


class SeedRun(NamedTuple):
    """What one seed's run contributes."""

    seed: int
    levels: Sequence[float]
    """The mean logarithm of its error in each block of iterations."""
    iterations: int
    outcome: str
    """That of this run alone."""
    slope: float
    chance: float
    """The probability of so plain a trend in a run that has none; 0 for a final outcome."""
    at_rest: bool
    is_cut_off: bool

    @classmethod
    def of(cls, seed: int, errors: Array, own: Assessment) -> "SeedRun":
        """Sum up a run, from its error in each iteration and its own assessment."""
        test = own.trend.mean_slope
        chance = 0.0 if own.is_final or test is None else test.chance
        return cls(
            seed,
            _levels(errors),
            iterations=len(errors),
            outcome=own.outcome.value,
            slope=own.trend.slope,
            chance=chance,
            at_rest=own.at_rest,
            is_cut_off=own.is_cut_off,
        )


@dataclass(frozen=True)
class Typical:
    """What the error of almost every run does: the `typical` of `testbed.stability`."""

    outcome: str = Outcome.UNDECIDED.value
    rate: float | None = None
    """The factor by which the error changes in an iteration."""
    low: float | None = None
    high: float | None = None
    """The confidence interval of the rate, or else of the exponent."""
    exponent: float | None = None
    """p, where the error goes as k^p and so has no rate."""
    floor: float | None = None
    """The error's usual size, where it stays level."""
    share: float | None = None
    seed: int | None = None
    """Where only some seeds fail to converge: their share, and the worst. `rate` is then its."""
    seeds_differ: bool = False
    """Whether the seeds have rates of their own, of which `rate` is then the geometric mean."""
    reason: str | None = None
    """Why it is undecided, with the remedy."""
    seeds: int = 0
    duration: float = 0.0
    """How many runs decided, and the seconds that each lasted."""


@cache
def _borders() -> NDArray[np.int64]:
    """The iteration after which each block begins. The blocks grow, for a long run to have few."""
    powers = 2 ** np.arange(0, 32, 1 / _BLOCKS_AN_OCTAVE)
    return np.unique(np.append(0, powers.round()).astype(np.int64))


def _levels(errors: Array) -> list[float]:
    """The mean logarithm of the errors in each whole block, until they overflow or stay at 0.

    An error of exactly 0 that does not last, as in an update with no news, is that of a neighbour.
    """
    errors = errors[: np.argmax(np.append(np.isinf(errors), True))]
    positive = np.flatnonzero(errors > 0)
    logs = np.log(errors[positive[np.searchsorted(positive, range(positive.max(initial=-1) + 1))]])
    borders = _borders()[_borders() <= len(logs)]
    sums = np.append(0, np.cumsum(logs))[borders]
    return [float(f"{level:.8g}") for level in np.diff(sums) / np.diff(borders)]


class _Stretch(NamedTuple):
    """For each seed, the means over some iterations of the level and of the iteration's number."""

    level: Array
    iteration: Array
    log_iteration: Array


class _Change(NamedTuple):
    """A slope that all seeds share, with what each seed adds to its error."""

    value: float
    influence: Array

    @classmethod
    def of(cls, rises: Array, runs: Array) -> "_Change":
        """The sum of the rises over that of the runs. It is fair though seeds stop apart (Wald)."""
        value = float(rises.sum() / runs.sum())
        return cls(value, (rises - value * runs) / runs.mean())

    def __sub__(self, other: "_Change") -> "_Change":
        return _Change(self.value - other.value, self.influence - other.influence)

    @property
    def estimate(self) -> Estimate:
        count = len(self.influence)
        return Estimate(self.value, float(self.influence.std(ddof=1) / np.sqrt(count)), count - 1)


class _Steps(NamedTuple):
    """How the level changes early, late, and within the last stretch."""

    early: _Change
    late: _Change
    final: _Change


class Curves:
    """The levels of all seeds, each stopped before it meets a floor of rounding or overflows."""

    def __init__(self, runs: Sequence[SeedRun], chance: float) -> None:
        """`chance` is that with which each test may err in a given direction."""
        self.runs = runs
        self.chance = chance
        floor = self._floor()
        stops = np.array([_last_block(np.array(run.levels), floor) for run in runs])
        self.horizon = int(np.median(stops))
        """The block up to which at least half of the runs tell something."""
        self.is_cut_short = bool(
            2 * _borders()[self.horizon + 1] < np.median([run.iterations for run in runs])
        )
        """Whether longer runs would add nothing."""
        self.kept = np.minimum(np.arange(self.horizon + 1), stops[:, None])
        self.levels = np.array(
            [np.take(run.levels or [0.0], kept) for run, kept in zip(runs, self.kept, strict=True)]
        )
        self.has_steps = self.horizon >= 3
        if self.has_steps:
            self._measure()

    def _floor(self) -> float:
        """The level at which a run is stopped: a quarter of the way up from where runs rest."""
        curves = [np.array(run.levels) for run in self.runs if run.at_rest and run.levels]
        falls = [levels.max() - levels[-1] for levels in curves]
        if max(falls, default=0) > 2 * _FAR:
            # Rounding is the same for all, and no run gets below it.
            fall = max(falls)
        elif 2 * len(falls) > len(self.runs):
            fall = np.median(falls)
        else:
            # A few runs may have come within the tolerance by luck, with no floor anywhere near.
            return -np.inf
        return float(np.median([levels.max() for levels in curves]) - 0.75 * fall)

    def _measure(self) -> None:
        borders = _borders()[: self.horizon + 2]
        middles = (borders[:-1] + borders[1:] + 1) / 2
        mean_logs = np.diff(scipy.special.gammaln(borders + 1)) / np.diff(borders)

        def stretch(start: float, end: float) -> _Stretch:
            """The means between these shares of the horizon."""
            first, last = (
                np.searchsorted(borders, np.array([start, end]) * borders[-1], "right") - 1
            )
            blocks = slice(first, max(last, first + 1))
            weights = np.diff(borders)[blocks]
            columns = self.levels, middles[self.kept], mean_logs[self.kept]
            return _Stretch(*(each[:, blocks] @ weights / weights.sum() for each in columns))

        first, second, last = stretch(1 / 64, 1 / 16), stretch(1 / 16, 1 / 4), stretch(1 / 4, 1)
        if (second.iteration == first.iteration).all():
            first = stretch(0, 0)
            second = stretch(1.5 / borders[-1], 1 / 4)
        pairs = (first, second), (second, last), (stretch(1 / 4, 1 / 2), stretch(1 / 2, 1))
        self.slopes = _Steps(
            *(_Change.of(b.level - a.level, b.iteration - a.iteration) for a, b in pairs)
        )
        self.exponents = _Steps(
            *(_Change.of(b.level - a.level, b.log_iteration - a.log_iteration) for a, b in pairs)
        )

    @property
    def has_moved_far(self) -> bool:
        mean = self.levels.mean(axis=0)
        return bool(np.abs(mean - mean[-1]).max() > _FAR)

    @cached_property
    def seeds_differ(self) -> bool:
        """Whether a seed's early slope foretells its last, as it does if each has its own rate."""
        early, final = self.slopes.early.influence, self.slopes.final.influence
        if not (np.ptp(early) and np.ptp(final)):
            return False
        return bool(scipy.stats.spearmanr(early, final, alternative="greater").pvalue < self.chance)

    def _is_nonzero(self, change: _Change) -> bool:
        return change.estimate.is_significant(self.chance)

    def _agree(self, one: _Change, other: _Change) -> bool:
        gap = abs(one.value - other.value) - (one - other).estimate.margin(self.chance)
        return gap <= _SAME * max(abs(one.value), abs(other.value))

    @property
    def has_steady_slope(self) -> bool:
        """Whether the level moves, and no more slowly at the end than before."""
        _, late, final = self.slopes
        return self._agree(late, final) and (self._is_nonzero(late) or self._is_nonzero(final))

    @property
    def lacks_only_precision(self) -> bool:
        """Whether the runs may well show one steady rate, so that more of them would tell it."""
        if not self.has_steps or self.seeds_differ:
            return False
        return self._agree(self.slopes.late, self.slopes.final) and not self.has_steady_slope

    @property
    def has_steady_exponent(self) -> bool:
        early, late, final = self.exponents
        return self._agree(early, late) and self._agree(late, final)

    @property
    def is_power(self) -> bool:
        """Whether the error plainly changes as a power, and not at a rate."""
        is_no_rate = not self._agree(self.slopes.early, self.slopes.late)
        return self._is_nonzero(self.exponents.late) and self.has_steady_exponent and is_no_rate

    @property
    def is_level(self) -> bool:
        """Whether the error may not change at all, and surely not as fast as a slow power."""
        _, late, final = (each.estimate for each in self.exponents)
        is_slow = abs(late.value) + late.margin(self.chance) < LEVEL_EXPONENT
        may_be_zero = (
            abs(each.value) < max(each.margin(self.chance), NEGLIGIBLE) for each in (late, final)
        )
        return is_slow and all(may_be_zero)

    def _interval(self, best: _Change, other: _Change) -> tuple[float, float, float]:
        """A slope and its interval, which also allows for a transient that all seeds share."""
        margin = max(best.estimate.margin(self.chance), 2 * abs(best.value - other.value))
        return best.value, best.value - margin, best.value + margin

    def as_rate(self) -> Typical:
        _, late, final = self.slopes
        # The last slope has the least transient in it, but the one before it is the less noisy.
        is_late_needed = self._is_nonzero(late) and not self._is_nonzero(final)
        slopes = self._interval(late, final) if is_late_needed else self._interval(final, late)
        rate, low, high = map(as_factor, slopes)
        return Typical(_outcome_of(slopes[0]), rate, low, high, seeds_differ=self.seeds_differ)

    def as_power(self) -> Typical:
        exponent, low, high = self._interval(self.exponents.late, self.exponents.final)
        return Typical(_outcome_of(exponent), low=low, high=high, exponent=exponent)

    def as_floor(self) -> Typical:
        level = self.levels[:, -_BLOCKS_AN_OCTAVE:].mean()
        return Typical(Outcome.STAGNANT.value, floor=float(np.exp(level)))

    def form(self, is_long: bool) -> Typical | None:
        """The rate, the power or the floor that the curves follow, if they plainly do."""
        if not self.has_steps:
            return None
        if self.has_steady_slope and not self.has_steady_exponent:
            return self.as_rate()
        if is_long and self.is_level:
            return self.as_floor()
        return self.as_power() if is_long and self.is_power else None


def _last_block(levels: Array, floor: float) -> int:
    """Where to stop a run: a block after it first reaches the floor from above.

    The block that reaches it is one that happens to lie low, and would bias the slope.
    """
    has_fallen = (levels <= floor) & (np.maximum.accumulate(levels) > floor)
    return max(0, min(int(np.argmax(np.append(has_fallen, True))) + 1, len(levels) - 1))


def _outcome_of(slope: float) -> str:
    return (Outcome.DIVERGING if slope > 0 else Outcome.CONVERGING).value


class Circumstances(NamedTuple):
    """What is known of some runs besides their curves, when they are judged."""

    shorter: Sequence[SeedRun]
    """The same seeds' runs at the length before, if any."""
    is_long: bool
    """Whether they last for LONG_ENOUGH periods."""
    is_last: bool
    """Whether there can be no more runs."""
    is_patient: bool = True
    """Whether a steady slope counts only once it has gone far."""
    averages_out: bool = False
    """Whether nothing is drawn that could give a seed a rate of its own."""


def judge_seeds(curves: Curves, context: Circumstances) -> Typical:
    """The verdict on these runs, or an undecided one if more or longer runs are needed."""
    runs = curves.runs
    converged = [run for run in runs if run.outcome == Outcome.CONVERGED]
    failing = _failing(curves, converged)
    before = {(run.seed, run.outcome) for run in context.shorter}
    confirmed = [run for run in failing if _is_final(run) or (run.seed, run.outcome) in before]
    if any(context.is_long or run.outcome == Outcome.DIVERGING for run in confirmed):
        return _failure(curves, failing)
    if len(converged) == len(runs):
        return _at_most_1(_all_converged(curves, context))
    if failing or not curves.has_steps or any(run.is_cut_off for run in runs):
        return Typical()
    form = _believed_form(curves, context)
    if form is not None and form.outcome != Outcome.CONVERGING:
        return Typical() if _may_be_1(form) else form
    if all(Outcome(run.outcome).converges for run in runs):
        # As for one run, a trend stands if the run before, a quarter as long, showed it too.
        stands = context.shorter and all(Outcome(run.outcome).converges for run in context.shorter)
        if form is None and context.is_last and stands:
            form = (
                curves.as_rate() if curves.has_steady_slope else Typical(Outcome.CONVERGING.value)
            )
        return Typical() if form is None else _at_most_1(form)
    one_grows = any(run.outcome == Outcome.DIVERGING for run in runs)
    hides_seeds = curves.seeds_differ or (one_grows and not context.averages_out)
    return Typical() if form is None or hides_seeds or _may_be_1(form) else form


def _believed_form(curves: Curves, context: Circumstances) -> Typical | None:
    """The form of the curves. A rate that has not gone far counts only without patience."""
    form = curves.form(context.is_long)
    # A seed with a rate of its own may take long to show it.
    has_had_time = bool(context.shorter) and (context.averages_out or context.is_long)
    if context.is_patient or not has_had_time:
        return None if form is not None and form.rate and not curves.has_moved_far else form
    return curves.as_rate() if form is None and curves.has_steady_slope else form


def _may_be_1(form: Typical) -> bool:
    """Whether a rate's interval leaves its direction open."""
    return form.rate is not None and (form.low or 0) <= 1 <= (form.high or 0)


def _at_most_1(form: Typical) -> Typical:
    """The interval of a rate, where each run is known to converge."""
    return replace(form, high=1.0) if _may_be_1(form) else form


def _all_converged(curves: Curves, context: Circumstances) -> Typical:
    """The verdict where every run has come within the tolerance, and stayed there so far."""
    form = curves.form(context.is_long)
    if form is not None and form.outcome != Outcome.STAGNANT:
        # An error that grows will leave the tolerance again.
        return form if form.outcome == Outcome.CONVERGING else Typical()
    if curves.is_cut_short and curves.has_steps and curves.slopes.final.value < 0:
        return curves.as_rate()
    if not (curves.is_cut_short or context.is_long or context.is_last):
        return Typical()
    # Far within the tolerance a solver's own errors take over. The rate may be steady before that.
    early = Curves([run._replace(at_rest=True) for run in curves.runs], curves.chance)
    form = early.form(is_long=False)
    is_falling = form is not None and form.outcome == Outcome.CONVERGING
    return form if form and is_falling else Typical(Outcome.CONVERGING.value)


def _is_final(run: SeedRun) -> bool:
    """Whether the run has overflowed."""
    return run.outcome == Outcome.DIVERGING and run.chance == 0


def _failing(curves: Curves, converged: Sequence[SeedRun]) -> list[SeedRun]:
    """The runs that fail by themselves, more plainly than any of so many would by chance.

    One run's noise can hide a slow fall. So a level run counts only if all are level, others
    converge, or it has stalled.
    """
    runs = curves.runs
    level = [run for run in runs if run.outcome == Outcome.STAGNANT]
    bar = curves.chance / len(runs)
    growing = [run for run in runs if run.outcome == Outcome.DIVERGING and run.chance <= bar]
    counts = bool(converged) or len(level) == len(runs)
    return growing + [run for run in level if counts or run.is_cut_off]


def _failure(curves: Curves, failing: Sequence[SeedRun]) -> Typical:
    """The verdict where some runs fail by themselves, which no mean may hide."""
    form = curves.form(is_long=True)
    worst = max(failing, key=lambda run: (run.outcome == Outcome.DIVERGING, run.slope))
    is_shared = form is not None and form.outcome == worst.outcome and not _may_be_1(form)
    others_converge = any(Outcome(run.outcome).converges for run in curves.runs)
    # Where all seeds grow at one rate, a run may still fall for a while by luck.
    if others_converge and (not is_shared or curves.seeds_differ):
        share = sum(run.outcome == worst.outcome for run in curves.runs) / len(curves.runs)
        rate = as_factor(worst.slope) if worst.slope > 0 else None
        return Typical(worst.outcome, rate, share=share, seed=worst.seed)
    if form is not None and is_shared:
        return form
    if worst.outcome == Outcome.STAGNANT:
        return curves.as_floor()
    return Typical(worst.outcome, seed=worst.seed)
