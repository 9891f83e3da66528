"""What the layers panel and the map show of an output."""

import pytest
from qgis.core import (
    QgsLayerTreeModel,
    QgsMapRendererSequentialJob,
    QgsMapSettings,
    QgsProject,
    QgsRectangle,
)
from qgis.PyQt.QtCore import QSize, Qt

from nextsite.processing_provider.layers.outputs import styles
from support.layers import box, grid_g, vector
from support.running import TEMPORARY

SHAPES = {"Point": "Point(50 50)", "LineString": "LineString(0 50, 100 50)", "Polygon": box(20, 20, 80, 80)}


@pytest.mark.usefixtures("provider")
def test_a_rasters_legend_says_what_its_values_are(tmp_path, monkeypatch):
    import processing
    from processing.gui import Postprocessing

    monkeypatch.setattr(Postprocessing, "iface", None, raising=False)  # the tests' own has no layers panel
    project = QgsProject.instance()
    project.clear()
    model = QgsLayerTreeModel(project.layerTreeRoot())
    parameters = {"AREA": grid_g(tmp_path), "BETA": 0, "OUTPUT": TEMPORARY, "MAP": TEMPORARY}
    processing.runAndLoadResults("nextsite:computemarginals", parameters)
    legends = [
        [entry.data(Qt.ItemDataRole.DisplayRole) for entry in model.layerLegendNodes(node)]
        for node in project.layerTreeRoot().findLayers()
    ]
    project.clear()
    assert ["Mapped class", "Absent", "Present"] in legends
    assert "Probability of occurrence" in [legend[0] for legend in legends]


def drawn(*layers):
    settings = QgsMapSettings()
    settings.setLayers(list(layers))
    settings.setExtent(QgsRectangle(0, 0, 100, 100))
    settings.setOutputSize(QSize(201, 201))
    job = QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    return job.renderedImage()


@pytest.mark.parametrize("use", ["base", "replacement"])
@pytest.mark.parametrize("kind", SHAPES)
def test_a_planned_transect_shows_on_white_and_leaves_its_forecast_in_sight(kind, use):
    plan, forecast = (vector(kind, [SHAPES[kind]], use=[use], forecast=[1.0], label=[""]) for _ in range(2))
    styles.sites()(plan)
    styles.graduated("forecast", [0, 2])(forecast)
    assert drawn(plan, forecast).pixelColor(100, 100).name() == styles.VIRIDIS[0]
    alone = drawn(plan)
    assert min(alone.pixelColor(x, y).lightnessF() for x in range(90, 111) for y in range(201)) < 0.6
