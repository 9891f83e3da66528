import datetime
import gc
import sqlite3
import threading
from contextlib import closing, contextmanager, nullcontext
from pathlib import Path

import numpy as np
import pytest
from qgis.core import QgsApplication, QgsProject, QgsRasterLayer, QgsRasterRange, QgsTask
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QCoreApplication, QThread

from nextsite.core.errors import InputError
from nextsite.ui.campaign import Campaign
from nextsite.ui.form.inputs import guess_field
from nextsite.ui.history import AccuracyChart
from nextsite.ui.panel import CampaignPanel
from nextsite.ui.view import time_left
from nextsite.ui.workflows import WORKFLOWS, accuracy
from nextsite.ui.workflows.base import Step
from support.layers import G_WEST, column_of, raster, rows_of, xy_of
from support.panel import fill_in, fill_sheet, layer_named, press, sent_sheet, site, type_in, wait_for

THIS_YEAR = datetime.date.today().year


def plan_plant(panel, **more):
    fill_in(
        panel, "occurrence", AREA="reserve", CELL_SIZE=200, SURVEYS="searches", N=30, REPLACEMENTS=0, **more
    )
    return press(panel, panel.view.plan)


def go_to_the_field(panel, result_of):
    sheet = sent_sheet(panel)
    panel.import_file(fill_sheet(sheet, lambda row: result_of(row) if row["use"] == "base" else ""))
    return sheet


def test_a_campaign_survives_two_rounds_closing_and_a_move_and_goes_on(panel, folder):
    assert "Round 1 has 30 sites" in plan_plant(panel, VISIT_COST=40)
    go_to_the_field(panel, lambda row: "yes" if float(row["prob"]) > 0.5 else "no")
    assert "30 result(s) were imported" in panel.view.message.text()
    assert "Round 2 has 30 sites" in press(panel, panel.view.plan)
    sites = layer_named("occurrence_campaign sites")
    type_in(panel, "B1", result=1)
    assert [panel.view.history.table.item(row, 5).text() for row in (0, 1)] == ["1,200", "40"]
    links = panel.view.links.text()
    before = rows_of(sites)
    assert QgsProject.instance().write()
    QgsProject.instance().clear()
    assert panel.campaign is None

    moved = folder.rename(folder.with_name("möved"))
    assert QgsProject.instance().read(str(moved / "example.qgz"))
    assert panel.campaign.path == moved / "occurrence_campaign.gpkg"
    assert panel.view.form.values()["SURVEYS"].name() == "searches"
    assert "m%C3%B6ved/occurrence_campaign_files/round_2_report.html" in panel.view.links.text()
    assert panel.view.links.text().count("<a") == links.count("<a")
    assert "Round 3 has 30 sites" in press(panel, panel.view.plan)
    after = rows_of(layer_named("occurrence_campaign sites"))
    assert after[:60] == before
    assert len({row["site_id"] for row in after}) == 90
    assert panel.view.history.table.rowCount() == 3
    shown = layer_named("Probability of occurrence")
    assert shown.source().endswith("round_3_map.tif")
    assert shown.renderer().type() == "singlebandpseudocolor"


def test_the_example_opens_ready_to_plan_for_every_question(panel, monkeypatch, tmp_path):
    monkeypatch.setattr(QgsApplication, "qgisSettingsDirPath", lambda: str(tmp_path / "profile"))
    assert "ready" in press(panel, panel.view.example)
    assert (tmp_path / "profile") in Path(QgsProject.instance().fileName()).parents
    assert not panel.view.example.isVisibleTo(panel)
    for workflow in WORKFLOWS:
        fill_in(panel, workflow.key, SPECIES=workflow.key)
        assert "Round 1 has" in press(panel, panel.view.plan)
        press(panel, panel.view.new)
        assert not panel.view.field_work.values()["SPECIES"]


def test_a_new_project_starts_with_blank_forms(panel):
    blank = [form.settings() for form in (*panel.view.forms, panel.view.costs, panel.view.field_work)]
    fill_in(
        panel, "intensity", AREA="depth", EFFORT=7, MIN_DISTANCE=300, VISIT_COST=9, SPECIES="Cod", GOAL="map"
    )
    QgsProject.instance().clear()
    assert [form.settings() for form in (*panel.view.forms, panel.view.costs, panel.view.field_work)] == blank


