"""Whether a scenario's relaxation is large enough for late or lost messages to make it diverge."""

from ships.algorithms.relaxed_admm import RelaxedAdmm
from ships.algorithms.stability import relaxation_threshold
from testbed.scenario.agents import Cast
from testbed.scenario.model import Scenario


def passed_threshold(scenario: Scenario) -> float | None:
    """The relaxation up to which the agent is proved to converge, if the scenario's lies above.

    For CCAS that is λ*, where it iterates without waiting. Ships that sail start afresh after a few
    iterations, so nothing builds up in them.
    """
    if scenario.agent_names == "relaxed-admm":
        return 1.0 if Cast(scenario).options_of(RelaxedAdmm)["relaxation"] > 1 else None
    uses_old_inputs = scenario.protocol in ("async", "coordinator") or (
        scenario.protocol == "bounded" and scenario.timing.max_lag > 0
    )
    ships = [ship for ship in scenario.ships if not ship.silent]
    is_mixed = any(ship.agent not in (None, scenario.agent) for ship in ships)
    if scenario.sails or is_mixed or not uses_old_inputs or len(ships) < 2:
        return None
    if scenario.agent == "quadratic":
        weights = [ship.weight for ship in ships]
        threshold = relaxation_threshold(weights, scenario.control.beta, scenario.has_server)
    elif scenario.agent in ("ccas", "ccas-plain"):
        # Its cost is all but flat in some directions, and there λ* is at its least.
        threshold = 1.0 if scenario.has_server else len(ships) / (len(ships) - 1)
    else:
        return None
    return threshold if scenario.control.relaxation > threshold else None
