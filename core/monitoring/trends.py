"""Totals, indices and their trend, as TRIM reports them (Pannekoek and van Strien 2005)."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import stats

from .. import arguments
from ..errors import InputError
from .history import CountHistory, check_history
from .model.forecast import Forecast, check_forecast
from .model.results import DynamicFit, check_fit
from .summary import Estimate, slopes

STRONG = 0.05  # a year; it doubles or halves a population in about fifteen years
_TINY = 1e-300


@dataclass(frozen=True)
class Trend:
    """The least-squares slope of the log totals, a year, with its 95% interval.

    It describes these years. `within_swings` is true if the totals swing so much from year to year that such
    a slope could arise with no lasting change, by a t test at 5%.
    """

    slope: float
    low: float
    high: float
    within_swings: bool = False

    @property
    def verdict(self) -> str:
        """TRIM's class: a strong or moderate increase or decrease, stable, or uncertain."""
        low, high = math.expm1(self.low), math.expm1(self.high)
        if low > 0:
            return "strong increase" if low > STRONG else "moderate increase"
        if high < 0:
            return "strong decrease" if high < -STRONG else "moderate decrease"
        return "stable" if low > -STRONG and high < STRONG else "uncertain"


@dataclass(frozen=True)
class Indices:
    """The series of one `region`, or of the whole network if that is None, over `(Y,)` `years`.

    `index` is each total over that of `base_year`. `visited` is the transects counted in each year, and
    `counted` what they held. Where nothing was ever seen there is no index and no trend. There is no trend
    either from one year, or from a fit that did not converge.
    """

    region: str | None
    years: np.ndarray
    base_year: int
    transects: int
    visited: np.ndarray
    counted: np.ndarray
    totals: Estimate
    index: Estimate | None
    trend: Trend | None


def check_base_year(base_year: int | None, history: CountHistory) -> int:
    """The base year, by default the first. It is quick, so call it before fitting."""
    years = check_history(history).years
    if base_year is None:
        return int(years[0])
    base_year = arguments.whole("base_year", base_year, -np.inf)
    if base_year not in years[history.counted.any(axis=0)]:
        raise InputError(
            f"There are no counts in use for {base_year}. Set `base_year` to a year with counts, from "
            f"{years[0]} to {years[-1]}."
        )
    return base_year


def indices(
    fit: DynamicFit, history: CountHistory, base_year: int | None = None, forecast: Forecast | None = None
) -> list[Indices]:
    """The network's series, and then each region's. A `forecast` from this fit adds its years to the end.

    The trend is that of the history's years alone.
    """
    base_year, past = check_base_year(base_year, history), check_fit(fit, history)[0]
    membership, length = history.membership, len(history.years)
    years, series = history.years, []
    if forecast is not None:
        if check_forecast(forecast).log_means.shape[2] != len(history.ids) or forecast.parents.max() >= len(
            past
        ):
            raise InputError("The forecast is from another fit or history. Make it again from these.")
        years, coming = np.append(years, forecast.years), np.exp(forecast.log_means) @ membership.T
        coming[..., 0] = forecast.total_draws  # the same sums, but to the last digit
    for k, name in enumerate([None, *history.region_names]):
        draws = np.maximum(past[:, k], _TINY)
        base = draws[:, base_year - history.first_year, None]
        totals, index = Estimate.of(draws), Estimate.of(draws / base)
        if forecast is not None:
            totals = _joined(totals, Estimate.of(coming[..., k]))
            index = _joined(index, Estimate.of(coming[..., k] / base[forecast.parents]))
        visited, counted = np.zeros((2, len(years)))
        visited[:length] = membership[k] @ history.counted
        counted[:length] = membership[k] @ np.nan_to_num(history.counts)
        # The index is the ratio of the totals as they are printed, not the mean of the drawn ratios.
        index = replace(index, mean=totals.mean / totals.mean[base_year - history.first_year])
        has_trend = fit.model.converged and length > 1 and counted.any()
        series.append(
            Indices(
                region=name,
                years=years,
                base_year=base_year,
                transects=int(membership[k].sum()),
                visited=visited.astype(np.int64),
                counted=counted,
                totals=totals,
                index=index if counted.any() else None,
                trend=_trend(np.log(draws)) if has_trend else None,
            )
        )
    return series


def _joined(first: Estimate, second: Estimate) -> Estimate:
    return Estimate(*map(np.append, vars(first).values(), vars(second).values()))


def _trend(logs: np.ndarray) -> Trend:
    drawn, length = Estimate.of(slopes(logs)), logs.shape[1]
    by_chance = length < 3 or not stats.linregress(np.arange(length), logs.mean(axis=0)).pvalue < 0.05
    return Trend(float(drawn.mean), float(drawn.low), float(drawn.high), bool(by_chance))
