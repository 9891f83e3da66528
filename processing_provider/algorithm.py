"""The one Processing algorithm class. A `Dialog` gives it its face, and `runs/<id>.py` its work."""

from __future__ import annotations

import importlib
import os
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from enum import Enum
from typing import Any, Callable

from qgis.core import (
    QgsProcessing,
    QgsProcessingAlgorithm,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingOutputDefinition,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingParameterDefinition,
    QgsProperty,
)

from ..core.errors import InputError
from .active_runs import ActiveRuns
from .faults import message_for
from .handover.checks import first_problem
from .handover.inputs import Inputs
from .manual import page_url
from .parameters.kinds import is_optional, mend_widgets, move_under_advanced, tr
from .wording import in_dialog_terms


class Group(Enum):
    """A toolbox group: its id, which is also its page of the manual, and its title."""

    OCCURRENCE = ("occurrence", "Occurrence maps")
    INTENSITY = ("intensity", "Intensity surveys")
    MONITORING = ("monitoring", "Monitoring networks")
    SAMPLING = ("sampling", "Probability samples")
    FIELD = ("field", "Field work")


@dataclass(frozen=True)
class Dialog:
    """What the toolbox shows. `declare` makes new parameters and numeric outputs at each call.

    `shown` names the inputs in view, at most ten; the others go under Advanced. `page` is the page of the
    manual that Help opens, such as "sampling#the-estimates", if it is not the group's. A run that
    works with a QGIS project must not be `in_background`.
    """

    title: str
    group: Group
    help: str
    tags: Sequence[str]
    declare: Callable[[], Sequence[QgsProcessingParameterDefinition | QgsProcessingOutputDefinition]]
    in_background: bool = True
    shown: str = ""
    page: str = ""


class Algorithm(QgsProcessingAlgorithm):
    def __init__(self, algorithm_id: str, dialog: Dialog, active_runs: ActiveRuns | None = None) -> None:
        super().__init__()
        self._id, self._dialog, self._active_runs = algorithm_id, dialog, active_runs or ActiveRuns()
        self._prepared: Inputs | str = ""  # or why they cannot be used

    def createInstance(self) -> Algorithm:
        return Algorithm(self._id, self._dialog, self._active_runs)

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
        return page_url(*(self._dialog.page or self.groupId()).split("#"))

    def flags(self) -> Any:
        flags = super().flags()
        return flags if self._dialog.in_background else flags | QgsProcessingAlgorithm.Flag.FlagNoThreading

    def initAlgorithm(self, config: Any = None) -> None:
        shown, declared = self._dialog.shown.split(), self._dialog.declare()
        mend_widgets(declared)
        for definition in declared:
            if isinstance(definition, QgsProcessingOutputDefinition):
                self.addOutput(definition)
                continue
            if shown and definition.name() not in shown and not definition.isDestination():
                move_under_advanced(definition)
            self.addParameter(definition)

    def checkParameterValues(self, parameters: dict[str, Any], context: Any) -> tuple[bool, str]:
        problem = first_problem(self, self._with_defaults(parameters), context)
        return not problem, problem

    def _with_defaults(self, parameters: dict[str, Any]) -> dict[str, Any]:
        """A main output that is not named becomes a temporary one, and a script's `Path` becomes text."""
        parameters = {name: _as_text(value) for name, value in parameters.items()}
        main = [d.name() for d in self.destinationParameterDefinitions() if not is_optional(d)]
        named = {name: _or_temporary(parameters.get(name)) for name in main}
        return {**parameters, **named}

    def prepareAlgorithm(self, parameters: dict[str, Any], context: Any, feedback: Any) -> bool:
        """The one step on the main thread, so the only one that may touch a layer of the project."""
        try:
            parameters = self._with_defaults(parameters)
            # Tasks and `run` do not check, and QGIS would read a bad choice as the default.
            if problem := first_problem(self, parameters, context):
                raise InputError(problem)
            self._prepared = Inputs(self, parameters, context)
        except Exception as error:
            # Raised here, it would show as a cancelled run.
            self._prepared = message_for(error)
        return True

    def processAlgorithm(self, parameters: dict[str, Any], context: Any, feedback: Any) -> dict[str, Any]:
        inputs, self._prepared = self._prepared, ""  # so that the files close with the run
        if isinstance(inputs, str):
            raise QgsProcessingException(inputs)
        feedback = feedback or QgsProcessingFeedback()
        try:
            with self._active_runs.run(feedback):
                # Late imports keep scipy and numba out of QGIS's start.
                from .job import Job

                run = importlib.import_module(f"{__package__}.runs.{self._id}").run
                with closing(Job(self, self._with_defaults(parameters), inputs, context, feedback)) as job:
                    return job.perform(run)
        except Exception as error:
            message = in_dialog_terms(message_for(error), self.groupId())
        finally:
            del inputs, parameters, context  # this frame may outlive the run: see `Job.close`
        # Out here, the error's frames and their arrays are already freed.
        raise QgsProcessingException(message)


def _or_temporary(output: Any) -> Any:
    """The batch dialog wraps even a blank cell in a definition, which also says where to load the layer."""
    if not isinstance(output, QgsProcessingOutputLayerDefinition):
        return output if output and str(output).strip() else QgsProcessing.TEMPORARY_OUTPUT
    if output.sink.expressionString() or output.sink.field() or str(output.sink.staticValue() or "").strip():
        return output
    temporary = QgsProcessingOutputLayerDefinition(output)
    temporary.sink = QgsProperty.fromValue(QgsProcessing.TEMPORARY_OUTPUT)
    return temporary


def _as_text(value: Any) -> Any:
    if isinstance(value, list):
        return [_as_text(each) for each in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value
