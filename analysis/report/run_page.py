"""A run's page: the player, and below it the findings on the whole run."""

from collections.abc import Iterator
from typing import NamedTuple

from matplotlib.figure import Figure

from analysis.bounds.verdicts import check_bounds
from analysis.bounds.words import bounds_rows
from analysis.figures.bounds import bounds_figure
from analysis.figures.convergence import RESIDUALS, plot_convergence, reported
from analysis.figures.margin import SAFETY_SIZE, has_safety, plot_safety
from analysis.figures.selection import Window
from analysis.report.excerpt import excerpt
from analysis.report.markup import pictures, render
from analysis.report.payload import payload
from analysis.residuals import convergence
from analysis.setup import Results
from analysis.words import summary_rows


class Origin(NamedTuple):
    """What the page needs to know of how the run was made."""

    command: str
    scenario: str
    """The scenario file's text."""
    senses_directly: bool


def run_page(run: Results, origin: Origin, window: Window | None, plots: bool) -> str:
    part, summary = excerpt(run, window), summary_rows(run)
    return render(
        "run.html",
        title=run.setup.name,
        summary=summary,
        headline=dict(summary),
        safe=run.summary["safe"],
        omission=part.omission,
        data=payload(run, part, origin.senses_directly),
        has_map=not run.tracks.empty,
        has_plans=not run.plans.empty,
        bounds=bounds_rows(run, check_bounds(run)),
        residuals=_residual_rows(run),
        pictures={each.name: each for each in pictures(_figures(run) if plots else ())},
        origin=origin,
        versions=run.summary["versions"],
    )


def _residual_rows(run: Results) -> list[tuple[str, str]]:
    names = reported(run, RESIDUALS)
    table = convergence(run)[names].dropna(axis=1, how="all") if names else {}
    return [
        (name.replace("_", " "), f"last {values.dropna().iloc[-1]:.4g}; largest {values.max():.4g}")
        for name, values in table.items()
    ]


def _figures(run: Results) -> Iterator[tuple[str, Figure]]:
    yield "bounds", bounds_figure(run)
    for name, applies, draw in (
        ("safety", has_safety(run), plot_safety),
        ("residuals", reported(run, RESIDUALS), plot_convergence),
    ):
        if applies:
            figure = Figure(SAFETY_SIZE, layout="constrained")
            draw(run, ax=figure.add_subplot())
            yield name, figure
