"""The page and the tables that `ccas reproduce` leaves."""

import json
import platform
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from analysis.report.markup import pictures, render
from analysis.words import count
from testbed.reproduce.claims import TOPICS, Judged
from testbed.reproduce.comparisons import CONFIDENCE, MARGIN, SOLVE
from testbed.reproduce.evidence import Evidence
from testbed.reproduce.experiments import EXPERIMENTS
from testbed.reproduce.figures import figures
from testbed.reproduce.solve_times import solve_times
from testbed.runs.output import staged_file


def write_files(out: Path, evidence: Evidence, judged: Judged) -> list[Path]:
    verdicts = pd.DataFrame(
        [
            (claim.name, finding.verdict, claim.says, " | ".join(finding.measured), finding.reason)
            for claim, finding in judged
        ],
        columns=["claim", "verdict", "paper", "measured", "reason"],
    )
    times = solve_times(evidence.ipopt, evidence.default)
    texts = {
        "paper.html": _page(evidence, judged, times),
        "verdicts.csv": verdicts.to_csv(index=False, lineterminator="\n"),
        "solve-times.csv": times.to_csv(index=False, lineterminator="\n", float_format="%.5g"),
    }
    for name, text in texts.items():
        with staged_file(out / name) as stage:
            stage.write_text(text, encoding="utf-8", newline="\n")
    return [out / name for name in texts]


def run_counts(evidence: Evidence) -> Iterator[tuple[str, str]]:
    for solver, runs in (("default solver", evidence.default), ("IPOPT", evidence.ipopt)):
        words = (
            f"{count(len(runs), 'run')}, {count(runs['seed'].nunique(), 'seed')}; "
            f"{(~runs['safe']).sum():,} unsafe; "
            f"{count(runs['solver_failures'].sum(), 'failed solve')}, "
            f"{count(runs['solver_handovers'].sum(), 'hand-over')}"
        )
        broken = runs["error"][runs["status"] != "ok"]
        if len(broken):
            words += f"; {len(broken):,} UNFINISHED, the first: {broken.iloc[0]}"
        yield solver, words


def _page(evidence: Evidence, judged: Judged, times: pd.DataFrame) -> str:
    settings = evidence.default.groupby("name")["setting"].first()
    return render(
        "paper.html",
        title="arXiv:2501.15899 repeated",
        summary=[*run_counts(evidence), ("Python", platform.python_version())],
        percent={
            "confidence": f"{100 * CONFIDENCE:g}",
            "margin": f"{100 * MARGIN.slight:g}",
            "solve": f"{100 * SOLVE.slight:g}",
        },
        judged=judged,
        claims={
            topic: [pair for pair in judged if pair[0] in own] for topic, own in TOPICS.items()
        },
        pictures={topic: pictures(figures(topic, evidence)) for topic in TOPICS},
        tables={number: list(_time_rows(rows)) for number, rows in times.groupby("table")},
        experiments=[
            (name, builtin, [f"{k}={json.dumps(v)}" for k, v in changes.items()], settings[name])
            for name, (builtin, changes) in EXPERIMENTS.items()
        ],
    )


def _time_rows(times: pd.DataFrame) -> Iterator[tuple[str, str, list[str]]]:
    for (name, source), ships in times.groupby(["experiment", "source"], sort=False):
        digits = {"paper": 0, "ipopt": 1, "default": 2}[source]
        cells = [
            "" if pd.isna(mean) else f"{1000 * mean:,.{digits}f} / {1000 * most:,.{digits}f}"
            for mean, most in zip(ships["mean"], ships["max"], strict=True)
        ]
        yield name, source, cells + [""] * (times["ship"].max() - len(cells))
