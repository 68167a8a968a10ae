"""What a contrast keeps of the fit that it came from: assumptions, and sampling error."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._likelihood.region import Region
from .._util.arrays import Array
from .curves import Levels

_KEPT = 40


@dataclass(frozen=True, eq=False)
class Origin:
    """`region` gives the confidence region for an alpha, and `levels` the rates at a point of it.

    `method` says which region that is, and `caption` is the shortest form of the assumptions.
    """

    region: Callable[[float], Region | None]
    levels: Callable[[Array], Levels]
    method: str
    caption: str
    assumptions: list[str]
    _regions: dict[float, Region | None] = field(default_factory=dict)
    _known: dict[bytes, Levels] = field(default_factory=dict)

    def _levels_at(self, point: Array) -> Levels:
        """Give the rates at a point; every quantity's search begins at the same few."""
        if (key := point.tobytes()) in self._known:
            return self._known[key]
        levels = self.levels(point)
        if len(self._known) < _KEPT:
            self._known[key] = levels
        return levels

    def confidence_limits(
        self, estimate: Any, compute: Callable[[Levels], Any], alpha: float
    ) -> tuple[Array, Array]:
        """Carry the fit's sampling error through any function of the rates."""
        estimate = np.asarray(estimate, dtype=float)
        if alpha not in self._regions:
            self._regions[alpha] = self.region(alpha)
        lower, upper = np.full((2, *estimate.shape), np.nan)
        known, region = np.isfinite(estimate), self._regions[alpha]
        if region is None or not known.any():
            return lower, upper

        def values(point: Array) -> Array:
            found = np.asarray(compute(self._levels_at(point)), dtype=float)
            return np.where(np.isfinite(found), found, estimate)[known]

        lower[known], upper[known] = region.ranges(
            lambda picked: lambda point: values(point)[picked], int(known.sum())
        )
        return np.minimum(lower, estimate) + 0.0, np.maximum(upper, estimate)
