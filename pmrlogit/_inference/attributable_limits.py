"""Limits of an attributable fraction that follow those of the effect, and so share their sign."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._likelihood.region import Region
from .._util.arrays import Array


def spread(shares: Array, inverse: Array, totals: Array) -> Array:
    """Give the standard error of each part's mean, as if its cases were drawn independently."""
    means = shares @ inverse
    return np.sqrt((shares * (inverse - means[:, None]) ** 2).sum(axis=1) / totals)


class Parts(NamedTuple):
    """Some groups of the cases, a row each, whose mean inverse relative risk is Q.

    Sampling the cases alone would give Q limits `reach` times its `spread` away, and that error has
    the `correlation` with the one that comes through the parameters.
    """

    shares: Array
    totals: Array
    means: Array
    reach: Array
    correlation: Array

    def _widened(self, inverse: Array, some: Array) -> Array:
        """Give ln Q at some parameters, moved away from its estimate by the cases' own error.

        That is taken at these parameters, where it vanishes with the effect.
        """
        shares = self.shares[some]
        logs = np.log(means := shares @ inverse)
        own = self.reach[some] * spread(shares, inverse, self.totals[some]) / means
        gap = logs - np.log(np.maximum(self.means[some], 1e-15))
        size = np.abs(gap)
        more = np.sqrt(size**2 + 2 * self.correlation[some] * size * own + own**2) - size
        # Towards no effect the move is in proportion, so that it never crosses over.
        nearer = logs * np.exp(-more / np.maximum(np.abs(logs), 1e-300))
        return np.array([np.where(side * logs < 0, nearer, logs + side * more) for side in (-1, 1)])

    def limits(self, region: Region | None, log_risks: Callable[[Array], Array]) -> Array:
        """Give each Q's lower and upper limits, in two rows."""
        size = len(self.totals)
        if region is None:
            return np.full((2, size), np.nan)

        def quantities(picked: Array) -> Callable[[Array], Array]:
            side, some = np.divmod(picked, size)
            places = side, np.arange(len(some))
            return lambda params: self._widened(np.exp(-log_risks(params)), some)[places]

        lowest, highest = region.ranges(quantities, 2 * size)
        logs = np.array([lowest[:size], highest[size:]])
        return np.asarray(np.exp(np.where(np.abs(logs) > 25, logs * np.inf, logs)))
