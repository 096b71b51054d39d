"""Holds each measured event against its bound, and words the verdicts."""

import math
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from analysis.bounds.assumption import check_assumption
from analysis.bounds.claims import CLAIMS, Bound, Terms, overload, terms
from analysis.bounds.events import (
    EXACT_UNTIL,
    MEASURES,
    SECOND,
    Events,
    Flags,
    Whole,
    decimals,
    losses_in_a_row,
    lost,
    shown,
    told_apart,
)
from analysis.measures.summary_text import count
from analysis.results import Results, Setup

HELD, BROKEN, EXCEEDED, NOT_APPLICABLE = "held", "broken", "exceeded", "not applicable"

_STORIES = {
    "pickup": "{source} sent version {version} at {start} s; {ship} picked it up at {end} s",
    "age": "{source} sent version {version} at {start} s; {ship} used it at {end} s",
    "staleness": "{source} began version {version} at {start} s; {ship} used it at {end} s",
    "round": "{ship} began iteration {version} at {start} s and the next at {end} s",
}
_UNFINISHED = "{ship} began iteration {version} at {start} s and was still waiting at {end} s"


@dataclass(frozen=True)
class Finding:
    """A row of `check_bounds`. Times are in seconds."""

    measure: str
    verdict: str
    reason: str
    formula: str
    events: int
    worst: float = math.nan
    bound: float = math.nan
    relation: str = ""
    terms: str = ""
    event: str = ""
    source: int | None = None
    ship: int | None = None
    version: int | None = None
    start: float = math.nan
    end: float = math.nan


class _Limits(NamedTuple):
    terms: Terms
    bound: Whole
    strict: Flags
    broken: Flags


class Audit:
    """One run's events, each measured once. `setup` holds the run against other settings."""

    def __init__(self, run: Results, setup: Setup | None = None) -> None:
        self.run = run
        self.setup = setup or run.setup
        self._events: dict[str, Events] = {}

    def events(self, measure: str) -> Events:
        if measure not in self._events:
            self._events[measure] = MEASURES[measure](self.run)
        return self._events[measure]

    @cached_property
    def losses(self) -> Whole:
        return losses_in_a_row(self.run)

    @property
    def airtime(self) -> int | None:
        """W: the ticks that a shared medium needs for the most that each ship sent at once."""
        seconds = self.run.summary.get("air_time") if self.setup.bit_rate else 0
        return None if seconds is None else round(seconds * SECOND)

    def obstacle(self, claim: Bound) -> str | None:
        if fault := claim.obstacle(self.setup):
            return fault
        if self.setup.bit_rate and (fault := overload(self.setup, self.airtime)):
            return fault
        lossless = claim.proved and claim.rests_on_rounds(self.setup)
        if lossless and (missing := int(lost(self.run).sum())):
            return f"it assumes no loss, and the run lost {count(missing, 'message')}"
        if not self.events(claim.measure).covered.any():
            return f"the run has no {claim.measure} to measure"
        return None

    def limits(self, claim: Bound) -> _Limits:
        """For a claim with no obstacle."""
        events = self.events(claim.measure)
        symbols = terms(
            self.setup, claim.measure, events.source, events.ship, self.losses, self.airtime
        )
        bound = claim.bound(symbols)
        strict = np.full(len(bound), claim.strict)
        if claim.tie is not None:
            strict &= ~(claim.tie(symbols) & (events.source > events.ship))
        rounding = 2 * (events.end >= EXACT_UNTIL)
        broken = events.covered & (events.length > bound - strict + rounding)
        return _Limits(symbols, bound, strict, broken)

    def finding(self, name: str) -> Finding:
        claim = CLAIMS[name]
        events = self.events(claim.measure)
        about: dict[str, Any] = {"measure": claim.measure, "formula": claim.formula}
        if obstacle := self.obstacle(claim):
            if len(events.end):
                about |= self._event(claim, int(events.length.argmax()), 0)
            return Finding(verdict=NOT_APPLICABLE, reason=obstacle, events=len(events.end), **about)
        symbols, bound, strict, broken = self.limits(claim)
        rows = np.flatnonzero(broken if broken.any() else events.covered)
        row = int(rows[(events.length - bound * broken)[rows].argmax()])
        own = Terms._make(term[row] for term in symbols)
        about["formula"] = claim.formula if own.are_simple else claim.general
        places = decimals(int(events.length[row]) / SECOND, int(bound[row]) / SECOND)
        verdict = HELD if not broken[row] else BROKEN if claim.proved else EXCEEDED
        return Finding(
            verdict=verdict,
            reason=_excuse(claim, own) if verdict == EXCEEDED else "",
            events=int(events.covered.sum()),
            bound=int(bound[row]) / SECOND,
            relation="<" if strict[row] else "≤",
            terms=_values(about["formula"], own, places),
            **about,
            **self._event(claim, row, int(bound[row])),
        )

    def _event(self, claim: Bound, row: int, bound: int) -> dict[str, Any]:
        events, ships = self.events(claim.measure), self.setup.ships
        source, ship, version, start, end = (int(column[row]) for column in events[:5])
        places = decimals((end - start) / SECOND, bound / SECOND)
        story = (_STORIES[claim.measure] if events.finished[row] else _UNFINISHED).format(
            source=ships[source].name,
            ship=ships[ship].name,
            version=version,
            start=shown(start / SECOND, places),
            end=shown(end / SECOND, places),
        )
        times = {"worst": (end - start) / SECOND, "start": start / SECOND, "end": end / SECOND}
        return {"event": story, "source": source, "ship": ship, "version": version, **times}


