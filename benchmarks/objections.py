"""Control causes, confounding, power and a cohort's bounds: ``python -m benchmarks.objections``.

Name ``controls``, ``smoking``, ``power`` or ``bounds`` to run one alone. Every cohort is simulated
here from each worker's latent ages at death, without the package.
"""

import sys

import numpy as np
import pandas as pd
from scipy import integrate, stats

import pmrlogit as pmr

from .common import coverage, print_header, print_row, replicate

Logit = pmr.ProportionateMortalityLogit
# Each cause's cumulative hazard is (age / scale) ** shape.
CAUSES = {"lung": (125, 6), "heart": (93, 7), "stroke": (104, 9), "injury": (700, 1.2)}
CAUSES["other"] = (100, 5)
CONTROLS = list(CAUSES)[1:]
AGES = np.arange(0, 140, 0.25)
RATES = pmr.RateTable(
    pd.DataFrame(
        {"age": AGES, "year": "1900-2099"}
        | {
            cause: (((AGES + 0.25) / scale) ** shape - (AGES / scale) ** shape) / 0.25
            for cause, (scale, shape) in CAUSES.items()
        }
    )
)


def follow(rng, size, risks, end=80):
    """Follow workers from 30 to `end`. `risks` has their relative risks for some causes."""
    latent = [
        scale
        * ((30 / scale) ** shape + rng.exponential(1, size) / risks.get(cause, 1)) ** (1 / shape)
        for cause, (scale, shape) in CAUSES.items()
    ]
    ages = np.column_stack([*latent, np.full(size, end)])
    cause = np.array([*CAUSES, None])[ages.argmin(axis=1)]
    return pd.DataFrame({"age_entry": 30, "age": ages.min(axis=1), "year": 1970, "cause": cause})


def screen(rng, size, doubled, options):
    exposed = rng.random(size) < 0.4
    risks = {"lung": 1 + exposed, doubled: 1 + exposed}
    data, options = follow(rng, size, risks).assign(z=1 * exposed), {"rates": RATES} | options
    found = pmr.screen_controls("cause ~ z", data, case="lung", control=CONTROLS, **options)
    return found.homogeneity["pvalue"], found.table["controls"].iloc[0]


def controls():
    print_header("design", "controls", "exposure doubles", "studies", "P < 0.05")
    matched = {"strata": {"age": 10}, "rates": None}
    for name, size, options in (("rates", 400, {}), ("rates", 1500, {}), ("matched", 800, matched)):
        for doubled in (None, "heart", "injury"):
            studies = 300 if doubled else 2000 if name == "rates" else 1000
            pvalues, deaths = np.array(replicate(screen, studies, size, doubled, options)).T
            rate = 100 * np.mean(pvalues < 0.05)
            print_row(name, f"{deaths.mean():.0f}", doubled or "none", studies, f"{rate:.1f}%")


def confounded(rng, shares, case_rr, control_rr, effect):
    """Give the estimate, and its corrections by the prevalences at risk and at hire."""
    exposed = rng.random(size := 100_000) < 0.5
    level = (rng.random(size)[:, None] < np.cumsum(shares, axis=1)[1 * exposed]).sum(axis=1)
    # The levels are counted from the last.
    of_case, of_control = (np.append(1, rr[::-1])[level] for rr in (case_rr, control_rr))
    risks = {"lung": 0.2 * of_case * (1 + exposed)}
    risks |= dict.fromkeys(CONTROLS, 0.6 * of_control * np.where(exposed, effect, 1))
    data = follow(rng, size, risks).assign(z=1 * exposed)
    result = Logit.from_formula("cause ~ z", data, case="lung", control=CONTROLS, rates=RATES).fit()
    # A survey of the living would be taken at about the age at which the cases die.
    alive = data["age"].to_numpy() > data.query("cause == 'lung'")["age"].mean()
    living = [
        np.bincount(level[alive & own])[:0:-1] / (alive & own).sum() for own in (~exposed, exposed)
    ]
    assumed = {"case_rr": case_rr, "control_rr": control_rr, "control_effect": effect}
    corrected = (
        result.bias_analysis({"z": 1}, {"z": 0}, unexposed=p[0], exposed=p[1], **assumed).estimate
        for p in (living, shares)
    )
    return np.exp(result.params["z"]), *corrected


