"""What the layers panel and the map show of an output."""

import pytest
from qgis.core import (
    QgsLayerTreeModel,
    QgsMapRendererSequentialJob,
    QgsMapSettings,
    QgsProcessingOutputLayerDefinition,
    QgsProject,
    QgsRectangle,
)
from qgis.PyQt.QtCore import QSize, Qt

from nextsite.processing_provider.layers.outputs import styles
from support.layers import box, g_point, grid_g, vector
from support.running import TEMPORARY, run

SHAPES = {"Point": "Point(50 50)", "LineString": "LineString(0 50, 100 50)", "Polygon": box(20, 20, 80, 80)}


@pytest.fixture
def load(provider, monkeypatch):
    """Runs a tool as its dialog does, and gives each loaded layer's legend under the layer's name."""
    import processing
    from processing.gui import Postprocessing

    monkeypatch.setattr(Postprocessing, "iface", None, raising=False)  # the tests' own has no layers panel
    project = QgsProject.instance()
    project.clear()

    def legends(algorithm, **parameters):
        model = QgsLayerTreeModel(project.layerTreeRoot())
        processing.runAndLoadResults(f"nextsite:{algorithm}", parameters)
        return {
            node.name(): [entry.data(Qt.ItemDataRole.DisplayRole) for entry in model.layerLegendNodes(node)]
            for node in project.layerTreeRoot().findLayers()
        }

    yield legends
    project.clear()


def test_a_rasters_legend_says_what_its_values_are(load, tmp_path):
    legends = load(
        "computemarginals", AREA=grid_g(tmp_path), BETA=0, OUTPUT=TEMPORARY, MAP=TEMPORARY
    ).values()
    assert ["Mapped class", "Absent", "Present"] in legends
    assert "Probability of occurrence" in [legend[0] for legend in legends]


def catches(amounts):
    return {"SURVEYS": vector("Point", [g_point(k, k) for k in range(10)], n=amounts * 2), "COUNT_FIELD": "n"}


@pytest.mark.parametrize(("likelihood", "word"), [(0, "count"), (2, "value"), (3, "amount")])
def test_an_intensity_map_is_named_by_what_was_measured(load, tmp_path, likelihood, word):
    model = run("fitlgcp", **catches([0, 3, 9, 4, 1]), LIKELIHOOD=likelihood)["MODEL"]
    own = QgsProcessingOutputLayerDefinition(TEMPORARY, QgsProject.instance())
    own.destinationName = "My doubts"
    legends = load("predictintensity", AREA=grid_g(tmp_path), MODEL=model, OUTPUT=TEMPORARY, LOG_VARIANCE=own)
    assert set(legends) == {f"Expected {word}", "My doubts"}
    assert legends[f"Expected {word}"][0].startswith(f"Expected {word}")


def test_the_shipped_model_names_a_map_of_biomass_as_an_amount(provider, load, tmp_path):
    outputs = {
        d.name(): TEMPORARY for d in provider.algorithm("intensityround").destinationParameterDefinitions()
    }
    legends = load("intensityround", AREA=grid_g(tmp_path), **catches([0, 0, 9.5, 40.1, 0.3]), N=2, **outputs)
    assert "Expected amount" in legends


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
