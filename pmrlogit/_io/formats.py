"""Workbooks and statistical packages' files, through their libraries."""

from __future__ import annotations

import mmap
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._util.failures import FILE_ERRORS
from .._util.messages import listing, optional, show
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
_ERRORS = {  # By which each library reports a damaged file.
    "pyarrow": ["ArrowException"],
    "pyreadstat": ["PyreadstatError", "ReadstatError"],
    "python_calamine": ["CalamineError"],
}
# The libraries convert only the commonest formats of dates. Each has its origin and units a day.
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


def _convert_dates(frame: pd.DataFrame, formats: dict[str, Any], kind: str) -> None:
    for name, written in formats.items():
        for form, (origin, units) in _DATES[kind].items():
            dated = re.fullmatch(form + r"[0-9.]*", str(written).upper())
            if dated and frame[name].dtype.kind in "iuf":
                days = np.floor(frame[name].to_numpy(float) / units).astype("timedelta64[D]")
                frame[name] = (np.datetime64(origin) + days).astype("datetime64[s]")


def apply_labels(frame: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Replace codes by their labels, where every value has one. Otherwise it is an amount."""
    for name, named in reading.labels.items():
        used = sorted(frame[name].dropna().unique())
        if used and all(value in named for value in used):
            order = list(dict.fromkeys(named[value] for value in used))
            frame[name] = pd.Categorical(frame[name].map(named), order)
        elif some := [f"{show(value)} = {named[value]}" for value in used if value in named]:
            reading.warn(
                f"Column {name!r} has labels for only some values ({listing(some, 4)}), and is "
                "kept as numbers. If one of these means unknown, give it in missing=."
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
        frame = pd.read_parquet(path)
        return frame.reset_index(drop=not any(frame.index.names)), {}
    if kind == "stata":
        with pd.read_stata(path, iterator=True, convert_categoricals=False) as file:
            frame, sets = file.read(), file.value_labels()
            # pandas has no public names for each column's format and set of labels.
            formats = dict(zip(frame, file._fmtlist, strict=True))
            pairs = zip(frame, file._lbllist, strict=True)
        labels = {name: sets[used] for name, used in pairs if used in sets}
    else:
        if kind == "xport":
            _check_transport(path)
        read = getattr(library, "read_sav" if kind == "spss" else f"read_{kind}")
        frame, about = read(str(path), encoding=reading.encoding)
        formats, labels = about.original_variable_types, about.variable_value_labels
    _convert_dates(frame, formats, kind)
    return frame, labels


def read_binary(path: Path, kind: str, reading: Reading) -> pd.DataFrame:
    """Read a file whose cells have types."""
    package = _LIBRARIES.get(kind)
    library = package and optional(package, "io", f"Reading {path.name}")
    damaged = FILE_ERRORS + tuple(getattr(library, n) for n in _ERRORS.get(package or "", ()))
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
