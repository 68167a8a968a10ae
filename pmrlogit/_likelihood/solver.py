"""The highest maximum over several starts, and what kind of maximum it is."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._util.arrays import Array
from .basis import CollinearError
from .newton import Ascent, along_boundary, ascend, principal_axes
from .objective import Objective, Problem
from .predictor import Role, Start
from .scan import outlier_starts, scan
from .starts import default_starts, is_feasible, repair

_PILOT_ROWS, _PILOT_SHARE = 16_000, 1 / 16
_LEG = 20  # Iterations after which a term's form may no longer suit the point reached.
_DEPTH = 7.0  # Maxima so far below the highest lie outside every interval in use.
_ROUGHNESS = 1.0  # How far a scan may fall short of a maximum's log-likelihood.
SAME_HEIGHT = 1e-7


@dataclass(frozen=True, eq=False)
class Maximum:
    """The end of the best ascent, and the ends of the others."""

    objective: Objective
    ascent: Ascent
    other_maxima: tuple[Maximum, ...] = ()

    @cached_property
    def params(self) -> Array:
        return self.objective.params(self.ascent.point.u)

    @property
    def value(self) -> float:
        return self.ascent.point.loglike

    @property
    def start(self) -> Start:
        """A start for a similar problem, which holds even where `params` overflows."""
        interior = self.ascent.interior
        return self.objective.start(self.ascent.point.u if interior is None else interior)

    @cached_property
    def _axes(self) -> tuple[Array, Array, Array]:
        """Principal curvatures and directions, and which directions have no proper maximum."""
        point, size = self.ascent.point, self.objective.size
        values, vectors = principal_axes(point.observed, size)
        flat = values < 1e-7 * size
        for at in np.flatnonzero(flat & (values > 1e-15 * size)):
            flat[at] = not self._is_peak(vectors[:, at] * 0.1 / np.sqrt(values[at]))
        flat[:1] |= not flat.any() and self._rises_outward()
        return values, vectors, flat

    def _rises_outward(self) -> bool:
        """Check large risk parameters for a ridge that is curved in the working coordinates."""
        objective, point = self.objective, self.ascent.point
        reparam, k = objective.reparam, objective.k_linear
        if reparam is None or reparam.centring.any() or np.abs(point.u[k:]).max() < 5:
            return False
        outer = np.append(point.u[:k], reparam.coordinates(1.02 * reparam.local(point.u[k:])))
        trial = objective.evaluate(outer, self.ascent.barrier)
        return trial is not None and trial.value > point.value - 1e-9

    def _is_peak(self, step: Array) -> bool:
        """Check that a tenth of a standard error either way costs about the 0.005 it should."""
        point = self.ascent.point
        with np.errstate(all="ignore"):
            curved = along_boundary(self.objective, point.u) if self.ascent.barrier else None
            steps = [curved(way) if curved else way for way in (step, -step)]
        trials = [self.objective.evaluate(point.u + way, self.ascent.barrier) for way in steps]
        if self.ascent.barrier:
            # One way may leave the parameter space, and the other be curved back.
            costs = [point.value - trial.value for trial in trials if trial is not None]
            return bool(costs) and all(1e-6 < cost < 5e-2 for cost in costs)
        return all(t is not None and 5e-4 < point.value - t.value < 5e-2 for t in trials)

    @property
    def k_flat(self) -> int:
        return int(self._axes[2].sum())

    @property
    def regular(self) -> bool:
        """Whether this is an ordinary interior maximum."""
        return self.ascent.stationary and self.ascent.active is None and not self.k_flat

    def flat_directions(self) -> Array:
        """Give, in columns, the directions with no proper maximum."""
        _, vectors, flat = self._axes
        return vectors[:, flat]

    def flat_params(self) -> Array:
        """Mark the parameters that change along a direction with no proper maximum."""
        objective, flat = self.objective, self.flat_directions()
        k, first = objective.k_linear, objective.problem.predictor.k_linear
        chain = objective.jacobian(self.ascent.point.u)[:first, :k]
        marks = np.zeros(len(self.params), dtype=bool)
        moved = np.linalg.norm(chain @ flat[:k], axis=1)
        marks[:first] = moved > 1e-4 * np.linalg.norm(chain, axis=1)
        if objective.reparam is not None:
            marks[objective.risky] = (
                objective.reparam.moves(self.ascent.point.u[k:], flat[k:]) > 1e-4
            )
        return marks

    def boundary_params(self) -> Array:
        """Mark the parameters that a margin driven to zero depends on."""
        objective, active, u = self.objective, self.ascent.active, self.ascent.point.u
        predictor, marks = objective.local_predictor, np.zeros(len(self.params), dtype=bool)
        if active is None or objective.reparam is None:
            return marks
        pull = np.abs(objective.margin_jacobian(u)[active]).max(axis=0)
        marks[objective.risky] = pull > 1e-6 * pull.max()
        # Where a modified excess meets the boundary depends on its modifiers, at any origin.
        for term, _, place in predictor.parts():
            marks[place] |= term.having(Role.MODIFIER) & marks[place].any()
        return marks & objective.problem.free

    def root(self, expected: bool = False) -> Array:
        """Give R with covariance R R'. Directions with no proper maximum are left out."""
        values, vectors, flat = self._axes
        root = vectors[:, ~flat] / np.sqrt(values[~flat])
        if expected:
            values, vectors = np.linalg.eigh(root.T @ self.ascent.point.expected @ root)
            root = root @ vectors / np.sqrt(np.maximum(values, 1e-300))
        with np.errstate(all="ignore"):
            return np.nan_to_num(self.objective.jacobian(self.ascent.point.u) @ root)


