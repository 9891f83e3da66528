"""The fitted model with site and year effects, as draws from its posterior, and its place in a model file."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .... import modelfile
from ....progress import SILENT, Progress
from .. import storage
from .hyperparameters import SIZE
from .regional import MOST_PATTERNS


@dataclass(frozen=True)
class EffectsModel:
    """`S` posterior draws of the model with site and year effects, on `n` transects. All effects are logs.

    `counts`, `(n, T)` with NaN, was fitted. `coefficients`, `(S, p)`, act on the covariates less their
    `centres`. `years` is `(S, T + 4)`: the year effects, the last one without its blip, their slope, and the
    s.d.s of a year's step and blip. `lasting` and `drift`, `(S, n)`, are each transect's effects in
    `last_year`, with its region's. `hyperparameters` is `(S, 14)`, and `sizes`, `(n,)`, scale each transect's
    noise. The regional `patterns` are `(n, m)`, with `pattern_variances` `(S, m)`; their correlations reach
    `range_metres`. `highest_state`, `(S,)`, is the most by which a counted transect exceeded its year.
    """

    ids: tuple[str, ...]
    first_year: int
    counts: np.ndarray
    covariate_names: tuple[str, ...]
    centres: np.ndarray
    coefficients: np.ndarray
    years: np.ndarray
    lasting: np.ndarray
    drift: np.ndarray
    hyperparameters: np.ndarray
    sizes: np.ndarray
    patterns: np.ndarray
    pattern_variances: np.ndarray
    range_metres: float | None
    highest_state: np.ndarray
    highest_rate: float
    ceiling: float
    converged: bool

    @property
    def last_year(self) -> int:
        return self.first_year + self.counts.shape[1] - 1

    def to_json(self, progress: Progress = SILENT) -> str:
        """The text of a model file."""
        return storage.dumps(storage.EFFECTS, vars(self), progress)

    @classmethod
    def read(cls, document: modelfile.Document) -> EffectsModel:
        """From a model file that has been opened."""
        highest = document.array("highest_state", (None,), -1e3, 1e3)
        draws = len(highest)
        common = storage.read_common(document, draws)
        (size, length), p = common["counts"].shape, len(common["covariate_names"])
        patterns = document.array("patterns", (size, None), -1e3, 1e3)
        if patterns.shape[1] > MOST_PATTERNS:
            raise document.damaged("it has too many patterns")
        return cls(
            **common,
            centres=document.array("centres", (p,), -1e40, 1e40),
            coefficients=document.array("coefficients", (draws, p), -1e40, 1e40),
            years=document.array("years", (draws, length + 4), -1e3, 1e3),
            lasting=document.array("lasting", (draws, size), -1e3, 1e3),
            drift=document.array("drift", (draws, size), -1e3, 1e3),
            hyperparameters=document.array("hyperparameters", (draws, SIZE), -30, 30),
            sizes=document.array("sizes", (size,), -30, 30),
            patterns=patterns,
            pattern_variances=document.array("pattern_variances", (draws, patterns.shape[1]), 0, 1e6),
            range_metres=document.number("range_metres", 1e-9, 1e10)
            if document.has("range_metres")
            else None,
            highest_state=highest,
        )
