"""Deaths in one made-up file and populations in another: HMD, HCD, ONS, WONDER and plain tables."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import pmrlogit as pmr
from pmrlogit.exceptions import ValueWarning

from .national import noted, rate, save

PEOPLE = (
    "year,age,sex,population 2000,60-64,M,1000 2000,65-69,M,500 2000,60-64,F,2000 2000,65-69,F,2500"
)


@pytest.fixture
def read(tmp_path):
    def save_and_read(deaths, people=None, **options):
        """Read files given as lists of lines, or as text with a space between lines."""
        deaths, people = (
            text and save(tmp_path / name, *(text.split() if isinstance(text, str) else text))
            for name, text in (("lung.csv", deaths), ("people.csv", people))
        )
        return pmr.read_rates(deaths, population=people, **options)

    return save_and_read


def hmd(title, *rows):
    return [f"{title}, \tLast modified: 03 Mar 2021;  Methods Protocol: v6 (2017)", "",
            "  Year  Age  Female  Male  Total", *(f"  {row}  0" for row in rows)]  # fmt: skip


def test_hmd_files_of_different_widths(read):
    deaths = hmd("Atlantis, Deaths (period 5x2)", "1990-1991 0-1 6 12", "1990-1991 2+ 3 .")
    rows = [f"{year} {age} 100 150" for year in (1989, 1990, 1991) for age in ("0", "1", "2+")]
    table = read(deaths, hmd("Atlantis, Exposure to risk (period 1x1)", *rows))
    assert table.to_frame()["All causes"].tolist() == approx(
        [0.015, 0.015, 0.02, np.nan], nan_ok=True
    )
    for title, message in (
        ("Lemuria, Exposure to risk (period 1x1)", "'Atlantis', 'Lemuria'"),
        ("Atlantis, Exposure to risk (cohort 1x1)", "years of birth"),
        ("Atlantis, Population size (1-year)", "not person-years"),
        ("Atlantis, Death rates (period 1x1)", "holds rates, not populations"),
    ):
        with pytest.raises(ValueError, match=message):
            read(deaths, hmd(title, *rows))


def hcd(letter, *rows):
    """Write each row's figure at every age; an open age group of counts has five, then four..."""
    ages = [0, 1, *range(5, 85, 5), "85p", 85, "90p", 90, "95p", 95, "100p"]
    keys = "country,year,sex,agf" + ",list,cause" * (letter != "e")
    lines = [",".join([keys, *(f"{letter}{age}" for age in ages)])]
    for year, sex, agf, cause, each in rows:
        top = [5 * each, *([each, 4 * each] if agf == 2 else [".", "."]), *"...."]
        lines += [",".join(map(str, ["ATL", year, sex, agf, *["short", cause] * (letter != "e"),
                                     *[each] * 18, *top]))]  # fmt: skip
    return lines


def test_hcd_tops_that_change(read):
    rows = [(year, sex, agf, cause, each * sex) for year, agf in ((2000, 1), (2001, 2))
            for sex in (1, 3) for cause, each in ((0, 30), (1, 10), (2, 20))]  # fmt: skip
    rates = read(hcd("m", *rows))
    assert rates.causes == ["All causes", "1", "2"] and rates.others("1") == ["2"]
    assert [rate(rates, "1", "M", age, 2001) for age in (60, 86, 99)] == approx([1e-5, 5e-5, 5e-5])
    assert rate(read(hcd("m", *rows), years=[2001]), "1", "M", 99, 2001) == approx(4e-5)
    people = hcd("e", (2000, 1, 2, None, 1000), (2001, 1, 2, None, 2000))
    table = read(hcd("d", *rows), people)
    assert [rate(table, "2", "M", 99, year) for year in (2000, 2001)] == approx([0.02, 0.01])
    for files, message in (
        ([hcd("d", *rows)], "as population="),
        ([people, hcd("d", *rows)], "holds populations"),
        ([hcd("d", *rows), [line.replace("ATL", "LEM") for line in people]], "no country 'ATL'"),
    ):
        with pytest.raises(ValueError, match=message):
            read(*files)


