"""How probable the results are under some parameters, with the weak priors that steady a small survey."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from ...blas import matmul
from ...latent.evidence import blocked_gradient
from ...latent.expectation_propagation import StandIns
from ...progress import Progress
from ..survey import Survey
from .detection import Histories, prior_deviations
from .effects import CLASSES, JOINT, LEVEL, TREATMENT, Effects
from .model import SmoothModel
from .overview import Layout, Overview, sample_of_area

# The regional variance and scale, and the local ones, come first in a vector of parameters.
FIELD = 4
# Medians of the log-normal priors. The scales are shares of the area's width.
_REGIONAL_SHARE, _LOCAL_SHARE, _FIELD_VARIANCE = 1 / 6, 1 / 40, 1.5
_LOG_VARIANCE_SD, _LOG_SCALE_SD, _LOG_EFFECT_SD = 2.5, 0.75, 1.5
# The variances of the effects are in units of the variance that is left, 1 + both fields'. With the level's
# at 2, a prevalence of one in a thousand is about two deviations from the middle.
_FIXED_VARIANCES = {LEVEL: 2.0, TREATMENT: 1.0}
_EFFECT_VARIANCES = {"slope": 0.1, "curve": 0.1, CLASSES: 0.1, JOINT: 0.1}
# A forecast already holds most of the pattern.
_FORECAST_ERROR_VARIANCE = 0.3
_TOLERANCE = 0.005


class Parameters:
    """The order of a vector of parameters: the fields', the effects' log variances, and detection's."""

    def __init__(
        self,
        survey: Survey,
        with_results: np.ndarray,
        with_detection: bool,
        level: float = _FIXED_VARIANCES[LEVEL],
    ) -> None:
        """`level` is the level's variance, which is small round a forecast."""
        self._fixed = {**_FIXED_VARIANCES, LEVEL: level}
        variance = _FIELD_VARIANCE if survey.forecast is None else _FORECAST_ERROR_VARIANCE
        of_detection = prior_deviations(survey) if with_detection else np.empty(0)
        self.effects = Effects.of(survey)
        names = self.effects.groups[0][len(_FIXED_VARIANCES) :]
        # A square's side is √6 times the root mean square distance from its centre.
        area = sample_of_area(survey)
        width = max(float(np.sqrt(6 * area.var(axis=0).sum())), 1.0)
        local = width * _LOCAL_SHARE
        if len(with_results) > 1:
            gaps = cKDTree(with_results).query(with_results[:: len(with_results) // 2000 + 1], [2])[0]
            local = float(np.clip(np.median(gaps), local / 10, width * _REGIONAL_SHARE / 2) * local) ** 0.5
        fields = [variance, width * _REGIONAL_SHARE, variance, local]
        medians = np.log([*fields, *(_EFFECT_VARIANCES[name.split()[0]] for name in names)])
        self.detection = slice(len(medians), None)
        self.prior_mean = np.append(medians, np.zeros(len(of_detection)))
        self.prior_sd = np.concatenate(
            [[_LOG_VARIANCE_SD, _LOG_SCALE_SD] * 2, [_LOG_EFFECT_SD] * len(names), of_detection]
        )

    def model(self, vector: np.ndarray) -> SmoothModel:
        regional, wide, local, narrow, *relative = np.exp(vector[: self.detection.start]).tolist()
        variances = (1 + regional + local) * np.array([*self._fixed.values(), *relative])
        return SmoothModel((regional, local), (wide, narrow), self.effects, np.sqrt(variances))

    def vector(self, model: SmoothModel) -> np.ndarray:
        """With detection at its prior mean."""
        relative = model.deviations[len(_FIXED_VARIANCES) :] ** 2 / (1 + sum(model.variances))
        fields = np.column_stack([model.variances, model.scales]).ravel()
        return np.append(np.log([*fields, *relative]), self.prior_mean[self.detection])


class Evidence:
    """The log posterior of the parameters. Each call starts from the stand-ins of the one before."""

    def __init__(
        self, parameters: Parameters, layout: Layout, histories: Histories | None, progress: Progress
    ) -> None:
        self.parameters, self.layout, self.histories = parameters, layout, histories
        self._progress = progress
        self.stand_ins: StandIns | None = None

    def overview(self, vector: np.ndarray, tolerance: float = _TOLERANCE) -> tuple[Overview, Layout]:
        model, layout = self.parameters.model(vector), self.layout
        if self.histories is not None:
            miss = self.histories.miss(vector[self.parameters.detection])
            miss = np.where(self.histories.searched, miss, layout.results.miss)
            layout = replace(layout, results=replace(layout.results, miss=miss))
        overview = Overview.of(
            model, layout, model.weights_before(0), self.stand_ins, tolerance, self._progress
        )
        self.stand_ins = overview.posterior.stand_ins
        return overview, layout

    def __call__(self, vector: np.ndarray, tolerance: float = _TOLERANCE) -> tuple[float, np.ndarray]:
        """The value and its gradient."""
        parameters, model = self.parameters, self.parameters.model(vector)
        overview, layout = self.overview(vector, tolerance)
        posterior, mode = overview.posterior, overview.posterior.mode
        value, gradient = mode.log_marginal, np.zeros(len(vector))
        gradient[:FIELD] = blocked_gradient(
            layout.partition(model),
            model.terms,
            layout.points,
            overview.operator,
            mode,
            0.5 * mode.weights,
            posterior.widening,
        )
        squares = overview.mean**2 + np.sum(overview.whiten**2, axis=0)
        wide = np.flatnonzero(posterior.widening)
        moves = matmul(mode.factor.shared[wide], overview.whiten)
        squares += (posterior.widening / mode.root**2)[wide] @ moves**2
        by_group = np.bincount(model.effects.groups[1], 0.5 * (squares[len(layout.inducing) :] - 1))
        gradient[FIELD : parameters.detection.start] = by_group[len(_FIXED_VARIANCES) :]
        scaling = by_group.sum() + 0.5 * model.total_deviation * (mode.weights @ layout.forecast)
        gradient[:FIELD:2] += scaling * np.array(model.variances) / (1 + sum(model.variances))
        if self.histories is not None:
            coefficients = vector[parameters.detection]
            occupied = layout.results.occupied(posterior.cavity_mean, posterior.cavity_variance)
            value += self.histories.log_chance_of_finds(coefficients)
            gradient[parameters.detection] = self.histories.slope(coefficients, occupied)
        away = (vector - parameters.prior_mean) / parameters.prior_sd
        return value - 0.5 * float(away @ away), gradient - away / parameters.prior_sd
