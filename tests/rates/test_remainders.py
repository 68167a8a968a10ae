"""What a total, or a wide cause, has besides the table's narrower causes."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import pmrlogit as pmr
from pmrlogit import cohort

CELL = {"age": [60], "year": "1900-2099"}
TOTAL = pmr.RateTable(pd.DataFrame(CELL | {"lung": 2, "heart": 7, "All causes": 20}), per=1000)
HOLDER = pmr.RateTable(pd.DataFrame(CELL | {"lung": 2, "heart": 7, "cancer": 5}), per=1000)
HOLDER = HOLDER.nest({"cancer": "lung"})
CLOSED = pmr.RateTable(pd.DataFrame(CELL | {"lung": 2, "heart": 7, "Other causes": 11}), per=1000)


def deaths(**numbers):
    """Follow each for two years."""
    causes = np.repeat(list(numbers), list(numbers.values()))
    return pd.DataFrame({"cause": causes, "age_entry": 63, "age": 65, "year": 1975})


def odds_ratios(data, rates, control):
    """Give the MOR of lung cancer, and the same from the model."""
    causes = {"case": "lung", "control": control}
    model = pmr.ProportionateMortalityLogit.from_formula("cause ~ 1", data, rates=rates, **causes)
    mor = cohort.mortality_odds_ratio(data, rates, **causes)
    return [mor["estimate"].item(), np.exp(model.fit().params.item())]


@pytest.mark.parametrize(
    ("rates", "label", "name", "rest"),
    [
        (TOTAL, "stroke", "rest of All causes", 20 - 2 - 7),
        (TOTAL, "other", "rest of All causes", 20 - 2 - 7),
        (HOLDER, "cancer", "rest of cancer", 5 - 2),
        (HOLDER, "rest of cancer", "rest of cancer", 5 - 2),
    ],
)
def test_a_remainder_has_its_rates_and_its_deaths(rates, label, name, rest):
    data = deaths(lung=10, heart=25, **{label: 15})
    assert rates.others("lung") == ["heart", name] and name not in rates.causes
    assert rates.lookup(data[:1], name)[name].item() == approx(rest / 1000)
    assert odds_ratios(data, rates, ["heart", name]) == approx([10 / 40 * (7 + rest) / 2] * 2)
    assert odds_ratios(data, rates, name) == approx([10 / 15 * rest / 2] * 2)
    assert odds_ratios(data, rates, "heart") == approx([10 / 25 * 7 / 2] * 2)
    smr = cohort.smr(data, rates, case=name).iloc[0]
    assert smr[["observed", "expected"]].tolist() == approx([15, 100 * rest / 1000])
    hazards = pmr.Hazards.from_rates(rates, "lung", birth_year=1910, start_age=60)
    assert hazards.disease == approx(0.002) and hazards.other == approx((7 + rest) / 1000)


@pytest.mark.parametrize("copied", [False, True])
def test_a_remainder_survives_a_sum_and_a_frame(copied):
    data = deaths(lung=10, heart=25, stroke=15)
    rates = TOTAL.combine(controls=TOTAL.others("lung"))
    rates = pmr.RateTable(rates.to_frame()) if copied else rates
    assert odds_ratios(data, rates, "controls") == approx([10 / 40 * 18 / 2] * 2)


@pytest.mark.parametrize("rates", [TOTAL, CLOSED])
def test_an_unlisted_other_is_any_cause_that_no_death_is_labelled_with(rates):
    data = deaths(lung=10, other=40)
    assert odds_ratios(data, rates, rates.others("lung")) == approx([10 / 40 * 18 / 2] * 2)
    with pytest.raises(ValueError, match="'other' in 40 rows.*may be any of 'heart'"):
        cohort.smr(data, rates, case="heart")
    assert (
        cohort.smr(deaths(lung=10, heart=5, other=35), rates, case="heart")["observed"].item() == 5
    )


@pytest.mark.parametrize(
    ("rates", "name"), [(TOTAL, "rest of All causes"), (CLOSED, "Other causes")]
)
def test_codes_in_no_group_stay_in_the_denominator(rates, name):
    data, groups = deaths(**{"162": 10, "410": 25, "571": 15}), {"lung": "162", "heart": "410-414"}
    for given, label in ((rates, name), (None, "ungrouped")):
        causes = cohort.classify(data["cause"], groups, 9, rates=given)
        assert causes.tolist() == ["lung"] * 10 + ["heart"] * 25 + [label] * 15
        table = cohort.mortality_table(data.assign(cause=causes), rates)
        assert table.loc["lung", ["observed", "expected"]].tolist() == approx([10, 50 * 2 / 20])
    # With no group for the heart, its deaths are among these and not the table's remaining ones.
    causes = cohort.classify(data["cause"], {"lung": "162"}, 9, rates=rates)
    assert causes.tolist() == ["lung"] * 10 + ["ungrouped"] * 40
