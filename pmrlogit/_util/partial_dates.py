"""Dates that may be known only to the month or the year, as the stretches of time they cover."""

from __future__ import annotations

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .arrays import Array
from .columns import plain
from .dates import MONTHS, as_text, assemble, day_as_year, leap_knots, read_dates
from .follow_up import are_whole
from .messages import listing, rows, show

DECIMAL, DAY, MONTH, YEAR = range(4)
_GAP, _YEAR = r"(?:00?|99|[-?._]{1,2}|xx|un|unk|uk|uu)", r"(?P<y>[0-9]{4})"
_MONTH = rf"(?:{_GAP}|(?P<m>[0-9]{{1,2}}|[a-z]{{3,9}})\.?)"
_FORMS = [
    re.compile(form)
    for form in (
        rf"{_YEAR}(?:\.0+)?",
        rf"{_YEAR}[-/ m]{_MONTH}(?:[-/]{_GAP})?",
        rf"{_YEAR}\.{_MONTH}\.{_GAP}",
        rf"{_YEAR}(?:00|99|(?P<m>[0-9]{{2}}))(?:00|99)?",
        rf"(?:{_GAP}[-/. ]?)??{_MONTH}[-/., ]*{_YEAR}",
        rf"{_MONTH}[-/.]{_GAP}[-/.]{_YEAR}",
    )
]
_DECIMAL = re.compile(r"[0-9]{4}\.[0-9]*[1-9][0-9]*|inf")


class Dates(NamedTuple):
    """Each date's first moment and the first after it, in decimal years, and its precision."""

    low: Array
    high: Array
    known_to: Array

    @property
    def middle(self) -> Array:
        """The midpoint of a month or a year, and the start of a day."""
        return np.where(self.known_to > DAY, (self.low + self.high) / 2, self.low)

    def in_leap_years(self) -> Dates:
        """Give each day its place in a leap year, as `years_since` does."""
        days, places = leap_knots()
        low, high = (np.interp(y, day_as_year(days), places / 366, right=np.inf) for y in self[:2])
        return Dates(low, high, self.known_to)

    def take(self, at: Array | slice) -> Dates:
        return Dates(*(part[at] for part in self))


def year_and_month(text: str) -> tuple[int, int] | None:
    """Read a date that lacks its day, with month 0 if it lacks that too."""
    for form in _FORMS:
        if (found := form.fullmatch(text.lower())) and 1600 <= int(found["y"]) <= 2400:
            month = found.groupdict().get("m")
            if month is None or MONTHS.get(month, 13) <= 12:
                return int(found["y"]), MONTHS.get(month or "", 0)
    return None


def has_fractions(values: pd.Series) -> bool:
    """Tell a column of decimal years, in which 1960 is a moment and not a whole year."""
    values = plain(values)
    if values.dtype.kind == "f":
        return not are_whole(values)
    distinct = () if values.dtype.kind in "iuM" else values.dropna().unique()
    texts = (as_text(value).strip() for value in distinct)
    return any(text != "inf" and _DECIMAL.fullmatch(text) for text in texts)


def _whole_days(days: Array) -> Dates:
    codes, distinct = pd.factorize(days.astype("datetime64[D]").view(np.int64))
    distinct = distinct.view("datetime64[D]")
    low, high = day_as_year(distinct), day_as_year(distinct + np.timedelta64(1, "D"))
    return Dates(low, high, np.full(len(low), DAY, dtype=np.int8)).take(codes)


def read_partial_dates(
    values: pd.Series, decimal: bool, dayfirst: bool | None, earliest_year: int | None
) -> Dates:
    """Read dates, months, years and decimal years. With `decimal`, 1960 is 1 January."""
    values = plain(values)
    if values.dtype.kind == "M":
        return _whole_days(read_dates(values, None, None).to_numpy())
    if values.dtype.kind in "iuf":
        years = values.to_numpy(float, na_value=np.nan)
        odd = np.isfinite(years) & ((years < 1600) | (years > 2400))
        if not odd.any():
            known_to = np.full(len(years), DECIMAL if decimal else YEAR, dtype=np.int8)
            return Dates(years, years + (not decimal), known_to)
        if (bad := odd & (years < 160_000)).any():
            raise ValueError(
                f"Column {show(values.name)} has {listing(pd.unique(values[bad]), 3)} in "
                f"{rows(values.index, bad)}: neither a date nor a year. Give calendar dates, not "
                "ages or serial numbers of days, and set a code for unknown missing."
            )
    codes, distinct = pd.factorize(values.astype(object))
    texts = [" ".join(as_text(value).split()) for value in distinct] + [""]
    partial = [year_and_month(text) for text in texts]
    year, month = np.array([found or (1970, -1) for found in partial]).T
    low = day_as_year(assemble(year, np.maximum(month, 1), 1))
    high = np.where(month > 0, day_as_year(assemble(year, month + 1, 1)), low + (not decimal))
    known_to = np.where(month > 0, MONTH, DECIMAL if decimal else YEAR).astype(np.int8)
    exact = np.array([bool(_DECIMAL.fullmatch(text)) for text in texts])
    low[exact] = high[exact] = np.array(texts)[exact].astype(float)
    known_to[exact] = DECIMAL
    found = Dates(low, high, known_to).take(codes)
    if (whole := ((month < 0) & ~exact)[codes]).any():
        days = _whole_days(read_dates(values[whole], dayfirst, earliest_year).to_numpy())
        for part, own in zip(found, days, strict=True):
            part[whole] = own
    return found


def midpoint_days(values: pd.Series, dayfirst: bool | None, earliest_year: Any) -> pd.Series:
    """Give each date, with the day in the middle of a month or a year that has none."""
    dates = read_partial_dates(values, has_fractions(values), dayfirst, earliest_year)
    days = np.floor(year_as_days(np.where(np.isfinite(dates.low), dates.middle, np.nan)) + 1e-6)
    found = days.astype("timedelta64[D]") + np.datetime64(0, "s")
    return pd.Series(found, values.index, name=values.name)


def year_as_days(years: Array) -> Array:
    """Count the days from 1970 to some decimal years."""
    whole = np.arange(1500, 2602)
    return np.asarray(np.interp(years, whole, assemble(whole, 1, 1).astype(float)))
