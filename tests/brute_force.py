"""A search of the additive excess likelihood that shares no code with the package."""

import warnings

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar
from scipy.special import expit

import pmrlogit as pmr


def small_study(seed):
    """Simulate 30 cases and 60 controls, with an excess from slightly negative to large."""
    rng = np.random.default_rng(seed)
    excess = [-0.08, 0.0, 0.1, 0.5, 2.0, 20.0][seed % 6]
    dose = np.minimum(rng.exponential(3, 20_000), 12) * (rng.random(20_000) < rng.uniform(0.5, 1))
    offset = rng.normal(0, 0.4, len(dose))
    rate = np.exp(offset) * (1 + excess * dose)
    rows = np.r_[rng.choice(len(dose), 30, p=rate / rate.sum()), rng.choice(len(dose), 60)]
    return pd.DataFrame({"y": np.repeat([1, 0], [30, 60]), "z": dose[rows], "off": offset[rows]})


def heights(study, excesses):
    """Maximise over the intercept at each excess, by bisection on its score."""
    y = study["y"].to_numpy()
    known = study["off"].to_numpy() + np.log1p(np.outer(excesses, study["z"]))
    low, high = np.full((2, len(known), 1), [[[-80.0]], [[40.0]]])
    for _ in range(45):
        middle = (low + high) / 2
        short = (y - expit(middle + known)).sum(axis=1, keepdims=True) > 0
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    return -np.logaddexp(0, (1 - 2 * y) * (low + known)).sum(axis=1)


def search(study):
    """Give the grid of excesses, their heights, and the greatest height."""
    top = study["z"].max()
    grid = np.linspace(-30, 35, 326)  # ln of the relative risk at the highest dose
    found = heights(study, np.expm1(grid) / top)
    near = grid[found.argmax()]
    best = minimize_scalar(
        lambda t: -heights(study, [np.expm1(t) / top])[0],
        bounds=(near - 0.2, near + 0.2),
        options={"xatol": 1e-6},
    )
    return np.expm1(grid) / top, found, max(-best.fun, found.max())


def check(seed):
    """Fit one study; give its status, its shortfall in log-likelihood, and its limits' error."""
    study = small_study(seed)
    model = pmr.ProportionateMortalityLogit.from_formula(
        "y ~ 1", study, offset="off", risk=pmr.AdditiveExcess("z")
    )
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = model.fit()
        limits = result.conf_int(cols="err[z]", method="profile").iloc[0].to_numpy()
    status = result.status["err[z]"]
    named = [w for w in caught if "err[z]" in str(w.message)]
    assert len(caught) == len(named) == (status != "estimated") == (not result.converged), seed

    grid, found, best = search(study)
    inside, error = 2 * (best - found) < 3.841458820694124, 0.0
    for limit, end, edge in zip(limits, (0, -1), (-1 / study["z"].max(), np.inf), strict=True):
        if inside[end]:
            error = max(error, 0.0 if limit == edge else abs(limit / edge - 1))
        else:
            error = max(error, abs(2 * (best - heights(study, [limit])[0]) - 3.841458820694124))
    spans = limits[0] - 1e-8 <= grid[inside].min() and grid[inside].max() <= limits[1]
    return status, abs(best - result.llf), error if spans else np.inf
