import mpmath
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad
from statsmodels.tools.sm_exceptions import ConvergenceWarning, SpecificationWarning

import pmrlogit as pmr
from pmrlogit._history.periods import ExposurePeriods
from pmrlogit._risk.terms.stage_doses import StageDoses

from ..helpers import (
    RATES,
    Model,
    differences,
    miners,
    nickel,
    nickel_deaths,
    reference,
    simulated,
    simulated_histories,
    table,
    us_white_male_rates,
)

DATA = simulated(1, 600, excess=1)


def linear(params, data):
    return 1 + params["b"] * data["z"]


def test_a_two_by_two_table_gives_an_excess_of_exactly_two():
    data = table((0, 10, 40), (1, 30, 40))
    result = Model.from_formula("cases + controls ~ 1", data, risk=pmr.AdditiveExcess("z")).fit()
    assert_allclose(result.params["err[z]"], 2, rtol=1e-12)
    error = np.sqrt(1 / 10 + 1 / 40 + 1 / 30 + 1 / 40)
    assert_allclose(result.bse["err[z]"], 3 * error)
    wald = result.relative_risk({"z": 1}, method="wald").iloc[0]
    assert_allclose(wald, 3 * np.exp(np.array([0, -1, 1]) * 1.959963985 * error))
    assert result.relative_risk().attrs["method"] == "profile"
    assert_allclose(result.relative_risk({"z": 3}, {"z": 1})["estimate"], 7 / 3)


def test_a_modifier_need_not_be_centred():
    fits = [
        nickel("cause ~ age", risk=pmr.AdditiveExcess("exposure", modifiers=year)).fit()
        for year in ("year", "I(year - 1955)")
    ]
    (_, _, raw, slope), (_, _, centred, same) = (fit.params for fit in fits)
    assert_allclose([raw * np.exp(1955 * slope), slope], [centred, same], rtol=1e-6)
    assert_allclose(*(fit.conf_int(cols=-1, method="profile") for fit in fits), rtol=1e-5)


@pytest.mark.parametrize(
    ("unit", "start", "strata"),
    [(1e-6, 0, None), (1, 0.1, None), (1e6, 0.1, None), (1e-6, 0.1, "set"), (1e6, 0, "set")],
)
def test_a_custom_risk_reproduces_the_additive_excess(unit, start, strata):
    def modified(params, data):
        return 1 + params["b"] * data["z"] * np.exp(params["g"] * data["w"])

    data = DATA.assign(z=DATA.z * unit)
    expected, found = (
        Model.from_formula("y ~ x", data, risk=risk, strata=strata).fit()
        for risk in (pmr.AdditiveExcess("z", "w"), pmr.CustomRisk(modified, {"b": start, "g": 0}))
    )
    assert found.converged
    assert_allclose(found.params, expected.params, rtol=1e-7)
    assert_allclose(found.bse, expected.bse, rtol=1e-6)


@pytest.mark.parametrize(
    "given",
    [
        {},
        {"jacobian": lambda p, d: d[["z"]]},
        {"jacobian": lambda p, d: d["z"], "hessian": lambda p, d: np.zeros((len(d), 1, 1))},
    ],
)
def test_custom_derivatives_limits_and_missing_values(given):
    data = DATA.assign(z=DATA.z.mask(DATA.index == 3), w=np.nan)
    expected, found = (
        Model.from_formula("y ~ x", data, risk=risk).fit()
        for risk in (pmr.AdditiveExcess("z"), pmr.CustomRisk(linear, {"b": 0.1}, **given))
    )
    assert found.dropped == {"missing z": 1}
    assert_allclose(found.bse, expected.bse, rtol=1e-7)
    assert_allclose(found.conf_int(method="profile"), expected.conf_int(method="profile"), 1e-6)
    assert_allclose(found.relative_risk({"z": 2}), expected.relative_risk({"z": 2}), 1e-6)


def test_a_custom_risk_finds_its_boundary():
    data = table((0, 10, 40), (4, 0, 12))
    with pytest.warns(ConvergenceWarning, match="'b' is on the boundary"):
        result = Model.from_formula(
            "cases + controls ~ 1", data, risk=pmr.CustomRisk(linear, {"b": 0.1})
        ).fit()
    assert_allclose(result.params["b"], -0.25, rtol=1e-6)


@pytest.mark.parametrize(
    ("function", "options", "message"),
    [
        (linear, {"jacobian": lambda p, d: d.z / linear(p, d)}, "jacobian.*disagrees.*'b'"),
        (linear, {"hessian": lambda p, d: d.z}, "hessian.*disagrees"),
        (lambda p, d: p["b"] * d["z"], {}, "not a positive number"),
        (lambda p, d: 1 + p["b"] * d["z"] / d["z"].mean(), {}, "depends on the other rows"),
        (lambda p, d: 1 + p["b"] * d["dose"], {}, "asked for 'dose'"),
        (lambda p, d: np.ones(3), {}, "returned shape"),
        (lambda p, d: linear(p, d).sort_values(), {}, "keep its data's index"),
    ],
)
def test_bad_custom_risks(function, options, message):
    with pytest.raises(ValueError, match=message):
        Model.from_formula("y ~ x", DATA, risk=pmr.CustomRisk(function, {"b": 0.1}, **options))


