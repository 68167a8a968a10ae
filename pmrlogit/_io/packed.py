"""A column of short text held as bytes, so that only its distinct cells become Python strings."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray, ExtensionDtype

from .._util.arrays import Array

_WORD = 8  # Cells are compared as whole numbers of this many bytes.
_MIXER = np.uint64(0x9E3779B97F4A7C15)
_FEW = 2**12
_WIDEST = 48
_ABSENT = b"\xff"  # No text in UTF-8 has this byte.


def room_for(sample: Sequence[str]) -> Any:
    """Give a type for `read_csv` that should hold cells like these; `str` if they are long."""
    size = max((len(cell.encode()) for cell in sample), default=0) + 5
    return str if size > _WIDEST else f"S{max(2, -(-size // _WORD)) * _WORD}"


def as_bytes(cells: Array) -> Array:
    """View some cells as a row of bytes each, padded with zeros."""
    return cells.view(np.uint8).reshape(len(cells), cells.itemsize)


def _words(cells: Array) -> Array:
    return cells.view(np.uint64).reshape(len(cells), cells.itemsize // _WORD)


def are_among(cells: Array, texts: Sequence[str]) -> Array:
    """Mark the cells that are one of some texts, each shorter than a word."""
    wanted = np.array([text.encode() for text in texts], f"S{_WORD}").view(np.uint64)
    return np.isin(_words(cells)[:, 0], wanted, kind="sort")


def _number_cells(cells: Array) -> tuple[Array, Array]:
    """Number the cells in order of appearance, and give the distinct ones."""
    words = _words(cells)
    # An odd factor loses nothing, so cells of one word are sure to have keys of their own.
    keys = words[:, 0] * _MIXER
    for word in words.T[1:]:
        keys ^= keys >> np.uint64(32)
        keys += word
        keys *= _MIXER
    if all(np.diff(np.sort(some)).all() for some in (keys[:_FEW], keys)):  # As ids are.
        return np.arange(len(cells)), cells
    # A small table, which grows if it must, stays in the processor's cache.
    codes, found = pd.factorize(keys, size_hint=_FEW)
    places = np.empty(len(found), np.intp)
    places[codes] = np.arange(len(cells))
    distinct = cells.take(places)
    if words.shape[1] == 1 or np.array_equal(_words(distinct).take(codes, axis=0), words):
        return codes, distinct
    codes, distinct = pd.factorize(cells.astype(object))  # Two cells had one key.
    return codes, distinct.astype(cells.dtype)


class _PackedDtype(ExtensionDtype):
    name, type, na_value = "packed text", str, np.nan

    @classmethod
    def construct_array_type(cls) -> Any:
        return PackedText


class PackedText(ExtensionArray):
    """Stands in for a column of strings while a file is read. It never changes, nor reaches users.

    `missing` has the spellings that count as NaN.
    """

    dtype = _PackedDtype()

    def __init__(self, cells: Array, missing: Sequence[str]) -> None:
        self.cells, self._missing = cells, missing

    @classmethod
    def read(cls, column: pd.Series, room: str, missing: Sequence[str]) -> PackedText | None:
        """Take a column of bytes from `read_csv`; or None if that may have cut a cell short."""
        cells = np.ascontiguousarray(column.to_numpy(), room)
        words, size = _words(cells), cells.itemsize // _WORD
        while size > 1 and not words[:, size - 1].any():
            size -= 1
        if size < words.shape[1]:
            cells = np.ascontiguousarray(words[:, :size]).view(f"S{size * _WORD}").ravel()
        elif as_bytes(cells)[:, -1].any():
            return None
        return cls(cells, missing)

    @cached_property
    def numbered(self) -> tuple[Array, Array]:
        """Each cell's number, or -1 for NaN; and the distinct cells, in order of appearance."""
        codes, distinct = _number_cells(self.cells)
        absent = are_among(distinct, self._missing) | (as_bytes(distinct)[:, 0] == _ABSENT[0])
        if absent.any():
            codes, distinct = np.where(absent, -1, np.cumsum(~absent) - 1)[codes], distinct[~absent]
        return codes, distinct

    @cached_property
    def texts(self) -> list[str]:
        """The distinct cells as strings."""
        distinct = self.numbered[1].tolist()
        return b"\0".join(distinct).decode().split("\0") if distinct else []

    def starts_with_digit(self) -> Array:
        return np.asarray(as_bytes(self.cells)[:, 0] - 48 < 10)

    def without(self, where: Array) -> PackedText:
        """Give a copy with NaN in some places."""
        return PackedText(np.where(where, _ABSENT, self.cells), self._missing)

    # What pandas asks of an array.

    @classmethod
    def _from_sequence(cls, scalars: Any, *, dtype: Any = None, copy: bool = False) -> PackedText:
        cells = [cell.encode() if isinstance(cell, str) else _ABSENT for cell in scalars]
        return cls(np.array(cells, f"S{_WIDEST}"), ())

    def __len__(self) -> int:
        return len(self.cells)

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, (int, np.integer)):
            cell = self.cells[key]
            return np.nan if cell == _ABSENT or cell.decode() in self._missing else cell.decode()
        if isinstance(key, slice) and key.indices(len(self)) == (0, len(self), 1):
            return self
        return PackedText(np.ascontiguousarray(self.cells[key]), self._missing)

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        return np.array([*self.texts, np.nan], dtype=object)[self.numbered[0]]

    def isna(self) -> Array:
        return np.asarray(self.numbered[0] < 0)

    def copy(self) -> PackedText:
        return self

    def take(self, indices: Any, *, allow_fill: bool = False, fill_value: Any = None) -> PackedText:
        found = PackedText(self.cells.take(indices), self._missing)
        return found.without(np.asarray(indices) < 0) if allow_fill else found

    def factorize(self, use_na_sentinel: bool = True) -> tuple[Array, Any]:
        return self.numbered[0], np.array(self.texts, dtype=object)


def factorize(values: pd.Series) -> tuple[Array, Any]:
    """Do as `pd.factorize`, for any column."""
    found = values.array.factorize() if isinstance(values.array, PackedText) else None
    return found or pd.factorize(values)
