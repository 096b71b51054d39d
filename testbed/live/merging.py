"""The nodes' logs as one run, whose scenario holds the timing that they observed."""

from collections import defaultdict
from pathlib import Path
from typing import Any

import msgpack

from channels.ticks import to_seconds, to_ticks
from ships.motion.guidance import Control
from testbed.core.log import Kind, Log
from testbed.core.optimum import weighted_mean
from testbed.core.protocols import Message
from testbed.core.traffic import Traffic
from testbed.errors import InputError
from testbed.live.fleet import talkers
from testbed.live.journal import FORMAT, as_update, events
from testbed.runs.run import Run
from testbed.scenario import toml
from testbed.scenario.loading import load
from testbed.scenario.model import Scenario
from testbed.scenario.pinning import Fates, pinned
from testbed.simulation import assemble

Events = list[list[Any]]
_DAMAGE = (ValueError, TypeError, KeyError, IndexError, OverflowError, msgpack.UnpackException)


def merge(folder: Path) -> Run:
    """A ship whose log is missing, or has no end, counts as a node that died."""
    try:
        return _merged(*_read(folder))
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"{folder}: a log is damaged ({error!r:.80}); copy it again") from None


def _read(folder: Path) -> tuple[dict[str, Any], dict[int, Events]]:
    about: dict[str, Any] = {}
    logs: dict[int, Events] = {}
    for path in sorted(folder.glob("ship-*.log")):
        try:
            (name, _, head), *rest = events(path)
            if name != "start" or head["format"] != FORMAT:
                raise ValueError
        except _DAMAGE:
            raise InputError(f"{path}: is not the log of a node of this version") from None
        about = about or head
        if head["run"] != about["run"] or head["ship"] in logs:
            raise InputError(f"{path}: is of another run, or repeats a ship; keep one run's logs")
        logs[head["ship"]] = rest
    if not any(event[0] == "update" for own in logs.values() for event in own):
        raise InputError(f"{folder}: holds no log of a node that made an update")
    return about, logs


def _merged(about: dict[str, Any], logs: dict[int, Events]) -> Run:
    scenario = load(toml.loads(about["scenario"], "a log"))
    logs = {ship: logs.get(ship, []) for ship in talkers(scenario)}
    last = {ship: max((event[1] for event in own), default=0) for ship, own in logs.items()}
    ends = {ship: own[-1] for ship, own in logs.items() if own and own[-1][0] == "end"}
    changes: dict[str, Any] = {
        f"ships.{n}.crash": to_seconds(last[n] + 1) for n in logs.keys() - ends
    }
    if not ends:
        # The whole run was stopped.
        changes = {"duration": to_seconds(max(last.values()) + 1)}
    scenario = load(scenario, changes)
    log, traffic = Log(weighted_mean(scenario)), Traffic(scenario)
    fates = _enter(log, traffic, logs)
    traffic.finish()
    nodes = [
        {
            "ship": ship,
            "died": None if ship in ends else to_seconds(last[ship]),
            "dropped": ends[ship][2] if ship in ends else {},
        }
        for ship in logs
    ]
    run = assemble(_observed(scenario, logs, fates), log, traffic, reproducible=False)
    run.summary["live"] = {"speed": about["speed"], "nodes": nodes}
    return run


def _enter(log: Log, traffic: Traffic, logs: dict[int, Events]) -> Fates:
    """Put every event into the log and the plants, in order of time."""
    arrivals = {(e[2], e[3]): e[1] for own in logs.values() for e in own if e[0] == "receive"}
    every = sorted(
        ((e, ship) for ship, own in logs.items() for e in own), key=lambda each: each[0][1]
    )
    controls: dict[int, Control | None] = {}
    fates: Fates = defaultdict(list)
    for (name, time, *details), ship in every:
        if name == "busy":
            log.busy(time, ship)
        elif name == "skip":
            log.skip(time, ship, *details)
        elif name == "end" and time < to_ticks(traffic.scenario.duration):
            log.forget(ship)
        elif name == "update":
            iteration, finish, sources, versions, result = details
            if result is not None:
                log.result(time, ship, iteration, update := as_update(result))
                controls[ship] = update.control
            log.update(
                time, ship, iteration, finish, sources, [_message(0, v, 0) for v in versions]
            )
        elif name in ("finish", "steer") and ship in traffic.moving:
            if control := Control(*details[0]) if details else controls.get(ship):
                traffic.moving[ship].steer(control, time)
        elif name == "send":
            _enter_copies(
                log, traffic, _message(ship, *details[:2]), time, details[2], arrivals, fates
            )
    return fates


def _message(source: int, version: int, size: int) -> Message:
    return Message(source, version, version - 1, 0, size, None)


def _enter_copies(
    log: Log,
    traffic: Traffic,
    message: Message,
    time: int,
    copies: list[list[Any]],
    arrivals: dict[tuple[int, int], int],
    fates: Fates,
) -> None:
    firsts = [copy for copy in copies if copy[1] != Kind.DUPLICATE]
    for group in filter(None, [firsts, *([copy] for copy in copies if copy[1] == Kind.DUPLICATE)]):
        first_row = log.send(message, [copy[0] for copy in group], time, group[0][1])
        for row, (target, kind, sequence, leaves) in enumerate(group, first_row):
            link, arrived = fates[message.source, target], arrivals.get((message.source, sequence))
            delay = None if arrived is None else arrived - time
            if kind != Kind.DUPLICATE:
                link.append(delay)
            elif delay is not None:
                link[-1] = min(delay, link[-1] or delay)
            if arrived is not None:
                log.deliver(row, arrived)
            elif isinstance(leaves, str):
                log.lose(row, leaves)
            elif leaves < to_ticks(traffic.scenario.duration):
                log.lose(row, "unheard" if leaves in traffic.presence[target] else "receiver_left")


def _observed(scenario: Scenario, logs: dict[int, Events], fates: Fates) -> Scenario:
    activations = {
        n: [e[1] for e in own if e[0] in ("busy", "skip", "update")] for n, own in logs.items()
    }
    computations = {n: [e[3] - e[1] for e in own if e[0] == "update"] for n, own in logs.items()}
    return pinned(scenario, activations, computations, fates)
