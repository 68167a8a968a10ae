"""Ages and decimal years from dates."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._util.arrays import Array
from .._util.columns import to_pandas
from .._util.dates import day_as_year, read_dates, years_since
from .._util.inputs import aligned, flag
from .._util.messages import rows, strict_keywords
from .._util.partial_dates import midpoint_days


def _series(dates: Any) -> pd.Series:
    dates = to_pandas(dates)
    if isinstance(dates, pd.Series):
        return dates
    if isinstance(dates, pd.DataFrame):
        return aligned(dates, dates.index, "dates")
    return pd.Series([dates] if np.ndim(dates) == 0 else dates)


def _like(values: Any, index: pd.Index, *given: Any) -> Any:
    return pd.Series(values, index) if any(map(np.ndim, given)) else float(values[0])


def _read(dates: pd.Series, dayfirst: Any, earliest_year: Any, midpoint: bool) -> Array:
    read = midpoint_days if flag(midpoint, "midpoint") else read_dates
    return np.asarray(read(dates, dayfirst, earliest_year).to_numpy().astype("datetime64[D]"))


@strict_keywords
def decimal_year(
    dates: Any,
    *,
    dayfirst: bool | None = None,
    earliest_year: int | None = None,
    midpoint: bool = False,
) -> Any:
    """Convert dates to years, in which 1 January 1960 is 1960.0.

    Parameters
    ----------
    dates : date, str or array_like
        Dates, or text such as ``1960-12-31``, ``19601231``, ``31DEC1960``, ``Dec 31, 1960`` or
        ``31/12/1960``.
    dayfirst : bool, optional
        Needed only if the dates do not show whether the day or the month is first.
    earliest_year : int, optional
        Needed for two-digit years, which fall in the hundred years from this one.
    midpoint : bool
        Take the middle day of a date known only to the month or the year, such as ``1960-06``.

    Returns
    -------
    float or Series
        Missing where the date is.

    Raises
    ------
    ValueError
        If a date cannot be read, or needs `dayfirst` or `earliest_year`.

    See Also
    --------
    age_at : The years between two dates.

    Examples
    --------
    >>> import pmrlogit as pmr
    >>> pmr.cohort.decimal_year("02JUL1960")
    1960.5
    """
    given = _series(dates)
    return _like(day_as_year(_read(given, dayfirst, earliest_year, midpoint)), given.index, dates)


@strict_keywords
def age_at(
    birth: Any,
    date: Any,
    *,
    dayfirst: bool | None = None,
    earliest_year: int | None = None,
    midpoint: bool = False,
) -> Any:
    """Give the age in years, which is a whole number exactly on each birthday.

    Parameters
    ----------
    birth, date : date, str or array_like
        Someone born on 29 February is a year older from 1 March in other years.
    dayfirst, earliest_year, midpoint
        As for `decimal_year`.

    Returns
    -------
    float or Series
        Missing where either date is.

    Raises
    ------
    ValueError
        If a date is before birth, or cannot be read.

    See Also
    --------
    decimal_year : The calendar year of a date.

    Examples
    --------
    >>> import pmrlogit as pmr
    >>> pmr.cohort.age_at("1920-03-15", ["1980-03-15", "1980-09-15"]).round(2).tolist()
    [60.0, 60.5]
    """
    # The first Series gives the index, or else the first array.
    given = sorted((birth, date), key=lambda d: (not isinstance(d, pd.Series), not np.ndim(d)))
    index = _series(given[0]).index

    def read(dates: Any, name: str) -> Array:
        dates = aligned(dates, index, name) if np.ndim(dates) else pd.Series(dates, index)
        return _read(dates, dayfirst, earliest_year, midpoint)

    start, end = read(birth, "birth"), read(date, "date")
    if (bad := end < start).any():
        raise ValueError(f"The date is before birth in {rows(index, bad)}. Correct these dates.")
    known, ages = ~np.isnat(start) & ~np.isnat(end), np.full(len(index), np.nan)
    ages[known] = years_since(start[known].astype(float), end[known].astype(float))
    return _like(ages, index, birth, date)
