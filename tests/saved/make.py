"""What the saved files hold, and the script that writes those of one release.

    python -m tests.saved.make FORMAT [NAME ...]

It uses only names that the package has, so with an earlier commit's package first on the path it
writes that commit's format. It never replaces a file.
"""

import inspect
import pickle
import sys
import warnings

import numpy as np
import pandas as pd

import pmrlogit as pmr

from ..helpers import HERE, Model, nickel, nickel_by_year, nickel_deaths
from . import users

SPLINES = (
    "cause ~ bs(exposure, df=2, degree=2) + bs(age_first, df=4)"
    " + cr(age, df=3, constraints='center')"
    " + cc(year % 10, df=2, constraints='center') + standardize(np.log(center(year) + 100), ddof=1)"
)
TENSOR = "cause ~ te(cr(age, df=3), cr(center(year), df=3), constraints='center')"


def periods():
    """Invent exposure periods: the source has none."""
    deaths = nickel_deaths()
    frame = pd.DataFrame({"id": deaths.id, "start": deaths.age_first, "intensity": deaths.exposure})
    return frame.assign(stop=frame["start"] + 10)


def dated():
    """Give the deaths a column for each way of holding a date."""
    deaths = nickel_deaths()
    days = pd.Timestamp("1970") + pd.to_timedelta(((deaths.year - 1970) * 365).round(), "D")
    return deaths.assign(
        died=days,
        day=days.dt.date.where(deaths.id % 7 > 0, None),
        zoned=days.dt.tz_localize("UTC"),
        month=days.dt.to_period("M"),
    )


def _matched():
    deaths = nickel_deaths()
    deaths["hired"] = np.where(deaths["age_first"] < 25, "young", "old")
    model = nickel(
        "cause ~ hired + bs(age, df=3) + np.log(center(year) + 100) + offset(age / 100)",
        deaths,
        strata={"age": 20, "year": 10},
        risk=pmr.AdditiveExcess("exposure", modifiers="standardize(age_first)"),
    )
    return model.fit(cov_type="HC0"), deaths[:5]


def _tabulated():
    deaths = nickel_deaths()
    model = nickel(data=deaths, strata={"age": 5}, set_weights=1 + deaths["age"] // 5 % 3)
    return model.fit(cov_type="cluster", cov_kwds={"groups": "id"}), deaths[:5]


def _multistage():
    model = nickel("cause ~ 1", risk=pmr.Multistage(pmr.ExposureHistory(periods())))
    return model.fit(fixed={"affected_stage": 1}), nickel_deaths()[:5]


def _from_jobs():
    deaths = nickel_deaths().drop_duplicates("id").assign(born=lambda d: d.year - d.age)
    jobs = deaths.assign(start=deaths["born"] + deaths["age_first"], intensity=deaths["exposure"])
    read = pmr.ExposureHistory.from_jobs
    options = {"no_jobs": "unexposed"} if "no_jobs" in inspect.signature(read).parameters else {}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "No jobs|Started before age")
        history = read(jobs.assign(stop=jobs["start"] + 10)[1:], deaths, **options)
    model = nickel("cause ~ 1", deaths, risk=pmr.Multistage(history))
    return model.fit(fixed={"stages": 3, "affected_stage": 1}), deaths[:5]


def _arrays():
    deaths = nickel_deaths()
    exog = np.column_stack([np.ones(len(deaths)), deaths["exposure"]])
    return Model(deaths["y"].to_numpy(), exog, freq_weights=deaths.id % 3).fit(), exog[:5]


def _stripped():
    result = nickel("cause ~ pd.cut(exposure, [-1, 0, 4, 30])", ln_rr="free").fit(firth=True)
    result.remove_data()
    return result, nickel_deaths()[:5]


def _custom():
    # From text, so that the file holds the function itself and no path.
    linear = eval("lambda params, data: 1 + params['b'] * data['exposure']", {})
    return nickel("cause ~ 1", risk=pmr.CustomRisk(linear, {"b": 0.1})).fit(), nickel_deaths()[:5]


