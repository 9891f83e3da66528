"""What the data could not determine, in an analyst's words."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from .. import arguments
from .potts.fitting import BETA_SD, Fit
from .potts.model import PottsModel
from .survey import NOT_SEEN, Survey, checked_survey

# Above this coupling a four-neighbour field orders.
_ORDERING_BETA = 0.88
# An ordered field is sure of sites this far from any result, where it knows only the prevalence.
_GAP = 5


def doubts_about(survey: Survey, fit: Fit) -> list[str]:
    """Warnings of what the survey leaves undetermined in this fit, each with its cure."""
    checked_survey(survey)
    arguments.instance("fit", fit, Fit)
    doubts = [] if fit.converged else [
        "The fit did not converge: the estimates were still drifting. Treat them as rough, and fit again "
        "when there are more results."
    ]  # fmt: skip
    found = survey.seen > 0
    empty = (survey.seen == 0) | ((survey.seen == NOT_SEEN) & (survey.miss_chance() < 1))
    if not found.any():
        doubts.append(
            "There are no finds, so the data say only that the species is rare or absent. They cannot "
            "determine how rare (α) or how patchy (β); those come from the prior."
        )
    elif not empty.any():
        doubts.append(
            "There are finds but no empty searches, so the data cannot determine how common the species is "
            "(α), and the model will overstate it. Give the searches that found nothing (`visits`), or "
            "the chance of a report without a search (`passive_detection`)."
        )
    else:
        doubts += _partial_doubts(survey, fit, found)
    if survey.treated is not None and len(np.unique(survey.treated[fit.observed])) < 2:
        kind = "untreated" if survey.treated[fit.observed].any() else "treated"
        doubts.append(
            f"No {kind} site has a result, so the data cannot determine the effect of treatment. "
            "`alpha` and `alpha_treated` differ only by the prior."
        )
    return doubts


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
