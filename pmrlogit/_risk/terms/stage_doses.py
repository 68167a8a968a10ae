"""Doses weighted by a beta density of the share of life that had passed."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.polynomial import legendre
from scipy import sparse, special

from ..._history.periods import ExposurePeriods
from ..._likelihood.groups import sum_by
from ..._util.arrays import Array, expand_ranges

# In the logit of that share the density is smooth, and on each of these panels a polynomial of
# degree 15 matches it to rounding. For shapes near `_STEEPEST` its far tails keep eight digits.
_EDGES, _NODES = np.linspace(-6.0, 6.0, 31), legendre.leggauss(16)[0]
_HALF, _STEEPEST = (_EDGES[1] - _EDGES[0]) / 2, 20.0
_LOGITS = ((_EDGES[:-1] + _HALF)[:, None] + _HALF * _NODES).ravel()
_LOG_SHARES = special.log_expit([_LOGITS, -_LOGITS])
_AREAS = _HALF * legendre.legint(np.linalg.inv(legendre.legvander(_NODES, len(_NODES) - 1)))
_FEWEST, _MOST = 30, 300_000  # Rows with exposure: fewer gain nothing, and more need much memory.


class _Exact:
    """The doses from the incomplete beta function at the ends of each period."""

    def __init__(self, shares: ExposurePeriods, size: int) -> None:
        self._shares, self._size = shares, size
        self._ends, places = np.unique(np.append(shares.start, shares.stop), return_inverse=True)
        self._places = places.reshape(2, -1)

    def __call__(self, a: float, b: float) -> Array:
        # For an early stage I is near 1, and only its complement keeps the digits.
        ends = self._ends
        areas = special.betainc(a, b, ends) if a >= b else -special.betainc(b, a, 1 - ends)
        start, stop = areas[self._places]
        return np.bincount(self._shares.row, self._shares.intensity * (stop - start), self._size)


def _weights(logits: ExposurePeriods) -> tuple[Array, Array]:
    """Give each row and panel that periods reach, as one number, and the weights of its nodes."""
    first = np.searchsorted(_EDGES[1:-1], logits.start, side="right")
    period, panel = expand_ranges(first, np.searchsorted(_EDGES[1:-1], logits.stop) - first + 1)
    ends = (np.array([logits.start, logits.stop])[:, period] - _EDGES[panel]) / _HALF - 1
    start, stop = legendre.legvander(ends.clip(-1, 1), len(_NODES))
    cells, places = np.unique(logits.row[period] * len(_EDGES) + panel, return_inverse=True)
    return cells, sum_by(places, stop - start, logits.intensity[period]) @ _AREAS


class StageDoses:
    """Each row's dose for stage a of a + b, from periods that are cut off at its age.

    The incomplete beta function would be nearly the whole cost of a fit. But a dose is linear in
    the density, so one sparse matrix turns the density at a few nodes into every row's dose.
    """

    def __init__(self, periods: ExposurePeriods, ages: Array) -> None:
        start, stop = periods.start / ages[periods.row], periods.stop / ages[periods.row]
        self._shares, self._size = periods._replace(start=start, stop=stop), len(ages)
        self._tabled = _FEWEST <= np.count_nonzero(np.diff(periods.row, prepend=-1)) <= _MOST
        self._known: dict[tuple[float, float], Array] = {}

    def _between(self, low: float, high: float) -> ExposurePeriods:
        start, stop = (ends.clip(low, high) for ends in (self._shares.start, self._shares.stop))
        return self._shares._replace(start=start, stop=stop).keep(start < stop)

    @cached_property
    def _exact(self) -> _Exact:
        return _Exact(self._shares, self._size)

    @cached_property
    def _table(self) -> tuple[sparse.bsr_matrix, _Exact]:
        """The matrix for the parts of periods on the panels, and the doses of the rest."""
        low, high = special.expit(_EDGES[[0, -1]])
        inner, outer = self._between(low, high), (self._between(0, low), self._between(high, 1))
        inner = inner._replace(start=special.logit(inner.start), stop=special.logit(inner.stop))
        parts = [_weights(some) for some in inner.blocks() if len(some.row)]
        parts.append((np.empty(0, dtype=int), np.empty((0, len(_NODES)))))
        cells, weights = map(np.concatenate, zip(*parts, strict=True))
        rows, panels = np.divmod(cells, len(_EDGES))
        layout = weights[:, None], panels, np.searchsorted(rows, np.arange(self._size + 1))
        tails = ExposurePeriods(*map(np.concatenate, zip(*outer, strict=True)))
        matrix = sparse.bsr_matrix(layout, (self._size, len(_LOGITS)), blocksize=(1, len(_NODES)))
        return matrix, _Exact(tails, self._size)

    def _compute(self, a: float, b: float) -> Array:
        if not (self._tabled and 0 < a <= _STEEPEST and 0 < b <= _STEEPEST):
            return self._exact(a, b)
        matrix, tails = self._table
        density = np.exp(np.dot([a, b], _LOG_SHARES) - special.betaln(a, b))
        return np.asarray(matrix @ density + tails(a, b))

    def __call__(self, a: float, b: float) -> Array:
        if (a, b) not in self._known:
            if len(self._known) >= 32:
                del self._known[next(iter(self._known))]
            self._known[a, b] = self._compute(a, b)
        return self._known[a, b]
