"""From a scenario to a run."""

import platform
from collections.abc import Mapping
from functools import cache
from importlib.metadata import version
from numbers import Integral
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from analysis.measures import summarise
from analysis.results import Summary
from channels.link import Channel
from channels.ticks import to_seconds
from ships.agent import Agent, declared
from ships.plant import PlantFactory
from testbed.core.agents import limits_broken
from testbed.core.channel_load import channel_metrics
from testbed.core.custom import AnyChannel, StudyChannel
from testbed.core.log import Log
from testbed.core.optimum import measure_plans
from testbed.core.plant_replay import PlantReplay
from testbed.core.streams import Streams, generator_states
from testbed.core.tables import as_table, columns_of
from testbed.core.ties import broken_ties
from testbed.core.traffic import Traffic
from testbed.core.unseeded import unseeded_generators
from testbed.display import Progress
from testbed.engine.world import World
from testbed.errors import InputError
from testbed.runs.estimates import as_lists
from testbed.runs.run import Run
from testbed.runs.schema import FORMAT, TABLES
from testbed.scenario.agents import Cast, OwnAgents
from testbed.scenario.checks import check_cast
from testbed.scenario.loading import Source, load, with_ships_drawn
from testbed.scenario.model import Scenario
from testbed.scenario.stability import passed_threshold


def simulate(
    scenario: Source,
    seed: int | None = None,
    *,
    agent: OwnAgents | None = None,
    channel: Channel | None = None,
    plant: PlantFactory | None = None,
    progress: Progress | None = None,
) -> Run:
    """Simulate a scenario, and return its `Run`. The same scenario and seed give the same run.

    Args:
        scenario: A Scenario, or anything that `testbed.load` takes.
        seed: Takes the place of the scenario's own.
        agent: A class, or any callable, that makes an agent of your own from an `AgentSetup`.
            A dict such as {2: Mine} gives classes to single ships, by their numbers.
        channel: A `channels.Channel` of your own, in place of each link's delay and loss.
        plant: The class of a `ships.Plant` of your own, for the agents to control.
        progress: Is called now and then with the share of the run that is done.

    Raises:
        InputError: For a fault in the scenario, or in your own code.

    Example:
        >>> deaf = testbed.load("fig5", {"channel.loss": 1})
        >>> run = testbed.simulate(deaf, seed=3)
        >>> set(run.messages["fate"])
        {'lost'}
    """
    scenario = resolve_scenario(scenario, seed, agent, channel, plant)
    run, _ = execute(scenario, agent, channel, plant, progress)
    return complete_run(run)


