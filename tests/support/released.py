"""The small inputs that the files in tests/released were made from, and the runs that use those files."""

from pathlib import Path

import numpy as np

from .layers import g_point, grid_g, raster, vector
from .running import TEMPORARY, run

RELEASED = Path(__file__).resolve().parents[1] / "released"
CELLS = [(row, col) for row in (1, 4, 7) for col in (0, 3, 6, 9)]


def searches(folder):
    surveys = vector("Point", [g_point(*cell) for cell in CELLS], result=[int(col < 5) for _, col in CELLS])
    return {"AREA": grid_g(folder), "SURVEYS": surveys, "SEED": 0}


def repeat_searches(folder):
    """Three visits to each cell, with a detection field and a covariate."""
    visits = [(row, col, visit) for row, col in CELLS for visit in range(3)]
    results = [int(col < 5 and (row + col + visit) % 4 > 0) for row, col, visit in visits]
    wind = ["windy" if visit == 1 else "calm" for _, _, visit in visits]
    surveys = vector("Point", [g_point(row, col) for row, col, _ in visits], result=results, wind=wind)
    height = raster(folder / "height.tif", np.add.outer(np.arange(10.0), np.arange(10.0) ** 2))
    return {"AREA": grid_g(folder), "SURVEYS": surveys, "COVARIATES": [height], "SEED": 0}


def invasion(folder):
    """A front that moves east by two cells a year."""
    visits = [(row, col, year) for row in range(0, 10, 2) for col in range(10) for year in range(2020, 2024)]
    results = [int(col < 2 * (year - 2020) + 1 and (row + col + year) % 5 > 0) for row, col, year in visits]
    places, years = [g_point(row, col) for row, col, _ in visits], [year for *_, year in visits]
    surveys = vector("Point", places, result=results, year=years)
    return {"AREA": grid_g(folder), "SURVEYS": surveys, "YEAR_FIELD": "year", "SEED": 0}


def samples():
    return vector("Point", [g_point(*cell) for cell in CELLS], count=[2 * row + col for row, col in CELLS])


def _habitat(cells):
    return {
        "depth": [2.0 ** (row + 1) for row, _ in cells],
        "bottom": ["mud" if col < 5 else "sand" for _, col in cells],
    }


def hauls():
    catch = [(2 * row + col) * 0.7 * (col > 0) for row, col in CELLS]
    return vector(
        "Point", [g_point(*cell) for cell in CELLS], kg=catch, year=[2020, 2021] * 6, **_habitat(CELLS)
    )


def lattice():
    cells = [(row, col) for row in range(10) for col in range(10)]
    return {"AREA": vector("Point", [g_point(*cell) for cell in cells], **_habitat(cells)), "SEED": 0}


def counts():
    transects = vector(
        "Point", [g_point(*cell) for cell in CELLS[:6]], name="transects", route=list("abcdef")
    )
    rows = [
        (route, 2020 + year, 3 * index + (index + year) % 3)
        for index, route in enumerate("abcdef")
        for year in range(4)
    ]
    table = vector("None", None, **dict(zip(("route", "year", "count"), zip(*rows))))
    fields = {"ID_FIELD": "route", "YEAR_FIELD": "year", "COUNT_FIELD": "count"}
    return {"TRANSECTS": transects, "COUNTS": table, **fields, "SEED": 0}


def runs(folder):
    """For each algorithm that writes features: its inputs, and the names of those outputs."""
    occurrence = {**searches(folder), "MODEL": str(RELEASED / "occurrence-1.json")}
    intensity = {"AREA": grid_g(folder), "MODEL": str(RELEASED / "intensity-1.json"), "N": 3, "SEED": 0}
    network = {**occurrence, "AREA": occurrence["SURVEYS"], "UNITS": 1}
    return {
        "proposeadaptivesample": (
            {**occurrence, "STRATEGY": 7, "POLICY": str(RELEASED / "policy-1.json")},
            ["OUTPUT"],
        ),
        "computemarginals": (network, ["OUTPUT_SITES"]),
        "simulateoccurrence": (network, ["OUTPUT_SITES"]),
        "comparestrategies": ({**occurrence, "ROUNDS": 1, "REPLICATES": 1}, ["OUTPUT"]),
        "rejectiondesign": (intensity, ["OUTPUT"]),
        "optimisedesign": ({**intensity, "MAX_CANDIDATES": 200}, ["OUTPUT"]),
        "fitdynamicmodel": ({**counts(), "MAX_ITERATIONS": 200}, ["FORECAST", "TOTALS"]),
        "ekftransectdesign": (
            {**counts(), "MODEL": str(RELEASED / "monitoring-1.json"), "N": 2},
            ["OUTPUT", "FORECAST"],
        ),
        "predictintensity": ({**lattice(), "MODEL": str(RELEASED / "intensity-2.json")}, ["TOTALS"]),
        "drawsample": ({"FRAME": samples(), "N": 4, "SEED": 0}, ["OUTPUT"]),
        "estimatefromsample": ({"SAMPLE": _surveyed_sample()}, ["OUTPUT"]),
        "planabsencesurvey": ({"AREA": grid_g(folder), "PREVALENCE": 0.2, "SEED": 0}, ["OUTPUT"]),
        "assessabsence": ({"AREA": grid_g(folder), "SURVEYS": _empty_searches()}, ["OUTPUT"]),
    }


def _surveyed_sample():
    return vector("Point", [g_point(*cell) for cell in CELLS], result=list(range(12)), weight=[5.0] * 12)


def _empty_searches():
    return vector("Point", [g_point(*cell) for cell in CELLS], result=[0] * 12)


def fields_of(algorithm, folder):
    """For each of its outputs of features, whether each field is numeric."""
    inputs, names = runs(folder)[algorithm]
    results = run(algorithm, **inputs, **dict.fromkeys(names, TEMPORARY))
    assert all(results[name].featureCount() for name in names)
    return {name: {field.name(): field.isNumeric() for field in results[name].fields()} for name in names}
