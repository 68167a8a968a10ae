"""Long files, in which what matters comes after the rows that are sampled."""

import numpy as np
import pandas as pd
import pytest

import pmrlogit as pmr
from pmrlogit.exceptions import ValueWarning

ROWS = "id,dose,died\n" + "".join(f"{n},2.25,1960-01-31\n" for n in range(1, 251))
NOTE = "Source: the registry\n"
LEFT_OUT = "Left out, as a footer and not data: 'Source: the registry'."


@pytest.fixture
def read(tmp_path):
    def save_and_read(content, **options):
        (tmp_path / "file.csv").write_bytes(content.encode())
        return pmr.read_table(tmp_path / "file.csv", **options)

    return save_and_read


@pytest.mark.parametrize("ending", ["\n", "\r\n"])
def test_empty_rows_totals_and_notes_are_left_out_in_order(read, ending):
    text = ROWS + '\n , ,\n"251","-0.5",\nTotal,562,\n,,\n\n' + NOTE
    found = read(text.replace("\n", ending))
    assert list(map(str, found.dtypes)) == ["int64", "float64", "datetime64[s]"]
    assert found.iloc[-2].tolist() == [250, 2.25, pd.Timestamp("1960-01-31")]
    assert found.iloc[-1].tolist() == [251, -0.5, pd.NaT]
    total = "Left out, as a footer and not data: 'Total 562'."
    assert found.attrs["notes"] == [LEFT_OUT, "Left out: 3 empty rows", total]


@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        ("0.30000000000000004", 0.30000000000000004),
        ("1e3", 1000),
        ('"1,234.5"', 1234.5),
        ("\u22125", -5),
    ],
)
def test_an_odd_cell_far_down_is_read_whole(read, cell, expected):
    assert read(f"{ROWS}251,{cell},\n{NOTE}")["dose"].iloc[-1] == expected


@pytest.mark.parametrize("cell", ["1-", "1.2.3", "not known to the registry", "sixteen letters!"])
def test_a_cell_far_down_that_is_no_number_is_kept_and_named(read, cell):
    with pytest.warns(ValueWarning, match=rf"'{cell}' in 1 row \(251\) is not a number"):
        assert read(f"{ROWS}251,{cell},\n{NOTE}")["dose"].iloc[-1] == cell


@pytest.mark.parametrize(
    ("cell", "footer"), [("007", ""), ("007", NOTE), ("12345678901234567", NOTE)]
)
def test_a_late_id_that_is_no_number_keeps_the_column_text(read, cell, footer):
    assert read(f"{ROWS}{cell},1,\n{footer}")["id"].iloc[[0, -1]].tolist() == ["1", cell]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("251,1\n252,1,", "Row 252 of the file has 2 cells"),
        ("251,1\n252,1,,4", "Row 252 of the file has 2 cells"),
        ('251,"1"5,', "out of place at or before line 252"),
        ("251,1,1960-02-30", r"'1960-02-30' in 1 row \(251\): there is no such date"),
        ("251,1,01/02/1960", "is the day or the month first"),
    ],
)
def test_a_fault_far_down_is_not_hidden_by_a_footer(read, row, message):
    with pytest.raises(ValueError, match=message):
        read(f"{ROWS}{row}\n{NOTE}")


def test_one_late_number_settles_the_decimal_mark(read):
    rows = "a;b\n" + "".join(f"x;{n},250\n" for n in range(1, 251))
    assert read(rows + "x;0,250\n" + NOTE)["b"].iloc[[0, -1]].tolist() == [1.25, 0.25]
    assert read(rows + NOTE, decimal=".")["b"].iloc[-1] == 250_250
    with pytest.raises(ValueError, match="has '1,250', '2,250', '3,250', ...: is the mark"):
        read(rows + NOTE)


def test_codes_for_missing_apply_above_a_footer(read):
    found = read(f"{ROWS}251,99,9999-12-31\n{NOTE}", missing={"dose": 99, "died": "9999-12-31"})
    assert found.iloc[-1].isna().tolist() == [False, True, True]


def test_a_line_of_totals_leaves_whole_numbers_whole(read):
    found = read("id,n\n" + "1,2\n" * 250 + "Total,\n")
    assert found.dtypes.tolist() == [np.int64, np.int64] and found.sum().tolist() == [250, 500]
