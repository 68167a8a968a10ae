"""Bounds and years lost for many deaths from the disease at once, each with its own hazards."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._util.arrays import Array
from .life_lost import ADDITIVE


def _times(rates: Array, widths: Array) -> Array:
    """Multiply rates by widths, of which the last may be infinite."""
    return np.asarray(rates * np.where(rates == 0, 0.0, widths))


@dataclass(frozen=True, eq=False)
class Lives:
    """A row a person, and a column a piece between two `edges`, which may have no width.

    `disease` and `other` have the rates unexposed and exposed. Each person died at `death`, with
    the log relative risk `log_risk`, and a year in each piece has the weight `quality`.
    """

    edges: Array
    disease: Array
    other: Array
    quality: Array
    death: Array
    log_risk: Array

    def _widths(self, low: Array, high: Array) -> Array:
        """Give the part of each piece that lies between two times."""
        first = np.maximum(self.edges[:, :-1], low[:, None])
        last = np.minimum(self.edges[:, 1:], high[:, None])
        return np.subtract(last, first, out=np.zeros(first.shape), where=last > first)

    @cached_property
    def _lived(self) -> Array:
        return self._widths(self.edges[:, 0], self.death)

    def _ahead(self, rates: Array) -> Array:
        """Give how far the exposed's cumulative rate is ahead at death; 0 if only by rounding."""
        excess = (rates[1] - rates[0]) * self._lived
        return np.where(np.abs(excess.sum(1)) > 1e-12 * np.abs(excess).sum(1), excess.sum(1), 0.0)

    def gap(self, independent: bool) -> Array:
        """Give the log of the unexposed's survival over the exposed's, at death."""
        return self._ahead(self.disease if independent else self.disease + self.other)

    def bounds(self, independent: bool) -> Array:
        """Give the lower bound, assigned share and upper bound in columns, as `at_time` does."""
        gap = self.gap(independent)
        logs = np.column_stack([self.log_risk - np.maximum(gap, 0.0), self.log_risk])
        upper = 1.0 * ((gap != 0) | (self.log_risk != 0))
        return np.column_stack([0.0 - np.expm1(-np.maximum(logs, 0.0)), upper])

    def causation(self, mechanism: str) -> Array:
        """Give the probability of causation under a mechanism, as `causation_under` does."""
        if mechanism == ADDITIVE:
            return np.asarray(0.0 - np.expm1(-np.maximum(self.log_risk, 0.0)))
        ahead = self._ahead(self.disease)
        return 1.0 * ((ahead > 0) | ((ahead == 0) & (self.log_risk > 0)))

    def _unexposed_time(self, rates: Array) -> Array:
        """Give G: when the unexposed's survival from a cause falls to the exposed's at death."""
        level, rows = (rates[1] * self._lived).sum(axis=1), np.arange(len(self.death))
        steps = rates[0, :, :-1] * np.diff(self.edges[:, :-1])
        reached = np.column_stack([np.zeros(len(rows)), np.cumsum(steps, axis=1)])
        at = (reached <= level[:, None]).sum(axis=1) - 1
        rate = rates[0, rows, at]
        time = self.edges[rows, at] + (level - reached[rows, at]) / np.where(rate > 0, rate, 1.0)
        return np.maximum(np.where(rate > 0, time, np.inf), self.death)

    def _years(self, rates: Array, low: Array, high: Array) -> tuple[Array, Array]:
        """Give the weighted years lived from `low` to `high` at some rates, and the survival."""
        widths = self._widths(low, high)
        steps = _times(rates, widths)
        passed = np.cumsum(np.column_stack([np.zeros(len(low)), steps]), axis=1)
        within = np.where(rates > 0, -np.expm1(-steps) / np.where(rates > 0, rates, 1.0), widths)
        alive = np.exp(-passed)
        return _times(self.quality * alive[:, :-1], within).sum(axis=1), alive[:, -1]

    def years_lost(self, own: str, competing: str, horizon: float) -> Array:
        """Give the years lost under a pair of mechanisms, as `LifeLost` does."""
        probability = self.causation(own)
        end = np.where(probability > 0, np.maximum(horizon, self.death), self.death)
        if own != ADDITIVE:
            end = np.minimum(end, self._unexposed_time(self.disease))
        spared = self.death if competing == ADDITIVE else self._unexposed_time(self.other)
        spared, first = np.minimum(spared, end), self.disease[0] * (own == ADDITIVE)
        before, alive = self._years(first, self.death, spared)
        after = self._years(first + self.other[0], spared, end)[0]
        return np.asarray(probability * (before + _times(alive, after)))
