"""The algorithms that a scenario can name."""

from ships.agent import AgentFactory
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
