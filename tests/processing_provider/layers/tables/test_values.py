import contextlib
import datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nextsite.processing_provider.layers.tables import dates, notation, values, years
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
    for parser in (values.numbers, values.presence, dates.days, years.years):
        with contextlib.suppress(BadValue):
            assert not np.isinf(parser(column)).any()


def test_a_short_year_is_not_taken_for_the_day():
    with pytest.raises(BadValue, match="year first or last"):
        dates.days(["24-05-31", "24-06-02"])
    assert dates.days(["31-05-98"])[1] == 1998


@pytest.mark.parametrize(
    "pair",
    [
        "Positive negative",
        "JA nein",
        "oui Non",
        "Sí no",
        "WAHR FALSCH",
        "sim NÃO",
        "X 0",
        "detected not_detected",
    ],
)
def test_results_are_read_in_the_main_european_languages(pair):
    assert values.presence(pair.split()).tolist() == [1, 0]


def test_a_cross_beside_yes_alone_is_not_taken_for_a_find():
    with pytest.raises(BadValue, match="neither"):
        values.presence(["yes", "x"])


@pytest.mark.parametrize(
    ("column", "expected"),
    [
        (["98", "99", "00", "01"], [1998, 1999, 2000, 2001]),
        ([1, 2, 3], [1, 2, 3]),
        (["2019/20", "1999-00", "2020/2021", None], [2019, 1999, 2020, NAN]),
        (["01/02/2024", "2023", "2022-05", "2021-05-01/2021-08-01"], [2024, 2023, 2022, 2021]),
    ],
)
def test_years_are_read_as_people_write_them(column, expected):
    np.testing.assert_array_equal(years.years(column), expected)


@pytest.mark.parametrize("column", [[2019, 20], [2019, 0], ["19/20"], [45443]])
def test_a_doubtful_year_is_refused_with_the_form_to_use(column):
    with pytest.raises(BadValue, match="four digits"):
        years.years(column)


@pytest.mark.parametrize("column", [["14.05", "20.05"], [14.05, 3.1], ["24/05/10", "24/05/17"], ["2024"]])
def test_a_doubtful_day_is_refused_with_the_form_to_use(column):
    with pytest.raises(BadValue, match="2024-05-31"):
        dates.days(column)


@pytest.mark.parametrize(
    ("value", "day"),
    [("2024-05", 137), ("Mai 2024", 137), ("2024", NAN), ("2024-05-30/2024-06-01", 152),
     ("2024-05-29/31", 151),
     ("2024-05-31T08:00/2024-05-31T10:00", 152), ("2024-01-01/2024-09-01", NAN), ("31 de mayo de 2024", 152),
     (1717150000000, 152), ("14.05.24", 135)],
)  # fmt: skip
def test_one_unusual_date_does_not_refuse_the_column(value, day):
    np.testing.assert_array_equal(dates.days(["2024-05-31", value]), ([152, day], [2024, 2024]))


@settings(max_examples=200, derandomize=True, deadline=None)
@given(
    st.lists(st.dates(datetime.date(2001, 1, 1), datetime.date(2001, 12, 31)), min_size=1, max_size=5),
    st.integers(1990, 2025),
    st.sampled_from(["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d/%m/%y", "%y/%m/%d", "%d %b %Y", "%y-%m-%d"]),
)
def test_a_seasons_dates_are_read_rightly_or_refused(days, year, form):
    true = [day.replace(year=year) for day in days]
    with contextlib.suppress(BadValue):
        read = dates.days([day.strftime(form) for day in true])
        np.testing.assert_array_equal(read, ([day.timetuple().tm_yday for day in true], [year] * len(true)))


@pytest.mark.parametrize(
    ("column", "codes"),
    [([2, 3.5, 6, -9, -9], [-9]), ([20, 300, -9], [-9]), ([0, 4, 7, 999, 999], [999]), ([-9, -8, -3, 4], []),
     ([0, 1, 3, 99], []), ([-1, -1, -1, 0, 1, 2], [])],
)  # fmt: skip
def test_a_code_is_suspect_only_where_it_stands_apart(column, codes):
    assert notation.suspect_codes(np.array(column, dtype=float)) == codes


def test_the_date_that_stands_for_none_is_missing_and_a_mistyped_year_is_pointed_out():
    said = []

    def remark(which, words):
        said.extend(np.flatnonzero(which))

    np.testing.assert_array_equal(dates.days(["2024-05-31", "1900-01-01"], remark=remark)[1], [2024, NAN])
    years.years([2020, 2021, 2022, 2202], remark=remark)
    assert said == [1, 3]
