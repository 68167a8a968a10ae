import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pmrlogit as pmr

from ..helpers import RATES, R, nickel_deaths, reference, us_white_male_rates


def wide(ages=(40, 50, 60), years=(1970, 1975)):
    cells = [(a, y, i, j) for i, a in enumerate(ages) for j, y in enumerate(years)]
    return pd.DataFrame(
        [(a, y, 2.0**i * 3**j, 100.0, 50.0 * (i + 1)) for a, y, i, j in cells],
        columns=["age", "year", "lung", "heart", "stroke"],
    )


def at(age, year=1972, **more):
    return pd.DataFrame({"age": np.atleast_1d(age), "year": year, **more})


def test_the_shipped_rates_are_the_printed_ones_with_the_cancers_taken_out():
    found = RATES.lookup(at(62.5, 1978)).iloc[0]
    assert_allclose(found[["lung", "nasal", "other"]] * 1e6, [3342, 15, 20787 - 3342 - 15])
    assert_allclose(nickel_deaths()["ln_rr"][:12], R["first_rows"]["ln_rr"], rtol=1e-10)


def test_the_nickel_workers_have_unique_ids():
    workers = pmr.datasets.load_nickel()
    assert len(workers) == workers["id"].nunique() == 679
    assert workers["cause"].isna().sum() == 47


def test_bands_are_closed_on_the_left_and_the_top_age_is_open():
    rates = pmr.RateTable(wide().sample(frac=1, random_state=0), per=1000)
    rows = at([40, 49.999, 50, 110], [1970, 1974.999, 1975, 1979.999]).set_axis(list("bbca"))
    found = rates.lookup(rows, "lung")
    assert list(found.index) == list("bbca")
    assert_allclose(found["lung"], [0.001, 0.001, 0.006, 0.012])


@pytest.mark.parametrize(
    "ages",
    [
        ("40-49", "50-59", "60+"),
        ("40-50", "50-60", "60 and over"),
        ("[40,50)", "[50, 60)", "[60, Inf)"),
        (" 40 \u2013 49 years", "50 to 59", "\u226560"),
        ("40-49.9", "50-59.9", "60+ years"),
        ("40", "50", "60"),
        tuple(pd.IntervalIndex.from_breaks([40, 50, 60, np.inf], closed="left")),
    ],
)
@pytest.mark.parametrize("years", [("1970-74", "1975-79"), ("1970-1974", "[1975,1980)")])
def test_labels_mean_the_same_as_lower_bounds(ages, years):
    expected = pmr.RateTable(wide()).to_frame()
    pd.testing.assert_frame_equal(pmr.RateTable(wide(ages, years)).to_frame(), expected)


def test_unequal_bands_single_years_and_a_period_across_a_century():
    rates = pmr.RateTable(wide(("<1", "1", "2-14", "15-64"), ("1995-04", "2005")))
    found = rates.lookup(at([0.5, 1.9, 14.9, 64.9], [1995, 2004.9, 2005, 2005.9]))
    assert_allclose(found["lung"], [1, 2, 12, 24])
    for outside in (at(65, 2000), at(30, 2006)):
        with pytest.raises(ValueError, match="where the rate table ends"):
            pmr.RateTable(rates.to_frame()).lookup(outside)


def test_deaths_outside_the_table_are_refused_until_it_is_extended():
    deaths, plain = pmr.datasets.load_nickel().dropna(), pmr.datasets.load_england_wales_rates()
    with pytest.raises(ValueError, match=r"'year'.*1981.* 9 rows \(26, .*rates.extend\(\)"):
        plain.lookup(deaths)
    assert RATES.cells(deaths)["extended"].sum() == 9
    rates = pmr.RateTable(wide())
    with pytest.raises(ValueError, match="'age' lies below 40"):
        rates.lookup(at(39))
    assert_allclose(rates.extend().lookup(at([39, 55], [1900, 2000]))["lung"], [1, 6])
    cells = rates.extend().cells(at([39, 65], 1976))
    assert cells.to_numpy().tolist() == [
        ["[40,50)", "[1975,1980)", True],
        ["60+", "[1975,1980)", False],
    ]


def test_interpolation_is_log_linear_between_midpoints_and_level_beyond():
    rates = pmr.RateTable(wide()).interpolate()
    found = rates.lookup(at([45, 50, 57.5, 41, 99], [1972.5, 1975, 1973.5, 1970, 1979]))
    assert_allclose(found["lung"], [1, 6**0.5, 2**1.25 * 3**0.2, 1, 12])


def test_lists_of_causes_are_summed_before_interpolation():
    rates = pmr.RateTable(wide()).interpolate()
    expected = np.log(2**0.5 / np.sqrt(150 * 200))
    assert_allclose(rates.log_ratio(at(50), "lung", ["heart", "stroke"]), expected)
    assert_allclose(rates.combine(cv=["heart", "stroke"]).log_ratio(at(50), "lung", "cv"), expected)


def test_a_cause_cannot_be_counted_twice_through_a_sum():
    rates = pmr.RateTable(wide()).combine(cv=["heart", "stroke"])
    with pytest.raises(ValueError, match="count 'heart' twice"):
        rates.log_ratio(at(50), "heart", "cv")


