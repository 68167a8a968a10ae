"""The times at which each member of a cohort entered and left."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .arrays import Array
from .inputs import aligned, finite_column, flag
from .limits import OLDEST
from .messages import listing, rows, show, warn
from .rounding import ranks, rounding, tidy

AGES = {"age", "age at death"}  # Columns of any model that can only be ages in years.
_AGE = re.compile(r"(?i)(?<![a-z])age|(?-i:Age)")


def is_age(name: Any) -> bool:
    """Tell a time scale that is age, by its column's name. Any other may be in any unit."""
    return bool(_AGE.search(str(name)))


def check_ages(ages: Array, index: pd.Index, name: Any) -> None:
    """Refuse ages that nobody has."""
    for bad, problem in ((ages < 0, "negative"), (ages > OLDEST, f"above {OLDEST}")):
        if bad.any():
            other = " In a model, a centred age or another time needs a name such as x or t."
            raise ValueError(
                f"Column {show(name)} is {problem}, so not an age in years, in {rows(index, bad)}: "
                f"{ages[bad][0]:g}. Convert it or, if it is a code for unknown, set it missing."
                + (other if is_age(name) else "")
            )


def are_whole(times: Any) -> bool:
    """Tell a column of completed years: ages or calendar years of which none has a fraction."""
    times = np.asarray(times, dtype=float)
    return not (times > np.floor(times)).any()


def read_follow_up(
    data: pd.DataFrame, entry: Any, age: Any, exact: bool = True, ages: bool = False
) -> tuple[Array, Array]:
    """Give the times at entry and at exit. Without `entry`, all enter at 0.

    With `ages` they are ages, whatever their names. Whole ages are completed years, and so are
    taken at the middle of that year, unless they are `exact`.
    """
    if data.empty:
        raise ValueError("The cohort has no rows.")
    leave = finite_column(data, age, "the age at death or exit (age=)")
    enter, error = np.zeros(len(data)), rounding(data[age], 100)
    leave = tidy(leave, error)
    if entry is not None:
        enter = finite_column(data, entry, "the age at entry into follow-up (entry=)")
        enter = tidy(enter, rounding(data[entry], 100))
        error = max(error, rounding(data[entry], 100))
    if ages or is_age(age):
        check_ages(leave, data.index, age)
        check_ages(enter, data.index, entry)
        if not flag(exact, "exact_times") and are_whole(leave):
            if entry is not None and are_whole(enter):
                enter, leave = enter + 0.5, leave + 0.5
            else:  # The middle of what is left of that year of age.
                leave = (enter.clip(leave, leave + 1) + leave + 1) / 2
    enter = np.where(np.abs(leave - enter) <= error, leave, enter)
    if (bad := leave < enter).any():
        raise ValueError(
            f"Exit is before entry ({show(age)} < {show(entry or 0)}) in {rows(data.index, bad)}. "
            "Correct these ages or leave the rows out."
        )
    return enter, leave


def at_risk_between(enter: Array | None, leave: Array) -> tuple[Array, Array]:
    """Number ages in order. A row is at risk after its first number, and up to its second.

    With no ages at entry, everyone is at risk from the very start, time 0 included.
    """
    if enter is None:
        return np.zeros(len(leave), dtype=int), ranks(leave)[0] + 1
    entered, left = ranks(enter, leave)
    return entered, left


def warn_of_never_at_risk(index: pd.Index, cases: Array) -> None:
    """Point out cases with no follow-up. Nobody else who entered then is in their risk set."""
    if cases.any():
        warn(
            f"The cases in {rows(index, cases)} die at the age at which they enter, so they were "
            "never at risk and are left out, as in R and SAS. Check their ages."
        )


def with_exposures(frame: pd.DataFrame, exposures: Any) -> pd.DataFrame:
    """Compute, in place, the columns that change with age."""
    if not (isinstance(exposures, Mapping) and all(map(callable, exposures.values()))):
        raise ValueError(
            "exposures must map columns to functions of the rows, as in "
            "{'dose': lambda rows: history.cumulative(rows, lag=5)}."
        )
    for name, function in exposures.items():
        try:
            values = function(frame)
        except (KeyError, AttributeError) as error:
            if isinstance(error, AttributeError) and error.obj is not frame:
                raise
            asked = show(error.name) if isinstance(error, AttributeError) else error
            raise ValueError(
                f"exposures[{name!r}] asked for {asked}, which is not there. Its rows have the "
                f"columns {listing(frame.columns, 20)}."
            ) from error
        frame[name] = aligned(values, frame.index, f"exposures[{name!r}]").array
    return frame


def at_ages(
    at_exit: pd.DataFrame, row: Array, ages: Array | None, age: Any, year: Any, columns: Any
) -> pd.DataFrame:
    """Give some columns of workers' rows, with any age and year set back to `ages`.

    It is called for hundreds of millions of rows, and is twice as fast as pandas' own ``take``.
    """
    found = {}
    for name in columns:
        values = at_exit[name]
        if ages is not None and name == age:
            found[name] = ages
        elif ages is not None and name == year and values.dtype.kind in "iuf":
            years, leave = (
                part.to_numpy(float, na_value=np.nan) for part in (values, at_exit[age])
            )
            found[name] = years[row] - (leave[row] - ages)
        else:
            numeric = values.dtype.kind in "biuf" and isinstance(values.dtype, np.dtype)
            found[name] = (values.to_numpy() if numeric else values.array)[row]
    index = at_exit.index
    plain = type(index) is pd.RangeIndex and (index.start, index.step) == (0, 1)
    return pd.DataFrame(
        found, pd.Index(row, name=index.name, copy=False) if plain else index[row], copy=False
    )
