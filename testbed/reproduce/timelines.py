"""Verdicts on Figs. 4 and 5, whose timing has nothing random in it."""

from testbed.reproduce.findings import Finding, decided
from testbed.runs.run import Run

_FIG5_VERSIONS = {
    (1, 1): (0, 0, 0),
    (2, 1): (0, 0, 0),
    (3, 1): (1, 1, 0),
    (1, 2): (1, 1, 0),
    (2, 2): (1, 1, 1),
}
"""By ship and iteration."""
_AS_DRAWN, _NOT_AS_DRAWN = "That is the paper's order of events.", "The paper's order differs."


def skips_as_in_fig4(run: Run) -> Finding:
    first = run.activations[run.activations["ship"] == 1].head(3)
    events = ", ".join(f"{row.outcome} at {row.time:g} s" for row in first.itertuples())
    holds = first["outcome"].tolist() == ["update", "skip", "update"]
    return decided(holds, [f"ship 1: {events}"], _AS_DRAWN, _NOT_AS_DRAWN)


def uses_versions_as_in_fig5(run: Run) -> Finding:
    inputs = run.inputs.sort_values("source").groupby(["ship", "iteration"])["version"]
    used = {update: tuple(versions) for update, versions in inputs}
    found = {update: used.get(update, ()) for update in _FIG5_VERSIONS}
    words = "; ".join(
        f"ship {ship}: {' '.join(map(str, versions)) or 'no update'}"
        for (ship, _), versions in found.items()
    )
    return decided(found == _FIG5_VERSIONS, [words], _AS_DRAWN, _NOT_AS_DRAWN)
