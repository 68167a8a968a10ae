"""From cells of text to numbers, dates, codes and labels."""

from __future__ import annotations

import datetime
import re
import string
from collections.abc import Collection, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from .._util.arrays import Array
from .._util.dates import (
    all_look_like_dates,
    as_text,
    looks_like_date,
    read_distinct_dates,
)
from .._util.inputs import column
from .._util.messages import listing, rows
from .._util.partial_dates import year_and_month
from .layout import MISSING, clean_text, clean_texts, is_text
from .numerals import plain_numbers
from .source import Reading

_CODE_NAME = re.compile(r"icd|ucod|(?<![a-z])(code|cod)(?![a-z])")
_CAUSE_NAME = re.compile(r"cause|(?<![a-z])u?cod(?![a-z])")
_ID_NAME = re.compile(r"(?<![a-z])id$")
_ICD = re.compile(r"[A-Za-z]?[0-9]{2,3}[.0-9xX-]*")
_SAS_MISSING = re.compile(r"\.[A-Za-z_]")
_MISSING = {*MISSING, *(f".{letter}" for letter in string.ascii_letters + "_")}
_PLAIN = re.compile(r" *-?[0-9]*[.,]?[0-9]*([eE][-+]?[0-9]+)? *")
_ZERO_FIRST = re.compile(r"0[0-9]")
_SIGNS = {0x2212: "-"} | {0xFEE0 + at: chr(at) for at in range(0x2B, 0x3A)}  # Full-width too.
_AMOUNT_NAME = re.compile(r"age|year|dose|exposure")
_GROUPED = re.compile(r"[-+]?[0-9]{1,3}(?:[ '\u2019][0-9]{3})+(?:[.,][0-9]*)?")


def _number(point: str, group: str) -> re.Pattern[str]:
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{group}][0-9]{{3}})+)"
    return re.compile(
        rf"[-+]?(?:(?:{whole}(?:[{point}][0-9]*)?|[{point}][0-9]+)(?:[eE][-+]?[0-9]+)?|[iI]nf)"
    )


_NUMBERS = {".": _number(".", ","), ",": _number(",", ".")}


def is_code_column(name: str) -> bool:
    """Tell whether a column is named as one of codes, in which 162.10 is not 162.1."""
    return bool(_CODE_NAME.search(name.lower()))


def is_id_column(name: str) -> bool:
    """Tell whether a column is named as one of ids, in which 1.1 and 1.10 are two workers."""
    return bool(_ID_NAME.search(name.lower()))


def proven_marks(texts: Iterable[str]) -> set[str]:
    """Give the marks that these numbers show to be decimal, as they cannot be for thousands."""
    fitting = ([m for m, form in _NUMBERS.items() if form.fullmatch(t.strip())] for t in texts)
    return {marks[0] for marks in fitting if len(marks) == 1}


def sole(marks: Collection[str]) -> str | None:
    """Give the decimal mark, if there is only one that it can be."""
    return next(iter(marks)) if len(marks) == 1 else None


@dataclass
class _Cells:
    """A column as its distinct values. Missing ones are None, and are numbered -1 too."""

    name: str
    codes: Array
    values: list[Any]
    categorical: bool

    @classmethod
    def read(cls, name: str, column: pd.Series, typed: bool) -> _Cells:
        if isinstance(column.dtype, pd.ArrowDtype):
            coded = column.array.__arrow_array__().dictionary_encode().combine_chunks()
            codes = coded.indices.fill_null(-1).to_numpy()
            texts = clean_texts(coded.dictionary.to_numpy(zero_copy_only=False).tolist())
            return cls(name, codes, [None if t in _MISSING else t for t in texts], False)
        categorical = isinstance(column.dtype, pd.CategoricalDtype)
        codes, distinct = (
            (column.cat.codes, column.cat.categories) if categorical else pd.factorize(column)
        )
        if distinct.dtype == np.float32:  # As doubles, 162.1 would be 162.10000610351562.
            distinct = np.asarray(distinct).astype(str).astype(float)
        values = [
            v.decode(errors="replace") if isinstance(v, bytes) else v for v in distinct.tolist()
        ]
        values = [clean_text(value) if isinstance(value, str) else value for value in values]
        values = [None if v in MISSING or _SAS_MISSING.fullmatch(str(v)) else v for v in values]
        return cls(name, np.asarray(codes), values, categorical and typed)

    @property
    def texts(self) -> list[str]:
        return [value for value in self.values if isinstance(value, str)]

    def column(self, values: list[Any], dtype: Any = object) -> pd.Series:
        found = np.array([*(np.nan if value is None else value for value in values), np.nan], dtype)
        distinct = pd.Series(found, dtype=dtype).infer_objects()
        taken = distinct.array.take(self.codes)
        return pd.Series(taken, name=self.name, dtype=distinct.dtype, copy=False)

    def marks(self) -> str:
        """Give the decimal marks under which every cell is a number."""
        kinds = {type(value) for value in self.values if value is not None}
        if bool in kinds or not all(issubclass(kind, (str, Real)) for kind in kinds):
            return ""
        texts = self.texts
        if (joined := "".join(texts)).isascii() and joined.isdigit():
            return "".join(_NUMBERS)
        return "".join(
            m for m, form in _NUMBERS.items() if all(form.fullmatch(_plain(t)) for t in texts)
        )


