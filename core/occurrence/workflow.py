"""The entry points: maps, proposals and model files, for a survey of any size."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Union

import numpy as np

from .. import arguments, modelfile
from ..errors import InputError
from ..progress import SILENT, Progress
from ..seeds import Seed, generator
from .diagnostics import refuse_presence_only
from .places import Places, check_places
from .potts.inference import PLANNING_EFFORT, Marginals, Method, infer
from .potts.mcmc import simulate
from .potts.model import PottsModel
from .potts.occupancy import potts_deviation, potts_interval
from .potts.tiled import map_in_tiles, needs_tiles
from .search.proposal import propose
from .search.request import Proposal, Request, check_request, check_shapes
from .search.smooth_proposal import propose_smooth
from .search.tiled import propose_in_tiles
from .smooth.mapping import SmoothMap, map_sites
from .smooth.model import SmoothModel
from .smooth.occupancy import count_variance, interval_between
from .smooth.posterior import Posterior
from .smooth.simulation import draw_smooth
from .storage import StoredModel
from .survey import Survey, checked_survey

Model = Union[PottsModel, StoredModel]
# A few finds can be mapped by what a model has learnt. More, with no empty search, overrule it.
_FINDS_THAT_FILL_A_MAP = 10
_Z95 = 1.959964


@dataclass(frozen=True, eq=False)
class SmoothMarginals(Marginals):
    """The smooth field's, with what its interval and its proposals are worked out from."""

    posterior: Posterior
    mapped: SmoothMap


def patterns_for(model: Model, survey: Survey) -> tuple[PottsModel, SmoothModel | None, Survey]:
    """Both patterns, and the survey with the model's chances of detection."""
    stored = model if isinstance(model, StoredModel) else StoredModel(model)
    stored.model.check_suits(survey)
    if survey.forecast is not None and stored.smooth is None:
        raise InputError("A survey with a `forecast` needs the model that `in_year` gave with it.")
    return stored.model, None if survey.graph.linked else stored.smooth, stored.with_detection(survey)


def smooth_marginals(model: SmoothModel, survey: Survey, progress: Progress) -> SmoothMarginals:
    posterior = Posterior(model, survey, progress.quiet())
    mapped, note = map_sites(posterior, progress.part(0.2, 1)), "Probabilities from the smooth field."
    chances = np.column_stack([1 - mapped.occupied, mapped.occupied])
    return SmoothMarginals(chances, Method.AUTOMATIC, posterior.converged, note, posterior, mapped)


def predict(
    model: Model, survey: Survey, rng: Seed, method: Method = Method.AUTOMATIC, progress: Progress = SILENT
) -> Marginals:
    """The probability of each class at each site, given the survey's results.

    `rng` is an integer seed or a generator. A `method` other than the automatic one uses the model's Potts
    field, as in `infer`, and so does a survey whose graph is `linked`.
    """
    potts, smooth, survey = patterns_for(model, survey)
    rng, method = generator(rng), arguments.choice("method", method, Method)
    if smooth is not None and method == Method.AUTOMATIC:
        refuse_presence_only(survey, _FINDS_THAT_FILL_A_MAP)
        return smooth_marginals(smooth, survey, progress)
    if survey.forecast is not None:
        raise InputError("A model of the years has only the smooth field. Set `method` to automatic.")
    if not needs_tiles(survey):
        return infer(potts.field(survey), rng, method, progress)
    return map_in_tiles(potts, survey, rng, method, progress)


map_survey = predict


def _check_marginals(marginals: Marginals, survey: Survey) -> None:
    probabilities = arguments.instance("marginals", marginals, Marginals).probabilities
    arguments.array("marginals.probabilities", probabilities, (survey.graph.size, survey.classes))


