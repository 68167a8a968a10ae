"""A sheet of a workbook, as the cells that are filled."""

from __future__ import annotations

import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from io import BytesIO
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._util.failures import FILE_ERRORS
from .._util.messages import count, listing, optional, progress, show, suggest
from .layout import HEADER_ROWS, FilledCells, find_header, name_columns
from .source import Reading

_TOP = 20  # The rows in which a known header is looked for.
_MERGED = re.compile(rb'mergeCell ref="([A-Z]+)([0-9]+):\1([0-9]+)"')
_NO_RESULT = re.compile(rb"(?:f>|<f [^<>]*/>)\s*(?:<v ?/>|<v>0?</v>|</c>)")


def _is_table(rows: Iterable[Sequence[Any]]) -> bool:
    sizes = (sum(cell not in (None, "") for cell in row) for row in islice(rows, HEADER_ROWS))
    return sum(size > 1 for size in sizes) > 1


def _choose(sheets: dict[str, Iterable[Sequence[Any]]], reading: Reading) -> str:
    names, sheet = list(sheets), reading.sheet
    if sheet is None and len(names) > 1:
        tables = [name for name in names if _is_table(sheets[name])]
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
    return sheet if isinstance(sheet, str) else names[sheet or 0]


def _table(rows: Iterator[Sequence[Any]], errors: list[Any], reading: Reading) -> pd.DataFrame:
    """Find the header among a sheet's rows, which add to `errors` as they are read."""
    first = list(islice(rows, HEADER_ROWS + (reading.header or 0)))
    at = find_header(first, reading)
    filled = FilledCells()
    for row in chain(first[at + 1 :], rows):
        filled.add(row)
    if errors:
        reading.warn(f"{count(len(errors), 'cell')} with an error such as #DIV/0! became missing.")
    return name_columns(filled.frame(first[at], reading), first[at], reading)


def _open(path: Path, openpyxl: Any, results: bool) -> Any:
    content = BytesIO(path.read_bytes())  # Given a name, openpyxl insists on the usual endings.
    book = openpyxl.load_workbook(content, read_only=True, data_only=results, keep_links=False)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # The stated size is often wrong, and may be the whole grid.
    return book


def _uncalculated(path: Path, openpyxl: Any, sheet: Any) -> list[str]:
    """Find the formulas whose results were not saved with them."""
    with closing(_open(path, openpyxl, results=False)) as book:
        cells = [
            cell
            for rows in zip(book[sheet.title].rows, sheet.rows, strict=True)
            for formula, cell in zip(*rows, strict=True)
            if formula.data_type == "f"
        ]
        # Some programs write 0 for every result, and ask the spreadsheet to work them out.
        asked = b'fullCalcOnLoad="1"' in book._archive.read("xl/workbook.xml")
    unsaved = asked and all(cell.value in (None, 0) for cell in cells)
    return [c.coordinate for c in cells if unsaved or (c.value is None and c.data_type != "str")]


def _rows(
    sheet: Any, merged: dict[int, list[tuple[int, int]]], errors: list[Any]
) -> Iterator[list[Any]]:
    """Give each row's values. A cell that is merged down its column stands in each of its rows."""
    running: dict[int, tuple[int, Any]] = {}
    for number, cells in enumerate(sheet.rows, 1):
        values = {}
        for at, cell in enumerate(cells):
            if cell.data_type == "e":
                errors.append(cell)
            elif cell.value is not None:
                whole = isinstance(cell.value, float) and cell.value.is_integer()
                values[at] = int(cell.value) if whole else cell.value
        if not values:
            yield []
            continue
        running = {at: span for at, span in running.items() if span[0] >= number}
        running |= {at: (last, values.get(at, "")) for at, last in merged.get(number, ())}
        values |= {at: value for at, (_, value) in running.items()}
        row: list[Any] = [""] * (max(values) + 1)
        for at, value in values.items():
            row[at] = value
        yield row


