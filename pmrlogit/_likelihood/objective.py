"""A likelihood and a predictor as one function of well-scaled coordinates."""

from __future__ import annotations

import copy
import math
import operator
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .._util.arrays import Array
from .base import Likelihood
from .blocks import BLOCK, over_blocks
from .predictor import Expansion, Predictor, Start, Term
from .reparametrisation import Reparametrisation


@dataclass(frozen=True, eq=False)
class Problem:
    """What is to be maximised. `fixed` has each parameter's fixed value, or NaN if it is free.

    Rows that are too many to hold come from `blocks`, whose likelihoods add up to the whole. The
    likelihood and predictor are then those of a sample of them, which sets only scales and starts.
    """

    likelihood: Likelihood
    predictor: Predictor
    fixed: Array
    blocks: Callable[[], Iterable[tuple[Likelihood, Predictor]]] | None = None

    @property
    def free(self) -> Array:
        return np.isnan(self.fixed)

    @property
    def log_linear(self) -> bool:
        """Whether eta is linear in the free parameters."""
        return not self.free[self.predictor.k_linear :].any()

    @property
    def concave(self) -> bool:
        """Whether there is one maximum at most."""
        return self.log_linear and self.likelihood.concave

    def fixing(self, index: int | Array, value: float | Array) -> Problem:
        fixed = self.fixed.copy()
        fixed[index] = value
        return replace(self, fixed=fixed)

    def on(self, rows: Array, likelihood: Likelihood) -> Problem:
        assert self.blocks is None
        return Problem(likelihood, self.predictor.take(rows), self.fixed)

    def with_columns(self, columns: Array) -> Problem:
        """Add free log-linear columns after the present ones."""
        assert self.blocks is None
        fixed = np.insert(self.fixed, self.predictor.k_linear, np.full(columns.shape[1], np.nan))
        predictor = replace(self.predictor, exog=np.column_stack([self.predictor.exog, columns]))
        return Problem(self.likelihood, predictor, fixed)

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
        self._base = np.where(free, 0.0, problem.fixed)

        exog = problem.free_exog()
        contrasts, (self._transform, delicate) = likelihood.basis(exog)
        self._inner = self._transform
        self._delicate = delicate
        if delicate:
            contrasts, self._inner = contrasts @ self._transform, np.eye(self.k_linear)
        offset = predictor.offset if exog is predictor.exog else predictor.linear(self._base)
        self._work = replace(predictor, exog=contrasts, offset=offset)
        # Where the rows are many, taking each block from start to finish keeps it in cache.
        self._blockwise = len(offset) > 2 * BLOCK and likelihood.independent
        self._blockwise &= all(term.sliceable for term in predictor.terms)
        self.reparam: Reparametrisation | None = None
        self._localise(Start(self._base, predictor.terms))

    def _localise(self, start: Start) -> Array:
        """Take the forms of the terms that suit a start, and give its risk parameters in them."""
        predictor, fixed = self.problem.predictor, self.problem.fixed
        found = [
            term.localised(start.params[place], fixed[place])
            for term, (_, _, place) in zip(start.terms, predictor.parts(), strict=True)
        ]
        terms = tuple(term for term, _ in found)
        local = np.concatenate([np.empty(0), *(theta for _, theta in found)])
        same = self.reparam is not None and all(map(operator.is_, terms, self.terms))
        if terms and not same:
            self._work, self._fixed_local = replace(self._work, terms=terms), local
            self.reparam = (
                Reparametrisation(terms, fixed[predictor.k_linear :]) if len(self.risky) else None
            )
        return local

    @property
    def terms(self) -> tuple[Term, ...]:
        """The terms in the forms that are evaluated."""
        return self._work.terms

    @property
    def local_predictor(self) -> Predictor:
        return replace(self.problem.predictor, terms=self.terms)

    def near(self, start: Start) -> tuple[Objective, Array]:
        """Give this objective in the form that suits a start, and the start's coordinates.

        The log-linear part of the start may be NaN, for a default. The free columns make up, as
        far as they can, for any fixed value that differs.
        """
        twin = copy.copy(self)
        with np.errstate(all="ignore"):
            local = twin._localise(start)
            return twin, twin._coordinates(np.append(start.params[: -len(local) or None], local))

    def start(self, u: Array) -> Start:
        """Describe a point so that any problem with these terms can start from it."""
        params = self._base[: self.problem.predictor.k_linear].copy()
        params[self._linear] = self._transform @ u[: self.k_linear]
        return Start(np.append(params, self._local(u)), self.terms)

    def _local(self, u: Array) -> Array:
        if self.reparam is None:
            return self._fixed_local if self.terms else np.empty(0)
        return self.reparam.local(u[self.k_linear :])

    def margins(self, u: Array) -> Array:
        """Give everything that must stay positive."""
        return self._work.margins(np.append(u[: self.k_linear], self._local(u)))

    def margin_jacobian(self, u: Array) -> Array:
        """Give the derivatives of `margins` in the risk coordinates."""
        assert self.reparam is not None
        local, k = self._local(u), self.k_linear
        chain, slack, risks = self.reparam.jacobian(u[k:], local), [], []
        for term, _, place in self._work.parts():
            own = slice(place.start - k, place.stop - k)
            slack.append(term.constraints()[0] @ chain[own])
            risks.append(term.derivatives(local[own]).jacobian @ chain[own])
        return np.vstack(slack + risks)

    def params(self, u: Array) -> Array:
        """Give all the model's parameters, the fixed ones too."""
        params = self._base.copy()
        params[self._linear] = self._transform @ u[: self.k_linear]
        if self.reparam is not None:
            params[self.risky] = self.reparam.reported(u[self.k_linear :])
        return params

    def jacobian(self, u: Array) -> Array:
        """Give the derivatives of `params`."""
        matrix, k = np.zeros((len(self._base), len(u))), self.k_linear
        matrix[self._linear, :k] = self._transform
        if self.reparam is not None:
            matrix[self.risky, k:] = self.reparam.reported_jacobian(u[k:])
        return matrix

    def ruler(self, u: Array, index: int) -> tuple[float, bool]:
        """Give a free parameter's unit, and whether it is stretched."""
        if self.reparam is None or index not in self.risky:
            return float(np.linalg.norm(self.jacobian(u)[index])), False
        at = int(np.searchsorted(self.risky, index))
        units = self.reparam.unit * self.reparam.factors(u[self.k_linear :])
        return float(units[at]), bool(self.reparam.stretched[at])

    def coordinates(self, params: Array) -> Array:
        """Give the point nearest to the model's `params`, as `near` does, but in this form."""
        if self.reparam is not None:
            params, k = params.copy(), self.problem.predictor.k_linear
            params[k:] = np.where(self.reparam.free, params[k:], self.reparam.fixed)
            params[k:] *= np.exp(-self.reparam.centring @ params[k:])
        elif self.terms:
            params = np.append(params[: -len(self._fixed_local)], self._fixed_local)
        return self._coordinates(params)

    def _coordinates(self, local: Array) -> Array:
        predictor, likelihood = self.local_predictor, self.problem.likelihood
        k = predictor.k_linear
        if np.isnan(local[:k]).any():
            eta = predictor.eta(np.append(self._base[:k], local[k:]))
            if self.terms:  # A few vast risks must not drag the rest away, nor any be undefined.
                middle = np.median(eta[np.isfinite(eta)]) if np.isfinite(eta).any() else 0.0
                eta = np.clip(np.nan_to_num(eta, nan=middle), middle - 8, middle + 8)
            linear = self._project(likelihood.level() - eta)
        elif (local != self._base)[:k][~self.problem.free[:k]].any():
            linear = self._project(predictor.exog @ (local[:k] - self._base[:k]))
        else:
            linear = np.linalg.solve(self._transform, local[self._linear])
        risky = np.empty(0) if self.reparam is None else self.reparam.coordinates(local[k:])
        return np.append(linear, risky)

    def basis(self) -> Array:
        """Give the columns that the log-linear coordinates multiply."""
        return self._work.exog @ self._inner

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

    def _linear_point(self, u: Array, value: float, score: Array, information: Array) -> Point:
        k, inner = self.k_linear, self._inner
        expected = inner.T @ information[:k, :k] @ inner
        return Point(u, value, value, score[:k] @ inner, expected, expected)

    def _part(self, likelihood: Likelihood, whole: Predictor) -> tuple[Likelihood, Predictor]:
        """Put one of the problem's blocks in the form that is evaluated."""
        exog = whole.exog if self.k_linear == whole.k_linear else whole.exog[:, self._linear]
        return likelihood, Predictor(
            exog @ self._transform if self._delicate else exog,
            whole.offset if exog is whole.exog else whole.linear(self._base),
            tuple(own.on(term) for own, term in zip(self.terms, whole.terms, strict=True)),
            whole.signs,
        )

    def _sums(self, params: Array, expansion: Expansion | None) -> _Sums | None:
        """Evaluate all the rows: at once, from the problem's blocks, or in blocks of our own."""
        likelihood, work = self.problem.likelihood, self._work
        if self.problem.blocks is not None:
            parts = [_sums(*self._part(*block), params) for block in self.problem.blocks()]
        elif expansion is not None:
            return _sums_of(likelihood, expansion)
        else:

            def of_block(rows: Any) -> _Sums | None:
                return _sums(likelihood.take(rows), work.take(rows), params)

            parts = over_blocks(of_block, len(work.offset))
        if any(part is None for part in parts):
            return None
        return _Sums(*(np.sum(each, axis=0) for each in zip(*parts, strict=True)))

    def _evaluate(self, u: Array, barrier: float) -> Point | None:
        k, work, whole = self.k_linear, self._work, self.problem.blocks is None
        params, expansion = self._inner @ u[:k], None
        if not work.terms and whole:
            found = self.problem.likelihood.evaluate_linear(work.exog, work.offset, params)
            return self._linear_point(u, found.value, found.score, found.information)
        params = np.concatenate([params, local := self._local(u)])
        if not np.isfinite(params).all():
            return None
        if (barrier or not self._blockwise) and (expansion := work.expand(params)) is None:
            return None
        if (sums := self._sums(params, expansion)) is None:
            return None
        value, score, expected, curvature = sums
        loglike = value = float(value)
        if self.reparam is None:
            return self._linear_point(u, value, score, expected)
        if barrier:
            assert expansion is not None
            height, gradient, outer, hessian = _barrier(expansion, params)
            value, score = value + barrier * height, score + barrier * gradient
            expected, curvature = expected + barrier * outer, curvature + barrier * hessian
        chain = np.zeros((len(params), len(u)))
        chain[:k, :k], chain[k:, k:] = self._inner, self.reparam.jacobian(u[k:], local)
        expected = chain.T @ expected @ chain
        observed = expected - chain.T @ curvature @ chain
        observed[k:, k:] -= self.reparam.curvature(local, score[k:])
        return Point(u, value, loglike, score @ chain, observed, expected)