def workbook(path, **sheets):
    with pd.ExcelWriter(path, engine="openpyxl") as book:
        for name, rows in (
            {"metadata": [["yr", "the year"], ["sex", "1 = Male"]]} | sheets
        ).items():
            pd.DataFrame(rows).to_excel(book, sheet_name=name, header=False, index=False)
    return path


@pytest.fixture
def ons(tmp_path):
    people = [[1977, "1", age, 9] for age in ("<1", "01-54", "T55-64", "65+")]
    people += [
        [y, "1", age, 1000] for y in (1978, 1979, 1980) for age in ("<1", "01-59", "60-64", "65+")
    ]
    people = workbook(tmp_path / "pop.xlsx", POPLNS=[["YR", "SEX", "AGE", "POP"], *people])

    def save_and_read(*books, **options):
        paths = []
        for revision, *sheets in books:
            header = [f"ICD_{revision}", "yr", "sex", "age", "ndths"]
            named = {f"icd{revision}_{n}": [header, *rows] for n, rows in enumerate(sheets)}
            named["description"] = [["icdcode", "description1", "description2"], ["1850", "a", "a"]]
            paths.append(workbook(tmp_path / f"icd{revision}.xlsx", **named))
        return pmr.read_rates(paths, population=people, **options)

    return save_and_read


NINTH = (
    9,
    [["0119", "1979", "1", "60-64", 1], ["1629", "1979", "1", "60-64", 2]],
    [[119, 1979, 1, "65+", 4], ["9530", "1980", "1", "60-64", 8], ["1850", "1980", "1", "65+", 3]],
)


def test_ons_sheets_are_stacked(ons):
    table = ons(NINTH, groups={"tb": "010-018", "suicide": "E950-E959"})
    assert table.to_frame()["age"].unique().tolist() == [0, 1, 60, 65]
    assert table.to_frame()["tb"].tolist() == [0, 0, 0, 0, 0.001, 0, 0.004, 0]
    assert rate(table, "suicide", "M", 60, 1980) == 0.008
    assert rate(table, "All causes", "M", 60, 1979) == 0.003
    with pytest.raises(ValueError, match="only a part of '1850'"):
        ons(NINTH, groups={"x": "185.1"})
    with pytest.raises(ValueError, match="Two sheets have the same"):
        ons((*NINTH, NINTH[1]))


def test_ons_revisions_side_by_side(ons):
    eighth = (8, [["1629", "1978", "1", "60-64", 5], ["1630", "1978", "1", "60-64", 6]])
    table = ons(eighth, NINTH, groups={"x": {8: "163.0", 9: "162"}})
    assert [rate(table, "x", "M", 60, year) for year in (1978, 1979)] == [0.006, 0.002]
    table = ons(eighth, NINTH, groups={"x": "162", "y": {8: [], 9: "185"}})
    assert [rate(table, "x", "M", 60, year) for year in (1978, 1979)] == [0.005, 0.002]
    assert np.isnan(rate(table, "y", "M", 60, 1978)) and rate(table, "y", "M", 65, 1980) == 0.003
    with pytest.raises(ValueError, match="revisions 7, 9 alike"):
        ons((7, eighth[1]), NINTH, groups={"x": "162"})
    table = ons(eighth, NINTH)
    assert rate(table, "1629 (ICD-8)", "M", 60, 1978) == 0.005
    assert np.isnan(rate(table, "1630", "M", 60, 1979))


def test_ons_neonatal_deaths(ons):
    rows = [["0000", 1979, 1, "Neonates", 5], ["7980", 1979, 1, "<1", 2]]
    table = ons((9, rows), groups={"coded": "000-999"}, other="other")
    assert table.to_frame().iloc[0].tolist()[3:] == [0.002, 0.005, 0.007]
    assert noted(table, "5 neonatal deaths")


