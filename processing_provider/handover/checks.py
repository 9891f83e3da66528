"""Parameter values that cannot be used, named with their cure. QGIS itself says only "incorrect value"."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsMapLayer, QgsProcessingFeatureSourceDefinition, QgsProcessingUtils, QgsProperty
from qgis.PyQt.QtCore import QVariant

from .text_files import is_text_file

_LAYER_KINDS = {"source": "a vector layer or a table", "raster": "a raster", "layer": "a layer"}


def label_of(definition: Any) -> str:
    """A parameter as messages name it, for the dialog's user and the script's."""
    return f"'{definition.description()}' ({definition.name()})"


def bare(value: Any, context: Any) -> Any:
    """The value itself, out of its expression or its "selected features only" wrapper."""
    if isinstance(value, QgsProcessingFeatureSourceDefinition):
        value = value.source
    return value.value(context.expressionContext())[0] if isinstance(value, QgsProperty) else value


def is_blank(value: Any) -> bool:
    """Whether a bare value stands for "not given"."""
    if isinstance(value, QVariant):
        return value.isNull()
    return value is None or (isinstance(value, (str, list)) and not value)


def unusable_layer(definition: Any, value: Any, context: Any) -> str:
    label, needed = label_of(definition), _LAYER_KINDS.get(definition.type(), "rasters")
    layer = QgsProcessingUtils.mapLayerFromString(value, context) if isinstance(value, str) else value
    if isinstance(layer, QgsMapLayer):
        if layer.isValid():
            return f"{label} needs {needed}, and '{layer.name()}' is of another kind. Choose another layer."
        value = layer.name()  # a database's source holds its password
    return (
        f"{label} cannot be opened: '{value}'. Check that the file exists and is complete, and that QGIS can "
        "add it to a project."
    )


def first_problem(algorithm: Any, parameters: dict[str, Any], context: Any) -> str:
    """Empty if every value will do."""
    for definition in algorithm.parameterDefinitions():
        value = parameters.get(definition.name())
        if definition.type() in ("source", "layer"):
            # NextSite reads text files that QGIS cannot, and selections where QGIS takes only whole layers.
            value = bare(value, context)
            if is_text_file(value):
                continue
        if not definition.checkValueIsAcceptable(value, context):
            return _problem(definition, bare(value, context), context)
    return ""


def _problem(definition: Any, value: Any, context: Any) -> str:
    label, kind = label_of(definition), definition.type()
    if is_blank(value):
        return f"{label} is needed, and was not given."
    if kind == "enum":
        options = ", ".join(f"{index} ({option})" for index, option in enumerate(definition.options()))
        return f"{label} is {value!r}, which is not one of its choices. Give the number of one: {options}."
    if kind == "number":
        low, high = definition.minimum(), definition.maximum()
        bounds = [f"at least {low:.10g}"] * (low > -1e300) + [f"at most {high:.10g}"] * (high < 1e300)
        cure = f"Give a number of {' and '.join(bounds)}" if bounds else "Give a number"
        return f"{label} is {value!r}. {cure}{', with a decimal point' * isinstance(value, str)}."
    if kind == "multilayer" and isinstance(value, list):
        unusable = (each for each in value if not definition.checkValueIsAcceptable([each], context))
        return unusable_layer(definition, next(unusable, value), context)
    if kind in _LAYER_KINDS:
        return unusable_layer(definition, value, context)
    return f"{label} cannot be {value!r}. {definition.help()}"
