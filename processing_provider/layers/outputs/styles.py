"""How outputs look when they load. All colours are safe for colour-blind readers."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from qgis.core import (
    QgsCategorizedSymbolRenderer,
    QgsColorRampShader,
    QgsEditorWidgetSetup,
    QgsExpression,
    QgsFillSymbol,
    QgsGraduatedSymbolRenderer,
    QgsLineSymbol,
    QgsMapLayerLegendUtils,
    QgsMarkerSymbol,
    QgsPalettedRasterRenderer,
    QgsPalLayerSettings,
    QgsProject,
    QgsRasterLayer,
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

from ...handover.loading import Style
from ..records.status import STATUSES
from . import timeline

VIRIDIS = ("#440154", "#3b528b", "#21918c", "#5ec962", "#fde725")
BLUES = ("#e3f0f8", "#a9cfe5", "#5a9bc8")
CLASS_COLOURS = ("#e8e8e8", "#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#f0e442")
_MARKER_SIZE, _WHITE = 2.6, "#ffffff"
_USES = (
    ("base", "Survey", "#d55e00"),
    ("replacement", "Replacement", _WHITE),
    ("legacy", "Legacy", "#56b4e9"),
)


def ramp(low: float, high: float, band: int = 1, colours: Sequence[str] = VIRIDIS) -> Style:
    """A continuous raster."""
    digits = 2 - math.floor(math.log10(high - low)) if 0 < high - low < math.inf else 2
    low, high = round(low, digits), round(high, digits)  # the legend shows every digit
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


def with_bands(style: Style, band_names: Sequence[str]) -> Style:
    """The same style, with a plain legend. If the bands are days, the temporal controller can play them."""
    days = timeline.days_of(band_names)

    def apply(layer: Any) -> None:
        style(layer)
        name_legend(QgsProject.instance().layerTreeRoot().findLayer(layer.id()))
        if days:
            timeline.play_bands(layer, days)

    return apply


def name_legend(node: Any) -> None:
    """Heads the legend of a raster of one band with that band's name, in place of "Band 1: … (Gray)"."""
    layer = None if node is None else node.layer()
    if isinstance(layer, QgsRasterLayer) and layer.bandCount() == 1:
        QgsMapLayerLegendUtils.setLegendNodeUserLabel(node, 0, layer.bandName(1).split(": ", 1)[-1])
        layer.legend().itemsChanged.emit()


def drop_band_line(legend: Any, node: Any) -> None:
    """In a layout's legend a raster's name is the heading, and "Band 1: …" below it adds nothing."""
    if isinstance(node.layer(), QgsRasterLayer):
        rest = range(1, len(legend.model().layerOriginalLegendNodes(node)))
        QgsMapLayerLegendUtils.setLegendNodeOrder(node, list(rest))
        legend.model().refreshLayerLegend(node)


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


def _frame(layer: Any, colour: str, size: float) -> QgsSymbol:
    """An outline round the feature. A colour too pale for a legend becomes dark, and white is dashed."""
    is_pale = QColor(colour).lightnessF() > 0.85
    stroke = {
        "outline_color": "#444444" if is_pale else colour,
        "outline_width": str(size / (7 if is_pale else 4.5)),
        "outline_style": "dash" if colour == _WHITE else "solid",
    }
    if layer.geometryType() == QgsWkbTypes.GeometryType.PointGeometry:
        return QgsMarkerSymbol.createSimple({**stroke, "color": "0,0,0,0", "size": str(_MARKER_SIZE + 2)})
    if layer.geometryType() == QgsWkbTypes.GeometryType.PolygonGeometry:
        return QgsFillSymbol.createSimple({**stroke, "style": "no"})
    rails = QgsLineSymbol.createSimple({**stroke, "offset": "-1"})
    rails.appendSymbolLayer(rails.symbolLayer(0).clone())
    rails.symbolLayer(1).setOffset(1)
    return rails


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
    """Sites marked by use and labelled. `results` turns the `result` field into a pick list."""
    kinds = [(*kind, _MARKER_SIZE) for kind in _USES if kind[0] in uses or not uses]

    def apply(layer: Any) -> None:
        by_state(layer, '"use"', kinds, '"label"')
        pick_lists(layer, results)

    return apply


def by_state(layer: Any, by: str, kinds: Sequence[tuple[str, str, str, float]], label: str) -> None:
    """Each of the `kinds` is a value of the expression `by`, with its name, its colour and its size."""
    is_point = layer.geometryType() == QgsWkbTypes.GeometryType.PointGeometry
    # A transect lies exactly on its own forecast, in the layer beneath.
    symbol = _symbol if is_point and layer.fields().indexOf("forecast") < 0 else _frame
    entries = [
        QgsRendererCategory(value, symbol(layer, colour, size), name) for value, name, colour, size in kinds
    ]
    layer.setRenderer(QgsCategorizedSymbolRenderer(by, entries))
    labels = label_settings(layer, label)
    labels.dist += 1.2 * (symbol is _frame)
    layer.setLabeling(QgsVectorLayerSimpleLabeling(labels))
    layer.setLabelsEnabled(True)
    timeline.play_sites(layer)
    layer.setDisplayExpression('"site_id"')


def pick_lists(layer: Any, results: Mapping[str, int] | None) -> None:
    if results:
        _pick_list(layer, "result", "Not yet", results)
    if layer.fields().indexOf("status") >= 0:
        _pick_list(layer, "status", "planned", {word: word for word in STATUSES[1:]})


def _pick_list(layer: Any, field: str, blank: str, values: Mapping[str, Any]) -> None:
    # QGIS's own token for NULL in a value map.
    picks = [{blank: "{2839923C-8B7D-419E-B84B-CA2FE9B80EC7}"}]
    picks += [{name: str(value)} for name, value in values.items()]
    layer.setEditorWidgetSetup(
        layer.fields().indexOf(field), QgsEditorWidgetSetup("ValueMap", {"map": picks})
    )


def text_format(points: float, bold: bool = False) -> QgsTextFormat:
    text = QgsTextFormat()
    font = text.font()
    font.setBold(bold)
    text.setFont(font)
    text.setSize(points)
    return text


def label_settings(layer: Any, expression: str, points: float = 7, bold: bool = False) -> QgsPalLayerSettings:
    text = text_format(points, bold)
    halo = text.buffer()
    halo.setEnabled(True)
    halo.setSize(0.6)
    text.setBuffer(halo)
    labels = QgsPalLayerSettings()
    labels.fieldName, labels.isExpression = expression, True
    labels.dist = 1.3
    if layer.geometryType() == QgsWkbTypes.GeometryType.LineGeometry:
        labels.placement = QgsPalLayerSettings.Placement.Line
    labels.setFormat(text)
    return labels
