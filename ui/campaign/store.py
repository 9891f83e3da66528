"""A campaign's GeoPackage: its settings, its rounds, its answers and all its sites."""

from __future__ import annotations

import dataclasses
import datetime
import json
from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass
from pathlib import Path
from typing import Any

from qgis.core import QgsCoordinateTransform, QgsField, QgsMemoryProviderUtils, QgsProject, QgsVectorLayer

from ...core.errors import InputError, first_few
from ...processing_provider.handover.compat import fields_of, ground_of
from . import geopackage
from .geopackage import SHAPE, Row, fields_for, open_table, row_of
from .sites import CARRIED_OVER, CREW_FIELDS, KEPT_FIELDS, Site, as_planned, consequences

FORMAT, VERSION = "nextsite-campaign", 2
_HEADER_1 = {"format": str, "version": int, "workflow": str, "settings": str}
_HEADER = {**_HEADER_1, "locked_fields": str}
_ROUNDS_1 = {
    "round": int,
    "planned": str,
    "sites": int,
    "visit_cost": float,
    "accuracy": float,
    "expected": float,
    "seed": int,
}
_ROUNDS = {**_ROUNDS_1, "year": int, "measure": str, "taken_back": str}
_ANSWERS = {
    "made": str,
    "round": int,
    "year": int,
    "digest": str,
    "text": str,
    "measure": str,
    "accuracy": float,
    "files": str,
}
_MEASURES_OF_VERSION_1 = {"occurrence": "correct", "intensity": "cell", "monitoring": "total"}
# The fields of a design that the campaign takes over as they are.
_SHARED_FIELDS = ("label", "status")


@dataclass(frozen=True)
class Round:
    """`accuracy` is what the results before it gave, and `expected` what its own should bring.

    Both are by its `measure`, and None where they could not be known.
    """

    number: int
    planned: str
    sites: int
    visit_cost: float
    accuracy: float | None
    expected: float | None
    seed: int
    year: int = 0
    measure: str = "correct"


@dataclass(frozen=True)
class Answer:
    """What the results said of a `year`, while `round` was the latest.

    `digest` tells whether they have changed since. The names of its map and reports begin with `files`.
    """

    made: str
    round: int
    year: int
    digest: str
    text: str
    measure: str
    accuracy: float | None
    files: str


def today() -> str:
    return datetime.date.today().isoformat()


