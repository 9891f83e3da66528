"""Accuracy in the user's terms. A campaign stores it as a number that is 1 at best, with its measure."""

from __future__ import annotations

import math

from ...processing_provider.parameters.kinds import tr
from ...processing_provider.reports.report import readable

_Z = 1.96
# Beyond this margin an interval is so lopsided that plus or minus would mislead.
_LOPSIDED = 0.6
_SHARES = ("correct", "confidence")


def margin(measure: str, accuracy: float) -> float:
    """Half the width of the 95% interval, or for a cell its typical error."""
    return 1 / max(accuracy, 1e-9) - 1 if measure == "cell" else _Z * (1 - accuracy)


def from_interval(estimate: float, low: float, high: float) -> float | None:
    return 1 - (high - low) / (2 * _Z * abs(estimate)) if estimate and math.isfinite(high - low) else None


def from_margin(half_width: float) -> float:
    return 1 - half_width / _Z


def figure(measure: str, accuracy: float, short: bool = False) -> str:
    if measure in _SHARES:
        return f"{accuracy:.1%}"
    error = margin(measure, accuracy)
    if measure == "share":
        return f"±{100 * error:.1f}" if short else tr("±{:.1f} percentage points").format(100 * error)
    if error <= _LOPSIDED or measure == "mean":
        return f"±{error:.1%}" if error < 0.095 else f"±{error:.0%}"
    factor = 1 + error if measure == "cell" else math.exp(_Z * math.sqrt(math.log1p((1 - accuracy) ** 2)))
    return f"\N{MULTIPLICATION SIGN}{factor:.1f}" if short else tr("a factor of {:.1f}").format(factor)


def rounded(amount: float) -> str:
    """To three digits, since more would claim a precision that no survey has."""
    return readable(float(f"{amount:.3g}"))


def in_words(measure: str, accuracy: float) -> str:
    """It continues "should give"."""
    words = {
        "correct": tr("a map that is right in {} of the area"),
        "cell": tr("a typical cell's density to {}"),
        "total": tr("the total to {}"),
        "mean": tr("the mean to {}"),
        "share": tr("the share to {}"),
        "confidence": tr("a {} chance of finding an infestation"),
    }
    return words[measure].format(figure(measure, accuracy))


def points_gained(measure: str, before: float, after: float) -> float:
    """Percentage points of the figure that the user is told."""
    return 100 * (after - before if measure in _SHARES else margin(measure, before) - margin(measure, after))


def promise(measure: str, before: float | None, expected: float | None) -> str:
    """It continues "Round 2" or "Another round"."""
    if expected is None:
        return tr("has no forecast of its accuracy, which needs results to go on.")
    if before is None or (measure == "confidence" and not before):
        return tr("should give {}.").format(in_words(measure, expected))
    return tr("should give {}, against {} without it.").format(
        in_words(measure, expected), figure(measure, before)
    )


def verdict(
    measure: str, before: float | None, expected: float | None, cost: float, worth: float | None
) -> str:
    """Whether a round pays, if a percentage point has a `worth`."""
    if before is None or expected is None or not cost:
        return ""
    if measure not in _SHARES and margin(measure, before) > _LOPSIDED:  # there are no points to count from
        return tr("It costs {:,.10g}.").format(cost)
    points = points_gained(measure, before, expected)
    if points < 0.005:
        return tr("That is too little gain to be worth any cost.")
    each = f"{cost / points:,.0f}" if cost >= 100 * points else f"{cost / points:.2g}"
    price = tr("It costs {:,.10g}, which is {} for each percentage point gained.").format(cost, each)
    if not worth:
        return price
    pays = tr("It is worth its cost.") if points * worth >= cost else tr("It is not worth its cost.")
    return f"{price} {pays}"
