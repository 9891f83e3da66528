"""Follows the three tutorials in QGIS desktop, and retakes their pictures. Run it with `make screenshots`.

Started by Python, it starts QGIS in a new profile; QGIS then runs it again, with the desktop's `iface`.
"""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import time
import traceback
from pathlib import Path
from typing import Any

ROOT = Path(os.environ.get("NEXTSITE_ROOT") or Path(__file__).resolve().parents[1])
IMAGES = Path(os.environ.get("NEXTSITE_IMAGES") or ROOT / "docs" / "images")


def start_qgis() -> int:
    with tempfile.TemporaryDirectory() as home:
        profile = Path(home, "profiles", "default")
        (profile / "python" / "plugins").mkdir(parents=True)
        (profile / "python" / "plugins" / "nextsite").symlink_to(ROOT)
        (profile / "QGIS").mkdir()
        (profile / "QGIS" / "QGIS3.ini").write_text("[PythonPlugins]\nnextsite=true\nprocessing=true\n")
        libraries = [str(ROOT / "tests"), *(path for path in sys.path if "site-packages" in path)]
        settings = {
            "NEXTSITE_ROOT": str(ROOT),
            "PYTHONPATH": os.pathsep.join(libraries),
            "QT_QPA_PLATFORM": "xcb",
            "TMPDIR": str(profile),  # else QGIS marks the example's layers as temporary
        }
        qgis = ["qgis", "--profiles-path", home, "--nologo", "--noversioncheck", "--code", __file__]
        screen = ["xvfb-run", "-a", "-s", "-screen 0 1400x1000x24"]
        return subprocess.run(
            [*screen, *qgis], env={**os.environ, **settings}, cwd=home, check=False
        ).returncode


class Desktop:
    def __init__(self) -> None:
        import processing
        from qgis.utils import iface, plugins

        self.iface, self.plugin = iface, plugins["nextsite"]
        folder = Path("Documents", "example").resolve()  # the pictures show the end of this path
        self.project = processing.run("nextsite:createexample", {"OUTPUT": str(folder), "SEED": 1})["PROJECT"]
        iface.mainWindow().setGeometry(0, 0, 1280, 860)
        for name in ("Browser", "Browser2"):
            next(each for each in iface.mainWindow().children() if each.objectName() == name).hide()

    def begin(self, layer_name: str) -> Any:
        from qgis.core import QgsProject

        from support.panel import layer_named

        QgsProject.instance().setDirty(False)
        self.iface.addProject(self.project)
        self.plugin.action.trigger()
        self.focus = layer_named(layer_name)
        return self.plugin.panel

    def shoot(self, name: str, widget: Any = None) -> None:
        from qgis.PyQt.QtCore import QCoreApplication
        from qgis.PyQt.QtGui import QImage

        self.iface.messageBar().clearWidgets()
        for zoom in (False, True):
            if zoom:
                self.iface.mapCanvas().setExtent(self.focus.extent().buffered(400))
                self.iface.mapCanvas().refresh()
            until = time.monotonic() + 0.7
            while time.monotonic() < until or self.iface.mapCanvas().isDrawing():
                QCoreApplication.processEvents()
                time.sleep(0.02)
        IMAGES.mkdir(exist_ok=True)
        picture = (widget or self.iface.mainWindow()).grab().toImage()
        picture.convertToFormat(QImage.Format.Format_RGB888).save(str(IMAGES / f"{name}.png"), quality=0)


def crew(panel: Any, result_of: Any) -> None:
    from support.panel import fill_sheet, press

    press(panel, panel.view.send)
    sheet = panel.campaign.folder / f"round_{len(panel.campaign.rounds())}_sheet.csv"
    panel.import_file(panel.campaign, fill_sheet(sheet, result_of))


def plan(panel: Any) -> None:
    from support.panel import press

    said = press(panel, panel.view.plan)
    if not said.startswith("Round"):
        raise RuntimeError(said)


def value_at(layer: Any, row: dict[str, str]) -> float:
    from qgis.core import QgsCoordinateReferenceSystem, QgsCoordinateTransform, QgsProject

    transform = QgsCoordinateTransform(
        QgsCoordinateReferenceSystem("EPSG:4326"), layer.crs(), QgsProject.instance()
    )
    value, known = layer.dataProvider().sample(transform.transform(float(row["lon"]), float(row["lat"])), 1)
    return value if known else 0


def follow_tutorials() -> None:
    import numpy as np
    import processing
    from qgis.core import QgsApplication
    from qgis.PyQt.QtWidgets import QDockWidget
    from qgis.utils import unloadPlugin

    from support.panel import fill_in, layer_named

    desktop, rng = Desktop(), np.random.default_rng(0)
    panel = desktop.begin("reserve")
    fill_in(
        panel,
        0,
        AREA="reserve",
        CELL_SIZE=200,
        SURVEYS="searches",
        DETECTION=0.8,
        N=40,
        VISIT_COST=60,
        POINT_VALUE=2500,
    )
    desktop.shoot("occurrence_inputs")
    for _ in range(2):
        plan(panel)
        crew(panel, lambda row: int(value_at(layer_named("true_plant_map"), row) * (rng.random() < 0.8)))
    plan(panel)
    desktop.shoot("occurrence_round")
    dialog = processing.createAlgorithmDialog(
        "nextsite:proposeadaptivesample", {"AREA": layer_named("reserve")}
    )
    dialog.resize(900, 820)
    dialog.show()
    desktop.shoot("toolbox_dialog", dialog)
    dialog.close()

    panel = desktop.begin("depth")
    fill_in(
        panel,
        1,
        AREA="depth",
        EXCLUDE="land",
        SURVEYS="hauls",
        EFFORT=1,
        COVARIATE="depth",
        N=30,
        MIN_DISTANCE=1500,
        VISIT_COST=500,
        POINT_VALUE=0,
    )
    plan(panel)
    panel.view.inputs.setCollapsed(False)
    desktop.shoot("intensity_round")

    panel = desktop.begin("transects")
    fill_in(panel, 2, TRANSECTS="transects", COUNTS="brood_counts", N=10, VISIT_COST=300)
    plan(panel)
    crew(panel, lambda row: rng.poisson(float(row["forecast"])))
    plan(panel)
    panel.view.inputs.setCollapsed(False)
    desktop.shoot("monitoring_round")

    unloadPlugin("nextsite")
    window = desktop.iface.mainWindow()
    shown = [
        *window.findChildren(QDockWidget),
        *desktop.iface.pluginMenu().actions(),
        *desktop.iface.pluginToolBar().actions(),
    ]
    left = [each for each in shown if "NextSite" in each.objectName() + str(each.property("text"))]
    if left or QgsApplication.processingRegistry().providerById("nextsite"):
        raise RuntimeError(f"Unloading the plugin left something behind: {left}")


def inside_qgis() -> None:
    try:
        follow_tutorials()
    except Exception:
        os.write(2, traceback.format_exc().encode())
        os._exit(1)
    os._exit(0)


if "NEXTSITE_ROOT" in os.environ:
    from qgis.PyQt.QtCore import QTimer

    QTimer.singleShot(1000, inside_qgis)
else:
    sys.exit(start_qgis())
