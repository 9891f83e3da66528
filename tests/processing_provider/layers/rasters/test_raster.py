import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsRasterLayer, QgsRasterRange

from nextsite.core.geodesy import Ground
from nextsite.core.grid import Grid
from nextsite.processing_provider.layers.rasters.raster import read_raster
from support.jobs import make_job
from support.layers import G_CRS, G_SOUTH, G_WEST, raster

G = Grid(G_WEST, G_SOUTH + 1000, 100, 100, 10, 10, Ground(G_CRS))
VALUES = np.arange(100.0).reshape(10, 10)
FINE = (G_WEST, 10, 0, G_SOUTH + 1000, 0, -10)


def on_g(layer, **options):
    return read_raster(make_job(RASTER=layer), "RASTER").on_grid(G, **options)


def test_a_south_up_raster_reads_as_its_north_up_twin(tmp_path):
    path = raster(tmp_path / "r.tif", VALUES[::-1], (G_WEST, 100, 0, G_SOUTH, 0, 100))
    assert np.array_equal(on_g(path), VALUES)


def test_a_rotated_raster_reads_as_its_north_up_twin(tmp_path):
    path = raster(tmp_path / "r.tif", VALUES.T, (G_WEST, 0, 100, G_SOUTH + 1000, -100, 0))
    assert np.array_equal(on_g(path), VALUES)


def test_a_raster_in_another_crs_is_aligned(tmp_path):
    gdal.Warp(
        str(tmp_path / "d.tif"), raster(tmp_path / "r.tif", VALUES), dstSRS="EPSG:4326", width=200, height=200
    )
    assert np.array_equal(on_g(str(tmp_path / "d.tif")), VALUES)
    assert np.median(np.abs(on_g(str(tmp_path / "d.tif"), combine="mean") - VALUES)) < 0.5


def test_scale_offset_and_no_data_are_applied(tmp_path):
    path = raster(tmp_path / "r.tif", VALUES.astype(np.int16), nodata=7)
    dataset = gdal.Open(path, gdal.GA_Update)
    dataset.GetRasterBand(1).SetScale(0.5)
    dataset.GetRasterBand(1).SetOffset(3)
    del dataset
    np.testing.assert_array_equal(on_g(path), np.where(VALUES == 7, np.nan, VALUES / 2 + 3))


def test_no_data_that_the_user_set_in_qgis_is_applied(tmp_path):
    layer = QgsRasterLayer(raster(tmp_path / "r.tif", VALUES), "r")
    layer.dataProvider().setUserNoDataValue(1, [QgsRasterRange(10, 19)])
    assert np.array_equal(np.isnan(on_g(layer)), (VALUES >= 10) & (VALUES <= 19))


def test_one_find_on_a_fine_raster_lands_in_exactly_one_cell(tmp_path):
    fine = np.zeros((100, 100), dtype=np.uint8)
    fine[30, 49] = 1
    assert np.argwhere(on_g(raster(tmp_path / "r.tif", fine, FINE), combine="largest")).tolist() == [[3, 4]]


def test_a_fine_raster_is_averaged(tmp_path):
    fine = np.random.default_rng(1).normal(size=(100, 100))
    expected = fine.reshape(10, 10, 10, 10).mean(axis=(1, 3))
    assert on_g(raster(tmp_path / "r.tif", fine, FINE), combine="mean") == pytest.approx(expected, abs=1e-6)


def test_cells_beyond_a_partial_raster_have_no_data(tmp_path):
    values = on_g(raster(tmp_path / "r.tif", VALUES[:4]))
    assert np.array_equal(values[:4], VALUES[:4])
    assert np.isnan(values[4:]).all()
