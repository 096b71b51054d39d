"""The pages of a run and of a sweep: templates, styles, scripts and figures in one file."""

import base64
import io
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from analysis.bounds.tail import tail_rows
from analysis.bounds.verdicts import bounds_rows, check_bounds
from analysis.figures.blame import blame_figure
from analysis.figures.bounds import bounds_figure
from analysis.figures.convergence import RESIDUALS, plot_convergence, reported
from analysis.figures.layout import new_figure
from analysis.figures.safety import SAFETY_SIZE, has_safety, plot_safety
from analysis.figures.selection import Window
from analysis.figures.style import paper_style
from analysis.measures.incident import what_happened
from analysis.measures.residuals import convergence
from analysis.measures.statistics import varied_keys
from analysis.measures.summary_text import summary_rows
from analysis.report.excerpt import excerpt
from analysis.report.expectations import expectation_figure
from analysis.report.player import payload
from analysis.results import Results

_CSS_PIXELS_PER_INCH = 100


class Picture(NamedTuple):
    """A figure as the page embeds it."""

    name: str
    source: str
    width: int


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
        source = f"data:image/png;base64,{base64.b64encode(file.getvalue()).decode()}"
        found.append(Picture(name, source, round(figure.get_figwidth() * _CSS_PIXELS_PER_INCH)))
    return found


class Origin(NamedTuple):
    """What the page needs to know of how the run was made."""

    command: str
    scenario: str
    """The scenario file's text."""


class Explained(NamedTuple):
    """What `ccas explain` found for a run."""

    sentences: Sequence[str]
    events: Sequence[Mapping[str, Any]]
    """The messages and computations whose repair makes the claim hold."""
    moment: float | None
    """When the claim was broken."""
    breach: str | None
    """What happened then, if it is a single moment."""


def run_page(
    run: Results,
    origin: Origin,
    window: Window | None,
    plots: bool,
    explained: Explained | None = None,
    warning: str = "",
) -> str:
    """Write a run's page. `warning` is shown at its top."""
    part = excerpt(run, window)
    summary = summary_rows(run)
    story = [] if explained is None else list(explained.sentences)
    # The explanation may be of another claim than safety.
    incident = [line for line in what_happened(run) if line not in story]
    return render(
        "run.html",
        title=run.setup.name,
        summary=summary,
        headline=dict(summary),
        safe=run.summary["safe"],
        warning=warning,
        story=story,
        incident=incident,
        has_claims=not run.claims.empty,
        omission=part.omission,
        data=payload(run, part, () if explained is None else explained.events),
        has_map=not run.tracks.empty,
        has_plans=not run.plans.empty,
        bounds=[*bounds_rows(run, check_bounds(run)), *tail_rows(run)],
        residuals=_residual_rows(run),
        pictures={each.name: each for each in pictures(_figures(run, explained) if plots else ())},
        origin=origin,
        versions=run.summary["versions"],
    )


def _residual_rows(run: Results) -> list[tuple[str, str]]:
    """Give each residual's last and largest value, as pairs of a label and plain text."""
    names = reported(run, RESIDUALS)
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
    yield "bounds", bounds_figure(run)
    for name, applies, draw in (
        ("safety", has_safety(run), plot_safety),
        ("residuals", reported(run, RESIDUALS), plot_convergence),
    ):
        if applies:
            with new_figure(SAFETY_SIZE, {}) as figure:
                draw(run, ax=figure.add_subplot())
            yield name, figure


MOST_WORST = 10
MOST_FAILED = 50
_WORST_OUTCOME_FIRST = ("diverging", "stagnant", "undecided", "converging", "converged")
Repeat = Callable[[str, int], str]
"""From a run's setting and seed to the command that repeats it."""


class Listing(NamedTuple):
    """A table of some of a sweep's runs."""

    caption: str
    columns: list[str]
    rows: list[tuple[list[str], str]]
    """Each run's cells, and its command."""


class _Ranking(NamedTuple):
    """How to put a sweep's worst runs first."""

    words: str
    ascending: dict[str, bool]
    """Each column to sort by, and whether its least comes first."""
    columns: list[str]
    """Those to show."""


def sweep_page(
    name: str,
    results: pd.DataFrame,
    summary: Sequence[tuple[str, str]],
    figures: Iterable[tuple[str, Figure]],
    repeat: Repeat,
    margin: str,
    settings: Mapping[str, Sequence[str]],
    settings_caption: str = "",
) -> str:
    """Write a sweep's page.

    `margin` is the column by which the runs were judged safe. `settings` is the table with a row
    for each setting, as each column's cells under its heading.
    """
    done = results[results["status"] == "ok"]
    failed = results[~results["status"].isin(("ok", "pending"))]
    ranking = _ranking(done, margin)
    ranks = {outcome: rank for rank, outcome in enumerate(_WORST_OUTCOME_FIRST)}
    done = done.assign(outcome_rank=done["outcome"].map(ranks).astype(float))
    worst = done.sort_values(
        list(ranking.ascending), ascending=list(ranking.ascending.values()), kind="stable"
    )
    return render(
        "sweep.html",
        title=name,
        summary=summary,
        setting_caption=settings_caption,
        setting_columns=list(settings),
        setting_rows=list(zip(*settings.values(), strict=True)),
        pictures=pictures(figures),
        worst=_listing(
            worst, MOST_WORST, f"finished runs, {ranking.words}", ranking.columns, repeat
        ),
        failed=_listing(failed, MOST_FAILED, "runs that failed", ["status", "error"], repeat),
    )


def _ranking(done: pd.DataFrame, margin: str) -> _Ranking:
    """Rank the finished runs by safety where ships sail, else by convergence, else by timing."""
    if done["safe"].notna().any():
        return _Ranking(
            words=f"the unsafe first, then by least {margin}",
            ascending={"safe": True, margin: True},
            columns=["safe", "min_safety_index", "min_distance", "closest_time", "lost"],
        )
    if done["outcome"].notna().any():
        return _Ranking(
            words="the worst outcome first, then the slowest or furthest off",
            ascending={
                "outcome_rank": True,
                "seconds_to_tolerance": False,
                "optimum_error": False,
                "linear_rate": False,
            },
            columns=["outcome", "optimum_error", "linear_rate", "seconds_to_tolerance", "stalled"],
        )
    # An earlier version kept no outcome.
    if done["converged"].notna().any():
        return _Ranking(
            words="those that did not converge first, then the slowest",
            ascending={"converged": True, "seconds_to_tolerance": False, "updates": True},
            columns=["converged", "seconds_to_tolerance", "updates", "stalled"],
        )
    return _Ranking(
        words="the stalled first, then by fewest updates",
        ascending={"stalled": False, "updates": True, "lost": False},
        columns=["stalled", "updates", "lost", "longest_delay"],
    )


def _listing(
    runs: pd.DataFrame, most: int, words: str, columns: list[str], repeat: Repeat
) -> Listing | None:
    """Tabulate the first few of these runs, or give None if there are none."""
    if runs.empty:
        return None
    keys = [*varied_keys(runs), "seed"]
    rows = []
    for run in runs.head(most).to_dict("records"):
        # A setting is shown in full, since two may differ in a late digit.
        setting = [_cell(run[key], digits="") for key in keys]
        figures = [_cell(run[column]) for column in columns]
        rows.append((setting + figures, repeat(run["setting"], run["seed"])))
    return Listing(f"{len(rows):,} of {len(runs):,} {words}.", keys + columns, rows)


def _cell(value: Any, digits: str = ".6g") -> str:
    if pd.isna(value):
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    return format(value, digits) if isinstance(value, float) else str(value)
