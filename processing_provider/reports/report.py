"""A report: one offline HTML file. A manager reads its answer, map and outlook; the checks come after."""

from __future__ import annotations

import base64
import datetime
import io
import threading
from collections.abc import Iterable, Sequence
from contextvars import ContextVar
from pathlib import Path
from typing import Any, Callable

from ... import __version__
from ...core.progress import SILENT, Progress
from ..dependencies import install_advice, missing_library
from ..job import Job
from ..wording import in_dialog_terms
from .settings import settings_of

_TEMPLATE = Path(__file__).with_name("report.html")
_drawing = threading.Lock()  # matplotlib lays out text with a parser that all threads share
# That of the run whose report this thread is building, so that a cancel is seen between figures.
_progress: ContextVar[Progress] = ContextVar("progress", default=SILENT)


class Report:
    """Takes plain text only: everything is escaped when it is rendered."""

    def __init__(self, title: str, answer: str, alerts: Sequence[str] = ()) -> None:
        """`answer` is a plain sentence or two. `alerts` are doubts so serious that they stand beside it."""
        self.title, self.answer, self.alerts = title, answer, list(alerts)
        self.blocks: list[dict[str, Any]] = []

    def heading(self, text: str) -> None:
        self.blocks.append({"kind": "heading", "text": text})

    def paragraph(self, text: str) -> None:
        self.blocks.append({"kind": "paragraph", "text": text})

    def points(self, texts: Sequence[str]) -> None:
        self.blocks.append({"kind": "points", "texts": texts})

    def outlook(self, unknown: Iterable[str], next_steps: Iterable[str]) -> None:
        """What follows the answer and its map in every report. Empty texts are left out."""
        for heading, texts in (("What remains unknown", unknown), ("What to do next", next_steps)):
            self.heading(heading)
            self.points([text for text in texts if text])

    def technical(self) -> None:
        """Begins the part for the analyst."""
        self.blocks.append({"kind": "part", "text": "Technical checks"})

    def annex(self, title: str, page: str) -> None:
        """Another report, whole and folded away, so that one file can be sent."""
        self.blocks.append({"kind": "annex", "text": title, "page": page})

    def table(self, header: Sequence[str], rows: Iterable[Sequence[Any]], to_fill_in: bool = False) -> None:
        """Numbers are rounded for reading; None is left blank. A table `to_fill_in` is ruled for a pen."""
        cells = [[(readable(value), not isinstance(value, str)) for value in row] for row in rows]
        self.blocks.append({"kind": "table", "header": header, "rows": cells, "to_fill_in": to_fill_in})

    def figure(self, figure: Any, caption: str) -> None:
        """A matplotlib figure from `plots.new_figure`."""
        _progress.get().check()
        image = io.BytesIO()
        with _drawing:
            figure.savefig(image, format="png", dpi=130)
        _progress.get().check()
        self.picture(image.getvalue(), caption)

    def picture(self, png: bytes, caption: str) -> None:
        self.blocks.append({"kind": "figure", "png": base64.b64encode(png).decode(), "text": caption})


def readable(value: Any) -> str:
    """Three significant digits, or every digit before the point."""
    if value is None or isinstance(value, str):
        return value or ""
    if value != value:
        return ""
    if isinstance(value, int) or 1000 <= abs(value) < 1e12:
        return f"{value:,.0f}"
    return f"{value:.3g}" if abs(value) < 999.5 or abs(value) >= 1e12 else f"{value:,.0f}"


def rounded(value: float) -> str:
    """Three significant digits, however large, for an estimate that a manager will quote."""
    return readable(float(f"{value:.3g}"))


def distance(metres: float) -> str:
    return f"{readable(metres / 1000)} km" if metres >= 1000 else f"{readable(float(metres))} m"


def area(square_metres: float, typical: float) -> str:
    """In the unit that suits a `typical` area, so that the ends of an interval share one."""
    unit, size = ("km²", 1e6) if typical >= 1e6 else ("ha", 1e4) if typical >= 1e4 else ("m²", 1)
    return f"{rounded(square_metres / size)} {unit}"


def render(
    report: Report, made_by: str, warnings: Sequence[str], settings: Sequence[tuple[str, str, str]]
) -> str:
    """The HTML. Each of the `settings` is a label, a name and a value."""
    import jinja2

    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    return environment.from_string(_TEMPLATE.read_text(encoding="utf-8")).render(
        report=report,
        warnings=[warning for warning in warnings if warning not in report.alerts],
        settings=settings,
        algorithm=made_by,
        version=__version__,
        date=datetime.date.today().isoformat(),
    )


def write_report(job: Job, build: Callable[[], Report]) -> None:
    """Build and write REPORT if it was asked for. A missing library costs the report, not the run."""
    if not job.outputs.wants("REPORT"):
        return
    earlier = _progress.set(job.progress)
    try:
        report = build()
        report.alerts = [in_dialog_terms(alert, job.algorithm.groupId()) for alert in report.alerts]
        html = render(report, job.algorithm.id(), job.warnings, settings_of(job))
    except ImportError as error:
        library = missing_library(error)
        if library is None:
            raise
        job.progress.warn(
            f"No report was written, because this QGIS lacks {library}. {install_advice(library)}"
        )
        return
    finally:
        _progress.reset(earlier)
    job.outputs.text("REPORT", html)
