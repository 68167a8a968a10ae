"""Sums over risk sets, when each row is in a run of them, at a cost linear in the rows."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from .._util.arrays import Array, expand_ranges


class RiskSets:
    """Row i is in the sets from ``first[i]`` up to, but without, ``last[i]``.

    The difference of two running sums, over entries and exits, loses every digit of a small set
    that follows large risks. So each run is cut at the highest power of 2 inside it, and its
    halves go to running sums that end at that cut. Nothing is then ever subtracted.
    """

    def __init__(self, first: Array, last: Array, size: int) -> None:
        self.first, self.last, self.size = first, last, size
        lengths = last - first
        self._long = np.flatnonzero(lengths > 1)
        start, final = first[self._long].astype(np.intp), last[self._long].astype(np.intp) - 1
        # A table has a line for each length of half, 2 ** (level - 1), and line 0 for single sets.
        level = np.frexp(start ^ final)[1]
        self._levels = np.flatnonzero(counts := np.bincount(level))
        self._width = 1 << int(size).bit_length()  # Its last place is no set, and takes any waste.
        lines = (np.cumsum(counts > 0) * self._width)[level]
        self._left, self._right = first.astype(np.intp), lines + final
        self._left[self._long], self._left[lengths == 0] = lines + start, self._width - 1

    def over_sets(self, values: Array) -> Array:
        """Give each set's sum of its rows' values."""
        shape = (len(self._levels) + 1, self._width)
        table = np.bincount(self._left, values, shape[0] * shape[1]).astype(float, copy=False)
        table += np.bincount(self._right, values[self._long], len(table))
        total, *lines = table.reshape(shape)
        for line, level in zip(lines, self._levels, strict=True):
            halves, sums = (part.reshape(-1, 2, 1 << (level - 1)) for part in (line, total))
            sums[:, 0] += halves[:, 0].cumsum(axis=1)
            sums[:, 1, ::-1] += halves[:, 1, ::-1].cumsum(axis=1)
        return np.asarray(total[: self.size])

    def over_rows(self, values: Array) -> Array:
        """Give each row's sum of its sets' values."""
        table = np.zeros((len(self._levels) + 1, self._width))
        table[0, : self.size] = values
        for line, level in zip(table[1:], self._levels, strict=True):
            sums, halves = (part.reshape(-1, 2, 1 << (level - 1)) for part in (line, table[0]))
            sums[:, 0, ::-1] = halves[:, 0, ::-1].cumsum(axis=1)
            sums[:, 1] = halves[:, 1].cumsum(axis=1)
        found = table.ravel()[self._left]
        found[self._long] += table.ravel()[self._right]
        return found

    def _running(self, last: Array) -> Array:
        changes = (np.bincount(ends, minlength=self.size + 1) for ends in (self.first, last))
        return np.asarray(np.subtract(*changes).cumsum()[: self.size])

    @cached_property
    def sizes(self) -> Array:
        """The number of rows in each set."""
        return self._running(self.last)

    @cached_property
    def chains(self) -> Array:
        """Each row's chain of sets that share rows, such as a stratum, numbered from 0."""
        linked = self._running(np.maximum(self.last - 1, self.first)) > 0
        return np.append(0, np.cumsum(~linked))[self.first]

    def members(self, sets: Array) -> tuple[Array, Array]:
        """List the rows of some rising sets, in order, each with its set's place among those."""
        first = np.searchsorted(sets, self.first)
        return expand_ranges(first, np.searchsorted(sets, self.last) - first)

    def blocks(self, size: float) -> Array:
        """Give the edges of runs of sets that have about so many members each."""
        before = (np.cumsum(self.sizes) - self.sizes) // size
        return np.append(np.flatnonzero(np.diff(before, prepend=-1)), self.size)
