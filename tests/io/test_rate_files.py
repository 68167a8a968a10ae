"""Intervals, units and sources in files of rates."""

import re
import unicodedata

import numpy as np
import pandas as pd
import pytest

import pmrlogit as pmr
from pmrlogit.exceptions import ValueWarning

from ..helpers import shared
from .national import noted


@pytest.fixture
def read(tmp_path):
    def save_and_read(text, name="lung.csv", **options):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return pmr.read_rates(tmp_path / name, **options)

    return save_and_read


def rate(table, age, year, cause=None, **groups):
    return table.lookup({"age": age, "year": year, **groups}, cause).iloc[0].item()


@pytest.mark.parametrize(
    "header",
    [
        "Under 5,5-64,Over 64",
        "4 and under,5 to 64,65 and up",
        "less than 5,5 64,over 65",
        "0-5,5-65,>65",
        "<=4,5-64,> 64 years",
        "X.5,X5.64,X65.",
        "X0.4.years,X5.64.years,X65.years.and.over",
        "X.0.5.,X.5.65.,X.65.Inf.",
        "age_0_4,age_5_64,age_65_plus",
        "age0.4,age5.64,age65.",
        "x0_4,x5_64,x65plus",
        "Y_LT5,Y5-64,Y_GE65",
        "years 0-4,years 5-64,years 65+",
    ],
)
def test_age_bands_across_a_grid(read, header):
    found = read(f"year,{header}\n1980,1,2,3\n1981,4,5,6\n", per=1000).to_frame()
    assert found["age"].tolist() == [0, 0, 5, 5, 65, 65]
    assert found["lung"].tolist() == pytest.approx([0.001, 0.004, 0.002, 0.005, 0.003, 0.006])


@pytest.mark.parametrize(
    "header", ["X1980.84,X1985.89", "1980 84,1985 89", "_1980_1984,_1985_1989"]
)
def test_periods_across_a_grid(read, header):
    found = read(f"age,{header},Total\n60,0.1,0.2,0.15\n").to_frame()
    assert found.to_numpy().tolist() == [[60, 1980, 0.1], [60, 1985, 0.2]]


@pytest.mark.parametrize(
    "label", ["1981*", "1981\u2020", "1981 (p)", "1981p", "1981 [2]", "1981\xb9"]
)
def test_a_period_with_a_footnote_is_kept_and_named(read, label):
    for text in (
        f"age,1980,{label}\n60,0.1,0.2\n",
        f"age,year,lung\n60,1980,0.1\n60,{label},0.2\n",
    ):
        table = read(text)
        assert rate(table, 60, 1981.5) == 0.2 and noted(table, f"footnote's mark: '{label}'")


def test_part_of_a_year_is_left_out(read):
    for text in (
        "age,1980,1981 (partial)\n60,0.1,0.2\n",
        "age,year,lung\n60,1980,0.1\n60,1981 (partial),0.2\n",
    ):
        table = read(text)
        assert table.to_frame().to_numpy().tolist() == [[60, 1980, 0.1]]
        assert noted(table, "only part of a year: '1981 (partial)'")


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("age,1980,1981,l982\n60,0.1,0.2,0.3\n", "l982"),
        ("year,60-64,65 & all older\n1980,0.1,0.2\n", "65 & all older"),
        ("year,60-64,population\n1980,0.1,200\n", "population"),
        ("age,year,lung,pleura\n60,1980,0.1,nil\n", "pleura"),
        ("age,1980,1981,982\n60,0.1,0.2,0.3\n", "982"),
        ("age,1980,1981,\n60,0.1,0.2,0.3\n", "column_4"),
        ("year,9-May,Oct-14,15+\n1980,0.1,0.2,0.1\n", "9-may"),
        ("age,year,lung,pleura\n60,1980,0.1,Suppressed\n", "pleura"),
        ("age,year,lung,pleura\n60,1980,0.1,<5\n", "pleura"),
        ("age,year,rate,pleura\n60,1980,0.1,0.2\n", "pleura"),
    ],
)
def test_nothing_is_left_out_of_rates_in_silence(read, text, named):
    with pytest.warns(ValueWarning, match=named):
        assert rate(read(text), 60, 1980) == 0.1


