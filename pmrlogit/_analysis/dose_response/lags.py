"""The likelihood over lags."""

from __future__ import annotations

import copy
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from ..._design.person_time import PoissonInfo
from ..._history.history import ExposureHistory
from ..._inference.fit import Fit
from ..._inference.intervals import normal_cutoff
from ..._inference.null_model import max_loglike
from ..._inference.summary import describe_dropped
from ..._likelihood.diagnosis import shown_estimates
from ..._models.logit import ProportionateMortalityLogit
from ..._models.poisson import CohortPoisson
from ..._util.inputs import as_frame, vector
from ..._util.limits import MOST_LAGS, check_limit
from ..._util.messages import listing, progress, show, strict_methods, warn
from ..._util.report import Table, percent
from ..._util.result_table import ResultTable, tabulate
from ...exceptions import SpecificationWarning, UnavailableError
from ..attempts import Analysis, attempt, pass_on
from .lag_test import search_pvalue
from .lagged import LaggedModel
from .terms import check_model, state_of, without_dose
from .windows import fit_windows

_MUTABLE = (list, dict, set, np.ndarray, pd.Series, pd.DataFrame)
_UNEXPOSED = "nobody exposed"


def scan_lags(
    formula: str,
    data: pd.DataFrame,
    history: ExposureHistory,
    lags: Any,
    *,
    dose: str = "dose",
    model: Any = ProportionateMortalityLogit,
    alpha: float = 0.05,
    n_jobs: int = 1,
    **options: Any,
) -> LagScan:
    """Fit a model at each lag of the cumulative dose.

    Parameters
    ----------
    formula : str
        The whole model. It, or a ``risk=``, reads the column `dose`.
    data : DataFrame
        Deaths, a cohort for Cox's model, or for Poisson's short spans of each worker's time, as
        from ``cohort.person_years(by="id", means=True)``. Each row has an id and an age.
    history : ExposureHistory
    lags : array_like
        In years.
    dose : str
        The column that is made again at each lag. Other columns are not, so write any function of
        the dose in the formula.
    model : {ProportionateMortalityLogit, CohortPoisson, CohortCox}
    alpha : float
        For the lag's confidence interval.
    n_jobs : int
        The number of joblib workers; -1 for all cores.
    **options
        For the model's ``from_formula``, such as ``case=``, ``rates=`` or ``risk=``.

    Returns
    -------
    LagScan
        With ``table``, ``best``, ``lower``, ``upper``, ``fits``, ``test()`` and ``windows()``.

    Raises
    ------
    ValueError
        If the model does not read `dose`, or cannot be built at the shortest lag.

    Warns
    -----
    SpecificationWarning
        If another lag cannot be fitted. The rest stands.

    See Also
    --------
    exposure_response, pmrlogit.plots.lag_profile

    Examples
    --------
    >>> import pmrlogit as pmr
    >>> rates = pmr.datasets.load_england_wales_rates().extend()
    >>> workers, history = pmr.cohort.simulate_workers(2000, rng=1)  # Made-up workers.
    >>> cohort = pmr.cohort.simulate(
    ...     workers, rates, case="lung", end_year=1990, rng=2,
    ...     risk=lambda rows: 1.05 ** history.cumulative(rows, lag=10),
    ... )
    >>> scan = pmr.scan_lags(
    ...     "cause ~ dose", cohort, history, [0, 10, 20, 30],
    ...     case="lung", control="other", rates=rates,
    ... )
    >>> scan.best, scan.lower, scan.upper
    (10, 0, 10)
    """
    check_model(model)
    cutoff, data = normal_cutoff(alpha), as_frame(data).copy()
    if not isinstance(history, ExposureHistory):
        raise ValueError("history must be an ExposureHistory: pmr.ExposureHistory(periods).")
    check_limit(
        len(lags) if isinstance(lags, range) else np.size(lags), MOST_LAGS, "The number of lags"
    )
    years = np.unique(vector(lags, "lags", least=0))
    if not len(years):
        raise ValueError("lags is empty. Give the years to try, as in range(0, 21).")
    index = pd.Index(years.astype(int) if (years % 1 == 0).all() else years, name="lag")
    _check_input(model, data, history, dose, options)
    # What the user changes later must not reach windows(), nor an old dose reach exposures=.
    options = {name: copy.copy(v) if isinstance(v, _MUTABLE) else v for name, v in options.items()}
    data = data.drop(columns=[dose], errors="ignore")
    variables = LaggedModel.named(formula, data, options)
    variables.pop(dose, None)
    lagged = LaggedModel(model, formula, data, history, dose, options, variables)
    tasks = [partial(lagged.fit, {dose: lagged.dose_in(lag=lag)}) for lag in years]
    with progress("Lags", " lags", total=len(tasks)) as bar:
        found = [attempt(tasks[0])]  # By itself, so that bad input stops the scan at once.
        if found[0].error is not None:
            raise found[0].error
        _check_first(found[0].fit._fit, dose)
        bar.update()
        for each in Parallel(n_jobs, return_as="generator")(map(delayed(attempt), tasks[1:])):
            found.append(_comparable(each, found[0].fit._fit))
            bar.update()
    return LagScan(lagged, dict(zip(index.tolist(), found, strict=True)), alpha, cutoff)


