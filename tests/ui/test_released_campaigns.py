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
