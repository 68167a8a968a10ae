"""A contrast's hazards, for a person with other fitted factors than the exposure."""

import pickle
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pmrlogit as pmr

from ..helpers import Model, simulated, simulated_histories

TABLE = pd.DataFrame({"age": [0], "year": 1900, "lung": 0.001, "heart": 0.01, "rest": 0.02})
LIFE = {"rates": pmr.RateTable(TABLE).extend(), "case": "lung", "birth_year": 1910, "start_age": 25}
# The dose doubles the odds, and smoking multiplies them by 6.
CELLS = pd.DataFrame(
    {"z": [0, 1, 0, 1], "smokes": [0, 0, 1, 1], "cases": [5, 10, 30, 60], "controls": 40}
)
PERSON, NO_DOSE = {"z": 1, "smokes": 1}, {"z": 0}
SMOKER = [12 / 3.5, 6 / 3.5]  # Against the controls, of whom half smoke.
# The dose's excess is 1, and 4 in smokers.
MODIFIED = CELLS.assign(cases=[5, 10, 5, 25])
BY_SMOKING = pmr.AdditiveExcess("z", modifiers="smokes")


def fit(terms="z + smokes", data=CELLS, **options):
    return Model.from_formula(f"cases + controls ~ {terms}", data, **options).fit()


def multiples(result, person, reference=NO_DOSE, **options):
    """Give the exposed's and the unexposed's last rates of the case cause, over the table's."""
    found = result.contrast(person, reference, **LIFE | options)
    return pytest.approx([found.exposed.disease[-1] / 0.001, found.unexposed.disease[-1] / 0.001])


def with_limits(quantity, share=0.5):
    """Give a function of PERSON's rates, exposed and not, and its range over Wald's region."""
    # The model fits CELLS exactly, so a cell's log odds has variance 1 / cases + 1 / controls.
    exog = np.column_stack([np.ones(4), CELLS[["z", "smokes"]]])
    cov = np.linalg.inv(exog.T / CELLS.eval("1 / cases + 1 / controls").to_numpy() @ exog)
    root, turn = np.linalg.cholesky(cov[1:, 1:]), np.linspace(0, 2 * np.pi, 9999)
    edge = stats.norm.isf(0.025) * root @ [np.cos(turn), np.sin(turn)]
    dose, smoking = np.array([[2], [6]]) * np.exp(edge)
    level = 0.001 * smoking / (share * smoking + 1 - share)
    around, middle = quantity(level * dose, level), 0.006 / (5 * share + 1)
    return pytest.approx([quantity(2 * middle, middle), around.min(), around.max()], 1e-5)


def test_a_smokers_bounds_and_years_lost():
    found = fit().contrast(PERSON, NO_DOSE, **LIFE)
    rate = 0.001 * SMOKER[1]
    bound = found.probability_of_causation(65).lower_bound
    assert bound == pytest.approx(1 - np.exp(40 * rate) / 2)
    assert found.years_of_life_lost(65) == pytest.approx(0.5 / (0.03 + rate))

    def cases(rate):  # In the 35 years from 25 to 60, with other deaths at 0.03 a year.
        return rate / (rate + 0.03) * (1 - np.exp(-35 * (rate + 0.03)))

    limits = pickle.loads(pickle.dumps(found)).conf_int("excess_fraction", 60).iloc[0]
    assert limits.tolist() == with_limits(lambda high, low: 1 - cases(low) / cases(high))


@pytest.mark.parametrize("smokes", [CELLS["smokes"], CELLS["smokes"] == 1])
def test_the_baseline_may_be_a_share(smokes):
    result, level = fit(data=CELLS.assign(smokes=smokes)), 6 / (0.6 + 0.4 * 6)
    assert multiples(result, PERSON, baseline={"smokes": 0.4}) == [2 * level, level]
    assert multiples(result, {"z": 1}, baseline={"smokes": 0.4}) == [2, 1]
    assert multiples(result, PERSON, baseline_smr=0.5) == [6 / 3.5, 3 / 3.5]
    assert multiples(result, PERSON, baseline={"smokes": 0}) == [12, 6]


