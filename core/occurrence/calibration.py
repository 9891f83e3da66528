"""Whether the model's probabilities come true at sites that it has not seen."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar

from .. import arguments
from .potts.fitting import Fit
from .survey import Survey, checked_survey

# The bins are narrow near zero, where most sites of a rare species lie.
_BIN_EDGES = (0, 0.02, 0.05, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 1.01)
_FEWEST_IN_A_BIN = 8


@dataclass(frozen=True, eq=False)
class HeldOutCheck:
    """Mean log probabilities of the results, with the model and with one probability for the whole map.

    For groups of sites with like predictions: the mean `predicted` occupancy, the `observed` one after
    allowing for missed detections, its standard error, and the number of `sites`.
    """

    log_score: float
    flat_log_score: float
    predicted: np.ndarray
    observed: np.ndarray
    standard_error: np.ndarray
    sites: np.ndarray


def check_held_out(survey: Survey, fit: Fit) -> HeldOutCheck | None:
    """How well `fit` predicts each result of its `survey` from the others. None if there is no result."""
    checked_survey(survey)
    arguments.instance("fit", fit, Fit)
    if not len(fit.observed):
        return None
    return check_chances(survey, fit.observed, fit.held_out)


def check_chances(survey: Survey, sites: np.ndarray, held_out: np.ndarray) -> HeldOutCheck:
    """`held_out` is `(sites, classes)`, each site's chances from the other sites' results."""
    seen, miss = survey.seen[sites], survey.miss_chance()[sites]
    found, likelihood = seen > 0, np.ones(held_out.shape)
    if survey.classes == 2:
        likelihood[:, 1] = miss
    likelihood[seen >= 0] = np.eye(survey.classes)[seen[seen >= 0]]
    # The likelihood leaves out the chance of detecting a find, which is the same under every model.
    constant = float(np.log(np.where(found & (miss < 1), 1 - miss, 1)).mean())
    log_score = float(np.log(np.sum(held_out * likelihood, axis=1)).mean()) + constant
    if survey.classes == 2:
        share = likeliest_share(found, miss)[0]
        flat = np.array([1 - share, share])
    else:
        flat = likelihood.mean(axis=0)
    predicted = 1 - held_out[:, 0]
    bins = np.digitize(predicted, _BIN_EDGES)
    groups = [bins == each for each in np.unique(bins) if np.sum(bins == each) >= _FEWEST_IN_A_BIN]
    rows = [(predicted[g].mean(), *likeliest_share(found[g], miss[g]), g.sum()) for g in groups]
    columns = np.reshape(rows, (-1, 4)).T
    return HeldOutCheck(log_score, float(np.log(likelihood @ flat).mean()) + constant, *columns)


def likeliest_share(
    found: np.ndarray, miss: np.ndarray, weights: np.ndarray | None = None
) -> tuple[float, float]:
    """The most likely share of occupied sites, and its standard error."""
    weights = np.ones(len(found)) if weights is None else weights
    finds, empty, counts = weights[found].sum(), 1 - miss[~found], weights[~found]

    def loss(share: float) -> float:
        return -(finds * np.log(share) + (counts * np.log1p(-share * empty)).sum())

    share = float(minimize_scalar(loss, bounds=(1e-6, 1 - 1e-6), method="bounded").x)
    # Half a find and half an empty search keep the error above zero at either end.
    softened = (share * len(found) + 0.5) / (len(found) + 1)
    information = (
        (finds + 0.5) / softened**2
        + np.sum(counts * (empty / (1 - softened * empty)) ** 2)
        + 0.5 / (1 - softened) ** 2
    )
    return share, float(information**-0.5)
