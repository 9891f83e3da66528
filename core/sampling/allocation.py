"""How many sites: in each stratum, and in all for a margin of error."""

from __future__ import annotations

from enum import IntEnum
from typing import Any

import numpy as np
from scipy.special import ndtri

from .. import arguments
from ..errors import InputError, first_few
from ..placement.strata import largest_remainder
from .frames import Frame
from .pivotal import inclusion_probabilities

MAX_SITES = 200_000


class Allocation(IntEnum):
    """How sites are shared among strata. The values are the positions of the dialog's choice."""

    PROPORTIONAL = 0
    EQUAL = 1
    OPTIMAL = 2
    STATED = 3


def room(frame: Frame) -> np.ndarray:
    """The most sites that each stratum can take."""
    measure = frame.extent
    return np.rint(measure if frame.is_finite else (measure > 0) * MAX_SITES).astype(np.int64)


def stratum_shares(frame: Frame, allocation: Allocation, sd: Any = None, cost: Any = None) -> np.ndarray:
    """What each stratum's sites are in proportion to.

    Optimal (Neyman) allocation is by its extent times its standard deviation `sd`, over the root of the
    `cost` of one of its sites. Proportional allocation is by its extent, weighted by the frame's sizes.
    """
    arguments.instance("frame", frame, Frame)
    allocation, extent = arguments.choice("allocation", allocation, Allocation), frame.extent
    if allocation == Allocation.STATED:
        raise InputError("Stated numbers of sites need no shares: give them to `draw` as `count`.")
    if allocation == Allocation.OPTIMAL:
        cost = 1.0 if cost is None else arguments.array("cost", cost, extent.shape, above=0)
        return extent * arguments.array("sd", sd, extent.shape, 0) / np.sqrt(cost)
    return frame.by_stratum(frame.size) if allocation == Allocation.PROPORTIONAL else 1.0 * (extent > 0)


def allocate(frame: Frame, count: int, shares: Any = None, least: int = 2) -> np.ndarray:
    """`count` sites shared among the strata by largest remainder; by default in proportion.

    No stratum gets more than its units, nor fewer than `least` if there are enough: a variance needs two.
    """
    most = room(arguments.instance("frame", frame, Frame))
    count, least = arguments.whole("count", count, 1, MAX_SITES), arguments.whole("least", least, 1)
    shares = (
        frame.by_stratum(frame.size) if shares is None else arguments.array("shares", shares, most.shape, 0)
    )
    if count > most.sum():
        raise InputError(
            f"{count:,} sites were asked for, and the frame has only {most.sum():,} units that can be drawn. "
            "Lower the number of sites (`count`)."
        )
    if count < np.count_nonzero(most):
        raise InputError(
            f"{count:,} site(s) cannot stand for {np.count_nonzero(most):,} strata: each needs one, and two "
            "for a standard error. Raise the number of sites (`count`), or merge strata."
        )
    fewest = np.minimum(most, least)
    while fewest.sum() > count:
        fewest = np.minimum(most, fewest.max() - 1)
    shares = np.maximum(shares / (shares.max() or 1), 1e-12)
    low, high = 1e-3, 1e18
    for _ in range(80):
        middle = (low * high) ** 0.5
        low, high = (middle, high) if np.clip(middle * shares, fewest, most).sum() < count else (low, middle)
    return largest_remainder(np.clip(high * shares, fewest, most).round(7), count)


def checked_counts(frame: Frame, count: Any) -> np.ndarray:
    """Sites for each stratum, from a total or from a number for each."""
    if np.ndim(count) == 0:
        return allocate(frame, count)
    most = room(frame)
    counts = arguments.wholes("count", count, most.shape).astype(np.int64)
    if not 1 <= counts.sum() <= MAX_SITES:
        raise InputError(f"The strata's sites add up to {counts.sum():,}. Ask for 1 to {MAX_SITES:,}.")
    if (counts > most).any():
        over = [f"'{frame.names[h]}' ({counts[h]:,} of {most[h]:,})" for h in np.flatnonzero(counts > most)]
        raise InputError(
            f"More sites were asked for than there are units in: {first_few(over)}. Ask for fewer."
        )
    return counts


def margin_of_error(frame: Frame, count: Any, sd: Any, confidence: float = 0.95) -> float:
    """Half the width of the interval of the mean, if spatial balance gains nothing.

    `count` and the standard deviation `sd` are each one number, or one for each stratum. It allows for
    unequal probabilities and for a finite frame. For a share p, `sd` is √(p(1 - p)).
    """
    counts = checked_counts(arguments.instance("frame", frame, Frame), count)
    variance = (
        arguments.array("sd", np.full(counts.shape, sd) if np.ndim(sd) == 0 else sd, counts.shape, 0) ** 2
    )
    z = ndtri(0.5 + arguments.number("confidence", confidence, 0.5, 0.9999) / 2)
    if frame.is_even:
        squares = frame.extent**2 / np.maximum(counts, 1) - frame.is_finite * frame.extent
    elif frame.is_finite:
        chance = inclusion_probabilities(frame.size, frame.stratum, counts)
        squares = frame.by_stratum(1 / np.where(chance > 0, chance, 1) - 1)
    else:
        inverse = 1 / np.where(frame.size > 0, frame.size, np.inf)
        squares = frame.by_stratum(frame.size) * frame.by_stratum(inverse) / np.maximum(counts, 1)
    drawn = counts > 0
    return float(z * np.sqrt(max(squares[drawn] @ variance[drawn], 0)) / frame.extent[drawn].sum())


def sample_size(frame: Frame, margin: float, sd: Any, shares: Any = None, confidence: float = 0.95) -> int:
    """The fewest sites, shared out by `allocate`, whose `margin_of_error` is at most `margin`."""
    most = room(arguments.instance("frame", frame, Frame))
    margin = arguments.number("margin", margin, above=0)
    low, high = int(np.minimum(most, 2).sum()), int(min(most.sum(), MAX_SITES))

    def is_enough(count: int) -> bool:
        return margin_of_error(frame, allocate(frame, count, shares), sd, confidence) <= margin

    if not is_enough(high):
        raise InputError(
            f"A margin of {margin:g} needs more than {MAX_SITES:,} sites. Allow a wider one (`margin`), in "
            "the same unit as the standard deviation."
        )
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if is_enough(middle) else (middle + 1, high)
    return low