class _Sums(NamedTuple):
    """The log-likelihood, the score, Fisher's information, and the curvature of eta."""

    value: float
    score: Array
    information: Array
    curvature: Array


def _sums_of(likelihood: Likelihood, expansion: Expansion) -> _Sums:
    value, residual, score, information = likelihood.evaluate(expansion.eta, expansion.columns)
    return _Sums(value, score, information, expansion.curvature(residual))


def _sums(likelihood: Likelihood, predictor: Predictor, params: Array) -> _Sums | None:
    expansion = predictor.expand(params)
    return None if expansion is None else _sums_of(likelihood, expansion)


def _barrier(expansion: Expansion, params: Array) -> tuple[float, Array, Array, Array]:
    """Sum ln(m / (1 + m)) over all margins m; it repels from 0 without rewarding growth.

    Returns the sum, its gradient, and its Hessian as ``hessian - outer``.
    """
    size = len(params)
    height, gradient = 0.0, np.zeros(size)
    outer, hessian = np.zeros((size, size)), np.zeros((size, size))
    for (term, _, place), risk in zip(expansion.predictor.parts(), expansion.risks, strict=True):
        matrix, constant = term.constraints()
        margin = np.append(risk.value, matrix @ params[place] + constant)
        jacobian = np.vstack([risk.jacobian, matrix])
        slope = 1 / (margin * (1 + margin))
        height -= np.log1p(1 / margin).sum()
        gradient[place] = slope @ jacobian
        outer[place, place] = (jacobian.T * (slope**2 * (1 + 2 * margin))) @ jacobian
        hessian[place, place] = risk.curvature(slope[: len(risk.value)])
    return height, gradient, outer, hessian
