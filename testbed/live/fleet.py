"""Starts a node for each ship on this machine, and sees that none outlives it."""

import json
import os
import secrets
import subprocess
import sys
import threading
import time
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path

from testbed.display import Progress
from testbed.errors import InputError
from testbed.live.audience import Audience
from testbed.live.sailing import Rendezvous
from testbed.live.udp import Address
from testbed.runs.folders import SCENARIO_FILE
from testbed.scenario.model import Scenario

MOST_NODES = 32
_HEAD_START = 0.5
"""Seconds from when all are ready until time 0."""
_GRACE = 30.0
"""Seconds after the run's end until a node that is still there is ended."""


def talkers(scenario: Scenario) -> list[int]:
    """The ships that need a node."""
    ships = enumerate(scenario.ships, 1)
    return [number for number, ship in ships if not ship.silent and ship.enter < scenario.duration]


def launch(
    scenario: Scenario,
    folder: Path,
    speed: float,
    options: Sequence[str],
    progress: Progress,
) -> None:
    """Run a node for each ship until all have ended. Each writes its log into the folder.

    `options` are passed on to `ccas node`.
    """
    (folder / SCENARIO_FILE).write_text(scenario.to_toml(), encoding="utf-8")
    with ExitStack() as stack:
        nodes = {}
        for ship in talkers(scenario):
            command = [sys.executable, "-m", "testbed", "node", str(folder / SCENARIO_FILE)]
            command += [*options, "--ship", str(ship), "--out", str(folder), "--launched"]
            # In a session of its own, so that Ctrl-C reaches this process alone.
            node = subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, start_new_session=True
            )
            stack.callback(_end, node)
            nodes[ship] = node
        ports = {ship: _port(ship, node) for ship, node in nodes.items()}
        start = time.time() + _HEAD_START
        seconds = scenario.duration / speed
        terms = {
            "start": start,
            "speed": speed,
            "key": secrets.token_hex(32),
            "ports": ports,
        }
        for node in nodes.values():
            assert node.stdin
            with suppress(OSError):
                node.stdin.write(json.dumps(terms).encode() + b"\n")
                node.stdin.flush()
        while any(node.poll() is None for node in nodes.values()):
            progress(min(1.0, max(0.0, (time.time() - start) / seconds)))
            if time.time() > start + seconds + _GRACE:
                return
            time.sleep(0.05)


def _port(ship: int, node: "subprocess.Popen[bytes]") -> int:
    """Wait until a node says at which port it listens."""
    assert node.stdout
    if not (line := node.stdout.readline()):
        raise InputError(f"the node of ship {ship} ended before it was ready")
    return int(line)


def _end(node: "subprocess.Popen[bytes]") -> None:
    node.kill()
    with suppress(OSError), node:
        pass
    node.wait()


class Launcher:
    """A node's line to the process that started it. Make it before the user's code can print."""

    def __init__(self) -> None:
        self.replies = os.fdopen(os.dup(1), "w")
        os.dup2(2, 1)

    def meet(self, ship: int, port: int, imc_base: int, audience: Audience) -> Rendezvous:
        """Tell the launcher this node's port, and wait for the start and the peers' ports."""
        print(port, file=self.replies, flush=True)
        if not (line := sys.stdin.readline()):
            raise SystemExit(1)
        terms = json.loads(line)
        threading.Thread(target=_exit_with_launcher, daemon=True).start()
        peers = {int(other): Address("127.0.0.1", its) for other, its in terms["ports"].items()}
        del peers[ship]
        return Rendezvous(
            start=terms["start"],
            speed=terms["speed"],
            key=terms["key"].encode(),
            imc_base=imc_base,
            audience=replace(audience, peers=peers),
        )


def _exit_with_launcher() -> None:
    """End this process when standard input ends, as it does however the launcher ends."""
    while os.read(0, 1):
        pass
    os._exit(1)
