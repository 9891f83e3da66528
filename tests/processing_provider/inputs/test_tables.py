import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qgis.core import QgsApplication, QgsFeatureRequest, QgsVectorLayer

from nextsite.core.errors import InputError
from nextsite.processing_provider.layers.monitoring.counts import read_counts
from nextsite.processing_provider.layers.tables.reading import table_from_file, table_from_layer
from support.inputs import (
    FOR_THE_EYE,
    FOUND,
    HEADER,
    NAMES,
    PLAIN,
    RECORDS,
    XY,
    mapped,
    spreadsheet,
    text_file,
)
from support.jobs import job_of
from support.layers import point_layer
from support.running import Log, error_of

SAVED_AS = {
    "commas": {},
    "a mark": {"encoding": "utf-8-sig"},
    "semicolons and decimal commas": {"delimiter": ";", "decimal": ","},
    "quoted decimal commas": {"decimal": ","},
    "utf-16 with tabs": {"delimiter": "\t", "encoding": "utf-16"},
    "utf-16 with no mark": {"encoding": "utf-16-be"},
    "windows-1252": {"delimiter": ";", "encoding": "cp1252"},
    "a sep line": {"delimiter": ";", "before": "sep=;\r\n"},
    "a blank first line and old mac line ends": {"before": "\r", "ending": "\r"},
}


@pytest.mark.parametrize("rows", [PLAIN, FOR_THE_EYE], ids=["plain", "for the eye"])
@pytest.mark.parametrize("way", SAVED_AS)
def test_a_text_table_gives_the_clean_map_however_it_is_saved(g, clean, tmp_path, way, rows):
    path = text_file(tmp_path / "relevé de mai.csv", rows, **SAVED_AS[way])
    assert np.array_equal(mapped(g, SURVEYS=path), clean)
    assert table_from_file(path).column("site") == NAMES


@pytest.mark.parametrize("rows", [PLAIN, FOR_THE_EYE], ids=["plain", "for the eye"])
@pytest.mark.parametrize("ending", ["xlsx", "ods"])
def test_a_spreadsheet_gives_the_clean_map(g, clean, tmp_path, ending, rows):
    path = spreadsheet(tmp_path / f"survey.{ending}", ponds=rows)
    assert np.array_equal(mapped(g, SURVEYS=path), clean)
    copy = QgsVectorLayer(path).materialize(QgsFeatureRequest())
    assert table_from_layer(copy).amounts("trouvé").tolist() == FOUND


def test_the_log_says_what_was_guessed_and_what_was_set_aside(g, tmp_path):
    log = Log()
    mapped(g, log, SURVEYS=text_file(tmp_path / "survey.txt", FOR_THE_EYE, "\t", "cp1252"))
    assert "read as Windows-1252" in log.warnings[0]
    assert "1 row(s) labelled as a total" in log.warnings[1]
    assert "the header is taken to be the row 'site, lon, lat, trouvé'" in log.text


def test_a_field_can_be_chosen_by_the_name_that_the_dialog_shows(g, clean, tmp_path):
    layer = QgsVectorLayer(spreadsheet(tmp_path / "survey.xlsx", ponds=FOR_THE_EYE))
    shown = layer.fields().names()[3]
    assert shown not in HEADER
    assert np.array_equal(mapped(g, SURVEYS=layer, RESULT_FIELD=shown), clean)


def test_a_second_sheet_is_pointed_out(g, tmp_path):
    path, log, chosen = spreadsheet(tmp_path / "s.xlsx", may=PLAIN, june=PLAIN), Log(), Log()
    mapped(g, log, SURVEYS=path)
    mapped(g, chosen, SURVEYS=f"{path}|layername=june", BETA=0.5)
    assert "may, june" in log.warnings[0]
    assert not chosen.warnings


def test_a_text_file_that_qgis_cannot_open_serves_as_finds(g, tmp_path):
    finds = [row[1:3] for row in PLAIN]
    path = text_file(tmp_path / "finds.txt", finds, "\t", "utf-16")
    assert not QgsVectorLayer(path).isValid()
    assert (mapped(g, FINDS=path) == 1).sum() == len(RECORDS)


def test_a_filter_on_a_text_table_holds(g, tmp_path):
    layer = QgsVectorLayer(text_file(tmp_path / "survey.csv", PLAIN))
    layer.setSubsetString("site = 'Île'")
    assert (mapped(g, SURVEYS=layer) == 1).sum() == 1


