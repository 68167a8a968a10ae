import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pmrlogit as pmr

from ..helpers import RATES, SLOPE, Model, nickel, nickel_deaths, simulated


def changed(name, value, row=2):
    workers = pmr.datasets.load_nickel()
    workers[name] = workers[name].mask(workers.index == row, value)
    return workers


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"case": "lungs"}, "Did you mean 'lung'"),
        ({"case": "lnug", "rates": None}, "no cases from 'lnug'.*Did you mean 'lung'"),
        ({"control": ["other", "lung"]}, "'lung' is in both"),
        ({"control": None}, "both case= and control="),
        ({"case": None, "control": None}, "rates= needs case="),
        ({"case": None, "control": None, "rates": None}, "must be 1 for a case.*case=, control="),
        ({"subset": pmr.datasets.load_nickel()["cause"] != "other"}, "no controls"),
        ({"data": changed("cause", "lungs")}, r"'lungs' in 1 row \(2\).*may not be 'lung'"),
        ({"data": changed("exposure", np.inf)}, r"'exposure' is infinite in 1 row \(2\)"),
        ({"data": changed("exposure", np.nan), "missing": "raise", "subset": [1, 2, 3]}, r"\(2\)"),
        ({"data": changed("age", 5.0), "rates": pmr.RateTable(RATES.to_frame())}, "below 10"),
        ({"formula": "cause ~ np.log(exposure)"}, r"'np.log\(exposure\)' is infinite or undefined"),
        ({"formula": "cause ~ exposrue"}, "Did you mean 'exposure'"),
        (
            {"formula": "cause ~ age + year + birth_year"},
            "'birth_year' is collinear with 'age', 'ye",
        ),
        ({"formula": "cause ~ I(0 * age)"}, "zero in every row"),
        ({"formula": "cause ~ C(0 * age)"}, "only one level"),
        ({"formula": "cause ~ pd.cut(age, [50, 60, 100])"}, "not among its levels"),
        ({"formula": "cause ~ (exposure"}, "cannot be read"),
        ({"formula": "exposure"}, "needs a response"),
        ({"formula": "cause ~ age:offset(exposure)"}, "cannot interact"),
        ({"offset": np.zeros(576)}, "576 values for 679 rows"),
        ({"offset": np.r_[0, np.inf, np.zeros(677)]}, r"offset is infinite in 1 row \(1\)"),
        ({"offset": "ofset"}, "no column 'ofset'"),
        ({"freq_weights": "age"}, "not a whole number"),
        ({"freq_weights": -np.ones(679)}, "negative"),
        ({"ln_rr": "fre"}, "Did you mean 'free'"),
        ({"ln_rr": "free", "rates": None}, "needs a rate table"),
        ({"rates": RATES.to_frame()}, "must be a RateTable"),
        ({"age": "age_at_death"}, "no column 'age_at_death'"),
        ({"ofset": "age"}, "Did you mean 'offset'"),
        ({"subset": np.arange(679) % 2}, "True and False"),
        ({"risk": "exposure"}, "AdditiveExcess"),
    ],
)
def test_bad_models(options, message):
    options = {"formula": "cause ~ exposure", "data": pmr.datasets.load_nickel()} | options
    with pytest.raises(ValueError, match=message):
        Model.from_formula(**({"case": "lung", "control": "other", "rates": RATES} | options))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fixed": {"exposur": 0}}, "Did you mean 'exposure'"),
        ({"fixed": {"exposure": np.nan}}, "finite number"),
        ({"covtype": "HC0"}, "Did you mean 'cov_type'"),
        ({"cov_type": "HAC"}, "not known"),
        ({"cov_type": "cluster"}, "groups"),
        ({"cov_kwds": {"groups": "id"}}, "only for cov_type='cluster'"),
        ({"cov_type": "cluster", "cov_kwds": {"group": "id"}}, "Did you mean 'groups'"),
        ({"cov_type": "cluster", "cov_kwds": {"groups": [1, 2]}}, "2 values for 679 rows"),
        ({"method": "newtn"}, "Did you mean 'newton'"),
        ({"start_params": [0]}, "'Intercept', 'exposure'"),
        ({"firth": "no"}, "firth"),
    ],
)
def test_bad_fits(options, message):
    with pytest.raises(ValueError, match=message):
        nickel().fit(**options)


@pytest.mark.parametrize(
    ("endog", "exog", "message"),
    [
        ([1, 2, 1, 2], [1, 2, 3, 4], r"1 for a case and 0 for a control.*2 rows \(1, 3\)"),
        ([0, 0, 0, 0], [1, 2, 3, 4], "no cases"),
        ([0, 1, 0], [1, 2, 3, 4], "3 values for 4 rows"),
        ([0, 1, 0, 1], [1, np.nan, 3, 4], r"'x1' is missing in 1 row \(1\).*missing='drop'"),
        ([0, 1, 0, 1], np.ma.masked_equal([1, 9, 3, 4], 9), "'x1' is missing"),
        ([0, 1, 0, 1], [1, np.inf, 3, 4], "'x1' is infinite"),
        ([0, 1, 0, 1], ["1", ".", "3", "4"], "not a number"),
        ([[1, 2], [0.5, 1]], [1, 2], "whole number"),
    ],
)
def test_bad_arrays(endog, exog, message):
    with pytest.raises(ValueError, match=message):
        Model(endog, exog)


