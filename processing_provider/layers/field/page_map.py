"""The map on a page of the PDF. Everything here runs on the main thread."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsFillSymbol,
    QgsGeometry,
    QgsLayoutItemMap,
    QgsLayoutItemPicture,
    QgsLayoutItemScaleBar,
    QgsLineString,
    QgsLineSymbol,
    QgsMarkerSymbol,
    QgsPalLayerSettings,
    QgsRectangle,
    QgsUnitTypes,
    QgsVectorLayer,
    QgsVectorLayerSimpleLabeling,
)
from qgis.PyQt.QtCore import QRectF, QSizeF
from qgis.PyQt.QtGui import QColor

from ....core.geodesy import Ground
from ... import ROLE
from ...handover.compat import crs_of
from ..geometry import vectors
from ..outputs.styles import label_settings, text_format
from .briefing import Briefing, search_areas
from .trips import Itinerary

_SITE, _WAY = "#d55e00", "#0072b2"
_ROUND_SCALES = np.array([1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 6, 7.5, 10])
# Millimetres that are kept clear at the map's edge, for labels and the scale bar.
_EDGE = 13
_METRES_ROUND_ONE_SITE = 1000


@dataclass(frozen=True, eq=False)
class Page:
    """`legs` lead to each row, and on from the last. Replacements have none."""

    heading: str
    task: str
    rows: np.ndarray
    legs: Sequence[np.ndarray]


def project_layers(project: Any, sites_uri: str) -> list[Any]:
    """What the project shows, less layers of sites: a page has only its own, under one label each.

    A campaign's map is left out too. It would hide the ground, and tell the crew what to expect.
    """
    root = project.layerTreeRoot()
    shown = root.checkedLayers()

    def is_ours(layer: Any) -> bool:
        names = set(layer.fields().names()) if isinstance(layer, QgsVectorLayer) else set()
        holds_sites = layer.source() == sites_uri or {"site_id", "rank", "use", "result"} <= names
        return holds_sites or bool(layer.customProperty(ROLE))

    return [each for each in root.layerOrder() if each in shown and each.isValid() and not is_ours(each)]


def backdrop_layers(briefing: Briefing, ground: Ground) -> tuple[list[Any], list[Any]]:
    """Those that go over the project's layers, and those that go under them."""
    rings = [ring for shape in briefing.outlines for ring in vectors.outlines(shape)]
    land = QgsFillSymbol.createSimple(
        {"color": "#ece7dc", "outline_color": "#999999", "outline_width": "0.15"}
    )
    polygons = [shape for shape in briefing.avoided if shape.type() == vectors.POLYGON]
    return [_lines(ground, rings, "#555555", 0.25)], [_layer("MultiPolygon", ground, polygons, land)]


def add_map(
    layout: Any, box: QRectF, itinerary: Itinerary, page: Page, beneath: Sequence[Any]
) -> tuple[list[Any], int]:
    """The page's own layers, which must outlive the layout, and the map's scale."""
    ground, rows = itinerary.sheet.ground, page.rows[itinerary.sheet.placed[page.rows]]
    drawn_in = _true_to_scale(ground, itinerary.sheet.xy[rows])
    extent, scale = _extent(itinerary, page, drawn_in, box)
    own = _own_layers(itinerary, page, rows)
    item = QgsLayoutItemMap(layout)
    layout.addLayoutItem(item)
    item.attemptSetSceneRect(box)
    item.setCrs(crs_of(drawn_in))
    item.setLayers([*own, *beneath])
    item.setKeepLayerSet(True)
    item.setExtent(extent)
    item.setFrameEnabled(True)
    item.setDrawAnnotations(False)
    item.setMapFlags(QgsLayoutItemMap.MapItemFlags())  # no labels that are cut by the frame
    _add_scale_bar(layout, item, box, scale, drawn_in)
    if not ground.is_planar:
        arrow = QgsLayoutItemPicture(layout)
        layout.addLayoutItem(arrow)
        arrow.setPicturePath(":/images/north_arrows/layout_default_north_arrow.svg")
        arrow.attemptSetSceneRect(QRectF(box.right() - 10, box.top() + 2, 8, 9))
        arrow.setLinkedMap(item)
        arrow.setNorthMode(QgsLayoutItemPicture.NorthMode.TrueNorth)
    return own, scale


