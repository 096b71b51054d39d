"""The runs behind a verdict on one setting: which come next, and what those that are done show."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, cast

from analysis.measures import (
    LONG_ENOUGH,
    NOTHING_TO_JUDGE,
    Circumstances,
    Curves,
    Estimate,
    Outcome,
    SeedRun,
    Typical,
    count,
    factor,
    judge_seeds,
)
from testbed.errors import InputError
from testbed.studies.cases.runner import UNSEEDED
from testbed.studies.claims.metrics import DURATION, RATE
from testbed.studies.claims.typical import EXPONENT, seed_run
from testbed.studies.stability import SEEDS
from testbed.studies.sweeps.chance import first_seeds, seed_matters
from testbed.studies.sweeps.folder import Stored
from testbed.studies.sweeps.grid import Base, Grid, Setting
from testbed.studies.sweeps.records import Record

MOST_LOOKS = 8
"""So often may the runs be judged. Each look gets this share of the chance of an error."""
_LONGER = 4
_FEWEST_PERIODS = 50
_AVERAGING = {
    *("compute", "delay", "duplicate", "duplicate delay", "fading", "frames", "loss", "server"),
    "targets",
}
"""The streams that give no seed a rate of its own: those drawn all through a run, and the start."""


@dataclass(frozen=True)
class Effort:
    """What a verdict may take, and how sure it must be."""

    chance: float
    """That with which one look may err in a given direction."""
    budget: int
    """In updates."""
    seeds: int | None = None
    """The user's number. Without one, seeds are added where longer runs would not help."""
    seeds_if_averaging: int = SEEDS
    """How many to begin with, if all chance averages out within a run."""


class Assessor:
    """Judges one setting by ever more, or ever longer, runs.

    It waits for the runs of `setting` under `seeds`. `read` takes them in; `grow` asks for more.
    """

    def __init__(self, base: Base, given: Mapping[str, Any], effort: Effort) -> None:
        self.base = base
        self.given = given
        self.effort = effort
        scenario = base.scenario(given)
        self.name = scenario.name
        self.period = scenario.longest_period
        periods = scenario.duration / self.period
        self.duration = scenario.duration * math.ceil(_FEWEST_PERIODS / periods)
        self.setting = self._setting(self.duration)
        self.seeds = first_seeds(base, scenario.seed)
        self.is_waiting = True
        self.is_drawn: bool | None = None
        """Whether the seed matters, once that is known."""
        self.repeats = True
        """Whether the seeds set all that is drawn, as far as can be seen."""
        self._averages_out = False
        self.runs = 0
        """How many it has asked for in all."""
        self._spent = 0
        self._looks = 0
        self._records: list[Record] = []
        self._curves: Curves | None = None
        self._shorter: list[SeedRun] = []
        self._judged = (0, 0.0)
        """The number of seeds and the duration of the runs that were last read."""
        self._obstacle: str | None = None
        """Why there can be no further runs."""

    def _setting(self, duration: float) -> Setting:
        return self.base.setting({**self.given, "duration": duration})

    def read(self, stored: Stored) -> None:
        """Take in the runs that it waited for. It may then wait for more."""
        records = [each for _, each in stored.journal.records(self.setting.id, self.seeds) if each]
        self.is_waiting = False
        if failed := [each for each in records if each.status != "ok"]:
            self._obstacle = f"seed {failed[0].seed} gave no run of {self.duration:.10g} s: "
            self._obstacle += str(failed[0].error)
            return
        if seed_run(records[0].seed, records[0].metrics) is None:
            raise InputError(f"{self.name}: there is nothing to judge: {NOTHING_TO_JUDGE}")
        known = len(self._records) if self._judged[1] == self.duration else 0
        self.runs += len(records) - known
        self._spent += _updates(records[known:])
        self._records = records
        self._judged = len(records), self.duration
        if self.is_drawn is None:
            self.is_drawn = seed_matters(stored, self.setting, self.seeds)
            if self.is_drawn:
                streams = {name for each in records for name in each.streams or ()}
                self.repeats = bool(streams) and UNSEEDED not in streams
                self._averages_out = bool(streams) and streams <= _AVERAGING
                usual = self.effort.seeds_if_averaging if self._averages_out else SEEDS
                self._wait_for(self.effort.seeds or usual, self.duration)
            return
        self._looks += 1
        if not known:
            self._shorter = list(self._curves.runs) if self._curves else []
        runs = [seed_run(each.seed, each.metrics) for each in records]
        self._curves = Curves([run for run in runs if run], self.effort.chance)

    def _wait_for(self, seeds: int, duration: float) -> None:
        self.setting = self._setting(duration)
        self.seeds = range(self.seeds.start, self.seeds.start + seeds)
        self.duration = duration
        self.is_waiting = True

    def grow(self, is_patient: bool = True) -> bool:
        """Ask for longer runs or for more, and say whether the budget allows that."""
        if self._obstacle or (curves := self._curves) is None:
            return False
        # More seeds keep the runs that are done. They do where only the noise is in the way.
        lacks_precision = not is_patient and curves.lacks_only_precision
        is_length_enough = self._is_long and (curves.is_cut_short or lacks_precision)
        adds_seeds = is_length_enough and self.effort.seeds is None
        needed = self._spent + (1 if adds_seeds else _LONGER) * _updates(self._records)
        if self._looks == MOST_LOOKS:
            self._obstacle = "begin with a longer duration, or more --seeds"
        elif needed > self.effort.budget:
            self._obstacle = f"a budget of {needed:,} updates would allow more or longer runs"
        elif adds_seeds:
            self._wait_for(2 * len(self.seeds), self.duration)
        else:
            try:
                self._wait_for(len(self.seeds), _LONGER * self.duration)
            except InputError:
                self._obstacle = "longer runs would be too large, so give more --seeds"
        return self.is_waiting

    @property
    def slope(self) -> Estimate | None:
        """The logarithm of the rate as far as it is known, if all seeds may share one."""
        curves = self._curves
        if curves is None or not curves.has_steps or curves.seeds_differ:
            return None
        return curves.slopes.late.estimate

    @property
    def _is_long(self) -> bool:
        return self._judged[1] >= LONG_ENOUGH * self.period

    def verdict(self, is_patient: bool = True) -> Typical:
        """What the runs so far show. `is_patient` is as in `Circumstances`."""
        seeds, duration = self._judged
        if self.is_drawn is False:
            return _of_one_run(self._records[0])
        if self._curves is None:
            return Typical(reason=self._obstacle)
        look = Circumstances(
            self._shorter, self._is_long, self.is_exhausted, is_patient, self._averages_out
        )
        found = judge_seeds(self._curves, look)
        reason = None
        if found.outcome == Outcome.UNDECIDED:
            reason = "; ".join(filter(None, (_doubt(self._curves), self._obstacle)))
        return replace(found, reason=reason, seeds=seeds, duration=duration)

    @property
    def is_exhausted(self) -> bool:
        """Whether it has needed more runs than it can have."""
        return self._obstacle is not None

    @property
    def has_failed(self) -> bool:
        """Whether not even its first runs ended well."""
        return not self._records


