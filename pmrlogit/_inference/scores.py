"""Scores, and the strata or clusters over which sandwiches and the bootstrap take their spread."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from .._design.design import Design, expand
from .._design.matching import varies
from .._design.risk_sets import CoxDesign
from .._likelihood.objective import Problem
from .._util.arrays import Array
from .._util.messages import count
from .cohort_rows import score_residuals


def splits_strata(design: Design, clusters: Array | None) -> bool:
    """Tell whether some stratum that informs the fit lies in more than one cluster."""
    if clusters is None or not design.info.matching or (strata := design.sample.strata) is None:
        return False
    return bool(varies(clusters, strata)[design.likelihood.weights > 0].any())


class Scores(NamedTuple):
    """Each row's score is ``residual * whitened``, and moves the estimates by `root` times that.

    `variance` is the residual's under the model. `squares` sums the squared residuals of a row's
    deaths, and is None in a matched or a Cox fit. The last has its `loadings` worked out already.
    """

    whitened: Array
    residual: Array
    variance: Array
    squares: Array | None
    loadings: Array | None = None

    @classmethod
    def of(cls, problem: Problem, params: Array, root: Array) -> Scores:
        """Give those of any problem but Cox's."""
        likelihood, rows = problem.likelihood, pd.RangeIndex(len(problem.predictor.offset))
        expansion = expand(problem.predictor, params, rows)
        residual = likelihood.evaluate(expansion.eta, [np.empty((len(rows), 0))]).residual
        whitened = likelihood.contrasts(expansion.jacobian()) @ root
        whitened, variance, squares = likelihood.row_moments(expansion.eta, whitened)
        return cls(whitened, residual, variance, squares)

    def information_rows(self) -> Array:
        """Give rows whose cross-product is the information."""
        if self.loadings is not None:
            return self.loadings
        return self.whitened * np.sqrt(self.variance)[:, None]


def row_scores(design: Design, params: Array, root: Array, wider: Problem | None = None) -> Scores:
    """Share the score among the rows, in the coordinates of the covariance's root."""
    if isinstance(design, CoxDesign):
        scores, loadings = score_residuals(design, params, root, wider)
        return Scores(scores, np.ones(len(scores)), np.ones(len(scores)), None, loadings)
    return Scores.of(wider or design.whole_problem(params), params, root)


class Groups(NamedTuple):
    """The clusters or strata that are taken to be independent, each `sets` times over."""

    codes: Array
    sets: Array
    number: int
    noun: str

    @classmethod
    def of(cls, design: Design, clusters: Array | None) -> Groups:
        sample = design.sample
        codes, noun = clusters, "clusters"
        if codes is None:
            cox = isinstance(design, CoxDesign) and (design.sample.workers, "workers")
            codes, noun = cox or (sample.strata, "strata")
        assert codes is not None
        informing = np.bincount(codes, design.weights) > 0
        sets = sample.set_weights if clusters is None else None
        sets = np.ones(len(informing)) if sets is None else sets
        return cls(codes, sets, int(sets @ informing), noun)

    def check_enough(self, size: int) -> None:
        """Refuse to take the covariance of so many parameters from too few groups."""
        if self.number <= max(size, 1):
            raise ValueError(
                f"The spread among {self.number} {self.noun} cannot give the covariance of "
                f"{count(size, 'parameter')}: it needs more {self.noun} than parameters. Fit fewer "
                "terms, or use the intervals of a fit with cov_type='nonrobust'."
            )


def shared_workers(design: Design) -> Array | None:
    """Number the workers of a matched study, if any is in more than one of its sets."""
    sample = design.sample
    ids = None if not design.info.matching or sample.frame is None else sample.frame.get("id")
    if not isinstance(ids, pd.Series):
        return None
    used = (design.likelihood.weights > 0) & ids.notna().to_numpy()
    seen = pd.DataFrame({"id": ids.array, "stratum": sample.strata})[used]
    # A worker dies once and is in a set once. Otherwise the column numbers something else.
    dead = seen["id"][sample.cases[used] > 0]
    if dead.duplicated().any() or seen.duplicated().any() or seen["id"].is_unique:
        return None
    codes = pd.factorize(ids)[0]
    return np.where(codes < 0, codes.max() + np.cumsum(codes < 0), codes)
