"""Runs among the layers of an open project, as the toolbox starts them."""

import os
import stat
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import (
    QgsPointXY,
    QgsProcessingAlgorithm,
    QgsProcessingFeatureSourceDefinition,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
)

from nextsite.processing_provider.handover.replacing import new_folder
from nextsite.processing_provider.layers.tables.reading import read_table
from support.inputs import XY, clean_surveys, saved
from support.jobs import make_job
from support.layers import G_SOUTH, G_WEST, box, point_layer, raster, values_of, vector
from support.running import Log, error_of, in_background, run


@pytest.fixture
def project(provider):
    yield QgsProject.instance()
    QgsProject.instance().clear()


@pytest.mark.parametrize("on_disk", [True, False])
def test_a_task_reads_its_layers_as_they_were_when_it_was_started(project, g, tmp_path, on_disk):
    surveys = QgsVectorLayer(saved(clean_surveys(), tmp_path / "s.gpkg")) if on_disk else clean_surveys()
    area, surveys = project.addMapLayers([QgsRasterLayer(g, "area"), surveys])
    inputs = {"AREA": area.id(), "SURVEYS": surveys.id(), "RESULT_FIELD": "trouvé"}
    expected = values_of(run("computemarginals", **inputs)["OUTPUT"])
    ok, results, log = in_background("computemarginals", inputs, project.removeAllMapLayers)
    assert ok, log.text
    assert np.array_equal(values_of(results["OUTPUT"]), expected)


def test_a_task_with_a_bad_value_fails_with_its_cause_and_is_not_shown_as_cancelled(project, g):
    ok, _, log = in_background("computemarginals", {"AREA": g, "METHOD": 99})
    assert not ok
    assert not log.isCanceled()
    assert "not one of its choices" in log.text


def test_only_the_algorithm_that_writes_a_project_keeps_to_the_main_thread(provider):
    flag = QgsProcessingAlgorithm.Flag.FlagNoThreading
    tools = [each for each in provider.algorithms() if each.groupId() != "models"]  # QGIS decides for those
    assert [each.name() for each in tools if each.flags() & flag] == ["createexample"]


def test_an_output_that_is_already_in_the_project_shows_the_new_run(project, g, tmp_path, monkeypatch):
    import processing
    from processing.gui import Postprocessing

    # QGIS 3.44 hands the layer tree's view to C++, which refuses pytest-qgis's stand-in.
    monkeypatch.setattr(Postprocessing, "iface", None, raising=False)
    for sites, alpha in ((3, -9), (7, 9)):
        design = {"AREA": g, "N": sites, "OUTPUT": str(tmp_path / "sites.gpkg")}
        processing.runAndLoadResults("nextsite:rejectiondesign", design)
        truth = {"AREA": g, "ALPHA": alpha, "SEED": 0, "OUTPUT": str(tmp_path / "map.tif")}
        processing.runAndLoadResults("nextsite:simulateoccurrence", truth)
        layers = {type(layer): layer for layer in project.mapLayers().values()}
        assert layers[QgsVectorLayer].featureCount() == sites
        shown = layers[QgsRasterLayer].dataProvider().sample(QgsPointXY(G_WEST + 50, G_SOUTH + 50), 1)
        assert shown == (alpha > 0, True)


def test_a_selection_that_the_dialog_cannot_use_is_pointed_out(project):
    halves = [box(G_WEST + x, G_SOUTH, G_WEST + x + 500, G_SOUTH + 1000) for x in (0, 500)]
    area, whole, part = project.addMapLayer(vector("Polygon", halves)), Log(), Log()
    area.selectByIds([1])
    run("rejectiondesign", whole, AREA=area.id(), N=2)
    run("rejectiondesign", part, AREA=QgsProcessingFeatureSourceDefinition(area.id(), True), N=2)
    assert "has 1 selected feature(s), but all 2 are used" in whole.text
    assert not part.warnings


def test_a_selection_a_limit_and_an_expression_apply_together(project):
    layer = project.addMapLayer(point_layer(XY, n=range(5)))
    layer.selectByIds([2, 3, 5])
    part = QgsProcessingFeatureSourceDefinition(layer.id(), True)
    assert sorted(read_table(make_job(TABLE=part), "TABLE").column("n")) == [1, 2, 4]
    part.featureLimit = 2
    assert len(read_table(make_job(TABLE=part), "TABLE")) == 2
    if hasattr(part, "filterExpression"):
        part.filterExpression = '"n" >= 2'
        assert read_table(make_job(TABLE=part), "TABLE").column("n") == [2, 4]


def test_a_raster_is_opened_with_the_options_that_its_layer_has(tmp_path):
    path = raster(tmp_path / "area.tif", np.ones((4, 4)))
    (tmp_path / "area.tfw").write_text("100\n0\n0\n-100\n600050\n6000950\n")
    layer = QgsRasterLayer(f"{path}|option:GEOREF_SOURCES=WORLDFILE,INTERNAL")
    assert layer.extent().xMinimum() == 600_000
    assert QgsRasterLayer(run("simulateoccurrence", AREA=layer)["OUTPUT"]).extent() == layer.extent()


def test_a_raster_placed_by_control_points_is_refused_and_not_put_at_the_origin(g, tmp_path):
    corners = [
        gdal.GCP(G_WEST + 100 * col, G_SOUTH + 1000 - 100 * row, 0, col, row)
        for col, row in ((0, 0), (10, 0), (0, 10))
    ]
    gdal.Translate(str(tmp_path / "scan.tif"), g, GCPs=corners, outputSRS="EPSG:32633")
    assert "control points" in error_of("simulateoccurrence", AREA=str(tmp_path / "scan.tif"))


def test_an_input_table_is_guarded_in_a_folder_whose_name_qgis_escapes(g, tmp_path):
    (tmp_path / "O'Brien").mkdir()
    package = saved(clean_surveys(), tmp_path / "O'Brien" / "all.gpkg", "old")
    same = "ogr:dbname='{}' table=\"old\" (geom)".format(package.replace("'", "\\'"))
    assert "also the input LEGACY" in error_of("rejectiondesign", AREA=g, N=2, LEGACY=package, OUTPUT=same)


@pytest.mark.skipif(os.name != "posix", reason="reads the mode")
def test_outputs_are_made_in_a_folder_that_is_no_more_private_than_any_other(tmp_path):
    (tmp_path / "plain").mkdir()
    modes = {stat.S_IMODE(Path(each).stat().st_mode) for each in (tmp_path / "plain", new_folder(tmp_path))}
    assert len(modes) == 1
