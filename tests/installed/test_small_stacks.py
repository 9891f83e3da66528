"""On macOS, Qt's threads have a stack of 512 kB. Any system can be given the same."""

import os
import subprocess
import sys

from support.data import ROOT

SCRIPT = """
import os, sys, nextsite
from qgis.core import QgsApplication
from qgis.PyQt.QtCore import QThreadPool
from support.running import in_background
application = QgsApplication([], False)
application.initQgis()
manager = application.taskManager()
(manager.threadPool() if hasattr(manager, "threadPool") else QThreadPool.globalInstance()).setStackSize(2**19)
plugin = nextsite.classFactory(None)
plugin.initProcessing()
inputs = {"SURVEYS": sys.argv[1], "COUNT_FIELD": "count", "REPORT": "TEMPORARY_OUTPUT"}
print(in_background("fitlgcp", inputs)[0], flush=True)
os._exit(0)
"""


def test_a_fit_and_its_report_with_threaded_linear_algebra_do_not_overrun_the_stack_of_a_task(example):
    settings = {**os.environ, "OPENBLAS_NUM_THREADS": "2"}
    command = [sys.executable, "-c", SCRIPT, example / "hauls.gpkg"]
    done = subprocess.run(
        command, cwd=ROOT / "tests", env=settings, capture_output=True, text=True, check=False
    )
    assert (done.returncode, done.stdout.split()) == (0, ["True"]), done.stderr
