"""A risk that replaces a cause's reference rates loses their division by sex."""

import numpy as np
import pandas as pd
import pytest

import pmrlogit as pmr

from ..helpers import RATES, Model, simulated_histories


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
def test_it_warns_if_nothing_takes_their_place(build, terms, options):
    with pytest.warns(pmr.exceptions.ValueWarning, match=r"Nothing allows for sex.*C\(sex\)"):
        build(terms, **options)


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
def test_a_term_strata_one_sex_or_the_whole_table_will_do(build, terms, options, recwarn):
    build(terms, **options)
    assert not [w for w in recwarn if "Nothing allows" in str(w.message)]
