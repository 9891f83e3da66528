"""A form that shows only the inputs that apply, and can be stored and restored."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from qgis.core import (
    QgsCsException,
    QgsDistanceArea,
    QgsFeatureRequest,
    QgsMapLayer,
    QgsProject,
    QgsVectorLayer,
    QgsWkbTypes,
)
from qgis.PyQt.QtCore import pyqtSignal, pyqtSlot
from qgis.PyQt.QtWidgets import QCheckBox, QGridLayout, QLabel, QWidget

from ...processing_provider.layers.rasters.cell_size import suggested_cell_size
from ...processing_provider.parameters.kinds import tr
from .boxes import box_for
from .inputs import CellSize, Field, Input, Layer, Number, Rasters, guess_field

# Measuring more polygons than this would freeze the panel.
_MOST_MEASURED = 20_000


class InputForm(QWidget):
    """The `options` show once they are asked for. `changed` gives the key of the input."""

    changed = pyqtSignal(str)

    def __init__(self, inputs: Sequence[Input], options: Sequence[Input] = (), canvas: Any = None) -> None:
        super().__init__()
        self._inputs, self._options = [*inputs, *options], options
        self.widgets: dict[str, Any] = {}
        self._labels: dict[str, QLabel] = {}
        # Connected before the boxes are, which would otherwise move on to the next layer unasked.
        QgsProject.instance().layersWillBeRemoved["QStringList"].connect(self._forget)
        grid, self.more = QGridLayout(self), QCheckBox(tr("More options"), self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setColumnStretch(1, 1)
        grid.addWidget(self.more, len(inputs), 0, 1, 2)
        self.more.setVisible(bool(options))
        self.more.toggled.connect(self._show_what_applies)
        for row, each in enumerate(self._inputs):
            self._labels[each.key], self.widgets[each.key] = QLabel(tr(each.label)), box_for(each, canvas)
            for column, widget in enumerate((self._labels[each.key], self.widgets[each.key])):
                widget.setToolTip(tr(each.help))
                grid.addWidget(widget, row + (each in options), column)
            self.widgets[each.key].on_change(lambda *_, key=each.key: self._changed(key))
        self._defaults = self.settings(every=True)
        self._show_what_applies()

    @pyqtSlot("QStringList")
    def _forget(self, layer_ids: Sequence[str]) -> None:
        for each in self._inputs:
            layer = self.widgets[each.key].given() if isinstance(each, Layer) else None
            if layer is not None and layer.id() in layer_ids:
                self.widgets[each.key].give(None)

    def _changed(self, key: str) -> None:
        layer = self.widgets[key].given()
        for each in self._inputs:
            if isinstance(each, Field) and each.needs == key:
                is_table = isinstance(layer, QgsVectorLayer)
                self.widgets[each.key].setLayer(layer if is_table else None)
                self.widgets[each.key].give(
                    guess_field(layer.fields().names(), each.guesses) if is_table else ""
                )
            elif isinstance(each, CellSize) and each.needs == key and self._applies(each):
                self.widgets[each.key].give(_cell_size_for(layer))
        self._show_what_applies()
        self.changed.emit(key)

    def _applies(self, each: Input) -> bool:
        needed = self.widgets[each.needs].given() if each.needs else True
        if isinstance(each, CellSize):
            polygons = QgsWkbTypes.GeometryType.PolygonGeometry
            are_units = "UNITS" in self.widgets and self.widgets["UNITS"].given()
            return isinstance(needed, QgsVectorLayer) and needed.geometryType() == polygons and not are_units
        return isinstance(needed, QgsVectorLayer) if isinstance(each, Field) else needed is not None

    def _show_what_applies(self) -> None:
        for each in self._inputs:
            is_shown = self._applies(each) and (self.more.isChecked() or each not in self._options)
            self.widgets[each.key].setVisible(is_shown)
            self._labels[each.key].setVisible(is_shown)

    def values(self) -> dict[str, Any]:
        """Layers, field names, numbers and text; None for what is not given or does not apply."""
        return {
            each.key: self.widgets[each.key].given() if self._applies(each) else None for each in self._inputs
        }

    def has_layers(self) -> bool:
        return any(
            self.widgets[each.key].given() is not None for each in self._inputs if isinstance(each, Layer)
        )

    def missing(self) -> list[str]:
        """The labels of the inputs that are still needed."""
        values = self.values()
        needed = (each for each in self._inputs if each.required and self._applies(each))
        return [tr(each.label) for each in needed if values[each.key] is None]

    def described(self) -> list[tuple[str, str, str]]:
        """The label, the key and the value in words of each input that is given."""
        values, rows = self.values(), []
        for each in self._inputs:
            if (value := values[each.key]) is not None:
                box = self.widgets[each.key]
                words = f"{value:,.10g}" if isinstance(each, Number) else value
                if isinstance(each, Rasters):
                    words = ", ".join(layer.name() for layer in value)
                elif hasattr(box, "currentText"):
                    words = box.currentText()
                rows.append((each.label, each.key, words))
        return rows

    def settings(self, every: bool = False) -> dict[str, Any]:
        """The values as JSON can hold them. A layer is known by its id in the project, and by its name."""
        values = {key: box.given() for key, box in self.widgets.items()} if every else self.values()
        return {key: _storable(value) for key, value in values.items()}

    def restore(self, settings: Mapping[str, Any]) -> list[str]:
        """An input that they lack gets its default. Returns the names of the layers that are lost."""
        lost: list[str] = []
        for each in self._inputs:
            box, value = self.widgets[each.key], settings.get(each.key, self._defaults[each.key])
            if isinstance(each, (Layer, Rasters)):
                stored = [
                    one for one in (value if isinstance(value, list) else [value]) if isinstance(one, dict)
                ]
                found = [(one, _layer_of(one)) for one in stored]
                lost += [str(one.get("name")) for one, layer in found if layer is None]
                layers = [layer for _, layer in found if layer is not None]
                box.give(layers if isinstance(each, Rasters) else next(iter(layers), None))
            elif each.key in settings or not each.needs or not self._applies(each):
                box.give(value)
        # An option that is in force must not be out of sight.
        now = self.settings()
        self.more.setChecked(
            any(now[each.key] not in (None, self._defaults[each.key]) for each in self._options)
        )
        return lost


def _storable(value: Any) -> Any:
    if isinstance(value, list):
        return list(map(_storable, value))
    return {"id": value.id(), "name": value.name()} if isinstance(value, QgsMapLayer) else value


def _layer_of(stored: Mapping[str, Any]) -> Any:
    project = QgsProject.instance()
    namesakes = project.mapLayersByName(str(stored.get("name")))
    layer = project.mapLayer(str(stored.get("id")))
    return namesakes[0] if layer is None and len(namesakes) == 1 else layer


def _cell_size_for(layer: QgsVectorLayer) -> float | None:
    if not layer.crs().isValid() or not 0 < layer.featureCount() <= _MOST_MEASURED:
        return None
    ruler = QgsDistanceArea()
    ruler.setSourceCrs(layer.crs(), QgsProject.instance().transformContext())
    ruler.setEllipsoid("WGS84")
    with suppress(QgsCsException):
        shapes = layer.getFeatures(QgsFeatureRequest().setNoAttributes())
        if (square_metres := sum(ruler.measureArea(each.geometry()) for each in shapes)) > 0:
            return suggested_cell_size(square_metres)
    return None
