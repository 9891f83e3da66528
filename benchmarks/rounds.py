"""Whole rounds with the default methods and every report, as lists of `(algorithm, parameters)`."""

from bench_support import DATA, in_new_process
from osgeo import gdal

gdal.UseExceptions()


def _outputs(folder, **names):
    return {key: str(folder / name) for key, name in names.items()}


def _points(folder, table, crs, x="x", y="y", where=None):
    path = str(folder / f"{table.replace('/', '_')}{len(where or '')}.gpkg")
    options = [f"X_POSSIBLE_NAMES={x}", f"Y_POSSIBLE_NAMES={y}", "AUTODETECT_TYPE=YES"]
    source = gdal.OpenEx(str(DATA / f"{table}.csv"), gdal.OF_VECTOR, open_options=options)
    gdal.VectorTranslate(path, source, dstSRS=crs, reproject=False, where=where)
    return path


def occurrence_round(folder, inputs, count, fit=(), plan=()):
    shared = {**inputs, "SEED": 1, **_outputs(folder, MODEL="model.json")}
    report, later = _outputs(folder, REPORT="report.html"), {**shared, **dict(plan)}
    return [
        ("fithmrf", {**shared, **report, **dict(fit)}),
        ("computemarginals", {**later, **report, **_outputs(folder, OUTPUT="map.tif")}),
        ("proposeadaptivesample", {**later, "N": count, **_outputs(folder, OUTPUT="sites.gpkg")}),
    ]


def intensity_round(folder, samples, scene, design):
    model, report = _outputs(folder, MODEL="model.json"), _outputs(folder, REPORT="report.html")
    scene, sites = {**scene, **model, "SEED": 1}, str(folder / "sites.gpkg")
    planning = {**scene, "EFFORT": design.get("EFFORT", 1)}
    return [
        ("fitlgcp", {**samples, "LIKELIHOOD": 4, **model, **report}),
        ("predictintensity", {**scene, **report, **_outputs(folder, OUTPUT="map.tif")}),
        ("optimisedesign", {**planning, **design, "CRITERION": 3, "OUTPUT": sites}),
        ("evaluatedesign", {**planning, "DESIGN": sites, "COMPARE": False}),
    ]


def monitoring_round(folder, inputs, count):
    shared = {**inputs, "SEED": 1, **_outputs(folder, MODEL="model.json", REPORT="report.html")}
    outputs = _outputs(folder, OUTPUT="sites.gpkg", FORECAST="map.gpkg")
    return [
        ("fitdynamicmodel", {**shared, **_outputs(folder, TOTALS="totals.csv")}),
        ("ekftransectdesign", {**shared, "N": count, **outputs}),
    ]


def tutorials(folder):
    """The first round of each, as the panel runs it."""
    in_new_process(("createexample", {"OUTPUT": str(folder / "example"), "SEED": 1}))

    def layers(**names):
        return _outputs(folder / "example", **names)

    plant = {**layers(AREA="reserve.gpkg", SURVEYS="searches.gpkg"), "CELL_SIZE": 200, "DETECTION": 0.8}
    depth = {"COVARIATES": [str(folder / "example" / "depth.tif")]}
    hauls = {**layers(SURVEYS="hauls.gpkg"), "COUNT_FIELD": "count", "EFFORT_FIELD": "volume", **depth}
    sea = {**layers(AREA="depth.tif", EXCLUDE="land.gpkg"), **depth}
    ducks = layers(TRANSECTS="transects.gpkg", COUNTS="brood_counts.gpkg")
    ducks.update(ID_FIELD="transect", YEAR_FIELD="year", COUNT_FIELD="count")
    return {
        "occurrence": occurrence_round(folder, plant, 40),
        "intensity": intensity_round(folder, hauls, sea, {"N": 30, "MIN_DISTANCE": 1500}),
        "monitoring": monitoring_round(folder, ducks, 10),
    }


