"""Packed cells that are all plain numbers, such as 12 and -0.5, converted together."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._util.arrays import Array
from .layout import MISSING
from .packed import PackedText, are_among, as_bytes


class Numerals(NamedTuple):
    """A column's distinct cells, and each row's place among them, or -1 if it is missing.

    `examples` has a cell of each kind that bears on the decimal mark, and the first few with one.
    """

    codes: Array
    distinct: Array
    mark: str  # The one mark that any of them has, or "".
    signed: bool
    examples: list[str]

    def floats(self, decimal: str) -> Array:
        """Give each row's number, correctly rounded, as `float` gives it."""
        written = self.distinct
        if self.mark and self.mark != decimal:
            written = np.char.replace(written, self.mark.encode(), b"")
        elif self.mark == ",":
            letters = as_bytes(written)
            written = np.where(letters == 44, np.uint8(46), letters).view(written.dtype).ravel()
        return np.asarray(np.append(written.astype(float), np.nan)[self.codes])


def read_numerals(column: PackedText) -> Numerals | None:
    """Give None unless every cell is missing or a plain number that loses nothing as one."""
    codes, distinct = column.numbered
    if not len(distinct):
        return None
    if (absent := are_among(distinct, MISSING)).any():
        places = np.append(np.where(absent, -1, np.cumsum(~absent) - 1), -1)
        codes, distinct = places[codes], distinct[~absent]
    if not len(distinct) or distinct[0][:1] not in b"-0123456789":
        return None
    # A row for each place in the cells, and an empty one after them.
    letters = np.zeros((distinct.itemsize + 1, len(distinct)), np.uint8)
    letters[:-1] = as_bytes(distinct).T
    digit, signed = letters - 48 < 10, letters[0] == 45
    mark = next((mark for mark in ".," if (letters == ord(mark)).any()), "")
    point = letters == ord(mark or ".")
    fits = digit | (letters == 0)
    fits[0] |= signed & digit[1]
    fits[1:-1] |= point[1:-1] & digit[:-2] & digit[2:]
    size, points = ((each).sum(axis=0, dtype=np.uint8) for each in (letters != 0, point))
    marked = points > 0
    lossy = ((letters[0] == 48) & digit[1]) | ((size > 15) & ~marked)
    if not fits.all() or points.max() > 1 or lossy.any():
        return None
    # A mark may be for thousands only if three digits follow it, and one to three come before.
    before = (point[:5] * np.arange(5, dtype=np.uint8)[:, None]).sum(axis=0, dtype=np.uint8)
    grouping = (before > 0) & (size == before + 4) & (before - signed <= 3)
    grouping &= np.where(signed, letters[1], letters[0]) != 48
    kinds = (marked, marked & ~grouping, ~marked)
    shown = np.unique(np.concatenate([np.flatnonzero(kind)[:5] for kind in kinds]))
    examples = [cell.decode() for cell in distinct[shown]]
    return Numerals(codes, distinct, mark, bool(signed.any()), examples)
