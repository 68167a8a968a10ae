"""Fits with no ordinary maximum, and limits that do not exist."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from scipy.optimize import minimize_scalar
from statsmodels.tools.sm_exceptions import ConvergenceWarning, PerfectSeparationWarning

import pmrlogit as pmr
from benchmarks.common import sample_deaths
from benchmarks.population import population

from .. import brute_force
from ..helpers import Model, R, nickel, simulated, table

CUTOFF = stats.chi2.ppf(0.95, 1)


def excess(data, dose="z", formula="cases + controls ~ 1", **options):
    return Model.from_formula(formula, data, risk=pmr.AdditiveExcess(dose), **options)


def two_by_two_statistic(data, ratio):
    """Give the likelihood ratio against a given odds ratio, by a search over the baseline."""
    cases, deaths = data["cases"], data["cases"] + data["controls"]

    def depth(log_odds):
        odds = np.exp(log_odds) * np.array([1, ratio])
        return -stats.binom.logpmf(cases, deaths, odds / (1 + odds)).sum()

    saturated = stats.binom.logpmf(cases, deaths, cases / deaths).sum()
    return 2 * (saturated + optimize.minimize_scalar(depth, (-3, 0), tol=1e-10).fun)


@pytest.mark.parametrize("unit", [1e-8, 1, 1e8])
@pytest.mark.parametrize("weight", [1, 10**6])
def test_separation_names_the_term_and_keeps_the_finite_limit(unit, weight):
    data = table((0, 10 * weight, 40 * weight), (unit, 0, 12))
    with pytest.warns(PerfectSeparationWarning, match="Separation: 'z' has no finite"):
        result = Model.from_formula("cases + controls ~ z", data).fit()
    assert not result.converged
    assert result.status.to_dict() == {"Intercept": "estimated", "z": "-inf"}
    assert_allclose(result.bse, [np.sqrt((1 / 10 + 1 / 40) / weight), np.nan], rtol=1e-6)
    assert_allclose(result.t_test("Intercept").sd, result.bse.iloc[0])
    lower, upper = result.conf_int(method="profile").loc["z"]
    assert lower == -np.inf
    assert_allclose(two_by_two_statistic(data, np.exp(upper * unit)), CUTOFF, rtol=1e-5)
    risks = result.relative_risk({"z": unit}, {"z": 0}).iloc[0]
    assert_allclose(risks[["lower", "upper"]], [0, np.exp(upper * unit)])
    text = str(result.summary())
    assert "NOT an ordinary converged fit" in text
    assert "-inf" in text


def test_separation_of_a_reference_level_and_complete_separation():
    data = simulated(0)
    with pytest.warns(PerfectSeparationWarning, match=r"'Intercept', 'job\[T.furnace\]', 'job"):
        result = Model.from_formula("I(y * (job != 'clerk')) ~ job + x", data).fit()
    others = Model.from_formula("y ~ job + x", data, data["job"] != "clerk").fit()
    assert_allclose([result.params["x"], result.bse["x"]], [others.params["x"], others.bse["x"]])
    with pytest.warns(PerfectSeparationWarning, match="'x'"):
        result = Model.from_formula("I(x > 0.3) ~ x + w", data).fit()
    assert result.status["x"] == "+inf"
    lower, upper = result.conf_int(method="profile").loc["x"]
    assert 0 < lower < upper == np.inf


def test_an_outlier_is_not_taken_for_separation():
    data = simulated(0)
    result = Model.from_formula("y ~ x", pd.concat([data, data[:1].assign(x=1e7, y=1)])).fit()
    assert result.converged
    assert_allclose(result.params, Model.from_formula("y ~ x", data).fit().params)


def test_too_few_iterations_are_not_convergence():
    with pytest.warns(ConvergenceWarning, match="did not converge"):
        result = nickel().fit(maxiter=1)
    assert not result.converged
    assert result.bse.isna().all()


def test_a_wild_start_is_not_taken_for_separation():
    assert_allclose(nickel().fit([500, -900]).params, R["ln_rr_fixed"]["params"])


def test_an_excess_on_the_boundary():
    data = table((0, 10, 40), (4, 0, 12))
    with pytest.warns(ConvergenceWarning, match=r"'err\[z\]' is on the boundary"):
        result = excess(data).fit()
    assert not result.converged
    assert_allclose(result.params, [np.log(1 / 4), -1 / 4], rtol=1e-7)
    assert_allclose(result.bse, [np.sqrt(1 / 10 + 1 / 40), np.nan], rtol=1e-6)
    lower, upper = result.conf_int(method="profile").iloc[1]
    assert_allclose([lower, two_by_two_statistic(data, 1 + 4 * upper)], [-1 / 4, CUTOFF], rtol=1e-6)
    risks = result.relative_risk({"z": [2, 4]})
    assert_allclose(
        risks[["lower", "upper"]], [[0.5, 1 + 2 * upper], [0, 1 + 4 * upper]], atol=1e-7
    )
    assert "from boundary" in str(result.summary())
    with pytest.raises(ValueError, match=r"negative or undefined in 1 row \(0\)"):
        result.relative_risk({"z": 5})


def test_only_the_category_on_the_boundary_is_named():
    data = table((0, 10, 40), (1, 30, 40), (2, 0, 9))
    with pytest.warns(ConvergenceWarning, match=r"of 'err\[C\(z\)\[T.2\]\]' is on"):
        result = excess(data, "C(z)").fit()
    assert_allclose(result.params.iloc[1:], [2, -1], rtol=1e-6)
    for limit in result.conf_int(method="profile").iloc[1]:
        assert_allclose(two_by_two_statistic(data[:2], 1 + limit), CUTOFF, rtol=1e-5)


def test_a_boundary_shared_by_two_doses():
    data = table((0, 10, 40), (1, 30, 40), (2, 0, 9))
    with pytest.warns(ConvergenceWarning, match="boundary"):
        result = excess(data, "z + I(z**2)").fit()
    assert_allclose(result.params.iloc[1:], [4.5, -2.5], rtol=1e-6)  # Risks of 3 and 0.

    def height(linear):
        def depth(free):
            quadratic = max(-1 - linear, (-1 - 2 * linear) / 4) + free[1] ** 2
            odds = np.exp(free[0]) * (1 + linear * data.z + quadratic * data.z**2).clip(0)
            return -stats.binom.logpmf(
                data.cases, data.cases + data.controls, odds / (1 + odds)
            ).sum()

        return -optimize.minimize(depth, [-1, 0.1], method="Nelder-Mead", tol=1e-10).fun

    for limit in result.conf_int(method="profile").iloc[1]:
        assert_allclose(2 * (height(4.5) - height(limit)), CUTOFF, rtol=1e-5)


def test_an_infinite_excess():
    data = table((0, 0, 12), (1, 30, 40))
    with pytest.warns(ConvergenceWarning, match=r"'err\[z\]' runs to infinity"):
        result = excess(data).fit()
    assert result.status.tolist() == ["-inf", "+inf"]
    lower, upper = result.conf_int(method="profile").iloc[1]
    assert upper == np.inf
    assert_allclose(two_by_two_statistic(data, 1 + lower), CUTOFF, rtol=1e-6)
    assert_allclose(result.relative_risk({"z": 1}).iloc[0, 1:], [1 + lower, np.inf])


def test_a_finite_estimate_can_have_an_infinite_limit():
    result = excess(table((1, 10, 40), (2, 14, 40))).fit()
    assert_allclose(result.params.iloc[1], 2 / 3)
    assert result.conf_int(method="profile").iloc[1, 1] == np.inf


@pytest.mark.parametrize(
    ("formula", "risk", "names"),
    [
        ("y ~ x + I(z > 1)", pmr.AdditiveExcess("I(z > 1)"), r"'err\[I\(z > 1\)\[T.True\]\]'"),
        ("y ~ x", pmr.CustomRisk(lambda p, d: 1 + p.a * p.b * d.z, {"a": 1, "b": 2}), "'a', 'b'"),
        ("y ~ x", pmr.CustomRisk(lambda p, d: 1 + p.a * d.z, {"a": 1, "b": 2}), "^'b'"),
    ],
)
def test_parameters_that_the_data_do_not_identify(formula, risk, names):
    data = simulated(0, excess=1)
    with pytest.warns(ConvergenceWarning, match=names + " is not identified"):
        result = Model.from_formula(formula, data, risk=risk).fit()
    assert not result.converged
    assert np.isnan(result.bse.iloc[-1])
    reduced = (
        excess(data, formula="y ~ x") if formula == "y ~ x" else Model.from_formula(formula, data)
    )
    assert_allclose(result.bse["x"], reduced.fit().bse["x"], rtol=1e-5)


@pytest.mark.parametrize("seed", range(48))
def test_small_studies_match_a_brute_force_search(seed):
    status, shortfall, limit_error = brute_force.check(seed)
    assert status in ("estimated", "boundary", "+inf")
    assert shortfall < 1e-6
    assert limit_error < 1e-5


def test_firth_adds_a_half_to_each_cell_of_a_table():
    model = Model.from_formula("cases + controls ~ z", table((0, 10, 40), (1, 0, 12)))
    result = model.fit(firth=True)
    assert result.converged
    assert_allclose(result.params, np.log([10.5 / 40.5, 0.5 / 12.5 * 40.5 / 10.5]))

    def height(slope):
        def depth(intercept):
            odds = np.exp(intercept + slope * np.array([0, 1]))
            return -(np.log(odds) @ [10.5, 0.5] - np.log1p(odds) @ [51, 13])

        return -optimize.minimize_scalar(depth, (-3, 0), tol=1e-10).fun

    top = height(result.params["z"])
    for limit in result.conf_int(method="profile").loc["z"]:
        assert_allclose(2 * (top - height(limit)), CUTOFF, rtol=1e-6)
    null = model.fit(firth=True, fixed={"z": 0})
    assert_allclose([result.llr, result.compare_lr_test(null)[0]], 2 * (top - height(0)))


@pytest.mark.parametrize("options", [{"strata": {"age": 5}}, {"risk": pmr.AdditiveExcess("age")}])
def test_firth_is_refused_elsewhere(options):
    with pytest.raises(ValueError, match="unmatched log-linear models only"):
        nickel(**options).fit(firth=True)


def test_the_profile_curve():
    data = table((0, 10, 40), (1, 30, 40))
    result = excess(data).fit()
    curve = result.profile("err[z]")
    assert_allclose(
        curve["statistic"], [two_by_two_statistic(data, 1 + b) for b in curve["value"]], atol=1e-7
    )
    assert_allclose(curve["statistic"].iloc[[0, -1]], stats.chi2.ppf(0.995, 1), rtol=1e-6)
    assert_allclose(result.profile("err[z]", [-2, 2])["loglike"], [-np.inf, result.llf])


def small_multistage_study(seed):
    people, history, odds = population()
    deaths = sample_deaths(
        np.random.default_rng([2026, seed]), people, odds["multistage"].to_numpy(), 30, 60
    )
    risk = pmr.Multistage(history, id="worker")
    return Model.from_formula("y ~ 1", deaths, offset="off", risk=risk)


def best_on_a_grid(model, potency, stages):
    allowed = [k for k in stages if np.isfinite(model.loglike([-4, k, 2, potency]))]
    return max(
        -minimize_scalar(lambda a, k=k: -model.loglike([a, k, 2, potency]), bounds=(-8, -2)).fun
        for k in allowed
    )


def test_a_negative_potency_splits_the_allowed_stages_in_two():
    model = small_multistage_study(67)
    with pytest.warns(ConvergenceWarning, match="boundary"):
        assert model.fit(fixed={"affected_stage": 2}).llf >= best_on_a_grid(model, -0.54, [2.65])
    model = small_multistage_study(55)
    result = model.fit(fixed={"affected_stage": 2})
    lower = result.conf_int(cols="potency", method="profile").iloc[0, 0]
    height = best_on_a_grid(model, lower, np.arange(3.6, 3.7, 0.002))
    assert 2 * (result.llf - height) == pytest.approx(3.841, abs=0.02)


@pytest.mark.filterwarnings("ignore::pmrlogit.exceptions.PmrlogitWarning")
def test_an_excess_stays_unbounded_beside_a_coefficient_that_has_run_far():
    """x separates every pair, one of them by a hair, so any excess at all fits perfectly."""
    pairs = pd.DataFrame({"y": [1, 0] * 3, "set": np.repeat(range(3), 2)})
    pairs = pairs.assign(x=[0.001, 0, 2, 0, 0.1, 0], z=[2, 2, 2, 0, 1, 0])
    model = Model.from_formula("y ~ x", pairs, strata="set", risk=pmr.AdditiveExcess("z"))
    assert model.fit().conf_int(cols="err[z]", method="profile").iloc[0, 1] == np.inf
