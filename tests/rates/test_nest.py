"""A cause that holds others and more besides, and rates selected for one group."""

import pickle

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import pmrlogit as pmr
from pmrlogit import cohort
from pmrlogit.exceptions import ValueWarning

SHARES = {"All cancers": 0.25, "Lung cancer": 0.08, "Leukaemia": 0.01, "Heart": 0.45}
CAUSES = ["Lung cancer"] * 20 + ["Leukaemia"] * 3 + ["All cancers"] * 17 + ["Heart"] * 60
DEATHS = pd.DataFrame({"id": range(100), "cause": CAUSES, "age": 65, "year": 1975.5})
DEATHS = DEATHS.assign(age_entry=64.75, dose=np.arange(100) % 7)
HELD = {"All cancers": ["Lung cancer", "Leukaemia"]}
SAID = "By their names, 'All cancers' may overlap 'Lung cancer', 'Leukaemia'"


def table(**more):
    return pmr.RateTable(pd.DataFrame({"age": [60], "year": 1975} | SHARES | more))


def fit(deaths, rates, case):
    return pmr.ProportionateMortalityLogit.from_formula(
        "cause ~ dose", deaths, rates=rates, case=case, control="Heart"
    )


ANALYSES = [
    lambda data, rates, case: cohort.mortality_table(data, rates),
    lambda data, rates, case: cohort.mortality_table(data, rates, kind="smr", causes=case),
    lambda data, rates, case: cohort.smr(data, rates, case=case),
    lambda data, rates, case: cohort.mortality_odds_ratio(data, rates, case=case, control="Heart"),
    fit,
]


def test_deaths_from_the_parts_count_in_the_wider_cause():
    rates = pickle.loads(pickle.dumps(table(**{"All causes": 1}).nest(HELD)))
    found = cohort.mortality_table(DEATHS, rates)
    assert found.loc["All cancers"][:3].tolist() == approx([40, 25, 1.6])
    among = cohort.mortality_table(DEATHS, rates, among="All cancers")
    assert among.loc["Lung cancer"][:2].tolist() == approx([20, 40 * 0.08 / 0.25])
    assert cohort.smr(DEATHS, rates, case="All cancers")["observed"].iloc[0] == 40
    assert fit(DEATHS, rates, "All cancers").endog.sum() == 40
    # Without a total, the denominator has the parts once.
    found = cohort.mortality_table(DEATHS, table().nest(HELD))
    assert found.loc["Heart", "expected"] == approx(100 * 0.45 / 0.7)


@pytest.mark.parametrize("analysis", ANALYSES)
def test_names_that_suggest_it_are_refused_until_settled(analysis):
    with pytest.raises(ValueError, match=SAID):
        analysis(DEATHS, table(), "All cancers")
    analysis(DEATHS, table().nest({"All cancers": []}), "All cancers")


def test_a_map_says_how_causes_nest(tmp_path):
    (tmp_path / "map.csv").write_text(
        "cause,icd9\nall cancers,140-208\nlung cancer,162\nleukaemia,204"
    )
    codes = pmr.read_icd_map(tmp_path / "map.csv")
    with pytest.raises(ValueError, match="does not know that 'All cancers' holds 'Lung cancer'"):
        cohort.classify(["162", "151"], codes, 9, rates=table())
    rates = table().nest(codes)
    causes = cohort.classify(["162", "151"], codes, 9, rates=rates)
    found = cohort.mortality_table(DEATHS[:2].assign(cause=causes), rates)
    assert found["observed"].tolist() == [2, 1, 0, 0]


def test_what_a_part_holds_its_holder_does():
    rates = table().nest({"Lung cancer": "Leukaemia"}).nest({"All cancers": "Lung cancer"})
    assert rates.others("Heart") == ["All cancers"]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"Lung cancer": ["Heart"]}, "By their rates"),
        ({"All cancers": ["Lugn"]}, "no cause 'Lugn'"),
        ({"both": ["Lung cancer"]}, "is the sum of"),
        ({"Heart": ["Leukaemia"]}, "the one cannot hold the other"),
        (["All cancers"], "Give a dict"),
    ],
)
def test_what_cannot_be_is_refused(given, message):
    with pytest.raises(ValueError, match=message):
        table().combine(both=["Heart", "Leukaemia"]).nest(given)


