"""Fitting: simulated-field EM (Celeux et al. 2003), or pseudo-likelihood (Besag 1975) for a complete map."""

from __future__ import annotations

from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from ... import arguments
from ...errors import InputError
from ...progress import SILENT, Progress
from ...seeds import Seed, generator
from ..survey import NOT_SEEN, Survey, checked_survey
from .field import MAX_BETA
from .mcmc import Chain, is_slow
from .model import PottsModel
from .pseudo_likelihood import ObservedSites, declustering_weights
from .sandwich import held_out_predictions, parameter_covariance

# The weak prior: means are 0 but for β. Covariates are standardised.
ALPHA_SD, TREATMENT_SD, EFFECT_SD, BETA_MEAN, BETA_SD = 2.5, 2.5, 1.0, 0.5, 0.75
# Iterations between checks of convergence.
_ROUND = 60
# One simulated map says little about parameters further than this from those that it was drawn under.
_LONGEST_STEP = 0.3
# β is held above this share of its declustered estimate, which adaptive search inflates by up to a third.
_SHARE_OF_DECLUSTERED = 0.75
# A coupling above this, three quarters of the way to ordering, has not collapsed.
_SOUND_BETA = 0.66


class Anisotropy(IntEnum):
    """Whether north-south neighbours get a coupling of their own."""

    NO = 0
    YES = 1
    BY_BIC = 2


@dataclass(frozen=True, eq=False)
class Fit:
    """`trace` has the model's `vector` at each iteration; the estimate is the mean of its second half.

    `held_out` has, for each of the `observed` sites, the class probabilities given all other sites' results.
    `bic_gain` is how far BIC prefers two couplings to one, where it was asked to choose.
    """

    model: PottsModel
    trace: np.ndarray
    converged: bool
    anisotropic: bool
    observed: np.ndarray
    held_out: np.ndarray
    bic_gain: float | None = None


class _Stepper:
    """One Fisher-scoring step of the penalised M step, with β ≥ `least` and the couplings tied or free."""

    def __init__(self, survey: Survey, anisotropic: bool) -> None:
        terms = survey.design().shape[1]
        sd = np.tile([ALPHA_SD, TREATMENT_SD, *[EFFECT_SD] * (terms - 2)], survey.classes - 1)
        # Tied, the two halves of β's prior add up to one.
        self.precision = np.append(sd**-2, [BETA_SD**-2 / 2] * 2)
        self.prior_mean = np.append(np.zeros(len(sd)), [BETA_MEAN] * 2)
        self.free, self.least = np.eye(len(sd) + 2), np.zeros(2)
        if not anisotropic:
            self.free = np.column_stack([self.free[:, :-2], self.free[:, -2:].sum(axis=1)])

    def step(
        self, vector: np.ndarray, gradient: np.ndarray, information: np.ndarray, gain: float = 1.0
    ) -> np.ndarray:
        gradient = gradient - self.precision * (vector - self.prior_mean)
        curvature = information + np.diag(self.precision)

        def newton(free: np.ndarray) -> np.ndarray:
            return free @ np.linalg.solve(free.T @ curvature @ free, free.T @ gradient)

        move = newton(self.free)
        pinned = (vector[-2:] <= self.least) & (move[-2:] < 0)
        if pinned.any():
            move = newton(self.free[:, pinned @ self.free[-2:] == 0])
        moved = vector + move * min(gain, _LONGEST_STEP / max(np.abs(move).max(), 1e-300))
        moved[-2:] = np.clip(moved[-2:], self.least, MAX_BETA)
        return moved


