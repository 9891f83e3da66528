"""Checks of the arguments of public functions. Each returns the value in the form that the code uses.

A message names the argument in backticks, as a caller wrote it.
"""

from __future__ import annotations

import math
from enum import Enum
from numbers import Real
from typing import Any, TypeVar

import numpy as np

from .errors import InputError

Kind = TypeVar("Kind")
Choice = TypeVar("Choice", bound=Enum)


def _shown(value: Any) -> str:
    if isinstance(value, Real) and not isinstance(value, bool):
        return f"{float(value):g}"
    return repr(value) if value is None or isinstance(value, (str, bool)) else f"a {type(value).__name__}"


def _span(low: float, high: float, above: float) -> str:
    if math.isfinite(low) and math.isfinite(high):
        return f" from {low:g} to {high:g}"
    words = {f"above {above:g}": above, f"of at least {low:g}": low, f"of at most {high:g}": high}
    bounds = [text for text, bound in words.items() if math.isfinite(bound)]
    return f" {' and '.join(bounds)}" if bounds else ""


def instance(name: str, value: Any, kind: type[Kind], made_by: str = "") -> Kind:
    """`made_by` tells a caller where to get one."""
    if not isinstance(value, kind):
        source = f" {made_by}" if made_by else ""
        raise InputError(f"`{name}` must be a `{kind.__name__}`, not {_shown(value)}.{source}")
    return value


def choice(name: str, value: Any, kind: type[Choice]) -> Choice:
    """A member of an enum, or its number."""
    try:
        return kind(value)
    except ValueError:
        members = ", ".join(f"{kind.__name__}.{member.name}" for member in kind)
        raise InputError(f"`{name}` must be one of {members}, not {_shown(value)}.") from None


def _scalar(value: Any) -> Any:
    return value.item() if isinstance(value, np.ndarray) and value.ndim == 0 else value


def number(
    name: str, value: Any, low: float = -math.inf, high: float = math.inf, *, above: float = -math.inf
) -> float:
    """One finite number. `low` and `high` are allowed, and `above` is not."""
    value = _scalar(value)
    given = float(value) if isinstance(value, Real) else math.nan
    if not (math.isfinite(given) and low <= given <= high and given > above):
        hint = " If it is a percentage, divide it by 100." if high == 1 < given <= 100 else ""
        raise InputError(f"`{name}` must be a number{_span(low, high, above)}, not {_shown(value)}.{hint}")
    return given


def whole(name: str, value: Any, low: float = 0, high: float = math.inf) -> int:
    """One whole number. 5.0 will do for 5."""
    value = _scalar(value)
    given = float(value) if isinstance(value, Real) else math.nan
    if not (given.is_integer() and low <= given <= high):
        raise InputError(
            f"`{name}` must be a whole number{_span(low, high, -math.inf)}, not {_shown(value)}."
        )
    return int(value)


def _shaped(name: str, values: Any, shape: tuple[int | None, ...]) -> np.ndarray:
    try:
        given = np.asarray(values)
    except ValueError:
        raise InputError(f"`{name}` has rows of different lengths.") from None
    if given.dtype.kind == "O":
        try:
            given = given.astype(float)  # None becomes NaN
        except (TypeError, ValueError):
            raise InputError(f"`{name}` must be an array of numbers, not {_shown(values)}.") from None
    if given.dtype.kind not in "biuf":
        raise InputError(f"`{name}` must hold numbers, and holds text or other values.")
    if given.size == 0 and given.ndim < len(shape) and not shape[0]:
        given = given.reshape([size or 0 for size in shape])
    if given.ndim != len(shape) or any(want not in (None, got) for want, got in zip(shape, given.shape)):
        wanted = ", ".join("n" if size is None else str(size) for size in shape) + "," * (len(shape) == 1)
        raise InputError(f"`{name}` must have the shape ({wanted}), and has {given.shape}.")
    return given


def _refuse(name: str, given: np.ndarray, bad: np.ndarray, wanted: str, cure: str) -> InputError:
    at = tuple(int(index) for index in np.unravel_index(int(np.argmax(bad)), bad.shape))
    place = ", ".join(map(str, at))
    return InputError(f"`{name}` must hold {wanted}, and `{name}[{place}]` is {given[at]:g}. {cure}".strip())


def array(
    name: str,
    values: Any,
    shape: tuple[int | None, ...],
    low: float = -math.inf,
    high: float = math.inf,
    *,
    above: float = -math.inf,
    missing: bool = False,
    cure: str = "",
) -> np.ndarray:
    """Finite floats; with `missing`, NaN too. None in `shape` allows any length.

    An array of floats is not copied, and keeps its precision.
    """
    given = _shaped(name, values, shape)
    given = given if given.dtype.kind == "f" else given.astype(float)
    # The extremes settle nearly every case, without a mask as large as the array.
    least, most = (given.min(), given.max()) if given.size else (math.nan, math.nan)
    if low <= least <= most <= high and least > above and most < math.inf:
        return given
    good = np.isfinite(given) & (given >= low) & (given <= high) & (given > above)
    bad = ~(good | np.isnan(given)) if missing else ~good
    if bad.any():
        raise _refuse(name, given, bad, f"finite numbers{_span(low, high, above)}", cure)
    return given


def wholes(
    name: str,
    values: Any,
    shape: tuple[int | None, ...],
    low: float = 0,
    high: float = math.inf,
    *,
    cure: str = "",
) -> np.ndarray:
    """Whole numbers. An array of integers is not copied, and keeps its type."""
    given = _shaped(name, values, shape)
    if given.dtype.kind in "iu" and (not given.size or low <= given.min() <= given.max() <= high):
        return given
    bad = ~(np.isfinite(given) & (given >= low) & (given <= high) & (np.floor(given * 1.0) == given))
    if bad.any():
        raise _refuse(name, given, bad, f"whole numbers{_span(low, high, -math.inf)}", cure)
    return given.astype(np.int64)


def mask(name: str, values: Any, shape: tuple[int | None, ...]) -> np.ndarray:
    """True and False, or 1 and 0."""
    given = _shaped(name, values, shape)
    if given.dtype.kind == "b":
        return given
    bad = (given != 0) & (given != 1)
    if bad.any():
        raise _refuse(name, given, bad, "True and False", "Give a mask, not a list of indices.")
    return given.astype(bool)


def keep(record: Any, **checked: Any) -> None:
    """Store checked values on a frozen dataclass, from its `__post_init__`."""
    for name, value in checked.items():
        object.__setattr__(record, name, value)
