import csv
import itertools
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import pdist

from nextsite.core.absence import Infestation, assess, design
from nextsite.core.errors import InputError
from nextsite.core.placement.balance import voronoi_balance
from nextsite.core.placement.spacing import SiteRules
from support.data import data_path

rng = np.random.default_rng


def lattice(size):
    return np.column_stack(np.divmod(np.arange(size), int(size**0.5))) * 100.0


@pytest.mark.parametrize(
    ("size", "prevalence", "confidence", "detection", "epir"),
    [
        (10_000, 0.01, 0.95, 0.8, 369),
        (1000, 0.01, 0.95, 0.8, 324),
        (500, 0.02, 0.99, 0.9, 206),
        (200, 0.05, 0.95, 1, 52),
        (200_000, 0.01, 0.95, 0.8, 373),
        (200_000, 0.05, 0.95, 0.95, 62),
    ],
)
def test_sample_sizes_are_epir_s_and_suffice_by_the_hypergeometric(
    size, prevalence, confidence, detection, epir
):
    infestation = Infestation.of(np.ones(size), prevalence)
    plan = design(infestation, lattice(size), detection, 0, confidence)
    assert plan.base == pytest.approx(epir, abs=2 * (size > 10_000))
    assert plan.sensitivities[-2] < confidence <= plan.sensitivities[-1]
    hit = np.arange(plan.base + 1)
    assert (
        stats.hypergeom.pmf(hit, size, infestation.count, plan.base) @ (1 - detection) ** hit
        <= 1 - confidence
    )


def test_epir_s_risk_based_survey_has_its_confidence():
    risk = np.repeat([5, 3, 1], [20_000, 40_000, 140_000])
    miss = np.ones(len(risk))
    miss[:93] = miss[20_000:20_056] = miss[-38:] = 0.2
    assert Infestation.of(risk, 0.01).sensitivity(miss) == pytest.approx(0.95, abs=0.002)


def test_the_probabilities_of_freedom_are_epir_s():
    freedom = assess(Infestation.of(np.ones(5), 1), [np.full(5, 0.4)] * 5, [False] * 5, 0.5, 0.02)
    assert freedom.after == pytest.approx([0.7060519, 0.8488298, 0.9251943, 0.9604626, 0.9756428], abs=1e-7)


def test_one_find_ends_the_claim_for_good():
    freedom = assess(Infestation.of(np.ones(5), 1), [np.zeros(5)] * 3, [False, True, False])
    assert freedom.after.tolist() == [1, 0, 0]


def test_one_infested_site_hides_where_bayes_rule_puts_it():
    risk, first, second = np.array([1.0, 2, 5]), np.array([0.2, 1, 0.5]), np.array([1, 0.2, 0.5])
    freedom = assess(Infestation.of(risk, 1), [first, second], [False, False], 0.6, 0.1)
    old, new = (0.4 + 0.6 * 0.1) * risk * first * second, 0.6 * 0.9 * 0.1 * risk * second
    assert freedom.hiding == pytest.approx((old + new) / np.sum(old + new))


def test_finely_divided_searches_give_the_efforts_of_hauser_and_mccarthy():
    with Path(data_path("pest_freedom/hauser2009.csv")).open(newline="") as file:
        rows = [{key: float(value) for key, value in row.items()} for row in csv.DictReader(file)]
    stake = np.array([(row["cost_undetected"] - row["cost_detected"]) * row["p"] for row in rows])
    rate, effort = (np.array([row[key] for row in rows]) for key in ("lambda", "effort_budget"))
    step = 0.0005
    plan = design(Infestation.of(stake, 1), lattice(len(rows)), -np.expm1(-rate * step), 0, budget=15 / step)
    assert np.bincount(plan.sites, minlength=len(rows)) * step == pytest.approx(effort, abs=2 * step)


@pytest.mark.parametrize("count", [1, 2, 5, 20])
@pytest.mark.parametrize("unevenness", [0, 1, 3])
def test_simulated_infestations_are_found_at_least_as_often_as_stated(count, unevenness):
    random = rng(count)
    risk, detection = random.lognormal(0, unevenness, 400), random.uniform(0.3, 0.9, 400)
    plan = design(Infestation.of(risk, count), lattice(400), detection, 0, 0.9)
    miss = (1 - detection) ** np.bincount(plan.sites, minlength=400)
    infested = np.argpartition(random.exponential(size=(10_000, 400)) / risk, count, axis=1)[:, :count]
    found = 1 - miss[infested].prod(axis=1)
    assert plan.sensitivities[-1] - 3 * found.std() / 100 <= found.mean() < plan.sensitivities[-1] + 0.06


def test_no_other_plan_of_its_size_is_better():
    infestation, detection = Infestation.of([8.0, 3, 2, 1], 1), np.array([0.4, 0.9, 0.6, 0.8])
    best = max(
        infestation.sensitivity((1 - detection) ** np.bincount(sites, minlength=4))
        for sites in itertools.combinations_with_replacement(range(4), 6)
    )
    assert design(infestation, lattice(4), detection, 0, budget=6).sensitivities[-1] == pytest.approx(best)


def test_even_risk_is_searched_evenly_and_dear_sites_last():
    xy, even = lattice(2500), Infestation.of(np.ones(2500), 0.05)
    plan = design(even, xy, 0.8, 0)
    at_random = np.mean([voronoi_balance(rng(seed).permutation(xy)[: plan.base], xy) for seed in range(5)])
    assert voronoi_balance(xy[plan.sites], xy) < 0.6 * at_random
    assert (design(even, xy, 0.8, 0, cost=1.0 + (xy[:, 0] > 1000)).costs == 1).all()


def test_the_site_rules_hold_or_the_refusal_says_why():
    xy, even = lattice(900), Infestation.of(np.ones(900), 0.1)
    plan = design(even, xy, 0.8, 0, rules=SiteRules(250, replacements=4))
    assert len(plan.sites) == plan.base + 4
    assert pdist(xy[plan.sites]).min() >= 250
    with pytest.raises(InputError, match="no room was left"):
        design(even, xy, 0.8, 0, rules=SiteRules(1500))
    with pytest.raises(InputError, match=r"gives 0\.8\."):
        design(Infestation.of(np.ones(900), 1), xy, 0.8, 0, revisit=False)


@pytest.mark.parametrize(("count", "revisit", "detection"), [(1, True, 0.3), (3, True, 0.6), (8, False, 0.7)])
def test_the_quick_check_of_the_limit_refuses_only_plans_that_pass_it(monkeypatch, count, revisit, detection):
    rng = np.random.default_rng(0)
    infestation, xy = Infestation.of(rng.gamma(2, size=400), count), rng.random((400, 2))
    size = design(infestation, xy, detection, 0, revisit=revisit).base
    monkeypatch.setattr("nextsite.core.absence.planning.MOST_SEARCHES", size)
    assert design(infestation, xy, detection, 0, revisit=revisit).base == size
    monkeypatch.setattr("nextsite.core.absence.planning.MOST_SEARCHES", int(0.7 * size))
    monkeypatch.delattr("nextsite.core.absence.planning._Searches")  # so that no search can be planned
    with pytest.raises(InputError, match="The plan would have more than"):
        design(infestation, xy, detection, 0, revisit=revisit)
