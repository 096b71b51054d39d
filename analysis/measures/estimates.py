"""An estimate whose error follows Student's distribution."""

import math
import sys
from typing import NamedTuple

import scipy


class Estimate(NamedTuple):
    """A value with its standard error, and the degrees of freedom of that."""

    value: float
    error: float
    freedom: int

    @property
    def chance(self) -> float:
        """The probability of so large a value, with this sign, if the truth is 0."""
        ratio = abs(self.value) / self.error if self.error else math.inf
        return max(float(scipy.special.stdtr(self.freedom, -ratio)), sys.float_info.min)

    def margin(self, chance: float) -> float:
        """By how much the truth passes the value, on one given side, with that chance."""
        return float(scipy.special.stdtrit(self.freedom, 1 - chance)) * self.error

    def is_significant(self, chance: float) -> bool:
        """Whether it differs from 0, by a test that finds a given sign falsely with that chance."""
        return abs(self.value) > self.margin(chance)
