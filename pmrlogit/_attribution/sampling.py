"""Confidence limits for what is computed from a cohort's own rates.

The bootstrap gives every death an exponential weight, so a piece's count is drawn from a gamma
distribution. A bound sums the parts where the exposed have more cases and ignores the others, so
noise lifts it and its percentiles would miss. Its error, though, is at most the sum of the parts'
own positive errors, and the lower limit takes a quantile of that sum from the estimate.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import exprel

from .._util.arrays import Array
from .._util.messages import progress
from .bounds import Query
from .curves import Levels, piece
from .strata import Stratum

_CELLS = 24  # Into which an interval is cut, as two densities may cross inside a piece.
_GONE = 14.0  # A cumulative rate after which too few are left to matter.
_SURE = 0.001  # A part whose draws cross 0 less often than this is taken to have its sign.


class _Cells(NamedTuple):
    """Parts of an interval in one level, and the exposed's person-time by which that is weighed."""

    start: Array
    width: Array
    time: Array


def _cells(stratum: Stratum, low: float, high: float | None) -> _Cells:
    """Cut an interval where the exposed's survival falls by equal steps; None is a moment."""
    levels, total = stratum.levels, stratum.levels.rate(-1)
    first = np.array([max(low, levels.breaks[0])])
    if high is None:
        return _Cells(first, np.zeros(1), stratum.time_at(np.array([low]))[0])
    time = stratum.time_between(np.array([low]), np.array([high]))[0]
    passed, reached = total.cumulative(np.append(first, max(first[0], high)))
    dying = -np.expm1(-min(reached - passed, _GONE))
    steps = total.inverse(passed - np.log1p(-dying * np.linspace(0, 1, _CELLS + 1)))
    edges = np.concatenate([steps, levels.breaks, [high]]).clip(first, max(first[0], high))
    edges = np.union1d(first, edges[np.isfinite(edges)])
    edges = edges if len(edges) > 1 else first.repeat(2)
    return _Cells(edges[:-1], np.diff(edges), time)


def _cumulative(rates: Array, breaks: Array, t: Array) -> Array:
    spent = np.clip(t - breaks[:, None], 0, np.diff(breaks, append=np.inf)[:, None])
    return np.asarray(rates @ spent)


class _Parts:
    """One level's cells under each draw of its rates, of which the first is the estimate."""

    def __init__(self, stratum: Stratum, rates: Array, cells: _Cells, independent: bool) -> None:
        breaks, total = stratum.levels.breaks, rates.sum(axis=2)
        self.time, self.at, self.disease = cells.time, piece(breaks, cells.start), rates[:, :, 0]
        gone = _cumulative(total[:, 1], breaks, cells.start)
        self.alive = np.exp(gone[:, :1] - gone)
        if cells.width.any():
            self.alive *= cells.width * exprel(-total[:, 1, self.at] * cells.width)
        compared = self.disease if independent else total
        gap = _cumulative(compared[:, 1] - compared[:, 0], breaks, cells.start + cells.width / 2)
        self.behind = np.exp(np.clip(gap, 0, 300))
        # What one more death in each piece would do to each group's cases in these cells.
        share = np.bincount(self.at, self.alive[0], len(breaks)) / self.alive[0].sum()
        self.leverage, self.per_death = (
            share * cells.time.sum() / stratum.precision,
            1 / stratum.precision,
        )

    def figures(self, more: Array) -> tuple[Array, Array, Array]:
        """Give the exposed's cases; and in each cell, the least caused and the excess ones."""
        rates = self.disease + more * self.leverage * self.per_death
        unexposed, exposed = rates[:, 0, self.at], rates[:, 1, self.at]
        cases = rates[:, 1] @ self.time
        # A level with no exposed case is scaled by its person-time.
        scale = (cases + 1e-200 * self.time.sum()) / (self.alive * (exposed + 1e-200)).sum(axis=1)
        alive = self.alive * scale[:, None]
        return cases, alive * (exposed - unexposed * self.behind), alive * (exposed - unexposed)


def _lower_error(parts: Array, alpha: float) -> float:
    """Give how far a sum of positive parts may be above the truth; row 0 is the estimate."""
    estimate, draws = parts[0], parts[1:]
    # Each part is put as near to 0 as the data allow, which is where noise lifts it most.
    worst = np.clip(0, *np.quantile(draws, [_SURE, 1 - _SURE], axis=0))
    errors = (np.maximum(worst + estimate - draws, 0) - np.maximum(worst, 0)).sum(axis=1)
    return float(np.quantile(errors, 1 - alpha / 2, method="weibull"))


def _upper_error(parts: Array, alpha: float) -> float:
    sums = np.maximum(parts, 0).sum(axis=1)
    return float(np.quantile(sums[1:], 1 - alpha / 2, method="weibull") - sums[0])


