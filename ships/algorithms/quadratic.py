"""A consensus problem whose optimum is known: minimise Σ weight/2·|w − target|²."""

import math
from collections.abc import Mapping
from functools import cache, partial
from operator import mul
from typing import Any, ClassVar

import numpy as np

from ships.agent import Agent, AgentSetup, Needs, Update, View
from ships.algorithms.nadmm import Iterate, Nadmm
from ships.codecs import VectorCodec
from ships.motion.routes import Array


class Quadratic(Agent):
    """The paper's NADMM on this problem. From w = z = 0, version 0 of any message is zero."""

    needs = Needs(targets=True, all_links=True)
    options: ClassVar[Mapping[str, Any]] = {}
    language = "quadratic"

    def __init__(self, setup: AgentSetup) -> None:
        own, parameters = setup.fleet[setup.ship], setup.parameters
        self.target = np.array(own.target, dtype=float)
        self.weight, self.penalty = own.weight, parameters.beta
        self.local = self.multiplier = self.zero = np.zeros_like(self.target)
        self.codec = VectorCodec(self.target.size)
        self.step = cache(
            partial(_as_matrix, Nadmm(self.penalty, parameters.relaxation), own.weight)
        )

    def update(self, view: View) -> Update:
        heard = [self.zero if message is None else message for message in view.inbox.values()]
        rows = self.step(len(heard)).dot([self.local, self.multiplier, self.target, *heard])
        self.local, self.multiplier = rows[0], rows[3]
        multiplier, miss, gap, change = rows[3:].tolist()
        far, primal = math.hypot(*miss), math.hypot(*gap)
        objective = self.weight / 2 * far * far
        priced = sum(map(mul, multiplier, gap))
        return Update(
            rows[1],
            primal_residual=primal,
            dual_residual=self.penalty * math.hypot(*change),
            consensus=rows[2],
            estimate=self.local,
            numbers=len(gap),
            objective=objective,
            lagrangian=objective + priced + self.penalty / 2 * primal * primal,
        )


def _as_matrix(nadmm: Nadmm, weight: float, count: int) -> Array:
    """The step is linear here, and one product is far quicker than its arithmetic.

    From w, z, the target and `count` messages, it gives w⁺, the own message and ξ; then z⁺, and how
    far w⁺ is from the target, from ξ and from w.
    """
    local, multiplier, target, *messages = np.eye(3 + count)
    consensus = np.mean(messages, axis=0)
    new = nadmm.step(
        Iterate(local, multiplier, local - consensus),
        consensus,
        lambda anchor: (weight * target + nadmm.penalty * anchor) / (weight + nadmm.penalty),
    )
    distances = new.local - np.array([target, consensus, local])
    return np.vstack((new.local, nadmm.contribution(new), consensus, new.multiplier, distances))
