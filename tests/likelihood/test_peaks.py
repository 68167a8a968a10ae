"""Likelihoods with several maxima, and modifiers at any origin."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special

import pmrlogit as pmr
from pmrlogit.exceptions import ConvergenceWarning, PmrlogitWarning

from .. import separate_search
from ..helpers import Model, nickel, nickel_deaths, table
from ..separate_search import CUTOFF, unmatched_heights

quietly = pytest.mark.filterwarnings("ignore::pmrlogit.exceptions.PmrlogitWarning")


@pytest.mark.parametrize(
    ("kind", "seed"),
    [
        ("modifier", 1),  # Ever smaller excesses fit, with ever steeper modifiers.
        ("modifier", 19),  # Only a threshold among the rows is within the cutoff.
        ("matched modifier", 18),  # The threshold lies in a gap that overflows.
        ("two doses", 0),
        ("multistage", 0),
        ("Firth", 14),
    ],
)
def test_fits_and_limits_match_a_separate_search(kind, seed):
    found = separate_search.check(kind, seed)
    assert abs(found["shortfall"]) < 1e-4
    assert found["wrong limits"] == found["leaks"] == []


@quietly
@pytest.mark.parametrize("outlier", [200, 1e5])
def test_firth_is_not_held_near_zero_by_an_outlying_dose(outlier):
    data = table((0, 1, 9), (1, 3, 7), (2, 6, 4), (3, 8, 2), (outlier, 1, 0))
    exog, deaths = np.column_stack([np.ones(5), data["z"]]), data["cases"] + data["controls"]

    def depth(params):
        p = special.expit(eta := exog @ params)
        penalty = np.linalg.slogdet((exog.T * (deaths * p * (1 - p)).values) @ exog)[1] / 2
        return deaths @ np.logaddexp(0, eta) - data["cases"] @ eta - penalty

    ends = [
        optimize.minimize(depth, [-1, slope], method="Nelder-Mead", tol=1e-12)
        for slope in (1, 1 / outlier)
    ]
    highest, other = sorted(ends, key=lambda end: end.fun)
    result = Model.from_formula("cases + controls ~ z", data).fit(firth=True)
    assert_allclose(result.params, highest.x, rtol=1e-5)
    assert (result.params["z"] > 1) == (outlier == 200)
    assert ("spike made by 1 death" in str(result.summary())) == (outlier == 1e5)
    lower, upper = result.conf_int(method="auto").loc["z"]
    assert (lower < other.x[1] < upper) == (2 * (other.fun - highest.fun) < CUTOFF)


def test_a_spike_is_named_with_its_rows_and_the_ordinary_peak():
    study = separate_search.study("matched modifier", 6)
    study.data.index = [f"worker {row}" for row in study.data.index]
    exposed = study.data[study.data["z"] > 0].sort_values("w")
    assert exposed["y"].tolist()[:3] == [1, 1, 0]
    with pytest.warns(ConvergenceWarning) as caught:
        result = study.fit()
    (text,) = (str(w.message) for w in caught if "spike" in str(w.message))
    assert "made by 2 deaths" in text
    assert all(repr(row) in text for row in exposed.index[:2])
    assert result.status.tolist() == ["not identified", "-inf"]
    certain = np.where(study.data.index.isin(exposed.index[:2]), 1e3, 0.0)
    assert result.llf == pytest.approx(study.heights(certain[None])[0], abs=1e-7)

    def depth(params):
        risk = 1 + params[0] * study.columns["z"] * np.exp(params[1] * study.columns["w"])
        return -study.heights(np.log(risk)[None])[0]

    ordinary = optimize.minimize(depth, [0.2, 0], method="Nelder-Mead", tol=1e-10)
    assert f"peak ({-ordinary.fun:.4f}) has err[z] = {ordinary.x[0]:.4g}, " in text
    assert "'worker " in str(result.summary())
    result.remove_data()
    assert "'worker " not in str(result.summary())
    assert "spike" in str(result.summary())


@quietly
@pytest.mark.parametrize("seed", [3, 19, 22])
@pytest.mark.parametrize(("origin", "unit"), [(1960, 10), (-3e6, 1e3)])
def test_nothing_depends_on_a_modifiers_origin_or_unit(seed, origin, unit):
    study = separate_search.study("modifier", seed)
    study.data["v"] = origin + unit * study.data["w"]
    one, other = (study.model(modifier).fit() for modifier in "wv")
    assert one.converged == other.converged
    assert_allclose(other.llf, one.llf, rtol=1e-9)
    assert_allclose(other.llr_pvalue, one.llr_pvalue, rtol=1e-4)
    assert_allclose(other.fittedvalues, one.fittedvalues, atol=1e-6)
    assert_allclose(other.bse.iloc[-1] * unit, one.bse.iloc[-1], rtol=1e-5)
    assert_allclose(
        *(r.conf_int(0.3, -1, "profile") * u for r, u in ((one, 1), (other, unit))), 1e-4
    )


def test_an_excess_that_no_float_holds_is_given_at_the_median():
    deaths = nickel_deaths().assign(w=lambda d: d["age"] + 1e6)
    result = nickel("cause ~ 1", deaths, risk=pmr.AdditiveExcess("exposure", "w")).fit()
    middle = np.quantile(deaths["w"][deaths["exposure"] > 0], 0.5, method="lower")
    assert f"w = {middle:.15g} instead" in " ".join(str(result.summary()).split())
    centred = nickel("cause ~ 1", deaths, risk=pmr.AdditiveExcess("exposure", f"I(w - {middle})"))
    assert_allclose(result.params, centred.fit().params, rtol=1e-6)
    assert_allclose(result.predict(deaths), centred.fit().fittedvalues, rtol=1e-6)


def test_limits_of_an_excess_far_from_the_deaths():
    deaths = nickel_deaths().assign(born=lambda d: d["year"] - d["age"])
    result = nickel("cause ~ 1", deaths, risk=pmr.AdditiveExcess("exposure", "born")).fit()
    y, born, dose, offset = (deaths[name].to_numpy() for name in ("y", "born", "exposure", "ln_rr"))
    for limit in result.conf_int(cols="err[exposure]", method="profile").iloc[0]:

        def depth(at_1885, log_limit=np.log(limit)):  # noqa: B008
            excess = dose * np.exp(log_limit + (at_1885 - log_limit) * born / 1885)
            return -unmatched_heights(y, (offset + np.log1p(excess))[None])[0]

        lowest = optimize.minimize_scalar(depth, bounds=(-5, 3)).fun
        assert 2 * (result.llf + lowest) == pytest.approx(CUTOFF, abs=1e-4)


def test_a_modifier_has_no_limits_while_no_effect_fits():
    study = separate_search.study("modifier", 0, null=True)
    result, frame, leaks = separate_search.fitted(study)
    assert 2 * (result.llf - study.heights(np.zeros((1, len(study.y))))[0]) < CUTOFF
    assert frame.loc["err_mod[w]", ["lower", "upper"]].tolist() == [-np.inf, np.inf]
    assert not leaks


@quietly
@pytest.mark.parametrize(("kind", "seed"), [("multistage", 7), ("modifier", 34)])
def test_a_curved_boundary_is_not_taken_for_an_infinite_intercept(kind, seed):
    study = separate_search.study(kind, seed, null=True)
    result = study.fit()
    with np.errstate(all="ignore"):
        params, heights = separate_search.climb(study.sheets())
    assert_allclose(result.params[list(study.names)], params[heights.argmax(), :2], rtol=0.01)
    assert result.status[["Intercept", *study.names]].tolist() == ["estimated", *["boundary"] * 2]


@quietly
def test_a_saved_fit_that_missed_the_highest_peak_says_so():
    result = separate_search.study("modifier", 19).fit()
    lower = next(end for end in result._fit.maximum.other_maxima if np.isfinite(end.params).all())
    stale = type(result)(result.model, replace(result._fit, params=lower.params))
    with pytest.warns(ConvergenceWarning, match="not the highest maximum"):
        stale.profile("err[z]", [0.3])


def test_a_group_without_an_excess_sends_only_its_modifier_away():
    data = table((0, 10, 40), (1, 30, 40), (1, 10, 40)).assign(group=[0, 0, 1])
    risk = pmr.AdditiveExcess("z", "group")
    with pytest.warns(ConvergenceWarning, match=r"'err_mod\[group\]' runs to infinity"):
        result = Model.from_formula("cases + controls ~ 1", data, risk=risk).fit()
    assert result.status.tolist() == ["estimated", "estimated", "-inf"]
    assert result.params["err[z]"] == pytest.approx(2)


def test_our_warnings_can_be_filtered_apart_from_statsmodels():
    from statsmodels.tools import sm_exceptions

    model = Model.from_formula("cases + controls ~ z", table((0, 10, 40), (1, 0, 12)))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        warnings.simplefilter("error", PmrlogitWarning)
        warnings.warn("Not ours.", sm_exceptions.PerfectSeparationWarning, stacklevel=1)
        with pytest.raises(sm_exceptions.PerfectSeparationWarning, match="'z' has no finite"):
            model.fit()
    with pytest.raises(pmr.exceptions.UnavailableError):
        model.expandparams(pd.Series([0, 0]))
