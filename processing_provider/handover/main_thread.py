"""Work that only QGIS's main thread may do, such as drawing the project's layers, asked for by a run."""

from __future__ import annotations

import threading
from collections.abc import Generator
from contextlib import closing
from typing import Any

from qgis.PyQt.QtCore import QCoreApplication, QEvent, QObject, QThread

from ...core.progress import Progress

# It yields the share of the work that is done, and returns the result.
Steps = Generator[float, None, Any]


def on_main_thread(steps: Steps, progress: Progress) -> Any:
    """The result of `steps`. QGIS goes on between them, and they are closed on that thread too."""
    main = QCoreApplication.instance().thread()
    if QThread.currentThread() == main:
        with closing(steps):
            try:
                while True:
                    progress.update(next(steps))
            except StopIteration as end:
                return end.value
    state, stepper = _State(), _Stepper()
    stepper.moveToThread(main)
    stepper.begin(steps, state)
    del stepper
    try:
        # Polled, since the main thread may itself be waiting for this run to be cancelled.
        while not state.ended.wait(0.05):
            progress.update(state.done)
    finally:
        state.is_wanted = False
    if state.error is not None:
        raise state.error
    return state.result


class _State:
    def __init__(self) -> None:
        self.ended, self.is_wanted, self.done = threading.Event(), True, 0.0
        self.result: Any = None
        self.error: Exception | None = None


class _Stepper(QObject):
    def begin(self, steps: Steps, state: _State) -> None:
        self._steps, self._state = steps, state
        _under_way.add(self)
        self._again()

    def _again(self) -> None:
        QCoreApplication.postEvent(self, QEvent(QEvent.Type.User))

    def customEvent(self, _: Any) -> None:
        state = self._state
        try:
            if state.is_wanted:
                state.done = next(self._steps)
                self._again()
                return
            self._steps.close()
        except StopIteration as end:
            state.result = end.value
        except Exception as error:
            state.error = error.with_traceback(None)  # its frames hold objects of this thread
        state.ended.set()
        self.deleteLater()
        _under_way.discard(self)


# A posted event does not keep its receiver alive.
_under_way: set[_Stepper] = set()
