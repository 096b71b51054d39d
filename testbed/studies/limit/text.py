"""A limit's findings as lines for people."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from analysis.measures import Limit, Typical, count, factor, least_seeds
from testbed.display import Rows, text_table
from testbed.studies.claims.claim import RunClaim
from testbed.studies.claims.converges import Converges
from testbed.studies.limit.bisection import MOST_NARROWED, Edge
from testbed.studies.limit.result import LimitLine, LimitResult, runs_at
from testbed.studies.model import MEAN_SQUARE, WORST_CASE
from testbed.studies.model.claim import PREFIX
from testbed.studies.stability import SENSE_NAMES
from testbed.studies.stability.result import typical_in_words
from testbed.studies.sweeps.grid import Cell
from testbed.studies.sweeps.overview import shown, unfinished_rows

VERDICTS = {True: "holds", False: "fails"}
_QUESTIONS = {
    MEAN_SQUARE: "whether the mean square of the error goes to zero",
    WORST_CASE: "it holds where proved for every schedule, and fails by one",
}

_Row = Mapping[Any, Any]
"""One of a limit's table, by its columns."""


def bisection_text(found: LimitResult, duration: float | None) -> str:
    """The findings where one run decides a value. `duration` is the scenario's, unless varied."""
    table = found.table
    is_rated = table["linear_rate"].notna().any()
    rows = [
        ("tried", f"{count(len(table), 'value')}, with one run each, as none drew anything"),
        *_length_rows(table, duration),
        *_lacking_rows(table),
    ]
    return _edges_text(found, lambda run: _verdict_of_run(run, is_rated), rows, fastest={})


def _edges_text(
    found: LimitResult, verdict: Callable[[_Row], str], rows: Rows, fastest: Mapping[Cell, str]
) -> str:
    """The text of any search that narrows edges. It ends with the search's own `rows`.

    With one key it begins with the `verdict` at each value of the first look, and the edges.
    With a second key it begins with a line for each value of that, which may name the `fastest`.
    """
    key, table = found.key, found.table
    subject = f"the {SENSE_NAMES[found.sense]}" if found.sense else found.claim
    if found.across is None:
        first_look = table[table["first_look"]].to_dict("records")
        lines = [(key, subject), *((shown(row[key]), verdict(row)) for row in first_look)]
        rows = [*_edge_rows(key, found.by_value[None], table), *rows]
    else:
        claim = f"{subject} converges" if found.sense else subject
        lines = [(found.across, f"{claim}, against {key}")]
        for value, line in found.by_value.items():
            words = _line_in_short(line, runs_at(table, found.across, value), key)
            remark = f"; fastest at {fastest[value]}" if value in fastest else ""
            lines.append((shown(value), words + remark))
    return f"{text_table(lines)}\n\n{text_table(rows)}"


def _length_rows(table: pd.DataFrame, duration: float | None) -> Iterator[tuple[str, str]]:
    """A row with the lengths of the runs that decided, if some were longer than the scenario."""
    lengths = table["run_duration"].value_counts().sort_index()
    if duration and (lengths.index > duration).any():
        parts = (f"{runs:,} at {seconds:.10g} s" for seconds, runs in lengths.items())
        yield "decided", f"{', '.join(parts)}; a run is made longer to confirm a trend"


def _verdict_of_run(run: _Row, is_rated: bool) -> str:
    """A run's verdict in words. `is_rated` is whether any run of the search has a rate."""
    verdict = "no verdict" if pd.isna(run["holds"]) else VERDICTS[run["holds"]]
    if pd.notna(run["linear_rate"]):
        verdict += f", at a linear rate of {factor(run['linear_rate'])}"
    elif pd.notna(run["margin"]) and not is_rated:
        verdict += f", with a margin of {run['margin']:.4g}"
    if pd.notna(run["run_duration"]) and is_rated:
        verdict += f" ({run['run_duration']:.10g} s)"
    return verdict


