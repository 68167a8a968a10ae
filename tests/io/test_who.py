"""The WHO Mortality Database, and the summing of ICD codes, on made-up files."""

import zipfile

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import pmrlogit as pmr
from pmrlogit.exceptions import ValueWarning

from .national import WHO_DEATHS, WHO_PEOPLE, noted, rate, save, who_deaths, who_people

CODES = {"AAA": 15, "C33": 1, "C341": 2, "C349": 4, "I219": 8}
LUNG = {"lung": "C33-C34"}
YEARS = who_people(2000) + who_people(2001) + who_people(2002)


@pytest.fixture
def read(tmp_path):
    def save_and_read(deaths, people=YEARS, **options):
        deaths = save(tmp_path / "Morticd10", WHO_DEATHS, *deaths)
        people = save(tmp_path / "pop", WHO_PEOPLE, *people)
        return pmr.read_rates(deaths, population=people, **options)

    return save_and_read


def test_a_code_without_a_row_has_no_deaths(read):
    table = read(who_deaths(CODES) + who_deaths({"AAA": 3, "I219": 3}, 2001))
    assert [rate(table, "C349", "M", 60, year) for year in (2000, 2001)] == [0.004, 0]
    assert table.others("I219") == ["C33", "C341", "C349"]


def test_groups_and_the_rest(read):
    table = read(who_deaths(CODES), groups=LUNG)
    assert table.causes == ["lung", "All causes"] and table.parts("All causes") == ["All causes"]
    table = read(who_deaths(CODES), groups=LUNG | {"pleura": "C45"}, other="rest")
    assert table.to_frame().iloc[0].tolist()[3:] == [0.007, 0, 0.008, 0.015]
    assert table.parts("All causes") == ["lung", "pleura", "rest"]


def test_age_groups_are_merged_over_files_and_years(read):
    deaths = who_deaths(CODES, 2000, form="00") + who_deaths(CODES, 2001, form="07")
    table = read(deaths, [*who_people(1999, "09"), *who_people(2000), *who_people(2001, "02")])
    assert table.to_frame()["age"].unique().tolist() == [0, 1, *range(5, 76, 10)]
    # From 75 in 2000, five columns of deaths stand over three of people.
    assert rate(table, "C33", "M", 90, 2000) == approx(5 / 3000)
    assert rate(table, "C33", "M", 60, 2001) == approx(1 / 2000)


@pytest.mark.parametrize(
    ("deaths", "people", "said"),
    [
        ([], YEARS, "no deaths by age for 2001"),
        (who_deaths(CODES, 2001, form="09"), YEARS, "no deaths by age for 2001"),
        (who_deaths(CODES, 2001, form="07"), YEARS[::2], "no populations by age for 2001"),
        (who_deaths(CODES, 2001), YEARS[::2] + who_people(2001, "09"), "no populations by age"),
    ],
)
def test_a_year_that_is_lacking_is_missing_and_merges_nothing(read, deaths, people, said):
    table = read(who_deaths(CODES) + deaths + who_deaths(CODES, 2002), people, groups=LUNG)
    assert np.isnan(rate(table, "lung", "M", 60, 2001)) and noted(table, said)
    assert rate(table, "lung", "M", 60, 2002) == 0.007 and table.to_frame()["age"].max() == 85


def test_countries(read):
    other = who_deaths({"AAA": 1, "C33": 1}, area="2222,,")
    people = who_people(area="2222,,", each=500) + YEARS
    assert rate(read(other, people), "C33", "M", 60, 2000) == 0.002
    assert (
        rate(read(other + who_deaths(CODES), people, country=1111), "C33", "M", 60, 2000) == 0.001
    )
    with pytest.raises(ValueError, match="2 countries: 1111, 2222"):
        read(who_deaths(CODES) + other, people)
    with pytest.raises(ValueError, match="no country 3333, only 2222"):
        read(other, people, country=3333)
    with pytest.raises(ValueError, match="pop: There is no country 2222"):
        read(other)