def test_the_ons_workbook_with_a_numbered_sheet_for_each_year(tmp_path):
    def sheet(year, lung):
        title = [[line, *[None] * 4] for line in (f"Made-up deaths, {year}", "It has one table.")]
        rows = [["NULL", "Neonates", 4], ["R95", "<1", 2], ["C349", "60-64", lung]]
        rows += [["C33", "60-64", 1], ["I219", "65+", 50]]
        header = ["ICD-10", "Year", "Sex", "Age", "Number of deaths"]
        return [*title, header, *([code, year, 2, age, n] for code, age, n in rows)]

    deaths = workbook(tmp_path / "deaths.xlsx", **{"1": sheet(2021, 9), "2": sheet(2022, 19)})
    rows = [f"{y},F,{age},1000" for y in (2021, 2022) for age in ("<1", "1-59", "60-64", "65+")]
    people = save(tmp_path / "people.csv", "year,sex,age,population", *rows)
    found = pmr.read_rates(deaths, population=people, groups={"lung": "C33-C34"}).to_frame()
    assert found["lung"].tolist() == [0, 0, 0, 0, 0.01, 0.02, 0, 0]
    assert found["All causes"].tolist() == [0.006, 0.006, 0, 0, 0.01, 0.02, 0.05, 0.05]


@pytest.mark.parametrize(
    "deaths",
    [
        "year,age,gender,cause,deaths 2000,60-69,male,lung,30 2000,60-69,female,lung,9",
        "year,age,sex,lung,heart 2000,60-69,Men,30,1 2000,60-69,Women,9,1 2000,60-69,Both,39,2",
        "year,age,males,females,total 2000,60-69,30,9,39",
        "sex,age,2000 m,60-69,30 f,60-69,9",
        "sex,year,60-61,62-69,total m,2000,10,20,30 f,2000,4,5,9",
        "year,age,sex,n 2000,Total,M,30 2000,60-69,M,30 2000,60-69,F,9",
    ],
)
@pytest.mark.parametrize(
    "people",
    [
        PEOPLE,
        "year,age,male,female 2000,60-69,1500,4500",
        "age,sex,1999,2000 60-69,M,1,1500 60-69,F,1,4500",
    ],
    ids=["long", "wide", "grid"],
)
def test_plain_tables_in_any_layout(read, deaths, people):
    found = read(deaths, people).to_frame()
    assert found[["sex", "age", "lung"]].to_numpy().tolist() == [
        ["F", "[60,70)", 0.002],
        ["M", "[60,70)", 0.02],
    ]


def test_person_years_add_over_a_period(read):
    people = ["year,age,pop", *(f"{year},60+,{year - 1900}" for year in range(2000, 2009))]
    table = read("year,age,deaths 2000-04,60+,51 2005-09,60+,7", people)
    assert table.to_frame()["lung"].tolist() == approx([0.1, np.nan], nan_ok=True)
    assert noted(table, "no populations by age for 2005-2009")
    people.append("2009,60+,109")
    with pytest.raises(ValueError, match="Write them as 2000-2004, or as 2000-2000"):
        read("year,age,deaths 2000,60+,51 2005,60+,7", people)
    table = read("year,age,deaths 2000-2004,60+,51 2005-2009,60+,7", people)
    assert table.to_frame()["lung"].tolist() == approx([0.1, 7 / 535])
    yearly = "year,age,deaths 2000,60+,1 2001,60+,2"
    assert rate(read(yearly, "year,age,pyears 2000-01,60+,300"), "lung", None, 60, 2000) == 0.01
    head_count = "year,age,population 2000-01,60+,300"
    with pytest.raises(ValueError, match="person-years, or its average"):
        read(yearly, head_count)
    assert rate(read(yearly, head_count, person_years="population"), "lung", None, 60, 2000) == 0.01
    table = read(yearly, "year,age,population 2000,60+,100 2010,60+,100")  # Censuses.
    assert noted(table, "no populations by age for 2001")
    assert table.to_frame()["lung"].tolist() == approx([0.01, np.nan], nan_ok=True)


