"""The edge of convergence for the typical run: a bisection in which each value is a test.

A value is given only as many runs as its verdict needs. So most are spent near an edge, where the
rate is close to 1. A fit to the rates chooses the next values, but the result does not rest on it.

A value begins with 16 seeds; or with 64, if phases, graphs or the user's code draw. With 64, a
steady slope counts only after 1,000 periods. A test finds a given wrong side with 1/32 of the
chance that the confidence leaves, which allows for sixteen close tests on each side.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from analysis.measures import Outcome, Typical
from testbed.errors import InputError
from testbed.studies.claims.typical import ConvergesTypically
from testbed.studies.limit.bisection import MOST_NARROWED, PRECISION, Edge, edges, values_inside
from testbed.studies.limit.files import COLUMNS, INTERVAL_COLUMNS
from testbed.studies.limit.result import LimitLine
from testbed.studies.limit.span import KeyRange
from testbed.studies.stability.assessor import MOST_LOOKS, Assessor, Effort, next_grid, read_all
from testbed.studies.stability.method import Method
from testbed.studies.sweeps.folder import Stored
from testbed.studies.sweeps.grid import Base, Cell, Grid, value_of

_WIDTH = 0.015
"""Under chance, an edge is narrowed until its interval is this share of its value."""
_LOOKS = 2 * MOST_LOOKS
"""The confidence allows for so many tests on either side that are near enough to an edge to err."""
_SEEDS = 16
"""Enough for a value's direction, if no seed has a rate of its own."""


class _Line:
    """The values tried along the key, at one value of any second key."""

    def __init__(self, base: Base, span: KeyRange, others: dict[str, Any], effort: Effort) -> None:
        self.base = base
        self.span = span
        self.others = others
        self.effort = effort
        self.assessors: dict[float, Assessor] = {}

    def add(self, value: float) -> None:
        self.assessors[value] = Assessor(
            self.base, {self.span.key: value, **self.others}, self.effort
        )

    @property
    def is_patient(self) -> bool:
        """Whether a fall may still end on a floor of noise, which only long runs would show.

        Once some value has converged for good there is no such floor, and a steady slope is enough.
        """
        found = (assessor.verdict() for assessor in self.assessors.values())
        return not any(each.outcome == Outcome.CONVERGING and each.rate for each in found)

    def findings(self) -> dict[float, Typical]:
        """Each value's verdict so far."""
        is_patient = self.is_patient
        return {value: assessor.verdict(is_patient) for value, assessor in self.assessors.items()}

    def verdicts(self) -> dict[float, bool | None]:
        return {value: Outcome(each.outcome).converges for value, each in self.findings().items()}

    def go_on(self) -> None:
        """Ask for further runs, if all that were asked for are done and more are needed."""
        before = None
        # A value that has used up its budget may get its verdict by that, and make a new edge.
        while not self._is_waiting and (verdicts := self.verdicts()) != before:
            before = verdicts
            found = edges(verdicts, self.span)
            for value, verdict in verdicts.items():
                if verdict is None and not any(min(edge) < value < max(edge) for edge in found):
                    self._try(value)
            for edge in found[:MOST_NARROWED]:
                self._narrow(edge)

    @property
    def _is_waiting(self) -> bool:
        return any(assessor.is_waiting for assessor in self.assessors.values())

    def _try(self, value: float) -> bool:
        """Ask for a value's first runs or for further ones, and say whether there can be any."""
        if value not in self.assessors:
            self.add(value)
        return self.assessors[value].is_waiting or self.assessors[value].grow(self.is_patient)

    def _narrow(self, edge: Edge) -> None:
        """Try the values that the fit points to; else bisect, around any that have no verdict."""
        low, high = sorted(edge)
        share = _WIDTH if any(self.assessors[end].is_drawn for end in edge) else PRECISION
        if high - low <= share * min(abs(low), abs(high)):
            return
        inside = sorted(value for value in self.assessors if low < value < high)
        # With a value that has no verdict in its middle, an edge has two gaps.
        middles = list(values_inside(edge, inside, self.span, share / 2))
        # Once a value has used up its budget, those beside it would too.
        can_fit = not (
            self.span.whole or any(self.assessors[value].is_exhausted for value in inside)
        )
        fitted = self._beside_the_edge(low, inside, high) if inside and can_fit else []
        for candidates in (fitted, middles, inside[:1] + inside[-1:]):
            if any([self._try(value) for value in candidates]):  # noqa: C419 (each must be tried)
                return

    def _beside_the_edge(self, low: float, inside: list[float], high: float) -> list[float]:
        """The values whose verdicts would make the edge narrow enough, with the fewest runs.

        Near an edge the logarithm of the rate is nearly linear in the key, so a fit to all runs
        there says where it lies. Values as far from it as may be are the quickest to judge.
        """
        values = [low, *inside, high]
        slopes = [
            slope for value in values if (slope := self.assessors[value].slope) and slope.error
        ]
        if len(slopes) < len(values) or slopes[0].value * slopes[-1].value >= 0:
            return []
        weights = [1 / each.error for each in slopes]
        gradient, offset = np.polyfit(values, [each.value for each in slopes], 1, w=weights)
        root = float(np.clip(-offset / gradient, low, high))
        # Each value may be off by this much, so that one that has been tried can serve.
        slack = _WIDTH * abs(root) / 12
        width = _WIDTH * abs(root) - 3 * slack
        start = min(max(low, root - width / 2), high - width)
        found = []
        for wanted in (start, start + width):
            nearest = min(values, key=lambda value: abs(value - wanted))
            if abs(nearest - wanted) > slack:
                nearest = self.span.middle(wanted - slack / 2, wanted + slack / 2)
            if low < nearest < high:
                found.append(nearest)
        return found


