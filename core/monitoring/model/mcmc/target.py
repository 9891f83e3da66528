"""What the chains sample, and the masks and layouts that they share."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...history import years_to_last_count
from ..correlation import RangeLadder
from ..settings import Priors


@dataclass(frozen=True)
class Target:
    """The posterior to sample: `(n, T)` counts and log efforts, and `(n, T, p)` regressors."""

    counts: np.ndarray
    log_effort: np.ndarray
    regressors: np.ndarray
    priors: Priors
    ladder: RangeLadder | None

    @property
    def scalar_names(self) -> list[str]:
        learned = ["sd_ar", "start_variance"] if self.priors.learned else []
        return ["sigma2", "mean_ar", *(["range"] if self.ladder else []), *learned]

    @cached_property
    def last(self) -> np.ndarray:
        return years_to_last_count(self.counts).astype(np.int64)

    @cached_property
    def counted(self) -> np.ndarray:
        return ~np.isnan(self.counts)

    @cached_property
    def gone(self) -> np.ndarray:
        """The `(n, T)` years after each transect's last count above zero."""
        return np.cumsum(np.nan_to_num(self.counts)[:, ::-1], axis=1)[:, ::-1] == 0

    @cached_property
    def live(self) -> np.ndarray:
        """The `(n, T + 1)` states that the chain keeps: those up to each transect's last count."""
        return (np.arange(self.counts.shape[1] + 1) <= self.last[:, None]).astype(float)

    @cached_property
    def layers(self) -> np.ndarray:
        """The regressors as `(p, n·(T + 1))`, like paths. They are 0 at the starts."""
        padded = np.pad(self.regressors, [(0, 0), (1, 0), (0, 0)])
        return np.ascontiguousarray(padded.reshape(-1, padded.shape[2]).T)
