"""A fine lattice over the risk parameters, on which many simulated studies are evaluated at once.

A simulated study's log-likelihood differs from the real one's only by a term linear in eta. So the
real study is evaluated at each point once, and one matrix product then gives all the others.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._util.arrays import Array
from .objective import Objective, Problem
from .predictor import Rays, Start, Term
from .surface import Surface, ladders, within_constraints

_FINER = 3  # Parts into which each of a scan's steps along a ray is cut.
_DEPTH = 18.0  # So far below the maximum, a point is best for no study simulated near it.
_CELLS = 500_000  # Studies times points at a time, to stay in cache.


class _Points(NamedTuple):
    """Points of one term: their ln r, its parameters there, and the means to start from each."""

    log_risks: Array
    thetas: Array
    locate: Callable[[int], tuple[Term, Array]]


def _on_rays(term: Term, rays: Rays, directions: Array | None) -> Iterator[_Points]:
    if directions is None:
        yield _Points(rays.log_risk, rays.points, lambda at: (term, rays.points[at]))
        return

    def locate(places: Array, steps: Array, at: int) -> tuple[Term, Array]:
        return term.along(rays.points[places[at]], directions[places[at]], steps[at])

    for places, ladder in ladders(rays):
        levels, shares = ladder.levels, np.arange(_FINER) / _FINER
        between = levels[:, :-1, None] + np.diff(levels)[:, :, None] * shares
        levels = np.hstack([between.reshape(len(levels), -1), levels[:, -1:]])
        places, steps = places.repeat(levels.shape[1]), ladder.log_steps(levels).ravel()
        thetas = rays.points[places] + directions[places] * np.exp(steps.clip(max=600))[:, None]
        logs = ladder.log_risks(levels).reshape(len(places), -1)
        yield _Points(logs, thetas, partial(locate, places, steps))


class Lattice:
    """The points around a problem's maximum `start`, one term at a time; the first is that itself.

    Each has the real study's log-likelihood, `values`, with the log-linear parameters at their
    best; and the risk parameters, `thetas`.
    """

    def __init__(self, problem: Problem, start: Start) -> None:
        self.problem, (objective, u) = problem, Objective(problem).near(start)
        likelihood, k = problem.likelihood, problem.predictor.k_linear
        eta = objective.local_predictor.eta(objective.start(u).params)
        self.top = likelihood.evaluate(eta, [np.empty((len(eta), 0))]).value
        own = objective.params(u)
        parts = [(np.array([self.top]), eta[None], own[None, k:], np.zeros(1, dtype=int))]
        self._starts: list[Callable[[int], Start]] = [lambda _: start]
        for which, (term, _, place) in enumerate(problem.predictor.parts()):
            grid = term.lattice(problem.fixed[place]) if problem.free[place].any() else None
            if grid is None:
                continue
            surface = Surface(objective, u, which, self.top)
            for _, rays, directions in surface.parts(term, grid):
                for logs, thetas, locate in _on_rays(term, rays, directions):
                    allowed = within_constraints(term, thetas) & np.isfinite(logs.sum(axis=1))
                    if not len(some := np.flatnonzero(allowed)):
                        continue
                    values, etas = surface.fitted(logs[some])
                    near = values > self.top - _DEPTH
                    params = np.tile(own, (near.sum(), 1))
                    params[:, place] = thetas[some[near]]
                    parts.append((values[near], etas[near], params[:, k:], some[near]))
                    self._starts.append(partial(_start, surface, locate))
        self.values, etas, self.thetas, self._places = map(np.concatenate, zip(*parts, strict=True))
        self._owners = np.repeat(np.arange(len(parts)), [len(part[0]) for part in parts])
        self._eta = np.minimum(eta, likelihood.ceiling)
        # Measured from the first point, they are small enough for single precision.
        self._moves = (np.minimum(etas, likelihood.ceiling) - self._eta).astype(np.float32)

    def start(self, point: int) -> Start:
        return self._starts[self._owners[point]](self._places[point])

    def search(self, cases: Any) -> tuple[Array, Array]:
        """Give each study's best point, and its log-likelihood there but for a constant of its own.

        `cases` has a row a study. The log-linear parameters stay where they suit the real one.
        """
        real, size = self.problem.likelihood.cases, cases.shape[0]
        levels = (self.values - self.top - self._moves @ real).astype(np.float32)
        best, heights = np.zeros(size, dtype=int), np.zeros(size)
        step = max(16, _CELLS // len(levels))
        for first in range(0, size, step):
            some = slice(first, first + step)
            found = np.asarray(cases[some].astype(np.float32) @ self._moves.T)
            found += levels
            best[some] = found.argmax(axis=1)
            heights[some] = found[np.arange(len(found)), best[some]]
        return best, heights + self.top + cases @ self._eta - real @ self._eta


def _start(surface: Surface, locate: Callable[[int], tuple[Term, Array]], at: int) -> Start:
    return surface.start(*locate(at))
