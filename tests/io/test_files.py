import datetime
import sys
import time
import tracemalloc
import warnings
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
from statsmodels.tools.sm_exceptions import ValueWarning

import pmrlogit as pmr

from ..helpers import RATES, r_writer, shared
from .national import noted

WIDE = RATES.to_frame()
LONG = WIDE.melt(["age", "year"], var_name="Cause", value_name="Rate")


@pytest.fixture
def read(tmp_path):
    def save_and_read(content, reader=pmr.read_table, name="file.csv", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return reader(tmp_path / name, **options)

    return save_and_read


@pytest.mark.parametrize("ending", ["", "\n,\n\n"])
def test_codes_keep_their_zeros_wherever_they_first_appear(read, ending):
    found = read("underlying,icd,x\n" + "1629,162.10,0.5\n" * 900 + '"0119",162,0\n' + ending)
    assert found.iloc[[0, -1]].to_numpy().tolist() == [["1629", "162.10", 0.5], ["0119", "162", 0]]


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ('a,b\nx,"1,234"\ny,"12,345,678"\n', {}, [1234, 12345678]),
        ('a,b\nx,"1,234"\n', {"decimal": ","}, [1.234]),
        ("a;b\n0,5;1.234\n", {}, [1234]),
        ("a;b\n0.5;1.234\n", {}, [1.234]),
        ("a\tb\n0,5\t1.234\n", {}, [1234]),
        ("a,b\nx,1.234\n", {}, [1.234]),
        ("a,b\nx,\uff15\uff0e\uff10\n", {}, [5]),
        ("a;b\nx;1\u00a0234,5\ny;\u22121e-2\n", {}, [1234.5, -0.01]),
        ("a,b\nx,.\ny,.A\nz, 3 \nw,999\n", {"missing": 999}, [np.nan, np.nan, 3, np.nan]),
        ("  a   b\n 1   2\n 3   4\n", {}, [2, 4]),
        ('"a" "b"\n"1" "x y" 5\n"2" "z" 6\n', {}, [5, 6]),
        ("sep=|\na|b\n1|2\n", {}, [2]),
        ('a,b\n"two\nlines, and a comma",2\n5" pipe,3\n', {}, [2, 3]),
    ],
)
def test_numbers(read, text, options, expected):
    assert read(text, **options)["b"].tolist() == pytest.approx(expected, nan_ok=True)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('a,b\nx,"1,234"\n', "decimal='.'"),
        ("a;b\nx;1.234\n", "decimal=','"),
        ("a\tb\n1\t980\n2\t1.269\n", "decimal=','"),
        ("<html><table>", "HTML"),
        ("a,born\n1,01/02/1960\n", "dayfirst=True"),
        ("a,born\n1,31DEC60\n", "earliest_year"),
        ("a,b,c\n1,2,3\n4,5\n6,7,8\n", "Row 3 of the file has 2 cells"),
        pytest.param(
            "a,b\n" + "1,2\n" * 300 + "3\n4,5\n", "Row 302 of the file has 1", id="late short"
        ),
        pytest.param("a,b\n" + "1,2\n" * 300 + "3\n4,5,\n6,7\n", "Row 302", id="short and long"),
        ("a,b,c\n1,2,3\n4,5,6\n7,8", "Row 4 of the file has 2 cells"),
        ("a,b\n1,2\n3,4\n5,6,7\n", "Row 4 of the file has 3 cells"),
        ('a,b\n1,"2\n3,4\n', "quotation mark"),
        ("a,A\n1,2\n", "lowercase=False"),
        ("1,2\n3,4\n", "no header"),
        ("a,b\n", "no rows"),
        ("a,b\n,\n", "no rows"),
        ("a,b\n1,2\n".encode("utf-16-be"), "encoding="),
        ("", "empty"),
        (b"\x80\x04\x95\x00\x00\x00pickle and more", "not text"),
        (b"\x1f\x8b\x08", "compressed"),
        (b"PK\x03\x04 damaged", "cannot be read"),
    ],
)
def test_ambiguous_and_damaged_files(read, text, message):
    with pytest.raises(ValueError, match=f"file.csv.*{message}"):
        read(text)


