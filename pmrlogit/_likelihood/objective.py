"""A likelihood and a predictor as one function of well-scaled coordinates."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._types import Array
from .base import Evaluation, Likelihood
from .chart import Chart
from .predictor import Expansion, Predictor


@dataclass(frozen=True, eq=False)
class Problem:
    """What is to be maximised. `held` has each parameter's fixed value, or NaN if it is free."""

    likelihood: Likelihood
    predictor: Predictor
    held: Array

    @property
    def free(self) -> Array:
        return np.isnan(self.held)

    @property
    def log_linear(self) -> bool:
        """Whether eta is linear in the free parameters."""
        return not self.free[self.predictor.k_linear :].any()

    def holding(self, index: int, value: float) -> Problem:
        held = self.held.copy()
        held[index] = value
        return replace(self, held=held)

    def on(self, rows: Array, likelihood: Likelihood) -> Problem:
        return Problem(likelihood, self.predictor.take(rows), self.held)

    def with_columns(self, columns: Array) -> Problem:
        """Add free log-linear columns after the present ones."""
        held = np.insert(self.held, self.predictor.k_linear, np.full(columns.shape[1], np.nan))
        return Problem(self.likelihood, self.predictor.with_columns(columns), held)

    def free_exog(self) -> Array:
        exog, free = self.predictor.exog, self.free[: self.predictor.k_linear]
        return exog if free.all() else exog[:, free]


class Point(NamedTuple):
    """The objective and its derivatives. `value` includes any barrier and `loglike` does not."""

    u: Array
    value: float
    loglike: float
    score: Array
    observed: Array
    expected: Array


