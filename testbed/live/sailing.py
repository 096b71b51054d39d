"""A node on a UDP socket and the wall clock, and what a scenario must be to run so."""

import ipaddress
import logging
import math
import select
import socket
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from channels.ticks import TICKS_PER_SECOND
from ships.agent import AgentFactory
from testbed.errors import InputError
from testbed.limits import MAX_SHIPS
from testbed.live.journal import FORMAT, NodeLog
from testbed.live.node import Node
from testbed.live.wire import run_mark
from testbed.scenario.loading import load, with_ships_drawn
from testbed.scenario.model import Scenario
from testbed.simulation import as_saved, simulate

Address = tuple[str, int]

MOST_SPEED = 1000
LEAST_KEY_BYTES = 16
_LONGEST_SLEEP = 0.2
# A flood of packets must not keep a ship from its own work.
_READ_AT_ONCE = 200


@dataclass(frozen=True)
class Rendezvous:
    """What the nodes of one run have in common."""

    start: float
    """Time 0, in seconds since 1970."""
    speed: float
    key: bytes
    peers: Mapping[int, Address]
    monitor: Address | None = None


def for_live(scenario: Scenario, agent: AgentFactory | None, speed: float) -> Scenario:
    """The scenario as it runs live. Raises InputError for what cannot."""
    if not 0 < speed <= MOST_SPEED:
        raise InputError(f"--speed {speed:g}: must be more than 0, and at most {MOST_SPEED}")
    scenario = with_ships_drawn(as_saved(scenario, None, agent, None))
    channel, is_direct = scenario.channel, scenario.has_routes and scenario.sensing == "direct"
    faults = {
        'protocol = "coordinator": no node plays the server': scenario.has_server,
        f"over {MAX_SHIPS} ships": len(scenario.ships) > MAX_SHIPS,
        'activation = "poisson" or on_arrival: only a periodic timer can be replayed': any(
            timing.activation != "periodic" or timing.on_arrival
            for timing in (ship.timing(scenario.timing) for ship in scenario.ships)
        ),
        "channel.bit_rate: nodes have no air in common to queue for": channel.bit_rate,
        "channel.range and fading: a node does not know where its receivers are": (
            scenario.has_routes and channel.needs_distance()
        ),
        "control.neighbour_range: a node does not know who is near": (
            scenario.has_routes and scenario.control.neighbour_range
        ),
        "a silent ship: live, ships see each other only by their messages": (
            is_direct and any(ship.silent for ship in scenario.ships)
        ),
    }
    if fault := next((fault for fault, found in faults.items() if found), None):
        raise InputError(f"{scenario.name}: cannot run live with {fault}")
    if is_direct:
        logging.getLogger(__name__).warning(
            'Live, ships know each other from their messages alone: sensing = "radio".'
        )
    return load(scenario, {"sensing": "radio"} if is_direct else {})


def warm_up(scenario: Scenario, agent: AgentFactory | None) -> None:
    """The first update loads libraries and may compile, which no running clock should wait for."""
    simulate(
        load(scenario, {"duration": min(scenario.duration, 3 * scenario.longest_period)}),
        agent=agent,
    )


def address(text: str, option: str) -> Address:
    """HOST:PORT with a numeric host, or PORT alone for loopback."""
    host, _, port = text.strip().rpartition(":")
    with suppress(ValueError):
        if 0 <= int(port) < 2**16:
            host = "127.0.0.1" if host in ("", "localhost") else host
            return str(ipaddress.ip_address(host.strip("[]"))), int(port)
    raise InputError(f"{option} {text[:60]}: must be PORT or IP-ADDRESS:PORT, as in 127.0.0.1:6001")


def listen(own: Address, others: list[Address], key: bytes) -> socket.socket:
    hosts = [ipaddress.ip_address(host) for host, _ in (own, *others)]
    if not key and not all(host.is_loopback for host in hosts):
        raise InputError(
            "beyond loopback a node needs --key-file, so that it acts only on packets of its fleet"
        )
    if len({host.version for host in hosts}) > 1:
        raise InputError("the addresses mix IPv4 and IPv6; use one of the two")
    link = socket.socket(
        socket.AF_INET6 if hosts[0].version == 6 else socket.AF_INET, socket.SOCK_DGRAM
    )
    try:
        link.bind(own)
    except OSError as error:
        link.close()
        raise InputError(f"--listen {own[0]}:{own[1]}: {error.strerror}; choose another") from None
    link.setblocking(False)
    return link


def sail(
    scenario: Scenario,
    ship: int,
    agent: AgentFactory | None,
    link: socket.socket,
    meeting: Rendezvous,
    path: Path,
    progress: Callable[[float], object] = lambda _: None,
) -> None:
    """Run one ship from the start to the end, and write its log to a new file."""
    # The wall clock is read once, so that setting it in mid-run changes nothing.
    zero = time.monotonic() + meeting.start - time.time()

    def clock() -> int:
        return math.floor((time.monotonic() - zero) * meeting.speed * TICKS_PER_SECOND)

    def send(target: int | None, packet: bytes) -> None:
        everyone = [*meeting.peers.values(), *filter(None, [meeting.monitor])]
        for to in everyone if target is None else [meeting.peers[target]]:
            # A peer that has gone, or a full buffer, is a loss like any other.
            with suppress(OSError):
                link.sendto(packet, to)

    text = scenario.to_toml()
    with path.open("xb") as file:
        log, run = NodeLog(file), run_mark(text, meeting.start, meeting.speed)
        about: dict[str, Any] = {"format": FORMAT, "ship": ship, "run": run, "scenario": text}
        log.write("start", 0, about | {"speed": meeting.speed})
        node = Node(scenario, ship, agent, log, run, meeting.key, clock, time.time, send)
        while node.step():
            progress(max(0.0, clock() / max(1, node.end)))
            wait = (node.due() - clock()) / TICKS_PER_SECOND / meeting.speed
            if select.select([link], [], [], min(max(wait, 0), _LONGEST_SLEEP))[0]:
                with suppress(BlockingIOError, ConnectionError):
                    for _ in range(_READ_AT_ONCE):
                        node.take(link.recv(2**16))
