"""Clusters that cut across strata or are few, and statsmodels' own sandwich functions."""

from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from statsmodels.discrete.conditional_models import ConditionalLogit
from statsmodels.stats import sandwich_covariance as sw

import pmrlogit as pmr
from pmrlogit.exceptions import UnavailableError, ValueWarning

from ..helpers import Model, reference, simulated, table

DATA = simulated(0, excess=1)


def clustered(model, groups, corrected=True, **options):
    settings = {"groups": groups, "use_correction": corrected}
    return model.fit(cov_type="cluster", cov_kwds=settings, **options)


def risk_sets(match=None):
    n = np.arange(120)
    workers = pd.DataFrame({"id": n, "age_entry": 20 + n % 17, "age": 45 + n * 37 % 120 / 4})
    workers = workers.assign(x=np.sin(n), z=1.0 * (n % 4 == 0), crew=n % 7)
    dead = np.cos(n * n) + workers.eval("x ** 2 + x / 2 + z / 2") > 0.9
    cases = workers.loc[dead, ["id", "age", "crew"]].set_axis(["set", "at", "of"], axis=1)
    sets = workers.merge(cases, how="cross").query("age >= at")
    sets = sets.query("crew == of") if match else sets
    return sets.assign(case=sets["id"] == sets["set"])


@pytest.mark.parametrize(("match", "name"), [(False, "whole"), (True, "sampled")])
def test_clusters_by_worker_agree_with_coxph(match, name):
    model = Model.from_formula("case ~ x + z", risk_sets(match), strata="set")
    result = clustered(model, "id", corrected=False)
    expected = reference("risk_sets")[name]
    assert_allclose([result.params, result.bse], [expected["params"], expected["bse"]], rtol=1e-8)
    with pytest.raises(UnavailableError, match="cut across the strata"):
        result.bootstrap(5)


def test_clusters_across_large_strata_approach_a_logit_with_their_intercepts():
    data = simulated(1, 3000).assign(plant=np.arange(3000) % 50)
    theirs = smf.logit("y ~ job + x", data).fit(
        disp=False, cov_type="cluster", cov_kwds={"groups": data.plant}
    )
    ours = clustered(Model.from_formula("y ~ x", data, strata="job"), "plant")
    assert_allclose(ours.bse["x"], theirs.bse["x"], rtol=3 / 1000)  # A death in a stratum.


def test_robust_errors_over_sets_that_share_workers_are_clustered_by_worker():
    sets = risk_sets(True)
    model = Model.from_formula("case ~ x", sets, strata="set")
    assert_allclose(model.fit(cov_type="HC0").bse, clustered(model, "id", False).bse)
    # A set has one case, so its score is the case's x less the set's mean, weighted by risk.
    rows = sets[sets.duplicated("set", keep=False)]  # A case alone adds nothing.
    theirs = ConditionalLogit(1 * rows["case"], rows[["x"]], groups=rows["set"]).fit(
        method="newton"
    )
    risk = np.exp(theirs.params["x"] * sets["x"])
    share = risk / risk.groupby(sets["set"]).transform("sum")
    centred = sets["x"] - (share * sets["x"]).groupby(sets["set"]).transform("sum")
    expected = np.linalg.norm(centred[sets["case"]]) / (share * centred**2).sum()
    # Here the column numbers the members of a set, or the sets, and nobody is in two.
    for ids in (sets.sort_values("case", ascending=False).groupby("set").cumcount(), sets["set"]):
        other = Model.from_formula("case ~ x", sets.assign(id=ids), strata="set")
        result = other.fit(cov_type="HC0")
        assert result.converged
        assert_allclose([result.params, result.bse], [theirs.params, [expected]], rtol=1e-6)


