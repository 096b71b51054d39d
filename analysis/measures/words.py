"""Small pieces of wording that all printed results share."""

import math
from decimal import ROUND_CEILING, Context, Decimal


def count(number: int, noun: str) -> str:
    """A number with its noun, as in "1 ship" and "1,200 messages"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def metric_text(value: float | None) -> str:
    """A metric of the summary to four digits. There, None stands for one that is not finite."""
    return "not finite" if value is None else f"{value:.4g}"


def factor(value: float) -> str:
    """A rate with enough digits to show how far it is from 1, as in 0.99987."""
    if value == 1 or not 0.5 < value < 2:
        return f"{value:.4g}"
    return f"{value:.{max(4, 1 - math.floor(math.log10(abs(value - 1))))}f}"


def rounded_up(bound: float) -> str:
    """An upper bound on a rate as `factor` writes it, but never below the true one."""
    if bound == 1 or not 0.5 < bound < 2:
        return factor(float(Context(prec=4, rounding=ROUND_CEILING).create_decimal(bound)))
    return str(Decimal(bound).quantize(Decimal(factor(bound)), ROUND_CEILING))
