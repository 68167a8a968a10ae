"""The model of no effect, and the tests against it."""

from __future__ import annotations

from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np
from scipy import stats

from .._likelihood.objective import Problem
from .._likelihood.predictor import SHAPES, Role
from .._likelihood.solver import maximise
from .._likelihood.vanishing import davies_pvalue, no_effect_pvalue, vanishing
from .._util.arrays import Array
from .._util.messages import listing, warn
from ..exceptions import InvalidTestWarning
from .fit import Fit, remembered
from .robust import INDEPENDENT, DesignEffect, centred_contrasts, design_effect
from .roles import having


class ChiSquare(NamedTuple):
    """A chi-square test, which unpacks as ``(statistic, pvalue, df)``.

    Examples
    --------
    >>> import pmrlogit as pmr
    >>> result = pmr.ProportionateMortalityLogit.from_formula(
    ...     "cause ~ exposure", pmr.datasets.load_nickel(), case="lung", control="other",
    ...     rates=pmr.datasets.load_england_wales_rates().extend(),
    ... ).fit()
    >>> test = result.score_test("age")
    >>> round(test.statistic, 2), test.df
    (38.13, 1)
    """

    statistic: float
    pvalue: float
    df: int


def chi_square(statistic: float, df: int, effect: DesignEffect = INDEPENDENT) -> ChiSquare:
    """Attach a p-value; there is none without degrees of freedom."""
    statistic = float(np.maximum(statistic, 0.0))
    pvalue = stats.chi2.sf(effect.statistic(statistic, df), df) if df > 0 else np.nan
    return ChiSquare(statistic, float(pvalue), df)


def max_loglike(problem: Problem) -> float:
    """Give the maximum, or NaN with a warning if it is not found."""
    best = maximise(problem)
    if best is None or not best.ascent.stationary:
        warn("A model needed for a likelihood-ratio test did not converge.", InvalidTestWarning)
        return np.nan
    return best.value


def pvalue_with_vanishing(
    full: Fit, statistic: float, df: int, which: list[int], effect: DesignEffect
) -> float:
    """Give the P value of a likelihood ratio whose null lacks the effects of the terms `which`.

    `df` counts the parameters that vanish with them too. It is NaN where there are several.
    """
    terms = [term for term in vanishing(full.problem) if term.which in which]
    df -= sum(int(term.shapes.sum()) for term in terms)
    if not all(full.problem.predictor.terms[v.which].having(Role.EFFECT).any() for v in terms):
        return np.nan  # No effect is only a limit of the function, where every parameter vanishes.
    terms = [term for term in terms if term.effects.any()]
    if not terms:
        return chi_square(statistic, df, effect).pvalue
    if len(terms) > 1 or terms[0].shapes.sum() > 1:
        return np.nan
    null, statistic = (
        maximise(terms[0].without_effect(full.problem)),
        effect.statistic(statistic, df),
    )
    return np.nan if null is None else davies_pvalue(full.problem, null, terms[0], statistic, df)


def warn_if_unfinished(fit: Fit) -> None:
    """Warn that tests and intervals need the likelihood's maximum."""
    if not fit.stationary:
        warn("The fit did not converge, so this test is not valid.", InvalidTestWarning)


def _key(fit: Fit, name: str) -> str:
    return name if fit.cov_type == "nonrobust" else f"robust {name}"


def no_effect_tests(fit: Fit) -> list[tuple[list[int], list[int], bool, float]]:
    """List the terms with free parameters that vanish when there is no effect.

    Each has its effects, those parameters, whether no effect means that one effect is 0, and
    the P value of no effect.
    """
    return fit.remember(_key(fit, "no effect"), lambda: _no_effect_tests(fit))


def _no_effect_tests(fit: Fit) -> list[tuple[list[int], list[int], bool, float]]:
    if not (shapes := having(fit, *SHAPES) & fit.free).any():
        return []
    if not fit.can_refit:
        return [(_places(having(fit, Role.EFFECT) & fit.free), _places(shapes), False, np.nan)]
    found = []
    for term in vanishing(fit.problem):
        effect = design_effect(fit, centred_contrasts(fit)[term.effects])
        pvalue = no_effect_pvalue(fit.maximum, term, effect.statistic)
        direct = term.null[term.effects].tolist() == [0]
        found.append((_places(term.effects), _places(term.shapes), direct, pvalue))
    return found


def _null_problem(fit: Fit) -> Problem | None:
    problem = fit.problem
    nulls = [term.null(problem.fixed[place]) for term, _, place in problem.predictor.parts()]
    if any(null is None for null in nulls):
        return None
    if not fit.k_constant:
        linear = np.nan_to_num(problem.fixed[: fit.info.k_linear])
        return replace(problem, fixed=np.concatenate([linear, *nulls]))
    offset = problem.predictor.linear(np.nan_to_num(problem.fixed))
    predictor = replace(
        problem.predictor, exog=np.ones((len(offset), fit.k_constant)), offset=offset
    )
    fixed = np.concatenate([np.full(fit.k_constant, np.nan), *nulls])
    return Problem(problem.likelihood, predictor, fixed)


@remembered("null")
def _against_null(fit: Fit) -> tuple[float, float]:
    null = _null_problem(fit)
    if null is None or (best := maximise(null)) is None or not best.ascent.stationary:
        return np.nan, np.nan
    if not fit.firth:
        return best.value, 2 * (fit.llf - best.value)
    penalty = fit.maximum.objective.problem.likelihood
    return best.value, 2 * (fit.maximum.value - max_loglike(replace(null, likelihood=penalty)))


def null_fit(fit: Fit) -> tuple[float, float]:
    """Give the null model's log-likelihood, and the likelihood-ratio statistic against it."""
    llnull, llr = _against_null(fit)
    return float(llnull), float(np.maximum(llr, 0.0))


def null_test(fit: Fit) -> tuple[int, float, list[str]]:
    """Give the df and P value of `llr`, and the risk parameters that the null fits."""
    return fit.remember(_key(fit, "null test"), lambda: _null_test(fit))


def _null_test(fit: Fit) -> tuple[int, float, list[str]]:
    llr, names, k = null_fit(fit)[1], fit.info.names, fit.info.k_linear
    kept, risky = np.zeros(len(names), dtype=bool), k < len(names) and np.isfinite(llr)
    if risky and fit.can_refit:  # Without the deaths it is of format 1, whose null kept none.
        null = _null_problem(fit)
        assert null is not None
        kept[k:] = null.free[null.predictor.k_linear :]
    contrasts, df = centred_contrasts(fit), fit.df_model - int(kept.sum())
    if fit.k_constant:  # Of the columns that make up the intercept, only differences are tested.
        contrasts[fit.info.constant] -= np.eye(len(names))[fit.info.constant[0]]
    effect = design_effect(fit, contrasts[fit.free & ~kept & ~having(fit, *SHAPES)])
    if risky and fit.can_refit:
        pvalue = pvalue_with_vanishing(
            fit, llr, df, list(range(len(fit.design.spec.risks))), effect
        )
    else:
        pvalue = np.nan if no_effect_tests(fit) else chi_square(llr, df, effect).pvalue
    return df, pvalue, list(compress(names, kept))


def why_no_pvalue(fit: Fit, shapes: list[int]) -> str:
    """Explain the lack of a P value."""
    return (
        f"With no effect, {listing(fit.info.names[at] for at in shapes)} would have no "
        "meaning, so the likelihood ratio is not chi-square and has no P value here. Fix "
        "them with fixed=, at values chosen beforehand."
    )


def _places(marks: Array) -> list[int]:
    return list(map(int, np.flatnonzero(marks)))
