import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import ValueWarning

import pmrlogit as pmr

from ..helpers import Model

SPELLS = pd.DataFrame(
    {
        "id": ["b", "a", "a", "a", "b"],
        "start": [30, 20, 25, 50, 40],
        "stop": [35, 30, 45, 55, np.inf],
        "intensity": [4, 2, 1, 0, 0.5],
    }
)
ROWS = pd.DataFrame({"id": list("aaabcb"), "age": [15, 28, 60, 50, 70, np.nan]}, [5, 5, 3, 2, 1, 0])


def test_doses_worked_out_by_arithmetic():
    history = pmr.ExposureHistory(SPELLS)
    assert history.cumulative(ROWS).index.equals(ROWS.index)
    assert_allclose(history.cumulative(ROWS), [0, 19, 40, 25, 0, np.nan])
    assert_allclose(history.cumulative(ROWS, lag=5), [0, 6, 40, 22.5, 0, np.nan])
    assert_allclose(history.cumulative(ROWS, window=(5, 18)), [0, 6, 3, 14.5, 0, np.nan])
    assert_allclose(history.cumulative(ROWS, window=(5, np.inf)), history.cumulative(ROWS, 5))
    assert_allclose(history.years_since_last(ROWS), [0, 0, 15, 0, 0, np.nan])
    assert_allclose(history.years_since_last(ROWS, never=-1), [-1, 0, 15, 0, -1, np.nan])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"stop": [35, 10, 45, 55, 60]}, r"end before they start.*1 row \(1\)"),
        ({"intensity": [4, 2, -1, 0, 1]}, r"'intensity' is negative in 1 row \(2\)"),
        ({"intensity": [4, 2, np.nan, 0, 1]}, "'intensity' is missing"),
        ({"stop": [35, 30, 45, 55, np.nan]}, "'stop' is missing"),
        ({"id": ["b", None, "a", "a", "b"]}, "'id' is missing"),
        ({"start": 1950, "stop": 1960}, "must hold ages"),
    ],
)
def test_bad_spells(change, message):
    with pytest.raises(ValueError, match=message):
        pmr.ExposureHistory(SPELLS.assign(**change))


def test_ids_that_match_nobody():
    history = pmr.ExposureHistory(SPELLS.assign(id=[2, 1, 1, 1, 2]))
    assert_allclose(history.cumulative({"id": [1.0, 7.0], "age": 60}), [40, 0])
    with pytest.raises(ValueError, match="matches nobody.*Convert"):
        history.cumulative({"id": ["a", "b"], "age": 60})
    strangers = pd.DataFrame({"id": [8, 9], "age": 60, "y": [0, 1]})
    with (
        pytest.warns(ValueWarning, match="matches nobody"),
        pytest.raises(ValueError, match="No death"),
    ):
        Model.from_formula("y ~ 1", strangers, risk=pmr.Multistage(history))


@pytest.mark.parametrize("kind", [int, str, "category"])
@pytest.mark.parametrize("lag", [0, 7.5])
def test_many_ages_of_each_worker_as_in_risk_sets(kind, lag):
    rng = np.random.default_rng(4)
    start = rng.integers(15, 60, 500) + rng.choice([0, 0.3], 500)
    stop = np.where(rng.random(500) < 0.1, np.inf, start + rng.integers(1, 20, 500))
    owner, intensity = rng.integers(0, 150, 500), rng.choice([0, 0.1, 2.5], 500)
    periods = pd.DataFrame({"id": owner, "start": start, "stop": stop, "intensity": intensity})
    who = np.repeat(rng.integers(0, 160, 300), 40)
    ages = np.sort(rng.integers(20, 180, (300, 40)) / 2).ravel()
    ages[::997] = np.nan
    rows = pd.DataFrame({"id": who, "age": ages}).astype({"id": kind})
    time = np.clip(ages[:, None] - lag, start, stop) - start
    expected = (time * (who[:, None] == owner)) @ intensity
    found = pmr.ExposureHistory(periods.astype({"id": kind})).cumulative(rows, lag)
    assert_allclose(found, expected, rtol=1e-12, atol=0)
