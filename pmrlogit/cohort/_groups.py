"""The groups by which a cohort's figures are given."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._rates.labels import check_levels
from .._util.arrays import Array
from .._util.inputs import aligned, as_list, column
from .._util.messages import rows, show


def read_groups(data: pd.DataFrame, by: Any, used: Any = slice(None)) -> tuple[Array, pd.DataFrame]:
    """Number the group of each row used, and give a row of labels for each group, in order."""
    if by is None or (isinstance(by, (list, tuple)) and not by):
        return np.zeros(len(data), dtype=int)[used], pd.DataFrame(index=[0])
    keys: dict[Any, Any] = {}
    part: Any
    for part in [by] if isinstance(by, (pd.Series, pd.Categorical, np.ndarray)) else as_list(by):
        values = aligned(part, data.index, "by") if np.ndim(part) else column(data, part, "by=")
        values = values[used]
        name = "group" if values.name is None else values.name
        if values.isna().any():
            raise ValueError(
                f"{show(name)} is missing in {rows(values.index, values.isna().to_numpy())}. Give "
                "these rows a level of their own, or leave them out."
            )
        check_levels(values, values.unique(), f"Column {show(name)}")
        keys[f"{name}_{len(keys) + 1}" if name in keys else name] = values.array
    frame = pd.DataFrame(keys)
    numbers = frame.groupby(list(keys), observed=True).ngroup().to_numpy()
    return numbers, frame.iloc[np.unique(numbers, return_index=True)[1]].reset_index(drop=True)
