"""A likelihood-ratio test, made in many studies that are simulated on a model's own rows."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from scipy import special

from .._design.design import Design
from .._likelihood.base import Likelihood
from .._likelihood.basis import CollinearError
from .._likelihood.binomial import Binomial
from .._likelihood.objective import Problem
from .._likelihood.refits import in_batches, maxima, refit
from .._likelihood.solver import maximise
from .._likelihood.studies import draw_studies, expected_deaths
from .._likelihood.vanishing import no_effect_pvalue, vanishing
from .._util.arrays import Array
from .._util.messages import progress


@dataclass(frozen=True, eq=False)
class Plan:
    """A study to simulate. `given` has the true parameters, with NaN for those left to the data."""

    design: Design
    given: Array
    fixed: Array
    at: int
    null: float
    deaths: float | None

    @cached_property
    def problem(self) -> Problem:
        return self.design.whole_problem(self.fixed)

    @cached_property
    def truth(self) -> Array | None:
        """All the parameters, or None if those given leave a relative risk that is not positive."""
        params = self.given
        if np.isnan(params).any():
            if (best := maximise(self.design.problem(params))) is None:
                return None
            params = best.params
        return None if self.problem.predictor.expand(params) is None else params

    @cached_property
    def own_deaths(self) -> float:
        assert self.truth is not None
        return expected_deaths(self.problem.likelihood, self.problem.predictor.eta(self.truth))

    def deviates(self, nrep: int, seed: int, n_jobs: int) -> Array:
        """Give the normal deviate of each simulated study's P value, signed as its estimate is."""
        size = 100 if in_batches(self.problem) else max(1, min(25, nrep // 20))
        scale, found = 1.0 if self.deaths is None else self.deaths / self.own_deaths, []
        work = self.problem, self.truth, self.at, self.null, scale
        tasks = (
            delayed(_deviates)(*work, [seed, first], min(size, nrep - first))
            for first in range(0, nrep, size)
        )
        with progress("Simulated studies", " studies", total=nrep) as bar:
            for some in Parallel(n_jobs=n_jobs, return_as="generator")(tasks):
                found.append(some)
                bar.update(len(some))
        return np.concatenate(found)


def _deviates(
    problem: Problem, truth: Array, at: int, null: float, scale: float, seed: list[int], size: int
) -> Array:
    rng, eta = np.random.default_rng(seed), problem.predictor.eta(truth)
    drawn: Any = draw_studies(problem.likelihood, eta, scale, rng, size)
    found = np.full(size, np.nan)
    if in_batches(problem):
        drawn = list(drawn)
        found = _side_by_side(problem, truth, at, null, [study for _, study in drawn])
    for number, one in enumerate(drawn):
        if np.isnan(found[number]):
            found[number] = _deviate(_study(problem, *one), truth, at, null)
    return found


def _side_by_side(
    problem: Problem, truth: Array, at: int, null: float, studies: list[Likelihood]
) -> Array:
    smaller = problem.fixing(at, null)
    larger, params = maxima(problem, truth, studies)
    best = refit(replace(smaller, likelihood=studies[0]), truth)
    start = np.where(smaller.free, truth if best is None else best.params, smaller.fixed)
    drop = np.maximum(larger - maxima(smaller, start, studies)[0], 0.0)
    return np.asarray(np.copysign(np.sqrt(2 * drop), params[:, at] - null))


def _study(problem: Problem, rows: Array | None, likelihood: Likelihood) -> Problem:
    if isinstance(likelihood, Binomial) and not likelihood.weights.all():
        rows = np.flatnonzero(likelihood.weights)
        likelihood = likelihood.take(rows)
    return replace(problem, likelihood=likelihood) if rows is None else problem.on(rows, likelihood)


def _estimable(problem: Problem, truth: Array, at: int) -> Problem | None:
    """Leave out the columns that a study cannot estimate, such as a level that it lacks."""
    while problem.likelihood.informative():
        try:
            problem.likelihood.basis(problem.free_exog())
            return problem
        except CollinearError as error:
            involved = np.flatnonzero(problem.free)[[error.column, *error.of]]
            if at in involved:
                break
            problem = problem.fixing(involved[0], truth[involved[0]])
    return None


def _deviate(study: Problem, truth: Array, at: int, null: float) -> float:
    """Test one study as its summary would, allowing for parameters that vanish with the effect."""
    problem = _estimable(study, truth, at)
    if problem is None or (best := refit(problem, truth)) is None or not best.ascent.stationary:
        return np.nan
    size = np.inf
    for term in vanishing(problem) if null == 0 else ():
        if (term.effects | term.shapes)[at] and term.effects.any():
            size = -special.ndtri(no_effect_pvalue(best, term) / 2)
            if term.effects[at] and term.null[term.effects].tolist() == [0]:
                return float(np.copysign(size, best.params[at]))
    if (smaller := refit(problem.fixing(at, null), truth)) is None:
        return np.nan
    root = np.sqrt(2 * max(best.value - smaller.value, 0.0))
    return float(np.copysign(np.minimum(size, root), best.params[at] - null))
