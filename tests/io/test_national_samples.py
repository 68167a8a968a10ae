"""Real files of national rates. Each figure is in LAYOUTS.md, or worked out here with pandas."""

import numpy as np
import pandas as pd
import pytest

import pmrlogit as pmr

from ..helpers import shared
from .national import noted, rate

POPULATIONS = ["ons_populations_1901_2000.xls", "ons_populations_2001_2016.xls"]


def sample(name):
    return [sample(each) for each in name] if isinstance(name, list) else shared(f"layouts/{name}")


def read(deaths, people=None, notes=(), **options):
    table = pmr.read_rates(sample(deaths), population=people and sample(people), **options)
    assert all(noted(table, text) for text in notes), table.notes
    return table


@pytest.mark.parametrize(
    ("files", "options", "cells"),
    [
        (["who_england_wales_Morticd10", "who_england_wales_pop"],
         {"groups": {"lung": "C33-C34", "ihd": "I20-I25"}}, [
            ("lung", "M", 60, 2021, 1270 / 1_712_131), ("ihd", "F", 97, 2023, 8195 / 948_511),
            ("All causes", "M", [1, 2, 3, 4], 2022, None),
        ]),
        (["who_seychelles_Morticd10", "who_seychelles_pop"], {}, [
            ("1034", "M", 55, 2021, 3 / 6922), ("All causes", "F", 90, 2021, 219 / 2302),
        ]),
        (["who_canada_Morticd9_rebuilt", "who_canada_pop"], {"notes": ["deaths whose age"]}, [
            ("B101", "M", 60, 1991, 1451 / 571_900), ("B27", "F", 85, 1992, 7200 / 209_900),
            ("All causes", "M", 3, 1992, 269 / 810_900),
        ]),
        (["hmd_sweden_Mx_5x5.txt"], {}, [
            ("All causes", "M", 64, 2004, 0.010282), ("All causes", "F", 0, 2005, 0.002433),
        ]),
        (["hmd_canada_Mx_5x1.txt"], {"years": "1970-2011"}, [
            ("All causes", "M", 60, 1970, 0.023514), ("All causes", "F", 4, 2011, 0.000146),
        ]),
        (["hmd_switzerland_Mx_1x1.txt"], {}, [
            ("All causes", "M", 60, 1990, 0.013139), ("All causes", "F", 85, 2016, 0.063324),
        ]),
        (["hcd_USA_d_short_idr.csv", "hcd_USA_e.csv"], {}, [
            ("2", "M", 60, 1979, 30_496.13 / 4_581_984.59),
            ("All causes", "M", 1, 2010, 2461.26 / 8_291_799.36),
        ]),
        (["hcd_USA_m_short_idr.csv"], {}, [
            ("2", "M", 60, 1979, 0.006656), ("All causes", "M", 1, 2010, 0.000297),
        ]),
        (["ons_icd9_1981_1982.xlsx", POPULATIONS],
         {"groups": {"lung": "162", "ihd": "410-414", "tb": "010-018"}}, [
            ("lung", "M", 60, 1981, 3739 / 1_226_800), ("ihd", "F", 85, 1982, 15_167 / 427_600),
            ("tb", "M", 65, 1982, 54 / 1_090_000),
        ]),
    ],
    ids=lambda value: value[0] if isinstance(value, list) and isinstance(value[0], str) else "",
)  # fmt: skip
def test_the_cells_of_the_layouts(files, options, cells):
    table = read(*files, **options)
    for cause, sex, age, year, expected in cells:
        if expected is None:  # The table has single years there, so they are weighted together.
            people = pd.read_csv(sample(files[1])).set_index(["Year", "Sex"]).loc[year, 1]
            found = sum(rate(table, cause, sex, a, year) * people[f"Pop{a + 2}"] for a in age)
            assert found == pytest.approx(206)
        else:
            assert rate(table, cause, sex, age, year) == pytest.approx(expected, rel=1e-12)


def test_the_open_top_of_the_cause_of_death_database(tmp_path):
    # With one year's agf lowered, every year ends at 85+.
    for name in ("hcd_USA_d_short_idr.csv", "hcd_USA_m_short_idr.csv"):
        frame = pd.read_csv(sample(name)).query("1999 <= year <= 2000")
        frame.assign(agf=np.where(frame["year"] == 1999, 1, 4)).to_csv(tmp_path / name, index=False)
    counted = pmr.read_rates(
        tmp_path / "hcd_USA_d_short_idr.csv", population=sample("hcd_USA_e.csv")
    )
    assert rate(counted, "7", "F", 99, 2000) == pytest.approx(180_267.76 / 2_895_492.16, rel=1e-7)
    assert rate(pmr.read_rates(tmp_path / name), "7", "F", 99, 2000) == pytest.approx(0.062258)


