"""Checks that span several tables. Each raises ValueError with the key and the remedy."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator

from channels.presets import PRESETS
from channels.ticks import to_seconds, to_ticks
from ships.agent import AgentFactory, declared
from testbed.limits import MAX_EVENTS, MAX_LINKS, MAX_SHIPS, MAX_TRACK_ROWS
from testbed.scenario.agents import Cast
from testbed.scenario.drawn import as_draw
from testbed.scenario.model import Scenario, Ship

_PLANT_STEPS = 20
"""A step of the controller is cut into this many steps of the plant, or a multiple."""


def check(scenario: Scenario) -> None:
    """Raise ValueError unless the scenario's tables fit together, and the run is within limits."""
    _check_network(scenario)
    check_cast(scenario, Cast(scenario))
    _check_weights(scenario)
    _check_links(scenario)
    _check_activation(scenario)
    _check_timers(scenario)
    _check_channel(scenario)
    _check_size(scenario)
    if scenario.tolerance.optimum is not None and scenario.sails:
        raise ValueError("tolerance.optimum: ships that sail have none; set frozen = true")


def check_cast(scenario: Scenario, cast: Cast) -> None:
    """Whether the scenario has what its agents need, and they can run together."""
    cast.check_options()
    for agent in cast.classes:
        _check_needs(scenario, agent, [n for n, each in cast.agents.items() if each is agent])
    if scenario.has_server and scenario.links is not None:
        raise ValueError(
            'protocol = "coordinator": the server passes on every message, so all agents must '
            "read each other's; give the ships agents of one language"
        )


def _check_needs(scenario: Scenario, agent: AgentFactory | None, numbers: list[int]) -> None:
    """`numbers` are the ships that run this agent."""
    first = scenario.ships[numbers[0] - 1]
    needs = declared(agent, "needs")
    chosen = scenario.agent_of(numbers[0])
    name = f'agent = "{chosen}"'
    # The user's agent may get its encodings from one that it wraps, which shows only once made.
    is_built_in = chosen not in ("none", "custom")
    if is_built_in and scenario.channel.encoding not in declared(agent, "encodings"):
        raise ValueError(
            f'channel.encoding = "{scenario.channel.encoding}": {name} has none such; remove it'
        )
    if needs.all_links and scenario.graph_links is not None:
        raise ValueError(
            f"network.graph: {name} needs a link between every two ships; remove the graph, or "
            'choose an agent that works on one, such as "relaxed-admm"'
        )
    if needs.two_way_links and scenario.has_one_way_links:
        raise ValueError(f"network.directed: {name} needs every link in both directions")
    if needs.direct_links and scenario.has_server:
        raise ValueError(f'protocol = "coordinator": {name} needs links from ship to ship')
    for number in numbers:
        ship = scenario.ships[number - 1]
        key = f"ships.{number}"
        if needs.routes and ship.waypoints is None:
            other = '"none" for timing only' if ship.target is None else '"relaxed-admm"'
            raise ValueError(
                f"{key}.waypoints: is missing, and {name} needs it; add it, or take agent = {other}"
            )
        if (ship.waypoints is None) != (not scenario.has_routes):
            raise ValueError(f"{key}.waypoints: give waypoints to every ship or to none")
        if needs.routes and abs(ship.offset) > scenario.control.max_offset:
            raise ValueError(
                f"{key}.offset = {ship.offset:g}: lies beyond control.max_offset "
                f"({scenario.control.max_offset:g}); move the waypoints or raise that limit"
            )
        if needs.convex and ship.weight <= 0:
            raise ValueError(f"{key}.weight: must be more than 0, as {name} needs convex costs")
        if needs.targets:
            if ship.target is None:
                raise ValueError(f"{key}.target: is missing; {name} needs it")
            if len(ship.target) != len(first.target or ()):
                raise ValueError(
                    f"{key}.target: must have as many entries as ships.{numbers[0]}.target"
                )
        elif needs.routes and ship.target is not None:
            raise ValueError(f'{key}.target: remove it, or set agent = "quadratic"')


def _check_weights(scenario: Scenario) -> None:
    """A weight may be negative, as long as the problem and each update have a minimum."""
    weights = [ship.weight for ship in scenario.ships_with_targets]
    # The margin keeps 0.1 + 0.2 − 0.3 from counting as positive.
    if weights and sum(weights) <= 1e-12 * sum(map(abs, weights)):
        raise ValueError(
            "ships: the weights must have a positive sum, or the problem has no minimum"
        )
    for number, ship in enumerate(scenario.ships, 1):
        if scenario.control.beta + ship.weight <= 0:
            raise ValueError(
                f"ships.{number}.weight = {ship.weight:g}: control.beta must be more than "
                f"{-ship.weight:g}, or this ship's update has no minimum"
            )


