"""The claim that a delay keeps one of the bounds of docs/bounds.md."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from analysis.bounds import (
    CHAIN_MEASURES,
    CLAIMS,
    MEASURES,
    Audit,
    BoundStatus,
    Chain,
    Delay,
    Finding,
    chain_obstacle,
    chosen_chain,
    finding_rows,
    format_distinct,
    is_word,
    parse_time,
    talkers,
    updates,
)
from analysis.errors import AnalysisError
from analysis.results import Setup
from channels.ticks import TICKS_PER_SECOND
from testbed.errors import InputError
from testbed.limits import MAX_SECONDS
from testbed.runs.run import Run, setup_of
from testbed.scenario.model import Scenario
from testbed.scenario.ship_lists import parse_ships
from testbed.studies.claims.claim import ClaimResult, RunClaim, Status

_PLAIN_TO_SEE = 0.01
"""An excess of this share of a period can be seen in a timing diagram."""


_CLAIM_TEXT = re.compile(
    r"(?P<measure>[a-z_-]+)(?:\s+(?P<chain>[^<≤]+?))?\s*(?:(?P<relation><=|≤|<)(?P<limit>.*))?",
    re.IGNORECASE | re.DOTALL,
)


@dataclass(frozen=True)
class OwnLimit:
    """A bound in seconds that the user states."""

    seconds: float
    strict: bool

    def __str__(self) -> str:
        return f"{'<' if self.strict else '≤'} {self.seconds:.10g} s"


class DelayBound(RunClaim):
    """Holds if every event keeps its bound. Its margin is in seconds."""

    breach = "bound passed"
    is_about_timing = True

    def __init__(self, bound: str, chain: Chain = (), own: OwnLimit | None = None) -> None:
        """`bound` is one of ours, or with the user's `own` limit any measure."""
        self.bound = bound
        self.chain = chain
        self.own = own
        self.name = f"{bound} {','.join(map(str, chain))}".strip()
        if own is not None:
            self.name += f" {own}"
            self.reach = own.seconds
        self.passing = f"keeps the bound {self.name}"
        self.failing = f"breaks the bound {self.name}"

    def obstacle(self, scenario: Scenario) -> str | None:
        if self.own is not None:
            return None
        if self.chain:
            fault = chain_obstacle(setup_of(scenario), self.chain, self.bound)
            return fault and f"{fault}; change that with --set, or state a limit of your own"
        bound = CLAIMS[self.bound]
        setup = setup_of(scenario)
        channels = map(scenario.channel.on, (None, *scenario.channel.links))
        assumes_no_loss = bound.proved and bound.rests_on_rounds(setup) and scenario.waits
        if assumes_no_loss and all(channel.loss for channel in channels):
            return "it assumes no loss; add --set channel.loss=0, or try paper-round"
        if (fault := bound.obstacle(setup)) is None:
            return None
        if scenario.protocol in bound.protocols:
            return f"{fault}; change that with --set"
        return f"{fault}; add --set protocol={bound.protocols[0]}"

    def judge(self, run: Run, stated: Setup | None = None) -> ClaimResult:
        found = self._finding(run, stated)
        if found.verdict is BoundStatus.NOT_APPLICABLE:
            return ClaimResult(run, Status.NOT_APPLICABLE, found.reason)
        if found.reason and stated is not None:
            # Of the causes that the scenario allows, name those that this run uses.
            found = replace(found, reason=self._finding(run).reason)
        worst, bound = format_distinct(found.worst, found.bound)
        period = min(ship.period for ship in talkers(run.setup).values())
        ships = self.chain or tuple(dict.fromkeys((found.source or 0, found.ship or 0)))
        return ClaimResult(
            run,
            Status.HOLDS if found.verdict is BoundStatus.HELD else Status.FAILS,
            label=f"{found.measure} {worst} s; claimed {found.relation} {bound} s",
            margin=found.bound - found.worst,
            start=found.start,
            end=found.end,
            ships=ships,
            rows=finding_rows(self.bound, found),
            objective=_longest_wait(run)
            if found.measure == "round" and run.scenario.waits
            else None,
            resolution=_PLAIN_TO_SEE * period,
            delay=Delay(found.measure, ships, found.start, found.end, found.bound, found.relation),
        )

    def _finding(self, run: Run, stated: Setup | None = None) -> Finding:
        """The run's worst event, held against our bound or the user's own limit."""
        audit = Audit(run, stated, self.chain)
        if self.own is None:
            return audit.finding(self.bound)
        return audit.finding_against(self.bound, self.own.seconds, self.own.strict)

    def story(self, found: ClaimResult) -> list[str]:
        event = self._finding(found.run).event
        return [*super().story(found), f"At its worst, {event}."]


def parse_delay_claim(text: str, scenario: Scenario) -> DelayBound | None:
    """A claim such as "age < 12" or "reaction 1,2,3 <= 40ms"; None if it is no such claim.

    A chain that is left out is that of all ships, in their order.
    """
    parts = _CLAIM_TEXT.fullmatch(text.strip())
    measure = parts["measure"].lower().replace("-", "_") if parts else ""
    if parts is None or measure not in (*MEASURES, *CHAIN_MEASURES):
        return None
    chain: Chain = ()
    if measure in CHAIN_MEASURES:
        setup = setup_of(scenario)
        listed = parts["chain"]
        ships = parse_ships(listed, len(setup.ships)) if listed else setup.ships
        try:
            chain = chosen_chain(setup, ships)
        except AnalysisError as error:
            raise InputError(
                f"{error}{'' if listed else '; name the ships with --chain'}"
            ) from None
    elif parts["chain"]:
        raise InputError(
            f"--claim {text:.60}: only reaction and data_age take a chain, "
            f"and a limit is written as in '{measure}<=30ms'"
        )
    if parts["relation"] is None:
        return DelayBound(measure, chain)
    own = OwnLimit(_seconds(parts["limit"]), strict=parts["relation"] == "<")
    return DelayBound(measure, chain, own)


def _seconds(text: str) -> float:
    """Read the limit of a claim, such as 12.5 or 30ms."""
    with suppress(ValueError):
        if 0 <= (seconds := parse_time(text)) <= MAX_SECONDS:
            return seconds
    raise InputError(
        f"--claim: the limit {text.strip()!r:.40} must be a time, such as 12.5 or 30ms"
    )


def _longest_wait(run: Run) -> float:
    """The longest time from an update until a message that the next one needs has arrived.

    Rounds are whole periods, which leaves a search no slope to climb. This wait gives it one.
    """
    done = updates(run)
    table = run.messages
    began = np.full((len(run.setup.ships) + 1, done.version.max() + 1), np.nan)
    began[done.ship, done.version] = done.time / TICKS_PER_SECOND
    waits = table["arrived"].to_numpy() - began[table["target"], table["version"]]
    return float(np.nanmax(waits[is_word(table["kind"], "update")], initial=0))
