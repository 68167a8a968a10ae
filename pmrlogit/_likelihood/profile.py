"""Profile likelihood of one parameter, and the confidence interval that it gives."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from .._util.arrays import Array
from .diagnosis import escapes
from .objective import Objective
from .predictor import Role
from .reparametrisation import LARGEST_LOG
from .solver import Maximum, exceeds, maximise
from .starts import repair

CROSSING, EDGE, UNBOUNDED, FAILED = "profile", "boundary", "infinite", "failed"
_ZERO = LARGEST_LOG - 20  # On the logarithmic scale, smaller sizes than exp(-_ZERO) count as 0.


class ConfidenceLimit(NamedTuple):
    """One end of an interval, and why it ends there."""

    value: float
    kind: str


class Profile:
    """The likelihood of one parameter, maximised over the others.

    Positions t along it are on a scale that suits the parameter. That of an excess with free
    modifiers is its signed logarithm, as a change of origin can give it any size at all. `tick` is
    called at each fit.
    """

    def __init__(self, best: Maximum, index: int, tick: Callable[[], object] = lambda: 0) -> None:
        self._best, self._index, self._problem = best, index, best.objective.problem
        self._unit, self._stretched = best.objective.ruler(best.ascent.point.u, index)
        self._tick, self._logarithmic, self._farthest = tick, False, np.inf
        for which, (term, _, place) in enumerate(self._problem.predictor.parts()):
            at, fixed = index - place.start, self._problem.fixed[place]
            if not 0 <= at < len(fixed) or term.centring() is None:
                continue
            self._which, modifiers = which, term.having(Role.MODIFIER)
            if modifiers[at]:
                self._stretched = True
                self._farthest = self.position(np.abs(term.trial_values(at, fixed)).max())
            elif np.isnan(fixed[modifiers]).any():
                self._logarithmic, self._stretched = True, False
                self._unit, self._farthest = term.scales(fixed).unit[at], 2 * _ZERO
        self._solved = {self.position(best.params[index]): best}
        self._searched: set[float] = set()
        self._joined: set[float] = set()  # Where the ridges from both sides were one.
        self.highest, self._searching = best, False

    def position(self, value: float) -> float:
        if self._logarithmic:
            return float(np.sign(value) * max(np.log(abs(value) or 1.0) + _ZERO, 1.0))
        return float(np.arcsinh(value / self._unit) if self._stretched else value / self._unit)

    def value(self, t: float) -> float:
        if self._logarithmic:
            return float(np.sign(t) * np.exp(abs(t) - _ZERO))
        return float(self._unit * (np.sinh(t) if self._stretched else t))

    def span(self, lower: float, upper: float, number: int) -> Array:
        """Spread values over an interval, or over its telling part if it is infinite."""
        if self._logarithmic and lower * np.sign(upper) > 0 and np.isfinite([lower, upper]).all():
            return np.geomspace(lower, upper, number)
        estimate, stretched = self._best.params[self._index], self._stretched or self._logarithmic
        small = self._logarithmic and self._best.regular
        unit = min(self._unit, abs(estimate)) if small else self._unit
        with np.errstate(over="ignore"):
            known = np.array([lower, upper, estimate * self._best.regular]) / unit
        known = np.arcsinh(known) if stretched else known
        finite = known[np.isfinite(known)]
        ends = np.where(np.isfinite(known[:2]), known[:2], [finite.min() - 8, finite.max() + 8])
        places = np.linspace(ends[0], ends[1], number)
        return unit * (np.sinh(places) if stretched else places)

    def fit(self, t: float, search: bool = False) -> Maximum | None:
        """Maximise with the parameter fixed at t, or give None if that is not allowed.

        Without `search` it only follows the solutions on either side.
        """
        search = (search or self._searching) and not (self._problem.concave and self._best.regular)
        if t in self._searched or (t in self._solved and not search):
            return self._solved.get(t)
        self._tick()
        known = sorted(self._solved)
        after = bisect_right(known, t)
        near = sorted(known[max(after - 1, 0) : after + 1], key=lambda place: abs(place - t))
        alone = self._problem.concave or (near[0] in self._joined and not search)
        ends = [self._solved[place] for place in near[: 1 if alone else 2]]
        problem = self._problem.fixing(self._index, self.value(t))
        # A start that has run away sits on a plateau and may never come back.
        fresh = problem.log_linear and not ends[0].regular
        found = maximise(problem, [end.start for end in ends], search=search, other_maxima=False)
        if fresh or (found is not None and not found.ascent.stationary):
            tries = filter(None, [found, maximise(problem)])
            found = max(
                tries, key=lambda end: end.value + 1e-7 * end.ascent.stationary, default=None
            )
        if search or found is None:
            self._searched.add(t)
        if found is not None:
            self._keep(t, found)
            if len(near) == 2 and found.regular and not (found.other_maxima or search):
                self._joined.add(t)
        return self._solved.get(t)

    def at(self, value: float) -> Maximum | None:
        """Give the highest fit with the parameter fixed at a value."""
        return self.fit(self.position(value), search=True)

    def _keep(self, t: float, found: Maximum) -> None:
        if t not in self._solved or found.value >= self._solved[t].value:
            self._solved[t] = found
        self.highest = max(self.highest, found, key=lambda end: end.value)

    def _distance(self, t: float, search: bool = False) -> float:
        """Give the root of the likelihood-ratio statistic, which is nearly linear in t."""
        found = self.fit(t, search)
        if found is None:
            return np.inf
        return float(np.sqrt(2 * max(self._best.value - found.value, 0.0)))

    def confidence_limit(self, side: int, cutoff: float) -> ConfidenceLimit:
        """Find the lower (-1) or upper (+1) limit, where the root statistic is `cutoff`.

        Where several maxima are high enough, the interval reaches past the outermost.
        """
        best, index, endless = self._best, self._index, ConfidenceLimit(side * np.inf, UNBOUNDED)
        if self._problem.concave and escapes(best, index, side):
            return endless
        peaks = [p for p in (best, *best.other_maxima) if 2 * (best.value - p.value) < cutoff**2]
        first = max(peaks, key=lambda peak: side * peak.params[index])
        inside = self.position(first.params[index])
        self._keep(inside, first)
        step, end = self._first_step(first, inside, cutoff), side * self._farthest
        if self._logarithmic and side * inside <= 0:
            if self._distance(0.0, search=True) <= cutoff:
                inside, step = 0.0, self.position(0.01 * self._unit)
            else:
                end, endless = -side * 1.0, ConfidenceLimit(0.0, CROSSING)
        if np.isfinite(end):
            far, loglike = self._problem.fixing(index, self.value(end)), best.value - cutoff**2 / 2
            if side * (inside - end) >= 0 or exceeds(far, best.start, loglike, self._which):
                return endless
        elif np.isfinite(bound := self._constraint(side)):
            end, endless = self.position(bound * (1 - 1e-9 * side)), ConfidenceLimit(bound, EDGE)
            if side * (inside - end) >= 0:
                return endless
        return self._walk(inside, side * step, end, cutoff) or endless

    def _constraint(self, side: int) -> float:
        """Give the bound that a term's constraints and the fixed parameters set, if any."""
        bounds = [side * np.inf]
        for term, _, place in self._problem.predictor.parts():
            (matrix, constant), fixed = term.constraints(), self._problem.fixed[place]
            if 0 <= (at := self._index - place.start) < len(fixed):
                alone = np.count_nonzero(matrix[:, np.isnan(fixed)], axis=1) == 1
                alone &= side * matrix[:, at] < 0
                room = matrix @ np.nan_to_num(fixed) + constant
                bounds += list(-room[alone] / matrix[alone, at])
        return float(min(bounds, key=lambda bound: side * bound))

    def _first_step(self, peak: Maximum, t: float, cutoff: float) -> float:
        step = 1.0 if self._logarithmic else max(1.0, abs(t) / 4)
        if peak.regular:
            slope = self._unit * (np.cosh(t) if self._stretched else 1)
            slope = abs(self.value(t)) if self._logarithmic else slope
            step = min(1.1 * cutoff * np.hypot.reduce(peak.root()[self._index]) / slope, step)
        return float(step)

    def _walk(
        self, inside: float, step: float, end: float, cutoff: float
    ) -> ConfidenceLimit | None:
        """Go outward to the limit, or give None if there is none. It stops at `end`."""
        side, first = np.sign(step), abs(step)
        far = max(30.0, 3 * np.abs(self._solved[inside].ascent.point.u).max())
        far = min(far, _ZERO - 80) if self._stretched else far  # Short of a float's end.
        small = self.position(0.01 * self._unit)
        for _ in range(120):
            outside = inside + step if side * (end - inside - step) > 0 else end
            if self._logarithmic and 0 < abs(inside) < small < abs(outside):
                # A stride that suits vanishing sizes would leap from them to absurd ones.
                outside, step = side * small, side * 1.0
            if self._distance(outside) > cutoff:
                found, inside, outside = self._crossing(inside, outside, cutoff)
                # That followed one ridge; another may be higher here.
                if self._distance(outside, search=True) > cutoff - 2e-5 and found is not None:
                    return found
                self._searching, step = True, outside - inside
                if self._distance(outside) <= cutoff:
                    inside, step = outside, side * min(first, 0.5) / 2
                continue
            level = self._solved[inside].value - self._solved[outside].value < 1e-6
            ended = np.isinf(end) and not self._problem.concave and (level or self._stretched)
            if outside == end or (ended and side * outside > far):
                return None
            longest = 10.0 if self._stretched else np.inf
            inside, step = outside, side * (min(2 * abs(step), longest) if inside else 2.0)
        return ConfidenceLimit(np.nan, FAILED)

    def _edge(self, inside: float, outside: float) -> tuple[float, float]:
        """Close in on the last position that the parameter space allows, and one just past it.

        The others have almost no room there, so a rough fit is as good as any.
        """
        start = self._solved[inside].start
        while abs(outside - inside) > 1e-9 + 1e-14 * abs(inside):
            middle = (inside + outside) / 2
            problem = self._problem.fixing(self._index, self.value(middle))
            objective, u = Objective(problem).near(start)
            if (mended := repair(objective, u)) is None:
                outside = middle
            else:
                inside, start = middle, objective.start(mended)
        problem = self._problem.fixing(self._index, self.value(inside))
        if (found := maximise(problem, [start], 15, search=False)) is not None:
            self._keep(inside, found)
        return inside, outside + np.copysign(1e-6, outside - inside)

    def _crossing(
        self, inside: float, outside: float, cutoff: float
    ) -> tuple[ConfidenceLimit | None, float, float]:
        """Find a limit between two positions, the last position inside, and where to check it.

        Unless each fit is a whole search, it gives up if it is slow: the ridge may have been lost.
        """
        if np.isinf(self._distance(outside)):
            last, beyond = self._edge(inside, outside)
            if self._distance(last) <= cutoff:
                return ConfidenceLimit(self.value(last), EDGE), last, beyond
            outside = last
        bracket, concave = [inside, outside], self._problem.concave
        simple = self._problem.fixing(self._index, 0.0).concave

        def excess(t: float) -> float:
            gap = min(self._distance(t), 1e3) - cutoff
            bracket[gap > 0] = t
            return gap if abs(gap) > (1e-9 if simple else 1e-7) else 0.0

        # At a jump, every digit costs a bisection.
        close = 1e-13 * abs(outside - inside) if concave else 1e-9 if simple else 1e-8
        most = 100 if simple or self._searching else 12
        t = brentq(excess, inside, outside, xtol=close, maxiter=most, disp=False)
        if abs(self._distance(t) - cutoff) <= 1e-5:
            sure = self._solved[t].ascent.stationary
            found = ConfidenceLimit(*((self.value(t), CROSSING) if sure else (np.nan, FAILED)))
            return found, inside, t
        # One piece of the parameter space ends while the profile is still high.
        last, beyond = bracket
        return ConfidenceLimit(self.value(last), EDGE) if most > 12 else None, last, beyond