def read_xlsx(path: Path, openpyxl: Any, reading: Reading) -> pd.DataFrame:
    """Read a sheet row by row. pandas would fill the whole grid out to one stray cell."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # Of styles that it cannot keep.
        with closing(_open(path, openpyxl, results=True)) as book:
            sheet = book[_choose({each.title: each.values for each in book.worksheets}, reading)]
            with sheet._get_source() as file:  # When it streams, openpyxl skips merged cells.
                source = file.read()
            merged: dict[int, list[tuple[int, int]]] = {}
            for letters, first, last in _MERGED.findall(source):
                at = openpyxl.utils.column_index_from_string(letters.decode()) - 1
                merged.setdefault(int(first), []).append((at, int(last)))
            if _NO_RESULT.search(source) and (unknown := _uncalculated(path, openpyxl, sheet)):
                raise ValueError(
                    f"The formulas in {count(len(unknown), 'cell')} ({listing(unknown, 5)}) were "
                    "saved without their results. Open the workbook in a spreadsheet, recalculate "
                    "it and save it."
                )
            if merged:
                reading.notes.append("Cells merged down a column were repeated in each row")
            errors: list[Any] = []
            return _table(_rows(sheet, merged, errors), errors, reading)


@contextmanager
def _calamine(path: Path) -> Iterator[pd.ExcelFile]:
    with path.open("rb") as file, pd.ExcelFile(file, "calamine") as book, warnings.catch_warnings():
        # Either default suits, and the versions for Python 3.10 have no such argument.
        warnings.filterwarnings("ignore", "The default load_merged_cells", DeprecationWarning)
        yield book


def _grid(book: pd.ExcelFile, name: str, nrows: int | None = None) -> pd.DataFrame:
    return pd.read_excel(book, name, header=None, dtype=object, na_filter=False, nrows=nrows)


def read_xls(path: Path, reading: Reading) -> pd.DataFrame:
    """Read a sheet of the older format, whose grid is small."""
    with _calamine(path) as book:

        def rows(name: str) -> Iterator[list[Any]]:
            yield from _grid(book, name).to_numpy().tolist()

        found = list(rows(_choose({name: rows(name) for name in book.sheet_names}, reading)))
    return _table(iter(found), list(np.flatnonzero(pd.isna(found))), reading)


def _first_rows(path: Path, kind: str) -> dict[str, list[Any]]:
    """Give the top of each sheet; nothing if it is damaged, which reading it will then report."""
    library = optional("openpyxl" if kind == "xlsx" else "python_calamine", "Reading Excel")
    if kind == "xlsx":
        with suppress(*FILE_ERRORS), warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")
            with closing(_open(path, library, results=True)) as book:
                return {each.title: list(islice(each.values, _TOP)) for each in book.worksheets}
        return {}
    with suppress(library.CalamineError), _calamine(path) as book:
        return {name: _grid(book, name, _TOP).to_numpy().tolist() for name in book.sheet_names}
    return {}


def sheets_with(
    path: Path, kind: str, is_header: Callable[[Sequence[Any]], Any], reading: Reading
) -> tuple[dict[str, pd.DataFrame], list[str]]:
    """Read every sheet that has a known header near its top, and name the other sheets."""
    tops = _first_rows(path, kind)
    headers = {
        name: at for name, top in tops.items() for at, row in enumerate(top) if is_header(row)
    }
    found = {}
    if headers:  # These sheets are long, and calamine is several times as fast.
        optional("python_calamine", f"Reading {path.name}")
        with _calamine(path) as book:
            for name in progress(path.name, "sheet", headers):
                grid = _grid(book, name)
                at = next(at for at in range(_TOP) if is_header(grid.iloc[at].tolist()))
                body = grid.iloc[at + 1 :]
                found[name] = name_columns(body, grid.iloc[at].tolist(), reading)
    return found, [name for name in tops if name not in found]
