"""From a scenario to a run."""

import platform
from collections.abc import Callable
from functools import cache
from importlib.metadata import version
from typing import Any

import numpy as np

from analysis.measures import summarise
from channels.link import Channel
from channels.ticks import to_seconds
from ships.agent import AgentFactory
from testbed.core.load import channel_figures
from testbed.core.log import Log, tables
from testbed.core.optimum import measure_plans
from testbed.core.traffic import Traffic
from testbed.engine.world import World
from testbed.errors import InputError
from testbed.runs.run import Run
from testbed.runs.schema import FORMAT
from testbed.scenario.checks import check_agent
from testbed.scenario.loading import Source, load, with_ships_drawn
from testbed.scenario.model import Scenario


def simulate(
    scenario: Source,
    seed: int | None = None,
    *,
    agent: AgentFactory | None = None,
    channel: Channel | None = None,
    progress: Callable[[float], object] | None = None,
) -> Run:
    """Run a scenario, or anything that `load` accepts.

    `agent` is a class, or any callable, that makes an agent of your own from an AgentSetup.
    `channel` is a model of your own that takes the place of each link's delay and loss.
    `progress` is called now and then with the share of the run that is done.
    """
    scenario = with_ships_drawn(as_saved(scenario, seed, agent, channel))
    world = World(scenario, agent, channel)
    # An iteration that diverges is a result, which the residuals show.
    with np.errstate(all="ignore"):
        world.run(progress)
        if scenario.tolerance.optimum is not None:
            there = world.agents.keys() & world.traffic.near.keys()
            measure_plans({ship: world.agents[ship] for ship in sorted(there)}, world.log)
    replay = _with_recorded_times(scenario, world.log)
    run = assemble(replay, world.log, world.traffic, reproducible=replay is scenario)
    broken = (getattr(own, "beyond_limits", ()) for own in world.agents.values())
    run.summary["beyond_limits"] = sorted(set().union(*broken))
    return run


def assemble(scenario: Scenario, log: Log, traffic: Traffic, reproducible: bool) -> Run:
    """The tables and the summary of what any driver has logged."""
    built = tables(log, {ship: plant.track for ship, plant in traffic.moving.items()})
    run = Run(scenario, **built)
    run.summary.update(
        {
            "format": FORMAT,
            "seed": scenario.seed,
            "versions": dict(installed_versions()),
            "reproducible": reproducible,
            **summarise(run, traffic.unsteered_tracks()),
            **channel_figures(scenario, log),
            **_final_estimates(log, traffic),
            "beyond_limits": [],
            "rows": {name: len(table) for name, table in built.items()},
        }
    )
    return run


@cache
def installed_versions() -> dict[str, str]:
    packages = ("ccas-testbed", "casadi", "numba", "numpy", "pandas", "simpy")
    return {"python": platform.python_version()} | {name: version(name) for name in packages}


def with_own_code(
    source: Source, seed: int | None, agent: AgentFactory | None, channel: Channel | None = None
) -> Scenario:
    """The scenario under that seed, marked as needing the agent and the channel that are given."""
    changes: dict[str, Any] = {} if seed is None else {"seed": seed}
    if agent is not None:
        if not callable(agent):
            raise InputError("agent: must be a class, not a name or an object, as in agent=Gossip")
        changes["agent"] = "custom"
    if channel is not None:
        if isinstance(channel, type) or not hasattr(channel, "transmit"):
            raise InputError("channel: must be an object with a transmit method, as in Mine()")
        changes["channel.custom"] = True
    return load(source, changes)


def as_saved(
    source: Source, seed: int | None, agent: AgentFactory | None, channel: Channel | None
) -> Scenario:
    """The scenario as it is saved, which says whether it needs code of the user's."""
    scenario = with_own_code(source, seed, agent, channel)
    if scenario.agent == "custom" and agent is None:
        raise InputError(
            f'{scenario.name}: agent = "custom" needs the agent itself; '
            "give --agent module:Class, or agent= in Python"
        )
    if scenario.channel.custom and channel is None:
        raise InputError(
            f"{scenario.name}: channel.custom = true needs the channel itself; "
            "give channel= to testbed.simulate"
        )
    if agent is not None:
        try:
            check_agent(scenario, agent)
        except ValueError as error:
            raise InputError(f"{scenario.name}: {error}") from None
    return scenario


def _with_recorded_times(scenario: Scenario, log: Log) -> Scenario:
    """Measured computation times become lists, so that the saved scenario replays them."""
    changes = {
        f"ships.{number}.compute": list(map(to_seconds, log.compute_times(number))) or 0.0
        for number, ship in enumerate(scenario.ships, 1)
        if ship.timing(scenario.timing).compute == "measured"
    }
    return load(scenario, changes)


def _final_estimates(log: Log, traffic: Traffic) -> dict[str, Any]:
    estimates = log.estimates
    if not estimates:
        return {}
    return {
        "consensus": [
            # JSON has no word for a number that has diverged.
            np.where(np.isfinite(found), found.astype(object), None).tolist()  # type: ignore[call-overload]
            if (found := estimates.get(ship)) is not None
            else None
            for ship in traffic.fleet
        ]
    }