def _subclass():
    model = users.Plant.from_formula("y ~ exposure", nickel_deaths(), offset="ln_rr")
    model.site = "Clydach"
    return model.fit(), nickel_deaths()[:5]


def _scaled():
    return nickel("cause ~ 1", risk=users.Scaled(10)).fit(), nickel_deaths()[:5]


def _surveyed():
    history = users.Surveyed(periods()[:5])
    history.source = "survey"
    return history


def _cox():
    men, history = nickel_by_year()
    doses, risk = {"dose": history.cumulative}, pmr.AdditiveExcess("dose")
    model = pmr.CohortCox.from_formula(
        "cause ~ young", men[:150], case="lung", exposures=doses, risk=risk, strata="early"
    )
    return model.fit(), men[:5].assign(dose=3)


def _calibrated():
    deaths = nickel_deaths().query("birth_year >= 1890")
    risk = pmr.AdditiveExcess("exposure", modifiers="I(age_first - 20)")
    result = nickel("cause ~ 1", deaths, risk=risk).fit()
    result.summary(method="calibrated", nrep=99, rng=1)
    result.remove_data()
    return result, deaths[:5]


def _clustered():
    deaths = nickel_deaths().assign(plant=lambda d: d["id"] % 8)
    model = nickel("cause ~ 1", deaths, risk=pmr.AdditiveExcess("exposure"))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pmr.exceptions.InvalidTestWarning)  # 0.2.0 gave one.
        result = model.fit(cov_type="cluster", cov_kwds={"groups": "plant"})
    result.remove_data()
    return result, deaths[:5]


def _poisson():
    cells = pmr.cohort.person_years(
        pmr.datasets.load_nickel(), by="exposure", age_breaks=[20, 60], year_breaks=[1930]
    )
    model = pmr.CohortPoisson.from_formula(
        "observed_lung ~ rcs(exposure, [1, 4, 10]) + age_band", cells, person_years="person_years"
    )
    return model.fit(), cells[:5]


# Each gives a result, and rows to predict for.
FITS = {
    "nickel": lambda: (nickel().fit(), nickel_deaths()[:5]),
    "matched": _matched,
    "tabulated": _tabulated,
    "multistage": _multistage,
    "jobs": _from_jobs,
    "arrays": _arrays,
    "stripped": _stripped,
    "custom": _custom,
    "scaled": _scaled,
    "subclass": _subclass,
    "spline": lambda: (nickel(SPLINES).fit(), nickel_deaths()[:5]),
    "tensor": lambda: (nickel(TENSOR).fit(), nickel_deaths()[:5]),
    "cox": _cox,
    "poisson": _poisson,
    "calibrated": _calibrated,
    "clustered": _clustered,
    "firth": lambda: (nickel().fit(firth=True), nickel_deaths()[:5]),
    "dates": lambda: (nickel(data=dated()).fit(), nickel_deaths()[:5]),
}


def _kept():
    """Give other things that scripts keep with plain pickle, and that hold nothing of pandas'."""
    result = nickel().fit()
    return {
        "contrast": pmr.Contrast(pmr.Hazards([0], 0.10), pmr.Hazards([0], 0.05)),
        "excess": pmr.AdditiveExcess("exposure"),
        "custom": pmr.CustomRisk(users.linear, {"b": 0.1}, columns="exposure"),
        "summary": result.summary(),
        "test": result.score_test("age + year"),
        "names": [Model, type(result), pmr.compare, pmr.read_rates, pmr.read_table],
    }


OBJECTS = {
    "kept": _kept,
    "surveyed": _surveyed,
    "rates": lambda: pmr.datasets.load_england_wales_rates().combine(airways=["lung", "nasal"]),
    "history": lambda: pmr.ExposureHistory(periods()),
}

if __name__ == "__main__":
    for name in sys.argv[2:] or FITS | OBJECTS:
        with open(HERE / "saved" / f"format{sys.argv[1]}_{name}.pickle", "xb") as file:
            if name in OBJECTS:
                pickle.dump(OBJECTS[name](), file, protocol=4)
            else:
                result = FITS[name]()[0]
                result.summary()  # So that the file holds what a summary leaves in the fit's memo.
                result.save(file)
