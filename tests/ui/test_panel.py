import gc
import shutil
import sqlite3
import threading
from contextlib import closing, contextmanager, nullcontext

import numpy as np
import pytest
from qgis.core import QgsApplication, QgsProject, QgsRasterLayer, QgsRasterRange, QgsTask
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QCoreApplication, QThread

from nextsite.core.errors import InputError
from nextsite.ui.campaign import Campaign
from nextsite.ui.history import verdict
from nextsite.ui.inputs import guess_field
from nextsite.ui.panel import CampaignPanel
from nextsite.ui.rounds import Round
from nextsite.ui.workflows import Step
from support.layers import G_WEST, column_of, raster, rows_of, xy_of
from support.panel import fill_in, fill_sheet, layer_named, press, wait_for


@pytest.fixture
def folder(example, tmp_path):
    return shutil.copytree(example, tmp_path / "season one")


@pytest.fixture
def panel(folder, qgis_iface):
    assert QgsProject.instance().read(str(folder / "example.qgz"))
    panel = CampaignPanel(qgis_iface)
    yield panel
    panel.shut_down()
    sip.delete(panel)
    QgsProject.instance().clear()


def plan_plant(panel, **more):
    fill_in(panel, 0, AREA="reserve", CELL_SIZE=200, SURVEYS="searches", N=30, **more)
    return press(panel, panel.view.plan)


def go_to_the_field(panel, result_of):
    assert "ready" in press(panel, panel.view.send)
    sheet = panel.campaign.folder / f"round_{len(panel.campaign.rounds())}_sheet.csv"
    panel.import_file(panel.campaign, fill_sheet(sheet, result_of))
    return sheet


def test_a_campaign_survives_two_rounds_closing_and_a_move_and_goes_on(panel, folder):
    assert "Round 1 has 30 sites" in plan_plant(panel, VISIT_COST=40)
    go_to_the_field(panel, lambda row: "yes" if float(row["prob"]) > 0.5 else "no")
    assert "30 result(s) were imported" in panel.view.message.text()
    assert "Round 2 has 30 sites" in press(panel, panel.view.plan)
    sites = layer_named("occurrence_campaign sites")
    typed = next(sites.getFeatures('"round" = 2'))
    sites.startEditing()
    sites.changeAttributeValue(typed.id(), sites.fields().indexOf("result"), 1)
    sites.commitChanges()
    assert "31 visits so far, at a cost of 1,240" in panel.view.history.summary.text()
    before = rows_of(sites)
    assert QgsProject.instance().write()
    QgsProject.instance().clear()
    assert panel.campaign is None

    moved = folder.rename(folder.with_name("möved"))
    assert QgsProject.instance().read(str(moved / "example.qgz"))
    assert panel.campaign.path == moved / "occurrence_campaign.gpkg"
    assert panel.view.form.values()["SURVEYS"].name() == "searches"
    assert "Round 3 has 30 sites" in press(panel, panel.view.plan)
    after = rows_of(layer_named("occurrence_campaign sites"))
    assert after[:60] == before
    assert len({row["site_id"] for row in after}) == 90
    assert panel.view.history.table.rowCount() == 3
    assert (
        layer_named("Probability of occurrence before round 3").renderer().type() == "singlebandpseudocolor"
    )
    assert not QgsProject.instance().mapLayersByName("Probability of occurrence before round 2")


def test_an_import_never_changes_a_result_that_was_entered(panel):
    plan_plant(panel)
    sheet = go_to_the_field(panel, lambda row: 1 if int(row["rank"]) <= 3 else "")
    panel.import_file(panel.campaign, fill_sheet(sheet, lambda row: 0))
    assert (
        "27 result(s) were imported. 3 site(s) already have a different result" in panel.view.message.text()
    )
    assert column_of(panel.campaign.sites_layer(), "result") == [1] * 3 + [0] * 27
    filled = sheet.read_bytes()
    press(panel, panel.view.send)
    assert sheet.read_bytes() == filled


def test_an_intensity_campaign_starts_with_no_data_and_learns_from_its_first_round(panel):
    fill_in(panel, 1, AREA="depth", EXCLUDE="land", N=25)
    assert "Round 1 has 25 sites" in press(panel, panel.view.plan)
    go_to_the_field(panel, lambda row: int(10 * (float(row["lon"]) % 1) * 3))
    assert "Round 2 has 25 sites" in press(panel, panel.view.plan)
    first, second = panel.campaign.rounds()
    assert first.accuracy < first.expected
    assert first.accuracy < second.accuracy < second.expected


