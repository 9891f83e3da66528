from pathlib import Path

import numpy as np
import pytest

from support.layers import (
    G_SOUTH,
    G_WEST,
    column_of,
    g_point,
    grid_g,
    point_layer,
    raster,
    rows_of,
    values_of,
    vector,
    xy_of,
)
from support.running import TEMPORARY, Log, error_of, run


@pytest.fixture
def area(provider, tmp_path):
    return {"AREA": grid_g(tmp_path), "PREVALENCE": 0.05}


def test_a_plan_that_is_carried_out_has_the_confidence_that_it_promised(area, tmp_path):
    area["RISK"] = raster(tmp_path / "risk.tif", np.where(np.arange(100).reshape(10, 10) < 10, 50.0, 1))
    plan = run("planabsencesurvey", REPORT=TEMPORARY, SEED=0, **area)
    rows = rows_of(plan["OUTPUT"])
    assert len(rows) == plan["SEARCHES"] == len({row["site_id"] for row in rows})
    assert all(row["risk"] > 1 for row in rows)
    assert rows[-2]["confidence"] < 0.95 <= rows[-1]["confidence"] == plan["SENSITIVITY"]
    done = point_layer(xy_of(plan["OUTPUT"]), result=[0] * len(rows))
    assessed = run("assessabsence", SURVEYS=done, OUTPUT_HIDING=TEMPORARY, **area)
    assert assessed["SENSITIVITY"] == pytest.approx(plan["SENSITIVITY"])
    assert assessed["PROBABILITY_ABSENT"] == pytest.approx(1 / (2 - plan["SENSITIVITY"]))
    assert values_of(assessed["OUTPUT_HIDING"]).sum() == pytest.approx(5, abs=0.3)
    assert run("planabsencesurvey", SURVEYS=done, REPORT=TEMPORARY, **area)["SEARCHES"] == 0


def test_a_budget_buys_the_cheap_sites_that_can_be_reached(area, tmp_path):
    cost = raster(tmp_path / "cost.tif", np.where(np.arange(100).reshape(10, 10) % 10 < 5, 2.0, 9))
    north = raster(tmp_path / "north.tif", np.arange(100).reshape(10, 10) < 50)
    plan = run("planabsencesurvey", BUDGET=41, COST=cost, ACCESSIBLE=north, REPLACEMENTS=2, **area)
    assert (plan["SEARCHES"], plan["TOTAL_COST"]) == (20, 40)
    assert plan["SENSITIVITY"] == pytest.approx(1 - (1 - 20 * 0.8 / 100) ** 5)
    assert (xy_of(plan["OUTPUT"]) - (G_WEST, G_SOUTH))[:, 1].min() > 500


def yearly(results, dates):
    return vector(
        "Point", [g_point(*divmod(cell, 10)) for cell in range(len(results))], result=results, date=dates
    )


def test_years_without_a_survey_wear_the_claim_down(area):
    surveys = yearly([0] * 40, ["2021-06-01"] * 25 + ["2023-07-15"] * 15)
    assessed = run(
        "assessabsence", SURVEYS=surveys, YEAR_FIELD="date", INTRODUCTION=0.1, REPORT=TEMPORARY, **area
    )
    assert column_of(assessed["OUTPUT"], "year") == [2021, 2022, 2023]
    assert column_of(assessed["OUTPUT"], "sensitivity") == pytest.approx([1 - 0.8**5, 0, 1 - 0.88**5])
    absent = column_of(assessed["OUTPUT"], "probability_absent")
    assert absent[1] == pytest.approx(0.9 * absent[0])
    report = Path(assessed["REPORT"]).read_text(encoding="utf-8")
    assert "After 40 searches from 2021 to 2023 without a find" in report
    assert "a 10% chance of a new arrival each year" in report


def test_a_find_ends_the_claim_and_turns_a_plan_into_a_delimiting_survey(area):
    surveys, log = yearly([0, 1, 0], [2020, 2021, 2022]), Log()
    assessed = run("assessabsence", log, SURVEYS=surveys, YEAR_FIELD="date", REPORT=TEMPORARY, **area)
    assert assessed["PROBABILITY_ABSENT"] == 0
    assert "Absence cannot be claimed: 1 of the 3 searches found the pest, first in 2021" in log.text
    plan = run("planabsencesurvey", log, SURVEYS=surveys, **area)
    assert "delimiting survey" in log.warnings[-1]
    assert not any(name.startswith("R1C2-") for name in column_of(plan["OUTPUT"], "site_id"))


def test_the_farms_of_a_network_are_the_sites(provider):
    farms = point_layer(np.random.default_rng(0).random((200, 2)) * 9000 + (G_WEST, G_SOUTH))
    assert (
        run("planabsencesurvey", AREA=farms, UNITS=1, PREVALENCE=0.05, DETECTION=1, REPORT=TEMPORARY)[
            "SEARCHES"
        ]
        == 52
    )


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"PREVALENCE": 1.5}, "PREVALENCE is 1.5"),
        ({"PREVALENCE": 101}, "only 100 of the 100 sites have any RISK"),
        ({"CONFIDENCE": 1}, "CONFIDENCE must be below 1"),
        ({"DETECTION": 0}, "No plan reaches"),
    ],
)
def test_what_cannot_be_planned_is_refused(area, changes, words):
    assert words in error_of("planabsencesurvey", **{**area, **changes})


def test_a_search_without_a_year_is_refused(area):
    message = error_of("assessabsence", SURVEYS=yearly([0, 0], [2020, None]), YEAR_FIELD="date", **area)
    assert "field 'date', feature 2" in message
