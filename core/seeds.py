"""Random generators: from a caller's seed, and for jobs that run side by side."""

from __future__ import annotations

from typing import Union

import numpy as np

from .errors import InputError

# What a public function takes as `rng`. None gives other results at every call.
Seed = Union[int, np.random.Generator, None]


def generator(rng: Seed) -> np.random.Generator:
    """A generator is used as it is, and an integer seeds a new one."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise InputError(
            f"`rng` must be a whole number of at least 0, or a numpy `Generator`, not {rng!r}."
        ) from None


def spawn(rng: np.random.Generator, count: int) -> list[np.random.Generator]:
    """Independent generators that depend only on the state of `rng`, which moves on by one draw."""
    children = np.random.SeedSequence(int(rng.integers(2**63))).spawn(count)
    return [np.random.default_rng(child) for child in children]
