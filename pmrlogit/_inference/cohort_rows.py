"""What a Poisson or a Cox fit gives for each row: expected cases, residuals and leverage."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import special

from .._design.design import Design, expand
from .._design.risk_sets import CoxDesign
from .._likelihood.objective import Problem
from .._likelihood.poisson import Poisson
from .._util.arrays import Array


def expected_cases(design: Design, params: Array) -> Array:
    """Give each row's fitted number of cases; in Cox's model, its cumulative hazard."""
    if not isinstance(design, CoxDesign):
        likelihood = design.likelihood
        assert isinstance(likelihood, Poisson)
        return likelihood.time * likelihood.rates(design.expand(params).eta)
    expected = design.sample.cases.copy()
    for (cox, predictor), worker in zip(design.blocks(), design.block_workers(), strict=True):
        eta = predictor.eta(params)
        residual = cox.evaluate(eta, [np.empty((len(eta), 0))]).residual
        expected -= np.bincount(worker, residual, len(expected))
    return np.maximum(expected, 0.0)


def score_residuals(
    design: CoxDesign, params: Array, directions: Array, problem: Problem | None = None
) -> tuple[Array, Array]:
    """Give each row's part of Cox's score along some directions, and a root of its information.

    `problem` is a wider one than the design's own, on the same episodes.
    """
    index, size = design.sample.index, directions.shape[1]
    found = np.zeros((len(index), size)), np.zeros((len(index), size + 1))
    blocks: Any = zip(design.blocks(), design.block_workers(), strict=True)
    if problem is not None:
        blocks = [((problem.likelihood, problem.predictor), design.sample.episodes.worker)]
    for (cox, predictor), worker in blocks:
        expansion = expand(predictor, params, index.take(worker))
        parts = cox.score_residuals(expansion.eta, expansion.jacobian() @ directions)
        for totals, part in zip(found, parts, strict=True):
            for at, values in enumerate(part.T):
                totals[:, at] += np.bincount(worker, values, len(index))
    return found[0], found[1][:, 1:] / np.sqrt(np.maximum(found[1][:, :1], 1e-300))


def pearson_residuals(cases: Array, expected: Array) -> Array:
    """Give the cases less those expected, over the root of those; 0 where none are expected."""
    gaps = cases - expected
    return np.divide(gaps, np.sqrt(expected), out=np.zeros_like(gaps), where=expected > 0)


def deviances(cases: Array, expected: Array) -> Array:
    """Give each row's part of the deviance; 0 where no cases are expected."""
    return np.where(expected > 0, 2 * np.maximum(special.kl_div(cases, expected), 0.0), 0.0)


def poisson_leverage(likelihood: Poisson, whitened: Array, expected: Array) -> Array:
    """Give each row's leverage, with that through its stratum's own rate."""
    basis = np.linalg.qr(whitened * np.sqrt(expected)[:, None])[0]
    own = np.zeros(len(expected))
    if likelihood.strata is not None:
        own = expected / np.maximum(likelihood.stratum_cases, 1)[likelihood.strata]
    return np.asarray((basis**2).sum(axis=1) + own)