def test_a_parametric_background_replaces_the_case_rate_and_risks_multiply():
    power = pmr.CustomRisk(lambda p, d: (d["age"] / 60) ** p["k"], {"k": 4}, background=True)
    dose = pmr.CustomRisk(lambda p, d: np.exp(p["b"] * d["exposure"]), {"b": 0})
    found = nickel("cause ~ 1", risk=[power, dose]).fit()
    deaths = nickel_deaths()
    offset = -np.log(RATES.lookup(deaths)["other"])
    expected = Model.from_formula("y ~ np.log(age / 60) + exposure", deaths, offset=offset).fit()
    assert_allclose(found.params, expected.params, rtol=1e-7)
    assert_allclose(found.bse, expected.bse, rtol=1e-6)
    risks = expected.relative_risk(reference={"exposure": 0})
    assert_allclose(found.relative_risk(method="wald"), risks, rtol=1e-6)


def test_holding_a_control_risk_is_a_bias_analysis():
    both = {"risk": pmr.AdditiveExcess("z"), "control_risk": pmr.AdditiveExcess("z")}
    model = Model.from_formula("cases + controls ~ 1", table((0, 10, 40), (1, 30, 40)), **both)
    result = model.fit(fixed={"control_err[z]": 0.5})
    assert_allclose(result.params.iloc[1:], [3 * 1.5 - 1, 0.5])
    assert_allclose(result.relative_risk({"z": 1})["estimate"], 4.5)
    with pytest.raises(ValueError, match="not identifiable"):
        model.fit()
    with pytest.raises(ValueError, match="every relative risk positive"):
        model.fit(fixed={"control_err[z]": -2})


def test_estimating_a_control_risk_warns():
    data = table((0, 100, 100), (1, 300, 150), (2, 500, 200), (4, 900, 300))
    both = {"risk": pmr.AdditiveExcess("z"), "control_risk": pmr.AdditiveExcess("z")}
    with pytest.warns(SpecificationWarning, match="leans wholly on the assumed form"):
        result = Model.from_formula("cases + controls ~ 1", data, **both).fit()
    assert_allclose(result.params, [0, 2, 0.5], atol=1e-8)


def test_a_log_linear_term_for_both_causes_is_refused():
    with pytest.raises(ValueError, match="not identifiable"):
        Model.from_formula("y ~ z", DATA, control_risk="z")
    risk = pmr.CustomRisk(lambda p, d: np.exp(p["b"] * d["z"]), {"b": 0.1})
    model = Model.from_formula("y ~ z", DATA, control_risk=risk)
    with pytest.raises(ValueError, match="'control_b' is not identifiable.*'z'"):
        model.fit()
    expected = Model.from_formula("y ~ z", DATA).fit().params["z"] + 0.2
    assert_allclose(model.fit(fixed={"control_b": 0.2}).params["z"], expected)


@pytest.mark.parametrize(("k", "i"), [(5, 1), (6.3, 4.2), (4, 3.5), (3, 0.6)])
def test_the_multistage_closed_form_is_the_papers_integral(k, i):
    spells = pd.DataFrame(
        {
            "id": [0, 0, 1, 1],
            "start": [20, 25, 30, 80],
            "stop": [40, 35, 90, 85],
            "intensity": [2, 1, 3, 9],
        }
    )
    deaths = pd.DataFrame({"id": [0, 1, 2], "age": [70.0, 55, 62], "y": [1, 0, 0]})
    model = Model.from_formula("y ~ 0", deaths, risk=pmr.Multistage(pmr.ExposureHistory(spells)))
    result = model.fit(fixed={"stages": k, "affected_stage": i, "potency": 1.7})

    def rate(worker, t):
        mine = spells[(spells["id"] == worker) & (spells["start"] < t)].itertuples()
        integral = sum(
            s.intensity
            * quad(lambda u: (t - u) ** (k - i - 1) * u ** (i - 1), s.start, min(s.stop, t))[0]
            for s in mine
        )
        return (t / 60) ** (k - 1) + result.alpha2() * integral

    expected = np.array([rate(*row) for row in zip(deaths["id"], deaths["age"], strict=True)])
    assert_allclose(np.exp(result.predict(which="linear")), expected, rtol=1e-8)
    assert_allclose(
        result.relative_risk()["estimate"], expected / (deaths["age"] / 60) ** (k - 1), 1e-8
    )
    assert_allclose(result.relative_risk(reference={"intensity": 0}), result.relative_risk())
    assert "1 row with no exposure periods" in str(result.summary())


def test_multistage_derivatives():
    deaths, history = simulated_histories(0, 200)
    model, at = Model.from_formula("y ~ 1", deaths, risk=pmr.Multistage(history)), [-1, 5.5, 1.7, 2]
    assert_allclose(model.score(at), differences(model.loglike, at), rtol=1e-6)
    assert_allclose(model.hessian(at), differences(model.score, at, 1e-4), rtol=1e-5)


