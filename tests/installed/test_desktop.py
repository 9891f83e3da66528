"""The zip in QGIS desktop: "Install from ZIP", the toolbox's two dialogs, and an upgrade."""

import json
import runpy
import shutil

import pytest

from support.data import ROOT
from support.profile import Profile

pytestmark = pytest.mark.skipif(
    not ((ROOT / ".git").exists() and shutil.which("xvfb-run")), reason="needs a git checkout and Xvfb"
)
STYLED = "categorizedSymbol"
# Processing on; news and update checks off, in the words of QGIS 3.22 and of later versions.
SETTINGS = r"""
[PythonPlugins]
processing=true
[core]
NewsFeed\httpsfeedqgisorg\disabled=true
[app]
news-feed\items\httpsfeedqgisorg\disabled=true
[plugin-manager]
automatically-check-for-updates=false
"""


@pytest.fixture(scope="module")
def seen(tmp_path_factory):
    folder = tmp_path_factory.mktemp("desktop")
    runpy.run_path(str(ROOT / "scripts" / "package.py"))["build"](folder)
    profile = Profile(folder, plugin=None)
    (profile.home / "QGIS").mkdir()
    (profile.home / "QGIS" / "QGIS3.ini").write_text(SETTINGS)
    script = ROOT / "tests" / "support" / "desktop.py"
    options = f"--profiles-path '{folder / 'qgis'}' --nologo --noversioncheck --code '{script}'"
    profile.shell(f"xvfb-run -a timeout 300 qgis {options}", QT_QPA_PLATFORM="xcb", NEXTSITE_NO_NUMBA="1")
    seen = json.loads((folder / "seen.json").read_text("utf-8"))
    assert "fault" not in seen, seen["fault"]
    assert seen["home"].startswith(str(profile.home))
    return seen


def test_the_installed_plugin_proposes_sites_from_its_dialog(seen):
    assert seen["dialog"] == [[8, STYLED]]


def test_the_batch_dialog_loads_each_row_with_its_style(seen):
    assert seen["batch"] == [[3, STYLED], [5, STYLED]]


def test_installing_over_it_leaves_none_of_the_earlier_code_in_use(seen):
    assert seen["refusal again"] == seen["refusal"]
    assert seen["refusal"].startswith("There is nothing to fit")
    assert seen["dialog again"] == [[8, STYLED]]
    assert seen["stale"] == []
