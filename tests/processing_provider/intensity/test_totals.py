"""Biomass, classes, lattices and totals, through the toolbox."""

from pathlib import Path

import numpy as np
import pytest

from nextsite.core.geodesy import Ground
from nextsite.core.intensity import Likelihood
from support.data import data_path
from support.layers import (
    G_CRS,
    G_SOUTH,
    G_WEST,
    box,
    column_of,
    grid_g,
    point_layer,
    raster,
    rows_of,
    transform_of,
    values_of,
    vector,
    xy_of,
)
from support.released import RELEASED
from support.running import TEMPORARY, Log, error_of, run

pytestmark = pytest.mark.usefixtures("provider")
CORNER = np.array([G_WEST, G_SOUTH])
CELLS = np.indices((10, 10)).reshape(2, -1).T * 100.0 + 50


def bottom(xy):
    return np.where(xy[:, 0] < 300, "<mud>", np.where(xy[:, 0] < 600, "sand", "rock")).tolist()


def hauls():
    """Sand holds 30 kg a hectare and the rest 3, and twice that in the second year."""
    rng = np.random.default_rng(0)
    xy, year = rng.uniform(0, 1000, (160, 2)), np.repeat([2020, 2021], 80)
    mean = np.where(np.array(bottom(xy)) == "sand", 30, 3) * (year - 2019)
    catch = Likelihood(3, 1.5, 1.4).draw(0.5, np.log(mean), rng.random((2, 160)))
    code = [{"<mud>": 7, "sand": 8, "rock": 9}[each] for each in bottom(xy)]
    return point_layer(xy + CORNER, kg=catch, ha=[0.5] * 160, year=year, bottom=bottom(xy), code=code)


def fitted(log=None, **inputs):
    fields = {"COUNT_FIELD": "kg", "EFFORT_FIELD": "ha", "YEAR_FIELD": "year", "LIKELIHOOD": 4}
    return run("fitlgcp", log, SURVEYS=hauls(), **{**fields, **inputs})


@pytest.fixture(scope="module")
def scene(provider):
    done = fitted(CLASS_FIELDS=["bottom"], REPORT=TEMPORARY)
    assert (done["LIKELIHOOD_USED"], done["TWEEDIE_POWER"]) == pytest.approx((3, 1.4), abs=0.12)
    return {"MODEL": done["MODEL"], "AREA": point_layer(CELLS + CORNER, Bottom=bottom(CELLS)), "SEED": 0}


def test_biomass_is_totalled_by_year_and_region_on_a_lattice(scene):
    halves = [
        box(G_WEST + west, G_SOUTH, G_WEST + east, G_SOUTH + 1000) for west, east in ((0, 450), (450, 1000))
    ]
    regions = vector("Polygon", halves, name="halves", region=["<i>west", "east"])
    done = run(
        "predictintensity", **scene, EFFORT_AREA=10_000, REGIONS=regions, TOTALS=TEMPORARY, REPORT=TEMPORARY
    )
    rows = {(row["year"], row["region"]): row for row in rows_of(done["TOTALS"])}
    assert len(rows) == 6
    for year, truth in ((2020, 1110), (2021, 2220)):
        assert rows[year, None]["low"] < truth < rows[year, None]["high"] < 1.6 * truth
        assert rows[year, "<i>west"]["total"] + rows[year, "east"]["total"] == pytest.approx(
            rows[year, None]["total"]
        )
    assert (
        done["TOTAL"]
        == rows[2021, None]["total"]
        == pytest.approx(values_of(done["OUTPUT"]).sum() / 0.9996**2)
    )
    assert transform_of(done["OUTPUT"]) == pytest.approx((G_WEST, 100, 0, G_SOUTH + 1000, 0, -100))
    assert "&lt;i&gt;west" in Path(done["REPORT"]).read_text("utf-8")


def test_the_design_for_the_total_favours_the_sand_and_its_cv_is_the_evaluated_one(scene):
    done = run("optimisedesign", **scene, N=12, CRITERION=3, MAX_CANDIDATES=300, REPORT=TEMPORARY, DRAWS=10)
    assert bottom(xy_of(done["OUTPUT"]) - CORNER).count("sand") >= 7
    assert done["OUTPUT"].fields().field("result").typeName().lower() in ("double", "real")
    even = run("rejectiondesign", **scene, N=12, INCLUSION=3)["OUTPUT"]
    own, other = (
        run("evaluatedesign", **scene, DESIGN=each, COMPARE=False, DRAWS=20)
        for each in (done["OUTPUT"], even)
    )
    assert own["TOTAL_CV"] == pytest.approx(done["TOTAL_CV"], rel=0.1)
    assert own["TOTAL_CV"] < other["TOTAL_CV"]


