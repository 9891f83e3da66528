"""The child process of `bench_support.in_new_process`."""

import json
import os
import re
import sys
import time
import traceback
from pathlib import Path

from headless import start_qgis
from qgis.core import QgsProcessingFeedback


def peak_gigabytes():
    """`ru_maxrss` would start at the parent's size."""
    return int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) * 1024 / 1e9


class Watch(QgsProcessingFeedback):
    """Keeps the longest processor time for which a cancel would have gone unseen, and where it ended."""

    def __init__(self):
        super().__init__()
        self.last, self.wait, self.place = time.process_time(), 0.0, ""

    def isCanceled(self):
        now = time.process_time()
        if now - self.last > self.wait:
            callers = [each for each in traceback.extract_stack()[:-1] if "progress" not in each.filename]
            self.place = " < ".join(f"{Path(each.filename).name}:{each.lineno}" for each in callers[:-4:-1])
            self.wait = now - self.last
        self.last = now
        return False


def measured(algorithm, parameters):
    watch, before, wall, cpu = Watch(), peak_gigabytes(), time.perf_counter(), time.process_time()
    results = processing.run(f"nextsite:{algorithm}", parameters, feedback=watch)
    watch.isCanceled()
    return {
        "algorithm": algorithm,
        "seconds": time.perf_counter() - wall,
        "cpu": time.process_time() - cpu,
        "gigabytes": peak_gigabytes(),
        "added": peak_gigabytes() - before,
        "wait": watch.wait,
        "place": watch.place,
        "figures": {name: value for name, value in results.items() if isinstance(value, (int, float))},
    }


start_qgis()

import processing  # noqa: E402

print(json.dumps([measured(*run) for run in json.loads(sys.argv[1])]), flush=True)
os._exit(0)  # QGIS can crash while Python takes it apart
