"""Fit the published model, and estimate the network's total in every past year."""

from __future__ import annotations

import numpy as np

from ...errors import first_few
from ...progress import SILENT, Progress
from ...seeds import Seed, generator
from ..history import CountHistory, check_history, years_to_last_count
from ..summary import Estimate
from . import uncounted
from .correlation import EXACT_LIMIT, NEIGHBOURS, RangeLadder, separated
from .dynamic import DynamicModel
from .mcmc.sampler import Draws, sample
from .mcmc.target import Target
from .results import (
    CONVERGED_RHAT,
    USABLE_ESS,
    DynamicFit,
    Parameter,
    can_be_spatial,
    checked_settings,
    standardised,
)
from .settings import Priors, Sampling

# Whole draws are kept in memory and in the model file: this many states in all, and of the last year.
_KEPT_STATES, _STORED_STATES = 2.4e7, 1e6
_FEWEST_DRAWS, _MOST_DRAWS = 300, 2_000


def fit_dynamic_model(
    history: CountHistory,
    rng: Seed,
    *,
    spatial: bool = True,
    priors: Priors | None = None,
    sampling: Sampling | None = None,
    ceiling: float = 3.0,
    progress: Progress = SILENT,
) -> DynamicFit:
    """Sample the posterior of `DynamicModel` (Wikle and Royle 2005) by MCMC.

    Without `spatial`, the transects' yearly noise is independent. A fit that has not converged is returned
    all the same, with a warning to `progress` and `model.converged` false.

    Where nobody counted, a transect exceeds the regression by at most `ceiling` times the most that any
    counted transect has.
    """
    history, rng = check_history(history), generator(rng)
    priors, sampling, ceiling = checked_settings(priors, sampling, ceiling)
    seen = history.counted.any(axis=1)
    points = _points(history, progress) if spatial and can_be_spatial(history, progress) else None
    regressors, centres, scales = standardised(history, progress)
    ladder = None if points is None else RangeLadder(points[seen], priors, progress)
    if ladder and not ladder.is_exact:
        progress.info(
            f"With over {EXACT_LIMIT} counted transects, the fit relates each to {NEIGHBOURS} neighbours "
            "(Vecchia's approximation)."
        )
    free = np.isfinite(scales)
    target = Target(
        history.counts[seen], np.log(history.effort[seen]), regressors[seen][..., free], priors, ladder
    )
    wanted = int(
        np.clip(
            min(_KEPT_STATES / history.counts.size, _STORED_STATES / len(seen)), _FEWEST_DRAWS, _MOST_DRAWS
        )
    )
    draws = sample(target, sampling, wanted, rng, progress.part(0, 0.95))

    names = np.array(["intercept", "trend", *(f"covariate:{name}" for name in history.covariate_names)])
    keys = [*names[free].tolist(), *target.scalar_names]
    units = np.append(scales[free], np.ones(len(target.scalar_names)))
    parameters = {
        key: Parameter(key, draws.traces[..., k] / units[k], float(draws.ess[k]), float(draws.rhat[k]))
        for k, key in enumerate(keys)
    }
    scalars = dict(zip(keys, draws.scalars.T))
    scaled = np.zeros((len(draws.scalars), len(scales)))
    scaled[:, free] = draws.scalars[:, : free.sum()]
    ar, states, highest = _every_state(history, draws, scalars, points, priors, ceiling, rng, progress)
    highest_rate = float(np.nanmax(history.counts / history.effort))
    efforts, fitted = history.membership * history.usual_effort, np.zeros(history.counts.shape)
    totals = np.empty((len(scaled), len(efforts), len(history.years)))
    for t in range(len(history.years)):
        progress.check()
        log_rates = scaled @ regressors[:, t].T + states[..., t + 1]
        rates = np.exp(np.minimum(log_rates, uncounted.top_log_rate(highest_rate, ceiling)))
        totals[..., t], fitted[:, t] = rates @ efforts.T, rates.mean(axis=0)
    model = DynamicModel(
        ids=history.ids,
        first_year=history.first_year,
        counts=history.counts,
        covariate_names=history.covariate_names,
        centres=centres,
        coefficients=scaled / scales,
        noise_variance=scalars["sigma2"],
        range_metres=scalars.get("range"),
        # Rounded here, so that a model read from its file gives exactly what this one gives.
        ar=ar.round(3),
        states=np.clip(states[..., -1].astype(float), uncounted.LOWEST_STATE, 1e3).round(3),
        highest_state=highest.round(3),
        highest_rate=highest_rate,
        ceiling=ceiling,
        converged=_judge(draws, sampling, progress),
    )
    progress.update(1)
    return DynamicFit(
        model,
        parameters,
        Estimate.of(totals[:, 0]),
        draws.iterations,
        not ladder or ladder.is_exact,
        total_draws=totals,
        fitted=fitted * history.effort * history.counted,
    )


