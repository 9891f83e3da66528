"""The report's words: the answer, the effort, what is unknown and what to do next, and then the checks."""

from __future__ import annotations

import textwrap
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from qgis.core import QgsVectorLayer

from ...core.errors import InputError
from ...processing_provider.layers.outputs import styles
from ...processing_provider.reports import plots
from ...processing_provider.reports.report import Report, render
from .. import site_layer
from ..campaign import Campaign
from ..campaign.sites import EXTRA, Site
from ..campaign.standing import Outcome, Standing
from ..rounds import Draft, draft_answer, unused_name
from ..runner import StepFailed, private_copy
from ..telling import reports_in
from ..workflows import accuracy
from ..workflows.base import Finding, Situation, Steps, Workflow
from .picture import map_picture


@dataclass(frozen=True)
class Season:
    """`outlook` says what one more round should give, and `warnings` are those of the answer alone."""

    draft: Draft
    finding: Finding
    outlook: str
    warnings: list[str]


def draft_season(workflow: Workflow, now: Situation, said: list[str]) -> Steps:
    """One more round is planned on trial, in a folder of its own, to say what it would be worth."""
    draft = yield from draft_answer(workflow, now)
    finding, warnings, outlook = draft.finding, list(dict.fromkeys(said)), ""
    is_surveyed = any(site.is_surveyed and site["year"] == now.year for site in now.sites)
    if is_surveyed and not finding.advice:
        trial = replace(now, year=now.year + workflow.yearly, folder=now.folder / "trial")
        trial.folder.mkdir()
        try:
            plan = yield from workflow.design(trial, finding)
            outlook = _outlook(Draft(trial, finding, plan), workflow)
        except (StepFailed, InputError) as error:
            outlook = f"Another round cannot be planned with the present settings. {error}"
    return Season(draft, finding, outlook, warnings)


def _outlook(trial: Draft, workflow: Workflow) -> str:
    what = (
        f"Surveying {trial.sites:,} sites in {trial.now.year}"
        if workflow.yearly
        else f"Another round of {trial.sites:,} sites"
    )
    return f"{what} {trial.promise}"


def write_report(
    season: Season,
    workflow: Workflow,
    campaign: Campaign,
    standing: Standing,
    map_layer: Any,
    settings: Sequence[tuple[str, str, str]],
) -> Path:
    """A report that was written before may have been sent out, so it is not replaced."""
    now, finding = season.draft.now, season.finding
    sites = [site for site in standing.sites if site["year"] == now.year]
    outcomes = [each for each in standing.outcomes if each.round.year == now.year]
    alerts = []
    if not any(site.is_surveyed for site in sites):
        alerts.append(
            f"The campaign has no results for {now.year} yet, so this answer rests on earlier records."
        )
    report = Report(f"{now.values['SPECIES'] or campaign.path.stem}: season {now.year}", finding.text, alerts)
    _add_map(report, season, workflow, campaign, sites, map_layer)
    _add_series(report, finding)
    report.heading("Effort and cost")
    report.paragraph(_effort(sites, outcomes))
    if len(outcomes) > 1:
        report.table(
            ["Round", "Planned on", "Sites", "Done", "Missed", "Cost", "Accuracy after it"],
            map(_row, outcomes),
        )
    report.heading("What remains unknown")
    report.points(finding.unknowns)
    report.heading("What to do next")
    report.points(_next_steps(season, outcomes, workflow))
    report.heading("Technical checks")
    for title, path in reports_in(now.folder, [""]).items():
        report.annex(title, path.read_text("utf-8"))
    path = campaign.folder / f"{unused_name(campaign.folder, f'season_{now.year}')}.html"
    page, partial = render(report, campaign.path.name, season.warnings, settings), path.with_suffix(".part")
    try:
        partial.write_text(page, "utf-8")
        partial.replace(path)
    except OSError as error:
        partial.unlink(missing_ok=True)
        raise InputError(f"The season report cannot be written to '{path}': {error}") from error
    return path


