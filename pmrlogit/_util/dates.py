"""Dates as people write them. The order of day and month, and the century, are never guessed."""

from __future__ import annotations

import datetime
import re
from typing import Any

import numpy as np
import pandas as pd

from .arrays import Array
from .columns import plain
from .inputs import flag, whole
from .messages import listing, rows, show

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
        r"(?P<y>[0-9]{3,4})(?P<m>[0-9]{2})(?P<d>[0-9]{2})",
    )
]
_EITHER_FORM = 3
_NAMES = "january february march april may june july august september october november december"
MONTHS = {name[:size]: at for at, name in enumerate(_NAMES.split(), 1) for size in (3, 4, 9)}
MONTHS |= {text: at for at in range(1, 100) for text in (str(at), f"{at:02}")}
_AS_ZERO = bytes.maketrans(b"123456789", b"0" * 9)
_SERIAL = re.compile(r"-?[0-9]{1,6}(?:\.[0-9]+)?")


def looks_like_date(text: str) -> bool:
    """Tell whether some text is written as a date. Eight bare digits may be anything."""
    found = next(filter(None, (form.match(text.strip().lower()) for form in _FORMS[:-1])), None)
    return found is not None and found["m"] in MONTHS and int(found["d"]) <= 31


def _read_parts(texts: list[str]) -> tuple[Array, Array, Array, Array, Array]:
    """Give each date's place in `_FORMS` (or -1), year, month, day, and whether its year is short.

    The texts are in lower case, with single spaces. The forms treat all digits alike, so each is
    tried only on the few patterns that are left when every digit is written as 0.
    """
    joined = "\n".join([*texts, ""]).encode("ascii", "replace")
    written = joined.translate(_AS_ZERO).decode().split("\n")[:-1]
    codes, patterns = pd.factorize(np.array(written, dtype=object))
    layouts = np.zeros((len(patterns), 8), dtype=int)  # The form, a named month, and three spans.
    layouts[:, 0] = -1
    for layout, pattern in zip(layouts, patterns, strict=True):
        for at, form in enumerate(_FORMS):
            if found := form.match(pattern):
                digits = found.span("m") if found["m"].isdigit() else (0, 0)
                layout[:] = (
                    at,
                    MONTHS.get(found["m"], 0),
                    *found.span("y"),
                    *digits,
                    *found.span("d"),
                )
                break
    letters = np.frombuffer(joined, np.uint8)
    starts = np.append(0, np.flatnonzero(letters == 10) + 1)[:-1]
    form_of, named, *spans = layouts.T[:, codes]

    def number(first: Array, stop: Array) -> Array:
        value = np.zeros(len(texts), dtype=int)
        for place in range((stop - first).max(initial=0)):
            digit = letters.take(starts + first + place, mode="clip") - 48
            value = np.where(first + place < stop, 10 * value + digit, value)
        return value

    year, month, day = map(number, spans[::2], spans[1::2])
    return form_of, year, month + named, day, spans[1] - spans[0] == 2


def _lowered(texts: list[str]) -> list[str]:
    """Put texts in lower case, with single spaces."""
    joined = "".join(texts)
    if " " not in joined and joined.isprintable() and joined == joined.lower():
        return texts
    return [" ".join(text.lower().split()) for text in texts]


def all_look_like_dates(texts: list[str]) -> bool:
    """Tell whether `looks_like_date` holds for all of some texts, which have single spaces."""
    form, _, month, day, _ = _read_parts(_lowered(texts))
    return bool(((form >= 0) & (form < len(_FORMS) - 1) & (month > 0) & (day <= 31)).all())


def as_text(value: Any) -> str:
    """Write a cell as text. A whole number has no ".0", even if it is stored as a float."""
    whole_number = isinstance(value, (float, np.floating)) and float(value).is_integer()
    return str(int(value) if whole_number else value)


def _typed_dates(values: pd.Series, name: str) -> pd.Series:
    local = values.dt.tz_localize(None) if values.dt.tz else values
    days = local.to_numpy().astype("datetime64[D]")
    if (odd := (days < np.datetime64("1600")) | (days >= np.datetime64("2401"))).any():
        raise ValueError(
            f"{name} {days[odd][0]}, and no date from 1600 to 2400, in {rows(values.index, odd)}. "
            "If that is a code for unknown, set it missing."
        )
    return pd.Series(days.astype("datetime64[s]"), values.index, name=values.name)


def read_dates(values: pd.Series, dayfirst: bool | None, earliest_year: int | None) -> pd.Series:
    """Convert a column to dates, without the time of day. Missing values stay missing."""
    values = plain(values)
    if values.dtype.kind == "M":
        return _typed_dates(values, _subject(values.name))
    codes, distinct = pd.factorize(values)
    return read_distinct_dates(codes, distinct, values.index, values.name, dayfirst, earliest_year)


def _subject(column: Any) -> str:
    return "The dates have" if column is None else f"Column {show(column)} has"


