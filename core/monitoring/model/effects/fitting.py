"""Fit the model with site and year effects, and sum up its parameters."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ....blas import one_blas_thread
from ....errors import first_few
from ....progress import SILENT, Progress
from ....seeds import Seed, generator
from ...history import CountHistory, check_history
from ...summary import Estimate, slopes
from ..mcmc.diagnostics import effective_size, rhat
from ..results import CONVERGED_RHAT, DynamicFit, Parameter, can_be_spatial, checked_settings, standardised
from ..settings import Priors, Sampling
from . import hyperparameters as hyper
from .posterior import Posterior, sample_posterior


def fit_effects_model(
    history: CountHistory,
    rng: Seed,
    *,
    spatial: bool = True,
    priors: Priors | None = None,
    sampling: Sampling | None = None,
    ceiling: float = 3.0,
    progress: Progress = SILENT,
) -> DynamicFit:
    history, rng = check_history(history), generator(rng)
    priors, sampling, ceiling = checked_settings(priors, sampling, ceiling)
    spatial = spatial and can_be_spatial(history, progress)
    _, centres, scales = standardised(history, progress)
    never = ~history.counted.any(axis=1)
    if never.any():
        progress.info(
            f"{never.sum():,} transects were never counted. They take the levels of counted ones, with their "
            f"own covariates and region: {first_few(np.array(history.ids)[never])}."
        )
    with one_blas_thread():
        scaling = centres[1:], scales[2:]
        posterior = sample_posterior(history, scaling, spatial, priors, sampling, ceiling, rng, progress)
    traces = {name: own.reshape(sampling.chains, -1) for name, own in _scalars(posterior).items()}
    fit = DynamicFit(
        model=posterior.model,
        parameters={
            name: Parameter(name, own, effective_size(own), rhat(own)) for name, own in traces.items()
        },
        totals=Estimate.of(posterior.totals[:, 0]),
        iterations=posterior.passes,
        is_exact=False,
        total_draws=posterior.totals,
        fitted=posterior.fitted,
        left_out=posterior.left_out,
    )
    return replace(fit, model=replace(posterior.model, converged=_judge(fit, progress)))


def _scalars(posterior: Posterior) -> dict[str, np.ndarray]:
    """Draws of what is reported. Variances that differ between transects are those of a typical one."""
    model, values = posterior.model, posterior.hyperparameters
    effects, sds, ar = model.years[:, :-4], np.exp(values[:, hyper.SDS]), hyper.persistence(values)
    # The regional s.d.s are as seen within the network, whose mean is in the year effects.
    reach = np.sqrt((model.pattern_variances @ (model.patterns**2).mean(axis=0)).mean())
    drift, blip = reach * sds[:, [hyper.REGIONAL_DRIFT, hyper.REGIONAL_BLIP]].T
    typical = np.zeros(1)
    own = np.sqrt(hyper.drift_variances(values, typical))[:, 0]
    passing = np.sqrt(hyper.blip_variances(values, typical) + np.log1p(hyper.dispersions(values, typical)))[
        :, 0
    ]
    scalars = {
        "intercept": effects.mean(axis=1) + model.lasting.mean(axis=1),
        **({"trend": slopes(effects)} if effects.shape[1] > 1 else {}),
        **{f"covariate:{name}": each for name, each in zip(model.covariate_names, model.coefficients.T)},
        "sd_site": model.lasting.std(axis=1),
        "sd_year_step": model.years[:, -2],
        "sd_year_blip": model.years[:, -1],
        "sd_drift": own,
        "mean_ar": ar,
        "sd_passing": passing,
        "sigma2": (own**2 + drift**2) * (1 - ar**2) + blip**2 + passing**2,
    }
    if model.range_metres is not None:
        scalars.update(sd_regional_drift=drift, sd_regional_blip=blip, range=np.exp(values[:, hyper.RANGE]))
    return scalars


def _judge(fit: DynamicFit, progress: Progress) -> bool:
    if not fit.model.converged:
        progress.warn(
            f"The fit did not converge in {fit.iterations:,} passes. Treat its results as rough. Look for a "
            "mistyped count or effort, raise `max_iterations`, or turn off `spatial`."
        )
    elif fit.max_rhat >= CONVERGED_RHAT:
        progress.warn(
            f"The fit did not converge: its chains disagree, with an R-hat of {fit.max_rhat:.3f}. Treat its "
            "results as rough. Raise `target_ess`, or set a later `first_year`."
        )
    else:
        progress.info(
            f"The fit converged in {fit.iterations:,} passes. The smallest effective sample is "
            f"{fit.min_ess:,.0f} and the largest R-hat {fit.max_rhat:.3f}."
        )
    return fit.model.converged and fit.max_rhat < CONVERGED_RHAT
