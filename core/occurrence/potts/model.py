"""The parameters of the hidden Potts field of Peyrard et al. (2013)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...errors import InputError
from ..survey import Survey
from .field import MAX_BETA, Field

MAX_CLASSES = 12


@dataclass(frozen=True, eq=False)
class PottsModel:
    """β counts once for each edge whose two sites agree.

    `coefficients` has a row for each class after the first, whose α is 0, and a column for each column of
    `Survey.design`: α, the shift of α by treatment, and the effect of each covariate term.
    `covariance` is that of `vector`, where a fit has estimated it.
    """

    coefficients: np.ndarray
    beta: float
    beta_y: float
    covariance: np.ndarray | None = None

    def __post_init__(self) -> None:
        if not (0 <= self.beta <= MAX_BETA and 0 <= self.beta_y <= MAX_BETA):
            raise InputError(f"The coupling β must be between 0 and {MAX_BETA:g}. Real maps have 0 to 2.")

    @classmethod
    def stated(
        cls,
        alpha: float | Sequence[float] = 0.0,
        beta: float = 0.5,
        alpha_treated: float | Sequence[float] | None = None,
        beta_y: float | None = None,
    ) -> PottsModel:
        """A model without covariates. For more than two classes, give an α for each class after the first."""
        untreated = np.atleast_1d(np.asarray(alpha, dtype=float))
        treated = untreated if alpha_treated is None else np.asarray(alpha_treated, dtype=float)
        return cls(
            np.column_stack([untreated, treated - untreated]), beta, beta if beta_y is None else beta_y
        )

    @property
    def classes(self) -> int:
        return len(self.coefficients) + 1

    @property
    def alpha(self) -> np.ndarray:
        return self.coefficients[:, 0]

    @property
    def alpha_treated(self) -> np.ndarray:
        return self.coefficients[:, 0] + self.coefficients[:, 1]

    @property
    def vector(self) -> np.ndarray:
        """The coefficients row by row, then β and the north-south β."""
        return np.append(self.coefficients, [self.beta, self.beta_y])

    @classmethod
    def from_vector(
        cls, vector: np.ndarray, classes: int, covariance: np.ndarray | None = None
    ) -> PottsModel:
        beta, beta_y = np.clip(vector[-2:], 0, MAX_BETA).tolist()
        return cls(np.reshape(vector[:-2], (classes - 1, -1)), beta, beta_y, covariance)

    def field(self, survey: Survey) -> Field:
        """The field given the survey's results."""
        design = survey.design()
        if (survey.classes - 1, design.shape[1]) != self.coefficients.shape:
            raise InputError(
                f"The model has {self.classes} classes and {self.coefficients.shape[1] - 2} covariate terms, "
                f"but the survey has {survey.classes} and {design.shape[1] - 2}. Use the inputs of the fit."
            )
        with np.errstate(divide="ignore"):
            log_weight = np.log(survey.likelihood())
        log_weight[:, 1:] += design @ self.coefficients.T
        return Field(survey.graph, log_weight, self.beta, self.beta_y)
