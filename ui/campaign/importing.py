"""Results coming back from the field. What would change an earlier entry waits for the user's word."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from qgis.core import QgsGeometry, QgsPointXY, QgsWkbTypes

from ...core.errors import first_few
from ...core.progress import Progress
from ...processing_provider.handover.compat import ground_of, make_field
from ...processing_provider.parameters.kinds import tr
from .geopackage import SHAPE
from .sheets import Entry, Parser, match_key, open_sheet, read_entries
from .sites import EXTRA, Site
from .store import Campaign, today

# Less than this is the rounding of a coordinate, not a move.
_SAME_PLACE_METRES = 2
# A crew that cannot reach a site stays near it. Beyond this, or twice the spacing of the sites, the cause is
# more likely a slip of the pen or the sheet of another campaign.
_NEAR_METRES = 500


@dataclass
class Imported:
    """What an import did, each by the sites' labels. `held` was not taken, and `warnings` are the file's."""

    results: int = 0
    missed: list[str] = field(default_factory=list)
    moved: list[str] = field(default_factory=list)
    new: list[str] = field(default_factory=list)
    corrected: list[str] = field(default_factory=list)
    held: list[str] = field(default_factory=list)
    unread: list[str] = field(default_factory=list)
    homeless: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def summary(self) -> str:
        lists = (
            (self.missed, tr("{} site(s) could not be surveyed: {}.")),
            (self.moved, tr("{} site(s) were moved: {}.")),
            (self.new, tr("{} visit(s) outside the plan were added: {}.")),
            (self.corrected, tr("{} value(s) were corrected: {}.")),
            (self.held, tr("{} item(s) of the file disagree with the campaign, and were not taken: {}.")),
            (self.unread, tr("{} value(s) were not understood, and are kept in the field 'history': {}.")),
            (
                self.homeless,
                tr("{} row(s) are no site of this campaign and have no position, so were left out: {}."),
            ),
        )
        said = [words.format(len(names), first_few(names)) for names, words in lists if names]
        taken = [tr("{} result(s) were imported.").format(self.results)] * bool(self.results or not said)
        return "\n".join([*taken, *said])


def import_results(campaign: Campaign, path: str, parse: Parser, overrule: bool = False) -> Imported:
    """With `overrule`, the file also replaces what was entered, which is kept in each site's `history`."""
    campaign.settle()
    merge = _Merge(campaign, overrule)
    progress = Progress(on_warning=merge.done.warnings.append)
    table = open_sheet(path, {site["site_id"] for site in merge.sites}, progress)
    entries, merge.file_ground = read_entries(
        table, parse, merge.ground, merge.effort_field, campaign.locked_fields
    )
    merge.take(entries)
    campaign.enter(merge.changes, merge.new_sites)
    known = {site.fid for site in merge.sites}
    merge.done.new = [site.name for site in campaign.sites() if site.fid not in known]
    return merge.done


def _shown(value: Any) -> str:
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def _agree(ours: Any, theirs: Any) -> bool:
    if isinstance(ours, (int, float)) and isinstance(theirs, (int, float)):
        return math.isclose(ours, theirs, rel_tol=1e-6)
    return _shown(ours).split() == _shown(theirs).split()


