"""Limits, full disks, and runs side by side or by the hundred."""

import gc
import importlib
import time
import weakref
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsApplication, QgsProcessingContext, QgsVectorLayer
from qgis.PyQt.QtCore import QEvent

from support.inputs import PLAIN, XY, capped, clean_surveys, saved, text_file
from support.layers import box, column_of, point_layer, raster, values_of, vector, xy_of
from support.running import Log, error_of, run, side_by_side

on_linux = pytest.mark.skipif(not Path("/proc/self/statm").exists(), reason="reads /proc")
COUNTRY = box(200_000, 5_500_000, 800_000, 6_400_000)


def bytes_in_use(column):
    """Column 0 is the address space, and 1 the resident memory."""
    return int(Path("/proc/self/statm").read_text().split()[column]) * 4096


def contents(folder):
    return {path.name: path.is_file() and path.read_bytes() for path in folder.iterdir()}


@on_linux
@pytest.mark.parametrize(
    ("algorithm", "settings", "cure"),
    [
        *[
            (name, {"CELL_SIZE": 2}, "(CELL_SIZE) larger")
            for name in ("computemarginals", "simulateoccurrence", "comparestrategies")
        ],
        *[
            (name, {"CELL_SIZE": 2, "N": 5}, "(CELL_SIZE) larger")
            for name in ("proposeadaptivesample", "rejectiondesign", "optimisedesign")
        ],
        ("rejectiondesign", {"N": 10**9}, "(N)"),
        ("rejectiondesign", {"N": 5, "REPLACEMENTS": 10**9}, "1,000,000"),
        ("optimisedesign", {"N": 10**6}, "1,500"),
        (
            "rejectiondesign",
            {"CELL_SIZE": 500, "N": 5, "FIRST_DAY": 1, "LAST_DAY": 365, "DAY_STEP": 1},
            "DAY_STEP",
        ),
    ],
)
def test_a_run_past_a_limit_is_refused_under_a_cap_on_memory_and_time(g, algorithm, settings, cure):
    run("rejectiondesign", AREA=g, N=1)  # so that the libraries are loaded
    area, start = vector("Polygon", [COUNTRY]), time.process_time()
    with capped("RLIMIT_AS", bytes_in_use(0) + 500_000_000):
        message = error_of(algorithm, AREA=area, **settings)
    assert cure in message
    assert time.process_time() - start < 20


@on_linux
@pytest.mark.parametrize(
    ("transects", "last_year", "cause"), [(5001, 2021, "the limit is 5,000"), (5, 2921, "mistyped year")]
)
def test_too_many_transects_or_years_are_refused_under_a_cap_on_memory(transects, last_year, cause):
    xy = np.random.default_rng(0).uniform(1, 100_000, (transects, 2))
    years = [last_year, *[2020] * (transects - 1)]
    layer = point_layer(xy, id=range(transects), year=years, n=[3] * transects)
    fields = {"ID_FIELD": "id", "YEAR_FIELD": "year", "COUNT_FIELD": "n"}
    importlib.import_module("nextsite.processing_provider.runs.fitdynamicmodel")
    with capped("RLIMIT_AS", bytes_in_use(0) + 500_000_000):
        assert cause in error_of("fitdynamicmodel", TRANSECTS=layer, COUNTS=layer, **fields)


@on_linux
def test_a_raster_past_the_limit_is_refused_before_it_is_read(tmp_path):
    path = str(tmp_path / "country.tif")
    huge = gdal.GetDriverByName("GTiff").Create(path, 40_000, 40_000, options=["SPARSE_OK=YES", "TILED=YES"])
    huge.SetGeoTransform((0, 2, 0, 0, 0, -2))
    del huge
    with capped("RLIMIT_AS", bytes_in_use(0) + 500_000_000):
        assert "Resample 'country'" in error_of("computemarginals", AREA=path)


