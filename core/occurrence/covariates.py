"""Covariates that shift α, and how their values become the model's terms."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .. import arguments
from ..errors import InputError

# Each level costs a number for every site, and more than this is nearly always a continuous raster.
MAX_LEVELS = 40


@dataclass(frozen=True)
class Covariate:
    """A continuous covariate, standardised by `mean` and `sd`; or with `levels`, a categorical one.

    `is_field` marks one that is an attribute of the sites, not a raster. `labels` then name its classes.
    """

    name: str
    mean: float = 0.0
    sd: float = 1.0
    levels: tuple[float, ...] = ()
    is_field: bool = False
    labels: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        arguments.number("mean", self.mean)
        arguments.number("sd", self.sd, above=0)

    @classmethod
    def continuous(cls, name: str, values: np.ndarray) -> Covariate:
        """From its `(sites,)` values, with NaN where there is no data."""
        known = _known(name, values)
        return cls(name, float(known.mean()), float(known.std()) if np.ptp(known) > 0 else 1.0)

    @classmethod
    def categorical(cls, name: str, values: np.ndarray) -> Covariate:
        """From its `(sites,)` class codes, with NaN where there is no data."""
        levels = np.unique(_known(name, values))
        if len(levels) > MAX_LEVELS:
            raise InputError(
                f"The categorical covariate '{name}' has {len(levels):,} different values, and the limit is "
                f"{MAX_LEVELS}. Merge its classes, or if it is continuous, give it to `Covariate.continuous`."
            )
        return cls(name, levels=tuple(levels.tolist()))

    @property
    def width(self) -> int:
        return len(self.levels) or 1

    @property
    def class_names(self) -> tuple[str, ...]:
        return self.labels or tuple(f"{level:g}" for level in self.levels)

    def unknown(self, values: np.ndarray) -> np.ndarray:
        """The sites that have no value, or a class that the fit never saw. They get no effect."""
        return ~np.isin(values, self.levels) if self.levels else np.isnan(values)

    def terms(self, values: np.ndarray) -> np.ndarray:
        """`(sites, width)`. Every level has a term, and the prior centres them on zero."""
        values = arguments.array("values", values, (None,), missing=True)
        if self.levels:
            return (values[:, None] == np.array(self.levels)).astype(np.float32)
        return np.nan_to_num((values[:, None] - self.mean) / self.sd).astype(np.float32)


def _known(name: str, values: np.ndarray) -> np.ndarray:
    values = arguments.array("values", values, (None,), missing=True)
    known = values[~np.isnan(values)].astype(float)
    if not len(known):
        raise InputError(f"The covariate '{name}' has no data in the study area. Check its extent and CRS.")
    return known
