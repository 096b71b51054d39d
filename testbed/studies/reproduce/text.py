"""What `ccas reproduce` prints."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from analysis.measures import count
from testbed.display import text_table
from testbed.studies.reproduce import DEFAULT, PLAIN
from testbed.studies.reproduce.claims import Judged
from testbed.studies.reproduce.evidence import Evidence
from testbed.studies.reproduce.tunings import PLAIN_TUNINGS
from testbed.studies.reproduce.verdicts import Judgement

_INDENT = " " * 18


def printed(evidence: Mapping[str, Evidence], judged: list[Judged], paths: Iterable[Path]) -> str:
    """Each claim with its verdicts, and then the totals."""
    lines = [
        f"The verdicts are on {PLAIN}, the paper's own algorithm, under the tunings "
        f"{', '.join(PLAIN_TUNINGS)}; {DEFAULT} is our default."
    ]
    for claim, plain, default in judged:
        lines.append(f"{plain.verdict:<15} {claim.name}: {claim.says}")
        lines += [_INDENT + line for line in (*plain.measured, plain.reason)]
        lines.append(f"{_INDENT}On {DEFAULT}: {default.verdict}. {default.reason}")
    totals = [
        ("claims", _tally(each.plain for each in judged)),
        (f"on {DEFAULT}", _tally(each.default for each in judged)),
        *run_counts(evidence),
        ("files", ", ".join(map(str, paths))),
    ]
    return "\n".join([*lines, "", text_table(totals)])


def _tally(findings: Iterable[Judgement]) -> str:
    """How many findings have each verdict, in words."""
    verdicts = Counter(finding.verdict for finding in findings)
    return ", ".join(f"{number} {verdict}" for verdict, number in verdicts.most_common())


def run_counts(evidence: Mapping[str, Evidence]) -> Iterator[tuple[str, str]]:
    """For each sweep, its name and what became of its runs."""
    sweeps = {}
    for name in (*PLAIN_TUNINGS, DEFAULT):
        sweeps[name] = evidence[name].runs
        sweeps[f"{name}, IPOPT"] = evidence[name].ipopt
    for name, runs in sweeps.items():
        words = (
            f"{count(len(runs), 'run')}, {count(runs['seed'].nunique(), 'seed')}; "
            f"{(~runs['safe']).sum():,} unsafe; "
            f"{count(runs['solver_failures'].sum(), 'failed solve')}, "
            f"{count(runs['solver_handovers'].sum(), 'hand-over')}"
        )
        broken = runs["error"][runs["status"] != "ok"]
        if len(broken):
            words += f"; {len(broken):,} UNFINISHED, the first: {broken.iloc[0]}"
        yield name, words
