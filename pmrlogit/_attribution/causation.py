"""Excess fractions, and bounds on the etiologic fraction and the probability of causation.

Equations are those of Robins & Greenland's papers on etiologic fractions (EF) and on the
probability of causation (PC).
"""

from __future__ import annotations

import numpy as np

from .._util.arrays import Array
from .curves import Decay, Levels, Rate, log, piece, ratio

KINDS = ("unconditional", "conditional", "semi-conditional")
EFFECTS = (None, "additive", "superadditive", "subadditive")


def log_cases(levels: Levels, low: Array, high: Array, kind: str) -> Array:
    """Give the unexposed's and the exposed's log cases of EF 8, 13, 16 or 17, in two rows."""

    def density(level: int) -> Decay:
        other = {"unconditional": levels.other[level], "semi-conditional": levels.other[0]}
        total = Rate(levels.breaks, levels.disease[level] + other.get(kind, 0.0))
        return total.weighted(levels.rate(level, "disease"))

    return np.array([density(level).log_integral(low, high) for level in (0, -1)])


def excess_fraction(logs: Array) -> Array:
    """Give the excess fraction from those; NaN where the exposed have no cases."""
    with np.errstate(over="ignore"):
        return np.asarray(1 - np.exp(logs[0] - np.where(logs[1] > -np.inf, logs[1], np.nan)))


def rate_fraction(levels: Levels) -> Array:
    """Give (R - 1) / R in each piece, or 0 where the disease rate is not raised."""
    exposed = levels.disease[-1]
    return np.maximum(exposed - levels.disease[0], 0.0) / np.where(exposed > 0, exposed, 1.0)


def _compared(independent: bool) -> str:
    return "disease" if independent else "all"


def _lines(levels: Levels, independent: bool, t: Array) -> tuple[Array, Array, Array]:
    """Give, for each lower level, its log rate ratio, its log survival ratio and that's slope.

    Their sum is the log of its density over the exposed's (PC 3, 4 and 6).
    """
    at = piece(levels.breaks, t)
    exposed = levels.disease[-1, at]
    rates = log(levels.disease[:-1, at] / np.where(exposed > 0, exposed, 1.0))
    gaps = [levels.excess(_compared(independent), level) for level in range(len(rates))]
    return rates, np.array([gap.cumulative(t) for gap in gaps]), np.array([gap(t) for gap in gaps])


def _log_ratios(rates: Array, gaps: Array) -> Array:
    # Where the exposed survive better, the formula would credit exposure with cases for that.
    return np.vstack([np.zeros(rates.shape[1]), rates + np.maximum(gaps, 0.0)])


def _crossings(levels: Levels, independent: bool) -> Array:
    """Add to the breaks every time at which the least density can change."""
    rates, gaps, slopes = _lines(levels, independent, levels.breaks)
    flat = np.zeros((len(rates) + 1, len(levels.breaks)))
    heights, slopes = np.vstack([flat[:1], rates, rates + gaps]), np.vstack([flat, slopes])
    with np.errstate(all="ignore"):
        steps = (heights[:, None] - heights) / (slopes - slopes[:, None])
    inside = (steps > 0) & (steps < np.diff(levels.breaks, append=np.inf))
    return np.union1d(levels.breaks, (levels.breaks + steps)[inside])


def _not_caused(levels: Levels, independent: bool) -> Decay:
    """Give the greatest density of exposed cases that exposure need not have caused."""
    breaks = _crossings(levels, independent)
    inside = breaks + np.diff(breaks, append=breaks[-1] + 2 + abs(breaks[-1])) / 2
    rates, gaps, slopes = _lines(levels, independent, inside)
    least = _log_ratios(rates, gaps).argmin(axis=0), np.arange(len(breaks))
    rising = np.vstack([np.zeros(len(breaks)), slopes * (gaps > 0)])[least]
    start = _log_ratios(*_lines(levels, independent, breaks)[:2])[least]
    total = levels.rate(-1)
    start += log(levels.rate(-1, "disease")(breaks)) - total.cumulative(breaks)
    return Decay(breaks, start, np.maximum(total(breaks) - rising, 0.0))


def _affected(levels: Levels, independent: bool, t: Array, harm: bool) -> Array:
    """Mark the times at which exposure can have caused a case.

    It cannot where the groups have the same survival and the same rates: before the rates first
    differ, and after the survival curves rejoin. With `harm`, protection counts as no effect.
    """
    gap, excess = levels.excess(_compared(independent)), levels.excess("disease")
    size = Rate(levels.breaks, np.abs(gap.rates)).cumulative(t)
    ahead = gap.cumulative(t)
    signs = np.array([np.where(np.abs(ahead) > 1e-12 * size, ahead, 0.0), gap(t), excess(t)])
    return np.asarray((signs > 0 if harm else signs != 0).any(axis=0))


def _declared(lower: Array, share: Array, upper: Array, effect: str | None) -> tuple[Array, Array]:
    """Narrow the bounds by PC Theorems 3, 4, 6 and 7."""
    if effect in ("additive", "subadditive"):
        upper = share
    if effect in ("additive", "superadditive"):
        lower = share
    return np.minimum(lower, upper), upper


def at_time(
    levels: Levels, t: Array, independent: bool, effect: str | None, harm: bool = False
) -> Array:
    """Give the lower bound, assigned share and upper bound for a case at each time, in columns."""
    at = piece(levels.breaks, t)
    lower = 1 - np.exp(_log_ratios(*_lines(levels, independent, t)[:2]).min(axis=0))
    share, upper = rate_fraction(levels)[at], 1.0 * _affected(levels, independent, t, harm)
    bounds = _declared(lower, share, upper, effect)
    return _table(*bounds, share, levels.disease[-1, at] > 0, levels)


def over_interval(
    levels: Levels,
    low: Array,
    high: Array,
    independent: bool,
    effect: str | None,
    harm: bool = False,
) -> Array:
    """Give the same three, averaged over the cases between two times."""
    cases, total = levels.deaths(), levels.rate(-1)
    expected = total.weighted(levels.rate(0, "disease"))
    raised = total.weighted(Rate(levels.breaks, rate_fraction(levels) * levels.disease[-1]))
    reached = _affected(levels, independent, levels.breaks, harm)
    affected = total.weighted(Rate(levels.breaks, levels.disease[-1] * reached))
    lower = 1 - ratio(_not_caused(levels, independent), cases, low, high)
    upper = ratio(affected, cases, low, high)
    bounds = _declared(lower, ratio(raised, cases, low, high), upper, effect)
    share = 1 - ratio(expected, cases, low, high)
    return _table(*bounds, share, ~np.isnan(share), levels)


def _table(lower: Array, upper: Array, share: Array, possible: Array, levels: Levels) -> Array:
    if len(levels.disease) == 2:  # Then only rounding can put them out of order.
        lower = np.where(np.abs(lower - share) < 1e-13, share, lower)
    upper = np.where(np.abs(upper - share) < 1e-13, share, upper)
    table = np.clip(np.column_stack([lower, share, upper]), 0.0, 1.0)
    return np.where(possible[:, None], table, np.nan)
