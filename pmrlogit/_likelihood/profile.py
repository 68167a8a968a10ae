"""Profile likelihood of one parameter, and the limits that it gives."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from .._types import Array
from .diagnosis import escapes
from .objective import Objective
from .solver import Maximum, maximise
from .starts import default_starts, impose, repair

CROSSING, EDGE, UNBOUNDED, FAILED = "profile", "boundary", "infinite", "failed"


class Limit(NamedTuple):
    """One end of an interval, and why it ends there."""

    value: float
    kind: str


class Profile:
    """The likelihood of one parameter, maximised over the others.

    Positions t along it are in the solver's coordinate for that parameter.
    """

    def __init__(self, best: Maximum, index: int) -> None:
        self._best, self._index, self._problem = best, index, best.objective.problem
        self._unit, self._stretched = best.objective.ruler(best.ascent.point.u, index)
        self._concave = self._problem.log_linear and self._problem.likelihood.concave
        self._solved = {self.position(best.params[index]): best}
        self._search, self._persist = not best.regular, False
        self.highest = best.value

    def position(self, value: float) -> float:
        return float(np.arcsinh(value / self._unit) if self._stretched else value / self._unit)

    def value(self, t: float) -> float:
        return float(self._unit * (np.sinh(t) if self._stretched else t))

    def _nearest(self, t: float) -> Maximum:
        return self._solved[min(self._solved, key=lambda known: abs(known - t))]

    def _inward(self, t: float) -> Maximum:
        """Give the nearest solution on the estimate's side of t."""
        centre = self.position(self._best.params[self._index])
        nearer = [known for known in self._solved if (known - t) * (centre - t) > 0]
        return self._solved[min(nearer, key=lambda known: abs(known - t), default=centre)]

    def fit(self, t: float, search: bool = False) -> Maximum | None:
        """Maximise with the parameter held at t, or give None if that is not allowed."""
        problem, near = self._problem.holding(self._index, self.value(t)), self._nearest(t)
        starts, search = [near.params], search or self._search or not near.regular
        if search:
            # A start that has run away sits on a plateau and may never come back.
            starts += default_starts(problem)[:1] if problem.log_linear else []
        found = maximise(problem, starts, search=search)
        if self._persist:
            # The allowed values of the others can fall apart; keep to the estimate's piece too.
            tries = [found, maximise(problem, [self._inward(t).params], search=False)]
            found = max(filter(None, tries), key=lambda end: end.value, default=None)
        if found is not None and not found.regular and not search:
            return self.fit(t, search=True)
        if found is not None:
            self._solved[t] = found
            self.highest = max(self.highest, found.value)
        return found

    def _distance(self, t: float, search: bool = False) -> float:
        """Give the root of the likelihood-ratio statistic, which is nearly linear in t."""
        found = self._solved[t] if t in self._solved and not search else self.fit(t, search)
        if found is None:
            return np.inf
        return float(np.sqrt(2 * max(self._best.value - found.value, 0.0)))

    def _edge(self, inside: float, outside: float) -> float:
        """Find the last position that the parameter space allows."""
        start: Array = self._nearest(inside).params
        while abs(outside - inside) > 1e-9 * max(abs(inside), 1e-3):
            middle = (inside + outside) / 2
            problem = self._problem.holding(self._index, self.value(middle))
            mended = repair(Objective(problem), impose(problem, start))
            if mended is None:
                outside = middle
            else:
                inside, start = middle, mended
        problem = self._problem.holding(self._index, self.value(inside))
        if (found := maximise(problem, [start])) is not None:
            self._solved[inside] = found
        return inside

    def limit(self, side: int, cutoff: float) -> Limit:
        """Find the lower (-1) or upper (+1) limit, where the root statistic is `cutoff`."""
        limit = self._limit(side, cutoff)
        if limit.kind == FAILED and not self._persist:
            self._search = self._persist = True
            self._solved = {self.position(self._best.params[self._index]): self._best}
            limit = self._limit(side, cutoff)
        return limit

    def _limit(self, side: int, cutoff: float) -> Limit:
        best = self._best
        if self._concave and escapes(best, self._index, side):
            return Limit(side * np.inf, UNBOUNDED)
        # Where several maxima are high enough, the interval reaches past the outermost.
        peaks = [p for p in (best, *best.rivals) if 2 * (best.value - p.value) < cutoff**2]
        first = max(peaks, key=lambda peak: side * peak.params[self._index])
        inside = self.position(first.params[self._index])
        self._solved[inside] = first
        far = max(30.0, 3 * np.abs(first.ascent.point.u).max())
        step = max(1.0, abs(inside) / 4)
        if first.regular:
            error = float(np.linalg.norm(first.root()[self._index])) / self._unit
            step = min(1.1 * cutoff * error / (np.cosh(inside) if self._stretched else 1), step)

        for _ in range(80):
            outside = inside + side * step
            if np.isinf(self._distance(outside)):
                outside = self._edge(inside, outside)
                if self._distance(outside) <= cutoff:
                    return Limit(self.value(outside), EDGE)
            if self._distance(outside) > cutoff:
                return self._crossing(inside, outside, cutoff)
            level = self._solved[inside].value - self._solved[outside].value < 1e-6
            if side * outside > far and (level or self._stretched) and not self._concave:
                return Limit(side * np.inf, UNBOUNDED)
            inside, step = outside, min(2 * step, 10.0) if self._stretched else 2 * step
        return Limit(np.nan, FAILED)

    def _crossing(self, inside: float, outside: float, cutoff: float) -> Limit:
        def excess(t: float) -> float:
            gap = min(self._distance(t), 1e3) - cutoff
            return gap if abs(gap) > 1e-9 else 0.0

        close = 1e-13 if self._concave else 1e-8  # At a jump, every digit costs a bisection.
        t = brentq(excess, inside, outside, xtol=close * abs(outside - inside), disp=False)
        # The search followed one ridge; another may be higher here.
        gap = self._distance(t, search=not self._concave) - cutoff
        if abs(gap) <= 1e-5 and self._solved[t].ascent.stationary:
            return Limit(self.value(t), CROSSING)
        # The profile can jump across the cutoff, where one piece of the parameter space ends.
        near = 1e-4 * (outside - inside)
        if self._persist and self._distance(t - near) < cutoff < self._distance(t + near):
            return Limit(self.value(t), EDGE)
        return Limit(np.nan, FAILED)