CODED = "year,age,sex,icd9,deaths 2000,60-64,M,162.0,1 2000,60-64,M,162.9,2 2000,65-69,M,162.9,4"


def test_no_row_is_missing_unless_the_user_says_so(read):
    groups = {"lung": "162"}
    table = read(CODED, PEOPLE, groups=groups)
    assert table.to_frame()["lung"].tolist() == approx([0.003, np.nan], nan_ok=True)
    assert noted(table, "'162.0' at sex 'M', age [65,70)") and noted(table, "absent='zero'")
    found = read(CODED, PEOPLE, groups=groups, absent="zero").to_frame()["lung"]
    assert found.tolist() == [0.003, 0.008]
    table = read(CODED.rpartition(" ")[0], PEOPLE, groups={"pleura": "163"})
    assert noted(table, "may lack codes of 'pleura'")
    assert np.isnan(rate(table, "pleura", "M", 60, 2000))


@pytest.mark.parametrize(
    "text",
    [
        "year,age,cause,deaths,pop 2000,60,162.0,1,1000 2000,60,162.9,2,1000 2000,60,total,9,1000",
        "year,age,cause,rate_per_1000 2000,60,162.0,1 2000,60,162.9,2 2000,60,total,9",
        "year,age,1620,1629,total 2000,60,0.001,0.002,0.009",
    ],
)
def test_groups_in_one_file(read, text):
    table = read(text, groups={"trachea": "162.0", "lung": "162.2-162.9"}, revision=9, other="rest")
    assert table.causes == ["trachea", "lung", "rest", "All causes"]
    assert table.to_frame().iloc[0].tolist()[2:] == approx([0.001, 0.002, 0.006, 0.009])


def test_files_of_one_cause_each_and_a_column_of_revisions(read, tmp_path):
    paths = [
        save(tmp_path / f"{n}.csv", "age,2000", f"60+,{each}") for n, each in (("a", 1), ("b", 2))
    ]
    people = save(tmp_path / "p.csv", "age,1999,2000", "60+,50,100")
    assert pmr.read_rates(paths, population=people).to_frame().iloc[0].tolist() == [
        60,
        2000,
        0.01,
        0.02,
    ]
    deaths = save(
        tmp_path / "d.csv", "age,year,revision,code,deaths", "60+,1999,9,162,1", "60+,2000,10,C34,3"
    )
    table = pmr.read_rates(deaths, population=people, groups={"lung": {9: "162", 10: "C34"}})
    assert table.to_frame()["lung"].tolist() == [0.02, 0.03]


def test_the_deaths_choose_their_population(read):
    people = "country,year,age,pop Mu,2000,60+,100 Ys,2000,60+,200"
    assert (
        rate(read("country,year,age,deaths Ys,2000,60+,4", people), "lung", None, 60, 2000) == 0.02
    )
    assert (
        rate(read("year,age,deaths 2000,60+,4", people, country="mu"), "lung", None, 60, 2000)
        == 0.04
    )
    with pytest.raises(ValueError, match="countries 'Mu', 'Ys'"):
        read("year,age,deaths 2000,60+,4", people)


@pytest.mark.parametrize(
    ("deaths", "said", "expected"),
    [
        ("year,age,sex,deaths 2000,60-64,1,30", "Sex 1 was taken as male", 0.03),
        ("year,age,sex,deaths 2000,60-64,M,300 2000,Unknown,M,2", "2 deaths whose age", 0.3),
        ("year,age,sex,deaths 2000,60-64,M,30 2000,70+,M,2", "do not cover 1 cell", 0.03),
    ],
)
def test_what_is_assumed_is_noted(read, deaths, said, expected):
    table = read(deaths, PEOPLE)
    assert rate(table, "lung", "M", 60, 2000) == expected and noted(table, said)


