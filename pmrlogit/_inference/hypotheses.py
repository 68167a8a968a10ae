"""Likelihood-ratio and score tests."""

from __future__ import annotations

from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from .._design.design import LN_RR
from .._design.from_arrays import as_matrix
from .._design.risk_sets import CoxDesign, CoxInfo, FollowUp
from .._formula.formula import Formula, Scope, parse_terms
from .._likelihood.nesting import reproduces, spans
from .._likelihood.objective import Objective, Problem
from .._likelihood.predictor import SHAPES, Role, Start
from .._likelihood.rank import check_rank
from .._likelihood.solver import maximise
from .._likelihood.starts import default_starts
from .._likelihood.vanishing import vanishing
from .._util.arrays import Array
from .._util.inputs import check_finite, finite_column, numbers
from .._util.messages import caller_variables, listing, warn
from ..exceptions import InvalidTestWarning, UnavailableError
from . import null_model
from .covariance import per_row
from .fit import Fit, penalised
from .null_model import ChiSquare, chi_square, max_loglike, no_effect_tests, warn_if_unfinished
from .robust import INDEPENDENT, DesignEffect, design_effect, robust_at, robust_of
from .roles import having
from .significance import as_in_summary


def compare_lr_test(fit: Fit, restricted: Fit) -> ChiSquare:
    """Test a smaller model, fitted to the same deaths, against this one."""
    _check_same_deaths(fit, restricted)
    df = fit.k_free - restricted.k_free
    if df <= 0:
        raise ValueError(
            f"The restricted fit estimates {restricted.k_free} parameters and this one "
            f"{fit.k_free}. Call the test on the larger: full.compare_lr_test(restricted)."
        )
    if fit.firth != restricted.firth:
        raise ValueError("Only one of the fits has Firth's penalty. Use it in both or neither.")
    statistic = 2 * (fit.llf - restricted.llf)
    if fit.firth:
        smaller = replace(restricted.problem, likelihood=fit.maximum.objective.problem.likelihood)
        statistic = 2 * (fit.maximum.value - max_loglike(smaller))
    full, small = _on_the_same_rows(fit, restricted)
    if statistic < -1e-5 or not _nests(fit, restricted, full, small):
        raise ValueError(
            "The restricted model is not a special case of this one, so the likelihood ratio "
            "has no chi-square distribution. Check the terms and offsets, or compare aic."
        )
    warn_if_unfinished(restricted if fit.stationary else fit)
    effect = _effect_of_restriction(fit, restricted, full, small)
    test = as_in_summary(fit, chi_square(statistic, df, effect))
    return _allowing_for_vanishing(fit, test, restricted, full, small, effect)


def model_test(fit: Fit) -> ChiSquare:
    """Test the model against that of no effect."""
    df, pvalue, _ = null_model.null_test(fit)
    return as_in_summary(fit, ChiSquare(null_model.null_fit(fit)[1], pvalue, df))


def llr_pvalue(fit: Fit) -> float:
    """Give the P value of that test, or say why there is none."""
    warn_if_unfinished(fit)
    pvalue = model_test(fit).pvalue
    if np.isnan(pvalue) and (terms := no_effect_tests(fit)):
        shapes = [at for term in terms for at in term[1]]
        warn(null_model.why_no_pvalue(fit, shapes), InvalidTestWarning)
    return pvalue


def _effect_of_restriction(
    fit: Fit, restricted: Fit, full: Problem, small: Problem
) -> DesignEffect:
    """Give the design effect in the directions in which the restricted fit cannot move."""
    if fit.cov_type == "nonrobust":
        return INDEPENDENT
    if fit.irregular.any() or restricted.irregular.any():
        whole = design_effect(fit, np.eye(len(fit.params)))
        return whole._replace(scale=max(whole.scale, 1.0))
    ours, theirs = full.predictor.expand(fit.params), small.predictor.expand(restricted.params)
    assert ours is not None and theirs is not None
    columns = [ours.jacobian() @ fit.root, theirs.jacobian() @ restricted.root]
    size, shared = fit.root.shape[1], restricted.root.shape[1]
    information = full.likelihood.evaluate(ours.eta, columns).information
    tangent = np.linalg.lstsq(information[:size, :size], information[:size, size:], None)[0]
    return robust_of(fit).effect(np.linalg.svd(tangent)[0][:, shared:].T)


def _effect_in(fit: Fit, wider: Problem, params: Array, tested: Array) -> DesignEffect:
    """Give the design effect for some parameters of a wider problem than a fit's own."""
    if fit.cov_type == "nonrobust":
        return INDEPENDENT
    objective = Objective(wider)
    point = objective.evaluate(objective.coordinates(params))
    assert point is not None
    values, vectors = np.linalg.eigh(point.expected)
    known = values > 1e-9 * objective.size
    root = objective.jacobian(point.u) @ vectors[:, known] / np.sqrt(values[known])
    return robust_at(fit, params, root, wider).effect(root[tested])


