"""Coverage of the attributable fraction's interval, in simulated studies of 800 deaths.

python -m benchmarks.attribution [STUDIES]
"""

import sys
from contextlib import nullcontext
from unittest import mock

import numpy as np

import pmrlogit as pmr
from benchmarks.common import coverage, print_header, print_row, replicate, sample_deaths, verdict
from benchmarks.population import population

Model = pmr.ProportionateMortalityLogit
DESIGNS = {
    "unmatched": {"offset": "ln_rr"},
    "unmatched, additive excess": {"offset": "ln_rr", "risk": pmr.AdditiveExcess("dose")},
    "200 sets of 1:3": {"offset": "ln_rr", "strata": "set"},
    "matched in 5-year bands (42 strata)": {"strata": {"age": 5, "year": 5}},
    "matched in 10-year bands (12 strata)": {"strata": {"age": 10, "year": 10}, "offset": "ln_rr"},
    "the same, if its variance were summed over strata": {
        "strata": {"age": 10, "year": 10},
        "offset": "ln_rr",
    },
}


def odds_and_truth(design):
    people, _, odds = population()
    additive = "additive" in design
    risk = 1 + 0.1 * people["dose"] if additive else np.exp(0.04 * people["dose"])
    weights = odds["additive excess" if additive else "log-linear"].to_numpy()
    return weights, 1 - np.average(1 / risk, weights=weights)


def study(rng, design):
    deaths = sample_deaths(rng, population()[0], odds_and_truth(design)[0], 200, 600)
    formula = "y ~ 1" if "additive" in design else "y ~ dose"
    result = Model.from_formula(
        formula, deaths.assign(set=deaths.index % 200), **DESIGNS[design]
    ).fit()
    with (
        mock.patch("pmrlogit._results.attributable._FEW_SETS", 0)
        if "if" in design.split()
        else nullcontext()
    ):
        found = result.attributable_fraction({"dose": 0})
    return found.estimate, found.lower, found.upper


if __name__ == "__main__":
    times = int(sys.argv[1]) if sys.argv[1:] else 2000
    print_header("design", "true fraction", "mean estimate", "covers", "93.5-96.5%")
    for design in DESIGNS:
        (estimate, *limits), truth = (
            np.array(replicate(study, times, design)).T,
            odds_and_truth(design)[1],
        )
        covers = coverage(*limits, truth)
        print_row(
            design,
            f"{truth:.3f}",
            f"{estimate.mean():.3f}",
            f"{covers:.1f}%",
            verdict(93.5 <= covers <= 96.5),
        )
