"""The pages that a crew prints, read back by GDAL and by Poppler."""

import shutil
import subprocess
import unicodedata
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsProcessingException, QgsProject, QgsRasterLayer
from scipy import ndimage

from nextsite.processing_provider.layers.outputs import styles
from support.layers import box, grid_g, point_layer, raster, vector
from support.new_process import printed_by
from support.profile import Profile
from support.running import TEMPORARY, Log, error_of, in_background, run

SITE, GREEN, PURPLE = (213, 94, 0), (0, 200, 0), (120, 0, 200)
DPI = 100


@pytest.fixture(autouse=True)
def project():
    QgsProject.instance().clear()
    yield QgsProject.instance()
    QgsProject.instance().clear()


def pages_of(path):
    if not shutil.which("pdftotext"):
        pytest.skip("pdftotext is absent: install poppler-utils")
    text = subprocess.run(["pdftotext", "-raw", str(path), "-"], capture_output=True, check=True).stdout
    return [" ".join(page.split()) for page in unicodedata.normalize("NFKC", text.decode()).split("\f")[:-1]]


def where_is(colour, path):
    """The pixels of the first page that have this colour."""
    if not gdal.GetDriverByName("PDF") or not gdal.GetDriverByName("PDF").GetMetadataItem("DCAP_OPEN"):
        pytest.skip("this GDAL cannot read a PDF")
    pixels = gdal.OpenEx(f"PDF:1:{path}", open_options=[f"DPI={DPI}"]).ReadAsArray()[:3].astype(int)
    return np.abs(pixels - np.reshape(colour, (3, 1, 1))).max(axis=0) < 8


def row_of_sites(count, **columns):
    return point_layer([(500_000 + 100 * k, 6_000_000) for k in range(count)], **columns)


def test_there_is_a_page_for_each_crew_and_day_and_one_for_the_replacements(tmp_path):
    sites = run("proposeadaptivesample", AREA=grid_g(tmp_path), N=12, REPLACEMENTS=2, SEED=0)["OUTPUT"]
    words = {"SPECIES": "Fire ant", "INSTRUCTIONS": "Look for mounds"}
    pages = pages_of(
        run("exportfieldsheet", SITES=sites, CREWS=2, SITES_PER_DAY=3, PDF=TEMPORARY, **words)["PDF"]
    )
    headings = ["Crew 1, day 1", "Crew 2, day 1", "Crew 1, day 2", "Crew 2, day 2", "Replacements"]
    assert len(pages) == len(headings)
    for page, heading in zip(pages, headings):
        for words in (
            heading,
            "Fire ant",
            "100 m by 100 m",
            "Look for mounds.",
            "write 1",
            "Effort",
            "Scale 1:",
        ):
            assert words in page
    # Each label stands twice on one page: on its map and in its table.
    for number in range(1, 15):
        assert sorted(page.split().count(f"S{number}") for page in pages) == [0, 0, 0, 0, 2]


def test_a_long_day_goes_on_over_pages_and_loses_no_row():
    sites = row_of_sites(31, notes=["word " * 60] * 31)
    pages = pages_of(run("exportfieldsheet", SITES=sites, INSTRUCTIONS="word " * 120, PDF=TEMPORARY)["PDF"])
    assert [page.count("54.148") for page in pages] == [11, 10, 10]


@pytest.mark.parametrize(
    ("crs", "xy", "metres"),
    [
        ("EPSG:32633", [(500_000, 6_000_000), (503_000, 6_000_000)], 3001),
        ("EPSG:4326", [(10, 60), (11, 60)], 55_800),
        ("EPSG:4326", [(179.5, 60), (-179.5, 60)], 55_800),
        ("EPSG:3857", [(0, 8_399_738), (111_319, 8_399_738)], 55_800),
    ],
)
def test_a_ruler_on_the_page_agrees_with_the_scale(crs, xy, metres):
    path = run("exportfieldsheet", SITES=point_layer(xy, crs), PDF=TEMPORARY)["PDF"]
    scale = int(pages_of(path)[0].split("Scale 1:")[1].split()[0].replace(",", ""))
    dots, count = ndimage.label(where_is(SITE, path))
    one, other = np.array(ndimage.center_of_mass(dots > 0, dots, range(1, count + 1)))
    assert np.linalg.norm(one - other) / DPI * 0.0254 * scale == pytest.approx(metres, rel=0.01)


