"""The claim that a delay keeps one of the bounds of docs/bounds.md."""

from dataclasses import replace

import numpy as np

from analysis.bounds import (
    CLAIMS,
    HELD,
    NOT_APPLICABLE,
    Audit,
    finding_rows,
    is_word,
    talkers,
    told_apart,
    updates,
)
from analysis.results import Setup
from channels.ticks import TICKS_PER_SECOND
from testbed.runs.run import Run, setup_of
from testbed.scenario.model import Scenario
from testbed.studies.claims.claim import ClaimResult, RunClaim, Status

_PLAIN_TO_SEE = 0.01
"""An excess of this share of a period can be seen in a timing diagram."""


class DelayBound(RunClaim):
    """Holds if every event keeps its bound. Its margin is in seconds."""

    breach = "bound passed"
    is_about_timing = True

    def __init__(self, name: str) -> None:
        self.name = name
        self.passing = f"keeps the bound {name}"
        self.failing = f"breaks the bound {name}"

    def obstacle(self, scenario: Scenario) -> str | None:
        bound, setup = CLAIMS[self.name], setup_of(scenario)
        channels = map(scenario.channel.on, (None, *scenario.channel.links))
        lossless = bound.proved and bound.rests_on_rounds(setup) and scenario.waits
        if lossless and all(channel.loss for channel in channels):
            return "it assumes no loss; add --set channel.loss=0, or try paper-round"
        if (fault := bound.obstacle(setup)) is None:
            return None
        if scenario.protocol in bound.protocols:
            return f"{fault}; change that with --set"
        return f"{fault}; add --set protocol={bound.protocols[0]}"

    def judge(self, run: Run, stated: Setup | None = None) -> ClaimResult:
        found = Audit(run, stated).finding(self.name)
        if found.verdict == NOT_APPLICABLE:
            return ClaimResult(run, Status.NOT_APPLICABLE, found.reason)
        if found.reason and stated is not None:
            # Of the causes that the scenario allows, name those that this run uses.
            found = replace(found, reason=Audit(run).finding(self.name).reason)
        worst, bound = told_apart(found.worst, found.bound)
        period = min(ship.period for ship in talkers(run.setup).values())
        return ClaimResult(
            run,
            Status.HOLDS if found.verdict == HELD else Status.FAILS,
            label=f"{found.measure} {worst} s; claimed {found.relation} {bound} s",
            margin=found.bound - found.worst,
            start=found.start,
            end=found.end,
            ships=(found.source or 0, found.ship or 0),
            rows=finding_rows(self.name, found),
            strain=_longest_wait(run) if found.measure == "round" else None,
            resolution=_PLAIN_TO_SEE * period,
        )

    def story(self, found: ClaimResult) -> list[str]:
        event = Audit(found.run).finding(self.name).event
        return [*super().story(found), f"At its worst, {event}."]


def _longest_wait(run: Run) -> float:
    """From an update until the last message that the next one needs has arrived.

    Rounds are whole periods, which leaves a search no slope to climb. This wait gives it one.
    """
    done, table = updates(run), run.messages
    began = np.full((len(run.setup.ships) + 1, done.version.max() + 1), np.nan)
    began[done.ship, done.version] = done.time / TICKS_PER_SECOND
    waits = table["arrived"].to_numpy() - began[table["target"], table["version"]]
    return float(np.nanmax(waits[is_word(table["kind"], "update")], initial=0))
