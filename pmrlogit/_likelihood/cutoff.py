"""The likelihood-ratio cutoff for one value of a parameter, from studies simulated at that value.

Searching each simulated study's likelihood would take minutes. But a study's log-likelihood differs
from the real one's only by a term linear in eta, so one matrix product evaluates every study on a
fine lattice. That ranks them, and only those near the cutoff are then fitted exactly.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from .._util.arrays import Array
from .basis import CollinearError
from .conditional import Conditional
from .objective import Objective, Problem
from .predictor import Grid, Rays, Start, Term
from .redrawn import Outcomes, redraw
from .solver import maximise
from .surface import Surface, ladders, term_grid, within_constraints

_FINER = 4  # Parts into which each of a scan's steps along a ray is cut.
_CELLS = 2_000_000  # Studies times points at a time.
_LEAST_FITS = 20


class Cutoff(NamedTuple):
    """A quantile of the statistic, and how many studies could not be fitted in finding it."""

    value: float
    failed: int


class _Points(NamedTuple):
    """Points of a lattice: their ln r, and the means to make a term's parameters from each."""

    log_risks: Array
    allowed: Array
    locate: Callable[[int], tuple[Term, Array]]


def _on_rays(term: Term, rays: Rays, directions: Array | None) -> Iterator[_Points]:
    allowed = within_constraints(term, rays.points)
    if directions is None:
        yield _Points(rays.log_risk, allowed, lambda at: (term, rays.points[at]))
        return

    def locate(places: Array, steps: Array, at: int) -> tuple[Term, Array]:
        return term.along(rays.points[places[at]], directions[places[at]], steps[at])

    for places, ladder in ladders(rays):
        levels, shares = ladder.levels, np.arange(_FINER) / _FINER
        between = levels[:, :-1, None] + np.diff(levels)[:, :, None] * shares
        levels = np.hstack([between.reshape(len(levels), -1), levels[:, -1:]])
        places, logs = places.repeat(levels.shape[1]), ladder.log_risks(levels)
        own = partial(locate, places, ladder.log_steps(levels).ravel())
        yield _Points(logs.reshape(len(places), -1), allowed[places], own)


