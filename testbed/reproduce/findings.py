"""What a verdict is, and when there can be none."""

from collections.abc import Callable, Iterable, Sequence
from typing import Literal, NamedTuple

import pandas as pd

Verdict = Literal["confirmed", "not confirmed", "not comparable"]


class Finding(NamedTuple):
    verdict: Verdict
    measured: tuple[str, ...]
    reason: str


class IncomparableError(Exception):
    """The runs cannot speak to the claim. The message is the reason."""


def decided(holds: object, measured: Iterable[str], yes: str, no: str) -> Finding:
    if holds:
        return Finding("confirmed", tuple(measured), yes)
    return Finding("not confirmed", tuple(measured), no)


def attempt(test: Callable[[], Finding]) -> Finding:
    try:
        return test()
    except IncomparableError as error:
        return Finding("not comparable", (), str(error))


def all_of(*parts: Finding) -> Finding:
    """One part that fails decides."""
    order: tuple[Verdict, ...] = ("not confirmed", "not comparable", "confirmed")
    verdict = min((part.verdict for part in parts), key=order.index)
    reasons = (part.reason for part in parts if part.verdict == verdict)
    sentences = dict.fromkeys(each for reason in reasons for each in reason[:-1].split(". "))
    measured = tuple(line for part in parts for line in part.measured)
    return Finding(verdict, measured, ". ".join(sentences) + ".")


def runs_of(results: pd.DataFrame, names: Sequence[str], *figures: str) -> pd.DataFrame:
    """The runs of these experiments, if all are whole: those that failed may be the worst."""
    runs = results[results["name"].isin(names)]
    for name in names:
        own = runs[runs["name"] == name]
        if broken := int((own["status"] != "ok").sum()):
            raise IncomparableError(f"{broken} of {len(own)} runs of {name} did not finish.")
        for figure in figures:
            if lacking := int(own.reindex(columns=[figure])[figure].isna().sum()):
                raise IncomparableError(f"{lacking} of {len(own)} runs of {name} lack {figure}.")
    return runs
