"""Finding the table in a grid of cells: its header, and the rows that are not data."""

from __future__ import annotations

import re
import unicodedata
from array import array
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._util.arrays import Array
from .._util.dates import looks_like_date
from .._util.messages import count, listing, show
from .numerals import starts_with_digit
from .source import Reading

HEADER_ROWS = 200
MISSING = ["", ".", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL"]
_NUMERIC = re.compile(r"[-+]?[.,]?[0-9][-\u2013+0-9.,/: eE]*")
_SPLIT_UNIT = re.compile(r"(?i).*per 10{0,2}\n000")
_UNNAMED = re.compile("column_[0-9]+")
_TOTAL = re.compile(r"(grand )?(totals?|sum)\b:?", re.IGNORECASE)


def clean_text(text: Any) -> str:
    """Trim a cell, make each run of spaces one, and join accents to their letters."""
    text = " ".join(str(text).replace("\ufeff", "").replace("\u200b", "").split())
    return unicodedata.normalize("NFC", text)


def clean_texts(texts: list[str]) -> list[str]:
    """Do the same for many cells, which seldom need it."""
    joined = "|".join(["", *texts, ""])
    plain = joined.isascii() and joined.isprintable()
    if plain and not (" " in joined and any(gap in joined for gap in ("  ", "| ", " |"))):
        return texts
    return list(map(clean_text, texts))


def _filled(row: Sequence[Any]) -> list[str]:
    cells = (cell for cell in row if (cell if isinstance(cell, str) else not pd.isna(cell)))
    return [text for cell in cells if (text := clean_text(cell))]


class FilledCells:
    """The cells of some rows that are not empty. Empty rows and columns take no room."""

    def __init__(self) -> None:
        self._values: list[Any] = []
        self._columns = array("i")  # The column of each value.
        self._sizes = array("i")  # The number of values in each row.
        self._empty, self._waiting = 0, 0  # Empty rows before the last filled one, and after it.

    def __len__(self) -> int:
        return len(self._sizes)

    def add(self, row: Sequence[Any]) -> None:
        places = [at for at, cell in enumerate(row) if cell != ""]
        if not places:
            self._waiting += 1
            return
        self._columns.extend(places)
        self._values.extend(row if len(places) == len(row) else [row[at] for at in places])
        self._sizes.append(len(places))
        self._empty, self._waiting = self._empty + self._waiting, 0

    def frame(self, header: Sequence[Any], reading: Reading) -> pd.DataFrame:
        """Give the columns that have a name or a value, each under its place in the row."""
        used = np.union1d(self._columns, [at for at, name in enumerate(header) if name != ""])
        shape = len(self._sizes), len(used)
        if shape[0] * shape[1] > max(10**7, 200 * len(self._values)):
            raise ValueError(
                f"Its {len(self._values):,} cells are scattered over {shape[0]:,} rows and "
                f"{shape[1]:,} columns. Delete whatever lies outside the table."
            )
        note_empty_rows(self._empty, reading)
        grid = np.full(shape, "", dtype=object)
        rows = np.repeat(np.arange(shape[0]), self._sizes)
        grid[rows, np.searchsorted(used, self._columns)] = np.array(self._values, dtype=object)
        return pd.DataFrame(grid, columns=used.astype(int), dtype=object)


def _figure(text: str) -> str:
    """Name the kind of figure that a cell is, or give nothing for words."""
    if looks_like_date(text):
        return "date"
    if re.fullmatch(r"(1[89]|20)[0-9]{2}(\.[0-9]*)?", text):
        return "year"
    if re.fullmatch(r"[0-9]+(-[0-9]+|\+)", text):
        return "interval"
    return "number" if _NUMERIC.fullmatch(text) else ""


def _looks_like_data(header: Sequence[Any], below: Sequence[Sequence[Any]]) -> bool:
    """Tell whether a supposed header is like the rows below it, column by column."""
    figures, words, repeated = [], 0, 0
    below = [row for row in below[:50] if list(row) != list(header)]
    for at, cell in enumerate(header):
        name = "".join(_filled([cell]))
        if name in MISSING:
            continue
        cells = _filled([row[at] for row in below if at < len(row)])
        kinds = [_figure(text) for text in cells if text not in MISSING]
        if kind := _figure(name):
            figures += [name] * (kind in kinds)
        elif kinds.count("") < len(kinds) / 2:
            return False
        else:
            words, repeated = words + 1, repeated + (name in cells)
    # A column for each of some numbered things has a figure for its name.
    steps = np.diff([int(name) for name in figures if re.fullmatch("[0-9]{1,3}", name)])
    series = len(figures) == len(steps) + 1 > 2 and steps.min() == steps.max() > 0
    return repeated > words / 2 or (bool(figures) and not series)


def _likeliest(sizes: dict[int, int], worded: list[bool], width: int, spaced: bool) -> list[int]:
    """List the rows that are as likely as any to be the header: the widest before the numbers.

    `sizes` has the number of cells in each row that is wide enough, and `worded` marks those that
    hold no number.
    """
    rows = list(sizes)
    if all(worded) or not any(worded[:5]):
        return rows[:1]
    first = worded.index(True)
    run = rows[first : worded.index(False, first) if False in worded[first:] else first + 1]
    # Between spaces, a title may have more words than the table has columns.
    most = width if spaced and width in map(sizes.get, run) else np.inf
    # A header may hold numbers, such as years, and a row of units may follow it.
    numbered = [row for row in rows[:first] if width <= sizes[row] <= most]
    widest = max(sizes[row] for row in run if sizes[row] <= most)
    return numbered[:1] or [row for row in run if sizes[row] == widest]


def _guess_header(rows: Sequence[Sequence[Any]], cells: list[list[str]], reading: Reading) -> int:
    """Choose the header, unless another row could be it."""
    lengths = sorted(len(row) for row in cells if row)
    width = lengths[len(lengths) * 3 // 4]
    full = [at for at, row in enumerate(cells) if len(row) > width / 2]
    # A title that the comma of "per 100,000" has split is still a title.
    full = [at for at in full if not _SPLIT_UNIT.match("\n".join(cells[at]))] or full
    worded = [not any(c in MISSING or _NUMERIC.fullmatch(c) for c in cells[at]) for at in full]
    tied = _likeliest({at: len(cells[at]) for at in full}, worded, width, reading.sep == " ")
    at, names = tied[0], listing(cells[tied[0]], 4)
    if len(tied) > 1:
        raise ValueError(
            f"Row {at + 1} of the file ({names}) or row {tied[1] + 1} "
            f"({listing(cells[tied[1]], 4)}) could be the header. Give its number as header=, and "
            "delete any row of units below it."
        )
    if not reading.of_rates and all(map(_NUMERIC.fullmatch, cells[at])):
        raise ValueError(
            f"The file has no header: row {at + 1} is {names}. Add a row of column names."
        )
    lost = [r for r in full if r < at and sum(bool(_figure(c)) for c in cells[r]) >= width / 2 > 1]
    if not reading.of_rates and _looks_like_data(rows[at], rows[at + 1 :]):
        raise ValueError(
            f"Row {at + 1} of the file should be the header, but looks like data ({names}). Add a "
            f"row of column names, or confirm it with header={at + 1}."
        )
    if lost:
        raise ValueError(
            f"Row {lost[0] + 1} of the file ({listing(cells[lost[0]], 4)}) looks like data, but is "
            f"above the header ({names}). Move it, or leave it out with header={at + 1}."
        )
    return at


def find_header(rows: Sequence[Sequence[Any]], reading: Reading) -> int:
    """Number the header among a file's first rows, which may start with a title."""
    cells = [_filled(row) for row in rows]
    if not any(cells):
        raise ValueError("The file has no table: it is empty.")
    at = _guess_header(rows, cells, reading) if reading.header is None else reading.header - 1
    if at >= len(rows) or not cells[at]:
        raise ValueError(f"header={reading.header}, but that row of the file is empty.")
    if above := [" ".join(row) for row in cells[:at] if row]:
        reading.captions += above
        reading.notes.append(f"Above the header: {' / '.join(above)}")
    return at


def name_columns(body: pd.DataFrame, header: Sequence[Any], reading: Reading) -> pd.DataFrame:
    """Put the header on the rows. A column with neither name nor values is not one."""
    given = {at: _filled(header[at : at + 1]) for at in body}
    kept = [at for at in body if given[at] or any(map(clean_text, body[at].dropna().unique()))]
    names = [given[at][0] if given[at] else f"column_{at + 1}" for at in kept]
    folded = [name.lower() for name in names] if reading.lowercase else names
    if twice := [name for name, times in Counter(folded).items() if times > 1]:
        remedy = "pass lowercase=False" if len(set(names)) == len(names) else "rename all but one"
        raise ValueError(f"Several columns are called {listing(twice)}: {remedy}.")
    if changed := [name for name, lower in zip(names, folded, strict=True) if name != lower]:
        reading.notes.append(f"Headers put in lower case: {listing(changed, 30)}")
    return (body if len(kept) == body.shape[1] else body[kept]).set_axis(folded, axis=1)


def is_text(values: pd.Series) -> bool:
    """Tell a column of text, or of any other objects, from one of numbers or dates."""
    return values.dtype.kind in "OU"


def note_empty_rows(number: int, reading: Reading) -> None:
    """Say how many empty rows were left out, if any were."""
    if number:
        reading.notes.append(f"Left out: {count(number, 'empty row')}")


def leave_footer(text: str, reading: Reading) -> None:
    """Say that a row was taken for a footer."""
    reading.captions.append(text)
    reading.notes.append(f"Left out, as a footer and not data: {show(text[:200])}.")


def _marks(values: pd.Series, among: Array, test: Callable[[str], bool]) -> Array:
    """Test the cells of some rows, as lower-case text. The other rows are not marked."""
    marks = np.zeros(len(among), dtype=bool)
    if among.any():
        codes, distinct = pd.factorize(values if among.all() else values[among])
        texts = [*(clean_text(value).lower() for value in distinct.tolist()), ""]
        marks[among] = np.array(list(map(test, texts)))[codes]
    return marks


def _figures(values: pd.Series) -> Array:
    """Mark cells that are plainly data, so that only the other rows need a closer look."""
    if isinstance(values.dtype, pd.ArrowDtype):
        return starts_with_digit(values.array.__arrow_array__())
    return np.asarray(values.notna() & (not is_text(values)))


def data_rows(body: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Leave out empty rows, repeats of the header, stray cells, and a footer of notes or totals."""
    named = [name for name in body if not _UNNAMED.fullmatch(name)] or list(body)
    unsure = np.ones(len(body), dtype=bool)
    for name in named:
        if unsure.any() and not name[:1].isdigit():
            unsure &= ~_figures(body[name])
    keep, repeat = ~unsure, unsure & (len(named) > 1)
    for name in named:
        keep |= _marks(body[name], ~keep, bool)
        repeat = _marks(body[name], repeat, name.lower().__eq__)
    note_empty_rows(int((~keep).sum()), reading)
    for name in body.columns.difference(named):
        if (stray := _marks(body[name], ~keep, bool)).any():
            text = listing(body[name][stray], 3)
            reading.notes.append(f"Left out, as it is under no header and in no row: {text}")
            body = body if _marks(body[name], keep, bool).any() else body.drop(columns=name)
    if repeat.any():
        reading.notes.append(f"Left out: the header, repeated in {count(repeat.sum(), 'row')}.")
    rows = np.flatnonzero(keep & ~repeat)
    first_rows = rows[: min(20, len(rows) // 2 + 1)]
    numbered = len(rows) and all(
        _NUMERIC.fullmatch(c) for c in _filled([body.iat[at, 0] for at in first_rows])
    )
    while len(rows) > 1 and body.shape[1] > 1:
        last = body.iloc[rows[-1]]
        cells = _filled(last)
        alone = len(cells) == 1 and not _NUMERIC.fullmatch(cells[0]) and _filled(last.iloc[:1])
        if not cells or not (
            _TOTAL.fullmatch(cells[0]) or (alone and (numbered or " " in cells[0]))
        ):
            break
        leave_footer(" ".join(cells), reading)
        rows = rows[:-1]
    if len(rows) < len(body):
        first = len(rows) and rows[-1] == len(rows) - 1  # A slice copies nothing.
        body = body.iloc[: len(rows)] if first else body.iloc[rows]
    return body.reset_index(drop=True)
