"""What it takes for a trial to break a claim."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from analysis.bounds import (
    CLAIMS,
    HELD,
    NOT_APPLICABLE,
    Audit,
    finding_rows,
    is_word,
    told_apart,
    updates,
)
from analysis.results import Setup
from channels.ticks import TICKS_PER_SECOND, to_seconds
from ships.agent import AgentFactory
from testbed.core.custom import blame
from testbed.display import Rows
from testbed.errors import InputError
from testbed.runs.run import Run, setup_of
from testbed.scenario.keys import suggest
from testbed.scenario.loading import load
from testbed.scenario.model import Scenario
from testbed.simulation import simulate
from testbed.studies.falsify.space import Pinner, Space, Trial

SAFE = "safe"
Claim = str | Callable[[Run], Any]
# An excess of this share of a period can be seen in a timing diagram.
_PLAIN_TO_SEE = 0.01


class Outcome(NamedTuple):
    run: Run
    broken: bool
    excess: float
    """How far the trial went past the claim, or if negative, fell short."""
    promise: float
    """What the search climbs."""
    faintness: int
    """0 if a diagram shows the excess, 1 if it is too small for that, 2 if there is just a tie."""
    ships: tuple[int, int]
    start: float
    end: float
    """The worst event concerns those ships, and lies between these times. 0 is no ship."""
    label: str
    rows: Rows


class Goal(NamedTuple):
    space: Space
    pinner: Pinner
    attempt: Callable[[Trial], Outcome | str]
    """Simulates and judges a trial. Text says why the claim did not apply to it."""


def goal(scenario: Scenario, claim: Claim, free_phases: bool, agent: AgentFactory | None) -> Goal:
    """Raises InputError if the claim cannot apply to the scenario."""
    if callable(claim):
        own = Space(scenario, scenario.agent == "none" and agent is None, free_phases, whole=True)
        own.dials(own.talkers)
        pins, margin = Pinner(own), claim
        return Goal(
            own, pins, lambda trial: _margin(margin, simulate(pins.keys(trial), agent=agent))
        )
    name = claim = str(claim).strip().lower()
    if claim != SAFE and claim not in CLAIMS:
        raise InputError(f"--claim {claim[:60]}: no such claim; {suggest(claim, [*CLAIMS, SAFE])}")
    space = Space(scenario, claim != SAFE, free_phases)
    pinner = Pinner(space)
    dials = space.dials(space.talkers)
    if claim == SAFE:
        fault = _why_not_safety(scenario, agent)
    elif agent is not None:
        fault = "timing does not depend on the agent; leave out --agent"
    elif (
        CLAIMS[claim].proved
        and CLAIMS[claim].rests_on_rounds(setup_of(scenario))
        and scenario.waits
        and any(d.key == "loss" for d in dials)
    ):
        fault = "it assumes no loss; add --set channel.loss=0, or try paper-round"
    elif fault := CLAIMS[claim].obstacle(setup_of(scenario)):
        wanted = CLAIMS[claim].protocols
        remedy = "change that with --set"
        fault += f"; {remedy if scenario.protocol in wanted else f'add --set protocol={wanted[0]}'}"
    if fault:
        raise inapplicable(scenario, claim, fault)

    @cache
    def stated(ships: tuple[int, ...]) -> Setup:
        """A claim is about the scenario's ranges, not the narrower ones that a trial uses."""
        return setup_of(load(pinner.keys(Trial(ships, space.duration, scenario.seed, {}))))

    def attempt(trial: Trial) -> Outcome | str:
        run = simulate(pinner.keys(trial), agent=agent)
        if name == SAFE:
            return _safety(run)
        return _timing(Audit(run, stated(trial.ships)), run, name, to_seconds(space.period))

    return Goal(space, pinner, attempt)


def claim_name(claim: Claim) -> str:
    return (
        getattr(claim, "__name__", "your claim") if callable(claim) else str(claim).strip().lower()
    )