def read_distinct_dates(
    codes: Array,
    distinct: Any,
    index: pd.Index,
    column: Any,
    dayfirst: bool | None,
    earliest_year: int | None,
) -> pd.Series:
    """Do as `read_dates`, for a column as `pd.factorize` gives it."""
    name = _subject(column)
    texts = _lowered([v if type(v) is str else as_text(v) for v in distinct.tolist()])
    form, year, month, day, short = _read_parts(texts)
    # Digits alone end with the year if they have no month there: 30082019, or 1082019.
    turned = (form == len(_FORMS) - 1) & (month >= 16) & (month <= 24)
    year, month, day = np.where(
        turned, [100 * month + day, year % 100, year // 100], [year, month, day]
    )
    either = (form == _EITHER_FORM) | turned

    def found_in(bad: Any) -> str:
        where = rows(index, np.append(bad, False)[codes])
        return f"{name} {listing(distinct[bad], 3)} in {where}"

    def refuse(bad: Any, problem: str) -> None:
        if bad.any():
            raise ValueError(f"{found_in(bad)}: {problem}")

    present = np.array(texts, dtype=object) != ""
    unread = present & (year == 0) & ~short
    if unread.any():
        refuse(
            unread & np.array([bool(_SERIAL.fullmatch(text)) for text in texts]),
            "a number, not a date. If it is a serial number of days, convert the column with "
            "pd.to_datetime(column, unit='D', origin=...): the origin is '1899-12-30' for Excel, "
            "and '1960-01-01' for SAS and Stata. If it is a year, it needs no converting, or "
            "midpoint=True to take its middle.",
        )
        refuse(unread, "not a date. Write it as 1960-12-31, or set it missing.")
    if dayfirst is None:
        day_first, month_first = either & (day > 12), either & (month > 12)
        if day_first.any() and month_first.any():
            refuse(
                month_first,
                f"the month is first, but in {show(distinct[day_first][0])} the day is. "
                "Write all the dates one way.",
            )
        if not (day_first.any() or month_first.any()):
            refuse(
                either & (day != month),
                "is the day or the month first? Say with dayfirst=True or dayfirst=False.",
            )
        dayfirst = bool(day_first.any())
    if not flag(dayfirst, "dayfirst"):
        day, month = np.where(either, month, day), np.where(either, day, month)
    # Set for the other order, a spreadsheet converts a date, wrongly, just when its day is 12 or
    # less. Dates before 1900 are text in any spreadsheet, so they show nothing.
    left, settled = either & ((year >= 1900) | short), present & ~either
    if left.any() and (day[left] > 12).all() and (day[settled] <= 12).all():
        refuse(
            settled & (day != month) & np.array([isinstance(v, datetime.date) for v in distinct]),
            f"stored as dates, while all with a day above 12, as {show(distinct[left][0])}, are "
            "text. A spreadsheet seems to have swapped their days and months. Take the column "
            "from its source again, as text; or, if they are right, write all its dates one way.",
        )
    if earliest_year is None:
        refuse(
            short,
            "the century is not given. Give the earliest possible year, as in earliest_year=1900.",
        )
    else:
        first = whole(earliest_year, "earliest_year", 1000)
        year = np.where(short, first + (year - first) % 100, year)
    dates = assemble(year, month, day)
    exists = (month >= 1) & (month <= 12) & (day >= 1) & (dates < assemble(year, month + 1, 1))
    exists &= (year >= 1600) & (year <= 2400)
    refuse(
        ~exists & present,
        "there is no such date from 1600 to 2400. Correct it, check dayfirst=, or set it missing.",
    )
    dates = np.where(exists, dates, np.datetime64("NaT", "D"))
    dates = np.append(dates, np.datetime64("NaT", "D")).astype("datetime64[s]")[codes]
    return pd.Series(dates, index, name=column, copy=False)


def assemble(year: Any, month: Any, day: Any) -> Any:
    """Make dates; 29 February of a common year is 1 March."""
    months = np.asarray((year - 1970) * 12 + month - 1, dtype=np.int64).astype("datetime64[M]")
    days = np.asarray(day - 1, dtype=np.int64).astype("timedelta64[D]")
    return months.astype("datetime64[D]") + days


def day_as_year(days: Array) -> Array:
    """Convert days to years, in which 1 January 1960 is 1960.0."""
    years = days.astype("datetime64[Y]")
    first = years.astype("datetime64[D]")
    following = (years + np.timedelta64(1, "Y")).astype("datetime64[D]")
    return np.asarray(1970 + years.astype(float) + (days - first) / (following - first))


def leap_knots() -> tuple[Array, Array]:
    """Give each 1 January, 28 February and 1 March, and their numbers if all years were leap."""
    years = np.arange(1500, 2602)
    days = np.column_stack([assemble(years, *day) for day in ((1, 1), (2, 28), (3, 1))])
    return days.ravel(), (366 * years[:, None] + [0, 58, 60]).ravel()


def years_since(births: Array, days: Array) -> Array:
    """Count the years between days, which are numbered from 1970.

    Each day of the calendar has the place that it has in a leap year. So ages are whole on
    birthdays, and a calendar year lasts one year of age, whenever the birthday is.
    """
    knots, places = leap_knots()
    first, last = (np.interp(own, knots.astype(float), places) for own in (births, days))
    return np.asarray((last - first) / 366)
