"""`ccas limit`: a sweep along one key, and what it shows."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from testbed.cli.options import AgentOption, ScenarioArgument, SetOption, load_agent
from testbed.cli.sweep import (
    SchedulerOption,
    TimeLimitOption,
    WorkersOption,
    reporting,
    unfinished_rows,
    worst_run,
)
from testbed.display import text_table
from testbed.errors import InputError
from testbed.studies.sweeps import TIME_LIMIT

if TYPE_CHECKING:
    from analysis.measures import Limit


def limit(
    scenario: ScenarioArgument,
    vary: Annotated[
        list[str],
        typer.Option(metavar="KEY=LOW:HIGH", help="One key and its range, the harmless end first."),
    ],
    threshold: Annotated[
        str, typer.Option(metavar="SHARE", help="The share of unsafe runs that is tolerated.")
    ] = "5%",
    confidence: Annotated[
        str, typer.Option(metavar="SHARE", help="The confidence of each finding.")
    ] = "95%",
    points: Annotated[int, typer.Option(metavar="N", help="Values to try, evenly spaced.")] = 11,
    seeds: Annotated[
        int | None,
        typer.Option(metavar="N", help="Runs at each value. Default: the fewest that can pass."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Keep the runs in this sweep folder.")
    ] = None,
    settings: SetOption = None,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    time_limit: TimeLimitOption = TIME_LIMIT,
    agent: AgentOption = None,
) -> None:
    """Find how far a key can go before the share of unsafe runs passes a threshold."""
    from analysis.measures import find_limit, least_seeds
    from testbed.studies.sweeps.custom_code import CustomCode
    from testbed.studies.sweeps.driver import finished
    from testbed.studies.sweeps.grid import Base, make_grid, parse_set, spread

    if len(vary) > 1:
        raise InputError("--vary: give one key; fix the others with --set, or use `ccas sweep`")
    share, level = _share("--threshold", threshold, 0), _share("--confidence", confidence, 0.5)
    needed = least_seeds(share, level)
    base = Base(scenario, parse_set(settings or ()), CustomCode(load_agent(agent)))
    key, values = spread(base, vary[0], points)
    grid = make_grid(base, {key: values}, needed if seeds is None else seeds)
    with (
        reporting(grid.name, len(values) * len(grid.seeds), out) as report,
        finished(grid, out, workers, scheduler, time_limit, report) as stored,
    ):
        results = stored.frame(earlier=False)
    found = find_limit(results, key, share, level)
    rows = [*_findings(found, key, share, level), *unfinished_rows(results)]
    if len(grid.seeds) < needed:
        rows.append(("note", f"no value can pass with so few seeds; give --seeds {needed} or more"))
    print(text_table(list(_counts(found, key, share))), end="\n\n")
    print(text_table([*rows, *worst_run(results, out, agent)]))


def _share(option: str, text: str, least: float) -> float:
    from pydantic import TypeAdapter

    from testbed.scenario.keys import Share

    try:
        share: float = TypeAdapter(Share).validate_python(text)
        if max(least, 1e-9) <= share < 1:
            return share
    except ValueError:
        pass
    raise InputError(f"{option} {text[:40]}: must lie between {least:g} and 1, or be a percentage")


def _percent(share: float) -> str:
    return f"{100 * share:.10g} %"


def _counts(found: "Limit", key: str, share: float) -> Iterator[tuple[str, str]]:
    yield key, f"{'unsafe':>14}  {'upper bound':>11}  against {_percent(share)}"
    for row in found.table.to_dict("records"):
        counted = f"{row['unsafe']:,} of {row['counted']:,}"
        bound = f"{100 * row['upper']:.3g} %"
        verdict = "below" if row["below"] else "above" if row["above"] else "undecided"
        missing = row["runs"] - row["counted"]
        remark = f"; {missing:,} more without a verdict" if missing else ""
        yield f"{row[key]:.10g}", f"{counted:>14}  {bound:>11}  {verdict}{remark}"


def _findings(found: "Limit", key: str, share: float, level: float) -> Iterator[tuple[str, str]]:
    first, *_, last = found.table[key]
    sure, bar = f"with {_percent(level)} confidence", f"{_percent(share)} of runs are unsafe"
    if found.tolerated is None:
        yield "limit", f"none: even at {key} = {first:.10g} it is not shown that under {bar}"
    else:
        beyond = ", the end of the range" if found.tolerated == last else ""
        yield "limit", f"{key} = {found.tolerated:.10g}{beyond}"
        tried = f"at every value tried from {first:.10g} to {found.tolerated:.10g}"
        yield "tolerated", f"{sure}, under {bar} {tried}"
    if found.exceeded is not None:
        yield "exceeded", f"{sure}, over {bar} at {found.exceeded:.10g}"
    elif found.tolerated != last:
        yield "exceeded", "not shown at any value; more --seeds may decide"
    if found.recovery is not None:
        worse, better = found.recovery
        yield "NOT MONOTONIC", f"{sure}, {better:.10g} is safer than {worse:.10g}"
    elif not found.table["share"].dropna().is_monotonic_increasing:
        yield "not monotonic", "the share of unsafe runs falls in places, but chance may explain it"
