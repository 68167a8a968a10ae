"""Every case's bounds and awards, against closed forms and against each one's own contrast."""

import pickle

import numpy as np
import pandas as pd
import pytest

import pmrlogit as pmr
from pmrlogit._inference import cases
from pmrlogit.exceptions import SpecificationWarning, UnavailableError

from ..helpers import RATES, Model, nickel, nickel_by_year

NICKEL, NONE = pmr.datasets.load_nickel(), {"exposure": 0}
LEVEL = pmr.RateTable(pd.DataFrame({"age": [0], "year": "1800-2199", "lung": 0.002, "other": 0.03}))
MEN, HISTORY = nickel_by_year()
DOSES = {"dose": lambda rows: HISTORY.cumulative(rows, lag=5)}


def test_constant_rates_have_closed_forms():
    counts = {"z": [0, 1, 1, 0, 1], "cause": ["lung"] * 3 + ["other"] * 2, "n": [10, 20, 10, 9, 9]}
    data = pd.DataFrame(counts, list("abcde")).assign(age=[50, 50, 80, 60, 60], year=1970)
    result = Model.from_formula(
        "cause ~ z", data, case="lung", control="other", freq_weights="n"
    ).fit()
    options = {"rates": LEVEL, "start_age": 20, "baseline_smr": 2}
    lower = 1 - np.exp(0.008 * np.array([30, 60])) / 3
    found = result.case_bounds({"z": 0}, **options)
    assert list(found.index) == list("abc")
    assert found.to_numpy() == pytest.approx(np.array([[0, 0, 0], *([x, 2 / 3, 1] for x in lower)]))
    paid = result.compensation({"z": 0}, **options, award=100, award_per_year=7).to_frame()
    assert paid["proportional"].tolist() == pytest.approx(
        100 * np.array([lower @ [20, 10], 20, 30, 20, 20, 30, 30])
    )
    assert paid["all_or_nothing"].tolist() == [2000, *[3000] * 6]
    # Rank preservation triples the time since the start, unless another cause comes first.
    delayed = -np.expm1(-0.03 * 2 * np.array([30, 60])) / 0.03 @ [20, 10]
    assert paid["years_lost"].tolist()[3:] == pytest.approx(7 * np.repeat([20 / 0.034, delayed], 2))


def one_by_one(result, rows, reference, person=dict, horizon=np.inf, quality=None, **options):
    for _, row in rows.iterrows():
        life = {"birth_year": row["year"] - row["age"], "start_age": row["age_first"]}
        own = result.contrast(
            person(row.drop("birth_year")), reference, rates=RATES, **life, **options
        )
        found = own.probability_of_causation(row["age"])
        years = own.compensation(row["age"], horizon=horizon, quality=quality).to_frame()
        yield [found.lower_bound, found.assigned_share, found.upper_bound, *years["years_lost"]]


@pytest.mark.parametrize(
    "options",
    [
        {"baseline_smr": 3, "other_smr": 0.8, "baseline": {"age_first": 20}, "horizon": 70},
        {"quality": {0: 1, 66: 0.5}, "other": "other"},
    ],
)
def test_each_case_is_its_own_contrast(options, monkeypatch):
    monkeypatch.setattr(cases, "_CELLS", 1500)
    model = nickel(
        "cause ~ exposure + age_first + age", control_risk=pmr.AdditiveExcess("exposure")
    )
    result = model.fit(fixed={"control_err[exposure]": 0.03})
    found = result.compensation(NONE, rates=RATES, start_age="age_first", **options).cases
    some = NICKEL.query("cause == 'lung' and exposure > 0 and age < 85")[::15]
    expected = np.array(list(one_by_one(result, some, NONE, **options)))
    assert found.loc[some.index].to_numpy()[:, 1:] == pytest.approx(expected, abs=1e-9)
    assert found.index.equals(NICKEL.query("cause == 'lung'").index)


def test_a_dose_that_builds_up():
    result = pmr.CohortCox.from_formula("cause ~ dose", MEN, case="lung", exposures=DOSES).fit()
    options = {"rates": RATES, "start_age": "age_first"}
    stated = result.case_bounds({"dose": 0}, **options, exposures=DOSES)
    assert result.case_bounds({"dose": 0}, **options).equals(stated)
    with pytest.raises(ValueError, match="not what the fit had"):
        result.case_bounds({"dose": 0}, **options, exposures={"dose": HISTORY.cumulative})
    with pytest.raises(ValueError, match="asked for 'dose'"):
        result.case_bounds({"dose": 0}, **options, exposures={"dose": lambda rows: rows["dose"]})
    found = result.compensation({"dose": 0}, **options, exposures=DOSES, horizon=85).cases
    some = MEN.query("cause == 'lung' and exposure > 0")[::30]
    expected = one_by_one(result, some, {"dose": 0}, lambda row: dict(row) | DOSES, 85)
    # A contrast takes the relative risk up to 0.01 years from the death.
    assert found.loc[some.index].to_numpy()[:, 1:] == pytest.approx(np.array(list(expected)), 1e-3)


def test_each_case_has_the_rates_of_its_own_group():
    frame = pd.DataFrame({"sex": ["F", "M"], "age": 0, "year": "1800-2199", "lung": [0.001, 0.004]})
    rates = pmr.RateTable(frame.assign(other=0.03), by="sex")
    data = NICKEL.assign(sex=np.where(NICKEL.index % 2, "F", "M")).query("cause != 'nasal'")
    result = nickel(data=data, rates=rates).fit()
    own = data.query("cause == 'lung'")
    risk = np.exp(result.params["exposure"] * own["exposure"])
    gap = (risk - 1) * own["sex"].map({"F": 0.001, "M": 0.004}) * (own["age"] - 25)
    found = result.case_bounds(NONE, rates=rates, start_age=25)["lower_bound"]
    assert found.tolist() == pytest.approx((1 - np.exp(gap) / risk).clip(0).tolist())