def test_class_codes_come_from_rasters_and_are_pointed_out_among_quantities(tmp_path):
    log, codes = Log(), raster(tmp_path / "codes.tif", np.tile(np.repeat([7, 8, 9], [3, 3, 4]), (10, 1)))
    model = fitted(log, CLASS_COVARIATES=[codes], YEAR_FIELD=None)["MODEL"]
    assert "class codes" not in log.text
    row = values_of(run("predictintensity", MODEL=model, AREA=codes, COVARIATES=[codes])["OUTPUT"]).mean(
        axis=0
    )
    np.testing.assert_allclose(row[[1, 4, 8]], [4.5, 45, 4.5], rtol=0.35)
    fitted(log, COVARIATE_FIELDS=["code"], YEAR_FIELD=None)
    assert "CLASS_COVARIATES or CLASS_FIELDS" in log.text


@pytest.mark.parametrize("likelihood", [3, 4])
def test_a_stated_prior_takes_the_new_likelihoods(tmp_path, likelihood):
    inputs = {"AREA": grid_g(tmp_path), "LIKELIHOOD": likelihood, "SEED": 0}
    done = run("optimisedesign", **inputs, N=5, CRITERION=3, MAX_CANDIDATES=100)
    scored = run("evaluatedesign", **inputs, DESIGN=done["OUTPUT"], COMPARE=False, DRAWS=20)
    assert scored["TOTAL_CV"] == pytest.approx(done["TOTAL_CV"], rel=0.2)
    assert 0 < scored["APV_LATENT"] < 1


def test_a_lattice_may_have_gaps_rounding_and_another_crs():
    rng = np.random.default_rng(0)
    xy = CELLS[(CELLS[:, 0] != 450) & (rng.random(100) < 0.8)] * (1, 1.5) + CORNER + (190_000, 0)
    lonlat = Ground(G_CRS).lonlat(xy + rng.uniform(-2, 2, xy.shape))
    sites = run("rejectiondesign", AREA=point_layer(lonlat, "EPSG:4326"), N=40, SEED=0)["OUTPUT"]
    assert sum(column_of(sites, "weight")) == pytest.approx(len(xy) * 15_000, rel=0.01)
    placed = Ground(G_CRS).from_lonlat(np.transpose([column_of(sites, name) for name in ("lon", "lat")]))
    assert (np.abs(placed[:, None] - xy) < (53, 78)).all(axis=2).any(axis=1).all()


@pytest.mark.parametrize(("name", "cells"), [("yelloweye", 2802), ("mackerel", 1162), ("mexdolphins", 1374)])
def test_published_grids_are_lattices(name, cells):
    log = Log()
    run("rejectiondesign", log, AREA=data_path(f"{name}/grid.csv"), N=3)
    assert f"{cells:,} cells inside" in log.text


def test_an_old_model_says_that_its_total_runs_high(tmp_path):
    log = Log()
    done = run("predictintensity", log, MODEL=str(RELEASED / "intensity-1.json"), AREA=grid_g(tmp_path))
    assert done["TOTAL_LOW"] < done["TOTAL"] == pytest.approx(values_of(done["OUTPUT"]).sum())
    assert "Fit it again" in log.text


def test_bad_input_is_named(scene, tmp_path):
    model, scattered = (
        scene["MODEL"],
        point_layer(np.random.default_rng(0).uniform(0, 1000, (50, 2)) + CORNER),
    )
    twice = point_layer(np.tile(CELLS, (2, 1)) + CORNER, bottom=["sand"] * 100 + ["rock"] * 100)
    assert "Tweedie or automatic" in error_of("fitlgcp", SURVEYS=hauls(), COUNT_FIELD="kg")
    for inputs, words in (
        ({"AREA": scattered}, "not on a regular"),
        ({"AREA": twice}, "repeated for each year"),
        ({"AREA": point_layer(CELLS + CORNER)}, "a field of that name"),
        ({"COVARIATES": [grid_g(tmp_path)]}, "none of the classes"),
        ({"REGIONS": vector("Polygon", [box(0, 0, 1, 1)])}, "No region"),
    ):
        assert words in error_of("predictintensity", **{"MODEL": model, "AREA": scene["AREA"], **inputs})
