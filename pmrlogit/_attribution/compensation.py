"""Three ways of paying for a death, under each pair of mechanisms."""

from __future__ import annotations

from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from .._util.arrays import Array
from .curves import Levels, Rate
from .life_lost import MECHANISMS, LifeLost, causation_under, last_death
from .strata import since_start

SCHEMES = ["proportional", "all_or_nothing", "years_lost"]
PAIRS = list(product(MECHANISMS, repeat=2))


def cause_first(levels: Levels, cause: str, disease: str, other: str) -> tuple[Levels, str, str]:
    """Put the cause of death first, as the formulas are written for the disease."""
    if cause == "disease":
        return levels, disease, other
    return Levels(levels.breaks, levels.other, levels.disease), other, disease


def all_or_nothing(probability: Array) -> Array:
    """Pay if more likely than not, which a relative risk of exactly 2 is not."""
    return 1.0 * (probability > 0.5 + 1e-12)


def by_age(levels: Levels, times: Array, cause: str, horizon: float, quality: Any) -> pd.DataFrame:
    """Give the award for one death at each time."""
    parts, t = {}, since_start(levels, times)
    for pair in PAIRS:
        ordered, own, competing = cause_first(levels, cause, *pair)
        probability = causation_under(ordered, t, own)
        years = LifeLost(ordered, own, competing, horizon, quality, t.max(initial=levels.breaks[0]))
        awards = np.column_stack([probability, all_or_nothing(probability), years(t)])
        parts[pair] = pd.DataFrame(awards, times, SCHEMES)
    return pd.concat(parts, names=["disease", "other", "t"])


def _total_awards(levels: Levels, own: str, end: float) -> list[float]:
    """Give the totals of the two schemes that rest on the probability of causation."""
    excess = levels.excess("disease")
    with np.errstate(all="ignore"):
        steps = -excess.at_breaks / excess.rates
    inside = (steps > 0) & (steps < np.diff(levels.breaks, append=np.inf))
    breaks = np.union1d(levels.breaks, (levels.breaks + steps)[inside])
    probability = causation_under(levels, breaks + np.diff(breaks, append=breaks[-1] + 2) / 2, own)
    rate, total = levels.rate(-1, "disease")(breaks), levels.rate(-1)
    awards = (probability, all_or_nothing(probability))
    return [total.weighted(Rate(breaks, rate * award)).integral(end) for award in awards]


def in_total(levels: Levels, horizon: float, quality: Any) -> pd.DataFrame:
    """Give the deaths and awards for each exposed person."""
    rows, end = {}, last_death(levels, horizon)
    for pair in PAIRS:
        for cause in ("disease", "other"):
            ordered, own, competing = cause_first(levels, cause, *pair)
            years = LifeLost(ordered, own, competing, horizon, quality, end).total(end)
            deaths = ordered.deaths().integral(end)
            rows[(*pair, cause)] = np.array([deaths, *_total_awards(ordered, own, end), years])
        rows[(*pair, "all")] = rows[(*pair, "disease")] + rows[(*pair, "other")]
    index = pd.MultiIndex.from_tuples(rows, names=["disease", "other", "cause"])
    return pd.DataFrame(list(rows.values()), index, ["deaths", *SCHEMES])
