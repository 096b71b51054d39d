"""The algorithms that a scenario can name, and what any agent's class may declare."""

from collections.abc import Mapping
from typing import Any

from ships.agent import AgentFactory, declared
from ships.algorithms.ccas.agent import Ccas, PlainCcas
from ships.algorithms.guard.agent import Guarded
from ships.algorithms.quadratic import Quadratic
from ships.algorithms.relaxed_admm import RelaxedAdmm

ALGORITHMS: dict[str, AgentFactory] = {
    "ccas": Ccas,
    "ccas-plain": PlainCcas,
    "guarded": Guarded,
    "quadratic": Quadratic,
    "relaxed-admm": RelaxedAdmm,
}


def declared_options(agent: AgentFactory | None) -> Mapping[str, Any] | None:
    """The defaults in the attribute `options`, or None if the agent takes whatever it is given."""
    return declared(agent, "options")
