"""Holds each measured event against its bound, and words the verdicts."""

import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from analysis.bounds.assumption import check_assumption
from analysis.bounds.chain_claims import ChainBound, along, chain_bound, chain_obstacle
from analysis.bounds.chains import CHAIN_MEASURES, Chain, ChainRun, chosen_chain
from analysis.bounds.claims import CLAIMS, Bound, Terms, overload, stated_losses, talkers, terms
from analysis.bounds.events import (
    EXACT_UNTIL,
    MEASURES,
    SECOND,
    Events,
    Flags,
    Whole,
    decimals,
    format_distinct,
    format_seconds,
    is_word,
    losses_in_a_row,
    lost,
    ticks,
)
from analysis.bounds.status import BoundStatus
from analysis.measures.words import count
from analysis.results import Results, Setup

_STORIES = {
    "pickup": "{source} sent version {version} at {start} s; {ship} picked it up at {end} s",
    "age": "{source} sent version {version} at {start} s; {ship} used it at {end} s",
    "staleness": "{source} began version {version} at {start} s; {ship} used it at {end} s",
    "round": "{ship} began iteration {version} at {start} s and the next at {end} s",
    "reaction": "{source} just missed a change at {start} s; {ship} had acted on it at {end} s",
    "data_age": "{source} began version {version} at {start} s; {ship} acted on it at {end} s",
}
_UNFINISHED = {
    "round": "{ship} began iteration {version} at {start} s and was still waiting at {end} s",
    "reaction": "{source} just missed a change at {start} s; {ship} had not acted by {end} s",
}
OWN_FORMULA = "your own"


@dataclass(frozen=True)
class Finding:
    """A row of `check_bounds`. Times are in seconds."""

    measure: str
    verdict: BoundStatus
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
    """A claim held against each event of its measure."""

    terms: Terms
    bound: Whole
    strict: Flags
    broken: Flags


