"""Delimited text, from bytes to columns."""

from __future__ import annotations

import codecs
import csv
import io
import re
from collections import Counter
from itertools import islice, zip_longest
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._messages import listing
from .layout import find_header, name_columns
from .regular import Body, read_regular
from .source import Reading

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_SAMPLE_ROWS = 200
_CHUNK = 2**20


def as_utf8(content: bytes, reading: Reading) -> bytes:
    """Recode a file. One that needs no change is returned as the same object."""
    encoding = reading.encoding or next(
        (name for mark, name in _MARKS if content.startswith(mark)), None
    )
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
        word = re.search(rb"[\w\x80-\xff]*", content[at:])
        reading.doubt(
            f"The file is not UTF-8, and was read as Windows-1252: line {line} has "
            f"{word[0][:30].decode('cp1252') if word else ''!r}. If that is wrong, give encoding=."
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
        text = re.sub(r"(?m)^ +| +$", "", text.replace("\t", " ").replace("\r\n", "\n"))
    return csv.reader(
        io.StringIO(text, newline=None), delimiter=sep, skipinitialspace=True, strict=strict
    )


def find_separator(sample: str) -> str:
    """Choose the separator that splits the most rows alike."""

    def agreement(sep: str) -> int:
        sizes = Counter(len(row) for row in islice(reader(sample, sep), _SAMPLE_ROWS) if row)
        size, rows = max(sizes.items(), key=lambda item: item[::-1], default=(0, 0))
        return rows if size > 1 else 0

    best = max("\t;|,", key=agreement)
    return best if agreement(best) else " " if agreement(" ") else ","


def _read_irregular(body: str, sep: str, width: int, above: int, reading: Reading) -> pd.DataFrame:
    """Read every cell as text, and refuse rows whose cells would land in the wrong columns."""
    lines = reader(
        re.sub(r'" +(?=' + re.escape(sep) + r"|\r|\n)" if sep != " " else "$^", '"', body),
        sep,
        True,
    )
    try:
        rows = list(lines)
    except csv.Error as error:
        raise ValueError(
            f"A quotation mark is out of place at or before line {above + lines.line_num} "
            f"({error}). Close it, or double a quotation mark that is part of the text."
        ) from None
    columns = zip_longest([""] * width, *rows, fillvalue="")
    frame = pd.DataFrame(dict(enumerate(column[1:] for column in columns)), dtype=object)
    sizes = np.fromiter(map(len, rows), int, len(rows))
    last = np.flatnonzero(sizes >= width).max(initial=-1)
    for at in np.flatnonzero(sizes != width):
        filled = [place for place, cell in enumerate(rows[at]) if cell.strip()]
        if not filled or filled[-1] < width < sizes[at]:
            continue
        if at > last >= 0 and (
            sizes[at] == 1 or not any(re.fullmatch(r"[-+0-9.,]+", c.strip()) for c in rows[at])
        ):
            reading.doubt(f"Left out, as a footer and not data: {sep.join(rows[at])[:200]!r}.")
            frame.iloc[at] = None
            continue
        raise ValueError(
            f"Row {above + at + 1} of the file has {sizes[at]} cells and the header has {width}: "
            f"{listing(rows[at], 6)}. Put text that holds {sep!r} in quotation marks, fill a short "
            "row with empty cells, or check sep= and header=."
        )
    return frame


def read_delimited(content: bytes, reading: Reading, path: Path | None = None) -> pd.DataFrame:
    """Read what `as_utf8` gave; `path` is a file of the same bytes. It sets `reading.sep`."""
    if declared := re.match(rb'"?sep=(.)"?[,;]*\r?\n', content):
        reading.sep = reading.sep or declared[1].decode()
        content, path = content[declared.end() - 1 :], None
    if b"\x1a" in content[-3:]:  # The end of a file, in DOS.
        content, path = content.rstrip(b"\r\n\x1a"), None
    sample = content[:_CHUNK].decode(errors="ignore")
    try:
        sep = reading.sep = reading.sep or find_separator(sample)
        rows = list(islice(reader(sample, sep), _SAMPLE_ROWS + (reading.header or 0)))
    except csv.Error as error:
        raise ValueError(
            f"The file cannot be split into cells ({error}). Check its quotation marks."
        ) from None
    at, lines = find_header(rows, reading), reader(sample, sep)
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
    body = Body(content, found.end(), path, at + 1, rows[at + 1 :])
    frame = read_regular(body, sep, header, reading)
    if frame is None:
        frame = _read_irregular(content[body.start :].decode(), sep, len(header), at + 1, reading)
    return name_columns(frame, header, reading)
