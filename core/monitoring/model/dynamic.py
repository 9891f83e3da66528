"""The fitted model, as draws from its posterior, and the file that holds it."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ... import modelfile
from ..history import MAX_COUNT, MAX_COVARIATES, MAX_TRANSECTS, MAX_YEARS

FORMAT = modelfile.FileFormat(
    "nextsite-dynamic-model", 1, "a model of counts on transects", "Fit dynamic count model"
)
FEWEST_DRAWS = 20  # a design splits the draws in two, and needs a covariance from each half


@dataclass(frozen=True)
class DynamicModel:
    """`S` posterior draws of the model of Wikle and Royle (2005), on `n` transects.

    The count on transect i in year t is Poisson, with log mean log effort + x'β + α[i, t], and
    α[i, t] = ar[i] α[i, t - 1] + noise, whose covariance is σ² exp(-distance / range), or σ² I.

    x is 1, then the year and the covariates less their `centres`, so `coefficients`, `(S, 2 + p)`, are in
    their own units. `states`, `(S, n)`, is α in `last_year`. `highest_state` is the largest α that any count
    supports. `counts`, `(n, T)` with NaN, is what was fitted.
    """

    ids: tuple[str, ...]
    first_year: int
    counts: np.ndarray
    covariate_names: tuple[str, ...]
    centres: np.ndarray
    coefficients: np.ndarray
    noise_variance: np.ndarray
    range_metres: np.ndarray | None
    ar: np.ndarray
    states: np.ndarray
    highest_state: np.ndarray
    highest_rate: float
    ceiling: float
    converged: bool

    @property
    def last_year(self) -> int:
        return self.first_year + self.counts.shape[1] - 1

    def to_json(self) -> str:
        """The text of a model file."""
        content = {**vars(self), "counts": np.nan_to_num(self.counts, nan=-1).astype(np.int64)}
        return modelfile.dumps(FORMAT, content)

    @classmethod
    def load(cls, path: str | Path) -> DynamicModel:
        """Read and check a model file."""
        document = modelfile.load(path, FORMAT)
        ids, names = document.texts("ids"), document.texts("covariate_names")
        if not 2 <= len(ids) <= MAX_TRANSECTS or len(set(ids)) < len(ids):
            raise document.damaged("'ids' is not a list of different transects")
        counts = document.array("counts", (len(ids), None), -1, MAX_COUNT * 1e3)
        noise_variance = document.array("noise_variance", (None,), 1e-12, 1e12)
        draws = len(noise_variance)
        if draws < FEWEST_DRAWS or not 1 <= counts.shape[1] <= MAX_YEARS or len(names) > MAX_COVARIATES:
            raise document.damaged("it has too few draws, or too many years or covariates")
        spatial = document.has("range_metres")
        return cls(
            ids=tuple(ids),
            first_year=document.integer("first_year", -9999, 9999),
            counts=np.where(counts < 0, np.nan, counts),
            covariate_names=tuple(names),
            centres=document.array("centres", (1 + len(names),), -1e40, 1e40),
            coefficients=document.array("coefficients", (draws, 2 + len(names)), -1e40, 1e40),
            noise_variance=noise_variance,
            range_metres=document.array("range_metres", (draws,), 1e-9, 1e10) if spatial else None,
            ar=document.array("ar", (draws, len(ids)), -1e6, 1e6),
            states=document.array("states", (draws, len(ids)), -1e3, 1e3),
            highest_state=document.array("highest_state", (draws,), -1e3, 1e3),
            highest_rate=document.number("highest_rate", 1e-30, 1e30),
            ceiling=document.number("ceiling", 1, 1e6),
            converged=document.flag("converged"),
        )
