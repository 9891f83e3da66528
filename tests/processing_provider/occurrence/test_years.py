from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsDateTimeRange, QgsProject, QgsRasterLayer
from qgis.PyQt.QtCore import QDate, QDateTime, QTime

from nextsite.processing_provider.layers.outputs import styles, timeline
from nextsite.ui.band_player import show_bands_at
from support.layers import G_SOUTH, G_WEST, box, column_of, point_layer, raster, values_of, vector
from support.running import TEMPORARY, Log, error_of, run
from support.spread import invasion


@pytest.fixture(scope="module")
def invaded(provider, tmp_path_factory):
    history, maps = invasion(2, (16, 36), 5, 0.5)
    log, corner = history.survey.log, np.array([G_WEST, G_SOUTH + 1000])
    xy = history.survey.places.xy(np.arange(16 * 36)) + corner
    treatments = [
        (year, *xy[site]) for year, mask in history.treated.items() for site in np.flatnonzero(mask)
    ]
    inputs = {
        "AREA": raster(tmp_path_factory.mktemp("years") / "area.tif", np.ones((16, 36))),
        "SURVEYS": point_layer(xy[log.sites], result=log.found.astype(int), year=history.years),
        "TREATED": vector(
            "Polygon",
            [box(x - 40, y - 40, x + 40, y + 40) for _, x, y in treatments],
            year=[each[0] for each in treatments],
        ),
        "YEAR_FIELD": "year",
        "SEED": 0,
    }
    fitted = run("fithmrf", DETECTION=0.8, REPORT=TEMPORARY, **inputs)
    return inputs, maps.reshape(-1, 16, 36), fitted


def test_the_fit_reports_the_area_the_spread_the_treatment_and_a_back_test(invaded):
    fitted = invaded[2]
    assert fitted["SPREAD"] == pytest.approx(360, abs=100)
    assert fitted["PERSISTENCE"] == pytest.approx(0.9, abs=0.2)
    report = Path(fitted["REPORT"]).read_text(encoding="utf-8")
    for words in ("In 2019, about", "The forecast for 2020", "had they not been treated", "without 2019"):
        assert words in report


def test_each_year_has_its_own_map_and_they_play_in_time(invaded):
    inputs, maps, fitted = invaded
    mapped = run(
        "computemarginals",
        MODEL=fitted["MODEL"],
        YEAR=2020,
        OUTPUT_YEARS=TEMPORARY,
        REPORT=TEMPORARY,
        **inputs,
    )
    assert mapped["OCCUPIED_LOW"] < maps[-1].sum() < mapped["OCCUPIED_HIGH"]
    bands = values_of(mapped["OUTPUT_YEARS"])
    assert np.array_equal(bands[-1], values_of(mapped["OUTPUT"]))
    assert np.array_equal(
        bands[-2], values_of(run("computemarginals", MODEL=fitted["MODEL"], **inputs)["OUTPUT"])
    )
    assert bands.sum(axis=(1, 2)) == pytest.approx(maps.sum(axis=(1, 2)), rel=0.25)
    dataset, layer = gdal.Open(mapped["OUTPUT_YEARS"]), QgsRasterLayer(mapped["OUTPUT_YEARS"])
    names = [dataset.GetRasterBand(band + 1).GetDescription() for band in range(6)]
    styles.with_bands(styles.ramp(0, 1), names)(layer)
    summer = QgsDateTimeRange(*[QDateTime(QDate(2017, month, 1), QTime(0, 0)) for month in (6, 7)])
    if timeline.PLAYS_BANDS:
        assert layer.temporalProperties().bandForTemporalRange(layer, summer) == 3
    else:
        QgsProject.instance().addMapLayer(layer)
        show_bands_at(summer)
        assert layer.renderer().band() == 3
        QgsProject.instance().removeMapLayer(layer)


def test_next_year_s_searches_carry_their_year(invaded):
    inputs, _, fitted = invaded
    sites = run("proposeadaptivesample", MODEL=fitted["MODEL"], YEAR=2020, N=20, **inputs)["OUTPUT"]
    assert column_of(sites, "year") == [2020] * 20
    assert all(name.endswith("-2020-V1") for name in column_of(sites, "site_id"))


def test_years_are_never_pooled_or_dropped_without_a_word(invaded):
    inputs, _, fitted = invaded
    pooled, log = {**inputs, "YEAR_FIELD": None}, Log()
    run("computemarginals", log, **pooled)
    run("computemarginals", log, **inputs)
    assert "from 2015 to 2019, which are pooled" in log.warnings[0]
    assert "only the results of 2019 are used" in log.warnings[-1]
    assert "fitted to several years" in error_of("computemarginals", MODEL=fitted["MODEL"], **pooled)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"YEAR": 2022}, "YEAR is 2022, and these results can give 2015 to 2020"),
        ({"METHOD": 1}, "Set METHOD to automatic"),
        ({"PASSIVE_DETECTION": 0.1}, "PASSIVE_DETECTION must be 0"),
        ({"YEAR_FIELD": "result"}, "is not a year or a date"),
    ],
)
def test_what_the_years_cannot_give_is_refused(invaded, changes, words):
    inputs, _, fitted = invaded
    assert words in error_of("computemarginals", MODEL=fitted["MODEL"], **{**inputs, **changes})
