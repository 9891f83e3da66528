"""Indices, trend classes and the check of a fit."""

from dataclasses import replace

import numpy as np
import pytest

from nextsite.core import monitoring as m
from nextsite.core.errors import InputError
from support.monitoring import history_of

GROWTH = np.repeat([[0.1], [-0.03], [0.0]], 6, axis=0)
MEANS = np.repeat([[400], [900], [0]], 6, axis=0) * np.exp(GROWTH * np.arange(8))
REGIONS = ("10",) * 6 + ("9",) * 6 + ("empty",) * 6
HISTORY = replace(history_of(np.random.default_rng(0).poisson(MEANS) * 1.0, None), regions=REGIONS)


@pytest.fixture(scope="module")
def fit():
    return m.fit(HISTORY, 0, sampling=m.Sampling(2, 100))


@pytest.mark.parametrize(
    ("low", "high", "verdict"),
    [
        (1.051, 1.2, "strong increase"),
        (1.001, 1.2, "moderate increase"),
        (0.951, 1.049, "stable"),
        (0.949, 1.01, "uncertain"),
        (0.99, 1.051, "uncertain"),
        (0.8, 0.999, "moderate decrease"),
        (0.8, 0.949, "strong decrease"),
    ],
)
def test_a_trend_has_trims_class(low, high, verdict):
    assert m.Trend(np.log(low * high) / 2, np.log(low), np.log(high)).verdict == verdict


def test_regions_add_up_and_each_has_its_own_index_and_trend(fit):
    network, falling, rising, empty = m.indices(fit, HISTORY, 2003, m.predict(fit.model, HISTORY, 0))
    assert [own.region for own in (network, falling, rising, empty)] == [None, "9", "10", "empty"]
    assert network.totals.mean == pytest.approx(falling.totals.mean + rising.totals.mean + empty.totals.mean)
    assert rising.index.mean[:8] == pytest.approx(np.exp(0.1 * np.arange(-2, 6)), rel=0.07)
    assert rising.index.low[2] == rising.index.high[2] == 1
    assert (rising.trend.verdict, falling.trend.verdict) == ("strong increase", "moderate decrease")
    assert network.trend.low < np.polyfit(range(8), np.log(MEANS.sum(axis=0)), 1)[0] < network.trend.high
    assert (empty.index, empty.trend) == (None, None)
    assert network.visited.tolist() == [18] * 8 + [0]


def test_a_slope_among_large_swings_is_marked(fit):
    assert not m.indices(fit, HISTORY)[0].trend.within_swings
    swinging = replace(fit, total_draws=fit.total_draws * np.tile([1, 3], 4))
    trend = m.indices(swinging, HISTORY)[0].trend
    assert (trend.low > 0, trend.within_swings) == (True, True)


def test_a_bad_base_year_or_another_history_is_refused(fit):
    with pytest.raises(InputError, match="no counts in use for 1990"):
        m.indices(fit, HISTORY, 1990)
    with pytest.raises(InputError, match="other counts"):
        m.goodness_of_fit(fit, replace(HISTORY, counts=HISTORY.counts + 1))


def test_each_way_of_being_far_from_the_counts_has_its_caution(fit):
    assert not m.goodness_of_fit(fit, HISTORY).cautions
    for changes, words in [
        ({"fitted": fit.fitted * (1 + (np.arange(8) == 3))}, "far from the counted ones in 2004:"),
        ({"left_out": 1.5 * fit.left_out}, "expects 1.5"),
        ({"totals": m.Estimate.of(2.4 * fit.total_draws[:, 0])}, "far from those of a plain model"),
    ]:
        (caution,) = m.goodness_of_fit(replace(fit, **changes), HISTORY).cautions
        assert words in caution
