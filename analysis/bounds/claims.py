"""The bounds proved in docs/bounds.md, the paper's two claims, and what each assumes."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from analysis.bounds.events import Flags, Whole, exact, ticks
from analysis.results import Setup, ShipSetup, Span


def talkers(setup: Setup) -> dict[int, ShipSetup]:
    """The ships that take part."""
    return {
        number: ship
        for number, ship in setup.ships.items()
        if not ship.silent and ship.enter < setup.duration
    }


def link_delay(setup: Setup, source: int, target: int) -> Span:
    return setup.link_delays.get((source, target), setup.delay)


def company(setup: Setup) -> str | None:
    return "fewer than two ships take part" if len(talkers(setup)) < 2 else None


def protocol(*wanted: str, setup: Setup) -> str | None:
    if setup.protocol in wanted:
        return None
    return f"it is for protocol {' or '.join(wanted)}, not {setup.protocol}"


def one_period(setup: Setup) -> str | None:
    periods = [ship.period for ship in talkers(setup).values()]
    if len(set(periods)) < 2:
        return None
    return f"unequal periods ({exact(min(periods))} to {exact(max(periods))} s, drift included)"


def no_jitter(setup: Setup) -> str | None:
    for ship in talkers(setup).values():
        if ship.jitter.high > ship.jitter.low:
            return f"jitter makes the periods of {ship.name} unequal"
    return None


def timely_computation(setup: Setup) -> str | None:
    for ship in talkers(setup).values():
        if math.isinf(ship.compute.high):
            return f"unbounded computation time ({ship.name})"
        if ship.compute.high >= ship.period:
            return (
                f"computation may fill or pass the period ({ship.name}: "
                f"up to {exact(ship.compute.high)} s of {exact(ship.period)} s)"
            )
    return None


def bounded_delay(setup: Setup) -> str | None:
    if setup.custom_channel:
        return "unbounded delay (a custom channel states no longest one)"
    if setup.bit_rate:
        return "unbounded delay (the settings do not limit the wait for a shared medium)"
    ships = talkers(setup)
    for source in ships:
        for target in ships:
            if source != target and math.isinf(link_delay(setup, source, target).high):
                return "unbounded delay (its distribution has no high)"
    return None


def one_fleet(setup: Setup) -> str | None:
    """Ships that meet in mid-run are at different iterations, and wait by other rules."""
    ships = talkers(setup).values()
    if len({ship.enter for ship in ships}) > 1:
        return "ships enter at different times"
    if setup.neighbour_range is not None and any(ship.waypoints for ship in ships):
        return "with a neighbour range, ships may wait for different fleets"
    return None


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
        if fault := protocol(*self.protocols, setup=setup) or company(setup):
            return fault
        checks = [
            bounded_delay,
            timely_computation,
            one_period,
            no_jitter,
            *([one_fleet] if self.measure == "round" else []),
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
    ships = talkers(setup)
    size = len(setup.ships) + 1
    delay, compute = np.zeros((size, size)), np.zeros((2, size))
    for sender, own in ships.items():
        compute[:, sender] = own.compute
        for target in ships.keys() - {sender}:
            delay[sender, target] = link_delay(setup, sender, target).high
    if measure == "round":
        delay[:], compute[1], losses = (
            delay.max(),
            compute.max(),
            np.full_like(losses, losses.max()),
        )
    period = np.full(len(source), ticks(next(iter(ships.values())).period))
    fastest, slowest = ticks(compute)[:, source]
    return Terms(period, ticks(delay)[source, ship], fastest, slowest, losses[source, ship])
