"""The truth that a run's iterates are measured against."""

from collections.abc import Mapping

import numpy as np

from ships.agent import Agent, declared, provider
from ships.arrays import Array
from testbed.core.custom import CustomAgent
from testbed.core.log import Log
from testbed.core.traffic import Traffic
from testbed.scenario.model import Scenario


def weighted_mean(scenario: Scenario) -> Array | None:
    """The closed-form optimum of the ships' targets, if they have any."""
    ships = scenario.ships_with_targets
    if len({len(ship.target or ()) for ship in ships}) != 1:
        return None
    targets = np.array([ship.target for ship in ships])
    return np.average(targets, axis=0, weights=[ship.weight for ship in ships])


def measure_plans(agents: Mapping[int, Agent | None], traffic: Traffic, log: Log) -> None:
    """Give each update of frozen ships the furthest that its plan lies from the optimum.

    That is known only after the run, as it is the stationary point near the last plans. It is
    the optimum of all the ships that were last on the water, whoever heard whom.
    """
    last = max((ticks[-1] for ticks in traffic.presence.values() if ticks), default=0)
    there = [ship for ship, ticks in traffic.presence.items() if last in ticks]
    planners = {
        ship: provider(agent.agent if isinstance(agent, CustomAgent) else agent, "optimal_plans")
        for ship, agent in agents.items()
        if ship in there
    }
    methods = {declared(planner, "optimal_plans") for planner in planners.values()}
    if len(methods) != 1 or not {ship for ship, _, _ in log.plans}.issuperset(planners):
        return
    states = {ship: traffic.state(ship, last) for ship in there if ship in traffic.moving}
    if (tracks := methods.pop()(planners, states)) is None:
        return
    plans = {(ship, version): plan[:, 1:] for ship, version, plan in log.plans}
    for index, (ship, version) in enumerate(log.updates("ship", "iteration")):
        if ship not in tracks:
            continue
        if (plan := plans.get((ship, version))) is not None and plan.shape == tracks[ship].shape:
            log.optimum_errors[index] = np.hypot(*(plan - tracks[ship]).T).max()
        else:
            log.optimum_errors[index] = np.inf
