"""What the panel says of a campaign that is open: its state, its answer and its files."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from ..core.errors import first_few
from ..processing_provider.layers.records.status import STATUSES
from ..processing_provider.parameters.kinds import tr
from .campaign import Campaign
from .campaign.sites import unreplaced
from .campaign.standing import Standing
from .rounds import newest, round_prefix


def state_in_words(standing: Standing) -> str:
    if not standing.outcomes:
        return ""
    latest = standing.outcomes[-1]
    own = [site for site in standing.sites if site["round"] == latest.round.number]
    said = [
        tr("Round {}, in {}: {} done and {} to go.").format(
            latest.round.number, latest.round.year, latest.done, latest.left
        )
    ]
    if called := [
        tr("{} for {}").format(site.name, site["replaces"])
        for site in own
        if site["replaces"] and site.is_open
    ]:
        said.append(tr("Replacements called up: {}.").format(first_few(called)))
    if lacking := unreplaced(own):
        said.append(tr("No replacement is left for {}.").format(first_few(lacking)))
    if unknown := [f"{site.name} ({site.status})" for site in own if site.status not in ("", *STATUSES)]:
        said.append(
            tr("The status of {} is not understood. Use one of {}.").format(
                first_few(unknown), ", ".join(STATUSES)
            )
        )
    if not standing.is_current or (standing.answer is None and latest.done):
        said.append(tr("Press 'Update the map' to take in the latest results."))
    return " ".join(said)


def reports_in(folder: Path, prefixes: Sequence[str]) -> dict[str, Path]:
    """Each kind of report, under the first prefix that has one."""
    names = {
        tr("Totals and trend"): "totals.html",
        tr("Details"): "report.html",
        tr("Model checks"): "fit.html",
        tr("Design"): "design.html",
    }
    found = {label: [folder / f"{prefix}{name}" for prefix in prefixes] for label, name in names.items()}
    return {label: path for label, paths in found.items() for path in paths[::-1] if path.exists()}


def files_of(campaign: Campaign, standing: Standing) -> dict[str, Path]:
    """They are looked for on the disk, so that the links are there when the project is reopened."""
    if not standing.outcomes:
        return {}
    latest, folder = standing.outcomes[-1].round, campaign.folder
    prefix = round_prefix(latest.number)
    years = (each.round.year for each in standing.outcomes)
    reported = max((year for year in years if any(folder.glob(f"season_{year}*.html"))), default=latest.year)
    patterns = {
        tr("Season report"): f"season_{reported}*.html",
        tr("Sheets to print"): f"{prefix}sheet*.pdf",
        tr("CSV to fill in"): f"{prefix}sheet*.csv",
        tr("GPX for the GPS"): f"{prefix}sheet*.gpx",
    }
    files = {label: path for label, each in patterns.items() if (path := newest(list(folder.glob(each))))}
    files.update(reports_in(folder, [*([standing.answer.files] if standing.answer else []), prefix]))
    return {**files, tr("Folder"): folder} if folder.exists() else files
