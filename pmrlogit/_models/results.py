"""The results class. Each member is a docstring and a call into `_inference`."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from statsmodels.base.model import GenericLikelihoodModelResults
from statsmodels.stats.contrast import ContrastResults, MultiCompResult, WaldTestResults

from .._attribution.contrast import Contrast
from .._design.person_time import PoissonInfo
from .._inference import (
    attributable,
    cases,
    causation,
    covariance,
    diagnostics,
    hypotheses,
    intervals,
    life_course,
    multistage,
    null_model,
    prediction,
    relative_risks,
    removal,
    wald,
)
from .._inference.bias import BiasAnalysis, bias_analysis
from .._inference.bootstrap import Bootstrap, bootstrap
from .._inference.calibration import read_simulation
from .._inference.diagnostics import Influence
from .._inference.fit import Fit, two_sided
from .._inference.infinite import estimates
from .._inference.null_model import ChiSquare
from .._inference.prediction import Prediction
from .._inference.significance import deviates
from .._inference.summary import estimates_frame, summarise, with_frames
from .._inference.summary_styles import as_glim, as_sas
from .._likelihood.solver import Maximum
from .._rates.birth_cohort import LAST_AGE, STEP, BirthCohort
from .._rates.table import RateTable
from .._risk.custom import CustomRisk
from .._saved import reduce, register
from .._saved.files import File, read, write
from .._util.arrays import Array
from .._util.inputs import flag
from .._util.messages import check_choice, strict_methods
from .._util.report import Report
from .._util.result_table import ResultTable
from ..exceptions import UnavailableError
from .base import Model
from .interop import Unwrapped
from .margins import MarginalEffects


@register("results")
@strict_methods
class ProportionateMortalityResults(GenericLikelihoodModelResults):
    """A fitted `ProportionateMortalityLogit`, `CohortPoisson` or `CohortCox`.

    Everything is labelled if the model was built from pandas objects. Check `converged`, or
    `status` for each parameter, before reading `params`.

    Parameters
    ----------
    model, fit, best
        Supplied by the model's ``fit``. Get a result from that, or from `load`.

    See Also
    --------
    ProportionateMortalityLogit.fit

    Examples
    --------
    >>> import pmrlogit as pmr
    >>> result = pmr.ProportionateMortalityLogit.from_formula(
    ...     "cause ~ exposure", pmr.datasets.load_nickel(), case="lung", control="other",
    ...     rates=pmr.datasets.load_england_wales_rates().extend(),
    ... ).fit()
    >>> result.converged, result.n_cases, result.n_controls
    (True, 137, 439)
    >>> result.params.round(4).to_dict()
    {'Intercept': 1.1005, 'exposure': 0.1426}
    """

    scale = 1.0
    _saves_subclass = True

    def __init__(self, model: Model[Any], fit: Fit, best: Maximum | None = None) -> None:
        self.model, self._fit = model, fit if best is None else fit.found_at(best)

    # It labels its own output, so it needs none of statsmodels' wrappers.

    @property
    def _results(self) -> Unwrapped:
        """What statsmodels' MICE and sandwich functions look for under those wrappers."""
        return Unwrapped(self, self._fit)

    def _by_parameter(self, values: Array) -> Any:
        info = self._fit.info
        return pd.Series(values, info.names, copy=True) if info.labelled else values.copy()

    def _by_row(self, values: Array) -> Any:
        design = self._fit.design
        return pd.Series(values, design.sample.index) if design.info.labelled else values

    # Estimates.

    @property
    def params(self) -> Any:
        """The estimates: formula columns, ``ln_rr``, risk, control risk. Fixed ones too.

        One that does not exist is infinite or NaN.
        """
        return self._by_parameter(estimates(self._fit))

    @property
    def bse(self) -> Any:
        """Standard errors: 0 for a fixed parameter, NaN for one with no ordinary estimate."""
        return self._by_parameter(self._fit.bse)

    @property
    def tvalues(self) -> Any:
        """The summary's z statistics: the normal deviates of `pvalues`."""
        return self._by_parameter(deviates(self._fit))

    @property
    def pvalues(self) -> Any:
        """The summary's two-sided P values. For Wald's, use ``to_frame(method="wald")``."""
        return self._by_parameter(two_sided(deviates(self._fit)))

    @property
    def status(self) -> pd.Series:
        """Each parameter's state.

        One of ``"estimated"``, ``"held"`` (by ``fixed=``), ``"boundary"``, ``"+inf"``,
        ``"-inf"``, ``"not identified"`` and ``"not converged"``.
        """
        return pd.Series(self._fit.states, self._fit.info.names, dtype=object, name="status")

    @property
    def converged(self) -> bool:
        """Whether an ordinary maximum was found: interior, finite and identified."""
        return self._fit.converged

    def to_frame(
        self,
        alpha: float = 0.05,
        *,
        method: str | None = None,
        nrep: int | None = None,
        rng: Any = None,
        n_jobs: int = 1,
    ) -> pd.DataFrame:
        """Give the summary's own figures, a row a parameter.

        Parameters
        ----------
        alpha : float
        method, nrep, rng, n_jobs
            As for `summary`.

        Returns
        -------
        DataFrame
            ``estimate``, ``se``, ``lower``, ``upper``, ``pvalue``, ``method`` and ``status``.
            A figure that the summary leaves blank is NaN.

        See Also
        --------
        summary : The same figures, laid out with the model and any warnings.

        Examples
        --------
        >>> import pmrlogit as pmr
        >>> result = pmr.ProportionateMortalityLogit.from_formula(
        ...     "cause ~ 1", pmr.datasets.load_nickel(), case="lung", control="other",
        ...     rates=pmr.datasets.load_england_wales_rates().extend(),
        ...     risk=pmr.AdditiveExcess("exposure"),
        ... ).fit()
        >>> result.to_frame().round(3)
                       estimate     se  lower  upper  pvalue   method     status
        Intercept         0.947  0.158  0.638  1.257     0.0     Wald  estimated
        err[exposure]     0.389  0.131  0.187  0.724     0.0  profile  estimated
        """
        simulation = read_simulation(method, alpha, nrep, rng, n_jobs)
        return estimates_frame(self._fit, alpha, method, simulation)

    def summary(
        self,
        yname: str | None = None,
        xname: list[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
        *,
        method: str | None = None,
        style: str | None = None,
        nrep: int | None = None,
        rng: Any = None,
        n_jobs: int = 1,
    ) -> Report:
        """Summarise the deaths, the model and the estimates.

        Parameters
        ----------
        yname, xname, title : optional
            Other names for the response, the parameters and the summary.
        alpha : float
        method : {"auto", "wald", "profile", "calibrated"}, optional
            As in `conf_int`. ``"calibrated"`` applies to every parameter but the intercept.
        style : {"sas", "glim"}, optional
            Give instead the figures that those programs print, which are all Wald.
        nrep, rng, n_jobs
            For ``method="calibrated"``, as in `conf_int`.

        Returns
        -------
        Summary
            With ``as_text``, ``as_html``, ``as_latex``, ``as_markdown`` and ``as_csv``.

        See Also
        --------
        to_frame : The estimates as numbers.
        pmrlogit.compare : Check another program's printout.

        Examples
        --------
        >>> import pmrlogit as pmr
        >>> result = pmr.ProportionateMortalityLogit.from_formula(
        ...     "cause ~ exposure", pmr.datasets.load_nickel(), case="lung", control="other",
        ...     rates=pmr.datasets.load_england_wales_rates().extend(),
        ... ).fit()
        >>> print(result.summary())
        Proportionate mortality logit
        ...
        Cases 137 (lung)
        Controls 439 (other)
        ...
        """
        check_choice(style, "style", (None, "sas", "glim"))
        fit, names = self._fit, self._fit.info.names if xname is None else list(xname)
        if len(names) != len(fit.params):
            raise ValueError(f"xname needs {len(fit.params)} names, one for each parameter.")
        simulation = read_simulation(method, alpha, nrep, rng, n_jobs)
        if style is None:
            return summarise(fit, yname, names, title, alpha, method, simulation)
        check_choice(method, f"With style={style!r}, method", (None, "wald"))
        return (as_sas if style == "sas" else as_glim)(fit, yname, names, title, alpha)

    def summary2(
        self,
        yname: str | None = None,
        xname: list[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
    ) -> Report:
        """Give `summary` with DataFrames as its ``tables``; the second holds numbers.

        Parameters
        ----------
        yname, xname, title, alpha
            As for `summary`.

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
        >>> result.summary2().tables[1]["Coef."].round(4).to_dict()
        {'Intercept': 1.1005, 'exposure': 0.1426}
        """
        return with_frames(self.summary(yname, xname, title, alpha), self._fit, alpha)

    # Their covariance and confidence intervals.

    def cov_params(
        self,
        r_matrix: Any = None,
        column: Any = None,
        scale: float | None = None,
        cov_p: Any = None,
        other: Any = None,
    ) -> Any:
        """Give the covariance of the estimates, or of linear combinations of them.

        Parameters
        ----------
        r_matrix, other : array_like, optional
            Give ``r_matrix @ cov @ other.T``; `other` defaults to `r_matrix`. A Series, a dict or
            each row of a DataFrame holds weights by parameter name, with 0 for those left out.
        column : name, number or list, optional
            Give only these parameters' covariance.
        scale : float, optional
            Multiply by this.
        cov_p : array_like, optional
            A covariance to use instead of the fit's. A DataFrame is read by its labels.

        Returns
        -------
        DataFrame, ndarray or float

        Examples
        --------
        >>> import pmrlogit as pmr
        >>> result = pmr.ProportionateMortalityLogit.from_formula(
        ...     "cause ~ exposure", pmr.datasets.load_nickel(), case="lung", control="other",
        ...     rates=pmr.datasets.load_england_wales_rates().extend(),
        ... ).fit()
        >>> result.cov_params().round(5)
                   Intercept  exposure
        Intercept    0.01641  -0.00205
        exposure    -0.00205   0.00071
        >>> round(result.cov_params({"exposure": 10}), 4)  # For ten units of exposure.
        0.071
        """
        return covariance.cov_params(self._fit, r_matrix, column, scale, cov_p, other)

    @property
    def normalized_cov_params(self) -> Any:
        """The inverse information, whatever `cov_type` is."""
        fit, names = self._fit, self._fit.info.names
        root = np.where(fit.irregular[:, None], np.nan, fit.root)
        with np.errstate(over="ignore"):
            return pd.DataFrame(root @ root.T, names, names) if fit.info.labelled else root @ root.T

    @property
    def cov_type(self) -> str:
        """The kind of covariance."""
        return self._fit.cov_type

    @property
    def cov_kwds(self) -> dict[str, str]:
        """A description of the covariance."""
        return {"description": self._fit.cov_description}

    @property
    def use_t(self) -> bool:
        """False: `tvalues` are normal deviates."""
        return False

    @property
    def covjhj(self) -> Array:
        """The sandwich covariance HC0."""
        return covariance.outer_product_cov(self._fit, sandwiched=True)

    @property
    def covjac(self) -> Array:
        """The inverse of the outer product of the deaths' (or strata's) scores."""
        return covariance.outer_product_cov(self._fit, sandwiched=False)

    @property
    def bsejhj(self) -> Array:
        """Standard errors from `covjhj`."""
        return np.sqrt(np.diag(self.covjhj))

    @property
    def bsejac(self) -> Array:
        """Standard errors from `covjac`."""
        return np.sqrt(np.diag(self.covjac))

    def conf_int(
        self,
        alpha: float = 0.05,
        cols: Any = None,
        method: str | None = None,
        *,
        nrep: int | None = None,
        rng: Any = None,
        n_jobs: int = 1,
    ) -> Any:
        """Give confidence intervals for the parameters.

        Parameters
        ----------
        alpha : float
            0.05 for 95% intervals.
        cols : name, number or list, optional
            All parameters by default.
        method : {"auto", "wald", "profile", "calibrated"}, optional
            The default, ``"auto"``, is Wald's for a log-linear term, and the profile likelihood's
            for risk functions, Firth fits and irregular estimates. It is calibrated by simulation
            where that is needed, allows for a robust covariance and for few clusters, and excludes
            0 just when `pvalues` is below `alpha`. An end that does not exist is infinite, or is
            the boundary of the parameter space. ``"wald"`` is the estimate plus and minus so many
            `bse`, and ``"profile"`` is never calibrated.
        nrep : int, optional
            With ``"calibrated"``, the studies simulated at each limit; 1,999 by default.
        rng : int or Generator, optional
            Another seed than the fixed one. It gives the same limits whatever `cols` and `n_jobs`.
        n_jobs : int
            The number of processes; -1 for one on each core.

        Returns
        -------
        DataFrame or ndarray
            Columns 0 and 1, as in statsmodels. A frame of calibrated limits has their cutoffs in
            ``attrs["cutoffs"]``.

        Raises
        ------
        UnavailableError
            For a profile or calibrated interval that had not been found before `remove_data`, and
            for calibrated limits of a Firth fit.

        See Also
        --------
        profile : The likelihood behind a profile interval.
        bootstrap : Percentile intervals.

        Examples
        --------
        >>> import pmrlogit as pmr
        >>> result = pmr.ProportionateMortalityLogit.from_formula(
        ...     "cause ~ 1", pmr.datasets.load_nickel(), case="lung", control="other",
        ...     rates=pmr.datasets.load_england_wales_rates().extend(),
        ...     risk=pmr.AdditiveExcess("exposure"),
        ... ).fit()
        >>> result.conf_int(method="auto").round(3)
                           0      1
        Intercept      0.638  1.257
        err[exposure]  0.187  0.724
        """
        simulation = read_simulation(method, alpha, nrep, rng, n_jobs)
        return intervals.conf_int(self._fit, alpha, cols, method, simulation)

    def profile(self, param: Any, values: Any = None) -> pd.DataFrame:
        """Trace the likelihood of one parameter, maximised over the others.

        Parameters
        ----------
        param : name or number
        values : array_like, optional
            By default, 41 points that cover the 99.5% interval.

        Returns
        -------
        DataFrame
            ``value``; ``loglike`` (penalised in a Firth fit, and -inf where a relative risk
            would not be positive); and ``statistic``, twice its fall from the maximum.

        Raises
        ------
        ValueError
            If the parameter was fixed.

        See Also
        --------
        conf_int, pmrlogit.plots.profile

        Examples
        --------
        >>> import pmrlogit as pmr
        >>> result = pmr.ProportionateMortalityLogit.from_formula(
        ...     "cause ~ 1", pmr.datasets.load_nickel(), case="lung", control="other",
        ...     rates=pmr.datasets.load_england_wales_rates().extend(),
        ...     risk=pmr.AdditiveExcess("exposure"),
        ... ).fit()
        >>> result.profile("err[exposure]", [0.2, 0.4, 0.8]).round(3)
           value  loglike  statistic
        0    0.2 -307.729      3.231
        1    0.4 -306.117      0.006
        2    0.8 -308.751      5.274
        """
        return intervals.trace_profile(self._fit, param, values)

    def bootstrap(
        self, nrep: int, rng: Any = None, n_jobs: int = 1, *, progress: bool = True
    ) -> Bootstrap:
        """Refit on resampled deaths, matched sets or, with a cluster covariance, clusters.

        Cox's model resamples workers. Poisson's draws each row's deaths from a Poisson distribution
        around those that it has or, with an HC covariance, resamples the rows.

        Parameters
        ----------
        nrep : int
            The number of resamples.
        rng : int or numpy.random.Generator, optional
            A seed gives the same draws whatever `n_jobs` is.
        n_jobs : int
            The number of joblib workers; -1 for all cores.
        progress : bool
            Show a progress bar.

        Returns
        -------
        Bootstrap
            With ``params``, ``status``, ``n_failed``, ``mean``, ``bse`` and ``conf_int()``.

        Raises
        ------
        UnavailableError
            If clusters cut across the strata, or after `remove_data`.

        Examples
        --------
        >>> import pmrlogit as pmr
        >>> result = pmr.ProportionateMortalityLogit.from_formula(
        ...     "cause ~ exposure", pmr.datasets.load_nickel(), case="lung", control="other",
        ...     rates=pmr.datasets.load_england_wales_rates().extend(),
        ... ).fit()
        >>> draws = result.bootstrap(200, rng=1, progress=False)
        >>> draws.params.shape, draws.n_failed
        ((200, 2), 0)
        >>> draws.conf_int().round(2)
                      0     1
        Intercept  0.88  1.38
        exposure   0.08  0.20
        """
        return bootstrap(self._fit, nrep, rng, n_jobs, progress)

    # The deaths, and how well the model fits them.

    @property
    def endog(self) -> Any:
        """The model's response."""
        return self.model.endog

    @property
    def exog(self) -> Any:
        """The model's log-linear columns."""
        return self.model.exog

    @property
    def n_cases(self) -> int:
        """The number of cases that inform the fit."""
        return self._fit.info.n_cases

    @property
    def n_controls(self) -> int | None:
        """The number of controls that inform the fit.

        In Cox's model a worker counts once in each risk set. A Poisson fit has None.
        """
        return None if isinstance(self._fit.info, PoissonInfo) else self._fit.info.n_controls

    @property
    def n_strata(self) -> int | None:
        """The number of strata that inform the fit; None if it has no strata."""
        return self._fit.info.n_strata

    @property
    def nobs(self) -> int:
        """The number of deaths that inform the fit, however they are grouped into rows.

        As in R, it is the number of rows of a Poisson fit and the number of cases of a Cox fit.
        """
        return self._fit.nobs

    @property
    def dropped(self) -> dict[str, int]:
        """How many rows were left out, under the first reason that applied to each."""
        return dict(self._fit.info.dropped)

    @property
    def k_constant(self) -> int:
        """1 if an intercept is estimated, also when a full set of indicators hides it."""
        return self._fit.k_constant

    @property
    def df_modelwc(self) -> int:
        """The number of parameters estimated."""
        return self._fit.k_free

    @property
    def df_model(self) -> int:
        """The number of parameters estimated, less the intercept."""
        return self._fit.df_model

    @property
    def df_resid(self) -> int:
        """Rows with their weights (Cox: cases), less any strata and the parameters estimated."""
        return self._fit.df_resid

    @property
    def llf(self) -> float:
        """The log-likelihood, without binomial coefficients or Firth's penalty.

        Poisson's has its factorials, and Cox's is the partial one.
        """
        return self._fit.llf

    @property
    def aic(self) -> float:
        """Akaike's information criterion."""
        return self._fit.aic

    @property
    def bic(self) -> float:
        """Schwarz's criterion, with `nobs` as the sample size."""
        return self._fit.bic

    @property
    def deviance(self) -> float:
        """Twice the fall in log-likelihood from fitting each row exactly.

        In a matched or a Cox fit it is -2 `llf`.
        """
        return diagnostics.deviance(self._fit)

    @property
    def pearson_chi2(self) -> float:
        """The sum of squared Pearson residuals."""
        return diagnostics.pearson_chi2(self._fit)

    @property
    def llnull(self) -> float:
        """The log-likelihood of no effect: the intercept, the offsets and what is fixed.

        A model of the rate among the unexposed, such as a multistage trend with age, is fitted in
        it too. It is NaN for a `CustomRisk` that no parameters make 1.
        """
        return null_model.null_fit(self._fit)[0]

    @property
    def llr(self) -> float:
        """The likelihood-ratio statistic against the null model; penalised in a Firth fit."""
        return null_model.null_fit(self._fit)[1]

    @property
    def llr_pvalue(self) -> float:
        """The P value of `llr`, from chi-square on the number of parameters that the null lacks.

        If one of these vanishes when there is no effect, as a modifier's coefficient does, it is
        Davies' upper bound instead. If several do, it is NaN.
        """
        return hypotheses.llr_pvalue(self._fit)

    @property
    def prsquared(self) -> float:
        """McFadden's pseudo R-squared."""
        return 1 - self.llf / self.llnull

    @property
    def mle_retvals(self) -> dict[str, Any]:
        """How the iterations ended."""
        return {"converged": self.converged, "iterations": self._fit.iterations}

    @property
    def mle_settings(self) -> dict[str, Any]:
        """The method used."""
        return {"optimizer": self._fit.method}

    @property
    def score_obsv(self) -> Array:
        """The model's ``score_obs`` at the estimates."""
        return self.model.score_obs(self._fit.params)

    @property
    def hessv(self) -> Array:
        """The model's ``hessian`` at the estimates."""
        return self.model.hessian(self._fit.params)

    # Tests.

    def t_test(
        self, r_matrix: Any, cov_p: Any = None, use_t: bool | None = None
    ) -> ContrastResults:
        """Test linear combinations of the parameters, each by itself.

        Parameters
        ----------
        r_matrix : str, array_like or tuple
            Constraints as in statsmodels, such as ``"err[dose] = 0.1"``. A Series, or each row of
            a DataFrame, holds weights by parameter name, with 0 for those left out. As in
            statsmodels, a dict holds null values: ``{"dose": 1}`` tests ``dose = 1``.
        cov_p : array_like, optional
            A covariance to use instead of the fit's. A DataFrame is read by its labels.
        use_t : bool, optional
            Use Student's t in place of the normal distribution, on `df_resid` or on one less than
            the number of clusters. Left out, clusters get the summary's correction.

        Returns
        -------
        statsmodels.stats.contrast.ContrastResults

        See Also
        --------
        wald_test : Several constraints jointly.

        Examples
        --------
        >>> import pmrlogit as pmr
        >>> result = pmr.ProportionateMortalityLogit.from_formula(
        ...     "cause ~ exposure", pmr.datasets.load_nickel(), case="lung", control="other",
        ...     rates=pmr.datasets.load_england_wales_rates().extend(),
        ... ).fit()
        >>> test = result.t_test("exposure = 0.1")
        >>> round(float(test.pvalue), 4)
        0.1097
        """
        return wald.t_test(self._fit, r_matrix, cov_p, use_t)

    def wald_test(
        self,
        r_matrix: Any,
        cov_p: Any = None,
        invcov: Any = None,
        use_f: bool | None = None,
        df_constraints: int | None = None,
        scalar: bool = True,
    ) -> ContrastResults:
        """Test linear constraints on the parameters jointly.

        Parameters
        ----------
        r_matrix, cov_p
            As for `t_test`.
        invcov : array_like, optional
            The inverse covariance of the constraints, to use instead of the fit's.
        use_f : bool, optional
            Use the F distribution in place of chi-square. Left out, clusters get the summary's
            correction, and Hotelling's distribution.
        df_constraints : int, optional
            By default, the number of independent constraints on parameters that are not fixed.
        scalar : bool
            Give the statistic as a number and not as a 1 by 1 array.

        Returns
        -------
        statsmodels.stats.contrast.ContrastResults
            The statistic is NaN if a parameter in it has no ordinary estimate.

        See Also
        --------
        compare_lr_test : More reliable for a risk function's parameters.

        Examples
        --------
        >>> import pmrlogit as pmr
        >>> result = pmr.ProportionateMortalityLogit.from_formula(
        ...     "cause ~ C(exposure > 0) + age", pmr.datasets.load_nickel(),
        ...     case="lung", control="other",
        ...     rates=pmr.datasets.load_england_wales_rates().extend(),
        ... ).fit()
        >>> test = result.wald_test("C(exposure > 0)[T.True] = 0, age = 0")
        >>> round(test.statistic, 2), test.df_denom
        (50.24, 2)
        """
        return wald.wald_test(self._fit, r_matrix, cov_p, invcov, use_f, df_constraints, scalar)

    def wald_test_terms(
        self,
        skip_single: bool = False,
        extra_constraints: Any = None,
        combine_terms: Any = None,
        scalar: bool = True,
    ) -> WaldTestResults:
        """Test each term, the risk functions' included. Fixed parameters are left out.

        A term whose limits come from the likelihood has the summary's test, and not Wald's.

        Parameters
        ----------
        skip_single : bool
            Leave out terms of one column.
        extra_constraints : list of (name, constraints), or dict, optional
            More tests for the table.
        combine_terms : list of str, optional
            Test together all the terms whose names contain each of these.
        scalar : bool
            Without effect: the table holds numbers.

        Returns
        -------
        statsmodels.stats.contrast.WaldTestResults

        Examples
        --------
        >>> import pmrlogit as pmr
        >>> result = pmr.ProportionateMortalityLogit.from_formula(
        ...     "cause ~ exposure + bs(age, df=3)", pmr.datasets.load_nickel(),
        ...     case="lung", control="other",
        ...     rates=pmr.datasets.load_england_wales_rates().extend(),
        ... ).fit()
        >>> result.wald_test_terms().table.round(3)
                       statistic  pvalue  df_constraint
        Intercept          1.078   0.299              1
        exposure          25.174   0.000              1
        bs(age, df=3)     37.648   0.000              3
        """
        return wald.wald_test_terms(self._fit, skip_single, extra_constraints, combine_terms)

    def t_test_pairwise(
        self, term_name: str, method: str = "hs", alpha: float = 0.05, factor_labels: Any = None
    ) -> MultiCompResult:
        """Compare every pair of levels of a categorical main effect in the formula.

        Parameters
        ----------
        term_name : str
            Such as ``"C(job)"``.
        method : str
            A correction from ``statsmodels.stats.multitest.multipletests``.
        alpha : float
        factor_labels : list or dict, optional
            Names for the levels, in their order or by level.

        Returns
        -------
        statsmodels.stats.contrast.MultiCompResult
            With the table in ``result_frame``.

        Examples
        --------
        >>> import pandas as pd, pmrlogit as pmr
        >>> workers = pmr.datasets.load_nickel()
        >>> workers["dose"] = pd.cut(workers["exposure"], [-1, 0, 4, 30], labels=list("ABC"))
        >>> result = pmr.ProportionateMortalityLogit.from_formula(
        ...     "cause ~ dose", workers, case="lung", control="other"
        ... ).fit()
        >>> result.t_test_pairwise("dose").result_frame[["coef", "pvalue-hs"]].round(3)
              coef  pvalue-hs
        B-A  0.514      0.058
        C-A  0.915      0.001
        C-B  0.401      0.103
        """
        return wald.t_test_pairwise(self._fit, term_name, method, alpha, factor_labels)

    def compare_lr_test(self, restricted: ProportionateMortalityResults) -> ChiSquare:
        """Test a smaller model, fitted to the same deaths, against this one.

        Parameters
        ----------
        restricted : ProportionateMortalityResults
            It must be a special case of this model, with offsets that this one has or can
            estimate. Firth fits are compared under this model's penalty.

        Returns
        -------
        statistic, pvalue, df : float, float, int

        Raises
        ------
        ValueError
            If the fits are not of the same deaths, or the one is not a special case of the other.

        Warns
        -----
        InvalidTestWarning
            If several parameters, such as modifiers' coefficients, have no meaning without an
            effect, so that there is no P value.

        See Also
        --------
        llr : The same against the model of no effect.
        score_test : Needs only the smaller fit.

        Examples
        --------
        >>> import pmrlogit as pmr
        >>> result = pmr.ProportionateMortalityLogit.from_formula(
        ...     "cause ~ 1", pmr.datasets.load_nickel(), case="lung", control="other",
        ...     rates=pmr.datasets.load_england_wales_rates().extend(),
        ...     risk=pmr.AdditiveExcess("exposure"),
        ... ).fit()
        >>> no_effect = result.model.fit(fixed={"err[exposure]": 0})
        >>> statistic, pvalue, df = result.compare_lr_test(no_effect)
        >>> round(statistic, 2), df
        (31.27, 1)
        """
        if not isinstance(restricted, ProportionateMortalityResults):
            raise ValueError("restricted must be the result of another pmrlogit fit.")
        return hypotheses.compare_lr_test(self._fit, restricted._fit)

    def score_test(self, exog_extra: Any = None, *, cols: Any = None) -> ChiSquare:
        """Test, without refitting, whether more columns or the fixed parameters are needed.

        It uses the expected information.

        Parameters
        ----------
        exog_extra : str or array_like, optional
            Log-linear terms to add, as in ``"age + year"``, or their values for each row.
        cols : name or list, optional
            The fixed parameters to test. Without `exog_extra`, all of them by default.

        Returns
        -------
        statistic, pvalue, df : float, float, int

        Raises
        ------
        UnavailableError
            For a Firth fit or one on the boundary, or after `remove_data`.

        Examples
        --------
        >>> import pmrlogit as pmr
        >>> result = pmr.ProportionateMortalityLogit.from_formula(
        ...     "cause ~ exposure", pmr.datasets.load_nickel(), case="lung", control="other",
        ...     rates=pmr.datasets.load_england_wales_rates().extend(),
        ... ).fit()
        >>> statistic, pvalue, df = result.score_test("age + year")
        >>> round(statistic, 2), df
        (58.84, 2)
        """
        return hypotheses.score_test(self._fit, exog_extra, cols)

    def test_healthy_worker(self) -> pd.DataFrame:
        """Test whether the cohort's mortality odds are a constant multiple of the reference's.

        Both tests start from the model with the coefficient of ln RR(s,t) at 1. ``ln_rr`` frees
        that coefficient, and ``age_year`` adds linear terms in age and year. A small p-value
        means that the offset does not fully adjust for age and period.

        Returns
        -------
        DataFrame
            Likelihood-ratio tests in rows ``ln_rr`` and ``age_year``; columns ``statistic``,
            ``df`` and ``pvalue``. What the model already contains is not counted in ``df``.

        Raises
        ------
        UnavailableError
            If the model has no rate table, or after `remove_data`.

        See Also
        --------
        pmrlogit.sensitivity : The estimate under each way of allowing for age and period.

        Examples
        --------
        >>> import pmrlogit as pmr
        >>> result = pmr.ProportionateMortalityLogit.from_formula(
        ...     "cause ~ exposure", pmr.datasets.load_nickel(), case="lung", control="other",
        ...     rates=pmr.datasets.load_england_wales_rates().extend(),
        ... ).fit()
        >>> result.test_healthy_worker().round(4)
                  statistic  df  pvalue
        ln_rr        8.2961   1   0.004
        age_year    59.9299   2   0.000
        """
        return hypotheses.healthy_worker_tests(self._fit)

    # Single rows.

    def predict(
        self,
        exog: Any = None,
        transform: bool = True,
        *,
        which: str | None = None,
        offset: Any = None,
    ) -> Any:
        """Predict for the rows of the fit, or for new ones.

        Parameters
        ----------
        exog : DataFrame or array_like, optional
            New rows. They look up their own rates and named offsets. A missing value gives NaN.
        transform : bool
            False if `exog` is already the design matrix.
        which : {"mean", "linear", "relative_risk", "conditional", "rate"}, optional
            The probability that a death is a case (the default if unmatched); its log odds; the
            relative risk against all columns zero and no dose, with any offset in those columns
            (the default if matched); or, in a matched fit, the probability of being a case given
            the stratum's number of cases. In a Poisson fit the mean is the expected deaths (the
            default), ``"linear"`` its logarithm, and ``"rate"`` the same for each person-year or
            expected death. In a Cox fit the default is the relative risk, at exit.
        offset : array_like, optional
            Required if, and only if, the fit had an offset that cannot be looked up.

        Returns
        -------
        Series or ndarray

        Raises
        ------
        UnavailableError
            For ``"mean"`` in a matched fit, or ``"conditional"`` in an unmatched one.

        See Also
        --------
        get_prediction : The same with standard errors.
        relative_risk : Against a reference of your choice, with confidence intervals.

        Examples
        --------
        >>> import pmrlogit as pmr
        >>> result = pmr.ProportionateMortalityLogit.from_formula(
        ...     "cause ~ exposure", pmr.datasets.load_nickel(), case="lung", control="other",
        ...     rates=pmr.datasets.load_england_wales_rates().extend(),
        ... ).fit()
        >>> new = {"exposure": [0, 10], "age": [65, 65], "year": [1960, 1960]}
        >>> result.predict(new).round(3).tolist()
        [0.249, 0.58]
        """
        return prediction.estimated(self._fit, exog, transform, which, offset).values()

    def get_prediction(
        self,
        exog: Any = None,
        which: str | None = None,
        transform: bool = True,
        *,
        offset: Any = None,
    ) -> Prediction:
        """Predict, with standard errors that take in every parameter.

        Parameters
        ----------
        exog, which, transform, offset
            As for `predict`, except ``which="conditional"``.

        Returns
        -------
        Prediction
            With ``predicted``, ``se``, ``conf_int()`` and ``summary_frame()``.

        Examples
        --------
        >>> import pmrlogit as pmr
        >>> result = pmr.ProportionateMortalityLogit.from_formula(
        ...     "cause ~ exposure", pmr.datasets.load_nickel(), case="lung", control="other",
        ...     rates=pmr.datasets.load_england_wales_rates().extend(),
        ... ).fit()
        >>> new = {"exposure": [0, 10], "age": [65, 65], "year": [1960, 1960]}
        >>> result.get_prediction(new).summary_frame().round(3)
           predicted     se  ci_lower  ci_upper
        0      0.249  0.024     0.205     0.299
        1      0.580  0.052     0.475     0.678
        """
        return prediction.get_prediction(self._fit, exog, transform, which, offset)

    def relative_risk(
        self,
        data: Any = None,
        reference: Any = None,
        alpha: float = 0.05,
        *,
        method: str | None = None,
    ) -> pd.DataFrame:
        """Give each row's rate of the case cause, relative to the same row unexposed.

        Parameters
        ----------
        data : DataFrame, optional
            The rows of the fit by default. Columns that cancel are not needed.
        reference : dict, optional
            Unexposed values of columns, as in ``{"exposure": 0}``; the model is evaluated again
            on them. Left out, it means no dose in the ``risk=`` part, or in an offset that reads
            that dose. For `Multistage`, ``{"intensity": c}`` caps every intensity at c.
        alpha : float
        method : {"wald", "profile"}, optional
            Wald intervals are set on the log scale. Profile intervals are the range over the
            likelihood-ratio region. By default they follow those of `conf_int`, calibration and
            clusters included, and exclude 1 just when those exclude 0.

        Returns
        -------
        DataFrame
            ``estimate``, ``lower`` and ``upper``; NaN for a row with a missing value. The method
            used is in ``.attrs["method"]``.

        Raises
        ------
        ValueError
            If a log-linear model is given no `reference`.

        See Also
        --------
        attributable_fraction, causation_bounds, pmrlogit.plots.dose_response

        Examples
        --------
        >>> import pmrlogit as pmr
        >>> result = pmr.ProportionateMortalityLogit.from_formula(
        ...     "cause ~ exposure", pmr.datasets.load_nickel(), case="lung", control="other",
        ...     rates=pmr.datasets.load_england_wales_rates().extend(),
        ... ).fit()
        >>> result.relative_risk({"exposure": [1, 5, 10]}, {"exposure": 0}).round(2)
           estimate  lower  upper
        0      1.15   1.09   1.22
        1      2.04   1.57   2.65
        2      4.16   2.47   7.02
        """
        return relative_risks.relative_risk(self._fit, data, reference, alpha, method)

    def bias_analysis(
        self,
        data: Any,
        reference: Any = None,
        *,
        exposed: Any = None,
        unexposed: Any = None,
        case_rr: Any = None,
        control_rr: Any = 1,
        control_effect: Any = 1,
        nrep: int = 10_000,
        rng: Any = None,
        alpha: float = 0.05,
    ) -> BiasAnalysis:
        """Correct a relative risk for an unmeasured confounder, and for an effect on the controls.

        Any assumed value may be a frozen scipy distribution, such as ``stats.beta(6, 4)``.

        Parameters
        ----------
        data, reference
            As for `relative_risk`. The same correction is made to every row that differs from the
            reference.
        exposed, unexposed : float, distribution or list
            The proportions of those at risk who are in each of the confounder's levels other than
            the reference. A ``stats.dirichlet`` gives them all, and has the reference level first.
            A confounder needs both, and `case_rr`.
        case_rr, control_rr : float, distribution or list
            Those levels' relative risks for the case cause and for the control cause.
        control_effect : float or distribution
            The exposure's own relative risk for the control cause.
        nrep : int
            The number of draws, if there is a distribution.
        rng : int or numpy.random.Generator, optional
        alpha : float

        Returns
        -------
        BiasAnalysis
            With ``estimate``, ``lower`` and ``upper``, which are floats for one row, and the
            ``tipping_point``. ``to_frame()`` shows sampling error and bias apart and together.

        Raises
        ------
        ValueError
            If a prevalence is outside 0 to 1, a group's add up to more than 1, or a distribution
            gives impossible values.

        See Also
        --------
        pmrlogit.measures.corrected_relative_risk : The formula, for any estimate.
        pmrlogit.screen_controls : What the data say of an effect on the control causes.

        Examples
        --------
        With made-up figures for smoking:

        >>> from scipy import stats
        >>> import pmrlogit as pmr
        >>> result = pmr.ProportionateMortalityLogit.from_formula(
        ...     "cause ~ exposure", pmr.datasets.load_nickel(), case="lung", control="other",
        ...     rates=pmr.datasets.load_england_wales_rates().extend(),
        ... ).fit()
        >>> found = result.bias_analysis(
        ...     {"exposure": 5}, {"exposure": 0}, exposed=stats.beta(14, 6), unexposed=0.5,
        ...     case_rr=10, control_rr=1.5, rng=1,
        ... )
        >>> found.to_frame().round(1)
                              estimate  lower  upper
        uncorrected                2.0    1.6    2.6
        bias alone                 1.7    1.5    2.1
        sampling error alone       1.7    1.3    2.1
        both                       1.7    1.2    2.3
        """
        given = {"exposed": exposed, "unexposed": unexposed, "case_rr": case_rr}
        given |= {"control_rr": control_rr, "control_effect": control_effect}
        return bias_analysis(self._fit, data, reference, given, nrep, rng, alpha)

    def get_margeff(
        self,
        at: str = "overall",
        method: str = "dydx",
        atexog: Any = None,
        dummy: bool = False,
        count: bool = False,
    ) -> MarginalEffects:
        """Give each column's effect on the probability that one of these deaths is a case.

        That probability is a share of the deaths studied. It changes with the control causes
        chosen and the sampling fractions, so its slope is no difference in risk and carries over
        to no other study. For an effect of exposure report `relative_risk`.

        Parameters
        ----------
        at : {"overall", "mean", "median", "zero", "all"}
            Average the effects over the deaths, take them at one point, or give each row's. The
            offset is put at its own mean, median or zero, and weights and counts are respected.
        method : {"dydx", "eyex", "dyex", "eydx"}
            ``e`` takes the logarithm of the probability (y) or of the column (x).
        atexog : dict, Series, DataFrame or array_like, optional
            Values for some columns, by name or number; or, without an offset, whole new rows.
        dummy, count : bool
            For columns of 0 and 1, the change from 0 to 1; for columns of counts, half the change
            from one less to one more.

        Returns
        -------
        statsmodels.discrete.discrete_margins.DiscreteMargins
            With ``margeff``, ``margeff_se``, ``conf_int()``, ``summary_frame()`` and ``summary()``.

        Raises
        ------
        UnavailableError
            For a matched fit, a risk function, or a fit with no ordinary maximum.

        Notes
        -----
        As in statsmodels, a column moves alone: its square, its interactions and the offset stay.

        Examples
        --------
        >>> import pmrlogit as pmr
        >>> result = pmr.ProportionateMortalityLogit.from_formula(
        ...     "cause ~ exposure", pmr.datasets.load_nickel(), case="lung", control="other",
        ...     rates=pmr.datasets.load_england_wales_rates().extend(),
        ... ).fit()
        >>> result.get_margeff().margeff.round(4).tolist()
        [0.0236]
        """
        return MarginalEffects(self, (at, method, atexog, dummy, count))

    @property
    def fittedvalues(self) -> Any:
        """The probability that a death is a case; if matched, given its stratum's total.

        In a Poisson or a Cox fit it is the row's expected number of cases.
        """
        return self._by_row(diagnostics.fitted_values(self._fit))

    @property
    def resid_response(self) -> Any:
        """Each row's share or number of cases less `fittedvalues`; Cox's martingale residual."""
        return self._by_row(diagnostics.resid_response(self._fit))

    resid = resid_response

    @property
    def resid_pearson(self) -> Any:
        """Cases less those expected, over the standard deviation."""
        return self._by_row(diagnostics.resid_pearson(self._fit))

    @property
    def resid_deviance(self) -> Any:
        """The signed root of each row's part of the deviance; not for a matched fit."""
        return self._by_row(diagnostics.resid_deviance(self._fit))

    def get_influence(self) -> Influence:
        """Measure how much each row, or each matched stratum, moves the estimates.

        Returns
        -------
        Influence
            With ``d_params``, ``dfbetas``, ``cooks_distance`` and ``summary_frame()``.

        Raises
        ------
        UnavailableError
            After `remove_data`.

        Examples
        --------
        >>> import pmrlogit as pmr
        >>> result = pmr.ProportionateMortalityLogit.from_formula(
        ...     "cause ~ exposure", pmr.datasets.load_nickel(), case="lung", control="other",
        ...     rates=pmr.datasets.load_england_wales_rates().extend(),
        ... ).fit()
        >>> result.get_influence().cooks_distance.nlargest(2).round(3).to_dict()
        {322: 0.054, 386: 0.045}
        """
        return Influence(self._fit)

    # Attribution.

    def attributable_fraction(
        self,
        reference: Any = None,
        among: str = "all",
        alpha: float = 0.05,
        *,
        by: Any = None,
        singly: bool = False,
    ) -> ResultTable:
        """Estimate the share of the case cause's rate that is due to exposure.

        It is 1 less the cases' mean inverse relative risk. It is neither the excess fraction nor
        the etiologic fraction: for those, see `contrast`.

        Parameters
        ----------
        reference : dict, optional
            As for `relative_risk`. Several columns give the joint fraction.
        among : {"all", "exposed"}
            Among the exposed it is (SMR-1)/SMR. In a matched fit, unmatched cases count too.
        alpha : float
        by : str or array_like, optional
            Add a row for the cases in each level of this column, such as dose categories. The
            levels' ``excess``, their cases times their fraction, add up to the whole's.
        singly : bool
            Add a row for each column of `reference` by itself.

        Returns
        -------
        ResultTable
            With ``estimate``, ``se``, ``lower`` and ``upper`` for the whole. If the effect is
            protective the estimate is negative, and ``prevented`` is the prevented fraction;
            otherwise that is 0. ``to_frame()`` adds a row for each level or exposure asked for.

        Raises
        ------
        UnavailableError
            After `remove_data`.

        See Also
        --------
        pmrlogit.measures.population_attributable_fraction : From a relative risk alone.

        Examples
        --------
        >>> import pmrlogit as pmr
        >>> result = pmr.ProportionateMortalityLogit.from_formula(
        ...     "cause ~ exposure", pmr.datasets.load_nickel(), case="lung", control="other",
        ...     rates=pmr.datasets.load_england_wales_rates().extend(),
        ... ).fit()
        >>> round(result.attributable_fraction({"exposure": 0}).estimate, 4)
        0.2992
        """
        return attributable.attributable_fraction(
            self._fit, reference, among, alpha, by, flag(singly, "singly")
        )

    def causation_bounds(
        self,
        data: Any = None,
        reference: Any = None,
        alpha: float = 0.05,
        *,
        method: str | None = None,
    ) -> pd.DataFrame:
        """Bound the probability of causation, averaged over a lifetime's cases, for each row.

        The lower bound, (R-1)/R^(R/(R-1)), takes the row's relative risk R as constant for life.
        It is not a bound for a case at one age: for that, or if R varies with age, use `contrast`.

        Parameters
        ----------
        data, reference, alpha, method
            As for `relative_risk`.

        Returns
        -------
        DataFrame
            ``lower_bound``, ``assigned_share`` and ``upper_bound``, and the confidence limits of
            each, such as ``lower_bound_lower`` and ``lower_bound_upper``. All are 0 for a row that
            is unexposed. The upper bound's lower limit is 0 if the relative risk's does not
            exceed 1. The assumptions are in ``.attrs["notes"]``.

        See Also
        --------
        pmrlogit.measures.lifetime_lower_bound, pmrlogit.measures.assigned_share

        Examples
        --------
        >>> import pmrlogit as pmr
        >>> result = pmr.ProportionateMortalityLogit.from_formula(
        ...     "cause ~ exposure", pmr.datasets.load_nickel(), case="lung", control="other",
        ...     rates=pmr.datasets.load_england_wales_rates().extend(),
        ... ).fit()
        >>> found = result.causation_bounds({"exposure": [5]}, {"exposure": 0})
        >>> found[["lower_bound", "assigned_share", "upper_bound"]].round(3)
           lower_bound  assigned_share  upper_bound
        0        0.257            0.51          1.0
        """
        return causation.causation_bounds(self._fit, data, reference, alpha, method)

    def contrast(
        self,
        person: Any,
        reference: Any = None,
        *,
        rates: RateTable,
        birth_year: float,
        start_age: float,
        baseline_smr: float = 1,
        other: Any = None,
        other_smr: float = 1,
        case: Any = None,
        last_age: float = LAST_AGE,
        step: float = STEP,
        baseline: Any = None,
        method: str | None = None,
    ) -> Contrast:
        """Compare one person's hazards over age with what they would have been unexposed.

        Parameters
        ----------
        person : dict, Series or DataFrame
            The person's columns; age and year run on by themselves. A value holds at every age
            unless it is a function of the other columns, such as
            ``lambda d: history.cumulative(d, lag=5)``, or `person` has a row for each age from
            which new values hold. For `Multistage` the id is enough. A covariate that the
            relative risk does not need may be left out, and then changes no rate.
        reference : dict, optional
            As for `relative_risk`.
        rates : RateTable
            Read along the birth cohort. It must reach `last_age`, or be extended.
        birth_year, start_age : float
            The contrast starts at `start_age`: use the age at first exposure.
        baseline_smr, other_smr : float
            The rates of the case cause and of other causes at the baseline, as multiples of the
            table's. Deaths alone cannot estimate them; they are printed with every result.
        other : label or list, optional
            The competing causes. By default, all others in the table.
        case : label or list, optional
            The table's name for the case cause, if not the model's.
        last_age : float
            The relative risk stays level after this age.
        step : float
            Where the relative risk varies, it is taken at the middle of steps of so many years.
        baseline : dict, optional
            The mix of people whom the table's rates describe: by default the study's controls or,
            in a cohort, its person-time. The person's other fitted factors, against that mix's
            mean, multiply both hazards. Give a column one value, a share of 1s as in
            ``{"smoker": 0.4}``, or a share for each level as in ``{"smoking": {"never": 0.4,
            "current": 0.6}}``. Terms in age, year or the table's groups do not count.
        method : {"wald", "profile"}, optional
            As for `relative_risk`.

        Returns
        -------
        Contrast
            On the scale of age, with confidence limits.

        Raises
        ------
        ValueError
            If the table does not cover the person's life, or their relative risk is not positive.

        See Also
        --------
        pmrlogit.Contrast : What the contrast can then give.

        Examples
        --------
        >>> import pmrlogit as pmr
        >>> result = pmr.ProportionateMortalityLogit.from_formula(
        ...     "cause ~ exposure", pmr.datasets.load_nickel(), case="lung", control="other",
        ...     rates=pmr.datasets.load_england_wales_rates().extend(),
        ... ).fit()
        >>> contrast = result.contrast(
        ...     {"exposure": 5}, {"exposure": 0}, birth_year=1900, start_age=25,
        ...     rates=pmr.datasets.load_england_wales_rates().extend(),
        ... )
        >>> round(contrast.probability_of_causation(65).assigned_share, 3)
        0.51
        """
        options = dict(locals())
        causation.warn_if_irregular(self._fit)
        cohort = BirthCohort(rates, birth_year, start_age, last_age)
        return life_course.person_contrast(self._fit, person, reference, cohort, options)

    def case_bounds(
        self,
        reference: Any = None,
        *,
        rates: RateTable,
        start_age: float | str,
        baseline_smr: float = 1,
        exposures: Any = None,
        independent: bool = False,
        other: Any = None,
        other_smr: float = 1,
        case: Any = None,
        last_age: float = LAST_AGE,
        step: float = STEP,
        baseline: Any = None,
    ) -> pd.DataFrame:
        """Bound the probability of causation for every case in the fit.

        Each is at that death's own age, year of birth and covariates, as `contrast` would give it.

        Parameters
        ----------
        reference : dict, optional
            As for `relative_risk`.
        rates : RateTable
            It must cover each case from `start_age` to death, or be extended.
        start_age : float or str
            The age at first exposure: one for all, or a column of the fit's data.
        baseline_smr : float
            As for `contrast`.
        exposures : dict, optional
            The functions behind any columns that change with age, as `CohortCox` takes them. A
            column that an `ExposureHistory` made needs none. Every other holds
            from `start_age` on as it was at death.
        independent : bool
            Declare that the disease and the competing causes are independent.
        other, other_smr, case, last_age, step, baseline
            As for `contrast`.

        Returns
        -------
        DataFrame
            ``lower_bound``, ``assigned_share`` and ``upper_bound``, on the cases' index. They are
            at the estimates. The assumptions are in ``.attrs["notes"]``.

        Raises
        ------
        ValueError
            If a case died before `start_age`, or `exposures` does not give the fit's own values.
        UnavailableError
            After `remove_data`.

        See Also
        --------
        compensation : What they add up to under each scheme.
        contrast : One person, with confidence limits.

        Examples
        --------
        >>> import pmrlogit as pmr
        >>> rates = pmr.datasets.load_england_wales_rates().extend()
        >>> result = pmr.ProportionateMortalityLogit.from_formula(
        ...     "cause ~ exposure", pmr.datasets.load_nickel(), case="lung", control="other",
        ...     rates=rates,
        ... ).fit()
        >>> found = result.case_bounds({"exposure": 0}, rates=rates, start_age="age_first")
        >>> found.head(3).round(3)
           lower_bound  assigned_share  upper_bound
        1        0.502           0.510          1.0
        2        0.756           0.760          1.0
        5        0.244           0.248          1.0
        """
        return cases.case_bounds(self._fit, reference, locals())

    def compensation(
        self,
        reference: Any = None,
        *,
        rates: RateTable,
        start_age: float | str,
        baseline_smr: float = 1,
        award: float = 1,
        award_per_year: float = 1,
        horizon: float = np.inf,
        quality: Any = None,
        exposures: Any = None,
        independent: bool = False,
        other: Any = None,
        other_smr: float = 1,
        case: Any = None,
        last_age: float = LAST_AGE,
        step: float = STEP,
        baseline: Any = None,
    ) -> ResultTable:
        """Add up what each scheme of compensation would pay for the cases in the fit.

        Parameters
        ----------
        reference, rates, start_age, baseline_smr
            As for `case_bounds`.
        award, award_per_year : float
            The full award for a death, and that for a year of life lost.
        horizon, quality
            As for `Contrast.years_of_life_lost`.
        exposures, independent, other, other_smr, case, last_age, step, baseline
            As for `case_bounds`.

        Returns
        -------
        ResultTable
            The totals of ``proportional``, ``all_or_nothing`` and ``years_lost``. The rows take the
            probability of causation to be each bound or the assigned share, and then assume each
            pair of mechanisms. Its ``cases`` has each one's bounds and years lost.

        Raises
        ------
        ValueError, UnavailableError
            As for `case_bounds`.

        See Also
        --------
        pmrlogit.Contrast.compensation : For one person, or for each of the exposed.

        Examples
        --------
        >>> import pmrlogit as pmr
        >>> rates = pmr.datasets.load_england_wales_rates().extend()
        >>> result = pmr.ProportionateMortalityLogit.from_formula(
        ...     "cause ~ exposure", pmr.datasets.load_nickel(), case="lung", control="other",
        ...     rates=rates,
        ... ).fit()
        >>> paid = result.compensation({"exposure": 0}, rates=rates, start_age="age_first")
        >>> paid.to_frame().iloc[:3, :2].round(1)
                        proportional  all_or_nothing
        lower_bound             40.3            41.0
        assigned_share          41.0            43.0
        upper_bound             95.0            95.0
        """
        return cases.compensation(self._fit, reference, locals())

    # Multistage models.

    def alpha2(self) -> float:
        """Give the coefficient of the dose integral in example A3 of Robins & Blevins.

        Returns
        -------
        float
            ``potency / (B(i, k - i) * reference_age ** (k - 1))``.

        Raises
        ------
        UnavailableError
            If the case cause has no `Multistage` risk.

        Examples
        --------
        >>> import pmrlogit as pmr
        >>> rates = pmr.datasets.load_england_wales_rates().extend()
        >>> workers, history = pmr.cohort.simulate_workers(2000, rng=1)  # Made-up workers.
        >>> risk, truth = pmr.Multistage(history), {"stages": 5, "affected_stage": 4, "potency": 9}
        >>> cohort = pmr.cohort.simulate(
        ...     workers, rates, case="lung", end_year=1990, risk=risk, params=truth, rng=2
        ... )
        >>> result = pmr.ProportionateMortalityLogit.from_formula(
        ...     "cause ~ 1", cohort, case="lung", control="other", rates=rates, risk=risk
        ... ).fit(fixed={"stages": 5, "affected_stage": 4})
        >>> f"{result.alpha2():.1e}"
        '2.2e-06'
        """
        return multistage.alpha2(self._fit)

    def stage_table(self, stages: Any = range(2, 9)) -> pd.DataFrame:
        """Fit a multistage model again for each whole-number pair of stages and stage affected.

        Parameters
        ----------
        stages : int or list of int
            The numbers of stages k to try. The stage affected runs from 1 to k - 1.

        Returns
        -------
        DataFrame
            By ``stages`` and ``affected_stage``: ``potency``, its ``se`` (from the observed
            information), ``alpha2``, ``loglike``, ``statistic`` (twice the fall from the best
            pair) and ``status``.

        Raises
        ------
        UnavailableError
            If the case cause has no `Multistage` risk.

        Examples
        --------
        >>> import pmrlogit as pmr
        >>> rates = pmr.datasets.load_england_wales_rates().extend()
        >>> workers, history = pmr.cohort.simulate_workers(2000, rng=1)  # Made-up workers.
        >>> risk, truth = pmr.Multistage(history), {"stages": 5, "affected_stage": 4, "potency": 9}
        >>> cohort = pmr.cohort.simulate(
        ...     workers, rates, case="lung", end_year=1990, risk=risk, params=truth, rng=2
        ... )
        >>> result = pmr.ProportionateMortalityLogit.from_formula(
        ...     "cause ~ 1", cohort, case="lung", control="other", rates=rates, risk=risk
        ... ).fit(fixed={"stages": 5, "affected_stage": 4})
        >>> result.stage_table(5)[["potency", "statistic"]].round(1)
                               potency  statistic
        stages affected_stage
        5      1                  31.2       63.2
               2                  12.1       27.5
               3                   8.1        0.0
               4                   7.2        1.8
        """
        return multistage.stage_table(self._fit, stages)

    # Saving.

    def remove_data(self) -> None:
        """Remove every record of the deaths from this result, with any exposure history.

        The estimates, Wald tests, the default summary and predictions for new rows remain. The
        result gets a model of its own: the one that was fitted keeps its data.

        See Also
        --------
        save : With ``remove_data=True``, leaves them out of the file alone.

        Examples
        --------
        >>> import pmrlogit as pmr
        >>> result = pmr.ProportionateMortalityLogit.from_formula(
        ...     "cause ~ exposure", pmr.datasets.load_nickel(), case="lung", control="other",
        ...     rates=pmr.datasets.load_england_wales_rates().extend(),
        ... ).fit()
        >>> result.remove_data()
        >>> result.relative_risk({"exposure": 5}, {"exposure": 0}).round(2)
           estimate  lower  upper
        0      2.04   1.57   2.65
        """
        self.__dict__ = dict(self._without_data().__dict__)

    def _without_data(self) -> ProportionateMortalityResults:
        if self._fit.design.data is None:
            return self
        fit = removal.without_data(self._fit)
        return type(self)(self.model._of(fit.design), fit)

    def save(self, fname: File, remove_data: bool = False) -> None:
        """Save to a file that later releases will open.

        Parameters
        ----------
        fname : path or binary file
        remove_data : bool
            Leave the deaths out of the file; this result keeps them. Otherwise the file holds
            every column of the rows used.

        Raises
        ------
        ValueError
            If the data or a function of yours holds something that cannot be pickled.

        See Also
        --------
        load

        Examples
        --------
        >>> import io
        >>> import pmrlogit as pmr
        >>> result = pmr.ProportionateMortalityLogit.from_formula(
        ...     "cause ~ exposure", pmr.datasets.load_nickel(), case="lung", control="other",
        ...     rates=pmr.datasets.load_england_wales_rates().extend(),
        ... ).fit()
        >>> file = io.BytesIO()  # Or a path, such as "fit.pickle".
        >>> result.save(file, remove_data=True)
        >>> pmr.load(io.BytesIO(file.getvalue())).params.round(4).to_dict()
        {'Intercept': 1.1005, 'exposure': 0.1426}
        """
        write(self._without_data() if remove_data else self, fname)

    @classmethod
    def load(cls, fname: File) -> ProportionateMortalityResults:
        """Open a saved result. It is a pickle and can run code: open only files that you trust.

        Parameters
        ----------
        fname : path or binary file

        Returns
        -------
        ProportionateMortalityResults

        Raises
        ------
        ValueError
            If the file is not a whole result, or is from a later release with another format.

        See Also
        --------
        save

        Examples
        --------
        >>> import io
        >>> import pmrlogit as pmr
        >>> result = pmr.ProportionateMortalityLogit.from_formula(
        ...     "cause ~ exposure", pmr.datasets.load_nickel(), case="lung", control="other",
        ...     rates=pmr.datasets.load_england_wales_rates().extend(),
        ... ).fit()
        >>> file = io.BytesIO()  # Or a path, such as "fit.pickle".
        >>> result.save(file)
        >>> pmr.load(io.BytesIO(file.getvalue())).params.round(4).to_dict()
        {'Intercept': 1.1005, 'exposure': 0.1426}
        """
        return read(fname, cls)

    def __reduce__(self) -> tuple[Any, ...]:
        return reduce(self)

    def _saved_parts(self) -> list[Any]:
        if any(isinstance(risk, CustomRisk) for risk in self._fit.design.spec.risks):
            removal.settle(
                self._fit
            )  # Another version of Python may be unable to run the function.
        return [self.model, replace(self._fit, design=None)]  # type: ignore[arg-type]

    @classmethod
    def _from_saved(cls, model: Model[Any], fit: Fit) -> ProportionateMortalityResults:
        return cls(model, replace(fit, design=model._design))  # It was saved once, with the model.

    # What statsmodels' results have, and these refuse.

    def initialize(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Refuse: a result cannot be pointed at other estimates.

        Parameters
        ----------
        *args, **kwargs

        Raises
        ------
        UnavailableError
            Always.

        Examples
        --------
        >>> import pmrlogit as pmr
        >>> result = pmr.ProportionateMortalityLogit.from_formula(
        ...     "cause ~ exposure", pmr.datasets.load_nickel(), case="lung", control="other",
        ...     rates=pmr.datasets.load_england_wales_rates().extend(),
        ... ).fit()
        >>> result.initialize(result.model, [0, 0])
        Traceback (most recent call last):
        pmrlogit.exceptions.UnavailableError: A result cannot be changed...
        """
        raise UnavailableError("A result cannot be changed. Call the model's fit() again.")

    def get_nlfun(self, fun: Any) -> NoReturn:
        """Refuse: statsmodels does not implement this either.

        Parameters
        ----------
        fun : callable

        Raises
        ------
        UnavailableError
            Always.

        Examples
        --------
        >>> import pmrlogit as pmr
        >>> result = pmr.ProportionateMortalityLogit.from_formula(
        ...     "cause ~ exposure", pmr.datasets.load_nickel(), case="lung", control="other",
        ...     rates=pmr.datasets.load_england_wales_rates().extend(),
        ... ).fit()
        >>> result.get_nlfun(sum)
        Traceback (most recent call last):
        pmrlogit.exceptions.UnavailableError: Use relative_risk(), ...
        """
        raise UnavailableError("Use relative_risk(), get_prediction() or bootstrap() instead.")
