"""How outputs look when they load. All colours are safe for colour-blind readers."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, Callable

import numpy as np
from qgis.core import (
    QgsCategorizedSymbolRenderer,
    QgsColorRampShader,
    QgsEditorWidgetSetup,
    QgsExpression,
    QgsGraduatedSymbolRenderer,
    QgsPalettedRasterRenderer,
    QgsPalLayerSettings,
    QgsProcessingLayerPostProcessorInterface,
    QgsRasterShader,
    QgsRendererCategory,
    QgsRendererRange,
    QgsSingleBandPseudoColorRenderer,
    QgsSymbol,
    QgsTextFormat,
    QgsVectorLayerSimpleLabeling,
    QgsWkbTypes,
)
from qgis.PyQt.QtGui import QColor

Style = Callable[[Any], None]

VIRIDIS = ("#440154", "#3b528b", "#21918c", "#5ec962", "#fde725")
BLUES = ("#e3f0f8", "#a9cfe5", "#5a9bc8")
CLASS_COLOURS = ("#e8e8e8", "#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#f0e442")
_MARKER_SIZE = 2.6
_USES = (
    ("base", "Survey", "#d55e00"),
    ("replacement", "Replacement", "#ffffff"),
    ("legacy", "Legacy", "#56b4e9"),
)


class _Styler(QgsProcessingLayerPostProcessorInterface):
    def __init__(self, style: Style) -> None:
        super().__init__()
        self._style = style

    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        self._style(layer)
        layer.triggerRepaint()
        _waiting.discard(self)


# QGIS owns a post-processor but does not keep its Python half alive.
_waiting: set[_Styler] = set()


def style_on_load(context: Any, destination: str, style: Style) -> None:
    if context.willLoadLayerOnCompletion(destination):
        styler = _Styler(style)
        _waiting.add(styler)
        context.layerToLoadOnCompletionDetails(destination).setPostProcessor(styler)


def ramp(low: float, high: float, band: int = 1, colours: Sequence[str] = VIRIDIS) -> Style:
    """A continuous raster."""
    stops = np.linspace(low, high if high > low else low + 1, len(colours)).tolist()

    def apply(layer: Any) -> None:
        scale = QgsColorRampShader(stops[0], stops[-1])
        item = QgsColorRampShader.ColorRampItem
        scale.setColorRampItemList([item(at, QColor(c), f"{at:.3g}") for at, c in zip(stops, colours)])
        scale.setSourceColorRamp(scale.createColorRamp())
        shader = QgsRasterShader(stops[0], stops[-1])
        shader.setRasterShaderFunction(scale)
        renderer = QgsSingleBandPseudoColorRenderer(layer.dataProvider(), band, shader)
        renderer.setClassificationMin(stops[0])
        renderer.setClassificationMax(stops[-1])
        layer.setRenderer(renderer)

    return apply


def classes(labels: Sequence[str]) -> Style:
    """A raster of the classes 0, 1, …"""

    def apply(layer: Any) -> None:
        entries = [
            QgsPalettedRasterRenderer.Class(value, QColor(CLASS_COLOURS[value % len(CLASS_COLOURS)]), label)
            for value, label in enumerate(labels)
        ]
        layer.setRenderer(QgsPalettedRasterRenderer(layer.dataProvider(), 1, entries))

    return apply


def _symbol(layer: Any, colour: str, size: float = _MARKER_SIZE) -> QgsSymbol:
    symbol = QgsSymbol.defaultSymbol(layer.geometryType())
    symbol.setColor(QColor(colour))
    if layer.geometryType() == QgsWkbTypes.GeometryType.PointGeometry:
        symbol.setSize(size)
    elif layer.geometryType() == QgsWkbTypes.GeometryType.LineGeometry:
        symbol.setWidth(0.9)
    return symbol


def plain(colour: str, outline: str | None = None) -> Style:
    """Every feature alike."""

    def apply(layer: Any) -> None:
        symbol = _symbol(layer, colour)
        if outline is not None:
            symbol.symbolLayer(0).setStrokeColor(QColor(outline))
        layer.renderer().setSymbol(symbol)

    return apply


def categories(field: str, labels: Sequence[str], size: float = _MARKER_SIZE) -> Style:
    """Features of the classes 0, 1, …"""

    def apply(layer: Any) -> None:
        entries = [
            QgsRendererCategory(value, _symbol(layer, CLASS_COLOURS[value % len(CLASS_COLOURS)], size), label)
            for value, label in enumerate(labels)
        ]
        layer.setRenderer(QgsCategorizedSymbolRenderer(QgsExpression.quotedColumnRef(field), entries))

    return apply


def graduated(field: str, breaks: Sequence[float], size: float = _MARKER_SIZE) -> Style:
    """Features coloured by a field, in up to five classes between these rising breaks."""
    edges = np.unique(np.asarray(breaks, dtype=float)).tolist()
    spans = list(zip(edges, edges[1:] or edges))
    shades = np.linspace(0, len(VIRIDIS) - 1, len(spans)).round().astype(int).tolist()

    def apply(layer: Any) -> None:
        ranges = [
            QgsRendererRange(low, high, _symbol(layer, VIRIDIS[shade], size), f"{low:.3g} to {high:.3g}")
            for (low, high), shade in zip(spans, shades)
        ]
        layer.setRenderer(QgsGraduatedSymbolRenderer(QgsExpression.quotedColumnRef(field), ranges))

    return apply


def sites(results: Mapping[str, int] | None = None, uses: Sequence[str] = ()) -> Style:
    """Sites marked by use and labelled by rank. `results` turns the `result` field into a pick list."""

    def apply(layer: Any) -> None:
        categories = [
            QgsRendererCategory(use, _symbol(layer, colour), label)
            for use, label, colour in _USES
            if use in uses or not uses
        ]
        layer.setRenderer(QgsCategorizedSymbolRenderer("use", categories))
        layer.setLabeling(QgsVectorLayerSimpleLabeling(_rank_labels(layer)))
        layer.setLabelsEnabled(True)
        layer.setDisplayExpression('"site_id"')
        if results:
            # QGIS's own token for NULL in a value map.
            picks = [{"Not surveyed yet": "{2839923C-8B7D-419E-B84B-CA2FE9B80EC7}"}]
            picks += [{label: str(value)} for label, value in results.items()]
            widget = QgsEditorWidgetSetup("ValueMap", {"map": picks})
            layer.setEditorWidgetSetup(layer.fields().indexOf("result"), widget)

    return apply


def _rank_labels(layer: Any) -> QgsPalLayerSettings:
    text = QgsTextFormat()
    text.setSize(7)
    halo = text.buffer()
    halo.setEnabled(True)
    halo.setSize(0.6)
    text.setBuffer(halo)
    labels = QgsPalLayerSettings()
    labels.fieldName = "rank"
    labels.dist = 1.3
    if layer.geometryType() == QgsWkbTypes.GeometryType.LineGeometry:
        labels.placement = QgsPalLayerSettings.Placement.Line
    labels.setFormat(text)
    return labels
