"""Predictions for the rows of a fit or for new ones."""

from __future__ import annotations

from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from .._design import matching
from .._design.design import Design, expand
from .._design.from_formula import count_deaths
from .._design.new_rows import Comparison, NewRows, against_zero, new_predictor
from .._design.person_time import PoissonInfo
from .._design.risk_sets import CoxDesign, CoxInfo
from .._design.sample import CohortInfo, ModelInfo
from .._formula.formula import Scope
from .._likelihood.conditional import Conditional
from .._likelihood.poisson import Poisson
from .._likelihood.predictor import Expansion
from .._util.arrays import Array
from .._util.inputs import check_alpha, check_not_negative, number_column
from .._util.messages import caller_variables, check_choice, show
from ..exceptions import UnavailableError
from .cohort_rows import expected_cases
from .fit import Fit
from .infinite import in_the_limit
from .relative_risks import log_risk_interval
from .robust import wald_widths

_LINKS = {"mean": special.expit, "linear": np.positive, "relative_risk": np.exp, "rate": np.exp}


class Predicted(NamedTuple):
    """A prediction before its link is applied, with the gradient if there is one."""

    new: NewRows
    which: str
    linear: Array
    gradient: Array | None
    comparison: Comparison | None = None

    def label(self, values: Array) -> Any:
        values = self.new.spread(values)
        return pd.Series(values, self.new.index) if self.new.labelled else values

    def values(self) -> Any:
        return self.label(_LINKS.get(self.which, np.positive)(self.linear))


def predict(
    design: Design, params: Array, exog: Any, transform: bool, which: str | None, offset: Any
) -> Predicted:
    """Predict; the arguments are those of the results' ``predict``."""
    which = _read_which(design.info, which, exog is not None)
    if offset is not None and (exog is None or which == "relative_risk"):
        raise ValueError("offset= is for the odds of new rows; it has no part in this prediction.")
    if which == "relative_risk":
        if not transform and design.spec.text is not None and exog is not None:
            raise ValueError("Relative risks need the new rows as a frame, with transform=True.")
        if len(design.info.constant) > 1:
            raise UnavailableError("The intercept is hidden in the terms. Use relative_risk().")
        comparison = against_zero(design, exog)
        gradient = comparison.gradient(params)
        return Predicted(comparison.new, which, comparison.log_risk(params), gradient, comparison)

    if exog is None:
        index, predictor = design.sample.index, design.row_predictor
        complete = np.ones(len(index), dtype=bool)
        new = NewRows(pd.DataFrame(index=index), complete, index, design.info.labelled)
    else:
        new, predictor = new_predictor(design, exog, offset, transform)
    expansion = expand(predictor, params, new.frame.index)
    if isinstance(design.info, CohortInfo):
        return _of_cohort(design, params, new, which, expansion, exog is None)
    if which != "conditional":
        return Predicted(new, which, expansion.eta, expansion.jacobian())
    likelihood = design.likelihood if exog is None else _new_strata(design, new)
    assert isinstance(likelihood, Conditional)
    return Predicted(new, which, likelihood.probabilities(expansion.eta), None)


def _read_which(info: ModelInfo, which: str | None, new: bool) -> str:
    """Choose what to predict, and refuse what the model does not give."""
    cox, poisson = isinstance(info, CoxInfo), isinstance(info, PoissonInfo)
    which = ("relative_risk" if cox or info.matching else "mean") if which is None else which
    own = ("rate",) if poisson else () if cox else ("conditional",)
    check_choice(which, "which", ("mean", "linear", "relative_risk", *own))
    if which == "mean" and info.matching:
        raise UnavailableError(
            "A matched fit has no intercept, so it gives no absolute probability. Use "
            "which='relative_risk', or 'conditional' for the probability within a stratum."
        )
    if which == "conditional" and not info.matching:
        raise UnavailableError("which='conditional' needs a matched fit. Use which='mean'.")
    if new and ((cox and which == "mean") or (info.k_profiled and which != "relative_risk")):
        raise UnavailableError(
            "This model has no parameters for the background rate, so it gives none for new rows. "
            "Use which='relative_risk'."
        )
    return which


def _of_cohort(
    design: Design, params: Array, new: NewRows, which: str, expansion: Expansion, fitted: bool
) -> Predicted:
    """Predict a rate or a number of cases, or the logarithm of that."""
    info, logs = design.info, expansion.eta
    with np.errstate(divide="ignore"):
        if isinstance(design, CoxDesign) and which == "mean":
            return Predicted(new, "rate", np.log(expected_cases(design, params)), None)
        if info.k_profiled:
            assert isinstance(design.likelihood, Poisson)
            logs = np.log(design.likelihood.rates(logs))
        if isinstance(info, PoissonInfo) and which != "rate":
            logs = logs + np.log(design.sample.sizes if fitted else _new_time(info, new.frame))
    gradient = None if info.k_profiled else expansion.jacobian()
    return Predicted(new, "linear" if which == "linear" else "rate", logs, gradient)


def _new_time(info: PoissonInfo, frame: pd.DataFrame) -> Array:
    if info.time_column is None or info.time_column not in frame:
        where = "as a named column" if info.time_column is None else f"in {show(info.time_column)}"
        raise ValueError(
            f"The deaths in new rows depend on their {info.unit}=, which must be {where}. Without "
            "it, use which='rate'."
        )
    time = number_column(frame, info.time_column, f"{info.unit}=")
    check_not_negative(time, frame.index, f"Column {show(info.time_column)}")
    return time


