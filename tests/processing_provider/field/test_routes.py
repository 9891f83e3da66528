"""Crews, days and ways round land, as the CSV and the GPX give them."""

import csv
from collections import Counter
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from pyproj import Geod
from qgis.core import QgsGeometry, QgsLineString, QgsVectorLayer
from scipy.sparse.csgraph import shortest_path

from support.data import data_path
from support.layers import box, point_layer, vector
from support.running import TEMPORARY, Log, error_of, run

GPX = "{http://www.topografix.com/GPX/1/1}"
ORIGIN = np.array([500_000, 6_000_000])
UTM_SCALE = 0.9996


def exported(sites, log=None, **settings):
    """The results, the CSV's rows, and each GPX route's names and degrees by its own name."""
    results = run("exportfieldsheet", log, SITES=sites, GPX=TEMPORARY, **settings)
    rows = list(csv.DictReader(Path(results["CSV"]).read_text("utf-8-sig").splitlines()))
    routes = {}
    for route in ElementTree.parse(results["GPX"]).iter(f"{GPX}rte"):
        points = route.findall(f"{GPX}rtept")
        routes[route.findtext(f"{GPX}name")] = (
            [point.findtext(f"{GPX}name") for point in points],
            np.array([(point.get("lon"), point.get("lat")) for point in points], dtype=float),
        )
    return results, rows, routes


def scattered(count, **columns):
    return point_layer(ORIGIN + 5000 * np.random.default_rng(0).random((count, 2)), **columns)


def boxes(*corners):
    return vector("Polygon", [box(*(np.reshape(each, (2, 2)) + ORIGIN).ravel()) for each in corners])


def line(xy):
    return QgsGeometry(QgsLineString(*np.transpose(xy).tolist()))


def test_each_crew_and_day_has_a_round_trip_from_the_start():
    results, rows, routes = exported(scattered(23), START="502000,6002000", CREWS=2, SITES_PER_DAY=5)
    assert ",".join(rows[0]).startswith(
        "stop,site_id,rank,use,lon,lat,result,label,status,effort,date,observer,notes,crew,field_day"
    )
    days = Counter((row["crew"], row["field_day"]) for row in rows)
    assert (len(days), max(days.values()), results["FIELD_DAYS"]) == (6, 4, 3)
    for crew, day in days:
        labels = [row["label"] for row in rows if (row["crew"], row["field_day"]) == (crew, day)]
        assert routes[f"Crew {crew}, day {day}"][0] == ["Start", *labels, "Start"]
    metres = sum(Geod(ellps="WGS84").line_length(*places.T) for _, places in routes.values())
    assert results["ROUTE_LENGTH"] == pytest.approx(metres, rel=1e-4)


def test_a_start_in_another_crs_is_moved_and_a_distant_one_is_doubted():
    _, _, routes = exported(scattered(3), START="15.01,54.15 [EPSG:4326]")
    assert routes["Route"][1][0] == pytest.approx([15.01, 54.15])
    log = Log()
    exported(scattered(3), log, START="54.15,15.01 [EPSG:4326]")
    assert "x comes before y" in log.text


def test_a_long_route_is_split_into_parts_that_join_up():
    _, rows, routes = exported(scattered(600))
    parts = [names for names, _ in routes.values()]
    assert list(routes) == ["Route (1/3)", "Route (2/3)", "Route (3/3)"]
    assert max(map(len, parts)) == 250
    assert (parts[0][-1], parts[1][-1]) == (parts[1][0], parts[2][0])
    assert parts[0] + parts[1][1:] + parts[2][1:] == [row["label"] for row in rows]


def test_a_transect_has_both_ends():
    sites = vector("LineString", ["LineString(15 54, 15.1 54, 15.1 54.2)"], "EPSG:4326", label=["T1"])
    _, (row,), routes = exported(sites)
    assert [row[name] for name in ("start_lon", "start_lat", "end_lon", "end_lat")] == [
        "15",
        "54",
        "15.1",
        "54.2",
    ]
    assert routes["Route"][0] == ["T1 start", "T1 end"]
    assert routes["Route"][1] == pytest.approx(np.array([(15, 54), (15.1, 54.2)]))


