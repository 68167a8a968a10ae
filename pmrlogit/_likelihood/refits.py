"""The maxima of many simulated studies that share their rows."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from joblib import Parallel, delayed

from .._util.arrays import Array
from .._util.messages import progress
from .base import Likelihood, logistic
from .basis import CollinearError
from .batch import refit_batch, suits_batch
from .binomial import Binomial
from .objective import Problem
from .predictor import Role
from .solver import Maximum, maximise


def in_batches(problem: Problem) -> bool:
    """Tell whether the studies are fitted side by side, so that more of them cost little more."""
    return isinstance(problem.likelihood, Binomial) and suits_batch(problem)


def in_parts(
    work: Callable[..., Array], nrep: int, size: int, seed: int, n_jobs: int, title: str
) -> Array:
    """Join ``work(seed, size)`` over parts of `nrep` studies, whose seeds ignore `n_jobs`."""
    tasks = (
        delayed(work)([seed, first], min(size, nrep - first)) for first in range(0, nrep, size)
    )
    found = []
    with progress(title, " studies", total=nrep) as bar:
        for some in Parallel(n_jobs=n_jobs, return_as="generator")(tasks):
            found.append(some)
            bar.update(len(some))
    return np.concatenate(found)


def estimable(problem: Problem, values: Array | None = None) -> tuple[Problem, set[int]]:
    """Fix each column that earlier ones make up, at `values` or 0; list all that are entangled."""
    lost: set[int] = set()
    while True:
        try:
            problem.likelihood.basis(problem.free_exog())
        except CollinearError as error:
            places = np.flatnonzero(problem.free)[[error.column, *error.of]]
            problem = problem.fixing(places[0], 0.0 if values is None else values[places[0]])
            lost |= set(places.tolist())
        else:
            return problem, lost


def refit(problem: Problem, start: Array) -> Maximum | None:
    """Maximise one study from near its maximum, or give None if it has nothing to fit."""
    # An ascent finds a plain excess, but could not tell where a shape should go.
    plain = problem.predictor.having(Role.EFFECT) | ~problem.free
    search = not plain[problem.predictor.k_linear :].all()
    try:
        informative = problem.likelihood.informative()
        return maximise(problem, [start], 100, search, False) if informative else None
    except CollinearError:
        return None


def maxima(problem: Problem, start: Array, studies: list[Likelihood]) -> tuple[Array, Array]:
    """Give each study's highest log-likelihood and its parameters there, or NaN."""
    values, params = np.full(len(studies), np.nan), np.full((len(studies), len(start)), np.nan)
    if in_batches(problem):
        cases, controls = np.array([[s.cases, s.controls] for s in studies]).transpose(1, 0, 2)
        params = refit_batch(problem, start, cases, controls)
        moves = (params - start)[:, : problem.predictor.k_linear]
        etas = problem.predictor.eta(start) + moves @ problem.predictor.exog.T
        values = logistic(etas, cases, controls)[2].sum(axis=1)
    for at in np.flatnonzero(np.isnan(values)):
        if best := refit(replace(problem, likelihood=studies[at]), start):
            values[at], params[at] = best.value, best.params
    return values, params
