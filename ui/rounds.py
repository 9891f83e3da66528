"""The two jobs that the panel runs: planning a round, and sending it to the field."""

from __future__ import annotations

import secrets
import shutil
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingUtils, QgsVectorLayer

from ..core.errors import InputError
from ..core.progress import Progress
from ..processing_provider.handover.sources import VectorSource
from ..processing_provider.layers.tables.text_layers import warn_of_lost_rows
from .campaign import Campaign, Round
from .runner import private_copy
from .workflows import Situation, Step, Steps, Workflow


@dataclass(frozen=True)
class Planned:
    """`map` is the map's file, with the destination that its style is filed under."""

    campaign: Campaign
    round: Round
    map: tuple[Path, str] | None
    warnings: list[str]


def plan_round(
    workflow: Workflow, path: Path, values: Mapping[str, Any], settings: Mapping[str, Any]
) -> Steps:
    """The campaign is not changed, or created, until every algorithm has succeeded."""
    campaign = Campaign(path) if path.exists() else None
    answered = campaign.copy_of('"result" IS NOT NULL') if campaign else None
    copies = {key: private_copy(value) for key, value in values.items()}
    # Windows cannot delete a file that a step still has open. QGIS empties its own folder on closing.
    folder = Path(tempfile.mkdtemp(prefix="nextsite-", dir=QgsProcessingUtils.tempFolder()))
    seed = secrets.randbelow(2**31)
    warnings: list[str] = []
    for layer in values.values():
        if (
            isinstance(layer, QgsVectorLayer)
            and layer.isValid()
            and not (source := VectorSource(layer)).needs_its_file
        ):
            warn_of_lost_rows(source, Progress(on_warning=warnings.append))
    try:
        plan = yield from workflow.steps(
            Situation(
                copies,
                answered if answered and len(answered) else None,
                folder,
                seed,
                Progress(on_warning=warnings.append),
            )
        )
        sites = private_copy(QgsVectorLayer(plan.sites, "sites", "ogr"))
        campaign = campaign or Campaign.create(path, workflow.key, sites)
        campaign.save_settings(settings)
        record = campaign.add_round(sites, plan, values["VISIT_COST"] or 0.0, seed)
        kept = _keep_files(folder, campaign.folder, record.number)
        return Planned(
            campaign, record, (kept[Path(plan.map).name], plan.map) if plan.map else None, warnings
        )
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def round_file(folder: Path, number: int, name: str) -> Path:
    return folder / f"round_{number}_{name}"


def _keep_files(source: Path, folder: Path, number: int) -> dict[str, Path]:
    kept = {
        file.name: round_file(folder, number, file.name) for file in source.iterdir() if file.stem != "sites"
    }
    try:
        folder.mkdir(exist_ok=True)
        for name, target in kept.items():
            shutil.copyfile(source / name, target)
    except OSError as error:
        raise InputError(
            f"The round is saved, but its map and report cannot be written to '{folder}': {error}"
        ) from error
    return kept


def send_round(campaign: Campaign, outline: Any) -> Steps:
    """The field sheets of the latest round.

    Earlier sheets may have been filled in, so they are never replaced.
    """
    number, copy = campaign.rounds()[-1].number, 1
    base = round_file(campaign.folder, number, "sheet")
    while base.with_suffix(".csv").exists():
        copy += 1
        base = round_file(campaign.folder, number, f"sheet_{copy}")
    outputs = {
        name: str(base.with_suffix(ending))
        for name, ending in (("GPX", ".gpx"), ("CSV", ".csv"), ("REPORT", ".html"))
    }
    background = private_copy(outline) if isinstance(outline, QgsVectorLayer) else None
    return (
        yield Step(
            "exportfieldsheet",
            {"SITES": campaign.copy_of(f'"round" = {number}'), "BACKGROUND": background, **outputs},
        )
    )
