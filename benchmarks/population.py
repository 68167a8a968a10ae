"""The made-up population from which the simulated studies draw their deaths."""

from functools import cache

import numpy as np
import pandas as pd
from scipy.special import betainc

import pmrlogit as pmr

RATES = pmr.datasets.load_england_wales_rates()


@cache
def population(size=20_000):
    """Give the people, their history, and their odds of being a case under each model."""
    rng = np.random.default_rng(0)
    people = pd.DataFrame({"id": range(size), "age": rng.uniform(45, 80, size)})
    people["year"] = rng.uniform(1950, 1980, size)
    start, level = rng.uniform(18, 40, size), rng.gamma(2, 0.5, size) * (rng.random(size) < 0.7)
    stop = np.minimum(start + rng.uniform(1, 30, size), people["age"])
    people["dose"] = level * (stop - start)
    people["ln_rr"] = RATES.log_ratio(people, "lung", "other")
    people["off"] = -np.log(RATES.lookup(people)["other"])
    staged = level * (betainc(2, 3, stop / people["age"]) - betainc(2, 3, start / people["age"]))
    periods = pd.DataFrame({"id": people["id"], "start": start, "stop": stop, "intensity": level})
    people["decades"] = (start - 30) / 10  # Of age at first exposure.
    modified = 0.1 * people["dose"] * np.exp(-0.5 * people["decades"])
    odds = {
        "log-linear": np.exp(people["ln_rr"] + 0.04 * people["dose"]),
        "additive": np.exp(people["ln_rr"]) * (1 + 0.1 * people["dose"]),
        "modifier": np.exp(people["ln_rr"]) * (1 + modified),
        "multistage": np.exp(people["off"]) * people["age"] ** 4 * (1 + 3 * staged),
    }
    return people, pmr.ExposureHistory(periods), odds


@cache
def odds_and_truth(kind):
    """Give each death's odds of being a case, and the true attributable fraction."""
    people, _, odds = population()
    risk = np.exp(0.04 * people["dose"]) if kind == "log-linear" else 1 + 0.1 * people["dose"]
    weights = odds[kind].to_numpy()
    return weights, 1 - np.average(1 / risk, weights=weights)
