"""Columns from Arrow, polars and databases, in the pandas types that the rest of the code knows."""

from __future__ import annotations

from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa


def to_pandas(data: Any) -> Any:
    """Convert a table or column that speaks Arrow, as polars' do; give anything else as it is."""
    if isinstance(data, (np.ndarray, pd.Series, pd.DataFrame)):
        return data
    if hasattr(type(data), "collect_schema") and hasattr(type(data), "collect"):  # A lazy frame.
        data = data.collect()
    stream = hasattr(type(data), "__arrow_c_stream__")
    if not stream and not hasattr(type(data), "__arrow_c_array__"):
        return data
    whole = pa.chunked_array(data if stream else [pa.array(data)])
    if not pa.types.is_struct(whole.type):
        return pd.Series(_from_arrow(whole), name=getattr(data, "name", None) or None)
    frame = pd.DataFrame(dict(enumerate(map(_from_arrow, whole.flatten()))))
    return frame.set_axis([field.name for field in whole.type], axis=1)


def plain(values: pd.Series) -> pd.Series:
    """Give a column whose numbers are numbers, and whose missing values ``isna`` finds."""
    dtype = values.dtype
    if isinstance(dtype, pd.ArrowDtype):
        found = _from_arrow(values.array.__arrow_array__())
    elif isinstance(dtype, pd.SparseDtype):
        found = np.asarray(values)
    elif isinstance(dtype, (pd.Float32Dtype, pd.Float64Dtype)):  # These tell NaN from NA.
        found = values.to_numpy(dtype.numpy_dtype, na_value=np.nan)
    elif dtype == np.dtype(object):
        found = _from_decimals(values.to_numpy())
    else:
        return values
    return values if found is None else pd.Series(found, values.index, name=values.name)


def plain_frame(frame: pd.DataFrame) -> pd.DataFrame:
    """Make each column plain. The frame given is never changed, and is copied only if need be."""
    found = frame
    for at, dtype in enumerate(frame.dtypes):
        if isinstance(dtype, np.dtype) and dtype.kind != "O":
            continue
        values = frame.iloc[:, at]
        if (converted := plain(values)) is not values:
            found = frame.copy(deep=False) if found is frame else found
            found.isetitem(at, converted.array)
    return found


def _from_arrow(values: Any) -> Any:
    kind = values.type
    if pa.types.is_dictionary(kind):
        values = values.unify_dictionaries().combine_chunks()
        labels = pd.Series(_from_arrow(pa.chunked_array([values.dictionary])))
        # Unless it is ordered, a dictionary's order is an accident of the rows'.
        codes, levels = pd.factorize(labels, sort=not kind.ordered)
        places = values.indices.cast(pa.int64()).fill_null(-1).to_numpy()
        return pd.Categorical.from_codes(np.append(codes, -1)[places], levels, kind.ordered)
    if pa.types.is_null(kind):
        return np.full(len(values), np.nan)
    if pa.types.is_date(kind):
        values = values.cast(pa.timestamp("ms"))
    if values.null_count and (pa.types.is_integer(kind) or pa.types.is_boolean(kind)):
        # As floats, long ids would run together.
        found = pd.array(values.fill_null(pa.scalar(False).cast(kind)).to_numpy())
        found[values.is_null().to_numpy()] = pd.NA
        return found
    return plain(values.to_pandas()).array


def _from_decimals(values: Any) -> Any:
    """Convert numbers among which are Decimals, or give None for any other objects."""
    if not len(values) or isinstance(values[0], str) or Decimal not in set(map(type, values)):
        return None
    known = ~pd.isna(values)
    if not all(issubclass(kind, (Decimal, Real)) for kind in set(map(type, values[known]))):
        return None
    floats = np.where(known, values, np.nan).astype(float)
    if not np.isfinite(floats[known]).all() or (floats[known] % 1).any():
        return floats
    # Whole numbers may be ids, and stay exact.
    whole = np.full(len(values), None)
    whole[known] = list(map(int, values[known]))
    if np.abs(floats[known]).max(initial=0) >= 2.0**63:
        return whole
    return whole.astype(np.int64) if known.all() else pd.array(whole, dtype="Int64")