@pytest.mark.parametrize(
    ("content", "message", "column"),
    [
        ("a,b\n1,caf\xe9\n".encode("cp1252"), "Windows-1252", ["caf\xe9"]),
        ("a,b\n1,2\n3,4\nTotal,6\n", "footer", [2, 4]),
        ("a,b\n1,2\n3,4\n\nSource: a registry\n", "footer", [2, 4]),
        ("a,b\n1,2\na,b\n3,4\n", "repeated", [2, 4]),
        ("a,b\n1,Yard\n1,yard\n1,YARD\n", "merged", ["yard"] * 3),
    ],
)
def test_whatever_could_be_data_is_noted(read, content, message, column):
    found = read(content)
    assert found["b"].tolist() == column and noted(found, message)


def test_one_odd_cell_keeps_a_column_text(read):
    with pytest.warns(ValueWarning, match=r"'<5' in 1 row \(3\)"):
        assert read("a,b\n1,2\n1,3\n1,<5\n")["b"].tolist() == ["2", "3", "<5"]


def test_dates_labels_and_notes(read):
    found = read(
        "A title\nBorn,Died,Cause,ICD,Ok\n31/01/1900,19600131, Lung ,c34.9,TRUE\n,.,HEART,I21,\n",
        dates="died",
    )
    assert found.iloc[0].tolist() == [
        pd.Timestamp("1900-01-31"),
        pd.Timestamp("1960-01-31"),
        "lung",
        "C34.9",
        True,
    ]
    assert found.iloc[1].isna().tolist() == [True, True, False, False, True]
    assert "Above the header: A title" in found.attrs["notes"]


def test_workbooks_and_value_labels(tmp_path):
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        pd.DataFrame({"a": [1, 2], "b": [1.234, "2,5"], "c": "007"}).to_excel(
            book, sheet_name="one", index=False
        )
        pd.DataFrame({"a": [3], "b": [4]}).to_excel(book, sheet_name="two", index=False)
    with pytest.raises(ValueError, match="'one', 'two'.*sheet="):
        pmr.read_table(tmp_path / "a.xlsx")
    assert pmr.read_table(tmp_path / "a.xlsx", sheet="one").to_numpy().tolist() == [
        [1, 1.234, "007"],
        [2, 2.5, "007"],
    ]
    pyreadstat.write_sav(
        pd.DataFrame({"Cause": [2, 1]}),
        str(tmp_path / "a.sav"),
        variable_value_labels={"Cause": {1: "Lung", 2: "Other"}},
    )
    assert pmr.read_table(tmp_path / "a.sav")["cause"].tolist() == ["other", "lung"]


def test_limits_and_missing_libraries(tmp_path, monkeypatch):
    path = tmp_path / "a.parquet"
    WIDE.to_parquet(path)
    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, "pyarrow", None)
        with pytest.raises(ImportError, match=": python -m pip install pyarrow$"):
            pmr.read_table(path)
    monkeypatch.setattr("pmrlogit._io.source.MOST_BYTES", 100)
    for given, message in (
        (path, "past the limit"),
        (tmp_path, "not an ordinary"),
        ("nowhere.csv", "does not exist"),
    ):
        with pytest.raises(ValueError, match=message):
            pmr.read_table(given)