def test_parts_of_a_country(read):
    part = who_deaths({"AAA": 9, "C33": 9}, area="1111,901,")
    people = YEARS + who_people(area="1111,901,", each=100)
    assert rate(read(part + who_deaths(CODES), people), "C33", "M", 60, 2000) == 0.001
    table = read(part + who_deaths(CODES), people, country="1111/901")
    assert rate(table, "C33", "M", 60, 2000) == 0.09
    table = read(part + who_deaths(CODES, 2001))
    assert table.to_frame()["year"].min() == 2001 and noted(table, "2000, which cover only parts")
    with pytest.warns(ValueWarning, match="a part of"), pytest.raises(ValueError, match="1111/901"):
        read(part)


def test_unknown_age_and_sex_are_counted_once(read):
    with pytest.warns(ValueWarning, match="out 3 deaths whose age"):
        read(who_deaths({"AAA": 1, "C33": 1}, unknown=3))
    with pytest.warns(ValueWarning, match="out 44 deaths whose sex"):
        table = read(who_deaths(CODES) + who_deaths({"AAA": 2, "C33": 2}, sex=9))
    assert rate(table, "C33", "M", 60, 2000) == 0.001


def test_two_lists_in_one_year(read):
    table = read(who_deaths({"AAA": 15, "C34": 15}, name="103") + who_deaths(CODES), groups=LUNG)
    assert noted(table, "list 103 in 2000")
    assert rate(table, "lung", "M", 60, 2000) == 0.007


@pytest.mark.parametrize(("total", "lung"), [(12, 0.012), (6, 0.006)])
def test_the_total_tells_whether_a_category_holds_its_subdivisions(read, total, lung):
    deaths = who_deaths({"AAA": total, "C34": 6, "C341": 2, "C349": 4}, name="10M")
    assert rate(read(deaths, groups=LUNG), "lung", "M", 60, 2000) == lung
    table = read(deaths)
    assert sum(rate(table, part, "M", 60, 2000) for part in table.parts("All causes")) == approx(
        lung
    )


def test_a_category_that_is_divided_only_in_some_years(read):
    deaths = who_deaths(CODES) + who_deaths({"AAA": 5, "C34": 5}, 2001, "103")
    table = read(deaths)
    assert [rate(table, "C34", "M", 60, year) for year in (2000, 2001)] == [0.006, 0.005]
    assert np.isnan(rate(table, "C341", "M", 60, 2001))
    assert table.others("I219") == ["C33", "C34"]
    with pytest.raises(ValueError, match="only a part of 'C34'"):
        read(deaths, groups={"lobe": "C34.1"})
    assert rate(read(deaths, groups={"lobe": "C34.1"}, years=[2000]), "lobe", "M", 0, 2000) == 0.002


def test_condensed_lists_are_not_icd_codes(read):
    basic = who_deaths({"B00": 9, "B10": 5, "B100": 1, "B101": 4, "B27": 4}, 2001, "09B")
    table = read(basic)
    assert table.parts("B10") == ["B100", "B101"] and table.others("B101") == ["B100", "B27"]
    with pytest.raises(ValueError, match="those of list 09B"):
        read(basic, groups={"x": "B00-B99"})
    both = basic + who_deaths({"AAA": 3, "B00": 1, "B27": 2}, name="103")
    table = read(both, groups={"x": "B00-B99"})
    assert noted(table, "2001 are those of list 09B")
    assert np.isnan(rate(table, "x", "M", 60, 2001)) and rate(table, "x", "M", 60, 2000) == 0.003
    assert rate(table, "All causes", "M", 60, 2001) == 0.009
    table = read(both)
    assert rate(table, "B27 (list 09B)", "M", 60, 2001) == 0.004
    assert np.isnan(rate(table, "B27 (ICD-10)", "M", 60, 2001))


def test_an_item_without_a_row_is_zero_only_if_no_deaths_are_left(read):
    full = who_deaths({"1000": 9, "1026": 9, "1034": 5, "1040": 4}, name="101")
    for year, lung in ((2001, 9), (2002, 7)):
        full += who_deaths({"1000": 9, "1026": 9, "1034": lung}, year, "101")
    table = read(full)
    assert rate(table, "1040", "M", 60, 2001) == 0 and np.isnan(rate(table, "1040", "M", 60, 2002))


