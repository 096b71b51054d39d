"""A search from start to end."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from analysis.measures import count
from ships.plant import PlantFactory
from testbed.display import Progress, text_table
from testbed.errors import InputError
from testbed.runs.folders import require_free
from testbed.runs.run import Run
from testbed.scenario.agents import OwnAgents
from testbed.scenario.loading import Source, load, with_ships_drawn
from testbed.scenario.model import Scenario
from testbed.simulation import complete_run, with_own_code
from testbed.studies.cases.runner import UNSEEDED
from testbed.studies.claims.choice import NamedClaim
from testbed.studies.claims.claim import ClaimResult
from testbed.studies.claims.converges import Converges
from testbed.studies.falsify import MOST_CASES, SLOW_TRIES, TRIES
from testbed.studies.falsify.counterexample import (
    COUNTEREXAMPLE_FILE,
    DIAGRAM_FILE,
    origin,
    schedule,
    searched,
    write_counterexample,
)
from testbed.studies.falsify.exhaustive import Exhaustion, exhaust
from testbed.studies.falsify.goals import Goal
from testbed.studies.falsify.search import Search, search
from testbed.studies.falsify.shrinking import shrink
from testbed.studies.falsify.variables import Trial
from testbed.studies.sweeps.grid import require_count

_MOST_TRIES = 10**9
_SHRINKING_RUNS = 2000
"""The runs that shrinking may take where they are quick; else as many as the search may."""
_TRIES_A_FLEET = 5
"""Under [traffic], the search goes on to the next seed's fleet after so many tries."""


@dataclass(frozen=True, repr=False)
class Verdict:
    """What a search found. It prints as `ccas falsify` does."""

    broken: bool
    tries: int
    margin: float
    """The margin of `run`: below 0 if the claim is broken, and 0 for a tie with a strict bound."""
    run: Run
    """The shrunk counterexample, or else the try that came closest. Its scenario repeats it."""
    rows: list[tuple[str, str]] = field(default_factory=list)
    undecided: int = 0
    """The tries that neither kept nor broke the claim, even when made longer."""
    complete: bool = False
    """Whether it is a proof: every case was run, none was undecided, and no run drew anything."""
    decided: bool = True
    """Whether any try had a verdict. If none had, `broken` being False says nothing."""

    def __repr__(self) -> str:
        return text_table(self.rows)


def falsify(
    scenario: Source,
    claim: NamedClaim,
    *,
    tries: int | None = None,
    seed: int | None = None,
    free_phases: bool = False,
    agent: OwnAgents | None = None,
    plant: PlantFactory | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
    exhaustive: bool = False,
) -> Verdict:
    """Search the scenario's ranges for timing that breaks a claim, and shrink what is found.

    Args:
        scenario: A built-in name, a file, a dict of keys or a `Scenario`.
        claim: "converges", "safe", a delay bound such as "age" or "reaction 1,2,3 <= 40ms", or a
            function from a run to a margin, which is below 0 if the claim is broken.
        tries: The most runs to search with. The default is 1,000 where a try is a few periods of
            timing alone, and 50,000 if `exhaustive`. Otherwise it is 100, and shrinking may take
            as many again.
        seed: Chooses the tries, in place of the scenario's seed. The same seed and installation
            give the same search.
        free_phases: Vary even the phases that the scenario fixes.
        agent, plant: Your own code, as for `simulate`.
        out: A new folder for a counterexample, with its run and its diagram.
        progress: Is called with the share that is done.
        exhaustive: Run every pattern of loss that the channel allows. All else must be constant.

    Returns:
        The verdict, which prints as `ccas falsify` does.

        - `broken`: whether a counterexample was found.
        - `run`, `margin`: that run, or else the one that came closest; and its margin.
        - `tries`: how many different cases were run. One in which the ships wake each other
          without end is not counted.
        - `decided`: whether any try had a verdict.
        - `complete`: whether it is a proof: every case was run, none was undecided, and none
          drew anything.

    Example:
        >>> testbed.falsify("fig5", "age < 1").broken
        True
    """
    loaded = with_own_code(scenario, seed, agent, plant=plant)
    show = progress or (lambda _: None)
    goal_for = partial(Goal, claim=claim, free_phases=free_phases, agent=agent, plant=plant)
    if out is not None:
        require_free(Path(out))
    if exhaustive:
        if free_phases:
            raise InputError("--exhaustive: all but the loss is constant; leave out --free-phases")
        if loaded.traffic is not None or loaded.network.is_drawn:
            raise InputError(
                f"{loaded.name}: --exhaustive: all but the loss must be constant, and the seed "
                "draws the traffic or the graph; list the ships and their links"
            )
        tries = MOST_CASES if tries is None else tries
        require_count("tries", tries, _MOST_TRIES)
        goal = goal_for(loaded, whole=True)
        result: Search = exhaust(goal, tries, show)
    else:
        goals = map(goal_for, _seed_by_seed(loaded))
        goal = next(goals)
        if tries is None:
            tries = TRIES if goal.space.is_quick else SLOW_TRIES
        require_count("tries", tries, _MOST_TRIES)
        if loaded.traffic is None:
            result = search(goal, tries, show)
        else:
            goal, result = _search_fleets(goal, goals, tries, show)
    if result.closest is None:
        raise goal.claim.refusal(loaded, result.obstacle)
    trial, found = result.closest
    is_proof = False
    if isinstance(result, Exhaustion):
        is_proof = result.complete and not result.undecided and not result.streams
        rows = _rows_of_cases(goal, result, trial, found)
    else:
        if found.broken:
            budget = _SHRINKING_RUNS if goal.space.is_quick else tries
            trial, found = shrink(goal, trial, found, budget, show)
        rows = _rows_of_tries(goal, result, trial, found, tries, loaded.traffic is not None)
    if found.broken and out is not None:
        write_counterexample(goal, trial, found, Path(out))
        files = {"scenario": Path(out, COUNTEREXAMPLE_FILE), "diagram": Path(out, DIAGRAM_FILE)}
        rows += [(label, str(path)) for label, path in files.items() if path.exists()]
    return Verdict(
        broken=found.broken,
        tries=result.tries,
        margin=found.margin,
        run=complete_run(found.run),
        rows=rows,
        undecided=result.undecided,
        decided=result.decided > 0,
        complete=is_proof,
    )


