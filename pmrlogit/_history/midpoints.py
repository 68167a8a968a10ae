"""Moments for the dates of jobs that are known only to the month or the year.

Each is its midpoint if it can be. Otherwise a worker's jobs are put in sequence, each date is
narrowed to the time that its neighbours leave, and dates left with the same time share it evenly.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from .._util.arrays import Array
from .._util.partial_dates import DAY, Dates
from .._util.rounding import ROUNDING
from .periods import order_within

_PASSES = 10


class Ends(NamedTuple):
    """The earliest and latest that each job can start and stop: a row a job, and two columns."""

    low: Array
    high: Array
    vague: Array

    @classmethod
    def read(cls, first: Dates, last: Dates) -> Ends:
        """A job without an end stops at some time after its start."""
        vague = np.column_stack([first.known_to > DAY, (last.known_to > DAY) & (last.low > 0)])
        high = np.nan_to_num(last.high, nan=np.inf, posinf=np.inf)
        low = np.where(np.isinf(high), first.low, np.maximum(last.low, first.low))
        latest = np.where(vague[:, 0], np.minimum(first.high, high), first.low)
        return cls(np.column_stack([first.low, low]), np.column_stack([latest, high]), vague)

    def take(self, at: Array) -> Ends:
        return Ends(*(part[at] for part in self))

    def narrowed(self, run: Array) -> Ends:
        """Keep every date of a run of jobs between the one before and the one after."""
        runs = run.repeat(2)
        low = pd.Series(self.low.ravel()).groupby(runs).cummax().to_numpy()
        high = pd.Series(self.high.ravel()[::-1]).groupby(runs[::-1]).cummin().to_numpy()[::-1]
        return Ends(low.reshape(-1, 2), high.reshape(-1, 2), self.vague)

    @property
    def impossible(self) -> Array:
        """Mark the jobs whose dates cannot be, or leave an uncertain job no time."""
        # One whose start is uncertain needs more than the day on which another stops.
        least = np.where(self.vague[:, 0], 1.5 / 365, ROUNDING)
        no_time = self.vague.any(axis=1) & (self.high[:, 1] < self.low[:, 0] + least)
        return np.asarray(no_time | (self.low > self.high + ROUNDING).any(axis=1))


def _by_date(worker: Array, ends: Ends) -> Array:
    """Sort jobs by the time that each surely covers, and put the others between those."""
    sure = ends.high[:, 0] < ends.low[:, 1]
    key = np.where(sure, ends.high[:, 0], (ends.low[:, 1] + ends.high[:, 0]) / 2)
    if sure.any():
        # Complex numbers sort by their real part first: by worker, and then by year.
        firm = np.flatnonzero(sure)[np.argsort((worker + 1j * key)[sure])]
        at = firm[np.searchsorted((worker + 1j * key)[firm], worker + 1j * key, "right") - 1]
        start, stop = key[at], ends.low[at, 1]
        inside = ~sure & (worker[at] == worker) & (start <= key) & (key < stop)
        key = np.where(inside & (ends.low[:, 1] < start), start - ROUNDING, key)
    return order_within(worker, key)


def _in_sequence(worker: Array, ends: Ends) -> Array:
    """Order each worker's jobs as the file does, if that is possible, or else by date."""
    order = _by_date(worker, ends)
    own = np.arange(len(worker))
    for listed in (order_within(worker, -own), own):  # The latest job may come first.
        failed = np.bincount(worker, ends.take(listed).narrowed(worker).impossible) > 0
        order = np.where(failed[worker], order, listed)
    return order


def _windows(worker: Array, ends: Ends) -> tuple[Ends, Array]:
    """Narrow the dates of jobs in sequence, and number the runs of jobs that do not overlap."""
    apart = (worker[1:] != worker[:-1]) | (ends.low[:-1, 1] > ends.high[1:, 0] + ROUNDING)
    run = np.cumsum(np.append(True, apart))
    found = ends.narrowed(run)
    if (overlaps := found.impossible).any():
        run = np.cumsum(np.append(True, apart | overlaps[1:] | overlaps[:-1]))
        found = ends.narrowed(run)
    # A last day worked is whole, unless the next job can only start on it.
    whole = ~ends.vague[:, 1] & np.isfinite(ends.high[:, 1])
    low = np.column_stack([ends.low[:, 0], np.where(whole, found.high[:, 1], ends.low[:, 1])])
    return Ends(low, ends.high, ends.vague).narrowed(run), run


