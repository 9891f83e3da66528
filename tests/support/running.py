"""Runs algorithms through `processing.run`, and keeps their log."""

from functools import partial

import pytest
from qgis.core import (
    QgsApplication,
    QgsProcessingAlgRunnerTask,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProject,
)
from qgis.PyQt.QtCore import QEventLoop, Qt

from nextsite.processing_provider.faults import UNFORESEEN

TEMPORARY = "TEMPORARY_OUTPUT"


class Log(QgsProcessingFeedback):
    """With `cancel_at`, it cancels the run once progress reaches that percentage."""

    def __init__(self, cancel_at=None):
        super().__init__()
        self.infos, self.warnings = [], []
        if cancel_at is not None:
            direct = Qt.ConnectionType.DirectConnection
            self.progressChanged.connect(lambda done: done >= cancel_at and self.cancel(), direct)

    def pushInfo(self, message):
        self.infos.append(message)

    def pushWarning(self, message):
        self.warnings.append(message)

    def reportError(self, message, fatalError=False):
        self.warnings.append(message)

    @property
    def text(self):
        return "\n".join(self.infos + self.warnings)


def run(algorithm, log=None, **parameters):
    """The results of `nextsite:<algorithm>`."""
    import processing

    return processing.run(f"nextsite:{algorithm}", parameters, feedback=log or Log())


def in_background(algorithm, parameters, once_made=lambda: None):
    """As the toolbox runs it, on a task's thread: whether it succeeded, its results and its log."""
    return side_by_side([(algorithm, parameters)], once_made)[0]


def side_by_side(runs, once_made=lambda: None):
    """`in_background` for each algorithm and its parameters, all handed to QGIS's task manager at once."""
    loop, outcomes, tasks = QEventLoop(), {}, []
    contexts, logs = [QgsProcessingContext() for _ in runs], [Log() for _ in runs]

    def end(index, succeeded, results):
        outcomes[index] = (succeeded, results, logs[index])
        if len(outcomes) == len(runs):
            loop.quit()

    for index, (algorithm, parameters) in enumerate(runs):
        contexts[index].setProject(QgsProject.instance())
        found = QgsApplication.processingRegistry().algorithmById(f"nextsite:{algorithm}")
        tasks.append(QgsProcessingAlgRunnerTask(found, parameters, contexts[index], logs[index]))
        tasks[-1].executed.connect(partial(end, index))
    once_made()
    for task in tasks:
        QgsApplication.taskManager().addTask(task)
    loop.exec()
    return [outcomes[index] for index in range(len(runs))]


def error_of(algorithm, log=None, **parameters):
    """The message with which the run fails."""
    with pytest.raises(QgsProcessingException) as failure:
        run(algorithm, log, **parameters)
    assert "Traceback" not in str(failure.value), str(failure.value)
    assert UNFORESEEN not in str(failure.value), str(failure.value)
    return str(failure.value)