def _rows_of_tries(
    goal: Goal, result: Search, trial: Trial, found: ClaimResult, allowed: int, has_traffic: bool
) -> list[tuple[str, str]]:
    """Put a search of at most `allowed` tries into words."""
    made = f"{result.tries:,} {'try' if result.tries == 1 else 'tries'}"
    name = goal.claim.name
    varied = searched(goal.space)
    if has_traffic:
        varied.append(("", "and the traffic, by its seed"))
    if result.has_model:
        varied.append(("model", "the first try was the worst schedule of a learned linear model"))
    if found.broken:
        rows = [("result", f"{name} is broken: a counterexample after {made}"), *varied]
        rows += [("shrunk to", origin(goal.space, trial)), *schedule(trial), *found.rows]
        return rows + _length_rows(goal, found.duration)
    rows = [("result", f"none found in {made}, which is no proof that {name} holds")]
    if not result.decided:
        rows = [("result", f"undecided: {name} had no verdict in any of {made}")]
    if result.tries < allowed:
        why = f"in the others, {result.obstacle}" if result.obstacle else "no new case came up"
        rows.append(("", f"{allowed:,} were allowed, but {why}"))
    if result.undecided:
        rows.append(("undecided", f"{result.undecided:,} of them; a longer duration may tell"))
    if result.endless:
        rows.append(
            ("endless", f"in {result.endless:,} more, the exchange of messages never ended")
        )
    rows += [*varied, *_length_rows(goal, result.longest), ("closest", found.label)]
    if isinstance(goal.claim, Converges):
        rows.append(("for a proof", "`ccas stability --sense worst-case`, if the code is linear"))
    return rows


def _rows_of_cases(
    goal: Goal, result: Exhaustion, trial: Trial, found: ClaimResult
) -> list[tuple[str, str]]:
    """Put an exhaustive search into words."""
    scenario = goal.space.scenario
    name = goal.claim.name
    held = result.decided
    if found.broken:
        headline = f"{name} is broken: case {result.tries:,} of {max(result.tries, result.cases):,}"
        headline += " is a counterexample, and none has fewer losses"
    elif not result.complete:
        headline = (
            f"none found in the first {result.tries:,} cases; resends made more, so raise --tries"
        )
    elif not held:
        headline = f"undecided: {name} had no verdict in any of {count(result.tries, 'case')}"
    elif held < result.tries:
        headline = f"{name} holds in {held:,} of {result.tries:,} cases, and fails in none"
    else:
        headline = f"{name} holds in " + (f"all {held:,} cases" if held > 1 else "the only case")
    if result.streams and held and not found.broken:
        headline += ", but that is no proof"
    rows = [("result", headline)]
    if result.undecided:
        rows.append(("undecided", f"{result.undecided:,} of them; a longer duration may tell"))
    if result.inapplicable:
        rows.append(("left out", f"{result.inapplicable:,} of them, as {result.obstacle}"))
    links = count(sum(len(variable.targets) for variable in trial.values), "link")
    rows.append(("varied", f"the pattern of loss on {links}; runs of {scenario.duration:g} s"))
    if UNSEEDED in result.streams:
        rows.append(("", "your code draws numbers that no seed sets; draw from setup.random"))
    elif result.streams:
        rows.append(("", f"for seed {scenario.seed} only, as the runs draw numbers"))
    rows += _length_rows(goal, found.duration if found.broken else result.longest)
    if found.broken:
        return [*rows, *schedule(trial), *found.rows]
    return [*rows, ("closest", found.label)]


def _length_rows(goal: Goal, longest: float) -> list[tuple[str, str]]:
    """A row with the length that decided, if the claim had runs made longer."""
    if longest <= goal.space.scenario.duration:
        return []
    return [("decided", f"by runs of up to {longest:.10g} s, in which the timing goes on")]


def _seed_by_seed(scenario: Scenario) -> Iterator[Scenario]:
    """The scenario under its seed and each later one. Under [traffic], each has another fleet."""
    while True:
        yield with_ships_drawn(scenario)
        scenario = load(scenario, {"seed": scenario.seed + 1})


def _search_fleets(
    goal: Goal, others: Iterator[Goal], tries: int, progress: Progress
) -> tuple[Goal, Search]:
    """Spread the tries over many fleets. Gives the closest one's goal, and the sum of all."""
    total = Search()
    closest = goal
    for _ in range(tries):
        found = search(goal, min(_TRIES_A_FLEET, tries - total.tries))
        total.tries += found.tries
        total.undecided += found.undecided
        total.endless += found.endless
        total.longest = max(total.longest, found.longest)
        total.obstacle = found.obstacle or total.obstacle
        progress(total.tries / tries)
        if found.closest and total.take(*found.closest):
            closest = goal
        if total.tries >= tries or (total.closest and total.closest.found.broken):
            break
        goal = next(others)
    return closest, total
