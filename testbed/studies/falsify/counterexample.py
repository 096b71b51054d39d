"""What a search found: in words, and as a folder with a scenario, a run and a diagram."""

import logging
import textwrap
from collections import defaultdict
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
from testbed.studies.falsify.space import Dial, Space, Trial

_MOST_LISTED = 8
_NAMES = {
    "phase": "phases",
    "clock_offset": "clock offsets",
    "compute": "computation times",
    "jitter": "jitter",
    "delay": "delays",
    "loss": "loss patterns",
}


def searched(space: Space) -> list[tuple[str, str]]:
    dials = space.dials(space.talkers)
    turned = {dial.key for dial in dials}
    parts = [name for key, name in _NAMES.items() if key in turned] + ["seeds"] * space.needs_seed
    what = ", ".join(parts) or "nothing, for the scenario leaves nothing to chance"
    rows = [("varied", f"{what}; runs of {to_seconds(space.duration):g} s")]
    fixed = sum(map(space.has_phase, space.talkers)) - sum(dial.key == "phase" for dial in dials)
    if fixed:
        rows.append(("", f"the scenario fixes {count(fixed, 'phase')}; see --free-phases"))
    return rows


def origin(space: Space, trial: Trial) -> str:
    scenario = space.scenario
    ships = count(len(trial.ships), "ship")
    if len(trial.ships) < len(scenario.ships):
        ships = f"ships {', '.join(map(str, trial.ships))}"
    renumbered = ", renumbered from 1" if trial.ships[-1] > len(trial.ships) else ""
    alone = ", timing only" if space.timing_only else ""
    return f"{scenario.name}: {ships}{renumbered}, for {to_seconds(trial.duration):g} s{alone}"


def schedule(trial: Trial) -> list[tuple[str, str]]:
    """The trial's timing in words, with the ships numbered as in its scenario."""
    numbers = {old: new for new, old in enumerate((0, *trial.ships))}
    lines = []
    for key in _NAMES:
        groups: defaultdict[tuple[int, ...], list[Dial]] = defaultdict(list)
        for dial, values in trial.values.items():
            if dial.key == key and values:
                groups[values].append(dial)
        kinds = sorted(groups, key=lambda values: len(groups[values]))
        for values in kinds:
            dials = groups[values]
            noun = "link" if dials[0].targets else "ship"
            if key != "loss" and values == kinds[-1] and len(dials) > 1:
                where = f"every {noun}" if len(kinds) == 1 else f"every other {noun}"
            else:
                where = _few([_place(dial, numbers) for dial in dials])
            lines.append(f"{where}: {_setting(key, values, trial.cycle)}")
    if len(lines) > _MOST_LISTED:
        lines[_MOST_LISTED:] = [f"and {len(lines) - _MOST_LISTED} more, which the scenario lists"]
    return [("" if place else "schedule", line) for place, line in enumerate(lines)]


def _few(items: list[str]) -> str:
    rest = f" and {len(items) - _MOST_LISTED} more" if len(items) > _MOST_LISTED else ""
    return ", ".join(items[:_MOST_LISTED]) + rest


def _place(dial: Dial, numbers: dict[int, int]) -> str:
    if not dial.targets:
        return f"ship {numbers[dial.ship]}"
    targets = [str(numbers[ship]) for ship in dial.targets if ship in numbers]
    return f"link {numbers[dial.ship]}→{'/'.join(targets)}"


def _setting(key: str, values: tuple[int, ...], cycle: int) -> str:
    if key == "loss":
        lost = _few([str(place + 1) for place in values])
        each = f" of every {cycle}" if cycle else ""
        return f"loses message{'s' if len(values) > 1 else ''} {lost}{each}"
    seconds = _few([f"{to_seconds(value):.10g}" for value in values])
    return f"{key} {seconds} s{' in turn' if len(values) > 1 else ''}"


COUNTEREXAMPLE_FILE = "counterexample.toml"
DIAGRAM_FILE = "timing.png"


def write_counterexample(goal: Goal, trial: Trial, found: ClaimResult, folder: Path) -> None:
    keys = goal.pinner.keys(trial)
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
        write_mark(mark := _mark(found), stage)
        try:
            for _, figure in figures_of([found.run], asked=["timing"], causes={found.run: mark}):
                save(figure, stage / DIAGRAM_FILE)
        except AnalysisError as error:
            logging.getLogger(__name__).warning(f"The diagram could not be drawn: {error}")


def _mark(found: ClaimResult) -> Mark:
    """A bound's worst delay; else that of an update at the worst moment; else just the moment."""
    if found.delay is not None:
        return found.delay
    # A moment that concerns certain ships is one of their encounter, and not of an update.
    delay = None if found.ships else History(found.run).delay_at(found.end)
    return replace(delay, label=found.label) if delay else Instant(found.end, found.label)
