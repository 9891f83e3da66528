"""Runs a workflow's algorithms one after another, as background tasks."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from qgis.core import (
    QgsApplication,
    QgsFeatureRequest,
    QgsMapLayer,
    QgsProcessingAlgRunnerTask,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
)
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QObject, pyqtSignal

from ..core.errors import NextSiteError
from ..processing_provider.faults import message_for
from ..processing_provider.handover.compat import is_null
from ..processing_provider.handover.loading import take_style
from ..processing_provider.handover.sources import VectorSource
from ..processing_provider.parameters.kinds import tr
from .workflows.base import Step, Steps, StyledMap


def private_copy(value: Any) -> Any:
    """A layer that the user cannot remove or edit while a task reads it."""
    if isinstance(value, QgsVectorLayer) and value.isValid() and not VectorSource(value).needs_its_file:
        copy = value.materialize(QgsFeatureRequest())
        copy.setName(value.name())
        copy.setCrs(value.crs())
        return copy
    if isinstance(value, list):
        return list(map(private_copy, value))
    if not isinstance(value, QgsMapLayer):
        return value
    copy = value.clone()
    if isinstance(value, QgsRasterLayer) and value.isValid() and copy.isValid():
        # A clone forgets what the user has said about no data.
        own, other = value.dataProvider(), copy.dataProvider()
        for band in range(1, value.bandCount() + 1):
            other.setUserNoDataValue(band, own.userNoDataValues(band))
            other.setUseSourceNoDataValue(band, own.useSourceNoDataValue(band))
    return copy


class StepFailed(NextSiteError):
    """An algorithm's own error, raised in the steps that asked for it."""


class _Log(QgsProcessingFeedback):
    """Called on the task's thread, so it only collects."""

    def __init__(self, warnings: list[str]) -> None:
        super().__init__()
        self.warnings = warnings
        self.errors: list[str] = []

    def pushWarning(self, message: str) -> None:
        self.warnings.append(message)

    def reportError(self, message: str, fatalError: bool = False) -> None:
        self.errors.append(message)


class Runner(QObject):
    """Ends with exactly one of `succeeded` (what the steps return) and `failed` (a message)."""

    started_step = pyqtSignal(str)
    progressed = pyqtSignal(float)
    succeeded = pyqtSignal(object)
    failed = pyqtSignal(str)

    def __init__(self, steps: Steps, parent: QObject, said: list[str]) -> None:
        """The algorithms' warnings are added to those that the steps have `said`."""
        super().__init__(parent)
        self._steps, self._cancelled = steps, False
        self._task: Any = None
        self._log = _Log(said)
        self._log.progressChanged.connect(self.progressed)
        self._context: Any = None

    def start(self) -> None:
        self._advance(None)

    def cancel(self, wait: bool = False) -> None:
        self._cancelled = True
        self._log.cancel()
        if self._task is not None and not sip.isdeleted(self._task):
            self._task.cancel()
            if wait and self._task is not None:  # one that had not begun has ended by now
                self._task.waitForFinished(0)

    def _advance(self, results: Any) -> None:
        try:
            step = (
                self._steps.throw(results) if isinstance(results, StepFailed) else self._steps.send(results)
            )
        except StopIteration as end:
            self.succeeded.emit(end.value)
        except Exception as error:
            self.failed.emit(message_for(error))
        else:
            self._run(step)

    def _run(self, step: Step) -> None:
        algorithm = QgsApplication.processingRegistry().algorithmById(f"nextsite:{step.algorithm}")
        context = self._context = QgsProcessingContext()
        context.setTransformContext(QgsProject.instance().transformContext())
        if step.with_project:
            context.setProject(QgsProject.instance())
        self._log.errors.clear()
        self._task = QgsProcessingAlgRunnerTask(algorithm, dict(step.parameters), context, self._log)
        self._task.borrowed = step, context, self._log  # it owns none of these, and may outlive the panel
        self._task.executed.connect(self._executed)
        self.started_step.emit(algorithm.displayName())
        QgsApplication.taskManager().addTask(self._task)

    def _dressed(self, result: Any) -> Any:
        """An output that would have been loaded comes with the name and style that its algorithm chose."""
        if not isinstance(result, str) or not self._context.willLoadLayerOnCompletion(result):
            return None if is_null(result) else result
        name = self._context.layerToLoadOnCompletionDetails(result).name
        return StyledMap(result, name, take_style(self._context, result))

    def _executed(self, ok: bool, results: Mapping[str, Any]) -> None:
        self._task = None
        if self._cancelled or self._log.isCanceled():
            self.failed.emit(tr("Cancelled. The campaign is as it was."))
        else:
            results = {name: self._dressed(value) for name, value in results.items()}
            self._advance(results if ok else StepFailed("\n".join(self._log.errors)))
