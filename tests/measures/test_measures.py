"""The worked examples of Breslow & Day (1980), chapter 2."""

import numpy as np
import pandas as pd
import pytest
from statsmodels.tools.sm_exceptions import SpecificationWarning

import pmrlogit as pmr
from pmrlogit import measures

from ..helpers import to_digits

TUMOURS = [187, 194, *[243] * 3, 257, 297, 327, 327, 336, 336, 377, 379, 399, 399, 413, 549]
WITHOUT = [178, 265, 297, 390, 431, 432, 444, 444, 482, 495, 515, 522, 544, 544, *[550] * 19]
MICE = pd.DataFrame({"day": TUMOURS + WITHOUT, "tumour": [1] * 17 + [0] * 33})
BIRMINGHAM = pd.DataFrame(
    {
        "urinary": [2.2, 1, 0.4, 0, 0.1, 0.2, 0.1, 0.5, 1.2, 4, 4.6, 7.1, 11.8, 16.7, 21.7],
        "stomach": [0, 0, 0, 0, 0, 0.1, 0.7, 0.7, 4.3, 7.6, 18.1, 31.3, 64.1, 100.6, 150.2],
        "lung": [0, 0, 0, 0, 0.1, 0.7, 0.8, 3.3, 9.1, 25.6, 71.4, 137.4, 257.5, 404.9, 520.3],
        "leukaemia": [0.9, 5.2, 2.6, 1.3, 1, 0.4, 0.3, 0.6, 0.6, 0.9, 1.5, 1.6, 4.3, 7, 11.2],
    }
)


def digits(text):
    return [to_digits(figure) for figure in text.split()]


def test_table_2_1_and_the_cumulative_rate_of_the_mice():
    mice = MICE.assign(day=MICE["day"] + (MICE["day"] < 550) * 0.999999)  # The last day counts.
    mice["cause"] = np.where(mice["tumour"], "skin", None)
    found = pmr.Hazards.from_cohort(mice, [0, 180, 300, 420], disease="skin", entry=None, age="day")
    assert list(1000 * found.disease) == digits("0.000 1.293 2.096 0.306")
    rough = measures.incidence_rate([7, 9, 1], [47 * 120, 36 * 120, 25 * 130], per=1000)
    assert list(rough) == digits("1.241 2.083 0.308")
    rate = measures.cumulative_rate_from_times(MICE["day"], MICE["tumour"])
    assert rate[[187, 243, 549]].tolist() == digits("0.020 0.106 0.457")
    assert measures.cumulative_risk(rate)[549] == to_digits("0.367")


def test_late_entry():
    rate = measures.cumulative_rate_from_times([2, 5, 6, 9], [1, 1, 0, 1], [0, 0, 2, 7])
    assert rate.tolist() == pytest.approx([1 / 2, 1, 2])


def test_tables_2_2_and_2_4():
    rates = measures.incidence_rate(
        [2, 47, 30, 13], 5 * np.array([45300, 182400, 228300, 202500]), 1e5
    )
    assert list(rates) == digits("0.88 5.15 2.63 1.28")
    young = measures.cumulative_rate(BIRMINGHAM[:4] / 1000, [1, 4, 5, 5])
    assert young.tolist() == digits("0.0082 0.0000 0.0000 0.0412")
    assert measures.cumulative_rate(BIRMINGHAM[4:8] / 1000, 5).tolist() == digits(
        "0.0045 0.0075 0.0245 0.0115"
    )
    old = measures.cumulative_rate(BIRMINGHAM[8:] / 1e5, 5)
    assert (100 * old).tolist() == digits("0.3355 1.8810 7.1310 0.1355")
    assert (100 * measures.cumulative_risk(old)).tolist() == digits("0.3349 1.8634 6.8827 0.1354")


def test_table_2_5():
    later, earlier = np.array([[65.9, 95.1, 129.5, 140.1, 227.9], [38.7, 53.8, 71.7, 81.1, 136.9]])
    assert measures.excess_risk(later, earlier) == pytest.approx([27.2, 41.3, 57.8, 59, 91])
    # The book prints 1.78 for the second; 95.1 / 53.8 is 1.768.
    assert list(measures.relative_risk(later, earlier)) == digits("1.70 1.77 1.81 1.73 1.66")
    rates = measures.cumulative_rate(np.column_stack([later, earlier]) / 1e5, 10)
    assert list(100 * rates) == digits("6.59 3.82")
    # The book's 6.38 is from the rounded rate.
    assert list(100 * measures.cumulative_risk([0.0659, 0.0382])) == digits("6.38 3.75")


def test_direct_standardisation():
    assert measures.standardised_rate([1, 10], [300, 100]) == pytest.approx(3.25)
    assert measures.standardised_rate(BIRMINGHAM[:2], [1, 3])["urinary"] == pytest.approx(1.3)


def test_the_odds_ratios_of_section_2_8():
    assert measures.odds_ratio(*measures.cumulative_risk([0.06, 0.03])) == to_digits("2.03")
    assert list(measures.exposure_odds_ratio(175, 207, 282, [679, 679 / 2])) == digits("2.04 1.02")


