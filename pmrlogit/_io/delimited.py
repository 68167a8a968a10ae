"""Delimited text, from bytes to columns."""

from __future__ import annotations

import codecs
import csv
import io
import re
from collections import Counter
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._util.messages import listing
from .layout import (
    HEADER_ROWS,
    FilledCells,
    find_header,
    leave_footer,
    name_columns,
    note_empty_rows,
)
from .lines import plain_stretch
from .packed import PackedText, factorize
from .regular import Body, read_columns, read_regular
from .source import Reading

_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}
_CHUNK = 2**20
_SEPARATORS = "\t;|,"
_WIDEST = 200  # A wider table may be mostly empty, which `FilledCells` checks.


def as_utf8(content: bytes, reading: Reading) -> bytes:
    """Recode a file. One that needs no change is returned as the same object."""
    marked = (name for name, marks in _MARKS.items() if content.startswith(marks))
    encoding = reading.encoding or next(marked, None)
    start = content[:2000]
    if encoding is None and start.count(0) > len(start) / 3:
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    if re.match(rb"(?i)\W*<(\?xml|!doctype|html|table)", start):
        raise ValueError("The file is HTML or XML. Open it in a spreadsheet, and save it as CSV.")
    if encoding is None and 0 in start:
        raise ValueError("The file is not text, nor of a format that can be read. Save it as CSV.")
    try:
        if encoding or content.startswith(codecs.BOM_UTF8):
            content = content.decode(encoding or "utf-8").lstrip("\ufeff").encode()
        elif not content.isascii():
            content.decode()
    except LookupError:
        raise ValueError(f"encoding={encoding!r} is not known. Try 'cp1252' or 'utf-8'.") from None
    except UnicodeError as error:
        at = getattr(error, "start", 0)
        line = content.count(b"\n", 0, at) + 1
        # UTF-8 with a stray byte would be garbled throughout as Windows-1252.
        partly = not content[:at].isascii()
        if encoding or partly or re.search(rb"[\x81\x8d\x8f\x90\x9d]", content):
            raise ValueError(
                f"Line {line} is not {encoding or 'UTF-8 or Windows-1252'} text. Name the file's "
                "code page with encoding=."
            ) from None
        word = re.split(rb"[^\w\x80-\xff]", content[at : at + 30])[0].decode("cp1252")
        reading.warn(
            f"The file is not UTF-8, and was read as Windows-1252: line {line} has "
            f"{word!r}. If that is wrong, give encoding=."
        )
        content = content.decode("cp1252").encode()
    if re.search(rb"\r(?!\n|\Z)", content[:_CHUNK]):
        content = re.sub(rb"\r\n?", b"\n", content)
    if 0 in content:
        raise ValueError("The file has NUL bytes among its text, so it is damaged. Save it again.")
    return content


def reader(text: str, sep: str, strict: bool = False) -> Any:
    """Split text into rows of cells. A space as `sep` means any run of spaces."""
    if sep == " ":
        text = "\n".join(line.strip(" \r") for line in text.replace("\t", " ").split("\n"))
    return csv.reader(
        io.StringIO(text, newline=None), delimiter=sep, skipinitialspace=True, strict=strict
    )


def find_separator(sample: str) -> str:
    """Choose the separator that splits the most rows alike."""

    def agreement(sep: str) -> int:
        try:
            sizes = Counter(len(row) for row in islice(reader(sample, sep), HEADER_ROWS) if row)
        except csv.Error:  # With the wrong one, a long line is a cell past the limit.
            return 0
        size, rows = max(sizes.items(), key=lambda item: item[::-1], default=(0, 0))
        return rows if size > 1 else 0

    best = max(_SEPARATORS, key=agreement)
    return best if agreement(best) else " " if agreement(" ") else ","


def _is_remark(row: list[str], width: int) -> bool:
    """Tell whether a last row that does not fit the header is words, and not damaged data."""
    figures = any(re.fullmatch(r"[-+0-9.,]+", cell.strip()) for cell in row)
    return len(row) == 1 or (len(row) < width and not figures)


def _split_rows(
    body: str, sep: str, width: int, above: int, started: bool = False
) -> tuple[FilledCells, list[str]]:
    """Give the cells and the footer, and refuse rows whose cells would land in the wrong columns.

    `started` says that rows of data came before this text.
    """
    if sep != " ":  # The csv module refuses spaces after a closing quotation mark.
        body = re.sub(rf'" +(?={re.escape(sep)}|\r|\n)', '"', body)
    lines = reader(body, sep, strict=True)
    filled = FilledCells()
    footer: list[tuple[int, list[str]]] = []

    def misfit(number: int, row: list[str]) -> ValueError:
        return ValueError(
            f"Row {number} of the file has {len(row)} cells and the header has {width}: "
            f"{listing(row, 6)}. Put text that holds {sep!r} in quotation marks, fill a short "
            "row with empty cells, or check sep= and header=."
        )

    try:
        for number, row in enumerate(lines, above + 1):
            if not "".join(row).strip():
                filled.add(())
            elif len(row) >= width and not "".join(row[width:]).strip():
                if footer:
                    raise misfit(*footer[0])
                filled.add(row[:width])
                started = True
            elif started and _is_remark(row, width):
                footer.append((number, row))
            else:
                raise misfit(number, row)
    except csv.Error as error:
        raise ValueError(
            f"A quotation mark is out of place at or before line {above + lines.line_num} "
            f"({error}). Close it, or double a quotation mark that is part of the text."
        ) from None
    return filled, [sep.join(row) for _, row in footer]


