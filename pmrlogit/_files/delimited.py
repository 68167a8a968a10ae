"""Delimited text, from bytes to columns."""

from __future__ import annotations

import codecs
import csv
import io
import re
import warnings
from collections import Counter
from itertools import islice, zip_longest
from typing import Any

import numpy as np
import pandas as pd

from .._messages import listing
from .layout import MISSING, find_header, name_columns, squeeze
from .source import Reading
from .values import is_code_column

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_SAMPLE_ROWS = 200
_CHUNK = 2**20
_POINT = re.compile(
    rb"(?<![\w./:])(?:0\.[0-9]|[0-9]+\.(?:[0-9]{1,2}|[0-9]{4,})(?![\w.]))"
)  # Not thousands.


def as_utf8(content: bytes, reading: Reading) -> bytes:
    """Recode a file, with a line feed to end each line."""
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
        if encoding or not content.isascii():
            content = content.decode(encoding or "utf-8").lstrip("\ufeff").encode()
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
    if b"\r" in content:
        content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if 0 in content:
        raise ValueError("The file has NUL bytes among its text, so it is damaged. Save it again.")
    return content


def reader(text: str, sep: str, strict: bool = False) -> Any:
    """Split text into rows of cells. A space as `sep` means any run of spaces."""
    if sep == " ":
        text = re.sub(r"(?m)^ +| +$", "", text.replace("\t", " "))
    return csv.reader(io.StringIO(text), delimiter=sep, skipinitialspace=True, strict=strict)


def find_separator(sample: str) -> str:
    """Choose the separator that splits the most rows alike."""

    def agreement(sep: str) -> int:
        sizes = Counter(len(row) for row in islice(reader(sample, sep), _SAMPLE_ROWS) if row)
        size, rows = max(sizes.items(), key=lambda item: item[::-1], default=(0, 0))
        return rows if size > 1 else 0

    best = max("\t;|,", key=agreement)
    return best if agreement(best) else " " if agreement(" ") else ","


def _scan(body: bytes, sep: str, width: int) -> tuple[int, set[int]] | None:
    """Count the rows and find the columns with leading zeros, or give None if the rows differ."""
    whole, fields, zeros, quoted = np.frombuffer(body, np.uint8), 0, set(), False
    for start in range(0, len(whole), _CHUNK):
        part = whole[start : start + _CHUNK]
        marks = (part == ord(sep)) | (part == 10)
        if quoted or body.find(b'"', start, start + _CHUNK) >= 0:
            inside = np.logical_xor.accumulate(part == 34) ^ quoted
            marks, quoted = marks & ~inside, bool(inside[-1])
        ends = np.flatnonzero(marks)
        breaks = np.flatnonzero(part[ends] == 10)
        if not np.array_equal(breaks, np.arange((-fields - 1) % width, len(ends), width)):
            return None
        # The first field is taken up by looking from just before the chunk.
        firsts = np.append(-1, ends + start)[int(start > 0) :] + 1
        opening = whole.take(firsts, mode="clip")
        while (
            padding := np.flatnonzero(((opening == 32) | (opening == 34)) & (firsts < len(whole)))
        ).size:
            firsts[padding] += 1
            opening[padding] = whole.take(firsts[padding], mode="clip")
        nought = np.flatnonzero(opening == 48)
        nought = nought[whole.take(firsts[nought] + 1, mode="clip") - 48 < 10]
        zeros |= set(np.unique((nought + fields + int(start > 0)) % width).tolist())
        fields += len(ends)
    return None if quoted or fields % width else (fields // width, zeros)


def _read_regular(
    body: bytes, sep: str, header: list[str], reading: Reading
) -> pd.DataFrame | None:
    """Let pandas read rows that are all alike, with numbers only where nothing can be lost."""
    if sep == " " or (found := _scan(body, sep, len(header))) is None:
        return None
    names = [squeeze(name).lower() for name in header]
    kept = {
        at
        for at, name in enumerate(names)
        if name in reading.text + reading.dates or is_code_column(name)
    }

    def read(text: Any) -> pd.DataFrame:
        with warnings.catch_warnings():
            warnings.simplefilter("error", pd.errors.DtypeWarning)
            return pd.read_csv(
                io.BytesIO(body), sep=sep, header=None, names=range(len(header)), index_col=False,
                dtype=dict.fromkeys(text, object), keep_default_na=False, na_values=MISSING,
                skipinitialspace=True, skip_blank_lines=False,
            )  # fmt: skip

    every = range(len(header))
    try:
        commas = (
            sep == ";"
            or reading.decimal == ","
            or (sep != "," and not _POINT.search(body[:_CHUNK]))
        )
        frame = read(every if commas else kept | found[1])
        texts = [frame[at].dropna()[:1000] for at in every if frame[at].dtype.kind in "OU"]
        huge = any(values.abs().max() >= 2**53 for _, values in frame.select_dtypes(float).items())
        if not commas and (
            huge or any(re.search(r"(?m)^-?[0-9.]+,[0-9]+$", "\n".join(map(str, t))) for t in texts)
        ):
            frame = read(every)
    except pd.errors.DtypeWarning:
        frame = read(every)
    except pd.errors.ParserError:
        return None
    return frame if len(frame) == found[0] else None


def _read_irregular(body: str, sep: str, width: int, above: int, reading: Reading) -> pd.DataFrame:
    """Read every cell as text, and refuse rows whose cells would land in the wrong columns."""
    lines = reader(
        re.sub(r'" +(?=' + re.escape(sep) + r"|\n)" if sep != " " else "$^", '"', body), sep, True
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


def read_delimited(content: bytes, reading: Reading) -> pd.DataFrame:
    """Read a file that `as_utf8` has recoded. It sets `reading.sep`."""
    if declared := re.match(rb'"?sep=(.)"?[,;]*\n', content):
        reading.sep, content = reading.sep or declared[1].decode(), content[declared.end() - 1 :]
    if not content.endswith(b"\n") or content.endswith((b"\n\n", b"\x1a\n")):
        content = content.rstrip(b"\n\x1a") + b"\n"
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
    *_, body = content.split(b"\n", lines.line_num)
    if not body.strip():
        raise ValueError(f"The file has a header ({listing(header, 4)}) but no rows.")
    # R's write.table leaves the column of row names without a name.
    if all(
        len(row) == len(header) + 1 and row[0] == str(n)
        for n, row in enumerate(rows[at + 1 : at + 4], 1)
    ):
        header = ["", *header]
    frame = _read_regular(body, sep, header, reading)
    if frame is None:
        frame = _read_irregular(body.decode(), sep, len(header), at + 1, reading)
    return name_columns(frame, header, reading)