def test_a_task_draws_the_layers_that_the_project_shows(project, tmp_path):
    for colour, is_shown, role in (("#00c800", True, ""), ("#7800c8", False, ""), ("#7800c8", True, "map")):
        layer = vector("Polygon", [box(499_000, 5_999_000, 502_000, 6_001_000)])
        styles.plain(colour)(layer)
        layer.setCustomProperty("nextsite/role", role)
        project.addMapLayer(layer)
        project.layerTreeRoot().findLayer(layer).setItemVisibilityChecked(is_shown)
    path = tmp_path / "sheet.pdf"
    succeeded, _, log = in_background("exportfieldsheet", {"SITES": row_of_sites(3), "PDF": str(path)})
    assert succeeded, log.text
    assert where_is(GREEN, path).mean() > 0.3
    assert not where_is(PURPLE, path).any()
    assert (project.count(), project.layoutManager().layouts()) == (3, [])


def test_qgis_process_draws_the_project_that_it_is_given(project, tmp_path):
    ground = QgsRasterLayer(raster(tmp_path / "ground.tif", np.zeros((10, 10))))
    styles.ramp(0, 1, colours=("#00c800", "#00c800"))(ground)
    project.addMapLayer(ground)
    project.write(str(tmp_path / "survey.qgz"))
    run("proposeadaptivesample", AREA=grid_g(tmp_path), N=5, SEED=0, OUTPUT=str(tmp_path / "sites.gpkg"))
    command = "qgis_process run nextsite:exportfieldsheet {} -- SITES=sites.gpkg PDF=sheet.pdf"
    profile = Profile(tmp_path).enable()
    for option in ("", "--PROJECT_PATH=survey.qgz"):
        assert ("no background" in profile.shell(command.format(option), cwd=tmp_path)) == (not option)
        assert where_is(GREEN, tmp_path / "sheet.pdf").any() == bool(option)


def test_a_users_words_are_printed_and_not_run():
    words = "[% 6 * 7 %] <b>Å</b>"
    page = pages_of(run("exportfieldsheet", SITES=row_of_sites(1), SPECIES=words, PDF=TEMPORARY)["PDF"])[0]
    assert words in page


@pytest.mark.parametrize(
    ("size", "words"), [("25", "a cell of 25 m by 25 m"), ("a circle of 10 m", "search: a circle of 10 m.")]
)
def test_the_search_size_replaces_that_of_the_design(size, words):
    sites = row_of_sites(2, cell_ew_m=[100.0] * 2, cell_ns_m=[100.0] * 2)
    report = run("exportfieldsheet", SITES=sites, SEARCH_SIZE=size, REPORT=TEMPORARY)["REPORT"]
    assert words in Path(report).read_text("utf-8")


@pytest.mark.parametrize(
    ("settings", "cure"),
    [
        ({"SEARCH_SIZE": "-5"}, "side of a square"),
        ({"SPECIES": "x" * 81}, "Shorten it"),
        ({"SITES_PER_DAY": 1}, "Export fewer sites"),
    ],
)
def test_what_cannot_be_printed_is_refused(settings, cure):
    assert cure in error_of("exportfieldsheet", SITES=row_of_sites(501), PDF=TEMPORARY, **settings)


def test_a_cancelled_run_leaves_no_file(tmp_path):
    files = {name: str(tmp_path / f"sheet.{name.lower()}") for name in ("PDF", "CSV")}
    with pytest.raises(QgsProcessingException):
        run("exportfieldsheet", Log(cancel_at=50), SITES=row_of_sites(10), SITES_PER_DAY=1, **files)
    assert not list(tmp_path.iterdir())


def test_without_numba_the_sheet_says_nothing_of_it(tmp_path):
    script = """
from support.layers import box, point_layer, vector
plugin.initProcessing()
sites = point_layer([(500_000 + 100 * k, 6_000_000 + 70 * (k % 3)) for k in range(9)])
land = vector("Polygon", [box(500_140, 5_999_900, 500_160, 6_000_200)])
succeeded, _, log = in_background("exportfieldsheet", {"SITES": sites, "AVOID": land, "REPORT": "sheet.html"})
print(succeeded, log.warnings)
"""
    assert printed_by(script, tmp_path, NEXTSITE_NO_NUMBA="1") == "True []"
