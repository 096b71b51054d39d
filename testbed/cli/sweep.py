"""`ccas sweep`, `ccas limit` and `ccas reproduce`: the commands that make many runs."""

import shlex
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from testbed.cli.options import (
    AgentOption,
    ScenarioArgument,
    SetOption,
    load_agent,
    load_code,
    progress_bar,
)
from testbed.display import text_table
from testbed.errors import InputError
from testbed.studies.reproduce import PAPER_SEEDS, SEEDS_PER_IPOPT_SEED
from testbed.studies.sweeps import SEEDS, TIME_LIMIT

if TYPE_CHECKING:
    import pandas as pd

WorkersOption = Annotated[
    int | None, typer.Option(metavar="N", help="Runs side by side. Default: one for each core.")
]
SchedulerOption = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on the cluster of this Dask scheduler.")
]
TimeLimitOption = Annotated[
    float, typer.Option(metavar="SECONDS", help="Stop a run that takes longer, by the wall clock.")
]

_LOG_SECONDS = 30.0


def sweep(
    scenario: ScenarioArgument,
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="A new folder, or this sweep's own to carry on.")
    ],
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=V1,V2", help="A key and its values. Repeat it to cross keys."),
    ] = None,
    seeds: Annotated[int, typer.Option(metavar="N", help="Runs of each setting.")] = SEEDS,
    settings: SetOption = None,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    time_limit: TimeLimitOption = TIME_LIMIT,
    agent: AgentOption = None,
    no_plots: Annotated[bool, typer.Option("--no-plots", help="Draw no figures.")] = False,
) -> None:
    """Run many settings and seeds into one table. After a break, the same command carries on."""
    from testbed.studies.sweeps.custom_code import CustomCode
    from testbed.studies.sweeps.driver import finished
    from testbed.studies.sweeps.folder import RESULTS_FILE
    from testbed.studies.sweeps.grid import Base, make_grid, parse_set, parse_vary
    from testbed.studies.sweeps.overview import settings_table

    varied = parse_vary(vary or ())
    named = (value for key in varied if key.lower() == "agent" for value in varied[key])
    rivals = {name: load_code(name, "--vary agent") for name in named if ":" in str(name)}
    code = CustomCode(load_agent(agent), rivals=rivals)
    grid = make_grid(Base(scenario, parse_set(settings or ()), code), varied, seeds)
    total = len(grid.settings) * seeds
    with (
        reporting(grid.name, total, out) as report,
        finished(grid, out, workers, scheduler, time_limit, report) as stored,
    ):
        results = stored.frame()
    if table := settings_table(results):
        print(table, end="\n\n")
    rows = [
        *sweep_rows(results, total),
        *worst_run(results, out, agent),
        ("table", str(out / RESULTS_FILE)),
    ]
    if not no_plots:
        from testbed.studies.sweeps.figures import MAX_CURVES, draw_figures

        rows.append(
            (
                "figures",
                ", ".join(
                    path.name
                    for path in draw_figures(results, out, curves=stored.curves(MAX_CURVES))
                ),
            )
        )
    print(text_table(rows))


@contextmanager
def reporting(name: str, total: int, out: Path | None) -> Iterator[Callable[[int, int], None]]:
    """A bar on a terminal; in a log, a line now and then."""
    started = logged = 0.0

    def report(done: int, left: int) -> None:
        nonlocal started, logged
        now = time.monotonic()
        if not done:
            print(f"{total - left:,} of {total:,} runs stored, {left:,} to do", file=sys.stderr)
            return
        show(done / left)
        if done == 1:
            # The workers' start says nothing of the pace.
            started = logged = now
        elif now - logged >= _LOG_SECONDS and not sys.stderr.isatty():
            logged, rest = (
                now,
                timedelta(seconds=round((now - started) * (left - done) / (done - 1))),
            )
            print(f"{total - left + done:,} of {total:,} runs; {rest} left", file=sys.stderr)

    try:
        with progress_bar(name) as show:
            yield report
    except KeyboardInterrupt:
        if out is not None:
            print("ccas: stopped; the same command carries on", file=sys.stderr)
        raise


def sweep_rows(results: "pd.DataFrame", asked: int) -> Iterator[tuple[str, str]]:
    from analysis.measures import count

    earlier = len(results) - asked
    kept = f", {earlier:,} of them from earlier commands" if earlier else ""
    yield "runs", f"{len(results):,} of {count(results['setting'].nunique(), 'setting')}{kept}"
    yield from unfinished_rows(results)
    if judged := results["safe"].count():
        yield "unsafe", f"{judged - results['safe'].sum():,} of {judged:,}"
    if judged := results["converged"].count():
        yield "within tolerance", f"{results['converged'].sum():,} of {judged:,}"
    if stalled := results["stalled"].sum():
        yield "stalled", f"{stalled:,}"
    failures, handovers = results["solver_failures"].sum(), results["solver_handovers"].sum()
    if failures or handovers:
        yield "solver", f"{count(failures, 'failed solve')}, {handovers:,} handed to IPOPT"
    if not results["reproducible"].all():
        yield "note", "measured computation times are not reproducible"


def worst_run(
    results: "pd.DataFrame", out: Path | None, agent: str | None
) -> Iterator[tuple[str, str]]:
    from testbed.studies.sweeps.folder import setting_file

    if out is not None and results["min_safety_index"].notna().any():
        run = results.loc[results["min_safety_index"].idxmin()]
        path = shlex.quote(str(setting_file(out, run["setting"])))
        index = f"safety index {run['min_safety_index']:.1f} m"
        agent = run["agent"] if ":" in str(run.get("agent")) else agent
        own = f" --agent {shlex.quote(agent)}" if agent else ""
        yield "worst run", f"{index}: ccas run {path} --seed {run['seed']}{own}"


def unfinished_rows(results: "pd.DataFrame") -> Iterator[tuple[str, str]]:
    for status, runs in results[results["status"] != "ok"].groupby("status"):
        yield status.upper(), f"{len(runs):,}; the first: {runs['error'].iloc[0]}"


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


def reproduce(
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="A new folder, or this command's own to carry on.")
    ],
    seeds: Annotated[
        int,
        typer.Option(
            metavar="N", help=f"Runs of each experiment. IPOPT does one in {SEEDS_PER_IPOPT_SEED}."
        ),
    ] = PAPER_SEEDS,
    workers: WorkersOption = None,
) -> None:
    """Repeat the experiments of arXiv:2501.15899, and judge each of its claims."""
    from testbed.studies.reproduce.claims import judge
    from testbed.studies.reproduce.experiments import gather
    from testbed.studies.reproduce.page import run_counts, write_files

    evidence = gather(out, seeds, workers, reporting)
    judged = judge(evidence)
    paths = write_files(out, evidence, judged)
    for claim, finding in judged:
        print(f"{finding.verdict:<16}{claim.name}: {claim.says}")
        print(*(f"{'':<18}{line}" for line in (*finding.measured, finding.reason)), sep="\n")
    verdicts = Counter(finding.verdict for _, finding in judged)
    tally = ", ".join(f"{count} {verdict}" for verdict, count in verdicts.most_common())
    files = ", ".join(map(str, paths))
    print(f"\n{text_table([('claims', tally), *run_counts(evidence), ('files', files)])}")