def _moments(worker: Array, ends: Ends) -> tuple[Array, Array]:
    """Give the start and stop of jobs in sequence, and mark those that others have moved."""
    windows, run = _windows(worker, ends)
    plain = np.where(ends.vague, (ends.low + ends.high) / 2, ends.high).ravel()
    at = np.flatnonzero(np.isfinite(plain))  # The next job's start ends one that has no end.
    low, high, vague = (part.ravel()[at] for part in windows)
    middle, width = plain[at], (ends.high - ends.low).ravel()[at]
    linked = np.diff(run[at // 2], prepend=0) == 0
    after_stop = linked & (at % 2 == 0) & (np.roll(at, 1) % 2 == 1)
    same = linked & vague & np.roll(vague, 1) & (low == np.roll(low, 1))
    same &= high == np.roll(high, 1)

    # A stop and the next start that have the same time open to them are one moment.
    pool, moment = np.cumsum(~same) - 1, np.cumsum(~(same & after_stop))
    first = np.flatnonzero(~same)
    place = moment - moment[first][pool]
    size = np.maximum.reduceat(place, first)[pool] + 1
    found = low + (high - low) * (place + 1) / (size + 1)
    agreed = (np.minimum.reduceat(middle, first) == np.maximum.reduceat(middle, first))[pool]
    stands = (size == 1) & agreed & (low + ROUNDING < middle) & (middle < high - ROUNDING)
    found = np.where(~vague | stands, middle, found)

    # A midpoint beyond its time is moved just far enough to meet the neighbouring job.
    alone = vague & (np.bincount(pool)[pool] == 1)
    before = np.minimum(np.roll(found, 1), high)
    meets = alone & after_stop & (middle < before) & (np.roll(width, 1) < width)
    found = np.where(meets, before, found)
    following = np.roll(found, -1)
    meets = np.roll(after_stop, -1) & vague & ((alone & (middle > following)) | (found > following))
    found = np.where(meets, np.maximum(following, low), found)

    # Dates of different precision may still have crossed. Each pass mends one more in a row.
    for _ in range(_PASSES):
        before = np.roll(found, 1)
        crossed = linked & (found < before + np.where(after_stop, -ROUNDING, ROUNDING))
        later = crossed & vague & (before < high - ROUNDING)
        earlier = np.roll(crossed & ~later, -1) & vague
        if not (later.any() or earlier.any()):
            break
        found = np.where(earlier, (low + np.roll(found, -1)) / 2, found)
        found = np.where(later, np.where(after_stop, before, (before + high) / 2), found)

    narrower = (high - low < width - ROUNDING) | (size > 1) & (same & after_stop)
    moved = vague & narrower & (np.abs(found - middle) > ROUNDING)
    plain[at] = found
    times = plain.reshape(-1, 2)
    return np.maximum.accumulate(times, axis=1), np.bincount(at // 2, moved) > 0


def _meeting(worker: Array, ends: Ends) -> tuple[Ends, Array]:
    """Make a job that starts in the year or month after the last one's meet it, and mark them."""
    low, high, vague = (part.copy() for part in ends)
    met = np.append(False, (worker[1:] == worker[:-1]) & (vague[1:, 0] | vague[:-1, 1]))
    met[1:] &= np.abs(low[1:, 0] - high[:-1, 1]) < ROUNDING
    at = np.flatnonzero(met)
    high[at, 0] = low[at - 1, 1] = low[at, 0]
    vague[at, 0] = vague[at - 1, 1] = False
    return Ends(low, high, vague), met


def settle(worker: Array, ends: Ends) -> tuple[Array, Array, Array]:
    """Give each job's start and stop; and mark those moved to fit, and those that meet the last.

    The jobs are in order of worker, and then as in the file. No end is an infinite stop.
    """
    times, (moved, met) = ends.high.copy(), np.zeros((2, len(worker)), dtype=bool)
    if len(some := np.flatnonzero(np.bincount(worker, ends.vague.any(axis=1))[worker])):
        some = some[_in_sequence(worker[some], ends.take(some))]
        joined, met[some] = _meeting(worker[some], ends.take(some))
        times[some], moved[some] = _moments(worker[some], joined)
    return times, moved, met
