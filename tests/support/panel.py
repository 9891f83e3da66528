"""Drives the campaign panel through its widgets, as a user would."""

import csv
import time
from pathlib import Path

from qgis.core import QgsProject
from qgis.PyQt.QtCore import QCoreApplication, Qt
from qgis.PyQt.QtTest import QTest


def layer_named(name):
    (layer,) = QgsProject.instance().mapLayersByName(name)
    return layer


def fill_in(panel, workflow, **values):
    """Text names a layer; a number goes into a spin box."""
    panel.view.workflow.setCurrentIndex(workflow)
    widgets = {**panel.view.form.widgets, **panel.view.costs.widgets}
    for key, value in values.items():
        if isinstance(value, str):
            widgets[key].setLayer(layer_named(value))
        else:
            widgets[key].setValue(value)


def wait_for(panel):
    deadline = time.monotonic() + 600
    while panel.is_running:
        assert time.monotonic() < deadline
        QCoreApplication.processEvents()
        time.sleep(0.01)


def press(panel, button, wait=True):
    """Returns what the panel then says."""
    assert button.isEnabled()
    QTest.mouseClick(button, Qt.MouseButton.LeftButton)
    if wait:
        wait_for(panel)
    return panel.view.message.text()


def fill_sheet(path, result_of):
    """Do the crew's work on a CSV: `result_of` takes a row."""
    with Path(path).open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    with Path(path).open("w", encoding="utf-8-sig", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows({**row, "result": result_of(row)} for row in rows)
    return str(path)
