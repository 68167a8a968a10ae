"""The fast way through delimited text whose rows are all alike.

pandas pads short rows and drops leading zeros without a word. So the separators and the leading
zeros in the bytes are counted, and its result is used only if it accounts for them all.
"""

from __future__ import annotations

import io
import re
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .layout import MISSING, clean_text, is_text
from .numerals import read_numerals
from .packed import PackedText, as_bytes, room_for
from .source import Reading
from .values import is_code_column, is_id_column, proven_marks, sole

_CHUNK = 2**18
_WIDE = 50
_LAST_LINES = 20
_ZERO = re.compile(r'(?<![^\x00-"])0[0-9]')  # At the start, or after a space or a quotation mark.
_PLAIN = re.compile(r"[-+]?(?:0|[1-9][0-9]{0,14})?(?:[.,][0-9]*)?(?:[eE][-+]?[0-9]+)?")
_WORD = re.compile(r"[^\W\d]{4}")
_NO_WORD = re.compile(r"(?i)inf|true|false|null")  # pandas reads these as values.
_PART = 2**20  # pandas chooses types for at most this many cells at a time.
_MARKED = re.compile(r"[-+]?(?!0[0-9])[0-9]+[.,][0-9.,]+")


class Body(NamedTuple):
    """A file's rows: where they start, and the first few. `path` holds the same bytes, if any.

    With `packed`, columns of short text are given as `PackedText`.
    """

    content: bytes
    start: int
    path: Path | None
    above: int
    sample: list[list[str]]
    packed: bool

    def last_lines(self) -> list[bytes]:
        """Give the last few lines that are not blank."""
        lines = self.content[max(self.start, len(self.content) - 2**14) :].split(b"\n")[1:]
        return [line for line in lines if line.strip()][-_LAST_LINES:]


def _count(body: Body, sep: str, with_zeros: bool) -> tuple[int, int]:
    """Count the separators, and the zeros that start a word and come before a digit."""
    whole = np.frombuffer(body.content, np.uint8)
    separators, zeros = 0, 0
    for start in range(body.start, len(whole), _CHUNK):
        part = whole[start - 1 : start + _CHUNK + 1]
        marks = part == ord(sep)
        separators += int(np.count_nonzero(marks[1 : _CHUNK + 1]))
        if with_zeros:
            marks |= part <= 34
            first = marks[:-2]
            first &= part[1:-1] == 48
            first &= part[2:] - 48 < 10
            zeros += int(np.count_nonzero(first))
    return separators, zeros


