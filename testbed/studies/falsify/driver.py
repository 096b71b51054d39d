"""A search from start to end."""

import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from ships.plant import PlantFactory
from testbed.display import text_table
from testbed.runs.folders import require_free
from testbed.runs.run import Run
from testbed.scenario.agents import OwnAgents
from testbed.scenario.loading import Source, load, with_ships_drawn
from testbed.scenario.model import Scenario
from testbed.simulation import with_own_code
from testbed.studies.claims.choice import NamedClaim
from testbed.studies.falsify import SLOW_TRIES, TRIES
from testbed.studies.falsify.counterexample import (
    COUNTEREXAMPLE_FILE,
    DIAGRAM_FILE,
    origin,
    schedule,
    searched,
    write_counterexample,
)
from testbed.studies.falsify.goals import Goal
from testbed.studies.falsify.search import Search, search
from testbed.studies.falsify.shrinking import shrink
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
) -> Verdict:
    """Search the scenario's ranges for timing that breaks a claim, and shrink what is found.

    `claim` is "converges", "safe", the name of a delay bound, or a function from a run to a
    margin: below 0 is broken. `tries` limits the runs, and `seed` chooses them. `free_phases`
    varies even the phases that the scenario fixes. `agent`, `plant` and `progress` are as for
    `simulate`. With `out`, a counterexample is written there with its run and its diagram.

    >>> falsify("head-on", "paper-age").broken
    True
    """
    loaded = with_own_code(scenario, seed, agent, plant=plant)
    show = progress or (lambda _: None)
    if out is not None:
        require_free(Path(out))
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
    if out is not None:
        write_counterexample(aim, trial, found, Path(out))
        rows += [
            ("scenario", str(Path(out, COUNTEREXAMPLE_FILE))),
            ("diagram", str(Path(out, DIAGRAM_FILE))),
        ]
    return Verdict(True, result.tries, found.margin, found.run, rows, result.undecided)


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
