"""Summaries with the figures that users of PROC LOGISTIC and of GLIM look for."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import stats

from .._design.risk_sets import CoxInfo
from .._likelihood import diagnosis
from .._util.report import Report, Table, number, percent
from ..exceptions import UnavailableError
from .diagnostics import deviance, pearson_chi2
from .fit import Fit
from .null_model import null_fit, null_test
from .printed_statistics import OVERALL, of_term
from .summary import facts


def _decimals(value: float, decimals: int) -> str:
    return "." if np.isnan(value) else f"{value:.{decimals}f}"


def _coefficient(value: float) -> str:
    """Write an estimate or a standard error in the eight places that PROC LOGISTIC gives it."""
    size, sign = abs(value), int(value < 0)
    if size == 0 or not np.isfinite(size):
        return "." if np.isnan(size) else f"{value + 0.0:g}"
    if not 1e-5 <= size < 1e5:
        power = int(f"{value:.3E}".partition("E")[2])
        digits, _, exponent = f"{value:.{5 - sign - len(str(power))}E}".partition("E")
        return f"{digits}E{int(exponent)}"
    return _decimals(
        value, 6 - sign if size < 1e-3 else 5 if size < 0.01 else 4 if size < 100 else 1
    )


def _odds_ratio(value: float) -> str:
    return "<0.001" if value < 0.001 else ">999.999" if value > 999.999 else _decimals(value, 3)


def _pvalue(value: float) -> str:
    return "<.0001" if value < 1e-4 else _decimals(value, 4)


def _estimate(fit: Fit, at: int, text: str) -> str:
    """Never show a last iterate as an estimate."""
    state = fit.states[at]
    return state if state in (diagnosis.RISING, diagnosis.FALLING, diagnosis.UNIDENTIFIED) else text


def _warnings(fit: Fit) -> list[str]:
    return [f"Warning: {note}" for note in fit.notes]


def _global_tests(fit: Fit) -> list[list[Any]]:
    df, pvalue, _ = null_test(fit)
    tests = [["Likelihood Ratio", _decimals(null_fit(fit)[1], 4), df, _pvalue(pvalue)]] * bool(df)
    others = {"Score": OVERALL["score_chisq"](fit), "Wald": OVERALL["wald_chisq"](fit)}
    return tests + _chi_squares(others, fit.df_model) * bool(fit.df_model)


def _chi_squares(statistics: dict[str, float], df: int) -> list[list[Any]]:
    return [[k, _decimals(v, 4), df, _pvalue(stats.chi2.sf(v, df))] for k, v in statistics.items()]


def as_sas(
    fit: Fit, yname: str | None, names: list[str], title: str | None, alpha: float
) -> Report:
    """Lay out the fit statistics, global tests, estimates and odds ratios."""
    if fit.of_cohort:
        raise UnavailableError(
            "style='sas' is PROC LOGISTIC's layout. For the Wald figures of PROC GENMOD or PROC "
            "PHREG, use summary(method='wald')."
        )
    info, null, k = fit.info, -2 * null_fit(fit)[0], fit.k_constant + len(null_test(fit)[2])
    criteria = [
        ("AIC", null + 2 * k, fit.aic),
        ("SC", null + np.log(fit.nobs) * k, fit.bic),
        ("-2 Log L", null, -2 * fit.llf),
    ]
    statistics = [[name, _decimals(none, 3), _decimals(full, 3)] for name, none, full in criteria]
    goodness, estimates, ratios = [], [], []
    if not info.matching and info.n_units < fit.nobs:
        goodness = _chi_squares(
            {"Deviance": deviance(fit), "Pearson": pearson_chi2(fit)}, fit.df_resid
        )
    for at, name in enumerate(names):
        value, se, wald, p, *odds = (
            of_term(fit, at, figure, alpha)
            for figure in ("estimate", "se", "wald_chisq", "p", "or", "or_lower", "or_upper")
        )
        shown = [_estimate(fit, at, _coefficient(value)), _coefficient(se), _decimals(wald, 4)]
        estimates.append([name, int(fit.free[at]), *shown, _pvalue(p)])
        if at < info.k_linear and at not in info.constant:
            ratios.append([name, *(_odds_ratio(np.nan if fit.irregular[at] else v) for v in odds)])
    test = ["Chi-Square", "DF", "Pr > ChiSq"]
    models = ["Intercept Only" if k else "Without Covariates", "With Covariates"]
    of_terms = ["Parameter", "DF", "Estimate", "Standard Error", "Wald Chi-Square", "Pr > ChiSq"]
    of_ratios = ["Effect", "Point Estimate", f"{percent(alpha)} Wald Lower", "Upper"]
    tables = [
        Table(facts(fit, yname)),
        Table(goodness, ["Criterion", *test], "Deviance and Pearson Goodness-of-Fit Statistics"),
        Table(statistics, ["Criterion", *models], "Model Fit Statistics"),
        Table(_global_tests(fit), ["Test", *test], "Testing Global Null Hypothesis: BETA=0"),
        Table(estimates, of_terms, "Analysis of Maximum Likelihood Estimates"),
        Table(ratios, of_ratios, "Odds Ratio Estimates"),
    ]
    notes = [*_warnings(fit), "The probability modelled is that of being a case."]
    if fit.method != "sas":
        notes.append("SAS stops short of the maximum: fit(method='sas') gives its last digits.")
    if fit.firth:
        notes.append("The fit statistics are without Firth's penalty; the likelihood ratio has it.")
    if info.k_linear < len(names):
        notes.append("Wald figures mislead for risk parameters: see summary() for profile limits.")
    return Report(title or "Proportionate mortality logit, in the terms of SAS", tables, notes)


def as_glim(
    fit: Fit, yname: str | None, names: list[str], title: str | None, alpha: float
) -> Report:
    """Lay out the scaled deviance and the estimates."""
    if isinstance(fit.info, CoxInfo):
        raise UnavailableError("GLIM has no command for Cox's model. Use summary(method='wald').")
    figures = [
        ("scaled deviance", number(deviance(fit))),
        ("d.f.", str(fit.df_resid)),
        ("Pearson chi-square", number(pearson_chi2(fit))),
        ("scale parameter", "1.000"),
    ]
    estimates = [
        [name, _estimate(fit, at, f"{value:#.4g}"), "." if np.isnan(se) else f"{se:#.4g}"]
        for at, (name, value, se) in enumerate(zip(names, fit.params, fit.bse, strict=True))
    ]
    tables = [
        Table(facts(fit, yname) + figures),
        Table(estimates, ["parameter", "estimate", "s.e."]),
    ]
    meaning = (
        "Each row of the data is a unit: group the rows as the GLIM job did to get its deviance."
    )
    if fit.info.matching:
        meaning = "The deviance is from the conditional likelihood, which GLIM has no command for."
    title = title or f"{fit.info.title}, in the terms of GLIM"
    return Report(title, tables, [*_warnings(fit), meaning])
