"""The many shapes in which counts come, read through the fit's own dialog."""

import numpy as np
import pytest

from nextsite.core.errors import InputError
from nextsite.processing_provider.algorithm import Algorithm
from nextsite.processing_provider.algorithms.fitdynamicmodel import DIALOG
from nextsite.processing_provider.layers.monitoring.counts import read_counts
from support.jobs import job_of
from support.layers import G_SOUTH, G_WEST, box, g_point, raster, vector
from support.running import Log

POINTS = [g_point(0, 0), g_point(5, 5), g_point(9, 2)]
LONG = {"id": [7, 7, 8, 9, 9], "year": [2018, 2021, 2019, 2018, 2019], "n": [3, 0, 5, 1, 2]}


def read(log=None, **changes):
    settings = {
        "TRANSECTS": vector("Point", POINTS, id=[7, 8, 9]),
        "COUNTS": vector("None", None, **LONG),
        "ID_FIELD": "id",
        "YEAR_FIELD": "year",
        "COUNT_FIELD": "n",
    }
    algorithm = Algorithm("fitdynamicmodel", DIALOG).create()
    return read_counts(job_of(algorithm, {**settings, **changes}, log))


def assert_as_the_clean_input(counts):
    np.testing.assert_equal(vars(counts.history), vars(read().history))


def test_a_wide_table_reads_as_the_long_one():
    wide = vector(
        "Point", POINTS, id=[7, 8, 9], n2018=[3, None, 1], n2021=["0", "NA", ""], y_2019=[None, 5, 2]
    )
    columns = ["n2018", "n2021", "y_2019"]
    assert_as_the_clean_input(
        read(TRANSECTS=wide, COUNTS=wide, YEAR_COLUMNS=columns, YEAR_FIELD=None, COUNT_FIELD=None)
    )


def test_repeat_visits_in_columns_read_as_repeated_rows_and_draw_no_warning():
    rows = vector("None", None, id=[7, 7, 7, 8, 9], year=[2018, 2018, 2019, 2019, 2018], n=[3, 5, 0, 2, 1])
    expected = read(log := Log(), COUNTS=rows).history
    assert (expected.counts[0, 0], expected.effort[0, 0], expected.usual_effort[0]) == (8, 2, 1)
    assert "sum them into one row" in log.warnings[0]
    columns = {"n2018_1": [3, None, None], "n2018_2": [5, None, 1], "n2019": [0, 2, None]}
    wide = vector("None", None, id=[7, 8, 9], **columns)
    yearly = vector(
        "None", None, id=[7, 7, 8, 9], year=[2018, 2019, 2019, 2018], a=[3, 0, 2, None], b=[5, None, None, 1]
    )
    for settings in (
        {"COUNTS": wide, "YEAR_COLUMNS": list(columns), "YEAR_FIELD": None},
        {"COUNTS": yearly, "YEAR_COLUMNS": ["a", "b"]},
    ):
        np.testing.assert_equal(
            vars(read(log := Log(), COUNT_FIELD=None, **settings).history), vars(expected)
        )
        assert not log.warnings
    with pytest.raises(InputError, match="named for several years"):
        read(COUNTS=wide, YEAR_COLUMNS=list(columns), YEAR_FIELD="id", COUNT_FIELD=None)


def test_a_long_layer_serves_as_both_transects_and_counts():
    layer = vector("Point", [POINTS[own - 7] for own in LONG["id"]], **LONG)
    counts = read(TRANSECTS=layer, COUNTS=layer)
    assert_as_the_clean_input(counts)
    assert counts.transects.table.fields.names() == ["id"]


def test_ids_match_however_they_are_typed_and_years_may_be_dates():
    typed = {
        "id": ["7.0", " 7", "8", "09", "9"],
        "year": [f"{year}-06-15" for year in LONG["year"]],
        "n": LONG["n"],
    }
    counts = read(
        TRANSECTS=vector("Point", POINTS, id=["007", "008", "009"]), COUNTS=vector("None", None, **typed)
    )
    assert_as_the_clean_input(counts)
    assert counts.transects.labels == ["007", "008", "009"]


