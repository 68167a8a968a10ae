"""Limits whose cutoffs come from simulation."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import pmrlogit as pmr
from pmrlogit._likelihood import cutoff
from pmrlogit._likelihood.redrawn import redraw

from .. import separate_search
from ..helpers import Model, nickel

CHI_SQUARE = stats.chi2.ppf(0.95, 1)


def test_one_proportion_has_the_cutoffs_of_its_exact_distribution():
    """With 2 cases in 6 deaths, every outcome's statistic and probability can be listed."""
    result = Model([1] * 2 + [0] * 4, pd.DataFrame({"x": np.ones(6)})).fit()
    fit, k = result._fit, np.arange(7)

    def statistics(eta):
        pmf = stats.binom.logpmf
        return 2 * (pmf(k, 6, k / 6) - pmf(k, 6, special.expit(eta)))

    for eta in (-0.7, 0.2, 1.6):
        order = np.argsort(-statistics(eta))
        tail = stats.binom.pmf(order, 6, special.expit(eta)).cumsum()
        found = cutoff.simulated_cutoff(fit.problem, 0, eta, fit.maximum.start, 0.05, 399, [0])
        assert found.value == pytest.approx(statistics(eta)[order[(tail >= 0.05).argmax()]])
    found = result.conf_int(method="calibrated", nrep=199, rng=0)
    assert_allclose([statistics(eta)[2] for eta in found.iloc[0]], found.attrs["cutoffs"]["x"])
    assert max(found.attrs["cutoffs"]["x"]) > CHI_SQUARE + 0.1


def test_a_simulated_cohort_with_no_death_counts_with_its_own_statistic():
    """That is twice the mean, which is the cutoff as long as over 5% of studies have none."""
    deaths = pd.DataFrame({"observed": [6], "expected": [3.0]})
    fit = pmr.CohortPoisson.from_formula("observed ~ 1", deaths, expected="expected").fit()._fit
    found = cutoff.simulated_cutoff(fit.problem, 0, np.log(0.75), fit.maximum.start, 0.05, 199, [0])
    assert found == (pytest.approx(2 * 3 * 0.75), 0)


@pytest.mark.parametrize("kind", ["modifier", "matched modifier"])
def test_the_cutoff_is_that_of_a_separate_search_of_each_simulated_study(kind, monkeypatch):
    study, drawn = separate_search.study(kind, 2), []
    monkeypatch.setattr(cutoff, "redraw", lambda *given: drawn.append(redraw(*given)) or drawn[0])
    fit = study.fit()._fit
    index = fit.info.names.index("err_mod[w]")
    found = cutoff.simulated_cutoff(fit.problem, index, 0.5, fit.maximum.start, 0.25, 7, [0])
    columns, statistics = study.columns, []
    for cases in drawn[0].cases:
        # The separate search wants each set's case first.
        order = np.lexsort((-cases, columns["set"]))
        study.y, study.columns = cases[order], {name: columns[name][order] for name in "zw"}
        with np.errstate(all="ignore"):
            sheets = study.sheets(), study.sheets(1, 0.5)
            free, fixed = (list(separate_search.climb(each))[1].max() for each in sheets)
        statistics.append(2 * (free - fixed))
    assert found == (pytest.approx(sorted(statistics)[-2], abs=0.02), 0)


def test_the_lattice_does_not_flatter_studies_in_which_only_the_exposed_are_cases(monkeypatch):
    """Its steepest points must keep the order of risks that are beyond a float."""
    rng, given = np.random.default_rng(0), []
    data = pd.DataFrame({"z": (np.arange(60) > 15) * rng.gamma(2, 1, 60), "w": rng.normal(size=60)})
    data["y"] = 1 * (rng.random(60) < 0.05 + 0.4 * (data["z"] > 0))
    data.loc[0, "y"] = 1
    model = Model.from_formula("y ~ 1", data, risk=pmr.AdditiveExcess("z", modifiers="w"))
    fit = model.fit(fixed={"err_mod[w]": 0})._fit
    problem = fit.design.problem(np.full(3, np.nan))
    monkeypatch.setattr(cutoff, "_quantile", lambda *parts: given.extend(parts))
    cutoff.simulated_cutoff(problem, 1, 50.0, fit.maximum.start, 0.05, 99, [0])
    rough, exact, *_ = given
    with np.errstate(all="ignore"):
        assert max(rough[at] - exact(at) for at in np.argsort(-rough)[:8]) < 0.7


def test_fitting_only_the_studies_near_the_cutoff_gives_the_quantile_of_them_all():
    rng = np.random.default_rng(0)
    exact = rng.chisquare(1, 999)
    for rough, most in ((exact + rng.uniform(-0.2, 0.2, 999), 60), (rng.chisquare(1, 999), 999)):
        fitted = []
        found = cutoff._quantile(
            rough, lambda at, fitted=fitted: fitted.append(at) or exact[at], 50
        )
        assert found.value == np.sort(exact)[-50] and len(fitted) <= most


def cohort():
    rng = np.random.default_rng(1)
    data = pd.DataFrame({"z": rng.exponential(1, 60), "set": np.arange(60) % 6})
    data["time"] = rng.exponential(10 / (1 + data["z"]))
    return data.assign(y=1 * (rng.random(60) < 0.4), n=1 + np.arange(60) % 3)


