"""A run's page, and what makes any page one file: templates, styles, scripts and figures."""

import base64
import io
import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from analysis.bounds.tail import tail_rows
from analysis.bounds.verdicts import bounds_rows, check_bounds
from analysis.figures.blame import blame_figure
from analysis.figures.bounds import bounds_figure
from analysis.figures.convergence import plot_convergence
from analysis.figures.layout import new_figure
from analysis.figures.run_figures import figures_of
from analysis.figures.safety import SAFETY_SIZE, has_safety, plot_safety
from analysis.figures.selection import Window
from analysis.figures.style import paper_style
from analysis.measures.incident import what_happened
from analysis.measures.outcome import assess
from analysis.measures.residuals import ERRORS, convergence
from analysis.measures.summary_text import summary_rows
from analysis.measures.words import metric_text
from analysis.report.excerpt import excerpt
from analysis.report.expectations import expectation_figure
from analysis.report.player import Explained, payload
from analysis.results import Results

_CSS_PIXELS_PER_INCH = 100


class Picture(NamedTuple):
    """A figure as the page embeds it."""

    name: str
    source: str
    width: int

    @classmethod
    def of_png(cls, name: str, png: bytes, width: int = 720) -> "Picture":
        """Embed the content of a PNG file, to be shown so many pixels wide."""
        return cls(name, f"data:image/png;base64,{base64.b64encode(png).decode()}", width)


def render(template: str, **context: Any) -> str:
    """Fill in a page's template. Every value is escaped, so users' text is never markup."""
    pages = Environment(
        loader=PackageLoader("analysis.report", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return pages.get_template(f"templates/{template}").render(context)


@paper_style()
def pictures(figures: Iterable[tuple[str, Figure]]) -> list[Picture]:
    """Turn named figures into pictures for a page: PNG, whose size does not grow with the run's."""
    found = []
    for name, figure in figures:
        file = io.BytesIO()
        figure.savefig(file, format="png")
        width = round(figure.get_figwidth() * _CSS_PIXELS_PER_INCH)
        found.append(Picture.of_png(name, file.getvalue(), width))
    return found


class Origin(NamedTuple):
    """What the page needs to know of how the run was made."""

    command: str
    scenario: str
    """The scenario file's text."""


def run_page(
    run: Results,
    origin: Origin,
    window: Window | None,
    plots: bool,
    explained: Explained | None = None,
    warning: str = "",
) -> str:
    """Write a run's page. `warning` is shown at its top."""
    breach = None if explained is None else explained.broken_at
    part = excerpt(run, window, breach)
    summary = summary_rows(run)
    story = [] if explained is None else list(explained.sentences)
    # The explanation may be of another claim than safety.
    incident = [line for line in what_happened(run) if line not in story]
    return render(
        "run.html",
        title=run.setup.name,
        summary=summary,
        heading=dict(summary)["run"],
        badges=list(_badges(run, dict(summary))),
        warning=warning,
        story=story,
        incident=incident,
        has_claims=not run.claims.empty,
        omission=part.omission,
        data=payload(run, part, explained),
        has_map=not run.tracks.empty,
        has_plans=not run.plans.empty,
        bounds=[*bounds_rows(run, check_bounds(run)), *tail_rows(run)],
        residuals=_residual_rows(run),
        signals=_signal_rows(run),
        pictures={each.name: each for each in pictures(_figures(run, explained) if plots else ())},
        origin=origin,
        versions=run.summary["versions"],
    )


def _badges(run: Results, summary: Mapping[str, str]) -> Iterator[tuple[str, bool | None]]:
    """Give each verdict on the run in words, and whether it is good; None if it is undecided."""
    if "result" in summary:
        yield summary["result"], run.summary["safe"]
    if found := assess(run):
        yield summary["outcome"], found.outcome.converges


def _signal_rows(run: Results) -> list[tuple[str, str]]:
    """Give each of the plant's signals with its numbers from the summary, as plain text."""

    def in_words(numbers: Mapping[str, Any]) -> str:
        return "; ".join(f"{name} {metric_text(value)}" for name, value in numbers.items())

    return [(name, in_words(own)) for name, own in run.summary.get("signals", {}).items()]


def _residuals(run: Results) -> list[str]:
    """Name the run's residuals. One that is never finite only marks that a plant has overflowed."""
    return [name for name in ERRORS if (run.activations[name] < math.inf).any()]


def _residual_rows(run: Results) -> list[tuple[str, str]]:
    """Give each residual's last and largest value, as pairs of a label and plain text."""
    names = _residuals(run)
    table = convergence(run)[names].dropna(axis=1, how="all") if names else {}
    return [
        (name.replace("_", " "), f"last {values.dropna().iloc[-1]:.4g}; largest {values.max():.4g}")
        for name, values in table.items()
    ]


def _figures(run: Results, explained: Explained | None) -> Iterator[tuple[str, Figure]]:
    """Draw the figures that apply to a run's page, each with its name."""
    if run.summary["safe"] is False:
        yield "expected separation", expectation_figure(run)
    if explained is not None and explained.events:
        moment = explained.moment or 0.0
        yield "events to repair", blame_figure(run, explained.events, moment, explained.breach)
    if run.setup.has_plant:
        yield from figures_of([run], asked=["signals"])
    yield "bounds", bounds_figure(run)
    for name, applies, draw in (
        ("safety", has_safety(run), plot_safety),
        ("residuals", _residuals(run), plot_convergence),
    ):
        if applies:
            with new_figure(SAFETY_SIZE, {}) as figure:
                draw(run, ax=figure.add_subplot())
            yield name, figure
