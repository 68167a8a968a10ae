"""The bootstrap: whole deaths, matched sets or clusters, with all that belongs to them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from tqdm import tqdm

from .._design.risk_sets import CoxDesign
from .._likelihood import diagnosis
from .._likelihood.basis import CollinearError
from .._likelihood.batch import refit_batch, suits_batch
from .._likelihood.binomial import Binomial
from .._likelihood.groups import sum_by
from .._likelihood.objective import Problem
from .._likelihood.predictor import Role
from .._likelihood.solver import maximise
from .._util.arrays import Array
from .._util.inputs import check_alpha, random_generator, whole
from .._util.limits import MOST_REPLICATES
from .._util.messages import warn
from ..exceptions import ConvergenceWarning, UnavailableError
from .fit import Fit, row_norms
from .infinite import estimates
from .intervals import normal_cutoff
from .robust import Robust, t_critical
from .roles import having
from .scores import Groups, row_scores, splits_strata

_CONVERGED, _FAILED = "converged", "failed"


class FewUnits(NamedTuple):
    """How much too narrow the spread of resampled clusters or sets is, for each parameter.

    `factors` undo their leverage, and `edges` are the values at which a relative risk is 0.
    """

    estimates: Array
    factors: Array
    df: Array
    edges: Array

    def widen(self, limits: pd.DataFrame, alpha: float) -> pd.DataFrame:
        factors = self.factors * t_critical(alpha, self.df) / normal_cutoff(alpha)
        moves = (limits - self.estimates[:, None]).mul(factors - 1, axis=0)
        wider = limits + moves.where(np.isfinite(moves), 0.0)
        lowest, highest = np.minimum(self.edges[0], limits[0]), np.maximum(self.edges[1], limits[1])
        return wider.clip(lowest, highest, axis=0)


class Bootstrap:
    """Estimates from resampled studies. Unpacks as statsmodels' ``(mean, std, draws)``.

    Attributes
    ----------
    params : DataFrame
        A row a resample. An estimate that runs away is infinite; one that was not found is NaN.
    status : Series
        For each resample: ``"converged"``, ``"boundary"``, ``"infinite"`` or ``"failed"``.
    n_failed : int
        The number of resamples without finite estimates of every parameter.
    mean, bse : Series
        The mean and standard deviation of each parameter; NaN if any resample lacks its estimate.

    Examples
    --------
    >>> import pmrlogit as pmr
    >>> result = pmr.ProportionateMortalityLogit.from_formula(
    ...     "cause ~ exposure", pmr.datasets.load_nickel(), case="lung", control="other",
    ...     rates=pmr.datasets.load_england_wales_rates().extend(),
    ... ).fit()
    >>> draws = result.bootstrap(200, rng=1, progress=False)
    >>> draws.bse.round(2).to_dict(), draws.n_failed
    ({'Intercept': 0.13, 'exposure': 0.03}, 0)
    """

    def __init__(
        self, params: pd.DataFrame, status: pd.Series, few: FewUnits | None = None
    ) -> None:
        self.params, self.status, self._few = params, status, few
        self._finite = params[np.isfinite(params).all(axis=1)]
        self.n_failed = len(params) - len(self._finite)
        known = params.where(np.isfinite(params))
        self.mean, self.bse = known.mean(skipna=False), known.std(skipna=False)

    def __iter__(self) -> Iterator[Array]:
        return (part.to_numpy() for part in (self.mean, self.bse, self._finite))

    def __getitem__(self, at: int) -> Array:
        return tuple(self)[at]

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Give percentile limits. Infinite and boundary estimates count; NaN do not.

        Those from clusters or matched sets are moved outward by as much as their number calls for.

        Parameters
        ----------
        alpha : float

        Returns
        -------
        DataFrame
            Columns 0 and 1.

        Examples
        --------
        >>> import pmrlogit as pmr
        >>> result = pmr.ProportionateMortalityLogit.from_formula(
        ...     "cause ~ exposure", pmr.datasets.load_nickel(), case="lung", control="other",
        ...     rates=pmr.datasets.load_england_wales_rates().extend(),
        ... ).fit()
        >>> draws = result.bootstrap(200, rng=1, progress=False)
        >>> draws.conf_int(0.1).round(2)
                     0     1
        Intercept  0.9  1.33
        exposure   0.1  0.19
        """
        check_alpha(alpha)
        lower = self.params.quantile(alpha / 2, interpolation="lower")
        upper = self.params.quantile(1 - alpha / 2, interpolation="higher")
        limits = pd.DataFrame({0: lower, 1: upper})
        return limits if self._few is None else self._few.widen(limits, alpha)

    def __repr__(self) -> str:
        table = self.conf_int().set_axis(["2.5%", "97.5%"], axis=1)
        table = pd.concat([self.mean.rename("mean"), self.bse.rename("bse"), table], axis=1)
        counts = ", ".join(f"{n:,} {kind}" for kind, n in self.status.value_counts().items())
        return f"Bootstrap of {len(self.params):,} resamples ({counts})\n{table}"


