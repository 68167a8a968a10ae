"""Error rates in simulated cohorts: ``python -m benchmarks.lags [STUDIES]``.

The lag scan's P value when there is no effect, and the attributable fraction's coverage.
"""

import sys

import numpy as np
import pandas as pd
from scipy import stats

import pmrlogit as pmr

from .common import coverage, print_header, print_row, replicate

LAGS = range(0, 41, 10)


def cohort(rng, size):
    """Follow workers from hire for 50 years. Lung cancer rises with age and ignores the dose."""
    hired = rng.uniform(18, 45, size)
    periods = pd.DataFrame({"id": range(size), "start": hired})
    periods["stop"] = hired + rng.exponential(15, size)
    periods["intensity"] = rng.gamma(2, 0.5, size) * (rng.random(size) < 0.7)
    lung, other = (
        scale * ((hired / scale) ** 6 + rng.exponential(1, size)) ** (1 / 6) for scale in (100, 82)
    )
    age = np.minimum.reduce([lung, other, hired + 50])
    cause = np.select([age == lung, age == other], ["lung", "other"], None)
    columns = {
        "id": range(size),
        "age_entry": hired,
        "age": age,
        "year": 1900 + age,
        "cause": cause,
    }
    return pd.DataFrame(columns), pmr.ExposureHistory(periods)


def scan(rng, design, nrep):
    data, history = cohort(rng, 300 if design in ("Cox", "Poisson") else 500)
    formula, options = "cause ~ dose", {"case": "lung", "control": "other"}
    if design == "logit, linear excess":
        formula, options["risk"] = "cause ~ 1", pmr.AdditiveExcess("dose")
    elif design == "matched on age":
        data = data.dropna().sort_values("age")
        options["strata"] = np.arange(len(data)) // 5
    elif design == "Cox":
        options = {"case": "lung", "model": pmr.CohortCox}
    elif design == "Poisson":
        data = pmr.cohort.person_years(
            data, by="id", age_breaks=range(0, 120, 2), year_breaks=[1900], means=True
        )
        options = {"model": pmr.CohortPoisson, "person_years": "person_years", "age": "mean_age"}
        formula, options["strata"] = "observed_lung ~ dose", "age_band"
    found = pmr.scan_lags(formula, data, history, LAGS, **options)
    return found.test(nrep, rng), stats.chi2.sf(found.table["statistic"].max(), 1)


def fraction(rng, design, size=1500):
    """Two in five are exposed, at three times a constant rate, and are followed for 20 years."""
    exposed = rng.random(size) < 0.4
    death = rng.exponential(1 / (0.002 * (1 + 2 * exposed)))
    data = pd.DataFrame({"z": 1 * exposed, "age": np.minimum(death, 20), "case": death < 20})
    if design == "Cox":
        model = pmr.CohortCox.from_formula("case ~ z", data, entry=None)
    else:
        model = pmr.CohortPoisson.from_formula("case ~ z", data, person_years="age")
    found = model.fit().attributable_fraction({"z": 0})
    return found.lower, found.upper


def main(studies):
    print_header("model", "studies", "nrep", "P < 0.05", "the best lag's own")
    # With these numbers of simulations an exact test rejects 4.98% and 4.76% of the time.
    for design in ("logit", "logit, linear excess", "matched on age", "Poisson", "Cox"):
        nrep = 200 if design == "logit" else 20
        ours, plain = 100 * (np.array(replicate(scan, studies, design, nrep)) < 0.05).mean(axis=0)
        print_row(design, studies, nrep, f"{ours:.1f}%", f"{plain:.1f}%")
    cases = np.array([0.6, 0.4]) * -np.expm1(-20 * np.array([0.002, 0.006]))
    truth = 2 / 3 * cases[1] / cases.sum()
    print_header("attributable fraction", "studies", "95% interval covers")
    for design in ("Poisson", "Cox"):
        ends = np.array(replicate(fraction, 2 * studies, design)).T
        print_row(design, 2 * studies, f"{coverage(*ends, truth):.1f}%")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 1000)
