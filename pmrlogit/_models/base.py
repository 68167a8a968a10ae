"""What a statsmodels model has, whatever its likelihood."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import nullcontext
from typing import Any, Generic, NoReturn, TypeVar

import numpy as np
from statsmodels.base.model import GenericLikelihoodModel

from .._design.design import Design
from .._design.risk_sets import CoxDesign
from .._design.sample import CohortInfo
from .._inference.cohort_rows import score_residuals
from .._inference.fit import Fit
from .._inference.fitting import estimate
from .._inference.power import Power, power
from .._inference.prediction import predict
from .._likelihood.groups import sum_by
from .._saved import reduce
from .._util.arrays import Array
from .._util.messages import strict_keywords, waiting
from ..exceptions import UnavailableError

_Results = TypeVar("_Results")
_Model = TypeVar("_Model", bound="Model[Any]")


class Model(GenericLikelihoodModel, Generic[_Results]):
    """A design as statsmodels knows one. A model adds the ways to build it, and `_wrap`."""

    _saves_subclass = True

    @classmethod
    def _of(cls: type[_Model], design: Design) -> _Model:
        model = cls.__new__(cls)
        model._set_up(design)
        return model

    def _set_up(self, design: Design) -> None:
        self._design, info, sample = design, design.info, design.data
        # statsmodels would pass over the data again for checks that the design has made.
        super().__init__(np.zeros(1), np.zeros((1, 1)), hasconst=False)
        self.endog = self.exog = self.offset = self.freq_weights = self.strata = None
        self.set_weights = None
        if sample is not None:
            single = sample.cases.max() == 1 and np.array_equal(sample.controls, sample.cases == 0)
            single = single or isinstance(info, CohortInfo)
            endog = sample.cases if single else np.column_stack([sample.cases, sample.controls])
            self.endog, self.exog = _read_only(endog), _read_only(sample.exog)
            self.offset, self.strata = _read_only(sample.offset), _read_only(sample.strata)
            self.freq_weights = _read_only(sample.copies)
            if sample.set_weights is not None:
                self.set_weights = _read_only(sample.set_weights[sample.strata])
        data = self.data
        data.endog = data.orig_endog = self.endog
        data.exog = data.orig_exog = self.exog
        data.xnames, data.ynames = list(info.names), info.response
        data._cache["row_labels"] = None if sample is None else sample.index
        self.k_constant = data.k_constant = int(bool(info.constant))
        self.nparams, self.k_extra = len(info.names), len(info.names) - info.k_linear
        self.df_model = self.nparams - self.k_constant
        self.df_resid = info.n_units - self.nparams
        if design.spec.text is not None:
            self.formula = design.spec.text

    def _wrap(self, fit: Fit) -> _Results:
        """Give the results class of a fit."""
        raise NotImplementedError

    _from_saved = _of

    def _saved_parts(self) -> list[Any]:
        return [self._design]

    def __reduce__(self) -> tuple[Any, ...]:
        return reduce(self)

    @strict_keywords
    def fit(
        self,
        start_params: Any = None,
        method: str = "newton",
        maxiter: int = 100,
        *,
        fixed: Mapping[str, float] | None = None,
        information: str = "observed",
        firth: bool = False,
        cov_type: str = "nonrobust",
        cov_kwds: Mapping[str, Any] | None = None,
        disp: bool = False,
    ) -> _Results:
        """Maximise the likelihood.

        Parameters
        ----------
        start_params : array_like, optional
            Not needed. Where there can be several maxima, the default starts are tried as well.
        method : str
            ``"newton"``; ``"sas"``, which starts and stops as PROC LOGISTIC does; or one of
            statsmodels' optimisers such as ``"bfgs"``, whose answer Newton's method then checks
            and finishes.
        maxiter : int
            The most iterations for one ascent.
        fixed : dict, optional
            Values to fix parameters at, by name. They stay in ``params``, and use no degrees of
            freedom.
        information : {"observed", "expected"}
            Which to invert for the covariance. They differ only with a risk function.
        firth : bool
            Use Firth's penalty. For an unmatched log-linear logit only.
        cov_type : {"nonrobust", "HC0", "HC1", "HC2", "HC3", "cluster"}
            The unit of the HC forms is the death; in a matched model the stratum, in a Poisson
            model the row, and in Cox's the worker.
        cov_kwds : dict, optional
            For ``"cluster"``: ``groups``, a column name or a value for each row of the data as
            given, and ``use_correction`` (default True; R's ``coxph`` makes none). Clusters may
            cut across strata, as workers do across risk sets.
        disp : bool
            Print how the iterations ended.

        Returns
        -------
        ProportionateMortalityResults

        Raises
        ------
        ValueError
            If `fixed` names no parameter or leaves no positive relative risk, or if `firth` or
            `cov_type` does not suit the model.

        Warns
        -----
        PerfectSeparationWarning, ConvergenceWarning
            If an estimate is infinite, on the boundary or not identified, or the iterations did
            not finish. ``converged`` is then False.

        Examples
        --------
        >>> import pmrlogit as pmr
        >>> model = pmr.ProportionateMortalityLogit.from_formula(
        ...     "cause ~ exposure", pmr.datasets.load_nickel(), case="lung", control="other",
        ...     rates=pmr.datasets.load_england_wales_rates().extend(),
        ... )
        >>> model.fit().bse.round(4).to_dict()
        {'Intercept': 0.1281, 'exposure': 0.0267}
        >>> model.fit(cov_type="HC0").bse.round(4).to_dict()
        {'Intercept': 0.1301, 'exposure': 0.028}
        >>> model.fit(fixed={"exposure": 0.1}).params.round(4).to_dict()
        {'Intercept': 1.2209, 'exposure': 0.1}
        """
        options = start_params, method, maxiter, fixed, information, firth, cov_type, cov_kwds
        long = self._design.data is not None and self._design.is_large
        with waiting("Fitting") if long else nullcontext():
            fit = estimate(self._design, *options)
        if disp:
            ending = "Converged" if fit.converged else "No ordinary maximum"
            print(f"{ending} after {fit.iterations} iterations: {fit.llf:.6f}")
        return (self if fit.design is self._design else self._of(fit.design))._wrap(fit)

    @strict_keywords
    def power(
        self,
        params: Any,
        *,
        test: str,
        deaths: float | None = None,
        alpha: float = 0.05,
        nrep: int = 1000,
        rng: Any = None,
        n_jobs: int = 1,
        fixed: Mapping[str, float] | None = None,
        null: float = 0,
    ) -> Power:
        """Simulate the power of a parameter's likelihood-ratio test, on rows like this model's.

        Parameters
        ----------
        params : dict, Series or array_like
            The true values. Any that a dict leaves out, such as the intercept, are fitted to the
            data with the others as given, which keeps the study's share of cases. Modifiers and
            stages must be given.
        test : str
            The parameter to test, on both sides.
        deaths : int, optional
            The size of the study: its cases and controls or, for a whole cohort, its cases. By
            default it is this one's. Rows, matched sets or risk sets are repeated or left out.
        alpha : float
        nrep : int
            The number of studies. The standard error is at most 0.5 / sqrt(nrep).
        rng : int or numpy.random.Generator, optional
        n_jobs : int
            The number of processes, or -1 for all. It does not change the figures.
        fixed : dict, optional
            Parameters that each study's fit would fix, as in `fit`.
        null : float
            The value to test.

        Returns
        -------
        Power
            With ``estimate`` and ``se``, ``deaths_needed()`` and ``smallest_effect()``.

        Raises
        ------
        ValueError
            If `params` lacks `test`, or makes a relative risk zero or negative.

        Examples
        --------
        >>> import pmrlogit as pmr
        >>> model = pmr.ProportionateMortalityLogit.from_formula(
        ...     "cause ~ exposure", pmr.datasets.load_nickel(), case="lung", control="other",
        ...     rates=pmr.datasets.load_england_wales_rates().extend(),
        ... )
        >>> round(model.power({"exposure": 0.05}, test="exposure", rng=1).estimate, 1)
        0.4
        """
        return power(self._design, params, test, locals())

    def loglikeobs(self, params: Any) -> Array:
        """Give the log-likelihood of each row or, in a matched model, of each stratum.

        In Cox's model a case has that of its risk set, and everyone else 0.

        Parameters
        ----------
        params : array_like

        Returns
        -------
        ndarray
            -inf throughout if any relative risk is not positive.

        Examples
        --------
        >>> import pmrlogit as pmr
        >>> model = pmr.ProportionateMortalityLogit.from_formula(
        ...     "cause ~ exposure", pmr.datasets.load_nickel(), case="lung", control="other",
        ...     rates=pmr.datasets.load_england_wales_rates().extend(),
        ... )
        >>> model.loglikeobs([1.0, 0.1])[:3].round(3).tolist()
        [-1.433, -1.603, -0.553]
        """
        params, predictor = self._design.vector(params), self._design.predictor
        eta = predictor.eta(params)
        if np.isfinite(eta).all() and (predictor.slack(params) > 0).all():
            return self._design.contributions(eta)
        return np.full_like(self._design.contributions(np.zeros_like(eta)), -np.inf)

    def score(self, params: Any) -> Array:
        """Give the gradient of the log-likelihood.

        Parameters
        ----------
        params : array_like

        Returns
        -------
        ndarray

        Examples
        --------
        >>> import pmrlogit as pmr
        >>> model = pmr.ProportionateMortalityLogit.from_formula(
        ...     "cause ~ exposure", pmr.datasets.load_nickel(), case="lung", control="other",
        ...     rates=pmr.datasets.load_england_wales_rates().extend(),
        ... )
        >>> model.score([1.0, 0.1]).round(3).tolist()
        [20.319, 116.991]
        """
        return self._design.evaluate(params)[1].score

    def score_obs(self, params: Any) -> Array:
        """Give the gradient of `loglikeobs`.

        Parameters
        ----------
        params : array_like

        Returns
        -------
        ndarray
            A row for each row of the data or, in a matched model, for each stratum. In Cox's
            model these are the score residuals, which have the same sum.

        Examples
        --------
        >>> import pmrlogit as pmr
        >>> model = pmr.ProportionateMortalityLogit.from_formula(
        ...     "cause ~ exposure", pmr.datasets.load_nickel(), case="lung", control="other",
        ...     rates=pmr.datasets.load_england_wales_rates().extend(),
        ... )
        >>> model.score_obs([1.0, 0.1]).shape
        (576, 2)
        """
        if isinstance(design := self._design, CoxDesign):
            return score_residuals(design, design.vector(params), np.eye(self.nparams))[0]
        expansion, evaluation = self._design.evaluate(params)
        if self._design.info.k_profiled:
            within = self._design.likelihood.row_moments(expansion.eta, expansion.jacobian())[0]
            return within * evaluation.residual[:, None]
        if self.strata is None:
            return expansion.jacobian() * evaluation.residual[:, None]
        within = self._design.likelihood.contrasts(expansion.jacobian())
        return sum_by(self.strata, within, evaluation.residual)

    def hessian(self, params: Any) -> Array:
        """Give the second derivatives of the log-likelihood.

        Parameters
        ----------
        params : array_like

        Returns
        -------
        ndarray

        Examples
        --------
        >>> import pmrlogit as pmr
        >>> model = pmr.ProportionateMortalityLogit.from_formula(
        ...     "cause ~ exposure", pmr.datasets.load_nickel(), case="lung", control="other",
        ...     rates=pmr.datasets.load_england_wales_rates().extend(),
        ... )
        >>> model.hessian([1.0, 0.1]).round(1).tolist()
        [[-87.0, -243.9], [-243.9, -2006.9]]
        """
        expansion, evaluation = self._design.evaluate(params)
        return expansion.curvature(evaluation.residual) - evaluation.information

    def information(self, params: Any) -> Array:
        """Give the expected information, which is positive semi-definite.

        Parameters
        ----------
        params : array_like

        Returns
        -------
        ndarray

        Examples
        --------
        >>> import pmrlogit as pmr
        >>> model = pmr.ProportionateMortalityLogit.from_formula(
        ...     "cause ~ exposure", pmr.datasets.load_nickel(), case="lung", control="other",
        ...     rates=pmr.datasets.load_england_wales_rates().extend(),
        ... )
        >>> model.information([1.0, 0.1]).round(1).tolist()
        [[87.0, 243.9], [243.9, 2006.9]]
        """
        return self._design.evaluate(params)[1].information

    @strict_keywords
    def predict(
        self, params: Any, exog: Any = None, *, which: str | None = None, offset: Any = None
    ) -> Any:
        """Predict at given parameters; see `ProportionateMortalityResults.predict`.

        Parameters
        ----------
        params : array_like
        exog : DataFrame or array_like, optional
            New rows, as data or as a design matrix.
        which, offset
            As for the results' ``predict``.

        Returns
        -------
        Series or ndarray

        Examples
        --------
        >>> import pmrlogit as pmr
        >>> model = pmr.ProportionateMortalityLogit.from_formula(
        ...     "cause ~ exposure", pmr.datasets.load_nickel(), case="lung", control="other",
        ...     rates=pmr.datasets.load_england_wales_rates().extend(),
        ... )
        >>> model.predict([1.0, 0.1], {"exposure": 5}, which="relative_risk").round(3).tolist()
        [1.649]
        """
        params, transform = self._design.vector(params), not isinstance(exog, np.ndarray)
        return predict(self._design, params, exog, transform, which, offset).values()

    def initialize(self) -> None:
        """Do nothing: the model is complete once it is built.

        Examples
        --------
        >>> import pmrlogit as pmr
        >>> model = pmr.ProportionateMortalityLogit.from_formula(
        ...     "cause ~ exposure", pmr.datasets.load_nickel(), case="lung", control="other",
        ...     rates=pmr.datasets.load_england_wales_rates().extend(),
        ... )
        >>> model.initialize()
        >>> model.exog_names
        ['Intercept', 'exposure']
        """

    def expandparams(self, params: Any) -> NoReturn:
        """Refuse: parameters are fixed with ``fit(fixed=...)``, and stay in `params`.

        Parameters
        ----------
        params : array_like

        Raises
        ------
        UnavailableError
            Always.

        Examples
        --------
        >>> import pmrlogit as pmr
        >>> model = pmr.ProportionateMortalityLogit.from_formula(
        ...     "cause ~ exposure", pmr.datasets.load_nickel(), case="lung", control="other",
        ...     rates=pmr.datasets.load_england_wales_rates().extend(),
        ... )
        >>> model.expandparams([1.0])
        Traceback (most recent call last):
        pmrlogit.exceptions.UnavailableError: Fix parameters with fit(fixed=...
        """
        raise UnavailableError("Fix parameters with fit(fixed={...}); they stay in params.")

    reduceparams = expandparams


def _read_only(values: Array | None) -> Any:
    if values is None:
        return None
    view = values.view()
    view.flags.writeable = False
    return view
