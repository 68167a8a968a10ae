"""Power against exact sums over every table that a study could give."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import pmrlogit as pmr
from pmrlogit._inference.planned_tests import _deviate
from pmrlogit.exceptions import ConvergenceWarning, SpecificationWarning

from ..helpers import Model, nickel, simulated, table

CUTOFF = stats.chi2.isf(0.05, 1)
TWO_BY_TWO = table((1, 20, 40), (0, 30, 110))


def binomial_loglike(cases, size, p=None):
    p = cases / size if p is None else p
    return special.xlogy(cases, p) + special.xlogy(size - cases, 1 - p)


def table_power(sizes, odds, ratio):
    (n1, n0), (a, c) = sizes, np.ogrid[: sizes[0] + 1, : sizes[1] + 1]
    gain = binomial_loglike(a, n1) + binomial_loglike(c, n0) - binomial_loglike(a + c, n1 + n0)
    p1, p0 = ratio * odds / (1 + ratio * odds), odds / (1 + odds)
    return (stats.binom.pmf(a, n1, p1) * stats.binom.pmf(c, n0, p0))[2 * gain > CUTOFF].sum()


def share_power(size, null, true):
    """That of the test of one proportion, to which pairs and two Poisson counts come."""
    k = np.arange(size + 1)
    gain = binomial_loglike(k, size) - binomial_loglike(k, size, null)
    return stats.binom.pmf(k, size, true)[2 * gain > CUTOFF].sum()


def agrees(found, expected):
    return abs(found.estimate - expected) < 3.3 * found.se


@pytest.mark.parametrize(("ratio", "deaths"), [(1, None), (2, None), (2, 100), (0.6, 600)])
def test_a_two_by_two_table(ratio, deaths):
    model = Model.from_formula("cases + controls ~ z", TWO_BY_TWO)
    found = model.power([np.log(0.25), np.log(ratio)], test="z", deaths=deaths, nrep=4000, rng=1)
    assert found.deaths == (size := deaths or 200)
    assert agrees(found, table_power([3 * size // 10, 7 * size // 10], 0.25, ratio))


def test_an_additive_excess_on_rows_of_single_deaths():
    rows = pd.DataFrame({"z": np.repeat([1, 0], [600, 1400]), "y": np.arange(2000) % 4 == 0})
    model = Model.from_formula("y ~ 1", rows, risk=pmr.AdditiveExcess("z"))
    truth = {"Intercept": np.log(0.25), "err[z]": 1.5}
    found = model.power(truth, test="err[z]", deaths=200, nrep=300, rng=1)
    assert agrees(found, table_power([60, 140], 0.25, 2.5))


def test_parameters_left_out_keep_the_share_of_cases():
    model = Model.from_formula("cases + controls ~ z", TWO_BY_TWO)
    params = model.power({"z": 1}, test="z", nrep=1).params
    assert special.expit(params["Intercept"] + np.array([1, 0])) @ [60, 140] == pytest.approx(50)


@pytest.mark.parametrize("deaths", [None, 160])
def test_tabulated_pairs(deaths):
    pairs = pd.DataFrame(
        {"set": [0, 0, 1, 1], "y": [1, 0, 1, 0], "z": [1, 0, 0, 1], "n": [30, 30, 10, 10]}
    )
    model = Model.from_formula("y ~ z", pairs, strata="set", set_weights="n")
    found = model.power({"z": np.log(2)}, test="z", deaths=deaths, nrep=300, rng=1)
    assert agrees(found, share_power((deaths or 80) // 2, 1 / 2, 2 / 3))


def test_one_large_stratum_shrinks_and_is_not_dropped():
    model = Model.from_formula("cases + controls ~ z", TWO_BY_TWO.mul([1, 4, 4]), strata=[0, 0])
    k = np.arange(51)
    law = lambda ratio: stats.nchypergeom_fisher.pmf(k, 200, 60, 50, ratio)  # noqa: E731
    best = np.max([law(ratio) for ratio in np.geomspace(1e-2, 1e2, 400)], axis=0)
    expected = law(2.5)[2 * np.log(best / law(1)) > CUTOFF].sum()
    assert agrees(model.power([np.log(2.5)], test="z", deaths=200, nrep=200, rng=1), expected)


@pytest.mark.parametrize("strata", [None, [0, 0]])
def test_two_poisson_counts(strata):
    cells = pd.DataFrame({"z": [1, 0], "d": [30, 30], "t": [100, 300]})
    model = pmr.CohortPoisson.from_formula("d ~ z", cells, person_years="t", strata=strata)
    found = model.power({"z": np.log(2)}, test="z", deaths=80, nrep=400, rng=1)
    totals = np.arange(30, 140)
    assert agrees(
        found, stats.poisson.pmf(totals, 80) @ [share_power(n, 1 / 4, 2 / 5) for n in totals]
    )


@pytest.mark.parametrize("deaths", [None, 25, 90])
def test_cox_with_a_rare_cause(deaths):
    # Every risk set is a quarter exposed, to within 1%.
    data = pd.DataFrame({"z": np.arange(800) % 4 == 0, "age": np.minimum(np.arange(1, 801), 41)})
    model = pmr.CohortCox.from_formula("I(age < 41) ~ I(1 * z)", data, entry=None)
    found = model.power([np.log(2)], test="I(1 * z)", deaths=deaths, nrep=250, rng=1)
    assert agrees(found, share_power(deaths or 40, 1 / 4, 2 / 5))


def test_the_deaths_needed_and_the_smallest_effect():
    model = Model.from_formula("cases + controls ~ z", TWO_BY_TWO)
    found = model.power([np.log(0.25), np.log(1.5)], test="z", nrep=3000, rng=1)
    size = found.deaths_needed(0.9)
    assert table_power([round(0.3 * size), round(0.7 * size)], 0.25, 1.5) == pytest.approx(
        0.9, abs=0.02
    )
    ratio = optimize.brentq(lambda r: table_power([60, 140], 0.25, r) - 0.8, 1.1, 9)
    assert found.smallest_effect() == pytest.approx(np.log(ratio), 0.04)
    protective = model.power([np.log(0.25), -0.1], test="z", nrep=3000, rng=1).smallest_effect(0.6)
    assert table_power([60, 140], 0.25, np.exp(protective)) == pytest.approx(0.6, abs=0.03)


def test_a_power_that_is_out_of_reach():
    model = Model.from_formula("cases + controls ~ z", table((1, 1, 2), (0, 30, 110)))
    found = model.power([np.log(0.25), -1], test="z", nrep=40, rng=1)
    with pytest.warns(SpecificationWarning, match="out of reach"):
        assert found.smallest_effect() == -np.inf


def test_each_study_has_the_likelihood_ratio_test():
    risk = pmr.AdditiveExcess("z", modifiers="w")
    result = Model.from_formula("y ~ x", simulated(1, excess=0.8), risk=risk).fit()
    for at in (2, 3):
        deviate = _deviate(result._fit.problem, result.params.to_numpy(), at, 0.0)
        assert 2 * stats.norm.sf(abs(deviate)) == pytest.approx(
            result.to_frame(method="profile")["pvalue"].iloc[at], 1e-4
        )


def test_the_figures_do_not_depend_on_the_processes():
    one, two = (
        nickel().power({"exposure": 0.05}, test="exposure", rng=3, n_jobs=n) for n in (1, 2)
    )
    assert one.to_frame().equals(two.to_frame())


@pytest.mark.parametrize("levels", [2, 30])
def test_a_level_that_a_small_study_lacks_does_not_stop_its_test(levels):
    rows = np.arange(679)
    data = pmr.datasets.load_nickel().assign(plant=rows % 30 if levels > 2 else rows % 60 == 1)
    model = nickel("cause ~ exposure + C(plant)", data)
    found = model.power({"exposure": 0.6}, test="exposure", deaths=100, nrep=15, rng=1)
    assert (found.estimate, found.n_failed) == (1, 0)


def test_a_cause_that_empties_coxs_risk_sets_is_refused():
    data = pd.DataFrame(
        {"z": np.arange(100) % 2, "age": np.arange(1, 101), "y": np.arange(100) < 80}
    )
    with pytest.raises(ValueError, match="cause is so common"):
        pmr.CohortCox.from_formula("y ~ z", data, entry=None).power([1], test="z", nrep=2)


def test_what_shapes_an_effect_is_not_left_to_the_data():
    model = nickel("cause ~ 1", risk=pmr.AdditiveExcess("exposure", modifiers="I(age - 60)"))
    with pytest.raises(ValueError, match="depends on 'err_mod"):
        model.power({"err[exposure]": 0.005}, test="err[exposure]")
    risk = pmr.CustomRisk(lambda p, d: p["rr"] ** (d["z"] > 0), {"rr": 1.0})
    model = Model.from_formula("cases + controls ~ 1", TWO_BY_TWO, risk=risk)
    with pytest.raises(ValueError, match="as null="):
        model.power({"rr": 2}, test="rr")


def test_a_null_other_than_no_effect():
    # An offset that takes away the null's odds ratio leaves a table with no effect to test.
    model = Model.from_formula("cases + controls ~ z + offset(-2 * z)", TWO_BY_TWO)
    found = model.power([np.log(0.25), 2 + np.log(2)], test="z", null=2, nrep=1000, rng=1)
    assert agrees(found, table_power([60, 140], 0.25, 2))


def test_studies_too_small_to_test_are_counted():
    with pytest.warns(ConvergenceWarning, match="gave no test"):
        found = nickel().power({"exposure": 0.05}, test="exposure", deaths=4, nrep=30, rng=1)
    assert found.n_failed > 5


@pytest.mark.parametrize(
    ("params", "options", "message"),
    [
        ({"err[exposure]": 0.1}, {"test": "exposure"}, r"Did you mean 'err\[exposure\]'"),
        ({"Intercept": 1}, {}, "Give the true value"),
        ([1], {}, "a finite number for each"),
        ({"err[exposure]": -1}, {}, "zero or negative"),
        ([1, 0.1], {"fixed": {"Intercept": 2}}, "two values"),
        ([1, 0.1], {"deaths": 0}, "deaths must be"),
        ([1, 0.1], {"alpha": 5}, "alpha must"),
    ],
)
def test_bad_input(params, options, message):
    model = nickel("cause ~ 1", risk=pmr.AdditiveExcess("exposure"))
    with pytest.raises(ValueError, match=message):
        model.power(params, **{"test": "err[exposure]"} | options)


def test_searches_that_have_no_answer():
    found = nickel().power({"exposure": 0}, test="exposure", nrep=20, rng=1)
    with pytest.raises(ValueError, match="no number of deaths"):
        found.deaths_needed()
    with pytest.raises(ValueError, match="between alpha and 1"):
        found.smallest_effect(80)