@pytest.mark.parametrize("name", ["s.gpkg", "s.shp", "s.geojson", "s.csv", "s.kml", "s.xlsx"])
def test_a_full_disk_leaves_the_earlier_sites_and_nothing_else(g, tmp_path, name):
    run("rejectiondesign", AREA=g, N=2, OUTPUT=str(tmp_path / name))
    before = contents(tmp_path)
    with capped("RLIMIT_FSIZE", 4000):
        message = error_of("rejectiondesign", AREA=g, N=300, OUTPUT=str(tmp_path / name))
    assert "the disk is not full" in message
    assert contents(tmp_path) == before


def test_a_full_disk_leaves_the_earlier_raster(tmp_path):
    area = raster(tmp_path / "area.tif", np.ones((200, 200)))
    output = run("simulateoccurrence", AREA=area, BETA=0, OUTPUT=str(tmp_path / "map.tif"))["OUTPUT"]
    before = contents(tmp_path)
    with capped("RLIMIT_FSIZE", 2000):
        message = error_of("simulateoccurrence", AREA=area, BETA=0, OUTPUT=output)
    assert "the disk is not full" in message
    assert contents(tmp_path) == before


def test_if_the_last_output_cannot_be_moved_into_place_the_first_is_put_back(g, tmp_path):
    outputs = {"OUTPUT": str(tmp_path / "s.shp"), "ACCEPTANCE": str(tmp_path / "a.tif")}
    run("rejectiondesign", AREA=g, N=2, OUTPUT=outputs["OUTPUT"])
    before = contents(tmp_path)

    class Intruder(Log):
        def pushInfo(self, message):
            (tmp_path / "a.tif").mkdir(exist_ok=True) if "study area" in message else None

    assert "ACCEPTANCE cannot be written" in error_of("rejectiondesign", Intruder(), AREA=g, N=5, **outputs)
    assert contents(tmp_path) == {**before, "a.tif": False}


@pytest.mark.parametrize("output", ["OUTPUT", "ACCEPTANCE"])
def test_a_cancel_is_heard_while_an_output_is_being_written(g, tmp_path, output):
    path = tmp_path / ("s.gpkg" if output == "OUTPUT" else "a.tif")
    path.write_text("earlier")

    class Impatient(Log):
        def isCanceled(self):
            begun = list(tmp_path.glob(".nextsite-*"))
            self.written = [file.stat().st_size for folder in begun for file in folder.iterdir()]
            return bool(begun)

    log = Impatient()
    assert "Cancelled" in error_of("rejectiondesign", log, AREA=g, N=5, **{output: str(path)})
    assert sum(log.written) < 100
    assert contents(tmp_path) == {path.name: b"earlier"}


def test_a_folder_that_cannot_be_made_is_refused_before_the_work(g, tmp_path):
    (tmp_path / "file").touch()
    log = Log()
    assert "folder is writable" in error_of(
        "rejectiondesign", log, AREA=g, N=2, OUTPUT=str(tmp_path / "file" / "s.gpkg")
    )
    assert "study area" not in log.text


def test_no_kind_of_input_can_be_overwritten(g, tmp_path):
    text = text_file(tmp_path / "legacy.csv", PLAIN, encoding="utf-16")
    assert "also the input LEGACY" in error_of("rejectiondesign", AREA=g, N=2, LEGACY=text, OUTPUT=text)
    package = saved(clean_surveys(), tmp_path / "all.gpkg", "old")
    for legacy in (package, f"{package}|layername=old"):
        same = f"ogr:dbname='{package}' table=\"old\" (geom)"
        assert "also the input LEGACY" in error_of("rejectiondesign", AREA=g, N=2, LEGACY=legacy, OUTPUT=same)
    run("rejectiondesign", AREA=g, N=2, LEGACY=package, OUTPUT=same.replace('"old"', '"new"'))
    assert [QgsVectorLayer(f"{package}|layername={name}").featureCount() for name in ("old", "new")] == [5, 7]