class Audit:
    """Holds one run against bounds, and measures each kind of event only once.

    `setup` holds the run against other settings. The measures of a chain follow `chain`.
    """

    def __init__(self, run: Results, setup: Setup | None = None, chain: Chain = ()) -> None:
        self.run = run
        self.setup = setup or run.setup
        self.chain = chain
        self._along_chain = ChainRun(run, chain)
        self._events: dict[str, Events] = {}

    def events(self, measure: str) -> Events:
        if measure not in self._events:
            if measure in CHAIN_MEASURES:
                self._events[measure] = self._along_chain.events(measure)
            else:
                self._events[measure] = MEASURES[measure](self.run)
        return self._events[measure]

    @cached_property
    def losses(self) -> Whole:
        """k by source and target, as measured."""
        return losses_in_a_row(self.run)

    @cached_property
    def _stated_losses(self) -> Whole:
        return stated_losses(self.setup)

    @cached_property
    def allowed_losses(self) -> Whole:
        """k of the proved bounds: a weakly hard rule's, unless other causes lost more."""
        return np.maximum(self.losses, self._stated_losses)

    @property
    def airtime(self) -> int | None:
        """W: the ticks that a shared medium needs for the most that each ship sent at once."""
        seconds = self.run.summary.get("air_time") if self.setup.bit_rate else 0
        return None if seconds is None else round(seconds * SECOND)

    def obstacle(self, claim: Bound) -> str | None:
        """Say why the claim does not apply to this run, or None if it does."""
        if fault := claim.obstacle(self.setup) or self._obstacle_in_run(self.setup):
            return fault
        lossless = claim.proved and claim.rests_on_rounds(self.setup)
        if lossless and (missing := int(lost(self.run).sum())):
            return f"it assumes no loss, and the run lost {count(missing, 'message')}"
        return self._nothing_to_measure(claim.measure)

    def chain_obstacle(self, measure: str) -> str | None:
        """Say why the chain's bound does not apply to this run, or None if it does."""
        return (
            chain_obstacle(self.setup, self.chain, measure)
            or self._obstacle_in_run(along(self.setup, self.chain))
            or self._nothing_to_measure(measure)
        )

    def _obstacle_in_run(self, setup: Setup) -> str | None:
        """The failed assumptions that the settings alone do not show."""
        table = self.run.activations
        if "trigger" in table:
            woken = table["ship"][is_word(table["trigger"], "wake")]
            if ships := sorted(talkers(setup).keys() & set(woken.unique())):
                return f"it needs periodic timers, and {setup.ships[ships[0]].name} wakes itself"
        return overload(setup, self.airtime) if setup.bit_rate else None

    def _nothing_to_measure(self, measure: str) -> str | None:
        if self.events(measure).covered.any():
            return None
        return f"the run has no {in_words(measure)} to measure"

    def limits(self, claim: Bound) -> _Limits:
        """Hold each event against its own bound, for a claim with no obstacle."""
        events = self.events(claim.measure)
        losses = self.allowed_losses if claim.proved else self.losses
        symbols = terms(self.setup, claim.measure, events.source, events.ship, losses, self.airtime)
        bound = claim.bound(symbols)
        strict = claim.is_strict(symbols, events.source, events.ship)
        most = np.where(strict, bound - 1, bound)
        return _Limits(symbols, bound, strict, broken=_past(events, most))

    def chain_bound(self, measure: str) -> ChainBound:
        """Work out the chain's bound, for a measure with no obstacle."""
        return chain_bound(self.setup, self.chain, measure, self.allowed_losses, self.airtime)

    def finding(self, name: str) -> Finding:
        """The verdict on one of `CLAIMS`, or on the proved bound of a chain's measure."""
        if name in CHAIN_MEASURES:
            return self._chain_finding(name)
        claim = CLAIMS[name]
        events = self.events(claim.measure)
        if obstacle := self.obstacle(claim):
            return self._not_applicable(claim.measure, claim.formula, obstacle)
        limits = self.limits(claim)
        if limits.broken.any():
            verdict = BoundStatus.BROKEN if claim.proved else BoundStatus.EXCEEDED
            row = _row_of_largest(events.length - limits.bound, among=limits.broken)
        else:
            verdict = BoundStatus.HELD
            row = _row_of_largest(events.length, among=events.covered)
        bound = int(limits.bound[row])
        own = Terms._make(term[row] for term in limits.terms)
        formula = claim.formula if own.are_simple else claim.general
        found = self._finding_at(claim.measure, row, verdict, formula, bound, limits.strict[row])
        link = int(events.source[row]), int(events.ship[row])
        values = self._values(formula, own, link, decimals(found.worst, found.bound))
        reason = _excuse(claim, own) if verdict == BoundStatus.EXCEEDED else ""
        return replace(found, reason=reason, terms=values)

    def finding_against(self, measure: str, seconds: float, strict: bool = False) -> Finding:
        """The verdict on the user's own bound, which assumes nothing of the settings."""
        if obstacle := self._nothing_to_measure(measure):
            return self._not_applicable(measure, OWN_FORMULA, obstacle)
        found = self._against(measure, OWN_FORMULA, int(ticks(seconds)), strict)
        if found.verdict is BoundStatus.BROKEN:
            return replace(found, verdict=BoundStatus.EXCEEDED)
        return found

    def _chain_finding(self, measure: str) -> Finding:
        if obstacle := self.chain_obstacle(measure):
            return self._not_applicable(measure, "", obstacle)
        bound = self.chain_bound(measure)
        found = self._against(measure, bound.formula, bound.total, bound.strict)
        places = max(3, decimals(found.worst, found.bound))
        parts = []
        for index, link in enumerate(itertools.pairwise(self.chain)):
            own = Terms._make(term[index] for term in bound.links)
            seconds = format_seconds(bound.of_links[index] / SECOND, places)
            values = self._values(bound.link_formula, own, link, places)
            parts.append(f"{seconds} s from {link[0]} to {link[1]} ({values})")
        seconds = format_seconds(bound.of_last_ship / SECOND, places)
        parts.append(f"{seconds} s at {self.chain[-1]} ({bound.last_formula})")
        return replace(found, terms="; ".join(parts))

    def _against(self, measure: str, formula: str, bound: int, strict: bool) -> Finding:
        """Hold all events of a measure against one bound."""
        events = self.events(measure)
        row = _row_of_largest(events.length, among=events.covered)
        most = bound - 1 if strict else bound
        verdict = BoundStatus.BROKEN if _past(events, most)[row] else BoundStatus.HELD
        return self._finding_at(measure, row, verdict, formula, bound, strict)

    def _finding_at(
        self, measure: str, row: int, verdict: BoundStatus, formula: str, bound: int, strict: bool
    ) -> Finding:
        """The finding whose worst event is in this row. `bound` is that event's, in ticks."""
        return Finding(
            measure=measure,
            verdict=verdict,
            reason="",
            formula=formula,
            events=int(self.events(measure).covered.sum()),
            bound=bound / SECOND,
            relation="<" if strict else "≤",
            **self._event(measure, row, bound),
        )

    def _not_applicable(self, measure: str, formula: str, obstacle: str) -> Finding:
        lengths = self.events(measure).length
        worst = self._event(measure, int(lengths.argmax()), 0) if len(lengths) else {}
        return Finding(
            measure, BoundStatus.NOT_APPLICABLE, obstacle, formula, len(lengths), **worst
        )

    def _values(self, formula: str, own: Terms, link: tuple[int, int], places: int) -> str:
        """The value of each symbol in the formula."""
        times = {
            "T": own.period,
            "τ": own.delay,
            "c₋": own.fastest,
            "c₊": own.slowest,
            "P": own.stride,
            "J": own.jitter,
        }
        parts = [
            f"{symbol} = {format_seconds(int(time) / SECOND, max(places, 3))} s"
            for symbol, time in times.items()
            if symbol in formula
        ]
        if "D" in formula:
            parts.append(f"D = {own.hops}")
        if "k" in formula:
            is_stated = own.losses == self._stated_losses[link]
            parts.append(f"k = {own.losses} {'by the loss rule' if is_stated else 'as measured'}")
        return ", ".join(parts)

    def _event(self, measure: str, row: int, bound: int) -> dict[str, Any]:
        """Describe one event, as the fields of a `Finding` that tell of it."""
        events = self.events(measure)
        ships = self.setup.ships
        source = int(events.source[row])
        ship = int(events.ship[row])
        version = int(events.version[row])
        start = int(events.start[row])
        end = int(events.end[row])
        places = decimals((end - start) / SECOND, bound / SECOND)
        story = (_STORIES if events.finished[row] else _UNFINISHED)[measure].format(
            source=ships[source].name,
            ship=ships[ship].name,
            version=version,
            start=format_seconds(start / SECOND, places),
            end=format_seconds(end / SECOND, places),
        )
        times = {"worst": (end - start) / SECOND, "start": start / SECOND, "end": end / SECOND}
        return {"event": story, "source": source, "ship": ship, "version": version, **times}


