"""The test that, among the control deaths, the cause does not depend on the exposure."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import linalg, special

from ..._inference.fit import Fit
from ..._inference.null_model import ChiSquare, chi_square
from ..._inference.robust import INDEPENDENT, DesignEffect, Robust, groups_of
from ..._inference.scores import Groups, Scores
from ..._likelihood.base import Likelihood
from ..._likelihood.binomial import Binomial
from ..._likelihood.conditional import Conditional
from ..._likelihood.groups import sum_by
from ..._likelihood.multinomial import multinomial_maximum
from ..._likelihood.objective import Problem
from ..._likelihood.predictor import Predictor
from ..._likelihood.solver import maximise
from ..._util.arrays import Array
from ..._util.messages import rows, show
from .exposure import Exposure, without_effect


def homogeneity(fit: Fit, exposure: Exposure, causes: Array) -> ChiSquare:
    """Test the exposure's terms. `causes` numbers each row's control cause; -1 is a case."""
    sample, controls = fit.design.sample, np.flatnonzero(causes >= 0)
    columns = fit.design.expand(without_effect(fit)).jacobian()
    tested, others = exposure.tested, exposure.others
    columns, outcome, offsets = columns[controls], causes[controls], _log_rates(fit, causes)
    both, without = columns[:, others + tested], columns[:, others]
    free, deaths = fit.design.spec.free_ln_rr, sample.repeats[controls]
    if sample.strata is None:
        fits = [multinomial_maximum(outcome, deaths, x, offsets, free) for x in (both, without)]
    else:
        fits = [_highest(_steps(fit, controls, outcome, x, offsets)) for x in (both, without)]
    (larger, more), (smaller, fewer) = fits
    effect = INDEPENDENT
    if fit.cov_type != "nonrobust" and more > fewer:
        steps = (_steps(fit, controls, outcome, x, offsets) for x in (both, without))
        effect = _design_effect(fit, *steps)
    return chi_square(2 * (larger - smaller) if more > fewer else np.nan, more - fewer, effect)


def _log_rates(fit: Fit, causes: Array) -> Array:
    """Give each control death's log reference rate of each control cause."""
    spec, controls = fit.design.spec, causes >= 0
    assert spec.control is not None
    if spec.rates is None:
        return np.zeros((controls.sum(), len(spec.control)))
    placed = spec.rates._place(fit.design.frame()[controls], spec.age, spec.year)
    rates = np.column_stack([placed.rates([cause]) for cause in spec.control])
    if (none := rates[np.arange(len(rates)), causes[controls]] == 0).any():
        raise ValueError(
            f"The reference rate of {show(spec.control[causes[controls][none][0]])} is 0 where "
            f"some die of it: {rows(placed.index, none)}. Join it to another with rates.combine()."
        )
    with np.errstate(divide="ignore"):
        return np.asarray(np.log(rates))


def _steps(
    fit: Fit, controls: Array, outcome: Array, exog: Array, offsets: Array
) -> Iterator[tuple[Array, Problem]]:
    """Compare each cause with the commoner ones together: the sample's rows, and their problem.

    In a matched study that is exact, given the strata's totals.
    """
    sample = fit.design.sample
    deaths = np.ones(len(controls)) if sample.copies is None else sample.copies[controls]
    order = np.argsort(-np.bincount(outcome, sample.repeats[controls]), kind="stable")
    for place, cause in list(enumerate(order))[1:]:
        rest = special.logsumexp(offsets[:, order[:place]], axis=1)
        some = np.isin(outcome, order[: place + 1]) & np.isfinite(rest + offsets[:, cause])
        own, offset = (outcome == cause)[some] * deaths[some], offsets[some, cause] - rest[some]
        likelihood: Likelihood = Binomial(own, deaths[some] - own)
        if sample.strata is not None:
            kept, strata = np.unique(sample.strata[controls][some], return_inverse=True)
            sets = None if sample.set_weights is None else sample.set_weights[kept]
            likelihood = Conditional(own, deaths[some] - own, strata, sets)
        if likelihood.informative():
            more = [np.ones(len(offset)), *[offset] * fit.design.spec.free_ln_rr]
            basis = _estimable(likelihood, np.column_stack([exog[some], *more]))
            fixed = np.full(basis.shape[1], np.nan)
            yield controls[some], Problem(likelihood, Predictor(basis, offset), fixed)


def _highest(steps: Iterator[tuple[Array, Problem]]) -> tuple[float, int]:
    total, size = 0.0, 0
    for _, problem in steps:
        best = maximise(problem)
        total += best.value if best is not None and best.ascent.stationary else np.nan
        size += len(problem.fixed)
    return total, size


def _design_effect(
    fit: Fit, larger: Iterator[tuple[Array, Problem]], smaller: Iterator[tuple[Array, Problem]]
) -> DesignEffect:
    """Average it over the steps, in the directions that the exposure adds to each."""
    groups, found = groups_of(fit), []
    for (some, full), (_, small) in zip(larger, smaller, strict=True):
        if (best := maximise(full)) is None or not best.root().shape[1]:
            continue
        scores = Scores.of(full, best.params, root := best.root())
        added = linalg.null_space(small.predictor.exog.T @ full.predictor.exog, 1e-7).T
        if groups is not None:
            kept, codes = np.unique(groups.codes[some], return_inverse=True)
            sets = groups.sets[kept]
            robust = Robust.over(scores, groups._replace(codes=codes, sets=sets, number=sets.sum()))
        elif fit.clusters is None and scores.squares is not None:
            robust = Robust((scores.whitened * np.sqrt(scores.squares)[:, None]).T)
        else:
            codes = Groups.of(fit.design, fit.clusters).codes[some]
            robust = Robust(sum_by(codes, scores.whitened, scores.residual).T)
        found += [robust.effect(added @ root)] * len(added)
    if not found:
        return INDEPENDENT
    return DesignEffect(float(np.mean([e.scale for e in found])), min(e.df for e in found))


def _estimable(likelihood: Likelihood, exog: Array) -> Array:
    """Give columns that span what the strata leave of some others."""
    within = likelihood.contrasts(exog) * (likelihood.weights > 0)[:, None]
    sizes = np.linalg.norm(within, axis=0)
    varies = sizes > 1e-10 * np.linalg.norm(exog, axis=0)
    left, values, _ = np.linalg.svd(within[:, varies] / sizes[varies], full_matrices=False)
    return np.asarray(left[:, values > 1e-9])
