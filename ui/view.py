"""The panel's widgets and their layout."""

from __future__ import annotations

import html
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from qgis.gui import QgsCollapsibleGroupBoxBasic, QgsFileWidget, QgsScrollArea
from qgis.PyQt.QtCore import QUrl
from qgis.PyQt.QtWidgets import (
    QComboBox,
    QFormLayout,
    QFrame,
    QHBoxLayout,
    QLabel,
    QProgressBar,
    QPushButton,
    QSpinBox,
    QVBoxLayout,
    QWidget,
)

from ..processing_provider.parameters.kinds import tr
from .form.boxes import narrow
from .form.form import InputForm
from .history import History, plain_label
from .workflows import WORKFLOWS
from .workflows.asking import COSTS, FIELD_WORK

FIRST_YEAR = 1900


def _row(*widgets: QWidget) -> QWidget:
    holder = QWidget()
    row = QHBoxLayout(holder)
    row.setContentsMargins(0, 0, 0, 0)
    for widget in widgets:
        row.addWidget(widget)
    return holder


def _column(*widgets: QWidget) -> QWidget:
    holder = QWidget()
    column = QVBoxLayout(holder)
    column.setContentsMargins(0, 0, 0, 0)
    for widget in widgets:
        column.addWidget(widget)
    return holder


def _button(label: str, help: str) -> QPushButton:
    button = QPushButton(tr(label))
    button.setToolTip(tr(help))
    return button


def _group(title: str, *forms: QWidget) -> QgsCollapsibleGroupBoxBasic:
    group = QgsCollapsibleGroupBoxBasic(tr(title))
    QVBoxLayout(group).addWidget(_column(*forms))  # on opening, a group shows each of its own children
    return group


def time_left(seconds: float, percent: float) -> str:
    """Nothing until the pace can be judged, and then rounded, since it is a guess."""
    if seconds < 2 or not 3 <= percent < 100:
        return ""
    left = seconds * (100 - percent) / percent
    if left >= 90:
        return tr("about {} min left").format(round(left / 60))
    return tr("about {} s left").format(5 * max(1, round(left / 5)))


