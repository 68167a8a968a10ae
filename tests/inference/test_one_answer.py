"""Every way of asking how sure an effect is gives one answer."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats
from statsmodels.imputation import mice

import pmrlogit as pmr

from ..helpers import Model, simulated, table

pytestmark = pytest.mark.filterwarnings("ignore::pmrlogit.exceptions.PmrlogitWarning")
RATES = pmr.RateTable(pd.DataFrame({"age": [0], "year": "1800-2199", "lung": 0.001, "other": 0.02}))
LIFE = {"rates": RATES, "case": "lung", "birth_year": 1900, "start_age": 30}
CELLS, EXCESS = table((0, 3, 40), (1, 15, 30)), pmr.AdditiveExcess("z")
CLUSTERS = {"cov_type": "cluster", "cov_kwds": {"groups": "plant"}}
KINDS = {
    "log-linear": ("y ~ z", {}, {}),
    "Firth": ("y ~ z", {}, {"firth": True}),
    "few clusters": ("y ~ z", {}, CLUSTERS),
    "excess": ("y ~ 1", {"risk": EXCESS}, {}),
    "robust excess": ("y ~ 1", {"risk": EXCESS}, {"cov_type": "HC0"}),
    "clustered excess": ("y ~ 1", {"risk": EXCESS}, CLUSTERS),
    "matched excess": ("y ~ 1", {"risk": EXCESS, "strata": "plant"}, {}),
    "modified excess": ("y ~ 1", {"risk": pmr.AdditiveExcess("z", "w")}, {}),
}


@pytest.mark.parametrize("kind", KINDS)
def test_all_exclude_no_effect_together(kind):
    """Each is asked at levels just either side of the P value."""
    formula, building, fitting = KINDS[kind]
    data = simulated(4, 80, excess=1).assign(plant=np.arange(80) % 8)
    result, person = Model.from_formula(formula, data, **building).fit(**fitting), {"z": 1, "w": 0}
    name = "z" if "z" in result.params else "err[z]"
    pvalue = result.pvalues[name]
    assert result.params[name] > 0 and pvalue == result.to_frame().loc[name, "pvalue"]
    assert f"{pvalue:.4f}" in str(result.summary())
    assert result.wald_test_terms().table.loc[name, "pvalue"] == pytest.approx(pvalue)
    for alpha in pvalue * np.array([0.97, 1.03]):
        contrast = result.contrast(person, {"z": 0}, **LIFE)
        lower = [
            result.conf_int(alpha).loc[name, 0],
            result.to_frame(alpha).loc[name, "lower"],
            np.log(result.relative_risk(person, {"z": 0}, alpha=alpha)["lower"].item()),
            result.attributable_fraction({"z": 0}, alpha=alpha).lower,
            contrast.probability_of_causation(60, alpha=alpha)
            .to_frame()["assigned_share_lower"]
            .item(),
            pmr.pool([result, result], alpha=alpha).loc[name, "lower"],
        ]
        assert [end > 0 for end in lower] == [alpha > pvalue] * len(lower), lower


def test_an_excess_has_the_likelihoods_limits():
    result = Model.from_formula("cases + controls ~ 1", CELLS, risk=EXCESS).fit()

    def deviance(excess):
        def at(intercept):
            chances = special.expit(intercept + np.log1p([0, excess]))
            return -2 * stats.binom.logpmf([3, 15], [43, 45], chances).sum()

        return optimize.minimize_scalar(at).fun

    least = deviance(17 / 3)
    drops = [deviance(end) - least for end in result.conf_int().loc["err[z]"]]
    assert_allclose(drops, stats.chi2.ppf(0.95, 1), rtol=1e-6)
    assert_allclose(result.pvalues["err[z]"], stats.chi2.sf(deviance(0) - least, 1), rtol=1e-6)
    # With a parameter for each cell, the robust variance is the model's.
    assert_allclose(result.model.fit(cov_type="HC0").conf_int(), result.conf_int(), rtol=1e-6)


@pytest.mark.parametrize(("cells", "ratio"), [((1, 8, 0), np.inf), ((1, 0, 8), 0)])
def test_an_estimate_that_does_not_exist_is_infinite(cells, ratio):
    result = Model.from_formula("cases + controls ~ z", table((0, 10, 40), cells)).fit()
    assert result.relative_risk({"z": 1}, {"z": 0})["estimate"].item() == ratio
    assert np.exp(result.params["z"]) == np.exp(result.to_frame().loc["z", "estimate"]) == ratio


@pytest.mark.parametrize("time", [100, 1e-3, 1e-9])
def test_a_poisson_level_with_no_deaths_is_not_estimated(time):
    cells = pd.DataFrame({"d": [20, 30, 0], "t": [1000, 1000, time], "job": list("abc")})
    result = pmr.CohortPoisson.from_formula("d ~ job", cells, person_years="t").fit()
    assert_allclose(result.params[1:], [np.log(1.5), -np.inf])
    assert result.status["job[T.c]"] != "estimated"
    assert pmr.pool([result, result]).loc["job[T.c]", ["estimate", "lower"]].eq(-np.inf).all()


def test_with_no_exposed_case_the_risk_is_zero_and_the_fraction_is_missing():
    cells = table((0, 20, 30), (1, 0, 9))
    for terms, risk in (("z", None), ("1", EXCESS)):
        result = Model.from_formula(f"cases + controls ~ {terms}", cells, risk=risk).fit()
        assert not result.relative_risk({"z": 1}, {"z": 0})[["estimate", "lower"]].any(axis=None)
        assert result.attributable_fraction({"z": 0}).to_frame().iloc[0, 1:].isna().all()


def test_a_dose_in_an_offset_is_predicted_as_its_relative_risk():
    result = Model.from_formula("y ~ x + offset(z / 2)", simulated(0)).fit()
    row = pd.DataFrame({"x": [0], "z": 2})
    assert_allclose(result.relative_risk(row, {"z": 0})["estimate"], np.e)
    assert_allclose(result.predict(row, which="relative_risk"), np.e)


def imputations(**options):
    data, rng = simulated(1, excess=0.5), np.random.default_rng(0)
    filled = (
        data.assign(z=data["z"].mask(data.index < 90, rng.permutation(data["z"]))) for _ in range(6)
    )
    return [Model.from_formula(data=each, **options).fit() for each in filled]


def test_pooling_follows_rubins_rules():
    results = imputations(formula="y ~ z")
    estimates, errors = np.array([[each.params["z"], each.bse["z"]] for each in results]).T
    within, between = np.mean(errors**2), (1 + 1 / 6) * np.var(estimates, ddof=1)
    rubin = stats.t(5 * (1 + within / between) ** 2, estimates.mean(), np.sqrt(within + between))
    found = pmr.pool(results).loc["z", ["estimate", "lower", "upper"]]
    assert_allclose(found, rubin.ppf([0.5, 0.025, 0.975]), rtol=1e-6)


def test_a_pooled_excess_keeps_the_shape_of_its_likelihood():
    results = imputations(formula="y ~ 1", risk=EXCESS)
    found = pmr.pool(results).loc["err[z]"]
    lower, upper = np.median([each.conf_int().loc["err[z]"] for each in results], axis=0)
    assert -0.2 < found["lower"] < lower < upper < found["upper"]
    assert found["upper"] - found["estimate"] > 1.3 * (found["estimate"] - found["lower"])


def test_statsmodels_pooling_refuses_an_excess():
    data = simulated(1, excess=0.5)[["y", "z", "x"]]
    imputed = mice.MICEData(data.assign(x=data["x"].mask(data.index < 20)))
    pooling = mice.MICE("y ~ x", Model, imputed, init_kwds={"risk": EXCESS})
    with pytest.raises(pmr.exceptions.UnavailableError, match="pmrlogit.pool"):
        pooling.fit(1, 2)
