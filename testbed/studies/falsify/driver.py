"""A search from start to end."""

import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from ships.agent import AgentFactory
from testbed.display import text_table
from testbed.runs.folders import require_free
from testbed.runs.run import Run
from testbed.scenario.loading import Source, load, with_ships_drawn
from testbed.scenario.model import Scenario
from testbed.simulation import with_own_code
from testbed.studies.falsify import SLOW_TRIES, TRIES
from testbed.studies.falsify.counterexample import (
    COUNTEREXAMPLE_FILE,
    DIAGRAM_FILE,
    origin,
    searched,
    write_counterexample,
)
from testbed.studies.falsify.goals import Claim, Goal, claim_name, goal, inapplicable
from testbed.studies.falsify.search import Search, search, shrink
from testbed.studies.sweeps.grid import require_count

_SHRINKING_RUNS = 2000
_TRIES_A_FLEET = 5


@dataclass(frozen=True, repr=False)
class Verdict:
    broken: bool
    tries: int
    margin: float
    """Of `run`; below 0 if the claim is broken, and at 0 for a tie with a strict bound."""
    run: Run
    """The shrunk counterexample, or else the try that came closest. Its scenario repeats it."""
    rows: list[tuple[str, str]] = field(default_factory=list)

    def __repr__(self) -> str:
        return text_table(self.rows)


def falsify(
    scenario: Source,
    claim: Claim,
    *,
    tries: int | None = None,
    seed: int | None = None,
    free_phases: bool = False,
    agent: AgentFactory | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: Callable[[float], object] | None = None,
) -> Verdict:
    """Search the scenario's ranges for timing that breaks a claim, and shrink what is found.

    `claim` is the name of one of ours, or a function from a run to a margin: below 0 is broken.
    With `out`, a counterexample is written there with its run and its diagram.
    """
    loaded = with_own_code(scenario, seed, agent)
    show = progress or (lambda _: None)
    if out is not None:
        require_free(Path(out))
    goals = _goals(loaded, claim, free_phases, agent)
    aim, name = next(goals), claim_name(claim)
    tries = (TRIES if aim.space.is_quick else SLOW_TRIES) if tries is None else tries
    require_count("tries", tries, 10**9)
    if loaded.traffic is None:
        result = search(aim, tries, show)
    else:
        aim, result = _search_fleets(aim, goals, tries, show)
    if result.closest is None:
        remedy = "it must return a margin" if callable(claim) else "change that with --set"
        raise inapplicable(loaded, name, f"{result.obstacle}; {remedy}")
    trial, outcome = result.closest
    made = f"{result.tries:,} {'try' if result.tries == 1 else 'tries'}"
    varied = searched(aim.space) + [("", "and the traffic, by its seed")] * bool(loaded.traffic)
    if not outcome.broken:
        rows = [("result", f"none found in {made}, which is no proof that {name} holds")]
        if result.tries < tries:
            why = f"in the others, {result.obstacle}" if result.obstacle else "no new case came up"
            rows.append(("", f"{tries:,} were allowed, but {why}"))
        rows += [*varied, ("closest", outcome.label)]
        return Verdict(False, result.tries, -outcome.excess, outcome.run, rows)
    budget = _SHRINKING_RUNS if aim.space.is_quick else tries
    trial, outcome = shrink(aim, trial, outcome, budget, show)
    rows = [("result", f"{name} is broken: a counterexample after {made}"), *varied]
    rows += [("shrunk to", origin(aim.space, trial)), *outcome.rows]
    if out is not None:
        write_counterexample(aim, trial, outcome, Path(out))
        rows += [
            ("scenario", str(Path(out, COUNTEREXAMPLE_FILE))),
            ("diagram", str(Path(out, DIAGRAM_FILE))),
        ]
    return Verdict(True, result.tries, -outcome.excess, outcome.run, rows)


def _goals(
    scenario: Scenario, claim: Claim, free_phases: bool, agent: AgentFactory | None
) -> Iterator[Goal]:
    """Under [traffic], one for each seed's fleet."""
    while True:
        yield goal(with_ships_drawn(scenario), claim, free_phases, agent)
        scenario = load(scenario, {"seed": scenario.seed + 1})


def _search_fleets(
    aim: Goal, others: Iterator[Goal], tries: int, progress: Callable[[float], object]
) -> tuple[Goal, Search]:
    total, closest = Search(), aim
    for _ in range(tries):
        found = search(aim, min(_TRIES_A_FLEET, tries - total.tries))
        total.tries, total.obstacle = total.tries + found.tries, found.obstacle or total.obstacle
        progress(total.tries / tries)
        if found.closest and total.take(*found.closest):
            closest = aim
        if total.tries >= tries or (total.closest and total.closest[1].broken):
            break
        aim = next(others)
    return closest, total