def _values(formula: str, own: Terms, places: int) -> str:
    times = dict(zip(("T", "τ", "c₋", "c₊", "P", "J"), own, strict=False))
    parts = [
        f"{s} = {shown(int(times[s]) / SECOND, max(places, 3))} s" for s in times if s in formula
    ]
    parts += [f"D = {own.hops}"] * ("D" in formula)
    if "k" in formula:
        parts.append(f"k = {own.losses} as measured")
    return ", ".join(parts)


def _excuse(claim: Bound, own: Terms) -> str:
    """The conditions under which the paper's claim follows from a bound, where they fail."""
    causes = {
        "the computation time varies": claim.measure == "age" and own.slowest > own.fastest,
        "c₊ + 2τ is more than T": claim.measure == "round"
        and own.slowest + 2 * own.delay > own.period,
        "messages went missing": own.losses > 0,
    }
    return " and ".join(cause for cause, present in causes.items() if present)


def check_bounds(run: Results) -> pd.DataFrame:
    """A row for each of pickup, age, staleness and round, then paper-age and paper-round.

    `verdict` is "held", "broken" or "not applicable", with the failed assumption in `reason`.
    The paper's claims do not always follow from the settings, and read "exceeded" where they fail.
    `worst` is the longest event, or the one furthest past its bound; `event` tells it in words.
    `bound` is that event's own, from `formula` and `terms`, since links can differ.
    """
    audit = Audit(run)
    table = pd.DataFrame(
        [asdict(audit.finding(name)) for name in CLAIMS], index=pd.Index(CLAIMS, name="claim")
    )
    return table.astype(dict.fromkeys(("source", "ship", "version"), "Int64"))


def delays(run: Results) -> pd.DataFrame:
    """A row for each pickup, age, staleness and round: `seconds` from `start` to `end`.

    `source` made `version` and `ship` waited for it; in a round, both are the ship itself.
    `bound` is empty where none applies. `finished` is False for a round that outlasted the run.
    """
    audit, parts = Audit(run), []
    for code, measure in enumerate(MEASURES):
        events, claim = audit.events(measure), CLAIMS[measure]
        bound = np.full(len(events.end), np.nan)
        if not audit.obstacle(claim):
            bound[events.covered] = audit.limits(claim).bound[events.covered] / SECOND
        columns = {
            "measure": pd.Categorical.from_codes(np.full(len(bound), code), list(MEASURES)),
            **{name: getattr(events, name) for name in ("source", "ship", "version")},
            "start": events.start / SECOND,
            "end": events.end / SECOND,
            "seconds": events.length / SECOND,
            "bound": bound,
            "finished": events.finished,
        }
        parts.append(pd.DataFrame(columns).sort_values("end", kind="stable"))
    return pd.concat(parts, ignore_index=True)


def finding_rows(claim: str, found: Any) -> list[tuple[str, str]]:
    """Pairs of a label and plain text, for a Finding or a row of `check_bounds`."""
    number, bound = (
        told_apart(found.worst, np.nan_to_num(found.bound)) if found.events else ("", "")
    )
    worst = f"{number} s"
    if found.verdict == NOT_APPLICABLE:
        lines = [f"{NOT_APPLICABLE}: {found.reason}"]
        if found.events and claim == found.measure:
            lines.append(f"worst {worst}: {found.event}")
    else:
        limit = f"{found.relation} {bound} s"
        headline = {
            HELD: f"held: worst {worst} {limit}, of {count(found.events, 'event')}",
            BROKEN: f"BROKEN: {worst} is not {limit}",
            EXCEEDED: f"EXCEEDED: {worst} is not {limit}",
        }[found.verdict]
        lines = [headline, f"bound {found.formula}, with {found.terms}", found.event]
        if found.verdict == HELD and claim != found.measure:
            lines = [f"{headline} ({found.formula})"]
        elif found.reason:
            lines.append(f"the paper's claim does not cover this case: {found.reason}")
    return list(zip([claim, "", "", ""], lines, strict=False))


def bounds_rows(run: Results, table: Any) -> list[tuple[str, str]]:
    """All that `ccas check` prints, given the run's `check_bounds`."""
    verdict, reason = check_assumption(run)
    return [
        *(row for found in table.itertuples() for row in finding_rows(found.Index, found)),
        ("Assumption 1", f"{verdict} in this run: {reason}"),
    ]
