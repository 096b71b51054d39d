"""The bounds proved in docs/bounds.md, the paper's two claims, and what each assumes."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from analysis.bounds.events import SECOND, Flags, Whole, ticks, told_apart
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


def timers(setup: Setup) -> str | None:
    """Every bound counts periods, so only a periodic timer may activate a ship."""
    for ship in talkers(setup).values():
        if ship.activation != "periodic":
            return f"it needs periodic timers, and {ship.name} has a Poisson clock"
        if ship.on_arrival:
            return f"it needs periodic timers, and arrivals activate {ship.name} too"
    return None


def ideal_clocks(setup: Setup) -> str | None:
    """What the paper takes for granted."""
    ships = talkers(setup).values()
    if len(periods := {ship.period for ship in ships}) > 1:
        low, high = told_apart(min(periods), max(periods))
        return f"unequal periods ({low} to {high} s, drift included)"
    for ship in ships:
        if ship.jitter.high > ship.jitter.low:
            return f"jitter makes the periods of {ship.name} unequal"
        if ship.period <= ship.compute.high < math.inf:
            longest, period = told_apart(ship.compute.high, ship.period)
            return (
                f"computation may fill or pass the period ({ship.name}: "
                f"up to {longest} s of {period} s)"
            )
    return "the paper has no shared medium" if setup.bit_rate else None


def bounded_computation(setup: Setup) -> str | None:
    for ship in talkers(setup).values():
        if math.isinf(ship.compute.high):
            return f"unbounded computation time ({ship.name})"
        if ship.crash is not None:
            return f"the computer of {ship.name} stops"
    return None


def links_of(setup: Setup) -> list[tuple[int, int]]:
    ships = talkers(setup)
    if setup.links is None:
        return list(itertools.permutations(ships, 2))
    return [link for link in sorted(setup.links) if link[0] in ships and link[1] in ships]


def stated_losses(setup: Setup) -> Whole:
    """k by source and target as a weakly hard rule limits it; −1 where there is no such rule."""
    size = len(setup.ships) + 1
    limits = np.full((size, size), -1)
    for link in links_of(setup):
        limit = setup.link_loss_limits.get(link, setup.loss_limit)
        if limit is not None:
            limits[link] = limit
    return limits


def bounded_delay(setup: Setup) -> str | None:
    if setup.custom_channel:
        return "unbounded delay (a custom channel states no longest one)"
    if setup.rationed:
        return "unbounded delay (a message may wait for its ship's allowance of slots)"
    if any(math.isinf(link_delay(setup, *link).high) for link in links_of(setup)):
        return "unbounded delay (its distribution has no high)"
    return None


def overload(setup: Setup, airtime: int | None) -> str | None:
    """A shared medium must clear what all ships send at once before any of them sends again."""
    if airtime is None:
        return "this folder does not record the air time on its shared medium; run it again"
    for ship in talkers(setup).values():
        period, fastest, slowest = ticks([ship.period, *ship.compute]).tolist()
        gap = period - _spread(ship) - slowest
        # A ship that waits may send again at its very next activation.
        gap = max(gap + fastest, fastest) if setup.protocol == "async" else gap
        if airtime > gap:
            needed, given = told_apart(airtime / SECOND, max(gap, 0) / SECOND)
            return (
                f"the shared medium may be overloaded (the fleet's messages take {needed} s, "
                f"and {ship.name} may send again after {given} s)"
            )
    return None


def _spread(ship: ShipSetup) -> int:
    return int(np.diff(ticks(ship.jitter))[0])


def diameter(setup: Setup) -> int:
    """The most links that lie between two ships which are connected at all."""
    if setup.links is None:
        return 1
    from scipy.sparse import lil_matrix
    from scipy.sparse.csgraph import shortest_path

    nodes = np.arange(len(setup.ships) + 1)
    joined = lil_matrix((len(nodes), len(nodes)))
    for link in links_of(setup):
        joined[link] = 1
    longest = 1
    # From a few ships at a time, since a table of all pairs would not fit a large fleet.
    for starts in np.array_split(nodes, len(nodes) // 200 + 1):
        hops = shortest_path(joined, "D", unweighted=True, indices=starts)
        longest = max(longest, int(hops[np.isfinite(hops)].max()))
    return longest


def one_fleet(setup: Setup) -> str | None:
    """Ships that meet in mid-run are at different iterations, and wait by other rules."""
    ships = talkers(setup).values()
    if len({ship.enter for ship in ships}) > 1:
        return "ships enter at different times"
    if setup.neighbour_range is not None and any(ship.waypoints for ship in ships):
        return "with a neighbour range, ships may wait for different fleets"
    if setup.links is not None:
        if setup.protocol == "bounded" or any(
            link[::-1] not in setup.links for link in setup.links
        ):
            return "on a graph it is for protocol sync, with every link in both directions"
        if any(ship.leave for ship in ships):
            return "a ship that leaves may lengthen the paths through the graph"
    return None


def all_links(setup: Setup) -> str | None:
    return None if setup.links is None else "the paper has every link"


class Terms(NamedTuple):
    """The symbols of the bounds in ticks, as arrays with an entry for each event.

    The clock is the sender's; for a pickup the receiver's; for a round the fleet's slowest.
    """

    period: Whole
    """T"""
    delay: Whole
    """τ: the link's longest, or for a round the fleet's. It includes the wait for a medium."""
    fastest: Whole
    """c₋: the sender's shortest computation."""
    slowest: Whole
    """c₊: the sender's longest, or for a round the fleet's."""
    stride: Whole
    """P: the most from one update to the next, but for jitter. Under `bounded`, a round's bound."""
    jitter: Whole
    """J"""
    hops: Whole
    """D: the graph's diameter."""
    losses: Whole
    """k"""

    @property
    def are_simple(self) -> Flags:
        return (self.stride == self.period) & (self.jitter == 0) & (self.hops == 1)