def test_rows_that_a_delimited_text_layer_drops_are_read_all_the_same(g, clean, tmp_path):
    rows = [HEADER, *RECORDS[:4], [str(cell).replace(".", ",") for cell in RECORDS[4]]]
    text_file(tmp_path / "s.csv", rows, ";")
    options = "type=csv&delimiter=;&xField=lon&yField=lat&crs=EPSG:4326"
    layer = QgsVectorLayer(f"{(tmp_path / 's.csv').as_uri()}?{options}", "s", "delimitedtext")
    assert layer.featureCount() == 4
    assert np.array_equal(mapped(g, SURVEYS=layer), clean)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"lon,lat,result\n15.001,54.15,1\n15,002,54,15,1\n", "5 values on line 3"),
        (b'lon,lat,result\n15.001,54.15,"1\n15.002,54.15,1\n', "from line 2 on"),
        (
            b"Title\n\nlon,lat,result\n15.001,54.15,maybe\n",
            "field 'result', feature 1 (line 4): the value 'maybe'",
        ),
        (b"lon,lat,result\n500100,6000100,1\n", "is not in degrees"),
        (b"place,result\nmill,1\n", "no columns named lon and lat"),
        ("lon,lat,result\n15.001,54.15,1".encode("utf-16")[:-1], "cut short"),
        (b"PK\x03\x04\x14\x00\x08\x08 not text at all", "not a table of text"),
    ],
)
def test_a_table_that_cannot_be_read_safely_is_refused_with_its_cause(g, tmp_path, content, message):
    (tmp_path / "s.csv").write_bytes(content)
    assert message in error_of("computemarginals", AREA=g, SURVEYS=str(tmp_path / "s.csv"))


def test_a_note_of_several_lines_and_a_site_called_sum_are_records(tmp_path):
    rows = [["site", "n", "note"], ["Sum", 1, "wet,\nwindy"], ["Totality Bay", 2, ""]]
    assert table_from_file(text_file(tmp_path / "s.csv", rows)).column("n") == ["1", "2"]


def test_ids_with_lost_letters_are_refused_and_not_merged(tmp_path):
    text_file(tmp_path / "s.csv", PLAIN, encoding="cp1252")
    layer = QgsVectorLayer(f"{(tmp_path / 's.csv').as_uri()}?type=csv&geomType=none", "s", "delimitedtext")
    with pytest.raises(InputError, match="Set the layer's encoding"):
        table_from_layer(layer).keys("site")


@settings(max_examples=50, derandomize=True, deadline=None)
@given(st.binary(max_size=40) | st.text(',;\t"\r\n a1é', max_size=40).map(str.encode))
def test_any_bytes_give_a_table_of_even_rows_or_a_message(tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / "fuzz.txt"
    path.write_bytes(content)
    with contextlib.suppress(InputError):
        table = table_from_file(path)
        assert all(len(row) == len(table.fields) for row in table.rows)


def test_dates_from_a_workbook_that_counts_from_1904_are_refused(tmp_path):
    rows = [["date", "day"], ["2024-05-31", 152]]
    usual, old = (
        table_from_file(spreadsheet(tmp_path / f"{mac}.xlsx", mac, s=rows)) for mac in (False, True)
    )
    assert usual.days("date")[0] == old.days("day")[0] == 152
    with pytest.raises(InputError, match="from 1904"):
        old.days("date")


@pytest.mark.parametrize("ending", ["csv", "xlsx"])
def test_counts_with_a_column_a_year_a_title_and_totals_read_as_a_tidy_table(tmp_path, ending):
    counts = [[1, 2, 3], [4, 5, 6], [7, 8, 1200]]
    rows = [["Breeding pairs"], ["route", 2019, 2020, 2021], ["007", *counts[0]], ["8.0", *counts[1]]]
    rows += [[9, 7, 8, "1,200"], ["Total", 12, 15, 1209]]
    path = tmp_path / f"counts.{ending}"
    layer = QgsVectorLayer(text_file(path, rows[1:]) if ending == "csv" else spreadsheet(path, s=rows))
    algorithm = QgsApplication.processingRegistry().createAlgorithmById("nextsite:fitdynamicmodel")
    for columns in (["2019", "2020", "2021"], layer.fields().names()[1:]):
        inputs = {"TRANSECTS": point_layer(XY[:3], route=[7, 8, 9]), "COUNTS": layer}
        job = job_of(algorithm, {**inputs, "ID_FIELD": "route", "YEAR_COLUMNS": columns})
        history = read_counts(job).history
        assert history.counts[np.argsort(history.ids)].tolist() == counts
