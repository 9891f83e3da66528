"""The report's map, drawn by QGIS with the styles that the analyst sees."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from qgis.core import (
    QgsCoordinateTransform,
    QgsLayout,
    QgsLayoutExporter,
    QgsLayoutItemLegend,
    QgsLayoutItemMap,
    QgsLayoutItemScaleBar,
    QgsLayoutSize,
    QgsLegendRenderer,
    QgsLegendStyle,
    QgsProject,
    QgsRectangle,
    QgsUnitTypes,
)
from qgis.PyQt.QtCore import QBuffer, QIODevice, QRectF, QSize
from qgis.PyQt.QtGui import QFont

from ...processing_provider.layers.outputs.styles import drop_band_line, text_format

# In millimetres.
_WIDTH, _MAP_WIDTH, _HEIGHT, _SCALE_HEIGHT = 190, 136, 92, 12


def map_picture(subjects: Sequence[Any], background: Sequence[Any]) -> bytes:
    """A PNG of layers that are in no project, the first on top. `subjects` set the extent and legend."""
    project, crs = QgsProject(), subjects[0].crs()
    project.setCrs(crs)
    project.setEllipsoid("EPSG:7030")
    project.setTransformContext(QgsProject.instance().transformContext())
    project.addMapLayers(list(subjects))
    project.addMapLayers(list(background), False)
    layout = QgsLayout(project)
    layout.initializeDefaults()
    layout.pageCollection().page(0).setPageSize(QgsLayoutSize(_WIDTH, _HEIGHT + _SCALE_HEIGHT))
    extent = QgsRectangle(subjects[0].extent())
    for layer in subjects[1:]:
        extent.combineExtentWith(
            QgsCoordinateTransform(layer.crs(), crs, project).transformBoundingBox(layer.extent())
        )
    view = QgsLayoutItemMap(layout)
    layout.addLayoutItem(view)
    view.attemptSetSceneRect(QRectF(0.5, 0.5, _MAP_WIDTH, _HEIGHT))
    view.setFrameEnabled(True)
    view.setLayers([*subjects, *background])
    view.zoomToExtent(extent.buffered(0.04 * max(extent.width(), extent.height()) or 1e-3))
    _add_legend(layout, view)
    if crs.isValid():
        _add_scale(layout, view)
    image, png = QgsLayoutExporter(layout).renderPageToImage(0, QSize(), 150), QBuffer()
    png.open(QIODevice.OpenModeFlag.WriteOnly)
    image.save(png, "PNG")
    return bytes(png.data())


def _add_legend(layout: QgsLayout, view: QgsLayoutItemMap) -> None:
    legend = QgsLayoutItemLegend(layout)
    layout.addLayoutItem(legend)
    legend.setLinkedMap(view)
    legend.setAutoUpdateModel(False)
    legend.setLegendFilterByMapEnabled(True)
    legend.setWrapString("\n")
    for part in (QgsLegendStyle.Style.Subgroup, QgsLegendStyle.Style.SymbolLabel):
        style = legend.style(part)
        if hasattr(style, "setTextFormat"):  # from QGIS 3.30
            style.setTextFormat(text_format(8))
        else:
            style.setFont(QFont(QFont().family(), 8))
        legend.setStyle(part, style)
    for node in legend.model().rootGroup().findLayers():
        QgsLegendRenderer.setNodeLegendStyle(node, QgsLegendStyle.Style.Subgroup)
        drop_band_line(legend, node)
    legend.attemptSetSceneRect(QRectF(_MAP_WIDTH + 2, 0, _WIDTH - _MAP_WIDTH - 2, _HEIGHT))


def _add_scale(layout: QgsLayout, view: QgsLayoutItemMap) -> None:
    bar = QgsLayoutItemScaleBar(layout)
    layout.addLayoutItem(bar)
    bar.setLinkedMap(view)
    bar.applyDefaultSize(QgsUnitTypes.DistanceUnit.DistanceMeters)
    if bar.unitsPerSegment() >= 1000:
        bar.setMapUnitsPerScaleBarUnit(1000)
        bar.setUnitLabel("km")
    bar.setTextFormat(text_format(8))
    bar.setHeight(1.5)
    bar.setLabelBarSpace(1)
    bar.attemptSetSceneRect(QRectF(0, _HEIGHT + 2, 60, _SCALE_HEIGHT - 2))
