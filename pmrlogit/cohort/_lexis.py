"""Workers' lines through age and calendar time, cut into pieces."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._history.history import ExposureHistory
from .._history.measures import measures_in
from .._history.periods import ExposurePeriods
from .._rates.deaths import read_causes
from .._rates.grid import Placement
from .._rates.table import RateTable, check_table
from .._util.arrays import Array, expand_ranges
from .._util.follow_up import are_whole, read_follow_up, with_exposures
from .._util.inputs import as_frame, column, finite_column, flag
from .._util.messages import progress
from .._util.rounding import rounding, tidy
from .._util.workers import check_repeats, worker_numbers

_SLIVER = 1e-9  # Years. A cut nearer than this to another is the same cut, rounded differently.
_CHUNK, _PIECES = 10_000, 2_000_000  # The most workers, and pieces of their time, held at once.
LEAP_DAYS = 0.01  # Years by which a year found from two ages may be out, as leap days fall.
_Cuts = tuple[Array, Array]


class Pieces(NamedTuple):
    """Stretches of age, in order, each with the number of its worker."""

    row: Array
    start: Array
    stop: Array

    @property
    def middle(self) -> Array:
        return (self.start + self.stop) / 2

    @property
    def length(self) -> Array:
        return self.stop - self.start


def _between(edges: Array, low: Array, high: Array) -> _Cuts:
    """List the edges in each interval (low, high], with the interval's number."""
    first = np.searchsorted(edges, low, side="right")
    sizes = np.maximum(np.searchsorted(edges, high, side="right") - first, 0)
    owner, picks = expand_ranges(first, sizes)
    return owner, edges[picks]


