"""What a formula makes of missing values, whole numbers, offsets, categories and R's words."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import pmrlogit as pmr
from pmrlogit._formula.doses import learn_doses
from pmrlogit._formula.formula import Scope, parse_terms

from ..helpers import Model, simulated

FULL = simulated(3, excess=1).assign(exposed=lambda d: d["z"] > 0, level=lambda d: d["set"] % 3)
BLANK = FULL.assign(z=FULL["z"].where(FULL["exposed"]))
SOME = [FULL["exposed"].idxmin(), FULL["exposed"].idxmax()]


def logit(formula, data=FULL):
    return sm.Logit.from_formula(formula, data).fit(disp=False)


def zeroed(values):
    return np.where(np.isnan(values), 0, values)


def zeroed_in_place(values):
    values[values.isna()] = 0
    return values


def high(values):
    return np.where(values > 1, 1.0, 0.0)


def weighted(dose, weight):
    return zeroed(dose) * (weight > 0)


@pytest.mark.parametrize(
    ("term", "same"),
    [
        ("z.fillna(0)", "z"),
        ("Q('z').replace(np.nan, 0)", "z"),
        ("np.log1p(np.nan_to_num(z))", "np.log1p(z)"),
        ("np.fmax(z, 0)", "z"),
        ("z.add(0 * w, fill_value=0)", "z"),
        ("np.where(z.isna(), 0, z > 1)", "I(1 * (z > 1))"),
        ("np.where(exposed, z, 0)", "z"),
        ("np.select([exposed], [z], 0)", "z"),
        ("z.where(exposed, 0)", "z"),
        ("I(exposed & (z > 1))", "I(z > 1)"),
        ("z.notna()", "exposed"),
        ("bs(z.fillna(0), df=3, upper_bound=20)", "bs(z, df=3, upper_bound=20)"),
        ("C(z.fillna(0) > 1):w", "C(z > 1):w"),
        ("zeroed(z)", "z"),
        ("zeroed_in_place(z) + z.isna()", "z + I(~exposed)"),
        ("weighted(z, w)", "I(z * (w > 0))"),
    ],
)
def test_a_missing_value_that_a_term_fills_keeps_its_row(term, same):
    result = Model.from_formula(f"y ~ {term}", BLANK, missing="raise").fit()
    expected = logit(f"y ~ {same}")
    assert_allclose(result.params, expected.params, rtol=1e-6)
    assert_allclose(result.predict(BLANK.loc[SOME]), expected.predict()[SOME], rtol=1e-6)
    assert BLANK["z"].hasnans


@pytest.mark.parametrize(
    "term",
    [
        "I(z > 1)",
        "np.where(z > 1, z, 0)",
        "np.where(z, w, 0)",
        "np.digitize(z, [1, 2])",
        "np.nan_to_num(np.digitize(z, [1, 2]))",
        "z.round().isin([1, 2])",
        "I((w > 9) | (z > 1))",
        "I(z.fillna(2 * z) > 1)",
        "z.fillna(0) + I(z > 1)",
        "center(z)",
        "high(z)",
        "weighted(w, z - 1)",
    ],
)
def test_a_comparison_does_not_make_a_missing_dose_a_low_one(term):
    result = Model.from_formula(f"y ~ {term}", BLANK).fit()
    assert result.dropped == {"missing z": (~FULL["exposed"]).sum()}
    assert result.predict(BLANK.loc[SOME]).isna().tolist() == [True, False]


def test_missing_values_are_filled_in_offsets_doses_and_modifiers():
    def fit(data, z):
        risk = pmr.AdditiveExcess(z, modifiers=f"I(w * ({z} > 1))")
        return Model.from_formula(f"y ~ x + offset({z} / 9)", data, risk=risk).fit()

    result, expected = fit(BLANK, "z.fillna(0)"), fit(FULL, "z")
    assert_allclose(result.params, expected.params)
    new = {"x": 1, "w": 1, "z": None}
    assert_allclose(result.predict(new), expected.predict(new | {"z": 0}))
    assert result.relative_risk(new, {"z": 0})["estimate"].item() == 1
    assert result.relative_risk(new | {"w": None})["estimate"].isna().all()


@pytest.mark.parametrize(
    "dose",
    [
        lambda d: d["z"].fillna(0) * (d["w"] > -9),
        lambda d: weighted(d["z"], d["w"] + 9),
        lambda d: np.where(d["exposed"], d["z"], 0) * (d["w"] > -9),
    ],
)
def test_a_custom_risk_fills_one_column_and_not_another(dose):
    risk = pmr.CustomRisk(lambda p, d: np.exp(p["b"] * dose(d)), {"b": 0.1})
    data = BLANK.assign(w=BLANK["w"].where(BLANK.index >= 10))
    result = Model.from_formula("y ~ 1", data, risk=risk).fit()
    assert result.dropped == {"missing w": 10}
    assert_allclose(result.params, logit("y ~ z", FULL[10:]).params, rtol=1e-6)
    assert result.predict(data).isna().sum() == 10


def test_filled_categories_keep_their_names():
    data = FULL.assign(
        job=FULL["job"].where(FULL["job"] != "clerk"),
        level=FULL["level"].astype("Int64").where(FULL["level"] > 0),
    )
    result = Model.from_formula("y ~ job.fillna('clerk') + C(level.fillna(0))", data).fit()
    expected = logit("y ~ job + C(level)")
    assert_allclose(result.params, expected.params)
    assert result.model.exog_names[-1] == "C(level.fillna(0))[T.2]"
    assert_allclose(result.predict(data), expected.predict())


def test_a_fill_that_fails_is_not_passed_over():
    data = FULL.assign(job=FULL["job"].where(FULL["exposed"]).astype("category"))
    with pytest.raises(ValueError, match="cannot fill the missing values of 'job'"):
        Model.from_formula("y ~ job.fillna('unknown')", data)


def test_a_value_filled_from_other_rows_is_not_predicted_from():
    data = FULL.assign(x=FULL["x"].where(FULL.index != 0))
    result = Model.from_formula("y ~ x.fillna(x.mean())", data).fit()
    assert_allclose(result.params, logit("y ~ x", data.fillna(data["x"].mean())).params)
    with pytest.raises(ValueError, match="depends on which other rows"):
        result.predict(data[:5])


WHOLE = FULL.assign(n=(FULL["z"] * 1e6).round().astype(int), id=2**60 + FULL.index)
REAL = WHOLE.astype({"n": float})
FACTORS = np.array([1.0, 2.0, 5.0])


def cube(values):
    return np.asarray(values) ** 3 / 1e18


@pytest.mark.parametrize(
    "term",
    [
        "I(n * n * n / 1e18)",
        "np.log(1 + np.power(n, 4))",
        "standardize(n**3)",
        "C(n**3 > 2e19)",
        "cube(n)",
        "I((n + 10**6) ** -1 * 1e6)",
        "I(FACTORS[level] * n**3 / 1e18)",
        "I((id % 2) * n**3 / 1e18)",
        "I((level.astype(str) == '1') * np.log1p(n**3))",
    ],
)
def test_whole_numbers_do_not_overflow(term):
    result, expected = Model.from_formula(f"y ~ {term}", WHOLE).fit(), logit(f"y ~ {term}", REAL)
    assert_allclose(result.params, expected.params, rtol=1e-6)
    assert_allclose(result.predict(WHOLE[:9]), expected.predict()[:9], rtol=1e-6)


def test_whole_numbers_do_not_overflow_in_new_rows_or_a_custom_risk():
    small = Model.from_formula("y ~ I(level**3)", WHOLE).fit()
    assert_allclose(small.predict({"level": 10**7}, which="linear"), small.params @ [1, 1e21])
    risk = pmr.CustomRisk(lambda p, d: np.exp(p["b"] * np.log1p(d["n"] ** 3)), {"b": 0.01})
    result = Model.from_formula("y ~ 1", WHOLE, risk=risk).fit()
    assert_allclose(result.params, logit("y ~ np.log1p(n**3)", REAL).params, rtol=1e-6)


@pytest.mark.parametrize("term", ["n", "I(n**2)", "np.log1p(n)"])
def test_whole_numbers_too_long_for_numpy_are_numbers(term):
    data = WHOLE.assign(n=[n * 10**20 for n in WHOLE["n"].tolist()])
    expected = Model.from_formula(f"y ~ {term}", data.astype({"n": float})).exog
    assert_allclose(Model.from_formula(f"y ~ {term}", data).exog, expected)


def test_whole_numbers_name_their_levels():
    names = Model.from_formula("y ~ C(level) + C(id % 2 * 5)", WHOLE).exog_names
    assert names[1:] == ["C(level)[T.1]", "C(level)[T.2]", "C(id % 2 * 5)[T.5]"]


@pytest.mark.parametrize("strata", [None, "set"])
@pytest.mark.parametrize("offset", ["offset(0.3 * z) + offset(off)", "offset(off + 0.3 * z + 1)"])
def test_an_offset_in_the_dose_is_part_of_the_relative_risk(offset, strata):
    result = Model.from_formula(f"y ~ z + {offset}", FULL, strata=strata).fit()
    slope = Model.from_formula("y ~ z", FULL, strata=strata, offset="off").fit().params["z"]
    new = {"z": 4, "off": 2}
    assert_allclose(result.predict(new, which="relative_risk"), np.exp(4 * slope))
    assert_allclose(result.relative_risk(new, {"z": 0})["estimate"], np.exp(4 * slope))


def test_an_offset_in_a_risks_dose_counts_and_one_in_its_modifier_does_not():
    risk = pmr.AdditiveExcess("z", modifiers="w")
    result = Model.from_formula("y ~ offset(z / 10) + offset(w)", FULL, risk=risk).fit()
    new, (_, err, modifier) = {"z": 4, "w": 1}, result.params
    expected = (1 + 4 * err * np.exp(modifier)) * np.exp(0.4)
    assert_allclose(result.predict(new, which="relative_risk"), expected)
    for reference in (None, {"z": 0}):
        assert_allclose(result.relative_risk(new, reference)["estimate"], expected)
    result.remove_data()
    assert_allclose(result.relative_risk(new, method="wald")["estimate"], expected)
    assert result.predict({"z": 0, "w": 1}, which="relative_risk").item() == 1


def test_an_offset_in_a_category_is_measured_from_its_reference_level():
    data = FULL.assign(band=FULL["level"] + 1)
    result = Model.from_formula("y ~ C(band)", data, offset="band").fit()
    expected = np.exp([0, *logit("y ~ C(band)", data).params[1:]])
    assert_allclose(result.predict({"band": [1, 2, 3]}, which="relative_risk"), expected)


def test_the_advice_on_an_assumed_effect_on_the_control_cause():
    with pytest.raises(ValueError, match=r"control_risk=CustomRisk.*fixed=\{'control_g'"):
        Model.from_formula("y ~ z", FULL, control_risk="z")
    assumed = pmr.CustomRisk(lambda p, d: np.exp(p["g"] * d["z"]), {"g": 0})
    result = Model.from_formula("y ~ z", FULL, control_risk=assumed).fit(fixed={"control_g": 0.2})
    expected = np.exp(logit("y ~ z").params["z"] + 0.2)  # The odds show only the difference.
    assert_allclose(result.predict({"z": 1}, which="relative_risk"), expected)
    assert_allclose(result.relative_risk({"z": 1}, {"z": 0})["estimate"], expected)


def doses(text):
    return learn_doses(parse_terms(text, "dose"), FULL, Scope(FULL, {})).matrix(FULL)


@pytest.mark.parametrize(
    ("text", "unexposed", "cells"),
    [
        ("C(level):job", 0, 6),
        ("C(level) / job", 0, 6),
        ("C(level):job:exposed", 0, 12),
        ("C(level, Treatment(2)) + C(level, Treatment(2)):job", 2, 6),
        ("C(level, Sum)", 0, 2),
        ("C(level, Poly) / job", 0, 6),
        ("0 + C(level):job", None, 9),
    ],
)
def test_the_first_level_of_a_dose_is_unexposed_in_every_group(text, unexposed, cells):
    matrix = doses(text)
    assert (~matrix.any(axis=1) == (FULL["level"] == unexposed)).all()
    assert matrix.shape[1] == np.linalg.matrix_rank(matrix) == cells


def test_a_dose_has_a_slope_in_every_group():
    slopes = pd.get_dummies(FULL["job"]).mul(FULL["z"], axis=0)
    for text in ("z:job", "job:z"):
        assert_allclose(doses(text), slopes)
    with pytest.raises(ValueError, match="no death is unexposed"):
        doses("C(level) + C(level):w")


@pytest.mark.parametrize(
    ("formula", "advice"),
    [
        ("y ~ factor(job)", r"C\(x\)"),
        ("y ~ as.factor(job)", r"C\(x\)"),
        ("y ~ log(z + 1)", r"np\.log\(x\)"),
        ("y ~ I(sqrt(z))", r"np\.sqrt"),
        ("y ~ x + strata(set)", "strata='x'"),
        ("y ~ poly(x, 2)", r"center\(x\) \*\* 2"),
        ("y ~ ns(x, df=3)", r"cr\(x"),
        ("y ~ bs(x, knots=c(0, 1))", "a list"),
        ("cbind(y, copies) ~ x", r"cases \+ controls"),
        ("y ~ relevel(factor(job), ref='yard')", "Treatment"),
        ("y ~ I(job %in% c('yard'))", "isin"),
        ("y ~ I(exposed == TRUE)", "Write True"),
        ("y ~ I(!exposed)", "Write &"),
        ("y ~ x + (1 | set)", "random effect"),
        ("y ~ .", "Name each"),
        ("y ~ age.first", r"Q\('age.first'\)"),
        ("y ~ dosage(z)", "Define or import"),
        ("y ~ bs(z, df=3, lower_bound=1)", "lower_bound="),
    ],
)
def test_habits_from_r_are_translated(formula, advice):
    strata = log = "not a function"  # noqa: F841
    with pytest.raises(ValueError, match=advice):
        Model.from_formula(formula, FULL.assign(**{"age.first": 1}))


def test_a_spline_names_the_rows_beyond_its_bounds():
    result = Model.from_formula("y ~ bs(z, df=3, upper_bound=20)", FULL).fit()
    with pytest.raises(ValueError, match=r"from 0 to 20.* 25 in 1 row \(1\).*upper_bound="):
        result.predict({"z": [1, 25]})


def test_a_spline_whose_bounds_leave_out_its_knots_says_so():
    with pytest.raises(ValueError, match=r"'bs\(x, .*bounds cover all the rows"):
        Model.from_formula("y ~ bs(x, df=4, lower_bound=1, upper_bound=2)", FULL)


def test_a_function_may_fill_missing_values_in_a_list():
    def filled(doses):
        return [0 if pd.isna(dose) else dose for dose in doses]

    assert_allclose(Model.from_formula("y ~ filled(z)", BLANK).exog[:, 1], FULL["z"])


def test_a_term_that_sorts_its_rows_is_put_back_in_order():
    data = FULL.set_axis(FULL.index + 5)
    assert_allclose(Model.from_formula("y ~ x.sort_values()", data).exog[:, 1], data["x"])


def test_a_response_may_fill_its_missing_values():
    data = FULL.assign(y=FULL["y"].where(FULL["y"] > 0))
    data["cause"] = data["y"].map({1: "lung"})
    causes = {"case": "lung", "control": "other"}
    for response, options in (("y.fillna(0)", {}), ("cause.fillna('other')", causes)):
        result = Model.from_formula(f"{response} ~ x", data, **options).fit()
        assert_allclose(result.params, logit("y ~ x").params)
    unknown = FULL.assign(y=FULL["y"].where(FULL.index > 4))
    assert Model.from_formula("I(y == 1) ~ x", unknown).fit().dropped == {"missing y": 5}


def test_a_score_test_may_fill_its_missing_values():
    result = Model.from_formula("y ~ x", BLANK).fit()
    assert_allclose(result.score_test("z.fillna(0)"), result.score_test(FULL["z"]))


def test_an_excess_by_band_and_group_is_each_cells_odds_ratio():
    cells = pd.DataFrame({"band": [0, 0, 1, 1], "old": [0, 1, 0, 1], "cases": [8, 12, 30, 50]})
    risk = pmr.AdditiveExcess("C(band):C(old)")
    result = Model.from_formula("cases + n ~ 1", cells.assign(n=20), risk=risk).fit()
    assert_allclose(result.relative_risk()["estimate"], [1, 1, 3, 5], rtol=1e-6)


def test_whole_numbers_that_outgrow_their_type_in_a_function_stay_numbers():
    def square(value):
        return int(value) ** 2

    data = simulated(0, 40).assign(big=3 * 10**9 + 10**8 * np.arange(40))
    assert_allclose(
        Model.from_formula("y ~ 0 + big.map(square)", data).exog[:, 0], data["big"] ** 2.0
    )


def test_only_a_name_that_means_a_transform_is_one():
    data = simulated(0, 40).assign(scale=lambda rows: rows["w"])
    model = Model.from_formula("y ~ I((lambda center: center(x))(np.sin)) + scale(scale)", data)
    standardised = (data["w"] - data["w"].mean()) / data["w"].std(ddof=0)
    assert_allclose(model.exog[:, 1:].T, [np.sin(data["x"]), standardised])
    with pytest.raises(ValueError, match="cannot learn inside a loop"):
        Model.from_formula("y ~ I(sum(center(v) for v in (x, w)))", data)