def test_the_table_describes_the_controls_mix_however_it_is_coded():
    habits = CELLS.assign(habit=["never", "never", "daily", "daily"], mass=[20, 20, 30, 30])
    person = {"z": 1, "habit": "daily", "mass": 30}
    for terms in ("z + C(habit, Treatment('never'))", "z + habit", "0 + habit + z", "z + mass"):
        assert multiples(fit(terms, habits), person) == SMOKER
    assert multiples(fit("z + habit", habits), person | {"habit": "never"}) == [2 / 3.5, 1 / 3.5]
    shares = {"habit": {"never": 0.8, "daily": 0.2}}
    assert multiples(fit("z + habit", habits), person, baseline=shares) == [6, 3]
    bands = fit("z + pd.cut(mass, [0, 25, 50])", CELLS.assign(mass=[20, 21, 30, 31]))
    assert multiples(bands, person) == SMOKER
    filled = fit("z + smokes.fillna(1)", CELLS.assign(smokes=[0, 0, np.nan, 1]))
    assert multiples(filled, {"z": 1, "smokes": np.nan}) == SMOKER
    arrays = Model(CELLS[["cases", "controls"]], CELLS[["z", "smokes"]].assign(const=1.0)).fit()
    assert multiples(arrays, PERSON) == SMOKER


def test_doses_that_add():
    data = CELLS.assign(cases=[5, 10, 30, 35])
    result = fit("1", data, risk=pmr.AdditiveExcess("z + smokes"))
    assert multiples(result, PERSON) == [7 / 3.5, 6 / 3.5]
    assert multiples(result, PERSON, None) == [7, 1]
    assert multiples(result, PERSON, baseline={"smokes": 0.4}) == [7 / 3, 2]
    assert multiples(result, PERSON, None, baseline={"smokes": 0.4}) == [7 / 3, 1 / 3]
    assert multiples(fit("smokes", risk=pmr.AdditiveExcess("z")), PERSON, None) == SMOKER
    assert multiples(fit("z + smokes + offset(smokes)"), PERSON) == SMOKER


def test_a_reference_is_the_baseline_unless_it_is_a_lower_dose():
    assert multiples(fit(), {"z": 3, "smokes": 0}, {"z": 1}) == [8 / 3.5, 2 / 3.5]
    guarded = fit("guard + smokes", CELLS.assign(guard=1 - CELLS["z"]))
    assert multiples(guarded, {"guard": 0, "smokes": 1}, {"guard": 1}) == SMOKER


def test_age_and_the_tables_groups_do_not_count():
    data = simulated(0, excess=0.5).assign(
        age=lambda d: 60 + 8 * d["x"], sex=lambda d: d["set"] % 2
    )
    data = data.assign(band=pd.cut(data["age"], 3).astype(str), older=data["age"] - 60)
    rates = pmr.RateTable(pd.concat([TABLE.assign(sex=0), TABLE.assign(sex=1)]), by="sex").extend()
    person = data.iloc[0].to_dict() | {"z": 1, "sex": 1}
    for terms in ("age + sex", "band", "older"):
        result = Model.from_formula(f"y ~ z + {terms}", data).fit()
        assert multiples(result, person, rates=rates) == [np.exp(result.params["z"]), 1]
    result = Model.from_formula("y ~ z + age + w:age", data).fit()
    level = 1 / np.exp(result.params["w:age"] * (data.query("y == 0")["w"] - 2) * 99.5).mean()
    assert multiples(result, {"z": 1, "w": 2}, last_age=99.5, step=0.5) == [
        np.exp(result.params["z"]) * level,
        level,
    ]


def test_a_multistage_dose_is_another_factor():
    deaths, spells = simulated_histories(0, 500)
    result = Model.from_formula(
        "y ~ x", deaths.assign(x=deaths["id"] % 2), risk=pmr.Multistage(spells)
    ).fit(fixed={"stages": 5, "affected_stage": 2})
    person, factor = {"id": 1, "x": 1}, np.exp(result.params["x"])
    dose, capped = (
        result.relative_risk(person | {"age": 100}, reference)["estimate"].item()
        for reference in (None, {"intensity": 0.01})
    )
    mean = np.exp(result.params["x"] * (deaths.query("y == 0")["id"] % 2)).mean()
    assert multiples(result, person, None, step=1) == [dose * factor / mean, factor / mean]
    assert multiples(result, person, {"x": 0}, step=1) == [dose * factor, dose]
    assert multiples(result, person, {"intensity": 0.01}, step=1) == [
        dose * factor / mean,
        dose * factor / capped / mean,
    ]


@pytest.mark.parametrize("reference", [None, NO_DOSE])
def test_a_control_risk_multiplies_the_control_causes(reference):
    counts = CELLS.melt(["z", "smokes"], var_name="cause", value_name="n")
    deaths = counts.replace({"cases": "lung", "controls": "heart"}).assign(age=60, year=1970)
    risks = {"risk": pmr.AdditiveExcess("z"), "control_risk": pmr.AdditiveExcess("z + smokes")}
    causes = {"case": "lung", "control": "heart", "rates": LIFE["rates"], "freq_weights": "n"}
    model = Model.from_formula("cause ~ smokes", deaths, **causes, **risks)
    result = model.fit(fixed={"control_err[z]": 0.5, "control_err[smokes]": 1})
    found = result.contrast(PERSON, reference, **LIFE)
    expected = 0.02 + 0.01 * np.array([2.5, 2]) / 1.5
    assert [found.exposed.other[0], found.unexposed.other[0]] == pytest.approx(expected)