def test_a_monitoring_campaign_moves_on_a_year_with_its_counts(panel):
    fill_in(panel, 2, TRANSECTS="transects", COUNTS="brood_counts", N=8)
    assert not panel.view.form.missing()
    assert "Round 1 has 8 sites" in press(panel, panel.view.plan)
    go_to_the_field(panel, lambda row: round(float(row["forecast"])))
    assert "Round 2 has 8 sites" in press(panel, panel.view.plan)
    assert column_of(panel.campaign.sites_layer(), "year") == [2025] * 8 + [2026] * 8
    assert panel.view.history.plot.values[1:] == [each.expected for each in panel.campaign.rounds()]
    assert (
        "In 2025 the total over 40 transects" in (panel.campaign.folder / "round_2_totals.html").read_text()
    )


def test_a_monitoring_campaign_can_be_planned_for_sites_with_no_positions(panel):
    fill_in(panel, 2, TRANSECTS="brood_counts", COUNTS="brood_counts", N=8)
    assert "Round 1 has 8 sites" in press(panel, panel.view.plan)
    assert column_of(panel.campaign.sites_layer(), "lon") == [None] * 8


def test_what_is_missing_or_wrong_is_said_and_no_file_is_left(panel, folder):
    assert press(panel, panel.view.plan) == "Fill in: Study area, Cell size (m)."
    message = plan_plant(panel, MIN_DISTANCE=9000)
    assert "MIN_DISTANCE" in message
    assert "Traceback" not in message
    assert not list(folder.glob("*campaign*"))


def test_removing_a_layer_in_mid_run_does_no_harm_and_blanks_its_box(panel):
    fill_in(panel, 0, AREA="reserve", CELL_SIZE=200, SURVEYS="searches", N=5)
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
    fill_in(panel, 0, AREA="reserve", CELL_SIZE=200, SURVEYS="searches")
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
    fill_in(panel, 0, AREA="marked", N=6)
    assert "Round 1 has 6 sites" in press(panel, panel.view.plan)
    assert set(xy_of(panel.campaign.sites_layer())[:, 0]) == {G_WEST + 50}


def test_a_layer_whose_file_is_gone_is_named(panel):
    QgsProject.instance().addMapLayer(gone := layer_named("reserve").clone()).setName("gone")
    fill_in(panel, 0, AREA="gone", CELL_SIZE=200)
    gone.setDataSource("/nowhere/gone.gpkg", "gone", "ogr")
    assert "cannot be opened: 'gone'" in press(panel, panel.view.plan)


def test_a_fault_between_two_algorithms_is_reported_and_frees_the_panel(panel):
    def steps():
        yield Step("simulateoccurrence", {"AREA": layer_named("reserve").source(), "CELL_SIZE": 800})
        raise ZeroDivisionError

    panel._run(steps(), lambda *_: None)
    while QgsApplication.taskManager().countActiveTasks():
        QCoreApplication.processEvents()
    QCoreApplication.processEvents()
    assert not panel.is_running
    assert "a fault of its own (ZeroDivisionError" in panel.view.message.text()


def test_unloading_in_mid_run_waits_for_the_task_and_writes_nothing(folder, qgis_iface):
    assert QgsProject.instance().read(str(folder / "example.qgz"))
    panel = CampaignPanel(qgis_iface)
    fill_in(panel, 0, AREA="reserve", CELL_SIZE=200, SURVEYS="searches")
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
    latest = Round(2, "2026-05-01", 20, 50, 0.80, 0.84, 0)
    assert "250 for each point. It is worth its cost" in verdict(latest, 50, 300)
    assert "not worth its cost" in verdict(latest, 50, 200)


def test_fields_are_guessed_from_their_names_but_not_between_equals():
    assert guess_field(["id", "egg.count", "depth"], ("count", "n")) == "egg.count"
    assert guess_field(["hook_count", "catch_count"], ("count", "catch")) == "catch_count"
    assert guess_field(["count_a", "count_b"], ("count",)) == ""
