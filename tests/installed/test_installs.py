"""The plugin in a process of its own, as people install it."""

import configparser
import re
import runpy
import zipfile

import numpy as np
import pytest

import nextsite
from support.data import ROOT
from support.layers import column_of, g_point, grid_g, values_of, xy_of
from support.profile import Profile
from support.running import run


def stand_in(folder, library, error):
    """A folder in which importing the library fails."""
    (folder / "broken" / library).mkdir(parents=True)
    (folder / "broken" / library / "__init__.py").write_text(f"raise {error}")
    return folder / "broken"


@pytest.mark.parametrize("error", ["ModuleNotFoundError('no numba', name='numba')", "SystemError('broken')"])
def test_without_a_working_numba_the_same_map_comes_with_one_warning(profile, tmp_path, error, provider):
    inputs = {"AREA": grid_g(tmp_path), "ALPHA": -0.2, "BETA": 0.6, "METHOD": 1, "SEED": 0}
    arguments = " ".join(f"{name}={value}" for name, value in inputs.items())
    script = f"qgis_process run nextsite:computemarginals -- {arguments} OUTPUT=p.tif"
    printed = profile.shell(script, tmp_path, [stand_in(tmp_path, "numba", error)])
    assert printed.count("without numba") == 1
    assert values_of(tmp_path / "p.tif") == pytest.approx(
        values_of(run("computemarginals", **inputs)["OUTPUT"]), abs=1e-4
    )


def test_without_scipy_the_plugin_loads_and_says_how_to_install_it(profile, tmp_path):
    broken = stand_in(tmp_path, "scipy", "ModuleNotFoundError('no scipy', name='scipy')")
    printed = profile.shell(
        "qgis_process run nextsite:createexample -- OUTPUT=example || true", tmp_path, [broken]
    )
    assert "NextSite needs scipy" in printed
    assert "apt-get install python3-scipy" in printed


def test_seed_zero_gives_the_same_searches_in_new_processes_on_any_threads_with_rows_shuffled(
    profile, tmp_path
):
    rng = np.random.default_rng(0)
    rows = [
        f"{re.sub(r'[^0-9 ]', '', g_point(*rng.integers(10, size=2))).replace(' ', ',')},{k % 2}"
        for k in range(30)
    ]
    for threads in (1, 2):
        (tmp_path / "visits.csv").write_text("\n".join(["x,y,result", *rng.permutation(rows)]))
        inputs = f"AREA={grid_g(tmp_path)} SURVEYS=visits.csv NEIGHBOURS=1 SEED=0 MODEL=model{threads}.json"
        script = f"""qgis_process run nextsite:fithmrf -- {inputs}
            qgis_process run nextsite:proposeadaptivesample -- {inputs} N=20 OUTPUT=sites{threads}.gpkg"""
        profile.shell(script, tmp_path, NEXTSITE_THREADS=str(threads))
    assert (tmp_path / "model1.json").read_text() == (tmp_path / "model2.json").read_text()
    assert np.array_equal(*(xy_of(str(tmp_path / f"sites{threads}.gpkg")) for threads in (1, 2)))


@pytest.mark.skipif(not (ROOT / ".git").exists(), reason="the zip is built from a git checkout")
def test_the_zip_holds_only_the_plugin_and_runs_in_a_new_profile_without_numba(tmp_path):
    with zipfile.ZipFile(runpy.run_path(str(ROOT / "scripts" / "package.py"))["build"](tmp_path)) as archive:
        names = archive.namelist()
        archive.extractall(tmp_path / "unpacked")
    assert {name.split("/")[0] for name in names} == {"nextsite"}
    assert "nextsite/LICENSE" in names
    assert not [name for name in names if re.search(r"/tests/|/\.|__pycache__|\.(so|dll|exe|pyc|sh)$", name)]
    script = (
        f"qgis_process run nextsite:proposeadaptivesample -- AREA={grid_g(tmp_path)} N=5 OUTPUT=sites.gpkg"
    )
    Profile(tmp_path, tmp_path / "unpacked" / "nextsite").enable().shell(script, NEXTSITE_NO_NUMBA="1")
    assert column_of(str(tmp_path / "sites.gpkg"), "rank") == [1, 2, 3, 4, 5]


def test_the_version_is_the_same_everywhere():
    metadata = configparser.ConfigParser()
    metadata.read(ROOT / "metadata.txt", encoding="utf-8")
    assert dict(metadata["general"])["version"] == nextsite.__version__
    assert f"\nversion: {nextsite.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
    assert f"nextsite-{nextsite.__version__}.zip" in (ROOT / "README.md").read_text("utf-8")
