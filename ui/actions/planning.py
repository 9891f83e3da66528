"""Planning a round, looking at it first, taking it back, and moving on to the next season."""

from __future__ import annotations

from pathlib import Path

from qgis.core import QgsProject

from ...core.errors import InputError
from ...processing_provider.layers.outputs import styles
from ...processing_provider.parameters.kinds import tr
from .. import project, rounds
from ..campaign import Campaign, geopackage
from ..campaign.sites import round_letters
from ..desk import Desk
from ..rounds import Draft
from ..runner import private_copy
from .answering import show_map


def plan(desk: Desk) -> None:
    if desk.campaign is not None:
        desk.saved()
        if not _may_go_on(desk):
            return
    said: list[str] = []
    now = desk.situation(desk.view.year.value(), said)
    if desk.campaign is None:
        _new_path(desk)  # a bad one is refused before the work, not after it
    desk.run(rounds.draft_round(desk.workflow, now), lambda draft: _keep(desk, draft, said), said)


def preview(desk: Desk) -> None:
    if desk.campaign is not None:
        desk.saved()
    said: list[str] = []
    now = desk.situation(desk.view.year.value(), said)
    desk.run(rounds.draft_round(desk.workflow, now), lambda draft: _show(desk, draft, said), said)


def keep_preview(desk: Desk) -> None:
    if desk.previewed is not None:
        _keep(desk, desk.previewed, [])


def discard_preview(desk: Desk) -> None:
    desk.end_preview()
    desk.view.say(tr("The preview was discarded. The campaign is as it was."))


def take_back(desk: Desk) -> None:
    campaign = desk.saved()
    latest = campaign.rounds()[-1]
    campaign.check_untouched(latest.number)
    question = tr(
        "The sheets of round {} have been written, and a crew may have them. Take it back all the same?"
    )
    is_sent = any(campaign.folder.glob(f"{rounds.round_prefix(latest.number)}sheet*"))
    if is_sent and not desk.confirms(question.format(latest.number)):
        return
    campaign.take_back(latest.number)
    desk.show_sites(campaign)
    desk.view.year.setValue(latest.year)
    desk.view.say(tr("Round {} was taken back.").format(latest.number))


def next_season(desk: Desk) -> None:
    year = desk.saved().rounds()[-1].year + 1
    desk.view.year.setValue(year)
    desk.save_settings()
    desk.view.say(tr("The next round is for {}. It starts from all the results so far.").format(year))


def _new_path(desk: Desk) -> Path:
    home, typed = QgsProject.instance().homePath(), desk.view.file.filePath()
    path = Path(home, typed or rounds.unused_name(Path(home), f"{desk.workflow.key}_campaign"))
    path = path if path.suffix.lower() == ".gpkg" else path.with_name(f"{path.name}.gpkg")
    if not path.is_absolute() or not path.parent.is_dir():
        raise InputError(tr("Choose where to keep the campaign file, or save the project first."))
    if path.exists():
        raise InputError(tr("'{}' already exists. Open it, or choose a new name.").format(path))
    return path


def _may_go_on(desk: Desk) -> bool:
    outcomes = desk.standing().outcomes
    question = tr(
        "Round {} has no results yet, so a new round would learn nothing from it. Its sites stay in the "
        "campaign, unless you take it back first. Plan another all the same?"
    )
    return (
        not outcomes or bool(outcomes[-1].done) or desk.confirms(question.format(outcomes[-1].round.number))
    )


def _keep(desk: Desk, draft: Draft, said: list[str]) -> None:
    if draft.plan is None:
        return
    campaign = desk.campaign or Campaign.create(_new_path(desk), desk.workflow.key, draft.plan.sites)
    try:
        project.save_edits(campaign)
        record = rounds.keep_round(draft, draft.plan, campaign)
    except InputError:
        if desk.campaign is None:
            campaign.path.unlink(missing_ok=True)
        raise
    desk.end_preview()
    desk.adopt(campaign)
    desk.save_settings()
    show_map(campaign, draft)
    draft.discard()
    desk.view.say(
        tr("Round {} has {} sites, for {}.").format(record.number, record.sites, record.year), *said
    )


def _show(desk: Desk, draft: Draft, said: list[str]) -> None:
    if draft.plan is None:
        return
    desk.previewed, sites = draft, private_copy(draft.plan.sites)
    if (layer := draft.map_in(draft.now.folder)) is not None:
        layer.setName(tr("{} (preview)").format(layer.name()))
        project.show_preview(layer)
    letters = round_letters(desk.campaign.next_number if desk.campaign else 1)
    geopackage.change(
        sites, {each.id(): {"label": f"{letters}{each['rank']}"} for each in sites.getFeatures()}
    )
    if sites.isSpatial():
        styles.sites(uses=sorted(sites.uniqueValues(sites.fields().indexOf("use"))))(sites)
    sites.setName(tr("Next round (preview)"))
    sites.setReadOnly(True)
    project.show_preview(sites)
    about = tr("This round of {} sites, for {},").format(draft.sites, draft.now.year)
    desk.view.say(f"{about} {draft.promise}", *said)
