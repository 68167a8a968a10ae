"""Ages and years that are equal but for rounding."""

from __future__ import annotations

import numpy as np
import pandas as pd

from .arrays import Array

ROUNDING = 4e-10  # Years. Adding and subtracting calendar years errs by a thousandth of this.
_TIED = 1.5e-8  # Of the mean age. It is the rule of R's survival package.


def rounding(values: pd.Series, size: float) -> float:
    """Give the error that arithmetic may have left in a column of ages or years near `size`."""
    single = values.dtype.kind == "f" and values.dtype.itemsize < 8
    return float(2 * np.spacing(np.float32(size))) if single else ROUNDING


def tidy(values: Array, error: float = ROUNDING) -> Array:
    """Give 60.3 for 60.29999999999999, and leave alone what is near no short decimal."""
    short = np.round(values, 4 if error <= ROUNDING else 2)
    with np.errstate(invalid="ignore"):  # Of an infinite edge.
        return np.where(np.abs(values - short) <= error, short, values)


def ranks(*ages: Array) -> list[Array]:
    """Number ages in order, giving one number to those that are tied."""
    distinct, inverse = np.unique(np.concatenate(ages), return_inverse=True)
    apart = np.diff(distinct, prepend=distinct[0]) > _TIED * max(np.abs(distinct).mean(), 1)
    return np.split(np.cumsum(apart)[inverse], np.cumsum([len(part) for part in ages])[:-1])


def line(source: Array, column: pd.Series) -> tuple[float, float] | None:
    """Give the factor and the shift that turn some numbers into a column, but for its rounding."""
    values = column.to_numpy(float, na_value=np.nan)
    source, values = (part[np.isfinite(source + values)] for part in (source, values))
    if not len(values) or np.ptp(source) == 0 or np.ptp(values) == 0:
        return None
    low, high = source.argmin(), source.argmax()
    factor = (values[high] - values[low]) / (source[high] - source[low])
    shift, digits = values[low] - factor * source[low], 1e-6 if column.dtype.itemsize < 8 else 1e-10
    room = digits * np.abs(values).max()
    if np.abs(factor * source + shift - values).max() > room or np.ptp(values) < 100 * room:
        return None
    return float(factor), float(shift * (abs(shift) > room))
