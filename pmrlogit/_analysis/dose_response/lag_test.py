"""A P value for the best of several fits, by simulation under the fit of no effect."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..._design.episodes import Episodes
from ..._design.risk_sets import CoxDesign
from ..._inference.fit import Fit
from ..._likelihood.conditional import Conditional
from ..._likelihood.cox import Cox
from ..._likelihood.objective import Problem
from ..._likelihood.refits import in_batches, in_parts, maxima
from ..._likelihood.simulation import draw_cases, simulate
from ..._likelihood.solver import maximise
from ..._util.arrays import Array
from ..._util.inputs import random_generator, whole
from ..._util.limits import MOST_REPLICATES


class _Lag(NamedTuple):
    """The problem at one lag, the null's estimates in it, and its rows if they are Cox's."""

    problem: Problem
    start: Array
    episodes: Episodes | None


def search_pvalue(fits: list[Fit], null: Array, nrep: int, rng: Any, n_jobs: int) -> float:
    """Give the share of studies, this one among them, whose best fit is as far above the null."""
    nrep, seed = whole(nrep, "nrep", 1, MOST_REPLICATES), int(random_generator(rng).integers(2**63))
    best = maximise(fits[0].design.problem(null))
    assert best is not None
    estimates = dict(zip(fits[0].info.names, best.params, strict=True))
    lags = [
        _Lag(
            _one_by_one(fit.whole_problem),
            np.array([estimates.get(name, 0.0) for name in fit.info.names]),
            fit.design.sample.episodes if isinstance(fit.design, CoxDesign) else None,
        )
        for fit in fits
    ]
    # The study itself is searched just as they are, so that the test is fair.
    statistic = _greatest(lags, null, [[lag.problem.likelihood] for lag in lags])
    size = 100 if in_batches(lags[0].problem) else max(1, min(20, nrep // 20))
    found = in_parts(partial(_statistics, lags, null), nrep, size, seed, n_jobs, "Simulated scans")
    return (1 + int((found >= statistic - 1e-7).sum())) / (1 + nrep)


def _one_by_one(problem: Problem) -> Problem:
    """Write out tabulated matched sets, since each gets cases of its own."""
    likelihood = problem.likelihood
    if isinstance(likelihood, Conditional) and likelihood.sets is not None:
        return problem.on(*likelihood.written_out())
    return problem


def _statistics(lags: list[_Lag], null: Array, seed: list[int], size: int) -> Array:
    """Simulate some studies, and give each one's greatest likelihood ratio."""
    rng, first = np.random.default_rng(seed), lags[0]
    likelihood, eta = first.problem.likelihood, first.problem.predictor.eta(first.start)
    studies: list[list[Any]]
    if isinstance(likelihood, Cox):
        assert first.episodes is not None
        workers = first.episodes.worker[draw_cases(likelihood, eta, rng, size)]
        studies = [_with_cases(lag, workers, likelihood.at) for lag in lags]
    else:
        studies = [[simulate(likelihood, eta, rng) for _ in range(size)]] * len(lags)
    return _greatest(lags, null, studies)


def _greatest(lags: list[_Lag], null: Array, studies: list[list[Any]]) -> Array:
    """Give the greatest likelihood ratio of each study, which has a likelihood for each lag."""
    first = lags[0]
    highest = [maxima(a.problem, a.start, own)[0] for a, own in zip(lags, studies, strict=True)]
    without = maxima(replace(first.problem, fixed=null), first.start, studies[0])[0]
    return np.nan_to_num(2 * (np.fmax.reduce(highest) - without))


def _with_cases(lag: _Lag, workers: Array, at: Array) -> list[Cox]:
    assert lag.episodes is not None and isinstance(lag.problem.likelihood, Cox)
    return [lag.problem.likelihood.with_cases(rows, at) for rows in lag.episodes.find(workers, at)]
