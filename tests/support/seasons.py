"""A season of each kind on a real survey, whose own records stand in for what the crews would find."""

import csv
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsFeatureRequest,
    QgsProject,
    QgsRasterLayer,
    QgsRectangle,
    QgsVectorLayer,
)
from scipy.spatial import cKDTree

from .data import data_path
from .layers import column_of, vector, xy_of
from .panel import fill_in, fill_sheet, press, sent_sheet

UTM_32N = "EPSG:32632"
# About 20 m.
MOVE_IN_DEGREES = 0.00018


@dataclass
class Season:
    """`find` takes a row of a sheet, and gives its entries. `new_site` is a visit outside the plan."""

    question: str
    settings: dict
    find: Callable
    new_site: dict
    truth: float = None


def added(relative, name, where=None):
    path = data_path(relative)
    if path.endswith(".tif"):
        return QgsProject.instance().addMapLayer(QgsRasterLayer(path, name))
    layer = QgsVectorLayer(path, name)
    if where:
        layer = layer.materialize(QgsFeatureRequest().setFilterExpression(where))
        layer.setName(name)
    return QgsProject.instance().addMapLayer(layer)


def records(relative):
    with Path(data_path(relative)).open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def placed(x, y, source, target):
    systems = map(QgsCoordinateReferenceSystem, (source, target))
    point = QgsCoordinateTransform(*systems, QgsProject.instance()).transform(float(x), float(y))
    return point.x(), point.y()


def nest_search(cell_size):
    """The nests, and whether the cell around a site holds one."""
    nests = cKDTree([[float(each["x"]), float(each["y"])] for each in records("gorillas/nests.csv")])

    def find(row):
        nearest, _ = nests.query(placed(row["lon"], row["lat"], "EPSG:4326", UTM_32N), p=np.inf)
        return {"result": "yes" if nearest <= cell_size / 2 else "no"}

    return nests.data, find


