"""A rate table read along the diagonal that one birth cohort follows."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._util.arrays import Array
from .._util.inputs import as_list, real
from .._util.limits import OLDEST
from .._util.messages import listing
from . import old_age
from .table import RateTable, check_table

LAST_AGE = 100.0
STEP = 0.02


def middles(breaks: Array) -> Array:
    """Give a time inside each piece; the last one's is just after its start."""
    return breaks + np.diff(breaks, append=breaks[-1] + 1e-6) / 2


def competing_causes(rates: RateTable, disease: list[Any], other: Any) -> list[Any]:
    """Check the competing causes, or take all those that are no part of the disease."""
    if other is not None:
        rates._grid.elements(disease + as_list(other))
        return as_list(other)
    if not (rest := rates.others(disease)):
        raise ValueError(
            "The table has no other cause, so nobody would die of anything else. Add the other "
            "causes, or pass other=[] if that is meant."
        )
    return rest


class BirthCohort:
    """Those born at one time, from one age on."""

    def __init__(
        self, rates: RateTable, birth_year: float, start_age: float, last_age: float = LAST_AGE
    ) -> None:
        self.table, self.born = check_table(rates), real(birth_year, "birth_year")
        self.table._grid.check_unit()
        self.start = real(start_age, "start_age", least=0)
        self.last = real(last_age, "last_age", above=self.start)

    def breaks(self, step: float | None = None) -> Array:
        """Give the ages at which the cohort changes cell and, given `step`, its multiples."""
        grid = self.table._grid
        ages = [grid.age_edges, grid.year_edges - self.born, old_age.steps(grid)]
        if step or grid.interpolated:
            step = step or STEP
            multiples = np.arange(np.ceil(self.start / step), self.last / step) * step
            ages.append(np.append(multiples, self.last))
        found = np.unique(np.round(np.concatenate(ages), 9))
        return np.append(self.start, found[(found > self.start + 1e-9) & (found < OLDEST - 1)])

    def rates(self, causes: list[Any], breaks: Array, groups: dict[Any, Any]) -> Array:
        """Give the summed rate of some causes in each piece."""
        ages, grid = middles(breaks), self.table._grid
        grid.check_selected(pd.DataFrame([groups]))
        if absent := [name for name in grid.by if name not in groups]:
            raise ValueError(
                f"The rate table is by {listing(absent)}. Pick one level with rates.select(), or "
                "give it with the person."
            )
        ends = grid.ends(grid.group_numbers(pd.DataFrame([groups]))[0])
        for edges, origin, what in ((ends[0], 0, "ages"), (ends[1], self.born, "years")):
            low, high = origin + self.start, origin + self.last
            if not grid.extended and (low < edges[0] or high > edges[-1]):
                raise ValueError(
                    f"The cohort needs rates for {what} {low:g} to {high:g}, but the table has "
                    f"{edges[0]:g} to {edges[-1]:g}. Supply more rates, or use the nearest with "
                    "rates.extend()."
                )
        if not causes:
            return np.zeros(len(ages))
        frame = pd.DataFrame({name: groups[name] for name in grid.by}, pd.Index(np.round(ages, 2)))
        frame[0], frame[1] = ages, ages + self.born
        return old_age.rates_for_life(self.table, frame, 0, 1, [causes])[0]
