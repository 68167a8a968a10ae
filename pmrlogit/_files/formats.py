"""Workbooks and statistical packages' files, through their libraries."""

from __future__ import annotations

import mmap
from pathlib import Path
from typing import Any

import pandas as pd

from .._messages import count, listing, optional, show, suggest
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


def _used(grid: pd.DataFrame) -> pd.DataFrame:
    return grid[(grid != "").sum(axis=1) > 1]


def _sheet(path: Path, engine: str, reading: Reading) -> pd.DataFrame:
    with path.open("rb") as file, pd.ExcelFile(file, engine) as book:
        options = {"header": None, "dtype": object, "na_filter": False}
        names, sheet = book.sheet_names, reading.sheet
        if sheet is None and len(names) > 1:
            tables = [
                n
                for n in names
                if min(_used(pd.read_excel(book, n, nrows=200, **options)).shape) > 1
            ]
            if len(tables) != 1:
                raise ValueError(
                    f"The workbook has the sheets {listing(names)}. Choose one with sheet=."
                )
            sheet = tables[0]
            reading.notes.append(f"Read the sheet {sheet!r}; the others hold no table")
        if isinstance(sheet, str) and sheet.isdigit() and sheet not in names:
            sheet = dict(enumerate(names, 1)).get(int(sheet), sheet)
        if sheet is not None and sheet not in (*names, *range(len(names))):
            raise ValueError(f"The workbook has no sheet {show(sheet)}. {suggest(sheet, names)}")
        grid = pd.read_excel(book, 0 if sheet is None else sheet, **options)
    if errors := int(grid.isna().sum().sum()):
        reading.doubt(f"{count(errors, 'cell')} with an error such as #DIV/0! became missing.")
    at = find_header(grid[: 200 + (reading.header or 0)].to_numpy().tolist(), reading)
    return name_columns(grid[at + 1 :], grid.iloc[at].tolist(), reading)


def _label(
    frame: pd.DataFrame, labels: dict[str, dict[Any, Any]], reading: Reading
) -> pd.DataFrame:
    """Replace codes by their labels, where every value has one. Otherwise it is an amount."""
    for name, named in labels.items():
        used = sorted(frame[name].dropna().unique())
        if all(value in named for value in used):
            order = list(dict.fromkeys(named[value] for value in used))
            frame[name] = pd.Categorical(frame[name].map(named), order)
        elif some := [f"{show(value)} = {named[value]}" for value in used if value in named]:
            reading.doubt(
                f"Column {name!r} has labels for only some values ({listing(some, 4)}), and is "
                "kept as numbers. If one of these means unknown, give it in missing=."
            )
    return frame


def _check_transport(path: Path) -> None:
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        mark = b"HEADER RECORD*******MEMB"
        if len(content) % 80:
            raise ValueError("it is cut short, as its length is no multiple of 80")
        if content.find(mark, content.find(mark) + 1) >= 0:
            raise ValueError("it holds several data sets, and must hold one")


def _labelled(path: Path, kind: str, library: Any, reading: Reading) -> pd.DataFrame:
    if kind == "stata":
        with pd.read_stata(path, iterator=True, convert_categoricals=False) as file:
            frame, sets = file.read(), file.value_labels()
            # pandas has no public name for the set of labels that each column uses.
            pairs = zip(frame, file._lbllist, strict=True)
        return _label(frame, {name: sets[used] for name, used in pairs if used in sets}, reading)
    if kind == "sas7bdat":
        return library.read_sas7bdat(str(path), encoding=reading.encoding)[0]
    if kind == "xport":
        _check_transport(path)
        return library.read_xport(str(path), encoding=reading.encoding)[0]
    if kind == "spss":
        frame, about = library.read_sav(str(path), encoding=reading.encoding)
        return _label(frame, about.variable_value_labels, reading)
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
    except (MemoryError, Warning):
        raise
    except Exception as error:  # Each library has its own ways to report a damaged file.
        if isinstance(error, ValueError) and kind in ("xlsx", "xls"):
            raise
        raise ValueError(
            f"It cannot be read as a {kind} file ({error}). If it is not damaged, save it as CSV."
        ) from error
    return name_columns(frame.set_axis(range(frame.shape[1]), axis=1), list(frame.columns), reading)