def _refit(
    problem: Problem, starts: list[Array], clusters: Array | None, rng: np.random.Generator
) -> tuple[Array, str]:
    failure = np.full(len(problem.fixed), np.nan), _FAILED
    try:
        again = problem.on(*problem.likelihood.resample(rng, clusters))
        best = maximise(again, starts) if again.likelihood.informative() else None
    except CollinearError:
        return failure
    if best is None or not best.ascent.stationary:
        return failure
    if best.regular:
        return best.params, _CONVERGED
    params = diagnosis.shown_estimates(diagnosis.parameter_states(best), best.params)
    if np.isinf(params[again.predictor.having(Role.MODIFIER)]).any():
        params[np.isnan(params) & again.predictor.having(Role.EFFECT)] = 0.0  # What it tends to.
    if np.isnan(params).any():
        return params, _FAILED
    return params, "infinite" if np.isinf(params).any() else diagnosis.BOUNDARY


def _refit_some(
    problem: Problem, starts: list[Array], clusters: Array | None, seed: int, numbers: range
) -> list[tuple[Array, str]]:
    def stream(number: int) -> np.random.Generator:
        # Each resample has its own, so it does not matter which worker draws it.
        return np.random.default_rng([seed, number])

    easy = np.full((len(numbers), len(problem.fixed)), np.nan)
    if starts and isinstance(problem.likelihood, Binomial) and suits_batch(problem):
        counts = np.array([problem.likelihood.draw(stream(n), clusters) for n in numbers])
        easy = refit_batch(problem, starts[0], counts[:, 0], counts[:, 1])
    return [
        _refit(problem, starts, clusters, stream(n)) if unsolved else (params, _CONVERGED)
        for n, params, unsolved in zip(numbers, easy, np.isnan(easy).any(axis=1), strict=True)
    ]


def _few_units(fit: Fit) -> FewUnits | None:
    """Refuse strata and clusters that cannot stand for a study, and allow for few of them."""
    if splits_strata(fit.design, fit.clusters):
        raise UnavailableError(
            "These clusters cut across the strata, so resampling them would break up the matched "
            "sets, and resampling the sets would ignore them. Use this fit's cluster-robust "
            "errors: bse and conf_int()."
        )
    if fit.info.matching and fit.info.matching.n_strata == 1:
        raise ValueError("The bootstrap resamples whole strata, and this fit has only one.")
    if not (fit.root.shape[1] and (fit.info.matching or fit.clusters is not None)):
        return None
    scores, groups = (
        row_scores(fit.design, fit.params, fit.root),
        Groups.of(fit.design, fit.clusters),
    )
    groups.check_enough(fit.root.shape[1])
    robust, sums = (
        Robust.over(scores, groups),
        sum_by(groups.codes, scores.whitened, scores.residual),
    )
    plain = row_norms(fit.root @ sums.T / np.sqrt(groups.sets))
    factors = np.maximum(row_norms(fit.root @ robust.root) / np.maximum(plain, 1e-300), 1.0)
    return FewUnits(estimates(fit), factors, robust.df(fit.root), _edges(fit))


def _edges(fit: Fit) -> Array:
    """Give how low and how high each parameter could go by itself, if risks were linear in it."""
    edges = np.outer([-1, 1], np.full(len(fit.params), np.inf))
    expansion = fit.design.expand(fit.params)
    effects = having(fit, Role.EFFECT)
    for (_, _, place), risk in zip(expansion.predictor.parts(), expansion.risks, strict=True):
        slopes = risk.jacobian / risk.value[:, None] * effects[place]
        with np.errstate(divide="ignore"):
            room = 1 / np.abs([slopes.max(axis=0, initial=0), slopes.min(axis=0, initial=0)])
        edges[:, place] = fit.params[place] + room * [[-1], [1]]
    return edges


def _clusters(fit: Fit) -> Array | None:
    """Number the units to draw, for each row of the likelihood, unless they are its own."""
    design, clusters = fit.design, fit.clusters
    if isinstance(design, CoxDesign):
        # Those in no risk set are not drawn, as in a matched fit.
        codes = design.spread(design.sample.workers if clusters is None else clusters)
        return np.asarray(pd.factorize(codes)[0])
    if fit.of_cohort and fit.cov_type.startswith("HC"):  # These take the rows as the units.
        return np.arange(len(design.sample.cases))
    return clusters


def bootstrap(fit: Fit, nrep: int, rng: Any, n_jobs: int, progress: bool) -> Bootstrap:
    """Refit `nrep` resamples."""
    nrep, seed = whole(nrep, "nrep", 1, MOST_REPLICATES), int(random_generator(rng).integers(2**63))
    few = _few_units(fit)
    problem = fit.whole_problem if fit.of_cohort else fit.maximum.objective.problem
    clusters = _clusters(fit)
    starts = [fit.params] if fit.converged else []
    size = max(1, min(50, nrep // 20))  # Not set by n_jobs, lest rounding depend on it.
    batches = (range(first, min(first + size, nrep)) for first in range(0, nrep, size))
    tasks = (delayed(_refit_some)(problem, starts, clusters, seed, some) for some in batches)
    refits = []
    with tqdm(total=nrep, desc="Bootstrap", unit="fit", disable=not progress) as bar:
        for some in Parallel(n_jobs=n_jobs, return_as="generator")(tasks):
            refits += some
            bar.update(len(some))
    draws, status = zip(*refits, strict=True)
    found = Bootstrap(
        pd.DataFrame(np.array(draws), columns=fit.info.names), pd.Series(status, name="status"), few
    )
    if found.n_failed:
        warn(
            f"{found.n_failed:,} of {nrep:,} refits failed or had no finite estimate (see "
            ".status), so some parameter has no mean or bse. Its percentile limits stand.",
            ConvergenceWarning,
        )
    return found
