"""The plugin in a process of its own, as people install it."""

import configparser
import os
import re
import runpy
import subprocess
import sys
import zipfile

import numpy as np
import pytest

import nextsite
from support.data import ROOT
from support.layers import column_of, g_point, grid_g, values_of, xy_of
from support.profile import Profile
from support.running import run

in_a_checkout = pytest.mark.skipif(not (ROOT / ".git").exists(), reason="installs the last commit")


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
    assert "sudo apt-get install python3-numba" in printed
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


def unpack_the_zip(plugins):
    with zipfile.ZipFile(
        runpy.run_path(str(ROOT / "scripts" / "package.py"))["build"](plugins.parent)
    ) as archive:
        archive.extractall(plugins)
        return archive.namelist()


def clone(plugins):
    subprocess.run(["git", "clone", "-q", ROOT, plugins / "nextsite"], check=True)


@in_a_checkout
def test_the_zip_holds_only_the_plugin(tmp_path):
    names = unpack_the_zip(tmp_path / "plugins")
    assert {name.split("/")[0] for name in names} == {"nextsite"}
    assert "nextsite/LICENSE" in names
    assert not [name for name in names if re.search(r"/tests/|/\.|__pycache__|\.(so|dll|exe|pyc|sh)$", name)]


@in_a_checkout
@pytest.mark.parametrize("install", [unpack_the_zip, clone])
def test_an_install_runs_in_a_new_profile_without_numba_and_with_it(tmp_path, install):
    profile, area = Profile(tmp_path, plugin=None), grid_g(tmp_path)
    install(profile.plugins)
    script = f"qgis_process run nextsite:proposeadaptivesample -- AREA={area} N=5 OUTPUT=sites.gpkg"
    assert "without numba" in profile.enable().shell(script, NEXTSITE_NO_NUMBA="1")
    assert column_of(str(tmp_path / "sites.gpkg"), "rank") == [1, 2, 3, 4, 5]
    # A small job, since a new install compiles all that it runs.
    script = f"qgis_process run nextsite:simulateoccurrence -- AREA={area} ALPHA=9 SEED=0 OUTPUT=map.tif"
    assert "Loading the fast routines" in profile.shell(script, NEXTSITE_NO_NUMBA="0")
    assert values_of(tmp_path / "map.tif").all()
    assert list(profile.plugins.rglob("*.nbi"))


WITHOUT_QGIS = """
import sys
sys.modules.update(dict.fromkeys(["qgis", "osgeo", "PyQt5", "PyQt6", "processing"]))
import numpy as np, nextsite.core.intensity, nextsite.core.monitoring, nextsite.core.occurrence.policy
from nextsite.core.occurrence import PottsModel, Survey, grid_graph, map_survey
survey = Survey.blank(grid_graph(np.ones((3, 3), bool))).after([4], [1])
print(nextsite.__file__, map_survey(PottsModel.stated(0, 0.5), survey, np.random.default_rng(0)).occupied[4])
"""


@in_a_checkout
def test_pip_installs_all_of_core_from_a_git_url_and_it_runs_without_qgis(tmp_path):
    pytest.importorskip("setuptools", "77")
    offline = ["--no-index", "--no-deps", "--no-build-isolation", "--no-cache-dir", "--no-compile"]
    pip = [sys.executable, "-m", "pip", "install", "-q", *offline, "--target", tmp_path]
    subprocess.run([*pip, f"git+{ROOT.as_uri()}"], check=True)
    listing = ["git", "ls-tree", "-r", "--name-only", "HEAD", "core"]
    committed = subprocess.check_output(listing, cwd=ROOT, text=True).split()
    assert [name for name in committed if not (tmp_path / "nextsite" / name).exists()] == []
    printed = subprocess.check_output(
        [sys.executable, "-c", WITHOUT_QGIS],
        cwd=tmp_path,
        env={**os.environ, "NEXTSITE_NO_NUMBA": "1"},
        text=True,
    )
    assert printed.split() == [str(tmp_path / "nextsite" / "__init__.py"), "1.0"]


def test_the_version_is_the_same_everywhere():
    metadata = configparser.ConfigParser()
    metadata.read(ROOT / "metadata.txt", encoding="utf-8")
    assert dict(metadata["general"])["version"] == nextsite.__version__
    assert f"\nversion: {nextsite.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
    assert f"nextsite-{nextsite.__version__}.zip" in (ROOT / "README.md").read_text("utf-8")
