"""Scores, and the strata or clusters over which sandwiches and the bootstrap take their spread."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from .._design.design import Design
from .._design.matching import varies
from .._design.risk_sets import CoxDesign
from .._likelihood.groups import sum_by
from .._util.arrays import Array
from .._util.messages import count, warn
from ..exceptions import InvalidTestWarning
from .cohort_rows import score_residuals
from .fit import row_norms

FEW_GROUPS = 20  # With this many equal clusters a 95% Wald interval covers 93.5%; with half, 92%.


def splits_strata(design: Design, clusters: Array | None) -> bool:
    """Tell whether some stratum that informs the fit lies in more than one cluster."""
    if clusters is None or not design.info.matching or (strata := design.sample.strata) is None:
        return False
    return bool(varies(clusters, strata)[design.likelihood.weights > 0].any())


class Scores(NamedTuple):
    """Each row's score is ``residual * whitened``, and moves the estimates by `root` times that.

    `variance` is the residual's under the model. `squares` sums the squared residuals of a row's
    deaths, and is None in a matched or a Cox fit. The last has its `shares` of each estimate's
    variance worked out already.
    """

    whitened: Array
    residual: Array
    variance: Array
    squares: Array | None
    shares: Array | None = None


def _axes(root: Array) -> Array:
    """Give, in columns, the directions in which the free parameters move."""
    sizes = row_norms(root)
    return np.asarray(root[sizes > 0] / sizes[sizes > 0, None]).T


def row_scores(design: Design, params: Array, root: Array) -> Scores:
    """Share the score among the rows, in the coordinates of the covariance's root."""
    if isinstance(design, CoxDesign):
        size, ones = root.shape[1], np.ones(len(design.sample.cases))
        scores, shares = score_residuals(design, params, np.hstack([root, root @ _axes(root)]))
        return Scores(scores[:, :size], ones, ones, None, shares[:, size:])
    expansion, evaluation = design.evaluate(params)
    whitened = design.likelihood.contrasts(expansion.jacobian()) @ root
    whitened, variance, squares = design.likelihood.row_moments(expansion.eta, whitened)
    return Scores(whitened, evaluation.residual, variance, squares)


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

    def warn_if_unreliable(self, design: Design, scores: Scores, root: Array) -> None:
        """Warn if a variance taken from the spread among these groups is not to be trusted."""
        if self.number <= root.shape[1]:
            warn(
                f"{self.number} clusters or strata cannot give a robust covariance of "
                f"{root.shape[1]} parameters: it is singular, and the standard errors are too "
                "small. Use cov_type='nonrobust'."
            )
            return
        # Each group's share of each variance; Satterthwaite's count of equal shares like them.
        free, shares = np.flatnonzero(row_norms(root) > 0), scores.shares
        shares = (scores.whitened @ _axes(root)) ** 2 if shares is None else shares
        shares = sum_by(self.codes, shares, scores.variance)
        shares /= np.maximum(shares.sum(axis=0), 1e-300)
        effective = 1 / np.maximum((1 / self.sets) @ shares**2, 1e-300)
        if self.number < FEW_GROUPS or effective.min() < FEW_GROUPS / 2:
            least, name = effective.min(), design.info.names[free[effective.argmin()]]
            wider = special.stdtrit(max(least - 1, 1), 0.975) / special.ndtri(0.975)
            warn(
                f"The standard errors rest on {self.number:,} {self.noun}, which for {name!r} are "
                f"worth {least:.1f} of equal weight. With so few, robust and bootstrap limits are "
                f"too narrow and P values too small: its 95% interval should be about {wider:.2f} "
                f"times as wide. Use more {self.noun} or, if the deaths are independent, the "
                "intervals of a fit with cov_type='nonrobust'.",
                InvalidTestWarning,
            )
        if workers := _shared_workers(design, self.codes):
            warn(
                f"Column 'id' puts {count(workers, 'worker')} in several of the {self.noun}, as "
                "when risk sets use a control again. Errors that take these to be independent "
                "hold if the model is right, but are not robust. For robust ones fit with "
                "cov_type='cluster', cov_kwds={'groups': 'id'}.",
                InvalidTestWarning,
            )


def _shared_workers(design: Design, groups: Array) -> int:
    """Count the workers of a matched study who are in more than one group."""
    sample = design.sample
    ids = None if not design.info.matching or sample.frame is None else sample.frame.get("id")
    if not isinstance(ids, pd.Series):
        return 0
    used = (design.likelihood.weights > 0) & ids.notna().to_numpy()
    seen = pd.DataFrame({"id": ids.array, "stratum": sample.strata, "group": groups})[used]
    # A worker dies once and is in a set once. Otherwise the column numbers something else.
    dead = seen["id"][sample.cases[used] > 0]
    if dead.duplicated().any() or seen.duplicated(["id", "stratum"]).any():
        return 0
    return int((seen.groupby("id", sort=False, observed=True)["group"].nunique() > 1).sum())
