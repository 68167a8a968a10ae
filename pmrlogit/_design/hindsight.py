"""Columns that rest on how follow-up ended, which would bias Cox's model."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from .._util.arrays import Array
from .._util.messages import count, rows, show, warn
from ..exceptions import SpecificationWarning

_FEW = 20  # Rows. With fewer, any column may follow their times by chance.
_SAMPLED = 1000  # Of the cases, and of the others.
_EXACT = 0.01  # The share of a variance that rounding to whole years may leave.


def _numbers(values: pd.Series) -> Array | None:
    if values.dtype.kind == "M":
        return np.asarray((values - values.min()).dt.total_seconds(), float)
    return values.to_numpy(float, na_value=np.nan) if values.dtype.kind in "iuf" else None


def _left(values: Array, columns: list[Array]) -> tuple[Array, Array]:
    """Regress on some columns: the coefficients, for each in its own spread, and the residuals."""
    matrix = np.column_stack([own - own.mean() for own in columns])
    matrix /= np.maximum(np.linalg.norm(matrix, axis=0), 1e-300)
    slopes = np.linalg.lstsq(matrix, values - values.mean(), rcond=1e-9)[0]
    return slopes, values - values.mean() - matrix @ slopes


class _Times:
    """Some rows' length of follow-up, the times at which it began, and their other columns."""

    def __init__(self, frame: pd.DataFrame, times: tuple[Array, ...], clocks: list[Any]) -> None:
        enter, leave, years = times
        self.lengths, self.starts = leave - enter, [enter]
        self.ends, self.early = {"the age at exit": leave}, [enter]
        if not np.isnan(years).any():
            self.starts.append(years - self.lengths)
            self.ends["the year at exit"] = years
            self.early += [years - self.lengths, years - leave]
        numeric = ((name, _numbers(own)) for name, own in frame.items() if name not in clocks)
        self.columns = {name: own for name, own in numeric if own is not None}

    def _completes(self, values: Array, other: Array | None) -> bool:
        """Tell whether a column, with the entry and perhaps another, gives the time at exit."""
        others = [] if other is None else [other]
        # The unexposed often have 0 for a time since exposure.
        some = ~np.isnan(sum(others, values)) & (values != 0)
        if some.sum() < _FEW:
            return False
        lengths, own = self.lengths[some], values[some]
        starts, others = ([part[some] for part in parts] for parts in (self.starts, others))
        before = _left(lengths, starts + others)[1]
        slopes, after = _left(lengths, [*starts, *others, own])
        unknown = before @ before > _EXACT * np.var(lengths) * len(lengths) > 0
        if not (unknown and after @ after < _EXACT * (before @ before) and slopes[-1] > 0):
            return False
        if not others or slopes[-2] < 0:
            return True
        # Of two that add up to the exit, such as an age and the time since, one grows with it.
        grows = _left(lengths, starts)[1]
        ours, theirs = (part @ grows / np.std(part) for part in (own, others[0]))
        return bool(slopes[-1] * ours > slopes[-2] * theirs)

    def source(self, name: Any) -> str | None:
        """Say how a numeric column is made from the time at exit, if it is."""
        if self._completes(self.columns[name], None):
            return "the time at exit"
        for other, values in self.columns.items():
            if other != name and self._completes(self.columns[name], values):
                return f"the time at exit and {show(other)}"
        return None

    def _follows(self, codes: Array, ordered: bool, times: Array, crossed: bool = False) -> bool:
        """Tell whether a column is a grouping, or a rising or falling function, of some times."""
        known = np.flatnonzero(~np.isnan(times) & (codes >= 0))
        if len(known) < _FEW:
            return False
        known = known[np.argsort(times[known])]
        times, steps = times[known], np.diff(codes[known])
        changes = steps != 0
        if not changes.any() or (np.diff(times)[changes] == 0).any():
            return False
        if (levels := len(np.unique(codes[known]))) > len(known) / 10:
            if not ordered or steps.min() < 0 < steps.max():
                return False
        elif changes.sum() != levels - 1:
            return False
        # Rows that were split, so that the column holds all through each, do not count.
        began = times - 0.999 * self.lengths[known]
        first, last = np.searchsorted(times[:-1][changes], [began, times])
        return not crossed or bool(np.mean(first < last) > 0.1)

    def _function_of_exit(self, values: pd.Series) -> str | None:
        """Name a time at exit that a column follows, unless it follows one at entry as well.

        Where few leave early, a year of birth goes with the age at exit almost exactly.
        """
        if values.dtype == object and not values.map(pd.api.types.is_hashable).all():
            return None
        ordered = values.dtype.kind == "f"
        follows = partial(self._follows, pd.factorize(values, sort=ordered)[0], ordered)
        if any(map(follows, self.early)):
            return None
        for what, ends in (self.ends | {"the length of follow-up": self.lengths}).items():
            if follows(ends, True):
                return what
        for other, own in self.columns.items():
            if own is self.columns.get(values.name):
                continue
            if follows(own):
                if found := self.source(other):
                    return f"{show(other)}, which comes from {found}"
                continue
            for (what, ends), starts in zip(self.ends.items(), self.starts, strict=True):
                if follows(ends - own, True) and not (follows(starts - own) or self.source(other)):
                    return f"{what} and {show(other)}"
        return None

    def origin(self, name: Any, values: pd.Series) -> str | None:
        """Say how any column is made from the time at exit, if it is."""
        linear = self.source(name) if name in self.columns else None
        return linear or self._function_of_exit(values)


def check_constant(
    columns: dict[Any, pd.Series],
    frame: pd.DataFrame,
    times: tuple[Array, ...],
    died: Array,
    clocks: list[Any],
) -> None:
    """Refuse `columns`, taken as constant, that only the time at exit could have given.

    `times` are the ages at entry and at exit, and the years at exit.
    """
    cases, others = np.flatnonzero(died), np.flatnonzero(~died)
    most = min(max(len(cases), _FEW), _SAMPLED)  # The cases' exits must weigh as much.
    some = np.concatenate([own[:: len(own) // (most + 1) + 1] for own in (cases, others)])
    known = _Times(frame.iloc[some], tuple(part[some] for part in times), clocks)
    for name, values in columns.items():
        if source := known.origin(name, values.iloc[some]):
            raise ValueError(
                f"Column {show(name)} comes from {source}, so it is known only with hindsight: as "
                "a constant over follow-up it would bias the fit. Compute it at each risk set "
                f"instead, from {show(clocks[0])} or {show(clocks[1])}, in a term such as "
                f"I({clocks[0]} - age_first) or in exposures=."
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


def check_one_birth(frame: pd.DataFrame, workers: Array, born: Array, year: Any) -> None:
    """Refuse a worker whose rows all have the year of the last."""
    if workers.max() + 1 < len(workers):
        births = pd.Series(born).groupby(workers)
        if (odd := (births.transform("max") - births.transform("min")).to_numpy() > 1).any():
            raise ValueError(
                f"In {rows(frame.index, odd)}, one worker's rows give different years of birth, so "
                f"the year in each risk set is unknown. Make column {show(year)} the year at the "
                "end of each row."
            )
