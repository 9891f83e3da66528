"""The earlier records and the campaign's own results, as one layer for the algorithms."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from qgis.core import (
    QgsCoordinateTransform,
    QgsCsException,
    QgsGeometry,
    QgsMemoryProviderUtils,
    QgsProject,
    QgsVectorLayer,
    QgsWkbTypes,
)

from ...core.errors import InputError
from ...core.progress import Progress
from ...processing_provider.layers.geometry import vectors
from ...processing_provider.layers.occurrence.years import years_in
from ...processing_provider.layers.outputs.files import Features, column
from ...processing_provider.layers.records.screening import screen, warn_of_pooling
from ...processing_provider.layers.records.status import statuses
from ...processing_provider.layers.records.uncertainty import uncertainty
from ...processing_provider.layers.tables.reading import table_from_layer
from ...processing_provider.layers.tables.table import Table
from ..campaign.sheets import Parser
from .base import Situation


class Part(NamedTuple):
    """A layer and its fields. The campaign's own sites need no looking over."""

    layer: QgsVectorLayer
    result: str
    effort: str | None = None
    year: str | None = None
    is_own: bool = False


@dataclass(frozen=True)
class Records:
    """`years` are those that have results, and `effort` is their median."""

    layer: QgsVectorLayer
    years: list[int]
    effort: float

    def are_ahead_of_the_model(self, year: int) -> bool:
        """Whether another year is asked about than the only one surveyed, so that change is unknown."""
        return len(self.years) == 1 and self.years != [year]


def gathered(now: Situation, parse: Parser, result_key: str, effort: str | None = None) -> Records | None:
    """`effort` is the campaign's field of that."""
    values, own, parts = now.values, now.reported(), []
    if values["SURVEYS"] is not None:
        parts.append(
            Part(values["SURVEYS"], values[result_key], values.get("EFFORT_FIELD"), values["YEAR_FIELD"])
        )
    if own is not None:
        parts.append(Part(own, "result", effort, "year", is_own=True))
    first = min((site["year"] for site in now.sites), default=now.year)
    return merged(parts, parse, now.progress, first) if parts else None


def merged(parts: Sequence[Part], parse: Parser, progress: Progress, first_year: int) -> Records:
    """As points in the last layer's CRS. Records with no field of years are taken as of `first_year`."""
    tables = [table_from_layer(part.layer, progress).located() for part in parts]
    crs, shapes = tables[-1].crs, []
    numbers: dict[str, list[float]] = {"result": [], "effort": [], "uncertainty": [], "year": []}
    said: list[str] = []
    for table, part in zip(tables, parts):
        if not part.is_own:  # the copy has none of the columns that the algorithms would look over
            screen(table, chosen := list(filter(None, (part.result, part.effort, part.year))))
            if not part.year:
                warn_of_pooling(table, chosen, "'Year field'")
        results, years = parse(table, part.result), np.full(len(table), np.nan)
        done = np.flatnonzero(~np.isnan(results))
        years[done] = years_in(table.subset(done), part.year) if part.year else first_year
        numbers["result"] += results.tolist()
        numbers["year"] += years.tolist()
        numbers["effort"] += table.amounts(part.effort).tolist() if part.effort else [1.0] * len(table)
        metres = np.fmax.reduce([np.full(len(table), np.nan), *uncertainty(table).values()])
        numbers["uncertainty"] += metres.tolist()
        said += statuses(table, part.result).tolist()
        shapes += _points(table, QgsCoordinateTransform(table.crs, crs, QgsProject.instance()))
    columns = [column(name, float, values) for name, values in numbers.items()]
    features = Features([*columns, column("status", str, said)], shapes, QgsWkbTypes.Type.Point, crs)
    together = QgsMemoryProviderUtils.createMemoryLayer(
        " and ".join(each.name for each in tables), *features.layout()
    )
    features.add_to(together.dataProvider())
    years, efforts = np.array(numbers["year"]), np.array(numbers["effort"])
    efforts = efforts[(years > 0) & (efforts > 0)]
    surveyed = np.unique(years[years > 0]).astype(int).tolist()
    return Records(together, surveyed, float(np.median(efforts)) if len(efforts) else 1.0)


def _points(table: Table, transform: QgsCoordinateTransform) -> list[QgsGeometry]:
    vectors.refuse_multipoints(table)
    points = vectors.point_geometries(vectors.points(table))
    try:
        for point in points:
            point.transform(transform)
    except QgsCsException as error:
        raise InputError(
            f"Layer '{table.name}' cannot be placed in the campaign's CRS. Check its CRS."
        ) from error
    return points


def unknown_change(records: Records, year: int) -> str:
    return (
        f"Only {records.years[0]} has results, so the map is taken to hold in {year} too. How it changes is "
        "learnt once a second year has results."
    )
