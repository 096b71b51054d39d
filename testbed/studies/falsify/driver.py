"""A search from start to end."""

import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from analysis.measures import count
from ships.plant import PlantFactory
from testbed.display import text_table
from testbed.errors import InputError
from testbed.runs.folders import require_free
from testbed.runs.run import Run
from testbed.scenario.agents import OwnAgents
from testbed.scenario.loading import Source, load, with_ships_drawn
from testbed.scenario.model import Scenario
from testbed.simulation import with_own_code
from testbed.studies.claims.choice import NamedClaim
from testbed.studies.claims.claim import ClaimResult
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
from testbed.studies.falsify.space import Trial
from testbed.studies.sweeps.grid import require_count

_SHRINKING_RUNS = 2000
_TRIES_A_FLEET = 5


@dataclass(frozen=True, repr=False)
class Verdict:
    """What a search found. It prints as `ccas falsify` does."""

    broken: bool
    tries: int
    margin: float
    """Of `run`; below 0 if the claim is broken, and at 0 for a tie with a strict bound."""
    run: Run
    """The shrunk counterexample, or else the try that came closest. Its scenario repeats it."""
    rows: list[tuple[str, str]] = field(default_factory=list)
    undecided: int = 0
    """The tries that neither kept nor broke the claim, even when made longer."""
    complete: bool = False
    """Whether every case was run, which only an exhaustive search that finds nothing does."""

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
    progress: Callable[[float], object] | None = None,
    exhaustive: bool = False,
) -> Verdict:
    """Search the scenario's ranges for timing that breaks a claim, and shrink what is found.

    `claim` is "converges", "safe", a delay bound such as "age" or "reaction 1,2,3 <= 40ms", or a
    function from a run to a margin: below 0 is broken. `tries` limits the runs, and `seed` chooses
    them. `free_phases` varies even the phases that the scenario fixes. `agent`, `plant` and
    `progress` are as for `simulate`. With `out`, a counterexample is written there with its run and
    its diagram. `exhaustive` runs every pattern of loss that the channel allows; all else must be
    constant.

    >>> falsify("head-on", "paper-age").broken
    True
    """
    loaded = with_own_code(scenario, seed, agent, plant=plant)
    show = progress or (lambda _: None)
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
        most = MOST_CASES if tries is None else tries
        require_count("tries", most, 10**9)
        aim = Goal(loaded, claim, free_phases, agent, plant, whole=True)
        return _verdict_of_cases(aim, exhaust(aim, most, show), out)
    goals = _goals(loaded, claim, free_phases, agent, plant)
    aim = next(goals)
    name = aim.claim.name
    tries = (TRIES if aim.space.is_quick else SLOW_TRIES) if tries is None else tries
    require_count("tries", tries, 10**9)
    if loaded.traffic is None:
        result = search(aim, tries, show)
    else:
        aim, result = _search_fleets(aim, goals, tries, show)
    if result.closest is None:
        raise aim.claim.refusal(loaded, result.obstacle)
    trial, found = result.closest
    made = f"{result.tries:,} {'try' if result.tries == 1 else 'tries'}"
    varied = searched(aim.space) + [("", "and the traffic, by its seed")] * bool(loaded.traffic)
    if not found.broken:
        rows = [("result", f"none found in {made}, which is no proof that {name} holds")]
        if result.tries < tries:
            why = f"in the others, {result.obstacle}" if result.obstacle else "no new case came up"
            rows.append(("", f"{tries:,} were allowed, but {why}"))
        if result.undecided:
            rows.append(("undecided", f"{result.undecided:,} of them; a longer duration may tell"))
        if result.endless:
            rows.append(
                ("endless", f"in {result.endless:,} more, the exchange of messages never ended")
            )
        rows += [*varied, ("closest", found.label)]
        return Verdict(False, result.tries, found.margin, found.run, rows, result.undecided)
    budget = _SHRINKING_RUNS if aim.space.is_quick else tries
    trial, found = shrink(aim, trial, found, budget, show)
    rows = [("result", f"{name} is broken: a counterexample after {made}"), *varied]
    rows += [("shrunk to", origin(aim.space, trial)), *schedule(trial), *found.rows]
    rows += _written(aim, trial, found, out)
    return Verdict(True, result.tries, found.margin, found.run, rows, result.undecided)


def _verdict_of_cases(aim: Goal, result: Exhaustion, out: str | os.PathLike[str] | None) -> Verdict:
    scenario = aim.space.scenario
    if result.closest is None:
        raise aim.claim.refusal(scenario, result.obstacle)
    trial, found = result.closest
    name = aim.claim.name
    held = result.tries - result.undecided - result.inapplicable
    if found.broken:
        headline = f"{name} is broken: case {result.tries:,} of {max(result.tries, result.cases):,}"
        headline += " is a counterexample, and none has fewer losses"
    elif not result.complete:
        headline = (
            f"none found in the first {result.tries:,} cases; resends made more, so raise --tries"
        )
    elif held < result.tries:
        headline = f"{name} holds in {held:,} of {result.tries:,} cases, and fails in none"
    else:
        headline = f"{name} holds in " + (f"all {held:,} cases" if held > 1 else "the only case")
    rows = [("result", headline)]
    if result.undecided:
        rows.append(("undecided", f"{result.undecided:,} of them; a longer duration may tell"))
    if result.inapplicable:
        rows.append(("left out", f"{result.inapplicable:,} of them, as {result.obstacle}"))
    links = count(sum(len(dial.targets) for dial in trial.values), "link")
    rows.append(("varied", f"the pattern of loss on {links}; runs of {scenario.duration:g} s"))
    if result.depends_on_seed:
        rows.append(("", f"for seed {scenario.seed} only, as the seed moves the margin"))
    if found.broken:
        rows += [*schedule(trial), *found.rows, *_written(aim, trial, found, out)]
    else:
        rows.append(("closest", found.label))
    return Verdict(
        found.broken, result.tries, found.margin, found.run, rows, result.undecided, result.complete
    )


def _written(
    aim: Goal, trial: Trial, found: ClaimResult, out: str | os.PathLike[str] | None
) -> list[tuple[str, str]]:
    """Write the counterexample if there is a folder for it, and name its files."""
    if out is None:
        return []
    write_counterexample(aim, trial, found, Path(out))
    files = {"scenario": Path(out, COUNTEREXAMPLE_FILE), "diagram": Path(out, DIAGRAM_FILE)}
    return [(label, str(path)) for label, path in files.items() if path.exists()]


def _goals(
    scenario: Scenario,
    claim: NamedClaim,
    free_phases: bool,
    agent: OwnAgents | None,
    plant: PlantFactory | None,
) -> Iterator[Goal]:
    """Under [traffic], one for each seed's fleet."""
    while True:
        yield Goal(with_ships_drawn(scenario), claim, free_phases, agent, plant)
        scenario = load(scenario, {"seed": scenario.seed + 1})


def _search_fleets(
    aim: Goal, others: Iterator[Goal], tries: int, progress: Callable[[float], object]
) -> tuple[Goal, Search]:
    total, closest = Search(), aim
    for _ in range(tries):
        found = search(aim, min(_TRIES_A_FLEET, tries - total.tries))
        total.tries += found.tries
        total.undecided += found.undecided
        total.endless += found.endless
        total.obstacle = found.obstacle or total.obstacle
        progress(total.tries / tries)
        if found.closest and total.take(*found.closest):
            closest = aim
        if total.tries >= tries or (total.closest and total.closest[1].broken):
            break
        aim = next(others)
    return closest, total
