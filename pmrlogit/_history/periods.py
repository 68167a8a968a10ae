"""Exposure periods as arrays, and the arithmetic on them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._util.arrays import Array, expand_ranges
from .._util.rounding import ROUNDING

_INSTANT = 2.0**-20  # Years: half a minute. As a power of two, it adds to an age exactly.


def order_within(row: Array, *keys: Array) -> Array:
    """Sort by some keys within each row, keeping the order of ties. The rows are in order."""
    # A few thousand at a time fit in the processor's cache, which keeps the cost linear.
    cuts = np.unique(np.searchsorted(row, row[::4096]))
    parts = zip(cuts, np.append(cuts[1:], len(row)), strict=False)
    orders = [at + np.lexsort([key[at:end] for key in (*keys[::-1], row)]) for at, end in parts]
    return np.concatenate(orders) if orders else np.empty(0, dtype=int)


class ExposurePeriods(NamedTuple):
    """Exposure periods, each with the number of the row that it belongs to; sorted by row."""

    row: Array
    start: Array
    stop: Array
    intensity: Array

    def keep(self, marks: Array) -> ExposurePeriods:
        """Pick some of the periods."""
        return ExposurePeriods(*(part[marks] for part in self))

    def with_instants(self, whole_doses: bool) -> ExposurePeriods:
        """Give a dose that came at once a time that rounding cannot lose.

        With `whole_doses`, `intensity` holds each period's dose, and is made one for a year.
        """
        time = (self.stop - self.start).clip(0)
        short = time < _INSTANT
        doses = self.intensity * (1 if whole_doses else np.where(short, time, 0))
        brief = short & (whole_doses | (doses > ROUNDING))
        start = np.where(brief, np.ceil(self.start * 2**32) / 2**32, self.start)
        levels = np.where(brief | whole_doses, doses / np.maximum(time, _INSTANT), self.intensity)
        return ExposurePeriods(
            self.row, start, np.where(brief, start + _INSTANT, self.stop), levels
        )

    def refuse_instants(self, measure: str) -> None:
        """Refuse a measure of intensity, which a dose that came at once does not have."""
        if ((self.stop - self.start == _INSTANT) & (self.intensity > 0)).any():
            raise ValueError(
                f"A dose received at an instant has no intensity, so there is no {measure}. Use "
                "cumulative(), or give such doses their periods."
            )

    def blocks(self) -> list[ExposurePeriods]:
        """Divide the periods between rows, into parts that fit in the processor's cache."""
        cuts = np.unique(np.searchsorted(self.row, self.row[2**15 :: 2**15]))
        parts = zip(*(np.split(part, cuts) for part in self), strict=True)
        return [ExposurePeriods(*part) for part in parts]

    def take(self, rows: Array) -> ExposurePeriods:
        """Give the periods of some rows, which may repeat, numbered anew. Row -1 has none."""
        first = np.searchsorted(self.row, rows)
        owner, picks = expand_ranges(first, np.searchsorted(self.row, rows, side="right") - first)
        return self.keep(picks)._replace(row=owner)

    def before(self, ages: Array) -> ExposurePeriods:
        """Cut each row's periods off at its age."""
        stop = np.minimum(self.stop, ages[self.row])
        return self._replace(stop=stop).keep(self.start < stop - ROUNDING)

    def dose(self, ages: Array) -> Array:
        """Sum intensity over time up to each row's age."""
        time = np.minimum(self.stop, ages[self.row]) - self.start
        time[time <= ROUNDING] = 0.0  # Or an age rounded otherwise would make a worker exposed.
        return np.bincount(self.row, self.intensity * time, len(ages)).astype(float)

    def dose_along(self, firsts: Array, ages: Array) -> Array:
        """Give the dose where each row has a run of rising ages, starting at one of `firsts`."""
        row, start, stop, intensity = self.merged()
        low, high = firsts[row], np.append(firsts[1:], len(ages))[row]
        while (going := low < high).any():  # Bisect for the first age that each period reaches.
            middle = (low + high) // 2
            before = ages[np.minimum(middle, len(ages) - 1)] - start <= ROUNDING
            low, high = np.where(going & before, middle + 1, low), np.where(before, high, middle)
        earlier, places = np.zeros(len(row)), np.arange(len(row)) - np.searchsorted(row, row)
        for place in range(1, places.max(initial=0) + 1):  # In the order in which `dose` adds.
            at = np.flatnonzero(places == place) - 1
            earlier[at + 1] = earlier[at] + intensity[at] * (stop[at] - start[at])
        # Each run starts with a period of nothing.
        gaps = np.searchsorted(row, np.arange(len(firsts)))
        sizes = np.diff(np.insert(low, gaps, firsts), append=len(ages))

        def each(part: Array) -> Array:
            return np.repeat(np.insert(part, gaps, 0.0), sizes)

        dose = np.minimum(each(stop), ages)
        dose -= each(start)
        dose *= each(intensity)
        dose += each(earlier)
        return np.asarray(dose)

    def merged(self, how: str = "add") -> ExposurePeriods:
        """Give periods in order that do not overlap: `how` is "add", "mean" or "max"."""
        same = self.row[1:] == self.row[:-1]
        if not (same & (self.start[1:] < self.stop[:-1] - ROUNDING)).any():
            return self
        row, times = self.row.repeat(2), np.column_stack([self.start, self.stop]).ravel()
        order = order_within(row, times)
        places = np.empty_like(order)
        places[order] = np.arange(len(order))
        times = times[order]
        # Each stretch runs from one start or stop to the next.
        period, stretch = expand_ranges(places[::2], (places[1::2] - places[::2]).clip(0))
        held = np.bincount(stretch, minlength=len(times))
        if how == "max":
            level: Array = np.zeros(len(times))
            np.maximum.at(level, stretch, self.intensity[period])
        else:
            level = np.bincount(stretch, self.intensity[period], len(times))
            level = level / np.maximum(held, 1) if how == "mean" else level
        found = ExposurePeriods(row, times, np.roll(times, -1), level)
        return found.keep((held > 0) & (found.start < found.stop - ROUNDING))
