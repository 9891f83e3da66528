"""The rounds so far: a table, a plot of accuracy, and whether the latest round is worth its cost."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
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
from .campaign import Round
from .workflows import Workflow

_BLUE = QColor("#0072b2")


def verdict(latest: Round, visit_cost: float, point_value: float | None) -> str:
    points, cost = 100 * (latest.expected - latest.accuracy), latest.sites * visit_cost
    change = tr("Round {} should raise accuracy from {:.1%} to {:.1%}").format(
        latest.number, latest.accuracy, latest.expected
    )
    if points < 0.005:
        return tr("{}: too little to be worth any cost.").format(change)
    each = f"{cost / points:,.0f}" if cost >= 100 * points else f"{cost / points:.2g}"
    price = tr("{}, at a cost of {} for each point.").format(change, each)
    if not point_value:
        return price + " " + tr("Set the most you would pay for 1% more accuracy to see if it pays.")
    return (
        price
        + " "
        + (tr("It is worth its cost.") if points * point_value >= cost else tr("It is not worth its cost."))
    )


class AccuracyPlot(QWidget):
    """Solid: the accuracy reached after each round. Dashed: what the latest plan should bring."""

    def __init__(self) -> None:
        super().__init__()
        self.setFixedHeight(8 * self.fontMetrics().height())
        self.values: list[float] = []

    def paintEvent(self, _: Any) -> None:
        if len(self.values) < 2:
            return
        painter, line = QPainter(self), self.fontMetrics().height()
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        area = QRectF(self.rect()).adjusted(2 * line, 1.6 * line, -2 * line, -1.6 * line)
        low, span = min(self.values), max(max(self.values) - min(self.values), 1e-3)
        steps = len(self.values) - 1
        points = [
            QPointF(
                area.left() + area.width() * index / steps,
                area.bottom() - area.height() * (value - low) / span,
            )
            for index, value in enumerate(self.values)
        ]
        for index, (start, end) in enumerate(zip(points, points[1:]), 1):
            painter.setPen(QPen(_BLUE, 2, Qt.PenStyle.DashLine if index == steps else Qt.PenStyle.SolidLine))
            painter.drawLine(start, end)
        for index, (point, value) in enumerate(zip(points, self.values)):
            painter.setPen(QPen(_BLUE, 1.5))
            painter.setBrush(self.palette().window() if index == steps else _BLUE)
            painter.drawEllipse(point, 3.5, 3.5)
            if (steps - index) % (steps // 6 + 1) == 0:
                painter.setPen(self.palette().windowText().color())
                name = tr("Round {}").format(index) if index else tr("Start")
                for text, top in (
                    (f"{value:.1%}", point.y() - 1.4 * line),
                    (name, self.height() - 1.1 * line),
                ):
                    painter.drawText(
                        QRectF(point.x() - 3 * line, top, 6 * line, line), Qt.AlignmentFlag.AlignCenter, text
                    )
        painter.end()


def plain_label() -> QLabel:
    """For text that may hold a user's words, which must never be read as HTML."""
    label = QLabel()
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setWordWrap(True)
    label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    return label


class History(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.table, self.plot = QTableWidget(0, 5), AccuracyPlot()
        self.summary, self._meaning = plain_label(), plain_label()
        self.table.setHorizontalHeaderLabels(
            [tr(name) for name in ("Round", "Planned", "Sites", "Visited", "Cost")]
        )
        self.table.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        self.table.horizontalHeader().setSectionResizeMode(1, QHeaderView.ResizeMode.ResizeToContents)
        self.table.verticalHeader().hide()
        self.table.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        for widget in (self.summary, self.plot, self._meaning, self.table):
            layout.addWidget(widget)

    def show_rounds(
        self,
        rounds: Sequence[Round],
        visited: Mapping[int, int],
        workflow: Workflow,
        costs: Mapping[str, Any],
    ) -> None:
        self.setVisible(bool(rounds))
        self.table.setRowCount(len(rounds))
        if not rounds:
            return
        spent = [visited.get(each.number, 0) * each.visit_cost for each in rounds]
        for row, (each, cost) in enumerate(zip(rounds, spent)):
            cells = each.number, each.planned, each.sites, visited.get(each.number, 0), f"{cost:,.10g}"
            for position, cell in enumerate(cells):
                item = QTableWidgetItem(str(cell))
                item.setTextAlignment(Qt.AlignmentFlag.AlignCenter)
                self.table.setItem(row, position, item)
        height = self.table.horizontalHeader().sizeHint().height() + self.table.rowHeight(0) * min(
            len(rounds), 6
        )
        self.table.setFixedHeight(height + 2 * self.table.frameWidth())
        reached = (
            [each.expected for each in rounds[:-1]]
            if workflow.yearly
            else [each.accuracy for each in rounds[1:]]
        )
        self.plot.values = [rounds[0].accuracy, *reached, rounds[-1].expected]
        self.plot.update()
        self._meaning.setText(tr("Expected accuracy: {}.").format(tr(workflow.accuracy)))
        so_far = tr("{:,} visits so far, at a cost of {:,.10g}.").format(sum(visited.values()), sum(spent))
        self.summary.setText(
            f"{so_far} {verdict(rounds[-1], costs['VISIT_COST'] or 0, costs['POINT_VALUE'])}"
        )
