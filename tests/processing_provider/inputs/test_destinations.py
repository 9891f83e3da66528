import csv
from pathlib import Path

import pytest
from qgis.core import QgsProcessingOutputLayerDefinition

from support.inputs import XY
from support.layers import G_SOUTH, G_WEST, box, point_layer, rows_of, vector
from support.running import error_of, run


@pytest.mark.parametrize("ending", ["kml", "gml", "json", "ods", "xlsx", "shp"])
def test_a_users_field_and_its_text_survive_each_format(tmp_path, ending):
    frame = point_layer(XY, **{"depth<5m": ['<b>&"é'] * 5, "end": ["007"] * 5})
    rows = rows_of(run("drawsample", FRAME=frame, N=2, OUTPUT=str(tmp_path / f"s.{ending}"))["OUTPUT"])
    assert len(rows) == 2
    assert {'<b>&"é', "007"} <= set(map(str, rows[0].values()))


@pytest.mark.parametrize(("ending", "cure"), [("gpx", "exportfieldsheet"), ("dxf", ".gpkg")])
def test_a_format_that_cannot_hold_the_sites_is_refused_with_the_cure(g, tmp_path, ending, cure):
    assert cure in error_of("rejectiondesign", AREA=g, N=2, OUTPUT=str(tmp_path / f"s.{ending}"))


def test_a_blank_cell_of_the_batch_dialog_gives_a_temporary_layer(g):
    blank = QgsProcessingOutputLayerDefinition("")
    assert len(rows_of(run("rejectiondesign", AREA=g, N=2, OUTPUT=blank)["OUTPUT"])) == 2


def test_a_field_sheet_keeps_the_names_of_waypoints_and_a_rank_of_words(tmp_path):
    def sheet(sites):
        text = Path(run("exportfieldsheet", SITES=sites, ORDER=1)["CSV"]).read_text("utf-8-sig")
        return list(csv.DictReader(text.splitlines()))

    waypoints = "".join(f'<wpt lat="54.{k}" lon="15"><name>00{k}</name></wpt>' for k in (1, 2, 3))
    (tmp_path / "w.gpx").write_text(f'<?xml version="1.0"?><gpx version="1.1" creator="">{waypoints}</gpx>')
    assert [row["site_id"] for row in sheet(str(tmp_path / "w.gpx"))] == ["'001", "'002", "'003"]
    assert [row["rank_1"] for row in sheet(point_layer(XY[:2], rank=["high", "low"]))] == ["high", "low"]


def test_too_large_an_area_is_refused_from_an_estimate_before_it_is_drawn():
    area = vector("Polygon", [box(G_WEST, G_SOUTH, G_WEST + 200_000, G_SOUTH + 200_000)])
    assert "about 100,000,000 cells" in error_of("computemarginals", AREA=area, CELL_SIZE=20)
