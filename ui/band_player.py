"""Shows the band of the temporal controller's day, on versions of QGIS that cannot do so by themselves."""

from __future__ import annotations

import re
from typing import Any

from qgis.core import QgsProject, QgsSingleBandPseudoColorRenderer

from ..processing_provider.layers.outputs.timeline import BAND_DAYS, midnight


def show_bands_at(span: Any) -> None:
    if not span.begin().isValid():
        return
    for layer in QgsProject.instance().mapLayers().values():
        # The days of earlier years are negative.
        days = list(map(int, re.findall(r"-?\d+", str(layer.customProperty(BAND_DAYS, "")))))
        if days and isinstance(layer.renderer(), QgsSingleBandPseudoColorRenderer):
            band = max(1, sum(midnight(day) <= span.begin() for day in days))
            if band != layer.renderer().band():
                layer.renderer().setBand(band)
                layer.triggerRepaint()
                layer.legendChanged.emit()
