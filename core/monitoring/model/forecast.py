"""Draws of each transect's expected count in the years to plan."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ... import arguments
from ...blas import matmul
from ...errors import InputError, first_few
from ...progress import SILENT, Progress
from ...seeds import Seed, generator
from ..history import LONGEST_GAP, CountHistory, check_history, years_to_last_count
from ..summary import Estimate
from . import uncounted
from .correlation import factors_by_range, separated
from .dynamic import DynamicModel, Model, check_model
from .effects.futures import Futures, Overdispersion, run_on
from .effects.model import EffectsModel

MAX_PLANNED_CELLS = 6_000  # a design holds several square matrices of this side, 290 MB each
LOWEST_LOG_MEAN = -25.0  # as good as zero, and its inverse is still finite
STALE_YEARS = 3
# Futures to draw: enough for a covariance within about 1%, unless they would fill over 128 MB.
_FUTURES, _FUTURE_NUMBERS = 24_000, 16_000_000
_PRODUCTS_BETWEEN_CHECKS = 2_000_000_000  # under a second's work


@dataclass(frozen=True)
class Forecast:
    """The expected counts in the `(H,)` planned `years`, with the parameters' uncertainty in them.

    `log_means` is `(S, H, n)`: draws of their logs. Each row continues the posterior draw numbered in
    `parents`; `shared` holds the parameters of that draw which act on all transects. `points` and
    `range_metres` (a high draw of the range, or None) say how far correlations reach.

    For each transect, `capped` is the share of its draws that met the ceiling, `ar` its mean autoregressive
    coefficient, and `years_uncounted` the years between its last count and the plan (infinite with none).
    `overdispersion` is None under the published model.
    """

    years: np.ndarray
    log_means: np.ndarray
    parents: np.ndarray
    shared: np.ndarray
    points: np.ndarray
    range_metres: float | None
    capped: np.ndarray
    ar: np.ndarray
    years_uncounted: np.ndarray
    overdispersion: Overdispersion | None = None

    @cached_property
    def transects(self) -> Estimate:
        """`(H, n)` expected counts."""
        return Estimate.of(np.exp(self.log_means))

    @cached_property
    def total_draws(self) -> np.ndarray:
        """`(S, H)` sums over the network."""
        return np.exp(self.log_means).sum(axis=2)

    @cached_property
    def totals(self) -> Estimate:
        """`(H,)` sums over the network."""
        return Estimate.of(self.total_draws)

    @cached_property
    def variance_shares(self) -> np.ndarray:
        """Each transect's part in the variance of the first year's total. They sum to one."""
        swing = self.total_draws[:, 0] - self.totals.mean[0]
        return swing @ np.exp(self.log_means[:, 0]) / max(swing @ swing, 1e-300)

    @cached_property
    def unstable(self) -> np.ndarray:
        """Transects whose forecast is ruled by its rare high draws."""
        mean, median = self.transects.mean, self.transects.median
        # Clumping skews every forecast alike, and is no sign that little is known of a transect.
        usual = np.sum(mean) / np.sum(median) if self.overdispersion else 1.0
        return (self.capped > 0.05) | (mean > 3 * usual * median + 1).any(axis=0)

    def halves(self) -> tuple[Forecast, Forecast]:
        """Two forecasts that share no posterior draw."""
        early = self.parents <= self.parents.max() // 2
        first, second = (
            replace(
                self,
                log_means=self.log_means[rows],
                parents=self.parents[rows],
                shared=self.shared[rows],
                overdispersion=self.overdispersion and self.overdispersion.rows(rows),
            )
            for rows in (early, ~early)
        )
        return first, second


def check_forecast(forecast: Forecast) -> Forecast:
    return arguments.instance("forecast", forecast, Forecast, "`predict` gives one.")


def check_horizon(transects: int, years: int) -> None:
    if transects * years > MAX_PLANNED_CELLS:
        raise InputError(
            f"Planning {transects:,} transects for {years} years is too large: the limit is "
            f"{MAX_PLANNED_CELLS:,} transect-years. Plan fewer years ahead."
        )


def forecast_counts(model: Model, history: CountHistory, rng: Seed, progress: Progress = SILENT) -> Forecast:
    """Forecast the planned years of `history`, whose transects must be among the model's.

    Each posterior draw is run forward several times, within the model's ceiling. The result follows the
    order of the history's ids, at each transect's usual effort.
    """
    model, history, rng = check_model(model), check_history(history), generator(rng)
    check_horizon(len(history.ids), len(history.planned_years))
    columns = _match(model, history, progress)
    size, years, draws = len(columns), history.planned_years, len(model.highest_state)
    leaps = int(years[-1]) - model.last_year
    parents = np.repeat(np.arange(draws), max(min(_FUTURES, _FUTURE_NUMBERS // (size * leaps)) // draws, 1))
    points = separated(history.positions)[0] if history.is_placed else np.zeros((size, 4))
    if isinstance(model, EffectsModel):
        futures, reach = run_on(model, history, columns, parents, rng, progress), model.range_metres
    else:
        futures = _published_futures(model, history, columns, parents, points, rng, progress)
        reach = None if model.range_metres is None else float(np.quantile(model.range_metres[parents], 0.75))
    last = years_to_last_count(model.counts[columns])
    return Forecast(
        years=years,
        log_means=np.maximum(futures.log_means, LOWEST_LOG_MEAN, out=futures.log_means),
        parents=parents,
        shared=futures.shared,
        points=points,
        range_metres=reach,
        capped=futures.capped,
        ar=futures.ar,
        years_uncounted=np.where(last > 0, history.plan_year - model.first_year - last, np.inf),
        overdispersion=futures.overdispersion,
    )


def _published_futures(
    model: DynamicModel,
    history: CountHistory,
    columns: np.ndarray,
    parents: np.ndarray,
    points: np.ndarray,
    rng: np.random.Generator,
    progress: Progress,
) -> Futures:
    """α[t] = ar α[t - 1] + noise."""
    size, years = len(columns), history.planned_years
    leaps = int(years[-1]) - model.last_year
    ranges = None if model.range_metres is None else model.range_metres[parents]
    noise = rng.standard_normal((len(parents), leaps, size))
    for group, factor in () if ranges is None else factors_by_range(points, ranges):
        for chunk in np.array_split(group, -(-len(group) * leaps * size**2 // _PRODUCTS_BETWEEN_CHECKS)):
            progress.check()
            noise[chunk] = matmul(noise[chunk].reshape(-1, size), factor.T).reshape(len(chunk), leaps, size)
    noise *= np.sqrt(model.noise_variance[parents])[:, None, None]

    last = years_to_last_count(model.counts[columns])
    states, ar = model.states[:, columns][parents], model.ar[:, columns][parents]
    ceilings = (model.highest_state[parents] + np.log(model.ceiling))[:, None]
    top = uncounted.top_log_rate(model.highest_rate, model.ceiling)
    log_means, capped = np.empty((len(parents), len(years), size)), np.zeros(size)
    for leap in range(leaps):
        progress.update(leap / leaps)
        free = uncounted.next_states(
            states, ar, noise[:, leap], (last == model.counts.shape[1]) & (leap == 0)
        )
        states = np.minimum(free, ceilings)
        ahead = model.last_year + 1 + leap - history.plan_year
        if ahead >= 0:
            x = (
                np.column_stack([np.full(size, years[ahead]), history.planned_covariates[:, ahead]])
                - model.centres
            )
            log_rates = (model.coefficients[:, :1] + model.coefficients[:, 1:] @ x.T)[parents] + states
            capped = np.maximum(capped, ((free > ceilings) | (log_rates > top)).mean(axis=0))
            log_means[:, ahead] = np.minimum(log_rates, top) + np.log(history.usual_effort)
    shared = np.column_stack([model.coefficients, model.noise_variance, model.ar.mean(axis=1)])[parents]
    return Futures(log_means, shared, capped, model.ar[:, columns].mean(axis=0))


def forecast_cautions(forecast: Forecast, ids: tuple[str, ...]) -> list[str]:
    """Sentences about transects that weigh on the forecast because so little is known of them.

    `ids` are the history's.
    """
    if len(ids) != check_forecast(forecast).log_means.shape[2]:
        raise InputError(f"`ids` must name each of the forecast's {forecast.log_means.shape[2]:,} transects.")
    shares, means = forecast.variance_shares, forecast.transects.mean[0]
    cautions = []
    for chosen, least, what in [
        (forecast.unstable, 0.05, "The forecast is unstable, ruled by rare very high values,"),
        (
            forecast.years_uncounted >= STALE_YEARS,
            0.25,
            f"There has been no count for {STALE_YEARS} years or more",
        ),
    ]:
        if shares[chosen].sum() > least:
            worst = [ids[i] for i in np.argsort(-shares) if chosen[i]]
            cautions.append(
                f"{what} on {chosen.sum():,} of {len(ids):,} transects ({first_few(worst)}). That is "
                f"{means[chosen].sum() / means.sum():.0%} of the forecast total and "
                f"{min(shares[chosen].sum(), 1):.0%} of its variance, which draws a design towards them. "
                "Check their counts, and leave out any that are no longer part of the network."
            )
    return cautions


def _match(model: Model, history: CountHistory, progress: Progress) -> np.ndarray:
    """The model's column for each transect, once it is clear that the model suits these inputs."""
    refit = "Fit the model again."
    index = {name: i for i, name in enumerate(model.ids)}
    if unknown := [name for name in history.ids if name not in index]:
        raise InputError(f"The model was fitted without these transects: {first_few(unknown)}. {refit}")
    if model.covariate_names != history.covariate_names:
        fitted, given = (
            ", ".join(names) or "none" for names in (model.covariate_names, history.covariate_names)
        )
        raise InputError(
            f"The model's covariates are: {fitted}. Those given here are: {given}. Give the same ones, with "
            "the same names and in the same order."
        )
    if not 0 < history.plan_year - model.last_year <= LONGEST_GAP:
        raise InputError(
            f"The model was fitted to counts up to {model.last_year}, so it "
            f"cannot plan {history.plan_year}. {refit}"
        )
    if model.range_metres is not None and not history.is_placed:
        raise InputError(
            "The model has spatial correlation, but some of these transects have no position. Give their "
            "positions, or fit the model again with `spatial` off."
        )
    columns = np.array([index[name] for name in history.ids])
    years = history.years[history.years >= model.first_year]
    fitted_counts = np.full((len(columns), len(years)), np.nan)
    covered = years <= model.last_year
    fitted_counts[:, covered] = model.counts[columns][:, years[covered] - model.first_year]
    differs = np.nan_to_num(fitted_counts, nan=-1) != np.nan_to_num(
        history.counts[:, years - history.first_year], nan=-1
    )
    if differs.any():
        progress.warn(
            f"{differs.sum():,} counts (in {first_few(years[differs.any(axis=0)])}) are new or have changed "
            f"since the model was fitted, and the plan does not use them. {refit}"
        )
    return columns
