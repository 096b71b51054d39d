"""What the proofs assume of a scenario. Each function names the fault, or returns None."""

import math

from analysis.bounds.ticks import exact
from analysis.setup import Setup, ShipSetup, Span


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
