"""Whether a scenario's relaxation is large enough for late or lost messages to make it diverge."""

from ships.algorithms.registry import ALGORITHMS
from ships.algorithms.stability import Iteration
from testbed.scenario.agents import Cast
from testbed.scenario.model import Scenario


def passed_threshold(scenario: Scenario) -> float | None:
    """The relaxation up to which the agent is proved to converge, if the scenario's lies above.

    Ships that sail start afresh after a few iterations, so nothing builds up in them.
    """
    ships = {number: ship for number, ship in enumerate(scenario.ships, 1) if not ship.silent}
    agents = [ALGORITHMS.get(name) for name in set(map(scenario.agent_of, ships))]
    if len(agents) != 1 or not (ask := getattr(agents[0], "_passed_threshold", None)):
        return None
    uses_old_inputs = scenario.protocol in ("async", "coordinator") or (
        scenario.protocol == "bounded" and scenario.timing.max_lag > 0
    )
    iteration = Iteration(
        weights=[ship.weight for ship in ships.values()],
        parameters=scenario.control.parameters(),
        options=Cast(scenario).options_of(agents[0]),
        has_stale_inputs=uses_old_inputs and not scenario.sails and len(ships) > 1,
        through_server=scenario.has_server,
    )
    return ask(iteration)
