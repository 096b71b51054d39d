"""The page of a study of many runs, and the tables of a sweep's runs that go on it."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from math import inf
from typing import Any, NamedTuple

import pandas as pd
from matplotlib.figure import Figure

from analysis.measures.statistics import varied_keys
from analysis.measures.words import count
from analysis.report.pages import Picture, pictures, render

MOST_WORST = 10
MOST_FAILED = 50
MOST_LISTED = 5000
"""The lists of each setting's runs share so many rows, so that the page opens quickly."""
_WORST_OUTCOME_FIRST = ("diverging", "stagnant", "undecided", "converging", "converged")
Repeat = Callable[[str, int], str]
"""From a run's setting and seed to the command that repeats it."""


class PageTable(NamedTuple):
    """A table on a study's page. All of it is plain text."""

    id: str
    heading: str
    caption: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str]]
    commands: Sequence[str] = ()
    """If there are any, the one that repeats each row's run."""


def study_page(
    title: str,
    summary: Sequence[tuple[str, str]],
    findings: Iterable[PageTable] = (),
    images: Sequence[Picture] = (),
    details: Iterable[PageTable] = (),
    by_setting: Iterable[PageTable] = (),
) -> str:
    """Write a page that shows these in turn. Each table of `by_setting` is folded away."""
    return render(
        "study.html",
        title=title,
        summary=summary,
        findings=[table for table in findings if table.rows],
        pictures=images,
        details=[table for table in details if table.rows],
        by_setting=list(by_setting),
    )


def sweep_page(
    name: str,
    results: pd.DataFrame,
    summary: Sequence[tuple[str, str]],
    figures: Iterable[tuple[str, Figure]],
    repeat: Repeat,
    margin: str,
    settings: Mapping[str, Sequence[str]],
    settings_caption: str = "",
    signals: Sequence[str] = (),
) -> str:
    """Write a sweep's page.

    `margin` is the column by which the runs were judged safe. `settings` is the table with a row
    for each setting, as each column's cells under its heading. `signals` are the columns of a
    plant's signals to show.
    """
    rows = list(zip(*settings.values(), strict=True))
    return study_page(
        f"Sweep of {name}",
        summary,
        findings=[PageTable("settings", "By setting", settings_caption, list(settings), rows)],
        images=pictures(figures),
        details=[worst_runs(results, repeat, margin, signals), failed_runs(results, repeat)],
        by_setting=_runs_by_setting(results, repeat, margin, signals),
    )


def worst_runs(
    results: pd.DataFrame, repeat: Repeat, margin: str, signals: Sequence[str] = ()
) -> PageTable:
    """Tabulate a sweep's worst runs. The arguments are those of `sweep_page`."""
    runs, words, columns = _worst_first(results, margin, signals)
    first = runs.head(MOST_WORST)
    caption = f"{len(first):,} of {count(len(runs), 'finished run')}, {words}."
    return PageTable("worst", "Worst runs", caption, *_listing(first, columns, repeat))


def failed_runs(results: pd.DataFrame, repeat: Repeat) -> PageTable:
    """Tabulate a sweep's first runs that failed."""
    runs = results[~results["status"].isin(("ok", "pending"))]
    first = runs.head(MOST_FAILED)
    caption = f"{len(first):,} of {count(len(runs), 'run')} that failed."
    return PageTable(
        "failed", "Failed runs", caption, *_listing(first, ["status", "error"], repeat)
    )


def _runs_by_setting(
    results: pd.DataFrame, repeat: Repeat, margin: str, signals: Sequence[str]
) -> Iterator[PageTable]:
    """Tabulate each setting's finished runs, in the order of the sweep's settings."""
    ranked, _, columns = _worst_first(results, margin, signals)
    sizes = ranked["setting"].value_counts()
    listed = ranked.groupby("setting").head(max(1, MOST_LISTED // max(1, len(sizes))))
    headings, rows, commands = _listing(listed, columns, repeat)
    indices = listed.groupby("setting").indices
    keys = varied_keys(results)
    for setting in filter(indices.__contains__, results["setting"].unique()):
        own = [rows[index] for index in indices[setting]]
        values = [f"{key} = {cell or 'unset'}" for key, cell in zip(keys, own[0], strict=False)]
        caption = count(sizes[setting], "run")
        if len(own) < sizes[setting]:
            caption = f"the worst {len(own):,} of {caption}; results.csv has all"
        heading = ", ".join(values) or "the one setting"
        yield PageTable(
            setting, heading, caption, headings, own, [commands[i] for i in indices[setting]]
        )


class _Ranking(NamedTuple):
    """How to put a sweep's worst runs first."""

    words: str
    ascending: dict[str, bool]
    """Each column to sort by, and whether its least comes first."""
    columns: list[str]
    """Those to show."""


def _worst_first(
    results: pd.DataFrame, margin: str, signals: Sequence[str]
) -> tuple[pd.DataFrame, str, list[str]]:
    """Sort the finished runs. Also gives their order in words, and the columns to show."""
    done = results[results["status"] == "ok"]
    ranks = {outcome: rank for rank, outcome in enumerate(_WORST_OUTCOME_FIRST)}
    sizes = done[list(signals)]
    done = done.assign(
        outcome_rank=done["outcome"].map(ranks).astype(float),
        # Each signal has a unit of its own. A run has none where its plant has overflowed.
        signal_size=(sizes / sizes.median()).mean(axis=1).mask(sizes.isna().all(axis=1), inf),
    )
    words, ascending, columns = _ranking(done, margin, bool(signals))
    if signals:
        # Without an error of its own, a plant has an outcome only in the runs that overflow.
        words += ", then the largest signals, with each rms relative to its median over the sweep"
        ascending["signal_size"] = False
    if len(done) > 1 and len(done.drop_duplicates(list(ascending))) == 1:
        words = "in the order of the sweep, as none is worse than another"
    ranked = done.sort_values(list(ascending), ascending=list(ascending.values()), kind="stable")
    return ranked, words, [*columns, *signals]


def _ranking(done: pd.DataFrame, margin: str, has_signals: bool) -> _Ranking:
    """Rank by safety where ships sail, else by convergence, else by timing if there is no plant."""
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
    if has_signals:
        return _Ranking("the stalled first", {"stalled": False}, ["stalled", "lost"])
    return _Ranking(
        words="the stalled first, then by fewest updates",
        ascending={"stalled": False, "updates": True, "lost": False},
        columns=["stalled", "updates", "lost", "longest_delay"],
    )


def _listing(
    runs: pd.DataFrame, columns: list[str], repeat: Repeat
) -> tuple[list[str], list[list[str]], list[str]]:
    """Give the columns, the rows and the commands of a table of these runs."""
    keys = [*varied_keys(runs), "seed"] if len(runs) else []
    records = runs.to_dict("records")
    # A setting is shown in full, since two may differ in a late digit.
    rows = [
        [_cell(run[key], digits="") for key in keys] + [_cell(run[name]) for name in columns]
        for run in records
    ]
    return keys + columns, rows, [repeat(run["setting"], run["seed"]) for run in records]


def _cell(value: Any, digits: str = ".6g") -> str:
    if pd.isna(value):
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    return format(value, digits) if isinstance(value, float) else str(value)
