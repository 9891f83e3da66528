import shutil

from qgis.core import QgsProject, QgsRasterLayer

from support.layers import grid_g, rows_of
from support.panel import fill_in, fill_sheet, press, sent_sheet, site
from support.released import RELEASED


def test_a_version_1_campaign_is_unchanged_by_a_look_and_carries_on_whole(empty_panel, tmp_path):
    panel, path = empty_panel, tmp_path / "old.gpkg"
    shutil.copyfile(RELEASED / "campaign-1.gpkg", path)
    panel.open_campaign(path)
    assert "2 done and 1 to go" in panel.view.state.text()
    assert path.read_bytes() == (RELEASED / "campaign-1.gpkg").read_bytes()
    before, rounds = rows_of(panel.campaign.sites_layer()), panel.campaign.rounds()

    QgsProject.instance().addMapLayer(QgsRasterLayer(grid_g(tmp_path), "grid"))
    fill_in(panel, "occurrence", AREA="grid")
    panel.import_file(fill_sheet(sent_sheet(panel), lambda _: ""))
    assert "Round 2 has 3 sites" in press(panel, panel.view.plan)
    after = rows_of(panel.campaign.sites_layer())
    assert all(old.items() <= new.items() for old, new in zip(before, after))
    assert (panel.campaign.version, panel.campaign.rounds()[:1]) == (2, rounds)
    assert site(panel, "A1")["result"] == 1
    assert "ready" in press(panel, panel.view.report)


def test_a_version_2_campaign_opens_whole_and_carries_on(empty_panel, tmp_path):
    panel, path = empty_panel, tmp_path / "old.gpkg"
    shutil.copyfile(RELEASED / "campaign-2.gpkg", path)
    QgsProject.instance().addMapLayer(QgsRasterLayer(grid_g(tmp_path), "grid"))
    panel.open_campaign(path)
    assert "5 done and 0 to go" in panel.view.state.text()
    assert "about 40.5 ha is occupied" in panel.view.answer.text()
    assert panel.view.field_work.values()["SPECIES"] == "Hogweed"
    assert [site(panel, "A1")[name] for name in ("result", "date", "notes")] == [
        1,
        "2026-06-01",
        "By the gate",
    ]
    assert (site(panel, "A2").status, site(panel, "A5")["replaces"]) == ("refused", "A2")
    assert "moved 22 m" in site(panel, "A3")["history"]
    assert site(panel, "A-new1")["result"] == 1
    # Its second round was taken back.
    assert "Round 3 has 4 sites, for 2026" in press(panel, panel.view.plan)
