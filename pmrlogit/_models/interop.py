"""What statsmodels' own functions must find in a result if they are to give the right figures."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from .._inference.fit import Fit
from .._inference.intervals import normal_cutoff
from .._inference.robust import is_corrected, wald_widths
from .._inference.scores import row_scores
from .._inference.significance import prefers_profile
from .._likelihood.groups import sum_by
from .._util.arrays import Array
from .._util.messages import listing, warn
from ..exceptions import UnavailableError


class Unwrapped:
    """A result in bare arrays, as statsmodels keeps one in a wrapper's ``_results``.

    ``MICE`` reads `params` and `cov_params`. The sandwich functions read it as a linear model, in
    the directions that were estimated: the model's own scores and Hessian know nothing of
    ``fixed=``, a boundary or ``information=``.
    """

    wresid = np.ones(1)

    def __init__(self, result: Any, fit: Fit) -> None:
        self._result, self._fit, self.params = result, fit, np.asarray(result.params)

    @cached_property
    def model(self) -> _Scores:
        return _Scores(self._result.model, self._fit)

    @property
    def normalized_cov_params(self) -> Array:
        return np.where(self._fit.irregular[:, None], np.nan, self._fit.root)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._result, name)

    def cov_params(self) -> Array:
        """Give the covariance from which normal limits are the summary's."""
        fit, cov = self._fit, np.asarray(self._result.cov_params())
        if (lopsided := prefers_profile(fit)).any():
            raise UnavailableError(
                "statsmodels' MICE pools imputations into symmetric Wald limits, which are wrong "
                f"for {listing(np.array(fit.info.names)[lopsided])}, as for any excess, Firth fit "
                "or infinite estimate. Use pmrlogit.pool([mice.next_sample() for _ in range(20)])."
            )
        if not is_corrected(fit):
            return cov
        widths = wald_widths(fit, np.eye(len(cov)), 0.05) / normal_cutoff(0.05)
        factors = widths / np.where(fit.bse > 0, fit.bse, 1.0)
        return np.asarray(cov * np.outer(factors, factors))


class _Scores:
    """The model with each row's or stratum's score as `wexog`, and in no other way."""

    def __init__(self, model: Any, fit: Fit) -> None:
        self._model, self._fit, sample = model, fit, fit.design.sample
        whitened, residual, _, squares, _ = row_scores(fit.design, fit.params, fit.root)
        # Unless it sums by cluster, statsmodels divides the scores by the root of freq_weights.
        if fit.of_cohort:
            self._scores, self.freq_weights = whitened * residual[:, None], np.ones(len(residual))
        elif squares is None:
            assert sample.strata is not None
            self._scores = sum_by(sample.strata, whitened, residual)
            sets = sample.set_weights
            self.freq_weights = np.ones(len(self._scores)) if sets is None else sets
        else:
            # A row fitted exactly still has deaths that vary, so its score must not quite vanish.
            residual = np.where(np.abs(residual) < 1e-100, 1e-100, residual)
            self._scores = whitened * residual[:, None]
            self.freq_weights = residual**2 / np.maximum(squares, 1e-300)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "score_obs":
            raise AttributeError(name)
        return getattr(self._model, name)

    @property
    def wexog(self) -> Array:
        if self._fit.of_cohort:
            return self._scores
        (rows, k), strata = self._scores.shape, self._fit.info.matching
        units = strata.n_strata if strata else self._fit.nobs
        if abs(k / rows - k / units) > 0.01:
            warn(
                f"statsmodels' small-sample correction counts {rows:,} rows, not the {units:,} "
                f"{'informative sets' if strata else 'deaths'} that they stand for. Leave it out "
                "with use_correction=False, or use fit(cov_type=...), which counts these."
            )
        labels = self._fit.design.sample.strata_labels
        if labels is not None and not labels.is_monotonic_increasing:
            warn(
                "statsmodels pairs any groups with strata by position, and the strata are in order "
                f"of first appearance ({listing(labels, 3)}), not sorted as groupby gives them. "
                "Check that, or use fit(cov_type='cluster'), which takes a column."
            )
        return self._scores
