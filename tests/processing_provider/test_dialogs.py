"""What QGIS's own widgets make of the parameters."""

import pytest
from qgis.core import QgsProcessingContext
from qgis.gui import QgsGui, QgsProcessingGui

from nextsite.processing_provider.handover.checks import is_blank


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
