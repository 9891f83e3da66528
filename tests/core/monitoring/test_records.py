"""Ragged rows, turned into a history."""

import numpy as np
import pytest

from nextsite.core.errors import InputError
from nextsite.core.monitoring import CountRecords, Network, assemble_history
from support.monitoring import listening

NAN = np.nan
NETWORK = Network(["b", "a", "c"], np.array([[1000, 0, 0], [0, 0, 0], [0, 900, 0.0]]))
ROWS = [("a", 2018, 3), ("b", 2018, 0), ("a", 2019, 5), ("b", 2021, 7)]


def assembled(rows, network=NETWORK, **options):
    """Rows are (id, year, count), and may go on with effort and rain."""
    ids, *numbers = zip(*rows)
    years, counts, *more = (np.array(own, dtype=float) for own in numbers)
    records = CountRecords(ids, years, counts, more[0] if more else None, dict(zip(["rain"], more[1:])))
    progress, heard = listening()
    return assemble_history(network, records, progress=progress, **options), " ".join(heard)


def assert_same(first, second):
    np.testing.assert_equal(vars(first), vars(second))


def test_a_missed_year_is_a_year_whether_or_not_it_has_empty_rows():
    history = assembled(ROWS)[0]
    np.testing.assert_equal(history.counts, [[3, 5, NAN, NAN], [0, NAN, NAN, 7], [NAN] * 4])
    assert (history.ids, history.first_year, history.plan_year) == (("a", "b", "c"), 2018, 2022)
    assert_same(history, assembled([("a", 2020, NAN), ("c", 2010, NAN), *ROWS])[0])


def test_the_order_of_the_rows_changes_nothing():
    rng = np.random.default_rng(0)
    for _ in range(20):
        rows = [
            ("abc"[rng.integers(3)], rng.integers(2000, 2004), rng.poisson(5), *rng.random(2))
            for _ in range(25)
        ]
        order = rng.permutation(3)
        network = Network([NETWORK.ids[i] for i in order], NETWORK.positions[order])
        assert_same(assembled(rows)[0], assembled([rows[i] for i in rng.permutation(25)], network)[0])


def test_two_visits_in_a_year_count_as_one_with_their_efforts_added():
    twice, log = assembled([("a", 2020, 3, 1), ("a", 2020, 5, 1), ("b", 2020, 1, 1)])
    assert (twice.counts[0, 0], twice.effort[0, 0], twice.usual_effort[0]) == (8, 2, 1)
    assert "more than one count (a)" in log


def test_what_is_set_aside_or_filled_in_is_counted_and_named():
    rows = [("a", 2020, 3, 2, 10), ("a", 2021, 4, 4, NAN), ("b", 2020, 9, 0, 5), ("b", 2021, 9, NAN, 5)]
    rows += [("c", 2021, 1, 1, 20), ("z", 2021, 1, 1, 1), ("c", NAN, 2, 1, 1), ("c", 2022, NAN, 6, 33)]
    history, log = assembled(rows)
    assert "Set aside 2 counts, as their effort is zero or empty: b" in log
    assert "no transect with a geometry has their id: z" in log
    assert "they have no year: c" in log
    assert "'rain' is missing for 1 counts (a)" in log
    assert "'rain' is missing for 2 transect-years to plan (a, b)" in log
    assert history.planned_covariates[:, 0, 0].tolist() == [10, 5, 33]
    assert history.usual_effort.tolist() == [3, 2, 6]


def test_counts_from_the_year_to_plan_on_are_not_used():
    history, log = assembled(ROWS, first_year=2019, plan_year=2021)
    assert (np.nansum(history.counts), history.years.tolist()) == (5, [2019])
    assert "Not using 1 counts from 2021" in log


@pytest.mark.parametrize(
    ("rows", "options", "words"),
    [
        ([("x", 2020, 1)], {}, r"No id in the counts \(x\) is the id of a transect \(a, b, c\)"),
        ([("a", 2020, NAN)], {}, "every count is empty"),
        ([("a", 2020, 0)], {}, "Every count is zero"),
        ([("a", 2020, -1)], {}, "transect a has -1"),
        ([("a", 2020, 1.5)], {}, "whole number"),
        ([("a", 2020, 1, 0)], {}, "No count has an effort above zero"),
        ([("a", 2020, 1), ("a", 202, 1)], {}, "mistyped year"),
        ([("a", 2020, 1, 1, 7), ("b", 2020, 1, 1, 7)], {}, "'rain' is the same for every count"),
        (ROWS, {"plan_year": 2018}, "run from 2018 to 2021, and none is left"),
        (ROWS, {"plan_year": 2222}, "years after the last count"),
        (ROWS, {"network": Network(["a", "a"], np.zeros((2, 3)))}, "these repeat: a"),
        (ROWS, {"network": Network(list(map(str, range(5001))), np.zeros((5001, 3)))}, "limit is 5,000"),
    ],
)
def test_rows_that_cannot_be_used_are_refused_with_the_cause(rows, options, words):
    with pytest.raises(InputError, match=words):
        assembled(rows, **options)
