"""The entry points: maps, proposals and model files, for a survey of any size."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from .. import arguments, modelfile
from ..errors import InputError
from ..progress import SILENT, Progress
from ..seeds import Seed, generator
from .places import Places, check_places
from .potts.inference import PLANNING_EFFORT, Marginals, Method, infer
from .potts.model import PottsModel
from .potts.tiled import map_in_tiles, needs_tiles
from .search.proposal import propose
from .search.request import Proposal, Request, check_request, check_shapes
from .search.tiled import propose_in_tiles
from .storage import StoredModel
from .survey import Survey, checked_survey


def _potts(model: PottsModel | StoredModel, survey: Survey) -> PottsModel:
    potts = model.model if isinstance(model, StoredModel) else model
    arguments.instance("model", potts, PottsModel, "Take the `model` of a `fit`, or `load` one.").check_suits(
        survey
    )
    return potts


def predict(
    model: PottsModel | StoredModel,
    survey: Survey,
    rng: Seed,
    method: Method = Method.AUTOMATIC,
    progress: Progress = SILENT,
) -> Marginals:
    """The probability of each class at each site, given the survey's results.

    `rng` is an integer seed or a generator. `method` is as in `infer`.
    """
    model, rng, method = _potts(model, survey), generator(rng), arguments.choice("method", method, Method)
    if not needs_tiles(survey):
        return infer(model.field(survey), rng, method, progress)
    return map_in_tiles(model, survey, rng, method, progress)


map_survey = predict


def design(
    model: PottsModel | StoredModel, survey: Survey, request: Request, rng: Seed, progress: Progress = SILENT
) -> Proposal:
    """The next searches of a survey that has `places`, whose `xy` gives the proposal's coordinates."""
    places = checked_survey(survey).places
    if places is None:
        raise InputError("The survey has no `places`. Make it with `Survey.on_grid` or `Survey.at_points`.")
    return propose_for(model, survey, places, request, rng, progress)[0]


def propose_for(
    model: PottsModel | StoredModel,
    survey: Survey,
    places: Places,
    request: Request,
    rng: Seed,
    progress: Progress = SILENT,
) -> tuple[Proposal, np.ndarray]:
    """As `design`, with the `places` given; and the probability that each proposed site is occupied."""
    model, rng = _potts(model, survey), generator(rng)
    check_places(places, survey.graph)
    check_shapes(survey, request)
    if needs_tiles(survey) and request.longest_move is None:
        return propose_in_tiles(model, survey, places, request, rng, progress)
    field = model.field(survey)
    check_request(survey, request)
    marginals = infer(field, rng, progress=progress.part(0, 0.5), effort=PLANNING_EFFORT)
    progress.info(marginals.note)
    proposal = propose(survey, field, marginals.probabilities, places, request, rng, progress.part(0.5, 1))
    return proposal, marginals.occupied[proposal.sites]


def save(model: PottsModel | StoredModel, path: str | Path) -> None:
    """Write a model file. A `StoredModel` also keeps the detection rates and covariates of the fit."""
    stored = model if isinstance(model, StoredModel) else StoredModel.around(model)
    modelfile.save(path, stored.dumps())


def load(path: str | Path) -> StoredModel:
    """Open a model file of any released version, for `predict` and `design`."""
    return StoredModel.load(path)
