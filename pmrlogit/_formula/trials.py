"""Trying a user's expression on altered columns, to learn what its values rest on."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from patsy import PatsyError

from .._util.arrays import Array
from .._util.failures import CODE_ERRORS


def attempt(function: Callable[..., Any], *args: Any) -> Any:
    """Give a function's value, or None if it fails. The real evaluation will report any trouble."""
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            return function(*args)
    except (*CODE_ERRORS, PatsyError):
        return None


def unboxed(value: Any) -> Any:
    """Give the data inside what ``C()`` returns, and anything else as it is."""
    return value.data if hasattr(value, "contrast") and hasattr(value, "levels") else value


def absent(value: Any) -> Array:
    """Mark the rows in which anything is missing."""
    found = np.asarray(pd.isna(value))
    return np.asarray(found.any(axis=tuple(range(1, found.ndim))))


def agree(one: Any, other: Any, size: int) -> Array:
    """Mark the rows in which two values are the same but for rounding, or both missing."""
    one, other = (np.asarray(unboxed(value)) for value in (one, other))
    if one.shape != other.shape or one.shape[:1] != (size,):
        return np.zeros(size, dtype=bool)
    if {one.dtype.kind, other.dtype.kind} <= set("biuf") and np.array_equal(one, other):
        return np.ones(size, dtype=bool)
    one, other = (
        np.where(pd.isna(part), np.nan, part) if part.dtype == object else part
        for part in (one, other)
    )
    same = attempt(_close, one, other)
    if same is None:
        same = (one == other) | (pd.isna(one) & pd.isna(other))
    return np.asarray(same.all(axis=tuple(range(1, same.ndim))))


def _close(one: Array, other: Array) -> Array | None:
    if any(part.dtype.kind in "OU" and str in set(map(type, part.flat)) for part in (one, other)):
        return None
    one, other = one.astype(float), other.astype(float)
    scale = np.abs(one[np.isfinite(one)]).max(initial=0)
    return np.isclose(one, other, 1e-9, 1e-13 * scale, equal_nan=True)


def widened(
    frame: pd.DataFrame, columns: list[Any], evaluate: Callable[[pd.DataFrame], Any]
) -> pd.DataFrame:
    """Give whole-number columns as floats if arithmetic on them overflows, and only then.

    They may also be ids, positions or levels, whose type shows in the result.
    """
    whole = [name for name in columns if pd.api.types.infer_dtype(frame[name]) == "integer"]
    if not whole:
        return frame

    def trial(rows: pd.DataFrame, floats: list[Any], exact: Any = None) -> Any:
        types = dict.fromkeys(floats, float) | ({} if exact is None else {exact: object})
        return attempt(lambda: evaluate(rows.astype(types)))

    if (rough := trial(frame, whole)) is None:
        whole = [name for name in whole if len(whole) > 1 and trial(frame, [name]) is not None]
        if not whole or (rough := trial(frame, whole)) is None:
            return frame
    odd = ~agree(rough, attempt(evaluate, frame), len(frame))
    if not odd.any():
        return frame
    # Python's own integers cannot overflow, so where they differ from floats the digits matter.
    # Powers too large even for a float would take them for ever.
    huge = attempt(lambda: np.isinf(np.asarray(unboxed(rough), float)).reshape(len(odd), -1))
    some = frame.iloc[np.flatnonzero(odd if huge is None else odd & ~huge.any(axis=1))[:20]]
    rough, digits = trial(some, whole), []
    for name in whole:
        exact = trial(some, whole, name)
        if exact is not None and not agree(rough, exact, len(some)).all():
            digits.append(name)
    return frame.astype({name: float for name in whole if name not in digits})


def spread_out(frame: pd.DataFrame, size: int = 40) -> pd.DataFrame:
    """Copy a few rows from all through a frame, with the extremes of each column of numbers."""
    places = [np.linspace(0, len(frame) - 1, size).astype(int)]
    for _, values in frame.items():
        if values.dtype.kind in "biuf" and values.notna().any():
            places.append(np.array([values.argmin(), values.argmax()]))
    return frame.iloc[np.unique(np.concatenate(places))].copy()
