"""A campaign's sites: their fields, what has become of each, and what follows from the crew's entries."""

from __future__ import annotations

import zlib
from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import count
from string import ascii_uppercase
from typing import Any

import numpy as np
from qgis.core import QgsWkbTypes

from ...core.geodesy import Ground
from ...processing_provider.layers.records.status import NO_RESULT
from .geopackage import SHAPE, Row

# What the crew may fill in, besides `result`, whose kind depends on the question.
CREW_FIELDS = {"status": str, "date": str, "observer": str, "notes": str}
# What the campaign keeps on each site, besides the fields of its design.
KEPT_FIELDS = {
    "round": int,
    "year": int,
    "label": str,
    "replaces": str,
    "history": str,
    "plan_x": float,
    "plan_y": float,
}
# The `use` of a site that no round planned.
EXTRA = "extra"
# The `history` of a site that is in a new round only so that its refusal is still counted.
CARRIED_OVER = "status as in the round before"


@dataclass(frozen=True)
class Site:
    """A field that the file lacks reads as None."""

    fid: int
    row: Row

    def __getitem__(self, field: str) -> Any:
        return self.row.get(field)

    @property
    def status(self) -> str:
        return str(self["status"] or "").strip().lower()

    @property
    def is_missed(self) -> bool:
        return self.status in NO_RESULT

    @property
    def is_surveyed(self) -> bool:
        return self["result"] is not None and not self.is_missed

    @property
    def is_due(self) -> bool:
        """Whether the crew was asked to visit it."""
        return self["use"] == "base" or bool(self["replaces"])

    @property
    def is_open(self) -> bool:
        return self.is_due and not (self.is_surveyed or self.is_missed)

    @property
    def is_untouched(self) -> bool:
        if self["use"] == EXTRA or any(
            self[name] not in (None, "") for name in ("result", "date", "observer", "notes")
        ):
            return False
        return self["history"] == CARRIED_OVER or (not self["history"] and self.status in ("", "planned"))

    @property
    def name(self) -> str:
        return str(self["label"] or self["site_id"])

    @property
    def xy(self) -> np.ndarray | None:
        """None unless it is a point."""
        shape = self[SHAPE]
        if shape is None or shape.isEmpty() or shape.type() != QgsWkbTypes.GeometryType.PointGeometry:
            return None
        return np.array([shape.vertexAt(0).x(), shape.vertexAt(0).y()])

    @property
    def planned_xy(self) -> np.ndarray | None:
        return None if self["plan_x"] is None else np.array([self["plan_x"], self["plan_y"]], dtype=float)


def digest(sites: Sequence[Site]) -> str:
    """It changes whenever something does that an answer depends on."""
    told = [
        (site["site_id"], site["result"], site.is_missed, site["effort"], site["res_effort"], str(site.xy))
        for site in sites
        if site.is_surveyed or (site.is_missed and not site.is_untouched)
    ]
    return f"{len(told)}-{zlib.crc32(repr(told).encode()):08x}"


def round_letters(number: int) -> str:
    """A for round 1, as a spreadsheet names its columns. With the rank, they make a site's label."""
    rest, last = divmod(number - 1, len(ascii_uppercase))
    return (round_letters(rest) if rest else "") + ascii_uppercase[last]


def as_planned(site: Site) -> dict[str, Any]:
    """The label and the planned position of a site that a design has chosen."""
    x, y = (None, None) if site.xy is None else site.xy.tolist()
    return {"label": f"{round_letters(site['round'])}{site['rank']}", "plan_x": x, "plan_y": y}


def _called_up(sites: Sequence[Site]) -> Iterator[tuple[Site, str | None]]:
    """Each replacement, with the label of the site that it stands in for.

    They are taken in rank order within their round and stratum, but one that the crew has tried comes first.
    """
    queues = defaultdict(list)
    for site in sorted(sites, key=lambda each: each["rank"] or 0):
        queues[site["round"], site["stratum"]].append(site)
    for queue in queues.values():
        waiting = deque(site.name for site in queue if site["use"] == "base" and site.is_missed)
        spares = [site for site in queue if site["use"] == "replacement"]
        for spare in sorted(spares, key=lambda each: not (each.is_surveyed or each.is_missed)):
            replaced = waiting.popleft() if waiting else None
            if replaced and spare.is_missed:
                waiting.append(spare.name)
            yield spare, replaced


def unreplaced(sites: Sequence[Site]) -> list[str]:
    """The labels of the missed sites for which no replacement is left."""
    replaced = {site["replaces"] for site in sites}
    return [site.name for site in sites if site.is_due and site.is_missed and site.name not in replaced]


def consequences(sites: Sequence[Site], ground: Ground, number: int, year: int) -> dict[int, dict[str, Any]]:
    """The changes that follow from edits, however they were made. A new site joins this round and year."""
    changes: dict[int, dict[str, Any]] = defaultdict(dict)
    ids = {site["site_id"] for site in sites}
    free = (each for each in count(1) if f"R{number}-NEW{each}" not in ids)
    seen = set()
    for site in sites:
        # A copied feature has the id of its original.
        if site["site_id"] is None or (site["site_id"], site["round"]) in seen:
            serial = next(free)
            changes[site.fid].update(site_id=f"R{number}-NEW{serial}", use=EXTRA, rank=None, replaces=None)
            if site["label"] is None or site["site_id"] is not None:
                changes[site.fid]["label"] = f"{round_letters(site['round'] or number)}-new{serial}"
        seen.add((site["site_id"], site["round"]))
        if site.is_surveyed and site.status in ("", "planned"):
            changes[site.fid]["status"] = "done"
        for field, value in (("round", number), ("year", year)):
            if site[field] is None:
                changes[site.fid][field] = value
    planned = [site for site in sites if "use" not in changes.get(site.fid, {})]
    for spare, replaced in _called_up(planned):
        if spare["replaces"] != replaced:
            changes[spare.fid]["replaces"] = replaced
    points = [(site, site.xy) for site in sites if site.xy is not None]
    if points and not ground.is_planar:
        for (site, _), place in zip(points, ground.lonlat(np.array([xy for _, xy in points])).tolist()):
            if not np.allclose(np.array([site["lon"], site["lat"]], dtype=float), place, rtol=0, atol=1e-7):
                changes[site.fid].update(lon=place[0], lat=place[1])
    return dict(changes)
