"""Extents and shares in words."""

from __future__ import annotations

from ..report import area, distance, readable


def extent(amount: float, unit: str) -> str:
    """`unit` is that of the weights, or empty if it is not known."""
    if unit == "m":
        return distance(amount)
    if unit == "m2":
        return area(amount, amount)
    return f"{readable(float(amount))} {'units' if unit else 'in the unit of the weights'}"


def percent(share: float) -> str:
    return "" if share != share else f"{share:.1%}"
