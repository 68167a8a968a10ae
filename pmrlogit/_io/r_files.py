"""Data frames in R's own files, .rda and .rds. Nothing in them is ever evaluated."""

from __future__ import annotations

import gc
import warnings
from collections import Counter
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._util.failures import FILE_ERRORS
from .._util.messages import listing, optional, show, suggest, waiting
from .layout import name_columns
from .source import Reading

_CLASSES = ["data.frame", "factor", "Date", "POSIXct", "POSIXlt", "difftime", "integer64"]
_CLASSES += ["haven_labelled", "haven_labelled_spss"]


class RObject(NamedTuple):
    """An object of one of R's classes, as it is stored."""

    kind: str
    value: Any
    attrs: dict[str, Any]


def _converter(rdata: Any) -> Any:
    """Give the library's converter. Its last release for Python 3.10 drops a vector's names."""
    if not rdata.__version__.startswith("0."):
        return rdata.conversion.SimpleConverter
    xarray = optional("xarray", "Reading an R file")

    class Converter(rdata.conversion.SimpleConverter):
        def _convert_next(self, data: Any) -> Any:
            value = super()._convert_next(data)
            if isinstance(value, np.ndarray) and value.ndim == 1 and value.dtype.kind in "iuf":
                stored = data.object if isinstance(data, rdata.parser.RData) else data
                attrs = rdata.conversion.convert_attrs(stored, self._convert_next) or {}
                if "names" in attrs:
                    return xarray.DataArray(value, [attrs["names"]], ["name"])
            return value

    return Converter


def read_objects(path: Path, encoding: str | None = None) -> dict[str, Any]:
    """Give a file's objects by name. The one object of an .rds has the file's."""
    rdata = optional("rdata", "Reading an R file")
    ending = ".rds" if path.suffix.lower() == ".rds" else ".rda"
    collecting = gc.isenabled()
    gc.disable()  # Every string becomes objects, and looking among them for garbage takes a third.
    try:
        with warnings.catch_warnings(record=True) as caught, waiting(f"Reading {path.name}"):
            warnings.simplefilter("always")
            parsed = rdata.parser.parse_data(path.read_bytes(), extension=ending)
            named = parsed.object.info.type.name == "LIST"  # Whatever the file's ending.
            found = _converter(rdata)(
                {kind: partial(RObject, kind) for kind in _CLASSES},
                default_encoding=encoding or parsed.extra.encoding or "utf-8",
            ).convert(parsed)
    except FILE_ERRORS as error:
        raise ValueError(
            f"It cannot be read as an R file ({error!r}). It may be damaged, or hold a function or "
            "a fitted model, as a saved workspace does. Save the table alone, with saveRDS()."
        ) from error
    finally:
        if collecting:
            gc.enable()
    if any("while decoding" in str(warning.message) for warning in caught):
        raise ValueError("Its text is not in the code page that it states. Give encoding=.")
    return {str(name): value for name, value in found.items()} if named else {path.stem: found}


def is_frame(value: Any) -> bool:
    """Tell a data frame, tibble or data.table from any other object."""
    return isinstance(value, RObject) and value.kind == "data.frame"


def _plain(values: Any) -> Any:
    values = getattr(values, "values", values) if hasattr(values, "dims") else values  # Named.
    if not isinstance(values, np.ndarray) or values.size != len(values):
        raise ValueError("holds a list or a matrix")
    values = values.ravel()
    if values.dtype.kind in "UO":
        return values.astype(object)
    if not np.ma.is_masked(values):
        return np.asarray(values)
    if values.dtype.kind == "b":
        return pd.arrays.BooleanArray(values.data, values.mask)
    return values.astype(float).filled(np.nan)


def _labels(column: Any) -> dict[Any, str]:
    """Give the labels that a column from SAS, Stata or SPSS has kept for its values."""
    named = column.attrs.get("labels") if isinstance(column, RObject) else None
    if named is None or not hasattr(named, "dims"):  # The library keeps no names for text.
        return {}
    return dict(zip(named.values.tolist(), named[named.dims[0]].values.tolist(), strict=True))