@pytest.mark.parametrize(
    ("country", "columns"),
    [("sweden", [[n] for n in range(2, 26)]),
     ("ireland", [[2], [3, 4, 5, 6], *([n] for n in range(7, 23)), [23, 24, 25]])],
)  # fmt: skip
def test_every_cell_of_other_countries(country, columns):
    files = f"more/who_{country}_Morticd10", f"more/who_{country}_pop"
    table = read(*files, groups={"lung": "C33-C34"}, other="other")
    deaths, people = (pd.read_csv(sample(name)).assign(Sex=lambda f: -f["Sex"]) for name in files)
    people = people[people["Year"] > 2020].groupby(["Sex", "Year"]).sum(numeric_only=True)
    lung, every = deaths["Cause"].str.match("C3[34]"), deaths["Cause"] == "AAA"
    for cause, rows in (("lung", lung), ("other", ~lung & ~every), ("All causes", every)):
        dead = deaths[rows].groupby(["Sex", "Year"]).sum(numeric_only=True)
        expected = [
            sum(dead[f"Deaths{n}"] for n in own) / sum(people[f"Pop{n}"] for n in own)
            for own in columns
        ]
        found = table.to_frame().pivot(index=["sex", "year"], columns="age", values=cause)
        np.testing.assert_allclose(found, np.transpose(expected), rtol=1e-12)


@pytest.mark.parametrize(
    ("files", "case", "notes"),
    [
        (["who_canada_Morticd9_rebuilt", "who_canada_pop"], "B101", ["whose age"]),
        (["who_seychelles_Morticd10", "who_seychelles_pop"], "1026", []),
        (["more/hcd_RUS_m_short_idr.csv"], "2", []),
    ],
)
def test_subtotals_are_not_counted_twice(files, case, notes):
    table = read(*files, notes=notes)
    frame = table.to_frame()
    total = frame[[case, *table.others(case)]].sum(axis=1, skipna=False)
    np.testing.assert_allclose(total, frame["All causes"], atol=8e-6 * (case == "2"))


def test_other_files_of_the_two_human_databases():
    france = pd.read_csv(sample("more/hcd_FRATNP_m_short_idr.csv")).set_index(
        ["year", "sex", "cause"]
    )
    found = rate(read("more/hcd_FRATNP_m_short_idr.csv"), "7", "F", 104, 2015)
    assert found == pytest.approx(france.loc[(2015, 2, 7), "m95p"] / 1e6)
    files = "more/jmd_japan_Deaths_1x1.txt", "more/jmd_japan_Exposures_1x1.txt"
    deaths, people = (pd.read_csv(sample(name), sep=r"\s+", skiprows=2) for name in files)
    found = read(*files).select(sex="F").to_frame().sort_values(["year", "age"])["All causes"]
    np.testing.assert_allclose(found, deaths["Female"] / people["Female"].replace(0, np.nan))


def test_an_earlier_revision_of_the_ons():
    name = "more/ons_icd7_1961_1962.xlsx"
    table = read(name, POPULATIONS[0], groups={"lung": "162-163"})
    deaths = pd.read_excel(sample(name), "icd7_2", dtype={"ICD_7": str}, engine="calamine")
    people = pd.read_excel(sample(POPULATIONS[0]), "POPLNS", engine="calamine")
    deaths = deaths.query("sex == 1 and age == '55-59'")
    time = people.query("YR == 1962 and SEX == 1 and AGE == '55-59'")["POP"].item()
    for cause, form in (("lung", "16[23]"), ("All causes", "")):
        expected = deaths["ndths"][deaths["ICD_7"].str.match(form)].sum() / time
        assert rate(table, cause, "M", 55, 1962) == pytest.approx(expected)


def test_groups_of_a_wonder_export():
    notes = ["Windows-1252", "not stated", "hides rows"]
    table = read("wonder_icd_codes_age10_2020.txt", notes=notes, groups={"car": "V49.4, V29.4"})
    assert rate(table, "car", "M", 30, 2020) == pytest.approx((41 + 323) / 23_444_379)
    assert np.isnan(rate(table, "car", "M", 0, 2020))


@pytest.mark.filterwarnings("ignore::pmrlogit.exceptions.ValueWarning")
def test_exports_for_each_sex_make_one_table():
    names = ["wonder_icd_codes_age5_men.txt", "more/wonder_icd_codes_age5_women.txt"]
    table = pmr.read_rates(sample(names), groups={"pleura": "C45.0"})
    assert rate(table, "pleura", "M", 70, 2010) == pytest.approx(637 / 102_736_281)
    women = pd.read_csv(sample(names[1]), sep="\t", encoding="cp1252", dtype=str)
    cell = women[women.isin(["C45.0"]).any(axis=1) & women.isin(["70-74"]).any(axis=1)].iloc[0]
    expected = int(cell["Deaths"]) / int(cell["Population"])
    assert rate(table, "pleura", "F", 70, 2010) == pytest.approx(expected)
