"""The jobs that the panel runs: planning a round, updating the map, and sending to the field."""

from __future__ import annotations

import secrets
import shutil
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingUtils, QgsRasterLayer, QgsVectorLayer, QgsWkbTypes

from ..core.errors import InputError
from ..core.progress import Progress
from ..processing_provider.handover.sources import VectorSource
from ..processing_provider.layers.tables.text_layers import warn_of_lost_rows
from .campaign import Answer, Campaign, Round
from .campaign.sites import digest
from .campaign.store import today
from .runner import private_copy
from .workflows import accuracy
from .workflows.base import Finding, Plan, Situation, Step, Steps, Workflow

SHEETS = {"PDF": ".pdf", "REPORT": ".html", "CSV": ".csv", "GPX": ".gpx"}


@dataclass(frozen=True)
class Draft:
    """What a job has worked out. Nothing of it is in the campaign until it is kept."""

    now: Situation
    finding: Finding | None
    plan: Plan | None = None

    @property
    def sites(self) -> int:
        """Those that a crew is asked to visit. A replacement stands in for each that is already missed."""
        return sum(each["use"] == "base" for each in self.plan.sites.getFeatures()) if self.plan else 0

    @property
    def promise(self) -> str:
        """What the plan should give, and whether that pays."""
        if (plan := self.plan) is None:
            return ""
        figures, values = (plan.measure, plan.accuracy, plan.expected), self.now.values
        pays = accuracy.verdict(*figures, self.sites * (values["VISIT_COST"] or 0), values["POINT_VALUE"])
        return f"{accuracy.promise(*figures)} {pays}".strip()

    def map_in(self, folder: Path, prefix: str = "") -> Any:
        """A layer of the finding's map, from the copy of its file that is in this folder."""
        if self.finding is None or (drawn := self.finding.map) is None:
            return None
        path = folder / f"{prefix}{Path(drawn.path).name}"
        layer = (QgsRasterLayer if path.suffix == ".tif" else QgsVectorLayer)(str(path), drawn.name)
        if drawn.style is not None:
            drawn.style(layer)
        return layer if layer.isSpatial() else None

    def discard(self) -> None:
        # Windows cannot delete a file that is still open. QGIS empties its own folder on closing.
        shutil.rmtree(self.now.folder, ignore_errors=True)


def situation(
    campaign: Campaign | None, values: Mapping[str, Any], year: int, progress: Progress
) -> Situation:
    for layer in values.values():
        is_readable = isinstance(layer, QgsVectorLayer) and layer.isValid()
        if is_readable and not (source := VectorSource(layer)).needs_its_file:
            warn_of_lost_rows(source, progress)
    copies = {key: private_copy(value) for key, value in values.items()}
    folder = Path(tempfile.mkdtemp(prefix="nextsite-", dir=QgsProcessingUtils.tempFolder()))
    sites = campaign.sites() if campaign else []
    return Situation(copies, campaign, sites, year, folder, secrets.randbelow(2**31), progress)


def draft_round(workflow: Workflow, now: Situation) -> Steps:
    finding = yield from workflow.assess(now)
    plan = yield from workflow.design(now, finding)
    return Draft(now, finding, plan)


def draft_answer(workflow: Workflow, now: Situation) -> Steps:
    finding = yield from workflow.assess(now)
    if finding is None:
        raise InputError("There are no results yet. Enter or import them first.")
    return Draft(now, finding)


def keep_round(draft: Draft, plan: Plan, campaign: Campaign) -> Round:
    now, number = draft.now, campaign.next_number
    cost = now.values["VISIT_COST"] or 0.0
    record = Round(
        number, today(), draft.sites, cost, plan.accuracy, plan.expected, now.seed, now.year, plan.measure
    )
    keep_answer(draft, campaign, round_prefix(number))
    campaign.add_round(record, plan.sites, plan.added, plan.lasting_ids)
    return record


def keep_answer(draft: Draft, campaign: Campaign, prefix: str | None = None) -> None:
    """Its files go into the campaign's folder. They replace none, since an earlier map may be open."""
    latest = max((each.number for each in campaign.rounds()), default=0)
    prefix = prefix or unused_name(campaign.folder, f"after_round_{latest}") + "_"
    try:
        campaign.folder.mkdir(exist_ok=True)
        for file in draft.now.folder.iterdir():
            if (
                file.is_file()
                and not file.name.startswith("sites.")
                and not file.name.endswith(("-wal", "-shm"))
            ):
                shutil.copyfile(file, campaign.folder / f"{prefix}{file.name}")
    except OSError as error:
        raise InputError(
            f"The map and reports cannot be written to '{campaign.folder}': {error}. Check that you may "
            "write there."
        ) from error
    if (found := draft.finding) is not None:
        said = found.text, found.measure, found.accuracy, prefix
        campaign.add_answer(Answer(today(), latest, found.year, digest(draft.now.sites), *said))


def round_prefix(number: int) -> str:
    return f"round_{number}_"


def unused_name(folder: Path, stem: str) -> str:
    """With a number, if the name of a file in the folder begins with the stem already."""
    taken = [file.name for file in folder.glob(f"{stem}*")]
    names = (stem + f"_{copy}" * (copy > 1) for copy in count(1))
    return next(
        name for name in names if not any(each.startswith((f"{name}.", f"{name}_")) for each in taken)
    )


def newest(files: Sequence[Path]) -> Path | None:
    """Of files that `unused_name` has named."""
    return max(files, key=lambda file: (len(file.name), file.name), default=None)


def send_round(campaign: Campaign, values: Mapping[str, Any]) -> Steps:
    """The sheets of what is left of the latest round. Earlier ones may have been filled in, so they stay."""
    latest = campaign.rounds()[-1]
    sites = [site for site in campaign.sites() if site["round"] == latest.number and site["rank"] is not None]
    if any(site.is_open for site in sites):
        sites = [site for site in sites if not (site.is_surveyed or site.is_missed)]
    due = [replace(site, row={**site.row, "use": "base"}) if site.is_due else site for site in sites]
    stem = unused_name(campaign.folder, f"{round_prefix(latest.number)}sheet")
    outputs = {name: str(campaign.folder / f"{stem}{ending}") for name, ending in SHEETS.items()}
    outlines = [values.get(key) for key in ("EXCLUDE", "AREA", "FRAME")]
    layers = {
        "SITES": campaign.copy_of(due),
        "BACKGROUND": private_copy(next(filter(_is_polygons, outlines), None)),
        "AVOID": private_copy(next(filter(_is_polygons, [values["AVOID"], values.get("EXCLUDE")]), None)),
    }
    keys = ("SPECIES", "SEARCH_SIZE", "INSTRUCTIONS", "START", "CREWS", "SITES_PER_DAY", "CSV_STYLE")
    given = {key: values[key] for key in keys if values[key] is not None}
    return (yield Step("exportfieldsheet", {**layers, **given, **outputs}, with_project=True))


def _is_polygons(layer: Any) -> bool:
    return (
        isinstance(layer, QgsVectorLayer) and layer.geometryType() == QgsWkbTypes.GeometryType.PolygonGeometry
    )
