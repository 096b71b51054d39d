"""What `stability` found, as an object, in words and as a file."""

from dataclasses import dataclass, field
from pathlib import Path

from analysis.measures import Typical, count, factor
from testbed.display import Rows, html_table, text_table
from testbed.runs.folders import staged_file, write_json
from testbed.scenario.model import Scenario
from testbed.studies.cases.clean_start import CleanStart
from testbed.studies.cases.runner import CaseRunner, OwnCode
from testbed.studies.model.findings import MeanSquare, Model, WorstCase
from testbed.studies.model.verdicts import ModelVerdicts, finding_in_words, model_in_words
from testbed.studies.stability import STABILITY_FILE, WORST_CASE_FILE
from testbed.studies.stability.assessor import Assessor

_NOT_IN_JSON = ("scenario", "matrices")
_FEWEST_PERIODS_DRAWN = 6


@dataclass(frozen=True, repr=False)
class Stability:
    """Whether a scenario converges. It prints as `ccas stability` does."""

    typical: Typical | None
    """Whether the error of almost every run goes to zero. A sense not asked for is None."""
    confidence: float
    rows: Rows = field(default_factory=list)
    mean_square: MeanSquare | None = None
    """Whether its mean square does."""
    worst_case: WorstCase | None = None
    """Whether it does under every schedule that the scenario allows."""
    model: Model | None = None

    def __repr__(self) -> str:
        return text_table(self.rows)

    def _repr_html_(self) -> str:
        return html_table(self.rows)


def typical_in_words(found: Typical) -> str:
    """A verdict over seeds, as in "converging: a factor of 0.61 an iteration [0.60, 0.62]"."""
    return f"{found.outcome}: {_finding(found)}"


def _finding(found: Typical) -> str:
    if found.reason is not None:
        return found.reason
    if found.share is not None:
        some = f"in {round(found.share * found.seeds):,} of {count(found.seeds, 'seed')}"
        growth = "" if found.rate is None else f", by a factor of {factor(found.rate)} an iteration"
        return f"{some}, though others converge; the worst is seed {found.seed}{growth}"
    if found.low is not None and found.high is not None:
        number = factor if found.exponent is None else "{:.3g}".format
        interval = f" [{number(found.low)}, {number(found.high)}]" if found.seeds > 1 else ""
        if found.rate is not None:
            mean = ", on average over seeds whose rates may differ" if found.seeds_differ else ""
            return f"a factor of {factor(found.rate)} an iteration{interval}{mean}"
        return f"as k^{found.exponent:.3g}{interval}, and so at no linear rate"
    if found.floor is not None:
        return f"the error stays at about {found.floor:.3g}"
    return "at no steady rate" + ("" if found.seed is None else f", as seed {found.seed} shows")


def typical_rows(found: Typical, assessor: Assessor, confidence: float) -> list[tuple[str, str]]:
    """The verdict and what it rests on, as rows to print."""
    rows = [("typical run", typical_in_words(found))]
    length = f"{found.duration:.10g} s"
    if found.seeds == 1:
        rows.append(("from", f"one run of {length}, as nothing is drawn"))
    elif found.seeds:
        sure = f"with {100 * confidence:.10g} % confidence"
        rows.append(
            ("from", f"{found.seeds:,} seeds of {length}, {sure}; {assessor.runs:,} runs in all")
        )
    if assessor.is_exhausted and found.reason is None:
        rows.append(("note", "there could be no longer runs, so a later turn would be missed"))
    if not assessor.repeats:
        rows.append(("warning", "the runs draw numbers that no seed sets; draw from setup.random"))
    elif found.seed is not None:
        rows.append(("repeat", f"`ccas run` with --seed {found.seed} --set duration={length[:-2]}"))
    return rows


def model_rows(found: ModelVerdicts) -> list[tuple[str, str]]:
    """The answers of a model and what they hold for, as rows to print."""
    answers = {"mean square": found.mean_square, "worst case": found.worst_case}
    asked = {label: answer for label, answer in answers.items() if answer}
    if found.model is None:
        return [*((label, "undecided") for label in asked), ("model", f"none: {found.reason}")]
    rows = [(label, finding_in_words(answer)) for label, answer in asked.items()]
    if found.worst_case:
        rows.append(("its schedule", str(found.worst_case.schedule)))
    rows.append(("model", model_in_words(found.model)))
    return rows + [("" if nth else "holds for", line) for nth, line in enumerate(found.scope)]


def write_stability(found: Stability, folder: Path, code: OwnCode) -> None:
    """Write stability.json into the folder; and the worst schedule, as a scenario and a diagram."""
    parts = {
        name: getattr(found, name) for name in ("typical", "mean_square", "worst_case", "model")
    }
    data = {
        name: part and {key: value for key, value in vars(part).items() if key not in _NOT_IN_JSON}
        for name, part in parts.items()
    }
    scenario = folder / WORST_CASE_FILE
    # Those of an earlier command would not go with these findings.
    for stale in (scenario, scenario.with_suffix(".png")):
        stale.unlink(missing_ok=True)
    write_json(
        folder / STABILITY_FILE, {"confidence": found.confidence, **data, "rows": found.rows}
    )
    if found.worst_case and (replay := found.worst_case.scenario):
        with staged_file(scenario) as stage:
            stage.write_text(replay.to_toml(), encoding="utf-8", newline="\n")
        _draw_schedule(replay, found.worst_case.repeats_every or 0, folder, code)


def _draw_schedule(replay: Scenario, cycle: float, folder: Path, code: OwnCode) -> None:
    """Draw the timing of a worst schedule, for two of its cycles."""
    from analysis.figures import figures_of
    from testbed.runs.figures import save_figures

    end = min(replay.duration, max(2 * cycle, _FEWEST_PERIODS_DRAWN * replay.longest_period))
    with CaseRunner(CleanStart(code, onlooker=None)).case(replay) as case:
        figures = dict(figures_of([case.run], (0, end), asked=["timing"]))
    save_figures({Path(WORST_CASE_FILE).stem: figures["timing"]}, folder, "png")
