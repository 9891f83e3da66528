import runpy
from xml.etree import ElementTree

from support.data import ROOT


def test_dialogs_and_the_panel_offer_their_text_for_translation_and_keep_what_is_done(tmp_path):
    write, path = runpy.run_path(str(ROOT / "scripts" / "translations.py"))["write"], tmp_path / "de.ts"
    write(path, "de")
    path.write_text(
        path.read_text("utf-8").replace(
            '<translation type="unfinished" />', "<translation>fertig</translation>", 1
        ),
        "utf-8",
    )
    write(path, "de")
    sources = [source.text for source in ElementTree.parse(path).iter("source")]
    assert {"Study area", "Map occurrence", "Plan next round", "Round {} has {} sites, for {}."} < set(
        sources
    )
    assert len(sources) == len(set(sources))
    assert "fertig" in path.read_text("utf-8")
