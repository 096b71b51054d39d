"""What the ships asked of the radio, against its limits. A broadcast counts once."""

from typing import Any

import numpy as np
import pandas as pd

from channels.ticks import to_seconds
from testbed.core.links import framing_of
from testbed.core.log import BROADCAST_FIELDS, Kind, Log
from testbed.scenario.model import Scenario


def channel_figures(scenario: Scenario, log: Log) -> dict[str, Any]:
    channel, framing = scenario.channel, framing_of(scenario.channel)
    rows = np.asarray(log.broadcasts).reshape(-1, len(BROADCAST_FIELDS))
    source, _, sent, size, _, _ = rows[rows[:, BROADCAST_FIELDS.index("kind")] != Kind.DUPLICATE].T
    sizes, which = np.unique(size, return_inverse=True)
    on_air = np.array([framing.on_air(each) for each in sizes.tolist()], dtype=float)[which]
    offered = 8 * float(on_air.sum()) / scenario.duration
    minutes = np.array(
        [(min(s.leave or np.inf, scenario.duration) - s.enter) / 60 for s in scenario.ships]
    )
    minutes = np.append(scenario.duration / 60, minutes.clip(1e-9))
    found = {
        "offered_bit_rate": offered,
        "bytes_a_minute": float((np.bincount(source, size, len(minutes)) / minutes).max()),
        **dict.fromkeys(("channel_load", "load_limit", "air_time")),
    }
    if channel.bit_rate is None:
        return found
    loads = {"bit_rate": offered / channel.bit_rate}
    if channel.slots_a_minute is not None:
        slots = np.bincount(source, on_air / framing.slot_bytes, len(minutes)) / minutes
        loads["slots_a_minute"] = float(slots.max()) / channel.slots_a_minute
    ticks = np.array(
        [framing.airtime(each, channel.bit_rate) for each in sizes.tolist()], dtype=int
    )
    at_once = pd.Series(ticks[which]).groupby([source, sent]).sum()
    tightest = max(loads, key=loads.__getitem__)
    return found | {
        "channel_load": loads[tightest],
        "load_limit": tightest,
        "air_time": to_seconds(int(at_once.groupby(level=0).max().sum())),
    }