def _in_packed(column: PackedText, sep: str) -> tuple[int, int]:
    """Count the same in a packed column."""
    codes, distinct = column.numbered
    part = as_bytes(distinct).ravel()
    marks = part == ord(sep)
    starts = np.append(True, (marks | (part <= 34))[:-1])
    starts[:: distinct.itemsize] = True
    zeros = starts & (part == 48) & np.append(part[1:] - 48 < 10, False)
    zeros[distinct.itemsize - 1 :: distinct.itemsize] = False
    owners = [np.flatnonzero(found) // distinct.itemsize for found in (marks, zeros)]
    if not any(map(len, owners)):
        return 0, 0
    times = np.bincount(codes + 1)[1:]
    return int(times[owners[0]].sum()), int(times[owners[1]].sum())


def _in_text(frame: pd.DataFrame, sep: str) -> tuple[int, int, bool]:
    """Count them in all the columns of text, and tell whether one of these is of numbers."""
    separators, zeros, marked = 0, 0, False
    for _, values in frame.items():
        if isinstance(values.array, PackedText):
            texts = [cell.decode() for cell in values.array.numbered[1][:1000].tolist()]
            found = _in_packed(values.array, sep) if texts else (0, 0)
            separators, zeros = separators + found[0], zeros + found[1]
        elif is_text(values):
            counts = values.value_counts(sort=False)
            texts, times = list(map(str, counts.index.tolist())), counts.to_numpy()
            joined = "\n".join(texts).replace(sep, "\n")
            if joined.count("\n") >= len(texts):
                separators += int(times @ [text.count(sep) for text in texts])
            if _ZERO.search(joined):
                zeros += int(times @ [len(_ZERO.findall(t.replace(sep, " "))) for t in texts])
        else:
            continue
        marked |= any("," in text and _MARKED.fullmatch(text) for text in texts[:1000])
    return separators, zeros, marked


def read_columns(
    body: Body, sep: str, width: int, types: dict[int, Any], missing: list[str], **options: Any
) -> pd.DataFrame:
    """Have pandas read the rows. Columns whose type is `str` are packed, if that is asked for."""
    texts = [at for at, kind in types.items() if kind is str and body.packed]
    rooms = {at: room_for([row[at] for row in body.sample if at < len(row)]) for at in texts}
    rooms = {at: room for at, room in rooms.items() if room is not str}
    while True:
        source: Any = body.path  # pandas can share a file, and not a buffer, among the cores.
        if source is None:
            source = io.BytesIO(body.content)
            source.seek(body.start)
        frame = pd.read_csv(
            source, sep=sep, header=None, names=range(width), dtype=types | rooms,
            skiprows=body.above if body.path else None, compression=None, keep_default_na=False,
            na_values=missing, **options,
        )  # fmt: skip
        packed = {at: PackedText.read(frame[at], room, missing) for at, room in rooms.items()}
        if all(column is not None for column in packed.values()):
            return pd.DataFrame(dict(frame.items()) | packed, copy=False) if packed else frame
        rooms = {at: room for at, room in rooms.items() if packed[at] is not None}


def _parse(body: Body, sep: str, width: int, types: dict[int, Any], mark: str) -> pd.DataFrame:
    padded = f"{sep} ".encode() in body.content[: body.start + _CHUNK]
    padded = padded or (
        b'"' in body.content and b" " in body.content and f'{sep} "'.encode() in body.content
    )
    with warnings.catch_warnings():
        warnings.simplefilter("error", pd.errors.DtypeWarning)
        return read_columns(body, sep, width, types, MISSING, decimal=mark, skipinitialspace=padded)


def _is_word(cell: Any) -> bool:
    return isinstance(cell, str) and bool(_WORD.search(cell)) and not _NO_WORD.search(cell)


def _word_under_numbers(frame: pd.DataFrame, at: int, mark: str) -> bool:
    """Tell whether pandas would read a column's first part as numbers, and its last as text."""
    column, rows = frame[at].array, _PART // frame.shape[1]
    if not isinstance(column, PackedText) or len(column) <= rows + _LAST_LINES:
        return False
    if not (column[:rows].starts_with_digit().any() and any(map(_is_word, column[-_LAST_LINES:]))):
        return False
    above = read_numerals(column[:-_LAST_LINES])
    return above is not None and above.mark in mark


def read_regular(body: Body, sep: str, header: list[str], reading: Reading) -> pd.DataFrame | None:
    """Give the rows, with numbers only where nothing can be lost; or None if they are not alike."""
    width, sample = len(header), [row for row in body.sample if row]
    if sep == " " or not sample or any(len(row) != width for row in sample):
        return None
    # pandas would hold every empty cell of unnamed columns, and of the short rows that it pads.
    if width > _WIDE and (
        header.count("") > _WIDE or body.content.count(b"\n") * width > 2 * len(body.content)
    ):
        return None
    cells = list(zip(*sample, strict=True))
    text: dict[int, Any] = {}
    codes = []
    for at, some in enumerate(cells):
        name = clean_text(header[at]).lower()
        digits = "".join(some).isdigit()
        plain = all(cell in MISSING or _PLAIN.fullmatch(cell.strip()) for cell in some)
        if name in reading.text + reading.dates or (is_code_column(name) and not digits):
            text[at] = str
        elif any(map(_WORD.search, some)) and len(set(some)) < len(some) / 2:
            text[at] = "category"  # Quick, but pandas would convert categories that are numbers.
        elif not plain or (is_id_column(name) and not digits):
            text[at] = str
        elif is_code_column(name):
            codes.append(at)
    proven = set().union(*(proven_marks(some) for at, some in enumerate(cells) if at not in text))
    mark = reading.decimal or ("." if sep == "," else sole(proven))
    attempts = [(text, mark)] if mark and mark != sep else []
    as_text, texts = dict.fromkeys(range(width), str), None
    # A line of totals spoils the attempt at numbers only at its very end, so look there first.
    last = [line.decode(errors="replace").split(sep)[:width] for line in body.last_lines()]
    worded = {at for row in last for at, cell in enumerate(row) if _is_word(cell)} - set(text)
    if mark and attempts and worded and body.packed:
        with suppress(pd.errors.ParserError):
            texts = _parse(body, sep, width, as_text, ".")
            if any(_word_under_numbers(texts, at, mark) for at in worded):
                attempts = []
    counter = ThreadPoolExecutor(1)  # It counts while pandas reads.
    counted = counter.submit(_count, body, sep, bool(attempts))
    counter.shutdown(wait=False)
    for types, decimal in [*attempts, (as_text, ".")]:
        try:
            if types is text or texts is None:
                frame = _parse(body, sep, width, types, decimal)
            else:
                frame = texts
        except (pd.errors.DtypeWarning, TypeError):  # A column's type differs between its parts.
            continue
        except pd.errors.ParserError:
            return None
        # Only quotation marks can put a separator in a cell.
        needed = types is text or b'"' in body.content
        quoted, kept, marked = _in_text(frame, sep) if needed else (0, 0, False)
        separators, zeros = counted.result()
        if separators != quoted + len(frame) * (width - 1):
            return None
        if types is not text:
            return frame
        floats = [values.to_numpy() for _, values in frame.items() if values.dtype.kind == "f"]
        whole = all(frame[at].dtype.kind == "i" for at in codes)  # 162.10 is not 162.1.
        huge = any(np.fmax.reduce(values) >= 2**53 for values in floats)
        if kept == zeros and whole and not (marked or huge):
            reading.proven = proven
            return frame
    return None
