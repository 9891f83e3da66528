"""Runs a script in a QGIS process of its own, with the plugin made but not yet started."""

import os
import subprocess
import sys

from support.data import ROOT

START = """
import os, sys, nextsite
from qgis.core import QgsApplication
from qgis.PyQt.QtCore import QThreadPool
from support.running import in_background
application = QgsApplication([], False)
application.initQgis()
manager, plugin = application.taskManager(), nextsite.classFactory(None)
"""


def printed_by(script, folder, **settings):
    environment = {**os.environ, "PYTHONPATH": str(ROOT / "tests"), **settings}
    command = [sys.executable, "-u", "-c", f"{START}{script}os._exit(0)"]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()
