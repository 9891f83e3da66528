"""Tiles, screening and sampled intervals, held to the plain versions on maps small enough for both."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from nextsite.core.errors import InputError
from nextsite.core.geodesy import Ground
from nextsite.core.grid import Grid
from nextsite.core.occurrence import (
    Method,
    Places,
    PottsModel,
    Request,
    Strategy,
    Survey,
    fit,
    grid_graph,
    infer,
    occupied_interval,
    probability_deviation,
    simulate,
    workflow,
)
from nextsite.core.occurrence.potts import occupancy
from nextsite.core.occurrence.potts import tiled as potts_tiled
from nextsite.core.occurrence.potts.inference import Effort
from nextsite.core.occurrence.search import value_of_information
from nextsite.core.placement.spacing import SiteRules
from nextsite.core.progress import SILENT
from support import potts

MODEL = PottsModel.stated(-0.1, 0.5, -0.6)
INSIDE = np.hypot(*(np.indices((70, 90)) - 40)) < 44
PLACES = Places(Ground(), lambda sites: Grid(0, 70, 1, 1, 70, 90).centres(np.flatnonzero(INSIDE)[sites]))


def rng():
    return np.random.default_rng(0)


@pytest.fixture(scope="module")
def survey():
    blank = replace(Survey.blank(grid_graph(INSIDE)), treated=np.nonzero(INSIDE)[1] < 30)
    return potts.searched(
        blank, simulate(MODEL.field(blank), rng()), potts.regular_ninth(INSIDE, rng()), rng()
    )


def use_tiles(monkeypatch):
    for name, value in (("MOST_UNTILED", 100), ("TILE_SIDE", 32), ("TILE_MARGIN", 12)):
        monkeypatch.setattr(potts_tiled, name, value)


def test_a_map_made_in_tiles_is_the_map_made_whole(survey, monkeypatch):
    whole = workflow.map_survey(MODEL, survey, rng(), Method.BELIEF_PROPAGATION)
    use_tiles(monkeypatch)
    tiled = workflow.map_survey(MODEL, survey, rng(), Method.BELIEF_PROPAGATION)
    assert tiled.probabilities.dtype == np.float32
    assert tiled.probabilities == pytest.approx(whole.probabilities, abs=1e-3)


@pytest.mark.parametrize("tiled", [False, True])
def test_the_deviation_on_islands_of_two_cells_is_that_of_a_coin(tiled, monkeypatch):
    """A cell's chance is 1 / (1 + exp(∓β)) as its one neighbour falls, and is fixed beside a find."""
    row, col = np.indices((70, 90))
    inside = (row % 2 == 0) & (col % 3 < 2)
    settled = (row + col // 3 * 3 > 70)[inside]
    found = settled & (col % 3 == 0)[inside]
    islands = replace(Survey.blank(grid_graph(inside)), visits=found.astype(int), seen=np.where(found, 1, -1))
    if tiled:
        use_tiles(monkeypatch)
    model = PottsModel.stated(0, 0.8)
    deviation = probability_deviation(model, islands, workflow.predict(model, islands, rng()), rng())
    assert deviation[settled].max() < 1e-3
    assert np.sqrt(np.mean(deviation[~settled] ** 2)) == pytest.approx(1 / (1 + np.exp(-0.8)) - 0.5, rel=0.03)


def test_a_sliver_at_the_edge_has_chains_as_long_as_a_full_tile_and_no_longer(survey, monkeypatch):
    whole, notes = workflow.map_survey(MODEL, survey, rng(), Method.MCMC), {}

    def noted(field, *rest):
        found = infer(field, *rest)
        notes[field.graph.size] = found.note
        return found

    use_tiles(monkeypatch)
    monkeypatch.setattr(potts_tiled, "infer", noted)
    monkeypatch.setattr(potts_tiled, "MAPPING_EFFORT", Effort(draws=1e9, site_steps=4 * 56**2 * 60.5))
    tiled = workflow.map_survey(MODEL, survey, rng(), Method.MCMC)
    assert max(notes) > 5 * min(notes)
    assert all("4 chains of 60 steps" in note for note in notes.values())
    assert np.abs(tiled.probabilities - whole.probabilities).mean() < 0.008  # each errs by about 0.004


@pytest.mark.parametrize("strategy", list(Strategy)[:7])
def test_a_batch_merged_from_tiles_keeps_the_rules_and_is_as_good(survey, monkeypatch, strategy):
    request = Request(60, strategy=strategy, rules=SiteRules(2.0, replacements=4), explore=0)
    whole, whole_chances = workflow.propose_for(MODEL, survey, PLACES, request, rng())
    use_tiles(monkeypatch)
    tiled, chances = workflow.propose_for(MODEL, survey, PLACES, request, rng())
    assert (tiled.base, len(tiled.sites)) == (60, 64)
    assert pdist(PLACES.xy(tiled.sites)).min() >= 2
    assert tiled.gains.sum() == pytest.approx(whole.gains.sum(), rel=0.03 if strategy == 0 else 0.25)
    assert chances.mean() == pytest.approx(whole_chances.mean(), abs=0.04 if strategy in (0, 1, 6) else 0.12)


def test_tiles_keep_to_a_budget_and_never_return_a_short_batch(survey, monkeypatch):
    use_tiles(monkeypatch)
    cost = rng().uniform(1, 3, survey.graph.size)
    assert (
        47
        < workflow.propose_for(MODEL, survey, PLACES, Request(budget=50, cost=cost), rng())[0].costs.sum()
        <= 50
    )
    with pytest.raises(InputError, match="of the 40 sites fitted"):
        workflow.propose_for(MODEL, survey, PLACES, Request(40, rules=SiteRules(30.0)), rng())


def test_screening_keeps_the_best_searches(survey, monkeypatch):
    field, sites = MODEL.field(survey), np.arange(survey.graph.size)
    value = value_of_information.SearchValue(
        field, infer(field, rng()).probabilities, survey.next_detection()
    )
    full = value.gains(sites, 0.1)
    monkeypatch.setattr(value_of_information, "_CHUNK", 500)
    monkeypatch.setattr(value_of_information, "_MOST_UNSCREENED", 1000)
    screened = value.gains(sites, 0.1, SILENT)
    assert not np.array_equal(screened, full)
    assert full[np.argsort(screened)[-100:]].sum() > 0.99 * np.sort(full)[-100:].sum()


@pytest.mark.parametrize("covariance", [None, np.diag([0.002, 0, 0, 0])])
def test_an_interval_from_sampled_tiles_is_as_wide_as_one_from_the_whole_map(survey, monkeypatch, covariance):
    model = replace(MODEL, covariance=covariance)
    marginals = infer(model.field(survey), rng())
    whole = np.ptp(occupied_interval(model, survey, marginals, rng()))
    monkeypatch.setattr(occupancy, "_MOST_DRAWN_WHOLE", 100)
    monkeypatch.setattr(occupancy, "_TILE_SIDE", 32)
    assert np.ptp(occupied_interval(model, survey, marginals, rng())) == pytest.approx(whole, rel=0.2)


def test_a_map_too_large_to_hold_at_once_can_be_mapped_in_tiles_but_not_fitted(survey, monkeypatch):
    use_tiles(monkeypatch)
    monkeypatch.setattr("nextsite.core.occurrence.survey.MAX_SITES_AT_ONCE", 4000)
    assert workflow.map_survey(MODEL, survey, rng()).converged
    with pytest.raises(InputError, match=r"can take 4,000.*larger cells"):
        fit(survey, rng())
