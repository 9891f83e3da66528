"""Results coming back: as a CSV, as a GeoPackage, and by QGIS's offline editing, which QFieldSync uses."""

import shutil

import pytest
from qgis.core import QgsFeature, QgsGeometry, QgsOfflineEditing, QgsProject, QgsVectorLayer
from qgis.PyQt.QtTest import QSignalSpy

from support.layers import rows_of
from support.panel import fill_in, fill_sheet, layer_named, press, sent_sheet, site, type_in


@pytest.fixture
def planned(panel):
    fill_in(panel, "occurrence", AREA="reserve", CELL_SIZE=400, N=6, REPLACEMENTS=2)
    assert "Round 1 has 6 sites" in press(panel, panel.view.plan)
    return panel


def imported(panel, path):
    panel.import_file(str(path))
    return panel.view.message.text()


def written(folder, text):
    (folder / "back.csv").write_text(text, encoding="utf-8")
    return folder / "back.csv"


def test_a_crews_own_table_keeps_all_that_it_says(planned, tmp_path):
    said = imported(
        planned,
        written(
            tmp_path,
            "label;Result;Date;Surveyor;Comments;weather\n"
            "a1;yes;31/05/2026;Crew 2;Two plants;rain\nA2;refused;;;;\nA3;maybe;;;;\nA4;;;;;\n",
        ),
    )
    found = [
        site(planned, "A1")[name] for name in ("result", "date", "observer", "notes", "weather", "status")
    ]
    assert found == [1, "2026-05-31", "Crew 2", "Two plants", "rain", "done"]
    assert (site(planned, "A2").status, site(planned, "A7")["replaces"]) == ("refused", "A2")
    assert "A3 (result 'maybe')" in said
    assert "'maybe'" in site(planned, "A3")["history"]
    assert site(planned, "A3").is_open
    assert site(planned, "A4").is_untouched


def test_a_refused_replacement_calls_up_the_next_until_none_is_left(planned):
    type_in(planned, "A2", status="refused")
    type_in(planned, "A7", status="unreachable")
    assert "Replacements called up: A8 for A7" in planned.view.state.text()
    type_in(planned, "A3", status="refused")
    assert "No replacement is left for" in planned.view.state.text()
    type_in(planned, "A3", status="flooded")
    assert "The status of A3 (flooded) is not understood" in planned.view.state.text()
    for label in ("A2", "A3", "A7"):
        type_in(planned, label, status=None)
    assert not any(each["replaces"] for each in planned.campaign.sites())


def test_importing_a_sheet_twice_changes_nothing(planned):
    near = site(planned, "A1")
    new = {"lon": near["lon"] + 0.001, "lat": near["lat"], "result": 1}
    sheet = fill_sheet(sent_sheet(planned), lambda row: 0 if row["use"] == "base" else "", [new])
    assert "7 result(s)" in imported(planned, sheet)
    once = rows_of(planned.campaign.sites_layer())
    assert imported(planned, sheet) == "0 result(s) were imported."
    assert rows_of(planned.campaign.sites_layer()) == once


def test_a_slip_in_a_coordinate_waits_for_the_users_word(planned, tmp_path):
    before = site(planned, "A1")
    said = imported(
        planned, written(tmp_path, f"label,result,lon,lat\nA1,1,{before['lon']},{before['lat'] + 1}")
    )
    assert "were not taken: A1 (the whole row" in said
    assert site(planned, "A1").is_untouched
    press(planned, planned.view.overrule)
    assert site(planned, "A1")["lat"] == pytest.approx(before["lat"] + 1)


def test_a_file_without_results_is_refused_and_changes_nothing(planned, tmp_path, folder):
    assert "result" in imported(planned, written(tmp_path, "label,notes\nA1,Seen\n"))
    assert "result" in imported(planned, folder / "land.gpkg")
    assert all(each.is_untouched for each in planned.campaign.sites())


def visit(layer):
    """What a crew does on a tablet: a result, a refusal, a moved site, and a find at a new site."""
    by_label, index = {each["label"]: each for each in layer.getFeatures()}, layer.fields().indexOf
    assert layer.startEditing()
    assert layer.changeAttributeValues(by_label["A1"].id(), {index("result"): 1, index("observer"): "Crew 1"})
    assert layer.changeAttributeValue(by_label["A2"].id(), index("status"), "refused")
    assert layer.changeAttributeValue(by_label["A3"].id(), index("result"), 0)
    moved, beside = QgsGeometry(by_label["A3"].geometry()), QgsGeometry(by_label["A4"].geometry())
    moved.translate(0, 30)
    assert layer.changeGeometry(by_label["A3"].id(), moved)
    new = QgsFeature(layer.fields())
    beside.translate(150, 0)
    new.setGeometry(beside)
    new["result"] = 1
    assert layer.addFeature(new)
    assert layer.commitChanges()


def check_visit(panel):
    assert (site(panel, "A1")["result"], site(panel, "A1")["observer"]) == (1, "Crew 1")
    assert site(panel, "A7")["replaces"] == "A2"
    assert site(panel, "A3").xy - site(panel, "A3").planned_xy == pytest.approx([0, 30], abs=0.01)
    new = site(panel, "A-new1")
    assert (new["result"], new["use"], new["round"]) == (1, "extra", 1)
    assert new["lat"] == pytest.approx(site(panel, "A4")["lat"], abs=1e-3)
    assert "3 done and 4 to go" in panel.view.state.text()


def test_a_copy_of_the_campaign_file_brings_its_results_back(planned, tmp_path):
    copy = shutil.copy(planned.campaign.path, tmp_path / "tablet.gpkg")
    visit(QgsVectorLayer(f"{copy}|layername=sites"))
    assert "3 result(s) were imported" in imported(planned, copy)
    check_visit(planned)


def test_results_come_back_through_offline_editing(planned, folder):
    project, editing, layer = (
        QgsProject.instance(),
        QgsOfflineEditing(),
        layer_named("occurrence_campaign sites"),
    )
    assert layer.customProperty("QFieldSync/action") == "offline"
    assert project.write()
    container = QgsOfflineEditing.ContainerType.GPKG
    assert editing.convertToOfflineProject(str(folder), "tablet.gpkg", [layer.id()], False, container)
    assert project.write(str(folder / "tablet.qgz"))
    assert project.read(str(folder / "tablet.qgz"))
    (offline,) = (each for each in project.mapLayers().values() if "tablet.gpkg" in each.source())
    assert offline.editFormConfig().readOnly(offline.fields().indexOf("site_id"))
    assert offline.editorWidgetSetup(offline.fields().indexOf("status")).type() == "ValueMap"
    reloads = QSignalSpy(offline.dataProvider().dataChanged)
    assert project.write()
    assert not len(reloads)  # one in the middle of drawing would leave the layer unreadable
    visit(offline)
    assert site(planned, "A1")["result"] is None
    assert "Synchronise it first" in press(planned, planned.view.update_map)
    editing.synchronize()
    assert "up to date" in press(planned, planned.view.update_map)
    check_visit(planned)