def _allowing_for_vanishing(
    fit: Fit, test: ChiSquare, restricted: Fit, full: Problem, small: Problem, effect: DesignEffect
) -> ChiSquare:
    if not (terms := no_effect_tests(fit)):
        return test
    shapes = [at for term in terms for at in term[1]]
    removed = [
        term.which
        for term in vanishing(fit.problem)
        if _contains(fit, restricted, term.without_effect(full), small)
    ]
    # A shape that the restricted fit leaves free without its effect was not counted in df.
    idle = sum(len(lost) for effects, lost, *_ in no_effect_tests(restricted) if not effects)
    pvalue = null_model.pvalue_with_vanishing(fit, test.statistic, test.df + idle, removed, effect)
    ours, theirs = (
        (having(one, Role.EFFECT, *SHAPES) & one.free).sum() for one in (fit, restricted)
    )
    assumes_effect = np.nan_to_num(restricted.fixed[having(restricted, Role.EFFECT)]).any()
    if theirs < ours and not removed and not assumes_effect:
        pvalue = float(np.max([pvalue, *(term[3] for term in terms)]))
    if np.isnan(pvalue):
        warn(null_model.why_no_pvalue(fit, shapes), InvalidTestWarning)
    return test._replace(pvalue=float(np.maximum(pvalue, test.pvalue)))


def _check_same_deaths(fit: Fit, other: Fit) -> None:
    def marks(fit: Fit) -> list[Any]:
        sample = fit.design.sample
        found = [fit.info.title, sample.index, sample.strata, fit.design.weights]
        if isinstance(sample, FollowUp):
            return [*found, sample.cases, sample.first, sample.last]
        return [*found, fit.design.likelihood.cases, sample.sizes]

    if not all(map(np.array_equal, marks(fit), marks(other))):
        raise ValueError(
            f"The fits are not of the same deaths and strata, in the same order ({fit.nobs:,} "
            f"and {other.nobs:,} deaths). If missing values differ, drop those rows from the "
            "data before both fits." + " Give both the same entry=." * isinstance(fit.info, CoxInfo)
        )
    if isinstance(fit.info, CoxInfo) and fit.info.ties != getattr(other.info, "ties", None):
        raise ValueError("The fits treat ties differently. Give both the same ties=.")


def _on_the_same_rows(fit: Fit, other: Fit) -> tuple[Problem, Problem]:
    """Give two fits' problems row for row, though Cox's may cut follow-up differently."""
    if isinstance(fit.design, CoxDesign) and isinstance(other.design, CoxDesign):
        members = fit.design.some_members()
        return (
            fit.design.problem_at(fit.fixed, *members),
            other.design.problem_at(other.fixed, *members),
        )
    return fit.problem, other.problem


def _nests(fit: Fit, restricted: Fit, full: Problem, small: Problem) -> bool:
    if not full.log_linear:
        return _contains(fit, restricted, full, small)
    if small.log_linear:
        here, there = np.nan_to_num(full.fixed), np.nan_to_num(small.fixed)
    else:
        here, there = fit.params, restricted.params
    shift = small.predictor.eta(there) - full.predictor.eta(here)
    return all(spans(full, values) for values in [shift, *small.free_exog().T])


def _contains(fit: Fit, restricted: Fit, full: Problem, small: Problem) -> bool:
    """Tell whether a form of this model can give the restricted fit's odds."""
    theirs = dict(zip(restricted.info.names, restricted.params, strict=True))
    plain = np.nan_to_num(default_starts(full)[0])
    guesses = [list(map(theirs.get, fit.info.names, rest)) for rest in (0 * plain, plain)]
    starts = [Start(np.array(guess), full.predictor.terms) for guess in (*guesses, plain)]
    params, forms = fit.maximum.start
    forms = tuple(form.on(term) for form, term in zip(forms, full.predictor.terms, strict=True))
    return reproduces(full, small.predictor.eta(restricted.params), [*starts, Start(params, forms)])


