"""The example, written as layers and a styled QGIS project."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsGeometry,
    QgsPointXY,
    QgsProject,
    QgsRasterLayer,
    QgsRectangle,
    QgsReferencedRectangle,
    QgsVectorLayer,
    QgsWkbTypes,
)

from ...core.example import CRS, HEIGHT, SOUTH, WEST, WIDTH, Example, Records
from ...core.grid import Grid
from .geometry.vectors import point_geometries
from .outputs import styles
from .outputs.files import CLASS_NODATA, Column, Features, column, save_features, save_raster

PROJECT = "example.qgz"
_TYPES = QgsWkbTypes.Type


def _columns(values: dict[str, np.ndarray]) -> list[Column]:
    return [
        column(name, {"i": int, "f": float}.get(each.dtype.kind, str), each) for name, each in values.items()
    ]


def _vertices(xy: np.ndarray) -> list[QgsPointXY]:
    return [QgsPointXY(x, y) for x, y in xy.tolist()]


class _Project:
    """Writes each layer into the folder, and adds it to the group that was begun last."""

    def __init__(self, folder: Path, transform_context: Any) -> None:
        self._folder, self._transform_context = folder, transform_context
        self.crs, self.project = QgsCoordinateReferenceSystem(CRS), QgsProject()
        self._group = self.project.layerTreeRoot()

    def begin(self, title: str) -> None:
        self._group = self.project.layerTreeRoot().addGroup(title)

    def vector(
        self, name: str, features: Features, style: styles.Style | None = None, visible: bool = True
    ) -> None:
        path = self._folder / f"{name}.gpkg"
        save_features(path, features, self._transform_context)
        self._add(QgsVectorLayer(str(path), name, "ogr"), style, visible)

    def polygons(self, name: str, rings: list[np.ndarray], style: styles.Style) -> None:
        shapes = [QgsGeometry.fromPolygonXY([_vertices(ring)]) for ring in rings]
        self.vector(
            name,
            Features([column("name", str, [name] * len(rings))], shapes, _TYPES.Polygon, self.crs),
            style,
        )

    def points(self, name: str, records: Records, style: styles.Style, visible: bool = True) -> None:
        self.vector(
            name,
            Features(_columns(records.columns), point_geometries(records.xy), _TYPES.Point, self.crs),
            style,
            visible,
        )

    def raster(
        self, name: str, grid: Grid, band: np.ndarray, style: styles.Style, visible: bool = False
    ) -> None:
        path = self._folder / f"{name}.tif"
        save_raster(path, grid, [band], [name])
        self._add(QgsRasterLayer(str(path), name), style, visible)

    def _add(self, layer: Any, style: styles.Style | None, visible: bool) -> None:
        if style is not None:
            style(layer)
        self.project.addMapLayer(layer, False)
        node = self._group.addLayer(layer)
        node.setItemVisibilityChecked(visible)
        node.setExpanded(False)
        styles.name_legend(node)


def write_example(example: Example, folder: Path, transform_context: Any) -> None:
    writer = _Project(folder, transform_context)
    project, extent = writer.project, QgsRectangle(WEST, SOUTH, WEST + WIDTH, SOUTH + HEIGHT)
    try:
        _add_layers(writer, example)
        project.setCrs(writer.crs)
        project.setTitle("NextSite example (simulated data)")
        project.viewSettings().setDefaultViewExtent(QgsReferencedRectangle(extent, writer.crs))
        if not project.write(str(folder / PROJECT)):
            raise OSError(project.error())
    finally:
        project.clear()  # closes the files, so that they can be moved


def _add_layers(writer: _Project, example: Example) -> None:
    plant, larvae, ducks = example.plant, example.larvae, example.ducks
    writer.begin("Occurrence: an invasive plant")
    found_or_not = styles.categories("result", ("Not found", "Found"), size=1.5)
    writer.points("searches", plant.searches, found_or_not)
    writer.polygons("reserve", [plant.outline], styles.plain("#00000000", outline="#009e73"))
    truth = np.nan_to_num(plant.truth, nan=CLASS_NODATA).astype(np.uint8)
    writer.raster("true_plant_map", plant.grid, truth, styles.classes(("Absent", "Present")))

    writer.begin("Spread: an invading beetle")
    # They lie in the same reserve, and would be mistaken for the plant's.
    writer.points("beetle_searches", example.invasion, found_or_not, visible=False)

    writer.begin("Monitoring: duck broods")
    lines = [QgsGeometry.fromPolylineXY(_vertices(line)) for line in ducks.lines]
    transects = Features([column("transect", str, ducks.names)], lines, _TYPES.LineString, writer.crs)
    writer.vector("transects", transects, styles.plain("#666666"))
    writer.vector("brood_counts", Features(_columns(ducks.counts)))

    writer.begin("Intensity: fish larvae")
    breaks = np.quantile(larvae.hauls.columns["count"], np.linspace(0, 1, 6), axis=0).round().tolist()
    writer.points("hauls", larvae.hauls, styles.graduated("count", breaks, size=1.8))
    writer.polygons("land", example.land, styles.plain("#f1ead8", outline="#9a927c"))
    guess = styles.ramp(float(np.nanmin(larvae.prior_mean)), float(np.nanmax(larvae.prior_mean)))
    writer.raster("expected_log_density", larvae.grid, larvae.prior_mean, guess)
    depths = styles.ramp(0, float(np.nanmax(larvae.depth)), colours=styles.BLUES)
    writer.raster("depth", larvae.grid, larvae.depth, depths, visible=True)