def _true_to_scale(ground: Ground, xy: np.ndarray) -> Ground:
    """The sites' own CRS if its metres are the ground's, or else a projection that is centred on them."""
    if ground.is_planar or ground.metres_per_unit(*xy[0]) == (ground.unit_metres,) * 2:
        return ground
    lon, lat = ground.lonlat(ground.from_positions(ground.positions(xy).mean(axis=0)[None]))[0]
    kind = f"merc +lat_ts={lat:.1f}" if abs(lat) < 75 else f"stere +lat_0={lat:.1f}"
    return Ground(f"+proj={kind} +lon_0={lon:.1f} +datum=WGS84 +units=m +type=crs")


def _extent(itinerary: Itinerary, page: Page, drawn_in: Ground, box: QRectF) -> tuple[QgsRectangle, int]:
    sheet, rows = itinerary.sheet, page.rows[itinerary.sheet.placed[page.rows]]
    lines = [line for row in rows for line in vectors.outlines(sheet.table.geometries[row])]
    near = [sheet.xy[rows], *lines, *search_areas(sheet, rows), *page.legs[1:-1]]
    xy, wider = (sheet.ground.convert(np.concatenate(each), drawn_in) for each in (near, [*near, *page.legs]))
    # A distant start would shrink the day's sites to a dot.
    if np.ptp(wider, axis=0).max() <= 2.5 * np.ptp(xy, axis=0).max():
        xy = wider
    paper = np.array([box.width(), box.height()]) / 1000
    metres = np.ptp(xy, axis=0) * drawn_in.unit_metres
    needed = ((metres if metres.any() else _METRES_ROUND_ONE_SITE) / (paper - 2 * _EDGE / 1000)).max()
    needed = max(needed * (3 if len(rows) == 1 and metres.any() and not lines else 1), 10)
    scales = _ROUND_SCALES * 10 ** math.floor(math.log10(needed))
    scale = math.ceil(scales[scales >= needed][0])
    centre, half = (xy.min(axis=0) + xy.max(axis=0)) / 2, paper * scale / drawn_in.unit_metres / 2
    return QgsRectangle(*centre - half, *centre + half), scale


def _add_scale_bar(layout: Any, item: Any, box: QRectF, scale: int, ground: Ground) -> None:
    longest = scale * 0.022
    metres = max(
        step for step in np.array([1, 2, 5]) * 10.0 ** math.floor(math.log10(longest)) if step <= longest
    )
    unit, size = ("km", 1000) if metres >= 1000 else ("m", 1)
    bar = QgsLayoutItemScaleBar(layout)
    layout.addLayoutItem(bar)
    bar.setLinkedMap(item)
    # In map units, since an empty project has no ellipsoid to measure on.
    bar.setUnits(QgsUnitTypes.DistanceUnit.DistanceUnknownUnit)
    bar.setUnitsPerSegment(metres / ground.unit_metres)
    bar.setMapUnitsPerScaleBarUnit(size / ground.unit_metres)
    bar.setUnitLabel(unit)
    bar.setNumberOfSegments(2)
    bar.setNumberOfSegmentsLeft(0)
    bar.setHeight(1.2)
    bar.setLabelBarSpace(0.8)
    bar.setTextFormat(text_format(7))
    bar.setBackgroundColor(QColor(255, 255, 255, 215))
    bar.setBackgroundEnabled(True)
    bar.resizeToMinimumWidth()
    bar.attemptSetSceneRect(QRectF(box.left() + 1, box.bottom() - 9, bar.rect().width() + 2, 8))


