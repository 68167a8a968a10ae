"""Limits whose cutoffs come from simulation."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import pmrlogit as pmr
from pmrlogit._likelihood import cutoff
from pmrlogit._likelihood.lattice import Lattice
from pmrlogit._likelihood.redrawn import redraw

from .. import separate_search
from ..helpers import Model, nickel

CHI_SQUARE = stats.chi2.ppf(0.95, 1)


def simulated_cutoff(fit, index, value, side, alpha, nrep):
    whole = Lattice(fit.problem, fit.maximum.start)
    return cutoff.simulated_cutoff(whole, index, value, fit.maximum.start, side, alpha, nrep, [0])


def test_one_proportion_has_the_cutoffs_of_its_exact_distribution():
    """With 2 cases in 6 deaths, every outcome's statistic and probability can be listed."""
    result, k = Model([1] * 2 + [0] * 4, pd.DataFrame({"x": np.ones(6)})).fit(), np.arange(7)

    def statistics(eta):
        pmf = stats.binom.logpmf
        return 2 * (pmf(k, 6, k / 6) - pmf(k, 6, special.expit(eta)))

    def quantile(values, eta, share):
        order = np.argsort(-values)
        tail = stats.binom.pmf(order, 6, special.expit(eta)).cumsum()
        return values[order[(tail >= share).argmax()]]

    for eta, side in ((-0.7, -1), (0.2, 1), (1.6, 1)):
        away = statistics(eta) * (side * (k / 6 - special.expit(eta)) < 0)
        expected = max(quantile(statistics(eta), eta, 0.05), quantile(away, eta, 0.025))
        assert simulated_cutoff(result._fit, 0, eta, side, 0.05, 999) == pytest.approx(
            expected, 0.01
        )
    found = result.conf_int(method="calibrated", nrep=199, rng=0)
    assert_allclose([statistics(eta)[2] for eta in found.iloc[0]], found.attrs["cutoffs"]["x"])
    assert max(found.attrs["cutoffs"]["x"]) > CHI_SQUARE + 0.1


def test_a_simulated_cohort_with_no_death_counts_with_its_own_statistic():
    """That is twice the mean, which is the cutoff as long as over 5% of studies have none."""
    deaths = pd.DataFrame({"observed": [6], "expected": [3.0]})
    fit = pmr.CohortPoisson.from_formula("observed ~ 1", deaths, expected="expected").fit()._fit
    assert simulated_cutoff(fit, 0, np.log(0.75), 1, 0.05, 199) == pytest.approx(2 * 3 * 0.75)


def chance_of_so_large_a_ratio(y, dose, modifier, value):
    """Simulate the P value of err = value, where the odds go as 1 + err dose exp(g modifier)."""
    slopes = np.sinh(np.linspace(-2.5, 2.5, 41)) / modifier.std()
    errs = value * np.exp(np.append(0, np.linspace(-9, 5, 36)))
    logs = np.log1p(np.multiply.outer(errs, dose * np.exp(np.outer(slopes, modifier))))
    logs, intercepts = logs.reshape(-1, len(y)), np.linspace(-6, 2, 81)
    totals = np.array([np.logaddexp(0, a + logs).sum(axis=1) for a in intercepts])
    # A study's best intercept depends on it only through its number of cases.
    rest = np.array([(m * intercepts[:, None] - totals).max(axis=0) for m in range(len(y) + 1)])
    best = (logs @ y + rest[int(y.sum())])[: len(slopes)].argmax()
    chances = special.expit(
        intercepts[(y.sum() * intercepts - totals[:, best]).argmax()] + logs[best]
    )
    studies = np.vstack([y, np.random.default_rng(0).random((8000, len(y))) < chances])
    heights = studies @ logs.T + rest[studies.sum(axis=1).astype(int)]
    ratios = heights.max(axis=1) - heights[:, : len(slopes)].max(axis=1)
    return np.mean(ratios[1:] >= ratios[0])


def test_the_default_limit_has_its_level_in_a_separate_simulation():
    rng = np.random.default_rng(43)
    z, w = np.where(rng.random(90) < 0.3, 0, rng.gamma(2, 6, 90)), rng.normal(size=90)
    risk = 1 + 0.1 * z * np.exp(-w / 2)
    y = 1.0 * (rng.random(90) < special.expit(np.log(0.55 * risk / risk.mean())))
    data = pd.DataFrame({"y": y, "z": z, "w": w})
    result = Model.from_formula("y ~ 1", data, risk=pmr.AdditiveExcess("z", "w")).fit()
    default, plain = (
        chance_of_so_large_a_ratio(y, z, w, result.conf_int(method=method).loc["err[z]", 1])
        for method in (None, "profile")
    )
    assert 0.025 < default < 0.06 < 0.07 < plain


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
    ("sets", "options", "used"),
    [
        (39, {"strata": "set", "risk": pmr.AdditiveExcess("z")}, True),
        (40, {"strata": "set", "risk": pmr.AdditiveExcess("z")}, False),
        (39, {"risk": pmr.AdditiveExcess("z")}, False),
        (39, {"strata": "set"}, False),
    ],
)
def test_it_is_the_default_for_a_matched_excess_with_few_cases(sets, options, used):
    deaths = pd.DataFrame({"y": [1, 0, 0] * sets, "set": np.repeat(range(sets), 3)})
    deaths["z"] = np.random.default_rng(0).exponential(1 + deaths["y"])
    result = Model.from_formula("y ~ 1" if "risk" in options else "y ~ z", deaths, **options).fit()
    assert (result.to_frame()["method"].iloc[-1] == "calibrated") == used


def test_the_default_limits_are_wider_repeatable_and_outlive_the_deaths():
    result, twin = (separate_search.study("modifier", 2).fit() for _ in range(2))
    assert "calibrated" not in str(nickel().fit().summary())
    plain, table = result.to_frame(method="profile")[1:], result.to_frame()
    assert twin.conf_int().equals(result.conf_int())
    assert table["method"].tolist() == ["Wald", "calibrated", "calibrated"]
    assert (table["lower"][1:] <= plain["lower"]).all()
    assert (table["upper"][1:] >= plain["upper"]).all()
    assert (table["pvalue"][1:] >= plain["pvalue"]).all()
    limits = result.conf_int(cols="err_mod[w]")
    assert_allclose(limits.iloc[0], table.loc["err_mod[w]", ["lower", "upper"]].astype(float))
    cutoffs = limits.attrs["cutoffs"]["err_mod[w]"]
    assert_allclose(result.profile("err_mod[w]", limits.iloc[0])["statistic"], cutoffs, atol=1e-4)
    assert max(cutoffs) > CHI_SQUARE
    assert " 99 simulated" in " ".join(str(result.summary(method="calibrated", nrep=99)).split())
    twin.save(file := io.BytesIO(), remove_data=True)
    loaded = pmr.load(io.BytesIO(file.getvalue()))
    assert loaded.to_frame().equals(table)
    with pytest.raises(pmr.exceptions.UnavailableError):
        loaded.to_frame(method="calibrated", rng=2)


def test_what_cannot_be_calibrated_is_refused():
    result = nickel().fit()
    with pytest.raises(ValueError, match="too few.*at least 99"):
        result.conf_int(method="calibrated", nrep=98)
    with pytest.raises(ValueError, match="are for method='calibrated'"):
        result.summary(rng=1)
    with pytest.raises(pmr.exceptions.UnavailableError, match="Firth"):
        nickel().fit(firth=True).conf_int(method="calibrated")