def test_a_refused_site_and_one_with_no_position_are_listed_but_on_no_route():
    places = ["Point(500000 6000000)", "Point(500100 6000000)", None, "Point(500300 6000000)"]
    sites, log = vector("Point", places, label=list("abcd"), status=[None, "refused", None, None]), Log()
    _, rows, routes = exported(sites, log)
    assert sorted(routes["Route"][0]) == ["a", "d"]
    assert [(row["label"], row["crew"]) for row in rows[2:]] == [("c", "1"), ("b", "")]
    assert "1 site(s) have no position (c)" in log.text


def test_a_monitoring_plan_has_one_column_for_the_effort():
    _, (row,), _ = exported(scattered(1, res_effort=[2.5]))
    assert (row["res_effort"], "effort" in row) == ("2.5", False)


@pytest.mark.parametrize("seed", range(4))
def test_the_way_round_is_as_short_as_that_of_a_full_visibility_graph(seed):
    rng = np.random.default_rng(seed)
    west, south = 400 + 700 * np.arange(6), rng.uniform(-1500, -100, 6)
    corners = np.column_stack([west, south, west + rng.uniform(5, 400, 6), rng.uniform(100, 1500, 6)])
    ends = np.array([(0, 0), (5000, 0)])
    nodes = np.concatenate([ends, corners[:, [0, 1, 0, 3, 2, 1, 2, 3]].reshape(-1, 2)])
    inner = QgsGeometry.unaryUnion([QgsGeometry.fromWkt(box(*each)) for each in corners]).buffer(-0.01, 1)
    graph = [[np.linalg.norm(a - b) * (not line([a, b]).intersects(inner)) for a in nodes] for b in nodes]
    shortest = shortest_path(np.array(graph))[0, 1] / UTM_SCALE
    results, _, _ = exported(point_layer(ORIGIN + ends), AVOID=boxes(*corners))
    assert shortest <= results["ROUTE_LENGTH"] < 1.05 * shortest


def test_sites_on_one_side_of_a_wall_are_visited_together():
    xy = ORIGIN + [(x, y) for y in (0, 1000, 2000) for x in (-50, 50)]
    sites = point_layer(xy, label=["w1", "e1", "w2", "e2", "w3", "e3"])
    _, rows, _ = exported(sites, AVOID=boxes((-10, -900, 10, 2900)))
    assert "".join(row["label"][0] for row in rows) in ("wwweee", "eeewww")


def test_a_site_inside_and_a_site_with_no_way_round_are_reached_with_a_warning():
    ring = [(900, -200, 950, 200), (1250, -200, 1300, 200), (900, -250, 1300, -200), (900, 200, 1300, 250)]
    sites, log = (
        point_layer(np.add(ORIGIN, [(0, 0), (1100, 0), (0, 1000)]), label=["open", "pond", "dry"]),
        Log(),
    )
    _, _, routes = exported(sites, log, AVOID=boxes(*ring, (-100, 900, 100, 1100)), START="499000,6000000")
    assert {"open", "pond", "dry"} <= set(routes["Route"][0])
    assert "lie inside 'layer' (dry)" in log.text
    assert "No way round 'layer' was found to pond" in log.text


def test_too_many_sites_for_a_way_round_are_refused():
    assert "2,000 sites" in error_of("exportfieldsheet", SITES=scattered(2001), AVOID=boxes((0, 0, 1, 1)))


def test_the_mackerel_route_goes_round_ireland():
    land, area = data_path("mackerel/land.geojson"), data_path("mackerel/b_depth.tif")
    sites = run("rejectiondesign", AREA=area, EXCLUDE=land, N=40, SEED=1)["OUTPUT"]
    ashore = QgsGeometry.unaryUnion([each.geometry() for each in QgsVectorLayer(land).getFeatures()])

    def crossed(**settings):
        routes = exported(sites, START="-8.2,51.7 [EPSG:4326]", SITES_PER_DAY=8, **settings)[2]
        return sum(line(places).intersection(ashore).length() for _, places in routes.values())

    assert crossed() > 1
    assert crossed(AVOID=land) == 0
