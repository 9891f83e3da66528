"""Whether a fit agrees with the counts that it was made from."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..errors import first_few
from .history import CountHistory, check_history
from .model.results import DynamicFit, check_fit

# A gap is reported when it is beyond chance and is also this large a factor, or the second in a single year.
_FAR, _VERY_FAR = 1.25, 2.0
_CHANCE = 3.0  # standard errors
_MOST_ROUNDS = 500


@dataclass(frozen=True)
class Goodness:
    """`(T,)` sums for each year, and `cautions`: a sentence for each way in which the fit is far off.

    `counted` is on the visited transects, and `fitted` is the model's expectation there. `left_out` is the
    same when each count in turn is hidden from the model; the published model has none. `plain_totals` are
    the network's totals by TRIM's site and year model, and are NaN in a year with no counts.
    """

    counted: np.ndarray
    fitted: np.ndarray
    left_out: np.ndarray | None
    plain_totals: np.ndarray
    cautions: list[str]


def plain_totals(history: CountHistory) -> np.ndarray:
    """The counts at the usual effort, with the gaps filled by a Poisson model of sites times years."""
    counts, effort = np.nan_to_num(history.counts), history.effort * history.counted
    years = np.ones(len(history.years))
    for _ in range(_MOST_ROUNDS):
        sites = counts.sum(axis=1) / np.maximum(effort @ years, 1e-300)
        years, earlier = counts.sum(axis=0) / np.maximum(sites @ effort, 1e-300), years
        if np.allclose(years, earlier, rtol=1e-7, atol=0):
            break
    seen = history.counted.any(axis=1)
    sites[~seen] = sites[seen].mean()
    rates = np.where(history.counted, counts / history.effort, np.outer(sites, years))
    return np.where(history.counted.any(axis=0), history.usual_effort @ rates, np.nan)


def _factor(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """How many times larger the larger one is. One is added, so that a few animals are never far off."""
    return np.exp(np.abs(np.log1p(first) - np.log1p(second)))


def goodness_of_fit(fit: DynamicFit, history: CountHistory) -> Goodness:
    """Set a fit beside its counts, and its totals beside those of a plain model with no smoothing."""
    counts, fitted = np.nan_to_num(check_history(history).counts), check_fit(fit, history)[1].sum(axis=0)
    counted, plain, cautions = counts.sum(axis=0), plain_totals(history), []
    far = (_factor(fitted, counted) > _FAR) & (np.abs(fitted - counted) > _CHANCE * np.sqrt(fitted + 1))
    if far.any():
        worst = int(np.argmax(_factor(fitted, counted) * far))
        cautions.append(
            f"The fitted counts are far from the counted ones in {first_few(history.years[far])}: in "
            f"{history.years[worst]} the model has {fitted[worst]:,.0f} where {counted[worst]:,.0f} were "
            "counted. Do not publish the totals of those years, and check their counts and efforts."
        )
    if fit.left_out is not None:
        gaps, expected = fit.left_out - counts, fit.left_out.sum()
        if _factor(expected, counts.sum()) > _FAR and abs(gaps.sum()) > _CHANCE * np.linalg.norm(gaps):
            cautions.append(
                f"When each count is hidden in turn, the model expects {expected / counts.sum():.2f} times "
                "what was counted. What it fills in for missed transects is probably as far off."
            )
    totals, known = fit.totals, np.isfinite(plain)
    beyond = (plain < totals.low) | (plain > totals.high)
    beyond &= np.abs(totals.mean - plain) > _CHANCE * np.sqrt(totals.mean + 1)
    factors = np.where(beyond, _factor(totals.mean, plain), 1.0)
    # One flock can inflate the plain total of its year, so a single year counts only if the model is higher.
    if np.median(factors[known]) > _FAR or (factors * (totals.mean > plain)).max() > _VERY_FAR:
        worst = int(np.argmax(factors))
        cautions.append(
            "The totals are far from those of a plain model of sites and years: in "
            f"{history.years[worst]} they are {totals.mean[worst]:,.0f} against {plain[worst]:,.0f}, when "
            f"{counted[worst]:,.0f} were counted on {history.counted[:, worst].sum():,} of "
            f"{len(history.ids):,} transects. They rest on what is assumed of the missed transects. Leave "
            "out those that were seldom counted, or set a later `first_year`."
        )
    return Goodness(
        counted, fitted, None if fit.left_out is None else fit.left_out.sum(axis=0), plain, cautions
    )