def _read_irregular(body: Body, sep: str, header: list[str], reading: Reading) -> pd.DataFrame:
    """Read every cell as text, a row at a time."""
    filled, footer = _split_rows(body.content[body.start :].decode(), sep, len(header), body.above)
    for text in footer:
        leave_footer(text, reading)
    return filled.frame(header, reading)


def _blank_rows(frame: pd.DataFrame) -> Any:
    """Place the rows that have only spaces in their cells."""
    blank = np.ones(len(frame), dtype=bool)
    for _, values in frame.items():
        if isinstance(values.array, PackedText):
            blank &= ~values.array.starts_with_digit()
    rows = np.flatnonzero(blank)
    for _, values in frame.items():
        codes, distinct = factorize(values.iloc[rows])
        rows = rows[np.array([not text.strip() for text in distinct], dtype=bool)[codes]]
    return rows


def _read_to_footer(body: Body, sep: str, width: int, reading: Reading) -> pd.DataFrame | None:
    """Give what `_read_irregular` would, for plain rows and then a footer; or else None.

    The footer must have a short row, which rules out `read_regular`.
    """
    last = body.last_lines()
    if not (body.packed and 1 < width <= _WIDEST and any(_is_short(r, sep, width) for r in last)):
        return None
    end, lines, rows = plain_stretch(body.content, body.start, sep, width)
    rest = body.content[end : end + _CHUNK + 1]
    first = rest.lstrip(b"\r\n").partition(b"\n")[0]
    if not rows or len(rest) > _CHUNK or not _is_short(first, sep, width):
        return None
    try:
        filled, footer = _split_rows(rest.decode(), sep, width, body.above + lines, started=True)
        frame = read_columns(
            body._replace(content=body.content[:end], path=None), sep, width,
            dict.fromkeys(range(width), str), [], skipinitialspace=True, na_filter=False,
        )  # fmt: skip
    except ValueError:  # The careful reader says what is wrong.
        return None
    if len(filled) or not footer or len(frame) != rows:
        return None
    blank = _blank_rows(frame)
    blank_at_end = int((blank == np.arange(rows - len(blank), rows)).sum())
    if blank_at_end == rows:
        return None
    for text in footer:
        leave_footer(text, reading)
    # Empty rows after the last row of data are not counted.
    note_empty_rows(_lines_to_row(body, end, lines, blank_at_end) - rows + len(blank), reading)
    return frame.drop(index=blank).reset_index(drop=True) if len(blank) else frame


def _lines_to_row(body: Body, end: int, lines: int, skipped: int) -> int:
    """Count the lines up to the last row but `skipped`, of the `lines` that stop at `end`."""
    while True:
        start = body.content.rfind(b"\n", 0, end - 1) + 1
        skipped -= bool(body.content[start:end].strip(b"\r\n"))
        if skipped < 0:
            return lines
        end, lines = start, lines - 1


def _is_short(line: bytes, sep: str, width: int) -> bool:
    """Tell whether a line has words, and too few cells however its quotation marks are taken."""
    cells = re.sub(rb'\A"[^"]*"', b"quoted", line).split(sep.encode())
    return len(cells) < width and bool(line.strip())


def read_delimited(
    content: bytes, reading: Reading, path: Path | None = None, packed: bool = False
) -> pd.DataFrame:
    """Read what `as_utf8` gave; `path` is a file of the same bytes. It sets `reading.sep`.

    With `packed`, text may come as `PackedText`, which only `convert` makes an ordinary column.
    """
    if declared := re.match(rb'"?sep=(.)"?[,;]*\r?\n', content):
        reading.sep = reading.sep or declared[1].decode()
        content, path = content[declared.end() - 1 :], None
    if b"\x1a" in content[-3:]:  # The end of a file, in DOS.
        content, path = content.rstrip(b"\r\n\x1a"), None
    sample = content[: content.find(b"\n", _CHUNK) + 1 or None].decode()
    try:
        sep = reading.sep = reading.sep or find_separator(sample)
        rows = list(islice(reader(sample, sep), HEADER_ROWS + (reading.header or 0)))
    except csv.Error as error:
        raise ValueError(
            f"The file cannot be split into cells ({error}). Check its quotation marks."
        ) from None
    at = find_header(rows, reading)
    lines = reader(sample, sep)
    header = list(islice(lines, at + 1))[-1]
    found = re.match(rb"(?:[^\n]*\n){%d}" % lines.line_num, content)
    if found is None or not re.compile(rb"\S").search(content, found.end()):
        raise ValueError(f"The file has a header ({listing(header, 4)}) but no rows.")
    # R's write.table leaves the column of row names without a name.
    if all(
        len(row) == len(header) + 1 and row[0] == str(n)
        for n, row in enumerate(rows[at + 1 : at + 4], 1)
    ):
        header = ["", *header]
    body = Body(content, found.end(), path, at + 1, rows[at + 1 :], packed and sep in _SEPARATORS)
    frame = _read_to_footer(body, sep, len(header), reading)
    if frame is None:
        frame = read_regular(body, sep, header, reading)
    if frame is None:
        frame = _read_irregular(body, sep, header, reading)
    return name_columns(frame, header, reading)
