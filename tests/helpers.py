"""Data and independent calculations that several test files use."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import pmrlogit as pmr

Model = pmr.ProportionateMortalityLogit
HERE = Path(__file__).parent
RATES = pmr.datasets.load_england_wales_rates().extend()


def reference(name):
    """Read what the R script of this name in tests/reference printed."""
    return json.loads((HERE / "reference" / f"{name}.json").read_text())


R, R_COHORT = reference("nickel"), reference("nickel_cohort")
# The nickel workers' slope with ln RR fixed, and their additive excess, with standard errors.
SLOPE, SLOPE_SE = (R["ln_rr_fixed"][figure][1] for figure in ("params", "bse"))
EXCESS, EXCESS_SE = (R["additive"][figure][1] for figure in ("params", "bse"))


def shared(name):
    """Find a data file that may not be distributed with the project, or skip."""
    path = HERE.parents[1] / "shared" / "data" / name
    if not path.exists():
        pytest.skip(f"{name} is not distributed with pmrlogit and is not in ../shared/data")
    return path


def r_writer():
    """Give the package that writes R's files, or skip: it needs Python 3.11."""
    return pytest.importorskip("rdata", minversion="1")


def printed(name):
    cases = json.loads(shared("published/printed.json").read_text())
    case = next(case for case in cases if case["name"] == name)
    return case, pd.read_csv(shared(f"published/{case['data']}"))


def to_digits(text):
    """Match a printed figure to its last digit."""
    return pytest.approx(float(text), abs=0.5000001 * 10.0 ** -len(text.partition(".")[2]))


def to_places(figure, places):
    """Match a computed figure, rounded to so many decimal places, to its last digit."""
    return to_digits(f"{figure:.{places}f}")


def nickel(formula="cause ~ exposure", data=None, **options):
    data = pmr.datasets.load_nickel() if data is None else data
    options = {"case": "lung", "control": "other", "rates": RATES} | options
    return Model.from_formula(formula, data, **options)


def nickel_deaths():
    deaths = pmr.datasets.load_nickel().query("cause in ['lung', 'other']")
    ln_rr = RATES.log_ratio(deaths, "lung", "other")
    return deaths.assign(y=(deaths["cause"] == "lung").astype(int), ln_rr=ln_rr)


def simulated(seed, size=300, excess=0.0):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(
        {
            "x": rng.normal(size=size),
            "z": rng.exponential(2, size) * (rng.random(size) < 0.7),
            "w": rng.normal(size=size),
            "off": rng.normal(0, 0.5, size),
            "job": rng.choice(["clerk", "furnace", "yard"], size),
            "set": rng.integers(size // 8, size=size),
            "copies": rng.integers(1, 4, size),
        }
    )
    eta = -1 + 0.5 * frame["x"] + frame["off"] + np.log1p(excess * frame["z"])
    return frame.assign(y=(rng.random(size) < expit(eta)).astype(int))


def table(*cells):
    """Make grouped data from (dose, cases, controls) triples."""
    return pd.DataFrame(cells, columns=["z", "cases", "controls"])


def differences(function, at, step=1e-5):
    at = np.asarray(at, dtype=float)
    moves = step * np.eye(len(at))
    return np.array([(function(at + move) - function(at - move)) / (2 * step) for move in moves])


@cache
def us_white_male_rates():
    every = pmr.read_rates(shared("us_119ucod_recent.rda")).select(sex="M", race="W")
    lung, heart = "MN of trachea, bronchus, and lung", "Diseases of the heart (Major)"
    return every.combine(lung=lung, other=every.others(lung), heart=heart, all=every.causes[:119])


def miners():
    history = pmr.ExposureHistory(pd.read_csv(shared("miners_radon.csv")))
    deaths = pd.read_csv(shared("miners_deaths.csv"))
    return deaths.assign(radon=history.cumulative(deaths, lag=5)), history


def simulated_histories(seed, size, stages=5.0, stage=2.0, potency=3.0):
    """Simulate deaths under the multistage model for a whole-number stage, by polynomials."""
    rng = np.random.default_rng(seed)
    age, start = rng.uniform(40, 85, size), rng.uniform(1, 60, size)
    stop, level = start + rng.uniform(2, 25, size), rng.exponential(2, size)
    spells = pd.DataFrame({"id": range(size), "start": start, "stop": stop, "intensity": level})
    x = np.polynomial.Polynomial([0, 1])
    area = (x ** int(stage - 1) * (1 - x) ** int(stages - stage - 1)).integ()
    dose = level * (area(np.minimum(stop / age, 1)) - area(np.minimum(start / age, 1))) / area(1)
    exposed = np.arange(size) % 4 > 0
    odds = 0.3 * (age / 60) ** (stages - 1) * (1 + potency * dose * exposed)
    y = rng.random(size) < odds / (1 + odds)
    return pd.DataFrame({"id": range(size), "age": age, "y": y}), pmr.ExposureHistory(
        spells[exposed]
    )


def nickel_by_year():
    """Give the cohort of tests/reference/cox.R, in whole years, and its invented doses."""
    men = pmr.datasets.load_nickel()
    men = men.assign(
        born=men["year"] - men["age"],
        age_entry=np.floor(men["age_entry"]),
        age=np.floor(men["age"]) + 1,
        early=1 * (men["birth_year"] < 1890),
        young=men["age_first"] / 10,
    )
    periods = men.assign(start=men["age_first"], intensity=men["exposure"] / 30)
    history = pmr.ExposureHistory(periods.assign(stop=periods["start"] + 30))
    return men.assign(year=men["born"] + men["age"]), history
