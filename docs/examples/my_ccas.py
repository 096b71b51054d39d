"""Two changes to CCAS: ccas run head-on --agent docs/examples/my_ccas.py:SmoothSpeed"""

import casadi

import ships


class SmoothSpeed(ships.Ccas):
    """Adds a cost term: every change in the own speed order costs `options.smoothing`."""

    options = {"smoothing": 50.0}  # noqa: RUF012

    def extra_cost(self, inputs, poses):
        speeds = casadi.vertcat(*inputs[0, :, 1])
        return self.setup.options["smoothing"] * casadi.sumsqr(casadi.diff(speeds))


class Balanced(ships.Ccas):
    """Adapts β by residual balancing: stiffer while the ships disagree, softer once they agree."""

    def next_beta(self, beta, primal, dual):
        movement = dual / beta  # in metres, as the primal residual is
        if primal > movement:
            return min(2 * beta, 1.0)
        if movement > 2 * primal:
            return max(beta / 2, self.setup.parameters.beta)
        return beta
