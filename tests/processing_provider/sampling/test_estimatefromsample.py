"""`estimatefromsample` on the plugin's own samples, and beside spsurvey's results."""

import csv
from pathlib import Path

import numpy as np
import pytest

from support.data import data_path
from support.layers import G_SOUTH, G_WEST, grid_g, point_layer, raster, rows_of, vector, xy_of
from support.released import RELEASED
from support.running import TEMPORARY, Log, error_of, run

pytestmark = pytest.mark.usefixtures("provider")
XY = np.random.default_rng(0).random((195, 2)) * 1000 + (G_WEST, G_SOUTH)


def drawn(**inputs):
    frame = point_layer(XY, depth=np.arange(195.0), side=["w" if x < G_WEST + 500 else "e" for x in XY[:, 0]])
    return run("drawsample", FRAME=frame, SEED=0, **inputs)["OUTPUT"]


def filled(sites, *visits):
    """Each visit gives a row's new values, or None to leave the row out."""
    pairs = [
        (xy, {**row, **new})
        for visit in visits
        for xy, row in zip(xy_of(sites), rows_of(sites))
        if (new := visit(row)) is not None
    ]
    names = dict.fromkeys(name for _, row in pairs for name in row)
    return point_layer(
        [xy for xy, _ in pairs], **{name: [row.get(name) for _, row in pairs] for name in names}
    )


def estimated(sample, log=None, **inputs):
    done = run("estimatefromsample", log, SAMPLE=sample, **inputs)
    return done, {(row["group"], row["statistic"], row["class"]): row for row in rows_of(done["OUTPUT"])}


def test_replacements_and_refusals_adjust_the_weights_and_the_part_stood_for():
    def visit(row):
        status = ["refused", "Unreachable ", "unsuitable"][row["rank"] % 3]
        return {"status": status} if row["rank"] <= 6 else {"result": 2.0} if row["rank"] <= 36 else {}

    log, sample = Log(), filled(drawn(N=30, REPLACEMENTS=10), visit)
    done = estimated(sample, log, REPORT=TEMPORARY)[0]
    assert (done["MEAN"], done["TOTAL"], done["FRAME_SHARE"]) == pytest.approx((2, 60 * 5.4166667, 30 / 36))
    assert len(log.warnings) == 1
    assert "stand for 83.3% of the frame" in Path(done["REPORT"]).read_text("utf-8")
    assumed = estimated(sample, NONRESPONSE=1)[0]
    assert (assumed["TOTAL"], assumed["FRAME_SHARE"]) == pytest.approx((2 * 195 * 34 / 36, 34 / 36))


def test_stopping_early_or_deleting_rows_still_stands_for_the_frame():
    sites, log = drawn(N=30, STRATA_FIELD="side"), Log()
    for rest in ({}, None):
        sample = filled(sites, lambda row, rest=rest: {"result": 3.0} if row["rank"] <= 20 else rest)
        assert estimated(sample, log)[0]["TOTAL"] == pytest.approx(3 * 195)
    assert "10 site(s) have neither a result nor a status" in log.text
    west = estimated(filled(sites, lambda row: {"result": 3.0} if row["side"] == "w" else {}))[0]
    assert west["FRAME_SHARE"] == pytest.approx(np.mean(XY[:, 0] < G_WEST + 500))


def test_each_years_panel_stands_for_the_frame():
    def visit(row):
        return {"result": 1.0 + row["panel"], "when": f"202{row['panel']}-06-01"} if row["panel"] < 3 else {}

    done = estimated(filled(drawn(N=36, PANELS=3), visit), YEAR_FIELD="when")[0]
    assert (done["TOTAL"], done["CHANGE"], done["SITES"]) == pytest.approx((3 * 195, 1, 12))


def test_revisits_give_a_paired_change_and_need_a_year():
    visits = [
        lambda row, year=year: {"result": row["depth"] + 2 * year, "year": 2020 + year} for year in (0, 1)
    ]
    sample = filled(drawn(N=20), *visits)
    done = estimated(sample, YEAR_FIELD="year")[0]
    assert (done["CHANGE"], done["CHANGE_SE"]) == pytest.approx((2, 0), abs=1e-9)
    assert done["MEAN_SE"] > 5
    assert "YEAR_FIELD" in error_of("estimatefromsample", SAMPLE=sample)


def test_yes_and_no_give_a_share_within_its_bounds():
    done = estimated(filled(drawn(N=20), lambda row: {"result": "Yes" if row["rank"] == 1 else "no"}))[0]
    assert (done["MEAN"], done["TOTAL"]) == pytest.approx((0.05, 9.75))
    assert 0 < done["MEAN_LOW"] < 0.05 < 0.2 < done["MEAN_HIGH"] < 0.4
    assert done["TOTAL_HIGH"] == pytest.approx(195 * done["MEAN_HIGH"])


def test_a_rejection_design_with_replacements_needs_no_settings(tmp_path):
    weights = raster(tmp_path / "w.tif", 1.0 + np.indices((10, 10))[1])
    sites = run("rejectiondesign", AREA=grid_g(tmp_path), WEIGHT=weights, N=20, REPLACEMENTS=5, SEED=0)[
        "OUTPUT"
    ]
    sample = filled(sites, lambda row: {"result": 10 * row["accept_p"]})
    assert estimated(sample)[0]["TOTAL"] == pytest.approx(5.5e6 / 0.9996**2)
    assert estimated(sample, PLOT_SIZE=4)[0]["TOTAL"] == pytest.approx(5.5e6 / 0.9996**2 / 4)


