"""The campaign panel: plan a round, send it to the field, take in the results, plan again."""

from __future__ import annotations

import html
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from qgis.core import QgsProject
from qgis.gui import QgsDockWidget
from qgis.PyQt.QtCore import QUrl
from qgis.PyQt.QtWidgets import QFileDialog, QMessageBox

from ..core.errors import InputError, first_few
from ..core.progress import Progress
from ..processing_provider.faults import message_for
from ..processing_provider.layers.tables.reading import table_from_file
from ..processing_provider.parameters.kinds import tr
from . import project
from .campaign import Campaign
from .results import import_results
from .rounds import Planned, plan_round, round_file, send_round
from .runner import Runner
from .view import View
from .workflows import WORKFLOWS, Steps, Workflow


class CampaignPanel(QgsDockWidget):
    def __init__(self, iface: Any) -> None:
        super().__init__(tr("NextSite campaign"), iface.mainWindow())
        self.setObjectName("NextSiteCampaign")
        self._iface, self.view = iface, View()
        self.campaign: Campaign | None = None
        self._runner: Runner | None = None
        self.setWidget(self.view)
        view, current = self.view, QgsProject.instance()
        view.plan.clicked.connect(self._plan)
        view.cancel.clicked.connect(self._cancel)
        view.send.clicked.connect(self._send)
        view.enter.clicked.connect(self._enter_results)
        view.load.clicked.connect(self._choose_results)
        view.open.clicked.connect(self._choose_campaign)
        view.new.clicked.connect(self._close_campaign)
        for spin in view.costs.widgets.values():
            spin.valueChanged.connect(self._refresh)
        current.cleared.connect(self._close_campaign)
        current.readProject.connect(self.find_campaign)
        current.writeProject.connect(self._save_settings)
        self._close_campaign()
        self.find_campaign()

    def shut_down(self) -> None:
        """Let go of the project, and of any task, before the plugin is unloaded."""
        current = QgsProject.instance()
        current.cleared.disconnect(self._close_campaign)
        current.readProject.disconnect(self.find_campaign)
        current.writeProject.disconnect(self._save_settings)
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

    def find_campaign(self, *_: Any) -> None:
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
            lost = self.view.form.restore(campaign.settings) + self.view.costs.restore(campaign.settings)
            self._adopt(campaign)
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
        layer = project.show_sites(campaign, self._workflow.results)
        if layer.property("nextsite_watcher") != id(self):
            layer.setProperty("nextsite_watcher", id(self))
            layer.afterCommitChanges.connect(self._refresh)
        self._refresh()
        return layer

    def _close_campaign(self) -> None:
        self.campaign = None
        self.view.file.setFilePath("")
        self.view.inputs.setCollapsed(False)
        self.view.say("")
        self._cancel()  # after the line above: a task still in the queue ends, and says so, at once
        self._refresh()

    def _choose_campaign(self) -> None:
        path = QFileDialog.getOpenFileName(
            self, tr("Open a campaign"), QgsProject.instance().homePath(), "GeoPackage (*.gpkg)"
        )[0]
        if path:
            self.open_campaign(Path(path))

    def _settings(self) -> dict[str, Any]:
        return {**self.view.form.settings(), **self.view.costs.settings()}

    def _save_settings(self, *_: Any) -> None:
        if self.campaign is not None and self._settings() != self.campaign.settings:
            with self._telling_errors():
                self.campaign.save_settings(self._settings())

    def _visited(self) -> Counter[int]:
        sites = self.campaign.sites() if self.campaign else None
        if sites is None or sites.find("result") is None:
            return Counter()
        return Counter(
            number
            for number, result in zip(sites.column("round"), sites.column("result"))
            if result is not None
        )

    def _refresh(self, *_: Any) -> None:
        with self._telling_errors():
            rounds = self.campaign.rounds() if self.campaign else []
            self.view.history.show_rounds(rounds, self._visited(), self._workflow, self.view.costs.values())
            self.view.show_state(has_rounds=bool(rounds), running=self.is_running)

    def _run(self, steps: Steps, done: Callable[[Any, Runner], None]) -> None:
        runner = self._runner = Runner(steps, self)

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
        self.view.say("")
        self._refresh()
        runner.start()

    def _cancel(self) -> None:
        if self._runner is not None:
            self._runner.cancel()

    def _plan(self) -> None:
        with self._telling_errors():
            if missing := self.view.form.missing():
                self.view.inputs.setCollapsed(False)
                raise InputError(tr("Fill in: {}.").format(", ".join(missing)))
            if self.campaign is not None:
                project.save_edits(self.campaign)
                if not self._may_go_on(self.campaign):
                    return
            values = {**self.view.form.values(), **self.view.costs.values()}
            path = self.campaign.path if self.campaign else self._new_path()
            self._run(plan_round(self._workflow, path, values, self._settings()), self._planned)

    def _new_path(self) -> Path:
        home, typed = QgsProject.instance().homePath(), self.view.file.filePath()
        path = Path(home, typed or f"{self._workflow.key}_campaign")
        path = path if path.suffix.lower() == ".gpkg" else path.with_name(f"{path.name}.gpkg")
        if not path.is_absolute() or not path.parent.is_dir():
            raise InputError(tr("Choose where to keep the campaign file, or save the project first."))
        if path.exists():
            raise InputError(tr("'{}' already exists. Open it, or choose a new name.").format(path))
        return path

    def _may_go_on(self, campaign: Campaign) -> bool:
        rounds = campaign.rounds()
        if not rounds or self._visited()[rounds[-1].number]:
            return True
        question = tr(
            "Round {} has no results yet, so a new round would learn nothing from it. Its sites stay in the "
            "campaign. Plan another all the same?"
        ).format(rounds[-1].number)
        return QMessageBox.question(self, "NextSite", question) == QMessageBox.StandardButton.Yes

    def _planned(self, planned: Planned, runner: Runner) -> None:
        number = planned.round.number
        self._adopt(planned.campaign)
        if planned.map is not None:
            layer = project.show_map(planned.campaign, planned.map[0])
            runner.apply_style(planned.map[1], layer)
            layer.setName(tr("{} before round {}").format(layer.name(), number))
        summary = tr("Round {} has {} sites.").format(number, planned.round.sites)
        report = round_file(planned.campaign.folder, number, "report.html")
        totals = round_file(planned.campaign.folder, number, "totals.html")
        reports = {tr("Report"): report, tr("Totals and trend"): totals}
        self.view.say("\n\n".join([summary, *planned.warnings, *runner.warnings]), _links(reports))

    def _send(self) -> None:
        if self.campaign is not None:
            values = self.view.form.values()
            outline = next((values[key] for key in ("EXCLUDE", "AREA") if values.get(key) is not None), None)
            with self._telling_errors():
                project.save_edits(self.campaign)
                self._run(send_round(self.campaign, outline), self._sent)

    def _sent(self, results: Mapping[str, Any], runner: Runner) -> None:
        names = {"REPORT": tr("Sheet to print"), "CSV": tr("CSV to fill in"), "GPX": tr("GPX for the GPS")}
        files = {label: Path(results[name]) for name, label in names.items() if results.get(name)}
        links = _links({**files, tr("Folder"): Path(results["CSV"]).parent})
        self.view.say("\n\n".join([tr("The field sheets are ready."), *runner.warnings]), links)

    def _enter_results(self) -> None:
        if self.campaign is not None:
            layer = self._show_sites(self.campaign)
            layer.startEditing()
            self._iface.showAttributeTable(layer, f'"round" = {self.campaign.rounds()[-1].number}')

    def _choose_results(self) -> None:
        if self.campaign is not None:
            kinds = tr("Tables (*.csv *.tsv *.txt *.zip *.xlsx *.ods *.gpkg);;All files (*)")
            path, _ = QFileDialog.getOpenFileName(
                self, tr("Import results"), str(self.campaign.folder), kinds
            )
            if path:
                self.import_file(self.campaign, path)

    def import_file(self, campaign: Campaign, path: str) -> None:
        with self._telling_errors():
            warnings: list[str] = []
            sheet = table_from_file(path, Progress(on_warning=warnings.append))
            project.save_edits(campaign)
            self.view.say("\n\n".join([import_results(campaign, sheet, self._workflow.parse), *warnings]))
            self._show_sites(campaign)


def _links(files: Mapping[str, Path]) -> str:
    urls = {
        label: bytes(QUrl.fromLocalFile(str(path)).toEncoded()).decode()
        for label, path in files.items()
        if path.exists()
    }
    return " · ".join(f'<a href="{html.escape(url)}">{html.escape(label)}</a>' for label, url in urls.items())