def test_labels_and_limits_beside_rates_give_no_warning(read):
    found = read(
        "Country,Five-Year Age Groups,Five-Year Age Groups Code,State,Year,Year Code,Deaths,"
        "Population,Crude Rate,Lower 95% CI\n"
        "US,60-64 years,60-64,Ohio,2001,2001,30,2000,1500,900\n"
        "US,60-64 years,60-64,Utah,2001,2001,20,1000,2000,1100\n"
    )
    assert rate(found, 62, 2001, state="Utah") == 0.02


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("age,year,lung\n9-May,1980,0.1\n", "into dates"),
        ("age,X1980,X1980.1\n60,0.1,0.2\n", "second column for 1980"),
        ("age,1980,1981\n60,0.1,about 2\n", "Column '1981' is not a number"),
        ("Rates per 10 5\nage,year,lung\n60,1980,0.1\n", "not clear"),
        ("Rates per 105\nage,year,lung\n60,1980,0.1\n", "not clear"),
        ("Rates per 100 0001\nage,year,lung\n60,1980,0.1\n", "not clear"),
        ("Population (thousands)\nage,year,deaths,pop\n60,1980,1,90\n", "in thousands"),
        ("age,year,x\n" + "".join(f"{n / 20},{1000 + n},0.1\n" for n in range(1100)), "nearly all"),
        ("age,1980,1981,1983\n60,0.1,0.2,0.3\n", "jumps from 1981 to 1983"),
        ("age,year,deaths,population,rate\n60,1980-84,500,5000,2000\n", "disagrees"),
        ("Rates per 1000\nage,year,lung\n42,1980,1\n47,1980,2\n52,1980,3\n", "may be midpoints"),
        ("age,year,lung\nTotal,1980,0.1\n", "only totals"),
    ],
    ids=range(12),
)
def test_rates_that_are_refused(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


@pytest.mark.parametrize(
    "title",
    [
        "per 100,000 1950-1989",
        "per 100 000 1950",
        "per 100,000,1950-89",
        "per 100,000 15-64 year olds",
        "per 100,000\xb3",
        "per 10-year age band and per 1 year, per 100000",
        "per 5 years of age per 100'000",
        "per 100,000 per 2000 census",
        "per hundred thousand",
        "per 100k",
        "per lakh",
        "per 100, 000",
        "per 100000.0",
        "per 100,000 M, ten-year bands",
        "per 100,000 ten-year bands",
        "per 1e5",
        "pour 100 000 habitants",
        "deaths/100,000",
        "(\xd710\u207b\u2075)",
        "x 100,000 in 1950/1000 towns",
    ],
)
def test_one_unit_in_many_titles(read, title):
    assert rate(read(f'"Rates {title}"\nage,year,lung\n60,1980,250\n'), 60, 1980) == 0.0025


def test_a_title_that_its_comma_splits(read):
    assert rate(read("Rates per 100,000 men\nage,1980,1981\n60,250,300\n"), 60, 1980) == 0.0025


def test_units_outside_the_title(read):
    assert rate(read("age,year,unit,lung\n60,1980,per 1000,0.5\n"), 60, 1980) == 0.0005
    for header in ("RatePer100000", "rate_100k", "rate100000"):
        assert rate(read(f"age,year,{header}\n60,1980,0.5\n", rate=header), 60, 1980) == 5e-6
    assert rate(read("Rates (%)\nage,year,x\n60,1980,0.5\n"), 60, 1980) == 0.005
    mixed = read("Rates per 1000\nage,year,a,b per million\n60,1980,0.5,2\n")
    assert mixed.to_frame().iloc[0].tolist() == [60, 1980, 0.0005, 2e-6]
    with pytest.raises(ValueError, match="per 1000 person-months"):
        read("Rates per 1000 person-months\nage,year,x\n60,1980,0.5\n")
    with pytest.raises(ValueError, match="in thousands"):
        read("age,year,deaths,n x 1000\n60,1980,1,500\n", person_years="n x 1000")
    both = read("age,year,a per 1000,b per million\n60,1980,0.5,2\n")
    assert both.to_frame().iloc[0].tolist() == [60, 1980, 0.0005, 2e-6]
    below = read("age,year,x\n60,1980,0.5\nRates are per 1000.\n")
    assert rate(below, 60, 1980) == 0.0005 and noted(below, "footer")
    with pytest.raises(ValueError, match="says per 1,000, not per=100"):
        read("Rates per 1000\nage,year,x\n60,1980,0.5\n", per=100)
    assert rate(read("age,year,x\n60,1980,0.01\n105,1980,1.2\n"), 107, 1980) == 1.2


def test_accents_are_composed(read):
    name = "leuc\xe9mie"
    apart = unicodedata.normalize("NFD", name)
    assert read(f"age,year,{apart}\n60,1980,0.1\n").causes == [name]
    assert read(f"age,year,cause,rate\n60,1980,{apart},0.1\n").causes == [name]
    assert read("age,1980\n60,0.1\n", name=f"{apart}.csv").causes == [name]


def export(groups, rows, *query):
    lines = ["\t".join(["Notes", "Age Group", *groups, "Deaths", "Population"])]
    lines += ["\t".join(["", *map(str, row), "1000"]) for row in rows]
    return "\n".join(lines + [f'"{line}"' for line in ("---", "Year/Month: 2005", *query, "---")])


@pytest.mark.parametrize(
    ("query", "cause"),
    [
        (["ICD-10 113 Cause List: All other diseases (Residual)"], "All other diseases (Residual)"),
        (["UCD - ICD-10 Codes: All", "Injury Intent: All Causes of Death"], "All causes"),
        (["15 Leading Causes of Death: #Septicemia"], "#Septicemia"),
        (["ICD-10 Codes: C33 (Trachea);", "C34 (Bronchus", "and lung)"],
         "C33 (Trachea); C34 (Bronchus and lung)"),
    ],
)  # fmt: skip
def test_the_cause_in_a_wonder_footer(read, query, cause):
    assert read(export([], [["60-64 years", 20]], *query)).causes == [cause]


def test_wonder_groupings_of_causes(read):
    rows = [["50-54", "Fall", "W01", 10], ["50-54", "Fall", "W02", 20], ["60-64", "Flu", "J10", 30]]
    found = read(export(["Cause of death", "Cause of death Code"], rows))
    assert found.causes == ["Fall (W01)", "Fall (W02)", "Flu"]
    assert rate(found, 50, 2005, "Fall (W02)") == 0.02
    with pytest.raises(ValueError, match=r"missing at age \[55,60\)"):
        rate(found, 57, 2005, "Flu")
    rows = [["60-64", *pair, 10] for pair in (["a", "x"], ["a", "y"], ["b", "x"])]
    assert read(export(["Injury Intent", "Injury Mechanism"], rows)).causes[1:] == ["a; y", "b; x"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (export(["Year"], [["60-64", "2005 (provisional and partial)", 20]]), "part of a year"),
        (export(["Year"], [["60-64", 2005, 20]]).replace(": 2005", ": Jan., 2005"), "some months"),
        (export(["Month"], [["60-64", "Jan., 2005", 20]]), "no population by 'month'"),
        (export(["Race"], [["60-64", "White", 20], ["60-64", "", 9]]), r"label in 1 row \(2\)"),
    ],
    ids=range(4),
)
def test_wonder_exports_that_are_refused(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


def test_a_wonder_export_without_its_footer_needs_a_name(read, tmp_path):
    text = export(["Year"], [["60-64", 2005, 20]]).partition('"---')[0]
    with pytest.raises(ValueError, match="lost its footer.*name="):
        read(text)
    table = pmr.read_rates(tmp_path / "lung.csv", name="stroke")
    assert table.causes == ["stroke"] and rate(table, 60, 2005) == 0.02


def test_a_chapter_that_the_query_narrowed_is_named(read):
    rows = [["60-64", "Neoplasms", "C00-D48", 20]]
    text = export(["ICD Chapter", "ICD Chapter Code"], rows, "ICD-10 Codes: C34 (Lung)")
    with pytest.warns(ValueWarning, match="only a part of that cause"):
        assert rate(read(text), 60, 2005) == 0.02


@pytest.mark.parametrize(
    ("label", "footer"),
    [("2006 (provisional and partial)", []), (2006, ["Deaths occurring through May 6, 2006."])],
)
def test_wonders_unfinished_year_is_left_out(read, label, footer):
    table = read(export(["Year"], [["60-64", 2005, 20], ["60-64", label, 7]], "---", *footer))
    assert table.to_frame()["All causes"].tolist() == [0.02] and rate(table, 60, 2005) == 0.02
    assert noted(table, f"only part of a year: '{label}'")


def test_a_provisional_year_that_is_over_is_kept(read):
    rows = [["60-64", 2005, 20], ["60-64", "2006 (provisional)", 22]]
    table = read(export(["Year"], rows, "---", "Deaths occurring through December 31, 2006."))
    assert rate(table, 60, 2006) == 0.022


def followed(cause, **more):
    """Give ten workers with half a year each, of whom one died."""
    times = {"age_entry": 61.25, "age": 61.75, "year": 2005.75}
    return pd.DataFrame({"cause": [cause] + [None] * 9, **times, **more})


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (export(["Multiple Cause of death"], [["60-64", "Flu", 20]]), "Flu"),
        (export([], [["60-64", 20]], "MCD - ICD-10 Codes: J10 (Flu)"), "J10 (Flu)"),
    ],
    ids=["grouped", "limited"],
)
def test_rates_of_mentions_serve_an_analysis_only_on_request(read, text, cause):
    assert rate(read(text), 60, 2005) == 0.02
    with pytest.raises(ValueError, match="mentions.*multiple_cause=True"):
        pmr.cohort.smr(followed(cause), read(text), case=cause)
    found = pmr.cohort.smr(followed(cause), read(text, multiple_cause=True), case=cause)
    assert found["expected"].item() == pytest.approx(5 * 0.02)


