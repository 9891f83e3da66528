import contextlib
import datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nextsite.processing_provider.layers.tables import dates, values
from nextsite.processing_provider.layers.tables.values import BadValue

NAN = np.nan


@pytest.mark.parametrize(
    ("column", "expected"),
    [
        ([" 3 ", "4.5", None, "NA", "n/a", ""], [3, 4.5, NAN, NAN, NAN, NAN]),
        (["1,5", "1,234"], [1.5, 1.234]),
        (["1.5", "1,234"], [1.5, 1234]),
        (["1.234,5", "1.234"], [1234.5, 1234]),
        (["1 234,5", "1\u00a0000", "1'000"], [1234.5, 1000, 1000]),
        (["0,123", "−2", "1e3"], [0.123, -2, 1000]),
        (["1.234"], [1.234]),
        ([1, 2.5, True], [1, 2.5, 1]),
    ],
)
def test_numbers_are_read_as_people_type_them(column, expected):
    np.testing.assert_array_equal(values.numbers(column), expected)


@pytest.mark.parametrize(
    ("column", "row", "problem"),
    [
        (["2", "1,234"], 1, "thousands"),
        (["2", "many"], 1, "not a number"),
        (["1,5", "1.234"], 1, "thousands"),
        ([1.0, -9999.0], 1, "placeholder"),
        (["-1"], 0, "negative"),
        ([float("inf")], 0, "finite"),
    ],
)
def test_a_doubtful_amount_is_named(column, row, problem):
    with pytest.raises(BadValue, match=problem) as failure:
        values.amounts(column)
    assert failure.value.row == row


def test_a_count_settles_a_thousands_comma_but_not_a_thousands_point():
    assert values.amounts(["12", "1,234"], whole=True).tolist() == [12, 1234]
    with pytest.raises(BadValue, match="thousands"):
        values.amounts(["12", "1.000"], whole=True)


def test_presence_takes_words_and_numbers_and_never_reads_a_blank_as_zero():
    column = ["Yes", "n", "TRUE", " absent ", "Present", 3, "0", "0,5", False, None, "NA"]
    np.testing.assert_array_equal(values.presence(column), [1, 0, 1, 0, 1, 1, 0, 1, 0, NAN, NAN])


def test_an_unknown_word_is_not_an_absence():
    with pytest.raises(BadValue, match="neither yes nor no"):
        values.presence(["yes", "maybe"])


def test_ids_match_however_they_were_typed():
    assert {values.key(value) for value in ("007", 7, 7.0, "7.0", " 7 ")} == {"7"}
    assert values.key("7.10") != values.key("7.1")


@pytest.mark.parametrize(
    "value",
    [datetime.date(2024, 5, 31), "2024-05-31", "2024/5/31", "2024-05-31T10:00:00", "31.05.2024", "5/31/24",
     "31 May 2024", "May 31st, 2024", "31-May-24", 20240531],
)  # fmt: skip
def test_dates_are_read_in_their_usual_spellings(value):
    assert np.ravel(dates.days([value])).tolist() == [152, 2024]


def test_one_clear_date_settles_the_order_of_day_and_month():
    assert dates.days(["01/02/2024", "13/02/2024"])[0].tolist() == [32, 44]
    assert dates.days(["01/02/2024", "02/13/2024"])[0].tolist() == [2, 44]


@pytest.mark.parametrize("column", [["01/02/2024"], ["13/02/2024", "02/13/2024"]])
def test_day_and_month_are_never_guessed(column):
    with pytest.raises(BadValue, match="day or its month first"):
        dates.days(column)


@settings(max_examples=300, derandomize=True, deadline=None)
@given(
    st.lists(st.text("0123456789.,-+e /:may²", max_size=12) | st.text(max_size=6) | st.floats(), max_size=4)
)
def test_parsers_give_finite_values_or_name_a_bad_one(column):
    for parser in (values.numbers, values.presence, dates.days):
        with contextlib.suppress(BadValue):
            assert not np.isinf(parser(column)).any()


def test_a_short_year_is_not_taken_for_the_day():
    with pytest.raises(BadValue, match="year first or last"):
        dates.days(["24-05-31", "24-06-02"])
    assert dates.days(["31-05-98"])[1] == 1998
