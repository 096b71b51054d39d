"""A search for a limit from start to end."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from analysis.measures import least_seeds
from channels.link import Channel
from ships.plant import PlantFactory
from testbed.display import Progress
from testbed.errors import InputError
from testbed.scenario.agents import OwnAgents
from testbed.scenario.loading import Source
from testbed.scenario.model import Scenario
from testbed.studies.cases.runner import CaseRunner
from testbed.studies.claims.choice import NamedClaim, chosen_claim
from testbed.studies.claims.claim import RunClaim, Status
from testbed.studies.claims.converges import Converges
from testbed.studies.claims.own import OwnClaim
from testbed.studies.limit import POINTS, THRESHOLD
from testbed.studies.limit.by_model import ModelSearch
from testbed.studies.limit.files import folder_of_sense, write_limit
from testbed.studies.limit.result import LimitResult
from testbed.studies.limit.search import EdgeSearch
from testbed.studies.limit.span import AskedRange, KeyRange, key_range
from testbed.studies.limit.text import bisection_text, model_text, seeds_text, typical_text
from testbed.studies.limit.typical import TypicalSearch
from testbed.studies.model.claim import ConvergesInModel
from testbed.studies.stability import ALL_SENSES, BUDGET, SENSES, TYPICAL
from testbed.studies.stability.method import Method, require_share
from testbed.studies.sweeps import CONFIDENCE, TIME_LIMIT
from testbed.studies.sweeps.custom_code import CustomCode
from testbed.studies.sweeps.driver import Execution, finished, reporting_to
from testbed.studies.sweeps.grid import Base, Grid, Vary, listed, make_grid, values_of


@dataclass(frozen=True)
class LimitMethod(Method):
    """How a limit is sought. `testbed.limit` describes the fields."""

    points: int = POINTS
    threshold: float = THRESHOLD

    def __post_init__(self) -> None:
        require_share("threshold", self.threshold, least=0)
        super().__post_init__()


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
    progress: Progress | None = None,
    sense: str | None = None,
    budget: int = BUDGET,
) -> LimitResult:
    """Find where a claim stops holding, as a numeric key goes from `low` to `high`.

    It first looks across the range. Where the seed changes nothing, it then narrows each edge by
    bisection. Otherwise it tests at each value whether the share of runs that fail is small.

    Args:
        scenario: A built-in name, a file, a dict of keys or a `Scenario`.
        key: The dotted key to change, such as "channel.loss". An agent's option takes whole
            numbers if its default and both ends are whole.
        low, high: The ends of its range.
        claim: As for `falsify`. The default is "safe" where ships sail, and else "converges".
        agent, channel, plant: Your own code, as for `simulate`.
        across: Maps a second key to a list of values, and gives an edge for each.
        points: How many values the first look tries, evenly spaced. A positive range over three
            decades or more is spaced and searched by factors.
        seeds: The runs at each value of a test; by default the fewest that can pass it. At the
            default levels that is 59, of which none may fail; 93 allow one, and 124 two.
        threshold: The share of failing runs that the test tolerates.
        confidence: That of each of the test's findings.
        out, workers, scheduler, time_limit, progress: As for `sweep`. The folder `out` also gets
            limit.json.
        sense: Finds the edge of `converges` in that sense of `stability`. For "typical", `holds`
            and `fails` are the ends of its confidence interval; for "worst-case", the last value
            that is proved and the first that a schedule breaks. "all" gives each, in `by_sense`.
        budget: With a sense, the most updates to spend on one value, as for `stability`.

    Returns:
        The result, which prints as `ccas limit` does.

        - `holds`, `fails`: the values on either side of the first edge from `low`, or None.
        - `edges`: every edge that was seen, each with its `holds` and `fails`.
        - `by_value`: with a second key, those three for each of its values.
        - `fastest`: with a sense, the value tried that has the least rate.
        - `by_sense`: with "all", each sense's result. The other fields are the typical run's.
        - `table` (`runs` in limit.json): a row for each run, with `holds`, `margin`, `linear_rate`
          and the `run_duration` that decided. With a sense it has a row for each value, with its
          `outcome`, the rate's `low` and `high`, and its `seeds` or a model's `finding`.
        - `plot(curves=, ax=)`: draws the figure, with the keywords of docs/figures.md.

    Example:
        >>> found = testbed.limit("fig5", "channel.delay", 0, 4, "age < 20", points=2, workers=1)
        >>> round(found.holds, 1)
        2.0
    """
    base = Base(scenario, overrides={}, custom_code=CustomCode(agent, channel, plant=plant))
    method = LimitMethod(seeds, confidence, sense, budget, points, threshold)
    folder = None if out is None else Path(out)
    execution = Execution(folder, reporting_to(progress), workers, scheduler, time_limit)
    found, _ = seek_limit(base, AskedRange(key, low, high), across or {}, claim, method, execution)
    return found


def seek_limit(
    base: Base,
    asked: AskedRange,
    across: Vary,
    named: NamedClaim | None,
    method: LimitMethod,
    execution: Execution,
) -> tuple[LimitResult, pd.DataFrame]:
    """Do the runs of a limit. Gives the result, and the table of the sweep behind it."""
    if method.sense == ALL_SENSES:
        return _in_all_senses(base, asked, across, named, method, execution)
    second = listed(across)
    if len(second) > 1 or str(asked.key).strip().lower() in second:
        raise InputError("a limit takes one key with a range, and at most one other with values")
    span = _range_of(base, asked, second)
    needed = least_seeds(method.threshold, method.confidence)
    vary = {span.key: span.spread(method.points), **second}
    grid = make_grid(base, vary, needed if method.seeds is None else method.seeds)
    scenarios = [grid.base.scenario(values_of(grid.keys, each.cells)) for each in grid.settings]
    durations = {scenario.duration for scenario in scenarios}
    duration = durations.pop() if len(durations) == 1 else None
    claim, sent = _applicable_claim("converges" if method.sense and not named else named, scenarios)
    if method.sense and not isinstance(claim, Converges):
        raise InputError(f"sense: is one of the claim converges, and not of {claim.name}")
    search: EdgeSearch | TypicalSearch
    if method.sense == TYPICAL:
        search = TypicalSearch(grid, span, method)
    else:
        if method.sense:
            claim = sent = ConvergesInModel(method.sense, method.budget)
        kind = ModelSearch if method.sense else EdgeSearch
        # Workers need not judge what a column of their table already says.
        if claim.column is None:
            grid = replace(grid, base=grid.base.judged_by(sent))
        search = kind(grid, span, claim, method.threshold, method.confidence)
    with finished(search.grid, execution, search.next_grid) as stored:
        table = search.table(stored)
        found = LimitResult(
            claim.name, span.key, search.across, search.lines(stored), table, sense=method.sense
        )
        if (table["status"] == "failed").all():
            raise InputError(f"every run failed; the first: {table['error'].iloc[0]}")
        if table["holds"].isna().all() and (table["status"] == "ok").all():
            _require_applicable_run(claim, grid)
        if execution.out is not None:
            write_limit(found, execution.out)
        results = stored.frame(earlier=False)
        if isinstance(search, TypicalSearch):
            text = typical_text(found, search.findings(), search.runs, method.confidence)
        elif isinstance(search, ModelSearch):
            text = model_text(found, search.models(stored))
        elif search.bisects:
            text = bisection_text(found, duration)
        else:
            text = seeds_text(found, claim, method.threshold, method.confidence, duration)
    if span.whole and span.key.startswith("options."):
        reals = f"{float(span.first)}:{float(span.last)}"
        text += f"\n\nOnly whole numbers were tried, as the default is one. For any, write {reals}."
    return replace(found, text=text), results


def _in_all_senses(
    base: Base,
    asked: AskedRange,
    across: Vary,
    named: NamedClaim | None,
    method: LimitMethod,
    execution: Execution,
) -> tuple[LimitResult, pd.DataFrame]:
    """Seek the limit in each sense, and join the results."""
    across = listed(across)
    out = execution.out
    parts = {}
    for sense in SENSES:
        folder = None if out is None else folder_of_sense(out, sense)
        own = replace(method, sense=sense)
        parts[sense] = seek_limit(base, asked, across, named, own, replace(execution, out=folder))
    by_sense = {sense: found for sense, (found, _) in parts.items()}
    text = "\n\n".join(found.text for found in by_sense.values())
    found = replace(by_sense[TYPICAL], sense=ALL_SENSES, by_sense=by_sense, text=text)
    if out is not None:
        write_limit(found, out)
    return found, parts[TYPICAL][1]


def _range_of(base: Base, asked: AskedRange, second: Mapping[str, list[Any]]) -> KeyRange:
    """The range in the key's own unit, read at the first value of any second key."""
    others = {key: values[0] for key, values in second.items()}
    if "agent" in second:
        # Making a grid gives the user's agents among the values their names.
        base = make_grid(base, {asked.key: [asked.low], **second}, seeds=1).base
        others["agent"] = base.agents[0]
    return key_range(base, asked.key, asked.low, asked.high, others)


