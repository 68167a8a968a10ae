"""Wald tests that are free of the covariates' units and of statsmodels' formula engine."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import combinations
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.stats.contrast import (
    ContrastResults,
    MultiCompResult,
    WaldTestResults,
    t_test_multi,
)

from .._formula.formula import Formula, linear_constraints
from .._likelihood.predictor import Role
from .._util.arrays import Array
from .._util.inputs import as_list
from .._util.messages import show, suggest
from .covariance import request_of
from .fit import Fit, row_norms
from .infinite import in_the_limit
from .labels import by_constraint, combinations_of, covariance_of
from .null_model import ChiSquare, chi_square, max_loglike, no_effect_tests
from .robust import centred_contrasts, design_effect, is_corrected, wald_df, wald_spread
from .roles import having
from .significance import deviate, prefers_profile


def _df_inference(fit: Fit) -> int:
    clusters = request_of(fit).number
    return fit.df_resid if clusters is None else clusters - 1


def _constraints(
    fit: Fit, r_matrix: Any, cov_p: Any, corrected: bool
) -> tuple[Array, Array, Array, Array]:
    """Give the constraints' estimates, null values and covariance's root, and their matrix."""
    names = fit.info.names
    if isinstance(r_matrix, tuple) and len(r_matrix) == 2:
        left, right = r_matrix
        r_matrix = combinations_of(left, names, "r_matrix"), by_constraint(right, left)
    elif not isinstance(r_matrix, Mapping):  # To patsy a dict holds null values, not weights.
        r_matrix = combinations_of(r_matrix, names, "r_matrix")
    matrix, null = linear_constraints(r_matrix, names)
    if cov_p is None:
        spread = wald_spread(fit, matrix) if corrected else fit.spread(matrix)
    else:
        cov = matrix @ covariance_of(cov_p, names) @ matrix.T
        errors = np.sqrt(np.diag(cov))
        unit = np.where(errors > 0, errors, 1.0)
        values, vectors = np.linalg.eigh(cov / unit / unit[:, None])
        spread = unit[:, None] * vectors * np.sqrt(values * (values > 1e-14))
    return in_the_limit(fit, matrix @ fit.params, matrix), null, spread, matrix


def t_test(fit: Fit, r_matrix: Any, cov_p: Any, use_t: bool | None) -> ContrastResults:
    """Test linear combinations of the parameters, each by itself."""
    corrected = is_corrected(fit) and cov_p is None and use_t is None
    effect, null, spread, matrix = _constraints(fit, r_matrix, cov_p, corrected)
    errors = row_norms(spread)
    z = (effect - null) / np.where(errors > 0, errors, np.nan)
    shared = {"effect": effect, "sd": errors, "df_denom": _df_inference(fit)}
    if corrected:
        return ContrastResults(t=z, **shared | {"df_denom": wald_df(fit, matrix)})
    if use_t:
        return ContrastResults(t=z, **shared)
    return ContrastResults(statistic=z, distribution="norm", **shared)


def wald_test(
    fit: Fit,
    r_matrix: Any,
    cov_p: Any = None,
    invcov: Any = None,
    use_f: bool | None = None,
    df_constraints: int | None = None,
    scalar: bool = True,
) -> ContrastResults:
    """Test linear constraints on the parameters jointly."""
    corrected = is_corrected(fit) and all(own is None for own in (cov_p, invcov, use_f))
    effect, null, spread, matrix = _constraints(fit, r_matrix, cov_p, corrected)
    gaps, errors = effect - null, row_norms(spread)
    statistic: Any = np.nan
    df = len(gaps)
    if invcov is not None:
        invcov = by_constraint(invcov, r_matrix[0] if type(r_matrix) is tuple else r_matrix)
        statistic = float(gaps @ np.atleast_2d(invcov) @ gaps)
    elif np.isfinite(errors).all() and errors.any():
        varies = errors > 0
        axes, sizes, _ = np.linalg.svd(spread[varies] / errors[varies, None], False)
        known = sizes > 1e-10
        statistic = float(
            (((gaps[varies] / errors[varies]) @ axes)[known] ** 2) @ sizes[known] ** -2
        )
        df = int(known.sum())
    df = df if df_constraints is None else df_constraints
    statistic = statistic if scalar else np.array([[statistic]])
    if corrected:  # Hotelling's T-squared, as Tipton & Pustejovsky (2015) approximate it.
        own = design_effect(fit, matrix).df if len(matrix) > 1 else wald_df(fit, matrix)[0]
        left = max(min(own, 1e9) - df + 1, 1e-3)
        return ContrastResults(F=statistic * left / (left + df - 1) / df, df_denom=left, df_num=df)
    if use_f:
        return ContrastResults(F=statistic / df, df_denom=_df_inference(fit), df_num=df)
    return ContrastResults(statistic=statistic, df_denom=df, distribution="chi2", dist_args=(df,))


def wald_test_terms(
    fit: Fit, skip_single: bool, extra_constraints: Any, combine_terms: Any
) -> WaldTestResults:
    """Test each term, the risk functions' included. Fixed parameters are left out."""
    terms = {
        term: [at for at in fit.positions(names) if fit.free[at]]
        for term, names in fit.info.groups.items()
    }
    tests = [(term, places) for term, places in terms.items() if len(places) > skip_single]
    for part in [] if combine_terms is None else as_list(combine_terms):
        joined = [at for term, places in terms.items() if part in term for at in places]
        if not joined:
            raise ValueError(f"No term to test contains {show(part)}. {suggest(part, terms)}")
        tests.append((part, joined))
    rows = [(name, _test_of_term(fit, places)) for name, places in tests]
    extra = extra_constraints or []
    for name, constraints in extra.items() if isinstance(extra, Mapping) else extra:
        rows.append((name, _as_chi_square(wald_test(fit, constraints))))
    table = pd.DataFrame(
        [test for _, test in rows],
        index=[name for name, _ in rows],
        columns=["statistic", "pvalue", "df_constraint"],
    )
    return WaldTestResults(None, "chi2", None, table=table)


