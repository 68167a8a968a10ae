"""Null models, and tests in which a parameter vanishes with the effect."""

import io

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats

import pmrlogit as pmr
from pmrlogit.exceptions import InvalidTestWarning

from .. import separate_search
from ..helpers import (
    EXCESS,
    EXCESS_SE,
    Model,
    R,
    nickel,
    nickel_deaths,
    simulated,
    simulated_histories,
    table,
)

DATA = simulated(1, 300, excess=0.4)
CLUSTERS = {"cov_type": "cluster", "cov_kwds": {"groups": "set"}}


def modified(modifiers="w", formula="y ~ 1", data=DATA, **options):
    return Model.from_formula(formula, data, risk=pmr.AdditiveExcess("z", modifiers), **options)


def logit(y, *columns, offset=None):
    exog = np.column_stack([np.ones(len(y)), *columns])
    return sm.GLM(np.asarray(y, float), exog, sm.families.Binomial(), offset=offset).fit()


def test_the_pvalue_of_a_modified_excess_is_davies_bound():
    result = modified().fit()
    statistic = 2 * (result.llf - logit(DATA.y).llf)
    # With a constant probability under the null, the scores are the centred doses.
    power = np.outer(np.sinh(np.linspace(-8, 8, 4001)), DATA.w)
    logs = np.where(DATA.z > 0, np.log(DATA.z.clip(1e-9).values) + power, -np.inf)
    scores = np.exp(logs - logs.max(axis=1, keepdims=True))
    scores -= scores.mean(axis=1, keepdims=True)
    scores /= np.linalg.norm(scores, axis=1, keepdims=True)
    turning = np.linalg.norm(np.diff(scores, axis=0), axis=1).sum()
    bound = stats.chi2.sf(statistic, 1) + turning * np.exp(-statistic / 2) / np.sqrt(2 * np.pi)
    frame = result.to_frame()
    assert_allclose([result.llr_pvalue, frame.loc["err[z]", "pvalue"]], bound, rtol=0.01)
    test = result.compare_lr_test(Model.from_formula("y ~ 1", DATA).fit())
    assert_allclose(test, [statistic, bound, 2], rtol=0.01)
    assert f"{statistic:.4f} 2 {result.llr_pvalue:.4f}" in " ".join(
        str(result.summary(style="sas")).split()
    )
    plain = Model.from_formula("y ~ 1", DATA, risk=pmr.AdditiveExcess("I(z / 9)")).fit()
    own = stats.chi2.sf(2 * (result.llf - plain.llf), 1)
    assert_allclose(result.to_frame(method="profile").loc["err_mod[w]", "pvalue"], own)
    assert result.compare_lr_test(plain)[1] == pytest.approx(frame.loc["err_mod[w]", "pvalue"])
    result.save(file := io.BytesIO(), remove_data=True)
    assert str(pmr.load(io.BytesIO(file.getvalue())).summary()) == str(result.summary())


@pytest.mark.filterwarnings("ignore::pmrlogit.exceptions.ConvergenceWarning")
def test_a_modifier_that_fits_noise_is_not_significant():
    study = separate_search.study("modifier", 3)
    result, z, w = study.fit(), study.columns["z"], study.columns["w"]
    assert result.llr > 3.85
    # Permuting the cases leaves each grid point's intercept, and so all but y @ logs, as it is.
    sizes = np.log(z[z > 0]) + np.outer(np.sinh(np.linspace(-5, 5, 41)), w[z > 0])
    logs = np.zeros((41, 14, len(z)))
    excess = np.exp(sizes - sizes.max(axis=1, keepdims=True))[:, None]
    logs[:, :, z > 0] = np.log1p(
        np.append([-0.99, -0.7], np.geomspace(0.3, 1e5, 12))[:, None] * excess
    )
    logs = logs.reshape(-1, len(z))
    rest = study.heights(logs) - logs @ study.y - result.llnull
    draws = np.random.default_rng(0).permuted(np.tile(study.y, (2000, 1)), axis=1)
    exact = np.mean(2 * (draws @ logs.T + rest).max(axis=1) >= result.llr)
    pvalues = result.to_frame()["pvalue"].iloc[1:]
    assert exact > 0.05
    assert exact < pvalues["err[z]"] < 2 * exact
    assert pvalues["err_mod[w]"] >= pvalues["err[z]"]


def test_several_modifiers_are_left_out_of_the_test_of_no_effect():
    result = modified("w + x").fit()
    plain = modified(None).fit()
    expected = stats.chi2.sf(2 * (plain.llf - logit(DATA.y).llf), 1)
    assert result.pvalues["err[z]"] == pytest.approx(expected)
    with pytest.warns(InvalidTestWarning, match=r"'err_mod\[w\]', 'err_mod\[x\]' would have no"):
        assert np.isnan(result.llr_pvalue)


def test_a_held_modifier_needs_no_allowance():
    result = modified().fit(fixed={"err_mod[w]": 0.3})
    expected = stats.chi2.sf(2 * (result.llf - logit(DATA.y).llf), 1)
    assert_allclose([result.llr_pvalue, result.to_frame().loc["err[z]", "pvalue"]], expected)


def test_copies_in_clusters_leave_a_modified_excess_its_pvalue():
    copies = DATA.assign(set=range(300)).iloc[np.arange(300).repeat(4)].reset_index(drop=True)
    once, repeated = modified().fit(), modified(data=copies).fit(**CLUSTERS)
    assert_allclose(repeated.tvalues, once.tvalues, rtol=0.15)


