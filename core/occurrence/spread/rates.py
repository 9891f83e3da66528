"""The figures of an invasion that people ask for: persistence, gains, treatment and the rate of spread."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special, stats
from scipy.spatial import cKDTree

from .history import History
from .transitions import Transitions

_DRAWS = 200
# The front is the mean of this share of a year's finds, and of at least so many, that lie farthest out.
_OUTERMOST, _FEWEST_AT_THE_FRONT = 0.05, 3


class Rate(NamedTuple):
    """An estimate with its 95% interval, whose ends are NaN where the years cannot give one."""

    value: float
    low: float
    high: float


@dataclass(frozen=True, eq=False)
class Rates:
    """Yearly chances at the searched sites; None where the results do not bear on one.

    persistence: that an occupied, untreated site is still occupied a year later.
    treated_persistence, if_untreated: that at the treated sites, and what it would have been without.
    colonisation: that an empty site is occupied a year later.
    spread: the metres a year by which the outermost finds move away from those of the first year.
    """

    persistence: Rate | None
    treated_persistence: Rate | None
    if_untreated: Rate | None
    colonisation: Rate
    spread: Rate | None


def rates_of(history: History, fitted: Transitions) -> Rates:
    chains = fitted.chains
    # The finds are a fair sample of the occupied sites, and the only ones that do not rest on the model.
    found, empty = chains.found[:-1], 1 - chains.forwards(fitted.coefficients, fitted.luck)[1][:-1]
    # Only a site that was searched in both years bears on a yearly chance; if there is none, any will do.
    both = (chains.miss[:-1] < 1) & (chains.miss[1:] < 1)
    both = both if both.any() else chains.miss[1:] < 1
    treated = np.array([columns[1][:, 1] > 0 for columns in chains.columns])
    draws = np.random.default_rng(0).multivariate_normal(fitted.coefficients, fitted.covariance, _DRAWS)
    effect = chains.layout.slices[2].start + 1
    totals = np.zeros((4, 1 + _DRAWS))
    weights = np.array([found & ~treated, found & treated, found & treated, empty]) * both
    for turn, columns in enumerate(chains.columns):
        rows, coefficients = np.flatnonzero(both[turn]), np.vstack([fitted.coefficients, draws]).T
        stay, arrive = chains.layout.logits(tuple(each[rows] for each in columns), coefficients)
        logits = np.array([stay, stay, stay - coefficients[effect], arrive]) + fitted.luck[turn]
        totals += np.einsum("ks,ksd->kd", weights[:, turn, rows], special.expit(logits))
    sums = weights.sum(axis=(1, 2))
    means = totals / np.maximum(sums, 1e-300)[:, None]
    rates = [Rate(float(each[0]), *np.quantile(each[1:], [0.025, 0.975]).tolist()) for each in means]
    persistence, with_treatment, without = (rate if count else None for rate, count in zip(rates[:3], sums))
    return Rates(persistence, with_treatment, without, rates[3], _spread(history))


def _spread(history: History) -> Rate | None:
    log, places = history.survey.log, history.survey.located()
    years = np.unique(history.years[log.found])
    if len(years) < 2:
        return None
    first, *later = (
        places.positions(np.unique(log.sites[log.found & (history.years == year)])) for year in years
    )
    origin, fronts = cKDTree(first), []
    for finds in later:
        outermost = max(round(_OUTERMOST * len(finds)), _FEWEST_AT_THE_FRONT)
        fronts.append(np.sort(origin.query(finds)[0])[-outermost:].mean())
    if len(fronts) == 1:
        return Rate(float(fronts[0] / (years[1] - years[0])), np.nan, np.nan)
    line = stats.linregress(years[1:], fronts)
    reach = stats.t.ppf(0.975, len(fronts) - 2) * line.stderr if len(fronts) > 2 else np.nan
    return Rate(
        max(float(line.slope), 0.0),
        float(np.maximum(line.slope - reach, 0)),
        float(np.maximum(line.slope + reach, 0)),
    )
