"""How far delimited text is so plain that pandas and the csv module must split it alike."""

from __future__ import annotations

import csv
import re
from typing import NamedTuple

import numpy as np

from .._util.arrays import Array

_CHUNK = 2**18
_QUOTE, _RETURN, _NEWLINE = b'"\r\n'


class Stretch(NamedTuple):
    """Where the plain lines end, how many there are, and how many of them are not empty."""

    end: int
    lines: int
    rows: int


def _first_oddity(part: Array, sep: int, quotes: Array, inside: Array) -> int:
    """Place the first quotation mark that is not at a cell's edge, or line break within a cell."""
    edge = np.zeros(256, bool)
    edge[[sep, _QUOTE, _RETURN, _NEWLINE]] = True
    # Before the first byte comes the last, which is a line break as well.
    opening, closing = quotes[::2], quotes[1::2]
    odd = [opening[~edge[part[opening - 1]]], closing[~edge[part[closing + 1]]]]
    odd.append(np.flatnonzero(inside & (part == _NEWLINE)))
    return int(min(places[0] if len(places) else len(part) for places in odd))


def _plain_lines(chunk: bytes, sep: str, width: int) -> tuple[Array, Array]:
    """Give where each of the first plain lines ends, and whether it is full rather than empty."""
    part = np.frombuffer(chunk, np.uint8)
    ends, splits = np.flatnonzero(part == _NEWLINE), part == ord(sep)
    stop = len(part)
    if _QUOTE in chunk:
        quoted = part == _QUOTE
        quotes, inside = np.flatnonzero(quoted), np.logical_xor.accumulate(quoted)
        stop = _first_oddity(part, ord(sep), quotes, inside)
        splits &= ~inside
        # The careful reader takes such spaces out, even within a cell.
        if (part[quotes + 1] == 32).any() and (found := re.search(rb'" +[,;|\t\r\n]', chunk)):
            stop = min(stop, found.start())
    if _RETURN in chunk:
        returns = np.flatnonzero(part == _RETURN)
        stop = returns[part[returns + 1] != _NEWLINE].min(initial=stop)
    starts = np.append(0, ends[:-1] + 1)
    full = np.add.reduceat(splits.view(np.uint8), starts, dtype=np.int32) == width - 1
    empty = ends - starts == (part[ends - 1] == _RETURN)
    plain = (full | empty) & (ends < stop) & (ends - starts < csv.field_size_limit())
    kept = len(ends) if plain.all() else plain.argmin()
    return ends[:kept] + 1, full[:kept]


def plain_stretch(content: bytes, start: int, sep: str, width: int) -> Stretch:
    """Follow the lines from `start` while each is empty, or is a whole row of `width` cells."""
    lines, rows, last = 0, 0, content.rfind(b"\n") + 1
    while start < last:
        stop = content.find(b"\n", start + _CHUNK) + 1 or last
        ends, full = _plain_lines(content[start:stop], sep, width)
        lines, rows = lines + len(ends), rows + int(full.sum())
        start += int(ends.max(initial=0))
        if start < stop:
            break
    return Stretch(start, lines, rows)
