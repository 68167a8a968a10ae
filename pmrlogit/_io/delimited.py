"""Delimited text, from bytes to columns of text cells."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import islice
from typing import Any

import charset_normalizer
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from .._util.messages import listing
from .layout import HEADER_ROWS, find_header, leave_footer, name_columns
from .source import Reading

_CODE_PAGES = ["utf_8", "utf_16", "utf_32", "cp1252"]
_SAMPLE = 2**20  # Bytes at each end of a file, in which its header and its footer are looked for.


def _decode(content: bytes, encoding: str | None, notes: list[str]) -> str | None:
    if encoding:
        return content.decode(encoding)
    # To the library a table's symbols look like damage, so it judges one letter alone.
    found = charset_normalizer.from_bytes(content, 1, 1, 100, cp_isolation=_CODE_PAGES).best()
    if found is not None and found.encoding == "cp1252":
        notes.append("Read as Windows-1252, since it is not UTF-8 (see encoding=)")
    return None if found is None else str(found)


def as_utf8(content: bytes, encoding: str | None, notes: list[str]) -> bytes:
    """Recode a file, without its byte-order mark. Its lines then end in a line feed."""
    if encoding or not content.isascii():
        try:
            text = _decode(content, encoding, notes)
        except (LookupError, UnicodeError) as error:
            raise ValueError(f"It cannot be read with encoding={encoding!r}: {error}.") from None
        content = b"\0" if text is None else text.lstrip("\ufeff").encode()
    if 0 in content:
        raise ValueError(
            "The file is not text in UTF-8, UTF-16 or Windows-1252, nor of a format that can be "
            "read. Name its code page with encoding=, or save it as CSV."
        )
    if re.match(rb"(?i)\W*<(\?xml|!doctype|html|table)", content[:2000]):
        raise ValueError("The file is HTML or XML. Open it in a spreadsheet, and save it as CSV.")
    lone = re.search(rb"\r(?!\n|\Z)", content[:_SAMPLE])
    return re.sub(rb"\r\n?", b"\n", content) if lone else content


def _rows(text: str, sep: str, strict: bool = False) -> Any:
    """Split a little text into rows of cells. A space as `sep` means any run of spaces."""
    if sep == " ":
        text = "\n".join(line.strip(" \r") for line in text.replace("\t", " ").split("\n"))
    return csv.reader(
        io.StringIO(text, newline=None), delimiter=sep, skipinitialspace=True, strict=strict
    )


def _find_separator(sample: str) -> str:
    """Choose the separator that splits the most rows alike. A title misleads `csv.Sniffer`."""

    def agreement(sep: str) -> int:
        try:
            sizes = Counter(len(row) for row in islice(_rows(sample, sep), HEADER_ROWS) if row)
        except csv.Error:  # With the wrong one, a long line is a cell past the limit.
            return 0
        size, rows = max(sizes.items(), key=lambda item: item[::-1], default=(0, 0))
        return rows if size > 1 else 0

    best = max("\t;|,", key=agreement)
    return best if agreement(best) else " " if agreement(" ") else ","


def _end_of_rows(content: bytes, start: int, sep: str, width: int) -> int:
    """Find where a footer starts: the last lines, if they are words that do not fit the header."""
    end = len(content)
    while (at := content.rfind(b"\n", start, end - 1) + 1) > max(start, len(content) - _SAMPLE):
        line = content[at:end].decode()
        if line.count('"') % 2 or len(line) > csv.field_size_limit():  # It is part of a cell.
            break
        row: list[str] = next(_rows(line, sep), [])
        figures = any(re.fullmatch(r"[-+0-9.,]+", cell.strip()) for cell in row)
        record = len(row) > 1 and (figures or bool(re.fullmatch(r"[^\s:]+", row[0].strip())))
        if line.strip() and (len(row) >= width or (record and any(row[1:]))):
            break
        end = at
    return end


def _quotes_are_regular(body: memoryview, sep: str) -> bool:
    """Tell whether quotation marks only open and close cells. Arrow passes over any others."""
    letters, edge = np.frombuffer(body, np.uint8), np.zeros(256, dtype=bool)
    edge[list(f'{sep}"\r\n'.encode())] = True
    inside = 0
    for start in range(0, len(letters), _SAMPLE):  # So much fits in the processor's cache.
        quotes = np.flatnonzero(letters[start : start + _SAMPLE] == ord('"'))
        quotes[inside::2] += start - 1
        quotes[1 - inside :: 2] += start + 1
        if not edge.take(letters.take(quotes, mode="clip")).all():
            return False
        inside = (inside + len(quotes)) % 2
    return not inside


def _squared(body: str, sep: str, width: int, above: int) -> bytes:
    """Write padded or aligned rows as strict CSV, and refuse any whose cells would be misplaced."""
    if sep != " ":  # The csv module refuses spaces after a closing quotation mark.
        body = re.sub(rf'" +(?={re.escape(sep)}|\r|\n)', '"', body)
    lines, square = _rows(body, sep, strict=True), io.StringIO()
    writer = csv.writer(square, delimiter=sep)
    try:
        for number, row in enumerate(lines, above + 1):
            blank = not "".join(row).strip()
            if not blank and (len(row) < width or "".join(row[width:]).strip()):
                raise ValueError(
                    f"Row {number} of the file has {len(row)} cells and the header has {width}: "
                    f"{listing(row, 6)}. Put text that holds {sep!r} in quotation marks, fill a "
                    "short row with empty cells, or check sep= and header=."
                )
            writer.writerow(() if blank else row[:width])
    except csv.Error as error:
        raise ValueError(
            f"A quotation mark is out of place at or before line {above + lines.line_num} "
            f"({error}). Close it, or double a quotation mark that is part of the text."
        ) from None
    return square.getvalue().encode()


def _columns(body: bytes | memoryview, sep: str, width: int, quoted: bool) -> Any:
    names = list(map(str, range(width)))
    return pyarrow.csv.read_csv(
        pa.py_buffer(body),
        pyarrow.csv.ReadOptions(column_names=names, block_size=2**24),
        pyarrow.csv.ParseOptions(
            delimiter=sep, newlines_in_values=quoted, ignore_empty_lines=False
        ),
        pyarrow.csv.ConvertOptions(
            check_utf8=False,
            column_types=dict.fromkeys(names, pa.string()),
            null_values=[""],
            strings_can_be_null=True,
        ),
    )


def _read_rows(content: bytes, span: slice, sep: str, width: int, above: int) -> Any:
    body, quoted = memoryview(content)[span], content.find(b'"', span.start, span.stop) >= 0
    if sep != " ":
        with suppress(pa.ArrowInvalid), ThreadPoolExecutor(1) as pool:  # It does not say which row.
            regular = pool.submit(lambda: not quoted or _quotes_are_regular(body, sep))
            table = _columns(body, sep, width, quoted)
            if regular.result():
                return table
    return _columns(_squared(str(body, "utf-8"), sep, width, above), sep, width, True)


def read_delimited(content: bytes, reading: Reading) -> pd.DataFrame:
    """Read what `as_utf8` gave as columns of Arrow text. It sets `reading.sep`."""
    if declared := re.match(rb'"?sep=(.)"?[,;]*\r?\n', content):
        reading.sep = reading.sep or declared[1].decode()
        content = content[declared.end() - 1 :]
    if b"\x1a" in content[-3:]:  # The end of a file, in DOS.
        content = content.rstrip(b"\r\n\x1a")
    sample = content[: content.find(b"\n", _SAMPLE) + 1 or None].decode()
    try:
        sep = reading.sep = reading.sep or _find_separator(sample)
        rows = list(islice(_rows(sample, sep), HEADER_ROWS + (reading.header or 0)))
    except csv.Error as error:
        raise ValueError(
            f"The file cannot be split into cells ({error}). Check its quotation marks."
        ) from None
    at = find_header(rows, reading)
    lines = _rows(sample, sep)
    header = list(islice(lines, at + 1))[-1]
    found = re.match(rb"(?:[^\n]*\n){%d}" % lines.line_num, content)
    if found is None or not re.compile(rb"\S").search(content, found.end()):
        raise ValueError(f"The file has a header ({listing(header, 4)}) but no rows.")
    # R's write.table leaves the column of row names without a name.
    if any(row and row[-1] for row in rows[at + 1 :]) and all(
        len(row) == len(header) + 1 and row[0] == str(n)
        for n, row in enumerate(rows[at + 1 : at + 4], 1)
    ):
        header = ["", *header]
    end = _end_of_rows(content, found.end(), sep, len(header))
    table = _read_rows(content, slice(found.end(), end), sep, len(header), at + 1)
    for row in _rows(content[end:].decode(), sep):
        if "".join(row).strip():
            leave_footer(sep.join(row), reading)
    columns = {
        at: pd.arrays.ArrowExtensionArray(cells)
        for at, cells in enumerate(table.columns)
        if header[at] or cells.null_count < len(cells)
    }
    return name_columns(pd.DataFrame(columns, copy=False), header, reading)
