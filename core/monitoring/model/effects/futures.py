"""The model with site and year effects, run on into the years to plan."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ....blas import matmul
from ....progress import Progress
from ...history import CountHistory
from ..uncounted import top_log_rate
from . import hyperparameters as hyper
from .model import EffectsModel
from .years import SHOCK_CHANCE, SHOCK_VARIANCE


@dataclass(frozen=True)
class Overdispersion:
    """The parts of a forecast that are not log-normal, which a filter must treat by themselves.

    `steady` is `(S, H, n)`: the log expected counts before the passing noise, whose variance on each transect
    is `dispersion`, `(n,)`. `surprise`, `(S,)`, is the unforeseen part of the first year's effect, which was
    drawn with `surprise_variance`.
    """

    steady: np.ndarray
    dispersion: np.ndarray
    surprise: np.ndarray
    surprise_variance: np.ndarray

    def rows(self, chosen: np.ndarray) -> Overdispersion:
        return replace(
            self,
            steady=self.steady[chosen],
            surprise=self.surprise[chosen],
            surprise_variance=self.surprise_variance[chosen],
        )


@dataclass(frozen=True)
class Futures:
    """`log_means`, `shared`, `capped` and `ar` are as in `Forecast`."""

    log_means: np.ndarray
    shared: np.ndarray
    capped: np.ndarray
    ar: np.ndarray
    overdispersion: Overdispersion | None = None


def _year_effects(
    years: np.ndarray, leaps: int, ceiling: float, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """`(S, leaps)` year effects, the part of each that is unforeseen, and the variance of that part."""
    past, (level, slope, step, blip) = years[:, :-4], years[:, -4:].T[..., None]
    shocks = SHOCK_VARIANCE * (rng.random((2, len(years), leaps)) < SHOCK_CHANCE)
    variances = np.array([step, blip]) ** 2 + shocks
    # A shock leaves the expected count as it was: its rare booms would otherwise raise every forecast.
    steps, blips = np.sqrt(variances) * rng.standard_normal(variances.shape) - shocks / 2
    line = level + slope * np.arange(1, leaps + 1)
    most = np.maximum(past.max(axis=1, keepdims=True), line) + np.log(ceiling)
    effects = np.minimum(line + steps.cumsum(axis=1) + blips, most)
    return effects, effects - line, variances[0].cumsum(axis=1) + variances[1]


def run_on(
    model: EffectsModel,
    history: CountHistory,
    columns: np.ndarray,
    parents: np.ndarray,
    rng: np.random.Generator,
    progress: Progress,
) -> Futures:
    """A future for each posterior draw in `parents`, on the model's transects in `columns`."""
    values, sizes, patterns = model.hyperparameters, model.sizes[columns], model.patterns[columns]
    gap, horizon = history.plan_year - model.last_year - 1, len(history.planned_years)
    effects, surprises, variances = _year_effects(model.years[parents], gap + horizon, model.ceiling, rng)
    own_sds = np.sqrt(hyper.drift_variances(values, sizes))[parents]
    blip_sds = np.sqrt(hyper.blip_variances(values, sizes))
    dispersion = hyper.dispersions(values, sizes)
    shapes, ar = 1 / dispersion[parents], hyper.persistence(values)[parents, None]
    progress.check()
    lasting, drift = model.lasting[:, columns][parents], model.drift[:, columns][parents]
    ceilings = (model.highest_state[parents] + np.log(model.ceiling))[:, None]
    top = top_log_rate(model.highest_rate, model.ceiling)

    def regional(index: int) -> np.ndarray:
        progress.check()
        sds = (np.exp(values[:, index, None]) * np.sqrt(model.pattern_variances))[parents]
        return matmul(sds * rng.standard_normal(sds.shape), patterns.T)

    steady, log_means = np.empty((2, len(parents), horizon, len(columns)))
    capped = np.zeros(len(columns))
    for ahead in range(horizon):
        progress.update(ahead / horizon)
        kept = ar ** (1 if ahead else gap + 1)
        drift *= kept
        drift += np.sqrt(1 - kept**2) * (
            own_sds * rng.standard_normal(drift.shape) + regional(hyper.REGIONAL_DRIFT)
        )
        free = lasting + drift + regional(hyper.REGIONAL_BLIP)
        free += blip_sds[parents] * rng.standard_normal(drift.shape)
        progress.check()
        logs = (model.coefficients @ (history.planned_covariates[:, ahead] - model.centres).T)[parents]
        logs += np.minimum(free, ceilings) + effects[:, gap + ahead, None]
        capped = np.maximum(capped, ((free > ceilings) | (logs > top)).mean(axis=0))
        steady[:, ahead] = np.minimum(logs, top) + np.log(history.usual_effort)
        progress.check()
        log_means[:, ahead] = steady[:, ahead] + np.log(
            np.maximum(rng.standard_gamma(shapes) / shapes, 1e-300)
        )
    # The level of all year effects is not known apart from that of all site effects, and is left out.
    shared = [
        effects[:, gap:] - model.years[parents, :-4].mean(axis=1, keepdims=True),
        model.coefficients[parents],
    ]
    overdispersion = Overdispersion(steady, dispersion.mean(axis=0), surprises[:, gap], variances[:, gap])
    return Futures(log_means, np.hstack(shared), capped, np.full(len(columns), ar.mean()), overdispersion)