def _updates(records: Iterable[Record]) -> int:
    """The work in these runs. An activation that is skipped takes its time too."""
    return sum(cast(int, each.metrics[name]) for each in records for name in ("updates", "skips"))


def _of_one_run(record: Record) -> Typical:
    """The verdict where nothing is drawn, which is that of the claim on one run."""
    metrics: dict[str, Any] = record.metrics
    run = seed_run(record.seed, metrics)
    assert run is not None
    outcome = Outcome.CONVERGING if run.outcome == Outcome.CONVERGED else Outcome(run.outcome)
    found = Typical(outcome.value, seeds=1, duration=metrics[DURATION])
    if outcome is Outcome.UNDECIDED:
        return replace(found, reason="even so the error has no plain trend; lengthen the duration")
    if outcome is Outcome.STAGNANT:
        return replace(found, floor=math.exp(run.levels[-1]) if run.levels else None)
    value = metrics.get(RATE, metrics.get(EXPONENT))
    rate, exponent = (value, None) if RATE in metrics else (None, value)
    return replace(found, rate=rate, exponent=exponent, low=value, high=value)


def _doubt(curves: Curves) -> str:
    """Say what keeps these runs from a verdict."""
    if cut_off := sum(run.is_cut_off for run in curves.runs):
        return f"in {count(cut_off, 'run')} the ships stop updating, or never hear each other"
    if not curves.has_steps:
        return "the runs have too few iterations"
    unclear = sum(run.outcome == Outcome.UNDECIDED for run in curves.runs)
    if curves.seeds_differ and unclear:
        return f"the seeds have rates of their own, with no plain trend in {count(unclear, 'run')}"
    rate = curves.as_rate()
    assert rate.low is not None and rate.high is not None
    if rate.low == rate.high == 1:
        return "the error does not move so far"
    so_far = f"so far the error changes by a factor of {factor(rate.low)} to {factor(rate.high)}"
    return so_far + ("" if rate.low <= 1 <= rate.high else ", but that may not last")


def next_grid(grid: Grid, assessors: Iterable[Assessor]) -> Grid | None:
    """The runs of those assessors that wait for the fewest seeds; None if none waits."""
    waiting = [assessor for assessor in assessors if assessor.is_waiting]
    if not waiting:
        return None
    seeds = min((assessor.seeds for assessor in waiting), key=len)
    settings = tuple(assessor.setting for assessor in waiting if assessor.seeds == seeds)
    return replace(grid, settings=settings, seeds=seeds)


def read_all(stored: Stored, grid: Grid, assessors: Iterable[Assessor]) -> None:
    """Let those assessors read their runs for which this grid was done."""
    done = {setting.cells: setting for setting in grid.settings}
    for assessor in assessors:
        if assessor.is_waiting and assessor.seeds == grid.seeds and assessor.setting.cells in done:
            # A folder may know the setting under the name that an earlier version gave it.
            assessor.setting = done[assessor.setting.cells]
            assessor.read(stored)
