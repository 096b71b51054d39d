"""Assumption 1 of arXiv:2501.15899, on which its convergence theorem rests.

It has two halves: every ship is activated at least once in s_max iterations, and delays are
bounded. A finite run cannot prove either, but it can contradict the first and undermine the second.
"""

from typing import NamedTuple

import numpy as np

from analysis.bounds.claims import talkers, too_few_ships
from analysis.bounds.events import (
    MEASURES,
    SECOND,
    by_ship,
    decimals,
    format_seconds,
    lost,
    ticks,
    updates,
)
from analysis.bounds.status import BoundStatus
from analysis.measures.words import count
from analysis.results import Results


class Assumption(NamedTuple):
    """What a run shows of Assumption 1."""

    verdict: str
    """"held", "failed" or "not shown"."""
    reason: str


def check_assumption(run: Results) -> Assumption:
    """Tell whether Assumption 1 of arXiv:2501.15899 held in this `run`, and why.

    It asks that every ship updates once in s_max iterations, and that delays are bounded. With M
    ships, s_max iterations are s_max·M updates. A frozen run is one negotiation throughout.
    The `verdict` is "held", "failed" or "not shown", and the `reason` is a sentence.

    >>> check_assumption(testbed.simulate("fig5")).verdict
    'held'
    """
    if fault := too_few_ships(run.setup):
        return Assumption(BoundStatus.NOT_SHOWN.value, fault)
    halves = _activation(run), _delay(run)
    worst_first = BoundStatus.FAILED, BoundStatus.NOT_SHOWN, BoundStatus.HELD
    worst = min((status for status, _ in halves), key=worst_first.index)
    reasons = (reason for status, reason in halves if status is worst)
    return Assumption(worst.value, "; ".join(reasons))


def _activation(run: Results) -> tuple[BoundStatus, str]:
    """Check the first half: that no ship sits out a whole negotiation."""
    setup = run.setup
    done = updates(run)
    if run.summary.get("stalled"):
        return BoundStatus.FAILED, "the fleet stalled, so its ships stopped updating"
    ships = talkers(setup)
    indices = dict(by_ship(done.ship))
    for ship in ships.values():
        if ship.crash is not None:
            return (
                BoundStatus.FAILED,
                f"{ship.name} crashed at {ship.crash:g} s, and updates no more",
            )
    absences = {}
    for number, ship in ships.items():
        first, last = np.searchsorted(done.time, ticks([ship.enter, ship.leave or setup.duration]))
        own = indices.get(number, np.empty(0, dtype=np.int64))
        absences[number] = int(np.diff(np.concatenate([[first - 1], own, [last]])).max()) - 1
    slowest = max(absences, key=absences.__getitem__)
    window = len(done.time) if setup.frozen else setup.iterations * len(ships)
    negotiation = f"{count(setup.iterations, 'iteration')} of {count(len(ships), 'ship')}"
    allowed = "the whole frozen run" if setup.frozen else f"{window}, from {negotiation}"
    if window and absences[slowest] >= window:
        missed = f"sat out {count(absences[slowest], 'update')} of the fleet in a row"
        return BoundStatus.FAILED, f"{ships[slowest].name} {missed}, and the limit is {allowed}"
    if idle := sorted(ships.keys() - indices.keys()):
        return BoundStatus.NOT_SHOWN, f"{ships[idle[0]].name} never updated"
    if (waiting := _left_waiting(run)) is not None:
        return BoundStatus.NOT_SHOWN, f"{ships[waiting].name} was still waiting at the end"
    within = f"within any {count(absences[slowest] + 1, 'update')} of the fleet"
    return BoundStatus.HELD, f"every ship updated {within} (the limit is {allowed})"


def _left_waiting(run: Results) -> int | None:
    """A ship whose work ends in a run of skips more than twice as long as any before it."""
    skipped = np.asarray(run.activations["outcome"].array) == "skip"
    if not skipped.any():
        return None
    for ship, own in by_ship(run.activations["ship"].to_numpy()):
        *earlier, final = np.diff(np.flatnonzero(~skipped[own]), prepend=-1, append=len(own)) - 1
        if final > 2 * max([run.setup.iterations, *earlier]):
            return ship
    return None


def _delay(run: Results) -> tuple[BoundStatus, str]:
    """Check the second half: that delays are bounded.

    A link that falls silent for good leaves a delay that only the end of the run bounds.
    """
    setup = run.setup
    table = run.messages
    size = len(setup.ships) + 1
    missing = lost(run)
    if missing.any():
        for link, own in by_ship(table["source"].to_numpy() * size + table["target"].to_numpy()):
            crossed = np.flatnonzero(~missing[own])
            *earlier, final = np.diff(crossed, prepend=-1, append=len(own)) - 1
            if not earlier or final > max(setup.iterations, *earlier):
                source, target = (
                    setup.ships[end].name if end else "the server" for end in divmod(link, size)
                )
                which = f"{'the last' if earlier else 'all'} {count(int(final), 'message')}"
                return (
                    BoundStatus.NOT_SHOWN,
                    f"the link from {source} to {target} lost {which}, "
                    "so its delay was still growing at the end",
                )
    ages = MEASURES["age"](run).length
    if not len(ages):
        return BoundStatus.NOT_SHOWN, "no ship used another's message"
    oldest = ages.max() / SECOND
    seconds = format_seconds(oldest, decimals(oldest, 0))
    return BoundStatus.HELD, f"no message in use was older than {seconds} s"
