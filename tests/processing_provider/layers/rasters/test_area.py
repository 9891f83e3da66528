import numpy as np
import pytest
from pyproj import Geod, Transformer

from nextsite.core.errors import InputError
from nextsite.processing_provider.layers.rasters.area import read_mask, read_region
from support.jobs import make_job
from support.layers import G_CRS, G_SOUTH, G_TRANSFORM, G_WEST, box, grid_g, raster, vector
from support.running import Log

G_BOX = box(G_WEST, G_SOUTH, G_WEST + 1000, G_SOUTH + 1000)


@pytest.mark.parametrize(("reading", "inside"), [(0, 30), (1, 90), (2, 30), (3, 60)])
def test_area_values_choose_the_cells_of_a_mask(tmp_path, reading, inside):
    values = np.repeat([1, 1, 1, 0, 0, 0, 0, 0, 0, 255], 10).reshape(10, 10)
    log = Log()
    region = read_region(
        make_job(log, AREA=raster(tmp_path / "m.tif", values, nodata=255), AREA_VALUES=reading)
    )
    assert region.inside.sum() == inside
    assert f"{inside} cells inside" in log.text


def test_a_mask_that_is_also_the_observations_is_read_whole(tmp_path):
    path = raster(tmp_path / "m.tif", np.eye(10))
    assert read_region(make_job(AREA=path, RASTER=path), observations=["RASTER"]).inside.all()


def test_polygons_in_utm_get_cells_of_exactly_the_size_asked_for():
    region = read_region(make_job(AREA=vector("Polygon", [G_BOX]), CELL_SIZE=100))
    assert region.grid.geotransform == G_TRANSFORM
    assert region.inside.shape == (10, 10)
    assert region.inside.all()


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:3857", "EPSG:2272"])
def test_cell_size_is_metres_on_the_ground_in_any_crs(crs):
    forward = Transformer.from_crs(4326, crs, always_xy=True)
    area = vector("Polygon", [box(*forward.transform(-76, 40), *forward.transform(-75, 41))], crs)
    grid = read_region(make_job(AREA=area, CELL_SIZE=5000)).grid
    middle = grid.rows // 2 * grid.cols + grid.cols // 2
    lon, lat = forward.transform(
        *grid.centres([middle, middle + 1, middle + grid.cols]).T, direction="INVERSE"
    )
    sides = [Geod(ellps="WGS84").inv(lon[0], lat[0], lon[k], lat[k])[2] for k in (1, 2)]
    assert sides == pytest.approx([5000, 5000], rel=0.005)


def test_an_area_cut_at_180_degrees_gets_a_narrow_grid():
    area = vector("Polygon", [box(179, 60, 180, 61), box(-180, 60, -179, 61)], "EPSG:4326")
    region = read_region(make_job(AREA=area, CELL_SIZE=5000))
    assert region.grid.cols == 22
    assert region.contains([[179.5, 60.5], [-179.5, 60.5], [-178, 60.5]]).tolist() == [True, True, False]
    assert region.inside.mean() > 0.9


def test_points_are_tested_against_the_land_itself_and_not_its_cells(tmp_path):
    corners = np.array([[120, 130], [870, 210], [415, 790], [120, 130]]) + np.array([G_WEST, G_SOUTH])
    lonlat = np.column_stack(Transformer.from_crs(G_CRS, 4326, always_xy=True).transform(*corners.T))
    land = vector("Polygon", ["Polygon((" + ", ".join(f"{x} {y}" for x, y in lonlat) + "))"], "EPSG:4326")
    region = read_region(make_job(AREA=grid_g(tmp_path), EXCLUDE=land))
    xy = np.random.default_rng(0).uniform(0, 1000, (3000, 2)) + np.array([G_WEST, G_SOUTH])
    sides = [(b - a)[0] * (xy - a)[:, 1] - (b - a)[1] * (xy - a)[:, 0] for a, b in zip(corners, corners[1:])]
    ashore, clear = np.min(sides, axis=0) > 0, np.abs(sides).min(axis=0) > 50
    assert np.array_equal(region.contains(xy)[clear], ~ashore[clear])


def test_an_islet_on_a_finer_raster_is_excluded(tmp_path):
    fine = np.zeros((100, 100))
    fine[1, 1] = 1
    land = raster(tmp_path / "land.tif", fine, (G_WEST, 10, 0, G_SOUTH + 1000, 0, -10))
    region = read_region(make_job(AREA=grid_g(tmp_path), EXCLUDE=land))
    assert region.contains([[G_WEST + 15, G_SOUTH + 985], [G_WEST + 25, G_SOUTH + 985]]).tolist() == [
        False,
        True,
    ]


def test_a_crossed_polygon_is_repaired_and_an_empty_one_is_counted():
    log = Log()
    area = vector("Polygon", ["Polygon((0 0, 100 100, 100 0, 0 100, 0 0))", None])
    region = read_region(make_job(log, AREA=area, CELL_SIZE=10))
    assert region.contains([[10, 50], [90, 50], [50, 10]]).tolist() == [True, True, False]
    assert "1 feature(s) with an empty geometry" in log.text


def test_two_metre_cells_on_a_whole_country_are_refused():
    with pytest.raises(InputError, match=r"limit is 200,000,000.*CELL_SIZE"):
        read_region(make_job(AREA=vector("Polygon", [box(5, 47, 15, 55)], "EPSG:4326"), CELL_SIZE=2))


def test_a_layer_with_no_crs_is_planar_with_a_warning(tmp_path):
    log = Log()
    assert read_region(
        make_job(log, AREA=raster(tmp_path / "a.tif", np.ones((3, 3)), crs=None))
    ).grid.ground.is_planar
    assert "no CRS" in log.warnings[0]


def test_a_mask_that_misses_the_area_is_refused_with_both_extents(tmp_path):
    job = make_job(AREA=grid_g(tmp_path))
    grid = read_region(job).grid
    with pytest.raises(InputError, match=r"x 0 to 10.*x 500000 to 501000"):
        read_mask(make_job(EXCLUDE=vector("Polygon", [box(0, 0, 10, 10)])), "EXCLUDE", grid)
