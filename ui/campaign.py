"""A campaign's GeoPackage: its settings, its rounds and all its sites. Rounds are only ever added."""

from __future__ import annotations

import dataclasses
import datetime
import json
from collections.abc import Mapping
from dataclasses import astuple, dataclass
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsCoordinateTransform,
    QgsFeature,
    QgsFeatureRequest,
    QgsFields,
    QgsProject,
    QgsVectorFileWriter,
    QgsVectorLayer,
    QgsWkbTypes,
)

from ..core.errors import InputError
from ..processing_provider.handover.compat import fields_of, is_null, make_field
from ..processing_provider.handover.sources import VectorSource
from ..processing_provider.layers.tables.table import Table, table_of

FORMAT, VERSION = "nextsite-campaign", 1
_HEADER = {"format": str, "version": int, "workflow": str, "settings": str}
_ROUNDS = {
    "round": int,
    "planned": str,
    "sites": int,
    "visit_cost": float,
    "accuracy": float,
    "expected": float,
    "seed": int,
}


@dataclass(frozen=True)
class Round:
    """`accuracy` (0 to 1) is what the results before it gave; `expected`, what its own should bring."""

    number: int
    planned: str
    sites: int
    visit_cost: float
    accuracy: float
    expected: float
    seed: int


@dataclass(frozen=True)
class Plan:
    """The files of a new round's sites and of the map so far, and the accuracy before and after the round.

    `added` are columns of decimals that all the sites get. With `lasting_ids`, an id means the same visit in
    any round.
    """

    sites: str
    map: str | None
    accuracy: float
    expected: float
    added: Mapping[str, float | None] = dataclasses.field(default_factory=dict)
    lasting_ids: bool = False


def _fields(kinds: Mapping[str, type]) -> QgsFields:
    return fields_of(make_field(name, kind) for name, kind in kinds.items())


