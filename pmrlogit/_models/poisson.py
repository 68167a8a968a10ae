"""Poisson regression of a cohort's deaths on its person-years, or on the deaths expected."""

from __future__ import annotations

from typing import Any

import pandas as pd

from .._design.person_time import poisson_design
from .._formula.formula import Scope
from .._saved import register
from .._util.inputs import as_frame
from .._util.messages import caller_variables, strict_keywords
from .cohort import CohortModel


class PoissonFit:
    """The Poisson analysis of `sensitivity` in earlier releases, whose pickles name it."""

    n_controls = None


@register("poisson")
class CohortPoisson(CohortModel):
    """Poisson regression of the deaths in a table of person-time. Build it with `from_formula`.

    A row's deaths have the mean ``time * exp(X b + offset) * r``, where r is any risk function.

    Parameters
    ----------
    *args, **kwargs
        Refused: there is no model from arrays.

    See Also
    --------
    CohortCox : The same cohort, worker by worker.
    pmrlogit.cohort.person_years : Makes the table.

    Examples
    --------
    >>> import pmrlogit as pmr
    >>> rates = pmr.datasets.load_england_wales_rates().extend()
    >>> cells = pmr.cohort.person_years(pmr.datasets.load_nickel(), rates, by="exposure")
    >>> result = pmr.CohortPoisson.from_formula(
    ...     "observed_lung ~ exposure", cells, expected="expected_lung"
    ... ).fit()
    >>> result.params.round(4).to_dict()
    {'Intercept': 1.3051, 'exposure': 0.1279}
    """

    @classmethod
    @strict_keywords
    def from_formula(
        cls,
        formula: str,
        data: pd.DataFrame,
        subset: Any = None,
        *,
        person_years: Any = None,
        expected: Any = None,
        risk: Any = None,
        strata: Any = None,
        offset: Any = None,
        rate_offset: bool = False,
        age: str = "age",
        year: str = "year",
        missing: str = "drop",
    ) -> CohortPoisson:
        """Build a model from a formula and a table of person-time.

        Parameters
        ----------
        formula : str
            A patsy formula for the log-linear part. The response is a count of deaths.
        data : DataFrame
            A row a cell. It is never changed.
        subset : array_like, optional
            A boolean for each row, or index labels.
        person_years, expected : str or array_like
            Give one: each row's time at risk, or the deaths expected at reference rates. Its
            logarithm is an offset. Rows with no time and no deaths are left out.
        risk : AdditiveExcess, Multistage, CustomRisk or list, optional
            Relative risks, which multiply.
        strata : str, list, dict or array_like, optional
            As for `ProportionateMortalityLogit.from_formula`. Each stratum has its own background
            rate, which takes no parameter, as in Epicure.
        offset : str or array_like, optional
            Anything else to add to the log rate.
        rate_offset : bool
            Confirm that an offset which rises with the time is not that time again.
        age, year : str
            The columns of each row's age and year, where a `Multistage` risk or a contrast needs
            them.
        missing : {"drop", "raise"}
            What to do with a row that lacks a value in any column that the model reads.

        Returns
        -------
        CohortPoisson

        Raises
        ------
        ValueError
            If a column is unknown, a count or a time is impossible, or a term's effect cannot be
            estimated. The message names the rows or the term.

        Examples
        --------
        A linear excess relative risk, with a background rate for each age group and period:

        >>> import pmrlogit as pmr
        >>> cells = pmr.cohort.person_years(pmr.datasets.load_nickel(), by="exposure")
        >>> result = pmr.CohortPoisson.from_formula(
        ...     "observed_lung ~ 1", cells, person_years="person_years",
        ...     strata=["age_band", "period"], risk=pmr.AdditiveExcess("exposure"),
        ... ).fit()
        >>> result.to_frame()[["estimate", "lower", "upper"]].round(3)
                       estimate  lower  upper
        err[exposure]     0.275  0.122  0.527
        """
        options = dict(locals())
        scope = Scope(as_frame(data), caller_variables())
        return cls._of(poisson_design(formula, scope, subset, options))
