"""Covariates that shift α, and how their values become the model's terms."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..errors import InputError

MAX_LEVELS = 40


@dataclass(frozen=True)
class Covariate:
    """A continuous covariate, standardised by `mean` and `sd`; or with `levels`, a categorical one."""

    name: str
    mean: float = 0.0
    sd: float = 1.0
    levels: tuple[float, ...] = ()

    @classmethod
    def continuous(cls, name: str, values: np.ndarray) -> Covariate:
        known = _known(name, values)
        return cls(name, float(known.mean()), float(known.std()) if np.ptp(known) > 0 else 1.0)

    @classmethod
    def categorical(cls, name: str, values: np.ndarray) -> Covariate:
        levels = np.unique(_known(name, values))
        if len(levels) > MAX_LEVELS:
            raise InputError(
                f"The categorical covariate '{name}' has {len(levels):,} different values, and the limit is "
                f"{MAX_LEVELS}. Merge its classes, or give it under COVARIATES if it is continuous."
            )
        return cls(name, levels=tuple(levels.tolist()))

    @property
    def width(self) -> int:
        return len(self.levels) or 1

    def unknown(self, values: np.ndarray) -> np.ndarray:
        """The sites that have no value, or a class that the fit never saw. They get no effect."""
        return ~np.isin(values, self.levels) if self.levels else np.isnan(values)

    def terms(self, values: np.ndarray) -> np.ndarray:
        """`(sites, width)`. Every level has a term, and the prior centres them on zero."""
        if self.levels:
            return (values[:, None] == np.array(self.levels)).astype(np.float32)
        return np.nan_to_num((values[:, None] - self.mean) / self.sd).astype(np.float32)


def _known(name: str, values: np.ndarray) -> np.ndarray:
    known = values[~np.isnan(values)].astype(float)
    if not len(known):
        raise InputError(f"The covariate '{name}' has no data in the study area. Check its extent and CRS.")
    return known
