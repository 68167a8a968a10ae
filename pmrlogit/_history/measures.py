"""Columns that a history measured at one age, recognised so that they can be followed over age.

pandas keeps nothing of where a column came from. So each history's measures are noted as they are
taken, and a column is one of them if taking it again gives that column's values.
"""

from __future__ import annotations

import warnings
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from .._saved import register
from .._util.arrays import Array
from .._util.follow_up import at_ages
from .._util.messages import show
from .._util.rounding import line

_TAKEN: WeakKeyDictionary[Any, deque[tuple[str, dict[str, Any]]]] = WeakKeyDictionary()
_RECENT: deque[Any] = deque(maxlen=2)  # A script need not keep a history that it has just used.
_TRIED = 50  # Rows on which a measure is tried first.


@register("measure")
@dataclass(frozen=True, eq=False)
class Measure:
    """One of a history's methods with its options, on any scale. Before any exposure it is 0."""

    history: Any
    method: str
    options: dict[str, Any]
    factor: float = 1.0
    shift: float = 0.0

    def raw(self, rows: pd.DataFrame) -> Array:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They were given when the column was made.
            return np.asarray(getattr(self.history, self.method)(rows, **self.options), float)

    def __call__(self, rows: pd.DataFrame) -> Array:
        return self.factor * np.nan_to_num(self.raw(rows)) + self.shift


def note(history: Any, method: str, **options: Any) -> None:
    """Remember that a measure was taken."""
    taken = _TAKEN.setdefault(history, deque(maxlen=32))
    if (method, options) not in taken:
        taken.append((method, options))
    if history not in _RECENT:
        _RECENT.append(history)


def _candidates(frame: pd.DataFrame, age: Any) -> Iterator[Measure]:
    for history, taken in reversed(list(_TAKEN.items())):
        for method, options in list(taken):
            if (options["id"] or history._id) in frame:
                yield Measure(history, method, options | {"age": age})


def measures_in(frame: pd.DataFrame, columns: list[Any], age: Any) -> dict[Any, Measure]:
    """Find those of some columns that are a history's measures at `age`, on any scale."""
    if not _TAKEN or not frame.columns.is_unique or age not in frame:
        return {}
    values = {
        name: frame[name]
        for name in columns
        if name in frame and name != age and frame[name].dtype.kind == "f"
    }
    found, some = {}, np.linspace(0, len(frame) - 1, min(_TRIED, len(frame))).astype(int)
    some = np.union1d(some, [own.fillna(0).argmax() for own in values.values()]).astype(int)
    for measure in _candidates(frame, age) if values else ():
        try:
            few = np.nan_to_num(measure.raw(frame.iloc[some]))
            for name in [n for n in values if n not in found and line(few, values[n].iloc[some])]:
                if scale := line(np.nan_to_num(measure.raw(frame)), values[name]):
                    found[name] = replace(measure, factor=scale[0], shift=scale[1])
        except ValueError:  # It cannot be taken of these rows, so they do not have it.
            continue
    return found


def growing_measures(
    data: pd.DataFrame, columns: list[Any], age: Any, year: Any, used: Array, enter: Array
) -> dict[Any, Measure]:
    """Find those that were otherwise at entry, in the rows `used` of a cohort."""
    found = measures_in(frame := data.iloc[used], columns, age) if _TAKEN else {}
    if not found:
        return {}
    at_entry = at_ages(data, used, enter[used], age, year, data.columns)
    found = {
        n: own for n, own in found.items() if not np.allclose(own(at_entry), own(frame), 1e-9, 0)
    }
    if gaps := [name for name in found if frame[name].isna().any()]:
        raise ValueError(
            f"Column {show(gaps[0])} was measured at exit, changes during follow-up, and is "
            "missing for some. Give its function in exposures=, with a value at every age, as in "
            "lambda rows: history.years_since_first(rows, never=0)."
        )
    return found
