"""From a scenario's ships to what the `ships` package works with."""

from collections.abc import Mapping
from functools import partial

from ships.agent import Agent, AgentSetup, Vessel
from ships.route import Route
from testbed.engine.clock import stream
from testbed.engine.guests import AgentFactory, GuestAgent
from testbed.scenario.model import Scenario


def vessels(scenario: Scenario) -> dict[int, Vessel]:
    lag = scenario.control.course_lag
    return {
        number: Vessel(
            Route(ship.waypoints, ship.leg_speeds(), ship.offset, lag) if ship.waypoints else None,
            ship.length,
            ship.beam,
            ship.silent,
            ship.target,
            ship.weight,
        )
        for number, ship in enumerate(scenario.ships, 1)
    }


def agents(
    scenario: Scenario, fleet: Mapping[int, Vessel], own: AgentFactory | None
) -> dict[int, Agent | None]:
    """An agent for each ship that is not silent; None stands for timing only."""
    factory = _factory(scenario, own)
    parameters = scenario.control.parameters()

    def setup(ship: int) -> AgentSetup:
        random = stream(scenario.seed, f"agent/{ship}")
        return AgentSetup(ship, fleet, parameters, scenario.frozen, random)

    return {
        ship: factory(setup(ship)) if factory else None
        for ship, vessel in fleet.items()
        if not vessel.silent
    }


def _factory(scenario: Scenario, own: AgentFactory | None) -> AgentFactory | None:
    if own is not None:
        return partial(GuestAgent, own)
    if scenario.agent == "ccas":
        from ships.ccas import CcasAgent

        return CcasAgent
    if scenario.agent == "quadratic":
        from ships.quadratic import QuadraticAgent

        return QuadraticAgent
    return None