class TypicalSearch:
    """Chooses the runs of a limit in the typical sense, and reads its findings from them."""

    def __init__(self, first_look: Grid, span: KeyRange, method: Method) -> None:
        if "duration" in first_look.keys:
            raise InputError("duration: cannot be varied with a sense, which chooses it itself")
        self.span = span
        self.across = first_look.keys[1] if len(first_look.keys) > 1 else None
        base = first_look.base.judged_by(ConvergesTypically())
        effort = method.effort(_LOOKS, seeds_if_averaging=_SEEDS)
        self.by_value: dict[Cell, _Line] = {}
        self.first_look = {setting.cells[0] for setting in first_look.settings}
        for setting in first_look.settings:
            second = setting.cells[1] if self.across else None
            others = {self.across: value_of(self.across, second)} if self.across else {}
            line = self.by_value.setdefault(second, _Line(base, span, others, effort))
            line.add(setting.cells[0])  # type: ignore[arg-type]
        grid = next_grid(replace(first_look, base=base), self._assessors())
        assert grid is not None
        self.grid = replace(grid, keys=(*grid.keys, "duration"))

    def _assessors(self) -> Iterator[Assessor]:
        for line in self.by_value.values():
            yield from line.assessors.values()

    @property
    def runs(self) -> int:
        """How many runs the search has needed."""
        return sum(assessor.runs for assessor in self._assessors())

    def next_grid(self, stored: Stored, grid: Grid) -> Grid | None:
        """Given that `grid` is done: the next one, or None if there is nothing left to run."""
        read_all(stored, grid, self._assessors())
        for line in self.by_value.values():
            line.go_on()
        return next_grid(grid, self._assessors())

    def findings(self) -> dict[Cell, dict[float, Typical]]:
        """For each value of the second key, the verdict at each value tried."""
        return {second: line.findings() for second, line in self.by_value.items()}

    def table(self, stored: Stored) -> pd.DataFrame:
        """A row for each value tried, in the order of the range."""
        rows = []
        for second, findings in self.findings().items():
            for value, found in findings.items():
                assessor = self.by_value[second].assessors[value]
                keys = {self.span.key: value} | ({self.across: second} if self.across else {})
                rate = 1.0 if found.floor is not None else found.rate
                own = {
                    "seed": assessor.seeds.start,
                    "status": "failed" if assessor.has_failed else "ok",
                    "holds": Outcome(found.outcome).converges,
                    "margin": None if rate is None else 1 - rate,
                    "linear_rate": rate,
                    "run_duration": found.duration or None,
                    "first_look": value in self.first_look,
                    "error": found.reason if assessor.has_failed else None,
                    "seeds": found.seeds,
                    "outcome": found.outcome,
                    "low": found.low if found.rate else None,
                    "high": found.high if found.rate else None,
                }
                rows.append(keys | own)
        table = pd.DataFrame(rows).astype(COLUMNS | INTERVAL_COLUMNS)
        rises = self.span.first < self.span.last
        return table.sort_values(self.span.key, ascending=rises, kind="stable", ignore_index=True)

    def lines(self, stored: Stored) -> dict[Cell, LimitLine]:
        """What was found at each value of the second key."""
        found = {}
        for second, line in self.by_value.items():
            rates = {
                value: each.rate
                for value, each in line.findings().items()
                if each.outcome == Outcome.CONVERGING and each.rate is not None
            }
            fastest = min(rates, key=rates.__getitem__, default=None)
            found[second] = LimitLine.of(edges(line.verdicts(), self.span), fastest)
        return found
