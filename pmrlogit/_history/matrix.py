"""A job-exposure matrix, and jobs cut where its intensity changes."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from .._rates.intervals import interval_ends, lower_bound
from .._rates.labels import Labels, folded
from .._util.arrays import Array, expand_ranges
from .._util.inputs import as_list, check_not_negative, column, number_column, numbers
from .._util.messages import listing, rows, show
from .._util.partial_dates import Dates, has_fractions
from .._util.rounding import ROUNDING

_TIMES = re.compile(r"(?i).*(period|year|date|era\b|from|start|stop|begin|\bend\b).*|to")
_FIRST, _LAST = (
    re.compile(rf"((year|yr|date|period|valid) ?)?({words})( ?(year|yr|date))?")
    for words in ("from|start|begin|first", "to|stop|end|last|until")
)


def _long(matrix: pd.DataFrame, intensity: Any, year: Any) -> pd.DataFrame:
    """Turn a column for each calendar period into rows, which keep their index."""
    periods = [name for name in matrix if (lower_bound(name) or 0) >= 1000]
    if intensity in matrix or year in matrix or not periods:
        return matrix
    cells = {name: numbers(matrix[name], f"The matrix's column {show(name)}") for name in periods}
    rest = matrix.drop(columns=periods)
    parts = [
        pd.concat([rest, pd.DataFrame({year: name, intensity: own}, rest.index)], axis=1)
        for name, own in cells.items()
    ]
    return pd.concat(parts)


def _from_and_to(
    matrix: pd.DataFrame, names: list[Any], keys: Array, read: Callable[..., Dates]
) -> tuple[Array, Array]:
    """Read periods whose first and last years or days are in two columns. A blank is open."""
    decimal = any(has_fractions(matrix[name]) for name in names)
    first, last = (read(matrix[name], decimal) for name in names)
    low, high = np.nan_to_num(first.low, nan=-np.inf), np.nan_to_num(last.high, nan=np.inf)
    order = np.lexsort((low, keys))
    one, two = (part[np.diff(keys[order]) == 0] for part in (order[:-1], order[1:]))
    if (last.low[one] == low[two]).all():  # As in 1930 to 1950, and then 1950 to 1970.
        high[one] = low[two]
    if (bad := high <= low).any():
        raise ValueError(
            f"The matrix's period ends before it starts in {rows(matrix.index, bad)}. Correct it."
        )
    return low, high


def _levels(own: pd.Series, others: pd.Series) -> tuple[Array, Array]:
    """Number the matrix's values and the jobs', however they are written; -1 is no match."""
    codes, found = pd.factorize(own.astype(object))
    labels, places = Labels(found), {label: at for at, label in enumerate(found)}
    other_codes, wanted = pd.factorize(others)
    matched = [places.get(labels.find(label), -1) for label in wanted.tolist()]
    return codes, np.array([*matched, -1])[other_codes]


class Matrix:
    """The matrix's cells, in order of key and period, and the key of each job."""

    def __init__(
        self,
        matrix: pd.DataFrame,
        jobs: pd.DataFrame,
        on: Any,
        intensity: Any,
        year: Any,
        read: Callable[..., Dates],
    ) -> None:
        chosen, on = on is not None, as_list("job" if on is None else on)
        if matrix.empty or not on:
            raise ValueError("The matrix has no rows, or on= names no column of it.")
        matrix, self._jobs, self._on = _long(matrix, intensity, year), jobs, on
        levels = number_column(matrix, intensity, "the matrix's intensities (intensity=)")
        check_not_negative(levels, matrix.index, f"The matrix's column {show(intensity)}")
        timed = year != "year" or year in matrix
        for name in [*on, year][: len(on) + timed]:
            if (bad := column(matrix, name, "the matrix (on= or year=)").isna()).any():
                raise ValueError(
                    f"The matrix's column {show(name)} is missing in {rows(matrix.index, bad)}. "
                    "Give every row its own value."
                )
        keys, self._job_keys = self._number_keys(matrix)
        values = (pd.Series(matrix[name].unique(), dtype=object) for name in on)
        self._spelt_twice = [x for own in values for x in own[own.map(folded).duplicated(False)]]
        low, high = np.full(len(keys), -np.inf), np.full(len(keys), np.inf)
        unused = [name for name in matrix if name not in (*on, intensity, year)]
        firsts, lasts = (
            [n for n in unused if form.fullmatch(folded(n))] for form in (_FIRST, _LAST)
        )
        firsts = [year] if timed and matrix[year].dtype.kind in "iufM" else [] if timed else firsts
        if len(firsts) == len(lasts) == 1:
            timed, (low, high) = True, _from_and_to(matrix, firsts + lasts, keys, read)
        elif timed:
            low, high = interval_ends(matrix[year], keys)
            if (bad := ((low < 1000) & (low != 0)) | (high < 1000)).any():
                raise ValueError(
                    f"The matrix's column {show(year)} is not a calendar period in "
                    f"{rows(matrix.index, bad)}. Write periods as 1950 or '1950-59'."
                )
        order = np.lexsort((low, keys))
        self._keys, self._low, self._high = keys[order], low[order], high[order]
        self._levels, self._timed = np.where(np.isinf(levels), np.nan, levels)[order], timed
        self._check_cells(matrix.iloc[order], unused, chosen)

    def _number_keys(self, matrix: pd.DataFrame) -> tuple[Array, Array]:
        keys, wanted = np.zeros(len(matrix), dtype=int), np.zeros(len(self._jobs), dtype=int)
        for name in self._on:
            own, others = _levels(matrix[name], column(self._jobs, name, "the jobs (on=)"))
            size = own.max() + 1
            keys, known = pd.factorize(keys * size + own)
            matched = (wanted >= 0) & (others >= 0)
            wanted = np.where(matched, pd.Index(known).get_indexer(wanted * size + others), -1)
        return keys, wanted

    def _check_cells(self, matrix: pd.DataFrame, unused: list[Any], chosen: bool) -> None:
        """Refuse two intensities for one time, and columns that may have been meant."""
        twice = (self._keys[1:] == self._keys[:-1]) & (self._low[1:] < self._high[:-1])
        if twice.any():
            key = matrix[self._on].iloc[int(twice.argmax())]
            hint = f"If {listing(unused)} tells them apart, name it in on= or year=. "
            raise ValueError(
                f"The matrix has more than one row for {listing(key)} at one time, in "
                f"{rows(matrix.index, np.append(twice, False) | np.append(False, twice))}. "
                f"{hint * bool(unused)}Keep one row for each job and period."
            )
        times = [name for name in unused if _TIMES.fullmatch(folded(name))]
        if times and not self._timed:
            raise ValueError(
                f"The matrix's column {listing(times)} may say when its intensities hold. If so, "
                "name it with year=, or give columns 'from' and 'to'. If not, drop it."
            )
        for name in () if chosen else (n for n in unused if n in self._jobs and n not in times):
            own, others = _levels(matrix[name], self._jobs[name])
            held = np.isin(
                self._job_keys * (len(own) + 2) + others, self._keys * (len(own) + 2) + own
            )
            if (bad := ~held & (self._job_keys >= 0)).any():
                raise ValueError(
                    f"In {rows(self._jobs.index, bad)} of the jobs, {show(name)} is not the "
                    "matrix's for that job. If the intensity depends on it, give "
                    f"on={[*self._on, name]}; if not, on='job'."
                )

    def split(self, job: Array, start: Array, stop: Array) -> tuple[Array, Array, Array, Array]:
        """Cut jobs at the periods' edges: each piece's place among them, its ends and intensity."""
        keys = self._job_keys[job]
        if (keys < 0).any():
            lacking = self._jobs[self._on].iloc[job[keys < 0]].drop_duplicates()
            names = [row if len(row) > 1 else row[0] for row in lacking.itertuples(False, None)]
            raise ValueError(
                f"The matrix has no {listing(self._on)} {listing(names, 5)}, as in "
                f"{self._rows(job[keys < 0])} of the jobs. Add each to it, with intensity 0 if it "
                "is unexposed."
            )
        edges = np.union1d(self._low, self._high)

        def place(keys: Array, years: Array) -> Array:
            return keys * (len(edges) + 1) + np.searchsorted(edges, years, side="right")

        first = np.searchsorted(place(self._keys, self._high), place(keys, start), side="right")
        end = np.searchsorted(place(self._keys, self._low), place(keys, stop - ROUNDING), "right")
        owner, cell = expand_ranges(first, (end - first).clip(0))
        low = np.maximum(start[owner], self._low[cell])
        high = np.minimum(stop[owner], self._high[cell])
        known = ~np.isnan(self._levels[cell]) & (low < high - ROUNDING)
        owner, low, high, cell = owner[known], low[known], high[known], cell[known]
        # Each piece must begin where the last one ended, and the last must end with the job.
        opens = np.diff(owner, prepend=-1) > 0
        expected = np.where(opens, start[owner], np.roll(high, 1))
        np.maximum.at(reached := start.copy(), owner, high)
        lacks = np.where(reached < stop - 2 * ROUNDING, reached, np.inf)
        np.minimum.at(lacks, owner, np.where(low > expected + 2 * ROUNDING, expected, np.inf))
        if (bad := np.isfinite(lacks)).any():
            at = np.flatnonzero(bad)[job[bad].argmin()]
            when = f" in {int(lacks[at])}" * self._timed
            remedy = (
                "Add the periods that it lacks. Write a long period as '1940-59' and an open one "
                "as '1980+': a bare year lasts only until the next that any job has."
            )
            if self._spelt_twice:
                remedy += f" It has {listing(self._spelt_twice, 4)} as different values."
            raise ValueError(
                f"The matrix has no intensity for all the time worked in {self._rows(job[bad])} "
                f"of the jobs, as for {listing(self._jobs[self._on].iloc[job[at]])}{when}. "
                + (remedy if self._timed else "Fill it in.")
            )
        return owner, low, high, self._levels[cell]

    def _rows(self, job: Array) -> str:
        return rows(self._jobs.index, np.bincount(job, minlength=len(self._jobs)))
