"""The figures that other programs print, under the names that `compare` knows them by."""

from __future__ import annotations

import re
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import stats

from .._likelihood.predictor import Role
from .diagnostics import deviance, pearson_chi2
from .fit import Fit, remembered
from .fitting import estimate
from .hypotheses import score_test
from .intervals import normal_cutoff, profile_interval
from .null_model import null_fit
from .roles import having

OF_TERMS = (
    "estimate", "se", "z", "wald_chisq", "p", "wald_lower", "wald_upper", "pl_lower", "pl_upper",
    "or", "or_lower", "or_upper", "or_pl_lower", "or_pl_upper",
)  # fmt: skip


def split_unit(figure: Any) -> tuple[Any, float]:
    """Part an odds ratio's name from its number of units, as in ``or_lower per 10``."""
    found = re.fullmatch(r"(or\w*) per (-?[0-9]+(?:\.[0-9]+)?(?:e[-+]?[0-9]+)?)", str(figure))
    return (found[1], float(found[2])) if found else (figure, 1.0)


def of_term(fit: Fit, at: int, figure: str, alpha: float) -> float:
    """Give one figure of one parameter."""
    figure, unit = split_unit(figure)
    value, se, z = fit.params[at], fit.bse[at], fit.z[at]
    plain = {"estimate": value, "se": se, "z": z, "wald_chisq": z**2, "p": stats.chi2.sf(z**2, 1)}
    if figure in plain:
        return float(plain[figure])
    side = {"lower": -1, "upper": 1}.get(figure.rpartition("_")[2], 0) * np.sign(unit)
    if "pl_" in figure:
        value = profile_interval(fit, at, alpha)[int(side > 0)][0]
    elif side:
        value += side * normal_cutoff(alpha) * se
    with np.errstate(over="ignore"):
        return float(np.exp(unit * value) if figure.startswith("or") else value)


def _tested(fit: Fit) -> list[int]:
    """List the parameters that are zero under the global null, if it can be put that way."""
    info, free = fit.info, fit.free
    others = free & ~having(fit, Role.EFFECT)
    if len(info.constant) > 1 or others[info.k_linear :].any():
        return []
    return [int(at) for at in np.flatnonzero(free) if at not in info.constant]


@remembered("score")
def _score(fit: Fit) -> float:
    if not (tested := _tested(fit)) or fit.firth:
        return np.nan
    fixed = fit.fixed_by_name | {fit.info.names[at]: 0 for at in tested}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # The fit itself has warned of the model's assumptions.
        null = estimate(fit.design, fixed=fixed)
        return score_test(null, None, tested).statistic if null.converged else np.nan


def _wald(fit: Fit) -> float:
    tested = _tested(fit)
    spread = fit.spread(np.eye(len(fit.params))[tested])
    if not tested or np.isnan(spread).any():
        return np.nan
    return float((np.linalg.lstsq(spread, fit.params[tested], rcond=None)[0] ** 2).sum())


def _null_criterion(fit: Fit, penalty: float) -> float:
    return float(-2 * null_fit(fit)[0] + penalty * (fit.k_free - fit.df_model))


def _deaths(fit: Fit, *roles: str) -> float:
    """Count the unmatched too, as SAS's response profile does."""
    sample = fit.design.sample
    return float(sum((getattr(sample, role) * sample.repeats).sum() for role in roles))


def _global_p(fit: Fit, test: str) -> float:
    return float(stats.chi2.sf(OVERALL[f"{test}_chisq"](fit), fit.df_model))


_TESTS = ("lr", "score", "wald")
OVERALL: dict[str, Callable[[Fit], float]] = {
    "-2logL": lambda fit: -2 * fit.llf,
    "-2logL_null": lambda fit: -2 * null_fit(fit)[0],
    "AIC": lambda fit: fit.aic,
    "SC": lambda fit: fit.bic,
    "lr_chisq": lambda fit: null_fit(fit)[1],
    "score_chisq": _score,
    "wald_chisq": _wald,
    "deviance": deviance,
    "pearson": pearson_chi2,
    "df": lambda fit: fit.df_resid,
    "AIC_null": lambda fit: _null_criterion(fit, 2),
    "SC_null": lambda fit: _null_criterion(fit, (fit.bic + 2 * fit.llf) / fit.k_free),
    **{f"{test}_p": partial(_global_p, test=test) for test in _TESTS},
    **{f"{test}_df": lambda fit: fit.df_model for test in _TESTS},
    "nobs": lambda fit: _deaths(fit, "cases", "controls"),
    "n_cases": lambda fit: _deaths(fit, "cases"),
    "n_controls": lambda fit: _deaths(fit, "controls"),
}
