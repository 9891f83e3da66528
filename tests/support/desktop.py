"""Run by QGIS desktop in a new profile: installs a zip, works with it, and writes down what happened."""

import faulthandler
import json
import os
import sys
import time
import traceback
from pathlib import Path

from qgis.core import QgsApplication, QgsProcessingException, QgsProject
from qgis.PyQt.QtCore import QCoreApplication, QTimer


def install():
    import pyplugin_installer

    pyplugin_installer.instance().installFromZipFile(str(next(Path.cwd().glob("nextsite-*.zip"))))


def loaded():
    """The size and the renderer of each layer in the project, which is then emptied."""
    layers = QgsProject.instance().mapLayers().values()
    found = sorted((layer.featureCount(), layer.renderer().type()) for layer in layers)
    QgsProject.instance().removeAllMapLayers()
    return found


def run_and_close(dialog):
    dialog.show()
    dialog.runButton().click()
    while not dialog.runButton().isEnabled():
        QCoreApplication.processEvents()
        time.sleep(0.01)
    dialog.close()
    return loaded()


def through_the_dialog(inputs):
    import processing

    return run_and_close(
        processing.createAlgorithmDialog("nextsite:proposeadaptivesample", {**inputs, "N": 8})
    )


def through_the_batch_dialog(inputs):
    from processing.gui.BatchAlgorithmDialog import BatchAlgorithmDialog
    from processing.tools.dataobjects import createContext
    from qgis.utils import iface

    algorithm = QgsApplication.processingRegistry().createAlgorithmById("nextsite:proposeadaptivesample")
    dialog, context = BatchAlgorithmDialog(algorithm, iface.mainWindow()), createContext()
    panel = dialog.mainWidget()
    panel.addRow()
    panel.checkLoadLayersOnCompletion.setChecked(True)
    for row, sites in enumerate((3, 5)):
        for name, value in {**inputs, "N": sites}.items():
            panel.wrappers[row][panel.parameter_to_column[name]].setParameterValue(value, context)
        output = panel.tblParameters.cellWidget(row + 1, panel.parameter_to_column["OUTPUT"])
        output.setValue(str(Path(f"batch{row}.gpkg").resolve()))
    return run_and_close(dialog)


def refusal(inputs):
    import processing

    try:
        processing.run("nextsite:fithmrf", {"AREA": inputs["AREA"]})
    except QgsProcessingException as error:
        return str(error)


def own_modules():
    return {name: module for name, module in sys.modules.items() if name.startswith("nextsite")}


def work():
    import processing

    sys.stdout = sys.stderr = None  # as on Windows
    install()
    folder = processing.run("nextsite:createexample", {"SEED": 1})["OUTPUT"]
    inputs = {"AREA": f"{folder}/reserve.gpkg", "CELL_SIZE": 800, "SURVEYS": f"{folder}/searches.gpkg"}
    seen = {"home": sys.modules["nextsite"].__file__, "dialog": through_the_dialog(inputs)}
    seen.update(batch=through_the_batch_dialog(inputs), refusal=refusal(inputs))
    earlier = own_modules()
    install()
    seen["stale"] = [name for name, module in own_modules().items() if module is earlier.get(name)]
    return {**seen, "dialog again": through_the_dialog(inputs), "refusal again": refusal(inputs)}


def main():
    faulthandler.enable(2)
    try:
        seen = work()
    except Exception:
        seen = {"fault": traceback.format_exc()}
    Path("seen.json").write_text(json.dumps(seen), encoding="utf-8")
    os._exit(0)


QTimer.singleShot(0, main)
