"""How a campaign's sites are drawn."""

import shutil

import pytest
from qgis.core import (
    QgsExpression,
    QgsExpressionContext,
    QgsExpressionContextUtils,
    QgsProject,
    QgsVectorLayer,
)

from nextsite.processing_provider import ROLE
from nextsite.processing_provider.layers.outputs import styles
from support.panel import fill_in, layer_named, press, type_in
from support.released import RELEASED


@pytest.fixture
def in_round_two(panel):
    fill_in(panel, "occurrence", AREA="reserve", CELL_SIZE=400, N=3, REPLACEMENTS=1)
    press(panel, panel.view.plan)
    type_in(panel, "A1", result=1)
    type_in(panel, "A3", result=0)
    assert "Round 2 has 3 sites" in press(panel, panel.view.plan)
    return panel


def drawn_as(*labels):
    layer = layer_named("occurrence_campaign sites")
    context = QgsExpressionContext(QgsExpressionContextUtils.globalProjectLayerScopes(layer))
    state, states = QgsExpression(layer.renderer().classAttribute()), {}
    for feature in layer.getFeatures():
        context.setFeature(feature)
        states[feature["label"]] = state.evaluate(context)
    return [states[label] for label in labels]


def aggregates_in_style(layer):
    """QGIS computes these from the layer itself on its drawing thread, and crashes if that is reloaded."""
    texts = (layer.renderer().classAttribute(), layer.labeling().settings().fieldName)
    used = {name for text in texts for name in QgsExpression(text).referencedFunctions()}
    assert used
    return used & {each.name() for each in QgsExpression.Functions() if "Aggregates" in each.groups()}


def test_open_sites_recede_behind_a_later_round_and_return_if_it_is_taken_back(in_round_two):
    assert drawn_as("A1", "A2", "A4", "B1", "B4") == ["found", "skipped", "unused", "base", "replacement"]
    press(in_round_two, in_round_two.view.take_back)
    assert drawn_as("A1", "A2", "A4") == ["found", "base", "replacement"]


def test_a_project_saved_a_round_ago_catches_up_and_keeps_the_users_variables(in_round_two):
    project = QgsProject.instance()
    QgsExpressionContextUtils.setLayerVariable(layer_named("occurrence_campaign sites"), "crew", "North")
    assert project.write()
    type_in(in_round_two, "B1", result=0)
    press(in_round_two, in_round_two.view.plan)
    assert project.read(project.fileName())
    assert drawn_as("B2", "C1") == ["skipped", "base"]
    layer = layer_named("occurrence_campaign sites")
    assert QgsExpressionContextUtils.layerScope(layer).variable("crew") == "North"


def test_drawing_the_sites_never_reads_the_layer_that_the_panel_reloads(in_round_two):
    assert not aggregates_in_style(layer_named("occurrence_campaign sites"))


def test_the_layer_of_a_version_1_project_is_given_that_style_too(empty_panel, tmp_path):
    path = shutil.copyfile(RELEASED / "campaign-1.gpkg", tmp_path / "old.gpkg")
    layer = QgsVectorLayer(f"{path}|layername=sites", "old sites")
    layer.setCustomProperty(ROLE, "sites")
    state = """if("round" < maximum("round"), 'skipped', "use")"""
    styles.by_state(layer, state, [("base", "To survey", "#d55e00", 2.6)], '"rank"')
    assert aggregates_in_style(layer) == {"maximum"}
    QgsProject.instance().addMapLayer(layer)
    empty_panel.find_campaign()
    assert not aggregates_in_style(layer)
