"""What follows from the ships in a negotiation and the legs ahead of them, which seldom change."""

import numpy as np

from ships.agent import AgentSetup
from ships.algorithms.ccas import additions, risk
from ships.algorithms.ccas.problem import Problem
from ships.arrays import Array


class Geometry:
    """The part of the local problem that one negotiation can take over from the last.

    The own ship comes first, and is on leg `own_leg`. `legs` are each ship's in each step.
    Negotiations share it, so nothing may write to its arrays.
    """

    def __init__(
        self,
        setup: AgentSetup,
        ships: tuple[int, ...],
        own_leg: int,
        legs: list[list[int]],
        widen_risk: bool,
    ) -> None:
        self.key = ships, own_leg, legs
        """A negotiation with the same key may use this geometry again."""
        self.parameters = parameters = setup.parameters
        self.rows = {ship: row for row, ship in enumerate(ships)}
        self.vessels = vessels = [setup.fleet[ship] for ship in ships]
        routes = [vessel.route for vessel in vessels if vessel.route is not None]
        self.has_bends = any(len(route.legs) > 1 for route in routes)
        self.frame = frame = routes[0].legs[own_leg].frame
        ahead = [[route.legs[i] for i in own] for route, own in zip(routes, legs, strict=True)]
        speeds = np.array([[leg.speed for leg in own] for own in ahead], dtype=float)
        self.courses = np.array([[leg.frame.course for leg in own] for own in ahead])
        widening = np.zeros((*speeds.shape, 2))
        if widen_risk:
            widening = additions.widen_risk_by_speed(speeds, self.courses, parameters)
        spreads = risk.spreads(vessels, self.courses, widening, parameters)
        self.metric = risk.RiskMetric(self.courses[0], spreads)
        gains = np.zeros_like(speeds)
        gains[1:] = risk.discounted_gains(parameters)
        lower, upper = self._limits()
        unknown = np.empty(0)
        self.problem = Problem(
            start=unknown,
            speeds=speeds,
            courses=self.courses - frame.course,
            guide=np.array([-leg.frame.locate(frame.north, frame.east)[1] for leg in ahead[0]]),
            gains=gains,
            spreads=spreads,
            priorities=unknown,
            anchor=unknown,
            lower=lower,
            upper=upper,
            last_offset=0.0,
            lane=float(routes[0].offset),
            step=parameters.step,
            course_lag=parameters.course_lag,
            max_course=parameters.max_course_radians,
            guidance_gain=parameters.guidance_gain,
            offset_weight=parameters.offset_weight,
            speed_weight=parameters.speed_weight,
            port_weight=parameters.port_weight,
            port_width=parameters.port_width,
            lane_weight=parameters.lane_weight,
            penalty=parameters.beta,
        )
        """For ships that keep to their routes. A negotiation fills in the rest."""

    def _limits(self) -> tuple[Array, Array]:
        """The least and the most of each input."""
        parameters = self.parameters
        lower, upper = np.empty((2, len(self.vessels), parameters.horizon, 2))
        # A neighbour may be asked to turn to starboard only.
        lower[:] = 0.0, parameters.min_speed
        upper[:] = parameters.max_course_radians, 1.0
        lower[0, :, 0] = -parameters.max_offset
        upper[0, :, 0] = parameters.max_offset
        for row, vessel in enumerate(self.vessels):
            if vessel.silent:
                lower[row] = upper[row] = 0.0, 1.0
        return lower, upper