@pytest.mark.parametrize("analysis", ANALYSES)
def test_mens_rates_for_women_are_refused(analysis):
    frame = pd.DataFrame({"sex": ["M", "F"], "age": 60, "year": 1975} | SHARES)
    men = pmr.RateTable(frame, by="sex").nest(HELD).select(sex="M")
    with pytest.raises(ValueError, match="those of sex 'M', but column 'sex' has 'F' in 1 row"):
        analysis(DEATHS.assign(sex=["F"] + ["M"] * 99), men, "Lung cancer")
    analysis(DEATHS.assign(sex="M"), men, "Lung cancer")


def test_deaths_known_only_by_a_sum_of_the_controls_are_refused():
    rates = table().nest(HELD).combine(both=["Heart", "Leukaemia"])
    deaths = DEATHS.assign(cause=[*CAUSES[:-1], "both"])
    with pytest.raises(ValueError, match=r"'both' in 1 row \(99\).*may be any of"):
        cohort.mortality_table(deaths, rates, kind="mor", control="Heart", causes="Lung cancer")


def test_a_missing_rate_in_the_denominator():
    with pytest.raises(ValueError, match=r"The rate of 'Rare' is missing at age 60\+"):
        cohort.mortality_table(DEATHS, table(Rare=np.nan).nest(HELD))


def test_all_causes_is_every_death_though_it_adds_up_without_some():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.uniform(0.1, 0.2, (8, 3)), columns=["Heart", "Stroke", "other"])
    frame = frame.assign(age=range(40, 80, 5), year=1975, IHD=frame["Heart"] * rng.uniform(size=8))
    rates = pmr.RateTable(frame.assign(**{"All causes": frame.eval("Heart + Stroke + other")}))
    deaths = DEATHS.assign(cause=["Heart", "Stroke", "other", "IHD"] * 25)
    assert cohort.smr(deaths, rates, case="All causes")["observed"].iloc[0] == 100
    with pytest.raises(ValueError, match="adds up without 'IHD'"):
        cohort.smr(deaths, rates, case="Heart")
    found = cohort.mortality_table(deaths, rates.nest({"Heart": "IHD"}), kind="smr")
    assert found["observed"].tolist() == [100, 50, 25, 25, 25]


def test_a_cause_that_the_map_spells_otherwise(tmp_path):
    (tmp_path / "m.csv").write_text(
        "Cause,ICD-9\nAll cancers,140\u2013208\nLung cancer,162\nLeukemia,204", encoding="utf-8"
    )
    with pytest.raises(ValueError, match="no cause called 'Leukaemia'"):
        table().nest(pmr.read_icd_map(tmp_path / "m.csv"))


def test_parts_have_no_ratio_if_no_death_is_coded_so_finely():
    deaths = DEATHS.assign(cause=["All cancers", "Heart"] * 50)
    with pytest.warns(ValueWarning, match="'All cancers' in 50 rows"):
        found = cohort.mortality_table(deaths, table().nest(HELD))
    assert found["estimate"].isna().tolist() == [False, True, True, False]


@pytest.mark.parametrize(
    ("sexes", "wrong"), [(["Female", "Male"], "'Female'"), (["f", "f"], "'f'"), ([1, 2], "2")]
)
def test_other_spellings_of_the_groups_not_selected(sexes, wrong):
    frame = pd.DataFrame({"sex": ["M", "F"], "age": 60, "year": 1975} | SHARES)
    men = pmr.RateTable(frame, by="sex").nest(HELD).select(sex="M")
    with pytest.raises(ValueError, match=f"column 'sex' has {wrong} in"):
        cohort.mortality_table(DEATHS.assign(sex=sexes * 50), men)
    cohort.mortality_table(DEATHS.assign(sex="Male"), men)
