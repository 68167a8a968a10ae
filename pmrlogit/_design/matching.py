"""Strata from columns, intervals of them, or arrays."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._rates.labels import check_levels
from .._util.arrays import Array
from .._util.columns import to_pandas
from .._util.inputs import aligned, check_finite, column, numbers, real, reindexed
from .._util.messages import show


def named_widths(strata: Any, data: pd.DataFrame) -> dict[Any, float | None] | None:
    """Give each matching column's interval width, or None if `strata` holds values, not names."""
    if isinstance(strata, (list, tuple)):
        names = all(isinstance(name, Hashable) for name in strata)
        if not names or (len(strata) == len(data) and not all(name in data for name in strata)):
            return None
        strata = dict.fromkeys(strata)
    elif isinstance(strata, Hashable):
        strata = {strata: None}
    elif not isinstance(strata, Mapping):
        return None
    if not strata:
        raise ValueError("strata= is empty. Name a column, or leave it out for an unmatched fit.")
    return {
        name: None if width is None else real(width, f"The width to match {show(name)}", above=0)
        for name, width in strata.items()
    }


def grouped(data: pd.DataFrame, widths: dict[Any, float | None]) -> list[pd.Series]:
    """Give the columns to match on, with the lower end of its interval for each grouped value."""
    keys = []
    for name, width in widths.items():
        values = column(data, name, "matching (strata=)")
        if width is not None:
            found = numbers(values, f"Column {show(name)}")
            check_finite(np.where(np.isnan(found), 0, found), data.index, f"Column {show(name)}")
            # With some slack, or 0.3 would fall below the third multiple of 0.1.
            slack = np.minimum(_rounding(found, values.dtype) / width, 1e-3)
            values = pd.Series(np.floor(found / width + slack) * width, data.index, name=name)
        keys.append(values)
    return keys


def given_values(strata: Any, index: pd.Index) -> list[pd.Series]:
    """Give strata that were passed as one array or several."""
    if isinstance(table := to_pandas(strata), pd.DataFrame) and table is not strata:
        strata = [values.array for _, values in table.items()]
    if isinstance(strata, pd.DataFrame):
        return [values for _, values in reindexed(strata, index, "strata").items()]
    if isinstance(strata, np.ndarray) and strata.ndim == 2:
        parts = list(strata.T)
    elif isinstance(strata, (list, tuple)) and np.ndim(strata[0]) == 1:
        parts = list(strata)
    else:
        parts = [strata]
    keys = [aligned(part, index, "strata") for part in parts]
    return [key.rename("strata") if key.name is None else key for key in keys]


def _rounding(values: Array, dtype: Any) -> Array:
    """Give the error that arithmetic may have left in numbers, such as ages from decimal years."""
    single = dtype.kind == "f" and dtype.itemsize == 4
    sizes = np.abs(np.nan_to_num(values, posinf=0, neginf=0))
    return np.asarray((5e-7 if single else 1e-13) * sizes + 1e-11 * min(sizes.max(initial=0), 1))


def _number(key: pd.Series) -> Array:
    """Number a column's values from 0, as one where they differ only by rounding."""
    codes, levels = pd.factorize(key)
    check_levels(key, levels, f"The matching column {show(key.name)}")
    if isinstance(levels, pd.CategoricalIndex):
        levels = levels.astype(levels.categories.dtype)
    if (levels := levels.infer_objects()).dtype.kind != "f":
        return codes
    order = np.argsort(values := levels.to_numpy(float))
    values = values[order]
    whole = values == np.round(values)  # Long serial numbers are close, but exact.
    apart = (np.diff(values) > _rounding(values, levels.dtype)[1:]) | (whole[1:] & whole[:-1])
    if apart.all():
        return codes
    return pd.factorize(np.append(0, np.cumsum(apart))[np.argsort(order)][codes])[0]


def number_strata(keys: list[pd.Series]) -> tuple[Array, pd.Index]:
    """Number the strata from 0, and label them."""
    codes = _number(keys[0])
    for more in map(_number, keys[1:]):
        codes = pd.factorize(codes * (more.max() + 1) + more)[0]
    member = np.empty(codes.max() + 1, dtype=int)
    member[codes] = np.arange(len(codes))
    labels = [pd.Index(key.iloc[member]) for key in keys]
    return codes, labels[0] if len(keys) == 1 else pd.MultiIndex.from_arrays(labels)


def by_stratum(values: Array, strata: Array) -> Array:
    """Give the value of one row in each stratum."""
    found = np.zeros(strata.max() + 1, dtype=values.dtype)
    found[strata] = values
    return found


def varies(values: Array, strata: Array) -> Array:
    """Mark the rows of the strata in which `values` is not constant."""
    return np.asarray(np.bincount(strata, by_stratum(values, strata)[strata] != values)[strata] > 0)


def describe(widths: dict[Any, float | None] | None) -> str:
    """Say what was matched on."""
    if widths is None:
        return "the strata given"
    return ", ".join(f"{n}" if w is None else f"{n} (groups of {w:g})" for n, w in widths.items())