def test_many_deaths_of_unknown_age_give_a_warning(read):
    with pytest.warns(ValueWarning, match="2 deaths whose age"):
        table = read("year,age,sex,deaths 2000,60-64,M,30 2000,Unknown,M,2", PEOPLE)
    assert rate(table, "lung", "M", 60, 2000) == 0.03


def test_deaths_that_are_not_by_sex_must_be_said_to_be_of_all(read):
    with pytest.raises(ValueError, match="not by sex.*with 'all'"):
        read("year,age,deaths 2000,60-64,30", PEOPLE)
    table = read("year,age,sex,deaths 2000,60-64,all,30", PEOPLE)
    assert rate(table, "lung", None, 60, 2000) == 0.01


HEAD = "year,age,sex,cause,deaths 2000,60-64,M,"


@pytest.mark.parametrize(
    ("deaths", "people", "options", "message"),
    [
        (PEOPLE, HEAD + "x,1", {}, "holds populations, not deaths"),
        (HEAD + "x,1", HEAD + "x,1", {}, "holds deaths, not populations"),
        (HEAD + "x,1", "year,age,pop 2000,60-64,10", {}, "by 'sex', and the populations are not"),
        (HEAD + "x,1", PEOPLE.replace("2000,6", "1990,6"), {}, "No age group and period"),
        (HEAD + "x,1", PEOPLE.replace("population", "pop(000s)"), {}, "in thousands"),
        (HEAD + "x,-1", PEOPLE, {}, "negative"),
        (HEAD + "x,1 2000,60-64,M,x,1", PEOPLE, {}, "several rows for 'x'"),
        (HEAD + "x,1 2000,60-69,M,x,1", PEOPLE, {}, "overlaps"),
        (HEAD.replace("M", "0") + "x,1", PEOPLE, {}, "Write the sexes"),
        (HEAD + "162,1", PEOPLE, {"groups": {"a": "162"}}, "Give revision="),
        (HEAD + "lung,1", PEOPLE, {"groups": {"a": "162"}}, "needs ICD codes"),
        (
            HEAD + "162,1 2000,60-64,M,4109,1",
            PEOPLE,
            {"groups": {"a": "162"}, "revision": 9},
            "lost a",
        ),
        (HEAD + "C34,5 2000,60-64,M,C341,1", PEOPLE, {"groups": {"a": "C34"}}, "may or may not"),
        (HEAD + "C34,5", PEOPLE, {"groups": {"a": "C34"}, "other": "a"}, "two causes called 'a'"),
        (HEAD + "x,1", PEOPLE, {"other": "rest"}, "Give groups="),
        (HEAD + "x,1", PEOPLE, {"years": (1990, 2000)}, "a range, or two years"),
        (HEAD + "x,1", PEOPLE, {"per": 1000}, "do not apply"),
        (HEAD + "x,3000", PEOPLE, {}, "reach 3 a person-year.*not in thousands"),
    ],
    ids=range(18),
)
def test_pairs_that_are_refused(read, deaths, people, options, message):
    with pytest.raises(ValueError, match=message):
        read(deaths, people, **options)


def wonder(shown, cause="Cause of death"):
    rows = [("50-54", "C33", 10), ("50-54", "C34.9", 20), ("55-59", "C34.9", 40)]
    rows += [("60-64", "C33", "Suppressed"), ("60-64", "C34.9", 50)] * shown
    lines = [f"Notes\tAge Group\t{cause}\t{cause} Code\tDeaths\tPopulation"]
    lines += [f"\t{age}\tName of {code}\t{code}\t{deaths}\t1000" for age, code, deaths in rows]
    return [*lines, '"---"', '"Year/Month: 2005"', f'"Show Suppressed: {shown}"', '"---"']


