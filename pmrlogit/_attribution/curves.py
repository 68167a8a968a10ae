"""Piecewise-constant rates, and integrals of the survival curves that they give."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial.legendre import leggauss

from .._util.arrays import Array

NEGLIGIBLE = 40.0  # A cumulative rate after which nobody is left, to rounding.
_NODES, _WEIGHTS = leggauss(24)


def log(values: Array) -> Array:
    """Take logarithms; that of zero is -inf."""
    with np.errstate(divide="ignore"):
        return np.log(values)


def piece(breaks: Array, t: Array) -> Array:
    """Number the piece that holds each time."""
    return breaks.searchsorted(t, "right") - 1


@dataclass(frozen=True, eq=False)
class Rate:
    """A rate that is constant from each break to the next."""

    breaks: Array
    rates: Array

    @cached_property
    def at_breaks(self) -> Array:
        found = np.zeros(len(self.breaks))
        (self.rates[:-1] * (self.breaks[1:] - self.breaks[:-1])).cumsum(out=found[1:])
        return found

    def __call__(self, t: Array) -> Array:
        return self.rates[piece(self.breaks, t)]

    def cumulative(self, t: Array) -> Array:
        at = piece(self.breaks, t)
        rate = self.rates[at]
        return self.at_breaks[at] + rate * np.where(rate == 0, 0.0, t - self.breaks[at])

    def inverse(self, level: Array) -> Array:
        """Give the last time at which the cumulative rate is at most `level`."""
        at = piece(self.at_breaks, level)
        rate = self.rates[at]
        time = self.breaks[at] + (level - self.at_breaks[at]) / np.where(rate > 0, rate, 1.0)
        return np.where(rate > 0, time, np.inf)

    def weighted(self, weight: Rate, smooth: Callable[[Array], Array] | None = None) -> Decay:
        """Give the survival curve times a step function and, perhaps, a smooth one."""
        if len(weight.breaks) == 1 and weight.breaks[0] == self.breaks[0]:
            return Decay(self.breaks, log(weight.rates) - self.at_breaks, self.rates, smooth)
        breaks = np.union1d(self.breaks, weight.breaks)
        return Decay(breaks, log(weight(breaks)) - self.cumulative(breaks), self(breaks), smooth)


@dataclass(frozen=True, eq=False)
class Levels:
    """Rates on common breaks; a row a level of exposure, from the unexposed to the exposed."""

    breaks: Array
    disease: Array
    other: Array

    def rate(self, level: int, cause: str = "all") -> Rate:
        if cause == "all":
            return Rate(self.breaks, self.disease[level] + self.other[level])
        return Rate(self.breaks, (self.disease if cause == "disease" else self.other)[level])

    def excess(self, cause: str = "all", level: int = 0) -> Rate:
        """Give the exposed's rate less a lower level's."""
        return Rate(self.breaks, self.rate(-1, cause).rates - self.rate(level, cause).rates)

    def deaths(self) -> Decay:
        """Give the density of the exposed's deaths from the disease."""
        return self.rate(-1).weighted(self.rate(-1, "disease"))


@dataclass(frozen=True, eq=False)
class Decay:
    """A function that falls exponentially within each piece, times `smooth` if that is given.

    It is kept in logarithms, so that ratios are right at ages that hardly anyone reaches.
    """

    breaks: Array
    log_start: Array
    slope: Array
    smooth: Callable[[Array], Array] | None = None

    def __call__(self, t: Array) -> Array:
        return np.exp(self._log_value(piece(self.breaks, t), t))

    def _log_value(self, at: Array, t: Array) -> Array:
        return self.log_start[at] - self.slope[at] * (t - self.breaks[at])

    def _within(self, at: Array, low: Array, high: Array) -> Array:
        """Give the log integral over part of one piece."""
        start, slope = self._log_value(at, low), self.slope[at]
        width, falling = np.where(start > -np.inf, high - low, 0.0), slope > 0
        steep = np.where(falling, slope, 1.0)
        if self.smooth is None:
            return start + log(np.where(falling, -np.expm1(-steep * width) / steep, width))
        width = np.where(falling, np.minimum(width, NEGLIGIBLE / steep), width)
        some, area = width > 0, np.zeros(len(width))
        steps = width[some, None] * (_NODES + 1) / 2
        heights = self.smooth((low[some, None] + steps).ravel()).reshape(steps.shape)
        area[some] = (heights * np.exp(-slope[some, None] * steps)) @ _WEIGHTS * width[some] / 2
        return start + log(area)

    @cached_property
    def _sums(self) -> tuple[Array, Array]:
        """The log integrals over the closed pieces before and after each break."""
        whole = self._within(np.arange(len(self.breaks) - 1), self.breaks[:-1], self.breaks[1:])
        before, after = np.logaddexp.accumulate(whole), np.logaddexp.accumulate(whole[::-1])[::-1]
        return np.append(-np.inf, before), np.append(after, -np.inf)

    def integral(self, end: float) -> float:
        """Integrate from the first break to `end`."""
        return float(np.exp(self.log_integral(self.breaks[:1], np.array([end]))[0]))

    def log_integral(self, low: Array, high: Array) -> Array:
        """Give the log integral between each pair of times; -inf if they are out of order."""
        low, high = (np.where(low < high, ends, self.breaks[0]) for ends in (low, high))
        if not (low < high).any():
            return np.full(low.shape, -np.inf)
        first, last = piece(self.breaks, low), piece(self.breaks, high)
        following = np.minimum(first + 1, last)
        apart = first < last
        head = self._within(first, low, np.where(apart, self.breaks[following], high))
        tail = self._within(
            last, np.where(apart, self.breaks[last], low), np.where(apart, high, low)
        )
        # Whole pieces between are a difference of sums: take the pair that cancels less.
        before, after = self._sums
        forward = before[last] < after[following]
        large = np.where(forward, before[last], after[following])
        small = np.where(forward, before[following], after[last])
        between = large + log(-np.expm1(small - np.where(large > -np.inf, large, 0.0)))
        return np.logaddexp(np.logaddexp(head, tail), between)


def ratio(numerator: Decay, denominator: Decay, low: Array, high: Array) -> Array:
    """Divide one integral by another; NaN where the second is zero."""
    below = denominator.log_integral(low, high)
    with np.errstate(over="ignore"):
        return np.exp(numerator.log_integral(low, high) - np.where(below > -np.inf, below, np.nan))