def _check_input(
    model: Any, data: pd.DataFrame, history: ExposureHistory, dose: Any, options: dict[str, Any]
) -> None:
    needed = [history._id, options.get("age", "age")]
    if dose in needed or (isinstance(given := options.get("exposures"), dict) and dose in given):
        raise ValueError(
            f"The scan makes {show(dose)} itself. Leave it out of exposures=, or choose another "
            "name with dose=."
        )
    if issubclass(model, CohortPoisson) and not set(needed) <= set(data.columns):
        raise ValueError(
            f"Each row needs {listing(needed)}, for its dose to be made at each lag: tables that "
            "are grouped by dose differ from lag to lag, and cannot be compared. Use "
            "cohort.person_years(by='id', age_breaks=range(120), means=True) with age='mean_age'."
        )


def _check_first(fit: Fit, dose: Any) -> None:
    spec = fit.design.spec
    if dose not in spec.risk_columns() + spec.offset_columns():
        raise ValueError(
            f"The model does not read {show(dose)}, so the lag changes nothing. Put it in the "
            "formula or in risk=, or name the column with dose=."
        )
    if dose in (spec.strata or ()):
        raise ValueError(
            f"strata= names {show(dose)}, so the strata would differ from lag to lag, and the "
            "likelihoods could not be compared. Stratify on something else."
        )
    if isinstance(fit.info, PoissonInfo):
        own = fit.info.unit == "person_years"
        years = fit.design.sample.sizes if own else fit.design.frame().get("person_years", 0)
        if (longest := np.max(years)) > 5.001:
            raise ValueError(
                f"Some rows hold up to {longest:.3g} person-years, which would all get the dose at "
                "one age. Cut follow-up into years, with cohort.person_years(by='id', "
                "age_breaks=range(120), means=True), or use CohortCox."
            )


def _comparable(found: Analysis, first: Fit) -> Analysis:
    """Refuse a fit that has lost rows, as its likelihood is then of other deaths."""
    if found.error is None and found.fit._fit.info.dropped != first.info.dropped:
        return Analysis(None, ValueError("A term is missing in other rows than at the first lag."))
    return found


