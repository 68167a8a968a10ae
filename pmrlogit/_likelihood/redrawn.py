"""Many sets of outcomes for one study's own rows."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import expit

from .._util.arrays import Array
from .base import Likelihood
from .binomial import Binomial
from .conditional import Conditional
from .cox import Cox
from .poisson import Poisson
from .simulation import draw_cases, simulate

_CELLS = 2_000_000  # Studies times rows that are held as a full array.


class Outcomes(NamedTuple):
    """The cases by study and row, in a matrix that may be sparse, and each study's likelihood.

    Whatever a likelihood conditions on or profiles out is as in the real study. So at any eta, a
    study's log-likelihood is the real one's plus eta times the difference in their cases, but for a
    constant and, in Cox's model, for ties.
    """

    cases: Any
    likelihood: Callable[[int], Likelihood]


def _cases(like: Likelihood, eta: Array, rng: np.random.Generator, size: int) -> Array:
    found = np.zeros((size, len(eta)))
    if isinstance(like, Conditional):
        strata = np.flatnonzero(like.informing)
        rows, copies = like.of_strata(np.tile(strata, size), None)
        found[:] = like.cases
        found[:, rows[: len(rows) // size]] = simulate(copies, eta[rows], rng).cases.reshape(
            size, -1
        )
    elif not isinstance(like, Poisson):
        found[:] = rng.binomial(like.weights.astype(int), expit(eta), found.shape)
    elif like.strata is None:
        found[:] = rng.poisson(like.time * like.rates(eta), found.shape)
    else:  # Each death falls on a row of its own stratum.
        order, totals = np.argsort(like.strata, kind="stable"), np.rint(like.stratum_cases)
        reached = np.cumsum((like.time * like.rates(eta))[order])
        ends = np.append(0.0, reached)[np.append(0, np.cumsum(np.bincount(like.strata)))]
        strata = np.repeat(np.arange(len(totals)), totals.astype(int))
        places = rng.uniform(ends[strata], ends[strata + 1], (size, len(strata)))
        np.add.at(found, (np.arange(size)[:, None], order[np.searchsorted(reached, places)]), 1.0)
    return found


def redraw(like: Likelihood, eta: Array, rng: np.random.Generator, size: int) -> Outcomes:
    """Draw the cases of `size` studies at eta. Any tabulated sets must have been written out."""
    step = max(1, _CELLS // len(eta))
    if isinstance(like, Cox):
        drawn = draw_cases(like, eta, rng, size)
        layout = np.ones(drawn.size), drawn.ravel().copy(), np.arange(size + 1) * drawn.shape[1]
        cases = sparse.csr_matrix(layout, (size, len(eta)))
        return Outcomes(cases, lambda at: like.with_cases(drawn[at], like.at))
    parts = (_cases(like, eta, rng, min(step, size - first)) for first in range(0, size, step))
    cases = (
        next(parts) if step >= size else sparse.vstack(list(map(sparse.csr_matrix, parts)), "csr")
    )

    def likelihood(at: int) -> Likelihood:
        own = cases[at] if step >= size else cases[at].toarray()[0]
        if isinstance(like, Poisson):
            found = Poisson(own, like.time, like.strata)
            found.weights = like.weights  # They set only the scale, and a study may have no death.
            return found
        others = like.cases + like.controls - own
        if isinstance(like, Conditional):
            return Conditional(own, others, like.strata)
        return Binomial(own, others)

    return Outcomes(cases, likelihood)