def test_few_unequal_clusters_agree_with_clubsandwich():
    n = np.arange(240)
    data = pd.DataFrame(
        {"x": np.sin(n), "z": 1 * (n % 3 == 0), "plant": np.floor(np.sqrt(n) / 2.6)}
    )
    data["y"] = 1 * (np.cos(n * n) + data.eval("x / 2 + z / 2 + sin(plant) / 3") > 0.3)
    result, expected = (
        clustered(Model.from_formula("y ~ x + z", data), "plant"),
        reference("clusters"),
    )
    ratios = result.relative_risk({"x": 0, "z": 1}, {"z": 0})[["lower", "upper"]].iloc[0]
    assert_allclose(np.log(ratios), [expected["lower"][2], expected["upper"][2]], rtol=1e-6)
    for _ in range(2):
        assert_allclose(result.conf_int().T, [expected["lower"], expected["upper"]], rtol=1e-6)
        assert_allclose(result.pvalues, expected["pvalues"], rtol=1e-6)
        assert_allclose(result.t_test("x").pvalue, expected["pvalues"][1], rtol=1e-6)
        assert_allclose(result.wald_test_terms().table["pvalue"], expected["pvalues"], rtol=1e-6)
        result.remove_data()


def test_no_more_clusters_than_parameters_are_refused():
    with pytest.raises(ValueError, match="more clusters than parameters"):
        clustered(Model.from_formula("y ~ x + w", DATA), DATA.index % 3)


def test_copies_of_a_death_in_a_cluster_add_nothing_to_a_likelihood_ratio():
    copies = DATA.assign(set=range(300)).iloc[np.arange(300).repeat(5)].reset_index(drop=True)
    small, large = (
        Model.from_formula("y ~ x", copies, risk=risk) for risk in (None, pmr.AdditiveExcess("z"))
    )
    found = clustered(large, "set")
    once = Model.from_formula("y ~ x", DATA, risk=pmr.AdditiveExcess("z")).fit(cov_type="HC0")
    assert_allclose(found.conf_int(), once.conf_int(), rtol=0.02)
    assert_allclose(found.tvalues, once.tvalues, rtol=0.1)
    assert_allclose(found.compare_lr_test(small.fit()).pvalue, found.pvalues["err[z]"])


@pytest.mark.parametrize("corrected", [True, False])
def test_statsmodels_sandwiches_leave_out_a_fixed_parameter(corrected):
    ours = Model.from_formula("y ~ x + w", DATA).fit(fixed={"w": 0.8})
    theirs = smf.logit("y ~ x", DATA, offset=0.8 * DATA.w).fit(disp=False)
    groups, others = DATA["set"].to_numpy(), DATA.index.to_numpy() % 25
    for function in (
        lambda fit: sw.cov_cluster(fit, groups, corrected),
        lambda fit: sw.cov_cluster_2groups(fit, groups, others, corrected)[0],
        lambda fit: sw.cov_white_simple(fit, corrected),
        lambda fit: sw.cov_hac(fit, 2, use_correction=corrected),
    ):
        assert_allclose(function(ours), np.pad(function(theirs), (0, 1)), rtol=1e-7)


@pytest.mark.parametrize(
    ("building", "fitting"),
    [
        ({"freq_weights": "copies"}, {}),
        ({}, {"firth": True}),
        ({"risk": pmr.AdditiveExcess("z")}, {"information": "expected"}),
        ({"strata": "set", "freq_weights": "copies"}, {}),
    ],
)
def test_statsmodels_sandwiches_are_the_fits_own(building, fitting):
    model = Model.from_formula("y ~ x", DATA, **building)
    result = model.fit(**fitting)
    groups = DATA["set"].unique() if "strata" in building else DATA["set"].to_numpy()
    expected = clustered(model, "set", False, **fitting).cov_params()
    unsorted = pytest.warns(ValueWarning, match="order of first appearance")
    with unsorted if "strata" in building else nullcontext():
        assert_allclose(sw.cov_cluster(result, groups, False), expected)
    expected = model.fit(cov_type="HC0", **fitting).cov_params()
    with unsorted if "strata" in building else nullcontext():
        assert_allclose(sw.cov_white_simple(result, False), expected)


def test_statsmodels_sandwich_of_a_table_counts_its_deaths():
    data = table((0, 10, 10), (1, 20, 5))
    result = Model(data[["cases", "controls"]], sm.add_constant(data.z)).fit()
    with pytest.warns(ValueWarning, match="counts 2 rows, not the 45 deaths"):
        assert_allclose(sw.cov_white_simple(result, False)[1, 1], 2 / 10 + 1 / 20 + 1 / 5)
