"""The nodes' logs as one run, whose scenario holds the timing that they observed."""

from collections import defaultdict
from pathlib import Path
from typing import Any

import msgpack

from analysis.results import LiveNode, Summary
from channels.ticks import to_seconds, to_ticks
from ships.motion.guidance import Control
from testbed.core.log import Kind, Log
from testbed.core.optimum import weighted_mean
from testbed.core.protocols import Message
from testbed.core.traffic import Traffic
from testbed.errors import InputError
from testbed.live.fleet import talkers
from testbed.live.journal import FORMAT, Events, as_update, ending_of, events, log_file
from testbed.live.losses import Copy, Receipts
from testbed.runs.run import Run
from testbed.scenario import toml
from testbed.scenario.loading import load
from testbed.scenario.model import Scenario
from testbed.scenario.pinning import Fates, pinned
from testbed.simulation import assemble

_DAMAGE = (ValueError, TypeError, KeyError, IndexError, OverflowError, msgpack.UnpackException)


def merge(folder: Path) -> Run:
    """Make one run of the logs in a folder. A log that has no end is of a node that died.

    If others heard more from a ship than its log tells of, its track is unknown: InputError.
    If it has no log and nobody heard it, it may never have started, and the run has no verdict.
    """
    try:
        return _merged(folder, *_read(folder))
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


def _merged(folder: Path, about: dict[str, Any], found: dict[int, Events]) -> Run:
    scenario = load(toml.loads(about["scenario"], "a log"))
    logs = {ship: found.get(ship, []) for ship in talkers(scenario)}
    last = {ship: max((event[1] for event in own), default=0) for ship, own in logs.items()}
    endings = {ship: ending for ship, own in logs.items() if (ending := ending_of(own))}
    changes: dict[str, Any] = {
        f"ships.{ship}.crash": to_seconds(last[ship] + 1) for ship in logs.keys() - endings
    }
    if not endings:
        # The whole run was stopped.
        changes = {"duration": to_seconds(max(last.values()) + 1)}
    scenario = load(scenario, changes)
    receipts = Receipts(scenario, logs)
    for ship in receipts.unlogged_senders():
        raise InputError(
            f"{log_file(folder, ship)}: is {'cut short' if ship in found else 'missing'}, though "
            f"the other nodes heard from ship {ship}; copy it from that ship's machine"
        )
    log = Log(weighted_mean(scenario))
    traffic = Traffic(scenario)
    fates = _enter(log, traffic, logs, receipts)
    traffic.finish()
    nodes: list[LiveNode] = [
        {
            "ship": ship,
            "died": None if ship in endings else to_seconds(last[ship]),
            "dropped": endings[ship].dropped if ship in endings else {},
            "other_imc": endings[ship].other_imc if ship in endings else 0,
            "has_log": ship in found,
        }
        for ship in logs
    ]
    run = assemble(_observed(scenario, logs, fates), log, traffic, reproducible=False)
    run.summary["live"] = {"speed": about["speed"], "nodes": nodes}
    if logs.keys() - found:
        _withhold_verdicts(run.summary)
    return run


def _withhold_verdicts(summary: Summary) -> None:
    summary["safe"] = None
    summary["hulls_touched"] = None
    summary["planned_safe"] = None
    summary["planned_distance"] = None
    if summary["outcome"] is not None:
        summary["outcome"] = "undecided"


def _enter(log: Log, traffic: Traffic, logs: dict[int, Events], receipts: Receipts) -> Fates:
    """Put every event into the log and the plants, in order of time."""
    losses = receipts.losses()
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
            version, size, copies = details
            message = _message(ship, version, size)
            made = [Copy(*copy) for copy in copies]
            _enter_copies(log, message, time, made, receipts.arrivals, losses, fates)
    return fates


def _message(source: int, version: int, size: int) -> Message:
    return Message(source, version, version - 1, 0, size, None)


def _enter_copies(
    log: Log,
    message: Message,
    time: int,
    copies: list[Copy],
    arrivals: dict[tuple[int, int], int],
    losses: dict[tuple[int, int], str],
    fates: Fates,
) -> None:
    firsts = [copy for copy in copies if copy.kind != Kind.DUPLICATE]
    duplicates = [[copy] for copy in copies if copy.kind == Kind.DUPLICATE]
    for group in filter(None, [firsts, *duplicates]):
        first_row = log.send(message, [copy.target for copy in group], time, group[0].kind)
        for row, copy in enumerate(group, first_row):
            packet = message.source, copy.sequence
            link = fates[message.source, copy.target]
            arrived = arrivals.get(packet)
            delay = None if arrived is None else arrived - time
            if copy.kind != Kind.DUPLICATE:
                link.append(delay)
            elif delay is not None:
                link[-1] = min(delay, link[-1] or delay)
            if arrived is not None:
                log.deliver(row, arrived)
            elif packet in losses:
                log.lose(row, losses[packet])


def _observed(scenario: Scenario, logs: dict[int, Events], fates: Fates) -> Scenario:
    activations = {
        n: [e[1] for e in own if e[0] in ("busy", "skip", "update")] for n, own in logs.items()
    }
    computations = {n: [e[3] - e[1] for e in own if e[0] == "update"] for n, own in logs.items()}
    return pinned(scenario, activations, computations, fates)