def _column(column: Any, name: str, reading: Reading) -> Any:
    if not isinstance(column, RObject):
        return _plain(column)
    if column.kind == "POSIXlt":
        raise ValueError("holds times as lists (POSIXlt)")
    values, attrs = _plain(column.value), column.attrs
    if column.kind == "factor":
        codes, levels = pd.factorize(np.asarray(attrs["levels"], dtype=object))
        places = np.nan_to_num(values).astype(int) - 1
        return pd.Categorical.from_codes(np.append(codes, -1)[places], levels)
    if column.kind == "integer64":  # They are kept in the bits of doubles.
        whole = values.view(np.int64)
        return pd.arrays.IntegerArray(whole, whole == np.iinfo(np.int64).min)
    if column.kind in ("Date", "POSIXct"):
        seconds = np.where(np.isfinite(values), values, np.nan) * 86_400 ** (column.kind == "Date")
        times = pd.DatetimeIndex(np.floor(seconds).astype("timedelta64[s]") + np.datetime64(0, "s"))
        if column.kind == "Date":
            return times.normalize()
        if not (zone := str(attrs.get("tzone", [""])[0])):
            reading.notes.append(
                f"Column {name!r} has times without a time zone. They were read in UTC, so a date "
                "may be a day out: convert the column in R with as.Date(format(x))."
            )
        return times.tz_localize("UTC").tz_convert(zone or "UTC").tz_localize(None)
    if column.kind == "difftime":
        reading.notes.append(f"Column {name!r} is in {attrs['units'][0]}")
    if "na_values" in attrs or "na_range" in attrs:  # SPSS's own codes for unknown.
        low, high = np.asarray(attrs.get("na_range", (np.inf, np.inf)))
        values = pd.Series(values)
        unknown = values.isin(np.asarray(attrs.get("na_values", ())))
        return values.mask(unknown | ("na_range" in attrs and values.between(low, high))).array
    return values


def as_table(frame: RObject, reading: Reading) -> pd.DataFrame:
    """Convert a data frame. Row names that are not just its rows' numbers become a column."""
    names = [str(name) for name in frame.attrs.get("names", ())]
    if twice := [name for name, times in Counter(names).items() if times > 1]:
        raise ValueError(f"Several columns are called {listing(twice)}: rename all but one.")
    columns = {}
    for name in names:
        try:
            columns[name] = _column(frame.value[name], name, reading)
        except (ValueError, KeyError, OverflowError) as error:
            raise ValueError(
                f"Column {name!r} cannot be read: {error}. Convert it in R, or drop it."
            ) from None
    row_names = np.asarray(frame.attrs.get("row.names", ()))
    if row_names.dtype.kind in "UO" and not pd.Series(row_names).astype(str).str.isdigit().all():
        columns = {"row_names": row_names.astype(object)} | columns
    return pd.DataFrame(columns)


def read_r_frame(path: Path, reading: Reading) -> pd.DataFrame:
    """Read a file's only data frame, or the one that `sheet` names."""
    objects = read_objects(path, reading.encoding)
    frames = {name: value for name, value in objects.items() if is_frame(value)}
    for name, value in objects.items():
        if isinstance(value, dict):
            frames |= {f"{name}${key}": part for key, part in value.items() if is_frame(part)}
    if not frames:
        raise ValueError(
            f"It holds {listing(objects)}, but no data frame. Save one from R with saveRDS()."
        )
    if reading.sheet is None and len(frames) > 1:
        raise ValueError(f"It holds the data frames {listing(frames)}. Choose one with sheet=.")
    chosen = next(iter(frames)) if reading.sheet is None else reading.sheet
    if chosen not in frames:
        raise ValueError(f"It has no data frame {show(chosen)}. {suggest(chosen, frames)}")
    if len(objects) > 1:
        reading.notes.append(f"Read the data frame {chosen!r} of the objects {listing(objects)}")
    table = as_table(frames[chosen], reading)
    named = name_columns(table.set_axis(range(table.shape[1]), axis=1), list(table), reading)
    for old, name in zip(table, named, strict=True):
        if labels := _labels(frames[chosen].value.get(old)):
            reading.labels[name] = labels
    return named
