"""The layer of a campaign's sites: its style, and a form that suits QGIS and QField alike."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from qgis.core import (
    QgsAttributeEditorContainer,
    QgsAttributeEditorField,
    QgsDefaultValue,
    QgsEditFormConfig,
    QgsEditorWidgetSetup,
    QgsExpressionContextUtils,
    QgsFieldConstraints,
    QgsWkbTypes,
)

from ..processing_provider.layers.outputs import styles
from ..processing_provider.layers.records.status import NO_RESULT
from ..processing_provider.parameters.kinds import tr
from .campaign import Round

_SET_UP = "nextsite/set_up"
_LATEST_ROUND = "nextsite_round"
_CREWS = ("result", "effort", "res_effort", "status", "date", "observer", "notes")
_ABOUT = ("round", "year", "use", "replaces", "site_id", "lon", "lat", "history")


def set_up(
    layer: Any, locked: Sequence[str], results: Mapping[str, int] | None, may_be_negative: bool
) -> None:
    """The `locked` fields are read-only. The rest is done once, so that the user's own changes last."""
    names, config = layer.fields().names(), layer.editFormConfig()
    # A version 1 file has no list of them.
    for name in locked or set(names) - set(_CREWS):
        if name in names:
            config.setReadOnly(names.index(name), True)
    layer.setEditFormConfig(config)
    stage = str(2 if "plan_x" in names else 1)
    if layer.customProperty(_SET_UP) == stage:
        return
    layer.setCustomProperty(_SET_UP, stage)
    # Without these, QFieldSync only copies the layer, and what the crew enters never comes back.
    for name in ("QFieldSync/action", "QFieldSync/cloud_action"):
        layer.setCustomProperty(name, "offline")
    if layer.isSpatial():
        _style(layer, results)
    _choose_widgets(layer, results, may_be_negative)
    _lay_out_form(layer)
    _order_columns(layer)


def mark_latest_round(layer: Any, rounds: Sequence[Round]) -> None:
    """The style reads it from a layer variable.

    QGIS would compute `maximum("round")` on its drawing thread, and crash if the layer were reloaded then.
    """
    latest = str(rounds[-1].number if rounds else 0)
    if QgsExpressionContextUtils.layerScope(layer).variable(_LATEST_ROUND) != latest:
        QgsExpressionContextUtils.setLayerVariable(layer, _LATEST_ROUND, latest)
        layer.triggerRepaint()


def _style(layer: Any, results: Mapping[str, int] | None) -> None:
    """The latest round's open sites stand out; those that are done, or were passed over, recede."""
    missed = ", ".join(f"'{word}'" for word in NO_RESULT)
    names = layer.fields().names()
    status, replaces = (f'"{name}"' if name in names else "NULL" for name in ("status", "replaces"))
    state = (
        f"CASE WHEN lower(trim({status})) IN ({missed}) THEN 'missed' "
        "WHEN \"result\" = 0 THEN 'empty' WHEN \"result\" IS NOT NULL THEN 'found' "
        f"WHEN \"round\" < to_int(@{_LATEST_ROUND}) THEN if(\"use\" = 'base', 'skipped', 'unused') "
        f"WHEN \"use\" = 'replacement' AND {replaces} IS NULL THEN 'replacement' ELSE 'base' END"
    )
    kinds = [
        ("base", tr("To survey"), "#d55e00", 2.6),
        ("replacement", tr("Replacement, if needed"), "#ffffff", 2.0),
        ("found", tr("Done: found") if results else tr("Done: above zero"), "#0072b2", 1.8),
        ("empty", tr("Done: not found") if results else tr("Done: zero"), "#e8e8e8", 1.8),
        ("missed", tr("Could not be surveyed"), "#cc79a7", 1.8),
        ("skipped", tr("Not visited"), "#888888", 1.0),
    ]
    name = '"label"' if "label" in names else '"rank"'
    styles.by_state(layer, state, kinds, f"if({state} IN ('base', 'replacement'), {name}, NULL)")
    layer.setDisplayExpression(f'coalesce({name}, "site_id")')


def _choose_widgets(layer: Any, results: Mapping[str, int] | None, may_be_negative: bool) -> None:
    index = layer.fields().indexOf
    day = {
        "field_format": "yyyy-MM-dd",
        "display_format": "yyyy-MM-dd",
        "calendar_popup": True,
        "allow_null": True,
    }
    plain = QgsEditorWidgetSetup("TextEdit", {})
    widgets = {
        "date": QgsEditorWidgetSetup("DateTime", day),
        # A spin box would start at zero, and a blank is not a zero.
        **dict.fromkeys(("result", "effort", "res_effort"), plain),
    }
    for name, widget in widgets.items():
        if index(name) >= 0:
            layer.setEditorWidgetSetup(index(name), widget)
    styles.pick_lists(layer, results)
    if not may_be_negative:
        layer.setConstraintExpression(
            index("result"), '"result" IS NULL OR "result" >= 0', tr("Zero or more")
        )
        kind, strength = QgsFieldConstraints.Constraint, QgsFieldConstraints.ConstraintStrength
        layer.setFieldConstraint(index("result"), kind.ConstraintExpression, strength.ConstraintStrengthHard)
    if layer.geometryType() == QgsWkbTypes.GeometryType.PointGeometry and layer.crs().authid():
        place = f"transform(centroid($geometry), '{layer.crs().authid()}', 'EPSG:4326')"
        for name, axis in (("lon", "x"), ("lat", "y")):
            layer.setDefaultValueDefinition(index(name), QgsDefaultValue(f"{axis}({place})", True))


def _lay_out_form(layer: Any) -> None:
    config, names = layer.editFormConfig(), layer.fields().names()
    config.clearTabs()
    for title, fields in ((tr("Visit"), ("label", *_CREWS)), (tr("About the site"), _ABOUT)):
        tab = QgsAttributeEditorContainer(title, config.invisibleRootContainer())
        for name in fields:
            if name in names:
                tab.addChildElement(QgsAttributeEditorField(name, names.index(name), tab))
        config.addTab(tab)
    config.setLayout(QgsEditFormConfig.EditorLayout.TabLayout)
    layer.setEditFormConfig(config)


def _order_columns(layer: Any) -> None:
    config, first = layer.attributeTableConfig(), ["label", *_CREWS, "use", "replaces", "site_id"]
    config.update(layer.fields())
    columns = sorted(
        config.columns(), key=lambda each: first.index(each.name) if each.name in first else len(first)
    )
    for column in columns:
        column.hidden = column.hidden or column.name in ("fid", "plan_x", "plan_y")
    config.setColumns(columns)
    layer.setAttributeTableConfig(config)
