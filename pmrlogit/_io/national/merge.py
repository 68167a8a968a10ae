"""Deaths over person-years, in the finest age groups and periods that both support."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from ..._rates.intervals import interval_labels
from ..._rates.labels import BOTH, TOTAL, Labels, folded
from ..._util.arrays import Array
from ..._util.messages import count, listing, show
from ..units import HEAD_COUNT
from .counts import BOUNDS, POPULATION, Counts, Request, describe, runs, years_in

_PERIOD, _AGE = BOUNDS[:2], BOUNDS[2:]
_OLDEST = 1000.0  # Gives an open age group a width.


def _with_cells(counts: Counts, cells: pd.DataFrame) -> Counts:
    return replace(counts, values=counts.values.set_axis(pd.MultiIndex.from_frame(cells)))


def as_periods(counts: Counts) -> Counts:
    """Take years such as 1970 and 1975 as the starts of periods."""
    if counts.step == 1:
        return counts
    return _with_cells(counts, counts.cells.assign(_end=counts.cells["_start"] + counts.step))


def _widths(counts: Counts) -> Array:
    return np.diff(counts.cells[_PERIOD]).ravel()


def _closed(own: Counts, other: Counts) -> Counts:
    """End a bare top age where the other file's age groups end, if that is one more step."""
    cells, end = own.cells, other.cells["_high"].max()
    lows = np.unique(cells["_low"])
    if own.open_from is None or len(lows) < 2 or end - lows[-1] != lows[-1] - lows[-2]:
        return own
    cells["_high"] = cells["_high"].mask(cells["_low"] == own.open_from, end)
    return replace(_with_cells(own, cells), open_from=None)


def _settle_bounds(deaths: Counts, people: Counts) -> tuple[Counts, Counts]:
    """Decide what bare years and a bare top age mean, by the other file."""
    deaths, people = _closed(deaths, people), _closed(people, deaths)
    for own, other in ((deaths, people), (people, deaths)):
        if own.open_from is not None and (other.cells["_low"] > own.open_from).any():
            raise ValueError(
                f"The top age of the {own.kind}, {own.open_from:g}, may or may not be open, and "
                f"the {other.kind} divide the ages above it. Write the age groups as labels, such "
                "as '80+' or '80-84'."
            )
    if deaths.step == people.step > 1:
        return as_periods(deaths), as_periods(people)
    if not people.head_count:  # Else 1970 and 1980 are censuses.
        people = as_periods(people)
    if deaths.step > 1 and _widths(people).max() == 1:
        first = int(deaths.cells["_start"].min())
        raise ValueError(
            f"The deaths' years are {deaths.step} apart, and may start periods or be single years. "
            f"Write them as {first}-{first + deaths.step - 1}, or as {first}-{first}."
        )
    if people.head_count and _widths(people).max() > 1:
        raise ValueError(HEAD_COUNT)
    return as_periods(deaths), people


def _match_groups(deaths: Counts, people: Counts) -> Counts:
    """Give the populations the deaths' groups, in their order and spelling."""
    if lacking := [n for n in deaths.by if n not in people.by and n not in people.labels]:
        raise ValueError(
            f"The deaths are by {listing(lacking)}, and the populations are not. Give both the "
            "same columns, or sum the deaths over it."
        )
    cells = people.cells.assign(**{n: people.labels[n] for n in deaths.by if n not in people.by})
    keep = np.ones(len(cells), dtype=bool)
    for name in cells.columns.difference(BOUNDS):
        if name not in deaths.by and re.fullmatch(
            f"{TOTAL}|{BOTH}", folded(deaths.labels.get(name, BOTH))
        ):
            if name in deaths.labels and cells[name].nunique() == 1:
                raise ValueError(
                    f"The deaths are of both sexes, and the populations only of "
                    f"{listing(cells[name].unique())}. Give files of the same population."
                )
            if name not in deaths.labels and cells[name].nunique() > 1:
                raise ValueError(
                    f"The deaths are not by {name}, so may be those of any or all of "
                    f"{listing(cells[name].unique())}. Give them a column {name!r}, with 'all' if "
                    "they are of all together."
                )
            continue
        levels = deaths.cells[name].unique() if name in deaths.by else [deaths.labels[name]]
        own, written = Labels(levels), cells[name].unique()
        cells[name] = cells[name].map({level: own.find(level) for level in written})
        keep &= cells[name].notna().to_numpy()
        if not keep.any():
            raise ValueError(
                f"The deaths' {name} is {listing(levels)}, and the populations' is "
                f"{listing(written)}. Give files of the same population, with the same labels."
            )
    cells = cells[[*cells.columns.difference([*deaths.by, *BOUNDS]), *deaths.by, *BOUNDS]]
    return _with_cells(replace(people, values=people.values[keep]), cells[keep])


