"""What a search found: in words, and as a folder with a scenario, a run and a diagram."""

import textwrap
from pathlib import Path

from matplotlib.axes import Axes

from analysis.figures import ALARM, paper_style, plot_timing, save
from analysis.measures import count
from channels.ticks import to_seconds
from testbed.runs.folders import SUMMARY_FILE, staged_folder
from testbed.runs.run import write_run
from testbed.scenario import toml
from testbed.studies.falsify.goals import Goal, Outcome
from testbed.studies.falsify.space import Space, Trial

_NAMES = {
    "phase": "phases",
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
    fixed = len(space.talkers) - sum(dial.key == "phase" for dial in dials)
    if fixed and not space.scenario.has_server:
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


COUNTEREXAMPLE_FILE = "counterexample.toml"
DIAGRAM_FILE = "timing.png"
_PERIODS_SHOWN = 6


def write_counterexample(goal: Goal, trial: Trial, outcome: Outcome, folder: Path) -> None:
    keys = goal.pinner.keys(trial)
    notes = [f"{label}: {text}" if label else text for label, text in outcome.rows]
    lines = [
        line for note in (origin(goal.space, trial), *notes) for line in textwrap.wrap(note, 98)
    ]
    text = "".join(f"# {line}\n" for line in lines) + toml.dumps(
        {key: value for key, value in keys.items() if value != {}}
    )
    with staged_folder(folder, last=SUMMARY_FILE) as stage:
        (stage / COUNTEREXAMPLE_FILE).write_text(text, encoding="utf-8", newline="\n")
        write_run(outcome.run, stage, plots=not goal.space.timing_only)
        save(_marked_diagram(outcome, to_seconds(goal.space.period)), stage / DIAGRAM_FILE)


@paper_style()
def _marked_diagram(outcome: Outcome, period: float) -> Axes:
    run, start, end = outcome.run, outcome.start, outcome.end
    last = min(run.setup.duration, end + period)
    first = max(0.0, min(start - period, last - _PERIODS_SHOWN * period))
    ax = plot_timing(run, window=(first, last))
    ax.axvspan(start, end, color=ALARM, alpha=0.07, linewidth=0, zorder=0)
    for time in (start, end):
        ax.axvline(time, color=ALARM, linewidth=0.8, linestyle="--", zorder=1)
    # A strip of its own below the lanes, where the mark hides nothing.
    bottom, top = ax.get_ylim()
    strip = 0.16 * min(bottom - top, 4)
    ax.set_ylim(bottom + strip, top)
    level = bottom + 0.7 * strip
    if end > start:
        arrow = {"arrowstyle": "<->", "color": ALARM, "shrinkA": 0, "shrinkB": 0}
        ax.annotate("", (start, level), (end, level), arrowprops=arrow)
    ax.plot([start, end], outcome.ships, "o", ms=3.5, color=ALARM, zorder=6)
    on_the_right = (start + end) > first + last
    ax.annotate(
        outcome.label,
        (end if on_the_right else start, level),
        (-6 if on_the_right else 6, 3),
        textcoords="offset points",
        ha="right" if on_the_right else "left",
        color=ALARM,
        fontsize=8,
    )
    return ax
