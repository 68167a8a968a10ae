"""A stratum with a set weight is that many matched sets."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pmrlogit as pmr

from ..helpers import Model, simulated

# Strata of about four deaths: with one case, one control, several of each, and none of one kind.
TABLE = simulated(1, 320, excess=1).assign(
    set=np.random.default_rng(0).integers(80, size=320),
    n=lambda d: d["set"] % 5,
    plant=lambda d: d["set"] // 2,
)
TABLE = TABLE.sort_values("set")
LONG = pd.concat([TABLE[TABLE.n > k].assign(set=lambda d, k=k: 5 * d["set"] + k) for k in range(4)])
LONG = LONG.sort_values("set", kind="stable")

PAIRS = pd.DataFrame(
    {
        "pair": list("aabbccdd"),
        "y": [0, 1] * 4,
        "z": [0, 0, 0, 1, 1, 0, 1, 1],
        "n": np.repeat([31.0, 24, 10, 15], 2),
    }
)


def both(**options):
    options = {"strata": "set", "offset": "off"} | options
    return (
        Model.from_formula("y ~ x + w", TABLE, set_weights="n", **options),
        Model.from_formula("y ~ x + w", LONG, **options),
    )


def pairs(data=PAIRS, **options):
    return Model.from_formula("y ~ z", data, **({"strata": "pair", "set_weights": "n"} | options))


@pytest.mark.parametrize(
    "options", [{}, {"freq_weights": "copies"}, {"risk": pmr.AdditiveExcess("z")}]
)
def test_the_fit_is_that_of_the_sets_written_out(options):
    short, long = (model.fit() for model in both(**options))
    figures = "params bse llf llnull nobs n_cases n_controls n_strata df_resid aic bic deviance"
    for name in [*figures.split(), "pearson_chi2", "hessv", "covjac", "covjhj"]:
        assert_allclose(getattr(short, name), getattr(long, name), rtol=1e-6, err_msg=name)
    assert_allclose(short.conf_int(method="profile"), long.conf_int(method="profile"), rtol=1e-6)
    assert_allclose(short.score_test("job"), long.score_test("job"), rtol=1e-6)
    assert_allclose(short.resid_pearson[LONG.index], long.resid_pearson, atol=1e-6)
    assert_allclose(short.fittedvalues[LONG.index], long.fittedvalues, atol=1e-6)
    singly = long.get_influence().summary_frame()
    assert_allclose(short.get_influence().summary_frame().loc[singly.index // 5], singly, atol=1e-6)
    for method in ("score_obs", "loglikeobs"):
        ours, theirs = (getattr(fit.model, method)(long.params) for fit in (short, long))
        summed = pd.DataFrame(theirs).groupby(singly.index // 5).sum()
        assert_allclose(ours, summed.squeeze(), atol=1e-10)
    for word in ("Cases", "Controls", "Strata", "Unmatched"):
        ours, theirs = (
            next(row.split() for row in str(fit.summary()).splitlines() if row.startswith(word))
            for fit in (short, long)
        )
        assert ours == theirs
    assert_allclose(pickle.loads(pickle.dumps(short)).model.fit().bse, long.bse, rtol=1e-6)


@pytest.mark.parametrize(
    "fitting",
    [
        {"cov_type": "HC0"},
        {"cov_type": "HC1"},
        {"cov_type": "cluster", "cov_kwds": {"groups": "plant"}},
    ],
)
def test_robust_errors_and_resamples_are_those_of_the_sets_written_out(fitting):
    short, long = (model.fit(**fitting) for model in both())
    assert_allclose(short.cov_params(), long.cov_params())
    assert_allclose(*(fit.bootstrap(4, 0, progress=False).params for fit in (short, long)))


@pytest.mark.parametrize("times", [1, 1e5])
def test_a_table_of_pairs_gives_mcnemars_estimate(times):
    result = pairs(set_weights=PAIRS.n * times).fit(cov_type="HC0")
    se = np.sqrt((1 / 24 + 1 / 10) / times)
    assert_allclose([result.params["z"], result.bse["z"]], [np.log(2.4), se])
    assert (result.n_strata, result.nobs) == (80 * times, 160 * times)
    if times > 1:
        spread = result.bootstrap(100, 0, progress=False).bse
        assert_allclose(spread, se, rtol=4 / np.sqrt(200))


def test_sets_with_no_weight_are_counted_as_dropped():
    result = pairs(PAIRS.assign(n=[0, 0, 24, 24, 10, 10, None, None])).fit()
    assert result.dropped == {"missing n": 2, "with a weight of zero": 2}
    assert result.n_strata == 34


def test_a_weight_written_once_is_the_whole_sets():
    result = pairs(PAIRS.assign(n=PAIRS.n.where(PAIRS.y == 1))).fit()
    assert result.n_strata == 80 and result.params["z"] == pytest.approx(np.log(24 / 10))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"set_weights": [1, 1, 2, 3, 1, 1, 1, 1]}, r"differs within a stratum, in 2 rows \(2, 3"),
        ({"set_weights": [1, 1, 0, 3, 1, 1, 1, 1]}, "differs within a stratum"),
        ({"set_weights": PAIRS.n / 80}, "not a whole number"),
        ({"set_weights": -PAIRS.n}, "negative"),
        ({"set_weights": PAIRS.n * np.inf}, "infinite"),
        ({"set_weights": 0 * PAIRS.n}, "No rows are left"),
        ({"set_weights": PAIRS.n.shift(2), "missing": "raise"}, "'set_weights' is missing"),
        ({"strata": None}, "needs strata="),
    ],
)
def test_bad_set_weights(options, message):
    with pytest.raises(ValueError, match=message):
        pairs(**options)


def test_frequency_weights_that_look_like_counts_of_sets_are_refused():
    with pytest.raises(ValueError, match="set_weights"):
        pairs(set_weights=None, freq_weights="n")
    with pytest.raises(ValueError, match="set_weights"):
        Model(PAIRS.y, PAIRS.z, strata=PAIRS.pair, freq_weights=PAIRS.n)
    for deaths, sets in ((np.ones(8), None), (PAIRS.n + PAIRS.y, None), (PAIRS.n, np.ones(8))):
        assert pairs(set_weights=sets, freq_weights=deaths).fit().nobs == deaths.sum()
