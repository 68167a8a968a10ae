"""The proportionate mortality logit."""

from __future__ import annotations

from typing import Any

import pandas as pd

from .._design.from_arrays import design_from_arrays
from .._design.from_formula import design_from_formula
from .._formula.formula import Scope
from .._inference.fit import Fit
from .._likelihood.base import logistic
from .._rates.table import RateTable
from .._saved import register
from .._util.arrays import Array
from .._util.inputs import as_frame
from .._util.messages import caller_variables, strict_keywords
from ..exceptions import UnavailableError
from .base import Model
from .results import ProportionateMortalityResults


@register("logit")
class ProportionateMortalityLogit(Model[ProportionateMortalityResults]):
    """Logistic regression of deaths from one cause against deaths from control causes.

    The log mortality odds are ``X b + offset + ln RR(s,t) + ln r1 - ln r2``: equations 2 and
    A.3 of Robins & Blevins (1987). Use `from_formula` for rate tables and risk functions.

    Parameters
    ----------
    endog : array_like
        1 or True for a case and 0 or False for a control; or two columns that count each.
    exog : array_like
        A column a term, with a constant if one is wanted. It is not copied, so do not change it
        while the model is in use.
    offset : array_like, optional
        Added to the log odds with a coefficient of 1; for example ``rates.log_ratio(...)``.
    strata : array_like, optional
        A label for each row, or several columns of labels. The fit is then conditional.
    freq_weights : array_like, optional
        The whole number of times that each row occurs.
    missing : {"raise", "drop"}
        What to do with rows that have a missing value.

    Raises
    ------
    ValueError
        If a value is missing or infinite, the response is not 0/1 or counts, or the columns are
        collinear.

    See Also
    --------
    from_formula : From a table of deaths and a rate table.
    ProportionateMortalityResults : What a fit gives.

    Notes
    -----
    pandas arguments are paired by their index, and all others by position. The intercept absorbs
    the sampling fractions and the healthy worker effects: it is not a relative risk.

    Examples
    --------
    >>> import pmrlogit as pmr
    >>> result = pmr.ProportionateMortalityLogit.from_formula(
    ...     "cause ~ exposure", pmr.datasets.load_nickel(), case="lung", control="other",
    ...     rates=pmr.datasets.load_england_wales_rates().extend(),
    ... ).fit()
    >>> result.params.round(4).to_dict()
    {'Intercept': 1.1005, 'exposure': 0.1426}
    """

    @strict_keywords
    def __init__(
        self,
        endog: Any,
        exog: Any,
        *,
        offset: Any = None,
        strata: Any = None,
        freq_weights: Any = None,
        missing: str = "raise",
    ) -> None:
        self._set_up(design_from_arrays(endog, exog, offset, strata, freq_weights, missing))

    @classmethod
    @strict_keywords
    def from_formula(
        cls,
        formula: str,
        data: pd.DataFrame,
        subset: Any = None,
        *,
        case: Any = None,
        control: Any = None,
        rates: RateTable | None = None,
        age: str = "age",
        year: str = "year",
        ln_rr: str = "fixed",
        offset: Any = None,
        risk: Any = None,
        control_risk: Any = None,
        strata: Any = None,
        freq_weights: Any = None,
        set_weights: Any = None,
        missing: str = "drop",
    ) -> ProportionateMortalityLogit:
        """Build a model from a formula and a table of deaths.

        Parameters
        ----------
        formula : str
            A patsy formula for the log-linear part, which may hold ``offset(column)``. The
            response is the cause of death, a 0/1 or boolean column, or ``cases + controls``.
        data : DataFrame
            It is never changed.
        subset : array_like, optional
            A boolean for each row, or index labels.
        case, control : label or list, optional
            The causes to compare. They pick the rows, and the rate table's causes. A sum from
            ``rates.combine`` picks the deaths from its parts too.
        rates : RateTable, optional
            Adds ln RR(s,t), the log reference rate ratio: the case cause's rate over the control
            cause's, at each death's age and year.
        age, year : str
            The columns of decimal age and year at death.
        ln_rr : {"fixed", "free"}
            Whether the coefficient of ln RR(s,t) is 1, or is estimated as ``ln_rr``.
        offset, freq_weights : str or array_like, optional
            A column name, or a value for each row of `data`. `freq_weights` is the number of times
            that a row occurs; in a matched model, within its stratum.
        risk : AdditiveExcess, Multistage, CustomRisk or list, optional
            Relative risks for the case cause; they multiply.
        control_risk : as for `risk`
            The same for the control cause, with names that start ``control_``.
        strata : str, list, dict or array_like, optional
            Match on a column, on several, or on intervals as in ``{"age": 5, "sex": None}``. These
            start at multiples of the width, and None matches exactly.
        set_weights : str or array_like, optional
            How many matched sets each stratum stands for, as in a table of pairs: a whole number,
            the same in all its rows. The fit is that of the sets written out one by one.
        missing : {"drop", "raise"}
            What to do with a row that lacks a value in any column that the model reads.

        Returns
        -------
        ProportionateMortalityLogit

        Raises
        ------
        ValueError
            If a column or a cause is unknown, a death lies outside the rate table, or a term's
            effect cannot be estimated. The message names the rows or the term.

        See Also
        --------
        pmrlogit.sensitivity : The same deaths under each way of allowing for age and period.

        Examples
        --------
        >>> import pmrlogit as pmr
        >>> workers = pmr.datasets.load_nickel()
        >>> rates = pmr.datasets.load_england_wales_rates().extend()
        >>> Model, causes = pmr.ProportionateMortalityLogit, {"case": "lung", "control": "other"}
        >>> model = Model.from_formula("cause ~ exposure", workers, rates=rates, **causes)
        >>> model.fit().params.round(4).to_dict()
        {'Intercept': 1.1005, 'exposure': 0.1426}

        Matched on five-year groups of age and period, in place of the rates:

        >>> matched = Model.from_formula(
        ...     "cause ~ exposure", workers, strata={"age": 5, "year": 5}, **causes
        ... )
        >>> matched.fit().params.round(4).to_dict()
        {'exposure': 0.0654}
        """
        options = dict(locals())
        scope = Scope(as_frame(data), caller_variables())
        return cls._of(design_from_formula(formula, scope, subset, options))

    def _wrap(self, fit: Fit) -> ProportionateMortalityResults:
        return ProportionateMortalityResults(self, fit)

    def _get_init_kwds(self) -> dict[str, Any]:
        """Give what statsmodels' tools pass on when they fit this model to other arrays."""
        design = self._design
        if design.spec.risks or design.sample.set_weights is not None:
            raise UnavailableError(
                "statsmodels would build this model again from arrays, and lose its risk function "
                "or set_weights. Build each model with from_formula."
            )
        offset = self.offset if design.sample.offset.any() else None
        return {"offset": offset, "strata": self.strata, "freq_weights": self.freq_weights}

    def hessian_factor(self, params: Any, scale: None = None, observed: bool = True) -> Array:
        """Give w such that the Hessian is ``(exog.T * w) @ exog``; unmatched log-linear only.

        Parameters
        ----------
        params : array_like
        scale, observed
            Without effect in a logistic model.

        Returns
        -------
        ndarray

        Raises
        ------
        UnavailableError
            For a matched model, or one with a risk function.

        Examples
        --------
        >>> import pmrlogit as pmr
        >>> model = pmr.ProportionateMortalityLogit.from_formula(
        ...     "cause ~ exposure", pmr.datasets.load_nickel(), case="lung", control="other",
        ...     rates=pmr.datasets.load_england_wales_rates().extend(),
        ... )
        >>> model.hessian_factor([1.0, 0.1])[:3].round(3).tolist()
        [-0.182, -0.161, -0.244]
        """
        if self.strata is not None or self.k_extra:
            raise UnavailableError("A matched or nonlinear Hessian has no factor. Use hessian().")
        likelihood = self._design.likelihood
        p, q, _ = logistic(self._design.expand(params).eta, likelihood.cases, likelihood.controls)
        return -likelihood.weights * p * q