def test_any_bytes_give_a_table_or_a_clear_error(read):
    rng, pieces = (
        np.random.default_rng(0),
        [*',,;\t\n\n\n"  .-', "a", "b", "1", "07", "1,5", "1/2/60", "\xe9", "\r"],
    )
    tables = 0
    for _ in range(400):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ValueWarning)
            try:
                tables += len(read("".join(rng.choice(pieces, rng.integers(30))))) > 0
            except ValueError as error:
                assert str(error).startswith("file.csv: ") and str(error).endswith(".")
    assert tables > 20


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (WIDE.assign(remarks="checked").to_csv(), {}),
        (
            WIDE.rename(columns={"age": "Age group", "year": "Period"}).to_csv(
                index=False, sep=";", decimal=","
            ),
            {},
        ),
        ("Rates per 100,000\n" + LONG.assign(Rate=LONG["Rate"] * 1e5).to_csv(index=False), {}),
        (
            LONG.assign(Deaths=LONG["Rate"] * 1e6, Population=1e6, Rate=0).to_csv(index=False),
            {"person_years": "Population"},
        ),
        (
            LONG.pivot(index=["Cause", "age"], columns="year", values="Rate").mul(1e3).to_csv(),
            {"per": 1000},
        ),
        (LONG.pivot(index=["Cause", "year"], columns="age", values="Rate").to_csv(), {}),
        (
            LONG.rename(columns={"age": "s", "Rate": "h"}).assign(note="x").to_csv(index=False),
            {"age": "s", "rate": "h"},
        ),
    ],
    ids=range(7),
)
def test_layouts_of_rates(read, text, options):
    pd.testing.assert_frame_equal(
        read(text, pmr.read_rates, **options).to_frame(), WIDE, check_dtype=False
    )


def test_a_grid_of_one_cause_and_unknown_units(read):
    grid = ",1970-74,1975-79\n60-64,200,210\n65+,300,310\n"
    unscaled = read(grid, pmr.read_rates, name="Lung.csv")
    worker = pd.DataFrame({"age_entry": [60.5], "age": 62.5, "year": 1974.5, "cause": "lung"})
    with pytest.raises(ValueError, match="reach 310 a person-year.*per="):
        pmr.cohort.smr(worker, unscaled, case="lung")
    rates = read(grid, pmr.read_rates, name="Lung.csv", per=1e5)
    assert rates.lookup({"age": 90, "year": 1975})["lung"].item() == pytest.approx(0.0031)
    with pytest.raises(ValueError, match="period="):
        read("age,lung\n60,0.1\n", pmr.read_rates)
    by = read("age,sex,lung\n60,M,0.1\n60,F,0.2\n", pmr.read_rates, period="1970-79")
    assert by.lookup({"age": 70, "year": 1979, "sex": "F"})["lung"].item() == 0.2


MADE_UP_EXPORT = """\
"Notes"|"Ten-Year Age Groups"|"Ten-Year Age Groups Code"|\
"Gender"|"Gender Code"|Deaths|Population|Crude Rate
|"55-64 years"|"55-64"|"Female"|"F"|Suppressed|900|Suppressed
|"55-64 years"|"55-64"|"Male"|"M"|13|700|Unreliable
"Total"|"55-64 years"|"55-64"|||20|1600|1250.0
|"65-74 years"|"65-74"|"Male"|"M"|31|600|5166.7
|"Not Stated"|"NS"|"Male"|"M"|12|Not Applicable|Not Applicable
"Total"|||||63|2200|2863.6
"---"
"Dataset: Made up, 1999-2020"
"ICD-10 Codes: C34 (Lung)"
"Year/Month: 2001; 2002;"
"2003"
"---"
"""


@pytest.mark.parametrize(("sep", "sex"), [("\t", "Gender"), (",", "Sex")])
def test_a_wonder_export(read, sep, sex):
    text = "A title\n" + MADE_UP_EXPORT.replace("|", sep).replace("Gender", sex)
    rates = read(text, pmr.read_rates)
    frame = rates.to_frame()
    assert noted(rates, "12 deaths whose age is not stated")
    with pytest.raises(ValueError, match="no run of whole years"):
        read(text.replace("2002", "2005"), pmr.read_rates)
    assert frame["sex"].tolist() == list("FFMM") and set(frame["year"]) == {"[2001,2004)"}
    assert frame["C34 (Lung)"].tolist() == pytest.approx(
        [np.nan, np.nan, 13 / 700, 31 / 600], nan_ok=True
    )


