"""From a frame of rates to the array behind a rate table."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._util.arrays import Array
from .._util.inputs import column, numbers
from .._util.messages import count, listing, rows, show
from .grid import Grid
from .intervals import interval_labels, locate, read_intervals
from .labels import composed, precisions
from .sums import find_sums

SUMS, WITHIN = "pmrlogit.sums", "pmrlogit.within"  # In the attrs of a table's frame.


def _own_intervals(keys: pd.Series, group: Array, ages: bool) -> tuple[list[Array], Array]:
    """Give each group's edges, and each row's interval among its group's."""
    codes, labels = pd.factorize(keys)
    size = group.max() + 1
    if len(np.unique(group * len(labels) + codes)) == size * len(labels):
        edges, places = read_intervals(keys, ages)
        return [edges] * size, places
    each, places = [], np.empty(len(keys), dtype=int)
    for _, at in sorted(keys.groupby(group).indices.items()):
        edges, places[at] = read_intervals(keys.iloc[at], ages)
        each.append(edges)
    return each, places


def build_grid(
    frame: pd.DataFrame, age: Any, year: Any, by: list[Any], per: float, search: bool = True
) -> Grid:
    """Check a wide table of rates and arrange it. With `search`, find which causes are sums."""
    if frame.empty:
        raise ValueError("The rate table has no rows.")
    keys = [
        _key_column(frame, age, "the table's age groups (age=)"),
        _key_column(frame, year, "the table's periods (year=)"),
    ]
    group, groups = _number_groups(frame, by)
    own_ages, ages = _own_intervals(keys[0], group, True)
    own_years, years = _own_intervals(keys[1], group, False)
    causes = [name for name in frame.columns if name not in (age, year, *by)]
    left = precisions(causes) if search else []
    causes = [name for name in causes if name not in left]
    notes = [f"Left out, as the limits or errors of rates: {listing(left)}."] if left else []
    if not causes:
        raise ValueError("The rate table has no column of rates. Give it a column for each cause.")

    age_edges, year_edges = (np.unique(np.concatenate(own)) for own in (own_ages, own_years))
    own = list(zip(own_ages, own_years, strict=True))
    shapes = np.array([[len(edges) - 1 for edges in pair] for pair in own])
    widths, firsts = shapes[:, 1], np.cumsum([0, *shapes.prod(axis=1)])
    cells = firsts[group] + ages * widths[group] + years

    def describe(cell: int) -> str:
        at = int(np.searchsorted(firsts, cell, "right")) - 1
        parts = [f"{name} {show(level)}" for name, level in zip(by, groups[at], strict=True)]
        places = zip(("age", "year"), own[at], divmod(cell - firsts[at], widths[at]), strict=True)
        return ", ".join(
            parts + [f"{name} {interval_labels(edges)[n]}" for name, edges, n in places]
        )

    given = np.array([_rate_column(frame, cause) for cause in causes])
    times = np.bincount(cells, minlength=firsts[-1])
    if times.max() > 1:
        cell = int(times.argmax())
        raise ValueError(
            f"The rate table has duplicate cells: {describe(cell)} is in "
            f"{rows(frame.index, cells == cell)}. Drop the repeats, name the column that tells "
            "them apart in by=, or use RateTable.from_long() if a row holds one cause."
        )
    if times.min() == 0:
        raise ValueError(
            f"The rate table is missing {count((times == 0).sum(), 'cell')}, the first at "
            f"{describe(int(times.argmin()))}. A group needs each of its age groups in each of its "
            "periods: add the rows, with missing rates if they are not known."
        )
    nearest = [
        first + locate(a, age_edges[:-1])[:, None] * width + locate(y, year_edges[:-1])
        for (a, y), first, width in zip(own, firsts, widths, strict=False)
    ]
    values = given[:, np.argsort(cells)]
    alike = firsts[-1] == np.size(nearest)
    grid = Grid(
        np.ascontiguousarray(values[:, np.array(nearest)]) / per,
        causes,
        by,
        groups,
        age_edges,
        year_edges,
        age,
        year,
        notes=(*notes,),
        own_edges=() if alike else (*own,),
    )
    if not search:
        return grid
    sums, possible = find_sums(values, causes, frame.attrs.get(SUMS))
    within = {
        name: inside
        for name, stated in frame.attrs.get(WITHIN, ())
        if name in causes and name not in sums
        # The frame may have been changed since, as by taking the one from the other.
        if (inside := [c for c in stated if c in causes and grid.exceeds(name, [c])])
    }
    return replace(grid, sums=sums, possible_sums=(*possible.items(),), within=(*within.items(),))


def _key_column(frame: pd.DataFrame, name: Any, purpose: str) -> pd.Series:
    """Fetch a column that says which cell each row is, and so is never missing."""
    key = column(frame, name, purpose)
    if key.isna().any():
        raise ValueError(
            f"Column {show(key.name)} of the rate table is missing in "
            f"{rows(frame.index, key.isna())}. Fill it in or leave the rows out."
        )
    return key


def _number_groups(frame: pd.DataFrame, by: list[Any]) -> tuple[Array, list[tuple[Any, ...]]]:
    if not by:
        return np.zeros(len(frame), dtype=int), [()]
    keys = [_key_column(frame, name, "the table's groups (by=)") for name in by]
    codes, groups = pd.MultiIndex.from_arrays(keys).factorize()
    return codes, groups.tolist()


def _rate_column(frame: pd.DataFrame, cause: Any) -> Array:
    values = column(frame, cause, "rates")
    try:
        rates = numbers(values, f"Column {show(cause)} of the rate table")
    except ValueError as error:
        raise ValueError(f"{error} If it is not a cause, name it in by= or drop it.") from None
    if np.isinf(rates).any():
        raise ValueError(
            f"The rate of {show(cause)} is infinite in {rows(frame.index, np.isinf(rates))} of "
            "the rate table. Correct these rates or set them missing."
        )
    return rates


def widen(long: pd.DataFrame, keys: list[Any], cause: Any, rates: Array) -> pd.DataFrame:
    """Turn a row a cell and cause into a column a cause."""
    labels = pd.DataFrame({n: column(long, n, "the rate table").to_numpy() for n in [*keys, cause]})
    written = labels[cause].unique()
    if len({composed(name) for name in written}) < len(written):
        labels[cause] = labels[cause].map(composed)
    if (bad := labels.isna().any(axis=1)).any():
        raise ValueError(
            f"The rate table lacks an age, year, group or cause in {rows(long.index, bad)}. Fill "
            "these in, or leave the rows out."
        )
    if (bad := labels.duplicated(keep=False)).any():
        raise ValueError(
            f"The rate table has duplicate cells in {rows(long.index, bad)}. Name the column that "
            "tells them apart in by=, or leave the rows out."
        )
    causes, names = pd.factorize(labels[cause])
    if clash := [name for name in names if name in keys]:
        raise ValueError(f"A cause and a column are both called {listing(clash)}. Rename one.")
    cells = labels.groupby(keys, sort=False).ngroup().to_numpy()
    wide = np.full((cells.max(initial=-1) + 1, len(names)), np.nan)
    wide[cells, causes] = rates
    first = labels[keys].drop_duplicates()
    frame = pd.concat([first, pd.DataFrame(wide, first.index, list(names))], axis=1)
    return frame.set_axis(long.index[first.index])
