"""What the data could not determine, in an analyst's words."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from .. import arguments
from ..errors import InputError
from .held_out import Scores
from .potts.fitting import BETA_SD, Fit
from .potts.model import PottsModel
from .smooth.detection import FEWEST_REPEATED_FINDS, Detection, could_be_everywhere
from .smooth.results import implied_report_rate
from .survey import NOT_SEEN, Survey, checked_survey

# Above this coupling a four-neighbour field orders.
_ORDERING_BETA = 0.88
# An ordered field is sure of sites this far from any result, where it knows only the prevalence.
_GAP = 5
# In mean log probability: about twice what chance does to a few hundred results.
_CLEARLY_WORSE = 0.03
# The occupied area is inversely proportional to a low rate of detection, so this leaves it open twofold.
_VAGUE_RATIO = 2.0
# A given rate this near to the interval changes the map too little to warn of.
_TOLERATED = 0.03
_SURE = 0.95
_NOT_CONVERGED = (
    "The fit did not converge: the estimates were still drifting. Treat them as rough, and fit again when "
    "there are more results."
)


def doubts_about(survey: Survey, fit: Fit) -> list[str]:
    """Warnings of what the survey leaves undetermined in this fit, each with its cure."""
    checked_survey(survey)
    arguments.instance("fit", fit, Fit)
    doubts = [] if fit.converged else [_NOT_CONVERGED]
    found = survey.seen > 0
    if not found.any():
        doubts.append(
            "There are no finds, so the data say only that the species is rare or absent. They cannot "
            "determine how rare (α) or how patchy (β); those come from the prior."
        )
    elif not _empty(survey).any():
        doubts.append(
            "There are finds but no empty searches, so the data cannot determine how common the species is "
            "(α), and the model will overstate it. Give the searches that found nothing (`visits`), or "
            "the chance of a report without a search (`passive_detection`)."
        )
    else:
        doubts += _partial_doubts(survey, fit, found)
    return doubts + [
        f"{doubt} `alpha` and `alpha_treated` differ only by the prior." for doubt in _about_treatment(survey)
    ]


def _empty(survey: Survey) -> np.ndarray:
    return (survey.seen == 0) | ((survey.seen == NOT_SEEN) & (survey.miss_chance() < 1))


def _about_treatment(survey: Survey) -> list[str]:
    kinds = [] if survey.treated is None else np.unique(survey.treated[_empty(survey) | (survey.seen > 0)])
    if survey.treated is None or len(kinds) == 2:
        return []
    kind = "untreated" if np.any(kinds) else "treated"
    return [f"No {kind} site has a result, so the data cannot determine the effect of treatment."]


def refuse_presence_only(survey: Survey, fewest: int = 1) -> None:
    """Finds alone are fitted best by a species that is everywhere."""
    finds = np.count_nonzero(survey.seen > 0)
    if (
        survey.forecast is None
        and survey.classes == 2
        and finds >= fewest
        and not _empty(survey).any()
        and survey.log.found.all()
    ):
        raise InputError(
            f"There are finds at {finds:,} site(s) but no empty searches, so nothing says where the species "
            "is not, and the map would be occupied everywhere. Give the searches that found nothing "
            "(`visits`), or for reports from the public, the chance that an occurrence is reported "
            "(`passive_detection`)."
        )


def doubts_about_smooth(survey: Survey, converged: bool, scores: Scores | None) -> list[str]:
    doubts = [] if converged else [_NOT_CONVERGED]
    if not np.any(survey.seen > 0):
        doubts.append(
            "There are no finds, so the data say only that the species is rare or absent. How rare and how "
            "patchy it is comes from the prior."
        )
    elif not _empty(survey).any():
        doubts.append("Every searched site has a find, so the map is nearly full. Search elsewhere too.")
    if rate := implied_report_rate(survey):
        doubts.append(
            f"{np.sum((survey.seen > 0) & (survey.visits == 0)):,} find(s) lie where nobody searched, while "
            f"`passive_detection` is 0. They are taken as reports, made everywhere alike at {rate:.2g} of "
            "the occupied sites, which is the rate that the searches imply. Set `passive_detection` if "
            "you know it, above all if reports come mostly from some places."
        )
    if scores and scores.smooth[1] < scores.constant[1] - _CLEARLY_WORSE:
        doubts.append(
            "In held-out blocks the model did worse than one probability for the whole area. Do not rely on "
            "the map far from the searches; a round of proposed searches will fill the gaps."
        )
    return doubts + _about_treatment(survey)


def doubts_about_ceiling(survey: Survey, sites: np.ndarray, held_out: np.ndarray) -> list[str]:
    """Even single visits can show a rate to be too low: where the species surely is, too many find it."""
    sure = sites[(held_out > _SURE) & (survey.visits[sites] > 0)]
    chances, finds = 1 - survey.miss_chance()[sure], np.count_nonzero(survey.seen[sure] > 0)
    if (
        not len(sure)
        or finds - chances.sum() < 3 * np.sqrt(chances @ (1 - chances)) + _TOLERATED * len(sure) / 2
    ):
        return []
    return [
        f"Where the map is sure of the species, {finds / len(sure):.0%} of the searched sites had a find, "
        "which is more than "
        f"the {chances.mean():.0%} that the chance of detection allows. The occupied area is then too high. "
        "Give a higher `detection`."
    ]


def doubts_about_detection(survey: Survey, seen: Detection | None, wanted: bool) -> list[str]:
    """`seen` is what the repeat visits say, if they can; `wanted` is whether that was to be used."""
    if seen is None:
        return [
            f"The chance of detection is taken to be {np.mean(survey.detection):.2g}, because fewer than "
            f"{FEWEST_REPEATED_FINDS} sites with a find were visited twice, and single visits cannot tell a "
            "rare species from one that is hard to find. If it is half that, the species is about twice as "
            "common. Give `detection`, or visit some sites again."
        ] if wanted else []  # fmt: skip
    low, high = seen.interval
    estimate = f"{seen.rate:.2f} (95% interval {low:.2f} to {high:.2f})"
    if wanted:
        return [
            f"Detection and occupancy cannot be told apart: the visits put detection at {estimate}, and fit "
            "a widespread species that is seldom found about as well as a scarcer one. The occupied area is "
            "very uncertain. Make more repeat visits, or give `detection` from a trial."
        ] if high > _VAGUE_RATIO * low or could_be_everywhere(survey) else []  # fmt: skip
    given = float(np.mean(survey.next_detection()[(survey.visits > 1) & (survey.seen > 0)]))
    if low - _TOLERATED < given < high + _TOLERATED:
        return []
    return [
        f"The repeat visits contradict the given detection of {given:.2g}: they put it at {estimate}. The "
        f"species is then {'commoner' if given > high else 'scarcer'} than this model says. Leave "
        "`detection` to be fitted, unless the visits to a site were not alike."
    ]


def _partial_doubts(survey: Survey, fit: Fit, found: np.ndarray) -> list[str]:
    doubts = []
    unexplained = np.count_nonzero(found & (survey.miss_chance() == 1))
    if unexplained:
        doubts.append(
            f"{unexplained:,} find(s) lie where nobody searched, while `passive_detection` is 0. They count "
            "as occupied, but make the species seem commoner than it is. Set `passive_detection` if they are "
            "reports."
        )
    absent = np.setdiff1d(np.arange(survey.classes), survey.seen)
    if survey.classes > 2 and len(absent):
        doubts.append(
            f"No site was seen in class {', '.join(map(str, absent))}, so its α comes from the prior."
        )
    if fit.model.covariance is not None and np.diag(fit.model.covariance)[-2:].max() > (BETA_SD / 2) ** 2:
        doubts.append(
            "The data hardly determine the patchiness (β), because few searched sites lie near each other. "
            "A round of proposed searches will settle it."
        )
    return doubts


def doubt_about_gaps(model: PottsModel, survey: Survey) -> str | None:
    """A strongly coupled field fills a wide gap with one class, and is sure of it on no evidence."""
    arguments.instance("model", model, PottsModel).check_suits(survey)
    graph, beta = survey.graph, (model.beta + model.beta_y) / 2
    if beta < (_ORDERING_BETA if graph.inside is not None and not graph.diagonals else _ORDERING_BETA / 2):
        return None
    near = (survey.visits > 0) | (survey.seen != NOT_SEEN) | (np.asarray(survey.passive_detection) > 0.1)
    if graph.inside is None:
        for _ in range(_GAP):
            near |= graph.neighbours_of(near)
    else:
        cells = np.zeros(graph.inside.shape, dtype=bool)
        cells[graph.inside] = near
        near = ndimage.maximum_filter(cells, 2 * _GAP + 1)[graph.inside]
    far = 1 - np.count_nonzero(near) / graph.size
    if far < 0.02:
        return None
    return (
        f"{far:.0%} of the sites lie more than {_GAP} sites from any result. With patches this large, "
        "the model fills such gaps with one class and is too sure of it. Search them (the Regular strategy), "
        "or take them out of the area if the species cannot live there."
    )