def test_a_hidden_row_of_wonder_is_zero_only_if_suppressed_rows_are_shown(read):
    def lung(lines, said=None, codes="C33-C34", **options):
        table = read(lines, groups={"lung": codes}, **options)
        assert noted(table, said) if said else not noted(table, "hides rows")
        return table.to_frame()["lung"].tolist()

    assert lung(wonder(True)) == approx([0.03, 0.04, np.nan], nan_ok=True)
    # C34.0 to C34.8 have no row at any age, and C33 has none at 55.
    assert np.isnan(lung(wonder(False), "may have a hidden code")).tolist() == [True, True]
    shown = lung(wonder(False), "may have a hidden code", "C33, C34.9")
    assert shown == approx([0.03, np.nan], nan_ok=True)
    assert lung(wonder(False), "nine deaths", absent="zero") == approx([0.03, 0.04])
    with pytest.raises(ValueError, match="mentions.*twice"):
        lung(wonder(True, "Multiple Cause of death"))


def counts(ages, each=10, year=2000, name="deaths"):
    return [f"year,age,{name}"] * (year == 2000) + [f"{year},{age},{each}" for age in ages]


def by_age(table):
    frame = table.to_frame()
    return frame.pivot(index="age", columns="year", values=table.causes[0])


@pytest.mark.parametrize("absent", ["missing", "zero"])
def test_bare_ages_that_change_between_years(read, absent):
    fives = range(50, 75, 5)
    people = counts(fives, 1000, name="population") + counts(fives, 1000, 2001)
    table = read(counts([50, 60, 70], 20) + counts(fives, 10, 2001), people, absent=absent)
    assert by_age(table).T.to_numpy().tolist() == [[0.01, 0.01, 0.02], [0.01, 0.01, 0.01]]
    with pytest.raises(ValueError, match="ages of 2000 end below 70"):
        read(counts(fives[:-1]) + counts(fives, 10, 2001), people, absent=absent)
    labels = ["50-54", "55-59", "60-64"]
    deaths = counts([*labels, "65+"]) + counts([*labels, "65-69", "70+"], 10, 2001)
    table = read(deaths, people, absent=absent)
    assert by_age(table).loc[65].tolist() == [0.005, 0.01]


def test_single_ages_without_deaths(read):
    deaths = counts([60, 63, 64, 67])
    table = read(deaths, counts(range(60, 70), 1000, name="population"), absent="zero")
    assert table.to_frame()["lung"].tolist() == [0.01, 0, 0, 0.01, 0.01, 0, 0, 0.01, 0, 0]
    table = read(deaths, counts(["60-64", "65-69"], 1000, name="population"), absent="zero")
    assert table.to_frame()["lung"].tolist() == [0.03, 0.01]
    with pytest.raises(ValueError, match="may be single years, or start age groups"):
        read(counts([60, 63, 67]), counts(["60-69"], 1000, name="population"), absent="zero")


def test_a_bare_top_age_ends_with_the_other_files(read):
    table = read(counts(["60-64", "65-69"]), counts(range(60, 70), 1000, name="population"))
    assert table.to_frame()["lung"].tolist() == [0.002, 0.002]


def coded(*cells):
    return ["year,age,icd10,deaths"] + [
        f"2000,{60 + 5 * at},{code},{n}"
        for at, cell in enumerate(cells)
        for code, n in cell.items()
    ]


def test_a_subtotal_that_is_slightly_out_is_never_counted_twice(read):
    people, parts = counts([60, 65], 1000, name="population"), {"C34.1": 40, "C34.9": 60}

    def lung(*categories):
        deaths = coded(*(parts | {"C34": n} for n in categories))
        return read(deaths, people, groups={"lung": "C33-C34"}).to_frame()["lung"].tolist()

    assert lung(100, 100) == [0.1, 0.1] and lung(2, 0) == [0.102, 0.1]
    with pytest.raises(ValueError, match="Keep the category or its subdivisions"):
        lung(100, 99)


