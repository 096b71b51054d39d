"""`ccas reproduce`."""

from collections import Counter
from pathlib import Path
from typing import Annotated

import typer

from testbed.cli.sweep import WorkersOption, reporting
from testbed.display import text_table
from testbed.reproduce import SEEDS, SEEDS_PER_IPOPT_SEED


def reproduce(
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="A new folder, or this command's own to carry on.")
    ],
    seeds: Annotated[
        int,
        typer.Option(
            metavar="N", help=f"Runs of each experiment. IPOPT does one in {SEEDS_PER_IPOPT_SEED}."
        ),
    ] = SEEDS,
    workers: WorkersOption = None,
) -> None:
    """Repeat the experiments of arXiv:2501.15899, and judge each of its claims."""
    from testbed.reproduce.claims import judge
    from testbed.reproduce.evidence import gather
    from testbed.reproduce.files import run_counts, write_files

    evidence = gather(out, seeds, workers, reporting)
    judged = judge(evidence)
    paths = write_files(out, evidence, judged)
    for claim, finding in judged:
        print(f"{finding.verdict:<16}{claim.name}: {claim.says}")
        print(*(f"{'':<18}{line}" for line in (*finding.measured, finding.reason)), sep="\n")
    verdicts = Counter(finding.verdict for _, finding in judged)
    tally = ", ".join(f"{count} {verdict}" for verdict, count in verdicts.most_common())
    files = ", ".join(map(str, paths))
    print(f"\n{text_table([('claims', tally), *run_counts(evidence), ('files', files)])}")