def _edge_rows(key: str, line: LimitLine, runs: pd.DataFrame) -> Rows:
    if not line.edges:
        return [("edge", f"none: {_no_edge(runs)}")]
    first, *others = (_edge_in_words(edge, runs, key) for edge in line.edges)
    rows = [("edge", f"{key} {first}")]
    if others:
        rough = "; the later ones are not narrowed" if len(line.edges) > MOST_NARROWED else ""
        rows.append(("NOT MONOTONIC", f"there is more than one edge in the range{rough}"))
        rows += [("next edge", f"{key} {words}") for words in others]
    return rows


def _line_in_short(line: LimitLine, runs: pd.DataFrame, key: str) -> str:
    """The edges at one value of the second key, in one line."""
    if not line.edges:
        return f"no edge: {_no_edge(runs)}"
    words = _edge_in_words(line.edges[0], runs, key)
    if len(line.edges) > 1:
        later = ", ".join(f"{edge.holds:.10g}" for edge in line.edges[1:])
        words += f"; NOT MONOTONIC, with more than one edge: also at {later}"
    return words


def _edge_in_words(edge: Edge, runs: pd.DataFrame, key: str) -> str:
    inside = int(runs[key].between(min(edge), max(edge), inclusive="neither").sum())
    between = f", with no verdict at {count(inside, 'value')} between" if inside else ""
    return f"holds at {edge.holds:.10g} and fails at {edge.fails:.10g}{between}"


def _no_edge(runs: pd.DataFrame) -> str:
    """Why these runs show no edge, in words."""
    verdicts = runs["holds"].dropna()
    if verdicts.empty:
        return "no value has a verdict"
    which = "tried" if len(verdicts) == len(runs) else "that has a verdict"
    return f"it {VERDICTS[bool(verdicts.iloc[0])]} at every value {which}"


def _lacking_rows(table: pd.DataFrame) -> Iterator[tuple[str, str]]:
    """Rows that count the runs which gave no verdict, or did not finish."""
    if lacking := int((table["holds"].isna() & (table["status"] == "ok")).sum()):
        why = "undecided even when made longer, or the claim does not apply"
        yield "no verdict", f"{count(lacking, 'run')}: {why}"
    yield from unfinished_rows(table)


def typical_text(
    found: LimitResult, findings: Mapping[Cell, Mapping[float, Typical]], runs: int, level: float
) -> str:
    """The findings of a search in the typical sense, which took so many runs."""
    table = found.table
    fastest = {}
    for value, line in found.by_value.items():
        if line.fastest is not None and (rate := findings[value][line.fastest].rate) is not None:
            fastest[value] = f"{line.fastest:.10g}, with a factor of {factor(rate)} an iteration"
    rows = []
    if found.across is None and fastest:
        rows.append(("fastest", f"of the values tried, {fastest[None]}"))
    sense = "whether the error of almost every run goes to zero"
    rows.append(("sense", f"typical: {sense}; each edge with {_percent(level)} confidence"))
    rows.append(("tried", f"{count(len(table), 'value')}, with {count(runs, 'run')} in all"))
    lengths = table["run_duration"].dropna()
    if len(lengths):
        rows.append(("decided", f"by runs of up to {lengths.max():.10g} s"))
    undecided = [each for own in findings.values() for each in own.values() if each.reason]
    if limited := [each.reason for each in undecided if ";" in str(each.reason)]:
        rows.append(("cut short", f"at {count(len(limited), 'value')}; the first: {limited[0]}"))
    rows += unfinished_rows(table)

    def verdict(row: _Row) -> str:
        return typical_in_words(findings[None][row[found.key]])

    return _edges_text(found, verdict, rows, fastest)


def model_text(found: LimitResult, models: Sequence[Mapping[str, Any]]) -> str:
    """The findings of a search in a sense that models decide, given the metrics of those."""
    table = found.table
    rows = []
    if len(reasons := table["finding"][table["holds"].isna()].dropna()):
        rows.append(("no verdict", f"at {count(len(reasons), 'value')}, as in {reasons.iloc[0]}"))
    rows.append(("sense", f"{found.sense}: {_QUESTIONS[str(found.sense)]}"))
    tried = f"{count(len(table), 'value')}, of which {len(models):,} had a model"
    if models:
        least = min(each[PREFIX + "schedules"] for each in models)
        error = max(each[PREFIX + "mismatch"] for each in models)
        tried += f"; each matched the code on {least:,} or more schedules to {error:.0e}"
    rows.append(("tried", tried))
    scope = dict.fromkeys(line for each in models for line in each[PREFIX + "scope"].splitlines())
    rows += [("" if nth else "holds for", line) for nth, line in enumerate(scope)]
    rows += unfinished_rows(table)
    return _edges_text(found, _verdict_of_model, rows, fastest={})


