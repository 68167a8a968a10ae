"""One death's figures under other assumptions about the level of the rates."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._util.inputs import vector
from .bounds import NAMES, Query
from .curves import Levels
from .life_lost import MECHANISMS, LifeLost


def smr_table(
    levels: Levels,
    query: Query,
    assumed: Sequence[float],
    tried: dict[str, Any],
    other: str,
    horizon: float,
    quality: Any,
) -> pd.DataFrame:
    """Give the figures at each pair of SMRs `tried`; `levels` have those `assumed`."""
    values = [vector(given, name, least=0) for name, given in tried.items()]
    if not all(len(own) and own.all() for own in values):
        raise ValueError("baseline_smr and other_smr each need one or more values above 0.")
    index, t, lines = pd.MultiIndex.from_product(values, names=list(tried)), query.low, []
    for disease, rest in np.array(index.tolist()) / assumed:
        own = Levels(levels.breaks, disease * levels.disease, rest * levels.other)
        years = [LifeLost(own, how, other, horizon, quality, t[0])(t) for how in MECHANISMS]
        lines.append(np.append(query.compute(own), years))
    return pd.DataFrame(lines, index, [*NAMES, "years_additive", "years_rank_preserving"])
