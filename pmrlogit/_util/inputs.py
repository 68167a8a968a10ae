"""Checks that turn users' columns and options into plain arrays and numbers."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from .arrays import Array
from .columns import plain, plain_frame, to_pandas
from .limits import MOST_BREAKS, check_limit
from .messages import count, listing, rows, show, suggest


def as_frame(data: Any, name: str = "data") -> pd.DataFrame:
    """Accept a table, a mapping of columns, or one row as a mapping or Series."""
    if isinstance(data, pd.Series):
        frame = pd.DataFrame([data.to_dict()], index=[0 if data.name is None else data.name])
    elif isinstance(data, dict):
        one_row = all(np.ndim(value) == 0 for value in data.values())
        frame = pd.DataFrame([data] if one_row else {k: unlabelled(v) for k, v in data.items()})
    else:
        frame = to_pandas(data)
    if not isinstance(frame, pd.DataFrame):
        raise ValueError(
            f"{name} must be a pandas DataFrame, a polars or Arrow table or a dict of columns, "
            f"not {type(data).__name__}."
        )
    return plain_frame(frame)


def unlabelled(values: Any) -> Any:
    """Give a polars or Arrow column, which has no index to be paired by, as a pandas array."""
    found = to_pandas(values)
    if isinstance(found, pd.DataFrame) and found is not values:
        return found.iloc[:, 0].array if found.shape[1] == 1 else found.to_numpy()
    return values if found is values else found.array


def column(frame: pd.DataFrame, name: Hashable, purpose: str) -> pd.Series:
    """Fetch one column, which is needed for `purpose`."""
    if not isinstance(name, Hashable):
        raise ValueError(f"Give a column name for {purpose}, not a {type(name).__name__}.")
    if name not in frame.columns:
        raise ValueError(
            f"There is no column {show(name)} for {purpose}. {suggest(name, frame.columns)}"
        )
    values = frame[name]
    if isinstance(values, pd.DataFrame):
        raise ValueError(f"Several columns are called {show(name)}. Rename or drop all but one.")
    return plain(values)


def as_list(labels: Any) -> list[Any]:
    """Accept one label or several."""
    labels = unlabelled(labels)
    if isinstance(labels, str) or not isinstance(labels, Iterable):
        labels = [labels]
    return [label.item() if isinstance(label, np.generic) else label for label in labels]


def numbers(values: pd.Series, what: str) -> Array:
    """Convert to floats, with NaN for missing values; refuse text and dates."""
    values = plain(values)
    if isinstance(values.dtype, pd.CategoricalDtype):
        values = values.astype(object)
    if values.dtype.kind in "mMc":
        raise ValueError(
            f"{what} holds {values.dtype} values. Convert it to plain numbers "
            "(ages and dates to decimal years)."
        )
    if values.dtype.kind not in "biuf":
        converted = pd.to_numeric(values.astype(object), errors="coerce")
        text = converted.isna().to_numpy() & values.notna().to_numpy()
        if text.any():
            raise ValueError(
                f"{what} is not a number in {rows(values.index, text)}: "
                f"{listing(pd.unique(values[text]), 3)}. Correct these values or set them missing."
            )
        values = converted
    if isinstance(values.dtype, np.dtype):
        return np.asarray(values.values, dtype=float)
    return values.to_numpy(dtype=float, na_value=np.nan)


def check_finite(values: Array, labels: Any, what: str) -> None:
    """Refuse missing and infinite values."""
    if np.isfinite(values).all():
        return
    for bad, problem in ((np.isinf(values), "infinite"), (np.isnan(values), "missing")):
        if bad.any():
            raise ValueError(
                f"{what} is {problem} in {rows(labels, bad)}. "
                "Correct these values or leave the rows out."
            )


def number_column(frame: pd.DataFrame, name: Hashable, purpose: str) -> Array:
    """Fetch a column of numbers, some of which may be missing."""
    return numbers(column(frame, name, purpose), f"Column {show(name)}")


def finite_column(frame: pd.DataFrame, name: Hashable, purpose: str) -> Array:
    """Fetch a column that must hold a finite number in every row."""
    values = number_column(frame, name, purpose)
    check_finite(values, frame.index, f"Column {show(name)}")
    return values


def check_not_negative(values: Array, labels: Any, what: str) -> None:
    """Refuse negative values."""
    if (values < 0).any():
        raise ValueError(
            f"{what} is negative in {rows(labels, values < 0)}. Correct these values; "
            "if they are codes for 'unknown', set them missing."
        )


def aligned(values: Any, index: pd.Index, what: str) -> pd.Series:
    """Line up one value a row with the data: a Series by its index, anything else by position."""
    values = unlabelled(values)
    if isinstance(values, pd.DataFrame) and values.shape[1] == 1:
        values = values.iloc[:, 0]
    if isinstance(values, pd.Series):
        return reindexed(values, index, what)
    if not isinstance(values, (pd.api.extensions.ExtensionArray, pd.Index)):
        if np.ma.isMaskedArray(values):
            values = pd.DataFrame(values).to_numpy()
        elif not isinstance(values, np.ndarray):
            values = np.array(values, dtype=object)
        if values.ndim == 2 and values.shape[1] == 1:
            values = values[:, 0]
        if values.ndim != 1:
            raise ValueError(f"{what} must have one value a row, but its shape is {values.shape}.")
    if len(values) != len(index):
        raise ValueError(
            f"{what} has {count(len(values), 'value')} for {count(len(index), 'row')}. "
            "Give one for each row of the data, before any row is left out."
        )
    series = plain(pd.Series(values, index=index, copy=False))
    return series.infer_objects() if series.dtype == object else series


def is_missing(values: pd.Series) -> Array:
    """Mark missing values."""
    return np.asarray(pd.isna(plain(values).values))


def reindexed(values: Any, index: pd.Index, what: str) -> Any:
    """Put a Series or DataFrame in the order of `index`, where that is unambiguous."""
    values = plain(values) if isinstance(values, pd.Series) else plain_frame(values)
    if values.index.equals(index):
        return values
    if not (values.index.is_unique and index.is_unique):
        raise ValueError(
            f"The index of {what} differs from the data's and labels repeat, so the rows cannot "
            "be paired. Give both the same index, or pass an array in the data's row order."
        )
    absent = ~index.isin(values.index)
    if absent.any():
        raise ValueError(
            f"{what} has {count(len(values), 'value')}, and none for {rows(index, absent)} of the "
            "data. Give both the same index, or pass an array in the data's row order."
        )
    return values.reindex(index)


def real(value: Any, name: str, *, above: float = -np.inf, least: float = -np.inf) -> float:
    """Check an option that must be one finite number."""
    value = float(value) if isinstance(value, Decimal) else value
    if not isinstance(value, Real) or isinstance(value, bool) or not np.isfinite(float(value)):
        raise ValueError(f"{name} must be a finite number, not {show(value)}.")
    if float(value) <= above or float(value) < least:
        bound = f"above {above:g}" if above > least else f"at least {least:g}"
        raise ValueError(f"{name} must be {bound}, not {show(value)}.")
    return float(value)


def whole(value: Any, name: str, least: int, most: int | None = None) -> int:
    """Check an option that must be a whole number."""
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < least:
        raise ValueError(f"{name} must be a whole number, {least} or more, not {show(value)}.")
    if most is not None:
        check_limit(int(value), most, name)
    return int(value)


def check_alpha(alpha: Any) -> None:
    """Check a significance level."""
    if not 0 < real(alpha, "alpha") < 1:
        raise ValueError(f"alpha must lie between 0 and 1 (0.05 for 95% confidence), not {alpha}.")


def random_generator(rng: Any) -> np.random.Generator:
    """Accept a seed, a Generator, a legacy RandomState or None."""
    if isinstance(rng, np.random.RandomState):
        rng = rng.randint(2**31, size=4)
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise ValueError(
            f"rng must be a whole number from 0 up, a numpy Generator or None, not {show(rng)}."
        ) from None


def array(
    values: Any, name: str, *, least: float = -np.inf, most: float = np.inf, infinite: bool = False
) -> Array:
    """Copy an argument that is numbers in any shape, none of them missing or out of range."""
    values = unlabelled(values)
    shape = np.shape(values)
    flat = values if isinstance(values, pd.Series) else pd.Series(np.ravel(values))
    found = numbers(flat, name).copy()
    for bad, problem in (
        (np.isnan(found), "missing"),
        (np.isinf(found) & (not infinite), "infinite"),
        (found < least, "negative" if least == 0 else f"below {least:g}"),
        (found > most, f"above {most:g}"),
    ):
        if bad.any():
            where = f" at {listing(flat.index[bad], 5)}" if shape else ""
            raise ValueError(f"{name} is {problem}{where}: {listing(found[bad], 5)}. Correct it.")
    return found.reshape(shape)


def vector(values: Any, name: str, **checks: Any) -> Array:
    """Copy an argument that is one number or a flat list of them."""
    if np.ndim(values) > 1:
        raise ValueError(f"{name} must be a flat list, but its shape is {np.shape(values)}.")
    return np.atleast_1d(array(values, name, **checks))


def flag(value: Any, name: str) -> bool:
    """Check an option that is True or False."""
    if np.ndim(value) or value not in (0, 1):
        raise ValueError(f"{name} must be True or False, not {show(value)}.")
    return bool(value)


def increasing(values: Any, name: str, most: int | None = MOST_BREAKS) -> Array:
    """Check the edges of intervals."""
    if most is not None and (isinstance(values, range) or np.ndim(values)):
        check_limit(len(values), most, f"The number of {name}")
    breaks = vector(values, name)
    if not len(breaks):
        raise ValueError(f"{name} is empty. Give at least the first, as in [0].")
    if (bad := np.diff(breaks) <= 0).any():
        at = int(bad.argmax())
        raise ValueError(
            f"{name} must increase, but {breaks[at]:g} is followed by {breaks[at + 1]:g}. Sort "
            "them, with whatever goes with them, and drop repeats."
        )
    return breaks


def is_indicator(values: pd.Series) -> bool:
    """Tell whether some values are 0/1 or boolean, in whatever type."""
    if isinstance(values.dtype, np.dtype) and values.dtype.kind in "biuf":
        return bool(((values.values == 0) | (values.values == 1)).all())
    return all(not isinstance(value, str) and value in (0, 1) for value in pd.unique(values))
