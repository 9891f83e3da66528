"""A whole fit: the chance of detection, both patterns, and the choice between them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any

import numpy as np

from .. import arguments
from ..errors import InputError
from ..progress import SILENT, Progress
from ..seeds import Seed, generator
from ..threads import parallel_map
from . import diagnostics
from .calibration import HeldOutCheck, check_chances, check_held_out
from .held_out import HeldOut, Scores
from .potts import fitting as potts_fitting
from .potts.fitting import Anisotropy, Fit
from .smooth.detection import FEWEST_REPEATED_FINDS, Detection, from_planned_repeats, repeated_finds
from .smooth.fitting import SmoothFit, detection_under, fit_smooth
from .storage import StoredModel
from .survey import Survey, checked_survey

# With fewer finds or fewer empty sites than this, held-out scores are noise.
_FEWEST_TO_COMPARE = 3
# Where repeats alone leave detection more open than this, the misses inside sure patches must help.
_WIDEST_FROM_REPEATS = 0.25


class Pattern(IntEnum):
    """How a result tells of other sites: through its neighbours (the Potts field), or a smooth field."""

    AUTOMATIC = 0
    NEIGHBOURS = 1
    SMOOTH = 2


@dataclass(frozen=True, eq=False)
class PatternFit:
    """`model` is for `predict`, `design` and `save`, and `pattern` is the one that it uses.

    `reason` says why, in a sentence. `potts` is the fit of the Potts field, which is always made. `survey`
    has the chances of detection that were used. `scores` and `check` say how well held-out results were
    predicted, where there were enough of them. `doubts` are warnings, each with its cure.
    """

    model: StoredModel
    pattern: Pattern
    reason: str
    potts: Fit
    survey: Survey
    scores: Scores | None
    check: HeldOutCheck | None
    doubts: list[str]
    converged: bool


def fit(
    survey: Survey,
    rng: Seed,
    anisotropy: Anisotropy = Anisotropy.NO,
    complete: bool = False,
    progress: Progress = SILENT,
    *,
    pattern: Pattern = Pattern.AUTOMATIC,
    fit_detection: bool = False,
) -> Any:
    """Fit a model to the results of `survey`. `rng` is an integer seed or a generator.

    A survey with `places` gives a `PatternFit`. With `fit_detection`, the chance of detection comes from its
    repeat visits if they can determine it, and else the survey's own is kept, with a doubt.
    A survey without `places` gives the `Fit` of the Potts field alone.

    `anisotropy` and `complete` concern the Potts field, and make it the automatic `pattern`. With `complete`,
    every site has been searched and its result is taken as its true class.
    """
    survey, rng = checked_survey(survey), generator(rng)
    pattern = arguments.choice("pattern", pattern, Pattern)
    anisotropy = arguments.choice("anisotropy", anisotropy, Anisotropy)
    if survey.places is None:
        if pattern == Pattern.SMOOTH or fit_detection:
            survey.located()
        return potts_fitting.fit(survey, rng, anisotropy, complete, progress)
    if complete:
        survey = replace(survey, detection=1.0, log=replace(survey.log, detection=None))
    else:
        diagnostics.refuse_presence_only(survey)
    pattern, reason = _settled(survey, pattern, complete or anisotropy != Anisotropy.NO)
    imperfect = survey.classes == 2 and not complete
    repeated = imperfect and repeated_finds(survey) >= FEWEST_REPEATED_FINDS
    seen, smooth, start = from_planned_repeats(survey) if repeated else None, None, 0.0
    if seen is not None and np.ptp(seen.interval) > _WIDEST_FROM_REPEATS:
        seen = None
    if repeated and fit_detection and seen is None:
        smooth, start = fit_smooth(survey, with_detection=True, progress=progress.part(0, 0.5)), 0.5
        seen = smooth.detection
    fitted = seen if fit_detection else None
    survey = survey if fitted is None else fitted.applied_to(survey)

    def potts_job(part: Progress) -> Fit:
        return potts_fitting.fit(survey, rng, anisotropy, complete, part)

    def smooth_job(part: Progress) -> tuple[SmoothFit, HeldOut | None]:
        found = smooth or fit_smooth(survey, progress=part.part(0, 0.9))
        searched = survey.miss_chance() < 1
        enough = (
            min(np.sum(searched & (survey.seen > 0)), np.sum(searched & (survey.seen <= 0)))
            >= _FEWEST_TO_COMPARE
        )
        return found, HeldOut(found.model, survey, part.part(0.9, 1)) if enough else None

    scores = held_out = None
    if pattern == Pattern.NEIGHBOURS:
        potts = potts_job(progress.part(start, 1))
    else:
        jobs: list[Any] = [smooth_job, potts_job]
        parts = progress.part(start, 0.85).shared(len(jobs))
        (smooth, held_out), potts = parallel_map(lambda turn: jobs[turn](parts[turn]), range(len(jobs)))
        scores = held_out and held_out.scores(potts, rng, progress.part(0.85, 1))
        if repeated and seen is None and smooth is not None:
            seen = detection_under(smooth.model, survey, progress)
    if pattern == Pattern.AUTOMATIC:
        pattern, reason = _chosen(scores)
    doubts = diagnostics.doubts_about_detection(survey, seen, fit_detection) if imperfect else []
    if held_out is not None and imperfect and seen is None:
        doubts += diagnostics.doubts_about_ceiling(survey, held_out.sites, held_out.smooth)
    used = smooth if pattern == Pattern.SMOOTH else None
    if used is None:
        check, converged, doubts = (
            check_held_out(survey, potts),
            potts.converged,
            diagnostics.doubts_about(survey, potts) + doubts,
        )
    else:
        check = held_out and check_chances(
            survey, held_out.sites, np.column_stack([1 - held_out.smooth, held_out.smooth])
        )
        converged, doubts = (
            used.converged,
            diagnostics.doubts_about_smooth(survey, used.converged, scores) + doubts,
        )
    return PatternFit(
        _stored(survey, potts, used, fitted), pattern, reason, potts, survey, scores, check, doubts, converged
    )


def _stored(survey: Survey, potts: Fit, smooth: SmoothFit | None, fitted: Detection | None) -> StoredModel:
    return replace(
        StoredModel.around(potts.model),
        detection=float(np.mean(survey.detection)),
        passive_detection=float(np.mean(survey.passive_detection)),
        diagonals=survey.graph.diagonals,
        smooth=None if smooth is None else smooth.model,
        fitted_detection=fitted,
    )


def _settled(survey: Survey, pattern: Pattern, potts_options: bool) -> tuple[Pattern, str]:
    """The pattern, if the request or the survey leaves no choice."""
    needs = (
        "more than two classes" if survey.classes > 2 else "further links" if survey.graph.linked else None
    )
    if pattern == Pattern.SMOOTH and needs:
        raise InputError(f"The smooth field cannot use {needs}. Set `pattern` to automatic or to neighbours.")
    if pattern != Pattern.AUTOMATIC:
        name = "smooth" if pattern == Pattern.SMOOTH else "Potts"
        return pattern, f"The {name} field is used, as was asked."
    if needs or potts_options:
        why = f"only it can use {needs}" if needs else "options that only it has were set"
        return Pattern.NEIGHBOURS, f"The Potts field is used, because {why}."
    return pattern, ""


def _chosen(scores: Scores | None) -> tuple[Pattern, str]:
    if scores is None:
        return Pattern.SMOOTH, (
            "The smooth field is used: there are too few results to compare the two patterns, and it is the "
            "more cautious where nobody has searched."
        )
    if scores.favour_potts:
        return (
            Pattern.NEIGHBOURS,
            "The Potts field is used, because it predicted held-out results better than the smooth field.",
        )
    lead = np.nansum(np.subtract(scores.smooth, scores.potts))
    how = "better than" if lead > scores.lead_error else "as well as"
    return (
        Pattern.SMOOTH,
        f"The smooth field is used, because it predicted held-out results {how} the Potts field.",
    )
