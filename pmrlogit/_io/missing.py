"""The user's own codes for a missing value."""

from __future__ import annotations

import datetime
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._util.inputs import as_list, column
from .._util.messages import listing
from .layout import clean_text
from .source import Reading


def read_codes(given: Any) -> dict[str | None, list[str]]:
    """Give the codes for each column; those under None are for every column."""
    named = given if isinstance(given, Mapping) else {None: given}
    codes = {
        name and clean_text(name).lower(): list(map(clean_text, as_list(c)))
        for name, c in named.items()
    }
    return {name: some for name, some in codes.items() if some}


def _number(value: Any) -> Any:
    """Make 99, 99.0 and "99,00" equal, and a date equal to its text in the form 1960-12-31."""
    if isinstance(value, datetime.date):
        return str(value)[:10]
    try:
        return float(str(value).replace(",", "."))
    except ValueError:
        return re.sub(r"[ T]00:00:00(\.0+)?$", "", clean_text(value))


def set_missing(frame: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Set the coded cells missing, and say how many there were."""
    if not reading.missing:
        return frame
    for name in filter(None, reading.missing):
        column(frame.rename(columns=str.lower).iloc[:0], name, "missing=")
    everywhere = reading.missing.get(None, [])
    numeric = {code for code in map(_number, everywhere) if isinstance(code, float)}
    found, counts, hit = dict(frame.items()), {}, []
    for name, values in frame.items():
        codes = set(map(_number, everywhere + reading.missing.get(name.lower(), [])))
        labels = reading.labels.get(name, {})
        codes |= {_number(value) for value, label in labels.items() if _number(label) in codes}
        if not codes:
            continue
        if values.dtype.kind in "iuf":
            # In single precision, 99.9 is another number.
            precision = np.float32 if values.dtype == np.float32 else float
            with np.errstate(over="ignore"):
                coded = values.isin(np.array([c for c in codes if isinstance(c, float)], precision))
        else:
            places, distinct = pd.factorize(values)
            coded = np.array([*(_number(value) in codes for value in distinct.tolist()), False])[
                places
            ]
        if coded.any():
            counts[name] = int(coded.sum())
            if not numeric.isdisjoint(map(_number, values[coded].unique())):
                hit.append(name)
            found[name] = values.mask(coded)
            if isinstance(values.dtype, pd.CategoricalDtype):
                found[name] = found[name].cat.remove_unused_categories()
    if len(hit) > 1:
        raise ValueError(
            f"The numbers in missing= are in the columns {listing(hit)}, and may be true values in "
            f"some. Name each code's column, as in missing={{{hit[-1]!r}: {min(numeric):g}}}."
        )
    cells = ", ".join(f"{n:,} in {name!r}" for name, n in counts.items())
    reading.notes.append(f"Set missing: {cells or 'no cell'}")
    return pd.DataFrame(found, copy=False)
