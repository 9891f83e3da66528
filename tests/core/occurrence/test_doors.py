"""The public functions, called as a new user would from a notebook."""

from dataclasses import replace

import numpy as np
import pytest

from nextsite.core import occurrence
from nextsite.core.errors import InputError
from nextsite.core.geodesy import Ground
from nextsite.core.grid import Grid
from nextsite.core.occurrence import (
    Covariate,
    Field,
    Places,
    PottsModel,
    Rehearsal,
    Request,
    Survey,
    grid_graph,
    network_graph,
    policy,
)

GRID = Grid(0, 1200, 100, 100, 12, 12)
INSIDE = np.add.outer(np.arange(12), np.arange(12)) > 10
XY, RESULTS = [(1150, 50), (1050, 50), (650, 350), (1150, 950)], [1, 1, 0, 0]
SURVEY, MODEL = Survey.on_grid(GRID, INSIDE, XY, RESULTS), PottsModel.stated(-0.2, 0.5)
SIZE, FIELD, PLACES = SURVEY.graph.size, MODEL.field(SURVEY), SURVEY.places
PLAN = Rehearsal(Survey.on_grid(GRID, INSIDE), MODEL, PLACES, Request(3), 1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: SURVEY.after(GRID.cells_at([(-5, -5)]), [1]), r"`sites\[0\]` is -1.*off the grid"),
        (lambda: SURVEY.after([SIZE], [1]), "`sites`"),
        (lambda: SURVEY.after([0], [200]), r"`results\[0\]` is 200"),
        (lambda: SURVEY.after([0], [np.nan]), r"`results\[0\]` is nan"),
        (lambda: SURVEY.after([0], [3]), r"`results\[0\]` is 3"),
        (lambda: SURVEY.after([0, 1], [1, 0, 1]), "`results` must have the shape"),
        (lambda: Survey.blank(SURVEY.graph, detection=80), "`detection`.*percentage"),
        (lambda: Survey.blank(INSIDE), "`graph` must be a `Graph`"),
        (lambda: replace(SURVEY, passive_detection=np.zeros(GRID.size)), "`passive_detection`.*shape"),
        (lambda: replace(SURVEY, covariates=np.full((SIZE, 1), np.nan)), "`covariates`"),
        (lambda: Survey.on_grid(GRID, INSIDE, [(50, 1150)], [1]), "outside the area"),
        (lambda: Survey.on_grid(GRID, INSIDE, XY), "`results`"),
        (lambda: Survey.on_grid(GRID, INSIDE[1:]), "`inside`.*shape"),
        (lambda: grid_graph(np.zeros((3, 3), bool)), "no true cell"),
        (lambda: grid_graph(np.full((3, 3), np.nan)), "`inside`"),
        (lambda: network_graph(3, [(0, 3)]), "`pairs`"),
        (lambda: Covariate.continuous("soil", ["clay"]), "`values`"),
        (lambda: PottsModel.stated(np.nan), "`alpha`"),
        (lambda: PottsModel.stated(0, "strong"), "`beta`"),
        (lambda: Request(count=0), "`count`"),
        (lambda: Request(count=2.5), "`count`"),
        (lambda: Request(strategy="random"), "Strategy.RANDOM"),
        (lambda: Request(cost=np.zeros(SIZE)), "`cost`"),
        (lambda: Request(accessible=[3, 4]), "not a list of indices"),
        (lambda: occurrence.design(MODEL, SURVEY, Request(3, cost=np.ones(GRID.size)), 1), "raster.inside"),
        (lambda: occurrence.design(MODEL, Survey.blank(SURVEY.graph), Request(3), 1), "no `places`"),
        (lambda: occurrence.predict(occurrence.fit(SURVEY, 1), SURVEY, 1), "Take the `model`"),
        (lambda: occurrence.predict(MODEL, SURVEY, "seed"), "`rng`"),
        (lambda: occurrence.infer(MODEL, 1), "`field`"),
        (lambda: occurrence.infer(Field(SURVEY.graph, np.full((SIZE, 2), np.nan), 1, 1), 1), "`log_weight`"),
        (lambda: occurrence.propose(SURVEY, FIELD, np.ones(SIZE), PLACES, Request(3), 1), "`probabilities`"),
        (lambda: occurrence.compare(PLAN, [], 1, 1), "`strategies`"),
        (lambda: replace(PLAN, truth=INSIDE), "`truth`"),
        (lambda: policy.SearchProblem(SURVEY, MODEL, PLACES, target=90), "`target`.*percentage"),
        (lambda: policy.train(SURVEY, 1), "`problem`"),
    ],
)
def test_a_bad_argument_is_refused_by_its_name(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_the_centres_of_a_whole_grid_cannot_stand_for_the_sites_of_a_masked_one():
    with pytest.raises(InputError, match=r"Survey\.on_grid"):
        occurrence.propose_for(MODEL, SURVEY, Places(Ground(), GRID.centres), Request(5), 1)


def test_a_survey_on_a_masked_grid_keeps_its_records_and_proposals_in_place():
    assert sorted(map(tuple, PLACES.xy(np.flatnonzero(SURVEY.seen > 0)))) == sorted(XY[:2])
    proposed = PLACES.xy(occurrence.design(MODEL, SURVEY, Request(20), 1).sites)
    assert INSIDE.ravel()[GRID.cells_at(proposed)].all()


@pytest.mark.parametrize(
    "call",
    [
        lambda rng: occurrence.simulate(FIELD, rng),
        lambda rng: occurrence.predict(MODEL, SURVEY, rng, occurrence.Method.MCMC).probabilities,
        lambda rng: occurrence.design(MODEL, SURVEY, Request(5, strategy=2), rng).sites,
        lambda rng: occurrence.compare(PLAN, [2], 2, rng).values,
    ],
)
def test_an_integer_seeds_as_a_generator_does(call):
    assert np.array_equal(call(7), call(np.random.default_rng(7)))
    assert not np.array_equal(call(7), call(8))


def test_a_saved_model_predicts_as_the_fitted_one(tmp_path):
    survey = replace(SURVEY, covariates=np.linspace(-1, 1, SIZE)[:, None])
    model = occurrence.fit(survey, 1).model
    occurrence.save(model, tmp_path / "model.json")
    maps = [
        occurrence.predict(each, survey, 1).occupied
        for each in (model, occurrence.load(tmp_path / "model.json"))
    ]
    assert maps[0] == pytest.approx(maps[1], abs=1e-5)
