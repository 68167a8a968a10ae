import joblib
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.tools.sm_exceptions import ConvergenceWarning

import pmrlogit as pmr

from ..helpers import Model, nickel, nickel_by_year, simulated, table


def test_a_seed_gives_the_same_draws_whatever_n_jobs_is(capsys):
    result = nickel(
        "cause ~ 1", risk=pmr.CustomRisk(lambda p, d: 1 + p.b * d.exposure, {"b": 1})
    ).fit()
    one, two = (result.bootstrap(6, rng=7, n_jobs=jobs) for jobs in (1, 2))
    pd.testing.assert_frame_equal(one.params, two.params, check_exact=True)
    assert not one.params.equals(result.bootstrap(6, rng=8).params)
    assert "6/6" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "fitting"),
    [
        ({}, {"cov_type": "HC0"}),
        ({"freq_weights": "copies"}, {"cov_type": "HC0"}),
        ({"strata": "set", "freq_weights": "copies"}, {"cov_type": "HC0"}),
        ({"freq_weights": "copies"}, {"cov_type": "cluster", "cov_kwds": {"groups": "set"}}),
    ],
)
def test_the_spread_is_the_sandwichs_and_the_offset_goes_along(options, fitting):
    data = simulated(3, 1200)
    model = Model.from_formula("y ~ x + offset(off + 2 * x)", data, **options)
    result = model.fit(**fitting)
    mean, std, draws = result.bootstrap(400, rng=0, progress=False)
    assert draws.shape == (400, len(result.params))
    # Four Monte Carlo standard errors of each.
    assert (np.abs(mean - result.params) < 0.2 * result.bse).all()
    assert_allclose(std, result.bse, rtol=4 / np.sqrt(2 * 400))


def test_failed_refits_are_counted_and_infinite_ones_reach_the_limits():
    result = Model.from_formula("cases + controls ~ z", table((0, 20, 20), (1, 1, 9))).fit()
    with pytest.warns(ConvergenceWarning, match="refits failed"):
        found = result.bootstrap(200, rng=0, progress=False)
    assert abs(found.n_failed / 200 - 0.98**50) < 0.12  # The chance of missing the one case.
    assert found.n_failed == (found.status != "converged").sum()
    assert found.conf_int().loc["z", 0] == -np.inf
    assert_allclose(found.bse, [found.params["Intercept"].std(), np.nan], equal_nan=True)


def test_held_parameters_stay_held():
    found = nickel(ln_rr="free").fit(fixed={"ln_rr": 0.5}).bootstrap(5, 0, progress=False)
    assert (found.params["ln_rr"] == 0.5).all()


def test_studies_fitted_side_by_side_get_the_solvers_estimates(monkeypatch):
    result = nickel(ln_rr="free").fit(fixed={"ln_rr": 0.5})
    together = result.bootstrap(40, 0, progress=False).params
    monkeypatch.setattr("pmrlogit._inference.bootstrap.suits_batch", lambda problem: False)
    assert_allclose(together, result.bootstrap(40, 0, progress=False).params, rtol=1e-11)


def simulations(n_jobs):
    """Give the figures of all that is simulated, in small numbers."""
    result = nickel("cause ~ 1", risk=pmr.AdditiveExcess("exposure")).fit()
    men, history = nickel_by_year()
    options = {"case": "lung", "control": "other", "n_jobs": n_jobs}
    scan = pmr.scan_lags("cause ~ dose", men.dropna(subset="cause"), history, [0, 20], **options)
    smoking = {"exposed": stats.beta(7, 3), "unexposed": 0.5, "case_rr": 10}
    bias = result.bias_analysis({"exposure": 5}, **smoking, nrep=200, rng=3)
    seeded = {"rng": 3, "n_jobs": n_jobs}
    return {
        "bootstrap": result.bootstrap(8, **seeded, progress=False).params.to_numpy(),
        "lags": [*scan.table["llf"], scan.test(20, **seeded)],
        "power": result.model.power(
            {"err[exposure]": 0.05}, test="err[exposure]", nrep=20, **seeded
        ).estimate,
        "bias": [bias.estimate, bias.lower, bias.upper],
        "limits": result.conf_int(0.2, 1, "calibrated", nrep=24, **seeded).to_numpy(),
    }


def test_one_core_two_and_a_dask_cluster_give_the_same_figures():
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with (
        LocalCluster(
            n_workers=2, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}, **options
        ) as cluster,
        Client(cluster),
        joblib.parallel_config(backend="dask"),
    ):
        remote = simulations(-1)
        assert cluster.scheduler.n_tasks > 0
    local = simulations(1)
    np.testing.assert_equal(remote, local)
    np.testing.assert_equal(simulations(2), local)
