"""Corrections for bias, against tables that are built with the confounder and summed over it."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import pmrlogit as pmr
from pmrlogit.measures import corrected_relative_risk

from ..helpers import SLOPE, SLOPE_SE, Model, nickel, table

SMOKING = {
    "exposed": [0.2, 0.6],
    "unexposed": [0.3, 0.3],
    "case_rr": [4, 12],
    "control_rr": [1.5, 2],
}
# Of 10 exposed and 10 unexposed: never, former and current smokers' rates of each cause. Exposure
# triples the first and doubles the second.
CROSS = table((1, 3 * (2 + 8 + 72), 2 * (2 + 3 + 12)), (0, 4 + 12 + 36, 4 + 4.5 + 6)).mul([1, 2, 2])
FIVE = ({"exposure": 5}, {"exposure": 0})


@pytest.fixture(scope="module")
def additive():
    return nickel("cause ~ 1", risk=pmr.AdditiveExcess("exposure")).fit()


def test_the_correction_recovers_the_relative_risk_behind_a_table():
    result = Model.from_formula("cases + controls ~ z", CROSS).fit()
    crude = result.relative_risk({"z": 1}, {"z": 0}).iloc[0]
    found = result.bias_analysis({"z": 1}, {"z": 0}, **SMOKING, control_effect=2)
    expected = (3 * crude / crude["estimate"]).tolist()
    assert [found.estimate, found.lower, found.upper] == pytest.approx(expected)
    assert found.to_frame().loc["uncorrected"].tolist() == pytest.approx(crude.tolist())
    assert found.to_frame().loc["bias alone"].tolist() == pytest.approx([3, 3, 3])
    plain = corrected_relative_risk(crude, **SMOKING, control_effect=2)
    assert plain.to_dict() == pytest.approx(dict(zip(crude.index, expected, strict=True)))


def test_the_formula_takes_arrays_and_tables():
    assert corrected_relative_risk(2, exposed=0.5, unexposed=0.5, case_rr=9) == 2
    assert corrected_relative_risk(
        2, exposed=0.9, unexposed=0.1, case_rr=9, control_rr=9
    ) == pytest.approx(2)
    found = corrected_relative_risk([0, 2, np.inf], exposed=0.5, unexposed=0.25, case_rr=5)
    assert found.tolist() == pytest.approx([0, 4 / 3, np.inf])
    several = pd.DataFrame({"smokers": [0.25, 0.5, 1]}, list("abc"))
    found = corrected_relative_risk(2, exposed=several, unexposed=0.25, case_rr=5)
    assert found.to_dict() == pytest.approx({"a": 2, "b": 4 / 3, "c": 0.8})


def test_a_lognormal_bias_adds_its_variance():
    effect = stats.lognorm(0.2, scale=1.1)
    found = (
        nickel().fit().bias_analysis(*FIVE, control_effect=effect, nrep=100_000, rng=1, alpha=0.1)
    )
    centre, z = 5 * SLOPE + np.log(1.1), stats.norm.isf(0.05) * np.array([0, -1, 1])
    spreads = {"bias alone": 0.2, "sampling error alone": 5 * SLOPE_SE}
    spreads["both"] = np.hypot(*spreads.values())
    for name, spread in spreads.items():
        assert found.to_frame().loc[name].tolist() == pytest.approx(
            np.exp(centre + spread * z), 3e-3
        )


def test_an_additive_excess_keeps_the_skew_of_its_profile(additive):
    # The signed root of the profile gives the distribution of the truth.
    trace = additive.profile("err[exposure]", np.geomspace(0.02, 2.5, 60))
    roots = np.sign(trace["value"] - additive.params.iloc[1]) * np.sqrt(trace["statistic"])
    rng = np.random.default_rng(0)
    risks = 1 + 5 * np.interp(rng.normal(size=400_000), roots, trace["value"])
    shares = rng.beta(12, 8, len(risks))
    expected = np.quantile(risks * (1 + 0.4 * 9) / (1 + 9 * shares), [0.5, 0.025, 0.975])
    options = {"exposed": stats.beta(12, 8), "unexposed": 0.4, "case_rr": 10, "nrep": 100_000}
    found = additive.bias_analysis({"exposure": [0, 5]}, **options, rng=1)
    figures = np.array([found.estimate, found.lower, found.upper])
    assert figures[:, 1] == pytest.approx(expected, 6e-3)
    assert figures[:, 0].tolist() == [1, 1, 1]
    assert additive.bias_analysis({"exposure": [0, 5]}, **options, rng=1).upper.equals(found.upper)


def test_a_limit_that_is_infinite_stays_so():
    data = table((1, 15, 20), (2, 20, 18), (4, 22, 13))
    result = Model.from_formula("cases + controls ~ 1", data, risk=pmr.AdditiveExcess("z")).fit()
    plain = result.relative_risk({"z": 1}).iloc[0]
    assert plain["upper"] == np.inf
    effect = stats.uniform(1, 1e-9)
    found = result.bias_analysis({"z": 1}, control_effect=effect, rng=1)
    assert [found.estimate, found.lower, found.upper] == pytest.approx(plain.tolist(), 2e-3)


def test_distributions_for_several_levels(additive):
    near = {"exposed": stats.dirichlet([2e7, 2e7, 6e7]), "unexposed": [0.3, stats.beta(3e7, 7e7)]}
    fixed = additive.bias_analysis({"exposure": 5}, **SMOKING | {"control_rr": 2})
    drawn = additive.bias_analysis(
        {"exposure": 5}, **SMOKING | near | {"control_rr": stats.randint(2, 3)}, rng=1
    )
    assert drawn.to_frame().to_numpy() == pytest.approx(fixed.to_frame().to_numpy(), 2e-3)


def test_the_tipping_point_corrects_the_estimate_and_its_limit_to_one():
    result = nickel().fit()
    found = result.bias_analysis({"exposure": 1}, {"exposure": 0}, **SMOKING, control_effect=1.1)
    for name, column in (("estimate", "estimate"), ("confidence limit", "lower")):
        rr = 1.1 * found.to_frame().loc["uncorrected", column]

        def corrected(total, rr=rr):
            return corrected_relative_risk(rr, **SMOKING | {"exposed": [total / 4, 3 * total / 4]})

        total = optimize.brentq(lambda total, f=corrected: f(total) - 1, 0, 1)
        expected = [0.6, total, total - 0.6, 1.1 / corrected(0.8)]
        assert found.tipping_point.loc[name].tolist() == pytest.approx(expected)
    strong = result.bias_analysis({"exposure": 15}, {"exposure": 0}, **SMOKING)
    assert strong.tipping_point["exposed"].isna().all()
    assert "no prevalence from 0 to 1 would do" in " ".join(strong.notes)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"exposed": 60}, "not a percentage"),
        ({"unexposed": -0.1}, "unexposed is negative"),
        ({"exposed": [0.6, 0.5], "unexposed": [0.1, 0.1], "case_rr": [2, 3]}, "add up to 1.1"),
        ({"exposed": [0.2, 0.3]}, "exposed 2 levels, unexposed 1 level"),
        ({"exposed": {"former": 0.2}}, "a list with one for each level"),
        ({"case_rr": np.nan}, "case_rr is missing"),
        ({"exposed": 1, "case_rr": 0}, "no deaths"),
        ({"control_effect": 0}, "control_effect"),
        ({"exposed": pd.Series({"a": 0.1}), "case_rr": pd.Series({"b": 2})}, "different labels"),
    ],
)
def test_impossible_values(additive, options, message):
    options = {"exposed": 0.6, "unexposed": 0.4, "case_rr": 10} | options
    with pytest.raises(ValueError, match=message):
        corrected_relative_risk(2, **options)
    with pytest.raises(ValueError, match=message):
        additive.bias_analysis({"exposure": 5}, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"exposed": stats.norm(0.6, 0.1)}, r"norm\(0.6, 0.1\) gives impossible values"),
        ({"case_rr": stats.norm(10, 4)}, "must be above 0"),
        ({"control_effect": stats.uniform(-1, 3)}, "must be above 0"),
        ({"exposed": stats.uniform}, "with its parameters given"),
        ({"case_rr": stats.dirichlet([1, 1])}, "one number each"),
        (SMOKING | {"exposed": [stats.beta(4, 6)] * 2}, "more than 1 in"),
        ({"data": {"exposure": 0}}, "No row differs"),
        ({"data": {"exposure": [1, None]}}, r"missing in 1 row \(1\)"),
    ],
)
def test_impossible_distributions_and_rows(additive, options, message):
    options = {"data": {"exposure": 5}, "exposed": 0.6, "unexposed": 0.4, "case_rr": 10} | options
    with pytest.raises(ValueError, match=message):
        additive.bias_analysis(**options)


def test_assumptions_that_do_not_suit_the_fit(additive):
    cox = pmr.CohortCox.from_formula("cause ~ exposure", pmr.datasets.load_nickel(), case="lung")
    with pytest.raises(ValueError, match="no control cause"):
        cox.fit().bias_analysis(*FIVE, **SMOKING)
    with pytest.raises(ValueError, match="Give 'case_rr' too"):
        additive.bias_analysis({"exposure": 5}, exposed=0.6, unexposed=0.4)
    with pytest.raises(ValueError, match="Give 'exposed' too"):
        additive.bias_analysis({"exposure": 5}, unexposed=0.4, case_rr=10)
    with pytest.raises(ValueError, match="bias_analysis"):
        corrected_relative_risk(2, exposed=stats.beta(2, 2), unexposed=0.4, case_rr=10)
    none = additive.model.fit(fixed={"err[exposure]": 0})
    found = none.bias_analysis({"exposure": 5}, exposed=0.7, unexposed=0.5, case_rr=10)
    assert found.estimate == pytest.approx(5.5 / 7.3)
    both = nickel(control_risk=pmr.AdditiveExcess("exposure"))
    with pytest.raises(ValueError, match="control_risk already"):
        both.fit(fixed={"control_err[exposure]": 0.1}).bias_analysis(*FIVE, control_effect=1.5)
