"""The parameters of the hidden Potts field of Peyrard et al. (2013)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ... import arguments
from ...errors import InputError
from ..survey import MAX_CLASSES, Survey, checked_survey
from .field import MAX_BETA, Field

_COUPLINGS = ("beta", "beta_y")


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
        coefficients = arguments.array("coefficients", self.coefficients, (None, None))
        if not 1 <= len(coefficients) < MAX_CLASSES or coefficients.shape[1] < 2:
            raise InputError(
                f"`coefficients` needs a row for each class after the first, at most {MAX_CLASSES - 1}, and "
                f"two columns or more; its shape is {coefficients.shape}. `PottsModel.stated` makes them."
            )
        arguments.keep(self, coefficients=coefficients)
        if not all(0 <= arguments.number(name, getattr(self, name)) <= MAX_BETA for name in _COUPLINGS):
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
        untreated = treated = arguments.array("alpha", np.atleast_1d(alpha), (None,)).astype(float)
        if alpha_treated is not None:
            given = alpha_treated if np.ndim(alpha_treated) else np.full(len(untreated), alpha_treated)
            treated = arguments.array("alpha_treated", given, untreated.shape)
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

    def check_suits(self, survey: Survey) -> None:
        """Refuse a survey with other classes or covariates than the model's."""
        terms = 0 if (given := checked_survey(survey).covariates) is None else given.shape[1]
        if (survey.classes - 1, terms + 2) != self.coefficients.shape:
            raise InputError(
                f"The model has {self.classes} classes and {self.coefficients.shape[1] - 2} covariate terms, "
                f"but the survey has {survey.classes} and {terms}. Use the inputs of the fit."
            )

    def field(self, survey: Survey) -> Field:
        """The field given the survey's results."""
        self.check_suits(survey)
        design = survey.design()
        with np.errstate(divide="ignore"):
            log_weight = np.log(survey.likelihood())
        log_weight[:, 1:] += design @ self.coefficients.T
        return Field(survey.graph, log_weight, self.beta, self.beta_y)