def _check_overlap(counts: Counts) -> None:
    cells = counts.cells.sort_values([*counts.by, *BOUNDS])
    before = cells.shift()
    same = (cells[counts.by] == before[counts.by]).all(axis=1)
    together = (cells[_PERIOD] == before[_PERIOD]).all(axis=1)
    bad = same & np.where(
        together, cells["_low"] < before["_high"], cells["_start"] < before["_end"]
    )
    if bad.any():
        at = int(bad.argmax())
        raise ValueError(
            f"The {counts.kind} at {describe(cells.iloc[at - 1])} overlap those at "
            f"{describe(cells.iloc[at])}. Keep one set of intervals, without subtotals."
        )


def _edges(intervals: pd.DataFrame, needed: pd.DataFrame) -> Array:
    """Give the edges that no interval straddles, as far as is `needed` to hold some."""
    low, high = intervals.drop_duplicates().to_numpy().T
    edges = np.union1d(low, high)
    edges = edges[~((low < edges[:, None]) & (edges[:, None] < high)).any(axis=1)]
    first, last = np.searchsorted(edges, needed.to_numpy().min(), "right"), needed.to_numpy().max()
    return edges[first - 1 : np.searchsorted(edges, last) + 1]


def _known(counts: Counts) -> pd.DataFrame:
    """Give the cells, but for those of a year without ages, or without any population."""
    cells, known = counts.cells, counts.values.notna().any(axis=1).to_numpy()
    cells = cells[known | (cells["_low"] > 0) | np.isfinite(cells["_high"])]
    return _during(cells, counts.cells[known]) if counts.kind == POPULATION else cells


def _during(cells: pd.DataFrame, others: pd.DataFrame) -> pd.DataFrame:
    """Keep the cells whose periods overlap any of the others'."""
    start, end = others[_PERIOD].drop_duplicates().to_numpy().T
    own = cells[_PERIOD].to_numpy()
    return cells[((own[:, :1] < end) & (start < own[:, 1:])).any(axis=1)]


class _Cells:
    """The cells of the table to be: every group, age group and period."""

    def __init__(self, groups: pd.DataFrame, ages: Array, years: Array) -> None:
        self.groups, self.ages, self.years = groups, ages, years
        self.shape = len(groups), len(ages) - 1, len(years) - 1
        self.group, self.age, self.year = np.indices(self.shape).reshape(3, -1)

    def bounds(self) -> pd.DataFrame:
        ends = [self.years[self.year], self.years[self.year + 1]]
        ends += [self.ages[self.age], self.ages[self.age + 1]]
        groups = self.groups.iloc[self.group].reset_index(drop=True)
        return groups.assign(**dict(zip(BOUNDS, ends, strict=True)))

    def frame(self, rates: Array, causes: Any) -> pd.DataFrame:
        keys = self.bounds().drop(columns=BOUNDS)
        keys["age"] = np.array(interval_labels(self.ages))[self.age]
        keys["year"] = np.array(interval_labels(self.years))[self.year]
        if clash := [cause for cause in causes if cause in keys]:
            raise ValueError(f"A cause and a column are both called {listing(clash)}. Rename one.")
        return pd.concat([keys, pd.DataFrame(rates, columns=causes, copy=False)], axis=1)

    def add_up(self, counts: Counts, cells: pd.DataFrame) -> tuple[Array, Array]:
        """Sum some of a source's cells into these, and mark those that they fill."""
        by = list(self.groups)
        age = np.searchsorted(self.ages, cells["_low"], "right") - 1
        year = np.searchsorted(self.years, cells["_start"], "right") - 1
        group = np.zeros(len(cells), dtype=int)
        if by:
            own = pd.MultiIndex.from_frame(self.groups)
            group = own.get_indexer(pd.MultiIndex.from_frame(cells[by]))
        places = np.array([group, age, year])
        within = ((places >= 0) & (places < np.array(self.shape)[:, None])).all(axis=0)
        cells, places = cells[within], places[:, within]
        target, size = np.ravel_multi_index(tuple(places), self.shape), len(self.age)
        adder = csr_array((np.ones(len(cells)), (target, cells.index)), (size, len(counts.values)))
        sums = adder @ counts.values.to_numpy(float)

        length, needed = np.diff(cells[_PERIOD]).ravel(), np.diff(self.years)[self.year]
        if counts.sparse:  # Only a whole period can be lacking.
            once = ~cells.duplicated([*by, *_PERIOD]).to_numpy()
            period = places[0] * self.shape[2] + places[2]
            covered = np.bincount(period[once], length[once], size)
            covered = covered[self.group * self.shape[2] + self.year]
        else:
            covered = np.bincount(
                target, length * np.diff(cells[_AGE].clip(0, _OLDEST)).ravel(), size
            )
            needed = needed * np.diff(self.ages.clip(0, _OLDEST))[self.age]
            if summed := [name for name in counts.by if name not in by]:
                needed = needed * len(cells[summed].drop_duplicates())
        filled = np.isclose(covered, needed, rtol=1e-9)
        sums[~filled] = np.nan
        return sums, filled