def test_items_of_unknown_place_are_not_counted_twice(read):
    items = {"A000": 100, "A050": 30, "A081": 70}
    assert read(who_deaths(items, name="07A")).others("A050") == ["A081"]
    table = read(who_deaths(items | {"163": 20}, name="07A"))
    with pytest.raises(ValueError, match="'rest of All causes' is negative"):
        table.log_ratio({"age": 60, "year": 2000, "sex": "M"}, "A050", table.others("A050"))


def test_maps_with_subtotals_and_major_groups(read):
    nested = pd.DataFrame(
        {"cause": ["cancer", "trachea", "bronchus", "heart", "infarct"], "revision": 10,
         "code": ["C00-C97", "C33", "C34", "I00-I99", "I21"], "part_of": None}
    )  # fmt: skip
    table = read(who_deaths(CODES | {"AAA": 18, "I500": 3}), groups=nested)
    assert [rate(table, cause, "M", 60, 2000) for cause in ("cancer", "heart")] == [0.007, 0.011]
    assert table.parts("All causes") == ["trachea", "bronchus", "heart"]
    assert table.others("cancer") == ["heart"]
    single = pd.DataFrame(
        {"code": ["C33", "C34.1", "C34.9"], "cause": ["a", "b", "b"], "major": "ca", "revision": 10}
    )
    table = read(who_deaths(CODES), groups=single)
    assert noted(table, "no cause for 'I219' (176 deaths")
    assert table.parts("ca") == ["a", "b"] and rate(table, "ca", "M", 60, 2000) == 0.007
    table = read(
        who_deaths({"AAA": 3, "C33": 2, "C34": 1}, name="103"),
        groups=single.assign(cause=["a", "b", "c"]),
    )
    found = [rate(table, cause, "M", 60, 2000) for cause in ("a", "b", "c", "ca")]
    assert found == approx([0.002, np.nan, np.nan, 0.003], nan_ok=True)
    assert noted(table, "The map divides 'C34'")


def test_zipped_parts(tmp_path):
    parts = [
        who_deaths(CODES),
        who_deaths(CODES, area="2222,,"),
        who_deaths({"AAA": 2, "C33": 2}, 2001),
    ]
    paths = [tmp_path / f"part{n}.zip" for n in range(3)]
    for path, lines in zip(paths, parts, strict=True):
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("Morticd10", "\r\n".join([WHO_DEATHS, *lines]))
    people = save(tmp_path / "pop", WHO_PEOPLE, *YEARS)
    table = pmr.read_rates(paths, population=people, country=1111, groups=LUNG)
    assert [rate(table, "lung", "M", 60, year) for year in (2000, 2001)] == [0.007, 0.002]
    with zipfile.ZipFile(paths[0], "a") as archive:
        archive.writestr("more", "x")
    for deaths, population, message in (
        (paths[1:], people, "2 countries"),
        ([paths[2]] * 2, people, "each file once"),
        (paths[0], people, "not of one table"),
        (paths[2], None, "as population="),
        (people, paths[2], "holds populations, not deaths"),
    ):
        with pytest.raises(ValueError, match=message):
            pmr.read_rates(deaths, population=population)


def test_files_that_were_edited(read):
    with pytest.warns(ValueWarning, match="less than all causes"):
        read(who_deaths(CODES | {"AAA": 20}), groups=LUNG)
    with pytest.raises(ValueError, match="more than all causes"):
        read(who_deaths(CODES | {"AAA": 10}), groups=LUNG)
    with pytest.warns(ValueWarning, match="do not add up to Pop1"):
        read(who_deaths(CODES), [YEARS[0].replace("22000", "44000")])
    with pytest.raises(ValueError, match="Frmat 04 does not have"):
        read([line.replace(",01,01,", ",04,01,") for line in who_deaths(CODES)])
    with pytest.raises(ValueError, match="not revision=9"):
        read(who_deaths(CODES), revision=9)


def test_a_row_without_a_country_is_not_dropped(read):
    with pytest.raises(ValueError, match="Give every row its country's number"):
        read(who_deaths(CODES) + who_deaths({"C450": 1}, area=",,"), country=1111)


def test_a_leukaemia_called_all(read):
    table = read(who_deaths(CODES), groups=LUNG | {"ALL": "C91.0"}, other="rest")
    assert table.others("lung") == ["ALL", "rest"]