def _plain(text: str) -> str:
    text = text if text.isascii() else text.translate(_SIGNS)
    return re.sub("[ '\u2019]", "", text) if _GROUPED.fullmatch(text) else text


def _stays_text(cells: _Cells, reading: Reading) -> bool:
    """Tell whether reading the cells as numbers could lose something."""
    texts = cells.texts
    if is_code_column(cells.name) and not all(text.isdigit() for text in texts):
        return True
    if _AMOUNT_NAME.fullmatch(cells.name.lower().split("_")[0]):
        return False
    doubtful = (t for t in texts if t[0] == "0" or len(t) > 15)
    lossy = [t for t in doubtful if _ZERO_FIRST.match(t) or (len(t) > 15 and t.isdigit())]
    if not lossy and is_id_column(cells.name):
        written = pd.Series(texts, dtype=object).str.removesuffix(".0").drop_duplicates()
        values = pd.to_numeric(written, errors="coerce")
        lossy = written[values.duplicated() & values.notna()].tolist()
    if lossy:
        reading.notes.append(
            f"Column {cells.name!r} is kept as text, for values such as {lossy[0]!r}"
        )
    return bool(lossy)


def _to_numbers(cells: _Cells, marks: str, shown: set[str], reading: Reading) -> pd.Series:
    """Convert cells that are all numbers. `shown` has the marks that other columns prove."""
    marked = [text for text in cells.texts if "." in text or "," in text]
    mark = reading.decimal or sole(marks) or sole(shown)
    # Between commas a point is decimal. Elsewhere 1.269 may be thousands, above all beside 980.
    ambiguous = reading.sep == ";" or (reading.sep != "," and len(marked) < len(cells.texts))
    if mark is None and (not marked or not (ambiguous or shown or "," in "".join(marked))):
        mark = "."
    if mark is None or mark not in marks:
        problem = "is the mark decimal, or for thousands? Say with decimal='.' or decimal=','"
        problem = problem if mark is None else f"these do not fit decimal={mark!r}"
        raise ValueError(f"Column {cells.name!r} has {listing(marked, 3)}: {problem}.")
    if any("," in text for text in marked):
        reading.notes.append(f"Column {cells.name!r} was read with {mark!r} as the decimal mark")
    table = str.maketrans({"," if mark == "." else ".": None, mark: "."})
    floats = [float(_plain(v).translate(table)) if isinstance(v, str) else v for v in cells.values]
    values = cells.column(floats, float)
    whole = (
        not marked and values.abs().max(skipna=False) < 2**53 and (values == np.floor(values)).all()
    )
    return values.astype(np.int64) if whole else values


def _plain_numbers(name: str, values: pd.Series, reading: Reading) -> tuple[Array, str] | None:
    """Convert a column of delimited text at once, if it needs no closer look.

    Give also the decimal mark, if its first cells prove one.
    """
    if not isinstance(values.dtype, pd.ArrowDtype):
        return None
    cells = values.array.__arrow_array__()
    first = [cell for cell in cells[:200].to_pylist() if cell and cell not in _MISSING]
    if not all(map(_PLAIN.fullmatch, first)):
        return None
    if " " in "".join(first):
        cells = pc.ascii_trim_whitespace(cells)
    proven = sole(proven_marks(first)) or ""
    mark = reading.decimal or proven or "." * (reading.sep == ",")
    # Codes and ids such as 1.1 and 1.10 must be compared.
    found = plain_numbers(
        cells, "" if is_code_column(name) or is_id_column(name) else mark, MISSING
    )
    return None if found is None else (found, proven)


