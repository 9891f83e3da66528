"""The campaign panel: plan a round, send it to the field, take in the results, and report on the season."""

from __future__ import annotations

import datetime
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from qgis.core import QgsProject
from qgis.gui import QgsAttributeTableView, QgsDockWidget
from qgis.PyQt.QtCore import QUrl
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtWidgets import QFileDialog, QMessageBox

from ..core.errors import InputError, first_few
from ..core.progress import Progress
from ..processing_provider.faults import message_for
from ..processing_provider.layers.outputs import styles
from ..processing_provider.manual import page_url
from ..processing_provider.parameters.kinds import tr
from . import example, project, rounds, site_layer, telling
from .campaign import Campaign
from .campaign.importing import import_results
from .campaign.standing import Standing, standing_of
from .form.inputs import last_year_in
from .rounds import Draft
from .runner import Runner, private_copy
from .season.report import Season, draft_season, write_report
from .view import FIRST_YEAR, View
from .workflows import WORKFLOWS, accuracy
from .workflows.base import Situation, Steps, Workflow


class CampaignPanel(QgsDockWidget):
    def __init__(self, iface: Any) -> None:
        super().__init__(tr("NextSite campaign"), iface.mainWindow())
        self.setObjectName("NextSiteCampaign")
        self._iface, self.view = iface, View(iface.mapCanvas())
        self.campaign: Campaign | None = None
        self._runner: Runner | None = None
        self._previewed: tuple[Draft, Runner] | None = None
        self._last_import = ""
        self.setWidget(self.view)
        self._connect_widgets()
        current = QgsProject.instance()
        current.cleared.connect(self._start_afresh)
        current.readProject.connect(self.find_campaign)
        current.writeProject.connect(self._save_settings)
        self._start_afresh()
        self.find_campaign()

    def _connect_widgets(self) -> None:
        view = self.view
        actions: dict[Any, Callable[[], None]] = {
            view.new: self._close_campaign,
            view.open: self._choose_campaign,
            view.help: self._help,
            view.example: self._try_example,
            view.next_season: self._next_season,
            view.plan: partial(self._plan, self._keep),
            view.preview: partial(self._plan, self._show_preview),
            view.keep: self._keep_preview,
            view.discard: self._discard_preview,
            view.cancel: self._cancel,
            view.send: self._send,
            view.enter: self._enter_results,
            view.load: self._choose_results,
            view.overrule: lambda: self.import_file(self._last_import, overrule=True),
            view.update_map: self._update_map,
            view.report: self._report,
            view.take_back: self._take_back,
        }
        for button, action in actions.items():
            button.clicked.connect(partial(self._pressed, action))
        for form in view.forms:
            form.changed.connect(self._input_changed)
        view.workflow.currentIndexChanged.connect(lambda: self._input_changed("YEAR_FIELD"))
        view.costs.changed.connect(self._refresh)

    def shut_down(self) -> None:
        """Let go of the project, and of any task, before the plugin is unloaded."""
        current = QgsProject.instance()
        current.cleared.disconnect(self._start_afresh)
        current.readProject.disconnect(self.find_campaign)
        current.writeProject.disconnect(self._save_settings)
        self._end_preview()
        if self._runner is not None:
            self._runner.cancel(wait=True)

    @property
    def is_running(self) -> bool:
        return self._runner is not None

    @property
    def _workflow(self) -> Workflow:
        return WORKFLOWS[self.view.workflow.currentIndex()]

    @contextmanager
    def _telling_errors(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            self.view.say(message_for(error), is_error=True)

    def _pressed(self, action: Callable[[], None], *_: Any) -> None:
        with self._telling_errors():
            action()
        self._refresh()

    # Opening and closing

    def find_campaign(self, *_: Any) -> None:
        project.remove_preview()  # the project was saved while one was shown
        for path in project.campaign_paths()[:1]:
            self.open_campaign(path)

    def open_campaign(self, path: Path) -> None:
        self._close_campaign()
        with self._telling_errors():
            campaign, keys = Campaign(path), [each.key for each in WORKFLOWS]
            if campaign.workflow not in keys:
                raise InputError(
                    f"'{path.name}' is a campaign of an unknown kind. Upgrade the plugin to open it."
                )
            self.view.workflow.setCurrentIndex(keys.index(campaign.workflow))
            lost = [name for form in self.view.shown_forms for name in form.restore(campaign.settings)]
            year = campaign.settings.get("YEAR")
            self.view.year.setValue(year if isinstance(year, int) else FIRST_YEAR)
            self._adopt(campaign)
            self._sites_edited()  # QField may have sent results since
            if lost:
                raise InputError(
                    f"These layers of the campaign are not in the project: {first_few(lost)}. Add and choose "
                    "them again."
                )

    def _adopt(self, campaign: Campaign) -> None:
        self.campaign = campaign
        self.view.file.setFilePath(str(campaign.path))
        self.view.inputs.setCollapsed(True)
        self._show_sites(campaign)

    def _show_sites(self, campaign: Campaign) -> Any:
        layer, workflow = project.show_sites(campaign), self._workflow
        if not project.is_offline(campaign):
            results = workflow.results(self.view.form.values())
            site_layer.set_up(layer, campaign.locked_fields, results, workflow.key == "sample")
        if layer.property("nextsite_watcher") != id(self):
            layer.setProperty("nextsite_watcher", id(self))
            layer.afterCommitChanges.connect(self._sites_edited)
        self._refresh()
        return layer

    def _sites_edited(self) -> None:
        with self._telling_errors():
            # A version 1 file gains fields, which must not happen under an open editor, or by merely looking.
            if (
                self.campaign is not None
                and self.campaign.version > 1
                and not project.is_offline(self.campaign)
            ):
                self.campaign.settle()
                project.show_sites(self.campaign)
        self._refresh()

    def _close_campaign(self) -> None:
        self.campaign = None
        self._end_preview()
        self.view.file.setFilePath("")
        self.view.inputs.setCollapsed(False)
        self.view.say()
        self._cancel()  # after the line above: a task still in the queue ends, and says so, at once
        self._refresh()
        self._input_changed("YEAR_FIELD")

    def _start_afresh(self) -> None:
        for form in (*self.view.forms, self.view.field_work, self.view.costs):
            form.restore({})
        self._close_campaign()

    def _choose_campaign(self) -> None:
        path = QFileDialog.getOpenFileName(
            self, tr("Open a campaign"), QgsProject.instance().homePath(), "GeoPackage (*.gpkg)"
        )[0]
        if path:
            self.open_campaign(Path(path))

    def _help(self) -> None:
        QDesktopServices.openUrl(QUrl(page_url("field" if self.campaign else "tutorials")))

    def _try_example(self) -> None:
        if self._iface.newProject(True) is False:  # the user would not leave unsaved work
            return
        QgsProject.instance().read(example.write_example())
        for form, workflow in zip(self.view.forms, WORKFLOWS):
            form.restore(workflow.example)
        self.view.costs.restore(example.SETTINGS)
        self.view.say(tr("The example is ready for each of the questions. Press 'Plan next round'."))

    # The state that is shown

    def _values(self) -> dict[str, Any]:
        return {key: value for form in self.view.shown_forms for key, value in form.values().items()}

    def _save_settings(self, *_: Any) -> None:
        settings = {key: value for form in self.view.shown_forms for key, value in form.settings().items()}
        if self.campaign is not None:
            with self._telling_errors():
                self.campaign.save_settings({**settings, "YEAR": self.view.year.value()})

    def _input_changed(self, key: str) -> None:
        if self.campaign is not None:
            return
        if key in ("YEAR_FIELD", "SURVEYS", "COUNTS"):
            values, year = self.view.form.values(), datetime.date.today().year
            records, field = values.get("COUNTS", values.get("SURVEYS")), values.get("YEAR_FIELD")
            if field and records is not None and (last := last_year_in(records, field)):
                year = last + (self._workflow.yearly or last < year)
            self.view.year.setValue(year)
        self._refresh()

    def _standing(self) -> Standing:
        cost = self.view.costs.values()["VISIT_COST"]
        return standing_of(self.campaign, cost) if self.campaign else Standing([], [])

    def _refresh(self, *_: Any) -> None:
        view, standing = self.view, Standing([], [])
        with self._telling_errors():
            standing = self._standing()
        years = [each.round.year + self._workflow.yearly for each in standing.outcomes]
        view.year.setMinimum(max(years, default=FIRST_YEAR))
        view.history.show_outcomes(standing.outcomes, view.costs.values()["POINT_VALUE"])
        answer = standing.answer.text if standing.answer else ""
        files = telling.files_of(self.campaign, standing) if self.campaign else {}
        if self._previewed is not None:
            draft = self._previewed[0]
            answer, files = (
                draft.finding.text if draft.finding else "",
                telling.reports_in(draft.now.folder, [""]),
            )
        view.show_answer(answer, telling.state_in_words(standing), files)
        view.show_state(
            is_empty=self.campaign is None and not view.form.has_layers(),
            has_campaign=self.campaign is not None,
            has_rounds=bool(years),
            running=self.is_running,
            previewing=self._previewed is not None,
        )

    # Running algorithms

    def _run(self, steps: Steps, done: Callable[[Any, Runner], None], said: list[str]) -> None:
        runner = self._runner = Runner(steps, self, said)

        def finish(outcome: Any, failed: bool) -> None:
            self._runner = None
            if failed:
                self.view.say(outcome, is_error=True)
            else:
                with self._telling_errors():
                    done(outcome, runner)
            steps.close()
            runner.deleteLater()
            self._refresh()

        runner.started_step.connect(self.view.show_step)
        runner.progressed.connect(self.view.show_progress)
        runner.succeeded.connect(lambda outcome: finish(outcome, False))
        runner.failed.connect(lambda message: finish(message, True))
        self.view.say()
        self._refresh()
        runner.start()

    def _cancel(self) -> None:
        if self._runner is not None:
            self._runner.cancel()

    def _saved(self) -> Campaign:
        """The open campaign, with all that has been typed into it."""
        if self.campaign is None:
            raise InputError(tr("Plan a round, or open a campaign, first."))
        project.save_edits(self.campaign)
        self.campaign.settle()
        self._save_settings()
        self._show_sites(self.campaign)
        return self.campaign

    def _situation(self, year: int, said: list[str]) -> Situation:
        if missing := self.view.form.missing():
            self.view.inputs.setCollapsed(False)
            raise InputError(tr("Fill in: {}.").format(", ".join(missing)))
        return rounds.situation(self.campaign, self._values(), year, Progress(on_warning=said.append))

    # Planning

    def _plan(self, then: Callable[[Draft, Runner], None]) -> None:
        if self.campaign is not None:
            self._saved()
            if then == self._keep and not self._may_go_on():
                return
        said: list[str] = []
        now = self._situation(self.view.year.value(), said)
        if self.campaign is None and then == self._keep:
            self._new_path()  # a bad one is refused before the work, not after it
        self._run(rounds.draft_round(self._workflow, now), then, said)

    def _new_path(self) -> Path:
        home, typed = QgsProject.instance().homePath(), self.view.file.filePath()
        path = Path(home, typed or rounds.unused_name(Path(home), f"{self._workflow.key}_campaign"))
        path = path if path.suffix.lower() == ".gpkg" else path.with_name(f"{path.name}.gpkg")
        if not path.is_absolute() or not path.parent.is_dir():
            raise InputError(tr("Choose where to keep the campaign file, or save the project first."))
        if path.exists():
            raise InputError(tr("'{}' already exists. Open it, or choose a new name.").format(path))
        return path

    def _may_go_on(self) -> bool:
        outcomes = self._standing().outcomes
        if not outcomes or outcomes[-1].done:
            return True
        question = tr(
            "Round {} has no results yet, so a new round would learn nothing from it. Its sites stay in the "
            "campaign, unless you take it back first. Plan another all the same?"
        ).format(outcomes[-1].round.number)
        return QMessageBox.question(self, "NextSite", question) == QMessageBox.StandardButton.Yes

    def _keep(self, draft: Draft, runner: Runner) -> None:
        if draft.plan is None:
            return
        campaign = self.campaign or Campaign.create(self._new_path(), self._workflow.key, draft.plan.sites)
        try:
            project.save_edits(campaign)
            record = rounds.keep_round(draft, draft.plan, campaign)
        except InputError:
            if self.campaign is None:
                campaign.path.unlink(missing_ok=True)
            raise
        self._adopt(campaign)
        self._save_settings()
        self._show_map(campaign, draft, runner)
        self._end_preview()
        draft.discard()
        self.view.say(
            tr("Round {} has {} sites, for {}.").format(record.number, record.sites, record.year),
            *runner.warnings,
        )

    def _map_of(self, draft: Draft, runner: Runner, folder: Path, prefix: str) -> Any:
        if draft.finding is None or not draft.finding.map:
            return None
        layer = project.open_map(folder / f"{prefix}{Path(draft.finding.map).name}")
        runner.apply_style(draft.finding.map, layer)
        return layer if layer.isSpatial() else None

    def _show_map(self, campaign: Campaign, draft: Draft, runner: Runner) -> Any:
        """The map of the answer that was kept last."""
        answers = campaign.answers()
        layer = self._map_of(draft, runner, campaign.folder, answers[-1].files) if answers else None
        if layer is not None:
            project.show_map(campaign, layer)
        return layer

    def _show_preview(self, draft: Draft, runner: Runner) -> None:
        if (plan := draft.plan) is None:
            return
        self._previewed, sites = (draft, runner), private_copy(plan.sites)
        if (layer := self._map_of(draft, runner, draft.now.folder, "")) is not None:
            layer.setName(tr("{} (preview)").format(layer.name()))
            project.show_preview(layer)
        if sites.isSpatial():
            styles.sites(uses=sorted(sites.uniqueValues(sites.fields().indexOf("use"))))(sites)
        sites.setName(tr("Next round (preview)"))
        sites.setReadOnly(True)
        project.show_preview(sites)
        figures, values = (plan.measure, plan.accuracy, plan.expected), draft.now.values
        pays = accuracy.verdict(*figures, draft.sites * (values["VISIT_COST"] or 0), values["POINT_VALUE"])
        about = tr("This round of {} sites, for {},").format(draft.sites, draft.now.year)
        self.view.say(f"{about} {accuracy.promise(*figures)} {pays}".strip(), *runner.warnings)

    def _keep_preview(self) -> None:
        if self._previewed is not None:
            self._keep(*self._previewed)

    def _discard_preview(self) -> None:
        self._end_preview()
        self.view.say(tr("The preview was discarded. The campaign is as it was."))

    def _end_preview(self) -> None:
        if self._previewed is not None:
            project.remove_preview()
            self._previewed[0].discard()
            self._previewed = None

    def _take_back(self) -> None:
        campaign = self._saved()
        latest = campaign.rounds()[-1]
        question = tr(
            "The sheets of round {} have been written, and a crew may have them. Take it back all the same?"
        )
        is_sent = any(campaign.folder.glob(f"{rounds.round_prefix(latest.number)}sheet*"))
        campaign.check_untouched(latest.number)
        if (
            is_sent
            and QMessageBox.question(self, "NextSite", question.format(latest.number))
            != QMessageBox.StandardButton.Yes
        ):
            return
        campaign.take_back(latest.number)
        self._show_sites(campaign)
        self.view.year.setValue(latest.year)
        self.view.say(tr("Round {} was taken back.").format(latest.number))

    def _next_season(self) -> None:
        year = self._saved().rounds()[-1].year + 1
        self.view.year.setValue(year)
        self._save_settings()
        self.view.say(tr("The next round is for {}. It starts from all the results so far.").format(year))

    # The field

    def _send(self) -> None:
        def sent(_: Any, runner: Runner) -> None:
            self.view.say(tr("The field sheets are ready."), *runner.warnings)

        self._run(rounds.send_round(self._saved(), self._values()), sent, [])

    def _enter_results(self) -> None:
        campaign = self._saved()
        layer = self._show_sites(campaign)
        layer.startEditing()
        table = self._iface.showAttributeTable(layer, f'"round" = {campaign.rounds()[-1].number}')
        shown = [each.name for each in layer.attributeTableConfig().columns() if not each.hidden]
        if table is not None and "result" in shown and (cells := table.findChild(QgsAttributeTableView)):
            cells.setCurrentIndex(cells.model().index(0, shown.index("result")))
            cells.setFocus()

    def _choose_results(self) -> None:
        kinds = tr("Tables (*.csv *.tsv *.txt *.zip *.xlsx *.ods *.gpkg);;All files (*)")
        path, _ = QFileDialog.getOpenFileName(self, tr("Import results"), str(self._saved().folder), kinds)
        if path:
            self.import_file(path)

    def import_file(self, path: str, overrule: bool = False) -> None:
        with self._telling_errors():
            campaign, self._last_import = self._saved(), path
            imported = import_results(campaign, path, self._workflow.parse, overrule)
            self._show_sites(campaign)
            self.view.say(imported.summary(), *dict.fromkeys(imported.warnings))
            self.view.overrule.setVisible(bool(imported.held) and not overrule)

    # The answer

    def _update_map(self) -> None:
        def updated(draft: Draft, runner: Runner) -> None:
            self._keep_answer(campaign, draft, runner)
            draft.discard()
            self.view.say(tr("The answer is up to date."), *runner.warnings)

        campaign, said = self._saved(), list[str]()
        self._run(
            rounds.draft_answer(self._workflow, self._situation(campaign.rounds()[-1].year, said)),
            updated,
            said,
        )

    def _keep_answer(self, campaign: Campaign, draft: Draft, runner: Runner) -> Any:
        rounds.keep_answer(draft, campaign)
        return self._show_map(campaign, draft, runner)

    def _report(self) -> None:
        def drafted(season: Season, runner: Runner) -> None:
            layer = self._keep_answer(campaign, season.draft, runner)
            path = write_report(season, self._workflow, campaign, self._standing(), layer, settings)
            season.draft.discard()
            self.view.say(tr("The season report is ready."), *season.warnings)
            QDesktopServices.openUrl(QUrl.fromLocalFile(str(path)))

        campaign, said = self._saved(), list[str]()
        settings = [row for form in (self.view.form, self.view.costs) for row in form.described()]
        self._run(
            draft_season(self._workflow, self._situation(campaign.rounds()[-1].year, said), said),
            drafted,
            said,
        )
