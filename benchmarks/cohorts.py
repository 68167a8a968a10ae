"""Cox and Poisson fits beside R's, on simulated cohorts: ``python -m benchmarks.cohorts``."""

import numpy as np
import pandas as pd

import pmrlogit as pmr

from .common import in_python, in_r, print_header, print_row

TERMS = ["dose", "x1", "x2", "x3", "x4"]


def workers(size=1_000_000):
    """Follow workers from a late entry, to the day; about a tenth are cases."""
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(size, 5)), columns=TERMS)
    frame["dose"] = rng.exponential(1, size)
    enter, risk = rng.uniform(20, 50, size), np.exp(frame.to_numpy() @ [0.2, 0.1, -0.1, 0.3, 0])
    death = 110 * ((enter / 110) ** 5 + rng.exponential(1, size) / risk) ** 0.2
    leave = np.minimum(death, enter + rng.uniform(5, 55, size))
    days = {"age_entry": np.floor(enter * 365.25), "age": np.ceil(leave * 365.25)}
    return frame.assign(case=1 * (death == leave), **{k: v / 365.25 for k, v in days.items()})


def fixed_cox():
    data = workers()
    return lambda: pmr.CohortCox.from_formula(f"case ~ {' + '.join(TERMS)}", data).fit().params


def changing_cox(risk, always):
    """Follow 100,000 workers, and keep 2,000 of the cases. Some are exposed `always`."""
    people, history = pmr.cohort.simulate_workers(100_000, rng=1)
    if always:
        periods = history.to_frame()
        history = pmr.ExposureHistory(
            periods.assign(stop=np.inf, intensity=periods.intensity + 0.1)
        )
    doses = {"dose": lambda rows: history.cumulative(rows, lag=5)}
    data = pmr.cohort.simulate(
        people, pmr.datasets.load_england_wales_rates().extend(), case="lung", end_year=1980,
        exposures=doses, risk=lambda rows: 1 + 0.02 * rows["dose"], rng=2,
    )  # fmt: skip
    data["case"] = data.index.isin(data.query("cause == 'lung'").sample(2000, random_state=0).index)
    formula = "case ~ birth_year" + " + dose" * (risk is None)
    return lambda: (
        pmr.CohortCox.from_formula(formula, data, exposures=doses, risk=risk).fit().params
    )


def cells(size=100_000, strata=5000):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"stratum": np.arange(size) % strata, "years": rng.gamma(2, 500, size)})
    frame["dose"] = rng.exponential(1, size) * (rng.random(size) < 0.8)
    rates = np.exp(rng.normal(-7.5, 0.5, strata))[frame["stratum"]] * (1 + 0.4 * frame["dose"])
    return frame.assign(deaths=rng.poisson(rates * frame["years"]))


def poisson():
    options = {"person_years": "years", "strata": "stratum", "risk": pmr.AdditiveExcess("dose")}
    data = cells()
    return lambda: pmr.CohortPoisson.from_formula("deaths ~ 1", data, **options).fit().params


GNM = """{
  excess <- function(dose) list(predictors = list(err = 1), variables = list(substitute(dose)),
    term = function(p, v) sprintf("log(1 + %s * %s)", p, v))
  class(excess) <- "nonlin"
  assign("excess", excess, globalenv())
  gnm(deaths ~ -1 + excess(dose) + offset(log(years)), eliminate = factor(stratum),
    family = poisson, data = d, start = 0.1, verbose = FALSE)
}"""


def cost(found):
    return found.get("problem") or f"{found['seconds']:.3g} s, {found['memory']:,.0f} MB"


def compare(work, ours, peer, theirs):
    cells = [work, cost(ours), peer, cost(theirs), ""]
    if "problem" not in ours | theirs:
        np.testing.assert_allclose(ours["params"], theirs["params"], rtol=1e-4, atol=1e-6)
        ratio = theirs["seconds"] / ours["seconds"]
        cells[4] = f"{ratio:.1f}"
    print_row(*cells)


def main():
    print_header("work", "pmrlogit", "peer", "peer's cost", "times faster")
    call = f"coxph(Surv(age_entry, age, case) ~ {' + '.join(TERMS)}, d)"
    work, ours = "Cox: 1,000,000 workers, 5 covariates", in_python(fixed_cox, repeats=3)
    compare(work, ours, "R coxph", in_r("survival", call, workers()))
    work, ours = "Poisson excess risk: 100,000 cells, 5,000 strata", in_python(poisson)
    compare(work, ours, "R gnm, eliminate", in_r("gnm", GNM, cells()))
    for name, risk, always in (
        ("log-linear", None, False),
        ("additive", pmr.AdditiveExcess("dose"), False),
        ("log-linear, all exposed for life", None, True),
    ):
        ours = in_python(changing_cox, risk, always, repeats=1)
        work = f"Cox: 100,000 workers, 2,000 cases, a changing dose; {name}"
        print_row(work, cost(ours), "", "", "")


if __name__ == "__main__":
    main()