def test_only_what_applies_is_asked_and_a_cell_size_is_suggested(panel):
    def asked():
        return {key for key, box in panel.view.form.widgets.items() if box.isVisibleTo(panel)}

    assert not {"CELL_SIZE", "RESULT_FIELD", "YEAR_FIELD", "FINDS"} & asked()
    fill_in(panel, "occurrence", AREA="reserve", SURVEYS="beetle_searches")
    assert {"CELL_SIZE", "RESULT_FIELD", "YEAR_FIELD"} < asked()
    cells = (
        next(layer_named("reserve").getFeatures()).geometry().area()
        / panel.view.form.values()["CELL_SIZE"] ** 2
    )
    assert 1000 < cells < 50_000
    assert panel.view.year.value() == min(
        max(column_of(layer_named("beetle_searches"), "year")) + 1, THIS_YEAR
    )
    fill_in(panel, "occurrence", AREA="depth", SURVEYS=None)
    assert "CELL_SIZE" not in asked()
    assert panel.view.year.value() == THIS_YEAR


def test_a_preview_changes_nothing_until_it_is_kept(panel, folder):
    fill_in(panel, "occurrence", AREA="reserve", CELL_SIZE=400, SURVEYS="searches", N=6, REPLACEMENTS=0)
    layers = set(QgsProject.instance().mapLayers())
    assert "should give a map that is right in" in press(panel, panel.view.preview)
    assert "is occupied (95% interval" in panel.view.answer.text()
    press(panel, panel.view.discard)
    assert set(QgsProject.instance().mapLayers()) == layers
    assert not list(folder.glob("*campaign*"))
    press(panel, panel.view.preview)
    previewed = xy_of(layer_named("Next round (preview)"))
    assert "Round 1 has 6 sites" in press(panel, panel.view.keep)
    assert xy_of(panel.campaign.sites_layer()).tolist() == previewed.tolist()
    sites, mapped = QgsProject.instance().layerTreeRoot().layerOrder()[:2]
    assert set(QgsProject.instance().mapLayers()) - layers == {sites.id(), mapped.id()}
    assert mapped.renderer().type() == "singlebandpseudocolor"


def test_a_round_is_taken_back_only_while_nothing_is_entered(panel):
    fill_in(panel, "occurrence", AREA="reserve", CELL_SIZE=400, N=6)
    press(panel, panel.view.plan)
    assert "Round 1 was taken back" in press(panel, panel.view.take_back)
    assert (panel.campaign.rounds(), panel.campaign.sites()) == ([], [])
    assert "Round 2 has 6 sites" in press(panel, panel.view.plan)
    assert "no results yet" in press(panel, panel.view.update_map)
    type_in(panel, "B2", notes="Gate locked")
    assert "something has been entered for B2" in press(panel, panel.view.take_back)
    assert len(panel.campaign.rounds()) == 1


def test_only_the_crews_fields_can_be_edited_and_a_moved_site_gets_its_new_degrees(panel):
    fill_in(panel, "occurrence", AREA="reserve", CELL_SIZE=400, N=6)
    press(panel, panel.view.plan)
    layer, before = layer_named("occurrence_campaign sites"), site(panel, "A1")
    editable = {
        name for at, name in enumerate(layer.fields().names()) if not layer.editFormConfig().readOnly(at)
    }
    assert editable == {"result", "status", "date", "observer", "notes"}
    layer.startEditing()
    layer.translateFeature(before.fid, 0, 1112)
    assert layer.commitChanges()
    assert site(panel, "A1")["lat"] == pytest.approx(before["lat"] + 0.01, abs=2e-4)


def test_an_intensity_campaign_starts_with_no_data_and_learns_from_its_first_round(panel):
    fill_in(panel, "intensity", AREA="depth", EXCLUDE="land", N=25, REPLACEMENTS=0)
    assert "Round 1 has 25 sites" in press(panel, panel.view.plan)
    go_to_the_field(panel, lambda row: int(10 * (float(row["lon"]) % 1) * 3))
    assert "Round 2 has 25 sites" in press(panel, panel.view.plan)
    first, second = panel.campaign.rounds()
    assert (first.accuracy, first.expected) == (None, None)
    assert second.accuracy < second.expected
    assert "should give the total to ±" in panel.view.history.summary.text()


