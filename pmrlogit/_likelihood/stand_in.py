"""The study on which critical values are simulated, in place of the real one.

Its rows are in a set order and its modifiers are centred, so that neither the order of the data
nor a modifier's origin changes a limit. A large study gives way to a small one with as much
information.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._util.arrays import Array
from .conditional import Conditional
from .cox import Cox
from .objective import Problem
from .poisson import Poisson
from .predictor import Start
from .refits import estimable
from .solver import Maximum, maximise

_MOST_ROWS, _SAMPLED = 1000, 400
_MOST_COLUMNS = 25  # Of log-linear terms. So few rows could not estimate more.


def stand_in(best: Maximum) -> tuple[Maximum | None, Array]:
    """Give that study's maximum, and the place in it of each of the real one's parameters."""
    real, (params, forms) = best.objective.problem, best.start
    likelihood, places = real.likelihood, np.arange(len(params))
    expansion = best.objective.local_predictor.expand(params)
    assert expansion is not None
    terms = tuple(
        term.centred(likelihood.weights, real.fixed[place])
        for term, _, place in real.predictor.parts()
    )
    moved = any(new is not old for new, old in zip(terms, real.predictor.terms, strict=True))
    problem, eta = (
        Problem(likelihood, replace(real.predictor, terms=terms), real.fixed),
        expansion.eta,
    )
    size = np.sum(likelihood.repeats) if isinstance(likelihood, Conditional) else 0
    if max(size, len(eta)) > _MOST_ROWS:
        k = problem.predictor.k_linear
        problem = _as_counts(problem, eta, expansion.jacobian()[:, best.objective.risky], params)
        params, places = np.insert(params, k, 0.0), places + (places >= k)
    else:
        problem = _in_order(problem, eta)
    if moved:
        return maximise(problem, other_maxima=False), places
    forms = tuple(form.on(term) for form, term in zip(forms, problem.predictor.terms, strict=True))
    return maximise(problem, [Start(params, forms)], 20, search=False), places


def _in_order(problem: Problem, eta: Array) -> Problem:
    likelihood = problem.likelihood
    if isinstance(likelihood, Conditional) and likelihood.sets is not None:
        rows, likelihood = likelihood.written_out()
        problem, eta = problem.on(rows, likelihood), eta[rows]
    eta = np.round(eta - eta.min(), 6)
    keys = [likelihood.cases, likelihood.weights, eta]
    if isinstance(likelihood, Cox):
        keys += [likelihood.sets.first, likelihood.sets.last]
    rows = np.lexsort(keys)
    likelihood = likelihood.take(rows)
    if isinstance(likelihood, Conditional):
        means = np.bincount(likelihood.strata, eta[rows]) / np.bincount(likelihood.strata)
        keys = [likelihood.stratum_cases, likelihood.stratum_controls, means.round(6)]
        within, likelihood = likelihood.of_strata(np.lexsort(keys), None)
        rows = rows[within]
    return problem.on(rows, likelihood)


def _as_counts(problem: Problem, eta: Array, risky: Array, params: Array) -> Problem:
    """Sample the rows as Poisson counts, each of which is just what the estimates expect.

    Half are drawn for their information, and half for their leverage on the risk parameters.
    """
    risky, variance, _ = problem.likelihood.row_moments(eta, risky)
    risky = risky - variance @ risky / variance.sum()
    risky = risky / np.maximum(np.abs(risky).max(axis=0), 1e-300) * np.sqrt(variance)[:, None]
    leverage = ((risky @ np.linalg.pinv(risky.T @ risky, 1e-12, True)) * risky).sum(axis=1)
    shares = variance / variance.sum() + leverage / max(leverage.sum(), 1e-300)
    order = np.lexsort((variance.round(9), np.round(eta - eta.min(), 6)))
    marks = (np.arange(_SAMPLED) + 0.5) * shares.sum() / _SAMPLED
    picks, times = np.unique(np.searchsorted(np.cumsum(shares[order]), marks), return_counts=True)
    rows = order[picks]
    counts = times * variance[rows] / shares[rows] * shares.sum() / _SAMPLED
    problem = problem.on(rows, Poisson(counts, counts * np.exp(-eta[rows].clip(-300, 300))))
    if (k := problem.predictor.k_linear) > _MOST_COLUMNS:
        problem = problem.fixing(np.arange(k), params[:k])
    return estimable(problem.with_columns(np.ones((len(rows), 1))), np.insert(params, k, 0.0))[0]
