"""A cohort's rates within each level of a covariate, and averages over those levels."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import exprel

from .._util.arrays import Array
from .causation import excess_fraction
from .curves import Levels, Rate, log, piece


@dataclass(frozen=True, eq=False)
class Stratum:
    """One level's rates. `time` has the unexposed's and the exposed's person-time in each piece.

    `size` counts the exposed workers, and `end` is when the last of them left. A piece's
    person-time is taken to thin out within it as the exposed's survival does. It goes on after the
    end only in the level that was followed `longest`, so that any time has some weight.
    `precision` is the person-time that would give plain rates the same variance.
    """

    levels: Levels
    time: Array
    size: int
    end: float
    longest: bool
    precision: Array

    @cached_property
    def _at_risk(self) -> Array:
        """The number of the exposed at the start of each piece, as their person-time has it."""
        widths = np.diff(self.levels.breaks, append=self.end)
        return np.asarray(self.time[1] / (widths * exprel(-self.levels.rate(-1).rates * widths)))

    def time_between(self, low: Array, high: Array) -> Array:
        """Give the exposed's person-time between each pair of times, with a column a piece."""
        breaks, rates = self.levels.breaks, self.levels.rate(-1).rates
        high = np.minimum(high, np.where((low >= self.end) & self.longest, low + 100, self.end))
        first, last = (
            np.clip(ends[:, None] - breaks, 0, np.diff(breaks, append=np.inf))
            for ends in (low, high)
        )
        spans = np.maximum(last - first, 0.0)
        return np.asarray(self._at_risk * np.exp(-rates * first) * spans * exprel(-rates * spans))

    def log_size(self, low: Array, high: Array) -> Array:
        """Give the log of how many exposed, followed from the start, would have the cases seen.

        With no case it is as many as would have the person-time.
        """
        breaks, weight = self.levels.breaks, self.levels.disease[-1] + 1e-200
        dying = self.levels.rate(-1).weighted(Rate(breaks, weight))
        each = dying.log_integral(since_start(self.levels, low), high)
        return log(self.time_between(low, high) @ weight) - np.where(each > -np.inf, each, 0.0)

    def time_at(self, t: Array) -> Array:
        """Give the exposed at risk at each time, in the column of its piece."""
        breaks, rates = self.levels.breaks, self.levels.rate(-1).rates
        own = piece(breaks, t)[:, None] == np.arange(len(breaks))
        own &= (t[:, None] <= self.end) | self.longest
        return np.asarray(own * self._at_risk * np.exp(-rates * np.maximum(t[:, None] - breaks, 0)))


def deaths_at(t: Array, cause: str = "disease") -> Callable[[Stratum], Array]:
    """Weigh levels by their exposed deaths at some times."""
    return lambda stratum: stratum.time_at(t) @ stratum.levels.rate(-1, cause).rates


def deaths_between(low: Array, high: Array, cause: str = "disease") -> Callable[[Stratum], Array]:
    """Weigh levels by their exposed deaths between some times."""
    return lambda stratum: stratum.time_between(low, high) @ stratum.levels.rate(-1, cause).rates


def workers(stratum: Stratum) -> Array:
    """Weigh a level by its exposed workers."""
    return np.array([float(stratum.size)])


def since_start(levels: Levels, t: Array) -> Array:
    """Move times up to a level's start, before which it has no weight."""
    return np.maximum(t, levels.breaks[0])


def average(
    strata: list[Stratum], compute: Callable[[Levels], Any], weigh: Callable[[Stratum], Array]
) -> Any:
    """Average rows of figures, whose weights repeat if they are fewer; NaN if they have none."""
    found = [compute(stratum.levels) for stratum in strata]
    values = np.array(found, dtype=float).reshape(len(found), len(np.atleast_1d(found[0])), -1)
    weights = np.array([np.resize(weigh(own), (values.shape[1], 1)) for own in strata])
    with np.errstate(invalid="ignore"):
        means = (np.where(weights > 0, values, 0.0) * weights).sum(axis=0) / weights.sum(axis=0)
    if isinstance(found[0], pd.DataFrame):
        return pd.DataFrame(means, found[0].index, found[0].columns)
    return means.reshape(np.shape(found[0]))


def assigned_share(strata: list[Stratum], low: Array, high: Array | None) -> Array:
    """Give (SMR - 1) / SMR over all levels, between two times or at `low`.

    It is floored only in total: noise would lift a mean of the levels' own floored shares.
    """

    def log_cases(own: Stratum) -> Array:
        if high is None:
            return log(own.levels.disease @ own.time_at(low).T)
        total, start = own.levels.rate(-1), since_start(own.levels, low)
        dying = (total.weighted(own.levels.rate(level, "disease")) for level in (0, -1))
        return np.array([part.log_integral(start, high) for part in dying]) + own.log_size(
            low, high
        )

    return np.maximum(excess_fraction(np.logaddexp.reduce(list(map(log_cases, strata)))), 0.0)