@dataclass(frozen=True, eq=False)
class Cohort:
    """The levels behind a contrast, by their labels, and the means to draw their rates again."""

    strata: dict[Any, Stratum]
    nrep: int
    seed: int

    def _draw(self, stratum: Stratum, number: int, least: float = 0.0) -> Array:
        """Give rates by draw, group, cause and piece; the first draw is the estimate."""
        rates = np.stack([stratum.levels.disease, stratum.levels.other], 1)
        time = stratum.precision[:, None]
        deaths = np.maximum(rates * time, [[least], [0.0]])
        drawn = np.random.default_rng([self.seed, number]).gamma(
            deaths, size=(self.nrep, *deaths.shape)
        )
        return np.concatenate([[rates], drawn / time])

    @cached_property
    def _rates(self) -> list[Array]:
        return [self._draw(stratum, k) for k, stratum in enumerate(self.strata.values(), 1)]

    @cached_property
    def _one_more(self) -> Array:
        """The weight of one further death, with which the limits of a single piece are exact."""
        return np.append(0.0, np.random.default_rng([self.seed, 0]).exponential(size=self.nrep))

    def bounds_limits(self, table: Array, query: Query, alpha: float) -> Array:
        """Give the lower and the upper limits of a table of bounds."""
        found = np.full((2, *table.shape), np.nan)
        known, affected = np.flatnonzero(~np.isnan(table[:, 0])), self._affected_from(alpha)
        for at in progress("Confidence limits", " times", known):
            times = query.low[at], None if query.high is None else query.high[at]
            found[:, at] = self._limits(table[at], times, affected, alpha, *query[2:])
        return np.array([found[0].clip(0, table), found[1].clip(table, 1)])

    def noise(self, table: Array, query: Query, alpha: float) -> list[str]:
        """Say if a lower bound, among a few tried, is no more than noise could have made it."""
        some = np.flatnonzero(table[:, 0] > 0.01)
        some = some[:: len(some) // 10 + 1]
        lost = self.bounds_limits(table[some], query.take(some), alpha)[0, :, 0] == 0
        highest = table[some, 0][lost].max(initial=0)
        text = (
            f"Sampling noise alone could give a lower bound of {highest:.2f}: its confidence "
            "interval reaches 0. Report it only with its limits."
        )
        return [text] * bool(lost.any())

    def _limits(
        self,
        bounds: Array,
        times: tuple[float, float | None],
        affected: list[float],
        alpha: float,
        independent: bool,
        effect: str | None,
    ) -> Array:
        levels = zip(self.strata.values(), self._rates, strict=True)
        parts = [_Parts(own, rates, _cells(own, *times), independent) for own, rates in levels]
        limits = []
        # The further death is among the unexposed for a lower limit, and otherwise the exposed.
        for group, error in enumerate((_lower_error, _upper_error)):
            more = self._one_more[:, None, None] * (np.arange(2) == group)[:, None]
            more /= sum(part.leverage[group].sum() for part in parts)
            cases, least, expected = zip(*(part.figures(more) for part in parts), strict=True)
            share = [np.hstack(expected).sum(axis=1, keepdims=True)]
            lower = expected if effect in ("additive", "superadditive") else least
            upper = expected if effect in ("additive", "subadditive") else []
            total = np.sum(cases, axis=0)[:, None]
            errors = [error(np.hstack(own) / total, alpha) for own in (lower, share, upper) if own]
            limits.append(bounds + (2 * group - 1) * np.array([*errors, 1.0][:3]))
        if not upper:
            surely = self._surely_affected(parts, affected, limits[0][1] > 0)
            limits[0][2], limits[1][2] = max(*limits[0][:2], surely), 1.0
        return np.array(limits)

    def _affected_from(self, alpha: float) -> list[float]:
        """Give the time in each level from which the data show that exposure has had an effect."""
        level, found = alpha / 2 / sum(len(s.levels.breaks) for s in self.strata.values()), []
        for stratum, rates in zip(self.strata.values(), self._rates, strict=True):
            unexposed, exposed = stratum.precision
            excess = np.cumsum((rates[:, 1, 0] - rates[:, 0, 0]) * exposed, axis=1)
            excess -= np.outer(self._one_more, np.maximum.accumulate(exposed / unexposed))
            shown = np.quantile(excess[1:], level, axis=0, method="lower") > 0
            found.append(stratum.levels.breaks[shown].min(initial=np.inf))
        return found

    def _surely_affected(self, parts: list[_Parts], affected: list[float], raised: bool) -> float:
        """Give the share of the cases that come after those times."""
        totals, one_piece = np.zeros(2), len(self.strata) == 1
        for stratum, part, start in zip(self.strata.values(), parts, affected, strict=True):
            cases = part.time * stratum.levels.disease[-1]
            totals += cases @ (stratum.levels.breaks >= start), cases.sum()
            one_piece &= np.count_nonzero(cases) == 1
        return 1.0 if one_piece and raised else float(totals[0] / totals[1])

    def percentiles(
        self, estimate: Any, compute: Callable[[Cohort], Any], alpha: float
    ) -> tuple[Array, Array]:
        """Give percentile limits of any figures. A piece without cases is drawn with half a one."""
        drawn = [self._draw(stratum, k, 0.5) for k, stratum in enumerate(self.strata.values(), 1)]

        def again(number: int) -> Cohort:
            strata = {
                label: replace(own, levels=Levels(own.levels.breaks, *rates[number].swapaxes(0, 1)))
                for (label, own), rates in zip(self.strata.items(), drawn, strict=True)
            }
            return replace(self, strata=strata)

        numbers = progress("Bootstrap", " draws", range(1, self.nrep + 1))
        found = np.array([compute(again(number)) for number in numbers], dtype=float)
        lower, upper = np.quantile(found, [alpha / 2, 1 - alpha / 2], 0, method="weibull")
        return np.minimum(lower, np.asarray(estimate)), np.maximum(upper, np.asarray(estimate))
