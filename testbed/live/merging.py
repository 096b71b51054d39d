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
from testbed.live.journal import (
    FORMAT,
    Events,
    JournalEvent,
    UpdateDetails,
    as_update,
    endings_of,
    entries,
    log_file,
)
from testbed.live.losses import Copy, PacketId, Receipts
from testbed.runs.run import Run
from testbed.scenario import toml
from testbed.scenario.loading import load
from testbed.scenario.model import Scenario
from testbed.scenario.pinning import Fates, pinned
from testbed.simulation import LazyRun, complete_run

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
    """What the logs say of their run, and each ship's events after its start."""
    about: dict[str, Any] = {}
    logs: dict[int, Events] = {}
    for path in sorted(folder.glob("ship-*.log")):
        try:
            (name, _, head), *rest = entries(path)
            if name != "start" or head["format"] != FORMAT:
                raise ValueError
        except _DAMAGE:
            raise InputError(f"{path}: is not the log of a node of this version") from None
        about = about or head
        if head["run"] != about["run"] or head["ship"] in logs:
            raise InputError(f"{path}: is of another run, or repeats a ship; keep one run's logs")
        logs[head["ship"]] = [JournalEvent(name, time, details) for name, time, *details in rest]
    if not any(event.name == "update" for own in logs.values() for event in own):
        raise InputError(f"{folder}: holds no log of a node that made an update")
    return about, logs


def _merged(folder: Path, about: dict[str, Any], found: dict[int, Events]) -> Run:
    """Make the run. A node that died is a ship that crashed just after its last event."""
    scenario = load(toml.loads(about["scenario"], "a log"))
    logs = {ship: found.get(ship, []) for ship in talkers(scenario)}
    last = {ship: max((event.time for event in own), default=0) for ship, own in logs.items()}
    endings = endings_of(logs)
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
    run = complete_run(
        LazyRun.of(_observed(scenario, logs, fates), log, traffic, {"reproducible": False})
    )
    run.summary["live"] = {"speed": about["speed"], "nodes": nodes}
    if logs.keys() - found:
        _withhold_verdicts(run.summary)
    return run


def _withhold_verdicts(summary: Summary) -> None:
    """Leave undecided all that a ship without a log could have changed."""
    summary["safe"] = None
    summary["hulls_touched"] = None
    summary["planned_safe"] = None
    summary["planned_distance"] = None
    if summary["outcome"] is not None:
        summary["outcome"] = "undecided"


def _enter(log: Log, traffic: Traffic, logs: dict[int, Events], receipts: Receipts) -> Fates:
    """Put every event into the log and the plants, in order of time."""
    events = [(ship, event) for ship, own in logs.items() for event in own]
    controls: dict[int, Control | None] = {}
    fates: Fates = defaultdict(list)
    for ship, (name, time, details) in sorted(events, key=lambda each: each[1].time):
        if name == "busy":
            log.busy(time, ship)
        elif name == "skip":
            log.skip(time, ship, *details)
        elif name == "end" and time < to_ticks(traffic.scenario.duration):
            log.forget(ship)
        elif name == "update":
            iteration, finish, sources, versions, result = UpdateDetails(*details)
            if result is not None:
                update = as_update(result)
                log.result(time, ship, iteration, update)
                controls[ship] = update.control
            used = [_message(source=0, version=version, size=0) for version in versions]
            log.update(time, ship, iteration, finish, sources, used)
        elif name in ("finish", "steer") and ship in traffic.moving:
            # "steer" has its control with it, and "finish" applies that of the last update.
            control = Control(*details[0]) if details else controls.get(ship)
            if control:
                traffic.moving[ship].steer(control, time)
        elif name == "send":
            version, size, copies = details
            message = _message(ship, version, size)
            made = [Copy(*copy) for copy in copies]
            _enter_copies(log, message, time, made, receipts, fates)
    return fates


def _message(source: int, version: int, size: int) -> Message:
    """A stand-in for a message, with as much of it as the log needs."""
    return Message(source, version, previous=version - 1, sent=0, size=size, payload=None)


def _enter_copies(
    log: Log, message: Message, time: int, copies: list[Copy], receipts: Receipts, fates: Fates
) -> None:
    """Enter each copy of one message in the log, and its delay or loss in `fates`."""
    firsts = [copy for copy in copies if copy.kind != Kind.DUPLICATE]
    duplicates = [[copy] for copy in copies if copy.kind == Kind.DUPLICATE]
    for group in filter(None, [firsts, *duplicates]):
        first_row = log.send(message, [copy.target for copy in group], time, group[0].kind)
        for row, copy in enumerate(group, first_row):
            packet = PacketId(message.source, copy.sequence)
            link = fates[message.source, copy.target]
            arrived = receipts.arrivals.get(packet)
            delay = None if arrived is None else arrived - time
            if copy.kind != Kind.DUPLICATE:
                link.append(delay)
            elif delay is not None:
                link[-1] = min(delay, link[-1] or delay)
            if arrived is not None:
                log.deliver(row, arrived)
            elif packet in receipts.losses:
                log.lose(row, receipts.losses[packet])


def _observed(scenario: Scenario, logs: dict[int, Events], fates: Fates) -> Scenario:
    """The scenario with the timing that the nodes saw, so that a simulation replays it."""
    activations = {}
    computations = {}
    for ship, own in logs.items():
        activations[ship] = [
            event.time for event in own if event.name in ("busy", "skip", "update")
        ]
        computations[ship] = [
            UpdateDetails(*event.details).finish - event.time
            for event in own
            if event.name == "update"
        ]
    return pinned(scenario, activations, computations, fates)
