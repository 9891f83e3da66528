"""Every example in the manual runs, and every link in it leads somewhere."""

import re
import runpy
import shutil

import pytest
from qgis.core import QgsProject

from support.data import ROOT
from support.profile import Profile

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# Its listings are parts of files, not programs.
RUNNABLE = [page for page in PAGES if page.name != "architecture.md"]


def blocks(language):
    found = [
        (page, code)
        for page in RUNNABLE
        for code in re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.S)
    ]
    return [pytest.param(code, id=f"{page.stem}-{number}") for number, (page, code) in enumerate(found)]


@pytest.fixture
def folder(example, tmp_path, monkeypatch):
    copy = shutil.copytree(example, tmp_path / "example")
    monkeypatch.chdir(copy)
    return copy


@pytest.mark.parametrize("code", blocks("python"))
def test_a_console_example_runs_and_shows_something(code, folder, capsys):
    import processing

    exec(code, {"processing": processing})
    assert capsys.readouterr().out or QgsProject.instance().count()
    QgsProject.instance().clear()


@pytest.mark.parametrize("script", [each for each in blocks("sh") if "qgis_process" in each.values[0]])
def test_a_command_line_example_writes_its_sites(script, profile, folder, tmp_path):
    before = {path: path.stat().st_mtime_ns for path in folder.glob("*.gpkg")}
    (Profile(tmp_path) if "plugins enable" in script else profile).shell(script, cwd=folder)
    assert any(before.get(path) != path.stat().st_mtime_ns for path in folder.glob("*.gpkg"))


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        assert not anchor or anchor in anchors(linked), f"{target}#{anchor}"


def test_the_reference_is_what_the_toolbox_says(provider):
    script = runpy.run_path(str(ROOT / "scripts" / "reference.py"))
    assert script["PAGE"].read_text("utf-8") == script["reference"](provider), "Run `make reference`."
