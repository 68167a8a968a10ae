"""Users' own tables of causes and codes, and deaths classified against a rate table."""

import pandas as pd
import pytest

import pmrlogit as pmr
from pmrlogit.cohort import classify
from pmrlogit.exceptions import ValueWarning

from ..helpers import shared
from .national import noted

NESTED = 'Cause,ICD-9,ICD-10\nCancer,140-208,C00-C97\nLung,162.2-162.9,"C34"\nTB,010-018,A15-A19\n'


@pytest.fixture
def read(tmp_path):
    def from_text(text, **options):
        (tmp_path / "map.csv").write_text(text, encoding="utf-8")
        return pmr.read_icd_map(tmp_path / "map.csv", **options)

    return from_text


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ('cause,icd9\nLung,"162, 163.1"\nTB,010-018\n', {}),
        ("Label;ICD-9 codes\nLung;162 and 163.1\nTB;(10 \u2013 18)\n", {}),
        ("name,revision,code\nLung,ICD-9,162\nLung,9,163.1\nTB,9,010 to 018\n", {}),
        ("disease,from,to\nLung,162.0,162.9\nLung,163.1,\nTB,010,018\n", {"revision": 9}),
        ("x,y\nLung,162 163.1\nTB,010-018\n", {"cause": "X", "codes": "y", "revision": 9}),
    ],
)
def test_each_layout(read, text, options):
    found = classify(["1629", "163.1", "163.0", "0119"], read(text, **options), 9, other="rest")
    assert found.tolist() == ["Lung", "Lung", "rest", "TB"]


def test_a_workbook_with_codes_as_numbers(tmp_path):
    frame = pd.DataFrame({"Cause": ["Lung", "Pleura", "TB"], "ICD8": [162, 163.1, 11]})
    frame.to_excel(tmp_path / "map.xlsx", index=False)
    found = classify(["162.1", "163.1", "011.9"], pmr.read_icd_map(tmp_path / "map.xlsx"), 8)
    assert found.tolist() == ["Lung", "Pleura", "TB"]


def test_a_code_has_its_narrowest_cause(read):
    codes = read(NESTED)
    assert codes["part_of"].fillna("").tolist() == ["", "Cancer", ""] * 2
    found = classify(["162.9", "162.0", "C341", "C61"], codes, [9, 9, 10, 10])
    assert found.tolist() == ["Lung", "Cancer", "Lung", "Cancer"]
    with pytest.warns(ValueWarning, match="'162' are too coarse.*given to 'Cancer'"):
        assert classify(["162"], codes, 9).item() == "Cancer"
    with pytest.raises(ValueError, match="only partly inside"):
        classify(["162"], codes.query("cause != 'Cancer'"), 9)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("cause,icd9\nA,140-162\nB,162-165\n", "'A' and 'B' share some codes"),
        ("cause,icd9\nA,140-162\nB,140-162\n", "the same codes"),
        ("cause,icd9\nA,162\nB,162\n", "the same codes"),
        ("cause,icd9\nA,162-140\nB,170\n", "'A' has '162-140'"),
        ("cause,icd10\nA,C00-C97 except C44\nB,I10\n", "'A' has 'EXCEPT'"),
        ("cause,codes\nA,162\nB,E800-E999\n", "revision="),
        ("cause,icd9\nA,162\n,163\n", "have no cause"),
        ("what,icd9\nA,162\nB,163\n", "cause="),
        ("cause,where\nA,162\nB,163\n", "codes="),
    ],
)
def test_bad_maps(read, text, message):
    with pytest.raises(ValueError, match=f"map.csv: .*{message}"):
        read(text)


def test_causes_without_codes_are_named(read):
    codes = read("cause,icd9,note\nHeading,,a\nLung,162,b\nTB,010-018,c\n")
    assert set(codes["cause"]) == {"Lung", "TB"} and noted(codes, "no codes: 'Heading'")
    with pytest.warns(ValueWarning, match="ICD-9 can be from 'Mesothelioma'"):
        read("cause,icd9,icd10\nLung,162,C34\nMesothelioma,-,C45\n")


def test_deaths_are_checked_against_the_table(read):
    def table(*causes):
        frame = pd.DataFrame({"age": [0], "year": 1990})
        return pmr.RateTable(frame.assign(**{c: 1 / (3 + at) for at, c in enumerate(causes)}))

    codes, icd = read(NESTED), ["C34.9", "A15", "X00"]
    found = classify(icd, codes, 10, other="OTHER", rates=table("#Lung (C34)", "tb", "other"))
    assert found.tolist() == ["#Lung (C34)", "tb", "other"]
    with pytest.warns(ValueWarning, match="lacks 'Lung', so 1 row .* wider cause: 'cancer'"):
        assert classify(icd[:2], codes, 10, rates=table("cancer", "TB")).tolist() == [
            "cancer",
            "TB",
        ]
    with pytest.raises(ValueError, match=r"lacks 'Lung', for the codes 'C34.9' in 1 row.*'lungs'"):
        classify(icd[:2], codes, 10, rates=table("lungs", "TB"))


def test_the_113_causes():
    path = shared("published2/nchs_113_causes.csv")
    codes, source = pmr.read_icd_map(path), pd.read_csv(path, index_col="recode")
    holders = codes.drop_duplicates("cause")["part_of"].fillna("").tolist()
    assert holders == source["part_of"].map(source["cause"]).fillna("").tolist()
    first = source["icd10"].str.extract(r"([A-Z][0-9.]+)")[0][source["kind"] != "subtotal"]
    with pytest.warns(ValueWarning, match="codes 'A04' are too coarse"):
        found = classify(first, codes, 10)
    assert found.tolist() == source["cause"][first.index].tolist()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("cause,from,to\nLung,1620,1629\nTB,100,189\n", "lost a leading zero"),
        ("cause;codes\nLeukaemia;204,1\nLung;162\n", "decimal comma"),
    ],
)
def test_codes_that_a_spreadsheet_has_changed_are_refused(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text, revision=9)


def test_a_column_of_codes_of_two_revisions_is_refused(read):
    text = "cause,ICD-7/8,ICD 9th revision,ICD-10\nLung,162,162,C34\n"
    with pytest.raises(ValueError, match="'ICD-7/8' is not of one revision.*codes="):
        read(text)
    codes = read(text, codes=["ICD 9th revision", "ICD-10"])
    assert classify(["162.9", "C34"], codes, [9, 10]).tolist() == ["Lung", "Lung"]
