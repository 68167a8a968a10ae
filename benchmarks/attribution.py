"""Coverage of the attributable fraction's interval, in simulated studies.

python -m benchmarks.attribution [STUDIES]
"""

import sys
from functools import partial

import numpy as np
import pandas as pd

import pmrlogit as pmr
from benchmarks.common import coverage, print_header, print_row, replicate, sample_deaths
from benchmarks.population import odds_and_truth, population

Model = pmr.ProportionateMortalityLogit
ODDS_RATIO = 3


def of_population(rng, strata=None, offset=True, additive=False):
    """Fit 200 cases and 600 controls with a continuous dose; `strata` numbers their strata."""
    weights, truth = odds_and_truth("additive" if additive else "log-linear")
    deaths = sample_deaths(rng, population()[0], weights, 200, 600)
    if additive:
        model = Model.from_formula("y ~ 1", deaths, offset="ln_rr", risk=pmr.AdditiveExcess("dose"))
    else:  # Arrays take half the time of a formula.
        exog, ln_rr = deaths[["dose"]].assign(const=1.0), deaths["ln_rr"].to_numpy() * offset
        model = Model(deaths["y"], exog, offset=ln_rr, strata=strata and strata(deaths))
    result = model.fit()
    found = result.attributable_fraction({"dose": 0})
    return {"all": (truth, found.estimate, found.lower, found.upper)}


def groups(width):
    return lambda deaths: (deaths["age"] // width * 1000 + deaths["year"] // width).to_numpy()


def of_groups(rng, sizes, shares=(0.25,), by=None, clustered=False, exposed=False):
    """Fit counts from groups of so many cases, each with twice as many controls.

    Each group draws from `shares` the share of its controls that is exposed. `by` puts the groups
    in levels, of which the first is followed.
    """
    sizes, shares = np.array(sizes), np.array(shares)
    of_cases = ODDS_RATIO * shares / (1 + (ODDS_RATIO - 1) * shares)
    kinds = rng.integers(len(shares), size=len(sizes))
    cases, controls = rng.binomial(sizes, of_cases[kinds]), rng.binomial(2 * sizes, shares[kinds])
    groups = np.tile(np.arange(len(sizes)), 2)
    counts = np.block([[cases, sizes - cases], [controls, 2 * sizes - controls]]).T
    exog = pd.DataFrame({"x": np.repeat([1.0, 0.0], len(sizes)), "const": 1.0})
    if clustered:
        result = Model(counts, exog).fit(cov_type="cluster", cov_kwds={"groups": groups})
    else:
        result = Model(counts, exog, strata=groups).fit()
    levels = None if by is None else np.tile(by, 2)
    table = result.attributable_fraction({"x": 0}, by=levels).to_frame()
    share, limits = 1 - 1 / ODDS_RATIO, ["estimate", "lower", "upper"]
    found = {"all": (of_cases.mean() * share, *table.iloc[0][limits])}
    if by is not None:
        found["first level"] = (of_cases.mean() * share, *table.iloc[1][limits])
    if exposed:
        among = result.attributable_fraction({"x": 0}, "exposed")
        found["exposed"] = (share, among.estimate, among.lower, among.upper)
    return found


DESIGNS = {
    "unmatched": of_population,
    "unmatched, additive excess": partial(of_population, additive=True),
    "200 sets of 1:3": partial(of_population, strata=lambda deaths: np.arange(800) % 200),
    "5-year groups (42 strata)": partial(of_population, strata=groups(5), offset=False),
    "10-year groups (12 strata)": partial(of_population, strata=groups(10)),
    "20 strata of 60 cases, by stratum": partial(of_groups, sizes=[60] * 20, by=range(20)),
    "strata of 400 and 300 cases and 20 of 4, by size": partial(
        of_groups, sizes=[4] * 20 + [400, 300], by=[0] * 20 + [1, 1], exposed=True
    ),
    "a stratum of 80 cases and 150 sets of 1:2, by size": partial(
        of_groups, sizes=[80] + [1] * 150, by=[0] + [1] * 150
    ),
    "90 sets of 3:6 that differ in exposure, by thirds": partial(
        of_groups, sizes=[3] * 90, shares=(0.05, 0.6), by=np.arange(90) % 3, exposed=True
    ),
    "4 clusters of 100 cases": partial(of_groups, sizes=[100] * 4, clustered=True),
    "12 clusters of 10 to 120 cases, by cluster": partial(
        of_groups, sizes=range(120, 0, -10), by=range(12), clustered=True
    ),
}


if __name__ == "__main__":
    times = int(sys.argv[1]) if sys.argv[1:] else 2000
    print_header("design", "cases", "true fraction", "mean estimate", "covers")
    for design, study in DESIGNS.items():
        studies = replicate(study, times)
        for cases in studies[0]:
            truth, estimate, lower, upper = np.array([found[cases] for found in studies]).T
            covers = coverage(lower, upper, truth)
            figures = f"{truth[0]:.3f}", f"{estimate.mean():.3f}", f"{covers:.1f}%"
            print_row(design, cases, *figures)
