"""Each worker's jobs in sequence, in calendar time: where one ends and the next begins."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._util.arrays import Array
from .._util.partial_dates import DAY, DECIMAL, Dates
from .._util.rounding import ROUNDING
from .periods import order_within


@dataclass
class Timeline:
    """Jobs in order of worker, each with its position in the file.

    A job may give way to the next from `earliest_stop` on. A stop that is not known is infinite.
    """

    job: Array
    worker: Array
    start: Array
    stop: Array
    earliest_stop: Array

    def keep(self, picks: Array) -> None:
        for name, values in vars(self).items():
            setattr(self, name, values[picks])

    def _so_far(self, values: Array) -> Array:
        """Give the largest value among each worker's earlier jobs."""
        most = np.roll(pd.Series(values).groupby(self.worker).cummax().to_numpy(), 1)
        return np.where(np.diff(self.worker, prepend=-1) > 0, -np.inf, most)

    def _next_start(self, years: Array) -> Array:
        """Give the start of the first of the worker's later jobs from some year on."""
        # Complex numbers sort by their real part first: by worker, and then by year.
        found = np.searchsorted(self.worker + 1j * self.start, self.worker + 1j * years)
        found = np.maximum(found, np.arange(len(found)) + 1)
        same = np.append(self.worker, -1)[found] == self.worker
        return np.where(same, np.append(self.start, np.inf)[found], np.inf)

    def advance_stops(self) -> Array:
        """End a job when the next begins, if it may have; list those moved. It sorts the jobs."""
        self.keep(order_within(self.worker, self.start, self.stop))
        # A job with no end gives way only to one that starts later.
        soonest = np.where(np.isinf(self.stop), self.start + 2 * ROUNDING, self.earliest_stop)
        following = self._next_start(soonest - ROUNDING)
        moved = following < self.stop - ROUNDING
        self.stop = np.where(moved, following, self.stop)
        return self.job[moved]

    def since_last(self) -> Array:
        """Give the time from the end of a worker's earlier jobs: negative if they overlap."""
        ended = self._so_far(self.stop)
        return np.where(ended == -np.inf, 0.0, self.start - np.minimum(ended, self.stop))


def begun_before(limit: Array, first: Dates, last: Dates) -> tuple[Dates, Dates]:
    """Narrow the dates of a job that began in the year or month in which work must have ended."""
    cut = (first.known_to > DAY) & (first.low < limit) & (limit < first.high)
    both = cut & (last.known_to > DAY) & (last.low < limit)
    return (
        first._replace(high=np.where(cut, limit, first.high)),
        last._replace(high=np.where(both, limit, last.high)),
    )


def is_reversed(first: Dates, last: Dates) -> Array:
    """Mark the dates of which the last is surely before the first."""
    margin = np.where(last.known_to == DECIMAL, -ROUNDING, ROUNDING)
    return np.asarray(last.high < first.low + margin)
