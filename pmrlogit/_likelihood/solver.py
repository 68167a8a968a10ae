"""The highest maximum over several starts, and what kind of maximum it is."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._types import Array
from .basis import CollinearError
from .newton import Ascent, ascend, principal_axes
from .objective import Objective, Problem
from .starts import default_starts, impose, is_feasible, repair

_PILOT_ROWS, _PILOT_SHARE = 16_000, 1 / 16
SAME_HEIGHT = 1e-7


@dataclass(frozen=True, eq=False)
class Maximum:
    """The end of the best ascent, and the ends of the others."""

    objective: Objective
    ascent: Ascent
    rivals: tuple[Maximum, ...] = ()

    @cached_property
    def params(self) -> Array:
        return self.objective.params(self.ascent.point.u)

    @property
    def value(self) -> float:
        return self.ascent.point.loglike

    @cached_property
    def _axes(self) -> tuple[Array, Array, Array]:
        """Principal curvatures and directions, and which directions have no proper maximum."""
        point, size = self.ascent.point, self.objective.size
        values, vectors = principal_axes(point.observed, size)
        flat = values < 1e-7 * size
        for at in np.flatnonzero(flat & (values > 1e-15 * size)):
            flat[at] = not self._is_peak(vectors[:, at] * 0.1 / np.sqrt(values[at]))
        return values, vectors, flat

    def _is_peak(self, step: Array) -> bool:
        """Check that a tenth of a standard error either way costs about the 0.005 it should."""
        point = self.ascent.point
        trials = [self.objective.evaluate(point.u + s, self.ascent.barrier) for s in (step, -step)]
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
        chain = self.objective.jacobian(self.ascent.point.u)
        return np.linalg.norm(chain @ self.flat_directions(), axis=1) > 1e-4 * np.linalg.norm(
            chain, axis=1
        )

    def boundary_params(self) -> Array:
        """Mark the parameters that a margin driven to zero depends on."""
        predictor, active = self.objective.problem.predictor, self.ascent.active
        if active is None:
            return np.zeros(predictor.k_params, dtype=bool)
        slack, risks = [], []
        for term, _, place in predictor.parts():
            placed = np.eye(predictor.k_params)[place]
            slack.append(term.limits()[0] @ placed)
            risks.append(term.slopes(self.params[place]).jacobian @ placed)
        units = np.linalg.norm(self.objective.jacobian(self.ascent.point.u), axis=1)
        pull = np.abs(np.vstack(slack + risks)[active]).max(axis=0) * units
        return pull > 1e-6 * pull.max()

    def root(self, expected: bool = False) -> Array:
        """Give R with covariance R R'. Directions with no proper maximum are left out."""
        values, vectors, flat = self._axes
        root = vectors[:, ~flat] / np.sqrt(values[~flat])
        if expected:
            values, vectors = np.linalg.eigh(root.T @ self.ascent.point.expected @ root)
            root = root @ vectors / np.sqrt(np.maximum(values, 1e-300))
        return self.objective.jacobian(self.ascent.point.u) @ root


def maximise(
    problem: Problem, starts: Sequence[Array] = (), maxiter: int = 100, search: bool = True
) -> Maximum | None:
    """Maximise from `starts` and, if `search` and there may be several maxima, from the defaults.

    Returns None if no parameters make every relative risk positive.
    """
    objective = Objective(problem)
    starts = [impose(problem, start) for start in starts]
    if not starts or (search and not problem.log_linear):
        starts += _pilot(problem) or default_starts(problem)
    found = _climb(objective, [start for start in starts if is_feasible(problem, start)], maxiter)
    for start in [*starts, *default_starts(problem)[:1]] if not found else []:
        mended = repair(objective, start)
        if mended is not None and (found := _climb(objective, [mended], maxiter)):
            break
    if not found:
        return None
    # Of equally high ends, prefer one that is known to be a maximum, and then the earliest.
    top = max(end.value for end in found)
    best = min(
        (end for end in found if end.value > top - SAME_HEIGHT),
        key=lambda end: (not end.regular, not end.ascent.stationary),
    )
    return (
        replace(best, rivals=tuple(end for end in found if end is not best)) if found[1:] else best
    )


def _climb(objective: Objective, starts: list[Array], maxiter: int) -> list[Maximum]:
    with np.errstate(all="ignore"):
        points = [objective.evaluate(objective.coordinates(start)) for start in starts]
    return [Maximum(objective, ascend(objective, p, maxiter)) for p in points if p is not None]


def _pilot(problem: Problem) -> list[Array]:
    """Find the maxima of a small share of a large study, to start the whole one from."""
    rows = len(problem.predictor.offset)
    if rows < 4 * _PILOT_ROWS:
        return []
    try:
        small = problem.on(
            *problem.likelihood.thin(_PILOT_SHARE if rows > 2e6 else _PILOT_ROWS / rows)
        )
        if 2 * len(small.predictor.offset) > rows or not small.likelihood.informative():
            return []
        best = maximise(small)
    except CollinearError:
        return []
    if best is None:
        return []
    peaks = [best, *(end for end in best.rivals if end.value < best.value - SAME_HEIGHT)]
    usable = all(peak.regular and is_feasible(problem, peak.params) for peak in peaks)
    return [peak.params for peak in peaks] if usable else []
