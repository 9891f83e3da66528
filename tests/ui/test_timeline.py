import numpy as np
from qgis.core import (
    QgsDateTimeRange,
    QgsMapRendererSequentialJob,
    QgsMapSettings,
    QgsProcessingContext,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingUtils,
    QgsProject,
)
from qgis.PyQt.QtCore import QSize

from nextsite.processing_provider.layers.outputs.timeline import midnight
from nextsite.ui.band_player import show_bands_at
from support.layers import grid_g, raster
from support.running import TEMPORARY, Log


def colours_on(layer, day):
    span, settings = QgsDateTimeRange(midnight(day), midnight(day + 1), True, False), QgsMapSettings()
    show_bands_at(span)
    settings.setLayers([layer])
    settings.setExtent(layer.extent())
    settings.setOutputSize(QSize(60, 60))
    settings.setIsTemporal(True)
    settings.setTemporalRange(span)
    job = QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    return {job.renderedImage().pixelColor(x, y).name() for x in range(5, 55, 2) for y in range(5, 55, 2)}


def test_a_season_plays_band_by_band_and_sites_show_on_their_day(provider, tmp_path):
    context, project = QgsProcessingContext(), QgsProject.instance()
    mean = raster(tmp_path / "mean.tif", np.array([0.0, 0.0, -30.0])[:, None, None] * np.ones((10, 10)))
    outputs = {
        name: QgsProcessingOutputLayerDefinition(TEMPORARY, project) for name in ("OUTPUT", "ACCEPTANCE")
    }
    inputs = {
        "AREA": grid_g(tmp_path),
        "N": 30,
        "PRIOR_MEAN": mean,
        "FIRST_DAY": 100,
        "LAST_DAY": 114,
        "SEED": 0,
    }
    results, _ = provider.algorithm("rejectiondesign").create().run({**inputs, **outputs}, context, Log())
    layers = {}
    for name in outputs:
        layer = context.takeResultLayer(QgsProcessingUtils.mapLayerFromString(results[name], context).id())
        context.layerToLoadOnCompletionDetails(results[name]).postProcessor().postProcessLayer(
            layer, context, None
        )
        layers[name] = project.addMapLayer(layer)
    assert colours_on(layers["ACCEPTANCE"], 108) != colours_on(layers["ACCEPTANCE"], 115) == {"#440154"}
    assert "#d55e00" in colours_on(layers["OUTPUT"], 107)
    assert colours_on(layers["OUTPUT"], 114) == {"#ffffff"}
    project.clear()
