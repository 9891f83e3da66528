"""A widget for each kind of input. All have `given`, `give` and `on_change`; None stands for not given."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from qgis.core import Qgis, QgsPointXY, QgsProject, QgsRasterLayer
from qgis.gui import (
    QgsCheckableComboBox,
    QgsDoubleSpinBox,
    QgsFieldComboBox,
    QgsMapLayerComboBox,
    QgsMapToolEmitPoint,
)
from qgis.PyQt.QtCore import Qt, pyqtSlot
from qgis.PyQt.QtWidgets import QComboBox, QHBoxLayout, QLineEdit, QToolButton, QWidget

from ...processing_provider.parameters.kinds import tr
from .inputs import Choice, Field, Input, Layer, Number, Point, Rasters

Listener = Callable[..., None]


def narrow(box: QComboBox) -> None:
    """A long name must not widen the panel."""
    box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    box.setMinimumContentsLength(10)


class LayerBox(QgsMapLayerComboBox):
    def __init__(self, asked: Layer) -> None:
        super().__init__()
        filters = asked.kinds[0]
        for kind in asked.kinds[1:]:
            filters = filters | kind
        self.setFilters(Qgis.LayerFilters(filters) if hasattr(Qgis, "LayerFilters") else filters)
        self.setAllowEmptyLayer(True)
        self.setLayer(None)

    def given(self) -> Any:
        return self.currentLayer()

    def give(self, layer: Any) -> None:
        self.setLayer(layer)

    def on_change(self, listener: Listener) -> None:
        self.layerChanged.connect(listener)


class RastersBox(QgsCheckableComboBox):
    """Any number of the project's rasters."""

    def __init__(self) -> None:
        super().__init__()
        self.setDefaultText(tr("None"))
        QgsProject.instance().layersAdded.connect(self._refill)
        QgsProject.instance().layersRemoved.connect(self._refill)
        self._refill()

    @pyqtSlot()
    def _refill(self) -> None:
        self.give(self.given())

    def showPopup(self) -> None:
        self._refill()  # a layer may have been renamed
        super().showPopup()

    def given(self) -> Any:
        ticked = (row for row in range(self.count()) if self.itemCheckState(row) == Qt.CheckState.Checked)
        layers = (QgsProject.instance().mapLayer(self.itemData(row)) for row in ticked)
        return [layer for layer in layers if layer is not None] or None

    def give(self, layers: Sequence[Any] | None) -> None:
        rasters = (
            each for each in QgsProject.instance().mapLayers().values() if each.providerType() != "wms"
        )
        self.clear()
        for layer in sorted(rasters, key=lambda each: each.name().lower()):
            if isinstance(layer, QgsRasterLayer):
                self.addItem(layer.name(), layer.id())
                state = Qt.CheckState.Checked if layer in (layers or ()) else Qt.CheckState.Unchecked
                self.setItemCheckState(self.count() - 1, state)

    def on_change(self, listener: Listener) -> None:
        self.checkedItemsChanged.connect(listener)


class FieldBox(QgsFieldComboBox):
    def __init__(self) -> None:
        super().__init__()
        self.setAllowEmptyFieldName(True)

    def given(self) -> str | None:
        return self.currentField() or None

    def give(self, name: Any) -> None:
        self.setField(name if isinstance(name, str) else "")

    def on_change(self, listener: Listener) -> None:
        self.fieldChanged.connect(listener)


class NumberBox(QgsDoubleSpinBox):
    def __init__(self, asked: Number) -> None:
        super().__init__()
        self.setDecimals(asked.decimals)
        self.setRange(0, asked.most)
        self.setSingleStep(0.05 if asked.most == 1 else 1)
        self.setClearValue(0, tr(asked.blank))
        self.setValue(asked.default)

    def given(self) -> float | None:
        return self.value() or None

    def give(self, number: Any) -> None:
        self.setValue(number if isinstance(number, (int, float)) else 0)

    def on_change(self, listener: Listener) -> None:
        self.valueChanged.connect(listener)


class ChoiceBox(QComboBox):
    def __init__(self, asked: Choice) -> None:
        super().__init__()
        self._values = list(asked.options)
        self.addItems([tr(words) for words in asked.options.values()])

    def given(self) -> Any:
        return self._values[self.currentIndex()]

    def give(self, value: Any) -> None:
        self.setCurrentIndex(self._values.index(value) if value in self._values else 0)

    def on_change(self, listener: Listener) -> None:
        self.currentIndexChanged.connect(listener)


class TextBox(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.line = QLineEdit()
        QHBoxLayout(self).addWidget(self.line)
        self.layout().setContentsMargins(0, 0, 0, 0)

    def given(self) -> str | None:
        return self.line.text().strip() or None

    def give(self, text: Any) -> None:
        self.line.setText(text if isinstance(text, str) else "")

    def on_change(self, listener: Listener) -> None:
        self.line.textChanged.connect(listener)


class PointBox(TextBox):
    def __init__(self, canvas: Any) -> None:
        super().__init__()
        self._canvas, self._tool_before = canvas, None
        self.tool: Any = None
        self.pick = QToolButton()
        self.pick.setText(tr("Pick"))
        self.pick.setToolTip(tr("Click the place on the map."))
        self.pick.clicked.connect(self._await_click)
        self.layout().addWidget(self.pick)

    def _await_click(self) -> None:
        if self.tool is None:
            self.tool = QgsMapToolEmitPoint(self._canvas)
            self.tool.canvasClicked.connect(self._clicked)
        if self._canvas.mapTool() is not self.tool:
            self._tool_before = self._canvas.mapTool()
            self._canvas.setMapTool(self.tool)

    def _clicked(self, point: QgsPointXY) -> None:
        crs = self._canvas.mapSettings().destinationCrs().authid()
        self.give(f"{point.x():.9g},{point.y():.9g}" + f" [{crs}]" * bool(crs))
        self._canvas.unsetMapTool(self.tool)
        if self._tool_before is not None:
            self._canvas.setMapTool(self._tool_before)


def box_for(asked: Input, canvas: Any) -> Any:
    box: Any
    if isinstance(asked, Layer):
        box = LayerBox(asked)
    elif isinstance(asked, Rasters):
        box = RastersBox()
    elif isinstance(asked, Field):
        box = FieldBox()
    elif isinstance(asked, Number):
        box = NumberBox(asked)
    elif isinstance(asked, Choice):
        box = ChoiceBox(asked)
    else:
        box = PointBox(canvas) if isinstance(asked, Point) else TextBox()
    if isinstance(box, QComboBox):
        narrow(box)
    return box