def maximise(
    problem: Problem,
    starts: Sequence[Array | Start] = (),
    maxiter: int = 100,
    search: bool = True,
    other_maxima: bool = True,
) -> Maximum | None:
    """Maximise from `starts` and, if `search` and there may be several maxima, from everywhere.

    Without `other_maxima`, the search passes over what is plainly not the highest. Returns None if
    no parameters make every relative risk positive.
    """
    whole = Objective(problem)
    with np.errstate(all="ignore"):
        found = _climb_from(_place(whole, starts), maxiter, mend=True)
        if not found or (search and not problem.concave):
            pilot = _pilot(problem)
            more = _place(whole, pilot or default_starts(problem))
            found += _climb_from(more, maxiter)
            for which in () if pilot or problem.log_linear else range(len(whole.terms)):
                top = max(found, key=lambda end: end.value, default=None)
                here = (top.objective, top.ascent.point.u) if top else more[0]
                floor, depth = top.value if top else -np.inf, _DEPTH if other_maxima else _ROUGHNESS
                found += _climb_from(_place(whole, scan(*here, which, floor, depth)), maxiter)
            found = found or _climb_from(more, maxiter, mend=True)
        if found and search and maxiter and not problem.likelihood.concave:
            found = _among_outliers(found, maxiter)
        return _highest(found) if found else None


def exceeds(problem: Problem, start: Start, loglike: float, which: int) -> bool:
    """Tell whether a scan of one term, with the others as at `start`, leads above `loglike`."""
    whole = Objective(problem)
    with np.errstate(all="ignore"):
        if not problem.free[problem.predictor.parts()[which][2]].any():
            found = maximise(problem, other_maxima=False)
            return found is not None and found.value >= loglike
        places = _place(whole, scan(*whole.near(start), which, loglike, 2 * _ROUGHNESS))
        return any(end.value >= loglike for place in places for end in _climb_from([place], 100))


def _place(whole: Objective, starts: Sequence[Array | Start]) -> list[tuple[Objective, Array]]:
    terms = whole.problem.predictor.terms
    return [whole.near(each if isinstance(each, Start) else Start(each, terms)) for each in starts]


def _climb_from(
    places: list[tuple[Objective, Array]], maxiter: int, mend: bool = False
) -> list[Maximum]:
    """Ascend from each place that is allowed or, if `mend`, can be made so."""
    found = []
    for objective, u in places:
        end = _climb(objective, u, maxiter)
        if end is None and mend and (mended := repair(objective, u)) is not None:
            end = _climb(objective, mended, maxiter)
        found += [] if end is None else [end]
    return found


def _highest(found: list[Maximum]) -> Maximum:
    """Pick the highest end, and give it the other distinct ones as rivals, the highest first."""
    if len(found) == 1:
        return found[0]
    # Of equally high ends, prefer one that is known to be a maximum, and then the earliest.
    top = max(end.value for end in found)
    highest = [end for end in found if end.value >= top - SAME_HEIGHT]
    kept = [min(highest, key=lambda end: (not end.regular, not end.ascent.stationary))]
    for end in sorted(found, key=lambda end: -end.value):
        twins = [other for other in kept if abs(other.value - end.value) < 10 * SAME_HEIGHT]
        if not any(np.allclose(other.params, end.params, 1e-4, 0) for other in twins):
            kept.append(end)
    return replace(kept[0], other_maxima=tuple(kept[1:]))


def _climb(objective: Objective, u: Array, maxiter: int) -> Maximum | None:
    """Ascend from u, changing the terms' forms on the way if they have several."""
    if (point := objective.evaluate(u)) is None:
        return None
    if objective.reparam is None or all(term.centring() is None for term in objective.terms):
        return Maximum(objective, ascend(objective, point, maxiter))
    iterations, legs = 0, -(-3 * maxiter // _LEG)
    while True:
        end = Maximum(objective, ascend(objective, point, min(maxiter, _LEG)))
        iterations, legs = iterations + end.ascent.iterations, legs - 1
        assert objective.reparam is not None
        form, u = objective.near(end.start)
        assert form.reparam is not None
        local = end.start.params[objective.problem.predictor.k_linear :]
        drift = np.abs((form.reparam.centring - objective.reparam.centring) @ local).max()
        done = (end.ascent.stationary and drift < 1) or legs <= 0 or maxiter < _LEG
        if done or (point := form.evaluate(u)) is None:
            return replace(end, ascent=end.ascent._replace(iterations=iterations))
        objective = form


def _among_outliers(found: list[Maximum], maxiter: int) -> list[Maximum]:
    """Add the maxima of a penalised likelihood that lie around the highest, until it stands."""
    for _ in range(3):
        top = max(found, key=lambda end: end.value)
        starts = outlier_starts(top.objective, top.ascent.point.u)
        found = found + _climb_from([(top.objective, u) for u in starts], maxiter)
        if top.objective.k_linear < 3 or max(end.value for end in found) < top.value + 1e-6:
            break
    return found


def _pilot(problem: Problem) -> list[Array]:
    """Find the maxima of a small share of a large study, to start the whole one from."""
    rows = len(problem.predictor.offset)
    if rows < 4 * _PILOT_ROWS and problem.blocks is None:
        return []
    try:
        small = replace(problem, blocks=None)
        if problem.blocks is None:
            share = _PILOT_SHARE if rows > 2e6 else _PILOT_ROWS / rows
            small = problem.on(*problem.likelihood.thin(share))
            if 2 * len(small.predictor.offset) > rows or not small.likelihood.informative():
                return []
        best = maximise(small)
    except CollinearError:
        return []
    if best is None:
        return []
    peaks = [best, *(end for end in best.other_maxima if end.value > best.value - _DEPTH)]
    usable = all(peak.regular and is_feasible(problem, peak.params) for peak in peaks)
    return [peak.params for peak in peaks] if usable else []
