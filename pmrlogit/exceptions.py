"""The errors and warnings of pmrlogit, for catching and filtering.

Bad input raises ValueError, and every error here is one. Each warning is also statsmodels' warning
of the same name, so a filter on that catches ours too; a filter on ours leaves statsmodels alone.

Examples
--------
>>> import warnings
>>> import pmrlogit as pmr
>>> with warnings.catch_warnings():
...     warnings.simplefilter("error", pmr.exceptions.PmrlogitWarning)  # Stop at any warning.
"""

from statsmodels.tools import sm_exceptions as _statsmodels

__all__ = [
    "ConvergenceWarning",
    "InvalidTestWarning",
    "KeywordError",
    "MissingExtraError",
    "PerfectSeparationWarning",
    "PmrlogitWarning",
    "SpecificationWarning",
    "UnavailableError",
    "ValueWarning",
]


class KeywordError(ValueError, TypeError):
    """An unknown keyword: bad input to us, a TypeError by Python's custom.

    Examples
    --------
    >>> import pmrlogit as pmr
    >>> try:
    ...     pmr.cohort.decimal_year("01/02/1960", day_first=True)
    ... except pmr.exceptions.KeywordError as error:
    ...     print(error)
    decimal_year() has no argument 'day_first'. Did you mean 'dayfirst'?
    """


class MissingExtraError(ImportError, ValueError):
    """An optional library that is not installed.

    Examples
    --------
    Carry on without a plot if matplotlib is not installed:

    >>> import sys
    >>> from unittest import mock
    >>> import pmrlogit as pmr
    >>> contrast = pmr.Contrast(pmr.Hazards([0], 0.02), pmr.Hazards([0], 0.01))  # Made-up rates.
    >>> with mock.patch.dict(sys.modules, {"matplotlib.pyplot": None}):  # As if it were not.
    ...     try:
    ...         pmr.plots.life_lost(contrast)
    ...     except pmr.exceptions.MissingExtraError as error:
    ...         print(error)
    Plotting needs the package matplotlib. Install it with: python -m pip install matplotlib
    """


class UnavailableError(ValueError, NotImplementedError):
    """A quantity that this kind of fit, or a fit without its data, cannot give.

    Examples
    --------
    Made-up rates have no sampling error to give a confidence interval:

    >>> import pmrlogit as pmr
    >>> contrast = pmr.Contrast(pmr.Hazards([0], 0.02), pmr.Hazards([0], 0.01))
    >>> try:
    ...     contrast.conf_int("expected_years_of_life_lost")
    ... except pmr.exceptions.UnavailableError as error:
    ...     print(error)
    Confidence limits need a contrast from result.contrast(...).
    """


class PmrlogitWarning(UserWarning):
    """Any warning of pmrlogit.

    Examples
    --------
    Make a script stop at any of them:

    >>> import warnings
    >>> import pmrlogit as pmr
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", pmr.exceptions.PmrlogitWarning)
    ...     try:
    ...         pmr.measures.assigned_share(0.8)
    ...     except pmr.exceptions.PmrlogitWarning as warning:
    ...         print(type(warning).__name__)
    SpecificationWarning
    """


class ConvergenceWarning(PmrlogitWarning, _statsmodels.ConvergenceWarning):
    """A fit has no ordinary maximum, or a figure rests on one that has none.

    Examples
    --------
    Silence it in a loop over many fits, and check ``converged`` instead:

    >>> import warnings
    >>> import pmrlogit as pmr
    >>> model = pmr.ProportionateMortalityLogit.from_formula(
    ...     "cause ~ exposure", pmr.datasets.load_nickel(), case="lung", control="other"
    ... )
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", pmr.exceptions.ConvergenceWarning)
    ...     result = model.fit(maxiter=1)
    >>> result.converged
    False
    """


class InvalidTestWarning(PmrlogitWarning, _statsmodels.InvalidTestWarning):
    """A test or an interval does not hold for this fit.

    Examples
    --------
    With two free modifiers the test of the whole model has no P value, so take the dose's own:

    >>> import warnings
    >>> import pmrlogit as pmr
    >>> risk = pmr.AdditiveExcess("exposure", modifiers="center(age) + center(age_first)")
    >>> result = pmr.ProportionateMortalityLogit.from_formula(
    ...     "cause ~ 1", pmr.datasets.load_nickel(), case="lung", control="other", risk=risk
    ... ).fit()
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", pmr.exceptions.InvalidTestWarning)
    ...     try:
    ...         pvalue = result.llr_pvalue
    ...     except pmr.exceptions.InvalidTestWarning:
    ...         pvalue = result.pvalues["err[exposure]"]
    >>> bool(pvalue < 0.001)
    True
    """


class PerfectSeparationWarning(PmrlogitWarning, _statsmodels.PerfectSeparationWarning):
    """Some deaths are classified perfectly, so an estimate is infinite.

    Examples
    --------
    In these made-up deaths all the exposed are cases, so fall back on Firth's penalty:

    >>> import warnings
    >>> import pmrlogit as pmr
    >>> deaths = {"case": [1, 1, 1, 1, 0, 0, 0], "exposed": [1, 1, 1, 0, 0, 0, 0]}
    >>> model = pmr.ProportionateMortalityLogit.from_formula("case ~ exposed", deaths)
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", pmr.exceptions.PerfectSeparationWarning)
    ...     try:
    ...         result = model.fit()
    ...     except pmr.exceptions.PerfectSeparationWarning:
    ...         result = model.fit(firth=True)
    >>> round(float(result.params["exposed"]), 2)
    2.79
    """


class SpecificationWarning(PmrlogitWarning, _statsmodels.SpecificationWarning):
    """A figure rests on an assumption that the data contradict or cannot check.

    Examples
    --------
    The assigned share assumes that exposure never prevents. Accept the 0 that it gives if so:

    >>> import warnings
    >>> import pmrlogit as pmr
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", pmr.exceptions.SpecificationWarning)
    ...     pmr.measures.assigned_share([0.8, 2]).tolist()
    [0.0, 0.5]
    """


class ValueWarning(PmrlogitWarning, _statsmodels.ValueWarning):
    """Some input may not mean what it was taken to mean.

    Examples
    --------
    Stop if a job goes on after death, rather than end it there:

    >>> import warnings
    >>> import pmrlogit as pmr
    >>> job = {"id": 1, "start": 1950, "stop": 1975, "intensity": 1}
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", pmr.exceptions.ValueWarning)
    ...     try:
    ...         pmr.ExposureHistory.from_jobs(job, {"id": 1, "born": 1920, "died": 1970})
    ...     except pmr.exceptions.ValueWarning as warning:
    ...         print(str(warning).partition(".")[0])
    Stopped after death: 1 job (row 0)
    """
