"""Scripts keep working, and stored data keep opening. Never edit tests/released to make these pass."""

import copy
import json
import shutil

import numpy as np
import pytest

from nextsite.ui.campaign import Campaign
from support import released
from support.interface import breaks, describe
from support.layers import column_of, grid_g, values_of
from support.released import RELEASED
from support.running import run

INTERFACE, RESULTS, *FIELDS = (
    json.loads((RELEASED / f"{name}.json").read_bytes())
    for name in ("interface", "results", "fields", "fields-0.2.0")
)


@pytest.mark.parametrize("pinned", sorted(RELEASED.glob("interface*.json")), ids=lambda path: path.stem)
def test_nothing_released_is_removed_or_changed(provider, pinned):
    assert not breaks(json.loads(pinned.read_bytes()), describe(provider))


@pytest.mark.parametrize(
    ("change", "is_break"),
    [
        (lambda now: now["algorithms"].pop("fitlgcp"), True),
        (lambda now: now["algorithms"]["fithmrf"]["outputs"].pop("BETA"), True),
        (lambda now: now["algorithms"]["fithmrf"]["parameters"]["DETECTION"].update(default=0.5), True),
        (lambda now: now["algorithms"]["fithmrf"]["parameters"]["METHOD"]["choices"].insert(0, "New"), True),
        (lambda now: now["algorithms"]["fithmrf"]["parameters"]["METHOD"]["choices"].append("New"), False),
        (lambda now: now["algorithms"]["fithmrf"]["parameters"].update(NEW={"required": True}), True),
        (lambda now: now["algorithms"]["fithmrf"]["parameters"].update(NEW={"required": False}), False),
        (lambda now: now["core"]["occurrence"]["infer"]["signature"].insert(1, "new="), True),
        (lambda now: now["core"]["occurrence"]["infer"]["signature"].append("*new"), True),
        (lambda now: now["core"]["occurrence"]["infer"]["signature"].append("new="), False),
    ],
)
def test_the_check_tells_a_break_from_an_addition(change, is_break):
    changed = copy.deepcopy(INTERFACE)
    change(changed)
    assert bool(breaks(INTERFACE, changed)) == is_break


@pytest.mark.parametrize("algorithm", FIELDS[-1])
def test_released_files_still_run_and_outputs_keep_their_fields(provider, tmp_path, algorithm):
    now = released.fields_of(algorithm, tmp_path)
    for pinned in FIELDS:
        for name, fields in pinned.get(algorithm, {}).items():
            assert fields.items() <= now[name].items()


def test_released_models_give_the_results_that_they_gave(provider, tmp_path):
    runs = released.runs(tmp_path)
    following, planning = runs["proposeadaptivesample"][0], runs["ekftransectdesign"][0]
    mapped = run("computemarginals", **released.searches(tmp_path), MODEL=following["MODEL"], METHOD=3)
    predicted = run("predictintensity", AREA=grid_g(tmp_path), MODEL=str(RELEASED / "intensity-1.json"))
    assert mapped["EXPECTED_OCCUPIED"] == pytest.approx(RESULTS["occupied"], rel=1e-5)
    assert np.mean(values_of(predicted["OUTPUT"])) == pytest.approx(RESULTS["intensity"], rel=1e-4)
    assert run("ekftransectdesign", **planning)["TOTAL"] == pytest.approx(RESULTS["total"], rel=0.1)


def test_the_released_model_with_site_and_year_effects_plans_as_it_did(provider):
    plan = run("ekftransectdesign", **released.counts(), MODEL=str(RELEASED / "monitoring-2.json"), N=2)
    expected = json.loads((RELEASED / "monitoring-2-results.json").read_bytes())
    assert plan["TOTAL"] == pytest.approx(expected["total"], rel=0.03)
    assert sorted(column_of(plan["OUTPUT"], "route")) == expected["routes"]


def test_the_released_smooth_model_maps_as_it_did(provider, tmp_path):
    mapped = run(
        "computemarginals", **released.repeat_searches(tmp_path), MODEL=str(RELEASED / "occurrence-2.json")
    )
    expected = json.loads((RELEASED / "occurrence-2-results.json").read_bytes())
    assert values_of(mapped["OUTPUT"]).diagonal() == pytest.approx(expected["diagonal"], abs=0.005)


def test_the_released_model_of_spread_forecasts_as_it_did(provider, tmp_path):
    model = str(RELEASED / "occurrence-2-spread.json")
    mapped = run("computemarginals", **released.invasion(tmp_path), MODEL=model, YEAR=2024)
    expected = json.loads((RELEASED / "occurrence-2-spread-results.json").read_bytes())
    assert values_of(mapped["OUTPUT"]).diagonal() == pytest.approx(expected["diagonal"], abs=0.005)


def test_a_released_campaign_opens_whole(tmp_path):
    shutil.copy(RELEASED / "campaign-1.gpkg", tmp_path)
    campaign = Campaign(tmp_path / "campaign-1.gpkg")
    assert (campaign.workflow, campaign.settings["N"]) == ("occurrence", 3)
    assert [(each.number, each.sites, each.visit_cost) for each in campaign.rounds()] == [(1, 3, 25)]
    assert column_of(campaign.sites_layer(), "result") == [1, 0, None]


def test_the_released_model_of_biomass_gives_the_total_that_it_gave(provider):
    found = run("predictintensity", **released.lattice(), MODEL=str(RELEASED / "intensity-2.json"))
    expected = json.loads((RELEASED / "intensity-2-results.json").read_bytes())
    assert found["TOTAL"] == pytest.approx(expected["total"], rel=1e-4)
    assert found["TOTAL_HIGH"] == pytest.approx(expected["high"], rel=0.05)
