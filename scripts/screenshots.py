"""Follows the tutorials in QGIS desktop, and retakes their pictures. Run it with `make screenshots`.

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
        Path(home, "temporary").mkdir()
        (profile / "QGIS" / "QGIS3.ini").write_text("[PythonPlugins]\nnextsite=true\nprocessing=true\n")
        libraries = [str(ROOT / "tests"), *(path for path in sys.path if "site-packages" in path)]
        settings = {
            "NEXTSITE_ROOT": str(ROOT),
            "PYTHONPATH": os.pathsep.join(libraries),
            "QT_QPA_PLATFORM": "xcb",
            "TMPDIR": str(Path(home, "temporary")),  # else QGIS marks the example's layers as temporary
        }
        qgis = ["qgis", "--profiles-path", home, "--nologo", "--noversioncheck", "--code", __file__]
        screen = ["xvfb-run", "-a", "-s", "-screen 0 1400x1000x24"]
        return subprocess.run(
            [*screen, *qgis], env={**os.environ, **settings}, cwd=home, check=False
        ).returncode


class Desktop:
    def __init__(self) -> None:
        from qgis.utils import iface, plugins

        self.iface, self.plugin = iface, plugins["nextsite"]
        iface.mainWindow().setGeometry(0, 0, 1280, 900)
        for name in ("Browser", "Browser2"):
            next(each for each in iface.mainWindow().children() if each.objectName() == name).hide()
        self.plugin.action.trigger()

    def begin(self, question: str, layer_name: str) -> Any:
        from qgis.core import QgsProject

        from support.panel import fill_in, layer_named, press

        QgsProject.instance().setDirty(False)
        self.iface.newProject(False)
        panel = self.plugin.panel
        press(panel, panel.view.example)
        fill_in(panel, question)
        self.focus = layer_named(layer_name)
        return panel

    def shoot(self, name: str, widget: Any = None) -> None:
        from qgis.PyQt.QtCore import QCoreApplication

        self.iface.messageBar().clearWidgets()
        for zoom in (False, True):
            if zoom:
                self.iface.mapCanvas().setExtent(self.focus.extent().buffered(400))
                self.iface.mapCanvas().refresh()
            until = time.monotonic() + 0.7
            while time.monotonic() < until or self.iface.mapCanvas().isDrawing():
                QCoreApplication.processEvents()
                time.sleep(0.02)
        save(name, (widget or self.iface.mainWindow()).grab().toImage())


def save(name: str, picture: Any) -> None:
    from qgis.PyQt.QtGui import QImage

    IMAGES.mkdir(exist_ok=True)
    picture.convertToFormat(QImage.Format.Format_RGB888).save(str(IMAGES / f"{name}.png"), quality=0)


def save_first_page(name: str, pdf: Path) -> None:
    from qgis.PyQt.QtGui import QImage

    command = ["pdftoppm", "-png", "-r", "80", "-singlefile", str(pdf)]
    save(name, QImage.fromData(subprocess.run(command, capture_output=True, check=True).stdout))


def crew(panel: Any, entry_of: Any) -> None:
    """The third site is refused, so the first replacement is visited in its place."""
    from support.panel import fill_sheet, sent_sheet

    spares = []

    def entry(row: dict[str, str]) -> Any:
        if row["use"] == "replacement":
            spares.append(row)
            return entry_of(row) if len(spares) == 1 else ""
        return {"status": "refused"} if row["rank"] == "3" else entry_of(row)

    panel.import_file(fill_sheet(sent_sheet(panel), entry))


def do(panel: Any, button: Any, answer: str) -> None:
    from support.panel import press

    if answer not in (said := press(panel, button)):
        raise RuntimeError(said)


def plan(panel: Any) -> None:
    do(panel, panel.view.plan, "sites, for")


def update(panel: Any) -> None:
    do(panel, panel.view.update_map, "up to date")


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

    def searched(row: dict[str, str]) -> int:
        return int(value_at(layer_named("true_plant_map"), row) * (rng.random() < 0.8))

    panel = desktop.begin("occurrence", "reserve")
    desktop.shoot("occurrence_inputs")
    fill_in(panel, "occurrence", SPECIES="Giant hogweed", CREWS=2, SITES_PER_DAY=10)
    plan(panel)
    crew(panel, searched)
    save_first_page("field_sheet", panel.campaign.folder / "round_1_sheet.pdf")
    plan(panel)
    desktop.shoot("occurrence_round")
    dialog = processing.createAlgorithmDialog(
        "nextsite:proposeadaptivesample", {"AREA": layer_named("reserve")}
    )
    dialog.resize(900, 820)
    dialog.show()
    desktop.shoot("toolbox_dialog", dialog)
    dialog.close()

    panel = desktop.begin("intensity", "depth")
    plan(panel)
    desktop.shoot("intensity_round")

    panel = desktop.begin("monitoring", "transects")
    plan(panel)
    crew(panel, lambda row: rng.poisson(float(row["forecast"])))
    update(panel)
    plan(panel)
    desktop.shoot("monitoring_round")

    for question in ("sample", "absence"):  # they have no picture, but their steps must work
        panel = desktop.begin(question, "reserve")
        plan(panel)
        crew(panel, searched if question == "sample" else lambda _: 0)
        update(panel)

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