def test_a_monitoring_campaign_moves_on_a_year_with_its_counts(panel):
    fill_in(panel, "monitoring", TRANSECTS="transects", COUNTS="brood_counts", N=8, REPLACEMENTS=0)
    assert not panel.view.form.missing()
    assert "Round 1 has 8 sites" in press(panel, panel.view.plan)
    go_to_the_field(panel, lambda row: round(float(row["forecast"])))
    assert "Round 2 has 8 sites" in press(panel, panel.view.plan)
    assert column_of(panel.campaign.sites_layer(), "year") == [2025] * 8 + [2026] * 8
    assert panel.view.year.value() == 2027
    assert "In 2025, the total over the 40 transects" in panel.view.answer.text()
    # The words and the chart give the same two figures.
    (_, _, reached, is_reached), (_, before, after, _) = panel.view.history.chart.strokes
    told = f"to {accuracy.figure('total', after)}, against {accuracy.figure('total', before)} without"
    assert told in panel.view.history.summary.text()
    assert is_reached
    assert before < min(after, reached)


def test_a_monitoring_campaign_can_be_planned_for_sites_with_no_positions(panel):
    fill_in(panel, "monitoring", TRANSECTS="brood_counts", COUNTS="brood_counts", N=8, REPLACEMENTS=0)
    assert "Round 1 has 8 sites" in press(panel, panel.view.plan)
    assert column_of(panel.campaign.sites_layer(), "lon") == [None] * 8


def test_what_is_missing_or_wrong_is_said_and_no_file_is_left(panel, folder):
    assert press(panel, panel.view.plan) == "Fill in: Study area."
    message = plan_plant(panel, MIN_DISTANCE=9000)
    assert "MIN_DISTANCE" in message
    assert "Traceback" not in message
    assert not list(folder.glob("*campaign*"))


def test_removing_a_layer_in_mid_run_does_no_harm_and_blanks_its_box(panel):
    fill_in(panel, "occurrence", AREA="reserve", CELL_SIZE=200, SURVEYS="searches", N=5)
    press(panel, panel.view.plan, wait=False)
    QgsProject.instance().removeMapLayer(layer_named("reserve"))
    wait_for(panel)
    assert "Round 1 has 5 sites" in panel.view.message.text()
    assert panel.view.form.values()["AREA"] is None


@contextmanager
def busy_task_manager():
    """Other work holds every thread, so a new task waits in the queue."""
    manager, release = QgsApplication.taskManager(), threading.Event()
    others = [
        QgsTask.fromFunction("other", lambda _: release.wait()) for _ in range(QThread.idealThreadCount())
    ]
    for task in others:
        manager.addTask(task)
    try:
        yield
    finally:
        release.set()
        while manager.countActiveTasks():
            QCoreApplication.processEvents()


@pytest.mark.parametrize("meanwhile", [nullcontext, busy_task_manager])
@pytest.mark.parametrize(
    "stop", [lambda panel: panel.view.cancel.click(), lambda _: QgsProject.instance().clear()]
)
def test_cancelling_or_closing_the_project_in_mid_run_writes_nothing(panel, folder, stop, meanwhile):
    fill_in(panel, "occurrence", AREA="reserve", CELL_SIZE=200, SURVEYS="searches")
    with meanwhile():
        press(panel, panel.view.plan, wait=False)
        stop(panel)
    wait_for(panel)
    QCoreApplication.processEvents()
    assert "Cancelled" in panel.view.message.text()
    assert not list(folder.glob("*campaign*"))
    assert QgsApplication.taskManager().countActiveTasks() == 0


