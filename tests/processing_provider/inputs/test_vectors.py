import numpy as np
import pytest
from qgis.core import (
    QgsFeature,
    QgsGeometry,
    QgsProcessingFeatureSourceDefinition,
    QgsProject,
    QgsVectorLayer,
)

from support.inputs import FOUND, RECORDS, XY, clean_surveys, mapped, saved
from support.layers import G_SOUTH, G_WEST, box, column_of, g_point, point_layer, vector, xy_of
from support.running import Log, error_of, run

WEST_HALF = box(G_WEST, G_SOUTH, G_WEST + 500, G_SOUTH + 1000)
EAST_HALF = box(G_WEST + 500, G_SOUTH, G_WEST + 1000, G_SOUTH + 1000)


@pytest.fixture
def selected():
    """Makes the "selected features only" of a layer whose first feature is selected."""
    project = QgsProject.instance()

    def select_first(layer):
        project.addMapLayer(layer)
        layer.selectByIds([next(layer.getFeatures()).id()])
        return QgsProcessingFeatureSourceDefinition(layer.id(), True)

    yield select_first
    project.removeAllMapLayers()


@pytest.mark.parametrize("ending", ["gpkg", "shp", "geojson", "kml", "gpx"])
def test_each_vector_format_gives_the_clean_map(g, clean, tmp_path, ending):
    field = {"gpx": "cmt", "kml": "description"}.get(ending, "individuals_seen")
    layer = point_layer([row[1:3] for row in RECORDS], "EPSG:4326", **{field: map(str, FOUND)})
    (tmp_path / "données de terrain").mkdir()
    path = saved(layer, tmp_path / "données de terrain" / f"relevé 1.{ending}")
    assert np.array_equal(mapped(g, SURVEYS=path, RESULT_FIELD=field), clean)


@pytest.mark.parametrize("form", ["PointZM({} {} 12 3)", "PointM({} {} 3)", "MultiPointZ(({} {} 12))"])
def test_heights_measures_and_single_multipoints_change_nothing(g, clean, form):
    layer = vector(form.split("(")[0], [form.format(*xy) for xy in XY], trouvé=FOUND)
    assert np.array_equal(mapped(g, SURVEYS=layer), clean)


@pytest.mark.parametrize("name", ["s.gpkg", "s.shp"])
def test_unsaved_edits_and_filters_count(g, clean, tmp_path, name):
    rows = point_layer([*XY[:4], XY[0] + 100], found=[0, *FOUND[1:4], 9])
    layer = QgsVectorLayer(saved(rows, tmp_path / name))
    layer.setSubsetString("found < 9")
    assert layer.startEditing()
    layer.changeAttributeValue(next(layer.getFeatures()).id(), layer.fields().indexOf("found"), 1)
    added = QgsFeature(layer.fields())
    added["found"] = FOUND[4]
    added.setGeometry(QgsGeometry.fromWkt("Point({} {})".format(*XY[4])))
    layer.addFeature(added)
    assert np.array_equal(mapped(g, SURVEYS=layer, RESULT_FIELD="found"), clean)
    assert layer.isModified()


def test_only_the_selected_features_count_in_layers_of_any_kind(g, selected, tmp_path):
    def halves():
        return selected(vector("Polygon", [WEST_HALF, EAST_HALF]))

    assert mapped(halves(), CELL_SIZE=100).shape == (10, 5)
    assert np.isnan(mapped(g, EXCLUDE=halves())).sum() == 50
    assert (mapped(g, SEARCHED=halves(), BETA=0) < 0.2).sum() == 50
    assert (mapped(g, FINDS=selected(clean_surveys())) == 1).sum() == 1
    assert (mapped(g, SURVEYS=selected(clean_surveys())) == 1).sum() == 1
    run("optimisedesign", AREA=halves(), CELL_SIZE=250, N=2, REPORT=str(tmp_path / "r.html"))
    assert "layer, selected features" in (tmp_path / "r.html").read_text(encoding="utf-8")


def test_a_curved_area_holds_its_sites():
    x, y = G_WEST, G_SOUTH
    circle = vector(
        "CurvePolygon", [f"CurvePolygon(CircularString({x - 500} {y}, {x + 500} {y}, {x - 500} {y}))"]
    )
    radii = np.hypot(*(xy_of(run("rejectiondesign", AREA=circle, N=200, SEED=0)["OUTPUT"]) - (x, y)).T)
    assert radii.max() <= 500
    assert np.mean(radii < 500 / 2**0.5) == pytest.approx(0.5, abs=0.05)


def test_the_polygons_of_a_mixed_collection_are_part_of_the_area(tmp_path):
    mixed = QgsGeometry.fromWkt(f"GeometryCollection({EAST_HALF}, {g_point(0, 0)})").asJson()
    shapes = [QgsGeometry.fromWkt(WEST_HALF).asJson(), mixed]
    features = ",".join(f'{{"type": "Feature", "properties": {{}}, "geometry": {shape}}}' for shape in shapes)
    crs = '"crs": {"type": "name", "properties": {"name": "EPSG:32633"}}'
    (tmp_path / "a.geojson").write_text(f'{{"type": "FeatureCollection", {crs}, "features": [{features}]}}')
    assert np.isfinite(mapped(str(tmp_path / "a.geojson"), CELL_SIZE=100)).sum() == 100


def test_each_point_of_a_multipoint_is_a_site_but_a_record_cannot_be_in_two_places(g):
    pair = vector("MultiPoint", ["MultiPoint(({} {}), ({} {}))".format(*XY[0], *XY[1])], result=[1])
    sites = run("rejectiondesign", AREA=g, N=1, LEGACY=pair, SEED=0)["OUTPUT"]
    assert column_of(sites, "use") == ["base", "legacy", "legacy"]
    assert np.array_equal(xy_of(sites)[1:], XY[:2])
    assert "several points" in error_of("computemarginals", AREA=g, SURVEYS=pair)
    assert "several points" in error_of("fitlgcp", SURVEYS=pair, COUNT_FIELD="result")


def test_an_empty_layer_and_a_file_of_several_layers_are_pointed_out(g, tmp_path):
    empty, several = Log(), Log()
    mapped(g, empty, FINDS=vector("Point", []))
    for name in ("spring", "autumn"):
        path = saved(clean_surveys(), tmp_path / "all.gpkg", name)
    mapped(g, several, FINDS=path)
    assert "has no features" in empty.warnings[0]
    assert "spring, autumn" in several.warnings[0]


def test_a_file_that_qgis_cannot_open_is_named(g, tmp_path):
    (tmp_path / "s.gpkg").write_bytes(b"SQLite format 3\0 and no more")
    message = error_of("computemarginals", AREA=g, SURVEYS=str(tmp_path / "s.gpkg"))
    assert "(SURVEYS) cannot be opened" in message
    assert "s.gpkg" in message