def dogfish_hauls(folder, whole=False):
    hauls = _points(folder, "dogfish/hauls", "EPSG:32609")
    if whole:
        query = "SELECT geom, year, depth, area_swept, CAST(catch_kg + 0.999 AS INT) AS catch_kg FROM hauls"
        hauls, source = str(folder / "whole.gpkg"), hauls
        gdal.VectorTranslate(hauls, source, SQLStatement=query)
    fields = {"COUNT_FIELD": "catch_kg", "EFFORT_FIELD": "area_swept", "YEAR_FIELD": "year"}
    return {"SURVEYS": hauls, **fields, "COVARIATE_FIELDS": ["depth"]}


def real_surveys(folder):
    def lanternfly(where):
        return _points(folder, "lanternfly/cells", "EPSG:4326", "longitude", "latitude", where)

    def sea(name):
        depth = str(DATA / name / "depth.tif")
        return {"AREA": depth, "COVARIATES": [depth]}

    searched = "present IS NOT NULL AND longitude > -83 AND latitude > 36"
    east = folder / "east.geojson"
    ring = "[-83, 36], [-69, 36], [-69, 45], [-83, 45], [-83, 36]"
    east.write_text(f'{{"type": "Polygon", "coordinates": [[{ring}]]}}')
    area = {"AREA": str(east), "CELL_SIZE": 10_000}
    flies = {**area, "RESULT_FIELD": "present", "DETECTION": 0.95}
    forest = str(DATA / "hubbard_brook" / "elevation.tif")
    visits = _points(folder, "hubbard_brook/visits", "EPSG:26919", where="year = 2015")
    birds = {"AREA": forest, "COVARIATES": [forest], "SURVEYS": visits, "RESULT_FIELD": "OVEN"}
    sets = {"COUNT_FIELD": "catch_count", "EFFORT_FIELD": "hook_count", "YEAR_FIELD": "year"}
    sets.update(SURVEYS=str(DATA / "yelloweye" / "samples.geojson"), COVARIATE_FIELDS=["depth"])
    wrens = _outputs(DATA / "carolina_wren", TRANSECTS="routes.geojson", COUNTS="counts.csv")
    wrens.update(ID_FIELD="route", YEAR_FIELD="year", COUNT_FIELD="count")
    outputs = _outputs(folder, REPORT="report.html", OUTPUT="sites.gpkg")
    lakes = {"SAMPLE": _points(folder, "epa_frames/nla_pnw", "EPSG:5070"), "WEIGHT_FIELD": "WEIGHT"}
    nests = str(DATA / "gorillas" / "elevation.tif")
    none_found = _points(folder, "lanternfly/cells", "EPSG:4326", "longitude", "latitude", "present = 0")
    return {
        "lanternfly": occurrence_round(
            folder, {**flies, "SURVEYS": lanternfly(f"{searched} AND bio_year = 2021")}, 50
        ),
        "ovenbird": occurrence_round(folder, birds, 50),
        "spread": occurrence_round(
            folder,
            {**flies, "SURVEYS": lanternfly(searched), "YEAR_FIELD": "bio_year"},
            50,
            plan={"YEAR": 2025},
        ),
        "absence": [
            ("planabsencesurvey", {"AREA": nests, "RISK": nests, "SEED": 1, **outputs}),
            (
                "assessabsence",
                {**flies, "SURVEYS": none_found, "YEAR_FIELD": "bio_year", "REPORT": outputs["REPORT"]},
            ),
        ],
        "yelloweye": intensity_round(folder, sets, sea("yelloweye"), {"N": 30, "EFFORT": 450}),
        "dogfish": intensity_round(folder, dogfish_hauls(folder), sea("dogfish"), {"N": 30, "EFFORT": 0.1}),
        "wrens": monitoring_round(folder, wrens, 12),
        "samples": [
            (
                "drawsample",
                {"FRAME": str(DATA / "epa_frames" / "illinois_river.geojson"), "N": 50, "SEED": 1, **outputs},
            ),
            (
                "drawsample",
                {"FRAME": str(DATA / "epa_frames" / "ne_lakes.geojson"), "N": 50, "SEED": 1, **outputs},
            ),
            ("estimatefromsample", {**lakes, "VALUE_FIELD": "BMMI", "REPORT": outputs["REPORT"]}),
        ],
    }