def _points(history: CountHistory, progress: Progress) -> np.ndarray:
    points, moved = separated(history.positions)
    if moved.any():
        progress.info(
            f"{moved.sum():,} transects have nearly the same centre as another, and are taken to lie half "
            f"the usual spacing from it: {first_few(np.array(history.ids)[moved])}."
        )
    return points


def _every_state(
    history: CountHistory,
    draws: Draws,
    scalars: dict[str, np.ndarray],
    points: np.ndarray | None,
    priors: Priors,
    ceiling: float,
    rng: np.random.Generator,
    progress: Progress,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Draws of the coefficient and the states of every transect, and of the highest counted state."""
    counted, variance = history.counted, scalars["sigma2"]
    seen = counted.any(axis=1)
    order = np.argsort(~seen, kind="stable")
    back, number, new = np.argsort(order), len(variance), int((~seen).sum())
    known = draws.states[..., 1:][:, counted[seen]]
    highest = known.max(axis=1).astype(float)
    # A run of zeros says only that a state is low, so the spread is read from the counts above zero.
    spread = np.maximum((known[:, history.counts[counted] > 0].astype(float) ** 2).mean(axis=1), variance)
    first = counted[seen].argmax(axis=1) + 1
    vague = scalars.get("start_variance", np.full(number, priors.start_variance))
    uncounted.tame_starts(draws.states, draws.ar, first, variance, vague, spread, rng)
    ar, states, noise = draws.ar, draws.states, draws.noise
    if new:
        progress.info(
            f"{new:,} transects were never counted. Their forecasts rest on the covariates and on the other "
            f"transects: {first_few(np.array(history.ids)[~seen])}."
        )
        places = history.positions if points is None else points
        more = uncounted.noise_elsewhere(noise, places[order], variance, scalars.get("range"), rng, progress)
        borrowed = np.take_along_axis(ar, rng.integers(ar.shape[1], size=(number, new)), axis=1)
        starts = np.zeros((number, new, states.shape[2]), dtype=states.dtype)
        starts[..., 0] = np.sqrt(spread)[:, None] * rng.standard_normal((number, new))
        ar = np.concatenate([ar, borrowed], axis=1)[:, back]
        states = np.concatenate([states, starts], axis=1)[:, back]
        noise = np.concatenate([noise, more.astype(noise.dtype)], axis=1)[:, back]
    ceilings = highest + np.log(ceiling)
    uncounted.carry_forward(states, noise, ar, years_to_last_count(history.counts), ceilings)
    return ar, np.minimum(states, ceilings[:, None, None], out=states), highest


def _judge(draws: Draws, sampling: Sampling, progress: Progress) -> bool:
    ess, rhat = draws.ess.min(), draws.rhat.max()
    figures = (
        f"after {draws.iterations:,} iterations of {sampling.chains} chains, the smallest effective sample "
        f"is {ess:,.0f} and the largest R-hat {rhat:.3f}"
    )
    converged = bool(rhat < CONVERGED_RHAT and ess >= min(USABLE_ESS, sampling.target_ess))
    if not converged:
        progress.warn(
            f"The fit did not converge: {figures}. Treat its results as rough. Raise "
            "`max_iterations`, set a later `first_year`, or turn off `spatial`."
        )
    elif ess < sampling.target_ess:
        progress.warn(
            f"The chains agree, but stopped short of {sampling.target_ess:,} effective draws: {figures}. "
            "Raise `max_iterations` for steadier interval ends."
        )
    else:
        progress.info(f"The fit converged: {figures}.")
    return converged