def test_the_real_wonder_exports():
    # Each expected rate is the Deaths over the Population of a row of the export.
    chapters = pmr.read_rates(shared("wonder/wonder_ucd_age10_by_subchapter.txt"))
    single = pmr.read_rates(shared("wonder/wonder_ucd_single_age_suppressed.txt"))
    assert noted(chapters, "not stated")
    assert (
        chapters.lookup({"age": 70, "year": 2020.5}, "Ischaemic heart diseases").iloc[0, 0]
        == 81_703 / 32_549_398
    )
    assert single.lookup({"age": 1.5, "year": 2010.9}).iloc[0, 0] == 21 / 45_808
    with pytest.raises(ValueError, match="missing"):
        single.lookup({"age": 2.5, "year": 2008})
    newer = pmr.read_rates(shared("wonder/wonder_ucd_age10_newer_csv_export.csv"))
    assert newer.lookup({"age": 90, "year": 2006}).iloc[0, 0] == 41 / 433
    with pytest.raises(ValueError, match="by age"):
        pmr.read_rates(shared("wonder/wonder_cmf_1968_1978_state_year_sex.txt"))


def test_a_niosh_object(tmp_path):
    made_up = {
        "MinorDesc": pd.DataFrame(
            {
                "minor": [1.0, 2, 3],
                "Description": ["Lung", "Valve", "Artery"],
                "maj_desc": ["Cancer", "Heart", "Heart"],
            }
        ),
        "mapping": pd.DataFrame(
            {"rev": ["09", "09", "10"], "code": ["162", "424.1", "I25.1"], "minor": [1.0, 2, 3]}
        ),
        "rates": pd.DataFrame(
            {
                "gender": "M",
                "race": "W",
                "CPCat": "[1960,1965)",
                "ageCat": "[15, Inf)",
                "minor": [1.0, 2, 3],
                "rate": [0.1, 0.2, 0.4],
            }
        ),
    }
    made_up = {
        name: frame.astype({c: "string[python]" for c in frame if frame[c].dtype != float})
        for name, frame in made_up.items()
    }
    r_writer().write_rda(tmp_path / "a.rda", {"us": made_up})
    rates = pmr.read_rates(tmp_path / "a.rda").select(sex="M", race="W")
    assert rates.log_ratio({"age": 50, "year": 1962}, "Lung", "Heart").item() == pytest.approx(
        -np.log(6)
    )
    causes = pmr.cohort.classify(
        ["162", "424.1", "I2510"], pmr.read_icd_map(tmp_path / "a.rda"), [9, 9, 10]
    )
    assert causes.tolist() == ["Lung", "Valve", "Artery"] == ["Lung", *rates.others("Cancer")]
    r_writer().write_rda(tmp_path / "b.rda", {"x": made_up["rates"]})
    plain = pmr.read_rates(tmp_path / "b.rda", age="ageCat", year="CPCat", cause="minor")
    found = plain.lookup({"age": 50, "year": 1962, "gender": "M", "race": "W"})
    assert found.to_numpy().tolist() == [[0.1, 0.2, 0.4]]
    r_writer().write_rda(tmp_path / "c.rda", {"x": np.arange(3.0)})
    with pytest.raises(ValueError, match="0 LTASR rate objects"):
        pmr.read_rates(tmp_path / "c.rda")


