"""Shows the band of the temporal controller's day, on versions of QGIS that cannot do so by themselves."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProject, QgsSingleBandPseudoColorRenderer

from ..processing_provider.layers.outputs.timeline import BAND_DAYS, midnight


def show_bands_at(span: Any) -> None:
    if not span.begin().isValid():
        return
    for layer in QgsProject.instance().mapLayers().values():
        days = [int(day) for day in str(layer.customProperty(BAND_DAYS, "")).split() if day.isdigit()]
        if days and isinstance(layer.renderer(), QgsSingleBandPseudoColorRenderer):
            band = max(1, sum(midnight(day) <= span.begin() for day in days))
            if band != layer.renderer().band():
                layer.renderer().setBand(band)
                layer.triggerRepaint()
                layer.legendChanged.emit()
