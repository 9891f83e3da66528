from dataclasses import replace

import numpy as np
import pytest

from nextsite.core.occurrence import Pattern, PottsModel, Request, design, fit, load, predict, save, simulate
from nextsite.core.occurrence.held_out import HeldOut
from nextsite.core.progress import SILENT
from support import smooth

rng = np.random.default_rng


def test_the_potts_field_is_chosen_where_links_matter_and_distance_does_not():
    empty = smooth.blank(24, 24)
    truth = simulate(PottsModel.stated(0, 0.8).field(empty), 0)
    scattered = replace(empty, places=empty.places.of(rng(0).permutation(576)))
    fitted = fit(smooth.searched(scattered, truth, np.flatnonzero(rng(1).random(576) < 0.7), rng(2)), 0)
    assert fitted.pattern == Pattern.NEIGHBOURS
    assert fitted.model.smooth is None
    assert fitted.scores.potts[1] > fitted.scores.constant[1] + 0.03


def test_a_site_held_out_gets_the_chance_that_a_survey_without_it_gives():
    model, _, survey = smooth.simulated(20, 20, 80, 0)
    held_out = HeldOut(model.smooth, survey, SILENT)
    without = [predict(model, survey.without([site]), 0).occupied[site] for site in held_out.sites]
    assert held_out.smooth == pytest.approx(without, abs=0.05)


@pytest.mark.parametrize(
    ("sites", "results"), [([], []), ([3], [0]), ([3, 3], [0, 1]), ([1, 2, 30], [0, 0, 0]), ([1, 30], [1, 0])]
)
@pytest.mark.parametrize("shape", [(6, 6), (1, 40)])
def test_the_smallest_surveys_run_from_fit_to_proposal(tmp_path, shape, sites, results):
    survey = smooth.blank(*shape).after(sites, results)
    fitted = fit(survey, 0, fit_detection=True)
    save(fitted.model, tmp_path / "model.json")
    occupied = predict(load(tmp_path / "model.json"), survey, 0).occupied
    assert np.array_equal(occupied, predict(fitted.model, survey, 0).occupied)
    assert 0.02 < np.median(occupied) < 0.9
    assert len(design(fitted.model, survey, Request(5), 0).sites) == 5