def in_words(measure: str) -> str:
    return {"reaction": "reaction time", "data_age": "data age"}.get(measure, measure)


def _row_of_largest(values: Whole, among: Flags) -> int:
    rows = np.flatnonzero(among)
    return int(rows[values[rows].argmax()])


def _past(events: Events, most: Whole | int) -> Flags:
    """Which events last longer than the most that is allowed."""
    rounding = np.where(events.end >= EXACT_UNTIL, 2, 0)
    return events.covered & (events.length > most + rounding)


def _excuse(claim: Bound, own: Terms) -> str:
    """The conditions under which the paper's claim follows from a bound, where they fail."""
    causes = []
    if claim.measure == "age" and own.slowest > own.fastest:
        causes.append("the computation time varies")
    if claim.measure == "round" and own.slowest + 2 * own.delay > own.period:
        causes.append("c₊ + 2τ is more than T")
    if own.losses > 0:
        causes.append("messages went missing")
    return " and ".join(causes)


def check_bounds(run: Results, *, chain: Iterable[int | str] | None = None) -> pd.DataFrame:
    """Hold the delays of a `run` against their bounds, and give a verdict on each.

    There is a row for each of pickup, age, staleness and round, then paper-age and paper-round.
    With a `chain` of ships, such as [1, 2, 3], rows for its reaction and data_age follow.

    `verdict` is "held", "broken" or "not applicable", with the failed assumption in `reason`.
    The paper's claims do not always follow from the settings, and read "exceeded" where they fail.
    `worst` is the longest event, or the one furthest past its bound; `event` tells it in words.
    `bound` is that event's own, from `formula` and `terms`, since links can differ.

    >>> table = check_bounds(testbed.simulate("fig5"))
    >>> table.loc[["age", "staleness"], ["verdict", "worst", "bound"]].values.tolist()
    [['held', 18.0, 20.0], ['held', 25.0, 27.0]]
    """
    audit = Audit(run, chain=() if chain is None else chosen_chain(run.setup, chain))
    names = [*CLAIMS, *CHAIN_MEASURES] if audit.chain else list(CLAIMS)
    rows = [asdict(found) | {"verdict": found.verdict.value} for found in map(audit.finding, names)]
    table = pd.DataFrame(rows, index=pd.Index(names, name="claim"))
    return table.astype(dict.fromkeys(("source", "ship", "version"), "Int64"))