@dataclass(frozen=True)
class Bound:
    measure: str
    formula: str
    general: str
    """The formula where clocks are not ideal, or links are missing."""
    protocols: tuple[str, ...]
    bound: Callable[[Terms], Whole]
    tie: Callable[[Terms], Flags] | None = None
    """Where a message can be made and delivered in no time, and so just miss an activation of the
    same instant. There the bound itself can be reached."""
    strict: bool = True
    proved: bool = True

    def rests_on_rounds(self, setup: Setup) -> bool:
        return self.measure == "round" or (self.measure != "pickup" and setup.protocol == "bounded")

    def obstacle(self, setup: Setup) -> str | None:
        """The assumptions that the settings fail, in words."""
        if fault := protocol(*self.protocols, setup=setup) or company(setup) or timers(setup):
            return fault
        checks = [bounded_delay, bounded_computation]
        checks += [one_fleet] * self.rests_on_rounds(setup) + [ideal_clocks] * (not self.proved)
        checks += [all_links] * (self.measure == "round" and not self.proved)
        return "; ".join(filter(None, (check(setup) for check in checks))) or None


def _instant(t: Terms) -> Flags:
    return (t.delay == 0) & (t.slowest == 0)


def _staleness(t: Terms) -> Whole:
    return (t.losses + 1) * t.stride + t.jitter + t.delay + t.slowest


def _round(t: Terms) -> Whole:
    return (t.hops + 1) * (t.period + t.jitter + t.delay) + t.hops * t.slowest


_NEWEST, _WAITING = ("async", "bounded"), ("sync", "bounded")

CLAIMS = {
    "pickup": Bound(
        "pickup",
        "T + τ",
        "P + J + τ",
        ("async", *_WAITING),
        lambda t: t.stride + t.jitter + t.delay,
        tie=lambda t: (t.delay == 0) & (t.fastest == 0),
    ),
    "age": Bound(
        "age",
        "(k+1)T + τ + c₊ − c₋",
        "(k+1)P + J + τ + c₊ − c₋",
        _NEWEST,
        lambda t: _staleness(t) - t.fastest,
        _instant,
    ),
    "staleness": Bound(
        "staleness", "(k+1)T + τ + c₊", "(k+1)P + J + τ + c₊", _NEWEST, _staleness, _instant
    ),
    "round": Bound("round", "2T + c₊ + 2τ", "(D+1)(T + J + τ) + D·c₊", _WAITING, _round),
    "paper-age": Bound(
        "age", "T + τ", "", ("async",), lambda t: t.period + t.delay, _instant, proved=False
    ),
    "paper-round": Bound(
        "round", "2T", "", ("sync",), lambda t: 2 * t.period, strict=False, proved=False
    ),
}


def terms(
    setup: Setup, measure: str, source: Whole, ship: Whole, losses: Whole, airtime: int | None
) -> Terms:
    """For settings with no obstacle. `losses` is k by source and target."""
    size = len(setup.ships) + 1
    delay, own = np.zeros((size, size)), np.zeros((4, size), dtype=np.int64)
    for number, each in talkers(setup).items():
        own[:, number] = *ticks([each.period, *each.compute]), _spread(each)
    for link in links_of(setup):
        delay[link] = link_delay(setup, *link).high
    delays, ones = ticks(delay) + (airtime or 0), np.ones_like(source)
    period, fastest, slowest, jitter = own
    clock = ship if measure == "pickup" else source
    if measure == "round" or (measure != "pickup" and setup.protocol == "bounded"):
        most, spread = period.max() * ones, ((period + jitter).max() - period.max()) * ones
        fleet = Terms(
            most,
            delays.max() * ones,
            fastest[source],
            slowest.max() * ones,
            most,
            spread,
            diameter(setup) * ones,
            losses.max() * ones,
        )
        if measure == "round":
            return fleet
        stride, spread = _round(fleet), 0 * ones
    else:
        periods = np.maximum(1, -(-(slowest + jitter) // np.maximum(period, 1)))
        stride, spread = (periods * period)[clock], jitter[clock]
    return Terms(
        period[clock],
        delays[source, ship],
        fastest[source],
        slowest[source],
        stride,
        spread,
        ones,
        losses[source, ship],
    )
