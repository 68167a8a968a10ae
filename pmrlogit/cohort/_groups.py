"""The groups by which a cohort's figures are given."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._inputs import aligned, as_list, column
from .._messages import rows, show
from .._types import Array


def read_groups(data: pd.DataFrame, by: Any) -> tuple[Array, pd.DataFrame]:
    """Number each row's group, and give a row of labels for each group, in order."""
    if by is None or (isinstance(by, (list, tuple)) and not by):
        return np.zeros(len(data), dtype=int), pd.DataFrame(index=[0])
    keys = {}
    part: Any
    for part in [by] if isinstance(by, (pd.Series, pd.Categorical, np.ndarray)) else as_list(by):
        values = aligned(part, data.index, "by") if np.ndim(part) else column(data, part, "by=")
        name = "group" if values.name is None else values.name
        if values.isna().any():
            raise ValueError(
                f"{show(name)} is missing in {rows(data.index, values.isna().to_numpy())}. Give "
                "these rows a level of their own, or leave them out."
            )
        keys[name] = values.array
    frame = pd.DataFrame(keys)
    numbers = frame.groupby(list(keys), observed=True).ngroup().to_numpy()
    return numbers, frame.iloc[np.unique(numbers, return_index=True)[1]].reset_index(drop=True)
