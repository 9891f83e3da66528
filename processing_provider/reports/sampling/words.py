"""Extents and shares in words."""

from __future__ import annotations

from ..report import distance, readable


def extent(amount: float, unit: str) -> str:
    """`unit` is that of the weights, or empty if it is not known."""
    if unit == "m":
        return distance(amount)
    if unit == "m2":
        size, name = (1e6, "km²") if amount >= 1e6 else (1e4, "ha") if amount >= 1e4 else (1, "m²")
        return f"{readable(amount / size)} {name}"
    return f"{readable(float(amount))} {'units' if unit else 'in the unit of the weights'}"


def percent(share: float) -> str:
    return "" if share != share else f"{share:.1%}"
