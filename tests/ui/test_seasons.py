"""Whole seasons on real surveys, each with a refusal, a moved site, a new site and a corrected mistake."""

import itertools
import re
from pathlib import Path

import numpy as np
import pytest

from support import seasons
from support.panel import press, site


@pytest.fixture(autouse=True)
def seeded(monkeypatch):
    seeds = itertools.count(1)
    monkeypatch.setattr("nextsite.ui.rounds.secrets.randbelow", lambda _: next(seeds))


def played(panel, season):
    labels, said = seasons.play(panel, season)
    refused, moved, mistaken = (site(panel, labels[kind]) for kind in ("refused", "moved", "mistaken"))
    assert (refused["status"], refused["result"]) == ("refused", None)
    assert refused["notes"] == "=The owner said no"
    sites = panel.campaign.sites()
    assert [each["use"] for each in sites if each["replaces"] == refused.name] == ["replacement"]
    assert re.search(r"moved (19|20|21) m", moved["history"])
    assert (moved["observer"], moved["date"][4:]) == ("Crew 1", "-06-14")
    assert f"{mistaken.name} (result" in said["disagreed"]
    assert "1 value(s) were corrected" in said["corrected"]
    assert "result was" in mistaken["history"]
    assert mistaken["result"] != 777
    assert [each.is_surveyed for each in sites if each["use"] == "extra"] == [True]
    assert "up to date" in said["updated"]
    return refused


def interval(panel):
    """The first estimate of the answer, and its limits."""
    text = panel.view.answer.text().replace(",", "")
    figure = r"(\d+\.?\d*)"
    return list(map(float, re.search(rf"{figure}\D*\(95% interval {figure}\D* to {figure}", text).groups()))


def reported(panel, opened):
    assert "ready" in press(panel, panel.view.report)
    page = Path(opened[-1].toLocalFile()).read_text("utf-8")
    parts = [
        "95% interval|searches",
        "<img",
        "Effort and cost",
        "remains unknown",
        "do next",
        "Technical checks",
    ]
    places = [re.search(part, page[page.index("<body") :]).start() for part in parts]
    assert places == sorted(places)
    assert "Season report" in panel.view.links.text()
    return page


def next_round_avoids(panel, refused):
    assert "Round" in (said := press(panel, panel.view.plan)), said
    new = [each for each in panel.campaign.sites() if each["round"] == panel.campaign.rounds()[-1].number]
    assert min(np.linalg.norm(each.xy - refused.xy) for each in new if not each.is_missed) > 1e-3
    return new


def test_a_season_of_searching_for_gorilla_nests(empty_panel, opened):
    panel, season = empty_panel, seasons.gorilla_nests()
    refused = played(panel, season)
    next_round_avoids(panel, refused)
    seasons.work(panel, season)
    page = reported(panel, opened)
    _, low, high = interval(panel)
    assert low < season.truth < high
    assert "121 visits in 2 rounds, at a cost of 5,445" in page
    assert "gorilla &lt;nests&gt;" in page
    year = panel.view.year.value()
    press(panel, panel.view.next_season)
    assert {each["year"] for each in next_round_avoids(panel, refused)} == {year + 1}
    seasons.work(panel, season)
    press(panel, panel.view.update_map)
    assert f"In {year + 1}, about" in panel.view.answer.text()


def test_a_season_of_trawling_for_dogfish(empty_panel, opened):
    panel = empty_panel
    refused = played(panel, seasons.dogfish_biomass())
    assert re.match(r"In 2022, the total is [\d,]+ kg", panel.view.answer.text())
    assert "Another round of 40 sites should give the total to" in reported(panel, opened)
    press(panel, panel.view.next_season)
    assert {each["year"] for each in next_round_avoids(panel, refused)} == {2023}


def test_a_year_of_counting_wrens(empty_panel, opened):
    panel, season = empty_panel, seasons.wren_routes()
    refused = played(panel, season)
    assert "In 2013, the total over the 45 transects" in panel.view.answer.text()
    _, low, high = interval(panel)
    assert low < season.truth < high
    assert "Surveying 15 sites in 2014 should give the total to ±" in reported(panel, opened)
    assert {each["year"] for each in next_round_avoids(panel, refused)} == {2014}


def test_a_sample_of_lakes_and_its_revisit(empty_panel, opened):
    panel, season = empty_panel, seasons.lake_elevations()
    refused = played(panel, season)
    mean, low, high = interval(panel)
    assert low < season.truth < high
    assert "not drawn at random" in reported(panel, opened)
    next_round_avoids(panel, refused)
    seasons.work(panel, season)
    press(panel, panel.view.update_map)
    assert interval(panel)[0] == mean
    assert "The change since" in panel.view.answer.text()


def test_a_season_of_showing_absence(empty_panel, opened):
    panel = empty_panel
    refused = played(panel, seasons.no_gorillas_in_the_east())
    assert "searches found nothing" in panel.view.answer.text()
    assert "has reached its confidence" in reported(panel, opened)
    assert "no more are needed" in press(panel, panel.view.plan)
    press(panel, panel.view.next_season)
    next_round_avoids(panel, refused)