class _Screen:
    """Each simulated study's highest log-likelihood, roughly, and a start that leads to it.

    The heights are measured from the real study's at the truth.
    """

    def __init__(self, problem: Problem, truth: Start, outcomes: Outcomes) -> None:
        self._cases, self._truth = outcomes.cases, truth
        self._objective, self._u = objective, u = Objective(problem).near(truth)
        predictor, likelihood = objective.local_predictor, problem.likelihood
        expansion = predictor.expand(objective.start(u).params)
        assert expansion is not None
        self._eta, self._size = expansion.eta, outcomes.cases.shape[0]
        self._real = likelihood.evaluate(self._eta, [np.empty((len(self._eta), 0))])
        self._makers: list[Callable[[int], Start]] = [lambda _: truth]
        self._best = np.zeros((2, self._size), dtype=int)  # A maker, and its argument.

        found = [term_grid(objective, which) for which in range(len(objective.terms))]
        grids = [(at, term, grid) for at, (term, grid) in enumerate(found) if grid is not None]
        columns, self.on_lattice = objective.basis(), bool(grids)
        if not grids:  # There is one peak, and the score statistic gives its height.
            risky = expansion.jacobian()[:, objective.risky]
            columns = np.hstack([columns, risky / np.maximum(np.abs(risky).max(axis=0), 1e-300)])
        information = likelihood.evaluate(self._eta, [columns]).information
        inverse, scores = np.linalg.pinv(information, 1e-12, True), self._changes(columns.T)
        self.heights = self._changes(self._eta[None])[:, 0]
        at_truth = self._real.residual @ columns
        self.heights += (scores + at_truth / 2) @ inverse @ at_truth
        for which, term, grid in grids:
            self._search(which, term, grid)
        self.heights += ((scores @ inverse) * scores).sum(axis=1) / 2

    def _changes(self, values: Array) -> Array:
        """Give each study's sum of each row of values over its cases, less the real study's."""
        return np.asarray(
            self._cases @ values.T - values @ self._objective.problem.likelihood.cases
        )

    def _search(self, which: int, term: Term, grid: Grid) -> None:
        surface, step = Surface(self._objective, self._u, which), max(1, _CELLS // self._size)
        ceiling = self._objective.problem.likelihood.ceiling
        for _, rays, directions in surface.parts(term, grid):
            for logs, allowed, locate in _on_rays(term, rays, directions):
                places = np.flatnonzero(allowed & np.isfinite(logs.sum(axis=1)))
                self._makers.append(lambda at, locate=locate: surface.start(*locate(at)))  # type: ignore[misc]
                for first in range(0, len(places), step):
                    some = places[first : first + step]
                    values, etas = surface.fitted(logs[some])
                    etas = np.minimum(etas, ceiling)
                    self._keep(self._changes(etas) + (values - self._real.value), some)

    def _keep(self, heights: Array, places: Array) -> None:
        best = heights.argmax(axis=1)
        highest = heights[np.arange(self._size), best]
        higher = highest > self.heights
        self.heights[higher] = highest[higher]
        self._best[0, higher], self._best[1, higher] = len(self._makers) - 1, places[best[higher]]

    def start(self, study: int) -> Start:
        maker, at = self._best[:, study]
        return self._makers[maker](at)


def simulated_cutoff(
    problem: Problem,
    index: int,
    value: float,
    near: Start,
    alpha: float,
    nrep: int,
    seed: list[int],
) -> Cutoff:
    """Give the statistic that a share `alpha` of studies exceed if a parameter has this value.

    The other parameters are at their best for that value, which is sought from `near`.
    """
    if isinstance(problem.likelihood, Conditional) and problem.likelihood.sets is not None:
        problem = problem.on(*problem.likelihood.written_out())
    problems, rank = (problem, problem.fixing(index, value)), int(alpha * (nrep + 1) + 1e-9)
    terms = tuple(map(lambda own, whole: own.on(whole), near.terms, problem.predictor.terms))
    best = maximise(problems[1], [Start(near.params, terms)], other_maxima=False)
    if best is None:
        return Cutoff(np.nan, nrep)
    with np.errstate(all="ignore"):
        truth = best.start
        eta = replace(problem.predictor, terms=truth.terms).eta(truth.params)
        outcomes = redraw(problem.likelihood, eta, np.random.default_rng(seed), nrep)
        screens = [_Screen(each, truth, outcomes) for each in problems]
    rough = np.nan_to_num(2 * (screens[0].heights - screens[1].heights)).clip(0)

    def exact(study: int) -> float:
        likelihood, values = outcomes.likelihood(study), []
        for each, screen in zip(problems, screens, strict=True):
            try:
                own = replace(each, likelihood=likelihood)
                start = screen.start(study) if likelihood.informative() else truth
                found = maximise(own, [start], search=False)
            except CollinearError:
                return np.nan
            values.append(np.nan if found is None else found.value)
        return float(np.maximum(2 * (values[0] - values[1]), 0.0))

    with np.errstate(all="ignore"):
        # With few deaths a score statistic can be half of the likelihood ratio, or twice it.
        return _quantile(rough, exact, rank, 0 if screens[0].on_lattice else 6 * rank)


def _quantile(rough: Array, exact: Callable[[int], float], rank: int, first: int = 0) -> Cutoff:
    """Give the `rank`-th largest statistic, fitting every study that could be on its other side.

    The `first` that seem largest are fitted in any case.
    """
    certain = list(np.argsort(-rough, kind="stable")[:first])
    statistics, waiting = rough.copy(), np.ones(len(rough), dtype=bool)
    errors: list[float] = []
    failed = 0
    while True:
        cutoff = float(np.partition(statistics, -rank)[-rank])
        gaps = np.where(waiting, np.abs(statistics - cutoff), np.inf)
        doubt = 1.5 * np.quantile(errors, 0.9) if len(errors) >= _LEAST_FITS else np.inf
        # Where the lattice is a poor guide, no study is safely on either side.
        if not certain and (not waiting.any() or doubt < min(gaps.min(), 0.75 * cutoff)):
            return Cutoff(cutoff, failed)
        waiting[study := int(certain.pop() if certain else gaps.argmin())] = False
        if np.isnan(found := exact(study)):  # To count it as large can only widen the interval.
            statistics[study], failed = np.finfo(float).max, failed + 1
        else:
            statistics[study] = found
            errors.append(abs(found - rough[study]))