def niosh_object(path, residual):
    """Write an object whose residual cause has this rate from 2020, and 0.001 before."""
    minors = [1.0, 2, 3]
    tables = {
        "MinorDesc": {
            "minor": minors,
            "Description": ["Lung", "Valve", "Other causes"],
            "maj_desc": ["Cancer", "Heart", "Remainder"],
        },
        "mapping": {"rev": "10", "code": ["C34.9", "I35.0", "R99"], "minor": minors},
        "rates": {
            "gender": "M",
            "race": "W",
            "CPCat": ["[2015,2020)"] * 3 + ["[2020,2025)"] * 3,
            "ageCat": "[15, Inf)",
            "minor": minors * 2,
            "rate": [0.003, 0.005, 0.001, 0.002, 0.004, residual],
        },
    }
    frames = {name: pd.DataFrame(columns) for name, columns in tables.items()}
    frames = {
        name: frame.astype({c: "string[python]" for c in frame if frame[c].dtype != float})
        for name, frame in frames.items()
    }
    r_writer().write_rda(path, {"us": frames})
    return path


def test_nioshs_periods_from_2020_are_left_out_if_deaths_have_lost_their_causes(tmp_path):
    man = {"age": 70, "sex": "M", "race": "W"}
    sound = pmr.read_rates(niosh_object(tmp_path / "a.rda", 0.0015))  # A fifth of the deaths.
    assert sound.lookup(man | {"year": 2021})["Lung"].item() == 0.002 and not sound.notes
    faulty = pmr.read_rates(niosh_object(tmp_path / "b.rda", 0.005))
    assert faulty.lookup(man | {"year": 2019})["Lung"].item() == 0.003
    assert noted(faulty, "Left out: the rates from 2020")
    with pytest.raises(ValueError, match="2020"):
        faulty.lookup(man | {"year": 2021})


def test_a_code_that_nioshs_map_lacks_has_its_residual_cause(tmp_path):
    codes = pmr.read_icd_map(niosh_object(tmp_path / "a.rda", 0.001))
    found = pmr.cohort.classify(["C349", "U071", "R99"], codes, 10)
    assert found.tolist() == ["Lung", "Other causes", "Other causes"]


def test_the_real_niosh_map():
    codes = pmr.read_icd_map(shared("us_119ucod_recent.rda"))
    found = pmr.cohort.classify(["162.2", "1622", "C349", "410"], codes, [7, 9, 10, 8])
    assert found.tolist() == [
        "MN of pleura",
        *["MN of trachea, bronchus, and lung"] * 2,
        "Ischemic heart disease",
    ]


def test_codes_for_unknown(read):
    text = "age;dose\n99;99,00\n60;0,5\n"
    found = read(text, missing={"Dose": 99})
    assert found.isna().to_numpy().tolist() == [[False, True], [False, False]]
    assert found.attrs["notes"][0] == "Set missing: 1 in 'dose'"
    with pytest.raises(ValueError, match="columns 'age', 'dose'.*Name each code's column"):
        read("age,dose\n99,99.0\n60,0.5\n", missing=99.0)
    assert read(text, missing={"age": 99.0, "dose": 99.0}).iloc[0].isna().all()
    unused = read(text, missing=-9)
    assert unused.notna().all(axis=None) and noted(unused, "Set missing: no cell")


@pytest.mark.parametrize("name", ["a.dta", "a.sav"])
def test_a_dose_with_one_labelled_value_is_text_until_settled(tmp_path, name):
    frame = pd.DataFrame({"dose": np.int8([0, 63, 2]), "job": [3, 1, 2]})
    labels = {"dose": {0: "none"}, "job": {1: "yard", 2: "other", 3: "other"}}
    if name == "a.dta":
        frame.to_stata(tmp_path / name, value_labels=labels)
    else:
        pyreadstat.write_sav(frame, str(tmp_path / name), variable_value_labels=labels)
    with pytest.warns(ValueWarning, match="0 = none"):
        assert pmr.read_table(tmp_path / name)["dose"].tolist() == ["0 = none", "63", "2"]
    unknown = pmr.read_table(tmp_path / name, missing={"dose": 0})["dose"]
    assert unknown.tolist() == pytest.approx([np.nan, 63, 2], nan_ok=True)
    found = pmr.read_table(tmp_path / name, numbers="dose")
    assert (found["dose"] ** 2).tolist() == [0, 3969, 4]
    assert found["job"].cat.codes.tolist() == [1, 0, 1]


