"""The general solver, on problems that have nothing to do with sampling."""

import numpy as np
import pytest

from nextsite.core import lsdp
from nextsite.core.errors import Cancelled
from nextsite.core.progress import Progress


class Selling:
    """An offer, uniform on 0 to 1, comes each day: take it and stop, or wait. Waiting costs `days`."""

    def __init__(self, days, stages=None):
        self.days, self.stages = days, stages or days
        self.trials = np.random.default_rng(1).random((20_000, days))

    def stage(self, day):
        return day * self.stages // self.days

    def features(self, offers, day, sell):
        left = np.broadcast_to(self.days - 1 - day, offers.shape)
        return np.column_stack([sell * offers, 1 - sell, (1 - sell) * left / (left + 2.0)])

    def sells(self, offers, day, weights):
        sell, wait = (self.features(offers, day, np.full(len(offers), each)) @ weights for each in (1, 0))
        return (sell >= wait).astype(int)

    def score(self, weights, progress):
        sold = [self.sells(self.trials[:, day], day, weights[self.stage(day)]) for day in range(self.days)]
        sold = np.column_stack(sold)
        return (self.trials * sold)[np.arange(len(sold)), sold.argmax(axis=1)].mean()

    def experience(self, weights, rng, progress):
        count, rows, first = 4000, [], 0
        for day in range(self.days):
            offers = rng.random(count)
            best = self.sells(offers, day, weights[self.stage(day)])
            sell = np.where(rng.random(count) < 0.5, rng.random(count) < 0.2, best)
            first += count
            onward = np.where(sell | (day == self.days - 1), -1, first + np.cumsum(1 - sell) - 1)
            rows.append((np.full(count, day), offers, sell, onward))
            count = int(np.sum(1 - sell))
        day, offers, sell, onward = map(np.concatenate, zip(*rows))

        def greedy(own, w):
            return self.features(offers[own], day[own], self.sells(offers[own], day[own], w))

        return lsdp.Batch(self.stage(day), self.features(offers, day, sell), sell * offers, onward, greedy)

    @property
    def optimum(self):
        """The value with k days left: v' = (1 + v²) / 2."""
        values = [0.0]
        for _ in range(self.days):
            values.append((1 + values[-1] ** 2) / 2)
        return values


def solved(problem, fitting, **options):
    start = np.tile([1.0, 0, 0], (problem.stages, 1))
    return lsdp.solve(problem, start, fitting, 6, np.random.default_rng(0), **options)


@pytest.mark.parametrize("trace", [0, 0.9])
def test_it_finds_the_known_thresholds_for_selling_a_house(trace):
    problem = Selling(5)
    solution = solved(problem, lsdp.Fitting(trace=trace))
    waiting = [problem.features(np.zeros(1), day, np.zeros(1))[0] @ solution.weights[day] for day in range(5)]
    assert waiting == pytest.approx(problem.optimum[-2::-1], abs=0.03)
    assert solution.tried.max() == pytest.approx(problem.optimum[-1], abs=0.005)
    assert solution.tried[0] == pytest.approx(0.5, abs=0.01)


def test_a_stage_may_be_a_band_that_holds_several_decisions():
    problem = Selling(8, stages=2)
    assert solved(problem, lsdp.Fitting()).tried.max() == pytest.approx(problem.optimum[-1], abs=0.006)


def test_lspi_gives_one_set_of_weights_that_nears_the_optimum():
    problem = Selling(5)
    solution = solved(problem, lsdp.Fitting(), fit=lsdp.stationary_fit)
    assert np.ptp(solution.weights, axis=0).max() == 0
    assert solution.tried.max() == pytest.approx(problem.optimum[-1], abs=0.015)


def test_a_worse_candidate_never_replaces_the_policy():
    solution = solved(
        Selling(3), lsdp.Fitting(), fit=lambda batch, weights, *_: weights * [1, 0, 0] + [0, 9, 0]
    )
    assert solution.tried[1:].max() < solution.tried[0]
    assert np.array_equal(solution.weights, np.tile([1.0, 0, 0], (3, 1)))


def test_solving_can_be_cancelled():
    with pytest.raises(Cancelled):
        solved(Selling(3), lsdp.Fitting(), progress=Progress(is_cancelled=lambda: True))