def _keep_final_zeros(cells: _Cells, reading: Reading) -> list[Any]:
    """Write the number 163 as 163.0 among ICD codes, if other numbers there have a fourth digit."""
    figures = [v for v in cells.values if isinstance(v, (int, float))]
    whole = {v for v in figures if v % 1 == 0 and 0 < v < 1000}
    likely = cells.texts or _CAUSE_NAME.search(cells.name.lower())
    coded = is_code_column(cells.name) or (likely and all(map(_ICD.fullmatch, cells.texts)))
    if not (coded and whole and any(v % 1 for v in figures)):
        return cells.values
    reading.notes.append(
        f"Column {cells.name!r} holds codes as numbers, which cannot show a final '.0'. As others "
        f"have a decimal, it was added to {listing(sorted(whole), 3)}. Store the codes as text."
    )
    return [f"{v:.1f}" if v in whole else v for v in cells.values]


def _differ_in_case(texts: list[str], size: int) -> bool:
    """Tell whether some of a column's labels differ only in case, unless most are used once."""
    joined = "".join(texts)
    if joined.isascii() and joined in (joined.lower(), joined.upper()):
        return False
    return len(set(map(str.lower, texts))) < min(len(texts), size / 2)


def _to_labels(cells: _Cells, reading: Reading) -> pd.Series:
    """Give text, with one spelling for labels that differ only in letter case."""
    values = cells.values
    if not set(map(type, values)) <= {str, type(None)}:
        values = [None if v is None else as_text(v) for v in _keep_final_zeros(cells, reading)]
    texts = [value for value in dict.fromkeys(values) if value is not None]
    spelling: dict[str, str] = {}
    if reading.lowercase and cells.name.lower() not in reading.text:
        if _CAUSE_NAME.search(cells.name.lower()) or is_code_column(cells.name):
            spelling = {t: t.upper() if _ICD.fullmatch(t) else t.lower() for t in texts}
            if changed := [text for text in texts if spelling[text] != text]:
                reading.notes.append(
                    f"Letter case changed in column {cells.name!r}: {listing(changed)}"
                )
        elif _differ_in_case(texts, len(cells.codes)):
            last = {text.lower(): text for text in sorted(texts)}
            spelling = {text: last[text.lower()] for text in texts}
            odd = next(text for text in texts if spelling[text] != text)
            reading.notes.append(
                f"Column {cells.name!r} has labels that differ only in case, such as {odd!r} "
                f"and {spelling[odd]!r}. They were merged; to keep them apart, name it in text=."
            )
    if spelling or "" in texts:
        values = [spelling.get(value, value) if value else None for value in values]
    labels = cells.column(values)
    if cells.categorical:
        return labels.astype(pd.CategoricalDtype(list(dict.fromkeys(filter(None, values)))))
    return labels


def _warn_of_mixture(cells: _Cells, reading: Reading) -> None:
    """Warn of a column that a few odd cells keep from being numbers or dates."""
    present = np.array([value is not None for value in cells.values], dtype=bool)
    for kind, test in (("number", _is_number), ("date", _is_date)):
        if not any(map(test, cells.values[:20])):
            continue
        counts = np.bincount(cells.codes + 1, minlength=len(cells.values) + 1)[1:]
        odd = present & ~np.fromiter(map(test, cells.values), bool, len(present))
        if counts[odd].sum() <= counts[present].sum() / 2:
            if any(map(_is_date, cells.values)) and all(map(_may_be_date, cells.values)):
                reading.notes.append(
                    f"Column {cells.name!r} is kept as text, as some dates lack a day or a month"
                )
                return
            found = [value for value, bad in zip(cells.values, odd, strict=True) if bad]
            where = rows(np.arange(len(cells.codes)) + 1, np.append(odd, False)[cells.codes])
            reading.warn(
                f"Column {cells.name!r} is kept as text, because {listing(found, 3)} in {where} "
                f"is not a {kind}. Correct it, or list it in missing=."
                if found
                else f"Column {cells.name!r} is kept as text, because it mixes decimal points and "
                "commas. Write all its numbers one way."
            )
            return


def _is_number(value: Any) -> bool:
    return any(form.fullmatch(_plain(str(value))) for form in _NUMBERS.values())


def _is_date(value: Any) -> bool:
    return isinstance(value, datetime.date) or (isinstance(value, str) and looks_like_date(value))