def score_test(fit: Fit, exog_extra: Any, cols: Any) -> ChiSquare:
    """Test, without refitting, whether more columns or the fixed parameters are needed."""
    if fit.firth:
        raise UnavailableError("A Firth fit has no score test. Use compare_lr_test().")
    problem, params = fit.whole_problem, fit.maximum.params
    freed = fit.positions(cols) if cols is not None or exog_extra is None else []
    if cols is not None and problem.free[freed].any():
        raise ValueError("cols must name parameters that were fixed with fit(fixed=...).")
    problem, tested = problem.fixing(np.array(freed, dtype=int), np.nan), ~fit.free
    if exog_extra is not None:
        columns, names = _extra_columns(fit, exog_extra)
        names = fit.info.names[: fit.info.k_linear] + names
        params = np.insert(params, fit.info.k_linear, np.zeros(columns.shape[1]))
        problem = problem.with_columns(columns)
        tested = np.insert(tested, fit.info.k_linear, np.ones(columns.shape[1], dtype=bool))
        free = list(compress(names, problem.free))
        seen = problem.likelihood.contrasts(problem.free_exog())
        check_rank(seen, free, "With exog_extra", problem.likelihood.weights)
    if problem.free.sum() == fit.k_free:
        raise ValueError(
            "There is nothing to test. Give exog_extra, or fix the parameters in question at "
            "their null values with fit(fixed=...)."
        )
    warn_if_unfinished(fit)
    if fit.maximum.ascent.active is not None:
        raise UnavailableError("A fit on the boundary has no score test. Use compare_lr_test().")
    objective = Objective(problem)
    point = objective.evaluate(objective.coordinates(params))
    assert point is not None
    values, vectors = np.linalg.eigh(point.expected)
    known = values > 1e-9 * objective.size
    statistic = ((point.score @ vectors[:, known]) ** 2 / values[known]).sum()
    effect = _effect_in(fit, problem, params, tested & problem.free)
    return chi_square(statistic, int(known.sum()) - fit.root.shape[1], effect)


def _extra_columns(fit: Fit, extra: Any) -> tuple[Array, list[str]]:
    if isinstance(extra, str):
        scope = Scope(fit.design.frame(), caller_variables())
        terms = parse_terms(extra, "exog_extra")
        gaps = scope.gaps(terms)
        if absent := [name for name, where in gaps.items() if where.any()]:
            raise ValueError(
                f"{listing(absent)} is missing in rows of the fit. Refit without those rows."
            )
        if changing := fit.design.changing(columns := scope.columns(terms)):
            scope = scope.on(fit.design.terms_frame(columns))
        formula = Formula.learn(terms, scope.data, scope).without_intercept()
        matrix = formula.matrix(scope.data)
        return matrix if changing else fit.design.spread(matrix), formula.names
    if isinstance(extra, (pd.Series, pd.DataFrame)):
        parts = dict(pd.DataFrame(extra).items())
    else:
        parts = dict(enumerate(as_matrix(extra, "exog_extra")[0].T))
    what = "exog_extra"
    columns = [numbers(per_row(fit.design, part, what), what) for part in parts.values()]
    for values in columns:
        check_finite(values, fit.design.sample.index, what)
    return fit.design.spread(np.column_stack(columns)), [f"{what}[{name}]" for name in parts]


def healthy_worker_tests(fit: Fit) -> pd.DataFrame:
    """Test whether the cohort's mortality odds are a constant multiple of the reference's."""
    spec, sample = fit.design.spec, fit.design.sample
    if fit.of_cohort:
        raise UnavailableError(
            "The healthy worker tests are of what a fit to deaths alone assumes. For a cohort "
            "against expected deaths, test terms in age and period with compare_lr_test()."
        )
    if sample.ln_rr is None:
        raise UnavailableError(
            "The healthy worker tests need the rate offset. Fit from a formula with rates=."
        )
    warn_if_unfinished(fit)
    base = fit.problem
    if spec.free_ln_rr:
        base = base.fixing(fit.info.names.index(LN_RR), 1.0)
    frame = fit.design.frame()
    times = [finite_column(frame, name, "the test") for name in (spec.age, spec.year)]
    tests = {}
    for name, columns in (("ln_rr", [sample.ln_rr]), ("age_year", times)):
        wider = base
        for values in columns:
            wider = wider if spans(wider, values) else wider.with_columns(values[:, None])
        df = len(wider.fixed) - len(base.fixed)
        tests[name] = _test_of_columns(fit, base, wider) if df else chi_square(np.nan, 0)
    table = pd.DataFrame(list(tests.values()), index=list(tests))
    return table[["statistic", "df", "pvalue"]]


def _test_of_columns(fit: Fit, base: Problem, wider: Problem) -> ChiSquare:
    """Test the log-linear columns that have been added to a problem."""
    added = np.arange(base.predictor.k_linear, wider.predictor.k_linear)
    larger = penalised(wider) if fit.firth else wider
    if (best := maximise(larger)) is None or not best.ascent.stationary:
        return chi_square(max_loglike(larger), len(added))
    rise = best.value - max_loglike(replace(base, likelihood=larger.likelihood))
    return chi_square(2 * rise, len(added), _effect_in(fit, wider, best.params, added))
