"""One maker for each kind of parameter. Each takes a name, a label and its help."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingOutputBoolean,
    QgsProcessingOutputNumber,
    QgsProcessingOutputString,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterFile,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterFolderDestination,
    QgsProcessingParameterMapLayer,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterNumber,
    QgsProcessingParameterPoint,
    QgsProcessingParameterRasterDestination,
    QgsProcessingParameterRasterLayer,
    QgsProcessingParameterString,
)
from qgis.PyQt.QtCore import QCoreApplication

Parameter = Any

POINTS = QgsProcessing.SourceType.TypeVectorPoint
LINES = QgsProcessing.SourceType.TypeVectorLine
POLYGONS = QgsProcessing.SourceType.TypeVectorPolygon
ANY_GEOMETRY = QgsProcessing.SourceType.TypeVectorAnyGeometry
TABLE = QgsProcessing.SourceType.TypeVector
RASTER = QgsProcessing.SourceType.TypeRaster
FILES = QgsProcessing.SourceType.TypeFile

_MAIN = "nextsite_main"
_FLAG = QgsProcessingParameterDefinition.Flag


def tr(text: str) -> str:
    return QCoreApplication.translate("NextSite", text)


def is_optional(parameter: Parameter) -> bool:
    """Whether a run can do without it. It never does without a main output."""
    return bool(parameter.flags() & _FLAG.FlagOptional) and not parameter.metadata().get(_MAIN)


def is_advanced(parameter: Parameter) -> bool:
    return bool(parameter.flags() & _FLAG.FlagAdvanced)


def move_under_advanced(parameter: Parameter) -> None:
    parameter.setFlags(parameter.flags() | _FLAG.FlagAdvanced)


def _make(kind: Any, name: str, label: str, help: str, **options: Any) -> Parameter:
    parameter = kind(name, tr(label), **options)
    parameter.setHelp(tr(help))
    return parameter


def _numeric(kind: Any, texts: Sequence[str], default: Any, low: Any, high: Any, required: bool) -> Parameter:
    optional = default is None and not required
    parameter = _make(
        QgsProcessingParameterNumber, *texts, type=kind, defaultValue=default, optional=optional
    )
    if low is not None:
        parameter.setMinimum(low)
    if high is not None:
        parameter.setMaximum(high)
    return parameter


def number(
    name: str,
    label: str,
    help: str,
    default: float | None = None,
    *,
    low: float | None = None,
    high: float | None = None,
    required: bool = False,
) -> Parameter:
    """With no default it is optional, unless `required`."""
    kind = QgsProcessingParameterNumber.Type.Double
    return _numeric(kind, (name, label, help), default, low, high, required)


def integer(
    name: str,
    label: str,
    help: str,
    default: int | None = None,
    *,
    low: int | None = None,
    high: int | None = None,
    required: bool = False,
) -> Parameter:
    """With no default it is optional, unless `required`."""
    kind = QgsProcessingParameterNumber.Type.Integer
    return _numeric(kind, (name, label, help), default, low, high, required)


def blank_in_dialogs(parameter: Parameter) -> Parameter:
    """A number that keeps its declared default, but that people are offered empty and may leave so."""
    parameter.setFlags(parameter.flags() | _FLAG.FlagOptional)
    # An empty override means none. A value below the minimum leaves the box at "Not set".
    parameter.setGuiDefaultValueOverride(parameter.minimum() - 1e6)
    return parameter


def added_later(*parameters: Parameter) -> list[Parameter]:
    """Parameters added to a released algorithm. QGIS refuses a saved model that lacks a mandatory one."""
    for parameter in parameters:
        parameter.setFlags(parameter.flags() | _FLAG.FlagOptional)
    return list(parameters)


def preferring(parameter: Parameter, value: Any) -> Parameter:
    """A parameter that keeps its declared default for scripts, but that dialogs offer with this value."""
    parameter.setGuiDefaultValueOverride(value)
    return parameter


def on_request(output: Parameter) -> Parameter:
    """An output that few runs need, which a dialog therefore skips until it is given a destination."""
    output.setCreateByDefault(False)
    return output


def flag(name: str, label: str, help: str, default: bool) -> Parameter:
    return _make(QgsProcessingParameterBoolean, name, label, help, defaultValue=default)


def choice(name: str, label: str, help: str, options: Sequence[str]) -> Parameter:
    """The first option is the default. Positions are public: add new ones at the end."""
    shown = [tr(option) for option in options]
    return _make(QgsProcessingParameterEnum, name, label, help, options=shown, defaultValue=0)


def choices(name: str, label: str, help: str, options: Sequence[str], default: Sequence[int]) -> Parameter:
    settings = {"options": [tr(o) for o in options], "allowMultiple": True, "defaultValue": list(default)}
    return _make(QgsProcessingParameterEnum, name, label, help, **settings)


def text(name: str, label: str, help: str) -> Parameter:
    return _make(QgsProcessingParameterString, name, label, help, optional=True)


def point(name: str, label: str, help: str) -> Parameter:
    return _make(QgsProcessingParameterPoint, name, label, help, optional=True)


def features(name: str, label: str, help: str, types: Sequence[Any], *, required: bool = False) -> Parameter:
    """A vector layer. With `TABLE` among the types, a table of coordinates will do."""
    return _make(QgsProcessingParameterFeatureSource, name, label, help, types=types, optional=not required)


def layer(name: str, label: str, help: str, types: Sequence[Any], *, required: bool = False) -> Parameter:
    """A layer that may be a raster or a vector."""
    if TABLE in types:  # QGIS ignores this type here. Only a list of every layer holds the tables.
        types = []
    return _make(QgsProcessingParameterMapLayer, name, label, help, types=types, optional=not required)


def mend_widgets(parameters: Sequence[Parameter]) -> None:
    """Give each input from `layer`, and each field of one, its widget from `widgets`."""
    layers = {each.name() for each in parameters if each.type() == "layer"}
    for each in parameters:
        is_field = each.type() == "field" and each.parentLayerParameterName() in layers
        if is_field or each.name() in layers:
            widget = "FieldWidget" if is_field else "LayerWidget"
            each.setMetadata({"widget_wrapper": {"class": f"{__package__}.widgets.{widget}"}})


def raster(name: str, label: str, help: str) -> Parameter:
    return _make(QgsProcessingParameterRasterLayer, name, label, help, optional=True)


def rasters(name: str, label: str, help: str) -> Parameter:
    return _make(QgsProcessingParameterMultipleLayers, name, label, help, layerType=RASTER, optional=True)


def field(
    name: str, label: str, help: str, parent: str, *, required: bool = False, multiple: bool = False
) -> Parameter:
    """A field of any type, since numbers and dates often come as text."""
    options = {"parentLayerParameterName": parent, "allowMultiple": multiple, "optional": not required}
    return _make(QgsProcessingParameterField, name, label, help, **options)


def json_file(name: str, label: str, help: str, *, required: bool = False) -> Parameter:
    options = {"fileFilter": "NextSite files (*.json);;All files (*.*)", "optional": not required}
    return _make(QgsProcessingParameterFile, name, label, help, **options)


def files(name: str, label: str, help: str) -> Parameter:
    return _make(QgsProcessingParameterMultipleLayers, name, label, help, layerType=FILES, optional=True)


def _output(kind: Any, texts: Sequence[str], main: bool, **options: Any) -> Parameter:
    """A main output is always written; any other only where the user names a destination.

    QGIS is told that all are optional, or `qgis_process` would want a path for each.
    """
    parameter = _make(kind, *texts, optional=True, **options)
    parameter.setMetadata({_MAIN: main})
    return parameter


def features_output(name: str, label: str, help: str, kind: Any, *, main: bool = True) -> Parameter:
    return _output(QgsProcessingParameterFeatureSink, (name, label, help), main, type=kind)


def raster_output(name: str, label: str, help: str, *, main: bool = True) -> Parameter:
    return _output(QgsProcessingParameterRasterDestination, (name, label, help), main)


def file_output(name: str, label: str, help: str, file_filter: str, *, main: bool = True) -> Parameter:
    return _output(QgsProcessingParameterFileDestination, (name, label, help), main, fileFilter=file_filter)


def folder_output(name: str, label: str, help: str) -> Parameter:
    return _output(QgsProcessingParameterFolderDestination, (name, label, help), main=True)


def number_output(name: str, label: str) -> QgsProcessingOutputNumber:
    return QgsProcessingOutputNumber(name, tr(label))


def flag_output(name: str, label: str) -> QgsProcessingOutputBoolean:
    return QgsProcessingOutputBoolean(name, tr(label))


def text_output(name: str, label: str) -> QgsProcessingOutputString:
    return QgsProcessingOutputString(name, tr(label))
