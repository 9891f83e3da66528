"""Results coming back from the field, and results going on to the algorithms."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from qgis.core import (
    QgsCoordinateTransform,
    QgsCsException,
    QgsMemoryProviderUtils,
    QgsProject,
    QgsVectorLayer,
    QgsWkbTypes,
)

from ..core.errors import InputError, first_few
from ..core.progress import Progress
from ..processing_provider.handover.compat import make_field
from ..processing_provider.layers.geometry import vectors
from ..processing_provider.layers.outputs.files import Features, column
from ..processing_provider.layers.records.screening import screen, warn_of_pooling
from ..processing_provider.layers.records.uncertainty import uncertainty
from ..processing_provider.layers.tables.reading import table_from_layer
from ..processing_provider.layers.tables.table import Table
from ..processing_provider.parameters.kinds import tr
from ..processing_provider.parameters.monitoring import EFFORT_COLUMN
from .campaign import Campaign

Parser = Callable[[Table, str], np.ndarray]


def import_results(campaign: Campaign, sheet: Table, parse: Parser) -> str:
    """Fill in the blank results from a field sheet, and say what was done.

    An entered result is never changed.
    """
    sites = campaign.sites()
    known = {key: row for row, key in enumerate(sites.keys("site_id"))}
    entered, names = sites.numbers("result"), sheet.column("site_id")
    in_both = (name for name in (EFFORT_COLUMN, "effort") if None not in (sheet.find(name), sites.find(name)))
    effort_field = next(in_both, "")
    efforts = sheet.amounts(effort_field) if effort_field else np.full(len(sheet), np.nan)
    changes: dict[int, dict[str, Any]] = {}
    unknown, disputed = [], []
    for name, key, result, effort in zip(
        names, sheet.keys("site_id"), parse(sheet, "result").tolist(), efforts.tolist()
    ):
        if math.isnan(result):
            continue
        if key not in known:
            unknown.append(name)
        elif math.isnan(entered[known[key]]):
            if result % 1 and sites.fields.field("result").type() != make_field("", float).type():
                raise InputError(
                    f"Site {name} has the result {result:g}, and this campaign holds whole numbers only. "
                    "Give weights in a unit so small that they are whole, such as grams."
                )
            entered[known[key]] = result
            changes[sites.ids[known[key]]] = {
                "result": result if result % 1 else int(result),
                **({} if math.isnan(effort) else {effort_field: effort}),
            }
        elif entered[known[key]] != result:
            disputed.append(name)
    campaign.change(campaign.sites_layer(), changes)
    summary = tr("{} result(s) were imported.").format(len(changes))
    if disputed:
        kept = tr("{} site(s) already have a different result, which was kept: {}.")
        summary += " " + kept.format(len(disputed), first_few(disputed))
    if unknown:
        foreign = tr("{} site(s) are not in this campaign, and were set aside: {}.")
        summary += " " + foreign.format(len(unknown), first_few(unknown))
    return summary


def merged(
    parts: Sequence[tuple[QgsVectorLayer, str, str | None]], parse: Parser, progress: Progress
) -> QgsVectorLayer:
    """Layers, each with its result and effort field, as points in the last one's CRS."""
    tables = [table_from_layer(layer, progress).located() for layer, _, _ in parts]
    crs, shapes = tables[-1].crs, []
    results: list[float] = []
    efforts: list[float] = []
    metres: list[float] = []
    for table, (_, result_field, effort_field) in zip(tables, parts):
        # The copy has none of the columns that the algorithms would look over.
        screen(table, chosen := list(filter(None, (result_field, effort_field))))
        warn_of_pooling(table, chosen)
        metres += np.fmax.reduce([np.full(len(table), np.nan), *uncertainty(table).values()]).tolist()
        results += parse(table, result_field).tolist()
        efforts += table.amounts(effort_field).tolist() if effort_field else [1.0] * len(table)
        transform = QgsCoordinateTransform(table.crs, crs, QgsProject.instance())
        for point in vectors.point_geometries(vectors.points(table)):
            try:
                point.transform(transform)
            except QgsCsException as error:
                raise InputError(
                    f"Layer '{table.name}' cannot be placed in the campaign's CRS. Check its CRS."
                ) from error
            shapes.append(point)
    columns = [
        column("result", float, results),
        column("effort", float, efforts),
        column("uncertainty", float, metres),
    ]
    features = Features(columns, shapes, QgsWkbTypes.Type.Point, crs)
    name = " and ".join(table.name for table in tables)
    together = QgsMemoryProviderUtils.createMemoryLayer(name, *features.layout())
    features.add_to(together.dataProvider())
    return together
