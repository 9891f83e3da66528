"""What QGIS's own widgets make of the parameters."""

import importlib
import pkgutil

import pytest
from qgis.core import (
    QgsFeature,
    QgsGeometry,
    QgsProcessingContext,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelChildParameterSource,
    QgsProcessingModelParameter,
    QgsProcessingParameterFeatureSource,
    QgsProject,
    QgsRectangle,
    QgsVectorLayer,
)
from qgis.gui import QgsGui, QgsProcessingGui
from qgis.PyQt.QtWidgets import QComboBox, QDialog

from nextsite.processing_provider import algorithms
from nextsite.processing_provider.handover.checks import is_blank
from nextsite.processing_provider.parameters.kinds import is_advanced, is_optional


@pytest.mark.parametrize("dialog", ["Standard", "Batch"])
def test_an_untouched_widget_gives_the_default_that_a_script_gets(provider, dialog):
    context, kind, differing = QgsProcessingContext(), getattr(QgsProcessingGui.WidgetType, dialog), []
    for algorithm in provider.algorithms():
        for each in algorithm.parameterDefinitions():
            needed = is_blank(each.defaultValue()) and not each.checkValueIsAcceptable(None)
            if each.type() in ("number", "enum", "boolean", "string", "point", "file") and not needed:
                wrapper = QgsGui.processingGuiRegistry().createParameterWidgetWrapper(each, kind)
                widget = wrapper.createWrappedWidget(context)
                given = wrapper.parameterValue()
                default = each.defaultValueForGui() if each.type() == "enum" else each.defaultValue()
                if each.type() == "number" and (each.guiDefaultValueOverride() or 0) < min(each.minimum(), 0):
                    default = None  # offered empty, which is what a script gets by leaving it out
                if not (is_blank(given) if is_blank(default) else given == default):
                    differing.append((algorithm.name(), each.name(), given))
                del wrapper, widget
    assert differing == []


def test_a_dialog_shows_at_most_ten_inputs_and_hides_none_that_is_needed(provider):
    for algorithm in provider.algorithms():
        inputs = [each for each in algorithm.parameterDefinitions() if not each.isDestination()]
        needed = [each for each in inputs if is_blank(each.defaultValue()) and not is_optional(each)]
        assert 1 <= sum(not is_advanced(each) for each in inputs) <= 10, algorithm.id()
        assert not [each.name() for each in needed if is_advanced(each)], algorithm.id()


def test_the_inputs_that_a_dialog_asks_to_show_exist(provider):
    for found in pkgutil.iter_modules(algorithms.__path__):
        shown = importlib.import_module(f"{algorithms.__name__}.{found.name}").DIALOG.shown.split()
        assert all(map(provider.algorithm(found.name).parameterDefinition, shown)), found.name


class BatchAlgorithmDialog(QDialog):
    """Processing picks a batch widget by this name."""


@pytest.mark.parametrize("dialog_class", [QDialog, BatchAlgorithmDialog])
@pytest.mark.parametrize(
    ("algorithm", "layer", "field", "chosen"),
    [
        ("drawsample", "FRAME", "STRATA_FIELD", "transect"),
        ("fithmrf", "AREA", "COVARIATE_FIELDS", ["transect"]),
    ],
)
def test_a_list_of_fields_follows_a_vector_and_survives_a_raster(
    provider, example, dialog_class, algorithm, layer, field, chosen
):
    from processing.gui.wrappers import WidgetWrapperFactory

    context, dialog, found = QgsProcessingContext(), dialog_class(), provider.algorithm(algorithm)
    wrappers = [
        WidgetWrapperFactory.create_wrapper(found.parameterDefinition(n), dialog) for n in (layer, field)
    ]
    for wrapper in wrappers:
        wrapper.createWrappedWidget(context).setParent(dialog)
    layers, fields = wrappers
    layers.setParameterValue(str(example / "depth.tif"), context)
    fields.postInitialize(wrappers)
    assert is_blank(fields.parameterValue())
    layers.setParameterValue(str(example / "transects.gpkg"), context)
    fields.setParameterValue(chosen, context)
    assert fields.parameterValue() == chosen
    layers.setParameterValue(str(example / "depth.tif"), context)
    assert is_blank(fields.parameterValue())


@pytest.mark.parametrize(
    ("algorithm", "name"),
    [("drawsample", "FRAME"), ("predictintensity", "AREA"), ("fithmrf", "FINDS"), ("intensityround", "AREA")],
)
def test_an_input_that_takes_points_or_a_table_lists_them(provider, algorithm, name):
    for kind in ("Point", "None"):
        QgsProject.instance().addMapLayer(QgsVectorLayer(kind, kind, "memory"))
    wrapper = QgsGui.processingGuiRegistry().createParameterWidgetWrapper(
        provider.algorithm(algorithm).parameterDefinition(name), QgsProcessingGui.WidgetType.Standard
    )
    context = QgsProcessingContext()
    widget = wrapper.createWrappedWidget(context)
    box = widget.findChild(QComboBox)
    listed = {box.itemText(row).split(" ")[0] for row in range(box.count())}
    QgsProject.instance().clear()
    assert {"Point", "None"} <= listed


def model_with_vector_features(algorithm="simulateoccurrence"):
    model = QgsProcessingModelAlgorithm()
    features = QgsProcessingParameterFeatureSource("reserve", "Reserve")
    model.addModelParameter(features, QgsProcessingModelParameter("reserve"))
    step = QgsProcessingModelChildAlgorithm(f"nextsite:{algorithm}")
    step.setChildId("step")
    step.addParameterSources("AREA", [QgsProcessingModelChildParameterSource.fromModelParameter("reserve")])
    model.addChildAlgorithm(step)
    return model


@pytest.mark.parametrize(
    "algorithm", ["simulateoccurrence", "fithmrf", "optimisedesign", "planabsencesurvey"]
)
def test_the_model_builder_offers_vector_features_as_the_study_area(algorithm):
    from processing.modeler.ModelerParametersDialog import ModelerParametersDialog

    model = model_with_vector_features(algorithm)
    dialog = ModelerParametersDialog(model.childAlgorithm("step").algorithm().create(), model, "step")
    (source,) = dialog.createAlgorithm().parameterSources()["AREA"]
    assert source.parameterName() == "reserve"


def test_a_model_runs_on_the_selected_features_of_its_study_area():
    import processing

    model = model_with_vector_features()
    step = model.childAlgorithm("step")
    for name, value in {"CELL_SIZE": 400, "ALPHA": 50}.items():  # every cell is occupied
        step.addParameterSources(name, [QgsProcessingModelChildParameterSource.fromStaticValue(value)])
    squares = QgsVectorLayer("Polygon?crs=EPSG:32633", "squares", "memory")
    for west in (500_000, 504_000):
        square = QgsFeature()
        square.setGeometry(QgsGeometry.fromRect(QgsRectangle(west, 0, west + 2000, 2000)))
        squares.dataProvider().addFeature(square)
    QgsProject.instance().addMapLayer(squares)
    squares.selectByIds([1])
    found = processing.run(model, {"reserve": QgsProcessingFeatureSourceDefinition(squares.id(), True)})
    QgsProject.instance().clear()
    assert found["CHILD_RESULTS"]["step"]["OCCUPIED"] == 25
