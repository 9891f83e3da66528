"""Random generators for jobs that run side by side."""

from __future__ import annotations

import numpy as np


def spawn(rng: np.random.Generator, count: int) -> list[np.random.Generator]:
    """Independent generators that depend only on the state of `rng`, which moves on by one draw."""
    children = np.random.SeedSequence(int(rng.integers(2**63))).spawn(count)
    return [np.random.default_rng(child) for child in children]
