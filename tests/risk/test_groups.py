"""A risk that replaces a cause's reference rates keeps their division by sex."""

import numpy as np
import pandas as pd
import pytest

import pmrlogit as pmr

from ..helpers import RATES, Model, simulated_histories

STAGES = {"stages": 5, "affected_stage": 2}


@pytest.fixture(scope="module")
def build(tmp_path_factory):
    path, table = tmp_path_factory.mktemp("rates") / "rates.csv", RATES.to_frame()
    women = table.assign(sex="F", lung=table["lung"] / 4)
    pd.concat([table.assign(sex="M"), women]).to_csv(path, index=False)
    rates, (deaths, history) = pmr.read_rates(path).extend(), simulated_histories(0, 120)[:2]
    male = np.arange(len(deaths)) % 2
    deaths = deaths.assign(sex=np.where(male, "M", "F"), male=male, year=1970)
    deaths["cause"] = np.where(deaths["y"], "lung", "other")
    options = {"case": "lung", "control": "other", "rates": rates, "risk": pmr.Multistage(history)}
    return lambda terms, **more: Model.from_formula(f"cause ~ {terms}", deaths, **options | more)


@pytest.mark.parametrize(
    ("terms", "options"), [("1", {}), ("age:C(sex)", {}), ("1", {"strata": {"age": 10}})]
)
def test_a_term_is_added_if_nothing_takes_their_place(build, terms, options):
    found, stated = build(terms, **options), build(f"{terms} + C(sex)", **options)
    assert sorted(found.exog_names) == sorted(stated.exog_names)
    assert found.fit(fixed=STAGES).llf == pytest.approx(stated.fit(fixed=STAGES).llf)


@pytest.mark.parametrize(
    ("terms", "options"),
    [
        ("C(sex)", {}),
        ("male", {}),
        ("1", {"strata": "sex"}),
        ("1", {"subset": np.arange(120) % 2 == 1}),
        ("1", {"risk": pmr.AdditiveExcess("age")}),
    ],
)
def test_a_term_strata_one_sex_or_the_whole_table_will_do(build, terms, options):
    assert sum("sex" in name for name in build(terms, **options).exog_names) == ("sex" in terms)


def test_sex_is_not_taken_for_a_potency():
    """Men have four times the rate and most of the exposure, which does nothing."""
    cells = pd.MultiIndex.from_product([["M", "F"], np.arange(52.5, 80, 5), [0, 1]])
    cells = cells.to_frame(False, ["sex", "age", "on"]).assign(year=1970.5, id=range(24))
    male = cells["sex"] == "M"
    cells = cells.assign(lung=(1 + 3 * male) * (cells["age"] / 300) ** 4, other=0.01)
    cells["controls"] = np.where(male == cells["on"], 90_000, 10_000)
    cells["cases"] = (cells["controls"] * cells["lung"] / cells["other"]).round()
    table = cells.query("on == 0").assign(age=cells["age"] - 2.5, year="1900-1999")
    rates = pmr.RateTable(table[["sex", "age", "year", "lung", "other"]], by="sex")
    history = pmr.ExposureHistory(cells[["id"]].assign(start=20, stop=45, intensity=cells["on"]))
    options = {"case": "lung", "control": "other", "rates": rates, "risk": pmr.Multistage(history)}
    result = Model.from_formula("cases + controls ~ 1", cells, **options).fit(fixed=STAGES)
    assert result.params["potency"] == pytest.approx(0, abs=0.001)
    assert result.params["C(sex)[T.M]"] == pytest.approx(np.log(4), abs=0.001)