def _as_chi_square(test: ContrastResults) -> ChiSquare:
    if test.distribution == "F":
        return _with_pvalue(float(test.pvalue), test.df_num)
    return ChiSquare(test.statistic, float(test.pvalue), test.df_denom)


def _with_pvalue(pvalue: float, df: int) -> ChiSquare:
    return ChiSquare(float(stats.chi2.isf(pvalue, df)), pvalue, df)


def _test_of_term(fit: Fit, places: list[int]) -> ChiSquare:
    """Test that some parameters are all 0, by the summary's method for them."""
    vanishing = [test for test in no_effect_tests(fit) if set(places) & {*test[0], *test[1]}]
    if not (prefers_profile(fit)[places].any() or vanishing):
        return _as_chi_square(wald_test(fit, np.eye(len(fit.params))[places]))
    if len(places) == 1:
        return chi_square(deviate(fit, places[0]) ** 2, 1)
    if having(fit, Role.STAGE, Role.BACKGROUND)[places].any():
        return chi_square(np.nan, len(places))
    if any(set(places) >= set(effects) for effects, *_ in vanishing):
        return _with_pvalue(max(test[3] for test in vanishing), len(places))

    def statistic() -> float:
        if not (fit.can_refit and fit.stationary):
            return np.nan
        smaller = fit.maximum.objective.problem.fixing(np.array(places), 0.0)
        return 2 * (fit.maximum.value - max_loglike(smaller))

    effect = design_effect(fit, centred_contrasts(fit)[places])
    test = chi_square(fit.remember(("ratio", *places), statistic), len(places), effect)
    pvalue = float(np.max([test.pvalue, *(own[3] for own in vanishing)]))
    return test if pvalue == test.pvalue and effect.scale == 1 else _with_pvalue(pvalue, test.df)


def t_test_pairwise(
    fit: Fit, term_name: str, method: str, alpha: float, factor_labels: Any
) -> MultiCompResult:
    """Compare every pair of levels of a categorical main effect in the formula."""
    formula = fit.design.spec.formula
    mains = {}
    if isinstance(formula, Formula):
        for block in formula.blocks:
            if len(block.factors) == 1 and block.contrasts[0] is not None:
                mains[block.term] = (block, formula.factors[block.factors[0]].levels)
    if term_name not in mains:
        raise ValueError(
            f"{show(term_name)} is not a categorical main effect. {suggest(term_name, mains)}"
        )
    block, levels = mains[term_name]
    assert levels is not None and block.contrasts[0] is not None
    if isinstance(factor_labels, pd.Series) and set(factor_labels.index) == set(levels):
        factor_labels = factor_labels.to_dict()
    if isinstance(factor_labels, Mapping):
        factor_labels = [factor_labels[level] for level in levels if level in factor_labels]
    labels = levels if factor_labels is None else list(factor_labels)
    if len(labels) != len(levels):
        raise ValueError(f"factor_labels needs {len(levels)} names.")
    coding = block.contrasts[0] @ np.eye(len(fit.params))[fit.positions(block.names)]
    pairs = list(combinations(range(len(levels)), 2))
    contrasts = np.array([coding[b] - coding[a] for a, b in pairs])
    names = [f"{labels[b]}-{labels[a]}" for a, b in pairs]
    tested = SimpleNamespace(t_test=lambda matrix: t_test(fit, matrix, None, None))
    table = t_test_multi(tested, contrasts, method, alpha=alpha, contrast_names=names)
    return MultiCompResult(
        result_frame=table,
        contrasts=contrasts,
        term=term_name,
        contrast_labels=names,
        term_encoding_matrix=block.contrasts[0],
    )
