"""A run past a limit is refused, with the limit in its message, before it has made much progress."""

import pytest

from support.layers import box, g_point, grid_g, vector
from support.released import RELEASED
from support.running import Log, error_of


def square(kilometres, cell):
    side = 1000 * kilometres
    return {
        "AREA": vector("Polygon", [box(500_000, 6_000_000, 500_000 + side, 6_000_000 + side)]),
        "CELL_SIZE": cell,
    }


def points(count, **fields):
    return vector("Point", [g_point(k % 10, k // 10 % 10) for k in range(count)], **fields)


def sample(count, **fields):
    return {"SAMPLE": points(count, **{"result": list(range(count)), "weight": [2] * count, **fields})}


def names(count):
    return [f"name {k}" for k in range(count)]


def regions(folder):
    shapes = vector(
        "Polygon", [box(500_000, 6_000_000, 500_200, 6_000_200)] * 201, name="regions", region=names(201)
    )
    return {"AREA": grid_g(folder), "MODEL": str(RELEASED / "intensity-1.json"), "REGIONS": shapes}


def years(folder):
    surveys = points(4, result=[0, 1, 0, 1], year=[1950, 1950, 2020, 2020])
    return {"AREA": grid_g(folder), "SURVEYS": surveys, "YEAR_FIELD": "year"}


def blank_raster(folder, side):
    """A file of a few bytes, which GDAL reads as zeros."""
    path = folder / "wide.vrt"
    path.write_text(
        f'<VRTDataset rasterXSize="{side}" rasterYSize="{side}"><SRS>EPSG:32633</SRS>'
        '<GeoTransform>500000, 1, 0, 6000000, 0, -1</GeoTransform><VRTRasterBand dataType="Byte" band="1"/>'
        "</VRTDataset>"
    )
    return str(path)


CASES = {
    "cells of a plan": ("planabsencesurvey", "60,000,000", lambda _: square(100, 10)),
    "searches": ("planabsencesurvey", "1,000,000", lambda _: {**square(15, 10), "PREVALENCE": 1}),
    "visits": (
        "planabsencesurvey",
        "1,000,000",
        lambda _: {**square(3, 10), "PREVALENCE": 1, "DETECTION": 0.05},
    ),
    "cells assessed": (
        "assessabsence",
        "60,000,000",
        lambda _: {**square(100, 10), "SURVEYS": points(1, result=[0])},
    ),
    "cells of a fit": (
        "fithmrf",
        "20,000,000",
        lambda _: {**square(50, 10), "SURVEYS": points(2, result=[0, 1])},
    ),
    "years of a spread": ("fithmrf", "60", years),
    "regions": ("predictintensity", "200", regions),
    "classes of a habitat": (
        "fitlgcp",
        "100",
        lambda _: {
            "SURVEYS": points(101, n=[1, 2] * 50 + [3], soil=names(101)),
            "COUNT_FIELD": "n",
            "CLASS_FIELDS": ["soil"],
        },
    ),
    "sites": ("drawsample", "200000", lambda folder: {"FRAME": grid_g(folder), "N": 200_001}),
    "a tiny margin": (
        "drawsample",
        "200,000",
        lambda folder: {"FRAME": grid_g(folder), "TARGET_MARGIN": 1e-5, "EXPECTED_SHARE": 0.5},
    ),
    "strata": (
        "drawsample",
        "2,000",
        lambda _: {"FRAME": points(2001, sort=names(2001)), "STRATA_FIELD": "sort", "N": 9},
    ),
    "cells of a frame": (
        "drawsample",
        "200,000,000",
        lambda folder: {"FRAME": blank_raster(folder, 14_200), "N": 9},
    ),
    "cells as units": (
        "drawsample",
        "20,000,000",
        lambda folder: {"FRAME": blank_raster(folder, 4_500), "UNITS": 1, "N": 9},
    ),
    "classes to spread over": (
        "drawsample",
        "over 30",
        lambda _: {"FRAME": points(31, sort=names(31)), "BALANCE_FIELDS": ["sort"], "N": 9},
    ),
    "sites on a route": ("exportfieldsheet", "20,000", lambda _: {"SITES": points(20_001)}),
    "pages": (
        "exportfieldsheet",
        "500",
        lambda folder: {"SITES": points(501), "SITES_PER_DAY": 1, "PDF": str(folder / "a.pdf")},
    ),
    "classes": ("estimatefromsample", "100", lambda _: sample(101, result=names(101))),
    "groups": (
        "estimatefromsample",
        "500",
        lambda _: {**sample(501, sort=names(501)), "GROUP_FIELD": "sort"},
    ),
    "years": (
        "estimatefromsample",
        "100",
        lambda _: {**sample(101, y=list(range(1900, 2001))), "YEAR_FIELD": "y"},
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_a_run_past_a_limit_is_refused_early(case, tmp_path):
    algorithm, limit, inputs = CASES[case]
    log = Log()
    assert limit in error_of(algorithm, log, **inputs(tmp_path))
    assert log.progress() <= 35
