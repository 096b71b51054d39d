"""One simulated run: what `analysis` is told about it, and how it is saved."""

import json
import logging
import math
import os
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from analysis.measures import summary_rows
from analysis.results import Setup, ShipSetup, Span
from channels.ticks import to_seconds, to_ticks
from testbed.display import html_table, text_table
from testbed.runs.folders import SCENARIO_FILE, SUMMARY_FILE, staged_folder
from testbed.runs.schema import TABLES, empty_table
from testbed.scenario.channel import ChannelSettings
from testbed.scenario.drawn import as_draw
from testbed.scenario.model import Scenario, Ship, Timing

_UNBOUNDED = Span(0.0, math.inf)


def setup_of(scenario: Scenario) -> Setup:
    channel = scenario.channel
    return Setup(
        name=scenario.name,
        seed=scenario.seed,
        duration=scenario.duration,
        protocol=scenario.protocol,
        agent=scenario.agent,
        frozen=scenario.frozen,
        iterations=scenario.control.iterations,
        sails=scenario.sails,
        has_server=scenario.has_server,
        resend=scenario.timing.resend,
        neighbour_range=scenario.control.neighbour_range,
        safe_distance=scenario.safe_distance,
        primal_tolerance=scenario.tolerance.primal,
        dual_tolerance=scenario.tolerance.dual,
        optimum_tolerance=scenario.tolerance.optimum,
        max_lag=scenario.timing.max_lag,
        links=scenario.links,
        ships={n: _ship(ship, scenario.timing) for n, ship in enumerate(scenario.ships, 1)},
        delay=_delay(channel),
        link_delays={
            (link.source, link.target): _delay(channel.on(link)) for link in channel.links
        },
        bit_rate=channel.bit_rate,
        custom_channel=channel.custom,
    )


def _on_clock(seconds: float) -> float:
    return seconds if math.isinf(seconds) else to_seconds(to_ticks(seconds))


def _span(setting: Any) -> Span:
    if setting == "measured":
        return _UNBOUNDED
    draw = as_draw(setting)
    return Span(_on_clock(draw.low), _on_clock(draw.high))


def _delay(channel: ChannelSettings) -> Span:
    if channel.custom:
        return _UNBOUNDED
    low, high = _span(channel.delay)
    if channel.trace is not None:
        measured = [_on_clock(delay) for delay in channel.trace.one_way() if delay is not None]
        low, high = low + min(measured, default=0), high + max(measured, default=0)
    return Span(_on_clock(low), _on_clock(high))


def _ship(ship: Ship, fleet: Timing) -> ShipSetup:
    timing = ship.timing(fleet)
    return ShipSetup(
        name=ship.name,
        length=ship.length,
        beam=ship.beam,
        waypoints=ship.waypoints,
        speeds=ship.leg_speeds(),
        offset=ship.offset,
        enter=ship.enter,
        leave=ship.leave,
        silent=ship.silent,
        period=to_seconds(timing.period_ticks()),
        jitter=_span(timing.jitter),
        compute=_span(timing.compute),
    )


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """The scenario that repeats the run, its tables as DataFrames, and its summary as a dict."""

    scenario: Scenario
    activations: pd.DataFrame
    inputs: pd.DataFrame
    messages: pd.DataFrame
    tracks: pd.DataFrame
    profile: pd.DataFrame
    plans: pd.DataFrame
    encounters: pd.DataFrame
    summary: dict[str, Any] = field(default_factory=dict)
    guesses: pd.DataFrame = field(default_factory=lambda: empty_table("guesses"))
    metrics: pd.DataFrame = field(default_factory=lambda: empty_table("metrics"))
    claims: pd.DataFrame = field(default_factory=lambda: empty_table("claims"))

    @cached_property
    def setup(self) -> Setup:
        return setup_of(self.scenario)

    def save(self, folder: str | os.PathLike[str], *, plots: bool = True) -> Path:
        """Write the run folder, which must be new or empty."""
        with staged_folder(Path(folder), last=SUMMARY_FILE) as stage:
            write_run(self, stage, plots=False)
        if plots:
            _draw(self, Path(folder))
        return Path(folder)

    def __repr__(self) -> str:
        return text_table(summary_rows(self))

    def _repr_html_(self) -> str:
        return html_table(summary_rows(self))


def write_run(run: Run, folder: Path, plots: bool) -> None:
    """Write into a folder that the caller has staged."""
    (folder / SCENARIO_FILE).write_text(run.scenario.to_toml(), encoding="utf-8", newline="\n")
    for name in TABLES:
        getattr(run, name).to_csv(folder / f"{name}.csv", index=False, lineterminator="\n")
    if plots:
        _draw(run, folder)
    text = json.dumps(run.summary, indent=2, ensure_ascii=False, allow_nan=False)
    (folder / SUMMARY_FILE).write_text(text + "\n", encoding="utf-8", newline="\n")


def _draw(run: Run, folder: Path) -> None:
    """Figures can be drawn again, so no failure here may cost the tables."""
    try:
        from testbed.runs.figures import write_figures

        write_figures(run, folder)
    except Exception as error:
        logging.getLogger(__name__).warning(
            "The tables are saved, but the figures could not be drawn (%s: %s). "
            "`ccas plot` draws them from the folder.",
            type(error).__name__,
            error,
        )
