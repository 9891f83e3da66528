"""The one Processing algorithm class. A `Dialog` gives it its face, and `runs/<id>.py` its work."""

from __future__ import annotations

import importlib
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum
from pathlib import Path
from typing import Any, Callable

from qgis.core import (
    QgsProcessing,
    QgsProcessingAlgorithm,
    QgsProcessingException,
    QgsProcessingOutputDefinition,
    QgsProcessingParameterDefinition,
)

from ..core.errors import NextSiteError
from .dependencies import install_advice, missing_library
from .parameters.kinds import is_optional, tr

_DOCS = Path(__file__).resolve().parents[1] / "docs"


class Group(Enum):
    """A toolbox group: its id, which is also its page of the manual, and its title."""

    OCCURRENCE = ("occurrence", "Occurrence maps")
    INTENSITY = ("intensity", "Intensity surveys")
    MONITORING = ("monitoring", "Monitoring networks")
    FIELD = ("field", "Field work")


@dataclass(frozen=True)
class Dialog:
    """What the toolbox shows. `declare` makes new parameters and numeric outputs at each call."""

    title: str
    group: Group
    help: str
    tags: Sequence[str]
    declare: Callable[[], Sequence[QgsProcessingParameterDefinition | QgsProcessingOutputDefinition]]


class Algorithm(QgsProcessingAlgorithm):
    def __init__(self, algorithm_id: str, dialog: Dialog) -> None:
        super().__init__()
        self._id, self._dialog = algorithm_id, dialog

    def createInstance(self) -> Algorithm:
        return Algorithm(self._id, self._dialog)

    def name(self) -> str:
        return self._id

    def displayName(self) -> str:
        return tr(self._dialog.title)

    def groupId(self) -> str:
        return self._dialog.group.value[0]

    def group(self) -> str:
        return tr(self._dialog.group.value[1])

    def tags(self) -> list[str]:
        return [tr(tag) for tag in self._dialog.tags]

    def shortHelpString(self) -> str:
        return tr(self._dialog.help)

    def helpUrl(self) -> str:
        return (_DOCS / f"{self.groupId()}.md").as_uri()

    def initAlgorithm(self, config: Any = None) -> None:
        for definition in self._dialog.declare():
            if isinstance(definition, QgsProcessingOutputDefinition):
                self.addOutput(definition)
            else:
                self.addParameter(definition)

    def checkParameterValues(self, parameters: dict[str, Any], context: Any) -> tuple[bool, str]:
        return super().checkParameterValues(self._with_defaults(parameters), context)

    def _with_defaults(self, parameters: dict[str, Any]) -> dict[str, Any]:
        """A main output that is not named becomes a temporary one."""
        main = [d.name() for d in self.destinationParameterDefinitions() if not is_optional(d)]
        absent = {name: QgsProcessing.TEMPORARY_OUTPUT for name in main if not parameters.get(name)}
        return {**parameters, **absent}

    def processAlgorithm(self, parameters: dict[str, Any], context: Any, feedback: Any) -> dict[str, Any]:
        try:
            # Late imports keep scipy and numba out of QGIS's start.
            from .job import Job

            run = importlib.import_module(f"{__package__}.runs.{self._id}").run
            return Job(self, self._with_defaults(parameters), context, feedback).perform(run)
        except NextSiteError as error:
            message = str(error)
        except MemoryError:
            message = "This computer ran out of memory. Use larger cells, a smaller area or fewer sites."
        except ImportError as error:
            library = missing_library(error)
            if library is None:
                raise
            message = f"NextSite needs {library}, which this QGIS lacks. {install_advice(library)}"
        raise QgsProcessingException(message)
