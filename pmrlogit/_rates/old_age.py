"""Rates beyond a table's last closed age group, which go on rising by Gompertz's law."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from .._util.arrays import Array
from .._util.limits import OLDEST
from .grid import Grid, Placement
from .table import RateTable

_LEVEL_FROM = 120  # Too few live longer for it to matter.
_YEARS = 15  # Of the closed age groups that give the slope.


def rising_from(grid: Grid) -> float:
    """Give the age from which a table has no closed group, if two or more give a slope."""
    edges = grid.age_edges[np.isfinite(grid.age_edges)]
    return float(edges[-1]) if len(edges) > 2 else np.inf


def steps(grid: Grid) -> Array:
    """Give the ages at which the rising rates change."""
    return np.arange(min(rising_from(grid), _LEVEL_FROM + 1), _LEVEL_FROM + 1)


def closed_at(rates: RateTable) -> float:
    """Give the age at which a table stops; infinite if its last group is open.

    A group whose rates would have people live for centuries only looks open, as "40" does.
    """
    grid = rates._grid
    if rising_from(grid) < np.inf and _all_causes(grid)[:, -1].max() < 1 / OLDEST:
        edges = grid.age_edges[np.isfinite(grid.age_edges)]
        return float(min(grid.age_edges[-1], 2 * edges[-1] - edges[-2]))
    return float(grid.age_edges[-1])


def _all_causes(grid: Grid) -> Array:
    held = {part for parts in grid.inner.values() for part in parts}
    causes = grid.totals[:1] or [cause for cause in grid.simple if cause not in held]
    return np.asarray(np.nansum(grid._rates(causes), axis=0))


def _factors(placed: Placement) -> Array:
    """Give how far each row's rates are from those of the table's last group."""
    grid, first = placed.grid, rising_from(placed.grid)
    edges = grid.age_edges[np.isfinite(grid.age_edges)]
    used = np.flatnonzero(edges[:-1] >= min(first - _YEARS, edges[-3]))
    middles, totals = (edges[used] + edges[used + 1]) / 2, _all_causes(grid)
    with np.errstate(all="ignore"):
        weights = (middles - middles.mean()) / np.var(middles) / len(used)
        slope = np.tensordot(weights, np.log(totals[:, used]), (0, 1))
        slope = np.where(np.isfinite(slope) & (slope > 0), slope, 0.0)
        start = np.exp(slope * (first - middles[-1]))
        if np.isinf(grid.age_edges[-1]):
            # From a rate of slope * x, life is expected to last exp(x) E1(x) / slope. The open
            # group's own rate is 1 over that.
            x = np.geomspace(1e-8, 500, 2000)
            means = 1 / (np.exp(x) * special.exp1(x))
            start = np.interp(np.log(totals[:, -1] / slope), np.log(means), x / means)
            # A table that lacks most causes would otherwise have its rates fall.
            start = np.fmax(start, np.fmin(totals[:, used[-1]] / totals[:, -1], 1.0))
    cell = placed.group, placed.intervals[1]
    start = np.where(slope > 0, start, 1.0)[cell]
    years = np.floor(placed.ages.clip(max=_LEVEL_FROM) - first) + 0.5  # Level within each year.
    return np.asarray(start * np.exp(slope[cell] * years))


def rates_for_life(
    rates: RateTable, frame: pd.DataFrame, age: Any, year: Any, causes: list[list[Any]]
) -> list[Array]:
    """Give each row's summed rate of each list of causes, with the nearest period's if need be."""
    if (grid := rates._grid).own_edges:  # Each group's rates rise from its own last age.
        found, group = np.zeros((len(causes), len(frame))), grid.group_numbers(frame)
        for at in np.unique(group):
            own = RateTable._of(grid.of_groups([at]))
            found[:, group == at] = rates_for_life(own, frame[group == at], age, year, causes)
        return list(found)
    table = rates.extend()
    placed, factors = table._place(frame, age, year), np.ones(len(frame))
    if (old := placed.ages >= rising_from(rates._grid)).any():
        factors = np.where(old, _factors(placed), 1.0)
        placed = replace(placed, ages=np.where(old, OLDEST, placed.ages))  # Past any interpolation.
    return [factors * placed.rates(own) if own else np.zeros(len(frame)) for own in causes]