class View(QgsScrollArea):
    def __init__(self, canvas: Any = None) -> None:
        super().__init__()
        self.workflow, self.file, self.year = QComboBox(), QgsFileWidget(), QSpinBox()
        self.workflow.addItems([tr(each.title) for each in WORKFLOWS])
        narrow(self.workflow)
        self.file.setStorageMode(QgsFileWidget.StorageMode.SaveFile)
        self.file.setFilter("GeoPackage (*.gpkg)")
        self.file.lineEdit().setPlaceholderText(tr("Beside the project"))
        self.year.setRange(FIRST_YEAR, 2200)
        self.year.setToolTip(tr("The year in which the next round will be surveyed."))
        self._make_buttons()
        self.progress, self.links = QProgressBar(), QLabel()
        self.step, self.message, self.answer, self.state = (plain_label() for _ in range(4))
        self.answer.setStyleSheet("font-weight: bold")
        self.links.setOpenExternalLinks(True)
        self.links.setWordWrap(True)
        self.forms = [InputForm(each.inputs, each.options) for each in WORKFLOWS]
        self.field_work, self.costs = InputForm(FIELD_WORK, canvas=canvas), InputForm(COSTS)
        self.history = History()
        self._lay_out()
        self._step = "", 0.0
        self.workflow.currentIndexChanged.connect(self._show_form)
        self._show_form()

    def _make_buttons(self) -> None:
        self.new = _button("New", "Start another campaign. This one stays in its file.")
        self.open = _button("Open…", "Go on with a campaign from its GeoPackage.")
        self.help = _button("Help", "Open the manual.")
        self.example = _button("Try the example", "Open a project of simulated data, ready to plan.")
        self.next_season = _button("Next season", "Plan the next year, from all that is known so far.")
        self.plan = _button(
            "Plan next round", "Fit the model to all results so far, and choose the next sites."
        )
        self.preview = _button(
            "Preview", "Show the next round on the map, without adding it to the campaign."
        )
        self.keep = _button("Keep this round", "Add the previewed round to the campaign.")
        self.discard = _button("Discard", "Leave the campaign as it was.")
        self.cancel = _button("Cancel", "Stop, and leave the campaign as it was.")
        self.overrule = _button(
            "Use the file's values", "Correct the campaign. The old values go into 'history'."
        )
        self.send = _button("Send to field", "Write the crews' sheets for what is left of the latest round.")
        self.enter = _button("Enter results", "Type the results into the table of sites.")
        self.load = _button("Import results…", "Read a filled-in CSV, workbook or GeoPackage.")
        self.update_map = _button("Update the map", "Work out the answer from the results so far.")
        self.report = _button("Season report", "Write one page for a manager on the latest year.")
        self.take_back = _button("Take back round", "Remove the latest round, if nothing was entered for it.")
        for button in (self.plan, self.keep):
            button.setStyleSheet("font-weight: bold")

    def _lay_out(self) -> None:
        top = QFormLayout()
        top.addRow(tr("Question"), self.workflow)
        top.addRow(tr("Campaign file"), self.file)
        greeting = plain_label()
        greeting.setText(
            tr("Choose a question and your layers, or start with an example that is ready to plan.")
        )
        self.welcome = _column(greeting, self.example)
        self.inputs = _group("Area, data and design", *self.forms)
        self.crews = _group("Crews and costs", self.field_work, self.costs)
        self.crews.setCollapsed(True)
        self._planning, self._deciding = _row(self.plan, self.preview), _row(self.keep, self.discard)
        self._working = _column(self.step, _row(self.progress, self.cancel))
        self._season = _column(
            self.state,
            _row(self.send, self.enter, self.load),
            _row(self.update_map, self.report, self.take_back),
        )
        page = QWidget()
        column = QVBoxLayout(page)
        column.addWidget(self.welcome)
        column.addLayout(top)
        for widget in (
            _row(self.new, self.open, self.help),
            self.inputs,
            self.crews,
            _row(QLabel(tr("Year to plan")), self.year, self.next_season),
            self._planning,
            self._deciding,
            self._season,
            self._working,
            self.answer,
            self.links,
            self.message,
            self.overrule,
            self.history,
        ):
            column.addWidget(widget)
        column.addStretch()
        self.setWidget(page)
        self.setWidgetResizable(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setMinimumWidth(page.minimumSizeHint().width() + self.verticalScrollBar().sizeHint().width())

    @property
    def form(self) -> InputForm:
        return self.forms[self.workflow.currentIndex()]

    @property
    def shown_forms(self) -> list[InputForm]:
        return [self.form, self.field_work, self.costs]

    def _show_form(self) -> None:
        for form in self.forms:
            form.setVisible(form is self.form)
        self.next_season.setVisible(not WORKFLOWS[self.workflow.currentIndex()].yearly)

    def say(self, *paragraphs: str, is_error: bool = False) -> None:
        colour, text = (
            "#d55e00" if is_error else "#0072b2",
            "\n\n".join(filter(None, dict.fromkeys(paragraphs))),
        )
        self.message.setStyleSheet(f"border: 0 solid; border-left: 4px solid {colour}; padding: 4px")
        _show(self.message, text)
        self.overrule.hide()
        if is_error:
            self.widget().adjustSize()
            self.ensureWidgetVisible(self.message)

    def show_answer(self, text: str, state: str, files: Mapping[str, Path]) -> None:
        urls = {
            label: bytes(QUrl.fromLocalFile(str(path)).toEncoded()).decode() for label, path in files.items()
        }
        links = (f'<a href="{html.escape(url)}">{html.escape(label)}</a>' for label, url in urls.items())
        _show(self.links, " · ".join(links))
        _show(self.answer, text)
        _show(self.state, state)

    def show_step(self, title: str) -> None:
        self._step = title, time.monotonic()
        self.show_progress(0)

    def show_progress(self, percent: float) -> None:
        title, began = self._step
        self.step.setText(": ".join(filter(None, [title, time_left(time.monotonic() - began, percent)])))
        self.progress.setValue(int(percent))

    def show_state(
        self, *, is_empty: bool, has_campaign: bool, has_rounds: bool, running: bool, previewing: bool
    ) -> None:
        is_free = not (running or previewing)
        self.welcome.setVisible(is_empty)
        self._working.setVisible(running)
        self._planning.setVisible(not previewing)
        self._deciding.setVisible(previewing)
        self._season.setVisible(has_rounds)
        for widget in (self._planning, self.new, self.open, self.example, self.year, self.overrule):
            widget.setEnabled(is_free)
        for widget in (self._season, self.next_season):
            widget.setEnabled(has_rounds and is_free)
        self.workflow.setEnabled(is_free and not has_campaign)
        self.file.setEnabled(not running and not has_campaign)


def _show(label: QLabel, text: str) -> None:
    label.setText(text)
    label.setVisible(bool(text))