MODELS = {
    "grouped": lambda d: Model.from_formula("y ~ z", d, freq_weights="n"),
    "matched": lambda d: Model.from_formula("y ~ z", d, strata="set"),
    "Poisson": lambda d: pmr.CohortPoisson.from_formula("y ~ z", d, person_years="time"),
    "Poisson in strata": lambda d: pmr.CohortPoisson.from_formula(
        "y ~ z", d, person_years="time", strata="set"
    ),
    "Cox with exact ties": lambda d: pmr.CohortCox.from_formula(
        "y ~ z", d.assign(time=1 + d["set"] // 2), entry=None, age="time", ties="exact"
    ),
    "Cox": lambda d: pmr.CohortCox.from_formula("y ~ z", d, entry=None, age="time"),
}


@pytest.mark.parametrize("name", MODELS)
def test_redrawn_studies_follow_the_likelihood_that_they_are_drawn_from(name):
    """At the truth the score has mean 0, and its variance is the information."""
    problem = MODELS[name](cohort()).fit()._fit.whole_problem
    z, like = problem.predictor.exog[:, -1:], problem.likelihood
    eta = 0.7 * z[:, 0] - 2
    outcomes = redraw(like, eta, np.random.default_rng(0), 2000)
    real = like.evaluate(eta, [z])
    scores = outcomes.cases @ z[:, 0] - like.cases @ z[:, 0] + real.score
    for at in range(3):
        assert_allclose(outcomes.likelihood(at).evaluate(eta, [z]).score, scores[at], atol=1e-10)
    assert abs(scores.mean()) < 4 * scores.std() / np.sqrt(2000)
    assert scores.var() == pytest.approx(real.information[0, 0], rel=0.1)


def test_tabulated_sets_are_calibrated_as_if_written_out():
    data = cohort().assign(times=lambda d: 1 + d["set"] % 2).sort_values("set", kind="stable")
    copies = pd.concat([data, data.query("times == 2").assign(set=lambda d: d["set"] + 0.5)])
    models = (
        Model.from_formula("y ~ z", data, strata="set", set_weights="times"),
        Model.from_formula("y ~ z", copies.sort_values("set", kind="stable"), strata="set"),
    )
    one, other = (m.fit().conf_int(0.2, method="calibrated", nrep=24, rng=2) for m in models)
    assert_allclose(one, other, rtol=1e-6)
    assert max(one.attrs["cutoffs"]["z"]) > stats.chi2.ppf(0.8, 1)


@pytest.mark.parametrize(
    ("sets", "options", "advised"),
    [
        (39, {"strata": "set", "risk": pmr.AdditiveExcess("z")}, True),
        (40, {"strata": "set", "risk": pmr.AdditiveExcess("z")}, False),
        (39, {"risk": pmr.AdditiveExcess("z")}, False),
        (39, {"strata": "set"}, False),
    ],
)
def test_it_is_recommended_for_a_matched_excess_with_few_cases(sets, options, advised):
    deaths = pd.DataFrame({"y": [1, 0, 0] * sets, "set": np.repeat(range(sets), 3)})
    deaths["z"] = np.random.default_rng(0).exponential(1 + deaths["y"])
    result = Model.from_formula("y ~ 1" if "risk" in options else "y ~ z", deaths, **options).fit()
    assert ("method='calibrated'" in str(result.summary())) == advised


def test_the_summary_recommends_it_and_then_shows_wider_limits_that_outlive_the_deaths():
    result = separate_search.study("modifier", 2).fit()
    assert "method='calibrated'" in str(result.summary())
    assert "calibrated" not in str(nickel().fit().summary())
    options = {"method": "calibrated", "nrep": 99, "rng": 1}
    plain, table = result.to_frame(), result.to_frame(**options)
    assert table["method"].tolist() == ["Wald", "calibrated", "calibrated"]
    assert (table["lower"] <= plain["lower"]).all() and (table["upper"] >= plain["upper"]).all()
    assert table["pvalue"].equals(plain["pvalue"])
    limits = result.conf_int(cols="err_mod[w]", **options)
    assert_allclose(limits.iloc[0], table.loc["err_mod[w]", ["lower", "upper"]].astype(float))
    cutoffs = limits.attrs["cutoffs"]["err_mod[w]"]
    assert_allclose(result.profile("err_mod[w]", limits.iloc[0])["statistic"], cutoffs, atol=1e-4)
    assert max(cutoffs) > CHI_SQUARE
    text = str(result.summary(**options))
    assert "99 studies" in " ".join(text.split()) and "method='calibrated'" not in text
    result.save(file := io.BytesIO(), remove_data=True)
    loaded = pmr.load(io.BytesIO(file.getvalue()))
    assert loaded.to_frame(**options).equals(table)
    with pytest.raises(pmr.exceptions.UnavailableError):
        loaded.to_frame(**options | {"rng": 2})


def test_studies_that_cannot_be_fitted_give_no_limit_and_a_warning(monkeypatch):
    result, maximise = MODELS["matched"](cohort()).fit(), cutoff.maximise
    monkeypatch.setattr(cutoff, "maximise", lambda *a, **k: None if "search" in k else maximise(*a))
    with pytest.warns(pmr.exceptions.ConvergenceWarning, match="could not be fitted"):
        assert result.conf_int(method="calibrated", nrep=99, rng=0).isna().all(axis=None)


def test_what_cannot_be_calibrated_is_refused():
    result = nickel().fit()
    with pytest.raises(ValueError, match="too few.*at least 99"):
        result.conf_int(method="calibrated", nrep=98)
    with pytest.raises(ValueError, match="are for method='calibrated'"):
        result.summary(rng=1)
    with pytest.raises(pmr.exceptions.UnavailableError, match="Firth"):
        nickel().fit(firth=True).conf_int(method="calibrated")


def test_a_summary_cautions_against_a_risk_functions_robust_limits():
    model = nickel("cause ~ 1", risk=pmr.AdditiveExcess("exposure"))
    for fitted, told in ((model, True), (nickel(), False)):
        text = " ".join(str(fitted.fit(cov_type="HC0").summary()).split())
        assert ("limits are Wald's" in text) == told
