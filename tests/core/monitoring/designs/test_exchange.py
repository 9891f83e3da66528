"""The closed form against its definition, and the search against enumeration."""

from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pytest

from nextsite.core.monitoring import Criterion, Rules
from nextsite.core.monitoring.designs.exchange import Search, rank_visits
from nextsite.core.monitoring.designs.linear_predictor import ClosedForm
from nextsite.core.monitoring.designs.rules import Limits
from nextsite.core.progress import SILENT
from support.monitoring_moments import random_moments

each_criterion = pytest.mark.parametrize("criterion", list(Criterion))


def plain_error(moments, cells, criterion):
    errors = []
    for year in range(moments.years):
        own = moments.cells_of(year)
        d = [cell for cell in cells if cell < own.stop]
        counts = moments.covariance[np.ix_(d, d)] + np.diag(moments.mean[d])
        cross = moments.covariance[d, own]
        left = moments.covariance[own, own] - cross.T @ np.linalg.inv(counts) @ cross
        errors.append(left.sum() if criterion == Criterion.TOTAL else np.diag(left).mean())
    return np.mean(errors)


def limits_of(rules, size, years=1):
    along_a_line = np.arange(size)[:, None] * [100.0, 0, 0]
    return Limits(rules, tuple(map(str, range(size))), along_a_line, years)


def searched(form, rules, panel=False):
    limits = limits_of(rules, form.transects, form.years)
    return Search(form, limits, panel, SILENT).run(np.random.default_rng(0), [])[0]


def least_error(form, designs):
    return min(form.error(np.array(design, dtype=int)) for design in designs)


@each_criterion
def test_errors_and_their_changes_are_those_of_the_definition(criterion):
    moments, cells = random_moments(0, 5, years=3), [1, 6, 8, 11]
    form, now = ClosedForm(moments, criterion), plain_error(moments, cells, criterion)
    assert form.error(np.array(cells)) == pytest.approx(now)
    gains, swaps = form.gains(np.array(cells)), form.swap_gains(np.array(cells))
    for new in set(range(15)) - set(cells):
        assert gains[new] == pytest.approx(now - plain_error(moments, [*cells, new], criterion))
        for out in range(4):
            swapped = [*cells[:out], *cells[out + 1 :], new]
            assert swaps[out, new] == pytest.approx(now - plain_error(moments, swapped, criterion))
    for new in (0, 2, 4):
        gain = now - plain_error(moments, [*cells, new, new + 5, new + 10], criterion)
        assert form.panel_gains(np.array(cells))[new] == pytest.approx(gain)


@each_criterion
def test_another_visit_never_raises_the_error(criterion):
    for seed in range(20):
        form = ClosedForm(random_moments(seed, 6, years=2), criterion)
        order = np.random.default_rng(seed).permutation(12)
        errors = [form.error(order[:count]) for count in range(13)]
        assert (np.diff(errors) < 0).all()
        assert errors[-1] > 0


@each_criterion
def test_three_of_twelve_is_the_optimum_that_enumeration_finds(criterion):
    for seed in range(10):
        form = ClosedForm(random_moments(seed, 12), criterion)
        best = least_error(form, combinations(range(12), 3))
        assert form.error(searched(form, Rules(3))) == pytest.approx(best, rel=1e-9)


def test_a_budget_with_a_fixed_transect_gives_the_optimum_that_enumeration_finds():
    for seed in range(8):
        form = ClosedForm(random_moments(seed, 10), Criterion.TOTAL)
        costs = np.random.default_rng(seed).uniform(1, 5, 10)
        subsets = ((0, *rest) for size in range(10) for rest in combinations(range(1, 10), size))
        best = least_error(form, (own for own in subsets if costs[list(own)].sum() <= 12))
        cells = searched(form, Rules(budget=12, costs=costs, fixed=np.arange(10) == 0))
        assert 0 in cells
        assert costs[cells].sum() <= 12
        assert form.error(cells) == pytest.approx(best, rel=1e-9)


def test_a_minimum_distance_gives_the_best_of_the_designs_that_keep_it():
    for seed in range(5):
        form = ClosedForm(random_moments(seed, 12), Criterion.TOTAL)
        spaced = [own for own in combinations(range(12), 4) if np.diff(own).min() >= 3]
        cells = searched(form, Rules(4, min_distance=250))
        assert tuple(cells) in spaced
        assert form.error(cells) == pytest.approx(least_error(form, spaced), rel=1e-9)


def test_moving_designs_and_fixed_panels_are_the_optima_that_enumeration_finds():
    pairs = [np.array(pair) for pair in combinations(range(6), 2)]
    for seed in range(4):
        form = ClosedForm(random_moments(seed, 6, years=2), Criterion.TOTAL)
        moving = least_error(form, ([*a, *(b + 6)] for a, b in product(pairs, pairs)))
        panel = least_error(form, ([*a, *(a + 6)] for a in pairs))
        assert form.error(searched(form, Rules(2))) == pytest.approx(moving, rel=1e-9)
        assert form.error(searched(form, Rules(2), panel=True)) == pytest.approx(panel, rel=1e-9)


def test_ranks_put_fixed_transects_first_then_the_most_useful_then_the_replacements():
    form, cells = ClosedForm(random_moments(0, 10), Criterion.TOTAL), np.array([1, 4, 5, 8])
    (ranked,) = rank_visits(form, limits_of(Rules(4, fixed=np.arange(10) == 5), 10), cells, 2, False, SILENT)
    assert ranked[0] == 5
    assert ranked[1] == min((1, 4, 8), key=lambda cell: form.error(np.array([5, cell])))
    assert sorted(ranked[:4]) == cells.tolist()
    assert len(set(ranked)) == len(ranked) == 6


def test_transects_that_are_all_free_are_ranked_by_their_gain():
    moments = random_moments(0, 8)
    form = ClosedForm(replace(moments, log_mean=moments.log_mean + 12), Criterion.TOTAL)
    free, counted = (
        rank_visits(form, limits_of(rules, 8), np.arange(8), 0, False, SILENT)[0].tolist()
        for rules in (Rules(budget=1, costs=np.zeros(8)), Rules(8))
    )
    assert free == counted != sorted(counted)
