"""How a covariate is written changes no relative risk, bound or year lost."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special

import pmrlogit as pmr

from ..helpers import RATES, Model

pytestmark = pytest.mark.filterwarnings("ignore::pmrlogit.exceptions.PmrlogitWarning")
CAUSES, TERMS = {"case": "lung", "control": "other", "rates": RATES}, "habit + mass + crew"
EXCESS = pmr.AdditiveExcess("dose")
MODELS = {
    "log-linear": lambda d: Model.from_formula(f"cause ~ dose + {TERMS}", d, **CAUSES),
    "interactions": lambda d: Model.from_formula("cause ~ dose * crew + habit * mass", d, **CAUSES),
    "excess": lambda d: Model.from_formula(f"cause ~ {TERMS}", d, risk=EXCESS, **CAUSES),
    "modified": lambda d: Model.from_formula(
        "cause ~ habit + crew", d, risk=pmr.AdditiveExcess("dose", "mass"), **CAUSES
    ),
    "matched": lambda d: Model.from_formula(
        f"cause ~ dose + {TERMS}", d, strata={"age": 10}, **CAUSES
    ),
    "Cox": lambda d: pmr.CohortCox.from_formula(f"cause ~ dose + {TERMS}", d, case="lung"),
    "Poisson": lambda d: pmr.CohortPoisson.from_formula(
        f"lung ~ dose + {TERMS}", d, expected="time"
    ),
}


def study(rng, size=300):
    habit, crew, mass = (
        rng.integers(3, size=size),
        rng.integers(2, size=size),
        rng.normal(size=size),
    )
    dose, age = rng.exponential(2, size) * (rng.random(size) < 0.7), rng.uniform(45, 80, size)
    lung = rng.random(size) < special.expit(np.log1p(dose) + habit / 2 + crew / 2 + mass / 3 - 2)
    return pd.DataFrame(
        {"habit": np.array(list("abc"))[habit], "crew": crew, "mass": mass, "dose": dose}
        | {"age": age, "age_entry": 40.0, "year": rng.uniform(1950, 1975, size), "time": age - 40}
        | {"lung": 1 * lung, "cause": np.where(lung, "lung", "other")}
    )


def rewritten(data, rng):
    """Rename and reorder the levels, move and stretch the number, and shuffle the rows."""
    names = rng.permutation(["never", "former", "current"])
    habit = data["habit"].map(dict(zip("abc", names, strict=True)))
    if rng.random() < 0.5:
        habit = pd.Categorical(habit, rng.permutation(names))
    crews = [(1, 0), (1, 2), (True, False), ("yes", "no")][rng.integers(4)]
    mass = (data["mass"] + rng.uniform(-4, 4)) * rng.choice([-1, 1]) * 10 ** rng.uniform(-2, 2)
    changed = data.assign(habit=habit, crew=data["crew"].map(dict(enumerate(crews))), mass=mass)
    return changed.sample(frac=1, random_state=rng)


def figures(model, data):
    """Give the estimates, and then the figures that have confidence limits among them."""
    result, none = model(data).fit(), {"dose": 0}
    person = data.loc[0, ["habit", "crew", "mass"]].to_dict() | {"dose": 3}
    options = {"rates": RATES, "case": "lung", "start_age": 40}
    contrast = result.contrast(person, none, birth_year=1900, **options)
    cases = result.compensation(none, **options).cases.sort_index()
    estimates = [cases, contrast.years_of_life_lost(65), contrast.etiologic_fraction().lower_bound]
    fraction = result.attributable_fraction(none)
    limits = [
        result.relative_risk(person, none)[["estimate", "lower", "upper"]],
        [fraction.estimate, fraction.lower, fraction.upper],
        contrast.probability_of_causation(65).to_frame(),
        contrast.conf_int("years_of_life_lost", 65),
    ]
    return [np.concatenate(list(map(np.ravel, parts))) for parts in (estimates, limits)]


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("name", MODELS)
def test_recoding_a_covariate_changes_nothing(name, seed):
    rng = np.random.default_rng([seed, list(MODELS).index(name)])
    data = study(rng)
    plain, other = (figures(MODELS[name], each) for each in (data, rewritten(data, rng)))
    assert_allclose(other[0], plain[0], rtol=1e-6, atol=1e-8, equal_nan=False)
    assert_allclose(other[1], plain[1], rtol=1e-4, atol=1e-6, equal_nan=False)


@pytest.mark.parametrize("clock", ["age", "year"])
def test_age_or_year_on_another_scale_still_runs_on(clock):
    data = study(np.random.default_rng(5)).eval(f"scaled = ({clock} - 60) / 10")
    options, found = {"rates": RATES, "start_age": 40}, []
    for term in (clock, "scaled"):
        result = Model.from_formula(f"cause ~ dose * {term}", data, **CAUSES).fit()
        cases = result.compensation({"dose": 0}, **options).cases
        result.remove_data()
        contrast = result.contrast({"dose": 3}, {"dose": 0}, birth_year=1900, **options)
        found.append(np.append(cases, contrast.probability_of_causation(65).lower_bound))
    assert_allclose(*found, rtol=1e-6, atol=1e-8)
