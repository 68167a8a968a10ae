"""One expression of a formula, coded as numbers or levels."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import patsy
import patsy.builtins

from .._rates.labels import check_levels, folded
from .._saved import register
from .._util.arrays import Array
from .._util.follow_up import AGES, check_ages
from .._util.inputs import as_list
from .._util.limits import MOST_BREAKS, MOST_LEVELS, OLDEST, check_limit
from .._util.messages import listing, rows
from .._util.workers import times_in
from .expressions import all_numbers, check_present, columns_read, evaluate, safe_rows
from .transforms import Learned
from .trials import attempt, unboxed

_FEWER = "Group them or, to match on them, use strata=."


def _labels(value: Any) -> Any:
    """Give the labels of a categorical value, or None if it is numerical."""
    if unboxed(value) is not value:
        value = value.data
    else:
        kind = getattr(getattr(value, "dtype", None), "kind", None) or np.asarray(value).dtype.kind
        if kind not in "bOSU":
            return None
    return value if isinstance(value, (pd.Series, pd.Categorical)) else np.ravel(value)


def _sorted_levels(labels: Any) -> list[Any]:
    if labels.dtype.kind == "b":
        return [False, True]
    found = pd.factorize(labels)[1]
    if isinstance(labels.dtype, pd.CategoricalDtype):
        return as_list(found.sort_values())
    return sorted(as_list(found), key=lambda level: (isinstance(level, str), level))


class LearningFactor(patsy.EvalFactor):
    """Hands patsy an expression's value, with only the levels in use and no loop over rows.

    `given` has the rows before `tidy`, and `rows` those on which it was evaluated.
    """

    def __init__(
        self, code: str, given: pd.DataFrame, rows: pd.DataFrame, objects: Any, learned: Any = None
    ) -> None:
        super().__init__(code)
        for df in re.findall(r"\bdf *= *([0-9]+)", code):  # A spline is made as it is evaluated.
            check_limit(int(df), MOST_BREAKS, f"The df of {code!r}")
        self.rows = rows = safe_rows(code, rows, objects)
        value, self.transforms = (
            (rows[code], []) if code in rows else evaluate(code, rows, objects, learned)
        )
        read = columns_read(code, rows.columns)
        # Whole numbers are floats if they must hold NaN, and objects if int64 cannot hold them.
        whole = any(given[n].dtype.kind in "iu" and rows[n].dtype.kind == "f" for n in read)
        long = any(rows[n].dtype == object and all_numbers(rows[n]) for n in read)
        if getattr(value, "dtype", None) == "O" and all_numbers(value):
            value = value.astype(float) if long or np.abs(value).max() >= 2**63 else value
        _refuse_dates(value, code)
        if (labels := _labels(value)) is None:
            value = _numbers(value, code, len(rows))
        elif getattr(value, "levels", None) is None:
            levels = _sorted_levels(labels)
            if whole and all(isinstance(level, float) and level.is_integer() for level in levels):
                levels = list(map(int, levels))
            if code in rows and not isinstance(labels.dtype, pd.CategoricalDtype):
                _refuse_text(code, levels)
            check_limit(len(levels), MOST_LEVELS, f"The levels of {code!r}", _FEWER)
            check_levels(labels, levels, f"The term {code!r}")
            value = patsy.builtins.C(value, levels=levels)
        else:
            check_limit(len(value.levels), MOST_LEVELS, f"The levels of {code!r}", _FEWER)
        self._value = value
        self.width = value.shape[1] if labels is None else len(value.levels)

    def memorize_passes_needed(self, state: Any, environment: Any) -> int:
        return 0

    def eval(self, state: Any, data: Any) -> Any:
        return self._value


def _refuse_text(code: str, levels: list[Any]) -> None:
    text = pd.Series([level for level in levels if isinstance(level, str)], dtype=object)
    numeric = pd.to_numeric(text, errors="coerce").notna()
    if len(text) and (numeric.mean() > 0.5 or len(text) < len(levels)):
        odd = f" (and {listing(text[~numeric], 3)})" if not numeric.all() else ""
        raise ValueError(
            f"Column {code!r} holds numbers as text{odd}. Correct the text or set it missing "
            f"(missing= in read_table), or write C({code}) if categories are meant."
        )


def _refuse_dates(value: Any, code: str) -> None:
    dtype = getattr(value, "dtype", None)
    if dtype is None or dtype.kind not in "OmMc" or isinstance(dtype, pd.CategoricalDtype):
        return
    if dtype.kind != "O" or pd.api.types.infer_dtype(value).startswith(("date", "time", "period")):
        raise ValueError(
            f"The term {code!r} is a date or a duration. Convert it to decimal years, as "
            "pmrlogit.cohort.decimal_year() does, or put it in C() if categories are meant."
        )


def _numbers(value: Any, code: str, size: int) -> Array:
    _refuse_dates(value, code)
    if isinstance(value, (pd.Series, pd.DataFrame, pd.api.extensions.ExtensionArray)):
        value = value.to_numpy(dtype=float, na_value=np.nan)
    value = np.asarray(value, dtype=float)
    if value.ndim not in (1, 2) or len(value) != size:
        raise ValueError(f"The term {code!r} has shape {value.shape}, not one value for each row.")
    return value[:, None] if value.ndim == 1 else value


@register("factor")
@dataclass(frozen=True, eq=False)
class Factor:
    """An expression, its levels if it is categorical, and what its transforms have learned."""

    code: str
    levels: list[Any] | None
    transforms: list[Learned]

    @cached_property
    def _ages(self) -> list[str]:
        return [name for name in re.findall(r"\w+", self.code) if folded(name) in AGES]

    def raw(self, frame: pd.DataFrame, objects: dict[str, Any], safe: bool = False) -> Any:
        """Evaluate. `safe` says that the columns' types are known not to overflow."""
        if self.code in frame:
            return frame[self.code]
        check_present(self.code, objects)
        frame = frame if safe else safe_rows(self.code, frame, objects, self.transforms)
        return evaluate(self.code, frame, objects, self.transforms)[0]

    def values(self, frame: pd.DataFrame, objects: dict[str, Any], safe: bool = False) -> Array:
        """Give columns of numbers, or the number of each row's level."""
        for name in self._ages:
            if name in frame and (ages := times_in(frame, name)).max(initial=0) > OLDEST:
                check_ages(ages.clip(0), frame.index, name)
        value, what = self.raw(frame, objects, safe), f"The term {self.code!r}"
        labels = _labels(value)
        if self.levels is None:
            if labels is not None and labels.dtype.kind != "b" and not all_numbers(labels):
                raise ValueError(f"{what} was numerical in the fit. Give it numbers here too.")
            values = _numbers(value, self.code, len(frame))
            if not np.isfinite(values).all():
                bad = rows(frame.index, ~np.isfinite(values).all(axis=1))
                raise ValueError(
                    f"{what} is infinite or undefined in {bad}. Change it (a logarithm needs "
                    "positive values) or leave the rows out."
                )
            return values
        codes, found = pd.factorize(np.ravel(value) if labels is None else labels)
        known = {level: at for at, level in enumerate(self.levels)}
        places = np.array([known.get(level, -1) for level in found] + [-1])[codes]
        if len(places) != len(frame):
            raise ValueError(f"{what} has {len(places)} values for {len(frame)} rows.")
        if (places < 0).any():
            unknown = [level for level in found if level not in known] or [np.nan]
            raise ValueError(
                f"{what} is {listing(unknown)} in {rows(frame.index, places < 0)}, which is not "
                f"among its levels in the fit: {listing(self.levels)}. Recode these rows."
            )
        return places

    def mixes_rows(self, frame: pd.DataFrame, objects: dict[str, Any]) -> bool:
        """Tell whether a safe row's value depends on the other rows, as ``x - x.mean()`` does."""
        if self.code in frame:
            return False
        whole = self.values(frame, objects, safe=True)
        telling = whole.reshape(len(frame), -1)[:, 0]
        # A value filled from the other rows shows only in a row that lacks its own.
        lacking = [frame[name].isna().to_numpy() for name in columns_read(self.code, frame)]
        single = [telling.argmin(), telling.argmax(), *(g.argmax() for g in lacking if g.any())]
        for some in [*np.array(single)[:, None], np.arange(len(frame))[::-2][:50]]:
            part = attempt(self.values, frame.iloc[some], objects, True)
            if part is None or not np.allclose(
                part, whole[some], 1e-9, 1e-12 * np.abs(whole).max()
            ):
                return True
        return False
