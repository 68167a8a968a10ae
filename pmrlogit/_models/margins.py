"""Marginal effects that allow for offsets and weights, which statsmodels' own do not."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import special
from statsmodels.discrete.discrete_margins import DiscreteMargins

from .._inference.covariance import per_row
from .._inference.fit import Fit, row_norms
from .._inference.robust import DesignEffect, wald_df, wald_spread, wald_widths
from .._util.arrays import Array
from .._util.inputs import array, check_alpha, flag
from .._util.messages import check_choice, listing
from .._util.report import Report, Table, number, p_value, percent
from ..exceptions import UnavailableError


class MarginalEffects(DiscreteMargins):
    """Effects on the probability that a death is a case; see the results' ``get_margeff``.

    Examples
    --------
    >>> import pmrlogit as pmr
    >>> result = pmr.ProportionateMortalityLogit.from_formula(
    ...     "cause ~ exposure", pmr.datasets.load_nickel(), case="lung", control="other",
    ...     rates=pmr.datasets.load_england_wales_rates().extend(),
    ... ).fit()
    >>> effects = result.get_margeff()
    >>> effects.margeff.round(4).tolist(), effects.margeff_se.round(4).tolist()
    ([0.0236], [0.0043])
    """

    def get_margeff(
        self,
        at: str = "overall",
        method: str = "dydx",
        atexog: Any = None,
        dummy: bool = False,
        count: bool = False,
    ) -> None:
        """Work the effects out again with other options.

        Parameters
        ----------
        at, method, atexog, dummy, count
            As for the results' ``get_margeff``.

        Examples
        --------
        >>> import pmrlogit as pmr
        >>> result = pmr.ProportionateMortalityLogit.from_formula(
        ...     "cause ~ exposure", pmr.datasets.load_nickel(), case="lung", control="other",
        ...     rates=pmr.datasets.load_england_wales_rates().extend(),
        ... ).fit()
        >>> effects = result.get_margeff()
        >>> effects.get_margeff(at="zero")
        >>> effects.margeff.round(4).tolist()
        [0.0267]
        """
        self._reset()
        fit, at, method = self.results._fit, str(at).lower(), str(method).lower()
        check_choice(at, "at", ("overall", "mean", "median", "zero", "all"))
        check_choice(method, "method", ("dydx", "eyex", "dyex", "eydx"))
        dummy, count = flag(dummy, "dummy"), flag(count, "count")
        if (dummy or count) and (method.endswith("ex") or at in ("median", "zero")):
            raise ValueError(
                "dummy= and count= need method='dydx' or 'eydx', and at='overall', 'mean' or 'all'."
            )
        _check_meaning(fit)
        self.margeff_options = {"method": method, "at": at}
        fitted = fit.design.sample.exog
        varying = fitted.var(axis=0) != 0
        self._fixed = ~np.isnan(fit.fixed[varying])
        exog, offset, weights = _reduce(*_rows(fit, atexog), at, fitted[0] * ~varying)

        counts = ((fitted % 1 == 0) & (fitted >= 0)).all(axis=0)
        indicators = counts & (fitted.max(axis=0) == 1)
        effects = np.empty((len(exog), varying.sum()))
        gradient = np.empty((varying.sum(), exog.shape[1]))
        for place, column in enumerate(np.flatnonzero(varying).tolist()):
            ends: Any = None
            if dummy and indicators[column]:
                ends = 0.0, 1.0
            elif count and counts[column] and not indicators[column]:
                ends = exog[:, column] - 1, exog[:, column] + 1
            effects[:, place], jacobian = _effect(fit.params, exog, offset, column, method, ends)
            gradient[place] = weights @ jacobian / weights.sum()
        if at == "all":
            self.margeff = effects
            return
        spread = fit.spread(gradient)
        errors = np.linalg.norm(spread, axis=1)
        self.margeff, self.margeff_cov = weights @ effects / weights.sum(), spread @ spread.T
        self.margeff_se, self._gradient = np.where(errors > 0, errors, np.nan), gradient

    @property
    def tvalues(self) -> Array:
        """Wald z statistics; NaN for a fixed coefficient, whose effect is assumed, not tested."""
        if self.margeff_options["at"] == "all":
            raise ValueError("at='all' gives only margeff. For tests or intervals use another.")
        fit = self.results._fit
        roots = self.margeff / np.where(
            self._fixed, np.nan, row_norms(wald_spread(fit, self._gradient))
        )
        pairs = zip(roots, wald_df(fit, self._gradient), strict=True)
        return np.array([DesignEffect(df=df).deviate(root) for root, df in pairs])

    def conf_int(self, alpha: float = 0.05) -> Array:
        """Give Wald intervals.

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
        >>> effects = result.get_margeff()
        >>> effects.conf_int().round(4).tolist()
        [[0.0153, 0.032]]
        """
        check_alpha(alpha)
        limits = np.reshape(super().conf_int(alpha), (-1, 2))
        widths = np.outer(wald_widths(self.results._fit, self._gradient, alpha), [-1, 1])
        return np.where(np.isnan(limits), np.nan, self.margeff[:, None] + widths)

    def summary(self, alpha: float = 0.05) -> Report:
        """Lay out the effects, with what they do and do not mean.

        Parameters
        ----------
        alpha : float

        Returns
        -------
        Summary

        Examples
        --------
        >>> import pmrlogit as pmr
        >>> result = pmr.ProportionateMortalityLogit.from_formula(
        ...     "cause ~ exposure", pmr.datasets.load_nickel(), case="lung", control="other",
        ...     rates=pmr.datasets.load_england_wales_rates().extend(),
        ... ).fit()
        >>> effects = result.get_margeff()
        >>> print(effects.summary())
        Marginal effects, at='overall'
        ...
        """
        frame = self.summary_frame(alpha)
        rows = [
            [name, number(effect), number(se), number(z, 2), p_value(p), number(low), number(high)]
            for name, effect, se, z, p, low, high in frame.itertuples(name=None)
        ]
        header = ["", frame.columns[0], "std err", "z", "P>|z|", f"{percent(alpha)} lower", "upper"]
        notes = [
            "y is the probability that one of these deaths is a case. It depends on the control "
            "causes and the sampling, so these are not differences in risk.",
            "Each column moves alone: its square, its interactions and the offset stay put.",
        ]
        title = f"Marginal effects, at={self.margeff_options['at']!r}"
        return Report(title, [Table(rows, header)], notes)


def _check_meaning(fit: Fit) -> None:
    if fit.of_cohort:
        raise UnavailableError(
            "These marginal effects are on the share of deaths that are cases, which a cohort "
            "model does not describe. Use relative_risk()."
        )
    if fit.info.matching:
        raise UnavailableError(
            "A matched fit has no intercept, so it gives no probability to take marginal effects "
            "on. Use relative_risk()."
        )
    if fit.design.spec.risks:
        raise UnavailableError(
            "Marginal effects are slopes in the formula's columns, and the dose of a risk "
            "function is none of them. Use relative_risk(), or get_prediction() at two doses."
        )
    if not fit.converged:
        raise UnavailableError(
            "Marginal effects need finite estimates, and this fit has no ordinary maximum (see "
            "status). Merge sparse categories, or use fit(firth=True)."
        )


def _rows(fit: Fit, atexog: Any) -> tuple[Array, Array, Array]:
    """Give the columns, offset and number of deaths of the rows to take the effects in."""
    sample, names = fit.design.sample, fit.info.names
    exog, deaths = sample.exog.copy(), fit.design.likelihood.weights
    if isinstance(atexog, (Mapping, pd.Series)):
        for key, values in atexog.items():
            values = per_row(fit.design, values, "atexog") if np.ndim(values) else values
            exog[:, fit.positions(key)[0]] = array(values, f"atexog[{key!r}]")
    elif atexog is not None:
        if isinstance(atexog, pd.DataFrame):
            atexog = atexog.iloc[:, np.argsort(fit.positions(list(atexog.columns)))]
        exog = np.atleast_2d(array(atexog, "atexog"))
        if exog.shape[1:] != (len(names),):
            raise ValueError(f"atexog needs the columns {listing(names, 30)}, or must be a dict.")
        if sample.offset.any():
            raise ValueError("New rows in atexog have no offset. Set columns with a dict instead.")
        return exog, np.zeros(len(exog)), np.ones(len(exog))
    return exog, sample.offset, deaths


def _reduce(
    exog: Array, offset: Array, weights: Array, at: str, zero: Array
) -> tuple[Array, Array, Array]:
    """Replace the rows by the one point that `at` names, if it names one."""
    if at in ("overall", "all"):
        return exog, offset, weights
    both, point = np.column_stack([exog, offset]), np.append(zero, 0.0)
    if at == "mean":
        point = weights @ both / weights.sum()
    elif at == "median":
        point = np.array([_median(values, weights) for values in both.T])
    return point[None, :-1], point[-1:], np.ones(1)


def _median(values: Array, weights: Array) -> float:
    order = np.argsort(values)
    below = np.cumsum(weights[order])
    middle = np.searchsorted(below, [below[-1] / 2, (below[-1] + 1) / 2])
    return float(values[order[middle]].mean())


def _effect(
    params: Array, exog: Array, offset: Array, column: int, method: str, ends: Any
) -> tuple[Array, Array]:
    """Give a column's effect in each row, and its gradient: a slope, or a chord between `ends`."""

    def response(rows: Array) -> tuple[Array, Array, Array]:
        """The probability or its logarithm, with two derivatives in the log odds."""
        eta = rows @ params + offset
        p, q = special.expit(eta), special.expit(-eta)
        if method.startswith("ey"):
            return special.log_expit(eta), q, -p * q
        return p, p * q, p * q * (q - p)

    if ends is None:
        _, first, second = response(exog)
        unit = exog[:, column] if method.endswith("ex") else 1.0
        gradient = exog * (unit * params[column] * second)[:, None]
        gradient[:, column] += unit * first
        return unit * params[column] * first, gradient
    low, high = exog.copy(), exog.copy()
    low[:, column], high[:, column] = ends
    (start, before, _), (end, after, _) = response(low), response(high)
    width = high[:, column] - low[:, column]
    return (end - start) / width, (high * after[:, None] - low * before[:, None]) / width[:, None]