def delays(run: Results) -> pd.DataFrame:
    """List every pickup, age, staleness and round of a `run`, in `seconds` from `start` to `end`.

    `measure` names which it is. `source` made `version` and `ship` waited for it; in a round, both
    are the ship itself.
    `bound` is empty where none applies. `finished` is False for a round that outlasted the run.

    >>> table = delays(testbed.simulate("fig5"))
    >>> table.groupby("measure", observed=True)["seconds"].max().to_dict()
    {'pickup': 18.0, 'age': 18.0, 'staleness': 25.0, 'round': 20.0}
    """
    audit = Audit(run)
    bounds = {}
    for measure in MEASURES:
        claim = CLAIMS[measure]
        bounds[measure] = None if audit.obstacle(claim) else audit.limits(claim).bound
    return _event_table(audit, bounds)


def chain_delays(run: Results, chain: Iterable[int | str]) -> pd.DataFrame:
    """List every reaction time and every data age along a chain of ships in a `run`.

    `chain` gives the ships by number or name, from the one that samples to the one that acts. The
    columns are those of `delays`: `measure` is "reaction" or "data_age", `seconds` run from `start`
    to `end`, and `bound` is empty where none applies. `source` and `ship` are the chain's ends, and
    `version` is the first ship's update at `start`.

    >>> table = chain_delays(testbed.simulate("fig5"), [1, 2])
    >>> table.query("measure == 'reaction'")[["seconds", "bound"]].max().tolist()
    [50.0, 52.0]
    """
    audit = Audit(run, chain=chosen_chain(run.setup, chain))
    bounds = {
        measure: None if audit.chain_obstacle(measure) else audit.chain_bound(measure).total
        for measure in CHAIN_MEASURES
    }
    return _event_table(audit, bounds)


def _event_table(audit: Audit, bounds: Mapping[str, Whole | int | None]) -> pd.DataFrame:
    """Tabulate the events of each measure that `bounds` names. Its values are in ticks."""
    parts = []
    for code, (measure, bound) in enumerate(bounds.items()):
        events = audit.events(measure)
        columns = {
            "measure": pd.Categorical.from_codes(np.full(len(events.end), code), list(bounds)),
            **{name: getattr(events, name) for name in ("source", "ship", "version")},
            "start": events.start / SECOND,
            "end": events.end / SECOND,
            "seconds": events.length / SECOND,
            "bound": np.where(events.covered, np.nan if bound is None else bound / SECOND, np.nan),
            "finished": events.finished,
        }
        parts.append(pd.DataFrame(columns).sort_values("end", kind="stable"))
    return pd.concat(parts, ignore_index=True)


def finding_rows(claim: str, found: Any) -> list[tuple[str, str]]:
    """Pairs of a label and plain text, for a Finding or a row of `check_bounds`."""
    number = bound = ""
    if found.events:
        number, bound = format_distinct(found.worst, np.nan_to_num(found.bound))
    worst = f"{number} s"
    if found.verdict == BoundStatus.NOT_APPLICABLE:
        lines = [f"{BoundStatus.NOT_APPLICABLE}: {found.reason}"]
        if found.events and claim == found.measure:
            lines.append(f"worst {worst}: {found.event}")
    else:
        limit = f"{found.relation} {bound} s"
        if found.verdict == BoundStatus.HELD:
            headline = f"held: worst {worst} {limit}, of {count(found.events, 'event')}"
        else:
            headline = f"{found.verdict.upper()}: {worst} is not {limit}"
        if found.formula == OWN_FORMULA:
            lines = [headline, found.event]
        elif found.measure in CHAIN_MEASURES:
            parts = [f"  {part}" for part in found.terms.split("; ")]
            lines = [headline, f"bound {found.formula}, the sum of", *parts, found.event]
        elif found.verdict == BoundStatus.HELD and claim != found.measure:
            lines = [f"{headline} ({found.formula})"]
        else:
            lines = [headline, f"bound {found.formula}, with {found.terms}", found.event]
            if found.reason:
                lines.append(f"the paper's claim does not cover this case: {found.reason}")
    return [(claim, lines[0]), *(("", line) for line in lines[1:])]


def bounds_rows(run: Results, table: Any) -> list[tuple[str, str]]:
    """All that `ccas check` prints, given the run's `check_bounds`."""
    verdict, reason = check_assumption(run)
    return [
        *(row for found in table.itertuples() for row in finding_rows(found.Index, found)),
        ("Assumption 1", f"{verdict} in this run: {reason}"),
    ]
