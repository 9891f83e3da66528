import re
import shutil

from support.data import ROOT
from support.intensity import counts_on_g
from support.layers import rows_of


def test_the_example_in_the_manual_runs(depth, tmp_path, monkeypatch):
    import processing

    monkeypatch.chdir(tmp_path)
    shutil.copy(depth, "depth.tif")
    samples = {"INPUT": counts_on_g(40, effort={}), "OUTPUT": str(tmp_path / "samples.gpkg")}
    processing.run("native:savefeatures", samples)
    (code,) = re.findall(
        r"```python\n(.*?)```", (ROOT / "docs" / "intensity.md").read_text("utf-8"), re.DOTALL
    )
    names = {"processing": processing}
    exec(code, names)
    assert len(rows_of(str(tmp_path / "sites.gpkg"))) == 30
    assert 0 < names["scores"]["APV_LATENT_SE"] < names["scores"]["APV_LATENT"]
