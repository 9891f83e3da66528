"""The campaign panel: it opens and closes campaigns with the project, and gives each button its action."""

from __future__ import annotations

import datetime
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from qgis.core import QgsProject
from qgis.gui import QgsDockWidget
from qgis.PyQt.QtCore import QUrl
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtWidgets import QFileDialog

from ..core.errors import InputError, first_few
from ..processing_provider.manual import page_url
from ..processing_provider.parameters.kinds import tr
from . import example, project
from .actions import answering, field_work, planning
from .campaign import Campaign
from .desk import Desk
from .form.inputs import last_year_in
from .view import FIRST_YEAR
from .workflows import WORKFLOWS


class CampaignPanel(QgsDockWidget):
    def __init__(self, iface: Any) -> None:
        super().__init__(tr("NextSite campaign"), iface.mainWindow())
        self.setObjectName("NextSiteCampaign")
        self.desk = Desk(iface, self)
        self.view = self.desk.view
        self.setWidget(self.view)
        self._connect_widgets()
        current = QgsProject.instance()
        current.cleared.connect(self._start_afresh)
        current.readProject.connect(self.find_campaign)
        current.writeProject.connect(self.desk.save_settings)
        self._start_afresh()
        self.find_campaign()

    def _connect_widgets(self) -> None:
        view = self.view
        own: dict[Any, Callable[[], None]] = {
            view.new: self._new_campaign,
            view.open: self._choose_campaign,
            view.help: self._help,
            view.example: self._try_example,
        }
        actions: dict[Any, Callable[[Desk], None]] = {
            view.next_season: planning.next_season,
            view.plan: planning.plan,
            view.preview: planning.preview,
            view.keep: planning.keep_preview,
            view.discard: planning.discard_preview,
            view.take_back: planning.take_back,
            view.cancel: Desk.cancel,
            view.send: field_work.send,
            view.enter: field_work.enter_results,
            view.load: field_work.choose_results,
            view.overrule: field_work.overrule,
            view.update_map: answering.update_map,
            view.report: answering.report,
        }
        own.update({button: partial(action, self.desk) for button, action in actions.items()})
        for button, action in own.items():
            button.clicked.connect(partial(self._do, action))
        for form in view.forms:
            form.changed.connect(self._input_changed)
        view.workflow.currentIndexChanged.connect(lambda: self._input_changed("YEAR_FIELD"))
        view.costs.changed.connect(self.desk.refresh)

    def shut_down(self) -> None:
        """Let go of the project, and of any task, before the plugin is unloaded."""
        current = QgsProject.instance()
        current.cleared.disconnect(self._start_afresh)
        current.readProject.disconnect(self.find_campaign)
        current.writeProject.disconnect(self.desk.save_settings)
        self.desk.end_preview()
        self.desk.cancel(wait=True)

    @property
    def campaign(self) -> Campaign | None:
        return self.desk.campaign

    @property
    def is_running(self) -> bool:
        return self.desk.runner is not None

    def _do(self, action: Callable[[], None], *_: Any) -> None:
        with self.desk.telling_errors():
            action()
        self.desk.refresh()

    def import_file(self, path: str) -> None:
        self._do(partial(field_work.import_file, self.desk, path))

    def find_campaign(self, *_: Any) -> None:
        project.remove_preview()  # the project was saved while one was shown
        for path in project.campaign_paths()[:1]:
            self.open_campaign(path)

    def open_campaign(self, path: Path) -> None:
        self._close_campaign()
        with self.desk.telling_errors():
            campaign, keys = Campaign(path), [each.key for each in WORKFLOWS]
            if campaign.workflow not in keys:
                raise InputError(
                    f"'{path.name}' is a campaign of an unknown kind. Upgrade the plugin to open it."
                )
            self.view.workflow.setCurrentIndex(keys.index(campaign.workflow))
            lost = [name for form in self.view.shown_forms for name in form.restore(campaign.settings)]
            year = campaign.settings.get("YEAR")
            self.view.year.setValue(year if isinstance(year, int) else FIRST_YEAR)
            self.desk.adopt(campaign)
            self.desk.sites_edited()  # QField may have sent results since
            if lost:
                raise InputError(
                    f"These layers of the campaign are not in the project: {first_few(lost)}. Add and choose "
                    "them again."
                )

    def _close_campaign(self) -> None:
        self.desk.campaign = None
        self.desk.end_preview()
        self.view.file.setFilePath("")
        self.view.inputs.setCollapsed(False)
        self.view.say()
        self.desk.cancel()  # after the line above: a task still in the queue ends, and says so, at once
        self.desk.refresh()
        self._input_changed("YEAR_FIELD")

    def _new_campaign(self) -> None:
        """The layers and the crews are likely to stay. The last species must not head the new sheets."""
        self._close_campaign()
        for key in ("SPECIES", "SEARCH_SIZE", "INSTRUCTIONS"):
            self.view.field_work.widgets[key].give(None)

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
        if self.desk.iface.newProject(True) is False:  # the user would not leave unsaved work
            return
        QgsProject.instance().read(example.write_example())
        for form, workflow in zip(self.view.forms, WORKFLOWS):
            form.restore(workflow.example)
        self.view.costs.restore(example.SETTINGS)
        self.view.say(tr("The example is ready for each of the questions. Press 'Plan next round'."))

    def _input_changed(self, key: str) -> None:
        """Until there is a campaign, the year to plan follows the earlier records."""
        if self.campaign is not None:
            return
        if key in ("YEAR_FIELD", "SURVEYS", "COUNTS"):
            values, year = self.view.form.values(), datetime.date.today().year
            records, field = values.get("COUNTS", values.get("SURVEYS")), values.get("YEAR_FIELD")
            if field and records is not None and (last := last_year_in(records, field)):
                year = last + (self.desk.workflow.yearly or last < year)
            self.view.year.setValue(year)
        self.desk.refresh()