def _settled(trace: np.ndarray) -> bool:
    """Whether the last two quarters agree, within the noise of one iteration or to 0.01."""
    third, fourth = np.array_split(trace[len(trace) // 2 :], 2)
    drift = np.abs(third.mean(axis=0) - fourth.mean(axis=0))
    return bool(np.all(drift <= np.maximum(0.01, 0.5 * (third.std(axis=0) + fourth.std(axis=0)) / 2)))


def _zigzags(trace: np.ndarray) -> bool:
    """Whether the steps of the first α or of β overshoot, so that each undoes the last."""
    steps = np.diff(trace[:, [0, -2]], axis=0)
    return bool(np.any(np.sum(steps[1:] * steps[:-1], axis=0) < -0.5 * np.sum(steps**2, axis=0)))


def _simulated_field_em(
    survey: Survey,
    observed: ObservedSites,
    stepper: _Stepper,
    chain: Chain,
    vector: np.ndarray,
    progress: Progress,
    rough: bool = False,
) -> tuple[np.ndarray, bool]:
    """Plain EM moves by about the searched share of a full step. Longer steps reach the same estimate sooner,
    and are shortened where they overshoot.
    """
    size = survey.graph.size
    gain, least_gain = 0.4, min(0.4, 0.5 * len(observed) / size)
    # Small surveys are noisy and cheap, so they are averaged for longer.
    fewest, most = np.clip([4e5 / size, 2e7 / size], [2, 5], [6, 20]).astype(int) * _ROUND
    slow = is_slow(survey.graph)
    most = fewest if rough else min(most, 2 * fewest) if slow else most
    base = PottsModel.from_vector(vector, survey.classes).field(survey)
    trace: list[np.ndarray] = []
    start, design = vector, survey.design()
    while len(trace) < most:
        for iteration in range(_ROUND):
            progress.update(len(trace) / most)
            model, log_weight = PottsModel.from_vector(vector, survey.classes), base.log_weight.copy()
            log_weight[:, 1:] += design @ np.reshape((vector - start)[:-2], (survey.classes - 1, -1)).T
            chain.use(base.with_parameters(log_weight, model.beta, model.beta_y))
            if iteration % (6 if slow else 3) == 0:
                chain.step()
            else:
                chain.sweep()
            gradient, information = observed.score(vector, chain.state)
            vector = stepper.step(vector, gradient, information, gain)
            trace.append(vector)
            if len(trace) % 15 == 0 and _zigzags(np.array(trace[-15:])):
                gain = max(gain / 2, least_gain)
        if len(trace) >= fewest and _settled(np.array(trace)):
            return np.array(trace), True
    return np.array(trace), False


def _guarded_em(
    survey: Survey,
    observed: ObservedSites,
    stepper: _Stepper,
    chain: Chain,
    start: np.ndarray,
    progress: Progress,
) -> tuple[np.ndarray, bool]:
    """Adaptive rounds crowd the edges of patches, where neighbours disagree whatever β is. EM's equation can
    then lose its root and let β fall to zero. With crowded sites counting less it never does, but runs high.
    So that estimate is only a floor.
    """
    trace, converged = _simulated_field_em(survey, observed, stepper, chain, start, progress.part(0, 0.6))
    couplings = _estimate_from(trace)[-2:]
    weights = declustering_weights(survey) if couplings.mean() < _SOUND_BETA else None
    if weights is None:
        return trace, converged
    # A generator of its own leaves the fit's draws as they are where the floor plays no part.
    other = Chain(
        PottsModel.from_vector(stepper.prior_mean, survey.classes).field(survey),
        np.random.default_rng(0),
        fitting=True,
    )
    spread = ObservedSites(survey, weights)
    found = _estimate_from(
        _simulated_field_em(
            survey, spread, stepper, other, stepper.prior_mean, progress.part(0.6, 0.8), rough=True
        )[0]
    )
    least = _SHARE_OF_DECLUSTERED * found[-2:]
    if couplings.mean() >= least.mean():
        return trace, converged
    stepper.least = least
    return _simulated_field_em(
        survey, observed, stepper, chain, np.append(found[:-2], least), progress.part(0.8, 1)
    )


def _estimate_from(trace: np.ndarray) -> np.ndarray:
    return trace[len(trace) // 2 :].mean(axis=0)


def _pseudo_likelihood(
    observed: ObservedSites, stepper: _Stepper, state: np.ndarray, progress: Progress
) -> tuple[np.ndarray, bool]:
    trace = [stepper.prior_mean]
    for iteration in range(200):
        progress.update(iteration / 30)
        gradient, information = observed.score(trace[-1], state)
        trace.append(stepper.step(trace[-1], gradient, information))
        if np.abs(trace[-1] - trace[-2]).max() < 1e-8:
            return np.array(trace), True
    return np.array(trace), False


def estimate(
    survey: Survey, rng: np.random.Generator, start: PottsModel | None = None, progress: Progress = SILENT
) -> PottsModel:
    """The simulated-field EM estimate alone, without intervals or checks. It is as isotropic as `start`."""
    stepper = _Stepper(survey, start is not None and start.beta != start.beta_y)
    vector = stepper.prior_mean if start is None else start.vector
    chain = Chain(PottsModel.from_vector(vector, survey.classes).field(survey), rng, fitting=True)
    trace = _guarded_em(survey, ObservedSites(survey), stepper, chain, vector, progress)[0]
    return PottsModel.from_vector(_estimate_from(trace), survey.classes)


def _fit(
    survey: Survey, rng: np.random.Generator, complete: bool, anisotropic: bool, progress: Progress
) -> Fit:
    observed, stepper = ObservedSites(survey), _Stepper(survey, anisotropic)
    progress.check()
    chain = Chain(PottsModel.from_vector(stepper.prior_mean, survey.classes).field(survey), rng, fitting=True)
    progress.check()
    if complete:
        trace, converged = _pseudo_likelihood(observed, stepper, chain.state, progress.part(0, 0.6))
        vector = trace[-1]
    else:
        trace, converged = _guarded_em(
            survey, observed, stepper, chain, stepper.prior_mean, progress.part(0, 0.6)
        )
        vector = _estimate_from(trace)
    model = PottsModel.from_vector(vector, survey.classes)
    chain.use(model.field(survey))
    held_out = held_out_predictions(survey, observed, vector, chain, progress.part(0.6, 0.75))
    prior = stepper.free, stepper.precision
    covariance = parameter_covariance(
        survey, observed, vector, chain.state, prior, rng, progress.part(0.75, 1)
    )
    return Fit(replace(model, covariance=covariance), trace, converged, anisotropic, observed.sites, held_out)


def fit(
    survey: Survey,
    rng: Seed,
    anisotropy: Anisotropy = Anisotropy.NO,
    complete: bool = False,
    progress: Progress = SILENT,
) -> Fit:
    """Estimate α, the effects and β. The detection rates are given: the data cannot tell them from α.

    With `complete`, every site has been searched and its result is taken as its true class.
    """
    survey, rng = checked_survey(survey), generator(rng)
    anisotropy = arguments.choice("anisotropy", anisotropy, Anisotropy)
    if complete:
        unsearched = np.count_nonzero((survey.visits == 0) & (survey.seen == NOT_SEEN))
        if unsearched:
            raise InputError(
                f"Pseudo-likelihood needs a complete map, but {unsearched:,} of the {survey.graph.size:,} "
                "sites have no result. Set `complete` to False."
            )
        survey = replace(survey, detection=1.0)
    if anisotropy != Anisotropy.BY_BIC:
        return _fit(survey, rng, complete, anisotropy == Anisotropy.YES, progress)
    one = _fit(survey, rng, complete, False, progress.part(0, 0.5))
    two = _fit(survey, rng, complete, True, progress.part(0.5, 1))
    gain = _improvement(survey, one, two, complete) - np.log(max(len(one.observed), 2))
    return replace(two if gain > 0 else one, bic_gain=float(gain))


def _improvement(survey: Survey, one: Fit, two: Fit, complete: bool) -> float:
    """Twice the gain in log likelihood from a second coupling; for a hidden map, its Wald approximation."""
    if complete:
        truth = np.arange(survey.graph.size), np.maximum(survey.seen, 0)
        return 2 * float(np.log(two.held_out[truth] / one.held_out[truth]).sum())
    contrast = np.append(np.zeros(len(two.model.vector) - 2), [1, -1])
    return float(
        (contrast @ two.model.vector) ** 2 / (contrast @ np.asarray(two.model.covariance) @ contrast)
    )