@pytest.mark.parametrize(
    "text",
    [
        export([], [["60-64", 20]], "Gender: Male"),
        export([], [["60-64", 20]], "Sex: Male"),
        export(["Sex"], [["60-64", "Male", 20]]),
    ],
    ids=range(3),
)
def test_a_wonder_export_of_men_serves_only_men(read, text):
    men = pmr.cohort.smr(followed("All causes", sex="M"), read(text), case="All causes")
    assert men["expected"].item() == pytest.approx(5 * 0.02)
    with pytest.raises(ValueError, match="'sex' has 'F'"):
        pmr.cohort.smr(followed("All causes", sex="F"), read(text), case="All causes")


def test_wonders_cancer_statistics_are_not_of_all_causes(read):
    source = "Dataset: Made-up Cancer Statistics, 1999-2021 Mortality"
    rows = [["60-64", "Stomach", 21020, 12], ["60-64", "Larynx", 22020, 15]]
    sites = read(export(["Cancer Sites", "Cancer Sites Code"], rows, source))
    assert sites.causes == ["Stomach", "Larynx"] and rate(sites, 60, 2005, "Larynx") == 0.015
    assert read(export([], [["60-64", 12]], source, "Cancer Sites: Stomach")).causes == ["Stomach"]
    assert read(export([], [["60-64", 90]], source)).causes == ["All cancers"]