def _add_map(
    report: Report,
    season: Season,
    workflow: Workflow,
    campaign: Campaign,
    sites: Sequence[Site],
    map_layer: Any,
) -> None:
    now, shown = (
        season.draft.now,
        campaign.copy_of([site for site in sites if site.is_due or site.is_surveyed]),
    )
    if not shown.isSpatial() or shown.extent().isNull():
        return
    site_layer.set_up(shown, [], workflow.results(now.values), may_be_negative=True)
    site_layer.mark_latest_round(shown, campaign.rounds())
    shown.setLabelsEnabled(False)
    shown.setName(f"Sites of {now.year}")
    subjects, background = [shown], []
    if map_layer is not None:
        subjects.append(map_layer.clone())
        subjects[-1].setName(textwrap.fill(map_layer.name(), 28))
    for key, colour in (("EXCLUDE", "#f1ead8"), ("AREA", "#eeeeee"), ("FRAME", "#dddddd")):
        if (
            isinstance(layer := now.values.get(key), QgsVectorLayer)
            and layer.isSpatial()
            and not (key == "AREA" and map_layer)
        ):
            background.append(private_copy(layer))
            styles.plain(colour, outline="#aaaaaa")(background[-1])
    caption = f"{season.finding.caption}, and the" if map_layer is not None else "The"
    report.picture(map_picture(subjects, background), f"{caption} season's sites.")


def _add_series(report: Report, finding: Finding) -> None:
    if len(finding.series) < 2:
        return
    try:
        figure, (axes,) = plots.new_figure(height=1.9)
    except ImportError:  # the report is worth having without matplotlib
        report.table(
            ["Year", "Estimate", "Low", "High"], ([f"{year:.0f}", *rest] for year, *rest in finding.series)
        )
        return
    years, estimates, low, high = zip(*finding.series)
    axes.vlines(years, low, high, color=plots.SKY, linewidth=3)
    axes.plot(years, estimates, "o-", color=plots.BLUE, markersize=4, linewidth=1)
    axes.xaxis.get_major_locator().set_params(integer=True)
    axes.ticklabel_format(axis="x", useOffset=False)
    axes.yaxis.set_major_formatter("{x:.0%}" if finding.measure == "share" else "{x:,.10g}")
    axes.set_ylim(bottom=min(0, *estimates))
    report.figure(figure, "The estimate for each year, with its 95% interval.")


def _several(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _effort(sites: Sequence[Site], outcomes: Sequence[Outcome]) -> str:
    done = [site for site in sites if site.is_surveyed]
    cost = sum(each.cost for each in outcomes)
    said = [f"The crews made {_several(len(done), 'visit')} in {_several(len(outcomes), 'round')}"]
    said[0] += f", at a cost of {cost:,.10g}." if cost else ". No cost of a visit was given."
    if extra := sum(site["use"] == EXTRA for site in done):
        said.append(f"That includes {_several(extra, 'visit')} outside the plan.")
    if 0 < (finds := sum(site["result"] > 0 for site in done)) < len(done):
        said.append(f"They found something on {_several(finds, 'visit')}.")
    if missed := Counter(site.status.replace("_", " ") for site in sites if site.is_missed):
        reasons = ", ".join(f"{count:,} {status}" for status, count in missed.most_common())
        replaced = _several(sum(bool(site["replaces"]) for site in done), "replacement")
        said.append(
            f"They could not survey {_several(sum(missed.values()), 'site')} ({reasons}), and visited "
            f"{replaced} instead."
        )
    return " ".join(said)


def _row(each: Outcome) -> list[Any]:
    reached = None if each.reached is None else accuracy.in_words(each.round.measure, each.reached)
    cost = f"{each.cost:,.10g}" if each.visit_cost else None
    return [each.round.number, each.round.planned, each.round.sites, each.done, each.missed, cost, reached]


def _next_steps(season: Season, outcomes: Sequence[Outcome], workflow: Workflow) -> list[str]:
    steps = [
        f"Finish round {each.round.number}, which has {_several(each.left, 'site')} left."
        for each in outcomes[-1:]
        if each.left
    ]
    steps += [*season.finding.advice, *filter(None, [season.outlook])]
    if not (workflow.yearly or season.finding.advice):
        steps.append(
            f"Plan {season.draft.now.year + 1} in this same campaign, so that it starts from these results."
        )
    return steps
