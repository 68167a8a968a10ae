"""Workbooks and statistical packages' files, through their libraries."""

from __future__ import annotations

import mmap
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._util.columns import plain_frame
from .._util.failures import FILE_ERRORS
from .._util.messages import listing, optional, show
from .._util.partial_dates import year_as_days
from .layout import name_columns
from .source import Reading
from .workbook import read_xls, read_xlsx

_LIBRARIES = {
    "xlsx": "openpyxl",
    "xls": "python_calamine",
    "parquet": "pyarrow",
    "spss": "pyreadstat",
    # pandas misreads some SAS files without a word: zeros as 5e-79, or columns mixed up.
    "sas7bdat": "pyreadstat",
    "xport": "pyreadstat",
}
_ERRORS = {  # By which each library reports a damaged file. Older versions lack some.
    "pyarrow": ["ArrowException"],
    "pyreadstat": ["PyreadstatError", "ReadstatError"],
    "python_calamine": ["CalamineError"],
}
# The libraries convert few formats of dates, and some wrongly. Each has its origin and units a day.
_SAS_DATES = {
    r"(DATE|DAY|DOWNAME|JULDAY|JULIAN|MONNAME|MONTH|MONYY|QTRR?|WEEK(DAT[EX]|DAY|[UVW])|WORDDAT[EX]"
    r"|YEAR|YYMON|YYWEEK[UVW]|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|([BE]|IS)8601DA"
    r"|NLDATE[A-Z]*|[A-Z]{3}DF(DD|DE|DN|DWN|MN|MY|WDX|WKX)|MINGUO|NENGO)": ("1960-01-01", 1),
    r"(DATETIME|DATEAMPM|MDYAMPM|DT(DATE|MONYY|WKDATX|YEAR|YYQC)|([BE]|IS)8601(D[NTXZ]|LX)"
    r"|NLDATM[A-Z]*|[A-Z]{3}DFDT)": ("1960-01-01", 86_400),
}
_DATES = {
    "sas7bdat": _SAS_DATES,
    "xport": _SAS_DATES,
    "spss": {r"([AEJS]?DATE|MOYR|QYR|WKYR|DATETIME|YMDHMS)": ("1582-10-14", 86_400)},
    "stata": {r"%-?T?D.*": ("1960-01-01", 1), r"%-?TC.*": ("1960-01-01", 86_400_000)},
}


_PERIODS = {"w": 52, "m": 12, "q": 4, "h": 2}  # Stata's, in a year.


def _convert_dates(frame: pd.DataFrame, formats: dict[str, Any], kind: str) -> None:
    for name, written in formats.items():
        for form, (origin, units) in _DATES[kind].items():
            dated = re.fullmatch(form + r"[0-9.]*", str(written).upper())
            if dated and frame[name].dtype.kind in "iuf":
                days = np.floor(frame[name].to_numpy(float) / units).astype("timedelta64[D]")
                frame[name] = (np.datetime64(origin) + days).astype("datetime64[s]")


def _convert_periods(frame: pd.DataFrame, formats: dict[str, Any]) -> None:
    """Give Stata's months as text, and its other periods as their middle days. Years stay."""
    for name, written in formats.items():
        if found := re.match(r"%-?t([mwqh])", written):
            year, part = np.divmod(frame[name].to_numpy(float), a_year := _PERIODS[found[1]])
            days = np.floor(year_as_days(1960 + year + (part + 0.5) / a_year))
            dates = pd.Series(days.astype("timedelta64[D]") + np.datetime64(0, "s"), frame.index)
            frame[name] = dates.dt.strftime("%Y-%m") if found[1] == "m" else dates


def apply_labels(frame: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Replace codes by their labels. A lone one, as for unknown, keeps its column from use."""
    for name, named in reading.labels.items():
        used = sorted(frame[name].dropna().unique())
        if name.lower() in reading.numbers or not (some := [v for v in used if v in named]):
            continue
        if some == used:
            order = list(dict.fromkeys(named[value] for value in used))
            frame[name] = pd.Categorical(frame[name].map(named), order)
        else:
            written = {value: f"{show(value)} = {named[value]}" for value in some}
            frame[name] = (
                frame[name].astype(object).map((dict(zip(used, used, strict=True)) | written).get)
            )
            reading.warn(
                f"Column {name!r} is kept as text, for its labels {listing(written.values(), 4)}. "
                "Give those that mean unknown in missing=; if the rest are amounts, name the "
                "column in numbers=."
            )
    return frame


def _check_transport(path: Path) -> None:
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        mark = b"HEADER RECORD*******MEMB"
        if len(content) % 80:
            raise ValueError("it is cut short, as its length is no multiple of 80")
        if content.find(mark, content.find(mark) + 1) >= 0:
            raise ValueError("it holds several data sets, and must hold one")


def _typed(path: Path, kind: str, library: Any, reading: Reading) -> tuple[pd.DataFrame, Any]:
    """Give the table, and the labels of the values in each column that has some."""
    if kind == "parquet":
        frame = plain_frame(pd.read_parquet(path))
        return frame.reset_index(drop=not any(frame.index.names)), {}
    if kind == "stata":
        with pd.read_stata(
            path, convert_dates=False, convert_categoricals=False, iterator=True
        ) as file:
            frame, sets = file.read(), file.value_labels()
            # pandas has no public names for each column's format and set of labels.
            formats = dict(zip(frame, file._fmtlist, strict=True))
            pairs = zip(frame, file._lbllist, strict=True)
        _convert_periods(frame, formats)
        labels = {name: sets[used] for name, used in pairs if used in sets}
    else:
        if kind == "xport":
            _check_transport(path)
        read = getattr(library, "read_sav" if kind == "spss" else f"read_{kind}")
        frame, about = read(str(path), encoding=reading.encoding, disable_datetime_conversion=True)
        formats, labels = about.original_variable_types, about.variable_value_labels
    _convert_dates(frame, formats, kind)
    return frame, labels


def read_binary(path: Path, kind: str, reading: Reading) -> pd.DataFrame:
    """Read a file whose cells have types."""
    package = _LIBRARIES.get(kind)
    library = package and optional(package, f"Reading {path.name}")
    damaged = FILE_ERRORS + tuple(
        getattr(library, n, OSError) for n in _ERRORS.get(package or "", ())
    )
    try:
        if kind in ("xlsx", "xls"):
            return read_xlsx(path, library, reading) if kind == "xlsx" else read_xls(path, reading)
        frame, labels = _typed(path, kind, library, reading)
    except damaged as error:
        if isinstance(error, ValueError) and kind in ("xlsx", "xls"):
            raise
        raise ValueError(
            f"It cannot be read as a {kind} file ({error}). If it is not damaged, save it as CSV."
        ) from error
    named = name_columns(frame.set_axis(range(frame.shape[1]), axis=1), list(frame), reading)
    if labels:
        reading.labels = {
            n: labels[old] for old, n in zip(frame, named, strict=True) if old in labels
        }
    return named
