"""The times at which each member of a cohort entered and left."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ._inputs import finite_column
from ._messages import rows, show
from ._types import Array


def read_follow_up(data: pd.DataFrame, entry: Any, age: Any) -> tuple[Array, Array]:
    """Give the ages at entry and at exit. Without `entry`, all enter at 0."""
    if data.empty:
        raise ValueError("The cohort has no rows.")
    leave = finite_column(data, age, "the age at death or exit (age=)")
    enter = np.zeros(len(data))
    if entry is not None:
        enter = finite_column(data, entry, "the age at entry into follow-up (entry=)")
    if (bad := leave < enter).any():
        raise ValueError(
            f"Exit is before entry ({show(age)} < {show(entry or 0)}) in {rows(data.index, bad)}. "
            "Correct these ages or leave the rows out."
        )
    return enter, leave
