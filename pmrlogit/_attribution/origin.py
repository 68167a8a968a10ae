"""What a contrast keeps of the fit that it came from: assumptions, and sampling error."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .._types import Array
from .curves import Levels


class Alternatives(NamedTuple):
    """Other rate ratios that the data allow, a row each: a confidence set, or else draws."""

    ratios: Array
    drawn: bool


@dataclass(frozen=True, eq=False)
class Origin:
    """`alternatives` takes alpha, and `method` says how its limits are found."""

    alternatives: Callable[[float], Alternatives]
    method: str
    baseline_smr: float
    assumptions: list[str]

    def limits(
        self, levels: Levels, compute: Callable[[Levels], Any], alpha: float
    ) -> tuple[Array, Array]:
        """Carry the fit's sampling error through any function of the rates."""
        ratios, drawn = self.alternatives(alpha)
        if np.isnan(ratios).any():
            unknown = np.full_like(np.asarray(compute(levels), dtype=float), np.nan)
            return unknown, unknown
        base = levels.disease[0]
        values = [compute(replace(levels, disease=np.array([base, base * r]))) for r in ratios]
        lower, upper = np.quantile(values, [alpha / 2, 1 - alpha / 2] if drawn else [0, 1], axis=0)
        return lower, upper