def occupied_interval(
    model: Model, survey: Survey, marginals: Marginals, rng: Seed, progress: Progress = SILENT
) -> tuple[float, float]:
    """A 95% interval for the number of occupied sites, which allows for a fitted model's parameters.

    `marginals` are those that `predict` gave for this model and survey.
    """
    potts, _, survey = patterns_for(model, survey)
    _check_marginals(marginals, survey)
    occupied, rng, found = marginals.occupied, generator(rng), survey.seen > 0
    mean, fewest, most = float(occupied.sum(dtype=float)), int(found.sum()), np.count_nonzero(occupied)
    del occupied  # on a national map, each copy is a fifth of a gigabyte
    detection = model.fitted_detection if isinstance(model, StoredModel) else None
    from_detection = 0.0 if detection is None else mean**2 * detection.relative_variance(survey)
    if isinstance(marginals, SmoothMarginals):
        variance = count_variance(marginals.posterior, marginals.mapped, rng, progress)
        return interval_between(mean, variance + from_detection, fewest, most)
    ends = np.array(potts_interval(potts, survey, marginals, rng, progress))
    if from_detection:
        ends = np.clip(mean + np.sqrt((ends - mean) ** 2 + _Z95**2 * from_detection) * (-1, 1), fewest, most)
    return float(ends[0]), float(ends[1])


def probability_deviation(
    model: Model, survey: Survey, marginals: Marginals, rng: Seed, progress: Progress = SILENT
) -> np.ndarray:
    """`(sites,)`: each probability's standard deviation: how far searches nearby could still move it.

    `marginals` are those that `predict` gave for this model and survey.
    """
    potts, _, survey = patterns_for(model, survey)
    _check_marginals(marginals, survey)
    if isinstance(marginals, SmoothMarginals):
        return marginals.mapped.deviation
    return potts_deviation(potts, survey, generator(rng), progress)


def draw_map(model: Model, survey: Survey, rng: Seed, progress: Progress = SILENT) -> np.ndarray:
    """`(sites,)` classes of one map that the model finds plausible for a blank `survey`."""
    potts, smooth, survey = patterns_for(model, survey)
    if smooth is not None:
        if survey.visits.any() or np.any(survey.seen >= 0):
            raise InputError(
                "`survey` has results, and a map is drawn as before any search. Give a blank one."
            )
        return draw_smooth(smooth, survey, generator(rng), progress)
    # With passive detection, having no reports would itself be evidence.
    return simulate(potts.field(replace(survey, passive_detection=0.0)), rng, progress)


def design(
    model: Model, survey: Survey, request: Request, rng: Seed, progress: Progress = SILENT
) -> Proposal:
    """The next searches of a survey that has `places`, whose `xy` gives the proposal's coordinates."""
    return propose_for(model, survey, checked_survey(survey).located(), request, rng, progress)[0]


def propose_for(
    model: Model,
    survey: Survey,
    places: Places,
    request: Request,
    rng: Seed,
    progress: Progress = SILENT,
) -> tuple[Proposal, np.ndarray]:
    """As `design`, with the `places` given; and the probability that each proposed site is occupied."""
    (potts, smooth, survey), rng = patterns_for(model, survey), generator(rng)
    check_places(places, survey.graph)
    check_shapes(survey, request)
    if smooth is None and needs_tiles(survey) and request.longest_move is None:
        return propose_in_tiles(potts, survey, places, request, rng, progress)
    mapping, choosing = progress.part(0, 0.5), progress.part(0.5, 1)
    if smooth is not None:
        check_request(survey, request)
        refuse_presence_only(survey, _FINDS_THAT_FILL_A_MAP)
        found = smooth_marginals(smooth, replace(survey, places=places), mapping)
        progress.info(found.note)
        proposal = propose_smooth(found.posterior, found.mapped, places, request, rng, choosing)
        return proposal, found.mapped.occupied[proposal.sites]
    field = potts.field(survey)
    check_request(survey, request)
    marginals = infer(field, rng, progress=mapping, effort=PLANNING_EFFORT)
    progress.info(marginals.note)
    proposal = propose(survey, field, marginals.probabilities, places, request, rng, choosing)
    return proposal, marginals.occupied[proposal.sites]


def save(model: Model, path: str | Path) -> None:
    """Write a model file. A `StoredModel` also keeps the detection rates and covariates of the fit."""
    stored = model if isinstance(model, StoredModel) else StoredModel.around(model)
    modelfile.save(path, stored.dumps())


def load(path: str | Path) -> StoredModel:
    """Open a model file of any released version, for `predict` and `design`."""
    return StoredModel.load(path)