def test_a_group_that_reaches_beyond_wonders_query_has_no_rates(read):
    columns = ["Cause of death", "Cause of death Code"]
    rows = [["60-64", "Upper lobe", "C34.1", 10], ["60-64", "Unspecified", "C34.9", 30]]
    query = ["ICD-10 Codes: C34 (Bronchus and lung)", "Show Suppressed: True"]
    for codes, expected in (("C34", 0.04), ("C33-C34", np.nan)):
        table = read(export(columns, rows, *query), groups={"lung": codes}, other="rest")
        found = table.to_frame()[["lung", "rest"]].iloc[0].tolist()
        assert found == pytest.approx([expected, np.nan], nan_ok=True)
        assert noted(table, "may lack codes of 'lung'") == (codes != "C34")
    with pytest.raises(ValueError, match="limited by .*'Injury Intent'"):
        read(export(columns, rows, *query, "Injury Intent: Suicide"), groups={"lung": "C34"})


WHITE = {"race": "White", "hispanic_origin": "Not Hispanic or Latino"}


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("icd_codes_age10_2020", [
            ("^Bronchus or lung, unsp", 70, 2020, {"sex": "M"}, 24_908 / 15_183_540),
            ("V49.4", 30, 2020, {"sex": "M"}, 41 / 23_444_379),
            ("V29.4", 30, 2020, {"sex": "M"}, 323 / 23_444_379),
        ]),
        ("icd_codes_age5_men", [
            ("^Mesothelioma of pleura", 70, 1999, {}, 637 / 102_736_281),
            ("V49.4", 40, 2020, {}, 346 / 232_968_123),
            ("V29.4", 40, 2020, {}, 1266 / 232_968_123),
        ]),
        ("113_causes_age5", [
            ("C33-C34", 60, 2000, {"sex": "M"}, 231_193 / 168_055_475),
            ("^All other forms of heart", 80, 2000, {"sex": "F"}, 210_723 / 75_025_647),
        ]),
        ("provisional_partial_year", [
            ("All causes", 60, 2021, {}, 27_982 / 2_329_263),
        ]),
        ("wrapped_footer_cause", [
            ("Tail of pancreas", 70, 2018, {}, 13_982 / 30_492_316),
            ("Endocrine pancreas - Malignant neo", 90, 2023, {}, 6884 / 6_194_980),
        ]),
        ("multiple_cause_2019", [
            ("^Essential", 60, 2019, {"sex": "M", **WHITE}, 10_723 / 7_151_623),
            ("heart disease without", 75, 2019, {"sex": "F", **WHITE}, 2223 / 4_095_254),
        ]),
    ],
)  # fmt: skip
def test_more_real_wonder_exports(name, cells):
    # Each expected rate is the Deaths over the Population of a row of the export.
    table = pmr.read_rates(shared(f"layouts/wonder_{name}.txt"))
    assert noted(table, "only part of a year: '2022") == ("partial" in name)
    assert table._grid.mentions == ("multiple" in name)
    for pattern, age, year, groups, expected in cells:
        (cause,) = (cause for cause in table.causes if re.search(pattern, cause))
        assert rate(table, age, year, cause, **groups) == pytest.approx(expected, rel=1e-12)


