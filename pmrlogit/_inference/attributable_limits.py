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

    Sampling the cases alone would give Q limits `reach` times its `spread` away.
    """

    shares: Array
    totals: Array
    reach: Array

    def _widened(self, inverse: Array, some: Array) -> Array:
        """Give ln Q at some parameters, less and plus the cases' own error, in two rows.

        That error vanishes with the effect. It adds to the parameters' in full, because cases who
        by chance had high doses raise the estimate too.
        """
        shares = self.shares[some]
        means, logs = shares @ inverse, np.log1p((shares @ (inverse - 1)).clip(-1))  # 0 stays 0.
        own = self.reach[some] * spread(shares, inverse - 1, self.totals[some]) / means
        # Past half-way to no effect the move slows down, so that it never crosses over.
        share = own / np.maximum(np.abs(logs), 1e-300)
        nearer = logs * np.where(share < 0.5, 1 - share, 0.25 / np.maximum(share, 0.5))
        return np.array([np.where(side * logs < 0, nearer, logs + side * own) for side in (-1, 1)])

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
