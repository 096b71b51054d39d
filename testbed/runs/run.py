"""One simulated run: what `analysis` is told about it, and how it is saved."""

import json
import logging
import os
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
from numpy.typing import NDArray

from analysis.measures import summary_rows
from analysis.results import LossModel, Setup, ShipSetup, Span, Summary
from testbed.display import html_table, text_table
from testbed.runs.estimates import ESTIMATES_FILE, write_if_long
from testbed.runs.folders import SCENARIO_FILE, SUMMARY_FILE, staged_folder
from testbed.runs.integrity import write_checksums
from testbed.runs.schema import FORMAT, TABLES, empty_table
from testbed.scenario.channel import ChannelSettings
from testbed.scenario.drawn import Burst, LossWindow, time_range
from testbed.scenario.model import Scenario


def setup_of(scenario: Scenario) -> Setup:
    """Describe a scenario in the terms of `analysis`, which cannot import it."""
    channel = scenario.channel
    return Setup(
        name=scenario.name,
        seed=scenario.seed,
        duration=scenario.duration,
        protocol=scenario.protocol,
        agent=scenario.agent_names,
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
        ships={n: _ship(n, scenario) for n in range(1, len(scenario.ships) + 1)},
        delay=Span(*channel.delay_range()),
        link_delays={
            (link.source, link.target): Span(*channel.on(link).delay_range())
            for link in channel.links
        },
        bit_rate=channel.bit_rate,
        custom_channel=channel.custom,
        rationed=channel.slots_a_minute is not None,
        loss=_loss_model(scenario),
        loss_limit=_loss_limit(channel),
        link_loss_limits={
            (link.source, link.target): _loss_limit(channel.on(link)) for link in channel.links
        },
        has_plant=scenario.plant.custom,
        record_every=scenario.plant.record_every,
    )


def _loss_model(scenario: Scenario) -> LossModel | None:
    """The chances of loss, if one random process alone loses messages on every link."""
    channel = scenario.channel
    links = [channel.on(link) for link in (None, *channel.links)]
    causes = set().union(*(link.causes_of_loss() for link in links))
    others = causes - {"loss", "range", "fading", "outages", "partitions"}
    is_cut = any(cut.start < scenario.duration for cut in (*channel.outages, *channel.partitions))
    has_own_loss = any(link.loss is not None for link in channel.links)
    if others or is_cut or has_own_loss or (scenario.has_routes and channel.needs_distance()):
        return None
    if isinstance(channel.loss, Burst):
        return LossModel(channel.loss.rate, 1 - 1 / channel.loss.mean_length)
    if isinstance(channel.loss, tuple | LossWindow):
        return None
    return LossModel(channel.loss, channel.loss)


def _loss_limit(channel: ChannelSettings) -> int | None:
    """The most losses in a row that a weakly hard rule allows, if there is such a limit."""
    return channel.loss.rule.in_a_row if isinstance(channel.loss, LossWindow) else None


def _ship(number: int, scenario: Scenario) -> ShipSetup:
    """One ship's setup. What never comes to pass is left out, so no verdict can depend on it."""
    ship, timing = scenario.ships[number - 1], scenario.timing_of(number)
    gone = min(ship.leave or scenario.duration, scenario.duration)
    return ShipSetup(
        name=ship.name,
        length=ship.length,
        beam=ship.beam,
        waypoints=ship.waypoints,
        speeds=ship.leg_speeds(),
        offset=ship.offset,
        enter=ship.enter,
        leave=gone if gone < scenario.duration else None,
        crash=ship.crash if ship.crash is not None and ship.crash < gone else None,
        silent=ship.silent,
        period=scenario.period_of(number),
        jitter=Span(*time_range(timing.jitter)),
        compute=Span(*time_range(timing.compute)),
        activation=timing.activation,
        on_arrival=timing.on_arrival,
    )


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """The results of one run, as `testbed.simulate` and `testbed.open_run` give them.

    Printing it shows its summary. The tables are pandas DataFrames, with times in seconds;
    docs/results.md lists their columns.

    Attributes:
        scenario: The scenario that repeats the run.
        summary: Its verdicts and metrics, as a dict.
        activations: Each time that a ship was activated, and what came of it.
        inputs: The version and the age of each message that an update used.
        messages: Each message to each receiver, with its fate.
        tracks: Where the ships were.
        profile: How long each update's solve really took.
        plans: The paths that ships planned.
        encounters: The situations and roles that ships found themselves in.
        guesses: The tracks that ships assumed for others whose plans they lacked.
        metrics: The numbers that agents reported.
        claims: The tracks that guarded ships held or asked for.
        waits: What held a guarded ship up.
        signals: The state of a plant of your own.

    Example:
        >>> run = testbed.simulate("fig5")
        >>> run.summary["skips"]
        0
        >>> oldest_by_ship = run.inputs.groupby("ship")["age"].max()
    """

    scenario: Scenario
    activations: pd.DataFrame
    inputs: pd.DataFrame
    messages: pd.DataFrame
    tracks: pd.DataFrame
    profile: pd.DataFrame
    plans: pd.DataFrame
    encounters: pd.DataFrame
    summary: Summary = field(default_factory=lambda: Summary())
    guesses: pd.DataFrame = field(default_factory=lambda: empty_table("guesses"))
    metrics: pd.DataFrame = field(default_factory=lambda: empty_table("metrics"))
    claims: pd.DataFrame = field(default_factory=lambda: empty_table("claims"))
    signals: pd.DataFrame = field(default_factory=lambda: empty_table("signals"))
    waits: pd.DataFrame = field(default_factory=lambda: empty_table("waits"))

    @cached_property
    def setup(self) -> Setup:
        return setup_of(self.scenario)

    @property
    def format(self) -> int:
        """The format of run folders that the tables follow."""
        return self.summary.get("format", FORMAT)

    def column(self, table: str, name: str) -> NDArray[Any]:
        """A column of numbers as an array. An empty cell is NaN, or -1 among whole numbers."""
        values = getattr(self, table)[name]
        return (
            values.to_numpy("int64", na_value=-1) if values.dtype == "Int64" else values.to_numpy()
        )

    def save(self, folder: str | os.PathLike[str], *, plots: bool = True) -> Path:
        """Write the run to a folder, which must be new or empty, and return its path.

        With `plots` the figures are drawn there too.
        """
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
    """Write the run's files into a folder that the caller has staged."""
    (folder / SCENARIO_FILE).write_text(run.scenario.to_toml(), encoding="utf-8", newline="\n")
    for name in TABLES:
        getattr(run, name).to_csv(folder / f"{name}.csv", index=False, lineterminator="\n")
    if plots:
        _draw(run, folder)
    summary: dict[str, Any] = dict(run.summary)
    if run.format > 3 and write_if_long(summary.get("consensus", []), folder):
        summary["consensus"] = ESTIMATES_FILE
    text = json.dumps(summary, indent=2, ensure_ascii=False, allow_nan=False)
    (folder / SUMMARY_FILE).write_text(text + "\n", encoding="utf-8", newline="\n")
    write_checksums(folder)


def _draw(run: Run, folder: Path) -> None:
    """Draw the figures. They can be drawn again, so no failure here may cost the tables."""
    try:
        from testbed.runs.figures import write_figures

        write_figures([run], folder)
    except Exception as error:
        logging.getLogger(__name__).warning(
            "The tables are saved, but the figures could not be drawn (%s: %s). "
            "`ccas plot` draws them from the folder.",
            type(error).__name__,
            error,
        )
