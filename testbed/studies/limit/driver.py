"""A search for a limit from start to end."""

import os
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from numbers import Real
from pathlib import Path
from typing import Any

import pandas as pd

from analysis.measures import least_seeds
from channels.link import Channel
from ships.plant import PlantFactory
from testbed.errors import InputError
from testbed.scenario.agents import OwnAgents
from testbed.scenario.loading import Source
from testbed.scenario.model import Scenario
from testbed.simulation import simulate
from testbed.studies.claims.choice import NamedClaim, chosen_claim
from testbed.studies.claims.claim import RunClaim, Status
from testbed.studies.claims.own import OwnClaim
from testbed.studies.falsify.space import Space
from testbed.studies.limit import CONFIDENCE, POINTS, THRESHOLD
from testbed.studies.limit.files import write_limit
from testbed.studies.limit.result import LimitResult
from testbed.studies.limit.search import EdgeSearch
from testbed.studies.limit.span import AskedRange, KeyRange, key_range
from testbed.studies.limit.text import bisection_text, seeds_text
from testbed.studies.sweeps import TIME_LIMIT
from testbed.studies.sweeps.custom_code import CustomCode
from testbed.studies.sweeps.driver import finished, report_to
from testbed.studies.sweeps.grid import Base, Grid, Setting, Vary, listed, make_grid, value_of

Report = Callable[[int, int], None]
Reporter = Callable[[str, int, Path | None], AbstractContextManager[Report]]
"""From a name, the runs of the first look and the folder, to what is told of the progress."""


@dataclass(frozen=True)
class Method:
    """How a limit is sought. `testbed.limit` describes the fields."""

    points: int = POINTS
    seeds: int | None = None
    threshold: float = THRESHOLD
    confidence: float = CONFIDENCE
    workers: int | None = None
    scheduler: str | None = None
    time_limit: float = TIME_LIMIT

    def __post_init__(self) -> None:
        for name, least in (("threshold", 0), ("confidence", 0.5)):
            value = getattr(self, name)
            if not (isinstance(value, Real) and max(least, 1e-9) <= float(value) < 1):
                raise InputError(f"{name} = {value!r:.40}: must lie between {least} and 1")


def limit(
    scenario: Source,
    key: str,
    low: Any,
    high: Any,
    claim: NamedClaim | None = None,
    agent: OwnAgents | None = None,
    *,
    across: Vary | None = None,
    points: int = POINTS,
    seeds: int | None = None,
    threshold: float = THRESHOLD,
    confidence: float = CONFIDENCE,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    time_limit: float = TIME_LIMIT,
    channel: Channel | None = None,
    plant: PlantFactory | None = None,
    progress: Callable[[float], object] | None = None,
) -> LimitResult:
    """Find where a claim stops holding, as a numeric key goes from `low` to `high`.

    It first looks across the range. Where the seed changes nothing, it then narrows each edge by
    bisection. Otherwise it tests at each value whether the share of runs that fail is small.

    Args:
        scenario: A built-in name, a file, a dict of keys or a `Scenario`.
        key: The dotted key to change, such as "channel.loss".
        low, high: The ends of its range.
        claim: As for `falsify`. The default is "safe" where ships sail, and else "converges".
        agent, channel, plant: Your own code, as for `simulate`.
        across: Maps a second key to a list of values, and gives an edge for each.
        points: How many values the first look tries.
        seeds: The runs at each value of a test; by default the fewest that can pass it.
        threshold: The share of failing runs that the test tolerates.
        confidence: That of each of the test's findings.
        out, workers, scheduler, time_limit, progress: As for `sweep`. The folder `out` also gets
            limit.json.

    Returns:
        The result, whose `holds` and `fails` are the values on either side of the first edge.

    Example:
        >>> found = testbed.limit("fig5", "channel.delay", 0, 4, "age < 20", points=2, workers=1)
        >>> round(found.holds, 1)
        2.0
    """

    def reporter(*_: Any) -> AbstractContextManager[Report]:
        return nullcontext(report_to(progress))

    base = Base(scenario, overrides={}, custom_code=CustomCode(agent, channel, plant=plant))
    method = Method(
        points=points,
        seeds=seeds,
        threshold=threshold,
        confidence=confidence,
        workers=workers,
        scheduler=scheduler,
        time_limit=time_limit,
    )
    folder = None if out is None else Path(out)
    asked = AskedRange(key, low, high)
    found, _ = seek_limit(base, asked, across or {}, claim, method, folder, reporter)
    return found