class LazyRun(Run):
    """A run whose tables and summary are each built when they are first read.

    For a short run they cost far more than the simulation, and a study needs few of them.
    """

    log: Log
    traffic: Traffic
    plant_replay: PlantReplay | None
    _notes: Summary
    _columns: dict[str, Mapping[str, Any]]

    @classmethod
    def of(
        cls,
        scenario: Scenario,
        log: Log,
        traffic: Traffic,
        notes: Summary,
        plant_replay: PlantReplay | None = None,
    ) -> "LazyRun":
        """The run that a driver has logged. `notes` are the keys that only that driver knows."""
        run = object.__new__(cls)
        vars(run).update(scenario=scenario, log=log, traffic=traffic, _notes=notes, _columns={})
        vars(run).update(plant_replay=plant_replay)
        return run

    def restated(self, scenario: Scenario) -> "LazyRun":
        """The same log, as a run of another scenario."""
        return self.of(scenario, self.log, self.traffic, self._notes, self.plant_replay)

    @property
    def format(self) -> int:
        return FORMAT

    @property
    def drew_unseeded(self) -> bool:
        """Whether the user's code drew from a generator that the seed does not set."""
        return self._notes.get("unseeded", False)

    def column(self, table: str, name: str) -> NDArray[Any]:
        return np.asarray(self._columns_of(table)[name])

    def _columns_of(self, table: str) -> Mapping[str, Any]:
        if table not in self._columns:
            if table == "signals" and self.plant_replay is not None:
                self.plant_replay.fill_in()
            tracks = {number: ship.track for number, ship in self.traffic.moving.items()}
            self._columns[table] = columns_of(table, self.log, tracks)
        return self._columns[table]

    def __getattr__(self, name: str) -> Any:
        if name == "summary":
            vars(self)[name] = self._summarise()
        elif name in TABLES:
            vars(self)[name] = as_table(self._columns_of(name), name)
        else:
            raise AttributeError(f"'Run' object has no attribute {name!r}")
        return vars(self)[name]

    def _summarise(self) -> Summary:
        scenario = self.scenario
        return {
            "format": FORMAT,
            "seed": scenario.seed,
            "versions": dict(installed_versions()),
            "reproducible": self._notes["reproducible"],
            "unseeded": self.drew_unseeded,
            **summarise(self, self.traffic.unsteered_tracks()),
            **channel_metrics(scenario, self.log),
            **broken_ties(scenario, self.log),
            **_final_estimates(self.log, self.traffic),
            "beyond_limits": self._notes.get("beyond_limits", []),
            "relaxation_threshold": passed_threshold(scenario),
            "rows": {name: len(getattr(self, name)) for name in TABLES},
        }


def complete_run(run: Run) -> Run:
    """The same run with everything built, and without the log. Users get only these."""
    return Run(run.scenario, summary=run.summary, **{name: getattr(run, name) for name in TABLES})


def execute(
    scenario: Scenario,
    agent: OwnAgents | None,
    channel: AnyChannel | None,
    plant: PlantFactory | None,
    progress: Progress | None = None,
) -> tuple[LazyRun, Streams]:
    """Run a scenario that `resolve_scenario` has checked. Gives the run and its random streams."""
    scenario = with_ships_drawn(scenario)
    generators = unseeded_generators(agent, channel, plant)
    before = generator_states(generators)
    world = World(scenario, Cast(scenario, agent, plant), channel)
    # An iteration that diverges is a result, which the residuals show.
    with np.errstate(all="ignore"):
        world.run(progress)
        if scenario.tolerance.optimum is not None:
            measure_plans(world.agents, world.traffic, world.log)
    replay = _with_recorded_times(scenario, world.log)
    unseeded = generator_states(generators) != before
    notes: Summary = {
        "reproducible": replay is scenario and not unseeded,
        "unseeded": unseeded,
        "beyond_limits": limits_broken(world.agents.values()),
    }
    plant_replay = None if world.plant is None else world.plant.replay
    return LazyRun.of(replay, world.log, world.traffic, notes, plant_replay), world.streams


@cache
def installed_versions() -> dict[str, str]:
    """The versions of all that a run's results may depend on."""
    packages = ("ccas-testbed", "casadi", "numba", "numpy", "pandas", "simpy")
    return {"python": platform.python_version()} | {name: version(name) for name in packages}


def with_own_code(
    source: Source,
    seed: int | None,
    agent: OwnAgents | None,
    channel: AnyChannel | None = None,
    plant: PlantFactory | None = None,
) -> Scenario:
    """The scenario under that seed, marked as needing the code of the user's that is given."""
    changes: dict[str, Any] = {} if seed is None else {"seed": seed}
    if isinstance(agent, Mapping):
        if not all(isinstance(n, Integral) and callable(each) for n, each in agent.items()):
            raise InputError("agent: a dict gives ships' numbers their classes, as in {3: Mine}")
        changes |= {f"ships.{number}.agent": "custom" for number in agent}
    elif agent is not None:
        if not callable(agent):
            raise InputError("agent: must be a class, not a name or an object, as in agent=Gossip")
        changes["agent"] = "custom"
    if channel is not None:
        transmits = hasattr(channel, "transmit") and not isinstance(channel, type)
        if not (transmits or isinstance(channel, StudyChannel)):
            raise InputError("channel: must be an object with a transmit method, as in Mine()")
        changes["channel.custom"] = True
    if plant is not None:
        if not callable(plant):
            raise InputError("plant: must be a class, not a name or an object, as in plant=Road")
        changes["plant.custom"] = True
    if isinstance(source, Scenario) and seed is None:
        # Loading again would be a third of a short run's cost.
        changes = {key: value for key, value in changes.items() if not _has(source, key, value)}
    scenario = load(source, changes)
    return scenario if agent is None else _with_languages(scenario, agent)


