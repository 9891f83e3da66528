"""The child process of `bench_support.in_new_process`."""

import json
import os
import re
import sys
import time
from pathlib import Path

from headless import start_qgis


def peak_gigabytes():
    """`ru_maxrss` would start at the parent's size."""
    return int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) * 1024 / 1e9


start_qgis()

import processing  # noqa: E402

for algorithm, parameters in json.loads(sys.argv[1]):
    before, clock = peak_gigabytes(), time.perf_counter()
    processing.run(f"nextsite:{algorithm}", parameters)
    seconds, peak = time.perf_counter() - clock, peak_gigabytes()
print(json.dumps({"seconds": seconds, "gigabytes": peak, "added": peak - before}), flush=True)
os._exit(0)  # QGIS can crash while Python takes it apart
