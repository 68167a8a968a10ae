import datetime

import numpy as np
import pandas as pd
import pytest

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


def test_codes_in_no_group_stay_deaths_and_are_counted():
    found = classify(["162", "410", None, "410"], GROUPS, 9)
    assert found.tolist() == ["lung", "ungrouped", None, "ungrouped"]
    assert found.attrs["unmatched"] == {"410": 2}


def test_one_list_of_codes_cannot_serve_icd_7_and_8():
    """410 is mitral disease in the seventh revision, and infarction in the next two."""
    with pytest.raises(ValueError, match="revision"):
        classify(["410", "410"], {"ihd": "410-414"}, [7, 8])
    assert classify(["410", "410"], {"ihd": "410-414"}, [8, 9]).tolist() == ["ihd", "ihd"]
    found = classify(["410", "420", "410"], {"ihd": {7: "420", 8: "410-414"}}, [7, 7, 8])
    assert found.tolist() == ["ungrouped", "ihd", "ihd"]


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
    # Each day has its place in a leap year, so a common year steps over 29 February.
    expected = [60, 60, 61 + 1 / 366, np.nan, 49.5]
    assert found.tolist() == pytest.approx(expected, abs=1e-12, nan_ok=True)
    assert age_at("1904-02-29", "1965-02-28") == pytest.approx(61 - 1 / 366, abs=1e-12)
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
    read = {}
    for text in any_text(0, pieces, 200):
        try:
            year = decimal_year(text, earliest_year=1900)
        except ValueError as error:
            assert repr(text) in str(error)
        else:
            assert 1600 <= year < 2401 or not text.strip()
            read[text.strip()] = year
    # Two of the texts are whole dates: 32 and 43 days into a leap year.
    assert [read["1960-02-02"], read["1960-02-13"]] == pytest.approx(
        [1960 + 32 / 366, 1960 + 43 / 366], abs=1e-9
    )


def listed(causes, revision=8):
    return pd.DataFrame({"revision": revision, "code": list(causes), "cause": causes.values()})


KIDNEY = listed({"189": "urinary", "189.0": "kidney", "189.1": "pelvis", "185": "prostate"})


@pytest.mark.parametrize("kind", [float, np.float32, object, "Float64", "double[pyarrow]"])
def test_numbers_cannot_show_a_final_zero_that_decides_the_cause(kind):
    codes = pd.Series([189.0, 189.1, 185.0], dtype=kind)
    with pytest.raises(ValueError, match="'189' may have lost a final '.0'"):
        classify(codes, KIDNEY, 8)
    assert classify(codes[1:], KIDNEY, 8).tolist() == ["pelvis", "prostate"]
    found = classify(codes, KIDNEY, 8, zeros_lost=False)
    assert found.tolist() == ["urinary", "pelvis", "prostate"]


def test_final_zeros_that_may_be_lost():
    for codes in ([189.0, 185.0], ["189", "189.1"]):
        with pytest.raises(ValueError, match="zeros_lost=False"):
            classify(codes, KIDNEY, 8)
        assert classify(codes, KIDNEY, 8, zeros_lost=False)[0] == "urinary"
    assert classify([189, 185], KIDNEY, 8)[0] == "urinary"
    found = classify(["189", "189.0", "185.0"], KIDNEY, 8)
    assert found.tolist() == ["urinary", "kidney", "prostate"]
    assert classify(["189.0"], listed({189.0: "kidney", 189.1: "pelvis"}), 8)[0] == "kidney"
    assert classify(["189.0"], {"kidney": [(188.9, 189.0)], "pelvis": 189.1}, 8)[0] == "kidney"


def test_a_faulty_map():
    with pytest.raises(ValueError, match="both 'a' and 'b'"):
        classify(["189.0"], listed({"189.0": "a", "1890": "b"}), 8)


def test_a_range_among_a_maps_codes_is_read():
    found = classify(["189", "140", "149.9", "150"], listed({"189": "a", "140-149": "b"}), 8)
    assert found.tolist() == ["a", "b", "b", "ungrouped"]


def test_letters_inside_codes_and_short_ranges():
    groups = {"skin": "C43, C44", "gland": "C73-75", "other cancer": "C76 to 97", "fall": "W00-19"}
    codes = ["C4A.9", "C7A.0", "C75.1", "C97", "W19.XXXA", "I75"]
    found = classify(codes, groups, 10, other="-")
    assert found.tolist() == ["skin", "-", "gland", "other cancer", "fall", "-"]
    assert classify(["C7A.0", "C7B"], {"cancer": "C00-97"}, 10).tolist() == ["cancer"] * 2
    liver = listed({"156": "any", "156.A": "primary", "156.B": "secondary"}, 7)
    assert classify(["156.B", "156a"], liver, 7).tolist() == ["secondary", "primary"]
    assert classify(["156.A"], {"liver": "155-156"}, 7)[0] == "liver"
    with pytest.raises(ValueError, match="no code or range"):
        classify(["C05"], {"lip": "C00.0-9"}, 10)


@pytest.mark.parametrize("kind", ["date32", "date64", "timestamp[s]"])
def test_arrow_dates(kind):
    days = pd.Series([datetime.datetime(1964, 7, 2), None]).astype(f"{kind}[pyarrow]")
    assert decimal_year(days).tolist() == pytest.approx([1964.5, np.nan], nan_ok=True)
    assert age_at("1904-07-02", days)[0] == 60


def test_doubtful_dates():
    with pytest.raises(ValueError, match="serial number of days.*1899-12-30"):
        age_at([7306.0], "1980-01-01")
    with pytest.raises(ValueError, match="9999-12-31"):
        decimal_year(np.array(["9999-12-31"], "datetime64[s]"))
    april = datetime.date(1961, 4, 1)
    with pytest.raises(ValueError, match="spreadsheet"):
        decimal_year([april, "25/12/1961"])
    # A spreadsheet has no dates before 1900, so there text shows nothing.
    assert decimal_year([april, "25/12/1891"])[0] == 1961 + 90 / 365
