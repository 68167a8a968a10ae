"""Whole ages and years, and times, labels and units that no cohort can have."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import pmrlogit as pmr
from pmrlogit import cohort

from ..helpers import RATES, nickel

NICKEL = pmr.datasets.load_nickel()
CAUSES = {"case": "lung", "control": "other"}
STEPS = pd.DataFrame({"age": [40, 40, 60, 60], "year": [1960, 1970] * 2, "lung": [1, 2, 4, 8]})
STEPS = pmr.RateTable(STEPS, per=1000)


def worker(entry, age, year):
    return pd.DataFrame({"age_entry": [entry], "age": age, "year": year, "cause": "lung"})


def expected(data, **options):
    """Give the expected deaths per 1,000, on which three tools must agree."""
    found = [
        cohort.smr(data, STEPS, case="lung", **options)["expected"].item(),
        cohort.person_years(data, STEPS, **options)["expected_lung"].sum(),
        cohort.mortality_table(data, STEPS, kind="smr", **options)["expected"].item(),
    ]
    assert found == approx(found[:1] * 3)
    return 1000 * found[0]


@pytest.mark.parametrize(
    ("times", "completed", "exact"),
    [
        # Each sum is the years in a cell times its rate, from entry on.
        ((55, 65, 1972), 4.5 * 1 + 3 * 4 + 2.5 * 8, 5 * 1 + 3 * 4 + 2 * 8),
        ((55.25, 65, 1972), 4.75 * 1 + 3 * 4 + 2.5 * 8, 4.75 * 1 + 3 * 4 + 2 * 8),
        ((55, 65.25, 1972), 5 * 1 + 2.75 * 4 + 2.5 * 8, 5 * 1 + 3.25 * 4 + 2 * 8),
        ((55, 65, 1972.25), 4.5 * 1 + 3.25 * 4 + 2.25 * 8, 5 * 1 + 2.75 * 4 + 2.25 * 8),
        ((55, 65.25, 1972.25), 5 * 1 + 3 * 4 + 2.25 * 8, 5 * 1 + 3 * 4 + 2.25 * 8),
    ],
)
@pytest.mark.parametrize("dtype", [None, float])
def test_whole_times_are_completed_years_unless_said_to_be_exact(times, completed, exact, dtype):
    data = worker(*(times if dtype is None else map(dtype, times)))
    assert expected(data) == approx(completed)
    assert expected(data, exact_times=True) == approx(exact)


def test_a_whole_age_at_exit_is_never_before_an_entry_in_that_year():
    assert cohort.person_years(worker(65.75, 65, 1975))["person_years"].sum() == approx(0.125)


def test_sampled_moments_lie_between_the_middles_of_whole_ages():
    for exact, start in ((False, 55.5), (True, 55)):
        rows = cohort.person_time_controls(
            worker(55, 56, 1972), 200, case="lung", rng=0, exact_times=exact
        )
        assert rows["age"].between(start, start + 1).all()
        assert rows.loc[rows["case"] == 1, "age"].item() == start + 1


def test_risk_sets_take_whole_ages_as_written():
    assert cohort.risk_sets(worker(55, 65, 1972), case="lung")["age"].item() == 65


def test_follow_up_may_start_on_the_tables_first_day():
    births = pd.Series(pd.date_range("1912-01-01", "1913-12-31", freq="17D"))
    ends = pd.Series(pd.date_range("1963-01-05", periods=len(births), freq="23D"))
    data = pd.DataFrame(
        {
            "age_entry": cohort.age_at(births, "1960-01-01"),
            "age": cohort.age_at(births, ends),
            "year": cohort.decimal_year(ends),
            "cause": "lung",
        }
    )
    assert expected(data) == approx((data["age"] - data["age_entry"]).sum())
    assert cohort.person_years(data, STEPS)["period"].astype(str).unique().tolist() == [
        "[1960,1970)"
    ]
    with pytest.raises(ValueError, match="below 1960"):
        expected(data.assign(age_entry=data["age_entry"] - 0.1))


TOOLS = {
    "person_years": lambda data, rates: cohort.person_years(data, rates),
    "smr": lambda data, rates: cohort.smr(data, rates, case="lung"),
    "pmr": lambda data, rates: cohort.proportionate_mortality_ratio(data, rates, **CAUSES),
    "mor": lambda data, rates: cohort.mortality_odds_ratio(data, rates, **CAUSES),
    "table": lambda data, rates: cohort.mortality_table(data, rates),
    "smr table": lambda data, rates: cohort.mortality_table(data, rates, kind="smr"),
    "risk_sets": lambda data, rates: cohort.risk_sets(data, case="lung", controls=1),
    "moments": lambda data, rates: cohort.person_time_controls(data, 9, case="lung", rates=rates),
    "hazards": lambda data, rates: pmr.Hazards.from_cohort(data, [40], disease="lung"),
    "cox": lambda data, rates: pmr.CohortCox.from_formula("cause ~ exposure", data, case="lung"),
}
OTHERS = {
    "logit": lambda data, rates: nickel(data=data, rates=rates),
    "logit on age": lambda data, rates: nickel("cause ~ age", data, rates=None),
    "lookup": lambda data, rates: rates.lookup(data),
    "contrast": lambda data, rates: pmr.Contrast.from_cohort(
        data.assign(exposed=data["exposure"] > 0), [40], disease="lung", exposed="exposed"
    ),
    "sensitivity": lambda data, rates: pmr.sensitivity(
        "cause ~ exposure", data, rates=rates, entry="age_entry", **CAUSES
    ),
}


@pytest.mark.parametrize("tool", TOOLS | OTHERS)
@pytest.mark.parametrize(("age", "said"), [(999, "above 150"), (-9, "negative")])
def test_a_code_for_unknown_is_no_age(tool, age, said):
    data = NICKEL.assign(age=NICKEL["age"].mask(NICKEL.index == 1, age))
    with pytest.raises(ValueError, match=rf"'age' is {said}.* 1 row \(1\)"):
        (TOOLS | OTHERS)[tool](data, RATES)


def test_a_time_scale_that_is_not_age_may_be_in_days():
    data = pd.DataFrame({"days": [200, 800], "cause": ["lung", None]})
    found = pmr.Hazards.from_cohort(data, [0], disease="lung", entry=None, age="days")
    assert found.disease == approx([1 / 1000])


@pytest.mark.parametrize("tool", [name for name in TOOLS if name != "cox"])
def test_those_who_emigrated_did_not_die_of_it(tool):
    with pytest.raises(ValueError, match="'emigrated' in 47 rows.*left follow-up alive"):
        TOOLS[tool](NICKEL.fillna({"cause": "emigrated"}), RATES)


def test_rates_without_their_unit_serve_only_in_ratios():
    frame = RATES.to_frame()
    rates = pmr.RateTable(frame.assign(**(frame[RATES.causes] * 1e5))).extend()
    for call in (
        *(TOOLS[name] for name in ("person_years", "smr", "smr table")),
        lambda data, rates: pmr.Hazards.from_rates(rates, "lung", birth_year=1900, start_age=30),
    ):
        with pytest.raises(ValueError, match="another unit.*per=100000"):
            call(NICKEL, rates)
    for name in ("pmr", "mor", "table"):
        np.testing.assert_allclose(TOOLS[name](NICKEL, rates), TOOLS[name](NICKEL, RATES))
    assert nickel(rates=rates).offset == approx(nickel().offset)
