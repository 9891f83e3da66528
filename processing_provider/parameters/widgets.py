"""Widgets for an input that may be a raster or a vector, and for its fields.

QGIS imports this when it builds a dialog. `kinds.mend_widgets` names the classes.
"""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingContext, QgsProcessingUtils, QgsProject, QgsVectorLayer
from qgis.gui import (
    QgsAbstractProcessingParameterWidgetWrapper,
    QgsGui,
    QgsProcessingGui,
    QgsProcessingHiddenWidgetWrapper,
    QgsProcessingModelerParameterWidget,
)

from .kinds import tr

_MODEL_INPUTS = ["source", "vector", "raster", "layer", "string"]
_STEP_OUTPUTS = ["outputVector", "outputRaster", "outputLayer", "outputFile", "outputString"]


def _mode(dialog: Any) -> Any:
    """Processing itself tells its dialogs apart by the names of their classes."""
    types = QgsProcessingGui.WidgetType
    modes = {"ModelerParametersDialog": types.Modeler, "BatchAlgorithmDialog": types.Batch}
    return modes.get(type(dialog).__name__, types.Standard)


class LayerWidget:
    """Gives QGIS's own widgets. But in the model builder, QGIS would not offer a "Vector features" input."""

    def __new__(cls, parameter: Any, dialog: Any, row: int = 0, col: int = 0) -> Any:
        if _mode(dialog) == QgsProcessingGui.WidgetType.Modeler:
            widget = QgsProcessingModelerParameterWidget(
                dialog.model, dialog.childId, parameter, dialog.context
            )
            widget.populateSources(_MODEL_INPUTS, _STEP_OUTPUTS, [])
            widget.setExpressionHelpText(tr("the path of a raster or a vector layer"))
        else:
            widget = QgsGui.processingGuiRegistry().createParameterWidgetWrapper(parameter, _mode(dialog))
        widget.setDialog(dialog)
        return widget


class FieldWidget:
    """Gives QGIS's own list of fields, which would crash QGIS if it were shown a raster."""

    def __new__(cls, parameter: Any, dialog: Any, row: int = 0, col: int = 0) -> Any:
        if _mode(dialog) == QgsProcessingGui.WidgetType.Modeler:
            widget = QgsGui.processingGuiRegistry().createModelerParameterWidget(
                dialog.model, dialog.childId, parameter, dialog.context
            )
        else:
            widget = _FieldsOfVectors(parameter, _mode(dialog))
        widget.setDialog(dialog)
        return widget


class _FieldsOfVectors(QgsAbstractProcessingParameterWidgetWrapper):
    """The list follows a hidden copy of the layer input, which is empty unless the layer is a vector."""

    def __init__(self, parameter: Any, mode: Any) -> None:
        super().__init__(parameter, mode)
        self._fields = QgsGui.processingGuiRegistry().createParameterWidgetWrapper(parameter, mode)
        self._context = QgsProcessingContext()
        self._context.setProject(QgsProject.instance())

    def createWidget(self) -> Any:
        return self._fields.createWrappedWidget(self._context)

    def setWidgetValue(self, value: Any, context: Any) -> None:
        self._fields.setParameterValue(value, context)

    def widgetValue(self) -> Any:
        return self._fields.parameterValue()

    def postInitialize(self, wrappers: list[Any]) -> None:
        name = self.parameterDefinition().parentLayerParameterName()
        (layer,) = (each for each in wrappers if each.parameterDefinition().name() == name)
        self._vector = QgsProcessingHiddenWidgetWrapper(layer.parameterDefinition())
        self._follow(layer)
        self._fields.postInitialize([self._vector])
        layer.widgetValueHasChanged.connect(self._follow)

    def _follow(self, wrapper: Any) -> None:
        layer = wrapper.parameterValue()
        if isinstance(layer, str):
            layer = QgsProcessingUtils.mapLayerFromString(layer, self._context)
        if not isinstance(layer, QgsVectorLayer):
            layer = None
            self._fields.setParameterValue(None, self._context)
        self._vector.setParameterValue(layer, self._context)
