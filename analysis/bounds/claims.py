"""The bounds proved in docs/bounds.md, the paper's two claims, and what each assumes.

A function that is named for a failed assumption says in words how it fails, or gives None.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from analysis.bounds.events import SECOND, Flags, Whole, format_distinct, ticks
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


def too_few_ships(setup: Setup) -> str | None:
    return "fewer than two ships take part" if len(talkers(setup)) < 2 else None


def wrong_protocol(setup: Setup, *wanted: str) -> str | None:
    if setup.protocol in wanted:
        return None
    return f"it is for protocol {' or '.join(wanted)}, not {setup.protocol}"


def aperiodic_timers(setup: Setup) -> str | None:
    """Every bound counts periods, so only a periodic timer may activate a ship."""
    for ship in talkers(setup).values():
        if ship.activation == "message":
            return f"it needs periodic timers, and only messages activate {ship.name}"
        if ship.activation != "periodic":
            return f"it needs periodic timers, and {ship.name} has a Poisson clock"
        if ship.on_arrival:
            return f"it needs periodic timers, and arrivals activate {ship.name} too"
    return None


def imperfect_clocks(setup: Setup) -> str | None:
    """The paper takes equal periods, computation within a period and free links for granted."""
    ships = talkers(setup).values()
    if len(periods := {ship.period for ship in ships}) > 1:
        low, high = format_distinct(min(periods), max(periods))
        return f"unequal periods ({low} to {high} s, drift included)"
    for ship in ships:
        if ship.jitter.high > ship.jitter.low:
            return f"jitter makes the periods of {ship.name} unequal"
        if ship.period <= ship.compute.high < math.inf:
            longest, period = format_distinct(ship.compute.high, ship.period)
            return (
                f"computation may fill or pass the period ({ship.name}: "
                f"up to {longest} s of {period} s)"
            )
    return "the paper has no shared medium" if setup.bit_rate else None


def unbounded_computation(setup: Setup) -> str | None:
    for ship in talkers(setup).values():
        if math.isinf(ship.compute.high):
            return f"unbounded computation time ({ship.name})"
        if ship.crash is not None:
            return f"the computer of {ship.name} stops"
    return None


def links_of(setup: Setup) -> list[tuple[int, int]]:
    """List the links between the ships that take part, as source and target."""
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


def unbounded_delay(setup: Setup) -> str | None:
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
        # A ship that waits may send again at its very next activation.
        gap = period - _jitter_range(ship) - slowest
        if setup.protocol == "async":
            # Here it never waits, and computes before each sending.
            gap = max(gap + fastest, fastest)
        if airtime > gap:
            needed, given = format_distinct(airtime / SECOND, max(gap, 0) / SECOND)
            return (
                f"the shared medium may be overloaded (the fleet's messages take {needed} s, "
                f"and {ship.name} may send again after {given} s)"
            )
    return None


def _jitter_range(ship: ShipSetup) -> int:
    """J: the ticks between the ship's earliest and its latest jitter."""
    return int(ticks(ship.jitter.high) - ticks(ship.jitter.low))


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


def changing_fleet(setup: Setup) -> str | None:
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
        """Whether P is T, J is 0 and D is 1, so that a bound's short formula holds."""
        return (self.stride == self.period) & (self.jitter == 0) & (self.hops == 1)


def _rests_on_rounds(setup: Setup, measure: str) -> bool:
    """Whether the measure's bound is built on that of a round, in which ships wait."""
    return measure == "round" or (measure != "pickup" and setup.protocol == "bounded")


@dataclass(frozen=True)
class Bound:
    """A claim that a measure never passes a formula, and the protocols for which it is made."""

    measure: str
    formula: str
    protocols: tuple[str, ...]
    bound: Callable[[Terms], Whole]
    general: str = ""
    """The formula where clocks are not ideal, or links are missing."""
    tie: Callable[[Terms], Flags] | None = None
    """Where a message can be made and delivered in no time, and so just miss an activation of the
    same instant. There the bound itself can be reached."""
    strict: bool = True
    proved: bool = True
    """False for the paper's claims, which do not always follow from the settings."""

    def rests_on_rounds(self, setup: Setup) -> bool:
        return _rests_on_rounds(setup, self.measure)

    def is_strict(self, symbols: Terms, source: Whole, ship: Whole) -> Flags:
        """For events from each `source` to each `ship`, whether they must stay below the bound."""
        if self.tie is None:
            return np.full(len(source), self.strict)
        return self.strict & ~(self.tie(symbols) & (source > ship))

    def obstacle(self, setup: Setup) -> str | None:
        """The assumptions that the settings fail, in words."""
        fault = wrong_protocol(setup, *self.protocols)
        if fault := fault or too_few_ships(setup) or aperiodic_timers(setup):
            return fault
        faults = [unbounded_delay(setup), unbounded_computation(setup)]
        if self.rests_on_rounds(setup):
            faults.append(changing_fleet(setup))
        if not self.proved:
            faults.append(imperfect_clocks(setup))
            if self.measure == "round" and setup.links is not None:
                faults.append("the paper has every link")
        return "; ".join(filter(None, faults)) or None


