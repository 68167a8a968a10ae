"""Workbooks and statistical packages' files, through their libraries."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import pandas as pd

from .._messages import listing, optional, show, suggest
from .layout import find_header, name_columns
from .source import Reading

_LIBRARIES = {
    "xlsx": "openpyxl",
    "xls": "python_calamine",
    "parquet": "pyarrow",
    "spss": "pyreadstat",
    # pandas misreads some SAS files without a word: zeros as 5e-79, or columns mixed up.
    "sas7bdat": "pyreadstat",
    "xport": "pyreadstat",
}


def _sheet(path: Path, engine: str, reading: Reading) -> pd.DataFrame:
    with path.open("rb") as file, pd.ExcelFile(file, engine) as book:
        options = {"header": None, "dtype": object, "keep_default_na": False, "na_values": [""]}
        names, sheet = book.sheet_names, reading.sheet
        if sheet is None and len(names) > 1:
            tables = [
                n
                for n in names
                if min(pd.read_excel(book, n, nrows=200, **options).dropna(thresh=2).shape) > 1
            ]
            if len(tables) != 1:
                raise ValueError(
                    f"The workbook has the sheets {listing(names)}. Choose one with sheet=."
                )
            sheet = tables[0]
            reading.notes.append(f"Read the sheet {sheet!r}; the others hold no table")
        if sheet is not None and sheet not in (*names, *range(len(names))):
            raise ValueError(f"The workbook has no sheet {show(sheet)}. {suggest(sheet, names)}")
        grid = pd.read_excel(book, 0 if sheet is None else sheet, **options)
    at = find_header(grid[: 200 + (reading.header or 0)].to_numpy().tolist(), reading)
    return name_columns(grid[at + 1 :], grid.iloc[at].tolist(), reading)


def _labelled(path: Path, kind: str, library: Any, reading: Reading) -> pd.DataFrame:
    if kind == "stata":
        return pd.read_stata(path, order_categoricals=False)
    if kind == "sas7bdat":
        return library.read_sas7bdat(str(path), encoding=reading.encoding)[0]
    if kind == "xport":
        return library.read_xport(str(path), encoding=reading.encoding)[0]
    if kind == "spss":
        return library.read_sav(str(path), apply_value_formats=True, encoding=reading.encoding)[0]
    frame = pd.read_parquet(path)
    return frame.reset_index(drop=not any(frame.index.names))


def read_binary(path: Path, kind: str, reading: Reading) -> pd.DataFrame:
    """Read a file whose cells have types."""
    library = (
        optional(_LIBRARIES[kind], "io", f"Reading {path.name}") if kind in _LIBRARIES else None
    )
    try:
        if kind in ("xlsx", "xls"):
            return _sheet(path, _LIBRARIES[kind].removeprefix("python_"), reading)
        frame = _labelled(path, kind, library, reading)
    except MemoryError:
        raise
    except Exception as error:  # Each library has its own ways to report a damaged file.
        if isinstance(error, ValueError) and kind in ("xlsx", "xls"):
            raise
        raise ValueError(
            f"It cannot be read as a {kind} file ({error}). If it is not damaged, save it as CSV."
        ) from error
    return name_columns(frame.set_axis(range(frame.shape[1]), axis=1), list(frame.columns), reading)
