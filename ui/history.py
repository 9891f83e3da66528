"""The rounds so far: a table, and a chart of what each promised and brought."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from qgis.PyQt.QtCore import QPointF, QRectF, Qt
from qgis.PyQt.QtGui import QColor, QPainter, QPen
from qgis.PyQt.QtWidgets import (
    QAbstractItemView,
    QHeaderView,
    QLabel,
    QTableWidget,
    QTableWidgetItem,
    QVBoxLayout,
    QWidget,
)

from ..processing_provider.parameters.kinds import tr
from .campaign.standing import Outcome
from .workflows import accuracy

_BLUE, _GREY = QColor("#0072b2"), QColor("#888888")
_MOST_CHARTED = 4


class AccuracyChart(QWidget):
    """Each round has its own stroke, from the accuracy without it to that with it. Up is better.

    The strokes are not joined, because a new year starts from a forecast, not from the last estimate.
    """

    def __init__(self) -> None:
        super().__init__()
        self.setFixedHeight(7 * self.fontMetrics().height())
        self.measure = ""
        # The round's number, the accuracy before and after it, and whether the latter has been reached.
        self.strokes: list[tuple[int, float | None, float, bool]] = []

    def show_outcomes(self, outcomes: Sequence[Outcome]) -> None:
        self.measure = outcomes[-1].round.measure
        ends = ((each, each.round.expected if each.reached is None else each.reached) for each in outcomes)
        self.strokes = [
            (each.round.number, each.round.accuracy, after, each.reached is not None)
            for each, after in ends
            if after is not None and each.round.measure == self.measure
        ][-_MOST_CHARTED:]
        self.update()

    @property
    def key(self) -> str:
        said = [tr("Without and with each round. Solid is reached; dashed is expected.")]
        if any(before is not None and after < before for _, before, after, _ in self.strokes):
            said.append(tr("A fall means that the results showed the earlier figure to be too hopeful."))
        return " ".join(said)

    def paintEvent(self, _: Any) -> None:
        values = [value for _, *ends, _ in self.strokes for value in ends if value is not None]
        if not values:
            return
        painter, line = QPainter(self), self.fontMetrics().height()
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        top, bottom = 1.5 * line, self.height() - 2.6 * line
        low, span, width = min(values), max(max(values) - min(values), 1e-3), self.width() / len(self.strokes)

        def write(text: str, x: float, y: float) -> None:
            painter.setPen(self.palette().windowText().color())
            painter.drawText(QRectF(x - 4 * line, y, 8 * line, line), Qt.AlignmentFlag.AlignCenter, text)

        def place(x: float, value: float) -> QPointF:
            return QPointF(x, bottom - (bottom - top) * (value - low) / span)

        for index, (number, before, after, is_reached) in enumerate(self.strokes):
            middle = width * (index + 0.5)
            end = place(middle + 0.18 * width * (before is not None), after)
            above, below = -1.35 * line, 0.25 * line
            at_start, at_end = (above, below) if before is not None and after < before else (below, above)
            if before is not None:
                start = place(middle - 0.18 * width, before)
                painter.setPen(QPen(_BLUE, 2, Qt.PenStyle.SolidLine if is_reached else Qt.PenStyle.DashLine))
                painter.drawLine(start, end)
                painter.setPen(_GREY)
                painter.setBrush(_GREY)
                painter.drawEllipse(start, 2.5, 2.5)
                write(accuracy.figure(self.measure, before, short=True), start.x(), start.y() + at_start)
            painter.setPen(QPen(_BLUE, 1.5))
            painter.setBrush(_BLUE if is_reached else self.palette().window())
            painter.drawEllipse(end, 4, 4)
            write(accuracy.figure(self.measure, after, short=True), end.x(), end.y() + at_end)
            write(tr("Round {}").format(number), middle, self.height() - 1.1 * line)
        painter.end()


def plain_label() -> QLabel:
    """For text that may hold a user's words, which must never be read as HTML."""
    label = QLabel()
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setWordWrap(True)
    label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    return label


def outlook(outcome: Outcome, worth: float | None) -> str:
    """What a round should give, or once the map has been updated with all of it, what it gave."""
    latest = outcome.round
    if outcome.reached is not None and not outcome.left:
        gave = tr("Round {} gave {}.").format(
            latest.number, accuracy.in_words(latest.measure, outcome.reached)
        )
        if latest.expected is None:
            return gave
        return (
            f"{gave} {tr('The plan expected {}.').format(accuracy.figure(latest.measure, latest.expected))}"
        )
    figures = latest.measure, latest.accuracy, latest.expected
    pays = accuracy.verdict(*figures, latest.sites * outcome.visit_cost, worth)
    return f"{tr('Round {}').format(latest.number)} {accuracy.promise(*figures)} {pays}".strip()


class History(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.table, self.chart = QTableWidget(0, 6), AccuracyChart()
        self.summary, self._key = plain_label(), plain_label()
        self._key.setStyleSheet("font-style: italic")
        self.table.setHorizontalHeaderLabels(
            [tr(name) for name in ("Round", "Year", "Sites", "Done", "Missed", "Cost")]
        )
        self.table.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.table.horizontalHeader().setStretchLastSection(True)
        self.table.verticalHeader().hide()
        self.table.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        for widget in (self.summary, self.chart, self._key, self.table):
            layout.addWidget(widget)

    def show_outcomes(self, outcomes: Sequence[Outcome], worth: float | None) -> None:
        self.setVisible(bool(outcomes))
        self.table.setRowCount(len(outcomes))
        if not outcomes:
            return
        for row, each in enumerate(outcomes):
            cost = f"{each.cost:,.10g}" if each.visit_cost else ""
            cells = each.round.number, each.round.year, each.round.sites, each.done, each.missed, cost
            for position, cell in enumerate(cells):
                item = QTableWidgetItem(str(cell))
                item.setTextAlignment(Qt.AlignmentFlag.AlignCenter)
                self.table.setItem(row, position, item)
        rows = self.table.rowHeight(0) * min(len(outcomes), 6)
        self.table.setFixedHeight(
            self.table.horizontalHeader().sizeHint().height() + rows + 2 * self.table.frameWidth()
        )
        self.table.scrollToBottom()
        self.chart.show_outcomes(outcomes)
        self._key.setText(self.chart.key)
        points = sum(1 + (before is not None) for _, before, *_ in self.chart.strokes)
        for widget in (self.chart, self._key):
            widget.setVisible(points > 1)
        self.summary.setText(outlook(outcomes[-1], worth))
