"""Residuals and influence."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import special

from .._design.risk_sets import CoxDesign, CoxInfo
from .._likelihood.conditional import Conditional
from .._likelihood.groups import sum_by
from .._likelihood.poisson import Poisson
from .._util.arrays import Array
from ..exceptions import UnavailableError
from .cohort_rows import deviances, expected_cases, pearson_residuals, poisson_leverage
from .covariance import leverage
from .fit import Fit, remembered, row_norms
from .scores import row_scores


class Influence:
    """One-step effects of deleting each row or, in a matched fit, each stratum.

    A row with a frequency weight, or a stratum with a set weight, has the values that each of its
    copies would have.

    Attributes
    ----------
    d_params, dfbetas : DataFrame
        The estimates less those without the row, and the same in standard errors.
    cooks_distance : Series
    hat_matrix_diag, resid_studentized : Series or None
        Leverages and standardised Pearson residuals; None in a matched or a Cox fit.

    Examples
    --------
    >>> import pmrlogit as pmr
    >>> result = pmr.ProportionateMortalityLogit.from_formula(
    ...     "cause ~ exposure", pmr.datasets.load_nickel(), case="lung", control="other",
    ...     rates=pmr.datasets.load_england_wales_rates().extend(),
    ... ).fit()
    >>> round(float(result.get_influence().dfbetas["exposure"].abs().max()), 2)
    0.32
    """

    def __init__(self, fit: Fit) -> None:
        sample, index = fit.design.sample, fit.design.sample.index
        self.hat_matrix_diag: pd.Series | None = None
        self.resid_studentized: pd.Series | None = None
        steps, hat = _steps(fit)
        if fit.info.matching:
            index = sample.strata_labels
        if hat is not None:
            rest = np.where(hat < 1 - 1e-10, 1 - hat, np.nan)
            steps = steps / rest[:, None]
            self.hat_matrix_diag = pd.Series(hat, index)
            self.resid_studentized = pd.Series(resid_pearson(fit) / np.sqrt(rest), index)
        changes = np.where(fit.irregular, np.nan, steps @ fit.root.T)
        errors = row_norms(fit.root)
        self.d_params = pd.DataFrame(changes, index, fit.info.names)
        self.dfbetas = self.d_params / np.where(errors > 0, errors, np.nan)
        self.cooks_distance = pd.Series((steps**2).sum(axis=1) / max(steps.shape[1], 1), index)

    def summary_frame(self) -> pd.DataFrame:
        """Give all the measures in one table.

        Returns
        -------
        DataFrame
            ``dfb_`` and each parameter's name, ``cooks_d`` and, if the fit is unmatched,
            ``standard_resid`` and ``hat_diag``.

        Examples
        --------
        >>> import pmrlogit as pmr
        >>> result = pmr.ProportionateMortalityLogit.from_formula(
        ...     "cause ~ exposure", pmr.datasets.load_nickel(), case="lung", control="other",
        ...     rates=pmr.datasets.load_england_wales_rates().extend(),
        ... ).fit()
        >>> result.get_influence().summary_frame().nlargest(2, "cooks_d").round(3)
             dfb_Intercept  dfb_exposure  cooks_d  standard_resid  hat_diag
        322          0.132        -0.321    0.054          -1.624     0.040
        386          0.111        -0.289    0.045          -1.739     0.029
        """
        more = {
            "cooks_d": self.cooks_distance,
            "standard_resid": self.resid_studentized,
            "hat_diag": self.hat_matrix_diag,
        }
        known = {name: values.to_numpy() for name, values in more.items() if values is not None}
        return self.dfbetas.add_prefix("dfb_").assign(**known)


def _steps(fit: Fit) -> tuple[Array, Array | None]:
    """Give each unit's score in the coordinates of the covariance's root, and any leverage."""
    design, sample = fit.design, fit.design.sample
    if fit.of_cohort:
        whitened, residual, expected, *_ = row_scores(design, fit.params, fit.root)
        if isinstance(design, CoxDesign):
            return whitened, None
        assert isinstance(design.likelihood, Poisson)
        return whitened * residual[:, None], poisson_leverage(design.likelihood, whitened, expected)
    expansion, evaluation = design.evaluate(fit.params)
    whitened = design.likelihood.contrasts(expansion.jacobian()) @ fit.root
    if sample.strata is not None:
        steps = sum_by(sample.strata, whitened, evaluation.residual)
        return steps if sample.set_weights is None else steps / sample.set_weights[:, None], None
    deaths, p, q = fitted(fit)
    hat = deaths * leverage(whitened, p * q, design.weights)
    return whitened * (sample.cases * q - sample.controls * p)[:, None], hat


def fitted_values(fit: Fit) -> Array:
    """Give each row's probability of being a case or, in a cohort, its expected cases."""
    return expected_cases(fit.design, fit.params) if fit.of_cohort else fitted(fit)[1]


def resid_response(fit: Fit) -> Array:
    """Give each row's response less its fitted value."""
    sample = fit.design.sample
    deaths = 1 if fit.of_cohort else sample.cases + sample.controls
    return np.asarray(sample.cases / deaths - fitted_values(fit))


def fitted(fit: Fit) -> tuple[Array, Array, Array]:
    """Give the deaths in one copy of each row, and the probabilities of a case and a control."""
    sample, likelihood = fit.design.sample, fit.design.likelihood
    deaths, eta = sample.cases + sample.controls, fit.design.expand(fit.params).eta
    if isinstance(likelihood, Conditional):
        found = likelihood.probabilities(eta)
        return deaths, found, 1 - found
    return deaths, special.expit(eta), special.expit(-eta)


def resid_pearson(fit: Fit) -> Array:
    """Give each row's Pearson residual."""
    if fit.of_cohort:
        return pearson_residuals(fit.design.sample.cases, fitted_values(fit))
    (deaths, p, q), sample = fitted(fit), fit.design.sample
    gaps = sample.cases * q - sample.controls * p
    return np.divide(gaps, np.sqrt(deaths * p * q), out=np.zeros_like(gaps), where=gaps != 0)


def _deviances(fit: Fit) -> Array:
    if fit.of_cohort:
        return deviances(fit.design.sample.cases, fitted_values(fit))
    (deaths, p, q), sample = fitted(fit), fit.design.sample
    halves = special.rel_entr(sample.cases, deaths * p)
    return 2 * np.maximum(halves + special.rel_entr(sample.controls, deaths * q), 0.0)


def resid_deviance(fit: Fit) -> Array:
    """Give the signed root of each row's part of the deviance."""
    if fit.info.matching:
        raise UnavailableError("A matched deviance is not a sum over rows. Use resid_pearson.")
    return np.asarray(np.copysign(np.sqrt(_deviances(fit)), resid_pearson(fit)))


def deviance(fit: Fit) -> float:
    """Give twice the fall in log-likelihood from fitting each row exactly, or else -2 llf."""
    if fit.info.matching or isinstance(fit.info, CoxInfo):
        return -2 * fit.llf
    return float(fit.remember("deviance", lambda: _deviances(fit) @ fit.design.sample.repeats))


@remembered("pearson")
def pearson_chi2(fit: Fit) -> float:
    """Sum the squared Pearson residuals."""
    if isinstance(fit.info, CoxInfo):
        raise UnavailableError("Cox's model has no test of fit by chi-square. Use resid_response.")
    return float(resid_pearson(fit) ** 2 @ fit.design.sample.repeats)