def test_without_the_deaths_the_mix_must_be_stated():
    result = fit()
    found = result.contrast(PERSON, NO_DOSE, **LIFE)
    result.remove_data()
    bounds = found.probability_of_causation(60).to_frame().iloc[0]
    for name, quantity in {
        "lower_bound": lambda high, low: np.maximum(1 - low / high * np.exp(35 * (high - low)), 0),
        "assigned_share": lambda high, low: 1 - low / high,
        "upper_bound": lambda high, low: 1.0 * (high > low),
    }.items():
        assert bounds[[name, f"{name}_lower", f"{name}_upper"]].tolist() == with_limits(quantity)
    assert multiples(result, {"z": 1}) == [2, 1]
    assert multiples(result, PERSON, baseline={"smokes": 0.5}) == SMOKER
    with pytest.raises(ValueError, match=r"mix of 'smokes'.*remove_data.*baseline="):
        result.contrast(PERSON, NO_DOSE, **LIFE)


def test_a_modifier_alone_needs_no_mix():
    model = Model.from_formula("cases + controls ~ 1", MODIFIED, risk=BY_SMOKING)
    (result := model.fit(fixed={"err_mod[smokes]": np.log(4)})).remove_data()
    assert multiples(result, PERSON) == [5, 1]


@pytest.mark.parametrize("term", ["I(smokes > 0)", "I(smokes == 1)"])
def test_a_share_passes_through_a_comparison(term):
    (result := fit(f"z + {term}")).remove_data()
    assert multiples(result, PERSON, baseline={"smokes": 0.4}) == [4, 2]
    with pytest.raises(ValueError, match="0.4 for 40%"):
        multiples(result, PERSON, baseline={"smokes": 40})


def test_a_factor_at_its_baseline_needs_no_value_of_what_modifies_it():
    data = simulated(0, excess=0.5).assign(age=lambda d: 60 + 4 * d["x"], s=lambda d: d["set"] % 2)
    data["ages"] = pd.cut(data["age"], [0, 60, 99]).astype(str)
    for term in ("bs(age, df=3)", "ages"):
        result = Model.from_formula(f"y ~ z + s * {term}", data).fit()
        found = multiples(result, {"z": 1, "s": 0}, baseline={"s": 0})
        assert found == [np.exp(result.params["z"]), 1]
    with pytest.raises(ValueError, match="depends on 'ages'"):
        multiples(result, {"z": 1, "s": 1})


def test_the_year_of_birth_does_not_count_under_another_name():
    data = simulated(0, excess=0.5).assign(age=lambda d: 60 + 4 * d["x"])
    data = data.assign(born=1890 + data["set"] % 30).eval("year = born + age")
    result = Model.from_formula("y ~ z + born", data).fit()
    assert multiples(result, {"z": 1, "born": 1910}) == [np.exp(result.params["z"]), 1]


def test_a_person_from_a_database():
    person = pytest.importorskip("polars").DataFrame([{"z": Decimal(3), "smokes": Decimal(1)}])
    found = multiples(fit(), person, {"z": Decimal(1)}, baseline={"smokes": Decimal("0.4")})
    assert found == [16, 4]


def test_a_rate_beyond_any_number_is_refused():
    with pytest.raises(ValueError, match="Check the units"):
        multiples(fit(), {"z": 1, "smokes": 1000})


def test_a_dose_can_depend_on_the_calendar():
    person = {"z": lambda rows: (rows["age"] > 1960 - rows["birth_year"]).astype(int)}
    found = fit().contrast(person, NO_DOSE, **LIFE).probability_of_causation([49, 51])
    assert found.assigned_share == pytest.approx([0, 0.5])


def test_bad_input():
    result = fit()
    for baseline, message in (
        ({"smoke": 1}, "Did you mean 'smokes'"),
        ({"smokes": np.nan}, "one value"),
        (0.4, "must map"),
        ({"smokes": {0: 0.5, 1: 0.4}}, "add up to 0.9"),
    ):
        with pytest.raises(ValueError, match=message):
            result.contrast(PERSON, NO_DOSE, baseline=baseline, **LIFE)
    for person, message in (({"smoke": 1}, "has 'smoke', but"), ({"smokes": None}, "Fill it in")):
        with pytest.raises(ValueError, match=message):
            multiples(result, {"z": 1} | person)
    with pytest.raises(ValueError, match="baseline gives 'smokes' the value 'often'"):
        multiples(
            fit(data=CELLS.assign(smokes=list("nnyy"))), {"z": 1}, baseline={"smokes": "often"}
        )
