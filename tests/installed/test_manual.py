"""Every example in the manual runs, every link in it leads somewhere, and every name in it exists."""

import json
import re
import runpy
import shutil

import pytest
from qgis.core import QgsProject

from support.data import ROOT
from support.profile import Profile
from support.released import RELEASED

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
GUIDES = [
    "occurrence",
    "spread",
    "absence",
    "policies",
    "intensity",
    "monitoring",
    "sampling",
    "recipes",
    "tutorials",
    "which-tool",
    "upgrading",
    "validation",
    "formats",
    "field-sheets",
]
# Its listings are parts of files, not programs.
RUNNABLE = [page for page in PAGES if page.name != "architecture.md"]


def blocks(language):
    found = [
        (page, code)
        for page in RUNNABLE
        for code in re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.S)
    ]
    return [pytest.param(code, id=f"{page.stem}-{number}") for number, (page, code) in enumerate(found)]


def text_of(name):
    return (ROOT / "docs" / f"{name}.md").read_text("utf-8")


@pytest.fixture
def folder(example, tmp_path, monkeypatch):
    copy = shutil.copytree(example, tmp_path / "example")
    monkeypatch.chdir(copy)
    return copy


@pytest.mark.usefixtures("short_chains")
@pytest.mark.parametrize("code", blocks("python"))
def test_a_console_example_runs_and_shows_something(code, folder, capsys):
    import processing

    exec(code, {"processing": processing})
    assert capsys.readouterr().out or QgsProject.instance().count()
    QgsProject.instance().clear()


@pytest.mark.parametrize("script", blocks("sh"))
def test_a_command_line_example_writes_its_sites(script, profile, folder, tmp_path):
    before = {path: path.stat().st_mtime_ns for path in folder.glob("*.gpkg")}
    (Profile(tmp_path) if "plugins enable" in script else profile).shell(script, cwd=folder)
    assert any(before.get(path) != path.stat().st_mtime_ns for path in folder.glob("*.gpkg"))


@pytest.mark.parametrize("page", RUNNABLE, ids=lambda page: page.name)
def test_no_example_is_in_a_language_that_is_not_run(page):
    assert set(re.findall(r"^ *```(.*)", page.read_text("utf-8"), re.M)[::2]) <= {"python", "sh"}


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        assert not anchor or anchor in anchors(linked), f"{target}#{anchor}"


def test_the_readme_lists_every_page():
    listed = re.findall(r"^\| \[.*?\]\((docs/.*?)\)", PAGES[0].read_text("utf-8"), re.M)
    assert sorted(ROOT / page for page in listed) == PAGES[1:]


@pytest.mark.parametrize("name", GUIDES)
def test_every_parameter_and_output_that_a_guide_names_exists(name, provider):
    known = {
        each.name()
        for algorithm in provider.algorithms()
        for each in (*algorithm.parameterDefinitions(), *algorithm.outputDefinitions())
    }
    named = set(re.findall(r"`((?!NEXTSITE_)[A-Z][A-Z0-9_]*)`", text_of(name)))
    assert named - {"NAME"} <= known


@pytest.mark.parametrize(
    ("guide", "terms"),
    [
        ("occurrence", ["Markov random field", "occupancy model", "Gaussian process", "adaptive sampling"]),
        ("spread", ["dynamic occupancy model"]),
        ("absence", ["design prevalence", "pest-free area", "delimiting survey"]),
        ("policies", ["reinforcement learning", "Markov decision process"]),
        ("intensity", ["log-Gaussian Cox process", "Tweedie", "kriging", "Kullback-Leibler"]),
        ("monitoring", ["state-space model", "TRIM", "extended Kalman filter"]),
        ("sampling", ["GRTS", "Horvitz-Thompson", "local pivotal method", "inclusion probability"]),
    ],
)
def test_a_search_for_a_usual_term_finds_its_guide(guide, terms):
    assert [term for term in terms if term not in text_of(guide)] == []


def test_every_command_of_the_validation_exists():
    commands = re.findall(r"`(benchmarks/\w+\.py)(?: ([a-z]+))?", text_of("validation"))
    assert commands
    for script, part in commands:
        assert re.search(rf"\b{part}\b", (ROOT / script).read_text("utf-8")), (script, part)


def keys_of(content):
    for key, value in content.items():
        yield key
        if isinstance(value, dict):
            yield from keys_of(value)


def test_the_formats_page_names_every_released_key_and_field():
    files = [json.loads(path.read_bytes()) for path in RELEASED.glob("*-1.json")]
    outputs = json.loads((RELEASED / "fields-0.2.0.json").read_bytes()).values()
    fields = {field for layers in outputs for layer in layers.values() for field in layer}
    released = {name for file in files for name in (file["format"], *keys_of(file))} | fields
    assert len(files) == 4
    # The one name left is a field of the test's own transects.
    assert released - set(re.findall(r"`([\w-]+)`", text_of("formats"))) == {"route"}


def test_the_reference_is_what_the_toolbox_says(provider):
    script = runpy.run_path(str(ROOT / "scripts" / "reference.py"))
    assert script["PAGE"].read_text("utf-8") == script["reference"](provider), "Run `make reference`."