def _has(scenario: Scenario, key: str, value: Any) -> bool:
    """Whether the scenario already has this mark of the user's code."""
    return not key.startswith("ships.") and attrgetter(key)(scenario) == value


def _with_languages(scenario: Scenario, agent: OwnAgents) -> Scenario:
    """Write into a mixed fleet's scenario who reads whom, to judge its run without the code."""
    cast = Cast(scenario, agent)
    changes = {}
    for number, factory in cast.agents.items():
        if scenario.agent_of(number) == "custom":
            language = declared(factory, "language") if len(cast.classes) > 1 else Agent.language
            if language != scenario.languages[number]:
                changes[f"ships.{number}.language"] = language
    return load(scenario, changes)


def resolve_scenario(
    source: Source,
    seed: int | None,
    agent: OwnAgents | None,
    channel: AnyChannel | None,
    plant: PlantFactory | None = None,
) -> Scenario:
    """Load the scenario as it is run and saved, and check that it fits the user's code."""
    scenario = with_own_code(source, seed, agent, channel, plant)
    cast = Cast(scenario, agent, plant)
    if fault := _missing_code(scenario, cast, channel):
        raise InputError(f"{scenario.name}: {fault}")
    if agent is not None and scenario.agent == "none":
        raise InputError(f'{scenario.name}: agent = "none" runs no agent on any ship; remove it')
    if agent is not None or plant is not None:
        try:
            check_cast(scenario, cast)
        except ValueError as error:
            raise InputError(f"{scenario.name}: {error}") from None
    return scenario


def _missing_code(scenario: Scenario, cast: Cast, channel: AnyChannel | None) -> str | None:
    """What the scenario needs of the user's code and has not been given, with the remedy."""
    for number, factory in cast.agents.items():
        if factory is None and scenario.agent_of(number) == "custom":
            if not any(cast.classes) and scenario.ships[number - 1].agent is None:
                return (
                    'agent = "custom" needs the agent itself; '
                    "give --agent module:Class, or agent= in Python"
                )
            return (
                f'ship {number} has agent = "custom", and needs the agent itself; '
                f"give --agent module:Class, or agent={{{number}: Mine}} in Python"
            )
    if scenario.channel.custom and channel is None:
        return "channel.custom = true needs the channel itself; give channel= to testbed.simulate"
    if scenario.plant.custom and cast.plant is None:
        return (
            "plant.custom = true needs the plant itself; "
            "give --plant module:Class, or plant= in Python"
        )
    return None


def _with_recorded_times(scenario: Scenario, log: Log) -> Scenario:
    """Turn measured computation times into lists, so that the saved scenario replays them."""
    numbers = range(1, len(scenario.ships) + 1)
    measured = [number for number in numbers if scenario.timing_of(number).compute == "measured"]
    taken = log.compute_times() if measured else {}
    changes = {
        f"ships.{number}.compute": list(map(to_seconds, taken.get(number, ()))) or 0.0
        for number in measured
    }
    return load(scenario, changes)


def _final_estimates(log: Log, traffic: Traffic) -> Summary:
    """The summary's `consensus`: each ship's last estimate, if the agents report any."""
    estimates = log.estimates
    if not estimates:
        return {}
    return {"consensus": [as_lists(estimates.get(ship)) for ship in traffic.fleet]}
