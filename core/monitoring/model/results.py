"""What a fit of either model gives, and the steps that both fits share."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ... import arguments
from ...errors import InputError, first_few
from ...progress import Progress
from ..history import CountHistory
from ..summary import Estimate
from .dynamic import Model
from .settings import Priors, Sampling

CONVERGED_RHAT = 1.05
USABLE_ESS = 100  # the simulation's error in a mean is then a tenth of its posterior s.d.
_FEWEST_FOR_RANGE = 4


@dataclass(frozen=True)
class Parameter:
    """A scalar of the model. `trace` is `(chains, iterations)`, in the parameter's own units.

    `ess` is its bulk effective sample size, and `rhat` its rank-normalised R-hat (Vehtari and others 2021).
    """

    name: str
    trace: np.ndarray
    ess: float
    rhat: float

    @property
    def estimate(self) -> Estimate:
        """The posterior's mean, spread and interval."""
        return Estimate.of(self.trace.ravel())


@dataclass(frozen=True)
class DynamicFit:
    """A model, and what its report shows.

    `parameters` has the keys `intercept`, `trend` (with two years or more), `covariate:NAME`, `sigma2`,
    `mean_ar` and `range` (in a spatial model). The published model adds `sd_ar` and `start_variance` if they
    are learned, and the model with effects adds the s.d. of each of its parts, as `sd_…`. `totals` estimates
    the sum of the expected counts in each year of the history. `iterations` is for each chain, with its
    warm-up, or the passes of expectation propagation. `is_exact` is false where the fit is an approximation.

    `total_draws` is `(S, 1 + R, T)`, for the network and each region, and `fitted` the `(n, T)` expected
    counts where there is a count. With site and year effects, `left_out` is what each count would be expected
    to be if it had not been made.
    """

    model: Model
    parameters: dict[str, Parameter]
    totals: Estimate
    iterations: int
    is_exact: bool
    total_draws: np.ndarray | None = None
    fitted: np.ndarray | None = None
    left_out: np.ndarray | None = None

    @property
    def min_ess(self) -> float:
        return min(parameter.ess for parameter in self.parameters.values())

    @property
    def max_rhat(self) -> float:
        return max(parameter.rhat for parameter in self.parameters.values())


def check_fit(fit: DynamicFit, history: CountHistory) -> tuple[np.ndarray, np.ndarray]:
    """A fit's `total_draws` and `fitted`, once it is clear that it was made from this history."""
    arguments.instance("fit", fit, DynamicFit, "The function `fit` gives one.")
    draws, fitted = fit.total_draws, fit.fitted
    if (
        draws is None
        or fitted is None
        or draws.shape[1] != 1 + len(history.region_names)
        or not np.array_equal(fit.model.counts, history.counts, equal_nan=True)
    ):
        raise InputError("`fit` was made from other counts or regions. Give the history that was fitted.")
    return draws, fitted


def checked_settings(
    priors: Priors | None, sampling: Sampling | None, ceiling: float
) -> tuple[Priors, Sampling, float]:
    return (
        Priors() if priors is None else arguments.instance("priors", priors, Priors),
        Sampling() if sampling is None else arguments.instance("sampling", sampling, Sampling),
        arguments.number("ceiling", ceiling, 1, 1e6),
    )


def can_be_spatial(history: CountHistory, progress: Progress) -> bool:
    unplaced = np.isnan(history.positions).any(axis=1)
    if unplaced.all():
        progress.info("The transects have no positions, so there is no spatial correlation in the model.")
    elif unplaced.any():
        progress.warn(
            f"{unplaced.sum():,} transects have no position ({first_few(np.array(history.ids)[unplaced])}), "
            "so there is no spatial correlation in the model. Give their positions, or leave them out."
        )
    elif len(np.unique(history.positions[history.counted.any(axis=1)].round(2), axis=0)) < _FEWEST_FOR_RANGE:
        progress.warn(
            f"Fewer than {_FEWEST_FOR_RANGE} different places have counts, which cannot show a spatial "
            "correlation. The transects are taken as independent."
        )
    else:
        return True
    return False


def standardised(history: CountHistory, progress: Progress) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """`(n, T, 2 + p)` regressors, centres (but for the intercept), and scales (infinite if left out)."""
    years = np.broadcast_to(history.years, history.counts.shape)
    raw = np.dstack([years, history.covariates])
    centres = np.append(history.years.mean(), history.covariates[history.counted].mean(axis=0))
    scales = raw[history.counted].std(axis=0)
    if len(history.years) == 1:
        progress.warn(
            "One year of counts cannot show a trend or how transects persist. The trend is set to zero."
        )
    scales[scales == 0] = np.inf
    scaled = np.dstack([np.ones(years.shape), (raw - centres) / scales])
    varying = scaled[history.counted][:, np.append(True, np.isfinite(scales))]
    if np.linalg.matrix_rank(varying, tol=1e-6 * len(varying) ** 0.5) < varying.shape[1]:
        raise InputError(
            f"The covariates ({first_few(history.covariate_names)}) repeat each other or the year, so their "
            "effects cannot be told apart. Leave one of them out."
        )
    return scaled, centres, np.append(1.0, scales)