@dataclass(frozen=True, eq=False)
class Lifelines:
    """A cohort's follow-up. `age` and `year` name the columns that hold them at exit."""

    data: pd.DataFrame
    age: Any
    year: Any
    enter: Array
    leave: Array
    years: Array
    late: bool = True  # False if all are followed from time 0.
    slack: float = LEAP_DAYS  # By how much the year of entry may be out.

    @classmethod
    def read(
        cls, data: Any, entry: Any, age: Any, year: Any, exact: bool, any_scale: bool = False
    ) -> Lifelines:
        """Read a cohort. Unless `exact`, whole ages and years stand for their middles."""
        data, exact = as_frame(data), flag(exact, "exact_times")
        enter, leave = read_follow_up(data, entry, age, exact, not any_scale)
        years, slack = leave, LEAP_DAYS
        if year is not None:
            years = finite_column(data, year, "the year at exit (year=)")
            years = tidy(years, rounding(data[year], 2000))
        if year is not None and not exact:
            given = [finite_column(data, n, "ages") for n in (entry, age, year) if n is not None]
            slack += 1 if any(map(are_whole, given)) else 0.15 * are_whole(tidy(10 * years))
            years = years + 0.5 * are_whole(years)
        return cls(data, age, year, enter, leave, years, entry is not None, slack)

    def with_measures(self, exposures: Any) -> Any:
        """Add to some exposures the functions of any columns that a history measured at exit."""
        if not (exposures is None or isinstance(exposures, Mapping)):
            return exposures
        plain = [name for name in self.data if name not in (exposures or ())]
        found = measures_in(self.data, plain, self.age)
        return found | dict(exposures or {}) if found else exposures

    def causes(self, cause: Any, id: Any = "id") -> pd.Series:
        """Give the causes of death, and check that nobody is entered twice."""
        causes = read_causes(self.data, cause)
        check_repeats(self.data, causes.notna().to_numpy(), self.enter, self.leave, self.years, id)
        return causes

    @property
    def born(self) -> Array:
        return self.years - self.leave

    @property
    def workers(self) -> Array:
        """The number of each row's worker, who may have several."""
        return worker_numbers(self.data, self.born, self.enter, self.leave)

    def chunks(self, size: int) -> Iterator[tuple[slice, Lifelines]]:
        """Take a few workers at a time, which saves memory and keeps sorting linear."""
        for first in range(0, len(self.data), size):
            at = slice(first, first + size)
            ends: Any = {"enter": self.enter[at], "leave": self.leave[at], "years": self.years[at]}
            yield at, replace(self, data=self.data.iloc[at], **ends)

    def in_pieces(
        self, ages: Array, years: Array, doses: tuple[ExposureHistory, float, Array] | None = None
    ) -> Iterator[tuple[slice, Lifelines, Pieces, DoseCurves | None]]:
        """Cut follow-up at these ages and years, and where a lagged dose passes edges."""
        if doses:
            history, lag, edges = doses
            ids = column(self.data, history._id, "finding each worker's exposure periods")
            workers = history._workers(ids)
        size = min(_CHUNK, _PIECES // (1 + len(ages) + len(years) + (len(edges) if doses else 0)))
        total = -(-len(self.data) // size)
        for at, some in progress("Person-years", "chunk", self.chunks(size), total=total):
            if doses:
                curves = DoseCurves(history._periods.take(workers[at]), lag, some.leave)
                yield at, some, some.split(ages, years, curves.cuts(edges)), curves
            else:
                yield at, some, some.split(ages, years), None

    def at(
        self, row: Array, ages: Array, exposures: Any = None, columns: Any = None
    ) -> pd.DataFrame:
        """Give workers' rows as they stood at some ages."""
        frame = (self.data if columns is None else self.data[columns]).take(row)
        frame = frame.copy(deep=False)  # pandas 2 would warn of writing to a selection.
        frame[self.age] = ages
        if self.year is not None:
            frame[self.year] = self.years[row] - (self.leave[row] - ages)
        return frame if exposures is None else with_exposures(frame, exposures)

    def place(self, rates: RateTable, frame: pd.DataFrame) -> Placement:
        """Find rows from `at` in a table, which need not begin before follow-up surely had."""
        years, grid = frame[self.year].to_numpy(), rates._grid
        first = grid.ends(grid.group_numbers(frame) if grid.own_edges else 0)[1, 0]
        if (early := (years < first) & (years > first - self.slack)).any():
            frame = frame.copy(deep=False)
            frame[self.year] = np.where(early, first, years)
        return rates._place(frame, self.age, self.year)

    def table_edges(self, rates: RateTable) -> tuple[Array, Array]:
        """Check that a table covers the follow-up, and give where its rates change."""
        grid = check_table(rates)._grid
        grid.check_selected(self.data)
        grid.check_unit()
        alive = np.flatnonzero(self.leave - self.enter > 2 * _SLIVER)
        for ages in (self.enter + _SLIVER, self.leave - _SLIVER):
            self.place(rates, self.at(alive, ages[alive], columns=grid.by))
        ages = np.union1d(grid.age_edges, np.arange(150.0)) if grid.interpolated else grid.age_edges
        return ages, grid.year_edges

    def split(self, ages: Array, years: Array, more: _Cuts | None = None) -> Pieces:
        """Cut follow-up at these ages and years. The pieces' lengths add up to it."""
        born = self.born
        row, year = _between(years, born + self.enter, self.years)
        cuts = [_between(ages, self.enter, self.leave), (row, year - born[row])]
        if more is not None:
            cuts.append(more)
        row, age = map(np.concatenate, zip(*cuts, strict=True))
        inside = (age > self.enter[row] + _SLIVER) & (age < self.leave[row] - _SLIVER)
        followed = np.flatnonzero(self.leave > self.enter)
        row, age = np.append(followed, row[inside]), np.append(self.enter[followed], age[inside])
        order = np.lexsort((age, row))
        row, age = row[order], age[order]
        kept = (np.diff(row, prepend=-1) > 0) | (np.diff(age, prepend=0.0) > _SLIVER)
        row, age = row[kept], age[kept]
        stop = np.where(np.diff(row, append=-1) == 0, np.roll(age, -1), self.leave[row])
        return Pieces(row, age, stop)


class DoseCurves:
    """Each worker's lagged cumulative dose, which is linear in age between knots."""

    def __init__(self, periods: ExposurePeriods, lag: float, leave: Array) -> None:
        periods, workers = periods.before(leave - lag), np.arange(len(leave))
        ones, none = np.ones(len(periods.row)), np.zeros(len(leave))
        row = np.concatenate([workers, periods.row, periods.row])
        age = np.concatenate([none - 1, periods.start + lag, periods.stop + lag])
        order = np.lexsort((age, row))
        self._row, self._age = row[order], age[order]
        active = np.cumsum(np.concatenate([none, ones, -ones])[order]) > 0
        change = np.concatenate([none, periods.intensity, -periods.intensity])[order]
        self._slope = self._running(change) * active
        self._gain = self._slope * np.diff(self._age, append=0.0)
        self._dose = self._running(np.roll(self._gain, 1))

    def _running(self, values: Array) -> Array:
        return np.asarray(pd.Series(values).groupby(self._row).cumsum())

    def cuts(self, doses: Array) -> _Cuts:
        """Give the knots, and the ages at which each of `doses` is reached."""
        knot, dose = _between(doses, self._dose, self._dose + self._gain)
        reached = self._age[knot] + (dose - self._dose[knot]) / self._slope[knot]
        return np.append(self._row, self._row[knot]), np.append(self._age, reached)

    def __call__(self, row: Array, ages: Array) -> Array:
        # Complex numbers sort by their real part first: by worker, and then by age.
        knot = np.searchsorted(self._row + 1j * self._age, row + 1j * ages, side="right") - 1
        return self._dose[knot] + self._slope[knot] * (ages - self._age[knot])
