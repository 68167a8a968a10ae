"""A likelihood-ratio test, made in many studies that are simulated on a model's own rows."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import special

from .._design.design import Design
from .._likelihood.base import Likelihood
from .._likelihood.binomial import Binomial
from .._likelihood.objective import Problem
from .._likelihood.refits import estimable, in_batches, in_parts, maxima, refit
from .._likelihood.solver import maximise
from .._likelihood.studies import draw_studies, expected_deaths
from .._likelihood.vanishing import no_effect_pvalue, vanishing
from .._util.arrays import Array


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
        assert self.truth is not None
        size = 100 if in_batches(self.problem) else max(1, min(25, nrep // 20))
        scale = 1.0 if self.deaths is None else self.deaths / self.own_deaths
        work = partial(_deviates, self.problem, self.truth, self.at, self.null, scale)
        return in_parts(work, nrep, size, seed, n_jobs, "Simulated studies")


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


def _deviate(study: Problem, truth: Array, at: int, null: float) -> float:
    """Test one study as its summary would, allowing for parameters that vanish with the effect."""
    if not study.likelihood.informative():
        return np.nan
    problem, lost = estimable(study, truth)  # A small study may lack a level.
    if at in lost or (best := refit(problem, truth)) is None or not best.ascent.stationary:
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
