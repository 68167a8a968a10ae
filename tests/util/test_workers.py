"""Ids written in several ways, workers entered twice, and workers in many sets."""

import pickle
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import pmrlogit as pmr
from pmrlogit import cohort

from ..helpers import R_COHORT, RATES, nickel

NICKEL = pmr.datasets.load_nickel()
LUNG = NICKEL[NICKEL["cause"] == "lung"]


def doses(in_history, in_deaths):
    """Give the doses where the history's nth period gives 10 n."""
    levels = np.arange(len(in_history)) + 1
    spells = pd.DataFrame({"id": in_history, "start": 20, "stop": 30, "intensity": levels})
    return pmr.ExposureHistory(spells).cumulative({"id": in_deaths, "age": 50}).tolist()


@pytest.mark.parametrize(
    ("in_history", "in_deaths"),
    [
        (["007", "012"], [7, "012", 5]),
        (["007", "012"], [7.0, 12.0, 5.0]),
        ([7, 12], ["007", " 12", "5"]),
        ([7.0, 12.0], ["7.0", Decimal(12), "5"]),
        (["A7 ", b"B2"], pd.Categorical(["A7", "B2\u00a0", "C"])),
        (["Jos\u00e9", "7.0"], ["Jose\u0301", "7", "8"]),
        ([2**60 + 1, 2**60 + 2], [str(2**60 + n) for n in (1, 2, 3)]),
    ],
)
def test_an_id_is_found_whatever_its_type(in_history, in_deaths):
    assert doses(in_history, in_deaths) == [10, 20, 0]


@pytest.mark.parametrize(
    ("written", "other"),
    [("007", "7"), ("ab1", "AB1"), ("W-007", "W7"), ("123-45-6789", "123456789")],
)
def test_zeros_and_letter_case_are_passed_over_unless_they_may_tell_workers_apart(written, other):
    assert doses([written, "x"], [other, "x"]) == [10, 20]
    assert doses([written, other], [other, written]) == [20, 10]
    with pytest.raises(ValueError, match=r"one worker's or two workers', in 1 row \(1\)"):
        doses([written], [written, other])
    with pytest.raises(ValueError, match=r"one worker's or two workers', in 1 row \(0\)"):
        doses([written, other], [written])


def test_one_workers_spells_under_several_types_add_up():
    assert doses([7, "7", " 7", "1-23"], [7, "12-3"]) == [60, 0]


def test_ids_that_cannot_be_known():
    with pytest.raises(ValueError, match="lost their last digits"):
        doses([2**60 + 1, 2**60 + 2], [float(2**60)])
    with pytest.raises(ValueError, match=r"missing in 1 row \(1\)"):
        doses(["a"], ["a", " "])


def test_a_spell_entered_twice():
    spells = pd.DataFrame({"id": [1, 2, 1], "start": 20, "stop": 30, "intensity": 2})
    with pytest.raises(ValueError, match=r"1 row \(2\) are identical"):
        pmr.ExposureHistory(spells)
    history = pmr.ExposureHistory(spells.assign(job=["kiln", "kiln", "yard"]))
    assert history.cumulative({"id": "1", "age": 50}).item() == 40
    assert pickle.loads(pickle.dumps(history)).cumulative({"id": 1, "age": 50}).item() == 40


@pytest.mark.parametrize(
    "call",
    [
        lambda data: cohort.smr(data, RATES, case="lung"),
        lambda data: cohort.person_years(data),
        lambda data: cohort.mortality_odds_ratio(data, RATES, case="lung", control="other"),
        lambda data: cohort.risk_sets(data, case="lung", controls=1),
        lambda data: cohort.person_time_controls(data, 10, case="lung"),
    ],
)
def test_workers_entered_twice(call):
    again = LUNG.head(4)
    twice = pd.concat([NICKEL, again], ignore_index=True)
    respelt = pd.concat([NICKEL, again.assign(id=again["id"].map("{:05}".format), exposure=1.0)])
    for data in (twice, twice.drop(columns="id"), twice.set_index("id"), respelt):
        with pytest.raises(ValueError, match="counted twice: 4 rows"):
            call(data)


def test_a_fit_refuses_copies_and_a_resample_needs_ids_of_its_own():
    with pytest.raises(ValueError, match=r"counted twice: 2 rows \(679, 680\)"):
        nickel(data=pd.concat([NICKEL, LUNG.head(2)], ignore_index=True))
    resample = NICKEL.sample(frac=1, replace=True, random_state=0)
    with pytest.raises(ValueError, match="counted twice.*a resample"):
        nickel(data=resample)
    resample = resample.assign(id=range(len(resample)))
    assert nickel(data=resample).fit().n_cases == (resample["cause"] == "lung").sum()


