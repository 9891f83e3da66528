"""What must hold for any input, from layers to layers."""

import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import pdist

from nextsite.core.intensity import load_model, model_to_json
from support.inputs import mapped
from support.intensity import counts_on_g
from support.layers import G_SOUTH, G_WEST, point_layer, raster, xy_of
from support.running import run

CORNER = np.array([G_WEST, G_SOUTH])
PLACES = st.tuples(st.integers(1, 999), st.integers(1, 999))
SEEDS = st.integers(0, 2**31 - 1)


def quickly(examples):
    return settings(max_examples=examples, derandomize=True, deadline=None)


@quickly(12)
@given(
    visits=st.lists(st.tuples(PLACES, st.sampled_from(["yes", "no", "NA"])), min_size=1, max_size=20),
    alpha=st.floats(-50, 50),
    beta=st.floats(0, 5),
    detection=st.floats(0, 1),
    data=st.data(),
)
def test_probabilities_are_within_0_and_1_in_any_order_of_rows(g, visits, alpha, beta, detection, data):
    def probabilities(rows):
        places, results = zip(*rows)
        return mapped(
            g,
            SURVEYS=point_layer(CORNER + places, trouvé=results),
            ALPHA=alpha,
            BETA=beta,
            DETECTION=detection,
        )

    result = probabilities(visits)
    assert ((result >= 0) & (result <= 1)).all()
    assert np.array_equal(result, probabilities(data.draw(st.permutations(visits))))


@pytest.mark.parametrize("algorithm", ["rejectiondesign", "proposeadaptivesample"])
@quickly(12)
@given(count=st.integers(1, 6), distance=st.integers(0, 200), seed=SEEDS)
def test_a_design_has_n_sites_inside_the_area_and_duly_spaced(
    tmp_path_factory, algorithm, count, distance, seed
):
    inside = np.random.default_rng(seed).permutation(100).reshape(10, 10) < 70
    area = raster(tmp_path_factory.mktemp("mask") / "mask.tif", inside)
    xy = xy_of(run(algorithm, AREA=area, N=count, MIN_DISTANCE=distance, SEED=seed)["OUTPUT"]) - CORNER
    col, row = (xy // 100).astype(int).T
    assert len(xy) == count
    assert inside[9 - row, col].all()
    assert (pdist(xy) >= distance - 1e-6).all()


@quickly(8)
@given(places=st.lists(PLACES, min_size=2, max_size=8), noise=st.floats(0.01, 10), scale=st.floats(50, 2000))
def test_an_added_sample_never_raises_the_gaussian_variance(g, places, noise, scale):
    def variance(sites):
        prior = {"LIKELIHOOD": 2, "NOISE_VARIANCE": noise, "PRIOR_RANGE": scale}
        return run(
            "evaluatedesign", AREA=g, DESIGN=point_layer(CORNER + sites), COMPARE=False, SEED=0, **prior
        )["APV_LATENT"]

    assert variance(places) <= variance(places[:-1]) + 1e-12


@quickly(4)
@given(seed=SEEDS, likelihood=st.integers(0, 2))
def test_an_intensity_model_survives_its_file(seed, likelihood):
    path = run("fitlgcp", SURVEYS=counts_on_g(15, seed), COUNT_FIELD="count", LIKELIHOOD=likelihood)["MODEL"]
    written, again = json.loads(Path(path).read_text()), json.loads(model_to_json(load_model(path)))
    assert again.pop("mode") == pytest.approx(written.pop("mode"), abs=1e-5)
    assert again == written