class _Merge:
    """Works out the `changes` and `new_sites` that a file brings, and writes nothing."""

    def __init__(self, campaign: Campaign, overrule: bool) -> None:
        layer = campaign.sites_layer()
        self.sites, self.overrule, self.done = campaign.sites(), overrule, Imported()
        self.ground = self.file_ground = ground_of(layer.crs())
        self.changes: dict[int, dict[str, Any]] = {}
        self.new_sites: list[dict[str, Any]] = []
        self._fields = {name.lower(): name for name in layer.fields().names()}
        self.effort_field = next((name for name in ("res_effort", "effort") if name in self._fields), None)
        self._is_whole = layer.fields().field("result").type() != make_field("", float).type()
        self._has_points = layer.geometryType() == QgsWkbTypes.GeometryType.PointGeometry
        self._transects_year = campaign.rounds()[-1].year if campaign.workflow == "monitoring" else None
        self._by_label = {match_key(site["label"]): site for site in self.sites}
        self._by_id = {match_key(site["site_id"]): site for site in self.sites}
        self._unclaimed = [site for site in self.sites if site["use"] == EXTRA]
        self._latest = max(self.sites, key=lambda site: (site["use"] != EXTRA, site["round"]))
        placed = np.array([site.xy for site in self.sites if site.xy is not None]).reshape(-1, 2)
        self._width = np.linalg.norm(np.ptp(self.ground.positions(placed), axis=0)) if len(placed) else 0.0
        self._near = max(_NEAR_METRES, 2 * self._width / math.sqrt(2 * len(placed) or 1))
        self._placed = placed

    def take(self, entries: Sequence[Entry]) -> None:
        found = [self._site_of(entry) for entry in entries]
        is_foreign = not any(found) and any(entry.site_id for entry in entries)
        answered: set[int] = set()
        for entry, site in zip(entries, found):
            self._tidy(entry)
            has_result = "result" in entry.values
            if site is not None and not (has_result and site.fid in answered):
                self._fill(site, entry)
                answered.update([site.fid] * has_result)
            elif has_result or entry.unread or {"status", "notes"} & set(entry.values):
                self._add(entry, site, is_foreign)

    def _site_of(self, entry: Entry) -> Site | None:
        """By its id. Crews also write the label in its place, and a transect's name without the year."""
        if entry.site_id is None:
            return self._by_label.get(match_key(entry.label)) if entry.label else None
        key = match_key(entry.site_id)
        return (
            self._by_id.get(key)
            or self._by_label.get(key)
            or self._by_id.get(f"{key}/{self._transects_year}")
        )

    def _tidy(self, entry: Entry) -> None:
        for name in list(entry.values):
            entry.values[self._fields.setdefault(name.lower(), name)] = entry.values.pop(name)
        if self._is_whole and entry.values.get("result", 0) % 1:
            entry.unread.append(f"result {entry.values.pop('result'):g}, which is not a whole number")
        self.done.unread += [f"{entry.name} ({words})" for words in entry.unread]

    def _metres(self, start: np.ndarray, end: np.ndarray) -> float:
        return float(np.min(self.ground.distance(*np.broadcast_arrays(np.reshape(start, (-1, 2)), end))))

    def _is_at(self, entry: Entry, xy: np.ndarray | None) -> bool:
        """Also if a spreadsheet has rounded the coordinates."""
        if xy is None or entry.xy is None or entry.written is None:
            return False
        if self._metres(xy, entry.xy) <= _SAME_PLACE_METRES:
            return True
        same = xy if self.ground.is_planar else self.ground.convert(xy[None], self.file_ground)[0]
        return any(
            np.allclose(same.round(digits), entry.written, rtol=0, atol=1e-9) for digits in range(2, 6)
        )

    def _fill(self, site: Site, entry: Entry) -> None:
        change: dict[str, Any] = {}
        history = [f"{words} was not understood" for words in entry.unread]
        here, planned = site.xy, site.planned_xy
        if (
            entry.xy is not None
            and here is not None
            and not (self._is_at(entry, here) or self._is_at(entry, planned))
        ):
            metres = self._metres(here, entry.xy)
            was_moved = planned is not None and self._metres(here, planned) > _SAME_PLACE_METRES
            if (metres > self._near or was_moved) and not self.overrule:
                self.done.held.append(f"{site.name} (the whole row: its position is {metres:,.0f} m away)")
                return
            change[SHAPE] = QgsGeometry.fromPointXY(QgsPointXY(*entry.xy))
            history.append(f"moved {metres:,.0f} m")
            self.done.moved.append(f"{site.name} ({metres:,.0f} m)")
        values = dict(entry.values)
        if "result" in values and site.is_missed and "status" not in values:
            values["status"] = "done"  # a second try has succeeded
        for name, value in values.items():
            old = site[name]
            if old is not None and _agree(old, value):
                continue
            if old in (None, "") or self._may_follow(site, name, value):
                history += [f"{name} was {_shown(old)}"] * (name == "status" and site.is_missed)
            elif (name == self.effort_field and "result" not in values) or (name, value) == (
                "status",
                "planned",
            ):
                continue  # the sheet still has what it was sent with
            elif self.overrule:
                history.append(f"{name} was {_shown(old)}")
                self.done.corrected.append(f"{site.name} ({name} {_shown(old)} → {_shown(value)})")
            else:
                self.done.held.append(f"{site.name} ({name} {_shown(value)}, not {_shown(old)})")
                continue
            change[name] = value
        after = Site(site.fid, {**site.row, **change})
        self.done.results += after.is_surveyed and not site.is_surveyed
        self.done.missed += [f"{site.name} ({after.status})"] * (after.is_missed and not site.is_missed)
        if after.is_missed and "result" in change:
            self.done.warnings.append(
                f"Site {site.name} has a result and is also marked '{after.status}', so the result is not "
                "used. If it was surveyed, clear its status."
            )
        if unsaid := [words for words in history if words not in (site["history"] or "")]:
            change["history"] = "; ".join(filter(None, [site["history"], f"{today()}: {', '.join(unsaid)}"]))
        if change:
            self.changes[site.fid] = {**self.changes.get(site.fid, {}), **change}

    def _may_follow(self, site: Site, name: str, value: Any) -> bool:
        """Whether the old value was only the plan, or the news before the site was surveyed."""
        is_news = name in (self.effort_field, "date", "observer") or (name == "status" and value != "planned")
        return is_news and site["result"] is None

    def _add(self, entry: Entry, again: Site | None, is_foreign: bool) -> None:
        """A new site, or one more visit to a site that an earlier row of the file has answered."""
        xy = again.xy if entry.xy is None and again is not None else entry.xy
        site_id = None
        if self._transects_year is not None:
            name = (again["site_id"] if again else entry.site_id or entry.label or "").strip()
            if not name or again is not None:
                self.done.held.append(f"{entry.name} (a transect has one count a year, under its own id)")
                return
            site_id = name if "/" in name else f"{name}/{self._transects_year}"
        elif xy is None:
            self.done.homeless.append(entry.name)
            return
        for site in self._unclaimed:
            same_day = (
                None in (site["date"], entry.values.get("date")) or site["date"] == entry.values["date"]
            )
            if (
                xy is not None
                and site.xy is not None
                and same_day
                and self._metres(site.xy, xy) <= _SAME_PLACE_METRES
            ):
                self._unclaimed.remove(site)  # this file has been imported before
                self._fill(site, entry)
                return
        is_far = (
            xy is not None and len(self._placed) and self._metres(self._placed, xy) > self._width + self._near
        )
        if (is_foreign or is_far) and not self.overrule:
            why = "far from every site" if is_far else "no row of the file is a site of this campaign"
            self.done.held.append(f"{entry.name} ({why})")
            return
        like = again or self._latest
        row = {"site_id": site_id, "use": EXTRA, "round": like["round"], "year": like["year"]}
        if self.effort_field == "effort":
            row["effort"] = like["effort"]
        notes = [f"{words} was not understood" for words in entry.unread]
        if again is not None or entry.label or entry.site_id:
            notes.append(f"a further visit to {again.name}" if again else f"named {entry.name} in the file")
        row.update(entry.values, history=f"{today()}: {', '.join(notes)}" if notes else None)
        if site_id is not None:
            row["label"] = site_id.rsplit("/", 1)[0]
        if xy is not None and self._has_points:
            row[SHAPE] = QgsGeometry.fromPointXY(QgsPointXY(*xy))
        self.new_sites.append(row)
        self.done.results += Site(0, row).is_surveyed
