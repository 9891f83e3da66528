import re
import shutil

from support.data import ROOT
from support.layers import rows_of


def test_the_example_in_the_manual_runs(example, tmp_path, monkeypatch):
    import processing

    monkeypatch.chdir(tmp_path)
    for name in ("hauls.gpkg", "depth.tif"):
        shutil.copy(example / name, name)
    (code,) = re.findall(
        r"```python\n(.*?)```", (ROOT / "docs" / "intensity.md").read_text("utf-8"), re.DOTALL
    )
    names = {"processing": processing}
    exec(code, names)
    assert len(rows_of(str(tmp_path / "sites.gpkg"))) == 30
    assert 0 < names["scores"]["APV_LATENT_SE"] < names["scores"]["APV_LATENT"]
