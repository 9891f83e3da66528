"""The plugin object that QGIS holds."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Any

from qgis.core import QgsApplication, QgsProject
from qgis.PyQt import sip
from qgis.PyQt.QtCore import Qt, QThreadPool, QTranslator
from qgis.PyQt.QtGui import QIcon
from qgis.PyQt.QtWidgets import QAction

from .processing_provider import ROLE
from .processing_provider.dependencies import install_advice, missing_library
from .processing_provider.parameters.kinds import tr
from .processing_provider.provider import ICON, NextSiteProvider
from .ui.band_player import show_bands_at

_MENU = "&NextSite"
_STACK_BYTES = 8 * 2**20


def _give_tasks_a_full_stack() -> None:
    """macOS gives Qt's threads half a megabyte, which OpenBLAS overruns, and QGIS then crashes."""
    manager = QgsApplication.taskManager()
    pool = manager.threadPool() if hasattr(manager, "threadPool") else QThreadPool.globalInstance()
    usual = 2**19 if sys.platform == "darwin" else _STACK_BYTES
    if (pool.stackSize() or usual) < _STACK_BYTES:
        pool.setStackSize(_STACK_BYTES)


class NextSitePlugin:
    def __init__(self, iface: Any) -> None:
        self._iface = iface
        self._translator = QTranslator()
        if self._translator.load(
            f"nextsite_{QgsApplication.locale()}", str(Path(__file__).with_name("i18n"))
        ):
            QgsApplication.installTranslator(self._translator)
        self._provider: NextSiteProvider | None = None
        self.action: Any = None
        self.panel: Any = None

    def initProcessing(self) -> None:
        """All that headless QGIS calls."""
        if self._provider is None:
            _give_tasks_a_full_stack()
            self._provider = NextSiteProvider()
            QgsApplication.processingRegistry().addProvider(self._provider)
            self._provider.refreshAlgorithms()  # now with the models, which need the registry

    def initGui(self) -> None:
        self.initProcessing()
        self.action = QAction(QIcon(ICON), tr("NextSite campaign"), self._iface.mainWindow())
        self.action.triggered.connect(self.show_panel)
        self._iface.addToolBarIcon(self.action)
        self._iface.addPluginToMenu(_MENU, self.action)
        QgsProject.instance().readProject.connect(self._project_read)
        self._iface.mapCanvas().temporalRangeChanged.connect(self._time_changed)

    def _time_changed(self) -> None:
        show_bands_at(self._iface.mapCanvas().temporalRange())

    def show_panel(self) -> None:
        if self.panel is None:
            try:
                from .ui.panel import CampaignPanel  # late, so that QGIS starts without scipy
            except ImportError as error:
                library = missing_library(error)
                if library is None:
                    raise
                self._iface.messageBar().pushCritical(f"NextSite needs {library}", install_advice(library))
                return
            self.panel = CampaignPanel(self._iface)
            self._iface.addDockWidget(Qt.DockWidgetArea.RightDockWidgetArea, self.panel)
        self.panel.setUserVisible(True)

    def _project_read(self) -> None:
        if any(layer.customProperty(ROLE) == "sites" for layer in QgsProject.instance().mapLayers().values()):
            self.show_panel()

    def unload(self) -> None:
        if self.panel is not None:
            self.panel.shut_down()
            self._iface.removeDockWidget(self.panel)
            sip.delete(self.panel)
        if self.action is not None:
            QgsProject.instance().readProject.disconnect(self._project_read)
            self._iface.mapCanvas().temporalRangeChanged.disconnect(self._time_changed)
            self._iface.removeToolBarIcon(self.action)
            self._iface.removePluginMenu(_MENU, self.action)
            sip.delete(self.action)
        if self._provider is not None:
            QgsApplication.processingRegistry().removeProvider(self._provider)
        QgsApplication.removeTranslator(self._translator)
        self.panel = self.action = self._provider = None