@pytest.mark.parametrize("name", ["s.csv", "s.shp"])
def test_text_stays_text_in_an_output(g, tmp_path, name):
    notes = ["=1+1", "@SUM(A1)", "-2+3", "-2.5", "Étang"]
    sites = run(
        "rejectiondesign", AREA=g, N=1, LEGACY=point_layer(XY, note=notes), OUTPUT=str(tmp_path / name)
    )
    inert = ["'=1+1", "'@SUM(A1)", "'-2+3", "-2.5", "Étang"]
    assert set(column_of(sites["OUTPUT"], "note")[1:]) == set(inert if name == "s.csv" else notes)


def test_algorithms_running_at_once_give_what_each_gives_alone(tmp_path):
    area = raster(tmp_path / "area.tif", np.ones((30, 30)))
    surveys = saved(clean_surveys(), tmp_path / "s.gpkg")
    mapping = {"SURVEYS": surveys, "RESULT_FIELD": "trouvé"}
    jobs = [
        ("computemarginals", {**mapping, "METHOD": 2}, "tif"),
        ("proposeadaptivesample", {**mapping, "N": 10}, "gpkg"),
        ("rejectiondesign", {"N": 200, "MIN_DISTANCE": 50}, "gpkg"),
        ("optimisedesign", {"N": 5}, "gpkg"),
    ]

    def results(some, label):
        runs = [
            (
                name,
                {"AREA": area, "SEED": 3, "OUTPUT": str(tmp_path / f"{name}-{label}.{ending}"), **settings},
            )
            for name, settings, ending in some
        ]
        for succeeded, _, log in side_by_side(runs):
            assert succeeded, log.text
        paths = [parameters["OUTPUT"] for _, parameters in runs]
        return [values_of(path) if path.endswith("tif") else xy_of(path) for path in paths]

    alone = [results([job], "alone")[0] for job in jobs]
    together = results(jobs, "together")
    for one, other in zip(alone, together):
        assert np.array_equal(one, other)


@on_linux
@pytest.mark.parametrize("ending", ["success", "report", "error", "cancel"])
def test_a_run_leaves_neither_its_context_nor_an_open_file_to_the_garbage_collector(g, tmp_path, ending):
    surveys = saved(clean_surveys(), tmp_path / "s.gpkg")
    mapping = {"SURVEYS": surveys, "RESULT_FIELD": "trouvé", "METHOD": 2}
    name, settings = {
        "success": ("computemarginals", mapping),
        "report": ("optimisedesign", {"N": 3, "LEGACY": surveys, "REPORT": str(tmp_path / "r.html")}),
        "error": ("rejectiondesign", {"N": 10**9, "LEGACY": surveys}),
        "cancel": ("computemarginals", mapping),
    }[ending]
    algorithm = QgsApplication.processingRegistry().algorithmById(f"nextsite:{name}")
    context, log = QgsProcessingContext(), Log(cancel_at=30 if ending == "cancel" else None)
    gc.disable()
    try:
        succeeded = algorithm.run({"AREA": g, **settings}, context, log)[1]
        left = weakref.ref(context)
        del context
        assert succeeded == (ending in ("success", "report")), log.text
        assert left() is None
        QgsApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)  # for the files that QGIS pools
        assert Path(surveys).resolve() not in [each.resolve() for each in Path("/proc/self/fd").iterdir()]
    finally:
        gc.enable()


@on_linux
def test_a_hundred_runs_leak_neither_memory_nor_open_files(tmp_path):
    area = raster(tmp_path / "area.tif", np.ones((200, 200)))
    outputs = {"OUTPUT": str(tmp_path / "s.gpkg"), "ACCEPTANCE": str(tmp_path / "a.tif")}

    def in_use(runs):
        for _ in range(runs):
            run("rejectiondesign", AREA=area, N=5, **outputs)
        gc.collect()
        return bytes_in_use(1), len(list(Path("/proc/self/fd").iterdir()))

    (memory, files), (memory_after, files_after) = in_use(5), in_use(100)
    assert files_after <= files
    assert memory_after - memory < 15_000_000  # one leaked copy of the area a run would be 32 MB
    assert not [
        name for name in gdal.ReadDirRecursive("/vsimem/") or [] if "nextsite" in name and name[-1] != "/"
    ]
