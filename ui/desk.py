"""The panel's state: the open campaign, the task that runs and the round in preview, kept in view."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from qgis.PyQt.QtCore import QObject
from qgis.PyQt.QtWidgets import QMessageBox

from ..core.errors import InputError
from ..core.progress import Progress
from ..processing_provider.faults import message_for
from ..processing_provider.parameters.kinds import tr
from . import project, rounds, site_layer, telling
from .campaign import Campaign
from .campaign.standing import Standing, standing_of
from .rounds import Draft
from .runner import Runner
from .view import FIRST_YEAR, View
from .workflows import WORKFLOWS
from .workflows.base import Situation, Steps, Workflow


class Desk(QObject):
    def __init__(self, iface: Any, parent: QObject) -> None:
        super().__init__(parent)
        self.iface, self.view = iface, View(iface.mapCanvas())
        self.campaign: Campaign | None = None
        self.runner: Runner | None = None
        self.previewed: Draft | None = None
        self.last_import = ""

    @property
    def workflow(self) -> Workflow:
        return WORKFLOWS[self.view.workflow.currentIndex()]

    @contextmanager
    def telling_errors(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            self.view.say(message_for(error), is_error=True)

    def confirms(self, question: str) -> bool:
        return QMessageBox.question(self.view, "NextSite", question) == QMessageBox.StandardButton.Yes

    def adopt(self, campaign: Campaign) -> None:
        self.campaign = campaign
        self.view.file.setFilePath(str(campaign.path))
        self.view.inputs.setCollapsed(True)
        self.show_sites(campaign)

    def show_sites(self, campaign: Campaign) -> Any:
        is_new, layer = not project.sites_layers(campaign), project.show_sites(campaign)
        if not project.is_offline(campaign):
            results = self.workflow.results(self.view.form.values())
            site_layer.set_up(layer, campaign.locked_fields, results, self.workflow.key == "sample")
        site_layer.mark_latest_round(layer, campaign.rounds())
        if is_new:
            project.open_legend(layer)
        if layer.property("nextsite_watcher") != id(self):
            layer.setProperty("nextsite_watcher", id(self))
            layer.afterCommitChanges.connect(self.sites_edited)
        self.refresh()
        return layer

    def sites_edited(self) -> None:
        campaign = self.campaign
        with self.telling_errors():
            # A version 1 file gains fields, which must not happen under an open editor, or by merely looking.
            if campaign is not None and campaign.version > 1 and not project.is_offline(campaign):
                campaign.settle()
                project.show_sites(campaign)
        self.refresh()

    def values(self) -> dict[str, Any]:
        return {key: value for form in self.view.shown_forms for key, value in form.values().items()}

    def save_settings(self, *_: Any) -> None:
        settings = {key: value for form in self.view.shown_forms for key, value in form.settings().items()}
        if self.campaign is not None:
            with self.telling_errors():
                self.campaign.save_settings({**settings, "YEAR": self.view.year.value()})
                project.reload_sites(self.campaign)

    def saved(self) -> Campaign:
        """The open campaign, with all that has been typed into it."""
        if self.campaign is None:
            raise InputError(tr("Plan a round, or open a campaign, first."))
        project.save_edits(self.campaign)
        self.campaign.settle()
        self.save_settings()
        self.show_sites(self.campaign)
        return self.campaign

    def standing(self) -> Standing:
        cost = self.view.costs.values()["VISIT_COST"]
        return standing_of(self.campaign, cost) if self.campaign else Standing([], [])

    def situation(self, year: int, said: list[str]) -> Situation:
        if missing := self.view.form.missing():
            self.view.inputs.setCollapsed(False)
            raise InputError(tr("Fill in: {}.").format(", ".join(missing)))
        return rounds.situation(self.campaign, self.values(), year, Progress(on_warning=said.append))

    def refresh(self, *_: Any) -> None:
        view, standing = self.view, Standing([], [])
        with self.telling_errors():
            standing = self.standing()
        years = [each.round.year + self.workflow.yearly for each in standing.outcomes]
        view.year.setMinimum(max(years, default=FIRST_YEAR))
        view.history.show_outcomes(standing.outcomes, view.costs.values()["POINT_VALUE"])
        if (draft := self.previewed) is not None:
            found, files = draft.finding, telling.reports_in(draft.now.folder, [""])
            view.show_answer(found.text if found else "", "", files)
        else:
            files = telling.files_of(self.campaign, standing) if self.campaign else {}
            answer = standing.answer.text if standing.answer else ""
            view.show_answer(answer, telling.state_in_words(standing), files)
        view.show_state(
            is_empty=self.campaign is None and not view.form.has_layers(),
            has_campaign=self.campaign is not None,
            has_rounds=bool(years),
            running=self.runner is not None,
            previewing=self.previewed is not None,
        )

    def run(self, steps: Steps, done: Callable[[Any], None], said: list[str]) -> None:
        """The algorithms add their warnings to `said`."""
        runner = self.runner = Runner(steps, self, said)

        def finish(outcome: Any, failed: bool) -> None:
            self.runner = None
            if failed:
                self.view.say(outcome, is_error=True)
            else:
                with self.telling_errors():
                    done(outcome)
            steps.close()
            runner.deleteLater()
            self.refresh()

        runner.started_step.connect(self.view.show_step)
        runner.progressed.connect(self.view.show_progress)
        runner.succeeded.connect(lambda outcome: finish(outcome, False))
        runner.failed.connect(lambda message: finish(message, True))
        self.view.say()
        self.refresh()
        runner.start()

    def cancel(self, wait: bool = False) -> None:
        if self.runner is not None:
            self.runner.cancel(wait)

    def end_preview(self) -> None:
        if self.previewed is not None:
            project.remove_preview()
            self.previewed.discard()
            self.previewed = None