HMD = """Atlantis, {}, \tLast modified: 03 Mar 2021;  Methods Protocol: v6 (2017)

  Year     Age    Female      Male     Total
  1990       0     0.007     0.009     0.008
  1990   1-109     0.010     0.020     0.015
  1990    110+     2.500         .     2.500
"""


def test_the_human_mortality_database(read):
    expected = {"sex": list("FFFMMM"), "age": [0.0, 1, 110] * 2, "year": 1990.0}
    expected["All causes"] = [0.007, 0.01, 2.5, 0.009, 0.02, np.nan]
    found = read(HMD.format("Death rates (period 5x1)")).to_frame()
    pd.testing.assert_frame_equal(found, pd.DataFrame(expected))
    for title, message in (
        ("Deaths (period 5x1)", "holds deaths"),
        ("Exposure to risk (period 5x1)", "holds populations"),
        ("Death rates (cohort 5x1)", "years of birth"),
    ):
        with pytest.raises(ValueError, match=message):
            read(HMD.format(title))


def test_real_files_of_other_databases():
    sweden = pmr.read_rates(shared("layouts/hmd_sweden_Mx_5x5.txt"))
    # The file's cell for men aged 60-64 in 2000-2004.
    assert rate(sweden, 64, 2004.9, "All causes", sex="M") == 0.010282
    for name, options, message in (
        ("who_seychelles_Morticd10", {}, "as population="),
        ("hcd_USA_e.csv", {}, "holds populations"),
        ("ons_populations_2001_2016.xls", {"sheet": "pops01-16", "per": 1}, "holds populations"),
    ):
        with pytest.raises(ValueError, match=message):
            pmr.read_rates(shared(f"layouts/{name}"), **options)


