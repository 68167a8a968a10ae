"""A design from a response and a matrix."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._formula.formula import Columns
from .._likelihood.rank import first_constant
from .._util.arrays import Array
from .._util.columns import to_pandas
from .._util.inputs import aligned, check_finite, is_missing, numbers, reindexed
from .._util.messages import count
from .._util.selection import Selection
from .assemble import Extras, assemble
from .design import Design, Specification
from .response import from_numbers
from .sample import Sample

_PANDAS = (pd.Series, pd.DataFrame)


def as_matrix(exog: Any, what: str = "exog") -> tuple[Array, list[str] | None]:
    """Give floats, copied only if they need converting, and any column names."""
    exog = to_pandas(exog)
    if isinstance(exog, pd.Series):
        exog = exog.to_frame(name="x1" if exog.name is None else exog.name)
    named = isinstance(exog, pd.DataFrame)
    names = [str(name) for name in exog.columns] if named else None
    if hasattr(exog, "design_info") and not named:
        names = list(exog.design_info.column_names)
    if not named:
        if np.ndim(exog) not in (1, 2):
            raise ValueError(f"{what} must have a row for each death and a column for each term.")
        exog = exog if np.ma.isMaskedArray(exog) else np.asarray(exog)
        exog = exog[:, None] if exog.ndim == 1 else exog
        if exog.dtype.kind in "biuf" and not np.ma.isMaskedArray(exog):
            return exog.astype(float, copy=False), names
        exog = pd.DataFrame(exog)
    if all(isinstance(dtype, np.dtype) and dtype.kind in "biuf" for dtype in exog.dtypes):
        return exog.to_numpy(dtype=float), names
    columns = [numbers(values, f"Column {name!r} of {what}") for name, values in exog.items()]
    return np.column_stack(columns), names


def _default_names(exog: Array) -> list[str]:
    """Name columns as statsmodels does."""
    names = [f"x{at + 1}" for at in range(exog.shape[1])]
    found = first_constant(exog)
    return [*names[: found[0]], "const", *names[found[0] : -1]] if found else names


def _plain_indicator(endog: Any, size: int) -> Array | None:
    """Recognise an array of 0 and 1, which has no need of pandas and its cost."""
    if type(endog) is not np.ndarray or endog.shape != (size,) or endog.dtype.kind not in "biuf":
        return None
    return endog.astype(float, copy=False) if ((endog == 0) | (endog == 1)).all() else None


def _responses(endog: Any, index: pd.Index) -> list[pd.Series]:
    if np.ndim(endog) != 2 or np.shape(endog)[1] != 2:
        response = aligned(endog, index, "endog")
        return [response.rename("y") if response.name is None else response]
    if isinstance(endog, pd.DataFrame):
        return [values for _, values in reindexed(endog, index, "endog").items()]
    parts = zip(("cases", "controls"), np.asanyarray(endog).T, strict=True)
    return [aligned(values, index, "endog").rename(name) for name, values in parts]


def _in_order(given: Any, index: pd.Index) -> Any:
    """Give a polars or Arrow argument the labels of the rows, keeping its columns' names."""
    found = to_pandas(given)
    return given if found is given or len(found) != len(index) else found.set_axis(index)


def design_from_arrays(
    endog: Any, exog: Any, offset: Any, strata: Any, freq_weights: Any, missing: str
) -> Design:
    """Build and check a design; the arguments are the model's."""
    matrix, names = as_matrix(exog)
    if not len(matrix):
        raise ValueError("exog has no rows.")
    labelled = [part for part in (exog, endog) if isinstance(part, _PANDAS)]
    # Bare arrays have no labels to pair by, so they are in the order of the first that has.
    others = (offset, strata, freq_weights)
    more = [part for part in others if isinstance(part, _PANDAS) and len(part) == len(matrix)]
    index = (labelled + more)[0].index if labelled + more else pd.RangeIndex(len(matrix))
    if not labelled + more:  # A Series of the wrong length must not be paired with our numbering.
        offset, strata, freq_weights = (
            p.to_numpy() if isinstance(p, _PANDAS) else p for p in others
        )
    if len(index) != len(matrix):
        raise ValueError(f"endog has {count(len(index), 'row')} and exog has {len(matrix):,}.")
    endog, exog = _in_order(endog, index), _in_order(exog, index)
    names = names or _default_names(matrix)
    selection = Selection(index, missing)
    indicator = _plain_indicator(endog, len(matrix))
    responses = _responses(endog, index) if indicator is None else []
    for response in responses:
        selection.drop_missing(is_missing(response), response.name)
    with np.errstate(all="ignore"):
        complete = np.isfinite(matrix.sum())
    for name, values in () if complete else zip(names, matrix.T, strict=True):
        selection.drop_missing(np.isnan(values), name)
    data = exog if isinstance(exog, pd.DataFrame) else None
    extras = Extras(
        data, selection, {"offset": offset, "freq_weights": freq_weights, "strata": strata}
    )

    if indicator is None:
        cases, controls = from_numbers([selection.take(response) for response in responses])
    else:
        cases, controls = selection.take(indicator), 1 - selection.take(indicator)
    if len(responses) == 2:
        dead = cases + controls > 0
        selection.drop(selection.spread(~dead), "with no deaths")
        cases, controls = cases[dead], controls[dead]
    matrix = selection.take(matrix).view()
    matrix.flags.writeable = False
    for name, values in () if complete else zip(names, matrix.T, strict=True):
        check_finite(values, selection.take(index), f"Column {name!r}")

    total = np.full(len(matrix), extras.offset())
    sample = extras.sample(
        cases.copy(), controls, Sample, exog=matrix, offset=total, ln_rr=None, frame=None
    )
    spec = Specification(
        Columns(names, names), offset_array=offset is not None, strata=extras.widths
    )
    title = " + ".join(str(response.name) for response in responses) or "y"
    return assemble(sample, spec, title, bool(labelled), selection.dropped)
