"""The published model once it is fitted, as draws from its posterior, and the file that holds it."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Union

import numpy as np

from ... import arguments, modelfile
from ...progress import SILENT, Progress
from . import storage
from .effects.model import EffectsModel
from .storage import FORMAT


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

    def to_json(self, progress: Progress = SILENT) -> str:
        """The text of a model file."""
        return storage.dumps(storage.PUBLISHED, vars(self), progress)

    @classmethod
    def load(cls, path: str | Path) -> Model:
        """Read and check a model file. It gives an `EffectsModel` if that is what the file holds."""
        document = modelfile.load(path, FORMAT)
        if document.integer("version") == storage.EFFECTS:
            return EffectsModel.read(document)
        noise_variance = document.array("noise_variance", (None,), 1e-12, 1e12)
        draws = len(noise_variance)
        common = storage.read_common(document, draws)
        size, p, spatial = len(common["ids"]), len(common["covariate_names"]), document.has("range_metres")
        return cls(
            **common,
            centres=document.array("centres", (1 + p,), -1e40, 1e40),
            coefficients=document.array("coefficients", (draws, 2 + p), -1e40, 1e40),
            noise_variance=noise_variance,
            range_metres=document.array("range_metres", (draws,), 1e-9, 1e10) if spatial else None,
            ar=document.array("ar", (draws, size), -1e6, 1e6),
            states=document.array("states", (draws, size), -1e3, 1e3),
            highest_state=document.array("highest_state", (draws,), -1e3, 1e3),
        )


Model = Union[DynamicModel, EffectsModel]


def check_model(model: Model) -> Model:
    if isinstance(model, EffectsModel):
        return model
    return arguments.instance("model", model, DynamicModel, "`fit(…).model` and `load` give one.")