def test_a_custom_risk_is_found_to_lose_a_parameter():
    risk = pmr.CustomRisk(lambda p, d: 1 + p.b * d.z * np.exp(p.g * d.w), {"b": 0.1, "g": 0})
    result = Model.from_formula("y ~ 1", DATA, risk=risk).fit()
    assert result.llr_pvalue == pytest.approx(modified().fit().llr_pvalue, rel=0.1)


def test_a_custom_risk_whose_parameters_all_vanish_has_no_pvalue():
    risk = pmr.CustomRisk(lambda p, d: 1 + d.z * np.exp(p.a + p.g * d.w), {"a": -1, "g": 0})
    with pytest.warns(InvalidTestWarning, match="'a', 'g' would have no meaning"):
        assert np.isnan(Model.from_formula("y ~ x", DATA, risk=risk).fit().llr_pvalue)


def test_the_null_of_a_custom_risk_keeps_what_is_held():
    def risk(p, d):
        return (1 + p.b * d.z) * p.ratio**d.w

    model = Model.from_formula("y ~ 1", DATA, risk=pmr.CustomRisk(risk, {"b": 0.1, "ratio": 1.2}))
    result = model.fit(fixed={"b": 0.5})
    assert result.llnull == pytest.approx(logit(DATA.y, offset=np.log1p(0.5 * DATA.z)).llf)
    never_one = pmr.CustomRisk(lambda p, d: 1 + d.z + np.exp(p.b * d.w), {"b": 0.1})
    assert np.isnan(Model.from_formula("y ~ 1", DATA, risk=never_one).fit().llnull)


def test_a_custom_parameter_may_have_a_multistage_name():
    pairs = table((1, 12, 0), (0, 0, 12), (0, 4, 0), (1, 0, 4)).assign(
        pair=[0, 0, 1, 1], y=[1, 0, 1, 0], n=[12, 12, 4, 4]
    )
    risk = pmr.CustomRisk(lambda p, d: 1 + p["stages"] * d["z"], {"stages": 0.1})
    result = Model.from_formula("y ~ 1", pairs, risk=risk, strata="pair", set_weights="n").fit()
    statistic = 2 * (12 * np.log(12 / 8) + 4 * np.log(4 / 8))
    found = result.to_frame(method="profile").loc["stages", ["estimate", "pvalue"]]
    assert_allclose(found.astype(float), [2, stats.chi2.sf(statistic, 1)], rtol=1e-6)


def test_the_multistage_null_keeps_the_trend_with_age():
    deaths, history = simulated_histories(3, 400, potency=1.0)
    model = Model.from_formula("y ~ 1", deaths, risk=pmr.Multistage(history))
    null = logit(deaths["y"], np.log(deaths["age"])).llf
    held, free = model.fit(fixed={"affected_stage": 2}), model.fit()
    assert_allclose([held.llnull, free.llnull], null)
    assert held.llr_pvalue == pytest.approx(stats.chi2.sf(2 * (held.llf - null), 1))
    assert 2 < free.llr_pvalue / stats.chi2.sf(free.llr, 1) < 10


@pytest.mark.parametrize("risk", [None, pmr.AdditiveExcess("exposure")])
def test_a_likelihood_ratio_test_needs_the_same_offsets(risk):
    full = nickel("cause ~ age", risk=risk).fit()
    with pytest.raises(ValueError, match="not a special case"):
        full.compare_lr_test(nickel("cause ~ 1 + offset(0.001 * year)").fit())
    with pytest.raises(ValueError, match="not a special case"):
        nickel("cause ~ age", risk=risk, rates=None).fit().compare_lr_test(
            nickel("cause ~ 1").fit()
        )
    small = nickel("cause ~ 1 + offset(0.01 * age)").fit()
    assert full.compare_lr_test(small).statistic == pytest.approx(2 * (full.llf - small.llf))


def test_a_risk_function_may_contain_a_log_linear_term_but_not_any():
    deaths = nickel_deaths()
    risk = pmr.CustomRisk(lambda p, d: np.exp(p.b * d.exposure), {"b": 0})
    full = Model.from_formula("y ~ age", deaths, risk=risk).fit()
    small = Model.from_formula("y ~ exposure", deaths).fit()
    wide = logit(deaths["y"], deaths["exposure"], deaths["age"])
    assert full.compare_lr_test(small)[0] == pytest.approx(2 * (wide.llf - small.llf))
    excess = Model.from_formula("y ~ age", deaths, risk=pmr.AdditiveExcess("exposure")).fit()
    with pytest.raises(ValueError, match="not a special case"):
        excess.compare_lr_test(small)


def test_a_risk_parameter_has_the_likelihoods_limits_unless_walds_are_asked_for():
    result = nickel("cause ~ 1", risk=pmr.AdditiveExcess("exposure")).fit()
    wald = EXCESS + 1.959964 * EXCESS_SE * np.r_[-1, 1]
    assert_allclose(result.conf_int(method="wald").iloc[1], wald, 1e-5)
    auto, frame = result.conf_int(), result.to_frame()
    assert_allclose(auto, [result.conf_int(cols=0).iloc[0], R["additive"]["limits"]], rtol=1e-6)
    assert_allclose(frame[["lower", "upper"]], auto)
    assert frame["method"].tolist() == ["Wald", "profile"]
    assert list(frame) == ["estimate", "se", "lower", "upper", "pvalue", "method", "status"]
