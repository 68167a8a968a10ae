"""A long column of plain numbers, converted without making a Python string of each cell."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .._util.arrays import Array


def _chunks(cells: Any) -> list[tuple[Array, Array]]:
    """Give the bytes of each chunk of Arrow text, and the places at which its cells start."""
    found = []
    for chunk in cells.chunks:
        _, starts, letters = chunk.buffers()
        starts = np.frombuffer(starts, np.int32, len(chunk) + 1, 4 * chunk.offset)
        found.append((np.frombuffer(letters or b"\0", np.uint8), starts))
    return found


def starts_with_digit(cells: Any) -> Array:
    """Mark the cells of Arrow text that do."""
    marks = (
        (letters.take(starts[:-1], mode="clip") - ord("0") < 10) & (np.diff(starts) > 0)
        for letters, starts in _chunks(cells)
    )
    return np.concatenate([np.empty(0, dtype=bool), *marks])


def _zero_first(letters: Array, starts: Array) -> bool:
    """Tell whether a cell is such as 007, or 0x1F, which Arrow would read as a number."""
    at = np.flatnonzero(letters.take(starts[:-1], mode="clip") == ord("0"))
    second = starts.take(at) + 1
    return bool(
        ((letters.take(second, mode="clip") >= ord("0")) & (starts[1:].take(at) > second)).any()
    )


def _with_points(cells: Any) -> Any:
    """Write decimal commas as points. Arrow's own replacement takes ten times as long."""
    chunks = []
    for chunk in cells.chunks:
        present, starts, letters = chunk.buffers()
        text = np.frombuffer(letters, np.uint8)
        points = (text == ord(",")).view(np.uint8)
        points *= ord(".") - ord(",")
        points += text
        buffers = [present, starts, pa.py_buffer(points)]
        chunks.append(pa.Array.from_buffers(chunk.type, len(chunk), buffers, offset=chunk.offset))
    return pa.chunked_array(chunks)


def plain_numbers(cells: Any, mark: str, missing: list[str]) -> Array | None:
    """Convert cells such as 12, -0.5 and 1e-05, if all are so and none loses a digit as a number.

    With "" as the decimal `mark`, they must be whole.
    """
    used = [letters[starts[0] : starts[-1]] for letters, starts in _chunks(cells)]
    lettered = any(text.max(initial=0) > ord("9") for text in used)
    point, comma = (any((text == ord(sign)).any() for text in used) for sign in ".,")
    if any(_zero_first(*chunk) for chunk in _chunks(cells)):
        return None
    if lettered or (point and pc.any(pc.equal(cells, ".")).as_py()):
        cells = pc.if_else(pc.is_in(cells, pa.array(missing)), pa.scalar(None, cells.type), cells)
    if (comma and mark != ",") or (
        point and mark != "." and pc.any(pc.match_substring(cells, ".")).as_py()
    ):
        return None
    cells = _with_points(cells) if comma else cells
    whole = not (mark and (comma or point or lettered))
    try:
        kind = pa.int64() if whole else pa.float64()  # A chunk at a time stays in the cache.
        parts = [chunk.cast(kind).to_numpy(zero_copy_only=False) for chunk in cells.chunks]
    except pa.ArrowInvalid:
        return None
    numbers = np.concatenate(parts)
    exact = np.fmax.reduce(numbers, initial=0) < 1e15 and np.fmin.reduce(numbers, initial=0) > -1e15
    return numbers if exact else None