def test_no_site_falls_on_what_the_user_marked_as_no_data(panel, tmp_path):
    area = QgsRasterLayer(raster(tmp_path / "area.tif", np.tile([5.0] + [7.0] * 9, (10, 1))), "marked")
    area.dataProvider().setUserNoDataValue(1, [QgsRasterRange(7, 7)])
    QgsProject.instance().addMapLayer(area)
    fill_in(panel, "occurrence", AREA="marked", N=6, REPLACEMENTS=0)
    assert "Round 1 has 6 sites" in press(panel, panel.view.plan)
    assert set(xy_of(panel.campaign.sites_layer())[:, 0]) == {G_WEST + 50}


def test_a_layer_whose_file_is_gone_is_named(panel):
    QgsProject.instance().addMapLayer(gone := layer_named("reserve").clone()).setName("gone")
    fill_in(panel, "occurrence", AREA="gone", CELL_SIZE=200)
    gone.setDataSource("/nowhere/gone.gpkg", "gone", "ogr")
    assert "cannot be opened: 'gone'" in press(panel, panel.view.plan)


def test_a_fault_between_two_algorithms_is_reported_and_frees_the_panel(panel):
    def steps():
        yield Step("simulateoccurrence", {"AREA": layer_named("reserve").source(), "CELL_SIZE": 800})
        raise ZeroDivisionError

    panel.desk.run(steps(), lambda *_: None, [])
    while QgsApplication.taskManager().countActiveTasks():
        QCoreApplication.processEvents()
    QCoreApplication.processEvents()
    assert not panel.is_running
    assert "a fault of its own (ZeroDivisionError" in panel.view.message.text()


def test_unloading_in_mid_run_waits_for_the_task_and_writes_nothing(folder, qgis_iface):
    assert QgsProject.instance().read(str(folder / "example.qgz"))
    panel = CampaignPanel(qgis_iface)
    fill_in(panel, "occurrence", AREA="reserve", CELL_SIZE=200, SURVEYS="searches")
    press(panel, panel.view.plan, wait=False)
    panel.shut_down()
    sip.delete(panel)
    del panel
    gc.collect()
    QCoreApplication.processEvents()
    QgsProject.instance().clear()
    assert QgsApplication.taskManager().countActiveTasks() == 0
    assert not list(folder.glob("*campaign*"))


def test_a_foreign_file_or_a_newer_campaign_is_refused(panel, folder):
    with pytest.raises(InputError, match="not a NextSite campaign"):
        Campaign(folder / "land.gpkg")
    newer = Campaign.create(folder / "newer.gpkg", "occurrence", layer_named("searches")).path
    with closing(sqlite3.connect(newer)) as database, database:
        database.execute("UPDATE nextsite_campaign SET version = 99")
    panel.open_campaign(newer)
    assert "newer NextSite" in panel.view.message.text()


def test_a_round_is_worth_its_cost_only_if_its_points_are():
    assert "250 for each percentage point gained. It is worth" in accuracy.verdict(
        "correct", 0.8, 0.84, 1000, 300
    )
    assert "not worth its cost" in accuracy.verdict("correct", 0.8, 0.84, 1000, 200)
    before, after = accuracy.from_interval(100, 80, 120), accuracy.from_interval(100, 85, 115)
    assert (
        accuracy.promise("total", before, after) == "should give the total to ±15%, against ±20% without it."
    )
    assert "200 for each" in accuracy.verdict("total", before, after, 1000, None)


def test_the_time_left_follows_the_pace_once_there_is_one():
    assert [time_left(*each) for each in ((1, 50), (10, 1), (10, 25), (60, 20))] == [
        "", "", "about 30 s left", "about 4 min left"
    ]  # fmt: skip


def test_fields_are_guessed_from_their_names_but_not_between_equals():
    assert guess_field(["id", "egg.count", "depth"], ("count", "n")) == "egg.count"
    assert guess_field(["hook_count", "catch_count"], ("count", "catch")) == "catch_count"
    assert guess_field(["count_a", "count_b"], ("count",)) == ""


def test_the_chart_explains_a_fall_and_only_a_fall(qgis_app):
    chart = AccuracyChart()
    chart.strokes = [(1, 0.7, 0.8, True), (2, None, 0.6, False)]
    assert "too hopeful" not in chart.key
    chart.strokes.append((3, 0.8, 0.79, True))
    assert "too hopeful" in chart.key
