import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import pmrlogit as pmr

from ..helpers import Model, nickel_deaths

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


def test_an_infinite_age_gives_the_dose_of_a_whole_life():
    assert pmr.ExposureHistory(SPELLS).cumulative({"id": "a", "age": np.inf}).item() == 40


def test_ids_that_match_nobody():
    history = pmr.ExposureHistory(SPELLS.assign(id=[2, 1, 1, 1, 2]))
    assert_allclose(history.cumulative({"id": [1.0, 7.0], "age": 60}), [40, 0])
    with pytest.raises(ValueError, match="matches nobody.*Convert"):
        history.cumulative({"id": ["a", "b"], "age": 60})
    strangers = pd.DataFrame({"id": [8, 9], "age": 60, "y": [0, 1]})
    with pytest.raises(ValueError, match="No death"):
        Model.from_formula("y ~ 1", strangers, risk=pmr.Multistage(history))
    unused = pmr.ExposureHistory(history.to_frame())
    with pytest.raises(ValueError, match="matches nobody.*Write them alike"):
        Model.from_formula("y ~ 1", strangers, risk=pmr.Multistage(unused))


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


# 6 over ten years, and then 5 at once.
DOSES = pd.DataFrame({"id": 1, "start": [20, 40.3], "stop": [30, 40.3], "mSv": [6, 5]})


def test_whole_doses_over_a_period_and_at_an_instant():
    history = pmr.ExposureHistory(DOSES, dose="mSv")
    rows = pd.DataFrame({"id": 1, "age": [25, 40.3, 40.301, 50.3, 50.301, 90]})
    assert_allclose(history.cumulative(rows), [3, 6, 11, 11, 11, 11], rtol=1e-12)
    assert_allclose(history.cumulative(rows, lag=10), [0, 6, 6, 6, 11, 11], rtol=1e-12)
    assert_allclose(history.cumulative(rows[:5], window=(5, 15)), [0, 2.82, 2.8194, 5, 5])
    with pytest.raises(ValueError, match="name it with dose="):
        pmr.ExposureHistory(DOSES[1:], intensity="mSv")
    with pytest.raises(ValueError, match=r"endless time in 1 row \(0\)"):
        pmr.ExposureHistory(DOSES.assign(stop=[np.inf, 41]), dose="mSv")


@pytest.mark.parametrize("lag", [0, 10])
def test_a_dose_at_an_instant_moves_person_years_to_its_band(lag):
    worker = {"id": [1], "age_entry": 18.5, "age": 60.5, "year": 1980.5, "cause": "lung"}
    history = pmr.ExposureHistory(DOSES, dose="mSv")
    table = pmr.cohort.person_years(
        pd.DataFrame(worker), history=history, dose_breaks=[0, 3, 10], lag=lag
    )
    found = table.groupby("dose_band", observed=True)[["person_years", "deaths"]].sum()
    assert_allclose(found, [[6.5 + lag, 0], [15.3, 0], [20.2 - lag, 1]], rtol=1e-6)


def test_the_multistage_weight_of_an_instant_is_the_beta_density():
    deaths = nickel_deaths().drop_duplicates("id")
    at, dose, age = (deaths[name] for name in ("age_first", "exposure", "age"))
    history = pmr.ExposureHistory(deaths.assign(start=at, stop=at), dose="exposure")
    model = Model.from_formula("y ~ 1", deaths, risk=pmr.Multistage(history))
    found = model.fit(fixed={"stages": 5, "affected_stage": 2, "potency": 3})
    weighted = dose * stats.beta(2, 3).pdf(at / age) / age
    expected = found.params["Intercept"] + 4 * np.log(age / 60) + np.log1p(3 * weighted)
    assert_allclose(found.predict(deaths, which="linear"), expected, atol=1e-6)