def smoking():
    print_header("smoking", "uncorrected", "by those at risk", "by those hired")
    for name, *design in (
        ("70% against 40%", [[0.4], [0.7]], [10], [1.7], 1),
        ("two levels", [[0.25, 0.3], [0.2, 0.6]], [4, 15], [1.3, 2.2], 1),
        ("70% against 40%; exposure raises the controls by 30%", [[0.4], [0.7]], [10], [1.7], 1.3),
    ):
        crude, right, hired = np.exp(np.log(replicate(confounded, 100, *design)).mean(axis=0))
        print_row(name, f"{crude:.3f}", f"{right:.3f}", f"{hired:.3f}")


def dosed(rng, size, design):
    """Build a model of a cohort in which a dose adds 0.4 to the relative risk for each unit."""
    dose = rng.exponential(1, size) * (rng.random(size) < 0.6)
    data = follow(rng, size, {"lung": 1 + 0.4 * dose}).assign(dose=dose)
    options = {"case": "lung", "risk": pmr.AdditiveExcess("dose")}
    if design == "Cox":
        return pmr.CohortCox.from_formula("cause ~ 1", data, **options)
    options["control"] = CONTROLS
    if design == "unmatched":
        return Logit.from_formula("cause ~ 1", data, rates=RATES, **options)
    data = data.dropna().sample(frac=1, random_state=rng)
    cases, others = (data[(data["cause"] == "lung") == side] for side in (True, False))
    if design == "matched on age":
        return Logit.from_formula("cause ~ 1", data, strata={"age": 10}, **options)
    # Two controls for each case, from the same ten years of age.
    sets = [
        part.assign(set=part.groupby(part["age"] // 10).cumcount() // each)
        for part, each in ((cases, 1), (others, 2))
    ]
    return Logit.from_formula(
        "cause ~ 1", pd.concat(sets), strata={"age": 10, "set": None}, **options
    )


def fresh(rng, size, design):
    model = dosed(rng, size, design)
    result = model.fit()
    return 2 * (result.llf - model.fit(fixed={"err[dose]": 0}).llf), result.nobs


def power():
    print_header(
        "two-by-two table", "closed form", "simulated", "deaths for 80%: closed form", "found"
    )
    for exposed, unexposed, share, ratio in (
        (200, 400, 0.2, 1.8),
        (500, 500, 0.1, 1.5),
        (60, 240, 0.3, 2.5),
    ):
        sizes, p = np.array([exposed, unexposed]), np.array([ratio, 1]) * share / (1 - share)
        p /= 1 + p
        # The noncentrality is the statistic of the expected table.
        pooled = sizes @ p / sizes.sum()
        shift = np.sqrt(2 * sizes @ stats.entropy([p, 1 - p], [[pooled], [1 - pooled]]))
        closed = stats.ncx2.sf(stats.chi2.isf(0.05, 1), 1, shift**2)
        needed = sizes.sum() * ((stats.norm.isf(0.025) + stats.norm.ppf(0.8)) / shift) ** 2
        table = pd.DataFrame({"z": [1, 0], "cases": sizes // 5, "controls": sizes - sizes // 5})
        truth = {"Intercept": np.log(share / (1 - share)), "z": np.log(ratio)}
        found = Logit.from_formula("cases + controls ~ z", table).power(
            truth, test="z", nrep=20_000, rng=1
        )
        name = f"{exposed}:{unexposed}, {share:.0%} cases, odds ratio {ratio}"
        print_row(
            name, f"{closed:.3f}", f"{found.estimate:.3f}", f"{needed:.0f}", found.deaths_needed()
        )
    print_header("additive excess", "deaths", "fresh cohorts reject", "power", "difference in s.e.")
    for design in ("unmatched", "matched on age", "sets of 1:2", "Cox"):
        statistics, deaths = np.array(replicate(fresh, 2000, 1500, design)).T
        rate = np.mean(statistics > stats.chi2.isf(0.05, 1))
        pilot = dosed(np.random.default_rng(1), 7500, design)
        found = pilot.power(
            {"err[dose]": 0.4}, test="err[dose]", deaths=deaths.mean(), nrep=2000, rng=1, n_jobs=-1
        )
        gap = (found.estimate - rate) / np.hypot(found.se, np.sqrt(rate * (1 - rate) / 2000))
        print_row(
            design, f"{deaths.mean():.0f}", f"{rate:.3f}", f"{found.estimate:.3f}", f"{gap:+.1f}"
        )


def true_bound(breaks, ratio, scale):
    """Give the exposed's cases by 80 that must have been caused, and all of them, by quadrature."""
    ages = np.linspace(30, 80, 50_001)
    disease, other = (
        rates(breaks, scale)[k][np.searchsorted(breaks, ages, "right") - 1] for k in (0, 1)
    )
    unexposed, exposed = (
        r * disease * np.exp(-integrate.cumulative_trapezoid(r * disease + other, ages, initial=0))
        for r in (1, ratio)
    )
    return np.array(
        [integrate.trapezoid(f, ages) for f in (np.maximum(exposed - unexposed, 0), exposed)]
    )


def rates(breaks, scale):
    middles = (np.array(breaks) + np.append(breaks[1:], 80)) / 2
    return scale * 0.002 * (middles / 55) ** 4, 0.012 * (middles / 55) ** 5


def limits(rng, size, breaks, ratio, scales, late):
    exposed, level = rng.random(size) < 0.4, rng.integers(len(scales), size=size)
    ages, edges = [], np.append(breaks, 1000)
    for cause, risk in enumerate([np.where(exposed, ratio, 1) * np.array(scales)[level], 1]):
        reached = np.append(0, np.cumsum(rates(breaks, 1)[cause] * np.diff(edges)))
        ages.append(np.interp(rng.exponential(1, size) / risk, reached, edges))
    ages = np.column_stack([*ages, np.full(size, 80)])
    data = pd.DataFrame({"age": ages.min(axis=1), "exposed": exposed, "level": level})
    data["cause"] = np.array(["lung", "other", None])[ages.argmin(axis=1)]
    data["age_entry"] = np.maximum(rng.uniform(20, 55, size), 30) if late else 30
    data = data[data["age"] > data["age_entry"]]
    options = {"exposed": "exposed", "disease": "lung", "by": "level" if scales[1:] else None}
    found = pmr.Contrast.from_cohort(data, breaks, rng=rng, **options).etiologic_fraction(80)
    ends = found.to_frame()[["lower_bound", "lower_bound_lower", "lower_bound_upper"]].iloc[0]
    return *ends, np.sum(data["exposed"] & (data["cause"] == "lung"))


def bounds():
    print_header(
        "cohort", "relative risk", "exposed cases", "true bound", "mean estimate", "mean limit",
        "above the truth", "interval covers",
    )  # fmt: skip
    for name, size, breaks, scales, late in (
        ("one piece", 1000, [30], [1], False),
        ("5 pieces", 300, range(30, 80, 10), [1], False),
        ("5 pieces", 1500, range(30, 80, 10), [1], False),
        ("5 pieces", 30_000, range(30, 80, 10), [1], False),
        ("10 pieces, late entry", 1500, range(30, 80, 5), [1], True),
        ("3 pieces in each of 3 levels", 1500, [30, 50, 65], [0.3, 1, 4], False),
    ):
        for ratio in (1, 2):
            caused, cases = sum(true_bound(list(breaks), ratio, scale) for scale in scales)
            truth, design = caused / cases, (size, list(breaks), ratio, scales, late)
            estimate, lower, upper, cases = np.array(replicate(limits, 2000, *design)).T
            above = 100 * np.mean(lower > truth)
            figures = (f"{x:.3f}" for x in (truth, np.nanmean(estimate), np.nanmean(lower)))
            print_row(
                name, ratio, f"{cases.mean():.0f}", *figures, f"{above:.1f}%",
                f"{coverage(lower, upper, truth):.1f}%",
            )  # fmt: skip


if __name__ == "__main__":
    parts = {part.__name__: part for part in (controls, smoking, power, bounds)}
    for name in sys.argv[1:] or parts:
        parts[name]()