def test_a_field_sheet_comes_back_as_a_sample(tmp_path):
    sites = run("drawsample", FRAME=grid_g(tmp_path), N=12, REPLACEMENTS=2, SEED=0)["OUTPUT"]
    sheet = Path(run("exportfieldsheet", SITES=sites, CSV=str(tmp_path / "sheet.csv"))["CSV"])
    rows = list(csv.DictReader(sheet.read_text("utf-8-sig").splitlines()))
    assert float(rows[0]["incl_p"]) * float(rows[0]["weight"]) == pytest.approx(1)
    with sheet.open("w", newline="") as file:
        csv.writer(file).writerows([rows[0], *({**row, "result": "2.5"}.values() for row in rows)])
    assert estimated(str(sheet))[0]["TOTAL"] == pytest.approx(2.5e6 / 0.9996**2)


def test_chosen_sites_are_refused_with_the_reason(tmp_path):
    inputs = {"AREA": grid_g(tmp_path), "N": 3, "SEED": 0}
    designs = {
        "an optimised design": run(
            "optimisedesign", **inputs, MODEL=str(RELEASED / "intensity-1.json"), MAX_CANDIDATES=200
        ),
        "an adaptive search": run("proposeadaptivesample", **inputs),
        "minimum distance": run("rejectiondesign", **inputs, MIN_DISTANCE=10),
    }
    for words, done in designs.items():
        more = {} if words == "minimum distance" else {"weight": 1}
        sample = filled(done["OUTPUT"], lambda row, more=more: {"result": 1, **more})
        assert words in error_of("estimatefromsample", SAMPLE=sample)


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"result": [1, 2, 3]}, "no field 'weight'"),
        ({"result": [1, 2, 3], "weight": [1, None, 1]}, "needs its design weight"),
        ({"result": [1, 2, 3], "weight": [1, -1, 1]}, "is negative"),
        ({"result": ["1", "2", "3o"], "weight": [1, 1, 1]}, "'3o' is not a number"),
        ({"result": [None] * 3, "weight": [1, 1, 1]}, "no results"),
        ({"result": [1, 2, 3], "weight": [1, 1, 1], "stratum": ["a", None, "b"]}, "no value in 'stratum'"),
    ],
)
def test_bad_input_is_named(columns, words):
    assert words in error_of("estimatefromsample", SAMPLE=point_layer(XY[:3], **columns))


def test_a_table_without_positions_needs_independent_draws():
    table = vector("None", None, result=[2, 4, 9], weight=[5, 5, 5])
    assert "VARIANCE" in error_of("estimatefromsample", SAMPLE=table)
    assert estimated(table, VARIANCE=1)[0]["MEAN_SE"] == pytest.approx((13 / 3) ** 0.5)


def reference(heading):
    """The rows of the first table under a heading of spsurvey's results."""
    text = Path(data_path("epa_frames/REFERENCE.md")).read_text("utf-8").split(f"## {heading}")[1]
    return [
        [cell.strip() for cell in line.strip("|").split("|")]
        for line in text.split("\n\n")[1].splitlines()[2:]
    ]


@pytest.mark.parametrize("variance", [0, 1])
def test_the_estimates_are_spsurveys(variance):
    lakes, streams = data_path("epa_frames/nla_pnw.csv"), data_path("epa_frames/nrsa_epa7.csv")
    rows = estimated(lakes, VALUE_FIELD="BMMI", GROUP_FIELD="STATE", VARIANCE=variance)[1]
    pairs = [
        (rows[None if group == "all" else group, statistic, None], value, errors[variance])
        for statistic in ("mean", "total")
        for group, _, value, *errors in reference(f"nla_pnw: {statistic} of BMMI, weighted")
    ]
    for name, value, *_ in reference("nla_pnw: percentiles"):
        assert rows[None, "percentile", name[:-3]]["estimate"] == pytest.approx(float(value), rel=1e-6)
    rows = estimated(lakes, VALUE_FIELD="NITR_COND", REPORT=TEMPORARY, VARIANCE=variance)[1]
    for name, _, *cells in reference("nla_pnw: lakes by nitrogen")[:3]:
        pairs.append((rows[None, "share", name], float(cells[0]) / 100, float(cells[1 + variance]) / 100))
        pairs.append((rows[None, "extent", name], cells[3], cells[4 + variance]))
    rows = estimated(lakes, VALUE_FIELD="BMMI", STRATA_FIELD="URBAN", VARIANCE=variance)[1]
    [(value, *errors)] = reference("nla_pnw: mean of BMMI with URBAN")
    pairs.append((rows[None, "mean", None], value, errors[variance]))
    rows = estimated(streams, VALUE_FIELD="BMMI", REPORT=TEMPORARY, YEAR_FIELD="YEAR", VARIANCE=variance)[1]
    [(*_, value, local, independent)] = reference("nrsa_epa7")
    pairs.append((rows[None, "mean change", None], value, (local, independent)[variance]))
    assert len(pairs) == 16
    for row, value, error in pairs:
        assert row["estimate"] == pytest.approx(float(value), rel=1e-6)
        assert row["se"] == pytest.approx(float(error), rel=0.02)