def _new_strata(design: Design, new: NewRows) -> Conditional:
    """Read whole new strata, with their responses."""
    spec = design.spec
    if spec.text is None or spec.strata is None or design.sample.copies is not None:
        raise UnavailableError(
            "Probabilities within new strata need a model from a formula, with strata named as "
            "columns and no freq_weights. Leave the new rows out to get those of the fit."
        )
    keys = matching.grouped(new.frame, spec.strata)
    counts = count_deaths(spec, Scope(new.frame, caller_variables()))
    if not new.complete.all() or any(k.isna().any() for k in keys) or not counts.any(axis=0).all():
        raise ValueError(
            "Probabilities within a stratum depend on all its deaths, so every new row must be "
            "complete and be a case or a control. Leave the other rows out."
        )
    return Conditional(counts[0], counts[1], matching.number_strata(keys)[0])


def estimated(fit: Fit, exog: Any, transform: bool, which: str | None, offset: Any) -> Predicted:
    """Predict at the estimates or, where some do not exist, in the limit."""
    found = predict(fit.design, fit.params, exog, transform, which, offset)
    if found.gradient is None:
        return found
    return found._replace(linear=in_the_limit(fit, found.linear, found.gradient))


def get_prediction(
    fit: Fit, exog: Any, transform: bool, which: str | None, offset: Any
) -> Prediction:
    """Predict, with standard errors."""
    found = estimated(fit, exog, transform, which, offset)
    if found.gradient is None:
        raise UnavailableError(
            "A prediction that rests on a stratum's own total has no standard errors. Use "
            "predict(), or which='relative_risk'."
        )
    return Prediction(found, fit)


class Prediction:
    """Predictions with standard errors, from ``get_prediction``.

    Intervals are set on the log odds or log relative risk, so they keep to the possible range.

    Attributes
    ----------
    predicted, se : Series or ndarray

    Examples
    --------
    >>> import pmrlogit as pmr
    >>> result = pmr.ProportionateMortalityLogit.from_formula(
    ...     "cause ~ exposure", pmr.datasets.load_nickel(), case="lung", control="other",
    ...     rates=pmr.datasets.load_england_wales_rates().extend(),
    ... ).fit()
    >>> found = result.get_prediction({"exposure": [1, 10]}, which="relative_risk")
    >>> found.predicted.round(2).tolist(), found.se.round(2).tolist()
    ([1.15, 4.16], [0.03, 1.11])
    """

    def __init__(self, predicted: Predicted, fit: Fit) -> None:
        assert predicted.gradient is not None
        self._predicted, self._fit, errors = predicted, fit, fit.errors(predicted.gradient)
        self._link = _LINKS[predicted.which]
        value = self._link(predicted.linear)
        slope = {"mean": value * special.expit(-predicted.linear), "linear": 1.0}.get(
            predicted.which, value
        )
        self.predicted, self.se = predicted.label(value), predicted.label(slope * errors)

    predicted_mean = property(attrgetter("predicted"), doc="As statsmodels' GLM names `predicted`.")
    se_mean = property(attrgetter("se"), doc="As statsmodels' GLM names `se`.")

    def conf_int(self, alpha: float = 0.05) -> Array:
        """Give the limits that ``relative_risk`` would or, for any other prediction, Wald's.

        Parameters
        ----------
        alpha : float

        Returns
        -------
        ndarray
            Lower and upper limits in two columns.

        Examples
        --------
        >>> import pmrlogit as pmr
        >>> result = pmr.ProportionateMortalityLogit.from_formula(
        ...     "cause ~ exposure", pmr.datasets.load_nickel(), case="lung", control="other",
        ...     rates=pmr.datasets.load_england_wales_rates().extend(),
        ... ).fit()
        >>> found = result.get_prediction({"exposure": [1, 10]}, which="relative_risk")
        >>> found.conf_int().round(2).tolist()
        [[1.09, 1.22], [2.47, 7.02]]
        """
        new, _, linear, gradient, comparison = self._predicted
        assert gradient is not None
        check_alpha(alpha)
        if comparison is None:
            ends = linear[:, None] + np.outer(wald_widths(self._fit, gradient, alpha), [-1, 1])
        else:
            ends = log_risk_interval(self._fit, comparison, alpha, None)[0][:, 1:]
        with np.errstate(over="ignore"):
            return new.spread(self._link(ends))

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Give a table of the predictions.

        Parameters
        ----------
        alpha : float

        Returns
        -------
        DataFrame
            ``predicted``, ``se``, ``ci_lower`` and ``ci_upper``.

        Examples
        --------
        >>> import pmrlogit as pmr
        >>> result = pmr.ProportionateMortalityLogit.from_formula(
        ...     "cause ~ exposure", pmr.datasets.load_nickel(), case="lung", control="other",
        ...     rates=pmr.datasets.load_england_wales_rates().extend(),
        ... ).fit()
        >>> found = result.get_prediction({"exposure": [1, 10]}, which="relative_risk")
        >>> found.summary_frame().round(2)
           predicted    se  ci_lower  ci_upper
        0       1.15  0.03      1.09      1.22
        1       4.16  1.11      2.47      7.02
        """
        table = np.column_stack([self.predicted, self.se, self.conf_int(alpha)])
        columns = ["predicted", "se", "ci_lower", "ci_upper"]
        return pd.DataFrame(table, self._predicted.new.index, columns)