def gorilla_nests():
    for name in ("vegetation", "elevation"):
        added(f"gorillas/{name}.tif", name)
    added("gorillas/boundary.geojson", "sanctuary")
    nests, find = nest_search(150)
    lon, lat = placed(*nests[0], UTM_32N, "EPSG:4326")
    settings = {
        "AREA": "sanctuary",
        "CELL_SIZE": 150,
        "DETECTION": 0.95,
        "COVARIATES": ["elevation"],
        "CLASS_COVARIATES": ["vegetation"],
        "N": 60,
        "SPECIES": "Cross River gorilla <nests>",
        "VISIT_COST": 45,
    }
    occupied = len(np.unique(nests // 150, axis=0)) * 0.15**2
    return Season("occurrence", settings, find, {"lon": lon, "lat": lat, "result": "yes"}, occupied)


def dogfish_biomass():
    depth = added("dogfish/depth.tif", "depth")
    added("dogfish/hauls.csv", "hauls", "year IN ('2018', '2021')")
    hauls = [each for each in records("dogfish/hauls.csv") if each["year"] == "2022"]
    tree = cKDTree([[float(each["x"]), float(each["y"])] for each in hauls])

    def find(row):
        haul = hauls[tree.query(placed(row["lon"], row["lat"], "EPSG:4326", depth.crs().authid()))[1]]
        return {"result": haul["catch_kg"], "effort": haul["area_swept"]}

    settings = {
        "AREA": "depth",
        "SURVEYS": "hauls",
        "COUNT_FIELD": "catch_kg",
        "COVARIATES": ["depth"],
        "N": 40,
        "EFFORT_AREA": 1e6,
        "UNIT": "kg",
        "SPECIES": "Spiny dogfish",
        "VISIT_COST": 2500,
    }
    extra = max(hauls, key=lambda each: float(each["catch_kg"]) < 50 and float(each["catch_kg"]))
    new_site = {"lon": extra["lon"], "lat": extra["lat"], "result": extra["catch_kg"], "effort": 0.1}
    return Season("intensity", settings, find, new_site)


def wren_routes():
    added("carolina_wren/missouri.geojson", "Missouri")
    counts = {e["route"]: e["count"] for e in records("carolina_wren/counts.csv") if e["year"] == "2013"}
    active = f"to_int(route) IN ({', '.join(counts)})"
    added("carolina_wren/routes.geojson", "routes", active)
    added("carolina_wren/counts.csv", "counts", f"{active} AND to_int(year) >= 2003 AND to_int(year) < 2013")

    def find(row):
        return {"result": counts[row["site_id"].strip("'").split("/")[0]]}

    settings = {
        "TRANSECTS": "routes",
        "COUNTS": "counts",
        "N": 15,
        "SPECIES": "Carolina wren",
        "VISIT_COST": 300,
    }
    return Season("monitoring", settings, find, counts, sum(map(int, counts.values())))


def lake_elevations():
    lakes = added("epa_frames/ne_lakes.geojson", "lakes")
    tree, heights = cKDTree(xy_of(lakes)), column_of(lakes, "ELEV")

    def find(row):
        return {"result": heights[tree.query(placed(row["lon"], row["lat"], "EPSG:4326", "EPSG:5070"))[1]]}

    settings = {"FRAME": "lakes", "STRATA_FIELD": "AREA_CAT", "N": 40, "SPECIES": "Lake elevation"}
    return Season("sample", settings, find, {"lon": -72.5, "lat": 42.2, "result": 9000}, np.mean(heights))


def no_gorillas_in_the_east():
    boundary = next(added("gorillas/boundary.geojson", "sanctuary").getFeatures()).geometry()
    nests, find = nest_search(50)
    east = boundary.clipped(QgsRectangle(nests[:, 0].max() + 100, 0, 1e7, 1e7))
    QgsProject.instance().addMapLayer(vector("Polygon", [east.asWkt()], UTM_32N, "east"))
    lon, lat = placed(*east.pointOnSurface().asPoint(), UTM_32N, "EPSG:4326")
    settings = {"AREA": "east", "CELL_SIZE": 50, "PREVALENCE": 0.05, "SPECIES": "Gorilla nests"}
    return Season("absence", settings, find, {"lon": lon, "lat": lat, "result": "no"})


def work(panel, season, mishap=lambda row, entry: entry, new_rows=()):
    """One trip of the crew, to the sites that are due. Returns its sheet."""

    def entry_of(row):
        if row["use"] != "base":
            return {}
        return mishap(row, {"date": f"{panel.campaign.rounds()[-1].year}-06-14", **season.find(row)})

    sheet = fill_sheet(sent_sheet(panel), entry_of, new_rows)
    panel.import_file(sheet)
    return sheet


def play(panel, season, look=lambda moment: None):
    """A round with all that goes wrong in the field. Returns the labels of its mishaps, and what was said."""
    said, view = {}, panel.view

    def note(moment):
        said[moment] = view.message.text()
        look(moment)

    fill_in(panel, season.question, **season.settings)
    look("inputs")
    press(panel, view.plan)
    note("planned")
    assert panel.campaign, said
    unlucky, labels, right = ["refused", "moved", "mistaken"], {}, {}

    def mishap(row, entry):
        if not unlucky:
            return entry
        labels[kind := unlucky.pop(0)] = row["label"]
        if kind == "refused":
            return {"result": "refused", "notes": "=The owner said no"}
        if kind == "moved":
            return {**entry, "lat": float(row["lat"]) + MOVE_IN_DEGREES, "observer": "Crew 1"}
        right.update(entry)
        return {**entry, "result": {"yes": "no", "no": "yes"}.get(entry["result"], 777)}

    new_site = season.new_site
    if season.question == "monitoring":
        planned = {each["site_id"].split("/")[0] for each in panel.campaign.sites()}
        new_site = next({"site_id": key, "result": n} for key, n in new_site.items() if key not in planned)
    sheet = work(panel, season, mishap, [new_site])
    note("imported")
    panel.import_file(fill_sheet(sheet, lambda row: right if row["label"] == labels["mistaken"] else {}))
    note("disagreed")
    press(panel, view.overrule)
    note("corrected")
    while any(each.is_open for each in panel.campaign.sites()):
        work(panel, season)
        assert "imported" in view.message.text(), view.message.text()
    press(panel, view.update_map)
    note("updated")
    return labels, said
