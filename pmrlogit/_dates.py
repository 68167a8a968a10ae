"""Dates as people write them. The order of day and month, and the century, are never guessed."""

from __future__ import annotations

import calendar
import re
from typing import Any

import numpy as np
import pandas as pd

from ._inputs import flag, whole
from ._messages import listing, rows, show

_TIME = (
    r"(?:[ t:]+[0-9]{1,2}:[0-9]{2}(?::[0-9]{2}(?:\.[0-9]+)?)? ?(?:am|pm)?(?:z|[+-][0-9:]{2,5})?)?"
)
_DAY, _YEAR, _NAME = r"(?P<d>[0-9]{1,2})", r"(?P<y>[0-9]{4}|[0-9]{2})", r"(?P<m>[a-z]{3,9})\.?"
_NTH = "(?:st|nd|rd|th)?"
_EITHER = rf"{_DAY}[-/.] ?(?P<m>[0-9]{{1,2}})[-/.] ?{_YEAR}"
_FORMS = [
    re.compile(rf"^{form}{_TIME}\Z")
    for form in (
        rf"(?P<y>[0-9]{{4}})[-/.](?P<m>[0-9]{{1,2}}|[a-z]{{3}})[-/.]{_DAY}",
        rf"{_DAY}{_NTH}[-/. ]*{_NAME}[-/, ]*{_YEAR}",
        rf"{_NAME}[-/ ]*{_DAY}{_NTH}[-/, ]+{_YEAR}",
        _EITHER,
        r"(?P<y>[0-9]{4})(?P<m>[0-9]{2})(?P<d>[0-9]{2})",
    )
]
_NAMES = "january february march april may june july august september october november december"
_MONTHS = {name[:size]: at for at, name in enumerate(_NAMES.split(), 1) for size in (3, 4, 9)}
_MONTHS |= {text: at for at in range(1, 100) for text in (str(at), f"{at:02}")}
_LENGTHS = np.array([0, *(calendar.monthrange(2001, month)[1] for month in range(1, 13))])


def looks_like_date(text: str) -> bool:
    """Tell whether some text is written as a date. Eight bare digits may be anything."""
    found = next(filter(None, (form.match(text.strip().lower()) for form in _FORMS[:-1])), None)
    return found is not None and found["m"] in _MONTHS and int(found["d"]) <= 31


def _text(value: Any) -> str:
    whole_number = isinstance(value, (float, np.floating)) and float(value).is_integer()
    return " ".join(str(int(value) if whole_number else value).lower().split())


def read_dates(values: pd.Series, dayfirst: bool | None, earliest_year: int | None) -> pd.Series:
    """Convert a column to dates, without the time of day. Missing values stay missing."""
    if values.dtype.kind == "M":
        local = values.dt.tz_localize(None) if values.dt.tz else values
        return local.dt.normalize().astype("datetime64[s]")
    codes, distinct = pd.factorize(values)
    texts = pd.Series([_text(value) for value in distinct.tolist()], dtype=object)
    parts = pd.DataFrame(np.nan, texts.index, ["y", "m", "d", "either", "short"])
    for form in _FORMS:
        found = texts[parts["y"].isna()].str.extract(form).dropna()
        parts.loc[found.index] = np.column_stack(
            [
                found["y"].astype(float),
                found["m"].map(_MONTHS).astype(float),
                found["d"].astype(float),
                np.full(len(found), form is _FORMS[3]),
                found["y"].str.len() == 2,
            ]
        )
    year, month, day, either, short = parts.fillna(0).to_numpy(int).T

    def refuse(bad: Any, problem: str) -> None:
        if bad.any():
            name = "The dates have" if values.name is None else f"Column {show(values.name)} has"
            where = rows(values.index, np.append(bad, False)[codes])
            raise ValueError(f"{name} {listing(distinct[bad], 3)} in {where}: {problem}")

    refuse(
        (year == 0) & (short == 0) & (texts != "").to_numpy(),
        "not a date. Write it as 1960-12-31, or set it missing.",
    )
    if dayfirst is None:
        day_first, month_first = (either == 1) & (day > 12), (either == 1) & (month > 12)
        if day_first.any() and month_first.any():
            refuse(
                month_first,
                f"the month is first, but in {show(distinct[day_first][0])} the day is. "
                "Write all the dates one way.",
            )
        if not (day_first.any() or month_first.any()):
            refuse(
                (either == 1) & (day != month),
                "is the day or the month first? Say with dayfirst=True or dayfirst=False.",
            )
        dayfirst = bool(day_first.any())
    if not flag(dayfirst, "dayfirst"):
        day, month = np.where(either, month, day), np.where(either, day, month)
    if earliest_year is None:
        refuse(
            short == 1,
            "the century is not given. Give the earliest possible year, as in earliest_year=1900.",
        )
    else:
        first = whole(earliest_year, "earliest_year", 1000)
        year = np.where(short, first + (year - first) % 100, year)
    leap = (month == 2) & (year % 4 == 0) & ((year % 100 != 0) | (year % 400 == 0))
    exists = (month >= 1) & (month <= 12) & (day >= 1) & (day <= _LENGTHS[month % 13] + leap)
    exists &= (year >= 1600) & (year <= 2400)
    refuse(
        ~exists & (texts != "").to_numpy(),
        "there is no such date from 1600 to 2400. Correct it, check dayfirst=, or set it missing.",
    )
    dates = np.where(exists, assemble(year, month, day), np.datetime64("NaT", "D"))
    dates = np.append(dates, np.datetime64("NaT", "D"))[codes].astype("datetime64[s]")
    return pd.Series(dates, values.index, name=values.name)


def assemble(year: Any, month: Any, day: Any) -> Any:
    """Make dates; 29 February of a common year is 1 March."""
    months = np.asarray((year - 1970) * 12 + month - 1, dtype=np.int64).astype("datetime64[M]")
    return months.astype("datetime64[D]") + np.asarray(day - 1, dtype=np.int64).astype(
        "timedelta64[D]"
    )
