"""The panel's widgets and their layout."""

from __future__ import annotations

from qgis.gui import QgsCollapsibleGroupBoxBasic, QgsFileWidget, QgsScrollArea
from qgis.PyQt.QtWidgets import (
    QComboBox,
    QFormLayout,
    QFrame,
    QHBoxLayout,
    QLabel,
    QProgressBar,
    QPushButton,
    QVBoxLayout,
    QWidget,
)

from ..processing_provider.parameters.kinds import tr
from .history import History, plain_label
from .inputs import InputForm
from .workflows import COSTS, WORKFLOWS


def _row(*widgets: QWidget) -> QHBoxLayout:
    row = QHBoxLayout()
    for widget in widgets:
        row.addWidget(widget)
    return row


def _button(label: str, help: str) -> QPushButton:
    button = QPushButton(tr(label))
    button.setToolTip(tr(help))
    return button


class View(QgsScrollArea):
    def __init__(self) -> None:
        super().__init__()
        self.workflow, self.file = QComboBox(), QgsFileWidget()
        self.workflow.addItems([tr(each.title) for each in WORKFLOWS])
        self.file.setStorageMode(QgsFileWidget.StorageMode.SaveFile)
        self.file.setFilter("GeoPackage (*.gpkg)")
        self.file.lineEdit().setPlaceholderText(tr("Beside the project"))
        self.new = _button("New", "Start another campaign. This one stays in its file.")
        self.open = _button("Open…", "Go on with a campaign from its GeoPackage.")
        self.plan = _button(
            "Plan next round", "Fit the model to all results so far, and choose the next sites."
        )
        self.plan.setStyleSheet("font-weight: bold; padding: 6px")
        self.cancel = _button("Cancel", "Stop, and leave the campaign as it was.")
        self.send = _button("Send to field", "Write a GPX, a CSV and a printable sheet of the latest round.")
        self.enter = _button("Enter results", "Type the results into the table of sites.")
        self.load = _button("Import results…", "Read a filled-in CSV. Results already entered are kept.")
        self.progress, self.message, self.links = QProgressBar(), plain_label(), QLabel()
        self.links.setOpenExternalLinks(True)
        self.links.setWordWrap(True)
        self.forms = [InputForm(each.inputs) for each in WORKFLOWS]
        self.costs, self.history = InputForm(COSTS), History()
        self.inputs = QgsCollapsibleGroupBoxBasic(tr("Area, data and design"))
        self._lay_out()
        self.workflow.currentIndexChanged.connect(self._show_form)
        self._show_form()

    def _lay_out(self) -> None:
        top = QFormLayout()
        top.addRow(tr("Question"), self.workflow)
        top.addRow(tr("Campaign file"), self.file)
        top.addRow("", _row(self.new, self.open))
        holder = QWidget()  # on opening, the group box shows each of its own children
        QVBoxLayout(self.inputs).addWidget(holder)
        forms = QVBoxLayout(holder)
        forms.setContentsMargins(0, 0, 0, 0)
        for form in self.forms:
            forms.addWidget(form)
        page = QWidget()
        column = QVBoxLayout(page)
        column.addLayout(top)
        column.addWidget(self.inputs)
        column.addWidget(self.plan)
        column.addLayout(_row(self.progress, self.cancel))
        column.addLayout(_row(self.send, self.enter, self.load))
        for widget in (self.message, self.links, self.history, self.costs):
            column.addWidget(widget)
        column.addStretch()
        self.setWidget(page)
        self.setWidgetResizable(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setMinimumWidth(page.minimumSizeHint().width() + self.verticalScrollBar().sizeHint().width())

    @property
    def form(self) -> InputForm:
        return self.forms[self.workflow.currentIndex()]

    def _show_form(self) -> None:
        for form in self.forms:
            form.setVisible(form is self.form)

    def say(self, text: str, links: str = "", is_error: bool = False) -> None:
        colour = "#d55e00" if is_error else "#0072b2"
        self.message.setStyleSheet(f"border-left: 4px solid {colour}; padding: 4px")
        for label, content in ((self.message, text), (self.links, links)):
            label.setText(content)
            label.setVisible(bool(content))

    def show_step(self, title: str) -> None:
        self.progress.setFormat(f"{title}: %p%")
        self.progress.setValue(0)

    def show_progress(self, percent: float) -> None:
        self.progress.setValue(int(percent))

    def show_state(self, has_rounds: bool, running: bool) -> None:
        for widget in (self.progress, self.cancel):
            widget.setVisible(running)
        for widget in (self.plan, self.new, self.open):
            widget.setEnabled(not running)
        for widget in (self.send, self.enter, self.load):
            widget.setEnabled(has_rounds and not running)
        for widget in (self.workflow, self.file):
            widget.setEnabled(not has_rounds and not running)