def _verdict_of_model(row: _Row) -> str:
    return "no verdict" if pd.isna(row["finding"]) else row["finding"]


def seeds_text(
    found: LimitResult, claim: RunClaim, threshold: float, confidence: float, duration: float | None
) -> str:
    """The findings of a test over seeds."""
    parts = []
    for value, line in found.by_value.items():
        assert line.test is not None
        findings = list(_findings(line.test, found.key, claim, threshold, confidence))
        if found.across is None:
            parts.append(text_table(list(_counts(line.test, found.key, claim, threshold))))
        else:
            findings.insert(0, (found.across, shown(value)))
        parts.append(text_table(findings))
    rows = [*_length_rows(found.table, duration), *_lacking_rows(found.table)]
    if isinstance(claim, Converges):
        rows.append(
            (
                "sense",
                "this is the share of single runs that fail; for where it stops converging, "
                "add --sense typical, mean-square, worst-case or all",
            )
        )
    if found.table["seed"].nunique() < (needed := least_seeds(threshold, confidence)):
        rows.append(("note", f"no value can pass with so few seeds; give --seeds {needed} or more"))
    return "\n\n".join([*parts, text_table(rows)] if rows else parts)


def _percent(share: float) -> str:
    return f"{100 * share:.10g} %"


def _counts(test: Limit, key: str, claim: RunClaim, share: float) -> Iterator[tuple[str, str]]:
    """A heading, then for each value how many runs fail, and how that compares with `share`."""
    yield key, f"{claim.failed:>14}  {'upper bound':>11}  against {_percent(share)}"
    for row in test.table.to_dict("records"):
        counted = f"{row['unsafe']:,} of {row['counted']:,}"
        bound = f"{100 * row['upper']:.3g} %"
        if row["below"]:
            verdict = "below"
        elif row["above"]:
            verdict = "above"
        else:
            verdict = "undecided"
        missing = row["runs"] - row["counted"]
        remark = f"; {missing:,} more without a verdict" if missing else ""
        yield f"{row[key]:.10g}", f"{counted:>14}  {bound:>11}  {verdict}{remark}"


def _findings(
    test: Limit, key: str, claim: RunClaim, share: float, level: float
) -> Iterator[tuple[str, str]]:
    """Rows that say what the test shows, for the tolerated `share` at the confidence `level`."""
    first, *_, last = test.table[key]
    sure = f"with {_percent(level)} confidence"
    bar = f"{_percent(share)} of runs {claim.failing_runs}"
    if test.tolerated is None:
        yield "limit", f"none: even at {key} = {first:.10g} it is not shown that under {bar}"
        if test.table["below"].iloc[-1]:
            yield "", f"the other end passes, so give the range as {last:.10g}:{first:.10g}"
    else:
        beyond = ", the end of the range" if test.tolerated == last else ""
        yield "limit", f"{key} = {test.tolerated:.10g}{beyond}"
        tried = f"at every value tried from {first:.10g} to {test.tolerated:.10g}"
        yield "tolerated", f"{sure}, under {bar} {tried}"
    if test.exceeded is not None:
        yield "exceeded", f"{sure}, over {bar} at {test.exceeded:.10g}"
    elif test.tolerated != last:
        yield "exceeded", "not shown at any value; more --seeds may decide"
    if test.recovery is not None:
        worse, better = test.recovery
        yield "NOT MONOTONIC", f"{sure}, {better:.10g} is safer than {worse:.10g}"
    elif not test.table["share"].dropna().is_monotonic_increasing:
        falls = f"the share of runs that {claim.failing_runs} falls in places"
        yield "not monotonic", f"{falls}, but chance may explain it"