def test_a_transect_with_no_geometry_is_set_aside_by_name_with_its_counts():
    counts = read(log := Log(), TRANSECTS=vector("Point", [*POINTS[:2], None], id=[7, 8, 9]))
    assert counts.history.ids == ("7", "8")
    assert "1 transect(s) with an empty geometry were set aside, and are not in the totals (9)" in log.text
    assert "Set aside 2 rows" in log.text


def test_pieces_with_one_id_are_one_transect():
    lines = [f"LineString({G_WEST + x} {G_SOUTH}, {G_WEST + x} {G_SOUTH + 100})" for x in (0, 50, 400, 900)]
    counts = read(log := Log(), TRANSECTS=vector("LineString", lines, id=[7, 7, 8, 9]))
    assert [shape.length() for shape in counts.transects.table.geometries] == [200, 100, 100]
    assert "several different shapes (7)" in log.text


@pytest.mark.parametrize("kind", ["LineString", "Polygon"])
def test_a_raster_is_averaged_along_each_transect(tmp_path, kind):
    squares = raster(tmp_path / "height.tif", np.tile(np.arange(10.0) ** 2, (10, 1)))
    spans, y = [(G_WEST + a, G_WEST + b) for a, b in [(0, 1000), (200, 400), (800, 1200)]], G_SOUTH + 450
    shapes = [
        box(a, y, b, y + 20) if kind == "Polygon" else f"LineString({a} {y}, {b} {y})" for a, b in spans
    ]
    history = read(log := Log(), TRANSECTS=vector(kind, shapes, id=[7, 8, 9]), COVARIATES=[squares]).history
    assert history.covariate_names == ("height",)
    assert history.covariates[:, 0, 0] == pytest.approx([28.5, 6.5, 72.5], rel=0.02)
    assert "covers only a part of 1 transect(s)" in log.text


def test_a_raster_that_misses_every_transect_is_refused(tmp_path):
    far = raster(tmp_path / "far.tif", np.ones((2, 2)), transform=(0, 1, 0, 0, 0, -1))
    with pytest.raises(InputError, match="'far' has no value on any transect"):
        read(COVARIATES=[far])


def test_distances_are_on_the_ground_across_180_degrees():
    layer = vector(
        "Point", ["Point(179.9 60)", "Point(-179.9 60)", "Point(179 61)"], "EPSG:4326", id=[7, 8, 9]
    )
    positions = read(TRANSECTS=layer).history.positions
    assert np.linalg.norm(positions[0] - positions[1]) == pytest.approx(11_160, rel=0.001)


def test_results_already_in_the_counts_are_not_counted_twice():
    plan = vector(
        "None", None, site_id=["7/2021", "008/2021", "9/2021"], year=[2021] * 3, result=[4, 6, None]
    )
    history = read(log := Log(), RESULTS=plan).history
    np.testing.assert_equal(history.counts[:, -1], [0, 6, np.nan])
    assert "1 result(s) were set aside" in log.text


def test_an_uncounted_find_is_set_aside_and_two_digit_years_get_their_century():
    counts = vector("None", None, id=[7, 7, 8, 9], year=["98", "99", "00", "01"], n=["3", "X", "5", "1"])
    history = read(log := Log(), COUNTS=counts).history
    assert (history.first_year, history.plan_year, np.nansum(history.counts)) == (1998, 2002, 9)
    assert "are X, which is a find with no count (ids 2)" in log.text


def test_counts_of_several_species_or_split_by_sex_are_pointed_out():
    read(log := Log(), COUNTS=vector("None", None, **LONG, species=["wren"] * 4 + ["robin"]))
    assert "2 species in 'species'" in log.warnings[0]
    wide = vector("None", None, id=[7, 8, 9], males2018=[40] * 3, females2018=[40] * 3)
    read(
        log := Log(),
        COUNTS=wide,
        YEAR_COLUMNS=["males2018", "females2018"],
        YEAR_FIELD=None,
        COUNT_FIELD=None,
    )
    assert "sum them into one row" in log.warnings[0]
