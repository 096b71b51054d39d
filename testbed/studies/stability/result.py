"""What `stability` found, as an object, in words and as a file."""

from dataclasses import asdict, dataclass, field
from pathlib import Path

from analysis.measures import Typical, count, factor
from testbed.display import Rows, html_table, text_table
from testbed.runs.folders import write_json
from testbed.studies.stability import STABILITY_FILE
from testbed.studies.stability.assessor import Assessor


@dataclass(frozen=True, repr=False)
class Stability:
    """Whether a scenario converges. It prints as `ccas stability` does."""

    typical: Typical
    """Whether the error of almost every run goes to zero."""
    confidence: float
    rows: Rows = field(default_factory=list)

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
            mean = ", on average over seeds whose rates differ" if found.seeds_differ else ""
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


def write_stability(found: Stability, folder: Path) -> None:
    """Write stability.json into the folder."""
    data = {"confidence": found.confidence, "typical": asdict(found.typical)}
    write_json(folder / STABILITY_FILE, data)