def test_groups_long_input_and_select():
    both = pd.concat([wide().assign(sex="M"), wide().assign(sex="F", lung=0.5)])
    long = both.melt(["sex", "age", "year"], var_name="cause", value_name="rate")
    long = long.assign(dead=long["rate"] * 4, time=400).sample(frac=1, random_state=1)
    rows = at([55, 55], sex=pd.Categorical(["F", "M"]))
    for rates in (
        pmr.RateTable(both, by="sex", per=100),
        pmr.RateTable.from_long(long, cause="cause", rate="rate", by=["sex"], per=100),
        pmr.RateTable.from_long(long, deaths="dead", person_years="time", by="sex"),
    ):
        assert_allclose(rates.lookup(rows)["lung"], [0.005, 0.02])
        assert_allclose(rates.select(sex="M").lookup(at(55))["lung"], 0.02)
        assert_allclose(
            pmr.RateTable(rates.to_frame(), by="sex").lookup(rows)["lung"], [0.005, 0.02]
        )
        with pytest.raises(ValueError, match=r"'sex' = 'male', as in 1 row \(0\)"):
            rates.lookup(at(55, sex="male"))
        with pytest.raises(ValueError, match="no column 'sex'.*select"):
            rates.lookup(at(55))
        with pytest.raises(ValueError, match="Did you mean 'M'"):
            rates.select(sex="m")


def test_a_table_shares_nothing_with_its_input_or_output():
    frame = wide()
    rates = pmr.RateTable(frame)
    frame.loc[:, "lung"] = 9.0
    shown = rates.to_frame()
    shown.loc[:, "lung"] = 9.0
    rates.causes.clear()
    rates.extend().combine(more=["lung"])
    assert rates.lookup(at(40)).iloc[0].to_dict() == {"lung": 1, "heart": 100, "stroke": 50}


@pytest.mark.parametrize(("value", "word"), [(0, "zero"), (-1, "negative"), (np.nan, "missing")])
def test_a_bad_rate_matters_only_where_it_is_needed(value, word):
    frame = wide()
    frame.loc[0, "lung"] = value
    rates = pmr.RateTable(frame)
    assert_allclose(rates.log_ratio(at(55), "lung", "heart"), np.log(0.02))
    with pytest.raises(ValueError, match=rf"'lung' is {word}.*age \[40,50\).*1 row \(1\)"):
        rates.log_ratio(at([55, 45]), "lung", "heart")
    if value != 0:
        with pytest.raises(ValueError, match=word):
            rates.combine(both=["lung", "stroke"]).lookup(at(45), "both")


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (pd.concat([wide(), wide()[:1]]), "duplicate cells"),
        (wide(("40-54", "50-59", "60+")), "'40-54' overlaps '50-59'"),
        (wide(("40-44", "50-59", "60+")), "45 to 50 is missing"),
        (wide(("40-49", "50+", "60+")), "overlaps"),
        (wide(("49-40", "50-59", "60+")), "ends before it starts"),
        (wide(("(40,50]", "50-59", "60+")), "closed on the left"),
        (wide((40, 50, "Total")), "'Total'"),
        (wide((40, 50, None)), "'age' of the rate table is missing"),
        (wide()[1:], r"missing 1 cell, the first at age \[40,50\), year \[1970,1975\)"),
        (wide().assign(sex="M"), "'sex'.*by="),
        (wide().assign(lung=np.inf), "infinite"),
        (wide().rename(columns={"age": "Age"}), "Did you mean 'Age'"),
        (wide()[:0], "no rows"),
    ],
)
def test_bad_tables_are_refused(frame, message):
    with pytest.raises(ValueError, match=message):
        pmr.RateTable(frame)


def test_a_gap_between_bare_bounds_is_refused_unless_labels_say_it_is_meant():
    with pytest.raises(ValueError, match="jumps from 45 to 55"):
        pmr.RateTable(wide((40, 45, 55, 60)))
    rates = pmr.RateTable(wide(("40-44", "45-54", "55-59", "60+")))
    assert rates.lookup(at([44, 52, 55]))["lung"].tolist() == [1, 2, 4]


def test_midpoints_are_not_lower_bounds():
    rates = pmr.RateTable(wide((42.5, 47.5, 52.5), (1972.5, 1977.5)))
    rows = at([40, 44.9, 45, 54.9], [1970, 1974.9, 1975, 1979.9])
    assert rates.lookup(rows)["lung"].tolist() == [1, 1, 2 * 3, 4 * 3]
    with pytest.raises(ValueError, match="below 40"):
        rates.lookup(at(39.9))


def test_bad_lookups_are_refused():
    rates = pmr.RateTable(wide())
    with pytest.raises(ValueError, match="Did you mean 'heart'"):
        rates.log_ratio(at(50), "lung", "haert")
    with pytest.raises(ValueError, match="both case= and control="):
        rates.log_ratio(at(50), "lung", ["heart", "lung"])
    with pytest.raises(ValueError, match=r"'age' is missing in 1 row \(1\)"):
        rates.lookup(at([50, np.nan]))
    with pytest.raises(ValueError, match="decimal years"):
        rates.lookup(at(50, pd.Timestamp("1972-01-01")))


def test_us_rates():
    found = us_white_male_rates().lookup(at(62), ["lung", "heart", "all"]).iloc[0]
    expected = reference("us_rates")["niosh"]
    assert_allclose(found, [expected[cause] for cause in ("lung", "heart", "all")], rtol=1e-6)
