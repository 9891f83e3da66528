"""Fitting the smooth field, and with it the chance of detection, by their marginal likelihood."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, optimize, special

from ...blas import one_blas_thread
from ...progress import SILENT, Progress
from ..survey import Survey
from .detection import Detection, Histories
from .evidence import FIELD, Evidence, Parameters
from .model import CALIBRATION_SD, SmoothModel, Weights
from .overview import Layout, Overview
from .results import Results

# The scales and variances are learnt from whole blocks that hold about this many results.
_MOST_RESULTS = 5000
_MOST_EVALUATIONS, _MOST_NEWTON_STEPS = 30, 4
# The search ends when the log evidence is expected to rise by less than this.
_WORTH_A_STEP = 0.03
# In prior deviations. Beyond them lie only numerical troubles.
_BOUNDS = 4.5
# Differences of gradients are taken over this much of a parameter's own scale.
_STEP, _STEP_TOLERANCE, _LAST_TOLERANCE = 0.3, 0.001, 0.01


@dataclass(frozen=True, eq=False)
class SmoothFit:
    model: SmoothModel
    detection: Detection | None
    converged: bool


class _Settled(Exception):
    """Ends the optimiser's search."""


def _scales(evidence: Evidence) -> np.ndarray:
    """Rough posterior deviations, so that the optimiser starts with steps of the right size."""
    parameters, found = evidence.parameters, evidence.layout.results.found
    information = np.zeros(len(parameters.prior_sd))
    information[:FIELD] = min(found.sum(), (~found).sum()) * np.array([0.002, 0.004, 0.01, 0.03])
    if evidence.histories is not None:
        information[parameters.detection] = evidence.histories.information()
    return (information + np.minimum(parameters.prior_sd, 1) ** -2) ** -0.5


def _maximise(evidence: Evidence, start: np.ndarray, progress: Progress) -> tuple[np.ndarray, bool]:
    scales = _scales(evidence)
    tried: list[tuple[float, float, np.ndarray]] = []

    def loss(steps: np.ndarray) -> tuple[float, np.ndarray]:
        progress.update(len(tried) / _MOST_EVALUATIONS)
        value, gradient = evidence(start + scales * steps)
        tried.append((value, float(np.sum((gradient * scales) ** 2)) / 2, start + scales * steps))
        values = [each[0] for each in tried]
        stalled = len(tried) > 4 and max(values) - max(values[:-3]) < _WORTH_A_STEP
        if tried[-1][1] < _WORTH_A_STEP or stalled:
            raise _Settled
        if len(tried) == _MOST_EVALUATIONS:
            raise StopIteration
        return -value, -gradient * scales

    parameters = evidence.parameters
    reach = _BOUNDS * parameters.prior_sd
    bounds = optimize.Bounds(*((parameters.prior_mean + side * reach - start) / scales for side in (-1, 1)))
    with suppress(_Settled, StopIteration):
        optimize.minimize(loss, np.zeros(len(start)), jac=True, method="L-BFGS-B", bounds=bounds)
    values = [each[0] for each in tried]
    still_rising = len(tried) == _MOST_EVALUATIONS and max(values) - max(values[:-3]) > 1
    return tried[int(np.argmax(values))][2], not still_rising


def _calibrated(model: SmoothModel, overview: Overview, layout: Layout) -> SmoothModel:
    """With the sharpness and lift by which each result is best predicted from all the others."""
    mean, variance = overview.posterior.cavity_mean, overview.posterior.cavity_variance

    def trial(steps: np.ndarray) -> SmoothModel:
        log_sharpness, lift = (steps * CALIBRATION_SD).tolist()
        return replace(model, sharpness=float(np.exp(log_sharpness)), lift=lift)

    def loss(steps: np.ndarray) -> float:
        moved = trial(steps).probit(mean, variance) * np.sqrt(1 + variance)
        return 0.5 * steps @ steps - layout.results.tilt(moved, variance)[0].sum()

    return trial(optimize.minimize(loss, np.zeros(2), method="L-BFGS-B", bounds=[(-4, 4)] * 2).x)


