"""The analysis that a paper reports: categories, a trend, and the shapes of the curve."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..._design.person_time import PoissonInfo
from ..._design.risk_sets import CoxInfo
from ..._formula.expressions import columns_read, quoted, unshadowed
from ..._formula.formula import parse
from ..._inference.fit import Fit
from ..._inference.null_model import max_loglike
from ..._inference.summary import describe_dropped
from ..._likelihood import diagnosis
from ..._likelihood.refits import estimable
from ..._models.logit import ProportionateMortalityLogit
from ..._risk.additive import AdditiveExcess
from ..._util.arrays import Array
from ..._util.inputs import as_frame, check_alpha, column, increasing
from ..._util.messages import (
    caller_variables,
    check_choice,
    count,
    listing,
    progress,
    rows,
    show,
    warn,
)
from ..._util.report import percent
from ...exceptions import SpecificationWarning
from ..attempts import Analysis, attempt, pass_on
from . import categories
from .categories import (
    FEW_CASES,
    Counts,
    among,
    category_table,
    default_edges,
    labels,
    quantiles,
)
from .report import ExposureResponse
from .terms import as_risks, check_model, doses_of, lr_test, state_of

_NESTED = {"linear-quadratic": "linear", "spline": "log-linear"}
_PROBLEMS = {
    categories.EMPTY: "Empty categories",
    categories.CONFOUNDED: "Categories that the strata or terms part from the reference",
    diagnosis.FALLING: "Categories with a relative risk of 0, and a profile upper limit",
    diagnosis.RISING: "Categories with an infinite relative risk, and a profile lower limit",
    diagnosis.UNIDENTIFIED: "Categories that any relative risk fits as well",
    diagnosis.UNFINISHED: "Categories whose fit did not converge",
}


def exposure_response(
    formula: str,
    data: pd.DataFrame,
    dose: str,
    *,
    breaks: Any = None,
    model: Any = ProportionateMortalityLogit,
    knots: Any = None,
    alpha: float = 0.05,
    method: str = "auto",
    **options: Any,
) -> ExposureResponse:
    """Give relative risks by category of dose, the trend, and five shapes of the curve.

    Parameters
    ----------
    formula : str
        The response and the adjustment alone, such as ``"cause ~ 1"`` or ``"cause ~ C(plant)"``.
    data : DataFrame
    dose : str
        A column in which 0 is unexposed or, for Cox's model, a name in ``exposures=``.
    breaks : array_like, optional
        The categories' left edges; the first category is the reference. By default it is the
        unexposed, and the exposed cases' quartiles make four more. To set the unexposed apart
        yourself, add a tiny edge, as in ``[0, 1e-9, 4]``.
    model : {ProportionateMortalityLogit, CohortPoisson, CohortCox}
    knots : array_like, optional
        Those of the spline: by default, percentiles 10, 50 and 90 of the exposed cases.
    alpha : float
    method : {"auto", "profile"}
        The categories' intervals. By default they are Wald, unless an estimate is 0 or infinite.
    **options
        For the model's ``from_formula``, such as ``case=``, ``rates=`` or ``strata=``.

    Returns
    -------
    ExposureResponse
        With ``categories``, ``trend``, ``trend_exposed``, ``shapes``, ``curvature`` and ``fits``.

    Raises
    ------
    ValueError
        If a dose is negative or below the first edge, the formula reads the dose, or the
        log-linear model cannot be built.

    Warns
    -----
    SpecificationWarning
        If a category has no ordinary estimate, or a shape cannot be fitted. The rest stands.

    See Also
    --------
    scan_lags, pmrlogit.plots.dose_response

    Examples
    --------
    >>> import pmrlogit as pmr
    >>> found = pmr.exposure_response(
    ...     "cause ~ 1", pmr.datasets.load_nickel(), "exposure", model=pmr.CohortCox, case="lung"
    ... )
    >>> found.categories[["cases", "dose", "estimate", "lower", "upper"]].round(2)
               cases  dose  estimate  lower  upper
    category
    0             42  0.00      1.00   1.00   1.00
    (0, 2)        23  0.87      1.53   0.92   2.55
    [2, 4)        24  2.65      2.06   1.24   3.40
    [4, 6.25)     24  5.14      2.88   1.74   4.76
    6.25+         24  9.93      2.34   1.41   3.87
    >>> found.shapes["aic"].idxmin()
    'power'
    """
    check_model(model)
    check_alpha(alpha)
    check_choice(method, "method", ("auto", "profile"))
    edges = None if breaks is None else increasing(breaks, "breaks")
    data, term = as_frame(data), quoted(dose)
    _check_dose(formula, data, dose, options)

    def fit_shape(terms: str, excess: bool) -> Any:
        if not excess:
            return model.from_formula(f"{formula} + {terms}", data, **options).fit()
        risks = [*as_risks(options.get("risk")), AdditiveExcess(terms)]
        return model.from_formula(formula, data, **options | {"risk": risks}).fit()

    fits = {"log-linear": attempt(partial(fit_shape, term, False))}
    if fits["log-linear"].error is not None:
        raise fits["log-linear"].error
    fit: Fit = fits["log-linear"].fit._fit
    doses, at = _read_doses(fit, dose, edges)
    counts, notes = Counts.of(fit.design), list[str]()
    cases = counts.columns["cases"]
    if edges is None:
        edges, notes = default_edges(doses, cases)
    knots = _knots(doses, cases) if knots is None else increasing(knots, "knots")
    names = [*data.columns, dose], caller_variables()
    as_is, numpy, spline = (unshadowed(name, *names) for name in ("I", "np", "rcs"))
    shapes = {
        "linear": (term, True),
        "linear-quadratic": (f"{term} + {as_is}({term} ** 2)", True),
        "power": (f"{numpy}.log1p({term})", False),
        "spline": (f"{spline}({term}, {knots.tolist()})", False),
    }
    for name, shape in progress("Shapes", " shapes", shapes.items()):
        fits[name] = attempt(partial(fit_shape, *shape))
    none = fit.whole_problem.fixing(at, 0.0)
    table = category_table(counts, none, doses, edges, alpha, method == "profile")
    table.index = pd.Index(labels(edges, 4 if breaks is None else 10), name="category")
    null = max_loglike(fit.problem.fixing(at, 0.0))
    compared = _compare(fits, dose, null, fit.k_free - 1)
    exposed = _trend_among(fit, at, np.flatnonzero(doses > 0))
    problems = _problems(table, fits)
    notes += ["The exposed alone have too few cases or doses for a trend."] * bool(
        np.isnan(exposed["statistic"])
    )
    if 0 < (few := table["cases"][table["status"] == categories.REFERENCE].item()) < FEW_CASES:
        notes.append(
            f"The reference has only {count(few, 'case')}, so every category's relative risk is "
            "imprecise. Widen it with breaks=."
        )
    for problem in problems:
        warn(problem, SpecificationWarning)
    return ExposureResponse(
        dose,
        edges,
        alpha,
        categories=table,
        trend=lr_test(fit.llf, null, 1),
        trend_exposed=exposed,
        shapes=compared,
        curvature=_curvature(compared),
        fits={name: found.fit for name, found in fits.items() if found.error is None},
        notes=[*problems, *pass_on(fits), *notes, *_meaning(fit, dose, alpha, method, knots)],
    )


def _check_dose(formula: str, data: pd.DataFrame, dose: Any, options: dict[str, Any]) -> None:
    if not (isinstance(options.get("exposures"), dict) and dose in options["exposures"]):
        column(data, dose, "the dose")
    codes = [factor.code for term in parse(formula).rhs_termlist for factor in term.factors]
    if any(columns_read(code, [dose]) for code in codes):
        raise ValueError(
            f"The formula reads {show(dose)}. Give it only the adjustment, as in 'cause ~ 1' or "
            "'cause ~ C(plant)': each shape adds the dose itself."
        )


def _read_doses(fit: Fit, dose: Any, edges: Array | None) -> tuple[Array, int]:
    """Give the doses of the log-linear fit, and the place of their coefficient."""
    spec = fit.design.spec
    if dose in [*spec.offset_columns(), *(name for r in spec.risks for name in r._columns)]:
        raise ValueError(
            f"A risk or an offset reads {show(dose)}. Leave it out: each shape adds the dose."
        )
    if not fit.info.constant and fit.problem.likelihood.thresholds() is None:
        raise ValueError(
            "The formula has no intercept, so the first category would be no reference. Keep the "
            "intercept; for each category's own SMR, use cohort.smr(by=)."
        )
    names = spec.formula.involving([dose]).names
    if any(formula.categories(dose) for formula in spec.formulas()):
        raise ValueError(
            f"Column {show(dose)} holds categories or text, or True and False, and a dose must "
            "be numbers. Convert it, or give each category a score."
        )
    doses, least = doses_of(fit, dose), 0.0 if edges is None else max(edges[0], 0.0)
    if (low := doses < least * (1 - 1e-12)).any():
        where = rows(fit.design.sample.index, fit.design.sample.index.isin(fit.design.index[low]))
        advice = "Give 0 for the unexposed, do not centre it, and set any code for unknown missing."
        advice = advice if (doses < 0).any() else "breaks are left edges: start them at 0."
        raise ValueError(f"{show(dose)} is below {least:g} in {where}. {advice}")
    return doses, fit.positions(names)[0]


def _knots(doses: Array, cases: Array) -> Array:
    """Place three knots among the exposed cases or, if those are too tied, among the doses."""
    distinct = np.unique(doses)
    for values, counts in ((doses, cases * (doses > 0)), (distinct, np.ones(len(distinct)))):
        if counts.any():
            found = quantiles(values, counts, [0.1, 0.5, 0.9])
            if len(knots := np.unique([float(f"{knot:.4g}") for knot in found])) == 3:
                return knots
    return found


def _compare(fits: dict[str, Analysis], dose: Any, null: float, k_null: int) -> pd.DataFrame:
    found: dict[str, dict[str, Any]] = {}
    for name, analysis in fits.items():
        if analysis.error is not None:
            found[name] = {"status": f"failed: {analysis.error}"}
            continue
        fit: Fit = analysis.fit._fit
        llf, df = fit.llf if fit.stationary else np.nan, fit.k_free + fit.info.k_profiled
        test = lr_test(llf, null, fit.k_free - k_null).drop("df")
        found[name] = {
            "llf": llf,
            "df": df,
            "aic": 2 * (df - llf),
            **test,
            "status": state_of(fit, dose),
        }
    columns = ["llf", "df", "aic", "statistic", "pvalue", "status"]
    return pd.DataFrame(list(found.values()), pd.Index(list(found), name="shape"), columns)


def _curvature(shapes: pd.DataFrame) -> pd.DataFrame:
    tests = {}
    for name, plain in _NESTED.items():
        df = np.nan_to_num(shapes.loc[name, "df"] - shapes.loc[plain, "df"])
        tests[name] = lr_test(shapes.loc[name, "llf"], shapes.loc[plain, "llf"], int(df))
    table = pd.DataFrame(tests).T.astype({"df": int}).rename_axis("shape")
    return table.assign(against=list(_NESTED.values()))


def _trend_among(fit: Fit, at: int, some: Array) -> pd.Series:
    """Test the trend in some rows, without the terms that these cannot estimate."""
    none = among(fit.whole_problem.fixing(at, 0.0), some)
    if none is not None and not estimable(sloped := none.fixing(at, np.nan))[1]:
        return lr_test(max_loglike(sloped), max_loglike(none), 1)
    return lr_test(np.nan, np.nan, 1)


def _problems(table: pd.DataFrame, fits: dict[str, Analysis]) -> list[str]:
    problems = [
        f"{text}: {listing(table.index[table['status'] == state], 20)}."
        for state, text in _PROBLEMS.items()
        if (table["status"] == state).any()
    ]
    reference = table.index[table["status"] == categories.REFERENCE][0]
    if reference != table.index[0]:
        problems.append(f"The reference is therefore {reference!r}.")
    if not table.loc[reference, "cases"]:
        problems.append(f"The reference, {reference!r}, has no cases. Widen it with breaks=.")
    failed = {name: found.error for name, found in fits.items() if found.error is not None}
    return problems + [f"The {name} shape failed: {error}" for name, error in failed.items()]


def _meaning(fit: Fit, dose: Any, alpha: float, method: str, knots: Array) -> list[str]:
    """Say what the figures are."""
    info, how = fit.info, "profile" if method == "profile" else "Wald"
    notes = [f"Rows dropped: {describe_dropped(info.dropped)}."] * bool(info.dropped)
    over = "the person-time" if isinstance(info, PoissonInfo) else "the cases and controls"
    if isinstance(info, PoissonInfo) and info.unit == "expected":
        over = "the expected deaths"
    notes.append(f"dose is the mean over {over}. Confidence limits are {percent(alpha)} {how}.")
    if isinstance(info, CoxInfo):
        notes.append(
            "The controls are the others at risk, counted once in each risk set"
            + (
                ", at their dose then."
                if dose in info.varying
                else ". The dose is constant over follow-up."
            )
        )
    if info.matching and info.matching.unmatched_strata:
        notes.append(
            f"The counts include {count(info.matching.unmatched_cases, 'case')} and "
            f"{count(info.matching.unmatched_controls, 'control')} that are unmatched."
        )
    return [
        *notes,
        "The shapes are exp(b d), 1 + b d, 1 + b d + c d^2, (1 + d)^b, and a restricted cubic "
        f"spline of the log relative risk with knots at {listing(knots)}. Only the power depends "
        "on the dose's unit. The tests are likelihood ratios; choosing a shape by its fit makes "
        "its P value too small.",
    ]
