"""The runs that are under way. QGIS deletes a provider at once, and a run that outlived it would crash."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ..core.errors import Cancelled


class ActiveRuns:
    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._runs: list[tuple[int, Any]] = []  # each one's thread and feedback
        self._closed = False

    @contextmanager
    def run(self, feedback: Any) -> Iterator[None]:
        entry = threading.get_ident(), feedback
        with self._changed:
            if self._closed:
                raise Cancelled
            self._runs.append(entry)
        try:
            yield
        finally:
            with self._changed:
                self._runs.remove(entry)
                self._changed.notify_all()

    def close(self) -> None:
        """Cancel them all, let no other begin, and wait for those on other threads."""
        with self._changed:
            self._closed = True
            for _, feedback in self._runs:
                feedback.cancel()
            self._changed.wait_for(lambda: all(thread == threading.get_ident() for thread, _ in self._runs))
