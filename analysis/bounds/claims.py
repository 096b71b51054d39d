"""The four bounds that are proved in docs/bounds.md, and the paper's two claims."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from analysis.bounds import premises
from analysis.bounds.ticks import Flags, Whole, ticks
from analysis.setup import Setup


class Terms(NamedTuple):
    """The symbols of the bounds in ticks, as arrays with an entry for each event."""

    period: Whole
    """T"""
    delay: Whole
    """τ: the link's longest, or for a round the fleet's."""
    fastest: Whole
    """c₋: the sender's shortest computation."""
    slowest: Whole
    """c₊: the sender's longest, or for a round the fleet's."""
    losses: Whole
    """k"""


@dataclass(frozen=True)
class Claim:
    measure: str
    formula: str
    protocols: tuple[str, ...]
    bound: Callable[[Terms], Whole]
    tie: Callable[[Terms], Flags] | None = None
    """Where a message can be made and delivered in no time, and so just miss an activation of the
    same instant. There the bound itself can be reached."""
    strict: bool = True
    proved: bool = True

    def obstacle(self, setup: Setup) -> str | None:
        """The assumptions that the settings fail, in words."""
        if fault := premises.protocol(*self.protocols, setup=setup) or premises.company(setup):
            return fault
        checks = [
            premises.bounded_delay,
            premises.timely_computation,
            premises.one_period,
            premises.no_jitter,
            *([premises.one_fleet] if self.measure == "round" else []),
        ]
        return "; ".join(filter(None, (check(setup) for check in checks))) or None


def _instant(t: Terms) -> Flags:
    return (t.delay == 0) & (t.slowest == 0)


_Async = partial(Claim, protocols=("async",))
_Round = partial(Claim, "round", protocols=("sync",))

CLAIMS = {
    "pickup": Claim(
        "pickup",
        "T + τ",
        ("async", "sync"),
        lambda t: t.period + t.delay,
        tie=lambda t: (t.delay == 0) & (t.fastest == 0),
    ),
    "age": _Async(
        "age",
        "(k+1)T + τ + c₊ − c₋",
        bound=lambda t: (t.losses + 1) * t.period + t.delay + t.slowest - t.fastest,
        tie=_instant,
    ),
    "staleness": _Async(
        "staleness",
        "(k+1)T + τ + c₊",
        bound=lambda t: (t.losses + 1) * t.period + t.delay + t.slowest,
        tie=_instant,
    ),
    "round": _Round("2T + c₊ + 2τ", bound=lambda t: 2 * t.period + t.slowest + 2 * t.delay),
    "paper-age": _Async(
        "age", "T + τ", bound=lambda t: t.period + t.delay, tie=_instant, proved=False
    ),
    "paper-round": _Round("2T", bound=lambda t: 2 * t.period, strict=False, proved=False),
}


def terms(setup: Setup, measure: str, source: Whole, ship: Whole, losses: Whole) -> Terms:
    """For settings with no obstacle. `losses` is k by source and target."""
    ships = premises.talkers(setup)
    size = len(setup.ships) + 1
    delay, compute = np.zeros((size, size)), np.zeros((2, size))
    for sender, own in ships.items():
        compute[:, sender] = own.compute
        for target in ships.keys() - {sender}:
            delay[sender, target] = premises.link_delay(setup, sender, target).high
    if measure == "round":
        delay[:], compute[1], losses = (
            delay.max(),
            compute.max(),
            np.full_like(losses, losses.max()),
        )
    period = np.full(len(source), ticks(next(iter(ships.values())).period))
    fastest, slowest = ticks(compute)[:, source]
    return Terms(period, ticks(delay)[source, ship], fastest, slowest, losses[source, ship])