@strict_methods
class LagScan(ResultTable):
    """Fits at several lags, as returned by `scan_lags`.

    Attributes
    ----------
    table : DataFrame
        By lag: ``llf``, the likelihood-ratio ``statistic`` against no effect of the dose, each
        estimate, and ``status``.
    best : float
        The lag of the highest likelihood; of equals, the shortest.
    lower, upper : float
        The shortest and the longest of the lags tried that are in the profile interval.
    fits : dict
        The result at each lag that could be fitted.
    notes : list of str

    Examples
    --------
    >>> import pmrlogit as pmr
    >>> rates = pmr.datasets.load_england_wales_rates().extend()
    >>> workers, history = pmr.cohort.simulate_workers(2000, rng=1)  # Made-up workers.
    >>> cohort = pmr.cohort.simulate(
    ...     workers, rates, case="lung", end_year=1990, rng=2,
    ...     risk=lambda rows: 1.05 ** history.cumulative(rows, lag=10),
    ... )
    >>> scan = pmr.scan_lags(
    ...     "cause ~ dose", cohort, history, [0, 10, 20, 30],
    ...     case="lung", control="other", rates=rates,
    ... )
    >>> scan.table.round(3)
             llf  statistic  Intercept   dose     status
    lag
    0   -504.291     96.060      0.072  0.042  estimated
    10  -504.208     96.226      0.071  0.048  estimated
    20  -512.895     78.854      0.152  0.058  estimated
    30  -535.018     34.608      0.374  0.067  estimated
    """

    def __init__(
        self, lagged: LaggedModel, found: dict[float, Analysis], alpha: float, cutoff: float
    ) -> None:
        self._lagged, self._alpha = lagged, alpha
        self.fits = {lag: each.fit for lag, each in found.items() if each.error is None}
        first = self._first = next(iter(self.fits.values()))._fit
        self._null = without_dose(first, lagged.dose)
        self._llnull = (
            np.nan if self._null is None else max_loglike(first.design.problem(self._null))
        )
        lines = [self._line(lag, each, first) for lag, each in found.items()]
        llf, status = (pd.Series([line[at] for line in lines], list(found)) for at in (0, 1))
        estimates = pd.DataFrame([line[2] for line in lines], list(found))
        parts = {"llf": llf, "statistic": (2 * (llf - self._llnull)).clip(lower=0)}
        table = pd.concat([pd.DataFrame(parts), estimates, status.rename("status")], axis=1)
        if llf.isna().all():
            raise ValueError("The fit converged at no lag. Simplify the model.")
        within = llf >= llf.max() - cutoff**2 / 2
        self.best = llf.index[llf >= llf.max() - 1e-9].tolist()[0]
        self.lower, self.upper = (llf.index[within].tolist()[at] for at in (0, -1))
        failed = [f"Lag {lag:g} {status[lag]}" for lag in found if status[lag].startswith("failed")]
        for problem in failed:
            warn(problem, SpecificationWarning)
        said = pass_on({f"lag {lag:g}": each for lag, each in found.items()})
        notes = [*failed, *said, *self._meaning(within, first)]
        super().__init__(f"Lags of {lagged.dose}", table.rename_axis("lag"), notes)

    def _line(self, lag: float, found: Analysis, first: Fit) -> tuple[float, str, dict[str, float]]:
        if found.error is None:
            fit: Fit = found.fit._fit
            estimates = zip(fit.info.names, shown_estimates(fit.states, fit.params), strict=True)
            return (
                fit.llf if fit.stationary else np.nan,
                state_of(fit, self._lagged.dose),
                dict(estimates),
            )
        doses = attempt(partial(self._lagged.dose_in(lag=lag), first.design.frame())).fit
        if doses is not None and not doses.any() and self._null is not None:
            return self._llnull, _UNEXPOSED, {}
        return np.nan, f"failed: {found.error}", {}

    def _meaning(self, within: pd.Series, first: Fit) -> list[str]:
        lags, dropped = within.index, first.info.dropped
        notes = [
            f"The best lag is {self.best:g} years; the {percent(self._alpha)} interval, among the "
            f"lags tried, is {self.lower:g} to {self.upper:g}."
        ]
        if self.upper == lags[-1] or 0 < self.lower == lags[0]:
            notes.append("It reaches an end of the scan, and may go on beyond.")
        if len(gaps := lags[~within & (lags > self.lower) & (lags < self.upper)]):
            notes.append(f"The lags {listing(gaps)} lie between its ends but are not in it.")
        notes.append(
            "The best fit's own P value and intervals take its lag as known, so they overstate the "
            "evidence. test() allows for the search."
        )
        return notes + [f"Rows dropped: {describe_dropped(dropped)}."] * bool(dropped)

    def test(self, nrep: int = 999, rng: Any = None, n_jobs: int = 1) -> float:
        """Give a P value for no effect of the dose that allows for the search over lags.

        Studies are simulated from the fit without the dose, and each is scanned in the same way.
        In Cox's model, each risk set's cases are drawn afresh from its members.

        Parameters
        ----------
        nrep : int
            The number of simulated studies. The P value is at least ``1 / (nrep + 1)``.
        rng : int or numpy.random.Generator, optional
            A seed gives the same P value whatever `n_jobs` is.
        n_jobs : int
            The number of joblib workers; -1 for all cores.

        Returns
        -------
        float

        Raises
        ------
        UnavailableError
            If no parameters take the dose's effect away, as when it is in an offset.

        Examples
        --------
        >>> import pmrlogit as pmr
        >>> rates = pmr.datasets.load_england_wales_rates().extend()
        >>> workers, history = pmr.cohort.simulate_workers(2000, rng=1)  # Made-up workers.
        >>> cohort = pmr.cohort.simulate(
        ...     workers, rates, case="lung", end_year=1990, rng=2,
        ...     risk=lambda rows: 1.05 ** history.cumulative(rows, lag=10),
        ... )
        >>> scan = pmr.scan_lags(
        ...     "cause ~ dose", cohort, history, [0, 10, 20, 30],
        ...     case="lung", control="other", rates=rates,
        ... )
        >>> scan.test(99, rng=1)
        0.01
        """
        if self._null is None or np.isnan(self._llnull):
            raise UnavailableError(
                f"No fit of this model leaves {show(self._lagged.dose)} without effect, so there "
                "is nothing to test against. Keep the intercept, and the dose out of any offset."
            )
        fits = [result._fit for result in self.fits.values()]
        return search_pvalue(fits, self._null, nrep, rng, n_jobs)

    def windows(self, breaks: Any = (0, 5, 15, 25)) -> ResultTable:
        """Estimate, in one fit, the effect of the dose received in each window of the past.

        Parameters
        ----------
        breaks : array_like
            The windows' left edges, in years since the exposure. The last is open, and any dose
            more recent than the first is ignored.

        Returns
        -------
        ResultTable
            For each window: the ``cases`` exposed in it, and the coefficient for a unit of dose as
            in ``result.to_frame()``. ``homogeneity`` tests that these are equal, and ``fit`` is
            the result.

        Raises
        ------
        UnavailableError
            Unless the dose is just one plain term, of the formula or of an `AdditiveExcess`.

        Examples
        --------
        >>> import pmrlogit as pmr
        >>> rates = pmr.datasets.load_england_wales_rates().extend()
        >>> workers, history = pmr.cohort.simulate_workers(2000, rng=1)  # Made-up workers.
        >>> cohort = pmr.cohort.simulate(
        ...     workers, rates, case="lung", end_year=1990, rng=2,
        ...     risk=lambda rows: 1.05 ** history.cumulative(rows, lag=10),
        ... )
        >>> scan = pmr.scan_lags(
        ...     "cause ~ dose", cohort, history, [0, 10, 20, 30],
        ...     case="lung", control="other", rates=rates,
        ... )
        >>> scan.windows([0, 10]).to_frame()[["cases", "estimate", "lower", "upper"]].round(3)
                     cases  estimate  lower  upper
        years since
        [0, 10)         74     0.021 -0.018  0.059
        10+            195     0.046  0.035  0.057
        """
        return fit_windows(self._lagged, self._first, breaks, self._alpha)

    def _tables(self, frame: pd.DataFrame) -> list[Table]:
        """Show only the dose's own estimates."""
        info = self._first.info
        others: Any = [] if self._null is None else np.array(info.names)[np.isnan(self._null)]
        shown = ~frame.columns.isin(others)
        shown[[0, 1, -1]] = True
        table = frame.loc[:, shown].replace(r"(?s)^failed:.*", "failed", regex=True)
        return [tabulate(table, info.title)]