def test_damaged_transport_files_and_error_cells(read, tmp_path):
    pyreadstat.write_xport(WIDE, str(tmp_path / "a.xpt"), file_format_version=5)
    whole = (tmp_path / "a.xpt").read_bytes()
    for content, message in ((whole[:-7], "cut short"), (whole + whole[240:], "several data sets")):
        with pytest.raises(ValueError, match=message):
            read(content)
    pd.DataFrame({"a": [1, 2], "b": [5, "#DIV/0!"]}).to_excel(tmp_path / "a.xlsx", index=False)
    with pytest.warns(ValueWarning, match="1 cell with an error"):
        assert pmr.read_table(tmp_path / "a.xlsx")["b"].isna().tolist() == [False, True]


@pytest.mark.parametrize(
    "unit", ["10^6", "10\u2076", "10**6", "million", "1 million", "1000 thousand", "1.000.000"]
)
def test_the_unit_in_a_title(read, unit):
    rates = read(
        f"Deaths per {unit} person-years\nage,age_to,year,lung\n060,99,1970,3000\n", pmr.read_rates
    )
    assert rates.lookup({"age": 62, "year": 1970}).iloc[0].to_dict() == {"lung": 0.003}


def save_sheet(path, rows, change=lambda sheet: None):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    change(book.active)
    book.save(path)
    return path


def rewrite_sheet(path, old, new):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content.replace(b"<v />", b"<v></v>").replace(old, new))


@pytest.mark.parametrize("stored", [b"", b"0", b"8"], ids=str)
def test_formulas_need_their_results(tmp_path, stored):
    path = save_sheet(tmp_path / "a.xlsx", [["a", "b"], [4, "=A2*2"], [5, 10]])
    rewrite_sheet(path, b"<v></v>", b"<v>%s</v>" % stored)
    if stored == b"8":
        assert pmr.read_table(path)["b"].tolist() == [8, 10]
    else:
        with pytest.raises(ValueError, match=r"formulas in 1 cell \('B2'\).*recalculate"):
            pmr.read_table(path)


def test_cells_merged_down_a_column(tmp_path):
    rows = [["plant", "dose"], ["east", 1], [None, 2], [None, 3], ["west", 4]]
    path = save_sheet(tmp_path / "a.xlsx", rows, lambda sheet: sheet.merge_cells("A2:A3"))
    assert pmr.read_table(path)["plant"].fillna("").tolist() == ["east", "east", "", "west"]


def test_numeric_codes_among_text_keep_their_final_zero(tmp_path):
    path = save_sheet(tmp_path / "a.xlsx", [["id", "icd"], [1, 189.0], [2, 162.1], [3, "C45.0"]])
    found = pmr.read_table(path)
    assert found["icd"].tolist() == ["189.0", "162.1", "C45.0"] and noted(found, "added to 189")


def test_dates_that_a_spreadsheet_half_converted_are_refused(tmp_path):
    true = pd.date_range("1921-01-05", periods=12, freq="100D")
    cells = [
        [n, datetime.date(d.year + 100, d.day, d.month) if d.day < 13 else f"{d:%d/%m/%y}"]
        for n, d in enumerate(true)
    ]
    path = save_sheet(tmp_path / "a.xlsx", [["id", "born"], *cells])
    with pytest.raises(ValueError, match="'born'.*swapped their days and months"):
        pmr.read_table(path, earliest_year=1880)
    save_sheet(path, [["id", "born"], *([n, f"{d:%d/%m/%y}"] for n, d in enumerate(true))])
    assert pmr.read_table(path, earliest_year=1880)["born"].tolist() == list(true)