def seek_limit(
    base: Base,
    asked: AskedRange,
    across: Vary,
    named: NamedClaim | None,
    method: Method,
    out: Path | None,
    reporter: Reporter,
) -> tuple[LimitResult, pd.DataFrame]:
    """Do the runs of a limit. Gives the result, and the table of the sweep behind it."""
    second = listed(across)
    if len(second) > 1 or str(asked.key).strip().lower() in second:
        raise InputError("a limit takes one key with a range, and at most one other with values")
    span = _range_of(base, asked, second)
    needed = least_seeds(method.threshold, method.confidence)
    vary = {span.key: span.spread(method.points), **second}
    grid = make_grid(base, vary, needed if method.seeds is None else method.seeds)
    scenarios = [grid.base.scenario(_given(grid, setting)) for setting in grid.settings]
    claim = _applicable_claim(named, scenarios)
    search = _first_look(_judged_by(claim, grid), span, claim, scenarios)
    grid = search.grid
    with (
        reporter(grid.name, len(grid.settings) * len(grid.seeds), out) as report,
        finished(
            grid,
            out,
            workers=method.workers,
            scheduler=method.scheduler,
            time_limit=method.time_limit,
            report=report,
            next_grid=search.next_grid,
        ) as stored,
    ):
        lines = search.lines(stored, method.threshold, method.confidence)
        table = search.table(stored)
        found = LimitResult(claim.name, span.key, search.across, by_value=lines, table=table)
        if (table["status"] == "failed").all():
            raise InputError(f"every run failed; the first: {table['error'].iloc[0]}")
        if table["holds"].isna().all() and (table["status"] == "ok").all():
            _require_applicable_run(claim, grid)
        if out is not None:
            write_limit(found, out)
        results = stored.frame(earlier=False)
    if search.bisects:
        durations = {scenario.duration for scenario in scenarios}
        text = bisection_text(found, durations.pop() if len(durations) == 1 else None)
    else:
        text = seeds_text(found, claim, method.threshold, method.confidence, needed)
    if span.whole and span.key.startswith("options."):
        reals = f"{float(span.first)}:{float(span.last)}"
        text += f"\n\nOnly whole numbers were tried, as the default is one. For any, write {reals}."
    return replace(found, text=text), results


def _range_of(base: Base, asked: AskedRange, second: Mapping[str, list[Any]]) -> KeyRange:
    """The range in the key's own unit, read at the first value of any second key."""
    others = {key: values[0] for key, values in second.items()}
    if "agent" in second:
        # Making a grid gives the user's agents among the values their names.
        base = make_grid(base, {asked.key: [asked.low], **second}, seeds=1).base
        others["agent"] = base.agents[0]
    return key_range(base, asked.key, asked.low, asked.high, others)


def _given(grid: Grid, setting: Setting) -> dict[str, Any]:
    """The setting's value of each varied key."""
    return {key: value_of(key, cell) for key, cell in zip(grid.keys, setting.cells, strict=True)}


def _applicable_claim(named: NamedClaim | None, scenarios: list[Scenario]) -> RunClaim:
    """The claim, unless it applies nowhere in the range. Where it does not, it has no verdict."""
    claim = chosen_claim(named, scenarios[0])
    obstacles = [claim.obstacle(scenario) for scenario in scenarios]
    if all(obstacles):
        raise claim.refusal(scenarios[0], str(obstacles[0]))
    return claim


def _judged_by(claim: RunClaim, grid: Grid) -> Grid:
    """The grid, with the claim among the code that its workers get, unless they need none."""
    if claim.column is not None:
        return grid
    sent = claim.function if isinstance(claim, OwnClaim) else claim
    code = replace(grid.base.custom_code, claim=sent)
    return replace(grid, base=replace(grid.base, custom_code=code))


def _first_look(
    grid: Grid, span: KeyRange, claim: RunClaim, scenarios: list[Scenario]
) -> EdgeSearch:
    """Begin the search: with all seeds if the keys leave anything to chance.

    Otherwise it begins with one seed, or with two, to see whether the user's code draws.
    """
    # A loss of 0 or 1 is certain, though all between them is chance.
    middle = grid.base.scenario(_given(grid, grid.settings[0]) | {span.key: span.spread(3)[1]})
    if any(Space(scenario).leaves_to_chance for scenario in (*scenarios, middle)):
        return EdgeSearch(grid, span, claim, spare_seeds=None)
    code = grid.base.custom_code
    has_own_code = any((code.agent, code.channel, code.plant, code.rivals))
    first = range(grid.seeds.start, grid.seeds.start + (2 if has_own_code else 1))
    return EdgeSearch(replace(grid, seeds=first), span, claim, spare_seeds=grid.seeds)


def _require_applicable_run(claim: RunClaim, grid: Grid) -> None:
    """Raise InputError, with the reason, if the claim does not apply to the first setting's run.

    Workers return only numbers, so that run is made again here.
    """
    given = _given(grid, grid.settings[0])
    code = grid.base.custom_code.choosing(given.get("agent"))
    scenario = grid.base.scenario(given)
    run = simulate(scenario, agent=code.agent, channel=code.channel, plant=code.plant)
    if (found := claim.judge(run)).status is Status.NOT_APPLICABLE:
        raise claim.refusal(scenario, found.label)