def test_midpoints_stand_for_their_bands(read):
    table = read("age,year,lung\n42.5,1980,0.001\n47.5,1980,0.002\n")
    assert [rate(table, age, 1980) for age in (40, 44.9, 45, 47)] == [0.001, 0.001, 0.002, 0.002]
    table = read("age,year,lung\n60,1972.5,0.001\n60,1977.5,0.002\n")
    assert [rate(table, 60, year) for year in (1970, 1975, 1979.9)] == [0.001, 0.002, 0.002]


def test_limits_beside_a_cause_are_not_other_causes(read):
    rates = read(
        "age,year,lung,lung_se,lung (upper 95%),lower gut\n60,1980,.0031,.0004,.0039,.01\n"
    )
    assert rates.others("lung") == ["lower gut"]
    assert noted(rates, "errors of rates: 'lung_se', 'lung (upper 95%)'")


AGES = {
    "Eurostat": ["TOTAL", "Y_LT15", "Y15-64", "Y_GE65"],
    "WHO's platform": ["[All]", "[0-14]", "[15-64]", "[65+]"],
    "Statistics Canada": [
        f"Age at time of death, {ages}"
        for ages in ("all ages", "under 15 years", "15 to 64 years", "65 years and over")
    ],
}


@pytest.mark.parametrize("source", AGES)
@pytest.mark.parametrize("paired", [False, True])
def test_the_age_labels_of_statistical_offices(read, tmp_path, source, paired):
    rows = [f'"{age}",2019,{n}' for age, n in zip(AGES[source], (70, 1, 9, 60), strict=True)]
    if paired:
        people = tmp_path / "people.csv"
        people.write_text("age,year,population\n0-14,2019,1000\n15-64,2019,1000\n65+,2019,1000\n")
        table = read("\n".join(["age,year,deaths", *rows]), population=people)
    else:
        table = read("\n".join(["age,year,lung", *rows]), per=1000)
    found = [rate(table, age, 2019) for age in (0, 14.9, 15, 64.9, 65, 99)]
    assert found == pytest.approx([0.001, 0.001, 0.009, 0.009, 0.06, 0.06])


@pytest.mark.parametrize("header", ["lung", "deaths,population"])
def test_totals_and_subtotals_over_ages_are_left_out(read, header):
    cells = {"All ages": (90, 4000), "55-64": (30, 2000), "55-59": (10, 1000), "60-64": (20, 1000)}
    cells["65+"] = 60, 2000
    rows = [
        f"{age},1980,{n / people if header == 'lung' else f'{n},{people}'}"
        for age, (n, people) in cells.items()
    ]
    found = read("\n".join([f"age,year,{header}", *rows])).to_frame()
    assert found[["age", "lung"]].to_numpy().tolist() == [[55, 0.01], [60, 0.02], [65, 0.03]]
    with pytest.raises(ValueError, match="overlaps"):  # Without 55-59, it is no subtotal.
        read("\n".join([f"age,year,{header}", *rows[:2], *rows[3:]]))


def test_a_population_beside_several_years_must_be_known_for_person_years(read):
    text = "age,year,deaths,{}\n60,1980-84,50,10000{}\n"
    with pytest.raises(ValueError, match="person-years, or its average.*person_years="):
        read(text.format("population", ""))
    for table in (
        read(text.format("population", ""), person_years="population"),
        read(text.format("person-years", "")),
        read(text.format("population,rate per 1000", ",5")),
    ):
        assert rate(table, 60, 1984) == 0.005


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("age,year,lung\n60,1980,0.1\n65,1980,about 2\n", {}),
        ("age,year,deaths,pop\n60,1980,1,90\n65,1980,-1,90\n", {}),
        ("age,year,lung\n60,1980,0.1\n,1980,0.2\n", {}),
        ("age,1980,1981\n60,0.1,0.1\n65,0.1,about 2\n", {}),
        ("age,year,icd10,deaths,pop\n60,1980,C34,1,90\n65,1980,,1,90\n", {"groups": {"a": "C34"}}),
    ],
    ids=range(5),
)
def test_rows_of_rates_are_numbered_from_one(read, text, options):
    with pytest.raises(ValueError, match=r"1 row \(2\)"):
        read(text, **options)
