"""What statsmodels' own functions must find in a result if they are to give the right figures."""

from __future__ import annotations

import sys
from functools import cached_property
from typing import Any

import numpy as np

from .._inference.fit import Fit
from .._inference.scores import row_scores
from .._likelihood.groups import sum_by
from .._util.arrays import Array
from .._util.messages import listing, warn


def is_tabulating() -> bool:
    """Tell whether the member that asks was itself called for statsmodels' ``summary_col``.

    That reads ``params``, ``pvalues`` and ``conf_int`` with no hook between, and must show what
    the summary does, while everyone else is promised Wald's figures.
    """
    decorated = _module_above(2) == "pmrlogit._util.messages"  # By strict_keywords.
    return _module_above(2 + decorated) == "statsmodels.iolib.summary2"


def _module_above(depth: int) -> Any:
    """Name the module that is so many calls above the function that asks."""
    return sys._getframe(depth + 1).f_globals.get("__name__")


class Unwrapped:
    """A result in bare arrays, as statsmodels keeps one in a wrapper's ``_results``."""

    def __init__(self, result: Any, fit: Fit) -> None:
        self._result, self._fit, self.params = result, fit, fit.params.copy()

    @property
    def model(self) -> Any:
        if _module_above(1) == "statsmodels.stats.sandwich_covariance":
            return self._sandwich
        return self._result.model

    @cached_property
    def _sandwich(self) -> _Sandwich:
        return _Sandwich(self._fit)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._result, name)

    def cov_params(self, *args: Any, **kwargs: Any) -> Array:
        return np.asarray(self._result.cov_params(*args, **kwargs))


class _Sandwich:
    """The model as ``stats.sandwich_covariance`` needs it: in the directions that were estimated.

    The model's own scores and Hessian know nothing of ``fixed=``, a boundary or ``information=``.
    """

    def __init__(self, fit: Fit) -> None:
        self._fit, sample = fit, fit.design.sample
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

    def score_obs(self, params: Array) -> Array:
        if self._fit.of_cohort:
            return self._scores.copy()
        (rows, k), strata = self._scores.shape, self._fit.info.matching
        units = strata.n_strata if strata else self._fit.nobs
        if abs(k / rows - k / units) > 0.01:
            warn(
                f"statsmodels' small-sample correction counts {rows:,} rows, not the {units:,} "
                f"{'informative sets' if strata else 'deaths'} that they stand for. Leave it out "
                "with use_correction=False, or use fit(cov_type=...), which counts these."
            )
        labels = self._fit.design.sample.strata_labels
        summed = sys._getframe(2).f_code.co_name != "cov_white_simple"
        if labels is not None and summed and not labels.is_monotonic_increasing:
            warn(
                "statsmodels pairs groups with strata by position, and the strata are in order of "
                f"first appearance ({listing(labels, 3)}), not sorted as groupby gives them. Check "
                "that, or use fit(cov_type='cluster'), which takes a column."
            )
        return self._scores.copy()

    def hessian(self, params: Array) -> _Inverted:
        return _Inverted(np.where(self._fit.irregular[:, None], np.nan, self._fit.root))


class _Inverted:
    """A Hessian that is only ever inverted, to a row a parameter and a column a free direction."""

    def __init__(self, inverse: Array) -> None:
        self._inverse = inverse

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        return self._inverse if function is np.linalg.inv else NotImplemented
