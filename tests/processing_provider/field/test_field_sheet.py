import csv
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from qgis.core import QgsVectorLayer

from support.layers import column_of, g_point, grid_g, values_of, vector, xy_of
from support.running import TEMPORARY, Log, error_of, run

GPX = "{http://www.topografix.com/GPX/1/1}"


def read(path, delimiter=","):
    with Path(path).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file, delimiter=delimiter))


@pytest.fixture
def sites(tmp_path):
    return run("proposeadaptivesample", AREA=grid_g(tmp_path), N=20, REPLACEMENTS=3, SEED=0)["OUTPUT"]


def test_a_route_is_shorter_than_rank_order_and_replacements_come_last(sites):
    routed, ranked = (run("exportfieldsheet", SITES=sites, ORDER=order) for order in (0, 1))
    assert [int(row["rank"]) for row in read(ranked["CSV"])] == list(range(1, 24))
    ranks = [int(row["rank"]) for row in read(routed["CSV"])]
    assert sorted(ranks[:20]) + ranks[20:] == list(range(1, 24))
    walked = np.linalg.norm(np.diff(xy_of(sites)[np.array(ranks[:20]) - 1], axis=0), axis=1).sum()
    assert routed["ROUTE_LENGTH"] == pytest.approx(walked, rel=0.001)
    assert routed["ROUTE_LENGTH"] < ranked["ROUTE_LENGTH"] / 2


def test_gdal_reads_the_waypoints_where_the_sites_are(sites):
    path = run("exportfieldsheet", SITES=sites, ORDER=1, GPX=TEMPORARY)["GPX"]
    waypoints = QgsVectorLayer(f"{path}|layername=waypoints", "waypoints", "ogr")
    assert column_of(waypoints, "name") == column_of(sites, "label")
    assert column_of(waypoints, "cmt") == column_of(sites, "site_id")
    assert xy_of(waypoints) == pytest.approx(
        np.column_stack([column_of(sites, "lon"), column_of(sites, "lat")]), abs=1e-7
    )


@pytest.mark.parametrize(("style", "delimiter"), [(0, ","), (1, ";")])
def test_the_filled_in_sheet_comes_straight_back_as_survey_data(tmp_path, sites, style, delimiter):
    path = run("exportfieldsheet", SITES=sites, ORDER=1, CSV_STYLE=style)["CSV"]
    rows = read(path, delimiter)
    rows[0]["result"], rows[1]["result"] = "yes", "0"
    with Path(path).open("w", encoding="utf-8-sig", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]), delimiter=delimiter)
        writer.writeheader()
        writer.writerows(rows)
    mapped = values_of(run("computemarginals", AREA=grid_g(tmp_path), SURVEYS=path, BETA=0)["OUTPUT"])
    col, row = ((xy_of(sites)[:3] - (500_000, 6_001_000)) / (100, -100)).astype(int).T
    assert mapped[row, col] == pytest.approx([1, 1 / 6, 0.5])


def test_site_names_stay_text_in_all_three_files():
    names = ["=1+1", "007", "<b>Å & ø</b>", "MAR-1", "Plain"]
    layer = vector(
        "Point", [g_point(0, col) for col in range(5)], site_id=names, label=names, rank=[1, 2, 3, 4, 5]
    )
    results = run("exportfieldsheet", SITES=layer, ORDER=1, GPX=TEMPORARY, REPORT=TEMPORARY)
    assert [row["site_id"] for row in read(results["CSV"])] == ["'=1+1", "'007", names[2], "'MAR-1", "Plain"]
    assert [
        point.findtext(f"{GPX}name") for point in ElementTree.parse(results["GPX"]).iter(f"{GPX}wpt")
    ] == names
    assert "&lt;b&gt;Å &amp; ø" in Path(results["REPORT"]).read_text(encoding="utf-8")


def test_each_planned_day_has_its_own_route_and_a_transect_its_track():
    lines = [f"LineString({500_000 + 100 * k} 6000000, {500_000 + 100 * k} 6000500)" for k in range(4)]
    layer = vector("LineString", lines, site_id=list("abcd"), use=["base"] * 4, day=[130, 120, 130, 120])
    results = run("exportfieldsheet", SITES=layer, GPX=TEMPORARY, REPORT=TEMPORARY)
    assert [row["day"] for row in read(results["CSV"])] == ["120", "120", "130", "130"]
    root = ElementTree.parse(results["GPX"]).getroot()
    assert (len(root.findall(f"{GPX}rte")), len(root.findall(f"{GPX}trk"))) == (2, 4)


def test_sites_with_no_crs_get_x_and_y_and_no_gpx():
    log = Log()
    results = run(
        "exportfieldsheet", log, SITES=vector("Point", ["Point(1.5 2)"], None, n=[1]), GPX=TEMPORARY
    )
    assert (read(results["CSV"])[0]["x"], "GPX" in results) == ("1.5", False)
    assert "No GPX" in log.text


def test_an_empty_layer_is_refused():
    assert "has no sites" in error_of("exportfieldsheet", SITES=vector("Point", [], n=[]))