def test_a_group_within_a_chapter_that_has_its_own_row(read):
    deaths = coded({"C00-C97": 100, "C33-C34": 30, "C50": 10, "Total": 400})
    people = counts([60], 1000, name="population")
    table = read(deaths, people, groups={"lung": "C33-C34", "breast": "C50"}, other="rest")
    assert table.to_frame().iloc[0].tolist()[2:] == approx([0.03, 0.01, 0.36, 0.4])
    with pytest.raises(ValueError, match="takes only a part"):
        read(deaths, people, groups={"respiratory": "C30-C39"})
    table = read(coded({"C34": 3}), people, groups={"lung": "C34"}, other="rest")
    assert np.isnan(rate(table, "rest", None, 60, 2000)) and noted(table, "codes of 'rest'")


def test_a_grid_of_rates_is_not_taken_for_deaths(read):
    grid = ["Death rates per 100000", "age,2000,2001", "60-64,150.5,160", "65-69,200,210"]
    with pytest.raises(ValueError, match="holds rates per 100,000, not deaths"):
        read(grid, PEOPLE)


def test_two_databases_of_different_countries(read):
    deaths = hcd("d", (2000, 1, 1, 0, 30))
    read(
        deaths, hmd("Atlantis, Exposure to risk (period 1x1)", "2000 0+ 9000 9000"), years="2000-00"
    )
    people = hmd("Lemuria, Exposure to risk (period 1x1)", "2000 0+ 9000 9000")
    with pytest.raises(ValueError, match="'Lemuria' and 'ATL'.*country="):
        read(deaths, people)
    # There are 30 deaths in each of 18 age groups, and 150 from 85.
    assert rate(read(deaths, people, country="ATL"), "All causes", "M", 60, 2000) == 690 / 9000


def test_bare_ages_that_differ_between_the_sexes(read):
    def lines(name, men, women):
        rows = [f"2000,M,{age},10" for age in men] + [f"2000,F,{age},20" for age in women]
        return [f"year,sex,age,{name}", *(row + "00" * (name != "deaths") for row in rows)]

    fives, tens = range(50, 75, 5), range(50, 75, 10)
    table = read(lines("deaths", fives, tens), lines("population", fives, fives), absent="zero")
    assert table.select(sex="F").to_frame()["lung"].tolist() == [0.005, 0.005, 0.01]
    table = read(lines("deaths", fives, fives), lines("population", fives, tens))
    assert table.select(sex="F").to_frame()["lung"].tolist() == [0.02, 0.02, 0.01]


def test_bare_ages_that_may_be_wider_or_lack_rows(read):
    fives = range(40, 85, 5)
    people = counts(fives, 1000, name="population") + counts(fives, 1000, 2001)
    with pytest.raises(ValueError, match="ages of 2001 are further apart"):
        read(counts(fives) + counts([40, 60, 70, 80], year=2001), people, absent="zero")
    with pytest.warns(ValueWarning, match="10 deaths whose age is not stated"):
        table = read(counts([*fives, 999]), people)
    assert set(table.to_frame()["lung"]) == {0.01}


def test_subtotals_that_are_printed_only_in_some_cells(read):
    deaths = coded({"C34": 30, "C34.1": 10, "C34.9": 20}, {"C34.9": 90})
    options = {"groups": {"lung": "C33-C34"}, "absent": "zero"}
    people = counts([60, 65], 1000, name="population")
    assert read(deaths, people, **options).to_frame()["lung"].tolist() == [0.03, 0.09]
    # Here the categories are the deaths not coded further, and C33's add up by chance.
    deaths = coded({"C34": 3, "C34.9": 50, "C33": 1, "C33.0": 1}, {"C34.9": 90})
    assert read(deaths, people, **options).to_frame()["lung"].tolist() == [0.055, 0.09]
