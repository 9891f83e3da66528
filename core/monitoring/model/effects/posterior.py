"""From a history to draws of the model with site and year effects, and of the totals in every year."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .... import seeds
from ....progress import Progress
from ...history import CountHistory
from ..settings import Priors, Sampling
from ..uncounted import top_log_rate
from . import hyperparameters as hyper
from .draws import Group, autoregression, draw_group, draw_hyperparameters
from .gaussian import Panel
from .hyperparameters import Hyperprior
from .model import EffectsModel
from .propagation import MOST_PASSES, Approximation, approximate
from .regional import Patterns
from .years import YearChain

_GROUPS = 25  # each costs about as much as a pass of the fit
_DRAWS_PER_EFFECTIVE = 3  # the year chains' slowest parameter gives about one effective draw in three
_FEWEST_SWEEPS = 1_600  # of all year chains; with fewer, chance alone often lifts R-hat over its limit
# Fewer draws are taken where they would hold more states than this in all, or in the model file.
_STATES, _STORED_STATES = 2.4e7, 1e6
_FEWEST_DRAWS, _MOST_DRAWS = 400, 8_000


@dataclass(frozen=True)
class Posterior:
    """The model, and what is not stored with it. Draws come chain after chain.

    `totals` is `(S, 1 + R, T)`, for the network and each region.
    `fitted` and `left_out` are `(n, T)` expected counts where there is a count, given all
    counts and given all but that one. `hyperparameters` has a draw of its own in every row.
    """

    model: EffectsModel
    totals: np.ndarray
    fitted: np.ndarray
    left_out: np.ndarray
    hyperparameters: np.ndarray
    passes: int


def site_sizes(history: CountHistory) -> np.ndarray:
    """Each transect's mean of log(1 + count), centred, and shrunk as far as it may be chance.

    Zeros alone cannot show how noisy a transect is, so an empty one gets the smallest size of the others. One
    never counted gets the size at which the typical animal is counted.
    """
    used = np.nansum(history.counts, axis=1) > 0
    logs = np.log1p(history.counts * history.usual_effort[:, None] / history.effort)[used]
    means, numbers = np.nanmean(logs, axis=1), history.counted[used].sum(axis=1)
    sizes = np.zeros(len(used))
    if numbers.max() > 1:
        chance = np.nansum((logs - means[:, None]) ** 2) / (numbers - 1).sum() / numbers
        real = max(means.var() - chance.mean(), 0.0)
        sizes[used] = own = (means - means.mean()) * real / (real + chance + 1e-12)
        typical = np.average(own, weights=np.expm1(means))
        sizes[~used] = np.where(history.counted[~used].any(axis=1), own.min(), typical)
    return sizes.round(3)


class _Collector:
    """Turns each group into totals and into the last year's states, so that whole draws need not be kept."""

    def __init__(
        self,
        history: CountHistory,
        covariates: np.ndarray,
        patterns: np.ndarray,
        sizes: np.ndarray,
        ceiling: float,
    ) -> None:
        self._history, self._covariates, self._patterns, self._sizes = history, covariates, patterns, sizes
        self._ceiling, self._seen = ceiling, history.counted.any(axis=1)
        self.highest_rate = float(np.nanmax(history.counts / history.effort))
        self.rate_sums = np.zeros(history.counts.shape)

    def _every_site(self, group: Group, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
        """A transect never counted takes the effect of a counted one, not one from a fitted tail."""
        seen, (known, length, count) = self._seen, group.drift.shape
        if seen.all():
            return group.sites, group.drift, group.blips
        shape, back = (len(seen) - known, length, count), np.argsort(np.argsort(~seen, kind="stable"))
        drifts, blips = (
            own(group.values, self._sizes) for own in (hyper.drift_variances, hyper.blip_variances)
        )
        # The donors' weights are drawn too (the Bayesian bootstrap): they are only a sample of transects.
        weights = rng.dirichlet(np.ones(known), count)
        donors = np.column_stack([rng.choice(known, shape[0], p=own) for own in weights])
        # What is passed on is the mean count, which the noise raises by half its variance.
        raised = (drifts + blips)[:, None] / 2
        others = (
            np.take_along_axis(group.sites + raised[seen], donors, axis=0) - raised[~seen],
            np.sqrt(drifts[~seen, None, None])
            * autoregression(float(hyper.persistence(group.values)), shape, rng),
            np.sqrt(blips[~seen, None, None]) * rng.standard_normal(shape),
        )
        return tuple(
            np.concatenate(own)[back] for own in zip((group.sites, group.drift, group.blips), others)
        )

    def take(self, group: Group, rng: np.random.Generator) -> dict[str, np.ndarray]:
        """Arrays with the draws on their last axis."""
        history, counted = self._history, self._history.counted
        sites, drift, blips = self._every_site(group, rng)
        _, length, count = drift.shape
        lasting = sites + self._patterns @ group.lasting_weights
        excess = np.maximum(lasting - lasting[self._seen].max(axis=0), 0)
        states = (sites - excess)[:, None] + drift + blips + np.tensordot(self._patterns, group.weights, 1)
        highest = states[counted].max(axis=0)
        logs = np.minimum(states, highest + np.log(self._ceiling)) + group.years[:length]
        logs += self._covariates @ group.coefficients
        steady = np.exp(np.minimum(logs, top_log_rate(self.highest_rate, self._ceiling)))
        # The passing noise is gamma given a count too, so a counted transect speaks for itself.
        shape = 1 / hyper.dispersions(group.values, self._sizes)[:, None, None]
        rates = rng.standard_gamma(shape + np.nan_to_num(history.counts)[..., None], steady.shape)
        rates *= steady / (shape + steady * (history.effort * counted)[..., None])
        self.rate_sums += rates.sum(axis=2)
        efforts = history.membership * history.usual_effort
        return {
            "totals": np.tensordot(efforts, rates, 1),
            "coefficients": group.coefficients,
            "years": group.years,
            "lasting": lasting - excess,
            "drift": drift[:, -1] + self._patterns @ group.drift_weights,
            "hyperparameters": np.repeat(group.values[:, None], count, axis=1),
            "highest_state": highest,
        }


def _draws_wanted(history: CountHistory, sampling: Sampling) -> int:
    affordable = min(_STATES / history.counts.size, _STORED_STATES / len(history.ids), _MOST_DRAWS)
    return int(max(min(_DRAWS_PER_EFFECTIVE * sampling.target_ess, affordable), _FEWEST_DRAWS))


def _left_out(panel: Panel, fitted: Approximation, seen: np.ndarray) -> np.ndarray:
    table = np.zeros((len(seen), len(panel.lags)))
    logs = fitted.cavity[0] + fitted.cavity[1] / 2 + panel.log_effort[panel.counted]
    table[seen] = panel.spread(np.exp(np.minimum(logs, 60.0)))
    return table


def sample_posterior(
    history: CountHistory,
    scaling: tuple[np.ndarray, np.ndarray],
    spatial: bool,
    priors: Priors,
    sampling: Sampling,
    ceiling: float,
    rng: np.random.Generator,
    progress: Progress,
) -> Posterior:
    """`scaling` holds the covariates' centres and scales. The model is converged if the fit settled."""
    seen, length = history.counted.any(axis=1), len(history.years)
    covariates, sizes = (history.covariates - scaling[0]) / scaling[1], site_sizes(history)
    patterns = Patterns.of(history.positions, seen, length, priors) if spatial else None
    loadings = patterns.values if patterns else np.zeros((len(seen), 0))
    panel = Panel(
        counts=history.counts[seen],
        log_effort=np.log(history.effort[seen]),
        covariates=covariates[seen],
        coefficient_variance=priors.coefficient_variance,
        loadings=np.column_stack([loadings[seen], np.ones(seen.sum())]),
        patterns=patterns,
        sizes=sizes[seen],
    )
    prior = Hyperprior.of(patterns, priors.range_log_sd)
    fitted = approximate(panel, prior, sampling.max_iterations or MOST_PASSES, progress.part(0, 0.4))

    wanted = _draws_wanted(history, sampling)
    thinning = max(-(-_FEWEST_SWEEPS // wanted), 2)
    chains = [YearChain(length, own, thinning) for own in seeds.spawn(rng, sampling.chains)]
    each = 2 * -(-wanted // (2 * _GROUPS * len(chains)))
    collector, groups = _Collector(history, covariates, loadings, sizes, ceiling), []
    for values in draw_hyperparameters(fitted, prior, _GROUPS, rng):
        groups.append(collector.take(draw_group(panel, fitted, values, chains, each, rng), rng))
        progress.update(0.4 + 0.6 * len(groups) / _GROUPS)
    # Each half of each chain gets draws of every group, so that R-hat compares the chains and not the groups.
    by_chain = np.argsort(np.tile(np.repeat(np.arange(2 * len(chains)), each // 2), _GROUPS), kind="stable")
    draws = {
        key: np.moveaxis(np.concatenate([own[key] for own in groups], axis=-1), -1, 0)[by_chain]
        for key in groups[0]
    }
    # Rounded here, so that a model read from its file gives exactly what this one gives.
    stored = {key: np.clip(draws[key], -1e3, 1e3).round(3) for key in ("lasting", "drift", "highest_state")}
    log_ranges = draws["hyperparameters"][:, hyper.RANGE]
    model = EffectsModel(
        ids=history.ids,
        first_year=history.first_year,
        counts=history.counts,
        covariate_names=history.covariate_names,
        centres=scaling[0],
        coefficients=draws["coefficients"] / scaling[1],
        years=draws["years"].round(4),
        hyperparameters=draws["hyperparameters"].round(4),
        sizes=sizes,
        patterns=loadings.round(5),
        pattern_variances=patterns.variances(log_ranges).round(4)
        if patterns
        else np.zeros((len(by_chain), 0)),
        range_metres=max(np.exp(np.quantile(log_ranges, 0.75)), patterns.resolution) if patterns else None,
        highest_rate=collector.highest_rate,
        ceiling=ceiling,
        converged=fitted.settled,
        **stored,
    )
    return Posterior(
        model=model,
        totals=draws["totals"],
        fitted=collector.rate_sums / len(by_chain) * history.effort * history.counted,
        left_out=_left_out(panel, fitted, seen),
        hyperparameters=draw_hyperparameters(fitted, prior, len(by_chain), rng),
        passes=fitted.passes,
    )
