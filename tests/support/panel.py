"""Drives the campaign panel through its widgets, as a user would."""

import csv
import time
from pathlib import Path

from qgis.core import QgsProject
from qgis.PyQt.QtCore import QCoreApplication, Qt
from qgis.PyQt.QtTest import QTest

from nextsite.ui.form.boxes import LayerBox, RastersBox
from nextsite.ui.workflows import WORKFLOWS


def layer_named(name):
    (layer,) = QgsProject.instance().mapLayersByName(name)
    return layer


def fill_in(panel, question, **values):
    """A layer is given by its name, and several by a list of them."""
    panel.view.workflow.setCurrentIndex([each.key for each in WORKFLOWS].index(question))
    boxes = {key: box for form in panel.view.shown_forms for key, box in form.widgets.items()}
    for key, value in values.items():
        if isinstance(boxes[key], RastersBox):
            boxes[key].give(list(map(layer_named, value)))
        else:
            boxes[key].give(layer_named(value) if isinstance(boxes[key], LayerBox) and value else value)


def wait_for(panel):
    deadline = time.monotonic() + 600
    while panel.is_running:
        assert time.monotonic() < deadline
        QCoreApplication.processEvents()
        time.sleep(0.01)


def press(panel, button, wait=True):
    """Returns what the panel then says."""
    assert button.isEnabled()
    assert button.isVisibleTo(panel)
    QTest.mouseClick(button, Qt.MouseButton.LeftButton)
    if wait:
        wait_for(panel)
    return panel.view.message.text()


def sent_sheet(panel):
    """Press Send to field, and return the new CSV."""
    before = set(panel.campaign.folder.glob("*.csv"))
    said = press(panel, panel.view.send)
    assert "ready" in said, said
    (sheet,) = set(panel.campaign.folder.glob("*.csv")) - before
    return sheet


def fill_sheet(path, entry_of, new_rows=()):
    """Do the crew's work on a CSV. `entry_of` takes a row, and gives its result or a dict of its entries."""
    with Path(path).open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    entries = (entry if isinstance(entry := entry_of(row), dict) else {"result": entry} for row in rows)
    rows = [*({**row, **entry} for row, entry in zip(rows, entries)), *new_rows]
    with Path(path).open("w", encoding="utf-8-sig", newline="") as file:
        writer = csv.DictWriter(file, list(dict.fromkeys(name for row in rows for name in row)))
        writer.writeheader()
        writer.writerows(rows)
    return str(path)


def site(panel, label):
    (found,) = (each for each in panel.campaign.sites() if each["label"] == label)
    return found


def type_in(panel, label, **values):
    """Into the project's layer of sites, and save."""
    layer = layer_named(f"{panel.campaign.path.stem} sites")
    layer.startEditing()
    for name, value in values.items():
        assert layer.changeAttributeValue(site(panel, label).fid, layer.fields().indexOf(name), value)
    assert layer.commitChanges()