def test_codes_for_unknown_in_typed_files(tmp_path):
    frame = pd.DataFrame(
        {
            "Job": [9, 1, 2],
            "dose": np.float32([0.5, 99.9, 2]),
            "years": [3, 4, 88],
            "left": [(datetime.date(9999, 12, 31) - datetime.date(1960, 1, 1)).days, 10.0, 20.0],
        }
    )
    labels = {"Job": {1: "yard", 2: "mill", 9: "lost"}, "years": {88: "not asked"}}
    frame.to_stata(tmp_path / "a.dta", write_index=False, value_labels=labels)
    # pandas 2 cannot write so late a date, so the last column is given a date's format here.
    start, _, end = (tmp_path / "a.dta").read_bytes().rpartition(b"%10.0g")
    (tmp_path / "a.dta").write_bytes(start + b"%td\0\0\0" + end)
    for job, day in ((9, "9999-12-31"), ("lost", datetime.datetime(9999, 12, 31))):
        codes = {"job": job, "dose": 99.9, "years": 88, "left": day}
        found = pmr.read_table(tmp_path / "a.dta", missing=codes)
        assert np.argwhere(found.isna()).tolist() == [[0, 0], [0, 3], [1, 1], [2, 2]]
        assert found["job"].cat.categories.tolist() == ["yard", "mill"]


@pytest.mark.parametrize(
    ("form", "value"),
    [
        ("MMYY7.", 425),
        ("YYQ6.", 425),
        ("WORDDATE18.", 425),
        ("DTMONYY7.", 425 * 86_400 + 60),
        ("DTDATE9.", 426 * 86_400 - 1),
    ],
)
def test_every_sas_format_of_dates(tmp_path, form, value):
    frame = pd.DataFrame({"n": [1.0, 2], "died": [value, np.nan]})
    formats = {"n": "BEST12.", "died": form}
    pyreadstat.write_xport(frame, str(tmp_path / "a.xpt"), variable_format=formats)
    found = pmr.read_table(tmp_path / "a.xpt")
    assert found["died"].tolist() == [pd.Timestamp("1961-03-01"), pd.NaT] and found["n"][0] == 1


def test_statas_years_and_months_do_not_become_their_first_days(tmp_path):
    # Stata holds a year as itself, and counts months and days from the start of 1960.
    frame = pd.DataFrame({"hired": [1948.0, 1961], "left": [-1.0, 14], "died": [-1.0, 425]})
    formats = {"hired": "%ty", "left": "%tm", "died": "%td"}
    pyreadstat.write_dta(frame, str(tmp_path / "a.dta"), variable_format=formats)
    assert pmr.read_table(tmp_path / "a.dta").to_dict("list") == {
        "hired": [1948, 1961],
        "left": ["1959-12", "1961-03"],
        "died": [pd.Timestamp("1959-12-31"), pd.Timestamp("1961-03-01")],
    }


@pytest.mark.parametrize(
    ("cells", "options"),
    [
        (["30082019", "01021987"], {}),
        (["30082019", "1021987"], {}),
        (["08302019", "02011987"], {}),
        (["20190830", "19870201"], {}),
        (["20190830", "01021987"], {"dayfirst": True}),
    ],
)
def test_dates_of_digits_alone(read, cells, options):
    found = read("id,died\n1,{}\n2,{}\n".format(*cells), dates="died", **options)
    assert found["died"].tolist() == [pd.Timestamp("2019-08-30"), pd.Timestamp("1987-02-01")]


def test_the_order_of_a_day_and_a_month_in_digits_is_not_guessed(read):
    with pytest.raises(ValueError, match=r"'01021987' in 1 row \(1\): is the day or the month"):
        read("id,died\n1,01021987\n", dates="died")


@pytest.mark.parametrize(("name", "package"), [("a.xlsx", "openpyxl"), ("a.sav", "pyreadstat")])
def test_the_advice_to_install_suits_any_shell(tmp_path, monkeypatch, name, package):
    WIDE[:2].to_excel(tmp_path / "a.xlsx")
    pyreadstat.write_sav(WIDE[:2], str(tmp_path / "a.sav"))
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(ImportError, match=f"{name} needs.*: python -m pip install {package}$"):
        pmr.read_table(tmp_path / name)