def _check_network(scenario: Scenario) -> None:
    graph = scenario.network.graph
    count = len(scenario.ships)
    if scenario.has_routes and count > MAX_SHIPS:
        raise ValueError(f"ships: may have at most {MAX_SHIPS} entries with waypoints")
    for number, ends in enumerate(graph if isinstance(graph, tuple) else (), 1):
        if ends[0] == ends[1] or not all(1 <= ship <= count for ship in ends):
            raise ValueError(f"network.graph.{number}: must join two ships, from 1 to {count}")
    if scenario.network.is_drawn and scenario.network.directed:
        raise ValueError("network.directed: a drawn graph has its links both ways; remove it")
    links = scenario.graph_links
    if scenario.has_server and links is not None:
        raise ValueError(
            'network.graph: under protocol = "coordinator" all links are to the server'
        )
    existing = count * (count - 1) if links is None else len(links)
    if existing > MAX_LINKS:
        remedy = 'choose a sparse graph, such as "ring" or "grid"'
        if scenario.has_server:
            remedy = "under the coordinator each hears all others, so take fewer"
        raise ValueError(
            f"network.graph: these {count:,} ships have {existing:,} links, and the limit is "
            f"{MAX_LINKS:,}; {remedy}"
        )


def _check_links(scenario: Scenario) -> None:
    if (links := scenario.graph_links) is None:
        return
    if scenario.protocol == "sync" and scenario.has_one_way_links and not scenario.has_fixed_fleet:
        raise ValueError(
            'network.directed: under protocol = "sync" ships that meet later cannot fall in step '
            'over one-way links; use "bounded", or remove enter and control.neighbour_range'
        )
    for number, link in enumerate(scenario.channel.links, 1):
        if (link.source, link.target) not in links:
            raise ValueError(f"channel.links.{number}: network.graph has no such link")


def _check_activation(scenario: Scenario) -> None:
    for number, ship in enumerate(scenario.ships, 1):
        timing = ship.timing(scenario.timing)
        is_periodic = timing.activation == "periodic"
        if scenario.has_server and (timing.on_arrival or not is_periodic):
            raise ValueError(
                'protocol = "coordinator": the server activates the ships, so remove '
                + ("on_arrival" if is_periodic else f'activation = "{timing.activation}"')
            )
        if not timing.has_timer:
            _check_without_timer(scenario, number)
        if timing.activation == "poisson" and timing.jitter != 0:
            table = "timing" if ship.jitter is None else f"ships.{number}"
            raise ValueError(
                f'{table}.jitter: activation = "poisson" has no regular times to be late for; '
                "remove one of the two"
            )
    talkers = [ship.timing(scenario.timing) for ship in scenario.ships if not ship.silent]
    if talkers and not any(timing.has_timer for timing in talkers):
        raise ValueError(
            'activation = "message": every ship waits for a message, so none would ever be sent; '
            'give the ship that begins activation = "periodic"'
        )


def _check_without_timer(scenario: Scenario, number: int) -> None:
    """Refuse what counts on a timer. The keys of [timing] are for the ships that have one."""
    ship = scenario.ships[number - 1]
    for key in ("phase", "period", "drift", "jitter"):
        if getattr(ship, key):
            raise ValueError(
                f'ships.{number}.{key}: activation = "message" has no timer; remove one of the two'
            )
    if ship.on_arrival is False:
        raise ValueError(
            f'ships.{number}.on_arrival: with activation = "message" nothing else would activate '
            "the ship; remove one of the two"
        )
    if scenario.waits and not ship.silent:
        raise ValueError(
            f'activation = "message": under protocol = "{scenario.protocol}" a ship needs its '
            "timer to start and to resend; use on_arrival = true instead"
        )


def _check_timers(scenario: Scenario) -> None:
    for number, ship in enumerate(scenario.ships, 1):
        timing = ship.timing(scenario.timing)
        period = timing.period_ticks()
        jitter = as_draw(timing.jitter)
        if _largest_fall_of_jitter(scenario, ship) >= period:
            table = "timing" if ship.jitter is None else f"ships.{number}"
            raise ValueError(
                f"{table}.jitter: must vary by less than the period ({to_seconds(period):g} s), "
                "so that activations keep their order"
            )
        if scenario.has_server and (
            timing.drift or jitter.high or timing.period != scenario.timing.period
        ):
            raise ValueError(
                'protocol = "coordinator": the server activates the ships, so remove drift, '
                "jitter and each ship's own period"
            )


