"""Updating the map, and writing the season report."""

from __future__ import annotations

from typing import Any

from qgis.PyQt.QtCore import QUrl
from qgis.PyQt.QtGui import QDesktopServices

from ...processing_provider.parameters.kinds import tr
from .. import project, rounds
from ..campaign import Campaign
from ..desk import Desk
from ..rounds import Draft
from ..season.report import Season, draft_season, write_report


def update_map(desk: Desk) -> None:
    def updated(draft: Draft) -> None:
        _keep(desk, campaign, draft)
        draft.discard()
        desk.view.say(tr("The answer is up to date."), *said)

    campaign, said = desk.saved(), list[str]()
    now = desk.situation(campaign.rounds()[-1].year, said)
    desk.run(rounds.draft_answer(desk.workflow, now), updated, said)


def report(desk: Desk) -> None:
    def drafted(season: Season) -> None:
        layer = _keep(desk, campaign, season.draft)
        path = write_report(season, desk.workflow, campaign, desk.standing(), layer, settings)
        season.draft.discard()
        desk.view.say(tr("The season report is ready."), *season.warnings)
        QDesktopServices.openUrl(QUrl.fromLocalFile(str(path)))

    campaign, said = desk.saved(), list[str]()
    settings = [row for form in (desk.view.form, desk.view.costs) for row in form.described()]
    now = desk.situation(campaign.rounds()[-1].year, said)
    desk.run(draft_season(desk.workflow, now, said), drafted, said)


def _keep(desk: Desk, campaign: Campaign, draft: Draft) -> Any:
    rounds.keep_answer(draft, campaign)
    desk.show_sites(campaign)
    return show_map(campaign, draft)


def show_map(campaign: Campaign, draft: Draft) -> Any:
    """The map of the answer that was kept last."""
    answers = campaign.answers()
    layer = draft.map_in(campaign.folder, answers[-1].files) if answers else None
    if layer is not None:
        project.show_map(campaign, layer)
    return layer
