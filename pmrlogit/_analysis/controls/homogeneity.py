"""The test that, among the control deaths, the cause does not depend on the exposure."""

from __future__ import annotations

import numpy as np
from scipy import special

from ..._inference.fit import Fit
from ..._inference.null_model import ChiSquare, chi_square
from ..._likelihood.conditional import Conditional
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
        fits = [_within_strata(fit, controls, outcome, x, offsets) for x in (both, without)]
    (larger, more), (smaller, fewer) = fits
    return chi_square(2 * (larger - smaller) if more > fewer else np.nan, more - fewer)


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


def _within_strata(
    fit: Fit, controls: Array, outcome: Array, exog: Array, offsets: Array
) -> tuple[float, int]:
    """Compare each cause with the commoner ones together, exactly, given the strata's totals."""
    sample, total, size = fit.design.sample, 0.0, 0
    assert sample.strata is not None
    deaths = np.ones(len(controls)) if sample.copies is None else sample.copies[controls]
    order = np.argsort(-np.bincount(outcome, sample.repeats[controls]), kind="stable")
    for place, cause in list(enumerate(order))[1:]:
        rest = special.logsumexp(offsets[:, order[:place]], axis=1)
        some = np.isin(outcome, order[: place + 1]) & np.isfinite(rest + offsets[:, cause])
        kept, strata = np.unique(sample.strata[controls][some], return_inverse=True)
        own, sets = (outcome == cause)[some] * deaths[some], sample.set_weights
        likelihood = Conditional(
            own, deaths[some] - own, strata, None if sets is None else sets[kept]
        )
        if not likelihood.informing.any():
            continue
        offset = offsets[some, cause] - rest[some]
        columns = np.column_stack([exog[some], *[offset] * fit.design.spec.free_ln_rr])
        basis = _estimable(likelihood, columns)
        best = maximise(
            Problem(likelihood, Predictor(basis, offset), np.full(basis.shape[1], np.nan))
        )
        total += best.value if best is not None and best.ascent.stationary else np.nan
        size += basis.shape[1]
    return total, size


def _estimable(likelihood: Conditional, exog: Array) -> Array:
    """Give columns that span what the strata leave of some others."""
    within = likelihood.contrasts(exog) * (likelihood.weights > 0)[:, None]
    sizes = np.linalg.norm(within, axis=0)
    varies = sizes > 1e-10 * np.linalg.norm(exog, axis=0)
    left, values, _ = np.linalg.svd(within[:, varies] / sizes[varies], full_matrices=False)
    return np.asarray(left[:, values > 1e-9])
