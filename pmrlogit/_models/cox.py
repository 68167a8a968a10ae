"""Cox regression of a whole cohort, on the scale of age."""

from __future__ import annotations

from typing import Any

import pandas as pd

from .._design.follow_up import cox_design
from .._formula.formula import Scope
from .._saved import register
from .._util.inputs import as_frame
from .._util.messages import caller_variables, strict_keywords
from .cohort import CohortModel


@register("cox")
class CohortCox(CohortModel):
    """Cox regression on the scale of age, with late entry. Build it with `from_formula`.

    A worker's rate is ``background(age) * exp(X b + offset) * r``, where r is any risk function.
    Each case is compared with everyone under follow-up at its age, as they all were then.

    Parameters
    ----------
    *args, **kwargs
        Refused: there is no model from arrays.

    See Also
    --------
    CohortPoisson : The same cohort as a table of person-time.
    pmrlogit.cohort.risk_sets : A sample of each risk set, for a nested case-control study.

    Examples
    --------
    >>> import pmrlogit as pmr
    >>> result = pmr.CohortCox.from_formula(
    ...     "cause ~ exposure", pmr.datasets.load_nickel(), case="lung"
    ... ).fit()
    >>> result.params.round(4).to_dict()
    {'exposure': 0.0794}
    """

    @classmethod
    @strict_keywords
    def from_formula(
        cls,
        formula: str,
        data: pd.DataFrame,
        subset: Any = None,
        *,
        case: Any = None,
        entry: str | None = "age_entry",
        age: str = "age",
        exposures: Any = None,
        risk: Any = None,
        strata: Any = None,
        ties: str = "efron",
        year: str = "year",
        offset: Any = None,
        missing: str = "drop",
    ) -> CohortCox:
        """Build a model from a formula and a cohort.

        Parameters
        ----------
        formula : str
            A patsy formula for the log-linear part. The response is the cause of death, or 1 for a
            case and 0 for everyone else. In a term, `age` and `year` are those of each risk set.
        data : DataFrame
            A row a worker, living or dead, or several rows one after another. It is never changed.
        subset : array_like, optional
            A boolean for each row, or index labels.
        case : label or list, optional
            The causes to study. Any other cause, or a missing one, ends follow-up without a case.
        entry, age : str
            The columns of age at entry and at exit. A worker is at risk after the first, and up to
            the second. With ``entry=None`` all are followed from 0.
        exposures : dict, optional
            Columns that change with age, each as a function of the rows with their `age` and `year`
            set back, as in ``{"dose": lambda rows: history.cumulative(rows, lag=5)}``. Every other
            column is constant, so a total over a whole working life must not be used as one.
        risk : AdditiveExcess, Multistage, CustomRisk or list, optional
            Relative risks, which multiply.
        strata : str, list, dict or array_like, optional
            As for `ProportionateMortalityLogit.from_formula`. Each has its own background rate.
        ties : {"efron", "breslow", "exact"}
            For cases of the same age, as in R's ``coxph``. SAS's default is Breslow's, and it calls
            this exact method ``discrete``.
        year : str
            The column of the decimal year at exit, if there is one.
        offset : str or array_like, optional
            Added to the log rate.
        missing : {"drop", "raise"}
            What to do with a row that lacks a value in any column that the model reads.

        Returns
        -------
        CohortCox

        Raises
        ------
        ValueError
            If a column or a cause is unknown, an exit is before entry, or a term's effect cannot be
            estimated. The message names the rows or the term.

        Examples
        --------
        A linear excess relative risk in the dose up to five years before:

        >>> import pmrlogit as pmr
        >>> rates = pmr.datasets.load_england_wales_rates().extend()
        >>> workers, history = pmr.cohort.simulate_workers(2000, rng=1)  # Made-up workers.
        >>> doses = {"dose": lambda rows: history.cumulative(rows, lag=5)}
        >>> risk = pmr.AdditiveExcess("dose")
        >>> cohort = pmr.cohort.simulate(
        ...     workers, rates, case="lung", end_year=1990, exposures=doses, risk=risk,
        ...     params={"err[dose]": 0.1}, rng=2,
        ... )
        >>> result = pmr.CohortCox.from_formula(
        ...     "cause ~ 1", cohort, case="lung", exposures=doses, risk=risk
        ... ).fit()
        >>> result.to_frame()[["estimate", "lower", "upper"]].round(3)
                   estimate  lower  upper
        err[dose]     0.118  0.077  0.178
        """
        options = dict(locals())
        scope = Scope(as_frame(data), caller_variables())
        return cls._of(cox_design(formula, scope, subset, options))