def test_letter_case_and_spaces_make_no_other_cause():
    assert nickel(case="Lung", rates=None).fit().n_cases == 137
    result = nickel(data=changed("cause", "Lung ")).fit()
    assert result.n_cases == 137 and result.params["exposure"] == pytest.approx(SLOPE)


@pytest.mark.parametrize("stray", ["yard ", "Yard", "yard."])
@pytest.mark.parametrize("term", ["job", "C(job)", "x:job"])
def test_a_stray_mark_makes_no_level(stray, term):
    data = simulated(0)
    data.loc[(data["job"] == "yard").idxmax(), "job"] = stray
    with pytest.raises(ValueError, match=re.escape(repr(stray))):
        Model.from_formula(f"y ~ {term}", data)


def test_levels_that_differ_by_a_sign_stay_apart():
    counts = {"cases": [10, 20, 30], "controls": 10, "grade": ["A", "A+", "A-"]}
    result = Model.from_formula("cases + controls ~ grade", pd.DataFrame(counts)).fit()
    assert_allclose(np.exp(result.params), [1, 2, 3])


def test_numbers_read_as_text_are_refused():
    deaths = nickel_deaths().assign(dose=lambda d: np.where(d["exposure"] > 3, "1", "0"))
    with pytest.raises(ValueError, match=r"'dose' holds numbers as text.*C\(dose\)"):
        nickel("cause ~ dose", deaths)
    as_numbers = nickel("cause ~ dose", deaths.astype({"dose": int})).fit()
    assert_allclose(nickel("cause ~ C(dose)", deaths).fit().params, as_numbers.params)


def test_every_row_left_out_is_counted_and_the_data_are_untouched():
    workers = changed("exposure", np.nan).assign(n=lambda d: (d.index != 3) * 1)
    before = workers.copy(deep=True)
    result = nickel(data=workers, subset=workers.index != 0, freq_weights="n").fit()
    assert result.dropped == {
        "outside the subset": 1,
        "missing cause": 46,
        "from other causes ('nasal')": 56,
        "missing exposure": 1,
        "with a weight of zero": 1,
    }
    assert result.nobs + sum(result.dropped.values()) == 679
    assert "1 missing exposure" in " ".join(str(result.summary()).split())
    pd.testing.assert_frame_equal(workers, before)


def test_changing_the_frame_after_the_fit_changes_nothing():
    data = simulated(0)
    result = Model.from_formula("y ~ x", data, offset="off").fit()
    expected = np.exp(result.params["x"] * data["x"].to_numpy())
    data.loc[:, ["x", "off", "y"]] = 0
    assert_allclose(result.relative_risk(reference={"x": 0})["estimate"], expected)
    assert_allclose(result.model.loglike(result.params), result.llf)


def test_a_control_cause_with_no_deaths_still_counts_in_the_rates():
    deaths = nickel_deaths()
    offset = nickel(data=deaths, control=["other", "nasal"]).offset
    rates = RATES.lookup(deaths)
    assert_allclose(offset, np.log(rates["lung"] / (rates["other"] + rates["nasal"])))


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("cause ~ I(icd^2)", "not a power"),
        ("cause ~ exposure + exposure**2", r"I\(exposure \*\* 2\)"),
        ("cause ~ exposure - offset(age)", r"offset\(-x\)"),
    ],
)
def test_formulas_that_would_mean_something_else(formula, message):
    with pytest.raises(ValueError, match=message):
        nickel(formula)


def test_ages_and_years_in_other_units():
    workers = pmr.datasets.load_nickel()
    for name, values in (("age", workers["age"] * 12), ("year", workers["year"] - 1900)):
        with pytest.raises(ValueError, match=f"Column '{name}' is .*not an? {name}"):
            nickel(data=workers.assign(**{name: values}))
    numbered = RATES.to_frame().assign(age=lambda table: table["age"] / 5)
    with pytest.raises(ValueError, match="numbers its age groups"):
        nickel(rates=pmr.RateTable(numbered).extend())
    assert "extended for 9 rows" in nickel().fit().summary().as_text()


def test_changing_a_variable_later_does_not_change_a_fit():
    cut = 1

    def high(values):
        return 1.0 * (values > cut)

    custom = pmr.CustomRisk(lambda p, d: np.exp(p["b"] * high(d["exposure"])), {"b": 0.1})
    fits = [Model.from_formula("y ~ high(exposure)", nickel_deaths()).fit()]
    fits.append(nickel("cause ~ 1", risk=custom).fit())
    cut = 9
    for fit in fits:
        found = fit.relative_risk({"exposure": 5}, {"exposure": 0})["estimate"].item()
        assert found == pytest.approx(np.exp(fit.params.iloc[1]))