def _own_layers(itinerary: Itinerary, page: Page, rows: np.ndarray) -> list[Any]:
    """From the top down."""
    sheet, ground = itinerary.sheet, itinerary.sheet.ground
    transects = [row for row in rows.tolist() if row in sheet.ends]
    starts = np.array([sheet.ends[row][0] if row in sheet.ends else sheet.xy[row] for row in rows.tolist()])
    ends = np.array([sheet.ends[row][1] for row in transects]).reshape(-1, 2)
    base = np.reshape([] if itinerary.start is None or not page.legs else itinerary.start, (-1, 2))
    lines = [line for row in transects for line in vectors.outlines(sheet.table.geometries[row])]
    legs = [leg for leg in page.legs if len(leg)]
    return [
        _points(
            ground, starts, "circle", _SITE if page.legs else "#ffffff", 2.8, sheet.labels[rows].tolist()
        ),
        _points(ground, ends, "square", "#000000", 1.8),
        _points(ground, base, "triangle", _WAY, 4, ["Start"]),
        _lines(ground, lines, _SITE, 0.9),
        _lines(ground, search_areas(sheet, rows), _SITE, 0.35),
        _lines(ground, legs, _WAY, 0.45),
        _lines(ground, [*legs, *lines], "#ffffff", 1.1),  # so that they show on any background
    ]


def _layer(
    kind: str, ground: Ground, shapes: Sequence[QgsGeometry], symbol: Any, labels: Sequence[str] = ()
) -> QgsVectorLayer:
    options = QgsVectorLayer.LayerOptions(False, False)
    options.skipCrsValidation = True
    layer = QgsVectorLayer(f"{kind}?field=label:string(0)", "", "memory", options)
    layer.setCrs(crs_of(ground) if ground.crs else QgsCoordinateReferenceSystem())
    features = [QgsFeature(layer.fields()) for _ in shapes]
    for feature, shape in zip(features, shapes):
        feature.setGeometry(shape)
    for feature, label in zip(features, labels):
        feature.setAttributes([label])
    layer.dataProvider().addFeatures(features)
    layer.renderer().setSymbol(symbol)
    return layer


def _points(
    ground: Ground, xy: np.ndarray, shape: str, colour: str, size: float, labels: Sequence[str] = ()
) -> QgsVectorLayer:
    look = {
        "name": shape,
        "color": colour,
        "size": str(size),
        "outline_color": "black",
        "outline_width": "0.3",
    }
    layer = _layer("Point", ground, vectors.point_geometries(xy), QgsMarkerSymbol.createSimple(look), labels)
    if labels:
        settings = label_settings(layer, '"label"', 9, bold=True)
        settings.setFormat(_on_white(settings.format()))
        settings.displayAll, settings.priority, settings.dist = True, 10, 1.8
        settings.placement = QgsPalLayerSettings.Placement.OrderedPositionsAroundPoint
        layer.setLabeling(QgsVectorLayerSimpleLabeling(settings))
        layer.setLabelsEnabled(True)
    return layer


def _on_white(look: Any) -> Any:
    """A halo is not enough on a dark chart or photograph."""
    halo, card = look.buffer(), look.background()
    halo.setEnabled(False)
    card.setEnabled(True)
    card.setFillSymbol(QgsFillSymbol.createSimple({"color": "255,255,255,225", "outline_style": "no"}))
    card.setSize(QSizeF(0.4, 0))
    look.setBuffer(halo)
    look.setBackground(card)
    return look


def _lines(ground: Ground, lines: Sequence[np.ndarray], colour: str, width: float) -> QgsVectorLayer:
    shapes = [QgsGeometry(QgsLineString(*line.T.tolist())) for line in lines]
    if ground.is_geographic:  # a long leg bends in the map's projection, unless it crosses 180°
        shapes = [s.densifyByDistance(0.2) if s.boundingBox().width() < 180 else s for s in shapes]
    look = {"color": colour, "width": str(width), "capstyle": "round", "joinstyle": "round"}
    return _layer("LineString", ground, shapes, QgsLineSymbol.createSimple(look))
