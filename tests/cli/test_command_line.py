import ast
import contextlib
import io
import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import xlwt

import pmrlogit as pmr
from pmrlogit._cli import main
from pmrlogit._cli.fit import _write

from ..helpers import EXCESS, HERE, RATES, SLOPE, SLOPE_SE, R

NICKEL = pmr.datasets.load_nickel()
CSV = NICKEL.to_csv(index=False)
SHOUTED = NICKEL.assign(
    cause=" " + NICKEL["cause"].str.upper().mask(NICKEL.index % 2 == 0, NICKEL["cause"].str.title())
)
BORN = pd.to_datetime(
    pd.DataFrame({"year": NICKEL["birth_year"] // 1, "month": 3, "day": 1 + NICKEL.index % 28})
)
TEXTS = {
    "byte-order mark": CSV.encode("utf-8-sig"),
    "UTF-16": NICKEL.to_csv(index=False, sep="\t", lineterminator="\r\n").encode("utf-16"),
    "code page": NICKEL.assign(town="Pontard\xe2we").to_csv(index=False).encode("cp1252"),
    "decimal commas": NICKEL.to_csv(index=False, sep=";", decimal=",").encode(),
    "quoted decimal commas": NICKEL.to_csv(index=False, decimal=",").encode(),
    "title": ("Nickel workers, South Wales,,,,,,,\n\n" + CSV).encode(),
    "empty rows": CSV.replace("\n", "\n\n,,,,,,,,\n", 9).encode(),
    "spaces and case": SHOUTED.rename(columns=lambda name: f" {name.upper()} ")
    .to_csv(index=False)
    .encode(),
    "SAS missing": NICKEL.to_csv(index=False, na_rep=".", sep=" ").encode(),
    "dates": NICKEL.assign(a=BORN.dt.strftime("%d%b%Y"), b=BORN.dt.strftime("%m/%d/%Y"))
    .to_csv()
    .encode(),
}


def write_xls(path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("deaths")
    for (row, place), value in np.ndenumerate(
        np.vstack([NICKEL.columns, NICKEL.astype(object).fillna("")])
    ):
        sheet.write(row, place, value)
    book.save(path)


BLANKED = NICKEL.fillna({"cause": ""}).astype({"cause": object})
WRITERS = {
    "a.xlsx": lambda path: NICKEL.to_excel(path, index=False, startrow=2, startcol=1),
    "a.xls": write_xls,
    "a.dta": lambda path: BLANKED.to_stata(path, write_index=False),
    "a.sav": lambda path: pyreadstat.write_sav(BLANKED, str(path)),
    "a.xpt": lambda path: pyreadstat.write_xport(
        BLANKED[["cause", "exposure", "age", "year"]].rename(columns=str.upper),
        str(path),
        file_format_version=5,
    ),
    "a.parquet": NICKEL.to_parquet,
    "a.sas7bdat": lambda path: path.write_bytes(
        (HERE / "reference" / "nickel.sas7bdat").read_bytes()
    ),
}


@pytest.fixture
def fit(tmp_path, capsys):
    RATES.to_frame().to_csv(tmp_path / "rates.csv", index=False)
    (tmp_path / "deaths.csv").write_text(CSV)

    def run(*options, deaths="deaths.csv", formula="cause ~ exposure"):
        model = ["--formula", formula, "--case", "lung", "--control", "other"]
        status = main(
            [
                "fit",
                str(tmp_path / deaths),
                *model,
                "--rates",
                str(tmp_path / "rates.csv"),
                *options,
            ]
        )
        return (status, *capsys.readouterr())

    return run


@pytest.mark.parametrize("form", [*TEXTS, *WRITERS])
def test_the_nickel_data_in_every_form(fit, tmp_path, form):
    WRITERS.get(form, lambda path: path.write_bytes(TEXTS[form]))(tmp_path / form)
    status, output, errors = fit("--extend", "--format", "json", deaths=form)
    assert (status, errors) == (0, "")
    found = json.loads(output)["estimates"][1]
    assert [found[key] for key in ("estimate", "se", "cases", "controls")] == pytest.approx(
        [SLOPE, SLOPE_SE, 137, 439], 1e-6
    )


def test_utf_16_without_its_mark_needs_the_encoding(fit, tmp_path):
    (tmp_path / "deaths.csv").write_bytes(CSV.encode("utf-16-be"))
    status, _, errors = fit("--extend")
    assert status == 1 and "--encoding" in errors
    (tmp_path / "rates.csv").write_bytes(RATES.to_frame().to_csv(index=False).encode("utf-16-be"))
    output = fit("--extend", "--encoding", "utf-16-be", "--format", "json")[1]
    assert json.loads(output)["estimates"][1]["estimate"] == pytest.approx(SLOPE, 1e-6)


def test_matching_an_excess_and_the_sensitivity_table(fit, tmp_path):
    def table(*options, **more):
        return pd.read_csv(io.StringIO(fit("--extend", "--format", "csv", *options, **more)[1]))

    excess = table("--excess", "Exposure", formula="Cause ~ 1").iloc[1]
    assert excess[["estimate", "lower", "upper"]].tolist() == pytest.approx(
        [EXCESS, *R["additive"]["limits"]], 1e-6
    )
    columns = table("--sensitivity").query("term == 'exposure'").set_index("analysis")
    assert columns.loc["matched_10", "estimate"] == pytest.approx(
        R["matched_10"]["params"][0], 1e-6
    )
    assert f"{R['lr_age_year']:.4f}" in fit("--extend", "--sensitivity")[1]
    assert (
        json.loads(fit("--extend", "--sensitivity", "--format", "json")[1])["healthy_worker"][1][
            "df"
        ]
        == 2
    )
    assert "56 from other causes" in fit("--extend", "--format", "csv")[2]
    assert "-2 Log L" in fit("--extend", "--style", "sas")[1]
    flat = RATES.to_frame().assign(lung=1, other=1)
    flat.rename(columns={"lung": "A", "other": "B"}).drop(columns="nasal").to_csv(
        tmp_path / "rates.csv"
    )
    matched = table("--strata", "age:5,year:5", "--combine", "lung=A", "--rest", "other")
    assert matched["estimate"].item() == pytest.approx(R["matched_5"]["params"][0], 1e-6)


def test_age_and_year_from_dates(fit, tmp_path):
    # Mid-year dates keep every death in its age band and period.
    years = {"dob": NICKEL["year"] // 1 - NICKEL["age"] // 1, "died": NICKEL["year"] // 1}
    dates = {name: values.map("02JUL{:.0f}".format) for name, values in years.items()}
    NICKEL[["cause", "exposure"]].assign(**dates).to_csv(tmp_path / "deaths.csv", index=False)
    output = fit("--extend", "--birth", "DOB", "--year", "died", "--format", "json")[1]
    assert json.loads(output)["estimates"][1]["estimate"] == pytest.approx(SLOPE, 1e-6)


def test_labels_are_neither_evaluated_nor_formulas(fit, tmp_path):
    label = "=1+__import__('os')._exit(9)"
    NICKEL.assign(job=np.where(NICKEL.index % 2, label, "-a")).to_csv(tmp_path / "deaths.csv")
    output = fit("--extend", "--format", "csv", formula="cause ~ job")[1]
    assert pd.read_csv(io.StringIO(output))["term"].tolist() == ["Intercept", f"job[T.{label}]"]
    cells = _write("csv", pd.DataFrame({"estimate": [-1.5]}, [label]), {}, []).splitlines()[1]
    assert cells == f"'{label},-1.5"


@pytest.mark.parametrize(
    ("options", "more", "message"),
    [
        ([], {}, "--extend"),
        (["--extend"], {"deaths": "absent.csv"}, "does not exist"),
        (["--extend"], {"formula": "cause ~ exposur"}, "Did you mean 'exposure'"),
        (["--extend"], {"formula": "cause ~ I(exposure + 'a')"}, "cannot be evaluated"),
        (["--extend", "--strata", "age:five"], {}, "--strata takes"),
        (["--sensitivity", "--strata", "age"], {}, "leave out"),
    ],
)
def test_an_error_is_one_line(fit, options, more, message):
    status, output, errors = fit(*options, **more)
    assert (status, output, errors.count("\n")) == (1, "", 1) and message in errors


def test_the_module_runs_as_a_program():
    done = subprocess.run(
        [sys.executable, "-m", "pmrlogit", "fit", "x.csv"], capture_output=True, text=True
    )
    assert done.returncode == 2 and done.stderr.count("\n") == 1 and "--formula" in done.stderr


def test_rates_selected_for_men_are_refused_for_women(fit, tmp_path):
    by_sex = pd.concat([RATES.to_frame().assign(sex=sex) for sex in "FM"])
    by_sex.to_csv(tmp_path / "rates.csv", index=False)
    mixed = NICKEL.assign(sex=np.where(NICKEL.index % 5, "M", "F"))
    mixed.to_csv(tmp_path / "deaths.csv", index=False)
    status, _, errors = fit("--extend", "--select", "sex=M")
    assert status == 1 and errors.count("'M'") == 1 and "column 'sex' has 'F'" in errors


@pytest.mark.parametrize(
    ("name", "code_page"), [("d\xe9c\xe8s.csv", "cp1252"), ("\u6b7b\u4ea1\U00020bb7.csv", "cp932")]
)
def test_init_names_any_file_whatever_the_code_page(tmp_path, monkeypatch, name, code_page):
    (tmp_path / name).write_text(CSV)
    monkeypatch.chdir(tmp_path)
    redirected = io.TextIOWrapper(io.BytesIO(), code_page)
    with contextlib.redirect_stdout(redirected):
        assert main(["init", name]) == 0
    written = redirected.buffer.getvalue().decode("utf-8")  # As TOML must be.
    line = next(line for line in written.splitlines() if line.startswith("file = "))
    # Python's escapes are TOML's, and Python 3.10 has no reader of TOML.
    assert ast.literal_eval(line.removeprefix("file = ")) == name