def _largest_fall_of_jitter(scenario: Scenario, ship: Ship) -> float:
    """By how many ticks the ship's jitter can fall from one activation to the next."""
    timing = ship.timing(scenario.timing)
    if not isinstance(timing.jitter, tuple):
        jitter = as_draw(timing.jitter)
        if math.isinf(jitter.high):
            return math.inf
        return to_ticks(jitter.high) - to_ticks(jitter.low)
    values = list(timing.jitter)
    last_listed = (len(values) - 1) * timing.period_ticks()
    last_listed += to_ticks(ship.enter + (ship.phase or 0) + values[-1])
    end = to_ticks(min(ship.leave or math.inf, ship.crash or math.inf, scenario.duration))
    # The list starts over, unless it outlasts the run.
    if last_listed < end:
        values.append(values[0])
    falls = (to_ticks(earlier) - to_ticks(later) for earlier, later in itertools.pairwise(values))
    return max(falls, default=0)


def _named_ships(scenario: Scenario) -> Iterator[tuple[str, int | None]]:
    """Each key of [channel] that can name a ship, with the ship that it names."""
    channel = scenario.channel
    for name, tables in (("links", channel.links), ("outages", channel.outages)):
        for number, table in enumerate(tables, 1):
            for key in ("ship", "source", "target"):
                yield f"channel.{name}.{number}.{key}", getattr(table, key, None)
    for number, partition in enumerate(channel.partitions, 1):
        for group in partition.groups:
            for ship in group:
                yield f"channel.partitions.{number}.groups", ship


def _check_channel(scenario: Scenario) -> None:
    channel = scenario.channel
    count = len(scenario.ships)
    lowest = 0 if scenario.has_server else 1
    for key, ship in _named_ships(scenario):
        if ship is not None and not lowest <= ship <= count:
            raise ValueError(f"{key}: there is no ship {ship}; ships count from 1 to {count}")
    # A radio preset's own range does no harm where ships have no positions.
    own_range = channel.range != PRESETS[channel.preset].get("range")
    asked = channel if own_range else channel.model_copy(update={"range": None})
    if asked.needs_distance() and not scenario.has_routes:
        raise ValueError("channel: range and fading need positions; give the ships waypoints")
    seen = set()
    for number, link in enumerate(channel.links, 1):
        ends = link.source, link.target
        if link.source == link.target:
            raise ValueError(f"channel.links.{number}: source and target must differ")
        if ends in seen:
            raise ValueError(f"channel.links.{number}: repeats an earlier link; merge the two")
        if scenario.has_server and 0 not in ends:
            raise ValueError(
                f"channel.links.{number}: under the coordinator, one end must be 0, the server"
            )
        seen.add(ends)


def most_events(scenario: Scenario) -> float:
    """The activations, finishes and messages that the timers bring, if all links are in range."""
    count = len(scenario.ships)
    channel = scenario.channel
    duplicates = (channel.duplicate, *(link.duplicate or 0 for link in channel.links))
    copies = 1 + max(1 if isinstance(each, tuple) else each for each in duplicates)
    if scenario.has_server:
        # The server's timer runs whoever is there, and each call holds every client's entry.
        calls = count * to_ticks(scenario.duration) / scenario.timing.period_ticks()
        return calls * (count + 1 + 2 * copies)
    if scenario.waits and scenario.timing.resend:
        copies *= scenario.versions_resent
    links = scenario.links
    degrees = Counter(source for source, _ in links or ())
    events = 0.0
    for number in range(1, count + 1):
        activations = len(scenario.presence(number)) / to_ticks(scenario.period_of(number))
        targets = count - 1 if links is None else degrees[number]
        events += activations * (2 + targets * copies)
    return events


def plant_steps(scenario: Scenario) -> int:
    """How many steps of the plant make one step of the controller.

    In one, no two ships close by more than the width of the larger safety domain, so none passes
    through another unseen.
    """
    ships = [(max(ship.leg_speeds()), min(ship.beam, ship.length)) for ship in scenario.ships]
    rates = (
        (speed + its_speed) / (2 * max(beam, its_beam))
        for (speed, beam), (its_speed, its_beam) in itertools.combinations(ships, 2)
    )
    needed = min(scenario.control.step * max(rates, default=0), to_ticks(scenario.control.step))
    return _PLANT_STEPS * max(1, math.ceil(needed / _PLANT_STEPS))


def _check_size(scenario: Scenario) -> None:
    events = most_events(scenario)
    if events > MAX_EVENTS:
        raise ValueError(
            f"duration: the run would have about {events:.2g} events, and the limit is "
            f"{MAX_EVENTS:.2g}; shorten it or lengthen timing.period"
        )
    if not scenario.sails:
        return
    steps = plant_steps(scenario)
    rows = scenario.duration / scenario.control.step * steps * len(scenario.ships)
    if rows > MAX_TRACK_ROWS:
        finer = "leave out the small, fast ships that call for fine steps"
        raise ValueError(
            f"duration: the tracks would have about {rows:.2g} rows, and the limit is "
            f"{MAX_TRACK_ROWS:.2g}; shorten it or "
            + (finer if steps > _PLANT_STEPS else "lengthen control.step")
        )
