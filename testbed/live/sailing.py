"""A node on a UDP socket and the wall clock, and what a scenario must be to run so."""

import logging
import math
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from channels.ticks import TICKS_PER_SECOND
from ships.agent import AgentFactory
from testbed.display import Progress
from testbed.errors import InputError
from testbed.limits import MAX_SHIPS
from testbed.live.audience import Audience, Topic
from testbed.live.journal import FORMAT, NodeLog
from testbed.live.node import Node
from testbed.live.udp import Port
from testbed.live.wire import WireTerms, run_mark
from testbed.scenario.control import NO_RANGE
from testbed.scenario.loading import load, with_ships_drawn
from testbed.scenario.model import Scenario
from testbed.simulation import resolve_scenario, simulate

MOST_SPEED = 1000
LEAST_KEY_BYTES = 16
_LONGEST_SLEEP = 0.2
_ANNOUNCE_EVERY = 10.0
"""Seconds by the wall clock. A listener that starts later must hear of the ship too."""


@dataclass(frozen=True)
class Rendezvous:
    """What the nodes of one run have in common."""

    start: float
    """Time 0, in seconds since 1970."""
    speed: float
    key: bytes
    imc_base: int
    audience: Audience


def for_live(scenario: Scenario, agent: AgentFactory | None, speed: float) -> Scenario:
    """The scenario as it runs live. Raises InputError for what cannot."""
    if not 0 < speed <= MOST_SPEED:
        raise InputError(f"--speed {speed:g}: must be more than 0, and at most {MOST_SPEED}")
    scenario = with_ships_drawn(resolve_scenario(scenario, None, agent, None))
    channel = scenario.channel
    is_direct = scenario.has_routes and scenario.sensing == "direct"
    reach = scenario.control.neighbour_range if scenario.has_routes else None
    # An override of None gives a key its default.
    is_default_reach = reach is not None and (
        reach == load(scenario, {"control.neighbour_range": None}).control.neighbour_range
    )
    faults = {
        'protocol = "coordinator": no node plays the server': scenario.has_server,
        f"over {MAX_SHIPS} ships": len(scenario.ships) > MAX_SHIPS,
        "activation or on_arrival: only a periodic timer can be replayed": any(
            timing.activation != "periodic" or timing.on_arrival
            for timing in (ship.timing(scenario.timing) for ship in scenario.ships)
        ),
        "channel.bit_rate: nodes have no air in common to queue for": channel.bit_rate,
        "channel.range and fading: a node does not know where its receivers are": (
            scenario.has_routes and channel.needs_distance()
        ),
        f"control.neighbour_range: a node does not know who is near; set it to {NO_RANGE}": (
            reach is not None and not is_default_reach
        ),
        "a silent ship: live, ships see each other only by their messages": (
            is_direct and any(ship.silent for ship in scenario.ships)
        ),
    }
    if fault := next((fault for fault, found in faults.items() if found), None):
        raise InputError(f"{scenario.name}: cannot run live with {fault}")
    warn = logging.getLogger(__name__).warning
    changes = {}
    if is_direct:
        warn('Live, ships know each other from their messages alone: sensing = "radio".')
        changes["sensing"] = "radio"
    if is_default_reach:
        warn(f'Live, all ships negotiate with all: control.neighbour_range = "{NO_RANGE}".')
        changes["control.neighbour_range"] = NO_RANGE
    return load(scenario, changes)


def warm_up(scenario: Scenario, agent: AgentFactory | None) -> None:
    """Simulate a few periods, so that no running clock waits for libraries to load or compile."""
    simulate(
        load(scenario, {"duration": min(scenario.duration, 3 * scenario.longest_period)}),
        agent=agent,
    )


def sail(
    scenario: Scenario,
    ship: int,
    agent: AgentFactory | None,
    port: Port,
    meeting: Rendezvous,
    path: Path,
    progress: Progress = lambda _: None,
) -> None:
    """Run one ship from the start to the end, and write its log to a new file."""
    # The wall clock is read once, so that setting it in mid-run changes nothing.
    zero = time.perf_counter() + meeting.start - time.time()

    def clock() -> int:
        return math.floor((time.perf_counter() - zero) * meeting.speed * TICKS_PER_SECOND)

    def send(to: int | Topic, packet: bytes) -> bool:
        addresses = listeners[to] if isinstance(to, Topic) else [meeting.audience.peers[to]]
        sent = [port.send(packet, address) for address in addresses]
        return all(sent)

    listeners = {topic: meeting.audience.of(topic, port.address) for topic in Topic}
    # A socket that listens on every address of its machine cannot name the one to answer to.
    services = "" if port.address.ip.is_unspecified else f"imc+udp://{port.address}/"
    text = scenario.to_toml()
    run = run_mark(text, meeting.start, meeting.speed)
    terms = WireTerms(run, meeting.key, meeting.start, meeting.imc_base)
    with path.open("xb") as file:
        log = NodeLog(file)
        about: dict[str, Any] = {"format": FORMAT, "ship": ship, "run": run, "scenario": text}
        log.write("start", 0, about | {"speed": meeting.speed})
        node = Node(scenario, ship, agent, log, terms, clock, send)
        announced = -math.inf
        goes_on = True
        while goes_on:
            if meeting.audience.announce and time.perf_counter() > announced + _ANNOUNCE_EVERY:
                announced = time.perf_counter()
                node.announce(services)
            goes_on = node.step()
            progress(min(1.0, max(0.0, clock() / max(1, node.end))))
            wait = (node.due() - clock()) / TICKS_PER_SECOND / meeting.speed if goes_on else 0
            for packet in port.receive(min(max(wait, 0), _LONGEST_SLEEP)):
                node.take(packet)
        node.close(port.dropped())