def test_a_fit_refuses_deaths_repeated_by_a_join_but_not_controls_in_several_sets():
    jobs = NICKEL.merge(pd.DataFrame({"job": ["kiln", "yard"]}), how="cross")
    jobs["set"] = jobs.index % 5
    with pytest.raises(ValueError, match=f"counted twice: {137 + 439} rows .* repeat an id"):
        nickel(data=jobs)
    with pytest.raises(ValueError, match="counted twice: 137 rows .* repeat an id"):
        nickel(data=jobs, strata="set")
    reused = jobs[(jobs["cause"] == "other") | (jobs["job"] == "kiln")]
    assert nickel(data=reused, strata="set").fit().n_controls == 2 * 439
    with pytest.raises(ValueError, match="counted twice: 439 rows"):
        nickel(data=reused)
    by_plant = NICKEL.assign(id=np.arange(679) % 3).round({"age": 0, "year": 0})
    with pytest.raises(ValueError, match="an id of its own"):
        nickel(data=by_plant)
    assert nickel(data=by_plant.rename(columns={"id": "plant"})).fit().n_cases == 137


def test_the_sensitivity_table_refuses_copies():
    twice = pd.concat([NICKEL, LUNG.head(2)], ignore_index=True)
    others = ["ln_rr_free", "age", "age_squared", "matched_5", "matched_10"]
    causes = {"case": "lung", "control": "other", "rates": RATES}
    with pytest.raises(ValueError, match="counted twice: 2 rows"):
        pmr.sensitivity("cause ~ exposure", twice, **causes, drop=others)


def test_rows_that_follow_one_another_are_one_worker():
    middle = (NICKEL["age_entry"] + NICKEL["age"]) / 2
    early = NICKEL.assign(age=middle, year=NICKEL["birth_year"] + middle)
    late = NICKEL.assign(age_entry=middle)
    halves = pd.concat([early.assign(cause=None), late])
    expected = cohort.smr(halves, RATES, case="lung")["expected"].item()
    assert expected == pytest.approx(R_COHORT["expected_lung"])
    for entry in (halves["age_entry"].astype("float32"), halves["age_entry"].round(2)):
        assert (
            cohort.smr(halves.assign(age_entry=entry), RATES, case="lung")["observed"].item() == 137
        )
    sets = cohort.risk_sets(halves, case="lung", controls=20, rng=0)
    assert len(sets.groupby(["id", "worker"])) == sets["id"].nunique() == sets["worker"].nunique()
    with pytest.raises(ValueError, match="counted twice: 632 rows"):
        cohort.smr(pd.concat([early, late]), RATES, case="lung")


def test_different_workers_who_look_alike():
    shared_id = NICKEL.assign(id=NICKEL["id"].where(NICKEL["id"] < 1000, 0))
    moments = cohort.person_time_controls(shared_id, 30_000, case="lung", rng=0).query("id == 0")
    assert moments["worker"].nunique() == 4
    coarse = NICKEL[["age_entry", "age", "year", "cause"]].round()
    assert coarse.duplicated().any()
    assert cohort.smr(coarse, RATES, case="lung")["observed"].item() == 137


def test_controls_carry_their_worker():
    data = NICKEL.rename(columns={"id": "payroll"})
    for rows in (
        cohort.risk_sets(data, case="lung", controls=5, rng=0),
        cohort.person_time_controls(data, 500, case="lung", rng=0),
    ):
        assert rows["payroll"].tolist() == data["payroll"].iloc[rows["worker"]].tolist()
    own = cohort.risk_sets(data.assign(worker="yes"), case="lung", controls=1)
    assert set(own["worker"]) == {"yes"}


def test_robust_errors_of_the_whole_cohort_are_by_worker():
    data = NICKEL.drop_duplicates("age")  # R has no robust variance for exact ties.
    found = pmr.sensitivity(
        "cause ~ exposure", data, case="lung", control="other", rates=RATES, entry="age_entry",
        cov_type="HC0", drop=["nested_control", "age", "age_squared", "matched_5", "matched_10"],
    )  # fmt: skip
    robust = R_COHORT["cox_untied_robust"]["se"]
    assert found.fits["cox"].bse["exposure"] == pytest.approx(robust, 1e-6)
    each = cohort.smr(data, RATES, case="lung", by="id")[:-1]
    design = sm.add_constant(NICKEL.set_index("id")["exposure"].loc[each.index].to_numpy())
    observed, expected = each[["observed", "expected"]].to_numpy().T
    glm = sm.GLM(observed, design, sm.families.Poisson(), exposure=expected)
    assert found.fits["poisson"].bse.tolist() == pytest.approx(glm.fit(cov_type="HC0").bse.tolist())