def _are_dates(values: list[Any]) -> bool:
    if not _is_date(values[0]):
        return False
    return (
        all_look_like_dates(values)
        if set(map(type, values)) == {str}
        else all(map(_is_date, values))
    )


def _may_be_date(value: Any) -> bool:
    return value is None or _is_date(value) or year_and_month(as_text(value)) is not None


def _check_years_as_days(dates: pd.Series, name: str) -> None:
    """A spreadsheet shows the number 1920, in a cell formatted as a date, as 3 April 1905."""
    stored = dates.to_numpy()
    if not ((stored >= np.datetime64("1905")) & (stored < np.datetime64("1906"))).any():
        return
    days = (stored.astype("datetime64[D]") - np.datetime64("1899-12-30")) / np.timedelta64(1, "D")
    years, around = (days >= 1850) & (days <= 2030), np.abs(days - 1940) < 3650
    if years.sum() > max(1, (around & ~years).sum()) and len(np.unique(days[years])) > 1:
        raise ValueError(
            f"Column {name!r} has dates in the first half of 1905, in {rows(dates.index, years)}, "
            "and few near them. A bare year in a spreadsheet's cell for dates looks so: write the "
            "years as text. If they are true dates, name the column in dates=."
        )


def _to_dates(cells: _Cells, reading: Reading) -> pd.Series:
    codes, distinct = cells.codes, np.array(cells.values, dtype=object)
    if None in cells.values:
        places, distinct = pd.factorize(distinct)
        codes = np.append(places, -1)[codes]
    index, options = pd.RangeIndex(1, len(codes) + 1), (reading.dayfirst, reading.earliest_year)
    dates = read_distinct_dates(codes, distinct, index, cells.name, *options)
    if cells.name.lower() not in reading.dates:
        _check_years_as_days(dates, cells.name)
    return dates


def convert(frame: pd.DataFrame, reading: Reading, typed: bool) -> pd.DataFrame:
    """Give each column its type. If the file has `typed` columns, its text is never a number."""
    for name in reading.text + reading.dates:
        column(frame.rename(columns=str.lower).iloc[:0], name, "text= or dates=")
    asked_for = reading.text + reading.dates

    def read(name: str, values: pd.Series) -> _Cells | tuple[Array, str] | None:
        if name.lower() in asked_for:
            return None if values.dtype.kind == "M" else _Cells.read(name, values, typed)
        if is_text(values):
            return _plain_numbers(name, values, reading) or _Cells.read(name, values, typed)
        whole = values.dtype.kind in "iu" and isinstance(values.dtype, np.dtype)
        # Stata's bytes would overflow in a square.
        return (values.to_numpy(np.int64), "") if whole else None

    found, numeric, shown = dict(frame.items()), {}, set()
    with ThreadPoolExecutor(pa.cpu_count()) as pool:  # Arrow works without Python's lock.
        columns = dict(zip(found, pool.map(read, found, found.values()), strict=True))
    for name, cells in columns.items():
        if isinstance(cells, tuple):
            found[name] = pd.Series(cells[0], frame.index, copy=False)
            shown |= set(cells[1])
            if cells[1] == ",":
                reading.notes.append(f"Column {name!r} was read with ',' as the decimal mark")
        if not isinstance(cells, _Cells):
            continue
        asked = name.lower() in asked_for
        present = [value for value in cells.values if value is not None]
        if name.lower() in reading.dates or (not asked and present and _are_dates(present)):
            found[name] = _to_dates(cells, reading).set_axis(frame.index)
        elif asked or (typed and cells.texts):
            found[name] = _to_labels(cells, reading)
        elif present and all(str(value).lower() in ("true", "false") for value in present):
            flags = cells.column(
                [None if v is None else str(v).lower() == "true" for v in cells.values]
            )
            found[name] = flags.astype("boolean" if flags.isna().any() else bool)
        elif (marks := cells.marks()) and not _stays_text(cells, reading):
            numeric[name] = cells, marks
        else:
            if not (marks or reading.of_rates or is_code_column(name)):
                _warn_of_mixture(cells, reading)
            found[name] = _to_labels(cells, reading)
    shown |= {marks for _, marks in numeric.values() if len(marks) == 1}
    for name, (cells, marks) in numeric.items():
        found[name] = _to_numbers(cells, marks, shown, reading)
    return pd.DataFrame(found, copy=False)
