"""Results from several imputations, joined."""

from __future__ import annotations

from collections.abc import Iterable

import pandas as pd

from .._inference import pooling
from .._util.messages import strict_keywords
from .results import ProportionateMortalityResults


@strict_keywords
def pool(results: Iterable[ProportionateMortalityResults], alpha: float = 0.05) -> pd.DataFrame:
    """Join the fits to several imputations of missing values.

    Rubin's rules are applied to each fit's own test of every value of a parameter. So an excess
    keeps its lopsided interval, and a log-linear term gets nearly the usual pooled figures.

    Parameters
    ----------
    results : list of ProportionateMortalityResults
        The same model, fitted to two or more completed copies of the data.
    alpha : float

    Returns
    -------
    DataFrame
        ``estimate``, ``lower``, ``upper`` and ``pvalue``, a row a parameter.

    Raises
    ------
    ValueError
        If the results are of different models, or one did not converge.

    Examples
    --------
    Here ten exposures are lost, and are filled in by drawing from the others.

    >>> import pmrlogit as pmr
    >>> workers, results = pmr.datasets.load_nickel(), []
    >>> for seed in range(3):
    ...     filled = workers.copy()
    ...     filled.loc[:9, "exposure"] = workers["exposure"].sample(10, random_state=seed).values
    ...     model = pmr.ProportionateMortalityLogit.from_formula(
    ...         "cause ~ 1", filled, case="lung", control="other",
    ...         risk=pmr.AdditiveExcess("exposure"),
    ...     )
    ...     results.append(model.fit())
    >>> bool(pmr.pool(results).loc["err[exposure]", "lower"] > 0)
    True
    """
    given = list(results) if isinstance(results, Iterable) else []
    if len(given) < 2 or not all(isinstance(one, ProportionateMortalityResults) for one in given):
        raise ValueError("results must be a list of two or more fits, one for each imputation.")
    return pooling.pool([result._fit for result in given], alpha)
