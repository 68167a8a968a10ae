"""Signs that a cohort's columns rest on how follow-up ended, which would bias Cox's model."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from .._util.arrays import Array
from .._util.messages import count, rows, show, warn
from ..exceptions import SpecificationWarning

_FEW = 5  # Cases. With fewer, any column may follow their times by chance.


def _restates(values: pd.Series, times: Array, lengths: Array, died: Array) -> bool:
    """Tell whether a column is a rescaling or a grouping of the times at which some rows end.

    Rows that were split, so that the column holds all through each, do not count.
    """
    some = slice(None, None, len(times) // 5000 + 1)
    values, times, lengths, died = values.iloc[some], times[some], lengths[some], died[some]
    if np.isnan(times).any() or len(np.unique(times[died])) < _FEW:
        return False
    if values.dtype.kind in "iuf" and lengths.mean() > np.ptp(times) / 8:
        numbers = values.to_numpy(float, na_value=np.nan)
        with np.errstate(all="ignore"):
            if all(abs(np.corrcoef(numbers[k], times[k])[0, 1]) > 0.999 for k in (died, ...)):
                return True
    if values.dtype == object and not values.map(pd.api.types.is_hashable).all():
        return False
    codes = pd.factorize(values, use_na_sentinel=False)[0]
    order = np.argsort(times)
    edges = times[order][:-1][np.diff(codes[order]) != 0]
    if not 0 < len(edges) == codes.max() < len(codes) / 10:
        return False
    first, last = np.searchsorted(edges, [times - 0.999 * lengths, times])
    return bool(np.mean(first < last) > 0.1)


def _ends_with_the_study(values: pd.Series, died: Array) -> bool:
    """Tell whether a column of years is heaped on one date near its end, among the survivors."""
    if values.dtype.kind not in "iuf":
        return False
    years = values.to_numpy(float, na_value=np.nan)
    if not 1800 < years.min() < (last := years.max()) - 10 < 2200:
        return False
    ends = np.unique(np.round(years[~died & (years > last - 1)], 2), return_counts=True)[1]
    before = np.count_nonzero((years <= last - 1) & (years > last - 10)) / 9
    return bool(ends.max(initial=0) > 2 * before + 10 > 11)


def warn_of_exit_times(
    columns: dict[str, pd.Series], times: tuple[Array, ...], died: Array, age: Any, year: Any
) -> None:
    """Point out `columns`, taken as constant, that restate the age or the year at exit.

    `times` are the ages at entry and at exit, and the years at exit.
    """
    enter, leave, years = times
    lengths = leave - enter
    for name, values in columns.items():
        if _restates(values, leave, lengths, died):
            what, remedy = "age", f"For attained age, read {show(age)}"
        elif _restates(values, years, lengths, died) or (
            np.isnan(years).all() and _ends_with_the_study(values, died)
        ):
            what, remedy = "year", f"For calendar time, read the column of year=, now {show(year)}"
        elif _restates(values, lengths, lengths, died):
            what, remedy = "time since entry", f"Subtract the age at entry from {show(age)}"
        else:
            continue
        warn(
            f"{name} restates the {what} at exit, but is taken as constant over follow-up, which "
            f"biases the fit. {remedy}: in a term or in exposures=, that is each risk set's.",
            SpecificationWarning,
        )


def warn_of_missing_by_outcome(lost: Array, kept: Array, died: Array) -> None:
    """Say if far more, or far fewer, of the cases were left out than of the others."""
    if lost.sum() < 0.05 * kept.sum():
        return
    table = np.array([[np.sum(part & died), np.sum(part & ~died)] for part in (lost, kept)])
    shares = table[0] / np.maximum(table.sum(axis=0), 1)
    if np.ptp(shares) > 0.1 and stats.fisher_exact(table)[1] < 1e-4:
        warn(
            f"Missing values leave out {shares[0]:.0%} of the cases but {shares[1]:.0%} of the "
            f"others ({count(lost.sum(), 'row')}; see dropped). A column that is known mainly for "
            "the dead, or for the living, can bias the fit. Fill it in, or fit without it.",
            SpecificationWarning,
        )


def warn_of_two_births(frame: pd.DataFrame, workers: Array, born: Array, year: Any) -> None:
    """Point out a worker whose rows all have the year of the last."""
    if workers.max() + 1 < len(workers):
        births = pd.Series(born).groupby(workers)
        if (odd := (births.transform("max") - births.transform("min")).to_numpy() > 1).any():
            warn(
                f"In {rows(frame.index, odd)}, one worker's rows give different years of birth, so "
                f"the year in each risk set is wrong. Column {show(year)} must be the year at the "
                "end of each row."
            )
