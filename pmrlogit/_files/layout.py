"""Finding the table in a grid of cells: its header, and the rows that are not data."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._messages import count, listing, show
from .source import Reading

MISSING = ["", ".", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL"]
_NUMERIC = re.compile(r"[-+]?[.,]?[0-9][-+0-9.,/: eE]*")
_TOTAL = re.compile(r"(grand )?(totals?|sum)\b:?", re.IGNORECASE)


def squeeze(text: Any) -> str:
    """Trim a cell, and make each run of spaces one."""
    return " ".join(str(text).replace("\ufeff", "").replace("\u200b", "").split())


def _filled(row: Sequence[Any]) -> list[str]:
    return [text for cell in row if not pd.isna(cell) and (text := squeeze(cell))]


def find_header(rows: Sequence[Sequence[Any]], reading: Reading) -> int:
    """Number the header among a file's first rows, which may start with a title."""
    cells = [_filled(row) for row in rows]
    if not any(cells):
        raise ValueError("The file has no table: it is empty.")
    if reading.header is not None:
        if reading.header > len(rows) or not cells[reading.header - 1]:
            raise ValueError(f"header={reading.header}, but that row of the file is empty.")
        at = reading.header - 1
    else:
        sizes = sorted(len(row) for row in cells if row)
        width = sizes[len(sizes) * 3 // 4]
        full = [at for at, row in enumerate(cells) if len(row) > width / 2]
        worded = [not any(c in MISSING or _NUMERIC.fullmatch(c) for c in cells[at]) for at in full]
        at = full[0]
        if any(worded[:5]) and not all(worded):  # Rows of words, and then rows with numbers.
            first = worded.index(True)
            last = worded.index(False, first) if False in worded[first:] else first + 1
            lead = [row for row in full[:first] if len(cells[row]) >= width]
            rivals = [] if lead else full[first:last]
            widest = [
                row for row in rivals if len(cells[row]) == max(len(cells[r]) for r in rivals)
            ]
            at = (widest or lead)[-1 if 0 < len(widest) < 3 else 0]
            if len(widest) > 1:
                reading.doubt(
                    f"Row {at + 1} of the file was taken as the header ({listing(cells[at], 4)}). "
                    "If another is, give its number as header=."
                )
        if not reading.has_bands and all(_NUMERIC.fullmatch(cell) for cell in cells[at]):
            raise ValueError(
                f"The file has no header: row {at + 1} is {listing(cells[at], 4)}. "
                "Add a row of column names."
            )
    if above := [" ".join(row) for row in cells[:at] if row]:
        reading.notes.append(f"Above the header: {' / '.join(above)}")
    return at


def name_columns(body: pd.DataFrame, header: Sequence[Any], reading: Reading) -> pd.DataFrame:
    """Put the header on the rows. A column with neither name nor values is not one."""
    given = [_filled([cell]) for cell in header] + [[]] * (body.shape[1] - len(header))
    kept = [
        at for at, name in enumerate(given) if name or any(map(squeeze, body[at].dropna().unique()))
    ]
    names = [given[at][0] if given[at] else f"column_{at + 1}" for at in kept]
    folded = [name.lower() for name in names] if reading.lowercase else names
    if twice := [name for name in dict.fromkeys(folded) if folded.count(name) > 1]:
        remedy = "pass lowercase=False" if len(set(names)) == len(names) else "rename all but one"
        raise ValueError(f"Several columns are called {listing(twice)}: {remedy}.")
    if changed := [name for name, lower in zip(names, folded, strict=True) if name != lower]:
        reading.notes.append(f"Headers put in lower case: {listing(changed, 30)}")
    return (body if len(kept) == body.shape[1] else body.iloc[:, kept]).set_axis(folded, axis=1)


def _is_text(values: pd.Series) -> bool:
    return values.dtype.kind in "OU"


def data_rows(body: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Leave out empty rows, repeats of the header, and a footer of notes or totals."""
    keep, repeat = np.zeros(len(body), dtype=bool), np.full(len(body), body.shape[1] > 1)
    for name, values in sorted(body.items(), key=lambda item: _is_text(item[1])):
        if not _is_text(values):
            keep |= values.notna().to_numpy()
            repeat[:] = False
        elif not keep.all() or repeat.any():
            codes, distinct = pd.factorize(values)
            texts = np.array([*(squeeze(value).lower() for value in distinct), ""], dtype=object)
            keep |= (texts != "")[codes]
            repeat &= (texts == str(name).lower())[codes]
    if not keep.all():
        reading.notes.append(f"Left out: {count((~keep).sum(), 'empty row')}")
    if repeat.any():
        reading.doubt(f"Left out: the header, repeated in {count(repeat.sum(), 'row')}.")
    rows = np.flatnonzero(keep & ~repeat)
    numbered = len(rows) and all(
        _NUMERIC.fullmatch(c) for c in _filled(body.iloc[rows[: min(20, len(rows) // 2 + 1)], 0])
    )
    while len(rows) > 1 and body.shape[1] > 1:
        last = body.iloc[rows[-1]]
        cells = _filled(last)
        alone = len(cells) == 1 and not _NUMERIC.fullmatch(cells[0]) and _filled(last.iloc[:1])
        if not cells or not (
            _TOTAL.fullmatch(cells[0]) or (alone and (numbered or " " in cells[0]))
        ):
            break
        reading.doubt(f"Left out, as a footer and not data: {show(' '.join(cells)[:200])}.")
        rows = rows[:-1]
    return (body if len(rows) == len(body) else body.iloc[rows]).reset_index(drop=True)
