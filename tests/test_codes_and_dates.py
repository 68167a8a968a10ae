import datetime

import numpy as np
import pandas as pd
import pytest
from statsmodels.tools.sm_exceptions import ValueWarning

import pmrlogit as pmr
from pmrlogit.cohort import age_at, classify, decimal_year

GROUPS = {
    "tb": {9: "010-018", 10: "A15-A19"},
    "lung": {9: "162", 10: "C33-C34"},
    "fall": {9: ["E880-E888"], 10: "W00-W19"},
}


def any_text(seed, pieces, count=300):
    rng = np.random.default_rng(seed)
    return ["".join(rng.choice(pieces, rng.integers(1, 6))) for _ in range(count)]


@pytest.mark.parametrize(
    ("codes", "revision"),
    [
        (["011.9", "162.9", "E885", "410"], 9),
        (["0119", "1629", "8859", "410"], 9),
        ([11.9, 162.0, 885.1, 410.0], 9),
        ([11, 162, 885, 410], 9),
        ([" 11.9", "162-", "e8859", "V01"], 9),
        (["A16.2", "c349", "W00", "E880"], 10),
        (["A162", "1629", "W19X", "I21"], [10, 9, 10, 10]),
    ],
)
def test_codes_in_any_spelling(codes, revision):
    assert classify(codes, GROUPS, revision, other="rest").tolist() == [
        "tb",
        "lung",
        "fall",
        "rest",
    ]


def test_the_nickel_codes():
    workers = pmr.datasets.load_nickel()
    found = classify(
        workers["icd"].replace(0, np.nan), {"lung": "162-163", "nasal": 160}, 7, other="other"
    )
    assert found.fillna("").tolist() == workers["cause"].fillna("").tolist()


def test_lost_zeros_are_never_guessed():
    with pytest.raises(ValueError, match="162, in 1 row.*zeros_lost="):
        classify([1629, 162], GROUPS, 9)
    assert classify([1629, 162], GROUPS, 9, zeros_lost=True).tolist() == ["lung", "tb"]
    assert classify([1629, 162], GROUPS, 9, zeros_lost=False).tolist() == ["lung", "lung"]


def test_unmatched_codes_are_reported():
    with pytest.warns(ValueWarning, match=r"'410', in 2 rows \(1, 3\), are in no group"):
        found = classify(["162", "410", None, "410"], GROUPS, 9)
    assert found.attrs["unmatched"] == {"410": 2} and found.isna().sum() == 3


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((["C34"], GROUPS, 9), "not codes of that ICD revision"),
        ((["162"], {"a": "162.2-162.9"}, 9), "only partly inside"),
        ((["162"], {"a": "160-163", "b": "163.1"}, 9), "overlap"),
        ((["162"], {"a": "163-160"}, 9), "no code or range"),
        ((["162"], {"a": (160, 163)}, 9), "a range, or two codes"),
        ((["162"], GROUPS, 8), "no codes for ICD-8"),
        ((["162"], GROUPS, None), "from 5 to 10"),
    ],
)
def test_bad_codes(arguments, message):
    with pytest.raises(ValueError, match=message):
        classify(*arguments)


@pytest.mark.parametrize("revision", [9, 10])
def test_any_text_is_a_code_or_a_clear_error(revision):
    outcomes = set()
    for text in any_text(revision, [*"0169.CEV-X*", "162", "34", " ", "\u0663", "\n"]):
        try:
            outcomes.add(classify([text], GROUPS, revision, other="rest").item())
        except ValueError as error:
            assert repr(text) in str(error)
            outcomes.add("error")
    assert {"rest", "error"} <= outcomes <= {*GROUPS, "rest", "error", None}


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%d",
        "%Y/%m/%d",
        "%Y%m%d",
        "%d/%m/%Y",
        "%m/%d/%Y",
        "%d.%m.%Y",
        "%d%b%Y",
        "%d-%b-%Y",
        "%B %d, %Y",
        "%d %B %Y",
        "%Y-%m-%dT13:05:00",
        "%d%b%Y:00:00:00",
        "%d%b%y",
    ],
)
def test_dates_in_any_spelling(form):
    start = datetime.date(1890, 1, 1)
    dates = [
        start + datetime.timedelta(int(day))
        for day in np.random.default_rng(0).integers(36_000, size=60)
    ]
    years = [
        d.year
        + (d - d.replace(month=1, day=1))
        / (datetime.date(d.year + 1, 1, 1) - datetime.date(d.year, 1, 1))
        for d in dates
    ]
    assert decimal_year(
        [d.strftime(form) for d in dates], earliest_year=1890
    ).tolist() == pytest.approx(years, abs=1e-9)
    assert decimal_year(dates).tolist() == pytest.approx(years, abs=1e-9)


def test_ages_are_whole_on_birthdays():
    births = pd.Series(
        ["1900-03-01", "1904-02-29", "1904-02-29", None, "1910-07-02"], list("abcde")
    )
    found = age_at(births, ["1960-03-01", "1964-02-29", "1965-03-01", "1965-03-01", "1960-01-01"])
    assert found.tolist() == pytest.approx([60, 60, 61, np.nan, 49.5], abs=1e-12, nan_ok=True)
    assert age_at("1900-06-15", "1960-06-14") == pytest.approx(59 + 365 / 366)
    assert decimal_year("01/02/1960", dayfirst=False) == pytest.approx(1960 + 1 / 366)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: decimal_year(["01/02/1960", "03/03/1961"]), "dayfirst=True"),
        (lambda: decimal_year(["13/02/1960", "02/13/1960"]), "one way"),
        (lambda: decimal_year(["13/02/1960"], dayfirst=False), "no such date"),
        (lambda: decimal_year(["31DEC60"]), "earliest_year"),
        (lambda: decimal_year(["1960-01-01", "1900-02-29"]), r"1 row \(1\).*no such date"),
        (lambda: decimal_year([21915]), "not a date"),
        (lambda: age_at(["1960-01-02"], "1960-01-01"), "before birth"),
    ],
)
def test_bad_dates(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_any_text_is_a_date_or_a_clear_error():
    pieces = ["1960", "13", "02", "0", "31", "/", "-", " ", "feb", "x", "12/", "1960-02-", "\u0663"]
    read = 0
    for text in any_text(0, pieces, 200):
        try:
            year = decimal_year(text, earliest_year=1900)
        except ValueError as error:
            assert repr(text) in str(error)
        else:
            assert 1600 <= year < 2401 or not text.strip()
            read += 1
    assert read
