"""A consensus problem whose optimum is known: minimise Σ weight/2·|w − target|²."""

import math
from collections.abc import Mapping
from functools import cache, partial
from operator import mul
from typing import Any, ClassVar

import numpy as np

from ships.agent import Agent, AgentSetup, Needs, Update, View
from ships.algorithms.nadmm import Iterate, Nadmm
from ships.algorithms.stability import Iteration, relaxation_threshold
from ships.arrays import Array
from ships.codecs import VectorCodec

# The first rows of a step's result: w⁺, the own message ξ̂, ξ and z⁺.
_LOCAL, _MESSAGE, _CONSENSUS, _MULTIPLIER = range(4)


class Quadratic(Agent):
    """The paper's NADMM on this problem. From w = z = 0, version 0 of any message is zero."""

    needs = Needs(targets=True, all_links=True)
    options: ClassVar[Mapping[str, Any]] = {}
    language = "quadratic"
    always_broadcasts = True

    @staticmethod
    def _passed_threshold(iteration: Iteration) -> float | None:
        """λ*, if λ is above it and late messages can therefore make the iteration diverge."""
        if not iteration.has_stale_inputs:
            return None
        beta = iteration.parameters.beta
        threshold = relaxation_threshold(iteration.weights, beta, iteration.through_server)
        return iteration.passes(threshold)

    def __init__(self, setup: AgentSetup) -> None:
        own = setup.fleet[setup.ship]
        parameters = setup.parameters
        self.target = np.array(own.target, dtype=float)
        self.weight = own.weight
        self.penalty = parameters.beta
        self.local = self.multiplier = self.zero = np.zeros_like(self.target)
        self.codec = VectorCodec(self.target.size)
        nadmm = Nadmm(self.penalty, parameters.relaxation)
        self.step_matrix = cache(partial(_step_matrix, nadmm, own.weight))
        """For a number of messages, the matrix that does one step."""

    def update(self, view: View) -> Update:
        heard = [self.zero if message is None else message for message in view.inbox.values()]
        rows = self.step_matrix(len(heard)).dot([self.local, self.multiplier, self.target, *heard])
        self.local = rows[_LOCAL]
        self.multiplier = rows[_MULTIPLIER]
        multiplier, from_target, gap, change = rows[_MULTIPLIER:].tolist()
        distance = math.hypot(*from_target)
        primal = math.hypot(*gap)
        objective = self.weight / 2 * distance * distance
        multiplier_term = sum(map(mul, multiplier, gap))
        return Update(
            rows[_MESSAGE],
            primal_residual=primal,
            dual_residual=self.penalty * math.hypot(*change),
            consensus=rows[_CONSENSUS],
            estimate=self.local,
            numbers=len(gap),
            objective=objective,
            lagrangian=objective + multiplier_term + self.penalty / 2 * primal * primal,
        )


def _step_matrix(nadmm: Nadmm, weight: float, count: int) -> Array:
    """`Nadmm.step` as a matrix, which it can be since the step is linear here.

    Doing the step's arithmetic at each update makes a whole run a third slower.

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
