"""Progress, log messages and cancelling, for code that knows nothing of QGIS."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Callable

from .errors import Cancelled


def _ignore(_: object) -> None:
    return None


def _never() -> bool:
    return False


@dataclass(frozen=True)
class Progress:
    """Where long work reports to. The default is silent and is never cancelled."""

    on_fraction: Callable[[float], None] = _ignore
    on_info: Callable[[str], None] = _ignore
    on_warning: Callable[[str], None] = _ignore
    is_cancelled: Callable[[], bool] = _never

    def check(self) -> None:
        """Raise `Cancelled` if the user has asked to stop. Safe on any thread."""
        if self.is_cancelled():
            raise Cancelled

    def update(self, fraction: float) -> None:
        """Report the share of the work that is done, and stop here if cancelled."""
        self.check()
        self.on_fraction(min(max(float(fraction), 0.0), 1.0))

    def info(self, message: str) -> None:
        self.on_info(message)

    def warn(self, message: str) -> None:
        self.on_warning(message)

    def part(self, start: float, end: float) -> Progress:
        """The progress of a step that fills `start` to `end` of this one."""
        return replace(self, on_fraction=lambda done: self.on_fraction(start + done * (end - start)))

    def shared(self, count: int) -> list[Progress]:
        """One for each of some jobs that run side by side, and that fill this one together."""
        done = [0.0] * count

        def reporter(job: int) -> Callable[[float], None]:
            def report(fraction: float) -> None:
                done[job] = fraction
                self.on_fraction(sum(done) / count)

            return report

        return [replace(self, on_fraction=reporter(job)) for job in range(count)]

    def quiet(self) -> Progress:
        """For inner loops: it can be cancelled, but shows nothing."""
        return Progress(is_cancelled=self.is_cancelled)


SILENT = Progress()