def _applicable_claim(
    named: NamedClaim | None, scenarios: list[Scenario]
) -> tuple[RunClaim, NamedClaim]:
    """The claim, unless it applies nowhere in the range; and the form in which workers get it."""
    claims = [chosen_claim(named, scenario) for scenario in scenarios]
    claim = claims[0]
    obstacles = [each.obstacle(scenario) for each, scenario in zip(claims, scenarios, strict=True)]
    if all(obstacles):
        raise claim.refusal(scenarios[0], str(obstacles[0]))
    if isinstance(named, str) and any(each.chain != claim.chain for each in claims):
        # The chain is that of all ships, so each run needs its own.
        claim.name = f"{named.strip()} along all ships"
        return claim, named
    return claim, claim.function if isinstance(claim, OwnClaim) else claim


def _require_applicable_run(claim: RunClaim, grid: Grid) -> None:
    """Raise InputError, with the reason, if the claim does not apply to the first setting's run.

    Workers return only numbers, so that run is made again here.
    """
    given = values_of(grid.keys, grid.settings[0].cells)
    code = grid.base.custom_code.choosing(given.get("agent"))
    scenario = grid.base.scenario(given)
    runner = CaseRunner.in_this_process(code.simulated, claim)
    _, found = runner.attempt(claim, scenario)
    if found.status is Status.NOT_APPLICABLE:
        raise claim.refusal(scenario, found.label)
