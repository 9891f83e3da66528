import numpy as np
import pytest
from qgis.core import QgsRasterLayer
from qgis.PyQt.QtCore import QLocale
from scipy.spatial.distance import pdist

from nextsite.core.geodesy import Ground
from support.inputs import PLAIN, clean_surveys, mapped, text_file
from support.layers import G_SOUTH, G_WEST, box, point_layer, raster, rows_of, vector, xy_of
from support.running import Log, error_of, run


@pytest.mark.parametrize("kind", ["u1", "i2", "u2", "i4", "u4", "f4", "f8"])
def test_finds_read_alike_in_every_data_type(g, tmp_path, kind):
    finds = raster(tmp_path / "finds.tif", (2 * np.eye(10)).astype(kind))
    assert np.array_equal(mapped(g, FINDS=finds) == 1, np.eye(10))


def test_cells_need_not_be_square(tmp_path):
    area = raster(tmp_path / "a.tif", np.ones((5, 10)), (G_WEST, 100, 0, G_SOUTH + 1000, 0, -200))
    assert np.argwhere(mapped(area, SURVEYS=clean_surveys()) == 1).tolist() == [[0, 6], [3, 8], [4, 1]]


@pytest.mark.parametrize("mark", [-9999, np.finfo("f4").min])
@pytest.mark.parametrize("name", ["AREA", "EXCLUDE", "PRIOR_MEAN"])
def test_a_placeholder_that_is_not_marked_as_no_data_is_refused(g, tmp_path, name, mark):
    path = raster(tmp_path / "holes.tif", np.where(np.eye(10), mark, 1).astype("f4"))
    assert "looks like a placeholder" in error_of("rejectiondesign", **{"AREA": g, name: path}, N=3)


def test_a_depth_of_999_amid_others_is_a_depth(tmp_path):
    assert np.isfinite(mapped(raster(tmp_path / "depth.tif", -950.0 - np.arange(100).reshape(10, 10)))).all()


def test_further_bands_are_pointed_out(g, tmp_path):
    log = Log()
    mapped(g, log, FINDS=raster(tmp_path / "years.tif", [np.eye(10)] * 3))
    assert "3 bands, and only the first" in log.warnings[0]


def test_a_web_layer_is_refused(tmp_path):
    tiles = QgsRasterLayer(f"type=xyz&url={tmp_path.as_uri()}/{{z}}/{{x}}/{{y}}.png", "tiles", "wms")
    assert "pictures and not values" in error_of("computemarginals", AREA=tiles)


def test_a_raster_that_is_both_area_and_truth_is_read_whole_however_its_path_is_spelled(tmp_path):
    (tmp_path / "sub").mkdir()
    truth, log = raster(tmp_path / "truth.tif", np.eye(10)), Log()
    again = QgsRasterLayer(str(tmp_path / "sub" / ".." / "truth.tif"))
    run("comparestrategies", log, AREA=truth, TRUTH=again, STRATEGIES=[2], ROUNDS=1, REPLICATES=2)
    assert "100 cells inside" in log.text


@pytest.mark.parametrize(
    ("crs", "bounds"),
    [
        ("EPSG:3857", (2_000_000, 9_000_000, 2_200_000, 9_200_000)),
        ("EPSG:2263", (900_000, 100_000, 1_200_000, 400_000)),
        ("EPSG:3031", (-50_000, -50_000, 50_000, 50_000)),
        ("EPSG:4326", (-180, 89.5, 180, 90)),
        ("EPSG:4326", (179.5, -17, 180.5, -16)),
    ],
    ids=["web mercator", "feet", "south pole", "north pole in degrees", "180 degrees"],
)
@pytest.mark.parametrize("algorithm", ["rejectiondesign", "optimisedesign", "proposeadaptivesample"])
def test_spacing_is_in_ground_metres_anywhere(algorithm, crs, bounds):
    area = vector("Polygon", [box(*bounds)], crs)
    sites = run(algorithm, AREA=area, CELL_SIZE=8000, N=8, MIN_DISTANCE=15_000, SEED=0)["OUTPUT"]
    lonlat = np.array([(row["lon"], row["lat"]) for row in rows_of(sites)])
    assert len(lonlat) == 8
    assert pdist(Ground("EPSG:4326").positions(lonlat)).min() >= 14_999
    assert ((xy_of(sites) >= bounds[:2]) & (xy_of(sites) <= bounds[2:])).all()


def test_a_locale_with_decimal_commas_changes_nothing(g, clean, tmp_path):
    before = QLocale()
    QLocale.setDefault(QLocale("de_DE"))
    try:
        assert QLocale().toString(0.5) == "0,5"
        surveys = text_file(tmp_path / "s.csv", PLAIN)
        assert np.array_equal(mapped(g, SURVEYS=surveys, DETECTION="0.8"), clean)
        sites = run("rejectiondesign", AREA=g, N=2, SEED=0, OUTPUT=str(tmp_path / "sites.csv"))["OUTPUT"]
    finally:
        QLocale.setDefault(before)
    assert 15 < float(rows_of(sites)[0]["lon"]) < 15.02


@pytest.mark.parametrize("algorithm", ["rejectiondesign", "optimisedesign", "proposeadaptivesample"])
def test_legacy_sites_with_swapped_coordinates_are_refused_by_every_design(g, algorithm):
    swapped = point_layer([(G_SOUTH + 300, G_WEST + 300)])
    assert "x and y seem to be swapped" in error_of(algorithm, AREA=g, N=2, LEGACY=swapped)
