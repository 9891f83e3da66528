import csv
from pathlib import Path

import numpy as np
import pytest
from qgis.core import QgsVectorLayer

from support.data import data_path
from support.layers import (
    box,
    column_of,
    point_layer,
    rows_of,
    transform_of,
    values_of,
    vector,
    xy_of,
)
from support.running import TEMPORARY, Log, run


class Census:
    """A complete map, and the records of searching it."""

    def __init__(self, name, crs=None, detection=1.0):
        self.path, self.crs, self.detection = data_path(name), crs, detection
        self.truth, self.transform = values_of(self.path), transform_of(self.path)
        self.rng, self.xy, self.results = np.random.default_rng(0), np.empty((0, 2)), []

    def at(self, values, xy):
        west, width, _, north, _, height = self.transform
        return values[((xy[:, 1] - north) / height).astype(int), ((xy[:, 0] - west) / width).astype(int)]

    def centres(self, mask):
        west, width, _, north, _, height = self.transform
        return (np.argwhere(mask & ~np.isnan(self.truth))[:, ::-1] + 0.5) * (width, height) + (west, north)

    def search(self, xy, most=1):
        found = np.minimum(self.at(self.truth, xy), most) * (self.rng.random(len(xy)) < self.detection)
        self.xy, self.results = np.vstack([self.xy, xy]), [*self.results, *found.astype(int).tolist()]

    def inputs(self):
        surveys = point_layer(self.xy, self.crs, result=self.results)
        return {"AREA": self.path, "AREA_VALUES": 1, "SURVEYS": surveys, "SEED": 0}


def test_on_heather_three_adaptive_rounds_leave_fewer_wrong_cells_than_random_ones():
    wrong = []
    for strategy in (0, 2):
        heather = Census("heather/heather_coarse.tif", detection=0.8)
        heather.search(heather.centres((np.indices(heather.truth.shape) % 3 == 1).all(axis=0)))
        model = run("fithmrf", **heather.inputs())["MODEL"]
        for _ in range(3):
            sites = run("proposeadaptivesample", MODEL=model, N=1000, STRATEGY=strategy, **heather.inputs())
            heather.search(xy_of(sites["OUTPUT"]))
        mapped = values_of(run("computemarginals", MODEL=model, **heather.inputs())["MAP"])
        wrong.append(np.mean(mapped != heather.truth))
    assert wrong[0] < wrong[1] - 0.02


@pytest.fixture
def gorillas():
    census = Census("gorillas/nest_count.tif", "EPSG:32632")
    census.search(census.centres(census.rng.random(census.truth.shape) < 0.25))
    return census


def test_on_gorillas_the_outline_is_kept_and_proposals_find_nests(gorillas):
    model = run("fithmrf", **gorillas.inputs())["MODEL"]
    mapped = values_of(run("computemarginals", MODEL=model, **gorillas.inputs())["OUTPUT"])
    assert np.array_equal(np.isnan(mapped), np.isnan(gorillas.truth))
    assert (gorillas.at(mapped, gorillas.xy[np.array(gorillas.results) > 0]) == 1).all()
    xy = xy_of(run("proposeadaptivesample", MODEL=model, N=200, **gorillas.inputs())["OUTPUT"])
    assert len(xy) == 200
    assert np.mean(gorillas.at(gorillas.truth, xy) > 0) > 2 * np.nansum(gorillas.truth > 0) / 21042


def test_on_gorillas_covariates_help_the_potts_field_in_unsearched_cells(gorillas):
    habitat = {
        "COVARIATES": [data_path(f"gorillas/{name}.tif") for name in ("elevation", "waterdist")],
        "CLASS_COVARIATES": [data_path("gorillas/vegetation.tif")],
    }
    held_out = gorillas.centres(np.ones(gorillas.truth.shape, dtype=bool))
    held_out = np.array(sorted(set(map(tuple, held_out)) - set(map(tuple, gorillas.xy))))
    scores = []
    for extra in ({}, habitat):
        inputs = {**gorillas.inputs(), "DETECTION": 1, **extra}
        mapped = run("computemarginals", MODEL=run("fithmrf", PATTERN=1, **inputs)["MODEL"], **inputs)[
            "OUTPUT"
        ]
        chance = gorillas.at(values_of(mapped), held_out)
        scores.append(np.log(np.where(gorillas.at(gorillas.truth, held_out) > 0, chance, 1 - chance)).mean())
    assert scores[1] > scores[0] + 0.005


