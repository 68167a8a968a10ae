"""Coverage of the default 95% intervals, down to 15 cases and 4 clusters.

    python -m benchmarks.calibration [SHARE [WORD ...]]

SHARE multiplies the number of studies in every row, and the words pick the rows that have them all.
Every study counts: a fit that raises, or a limit that is not found, is a miss. Bias is that of the
median, as some estimates are infinite.
"""

import sys

import numpy as np
from scipy import special

import pmrlogit as pmr
from benchmarks.common import coverage, print_header, print_row, replicate, sample_deaths
from benchmarks.population import odds_and_truth, population

FRACTION = "attributable fraction"
TRUTH = {
    "log-linear": {"dose": 0.04},
    "additive": {"err[dose]": 0.1},
    "multistage": {"stages": 5.0, "potency": 3.0},
    "free stage": {"stages": 5.0, "affected_stage": 2.0, "potency": 3.0},
    "modifier": {"err[dose]": 0.1, "err_mod[decades]": -0.5},
    "linear": {FRACTION: odds_and_truth("additive")[1]},
}
DRAWN_FROM = {"free stage": "multistage", "linear": "additive"}
SMALL, MIDDLE, LARGE = (30, 60), (43, 215), (142, 710)  # Those of Robins & Blevins' tables.
STUDIES = {"log-linear": 4000, "additive": 2000, "multistage": 1000, "modifier": 800}
ROWS = [  # The design, the risk, the cases and the others, and the number of studies.
    *(
        ("unmatched", risk, size, STUDIES[risk])
        for risk in STUDIES
        for size in (SMALL, MIDDLE, LARGE)
    ),
    *(("unmatched", "free stage", size, number) for size, number in ((SMALL, 400), (MIDDLE, 200))),
    *(
        (design, risk, size, STUDIES[risk])
        for design, size in (
            ("matched", SMALL),
            ("matched", MIDDLE),
            ("Poisson", (30, 270)),
            ("Cox", (30, 270)),
            ("4 clusters", (120, 360)),
            ("12 clusters", (120, 360)),
        )
        for risk in ("log-linear", "additive")
    ),
    *(("unmatched", "linear", size, 2000) for size in ((15, 60), SMALL, MIDDLE)),
]


def cohort(rng, risk, cases, others):
    """Follow some of the population at constant rates, until so many have died of the cause."""
    people, _, odds = population()
    workers = people.iloc[rng.choice(len(people), cases + others)].reset_index(drop=True)
    relative = odds[risk].to_numpy() / np.exp(people["ln_rr"].to_numpy())
    deaths = rng.exponential(100 / relative[workers["id"]])
    end = np.sort(deaths)[cases - 1]
    return workers.drop(columns="id").assign(time=np.minimum(deaths, end), y=1 * (deaths <= end))


def in_plants(rng, risk, plants, cases, others):
    """Draw deaths in plants that differ in dose, and whose causes are correlated within each.

    A normal copula with a correlation of 0.05 leaves each death's own odds as the model has them.
    """
    people, _, odds = population()
    deaths = people.iloc[rng.choice(len(people), size := cases + others)].reset_index(drop=True)
    order = (deaths["dose"].rank() / size + rng.normal(size=size)).rank(method="first") - 1
    plant = (order * plants // size).to_numpy(int)
    own = odds[risk].to_numpy()[deaths["id"]] * cases / others / np.median(odds[risk])
    luck = np.sqrt(0.05) * rng.normal(size=plants)[plant] + np.sqrt(0.95) * rng.normal(size=size)
    return deaths.drop(columns="id").assign(
        plant=plant, y=1 * (special.ndtr(luck) < own / (1 + own))
    )


def fit(rng, design, risk, size):
    people, history, odds = population()
    fitting = {"fixed": {"affected_stage": 2}} if risk == "multistage" else {}
    risk, model = DRAWN_FROM.get(risk, risk), pmr.ProportionateMortalityLogit
    formula = "y ~ dose" if risk == "log-linear" else "y ~ 1"
    options = {
        "log-linear": {},
        "additive": {"risk": pmr.AdditiveExcess("dose")},
        "multistage": {"risk": pmr.Multistage(history, id="worker")},
        "modifier": {"risk": pmr.AdditiveExcess("dose", modifiers="decades")},
    }[risk]
    if design == "Poisson":
        model, options = pmr.CohortPoisson, options | {"person_years": "time"}
    elif design == "Cox":
        model, options = pmr.CohortCox, options | {"entry": None, "age": "time"}
    elif design == "matched":
        options["strata"] = {"age": 5, "year": 5}
    else:
        options["offset"] = "off" if risk == "multistage" else "ln_rr"
    if design in ("Poisson", "Cox"):
        data = cohort(rng, risk, *size)
    elif design.endswith("clusters"):
        data = in_plants(rng, risk, int(design.split()[0]), *size)
        fitting |= {"cov_type": "cluster", "cov_kwds": {"groups": "plant"}}
    else:
        data = sample_deaths(rng, people, odds[risk].to_numpy(), *size)
    return model.from_formula(formula, data, **options).fit(**fitting)


def study(rng, design, risk, size):
    """Give each estimate, its default limits, regularity, and whether they and P disagree on 0."""
    found = np.full((len(TRUTH[risk]), 5), np.nan)
    try:
        result = fit(rng, design, risk, size)
        for row, name in zip(found, TRUTH[risk], strict=True):
            if name == FRACTION:
                fraction, name = result.attributable_fraction(), "err[dose]"
                estimate, lower, upper = fraction.estimate, fraction.lower, fraction.upper
            else:
                estimate, (lower, upper) = result.params[name], result.conf_int(cols=name).iloc[0]
            pvalue = result.pvalues[name]
            at_odds = pvalue >= 0 and (pvalue < 0.05) == (lower <= 0 <= upper)
            row[:] = estimate, lower, upper, result.converged, at_odds
    except Exception as error:
        print(f"A study of {design}, {risk}, {size} raised {error!r}", file=sys.stderr)
    return found


def main(share, words):
    print_header(
        "design", "risk", "true value", "cases:others", "studies", "median bias", "covers, %",
        "too high, %", "too low, %", "irregular", "failed", "at odds with P",
    )  # fmt: skip
    for design, risk, size, studies in ROWS:
        label = "{}:{}".format(*size)
        if not set(words) <= {design, risk, label}:
            continue
        found = np.array(replicate(study, studies := round(share * studies), design, risk, size))
        for (name, truth), own in zip(TRUTH[risk].items(), found.swapaxes(0, 1), strict=True):
            estimate, lower, upper, regular, at_odds = own.T
            shares = (
                coverage(lower, upper, truth),
                100 * np.mean(lower > truth),
                100 * np.mean(upper < truth),
            )
            print_row(
                design, risk, f"{name if name == FRACTION else f'`{name}`'} = {truth:.3g}", label,
                f"{studies:,}", f"{np.nanmedian(estimate) / truth - 1:+.0%}",
                *(f"{share:.1f}" for share in shares), (regular == 0).sum(),
                (np.isnan(lower) | np.isnan(upper)).sum(), (at_odds == 1).sum(),
            )  # fmt: skip


if __name__ == "__main__":
    main(float(sys.argv[1]) if sys.argv[1:] else 1.0, sys.argv[2:])