def test_multistage_recovers_known_parameters():
    deaths, history = simulated_histories(1, 12_000)
    result = Model.from_formula("y ~ 1", deaths, risk=pmr.Multistage(history)).fit()
    assert result.converged
    assert (np.abs(result.params - [np.log(0.3), 5, 2, 3]) < 3 * result.bse).all()
    assert (result.bse < [0.1, 0.2, 0.2, 0.4]).all()
    pairs = result.stage_table([4, 5, 6])
    assert len(pairs) == 3 + 4 + 5
    assert pairs["statistic"].idxmin() == (5, 2)
    held = result.model.fit(fixed={"stages": 5, "affected_stage": 2})
    expected = [held.params["potency"], held.bse["potency"], held.params["potency"] * 12 / 60**4]
    assert_allclose(pairs.loc[(5, 2), ["potency", "se", "alpha2"]].astype(float), expected)


def test_matching_on_age_warns_of_estimating_stages():
    deaths, history = simulated_histories(2, 1500)
    model = Model.from_formula("y ~ 1", deaths, risk=pmr.Multistage(history), strata={"age": 10})
    with pytest.warns(SpecificationWarning, match="Matching on age discards"):
        model.fit(fixed={"affected_stage": 2})
    result = model.fit(fixed={"stages": 5, "affected_stage": 2})
    lower, upper = result.conf_int(0.001, "potency", "profile").iloc[0]
    assert lower < 3 < upper
    with pytest.raises(ValueError, match="between 0 and the number of stages"):
        model.fit(fixed={"stages": 3, "affected_stage": 4})


@pytest.mark.parametrize(
    ("name", "kind", "fixed"),
    [
        ("log_linear", "log-linear", None),
        ("additive", "additive", None),
        ("stage_1", "multistage", 1),
        ("stage_4", "multistage", 4),
        ("stage_free", "multistage", None),
    ],
)
def test_uranium_miners_against_r(name, kind, fixed):
    (deaths, history), figures = miners(), reference("miners")
    assert_allclose(deaths["radon"].mean(), figures["mean_radon"], rtol=1e-7)
    risk = {"additive": pmr.AdditiveExcess("radon"), "multistage": pmr.Multistage(history)}.get(
        kind
    )
    model = nickel(
        "cause ~ 1" if risk else "cause ~ radon", deaths, rates=us_white_male_rates(), risk=risk
    )
    result = model.fit(fixed=fixed and {"affected_stage": fixed})
    assert result.converged
    expected, rtol = figures[name], 1e-4 if kind == "multistage" else 1e-6
    assert_allclose(result.llf, expected["llf"], atol=1e-6, rtol=0)
    for term, estimate in expected["params"].items():
        found = result.params[term], result.bse[term]
        assert_allclose(found, [estimate, expected["bse"][term]], rtol=rtol, err_msg=term)


@pytest.mark.parametrize(("a", "b"), [(2, 3), (4.2, 2.1), (0.001, 5), (5, 0.001), (19, 1), (30, 2)])
def test_multistage_doses_keep_their_digits_however_small(a, b):
    rng = np.random.default_rng(0)
    ages, row = rng.uniform(30, 90, 41), np.repeat(np.arange(40), 2)
    start = rng.random(80) * ages[row] * (np.arange(80) > 2)
    stop = np.minimum(start + rng.exponential(10, 80) * rng.choice([1, 0.01], 80), ages[row])
    level = rng.exponential(1, 80)
    with mpmath.workdps(50):
        ends = zip(start / ages[row], stop / ages[row], strict=True)
        areas = [float(mpmath.betainc(a, b, *pair, regularized=True)) for pair in ends]
    found = StageDoses(ExposurePeriods(row, start, stop, level), ages)(a, b)
    assert_allclose(found, np.bincount(row, level * areas, 41), rtol=1e-9)


@pytest.mark.parametrize("modifier", [None, "w"])
def test_a_study_that_is_summed_in_blocks_equals_its_table_of_counts(modifier):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.integers(4, size=(40_000, 3)), columns=["x", "z", "w"])
    odds = 0.2 * np.exp(0.3 * data["x"]) * (1 + 0.5 * data["z"] * np.exp(-0.2 * data["w"]))
    data["y"] = 1 * (rng.random(len(data)) < odds / (1 + odds))
    risk = pmr.AdditiveExcess("z", modifiers=modifier)
    table = data.value_counts().reset_index()
    rows, counts = (
        Model.from_formula("y ~ x", d, risk=risk, freq_weights=d.get("count"))
        for d in (data, table)
    )
    expected = counts.fit()
    found = (
        rows.fit() if modifier is None else rows.fit(fixed={"err_mod[w]": expected.params.iloc[-1]})
    )
    assert_allclose(found.params, expected.params, rtol=1e-7)
    assert_allclose(found.llf, expected.llf, rtol=1e-12)
    if modifier is None:
        assert_allclose(found.bse, expected.bse, rtol=1e-7)
