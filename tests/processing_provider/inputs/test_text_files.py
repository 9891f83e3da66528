"""However a text file reaches a tool, each of its rows is read, or the log says why not."""

import csv
import gzip
import io
import zipfile

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qgis.core import QgsField, QgsVectorLayer

from nextsite.core.errors import InputError
from nextsite.core.progress import Progress
from nextsite.processing_provider.handover.compat import make_field
from nextsite.processing_provider.layers.tables.delimited import split_text
from nextsite.processing_provider.layers.tables.reading import table_from_layer
from support.inputs import THREE_VISITS, independent, mapped, read_back, text_file, visit_rows
from support.layers import G_SOUTH, G_WEST
from support.running import Log

PLACES = {20: '12" pipe', 40: '"Old mill', 60: 'pipe of 12"', 80: '"New" mill, "north'}


def finds(delimiter="\t"):
    rows = [["id", "locality", "x", "y", "odd"]]
    for k in range(100):
        place = PLACES.get(k, "field").replace(delimiter, "")
        # Zeros and ones would be a boolean in later QGIS, whose versions compare those differently.
        rows.append([k, place, G_WEST + 50 + k % 10 * 100, G_SOUTH + 50 + k // 10 * 100, k % 2 * 7])
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


def packed(path, **members):
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(name.replace("_", "."), content)
    return str(path)


def text_layer(path, options="delimiter=%5Ct&xField=x&yField=y&crs=EPSG:32633"):
    return QgsVectorLayer(f"{path.as_uri()}?type=csv&{options}", "finds", "delimitedtext")


@pytest.mark.parametrize("way", ["tabs", "commas", "zip", "member", "archive", "gzip", "text layer"])
def test_stray_quotation_marks_lose_no_row(g, tmp_path, way):
    path = tmp_path / "finds.csv"
    path.write_text(finds("," if way == "commas" else "\t"))
    (tmp_path / "f.csv.gz").write_bytes(gzip.compress(path.read_bytes()))
    source = {
        "zip": packed(tmp_path / "f.zip", f_csv=finds()),
        "member": f"/vsizip/{tmp_path}/f.zip/f.csv",
        "archive": packed(tmp_path / "a.zip", verbatim_txt="a\tb", occurrence_txt=finds(), meta_xml="<a/>"),
        "gzip": str(tmp_path / "f.csv.gz"),
        "text layer": text_layer(path),
    }.get(way, str(path))
    assert (mapped(g, log := Log(), FINDS=source, BETA=0) == 1).sum() == 100
    assert "100 row(s) were read" in log.text


@pytest.mark.parametrize("way", ["file", "zip", "text layer"])
def test_a_filter_applies_to_the_rows_that_qgis_would_lose(tmp_path, way):
    (path := tmp_path / "f.csv").write_text(finds())
    source = f"/vsizip/{packed(tmp_path / 'f.zip', f_csv=finds())}" if way == "zip" else str(path)
    layer = text_layer(path) if way == "text layer" else QgsVectorLayer(source)
    assert layer.setSubsetString("\"odd\" = '0'")
    table = table_from_layer(layer)
    assert table.numbers("id").tolist() == list(range(0, 100, 2))
    assert table.column("locality")[20] == '"Old mill'


def test_a_layer_with_an_added_field_is_told_of_the_rows_that_it_lacks(tmp_path):
    (path := tmp_path / "f.csv").write_text(finds())
    layer, warnings = text_layer(path), []
    layer.addExpressionField("1", QgsField(make_field("one", int)))
    table = table_from_layer(layer, Progress(on_warning=warnings.append))
    assert f"shows {len(table)} of the 100 rows" in warnings[0]


@pytest.mark.parametrize("delimiter", ",;\t")
@pytest.mark.parametrize(
    "note", ["wet\nwindy, cold, dark, late", "a, b, c, d, e\nf, g, h, i, j", "é" * 144_000], ids=len
)
def test_a_long_note_is_one_value(tmp_path, note, delimiter):
    note = note.replace(",", delimiter)
    table, warnings = read_back(text_file(tmp_path / "s.csv", visit_rows(note=[note, "", note]), delimiter))
    assert (table.column("note"), table.column("result"), warnings) == ([note, "", note], list("100"), [])


def test_remarks_in_unnamed_columns_are_neither_a_header_nor_a_fault(g, tmp_path):
    rows = visit_rows()
    rows[2] += ["wet", "", "windy", "cold", "late"]
    assert independent(g, log := Log(), SURVEYS=text_file(tmp_path / "s.csv", rows)) == THREE_VISITS
    assert "taken as a remark" in log.text


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("site,n,note\nmill,1,dry\nmill, north,2,wet\n", "4 values on line 3"),
        ("site,n,note\nmill,1,dry\nford,1,5,wet\n", "4 values on line 3"),
        ("note,result\ndry,no\nwet, windy,yes\n", "3 values on line 3"),
        ("site,lon,lat\na,1,2\nsite,lat,lon\nb,2,1\n", "second header on line 3"),
    ],
)
def test_values_that_are_not_under_their_own_names_are_refused(tmp_path, text, cause):
    (tmp_path / "s.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_back(tmp_path / "s.csv")


def test_the_row_names_of_r_do_not_shift_the_columns(tmp_path):
    (tmp_path / "s.txt").write_text('"n"\t"note"\n"1"\t7\t"wet"\n"2"\t8\t"dry"\n')
    assert read_back(tmp_path / "s.txt")[0].column("n") == ["7", "8"]


def test_the_whole_file_says_what_a_point_in_a_number_means(tmp_path):
    rows, path = visit_rows(effort=["850", "1.250", "2.100"]), tmp_path / "s.csv"
    table, warnings = read_back(text_file(path, rows, ";", decimal=","))
    assert table.amounts("effort").tolist() == [850, 1250, 2100]
    assert "thousands" in warnings[0]
    layer = text_layer(path, "delimiter=;&decimalPoint=,&xField=lon&yField=lat&crs=EPSG:4326")
    assert table_from_layer(layer).amounts("effort").tolist() == [850, 1250, 2100]
    with pytest.raises(InputError, match="thousands"):
        read_back(text_file(path, [[row[-2], row[-1]] for row in rows], ";"))[0].amounts("effort")
    table, warnings = read_back(text_file(path, visit_rows(effort=["1.125", "1.250", "2"]), ";"))
    assert (table.amounts("effort").tolist(), warnings) == ([1.125, 1.25, 2], [])


@settings(max_examples=200, derandomize=True, deadline=None)
@given(
    st.lists(st.text(',;\t"\n ab', max_size=12), min_size=1, max_size=6),
    st.sampled_from(",;\t"),
    st.integers(0, 2),
)
def test_any_duly_quoted_notes_come_back_as_they_were(notes, delimiter, at):
    rows = [
        [*row[:at], note, *row[at:]]
        for row, note in [(["x", "y"], "note"), *((["1", "2.5"], f"n{n}") for n in notes)]
    ]
    csv.writer(text := io.StringIO(), delimiter=delimiter).writerows(rows)
    assert list(split_text("f", text.getvalue(), Progress(), delimiter).records.values()) == rows


@settings(max_examples=200, derandomize=True, deadline=None)
@given(st.lists(st.tuples(*[st.text('" a,', max_size=4)] * 2), min_size=1, max_size=8))
def test_no_marks_in_an_unquoted_tab_file_move_or_lose_a_number(notes):
    text = "id\ta\tx\tb\n" + "".join(f"{k}\t{a}\t{k}.5\t{b}\n" for k, (a, b) in enumerate(notes))
    rows = list(split_text("f", text, Progress()).records.values())[1:]
    assert [(row[0], row[2]) for row in rows] == [(f"{k}", f"{k}.5") for k in range(len(notes))]


@pytest.mark.parametrize(
    ("text", "names", "count"),
    [
        ("# Survey of 2024\n# by the north, south, east and west crews\nsite,n\nA,1\nB,0\n", "site n", 2),
        ("#,site,found\n1,A,yes\n2,B,no\n", "# site found", 2),
        ("# site,found\nA,yes\nB,no\n", "# site found", 2),
    ],
)
def test_comments_above_the_header_are_skipped_and_a_header_with_a_hash_is_kept(tmp_path, text, names, count):
    (tmp_path / "s.csv").write_text(text)
    table, _ = read_back(tmp_path / "s.csv")
    assert (" ".join(table.fields.names()), len(table)) == (names, count)


def test_records_of_sampling_events_take_their_events_places(tmp_path):
    events = "eventID\tdecimalLongitude\tdecimalLatitude\ne1\t15.1\t54.1\ne2\t15.2\t54.2\ne3\t15.3\t54.3\n"
    records = "occurrenceID\teventID\toccurrenceStatus\na\te2\tpresent\nb\te1\tabsent\nc\tlost\tpresent\n"
    table, warnings = read_back(packed(tmp_path / "a.zip", event_txt=events, occurrence_txt=records))
    assert table.column("decimalLatitude") == ["54.2", "54.1", ""]
    assert table.presence("occurrenceStatus").tolist() == [1, 0, 1]
    assert ["e3" in each for each in warnings] == [True]
    with pytest.raises(InputError, match="several events"):
        read_back(packed(tmp_path / "b.zip", event_txt=events + "e1\t15\t54\n", occurrence_txt=records))
