"""What the ships asked of the radio, against its limits. A broadcast counts once.

A mean over the whole run would let quiet time hide an overload. So the metrics are those of the
busiest span in which the fleet stays the same.
"""

import itertools
from typing import NamedTuple

import numpy as np
import pandas as pd

from analysis.results import Summary
from channels.medium import Framing
from channels.ticks import to_seconds, to_ticks
from ships.arrays import Array, Whole
from testbed.core.links import framing_of
from testbed.core.log import Kind, Log
from testbed.scenario.model import Scenario

_SHORTEST_SPAN = 6
"""In periods. Over less, one burst of messages would pass for an overload."""


class _Broadcasts(NamedTuple):
    """A column for each, in order of time and without the radio's own duplicates."""

    source: Whole
    sent: Whole
    bytes: Whole
    receivers: Whole
    framed_bytes: Whole
    """With the address in each frame, if it has one."""


class _Demand(NamedTuple):
    """What was offered to the radio in one span of time."""

    span: range
    bit_rate: float
    bytes_a_minute: float
    """By the busiest ship."""
    air_bytes_a_minute: float
    """The same with the frames' overhead, or in whole slots."""


def channel_metrics(scenario: Scenario, log: Log) -> Summary:
    """Work out the keys of the summary that tell of the load."""
    channel = scenario.channel
    framing = framing_of(channel)
    broadcasts = _broadcasts(log, framing)
    sizes, which = np.unique(broadcasts.framed_bytes, return_inverse=True)
    on_air = np.array([framing.on_air(size) for size in sizes.tolist()], dtype=float)[which]
    demands = [_demand(broadcasts, on_air, span) for span in _spans(scenario, broadcasts)]
    busiest = max(demands, key=lambda demand: demand.bit_rate)
    found: Summary = {
        "offered_bit_rate": busiest.bit_rate,
        "bytes_a_minute": max(demand.bytes_a_minute for demand in demands),
        "channel_load": None,
        "load_limit": None,
        "air_time": None,
    }
    if channel.bit_rate is not None:
        found["channel_load"] = busiest.bit_rate / channel.bit_rate
        found["load_limit"] = "bit_rate"
        found["air_time"] = _air_time(broadcasts, framing, channel.bit_rate)
    if channel.bit_rate is not None and channel.slots_a_minute is not None:
        greediest = max(demands, key=lambda demand: demand.air_bytes_a_minute)
        share = greediest.air_bytes_a_minute / framing.slot_bytes / channel.slots_a_minute
        if share > busiest.bit_rate / channel.bit_rate:
            found["channel_load"] = share
            found["load_limit"] = "slots_a_minute"
            busiest = greediest
    found["load_span"] = [to_seconds(busiest.span.start), to_seconds(busiest.span.stop)]
    return found


def _broadcasts(log: Log, framing: Framing) -> _Broadcasts:
    columns = log.broadcast_columns()
    framed = columns["framed_bytes"] = columns["bytes"].copy()
    if framing.slot_address_bytes:
        addressed = np.asarray(log.addressed)
        framed[addressed] = [framing.with_addresses(size) for size in framed[addressed].tolist()]
    own = columns["kind"] != Kind.DUPLICATE
    return _Broadcasts(*(columns[name][own] for name in _Broadcasts._fields))


def _spans(scenario: Scenario, broadcasts: _Broadcasts) -> list[range]:
    """The ticks from each change of the fleet to the next."""
    if not len(broadcasts.sent):
        return [range(to_ticks(scenario.duration))]
    talkers = [number for number, ship in enumerate(scenario.ships, 1) if not ship.silent]
    at_work = [ticks for ticks in map(scenario.working, talkers) if ticks]
    if scenario.has_server:
        # The server goes on calling a ship that has crashed.
        at_work += filter(None, map(scenario.presence, talkers))
    changes = {tick for ticks in at_work for tick in (ticks.start, ticks.stop)}
    start = min(changes)
    end = max(changes)
    period = to_ticks(scenario.longest_period)
    shortest = _SHORTEST_SPAN * period
    if end > (last := int(broadcasts.sent[-1])) + shortest:
        end = last + period
    if scenario.control.neighbour_range is not None:
        changes.update(_changes_of_audience(broadcasts, shortest))
    marks = sorted({tick for tick in changes if tick < end} | {end})
    if len(marks) == 2:
        return [range(start, end)]
    spans = []
    for first, following in itertools.pairwise(marks):
        # In whole periods, every ship's timer fires equally often.
        length = max(shortest, (following - first) // period * period)
        stop = min(first + length, end)
        spans.append(range(max(start, stop - length), stop))
    return spans


def _changes_of_audience(broadcasts: _Broadcasts, silence: int) -> list[int]:
    """When a ship begins or ceases to send, or sends to more or fewer, as neighbours change."""
    table = pd.DataFrame(broadcasts._asdict())
    by_ship = table.groupby("source")
    begins = ~(by_ship["sent"].diff() <= silence)
    ceases = ~(-by_ship["sent"].diff(-1) <= silence)
    changes = begins | (by_ship["receivers"].diff() != 0)
    return [*table["sent"][changes].tolist(), *(table["sent"][ceases] + 1).tolist()]


def _demand(broadcasts: _Broadcasts, on_air: Array, span: range) -> _Demand:
    """What was offered in this span. `on_air` are each broadcast's bytes with all overhead."""
    rows = slice(*np.searchsorted(broadcasts.sent, [span.start, span.stop]))
    seconds = to_seconds(span.stop - span.start)

    def a_minute(amounts: Array | Whole) -> float:
        by_ship = np.bincount(broadcasts.source[rows], amounts[rows])
        return float(by_ship.max(initial=0)) / (seconds / 60)

    bit_rate = 8 * float(on_air[rows].sum()) / seconds
    return _Demand(span, bit_rate, a_minute(broadcasts.bytes), a_minute(on_air))


def _air_time(broadcasts: _Broadcasts, framing: Framing, bit_rate: float) -> float:
    """The seconds that a shared medium needs for the most that each ship sends at once."""
    sizes, which = np.unique(broadcasts.framed_bytes, return_inverse=True)
    ticks = np.array([framing.airtime(size, bit_rate) for size in sizes.tolist()], dtype=float)
    at_once = pd.Series(ticks[which]).groupby([broadcasts.source, broadcasts.sent]).sum()
    return to_seconds(int(at_once.groupby(level=0).max().sum()))
