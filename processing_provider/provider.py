"""The `nextsite` provider."""

from __future__ import annotations

import importlib
import pkgutil
from pathlib import Path
from typing import Any

from qgis.core import QgsApplication, QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from .. import __version__
from . import algorithms
from .active_runs import ActiveRuns
from .algorithm import Algorithm
from .shipped_models import MODELS, ShippedModel

ICON = str(Path(__file__).resolve().parents[1] / "icon.svg")


class NextSiteProvider(QgsProcessingProvider):
    def __init__(self) -> None:
        super().__init__()
        self._active_runs = ActiveRuns()

    def unload(self) -> None:
        self._active_runs.close()

    def id(self) -> str:
        return "nextsite"

    def name(self) -> str:
        return "NextSite"

    def versionInfo(self) -> str:
        return __version__

    def icon(self) -> QIcon:
        return QIcon(ICON)

    def svgIconPath(self) -> str:
        return ICON

    def supportedOutputRasterLayerExtensions(self) -> list[str]:
        return ["tif", "tiff"]

    def supportedOutputRasterLayerFormatAndExtensions(self) -> list[Any]:
        """QGIS 4 asks this instead. Its entries are tuples or objects, by its version."""
        offered = super().supportedOutputRasterLayerFormatAndExtensions()
        return [each for each in offered if (each[0] if isinstance(each, tuple) else each.format) == "GTiff"]

    def loadAlgorithms(self) -> None:
        for found in pkgutil.iter_modules(algorithms.__path__):
            module = importlib.import_module(f"{algorithms.__name__}.{found.name}")
            self.addAlgorithm(Algorithm(found.name, module.DIALOG, self._active_runs))
        # A model looks its steps up in the registry, which has this provider only after its first loading.
        if QgsApplication.processingRegistry().providerById(self.id()) is self:
            for workflow in MODELS:
                self.addAlgorithm(ShippedModel(workflow))