def _covariance(evidence: Evidence, vector: np.ndarray, free: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of the `free` parameters, from the curvature of the evidence; and its gradient in them."""
    gradient, steps = evidence(vector, _STEP_TOLERANCE)[1][free], _STEP * _scales(evidence)
    centre, rows = evidence.stand_ins, []
    for index in free:
        evidence.stand_ins = centre
        moved = vector + steps[index] * (np.arange(len(vector)) == index)
        rows.append((gradient - evidence(moved, _STEP_TOLERANCE)[1][free]) / steps[index])
    sd = evidence.parameters.prior_sd[free]
    # The results cannot leave a parameter less certain than its prior does.
    strengths, directions = linalg.eigh((rows + np.transpose(rows)) / 2 * np.outer(sd, sd))
    return (directions / np.maximum(strengths, 1)) @ directions.T * np.outer(sd, sd), gradient


@one_blas_thread()
def fit_smooth(
    survey: Survey,
    with_detection: bool = False,
    start: SmoothModel | None = None,
    brief: bool = False,
    progress: Progress = SILENT,
) -> SmoothFit:
    """A `brief` fit, as in a rehearsal, leaves out the uncertainty of the parameters and the weights."""
    results = Results.of(survey)
    parameters = Parameters(survey, survey.located().positions(results.sites), with_detection)
    vector = parameters.prior_mean if start is None else parameters.vector(start)
    if not len(results):
        return SmoothFit(parameters.model(vector), None, True)

    whole, part = _evidences(parameters, survey, results, progress)
    vector, converged = _maximise(part, vector, progress.part(0, 1 if brief else 0.65))
    if brief:
        return SmoothFit(
            _calibrated(parameters.model(vector), *whole.overview(vector, _LAST_TOLERANCE)), None, converged
        )
    of_detection, detection = np.arange(len(vector))[parameters.detection], None
    covariance = _covariance(part, vector, np.append(np.arange(FIELD), of_detection))[0]
    progress.update(0.85)
    if with_detection:
        uncertainty = covariance[FIELD:, FIELD:]
        if part is not whole:
            uncertainty, slope = _covariance(whole, vector, of_detection)
            vector[of_detection] += uncertainty @ slope
        detection = Detection(vector[of_detection], uncertainty, survey.log.typical)
    overview, layout = whole.overview(vector, _LAST_TOLERANCE)
    effects = slice(len(layout.inducing), None)
    root = overview.whiten[:, effects]
    model = _calibrated(parameters.model(vector), overview, layout)
    weights = Weights(
        overview.mean[effects], root.T @ root, len(results), overview.field_mean(model, layout, survey)
    )
    model = replace(model, weights=weights, covariance=covariance[:FIELD, :FIELD])
    return SmoothFit(model, detection, converged and overview.posterior.converged)


@one_blas_thread()
def fit_departures(survey: Survey, level: float, progress: Progress) -> SmoothModel:
    """The field by which a year departs from its `forecast`. `level` is the variance of its level."""
    results = Results.of(survey)
    parameters = Parameters(survey, survey.located().positions(results.sites), False, level)
    evidence = _evidences(parameters, survey, results, progress)[1]
    return parameters.model(_maximise(evidence, parameters.prior_mean, progress)[0])


@one_blas_thread()
def detection_under(model: SmoothModel, survey: Survey, progress: Progress) -> Detection:
    """What the visits say of detection while the field stays as fitted, to check a rate that was given."""
    results = Results.of(survey)
    parameters = Parameters(survey, survey.located().positions(results.sites), True)
    evidence, vector = _evidences(parameters, survey, results, progress)[1], parameters.vector(model)
    free = np.arange(len(vector))[parameters.detection]
    vector[free[0]] = special.logit(np.clip(survey.next_detection()[results.sites].mean(), 0.02, 0.98))
    for _ in range(_MOST_NEWTON_STEPS):
        covariance, slope = _covariance(evidence, vector, free)
        vector[free] += np.clip(covariance @ slope, -1, 1)
        if slope @ covariance @ slope < 1:
            break
    return Detection(vector[free], covariance, survey.log.typical)


def _evidences(
    parameters: Parameters, survey: Survey, results: Results, progress: Progress
) -> tuple[Evidence, Evidence]:
    """That of all the results, and that of as many as the variances and scales need."""

    def of(layout: Layout) -> Evidence:
        fitted = len(parameters.prior_mean[parameters.detection])
        return Evidence(
            parameters, layout, Histories(survey, layout.results.sites) if fitted else None, progress.quiet()
        )

    whole = of(Layout.of(parameters.model(parameters.prior_mean), survey, results))
    return whole, whole if len(results) <= _MOST_RESULTS else of(
        whole.layout.only(_sampled_blocks(whole.layout))
    )


def _sampled_blocks(layout: Layout) -> list[np.ndarray]:
    """Blocks from all over the survey, and more of those that hold both finds and empty searches."""
    shares = np.array([layout.results.found[block].mean() for block in layout.blocks])
    worth = np.sqrt(shares * (1 - shares))
    worth = np.cumsum(worth + worth.mean() / 2 + 1e-9)
    count = round(len(shares) * _MOST_RESULTS / len(layout.results))
    chosen = np.unique(np.searchsorted(worth, (np.arange(count) + 0.5) / count * worth[-1]))
    return [layout.blocks[index] for index in chosen]
