"""Background tasks in a process of their own, since what goes wrong here crashes QGIS."""

from support.new_process import printed_by

# On macOS, Qt's threads have a stack of 512 kB. Any system can be given the same.
SMALL_STACK = """
(manager.threadPool() if hasattr(manager, "threadPool") else QThreadPool.globalInstance()).setStackSize(2**19)
plugin.initProcessing()
inputs = {"SURVEYS": "hauls.gpkg", "COUNT_FIELD": "count", "REPORT": "TEMPORARY_OUTPUT"}
print(in_background("fitlgcp", inputs)[0])
"""
UNLOADING = """
plugin.initProcessing()
manager.progressChanged.connect(lambda *_: plugin.unload())
ok, _, log = in_background("optimisedesign", {"AREA": "depth.tif", "N": 5, "REPORT": "TEMPORARY_OUTPUT"})
print(ok, log.warnings[-1])
"""


def test_threaded_linear_algebra_does_not_overrun_the_small_stack_of_a_task(example):
    assert printed_by(SMALL_STACK, example, OPENBLAS_NUM_THREADS="2") == "True"


def test_unloading_the_plugin_cancels_a_run_from_the_toolbox(example):
    assert printed_by(UNLOADING, example).startswith("False Cancelled")