class Campaign:
    """The file is opened anew for each use, so a filter on the project's layer hides nothing from it.

    A version 1 file is read as it is, and is upgraded by the first change to its sites or rounds.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        header = self._rows("nextsite_campaign", _HEADER_1)
        if len(header) != 1 or header[0]["format"] != FORMAT or not isinstance(header[0]["version"], int):
            raise self._not_a_campaign()
        self.version, self.workflow = header[0]["version"], header[0]["workflow"]
        if self.version > VERSION:
            raise InputError(f"'{path.name}' was written by a newer NextSite. Upgrade the plugin to open it.")
        try:
            self.settings: dict[str, Any] = dict(json.loads(header[0]["settings"]))
            self.locked_fields: list[str] = list(json.loads(header[0].get("locked_fields") or "[]"))
        except (TypeError, ValueError) as error:
            raise self._not_a_campaign() from error
        if self.version == 1:
            self.settings = {**_implied_by_version_1(self.workflow, self.settings), **self.settings}

    @classmethod
    def create(cls, path: Path, workflow: str, like: QgsVectorLayer) -> Campaign:
        """A new file whose sites have the geometry and CRS of `like`."""
        if path.exists():
            raise InputError(f"'{path}' already exists. Choose a new name for the campaign file.")
        try:
            geopackage.add_table(path, "sites", {"round": int, "label": str}, like)
            for name, kinds in (("rounds", _ROUNDS), ("answers", _ANSWERS), ("campaign", _HEADER)):
                geopackage.add_table(path, f"nextsite_{name}", kinds)
            header = dict(zip(_HEADER, (FORMAT, VERSION, workflow, "{}", "[]")))
            geopackage.append(open_table(path, "nextsite_campaign"), [header])
        except InputError:
            path.unlink(missing_ok=True)
            raise
        return cls(path)

    def _not_a_campaign(self) -> InputError:
        return InputError(
            f"'{self.path.name}' is not a NextSite campaign, or is damaged. Choose another file."
        )

    def _rows(self, table: str, needed: Mapping[str, type]) -> list[dict[str, Any]]:
        layer = open_table(self.path, table)
        if not layer.isValid() or not set(needed) <= set(layer.fields().names()):
            raise self._not_a_campaign()
        return [row_of(feature) for feature in layer.getFeatures()]

    @property
    def folder(self) -> Path:
        """Where the maps, models, reports and field sheets go."""
        return self.path.with_name(f"{self.path.stem}_files")

    def sites_layer(self) -> QgsVectorLayer:
        layer = open_table(self.path, "sites")
        if not layer.isValid():
            raise self._not_a_campaign()
        layer.setName(f"{self.path.stem} sites")
        return layer

    def sites(self) -> list[Site]:
        layer = self.sites_layer()
        return [Site(feature.id(), row_of(feature)) for feature in layer.getFeatures()]

    def copy_of(self, sites: Sequence[Site], fields: Sequence[str] | None = None) -> QgsVectorLayer:
        """A memory layer of these sites, with all the fields or only some."""
        layer = self.sites_layer()
        kept = [
            each for each in layer.fields() if each.name() != "fid" and (not fields or each.name() in fields)
        ]
        copy = QgsMemoryProviderUtils.createMemoryLayer(
            self.path.stem, fields_of(kept), layer.wkbType(), layer.crs()
        )
        names = [*copy.fields().names(), SHAPE]
        geopackage.append(copy, [{name: site[name] for name in names} for site in sites])
        return copy

    def rounds(self) -> list[Round]:
        """Without those that were taken back."""
        rows = self._rows("nextsite_rounds", _ROUNDS_1 if self.version == 1 else _ROUNDS)
        if self.version == 1:
            rows = self._as_version_2(rows)
        may_lack = ("accuracy", "expected", "taken_back")
        if any(row[name] is None for row in rows for name in _ROUNDS if name not in may_lack):
            raise self._not_a_campaign()
        kept = (Round(*[row[name] for name in _ROUNDS][:-1]) for row in rows if not row["taken_back"])
        return sorted(kept, key=lambda each: each.number)

    def _as_version_2(self, rounds: list[dict[str, Any]]) -> list[dict[str, Any]]:
        """Version 1 pooled all its rounds in one season, unless each was a year of a monitoring network."""
        first = min((str(row["planned"])[:4] for row in rounds), default="")
        if rounds and not first.isdigit():
            raise self._not_a_campaign()
        years = {site["round"]: site["year"] for site in self.sites() if site["year"] is not None}
        added = {"measure": _MEASURES_OF_VERSION_1.get(self.workflow), "taken_back": None}
        return [{**row, "year": years.get(row["round"], int(first)), **added} for row in rounds]

    @property
    def next_number(self) -> int:
        """That of a round which was taken back is not used again, since its sheets may still be about."""
        return max((row["round"] for row in self._rows("nextsite_rounds", _ROUNDS_1)), default=0) + 1

    def answers(self) -> list[Answer]:
        rows = [] if self.version == 1 else self._rows("nextsite_answers", _ANSWERS)
        return [Answer(*(row[name] for name in _ANSWERS)) for row in rows]

    def upgrade(self) -> None:
        """Only adds. The version is written last, so an upgrade that was cut short is simply done again."""
        if self.version == VERSION:
            return
        rounds, layer = {each.number: each for each in self.rounds()}, self.sites_layer()
        geopackage.add_fields(layer, fields_for({**CREW_FIELDS, **KEPT_FIELDS}))
        planned = [site for site in self.sites() if site["round"] in rounds and site["rank"] is not None]
        changes = {site.fid: {**as_planned(site), "year": rounds[site["round"]].year} for site in planned}
        for site in planned:
            if site["label"] not in (None, changes[site.fid]["label"]):
                changes[site.fid]["history"] = f"{today()}: label was {site['label']}"
        geopackage.change(layer, changes)
        table = open_table(self.path, "nextsite_rounds")
        geopackage.add_fields(table, fields_for(_ROUNDS))
        own = {row.id(): rounds[row["round"]] for row in table.getFeatures()}
        geopackage.change(table, {fid: {"year": r.year, "measure": r.measure} for fid, r in own.items()})
        geopackage.add_table(self.path, "nextsite_answers", _ANSWERS)
        geopackage.add_fields(open_table(self.path, "nextsite_campaign"), fields_for(_HEADER))
        self._lock(layer.fields().names())
        self._change_header(settings=json.dumps(self.settings), version=VERSION)
        self.version = VERSION

    def _change_header(self, **values: Any) -> None:
        layer = open_table(self.path, "nextsite_campaign")
        geopackage.change(layer, dict.fromkeys(layer.allFeatureIds(), values))

    def _lock(self, names: Sequence[str]) -> None:
        """Fields that the crew or the user add later stay theirs to edit."""
        crews = ("result", "effort", "res_effort", *CREW_FIELDS)
        self.locked_fields = sorted({*self.locked_fields, *KEPT_FIELDS, "fid", *names} - set(crews))
        self._change_header(locked_fields=json.dumps(self.locked_fields))

    def save_settings(self, settings: Mapping[str, Any]) -> None:
        merged = {**self.settings, **settings}
        if merged != self.settings:
            self._change_header(settings=json.dumps(merged))
            self.settings = merged

    def add_answer(self, answer: Answer) -> None:
        self.upgrade()
        geopackage.append(open_table(self.path, "nextsite_answers"), [dataclasses.asdict(answer)])

    def add_round(
        self, record: Round, sites: QgsVectorLayer, added: Mapping[str, float | None], lasting_ids: bool
    ) -> None:
        """`added` are decimals that all the sites get. With `lasting_ids`, an id is unique as it stands."""
        self.upgrade()
        layer, given = self.sites_layer(), [row_of(feature) for feature in sites.getFeatures()]
        names = _names_in_campaign(sites.fields().names(), given, record.year, added)
        own = [QgsField(sites.fields().field(name)) for name in names]
        for field, name in zip(own, names.values()):
            field.setName(name)
        crews = fields_for({**dict.fromkeys(added, float), **CREW_FIELDS})
        geopackage.add_fields(layer, [*own, *crews, *fields_for(KEPT_FIELDS)])
        self._lock(list(names.values()))
        transform = QgsCoordinateTransform(sites.crs(), layer.crs(), QgsProject.instance())
        # With the round in its id, a new site can never be mistaken for one on an old field sheet.
        prefix = "" if lasting_ids else f"R{record.number}-"
        rows = []
        for source in given:
            source[SHAPE].transform(transform)
            row = {name: source[old] for old, name in names.items()}
            row.update(added, round=record.number, year=record.year, site_id=prefix + source["site_id"])
            row[SHAPE] = source[SHAPE]
            site = Site(0, row)
            rows.append({**row, **as_planned(site), "history": CARRIED_OVER if site.is_missed else None})
        geopackage.append(open_table(self.path, "nextsite_rounds"), [dict(zip(_ROUNDS, astuple(record)))])
        geopackage.append(layer, rows)
        self.settle()

    def check_untouched(self, number: int) -> None:
        if touched := [
            site.name for site in self.sites() if site["round"] == number and not site.is_untouched
        ]:
            raise InputError(
                f"Round {number} cannot be taken back, because something has been entered for "
                f"{first_few(touched)}. Plan the next round instead: sites with no result do no harm."
            )

    def take_back(self, number: int) -> None:
        self.upgrade()
        self.check_untouched(number)
        sites = [site for site in self.sites() if site["round"] == number]
        geopackage.delete(self.sites_layer(), [site.fid for site in sites])
        table = open_table(self.path, "nextsite_rounds")
        fids = [row.id() for row in table.getFeatures() if row["round"] == number]
        geopackage.change(table, {fid: {"taken_back": today()} for fid in fids})

    def enter(self, changes: Mapping[int, Row], new_sites: Sequence[Row]) -> None:
        """The crew's entries. A column that the campaign lacks is added, as text."""
        self.upgrade()
        layer = self.sites_layer()
        names = (name for row in (*changes.values(), *new_sites) for name in row if name != SHAPE)
        geopackage.add_fields(layer, fields_for(dict.fromkeys(names, str)))
        geopackage.change(layer, changes)
        geopackage.append(layer, new_sites)
        self.settle()

    def settle(self) -> None:
        """Call up replacements, name new sites, and bring `lon` and `lat` up to date."""
        self.upgrade()
        layer = self.sites_layer()
        for latest in self.rounds()[-1:]:
            changes = consequences(self.sites(), ground_of(layer.crs()), latest.number, latest.year)
            geopackage.change(layer, changes)


def _implied_by_version_1(workflow: str, settings: Mapping[str, Any]) -> dict[str, Any]:
    """It had one habitat raster, and an intensity survey always aimed at the map."""
    implied: dict[str, Any] = {"GOAL": "map"} if workflow == "intensity" else {}
    if settings.get("COVARIATE"):
        implied["COVARIATES"] = [settings["COVARIATE"]]
    return implied


def _names_in_campaign(
    names: Sequence[str], rows: Sequence[Row], year: int, added: Mapping[str, Any]
) -> dict[str, str]:
    """A design copies the fields of a frame or a transect, which must not pass for the campaign's own."""
    reserved = {*CREW_FIELDS, *KEPT_FIELDS, "effort"} - set(_SHARED_FIELDS)
    taken, renamed = {name.lower() for name in names}, {}
    for name in names:
        is_season = name == "year" and all(row[name] == year for row in rows)
        if name.lower() == "fid" or is_season or (name in added and all(row[name] is None for row in rows)):
            continue
        renamed[name] = name
        while renamed[name].lower() in reserved or (renamed[name] != name and renamed[name].lower() in taken):
            renamed[name] += "_1"
    return renamed
