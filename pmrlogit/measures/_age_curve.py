"""Rates that rise as a power of age."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.regression.linear_model import WLS

from .._util.inputs import check_alpha, vector
from .._util.messages import count, listing, strict_keywords
from .._util.report import number, p_value, percent
from .._util.result_table import ResultTable
from ._arrays import like, read


@strict_keywords
def log_log_fit(ages: Any, rates: Any, cases: Any = None, *, alpha: float = 0.05) -> ResultTable:
    """Fit parallel lines to the logarithms of some populations' rates against that of age.

    The model is ``ln rate = intercept + beta + slope * ln age``, where beta is 0 for the first
    population: Breslow & Day's equations 2.9 and 2.10. It is fitted by weighted least squares.

    Parameters
    ----------
    ages : array_like
        The midpoints of the age groups.
    rates : array_like or DataFrame
        A rate for each age, or a table with a row for each age and a column for each population.
    cases : array_like or DataFrame, optional
        The numbers behind the rates, which are their weights. Without them all weigh alike, and
        the errors come from the scatter about the lines.
    alpha : float

    Returns
    -------
    ResultTable
        ``estimate``, ``se``, ``lower`` and ``upper`` for ``intercept``, ``slope`` and each
        ``beta[population]``. Its attributes are ``intercept``, ``slope``, each population's
        ``relative_risk``, and the ``fitted`` rates.

    Raises
    ------
    ValueError
        If an age is not positive, a rate is zero, or there are too few rates.

    See Also
    --------
    pmrlogit.CohortPoisson : With ``np.log(age)`` as a term, the better fit when cases are few.

    Examples
    --------
    Made-up rates per 100,000, in two places:

    >>> import pandas as pd
    >>> import pmrlogit as pmr
    >>> rates = pd.DataFrame({"north": [3, 11, 30, 75], "south": [7, 20, 66, 140]})
    >>> found = pmr.measures.log_log_fit([37.5, 47.5, 57.5, 67.5], rates, cases=2 * rates)
    >>> round(found.slope, 2), found.relative_risk.round(2).to_dict()
    (5.31, {'north': 1.0, 'south': 1.96})
    """
    check_alpha(alpha)
    middles = vector(ages, "ages", least=0)
    if np.ndim(rates) not in (1, 2) or len(rates) != len(middles) or not middles.all():
        raise ValueError(
            "Give ages above 0, the middles of the age groups, and a row of rates for each: there "
            f"are {count(len(middles), 'age')}, and the rates' shape is {np.shape(rates)}."
        )
    if cases is not None and np.shape(cases) != np.shape(rates):
        raise ValueError(f"cases must have the shape of rates, {np.shape(rates)}.")
    values, weights = (
        part.reshape(len(middles), -1)
        for part in read(rates=rates, cases=1 if cases is None else cases)
    )
    names = rates.columns if isinstance(rates, pd.DataFrame) else pd.RangeIndex(values.shape[1])
    if (zero := (values == 0) | (weights == 0)).any():
        raise ValueError(
            f"At age {listing(middles[zero.any(axis=1)])} a rate or its cases are 0, which has no "
            "logarithm and does not tell the time at risk; leaving it out would bias the fit. "
            "Merge age groups, or fit the counts by CohortPoisson with np.log(age) as a term."
        )
    age, place = np.indices(values.shape).reshape(2, -1)
    betas, notes = np.eye(len(names))[place, 1:], []
    exog = np.column_stack([np.ones(len(age)), np.log(middles)[age], betas])
    if len(exog) < exog.shape[1] + (cases is None) or np.linalg.matrix_rank(exog) < exog.shape[1]:
        raise ValueError("There are too few rates, or too few ages, to fit the lines.")
    model = WLS(np.log(values.ravel()), exog, weights.ravel())
    # A log rate's variance is 1 over its cases.
    fit = model.fit() if cases is None else model.fit(cov_type="fixed scale", use_t=False)
    index = ["intercept", "slope", *(f"beta[{name}]" for name in names[1:])]
    table = np.column_stack([fit.params, fit.bse, fit.conf_int(alpha)])
    notes.append(
        f"{percent(alpha)} confidence limits. Rates rise by {1.1 ** fit.params[1] - 1:.0%} for "
        "each 10% of age."
    )
    if cases is not None and fit.df_resid:
        notes.append(
            f"Scatter about the lines: chi-square {number(fit.ssr, 2)} on {fit.df_resid:.0f} df, "
            f"p {p_value(stats.chi2.sf(fit.ssr, fit.df_resid))}. If that is more than chance, the "
            "limits are too narrow."
        )
    return ResultTable(
        "Log rate against log age",
        pd.DataFrame(table, index, ["estimate", "se", "lower", "upper"]),
        notes,
        intercept=float(fit.params[0]),
        slope=float(fit.params[1]),
        relative_risk=pd.Series(np.exp(np.append(0.0, fit.params[2:])), names),
        fitted=like(np.exp(exog @ fit.params).reshape(np.shape(rates)), rates),
    )