def test_table_2_12():
    cases, controls = np.array([66, 248, 143]), np.array([97, 197, 68])
    ratios = measures.exposure_odds_ratio(cases, 26, controls, 85)
    assert list(ratios) == digits("2.2 4.1 6.9")
    assert list(measures.assigned_share(ratios)) == digits("0.55 0.76 0.855")
    assert measures.population_attributable_fraction(ratios, controls / 447) == to_digits("0.72")
    assert measures.population_attributable_fraction(4.1, 0.81) == to_digits("0.72")


def test_table_2_13():
    found = measures.joint_attributable_fractions([[1, 6], [3, 18]], [[0.2, 0.1], [0.3, 0.4]])
    assert found[["columns", "rows", "joint"]].tolist() == digits("0.730 0.607 0.888")
    assert measures.joint_relative_risk(6, 3) == 18
    assert measures.joint_relative_risk(6, 3, "additive") == 8


def test_table_2_14():
    ratios = [1.2, 1.56, 1.88, 2.44, 2.0]
    shares = np.array([[27.2, 23.5, 10.7, 4.1, 27], [41.4, 24.5, 6.2, 2.2, 18.2]]) / 100
    w = measures.confounding_risk_ratio(ratios, *shares)
    assert [w, measures.relative_attributable_risk(5, w)] == digits("1.081 0.094")
    assert list(measures.population_attributable_fraction(ratios, shares)) == digits("0.379 0.328")


def test_cornfields_conditions_are_necessary_and_not_sufficient():
    rng = np.random.default_rng(0)
    found = measures.cornfield_conditions(3, rng.uniform(1, 20, 500), *rng.random((2, 500)) ** 2)
    necessary = found["strong_enough"] & found["imbalanced_enough"]
    assert necessary[found["explains"]].all() and 0 < found["explains"].sum() < necessary.sum()
    assert measures.cornfield_conditions(9, 10, 1, 0.1)[
        "confounding_risk_ratio"
    ].item() == pytest.approx(10 / 1.9)


def test_edges():
    assert measures.lifetime_lower_bound([1, np.inf]).tolist() == [0, 1]
    assert measures.lifetime_lower_bound(1 + 2.0**-40) == pytest.approx(2.0**-40 / np.e, 1e-9, 0)
    with pytest.warns(SpecificationWarning, match="0 was returned"):
        assert measures.assigned_share(pd.Series({"a": 0.5, "b": 4})).to_dict() == {
            "a": 0,
            "b": 0.75,
        }
    assert measures.prevented_fraction(0.4, 0.5) == pytest.approx(0.3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda: measures.population_attributable_fraction([2, 3], [0.6, 0.7]),
            r"0.6, 0.7\) add up to 1.3",
        ),
        (lambda: measures.population_attributable_fraction([2, 3], 0.2), "one prevalence for each"),
        (
            lambda: measures.joint_attributable_fractions(np.ones((2, 2)), np.ones((2, 2))),
            "add up to 4",
        ),
        (lambda: measures.incidence_rate([1, 2], [5, 0]), "person_time is zero at 1"),
        (lambda: measures.population_attributable_fraction(2, [0.1, 0.2]), "row for each"),
        (lambda: measures.odds_ratio(30, 0.1), "not a percentage"),
        (lambda: measures.assigned_share(-1), "negative"),
        (lambda: measures.excess_risk(pd.Series([1, 2]), pd.Series([1, 2], [1, 0])), "labels"),
        (lambda: measures.cumulative_rate([1, 2, 3], [5, 5]), "shapes"),
        (lambda: measures.cumulative_rate_from_times([1], [1], [2]), "before entry"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


AGES = np.arange(37.5, 65, 5)


def test_the_lines_of_figure_2_7():
    rates = np.exp(-18.79 + np.add.outer(5.49 * np.log(AGES), [0, 0.67, 1.99]))
    found = measures.log_log_fit(AGES, pd.DataFrame(rates, columns=["US", "UK", "Japan"]))
    assert [found.intercept, found.slope] == pytest.approx([-18.79, 5.49])
    assert found.relative_risk["Japan"] == pytest.approx(7.3, abs=0.05)
    assert "rise by 69%" in found.notes[0]
    assert found.fitted.to_numpy() == pytest.approx(rates)


def test_a_log_log_fit_weighs_by_the_cases():
    cases = np.array([3, 9, 20, 31, 70, 95])
    rates = cases / np.array([900, 850, 800, 700, 650, 500])
    for given, options in (
        (cases, {"w": np.sqrt(cases), "cov": "unscaled"}),
        (None, {"cov": True}),
    ):
        params, covariance = np.polyfit(np.log(AGES), np.log(rates), 1, **options)
        found = measures.log_log_fit(AGES, rates, given).to_frame()[::-1]
        assert found["estimate"].tolist() == pytest.approx(params)
        assert found["se"].tolist() == pytest.approx(np.sqrt(covariance.diagonal()))
    for arguments, message in (
        ((AGES, rates * (cases > 3)), "no logarithm"),
        ((AGES, rates * (cases > 3), cases * (cases > 3)), "At age 37.5"),
        ((AGES[1:], rates), "a row of rates for each"),
        ((AGES[:2], rates[:2]), "too few"),
        ((AGES, rates, 5), "shape of rates"),
    ):
        with pytest.raises(ValueError, match=message):
            measures.log_log_fit(*arguments)
