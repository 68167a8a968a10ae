"""Contrasts and covariances that carry labels, put in the order of the parameters."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._util.arrays import Array
from .._util.messages import listing, show, suggest


def _places(labels: pd.Index, names: list[str], what: str) -> list[int]:
    """Find each label's parameter. Mere numbering is taken in order."""
    given = [str(label) for label in labels]
    unknown = [label for label in given if label not in names]
    numbered = isinstance(labels, pd.RangeIndex) or (unknown and labels.dtype.kind in "iu")
    if len(given) == len(names) and numbered:
        return list(range(len(names)))
    if not unknown:
        if len(set(given)) < len(given):
            raise ValueError(f"{what} names a parameter twice: {listing(given, 30)}. Keep one.")
        return [names.index(label) for label in given]
    raise ValueError(
        f"{what} names {show(unknown[0])}, which is no parameter. {suggest(unknown[0], names)} To "
        "give weights in the parameters' order, use an array."
    )


def combinations_of(given: Any, names: list[str], what: str) -> Any:
    """Turn weights by name into an array, with 0 for the rest. Anything else is left as it is."""
    if isinstance(given, list) and any(isinstance(row, (pd.Series, Mapping)) for row in given):
        return np.array([combinations_of(row, names, what) for row in given], dtype=float)
    given = pd.Series(given) if isinstance(given, Mapping) else given
    if not isinstance(given, (pd.Series, pd.DataFrame)):
        return given
    if isinstance(given, pd.Series) and pd.api.types.infer_dtype(given) == "string":
        return given.tolist()
    weights = np.zeros((*given.shape[:-1], len(names)))
    weights[..., _places(given.axes[-1], names, what)] = given.to_numpy(float, na_value=np.nan)
    if not np.isfinite(weights).all():
        raise ValueError(f"{what} has missing or infinite weights. Put 0 for a parameter left out.")
    return weights


def covariance_of(given: Any, names: list[str]) -> Array:
    """Read ``cov_p``."""
    matrix = np.asarray(given, dtype=float)
    if np.atleast_2d(matrix).shape != (len(names), len(names)):
        raise ValueError(f"cov_p needs a row and a column for each of {listing(names, 30)}.")
    if not isinstance(given, pd.DataFrame):
        return np.atleast_2d(matrix)
    # An axis that is only numbered runs in the order of the other.
    axes = [axis for axis in given.axes if not isinstance(axis, pd.RangeIndex)] or given.axes
    down, across = (np.argsort(_places(axis, names, "cov_p")) for axis in (axes[0], axes[-1]))
    return matrix[np.ix_(down, across)]


def by_constraint(given: Any, constraints: Any) -> Any:
    """Put null values or ``invcov`` in the order of the constraints' rows, if they share labels."""
    if not isinstance(given, (pd.Series, pd.DataFrame)):
        return given
    if isinstance(constraints, pd.DataFrame) and constraints.index.is_unique:
        for at, axis in enumerate(given.axes):
            if axis.is_unique and set(axis) == set(constraints.index):
                given = given.reindex(constraints.index, axis=at)
    return given.to_numpy(float)