def test_webworms_in_three_classes_run_from_fit_to_proposal(tmp_path):
    worms = Census("webworms/count.tif")
    worms.search(worms.centres(worms.rng.random(worms.truth.shape) < 0.4), most=2)
    inputs = {**worms.inputs(), "TREATED": data_path("webworms/spray.tif")}
    fitted = run("fithmrf", CLASSES=3, REPORT=TEMPORARY, **inputs)
    assert fitted["ALPHA_TREATED"] < fitted["ALPHA"]
    bands = values_of(run("computemarginals", MODEL=fitted["MODEL"], **inputs)["OUTPUT"])
    assert bands.sum(axis=0) == pytest.approx(1, abs=1e-5)
    assert bands.mean(axis=(1, 2)) == pytest.approx(
        np.bincount(worms.truth.clip(0, 2).astype(int).ravel()) / 1300, abs=0.05
    )
    xy = xy_of(run("proposeadaptivesample", MODEL=fitted["MODEL"], N=50, **inputs)["OUTPUT"])
    assert len(set(map(tuple, xy)) - set(map(tuple, worms.xy))) == 50


def test_the_endive_census_is_fitted_as_a_complete_map_with_rows_that_differ():
    endive = data_path("endive/present.tif")
    fitted = run("fithmrf", AREA=endive, FINDS=endive, METHOD=1, ANISOTROPY=1, REPORT=TEMPORARY)
    assert fitted["BETA"] > fitted["BETA_Y"] > 0
    assert fitted["CONVERGED"]


def test_a_comparison_plays_against_a_true_map(tmp_path):
    pepper = data_path("pepper/F2_present.tif")
    inputs = {
        "AREA": pepper,
        "TRUTH": pepper,
        "FIRST_N": 45,
        "ROUNDS": 3,
        "REPLICATES": 2,
        "REFIT": True,
        "SEED": 0,
    }
    rows = rows_of(run("comparestrategies", STRATEGIES=[0], **inputs)["OUTPUT"])
    assert [row["visits"] for row in rows] == [45, 65, 85, 105]
    assert rows[-1]["error"] < rows[0]["error"]


def lanternfly_year(folder, keep=lambda row: True):
    with Path(data_path("lanternfly/cells.csv")).open() as source:
        rows = [row for row in csv.DictReader(source) if row["bio_year"] == "2022" and keep(row)]
    with (folder / "year.csv").open("w", newline="") as target:
        writer = csv.DictWriter(target, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)
    return QgsVectorLayer(str(folder / "year.csv"), "year", "ogr"), rows


def test_a_lanternfly_table_and_a_polygon_give_a_map_and_a_hundred_sites(tmp_path):
    table, rows = lanternfly_year(tmp_path)
    area = vector("Polygon", [box(-81, 38, -73, 43)], "EPSG:4326")
    inputs = {"AREA": area, "CELL_SIZE": 10_000, "SURVEYS": table, "RESULT_FIELD": "established", "SEED": 0}
    log, blanks = Log(), sum(row["established"] == "" for row in rows)
    model = run("fithmrf", log, **inputs)["MODEL"]
    assert blanks
    assert f"{blanks} record(s) have no result" in log.text
    mapped = values_of(run("computemarginals", MODEL=model, **inputs)["OUTPUT"])
    without_blanks = {**inputs, "SURVEYS": lanternfly_year(tmp_path, lambda row: row["established"])[0]}
    assert np.array_equal(mapped, values_of(run("computemarginals", MODEL=model, **without_blanks)["OUTPUT"]))
    sites = run("proposeadaptivesample", MODEL=model, N=100, **without_blanks)["OUTPUT"]
    assert len(set(column_of(sites, "site_id"))) == 100
    assert ((xy_of(sites) > (-81, 38)) & (xy_of(sites) < (-73, 43))).all()


def test_lanternfly_cells_as_a_network_run_from_fit_to_proposal(tmp_path):
    table, rows = lanternfly_year(tmp_path)
    inputs = {"AREA": table, "UNITS": 1, "SURVEYS": table, "RESULT_FIELD": "present", "SEED": 0}
    fitted = run("fithmrf", REPORT=TEMPORARY, **inputs)
    assert fitted["BETA"] > 0.5
    mapped = run("computemarginals", MODEL=fitted["MODEL"], **inputs)["OUTPUT_SITES"]
    assert [chance == 1 for chance in column_of(mapped, "prob")] == [row["present"] == "1" for row in rows]
    xy = xy_of(run("proposeadaptivesample", MODEL=fitted["MODEL"], N=30, **inputs)["OUTPUT"])
    assert set(map(tuple, xy)) < {(float(row["longitude"]), float(row["latitude"])) for row in rows}