class Objective:
    """A problem in coordinates where one unit moves a typical death's eta by about 1."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        likelihood, predictor, free = problem.likelihood, problem.predictor, problem.free
        self.size = float(likelihood.weights.sum())
        self._linear = np.flatnonzero(free[: predictor.k_linear])
        self.risky = predictor.k_linear + np.flatnonzero(free[predictor.k_linear :])
        self.k_linear = len(self._linear)
        self._base = np.where(free, 0.0, problem.held)
        self.chart = Chart(predictor, problem.held) if len(self.risky) else None

        exog = problem.free_exog()
        contrasts, (self._transform, delicate) = likelihood.basis(exog)
        self._inner = self._transform
        if delicate:
            contrasts, self._inner = contrasts @ self._transform, np.eye(self.k_linear)
        offset = predictor.offset if exog is predictor.exog else predictor.linear(self._base)
        self._work = replace(predictor, exog=contrasts, offset=offset)
        self._work_risky = self.risky - predictor.k_linear + self.k_linear

    def params(self, u: Array) -> Array:
        """Give all the model's parameters, the held ones too."""
        params = self._base.copy()
        params[self._linear] = self._transform @ u[: self.k_linear]
        if self.chart is not None:
            params[self.risky] = self.chart.theta(u[self.k_linear :])
        return params

    def _chain(self, u: Array, size: int, linear: Array, block: Array, risky: Array) -> Array:
        matrix = np.zeros((size, len(u)))
        matrix[linear, : self.k_linear] = block
        if self.chart is not None:
            matrix[risky, self.k_linear :] = self.chart.jacobian(u[self.k_linear :])
        return matrix

    def jacobian(self, u: Array) -> Array:
        """Give the derivatives of `params`."""
        return self._chain(u, len(self._base), self._linear, self._transform, self.risky)

    def ruler(self, u: Array, index: int) -> tuple[float, bool]:
        """Give a free parameter's unit, and whether it is stretched."""
        if self.chart is None or index not in self.risky:
            return float(np.linalg.norm(self.jacobian(u)[index])), False
        at = int(np.searchsorted(self.risky, index))
        return float(self.chart.units(u[self.k_linear :])[at]), bool(self.chart.stretched[at])

    def coordinates(self, params: Array) -> Array:
        """Give the point nearest to `params`, whose log-linear part may be NaN for a default.

        The free columns make up, as far as they can, for any held value that differs.
        """
        predictor, likelihood = self.problem.predictor, self.problem.likelihood
        k = predictor.k_linear
        default = np.isnan(params[:k]).any()
        if default or (params != self._base)[:k][~self.problem.free[:k]].any():
            target = (
                likelihood.level() - predictor.eta(np.append(self._base[:k], params[k:]))
                if default
                else predictor.exog @ (params[:k] - self._base[:k])
            )
            linear = self._project(target)
        else:
            linear = np.linalg.solve(self._transform, params[self._linear])
        if self.chart is None:
            return linear
        return np.append(linear, self.chart.coordinates(params[self.risky]))

    def _project(self, eta: Array | float) -> Array:
        weights = self.problem.likelihood.weights
        return np.asarray((weights * eta) @ self._work.exog @ self._inner / self.size)

    def constant(self, level: float) -> Array:
        """Give the log-linear point with this intercept and no slopes; zeros if there is none."""
        u = self._project(1.0)
        return level * u * (abs(u @ u - 1) < 1e-9)

    def evaluate(self, u: Array, barrier: float = 0.0) -> Point | None:
        """Evaluate at u, or give None outside the parameter space."""
        with np.errstate(all="ignore"):
            point = self._evaluate(u, barrier)
        if point is None or not math.isfinite(point.value + point.observed.sum()):
            return None
        return point

    def _linear_point(self, u: Array, found: Evaluation) -> Point:
        k, inner = self.k_linear, self._inner
        expected = inner.T @ found.information[:k, :k] @ inner
        return Point(u, found.value, found.value, found.score[:k] @ inner, expected, expected)

    def _evaluate(self, u: Array, barrier: float) -> Point | None:
        k, work = self.k_linear, self._work
        params = self._inner @ u[:k]
        if not work.terms:
            found = self.problem.likelihood.evaluate_linear(work.exog, work.offset, params)
            return self._linear_point(u, found)
        params = np.append(params, self.params(u)[self.problem.predictor.k_linear :])
        if not np.isfinite(params).all() or (expansion := work.expand(params)) is None:
            return None
        found = self.problem.likelihood.evaluate(expansion.eta, expansion.columns)
        if self.chart is None:
            return self._linear_point(u, found)

        value, residual, score, expected = found
        loglike, curvature = value, expansion.curvature(residual)
        if barrier:
            height, push, wall, bend = _barrier(expansion, params)
            value, score = value + barrier * height, score + barrier * push
            expected, curvature = expected + barrier * wall, curvature + barrier * bend
        chain = self._chain(u, len(params), np.arange(k), self._inner, self._work_risky)
        expected = chain.T @ expected @ chain
        observed = expected - chain.T @ curvature @ chain
        observed[k:, k:] -= self.chart.curvature(u[k:], score[self._work_risky])
        return Point(u, value, loglike, score @ chain, observed, expected)


def _barrier(expansion: Expansion, params: Array) -> tuple[float, Array, Array, Array]:
    """Sum ln(m / (1 + m)) over all margins m; it repels from 0 without rewarding growth.

    Returns the sum, its gradient, and its Hessian as ``bend - wall``.
    """
    size = len(params)
    height, push = 0.0, np.zeros(size)
    wall, bend = np.zeros((size, size)), np.zeros((size, size))
    for (term, _, place), risk in zip(expansion.predictor.parts(), expansion.risks, strict=True):
        matrix, constant = term.limits()
        margin = np.append(risk.value, matrix @ params[place] + constant)
        jacobian = np.vstack([risk.jacobian, matrix])
        slope = 1 / (margin * (1 + margin))
        height -= np.log1p(1 / margin).sum()
        push[place] = slope @ jacobian
        wall[place, place] = (jacobian.T * (slope**2 * (1 + 2 * margin))) @ jacobian
        bend[place, place] = risk.curvature(slope[: len(risk.value)])
    return height, push, wall, bend
