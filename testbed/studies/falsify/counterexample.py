"""What a search found: in words, and as a folder with a scenario, a run and a diagram."""

import logging
import textwrap
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from analysis.bounds import History, Instant
from analysis.errors import AnalysisError
from analysis.figures import figures_of, save
from analysis.measures import count
from channels.ticks import to_seconds
from testbed.runs.folders import SUMMARY_FILE, staged_folder
from testbed.runs.marks import Mark, write_mark
from testbed.runs.run import write_run
from testbed.scenario import toml
from testbed.studies.claims.claim import ClaimResult
from testbed.studies.falsify.goals import Goal
from testbed.studies.falsify.space import Space
from testbed.studies.falsify.variables import SearchVariable, Trial, Values, VariableKind

COUNTEREXAMPLE_FILE = "counterexample.toml"
DIAGRAM_FILE = "timing.png"

_MOST_LISTED = 8
_NAMES = {
    VariableKind.PHASE: "phases",
    VariableKind.CLOCK_OFFSET: "clock offsets",
    VariableKind.COMPUTE: "computation times",
    VariableKind.JITTER: "jitter",
    VariableKind.DELAY: "delays",
    VariableKind.LOSS: "loss patterns",
}


def searched(space: Space) -> list[tuple[str, str]]:
    """Rows that say what the search varied, and what it had to leave fixed."""
    kinds = [variable.kind for variable in space.variables(space.talkers)]
    parts = [name for kind, name in _NAMES.items() if kind in kinds]
    if space.needs_seed:
        parts.append("seeds")
    what = ", ".join(parts) or "nothing, for the scenario leaves nothing to chance"
    rows = [("varied", f"{what}; runs of {to_seconds(space.duration):g} s")]
    with_phase = [ship for ship in space.talkers if space.has_phase(ship)]
    if fixed := len(with_phase) - kinds.count(VariableKind.PHASE):
        rows.append(("", f"the scenario fixes {count(fixed, 'phase')}; see --free-phases"))
    return rows


def origin(space: Space, trial: Trial) -> str:
    """Say which part of the scenario the trial is: which ships, and for how long."""
    scenario = space.scenario
    ships = count(len(trial.ships), "ship")
    if len(trial.ships) < len(scenario.ships):
        ships = f"ships {', '.join(map(str, trial.ships))}"
    renumbered = ", renumbered from 1" if trial.ships[-1] > len(trial.ships) else ""
    alone = ", timing only" if space.timing_only else ""
    return f"{scenario.name}: {ships}{renumbered}, for {to_seconds(trial.duration):g} s{alone}"


def schedule(trial: Trial) -> list[tuple[str, str]]:
    """The trial's timing in words, with the ships numbered as in its scenario."""
    lines = [line for kind in VariableKind for line in _lines_of(kind, trial)]
    if len(lines) > _MOST_LISTED:
        lines[_MOST_LISTED:] = [f"and {len(lines) - _MOST_LISTED} more, which the scenario lists"]
    return [("schedule" if index == 0 else "", line) for index, line in enumerate(lines)]


def _lines_of(kind: VariableKind, trial: Trial) -> Iterator[str]:
    """A line for each group of ships or links with the same values, the largest group last."""
    groups: defaultdict[Values, list[SearchVariable]] = defaultdict(list)
    for variable, values in trial.values.items():
        if variable.kind is kind and values:
            groups[values].append(variable)
    rarest_first = sorted(groups, key=lambda values: len(groups[values]))
    for values in rarest_first:
        variables = groups[values]
        noun = "link" if variables[0].targets else "ship"
        if kind is not VariableKind.LOSS and values == rarest_first[-1] and len(variables) > 1:
            where = f"every {noun}" if len(groups) == 1 else f"every other {noun}"
        else:
            where = _few([_place(variable, trial.new_numbers) for variable in variables])
        yield f"{where}: {_setting(kind, values, trial.cycle)}"


def _few(items: list[str]) -> str:
    """List the first few items, and count the rest."""
    rest = f" and {len(items) - _MOST_LISTED} more" if len(items) > _MOST_LISTED else ""
    return ", ".join(items[:_MOST_LISTED]) + rest


def _place(variable: SearchVariable, numbers: dict[int, int]) -> str:
    """Name the variable's ship or link."""
    if not variable.targets:
        return f"ship {numbers[variable.ship]}"
    targets = [str(numbers[ship]) for ship in variable.targets if ship in numbers]
    return f"link {numbers[variable.ship]}→{'/'.join(targets)}"


def _setting(kind: VariableKind, values: Values, cycle: int) -> str:
    """A variable's values in words."""
    if kind is VariableKind.LOSS:
        lost = _few([str(index + 1) for index in values])
        each = f" of every {cycle}" if cycle else ""
        return f"loses message{'s' if len(values) > 1 else ''} {lost}{each}"
    seconds = _few([f"{to_seconds(value):.10g}" for value in values])
    return f"{kind} {seconds} s{' in turn' if len(values) > 1 else ''}"


def write_counterexample(goal: Goal, trial: Trial, found: ClaimResult, folder: Path) -> None:
    """Write the trial's scenario, its run and its timing diagram into a new folder."""
    keys = goal.builder.keys(trial)
    notes = [f"{label}: {text}" if label else text for label, text in found.rows]
    lines = [
        line for note in (origin(goal.space, trial), *notes) for line in textwrap.wrap(note, 98)
    ]
    text = "".join(f"# {line}\n" for line in lines) + toml.dumps(
        {key: value for key, value in keys.items() if value != {}}
    )
    with staged_folder(folder, last=SUMMARY_FILE) as stage:
        (stage / COUNTEREXAMPLE_FILE).write_text(text, encoding="utf-8", newline="\n")
        write_run(found.run, stage, plots=not goal.space.timing_only)
        mark = _mark(found)
        write_mark(mark, stage)
        try:
            for _, figure in figures_of([found.run], asked=["timing"], causes={found.run: mark}):
                save(figure, stage / DIAGRAM_FILE)
        except AnalysisError as error:
            logging.getLogger(__name__).warning(f"The diagram could not be drawn: {error}")


def _mark(found: ClaimResult) -> Mark:
    """What the diagram brings out.

    That is a bound's worst delay; else that of an update at the worst moment; else the moment.
    """
    if found.delay is not None:
        return found.delay
    # A moment that concerns certain ships is one of their encounter, and not of an update.
    delay = None if found.ships else History(found.run).delay_at(found.end)
    return replace(delay, label=found.label) if delay else Instant(found.end, found.label)