def test_an_spss_month_is_a_date(tmp_path):
    seconds = (datetime.date(1961, 3, 1) - datetime.date(1582, 10, 14)).total_seconds()
    frame = pd.DataFrame({"died": [seconds]})
    pyreadstat.write_sav(frame, str(tmp_path / "a.sav"), variable_format={"died": "MOYR8"})
    assert pmr.read_table(tmp_path / "a.sav")["died"][0] == pd.Timestamp("1961-03-01")


@pytest.mark.parametrize(
    "text",
    [
        "7,pleura,58.5\n8,heart,61\n9,heart,70\n",
        "A7,pleura,1960-01-31\nA8,heart,1961-02-01\n",
        "heart,yard\nlung,yard\nheart,mill\n",
    ],
)
def test_a_first_row_that_is_no_header(read, text):
    with pytest.raises(ValueError, match="looks like data.*header=1"):
        read(text)
    assert len(read(text, header=1)) == text.count("\n") - 1


def test_years_may_be_headers(read):
    assert list(read("job,1950,1960\nyard,1.5,2\nmill,3,4\n")) == ["job", "1950", "1960"]
    assert list(read("job,40-44,45+\nyard,1.5,2\nmill,3,4\n")) == ["job", "40-44", "45+"]
    assert list(read("id,1950\n1,1.5\n2,3\n")) == ["id", "1950"]


@pytest.mark.parametrize(
    "text",
    [
        "".join(f"{row}{',' * 4000}\n" for row in ["a,b", *["1,2"] * 300]),
        "a,b\n" + "1,2\n" * 299 + "1,2" + "," * 150_000 + "\n",
        "a b\n" + "1 2\n" * 299 + "1" + " " * 150_000 + "2\n",
    ],
    ids=["every row", "one row", "spaces"],
)
def test_padding_costs_little(read, text):
    start = time.process_time()
    tracemalloc.start()
    try:
        assert read(text).to_numpy().tolist() == [[1, 2]] * 300
        assert tracemalloc.get_traced_memory()[1] < 25e6
    finally:
        tracemalloc.stop()
    assert time.process_time() - start < 20


def test_a_stray_cell_far_from_the_table(tmp_path):
    rows = [["a", "b"], *[[1, 2]] * 9]
    path = save_sheet(tmp_path / "a.xlsx", rows, lambda sheet: sheet.cell(90_000, 16_000, 5))
    found = pmr.read_table(path)
    assert found.to_numpy().tolist() == [[1, 2]] * 9
    assert noted(found, "under no header and in no row: 5")


def test_ids_that_are_equal_only_as_numbers_stay_apart(tmp_path):
    path = tmp_path / "ids.csv"
    path.write_text("worker_id,id,dose\n1.1,7,1.1\n1.10,7.0,1.10\n2,8,2\n")
    found = pmr.read_table(path).to_dict("list")
    assert found == {"worker_id": ["1.1", "1.10", "2"], "id": [7, 7, 8], "dose": [1.1, 1.1, 2]}


def test_bare_years_in_cells_for_dates(tmp_path):
    # A spreadsheet counts days from 30 December 1899.
    born = pd.Timestamp("1899-12-30") + pd.to_timedelta([1920, 1931, 9000], "D")
    pd.DataFrame({"id": [1, 2, 3], "born": born}).to_excel(tmp_path / "a.xlsx", index=False)
    with pytest.raises(ValueError, match=r"first half of 1905, in 2 rows \(1, 2\)"):
        pmr.read_table(tmp_path / "a.xlsx")
    assert pmr.read_table(tmp_path / "a.xlsx", dates="born")["born"].tolist() == list(born)


def test_a_sheet_of_a_file_that_has_none_is_refused(read):
    with pytest.raises(
        ValueError, match="file.csv: It is not a workbook, so it has no sheet 'Men'"
    ):
        read("a,b\n1,2\n", sheet="Men")
