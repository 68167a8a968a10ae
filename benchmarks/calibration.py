"""Bias, coverage and failures of the 95% intervals, down to 30 cases.

    python -m benchmarks.calibration [SHARE [WORD ...]]

SHARE multiplies the number of studies in every row, and the words pick the rows that have them all.
Every study counts: a fit that raises, or a limit that is not found, is a miss. Bias is that of the
median, as some estimates are infinite. A calibrated interval holds the profile one, so it is found
only where that misses.
"""

import sys

import numpy as np

import pmrlogit as pmr
from benchmarks.common import coverage, print_header, print_row, replicate, sample_deaths
from benchmarks.population import population

TRUTH = {
    "log-linear": {"dose": 0.04},
    "additive": {"err[dose]": 0.1},
    "multistage": {"stages": 5.0, "potency": 3.0},
    "modifier": {"err[dose]": 0.1, "err_mod[decades]": -0.5},
}
SMALL, MIDDLE, LARGE = (30, 60), (43, 215), (142, 710)  # Those of Robins & Blevins' tables.
ROWS = [  # The design, the risk, the cases and the others, and the number of studies.
    *(
        ("unmatched", risk, size, studies)
        for risk, studies in zip(TRUTH, (4000, 4000, 2000, 1000), strict=True)
        for size in (SMALL, MIDDLE, LARGE)
    ),
    *(
        (design, risk, size, 4000)
        for design, size in (
            ("matched", SMALL),
            ("matched", MIDDLE),
            ("Poisson", (30, 270)),
            ("Cox", (30, 270)),
        )
        for risk in ("log-linear", "additive")
    ),
]


def cohort(rng, risk, cases, others):
    """Follow some of the population at constant rates, until so many have died of the cause."""
    people, _, odds = population()
    workers = people.iloc[rng.choice(len(people), cases + others)].reset_index(drop=True)
    relative = odds[risk].to_numpy() / np.exp(people["ln_rr"].to_numpy())
    deaths = rng.exponential(100 / relative[workers["id"]])
    end = np.sort(deaths)[cases - 1]
    return workers.drop(columns="id").assign(time=np.minimum(deaths, end), y=1 * (deaths <= end))


def fit(rng, design, risk, size):
    people, history, odds = population()
    formula = "y ~ dose" if risk == "log-linear" else "y ~ 1"
    options = {
        "log-linear": {},
        "additive": {"risk": pmr.AdditiveExcess("dose")},
        "multistage": {"risk": pmr.Multistage(history)},
        "modifier": {"risk": pmr.AdditiveExcess("dose", modifiers="decades")},
    }[risk]
    if design == "Poisson":
        model, options = pmr.CohortPoisson, options | {"person_years": "time"}
    elif design == "Cox":
        model, options = pmr.CohortCox, options | {"entry": None, "age": "time"}
    elif design == "matched":
        model, options = (
            pmr.ProportionateMortalityLogit,
            options | {"strata": {"age": 5, "year": 5}},
        )
    else:
        offset = "off" if risk == "multistage" else "ln_rr"
        model, options = pmr.ProportionateMortalityLogit, options | {"offset": offset}
    if design in ("Poisson", "Cox"):
        data = cohort(rng, risk, *size)
    else:
        data = sample_deaths(rng, people, odds[risk].to_numpy(), *size)
    fixed = {"affected_stage": 2} if risk == "multistage" else None
    return model.from_formula(formula, data, **options).fit(fixed=fixed)


def is_calibrated(design, risk, size):
    """Pick the rows in which a default interval may need it."""
    return (design, size) == ("matched", SMALL) or risk in ("multistage", "modifier")


def study(rng, design, risk, size):
    """Give each parameter's estimate, its Wald, default and calibrated limits, and regularity."""
    found = np.full((len(TRUTH[risk]), 8), np.nan)
    try:
        result = fit(rng, design, risk, size)
        for row, (name, truth) in zip(found, TRUTH[risk].items(), strict=True):
            wald, default = (result.conf_int(cols=name, method=m).iloc[0] for m in ("wald", "auto"))
            row[:] = result.params[name], *wald, *default, *default, result.converged
            if is_calibrated(design, risk, size):
                row[5:7] = np.nan
                lower, upper = limits = result.conf_int(cols=name, method="profile").iloc[0]
                if not lower <= truth <= upper:
                    limits = result.conf_int(cols=name, method="calibrated", rng=rng).iloc[0]
                row[5:7] = limits
    except Exception as error:
        print(f"A study of {design}, {risk}, {size} raised {error!r}", file=sys.stderr)
    return found


def main(share, words):
    print_header(
        "design", "risk", "parameter", "cases:others", "studies", "median bias", "Wald", "default",
        "calibrated", "irregular", "failed",
    )  # fmt: skip
    for design, risk, size, studies in ROWS:
        label = "{}:{}".format(*size)
        if not set(words) <= {design, risk, label}:
            continue
        found = np.array(replicate(study, studies := round(share * studies), design, risk, size))
        for (name, truth), own in zip(TRUTH[risk].items(), found.swapaxes(0, 1), strict=True):
            covers = [f"{coverage(*own[:, at : at + 2].T, truth):.1f}" for at in (1, 3, 5)]
            print_row(
                design, risk, f"`{name}` = {truth:g}", label, f"{studies:,}",
                f"{np.nanmedian(own[:, 0]) / truth - 1:+.0%}", *covers[:2],
                covers[2] if is_calibrated(design, risk, size) else "", (own[:, 7] == 0).sum(),
                np.isnan(own[:, 3:7]).any(axis=1).sum(),
            )  # fmt: skip


if __name__ == "__main__":
    main(float(sys.argv[1]) if sys.argv[1:] else 1.0, sys.argv[2:])