def _groups(counts: Counts) -> pd.DataFrame:
    if not counts.by:
        return pd.DataFrame(index=[0])
    return (
        counts.cells[counts.by].drop_duplicates().sort_values(counts.by, key=lambda v: v.map(str))
    )


def _note_gaps(table: _Cells, lacking: Array, what: str, request: Request, said: Array) -> Array:
    """Name the years, and then any other cells, that have no rates. Mark all that are named."""
    cells = table.bounds()
    whole = np.bincount(table.year, ~lacking)[table.year] == 0
    years = years_in(cells[whole & ~said])
    if years := years if request.years is None else years & request.years:
        request.notes.append(
            f"There are no {what} by age for {runs(years)}, so those years' rates are missing."
        )
    if (some := lacking & ~whole & ~said).any():
        request.notes.append(
            f"The {what} do not cover {count(some.sum(), 'cell')}, whose rates are missing. The "
            f"first is at {describe(cells[some].iloc[0])}."
        )
    return np.asarray(lacking | said)


def rates_alone(rates: Counts, request: Request) -> pd.DataFrame:
    """Arrange figures that are rates already, which cannot be merged."""
    _check_overlap(rates)
    cells = rates.cells
    table = _Cells(_groups(rates), *(_edges(cells[ends], cells[ends]) for ends in (_AGE, _PERIOD)))
    for ends, edges in ((_AGE, table.ages), (_PERIOD, table.years)):
        if not np.isin(cells[ends], edges).all():
            raise ValueError(
                "The files' age groups or periods differ, and rates cannot be merged. Give deaths "
                "and populations, or files with the same intervals."
            )
    values, filled = table.add_up(replace(rates, sparse=False), cells)
    _note_gaps(table, ~filled, "figures", request, np.zeros_like(filled))
    return table.frame(values, rates.values.columns)


def divide(deaths: Counts, people: Counts, request: Request) -> pd.DataFrame:
    """Give the rates, wide. Only years with both deaths and people decide the age groups."""
    deaths, people = _settle_bounds(deaths, _match_groups(deaths, people))
    _check_overlap(deaths)
    _check_overlap(people)
    alive = _during(_known(people), _known(deaths))
    dead = _during(_known(deaths), alive)
    apart = ValueError(
        f"No age group and period has both its deaths (by age in "
        f"{runs(years_in(_known(deaths))) or 'no year'}) and its population (in "
        f"{runs(years_in(_known(people))) or 'no year'}). Give populations for all the deaths' "
        "years and ages."
    )
    if dead.empty:
        raise apart
    both = pd.concat([dead, alive])
    ages = _edges(both[_AGE], (both if deaths.sparse else dead)[_AGE])
    periods = deaths.cells[_PERIOD]
    table = _Cells(_groups(deaths), ages, _edges(pd.concat([periods, alive[_PERIOD]]), periods))
    numbers, counted = table.add_up(deaths, dead)
    time = table.add_up(people, alive)[0][:, 0]
    if not (counted & (time > 0)).any():
        raise apart

    # Deaths in a year without a population were not summed, but they are not what is lacking.
    lone = years_in(_known(deaths)) - years_in(dead)
    uncounted = ~counted & ~np.isin(table.years[table.year], list(lone))
    said = _note_gaps(table, uncounted, "deaths", request, np.zeros_like(counted))
    _note_gaps(table, np.isnan(time), "populations", request, said)
    # Among centenarians, person-years are often rounded to zero.
    if (bad := (time == 0) & (numbers > 0).any(axis=1) & (ages[table.age] < 100)).any():
        request.notes.append(
            f"The population is zero in {count(bad.sum(), 'cell')} with deaths, whose rates are "
            f"missing. The first is at {describe(table.bounds()[bad].iloc[0])}."
        )
    numbers /= np.where(time > 0, time, np.nan)[:, None]
    if (most := np.fmax.reduce(numbers[ages[table.age] < 95], axis=None, initial=0)) > 1:
        raise ValueError(
            f"The rates reach {show(round(most, 2))} a person-year before age 95. Check that the "
            "population is not in thousands, and that the files are not the wrong way round."
        )
    return table.frame(numbers, deaths.values.columns)