def test_a_poisson_fits_cells_count_their_deaths():
    cells = pd.DataFrame(
        {"z": [0, 1, 1], "d": [10, 20, 10], "t": [100, 60, 40], "at": [60, 50, 80]}
    )
    model = pmr.CohortPoisson.from_formula(
        "d ~ z", cells.assign(year=1970), person_years="t", age="at"
    )
    paid = model.fit().compensation({"z": 0}, rates=LEVEL, start_age=20, case="lung").to_frame()
    expected = (1 - np.exp(0.004 * np.array([30, 60])) / 3) @ [20, 10]
    assert paid.loc["lower_bound", "proportional"] == pytest.approx(expected)


def test_the_unexposed_need_no_age_at_first_exposure():
    data = NICKEL.assign(first=NICKEL["age_first"].where(NICKEL["exposure"] > 0))
    result = nickel(data=data.assign(gaps=data["first"].where(data.index != 1))).fit()
    found, full = (
        result.case_bounds(NONE, rates=RATES, start_age=n) for n in ("first", "age_first")
    )
    assert found.to_numpy() == pytest.approx(full.to_numpy())
    with pytest.raises(ValueError, match=r"missing in 1 row \(1\)"):
        result.case_bounds(NONE, rates=RATES, start_age="gaps")


def test_a_protective_exposure_is_floored_with_a_warning():
    with pytest.warns(SpecificationWarning, match="appears to prevent in 95 rows"):
        found = nickel().fit(fixed={"exposure": -0.1}).case_bounds(NONE, rates=RATES, start_age=20)
    assert (found[["lower_bound", "assigned_share"]] == 0).all(axis=None)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start_age": 45}, "after the age at death in"),
        ({"start_age": "age_frist"}, "Did you mean 'age_first'"),
        ({"start_age": [20]}, "one age, or the name"),
        ({"rates": pmr.datasets.load_england_wales_rates()}, "where the rate table starts"),
        ({"baseline_smr": 0}, "baseline_smr"),
        ({"exposures": DOSES}, "reads none of exposures="),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ValueError, match=message):
        nickel().fit().case_bounds(NONE, **{"rates": RATES, "start_age": 20} | options)


def test_the_cases_are_needed():
    (result := nickel().fit()).remove_data()
    with pytest.raises(UnavailableError):
        result.case_bounds(NONE, rates=RATES, start_age=20)


def test_other_smrs_give_the_contrasts_made_with_them():
    result = nickel().fit()

    def contrast(**smrs):
        life = {"rates": RATES, "birth_year": 1900, "start_age": 25}
        return result.contrast({"exposure": 5}, NONE, **life, **smrs)

    table = contrast(baseline_smr=3, other_smr=0.9).smr_sensitivity(65, [1, 4], 1.2, horizon=85)
    for smr in (1, 4):
        own = contrast(baseline_smr=smr, other_smr=1.2)
        years = [
            own.years_of_life_lost(65, disease=how, horizon=85)
            for how in ("additive", "rank-preserving")
        ]
        expected = [*own.probability_of_causation(65).to_frame().iloc[0, :3], *years]
        assert table.to_frame().loc[smr, 1.2].tolist() == pytest.approx(expected)
    with pytest.raises(ValueError, match="above 0"):
        contrast().smr_sensitivity(65, other_smr=[0, 1])


@pytest.mark.parametrize("lower", [0, 4])
@pytest.mark.parametrize("named", [False, True])
def test_a_dose_that_is_only_an_offset_multiplies_the_tables_rates(lower, named):
    formula, offset = ("cause ~ 1", "z") if named else ("cause ~ offset(z)", None)
    data, reference = NICKEL.assign(z=NICKEL["exposure"] / 10), {"z": lower / 10}
    result = Model.from_formula(formula, data, case="lung", control="other", offset=offset).fit()
    life = {"rates": LEVEL, "start_age": 20}
    rates = result.contrast({"z": 1}, reference, birth_year=1900, **life).to_frame()
    assert rates["exposed_disease"].to_numpy() == pytest.approx(0.002 * np.e)
    assert rates["unexposed_disease"].to_numpy() == pytest.approx(0.002 * np.exp(lower / 10))
    if not lower:
        dead = data.query("cause == 'lung'")
        bound = 1 - np.exp(0.002 * np.expm1(dead["z"]) * (dead["age"] - 20) - dead["z"])
        found = result.case_bounds(reference, **life)["lower_bound"]
        assert found.to_numpy() == pytest.approx(bound.clip(lower=0).to_numpy())


def test_a_historys_dose_is_followed_unasked():
    deaths = MEN.assign(dose=DOSES["dose"](MEN) / 10)
    result = Model.from_formula("cause ~ dose", deaths, case="lung", control="other").fit()
    result = pickle.loads(pickle.dumps(result))
    found = result.case_bounds({"dose": 0}, rates=RATES, start_age="age_first")
    some = MEN.query("cause == 'lung' and exposure > 0")[::30]
    tenth = {"dose": lambda rows: DOSES["dose"](rows) / 10}
    expected = np.array(list(one_by_one(result, some, {"dose": 0}, lambda row: dict(row) | tenth)))
    assert found.loc[some.index].to_numpy() == pytest.approx(expected[:, :3], 1e-3)