class Campaign:
    """The file is opened anew for each use, so a filter on the project's layer hides nothing from it."""

    def __init__(self, path: Path) -> None:
        self.path = path
        header = self._rows("nextsite_campaign", _HEADER)
        if len(header) != 1 or header[0][0] != FORMAT or not isinstance(header[0][1], int):
            raise self._not_a_campaign()
        _, version, self.workflow, settings = header[0]
        if version > VERSION:
            raise InputError(f"'{path.name}' was written by a newer NextSite. Upgrade the plugin to open it.")
        try:
            self.settings: dict[str, Any] = dict(json.loads(settings))
        except (TypeError, ValueError) as error:
            raise self._not_a_campaign() from error

    @classmethod
    def create(cls, path: Path, workflow: str, like: QgsVectorLayer) -> Campaign:
        """A new file whose sites have the geometry and CRS of `like`."""
        if path.exists():
            raise InputError(f"'{path}' already exists. Choose a new name for the campaign file.")
        nothing = QgsWkbTypes.Type.NoGeometry
        tables = {
            "sites": (_fields({"round": int}), like.wkbType()),
            "nextsite_rounds": (_fields(_ROUNDS), nothing),
            "nextsite_campaign": (_fields(_HEADER), nothing),
        }
        for name, (fields, shape) in tables.items():
            options = QgsVectorFileWriter.SaveVectorOptions()
            options.driverName, options.layerName = "GPKG", name
            if path.exists():
                options.actionOnExistingFile = QgsVectorFileWriter.ActionOnExistingFile.CreateOrOverwriteLayer
            context = QgsProject.instance().transformContext()
            writer = QgsVectorFileWriter.create(str(path), fields, shape, like.crs(), context, options)
            problem = writer.errorMessage()
            del writer  # closes the file
            if problem:
                path.unlink(missing_ok=True)
                raise InputError(f"The campaign cannot be written to '{path}': {problem}")
        _append(_open(path, "nextsite_campaign"), [dict(zip(_HEADER, (FORMAT, VERSION, workflow, "{}")))])
        return cls(path)

    def _not_a_campaign(self) -> InputError:
        return InputError(
            f"'{self.path.name}' is not a NextSite campaign, or is damaged. Choose another file."
        )

    def _rows(self, table: str, columns: Mapping[str, type]) -> list[list[Any]]:
        layer = _open(self.path, table)
        if not layer.isValid() or not set(columns) <= set(layer.fields().names()):
            raise self._not_a_campaign()
        return [
            [None if is_null(row[name]) else row[name] for name in columns] for row in layer.getFeatures()
        ]

    @property
    def folder(self) -> Path:
        """Where the maps, models, reports and field sheets go. All can be made again from the campaign."""
        return self.path.with_name(f"{self.path.stem}_files")

    def sites_layer(self) -> QgsVectorLayer:
        return _open(self.path, "sites")

    def sites(self) -> Table:
        layer = self.sites_layer()
        if not layer.isValid():
            raise self._not_a_campaign()
        return table_of(VectorSource(layer))

    def copy_of(self, expression: str) -> QgsVectorLayer:
        """The sites that match, as a memory layer."""
        layer = self.sites_layer()
        copy = layer.materialize(QgsFeatureRequest().setFilterExpression(expression))
        copy.setName(self.path.stem)
        return copy

    def rounds(self) -> list[Round]:
        rows = self._rows("nextsite_rounds", _ROUNDS)
        if any(value is None for row in rows for value in row):
            raise self._not_a_campaign()
        return sorted((Round(*row) for row in rows), key=lambda each: each.number)

    def save_settings(self, settings: Mapping[str, Any]) -> None:
        layer = _open(self.path, "nextsite_campaign")
        self.change(layer, {next(layer.getFeatures()).id(): {"settings": json.dumps(settings)}})
        self.settings = dict(settings)

    def change(self, layer: QgsVectorLayer, changes: Mapping[int, Mapping[str, Any]]) -> None:
        index = layer.fields().indexOf
        by_index = {fid: {index(name): value for name, value in row.items()} for fid, row in changes.items()}
        if changes and not layer.dataProvider().changeAttributeValues(by_index):
            raise _unwritable(layer)

    def add_round(self, sites: QgsVectorLayer, plan: Plan, visit_cost: float, seed: int) -> Round:
        number = max((each.number for each in self.rounds()), default=0) + 1
        layer, features = self.sites_layer(), list(sites.getFeatures())
        own = [field for field in sites.fields() if field.name() not in plan.added]
        offered = [*own, *(make_field(name, float) for name in plan.added)]
        new = [field for field in offered if layer.fields().lookupField(field.name()) < 0]
        if new and not layer.dataProvider().addAttributes(new):
            raise _unwritable(layer)
        layer.updateFields()
        transform = QgsCoordinateTransform(sites.crs(), layer.crs(), QgsProject.instance())
        # With the round in its id, a new site can never be mistaken for one on an old field sheet.
        prefix = "" if plan.lasting_ids else f"R{number}-"
        rows = []
        for feature in features:
            shape = feature.geometry()
            shape.transform(transform)
            values = {name: feature[name] for name in sites.fields().names() if name.lower() != "fid"}
            rows.append(
                {**values, **plan.added, "round": number, "site_id": prefix + values["site_id"], "": shape}
            )
        base, today = sum(feature["use"] == "base" for feature in features), datetime.date.today().isoformat()
        record = Round(number, today, base, visit_cost, plan.accuracy, plan.expected, seed)
        _append(_open(self.path, "nextsite_rounds"), [dict(zip(_ROUNDS, astuple(record)))])
        _append(layer, rows)
        return record


def _open(path: Path, table: str) -> QgsVectorLayer:
    layer = QgsVectorLayer(f"{path}|layername={table}", table, "ogr")
    layer.setName(f"{path.stem} sites" if table == "sites" else table)
    return layer


def _unwritable(layer: QgsVectorLayer) -> InputError:
    cause = "; ".join(layer.dataProvider().errors()) if layer.isValid() else "it cannot be opened"
    return InputError(
        f"The campaign file cannot be changed ({cause}). Check that no other program has it open."
    )


def _append(layer: QgsVectorLayer, rows: list[dict[str, Any]]) -> None:
    """A row's geometry, if it has one, is under the empty name."""
    features = []
    for row in rows:
        feature = QgsFeature(layer.fields())
        for name, value in row.items():
            if name:
                feature.setAttribute(layer.fields().lookupField(name), value)
            else:
                feature.setGeometry(value)
        features.append(feature)
    if not layer.isValid() or not layer.dataProvider().addFeatures(features)[0]:
        raise _unwritable(layer)