def _margin(claim: Callable[[Run], Any], run: Run) -> Outcome | str:
    """The function returns a margin, or a margin and the time at which it was least."""
    name = claim_name(claim)
    with blame(f"the claim {name} failed"):
        found = claim(run)
        margin, time = found if isinstance(found, tuple) else (found, run.setup.duration)
        if margin is not None and (isinstance(margin, bool) or not isinstance(margin, Real)):
            raise TypeError(f"it must return a number, below 0 if it is broken, not {margin!r:.40}")
        if margin is None or math.isnan(margin):
            return "it returned no number, but None or NaN"
        margin, time = float(margin), min(max(float(time), 0), run.setup.duration)
    words = f"{margin:.4g}" + f" at {time:.6g} s" * isinstance(found, tuple)
    label, rows = f"{name} = {words}", [("margin", words)]
    excess = -max(-1e300, min(margin, 1e300))
    return Outcome(run, margin < 0, excess, excess, 0, (0, 0), time, time, label, rows)


def inapplicable(scenario: Scenario, claim: str, fault: str) -> InputError:
    return InputError(f"{scenario.name}: the claim {claim} does not apply: {fault}")


def _why_not_safety(scenario: Scenario, agent: AgentFactory | None) -> str | None:
    if not scenario.sails:
        return "no ship sails; choose a scenario with waypoints that is not frozen"
    if scenario.agent == "none" and agent is None:
        return 'with agent = "none", timing cannot change a track; add --set agent=ccas'
    return None


def _timing(audit: Audit, run: Run, claim: str, period: float) -> Outcome | str:
    found = audit.finding(claim)
    if found.verdict == NOT_APPLICABLE:
        return found.reason
    if found.reason:
        # Of the causes that the scenario allows, name those that this trial uses.
        found = replace(found, reason=Audit(run).finding(claim).reason)
    excess, (worst, bound) = found.worst - found.bound, told_apart(found.worst, found.bound)
    return Outcome(
        run,
        broken=found.verdict != HELD,
        excess=excess,
        promise=_longest_wait(run) if found.measure == "round" else excess,
        faintness=(excess < _PLAIN_TO_SEE * period) + (excess <= 0),
        ships=(found.source or 0, found.ship or 0),
        start=found.start,
        end=found.end,
        label=f"{found.measure} {worst} s; claimed {found.relation} {bound} s",
        rows=finding_rows(claim, found),
    )


def _longest_wait(run: Run) -> float:
    """From an update until the last message that the next one needs has arrived.

    Rounds are whole periods, which leaves a search no slope to climb. This wait gives it one.
    """
    done, table = updates(run), run.messages
    began = np.full((len(run.setup.ships) + 1, done.version.max() + 1), np.nan)
    began[done.ship, done.version] = done.time / TICKS_PER_SECOND
    waits = table["arrived"].to_numpy() - began[table["target"], table["version"]]
    return float(np.nanmax(waits[is_word(table["kind"], "update")], initial=0))


def _safety(run: Run) -> Outcome | str:
    summary, limit = run.summary, run.setup.safe_distance
    if summary["min_distance"] is None:
        return "no two ships are ever on the water together"
    if limit is None:
        margin, pair, time = (summary[k] for k in ("min_safety_index", "worst_pair", "worst_time"))
        label = f"safety index {margin:.2f} m; safe is above 0"
    else:
        least, pair, time = (summary[k] for k in ("min_distance", "closest_pair", "closest_time"))
        margin, label = least - limit, f"distance {least:.2f} m; safe is {limit:g} m or more"
    if summary["hulls_touched"]:
        label += "; hulls touched"
    names = " and ".join(run.setup.ships[ship].name for ship in pair)
    rows = [
        (SAFE, f"{'held' if summary['safe'] else 'UNSAFE'}: {label}"),
        ("", f"{names} at {time:g} s"),
    ]
    return Outcome(
        run, not summary["safe"], -margin, -margin, 0, tuple(pair), time, time, label, rows
    )