def _instant(t: Terms) -> Flags:
    """Whether every message is made and delivered in no time."""
    return (t.delay == 0) & (t.slowest == 0)


def _staleness(t: Terms) -> Whole:
    return (t.losses + 1) * t.stride + t.jitter + t.delay + t.slowest


def _round(t: Terms) -> Whole:
    return (t.hops + 1) * (t.period + t.jitter + t.delay) + t.hops * t.slowest


CLAIMS = {
    "pickup": Bound(
        measure="pickup",
        formula="T + τ",
        general="P + J + τ",
        protocols=("async", "sync", "bounded"),
        bound=lambda t: t.stride + t.jitter + t.delay,
        tie=lambda t: (t.delay == 0) & (t.fastest == 0),
    ),
    "age": Bound(
        measure="age",
        formula="(k+1)T + τ + c₊ − c₋",
        general="(k+1)P + J + τ + c₊ − c₋",
        protocols=("async", "bounded"),
        bound=lambda t: _staleness(t) - t.fastest,
        tie=_instant,
    ),
    "staleness": Bound(
        measure="staleness",
        formula="(k+1)T + τ + c₊",
        general="(k+1)P + J + τ + c₊",
        protocols=("async", "bounded"),
        bound=_staleness,
        tie=_instant,
    ),
    "round": Bound(
        measure="round",
        formula="2T + c₊ + 2τ",
        general="(D+1)(T + J + τ) + D·c₊",
        protocols=("sync", "bounded"),
        bound=_round,
    ),
    "paper-age": Bound(
        measure="age",
        formula="T + τ",
        protocols=("async",),
        bound=lambda t: t.period + t.delay,
        tie=_instant,
        proved=False,
    ),
    "paper-round": Bound(
        measure="round",
        formula="2T",
        protocols=("sync",),
        bound=lambda t: 2 * t.period,
        strict=False,
        proved=False,
    ),
}


def terms(
    setup: Setup, measure: str, source: Whole, ship: Whole, losses: Whole, airtime: int | None
) -> Terms:
    """Work out the symbols of a measure's bound, for events from each `source` to each `ship`.

    The settings must have no obstacle. `losses` is k by source and target.
    """
    size = len(setup.ships) + 1
    period, fastest, slowest, jitter = np.zeros((4, size), dtype=np.int64)
    for number, each in talkers(setup).items():
        period[number] = ticks(each.period)
        fastest[number] = ticks(each.compute.low)
        slowest[number] = ticks(each.compute.high)
        jitter[number] = _jitter_range(each)
    longest_delay = np.zeros((size, size))
    for link in links_of(setup):
        longest_delay[link] = link_delay(setup, *link).high
    delay = ticks(longest_delay) + (airtime or 0)

    def for_each_event(value: int) -> Whole:
        return np.full(len(source), value, dtype=np.int64)

    clock = ship if measure == "pickup" else source
    # The whole periods that a computation may fill, rounded up.
    periods = np.maximum(1, -(-(slowest + jitter) // np.maximum(period, 1)))
    own = Terms(
        period=period[clock],
        delay=delay[source, ship],
        fastest=fastest[source],
        slowest=slowest[source],
        stride=(periods * period)[clock],
        jitter=jitter[clock],
        hops=for_each_event(1),
        losses=losses[source, ship],
    )
    if not _rests_on_rounds(setup, measure):
        return own
    fleet = Terms(
        period=for_each_event(period.max()),
        delay=for_each_event(delay.max()),
        fastest=own.fastest,
        slowest=for_each_event(slowest.max()),
        stride=for_each_event(period.max()),
        jitter=for_each_event((period + jitter).max() - period.max()),
        hops=for_each_event(diameter(setup)),
        losses=for_each_event(losses.max()),
    )
    if measure == "round":
        return fleet
    return own._replace(stride=_round(fleet), jitter=for_each_event(0))
