from pathlib import Path

import numpy as np
import pytest
from pyproj import Transformer
from qgis.core import QgsProcessingOutputLayerDefinition, QgsProcessingUtils, QgsProject, QgsWkbTypes

from nextsite.core.errors import InputError
from nextsite.processing_provider.layers.geometry.packed_points import point_geometries
from nextsite.processing_provider.layers.outputs import styles
from nextsite.processing_provider.layers.outputs.files import Features, column, save_features
from nextsite.processing_provider.layers.outputs.sites import read_constraints, write_sites
from nextsite.processing_provider.layers.outputs.writing import write_raster
from nextsite.processing_provider.layers.rasters.area import read_region
from nextsite.processing_provider.reports import plots
from nextsite.processing_provider.reports.report import Report, write_report
from support.jobs import make_job
from support.layers import G_CRS, G_SOUTH, G_WEST, grid_g, opened, rows_of, values_of, vector, xy_of

POINT = QgsWkbTypes.Type.Point
XY = np.array([[G_WEST + 50, G_SOUTH + 50], [G_WEST + 450, G_SOUTH + 650]], dtype=float)


def write_all(job):
    grid = read_region(job).grid
    write_sites(
        job, grid.ground, XY, read_constraints(job, grid.ground), [column("gain", float, [0.5, np.nan])]
    )
    write_raster(job, "MAP", grid, [np.where(np.eye(10), np.nan, 0.25)], styles.ramp(0, 1), ["Chance"])

    def build():
        report = Report("<b>Title</b>", "An answer.")
        figure, (axes,) = plots.new_figure()
        plots.draw_grid(axes, grid, np.eye(10), plots.literal("$\\bad$"))
        report.figure(figure, "A map.")
        report.table(["Name", "Value"], [["<script>", 1234.5]])
        return report

    write_report(job, build)
    return {"FIGURE": np.float64(2)}


def test_a_shapefile_holds_huge_and_tiny_numbers_without_complaint(tmp_path, capfd):
    huge, tiny = [1.25e8, 3e25], [1.2345e-16, 0.5]
    table = Features([column("huge", float, huge), column("tiny", float, tiny)], point_geometries(XY), POINT)
    save_features(tmp_path / "sites.shp", table, QgsProject.instance().transformContext())
    assert "not successfully written" not in capfd.readouterr().err
    rows = rows_of(str(tmp_path / "sites.shp"))
    assert [row[name] for name in ("huge", "tiny") for row in rows] == pytest.approx(
        huge + tiny, rel=1e-6, abs=0
    )


def test_each_of_many_features_keeps_its_own_place_and_values(tmp_path):
    xy = np.random.default_rng(0).random((613, 2))
    table = Features(
        [column("x", float, np.where(xy[:, 1] < 0.5, xy[:, 0], np.nan))], point_geometries(xy), POINT
    )
    save_features(tmp_path / "sites.gpkg", table, QgsProject.instance().transformContext())
    assert np.array_equal(xy_of(str(tmp_path / "sites.gpkg")), xy)
    assert [row["x"] for row in rows_of(str(tmp_path / "sites.gpkg"))] == [
        x if y < 0.5 else None for x, y in xy
    ]


@pytest.mark.parametrize("name", ["sites.gpkg", "sïtes one.shp", "sites.geojson"])
def test_outputs_hold_what_was_written(tmp_path, name):
    outputs = {"OUTPUT": str(tmp_path / name), "MAP": "TEMPORARY_OUTPUT", "REPORT": "TEMPORARY_OUTPUT"}
    results = make_job(AREA=grid_g(tmp_path), REPLACEMENTS=1, SEED=0, **outputs).perform(write_all)
    rows = rows_of(results["OUTPUT"])
    assert [(r["rank"], r["use"], r["gain"], r["result"]) for r in rows] == [
        (1, "base", 0.5, None),
        (2, "replacement", None, None),
    ]
    assert np.array_equal(xy_of(results["OUTPUT"]), XY)
    assert opened(results["OUTPUT"]).crs().authid() == G_CRS
    assert np.array_equal(np.isnan(values_of(results["MAP"])), np.eye(10))
    html = Path(results["REPORT"]).read_text(encoding="utf-8")
    assert "&lt;script&gt;" in html
    assert "<b>" not in html
    assert not list(tmp_path.glob(".nextsite*"))


def test_legacy_sites_are_reprojected_and_keep_every_value(tmp_path):
    lon, lat = Transformer.from_crs(G_CRS, 4326, always_xy=True).transform(G_WEST + 300, G_SOUTH + 300)
    legacy = vector("PointZ", [f"PointZ({lon!r} {lat!r} 12)"], "EPSG:4326", site_id=["S001"], rank=["top"])
    job = make_job(AREA=grid_g(tmp_path), LEGACY=legacy, OUTPUT=str(tmp_path / "sites.gpkg"))
    output = job.perform(write_all)["OUTPUT"]
    *new, old = rows_of(output)
    assert (old["use"], old["site_id"], old["site_id_1"], old["rank_1"]) == ("legacy", "S001", "S001", "top")
    assert (old["lon"], old["lat"], old["legacy_z"]) == pytest.approx((lon, lat, 12))
    assert xy_of(output)[-1] == pytest.approx([G_WEST + 300, G_SOUTH + 300], abs=1e-3)
    assert len({row["site_id"] for row in [*new, old]}) == 3


def test_a_failed_run_leaves_the_earlier_output_and_nothing_else(tmp_path):
    area, earlier = grid_g(tmp_path), tmp_path / "sites.gpkg"
    earlier.write_text("earlier")

    def fail_late(job):
        write_all(job)
        raise InputError("too late")

    with pytest.raises(InputError, match="too late"):
        make_job(AREA=area, OUTPUT=str(earlier), MAP=str(tmp_path / "map.tif")).perform(fail_late)
    assert earlier.read_text() == "earlier"
    statistics = "g.tif.aux.xml"  # which QGIS writes for a raster that it opens
    assert {path.name for path in tmp_path.iterdir()} - {statistics} == {"g.tif", "sites.gpkg"}


def test_an_output_that_is_also_an_input_is_refused(tmp_path):
    area = grid_g(tmp_path)
    with pytest.raises(InputError, match="also the input AREA"):
        make_job(AREA=area, MAP=area).perform(write_all)


@pytest.mark.parametrize("to_file", [True, False])
def test_outputs_load_with_their_name_and_style(tmp_path, to_file):
    def loading(name):
        where = str(tmp_path / name) if to_file else "TEMPORARY_OUTPUT"
        return QgsProcessingOutputLayerDefinition(where, QgsProject.instance())

    job = make_job(AREA=grid_g(tmp_path), OUTPUT=loading("s.gpkg"), MAP=loading("m.tif"))
    results = job.perform(write_all)
    renderers = {}
    for name in ("OUTPUT", "MAP"):
        assert job.context.willLoadLayerOnCompletion(results[name])
        details = job.context.layerToLoadOnCompletionDetails(results[name])
        layer = QgsProcessingUtils.mapLayerFromString(results[name], job.context)
        details.postProcessor().postProcessLayer(layer, job.context, None)
        renderers[details.name] = layer.renderer().type()
    assert renderers == {"Sites to survey": "categorizedSymbol", "Map": "singlebandpseudocolor"}
