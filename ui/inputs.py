"""The inputs that the panel asks for, and the QGIS widgets that hold them."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Union

from qgis.core import Qgis, QgsMapLayerProxyModel, QgsProject, QgsVectorLayer, QgsWkbTypes
from qgis.gui import QgsDoubleSpinBox, QgsFieldComboBox, QgsMapLayerComboBox
from qgis.PyQt.QtCore import pyqtSlot
from qgis.PyQt.QtWidgets import QComboBox, QFormLayout, QWidget

from ..processing_provider.parameters.kinds import tr

_FILTER = getattr(Qgis, "LayerFilter", None) or QgsMapLayerProxyModel.Filter  # moved in QGIS 3.34
AREAS = (_FILTER.PolygonLayer, _FILTER.RasterLayer)
POINTS = (_FILTER.PointLayer,)
RASTERS = (_FILTER.RasterLayer,)
VECTORS = (_FILTER.VectorLayer,)


@dataclass(frozen=True)
class Layer:
    key: str
    label: str
    help: str
    kinds: Sequence[Any]
    required: bool = False


@dataclass(frozen=True)
class Field:
    """`guesses` are the usual names of such a field, best first."""

    key: str
    label: str
    help: str
    layer: str
    guesses: Sequence[str]
    required: bool = True


@dataclass(frozen=True)
class Number:
    """Zero stands for not given. With `for_polygons`, it is needed only if that layer is of polygons."""

    key: str
    label: str
    help: str
    default: float = 0
    decimals: int = 0
    most: float = 1e9
    required: bool = False
    for_polygons: str = ""


Input = Union[Layer, Field, Number]


def guess_field(names: Sequence[str], guesses: Sequence[str]) -> str:
    """The field that is called one of the guesses; failing that, the only one that has it as a word."""
    words = {name: re.findall(r"[a-z]+", name.lower()) for name in names}
    exact = [name for guess in guesses for name in names if "".join(words[name]) == guess]
    partial = ([name for name in names if guess in words[name]] for guess in guesses)
    return exact[0] if exact else next((found[0] for found in partial if len(found) == 1), "")


class InputForm(QWidget):
    def __init__(self, inputs: Sequence[Input], parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self._inputs = inputs
        self._rows = QFormLayout(self)
        self._rows.setContentsMargins(0, 0, 0, 0)
        self.widgets: dict[str, Any] = {}
        # Connected before the boxes are, which would otherwise move on to the next layer unasked.
        QgsProject.instance().layersWillBeRemoved["QStringList"].connect(self._forget)
        for each in inputs:
            widget = self.widgets[each.key] = _widget(each)
            widget.setToolTip(tr(each.help))
            self._rows.addRow(tr(each.label), widget)
            self._rows.labelForField(widget).setToolTip(tr(each.help))
            if isinstance(each, Layer):
                widget.layerChanged.connect(lambda _, key=each.key: self._layer_changed(key))
        self._show_what_applies()

    @pyqtSlot("QStringList")
    def _forget(self, layer_ids: Sequence[str]) -> None:
        for each in self._inputs:
            layer = self.widgets[each.key].currentLayer() if isinstance(each, Layer) else None
            if layer is not None and layer.id() in layer_ids:
                self.widgets[each.key].setLayer(None)

    def _layer_changed(self, key: str) -> None:
        layer = self.widgets[key].currentLayer()
        for each in self._inputs:
            if isinstance(each, Field) and each.layer == key:
                self.widgets[each.key].setLayer(layer)
                names = layer.fields().names() if isinstance(layer, QgsVectorLayer) else []
                self.widgets[each.key].setField(guess_field(names, each.guesses))
        self._show_what_applies()

    def _applies(self, each: Input) -> bool:
        if isinstance(each, Field):
            return self.widgets[each.layer].currentLayer() is not None
        if isinstance(each, Number) and each.for_polygons:
            layer = self.widgets[each.for_polygons].currentLayer()
            return layer is None or (
                isinstance(layer, QgsVectorLayer)
                and layer.geometryType() == QgsWkbTypes.GeometryType.PolygonGeometry
            )
        return True

    def _show_what_applies(self) -> None:
        for each in self._inputs:
            for widget in (self.widgets[each.key], self._rows.labelForField(self.widgets[each.key])):
                widget.setEnabled(self._applies(each))

    def values(self) -> dict[str, Any]:
        """Layers, field names and numbers; None for what is not given or does not apply."""
        values = {}
        for each in self._inputs:
            widget = self.widgets[each.key]
            if isinstance(each, Layer):
                values[each.key] = widget.currentLayer()
            else:
                value = widget.currentField() if isinstance(each, Field) else widget.value()
                values[each.key] = value if value and self._applies(each) else None
        return values

    def missing(self) -> list[str]:
        """The labels of the inputs that are still needed."""
        values = self.values()
        needed = (each for each in self._inputs if each.required and self._applies(each))
        return [tr(each.label) for each in needed if values[each.key] is None]

    def settings(self) -> dict[str, Any]:
        """The values as JSON can hold them. A layer is known by its id in the project, and by its name."""
        settings = self.values()
        for each in self._inputs:
            if isinstance(each, Layer) and settings[each.key] is not None:
                settings[each.key] = {"id": settings[each.key].id(), "name": settings[each.key].name()}
        return settings

    def restore(self, settings: Mapping[str, Any]) -> list[str]:
        """Returns the names of the layers that are not in this project."""
        project, lost = QgsProject.instance(), []
        for each in self._inputs:
            widget, value = self.widgets[each.key], settings.get(each.key)
            if isinstance(each, Field):
                widget.setField(value if isinstance(value, str) else "")
            elif isinstance(each, Number):
                widget.setValue(value if isinstance(value, (int, float)) else 0)
            elif isinstance(value, dict):
                namesakes = project.mapLayersByName(str(value.get("name")))
                layer = project.mapLayer(str(value.get("id"))) or (
                    namesakes[0] if len(namesakes) == 1 else None
                )
                widget.setLayer(layer)
                lost += [] if layer is not None else [str(value.get("name"))]
            else:
                widget.setLayer(None)
        return lost


def _widget(each: Input) -> Any:
    if isinstance(each, Number):
        spin = QgsDoubleSpinBox()
        spin.setDecimals(each.decimals)
        spin.setRange(0, each.most)
        spin.setSingleStep(0.05 if each.most == 1 else 1)
        spin.setClearValue(0, tr("Not set"))
        spin.setValue(each.default)
        return spin
    if isinstance(each, Field):
        box = QgsFieldComboBox()
        box.setAllowEmptyFieldName(True)
    else:
        box, filters = QgsMapLayerComboBox(), each.kinds[0]
        for kind in each.kinds[1:]:
            filters = filters | kind
        box.setFilters(Qgis.LayerFilters(filters) if hasattr(Qgis, "LayerFilters") else filters)
        box.setAllowEmptyLayer(True)
        box.setLayer(None)
    box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    box.setMinimumContentsLength(10)
    return box
