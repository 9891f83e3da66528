"""Accuracy in a manager's terms, such as "the total to ±15%"."""

from __future__ import annotations

import math

from .report import readable

Z95 = 1.96
FACTOR_MEANS = "A factor of 2 means from half to twice the estimate."
# Beyond this margin an interval is so lopsided that plus or minus would mislead.
_LOPSIDED = 0.6


def _plus_or_minus(share: float) -> str:
    return f"±{share:.1%}" if share < 0.095 else f"±{share:.0%}"


def _factor(log_factor: float) -> str:
    factor = math.exp(min(log_factor, 50))
    return f"a factor of {factor:.1f}" if factor < 100 else "no useful accuracy"


def margin(cv: float) -> str:
    """The reach of a 95% interval, from a coefficient of variation. It follows "the total to"."""
    if not math.isfinite(cv):
        return "an unknown accuracy"
    if Z95 * cv <= _LOPSIDED:
        return _plus_or_minus(Z95 * cv)
    return _factor(Z95 * math.sqrt(math.log1p(cv**2)))


def with_error(value: float, error: float) -> str:
    """A figure and its error, to the second digit of the error."""
    if not error > 1e-9 * max(abs(value), 1e-9):
        return readable(float(value))
    digits = 1 - math.floor(math.log10(error))
    return "\u00a0±\u00a0".join(f"{round(each, digits):,.{max(digits, 0)}f}" for each in (value, error))


def typical_error(log_variance: float) -> str:
    """One standard deviation of a density, from the variance of its logarithm."""
    error = math.sqrt(max(log_variance, 0))
    return _plus_or_minus(math.expm1(error)) if error <= math.log1p(_LOPSIDED) else _factor(error)
