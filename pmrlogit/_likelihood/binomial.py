"""The unconditional likelihood, with and without Firth's penalty."""

from __future__ import annotations

import math

import numpy as np

from .._util.arrays import Array
from .base import Evaluation, Likelihood, draw_counts, logistic
from .basis import whiten
from .blocks import BLOCK, cross_product, over_blocks
from .predictor import join

_NONE, _ALL = np.empty(0), slice(None)


def _total(parts: list[Evaluation]) -> Evaluation:
    if len(parts) == 1:
        return parts[0]
    values, residuals, scores, informations = zip(*parts, strict=True)
    score, information = np.sum(scores, axis=0), np.sum(informations, axis=0)
    return Evaluation(math.fsum(values), np.concatenate(residuals), score, information)


class Binomial(Likelihood):
    """Independent deaths. It has no binomial coefficients, so grouping leaves it unchanged."""

    independent = True
    ceiling = 700.0  # A control with such odds puts a point out of the running anyway.

    def __init__(self, cases: Array, controls: Array) -> None:
        self.cases, self.controls, self.weights = cases, controls, cases + controls

    def _block(self, rows: slice, eta: Array, jacobian: Array) -> Evaluation:
        # Counting the outcome that is less likely keeps the digits in both tails.
        cases, deaths = self.cases[rows], self.weights[rows]
        likely = (eta > 0).astype(float)
        observed = likely * (self.controls[rows] - cases) + cases
        size = np.abs(eta)
        odds = np.exp(-size)
        value = -(deaths * np.log1p(odds) + observed * size).sum()
        total = odds + 1
        expected = deaths * odds / total
        residual = (expected - observed) * (2 * likely - 1)
        information = cross_product(jacobian, expected / total)
        return Evaluation(float(value), residual, residual @ jacobian, information)

    def evaluate(self, eta: Array, columns: list[Array]) -> Evaluation:
        if len(eta) <= BLOCK:
            return self._block(_ALL, eta, join(columns, _ALL))
        return _total(
            over_blocks(lambda rows: self._block(rows, eta[rows], join(columns, rows)), len(eta))
        )

    def evaluate_linear(self, exog: Array, offset: Array, params: Array) -> Evaluation:
        def work(rows: slice) -> Evaluation:
            value, _, *rest = self._block(rows, exog[rows] @ params + offset[rows], exog[rows])
            return Evaluation(value, _NONE, *rest)

        return _total(over_blocks(work, len(offset)))

    def stacked(self, etas: Array) -> tuple[Array, Array, Array]:
        etas = etas if etas.max(initial=0.0) < self.ceiling else np.minimum(etas, self.ceiling)
        totals = np.exp(etas)
        totals += 1
        values = etas @ self.cases - np.log(totals) @ self.weights
        q = np.reciprocal(totals, out=totals)
        residuals = q * self.weights
        amounts = residuals.sum(axis=1) - np.einsum("ij,ij->i", residuals, q)
        residuals -= self.controls
        return values, residuals, amounts

    def contributions(self, eta: Array) -> Array:
        return logistic(eta, self.cases, self.controls)[2]

    def row_moments(self, eta: Array, jacobian: Array) -> tuple[Array, Array, Array]:
        p, q, _ = logistic(eta, self.cases, self.controls)
        return jacobian, self.weights * p * q, self.cases * q**2 + self.controls * p**2

    def contrasts(self, exog: Array) -> Array:
        return exog

    def level(self) -> float:
        return float(np.log(self.cases.sum() / self.controls.sum()))

    def take(self, rows: Array) -> Binomial:
        return Binomial(self.cases[rows], self.controls[rows])

    def draw(self, rng: np.random.Generator, clusters: Array | None) -> Array:
        """Give the cases and controls of each row in a bootstrap sample."""
        counts = np.array([self.cases, self.controls])
        total = int(self.weights.sum())
        if clusters is not None:
            counts = counts * draw_counts(rng, clusters.max() + 1)[clusters]
        elif total == len(self.weights):
            counts = counts * draw_counts(rng, total)
        else:
            counts = rng.multinomial(total, counts.ravel() / total).reshape(2, -1).astype(float)
        return counts

    def resample(self, rng: np.random.Generator, clusters: Array | None) -> tuple[Array, Binomial]:
        counts = self.draw(rng, clusters)
        rows = np.flatnonzero(counts[0] + counts[1])
        return rows, Binomial(counts[0, rows], counts[1, rows])

    def thin(self, share: float) -> tuple[Array, Binomial]:
        size = len(self.cases)
        rows = np.sort(np.random.default_rng(0).integers(size, size=int(share * size)))
        return rows, self.take(rows)


class Firth(Binomial):
    """The binomial likelihood plus half the log determinant of the information of `exog`.

    The penalty is a function of eta alone, so a restricted model is penalised as the full one is.
    """

    concave = independent = False
    evaluate_linear = Likelihood.evaluate_linear

    def __init__(self, cases: Array, controls: Array, exog: Array) -> None:
        super().__init__(cases, controls)
        self._exog = exog
        transform = whiten(exog, self.weights).transform
        self._basis = exog @ transform
        self._constant = -np.linalg.slogdet(transform)[1]

    def evaluate(self, eta: Array, columns: list[Array]) -> Evaluation:
        plain = super().evaluate(eta, columns)
        p, q, _ = logistic(eta, self.cases, self.controls)
        variance = self.weights * p * q
        values, vectors = np.linalg.eigh((self._basis.T * variance) @ self._basis)
        if values.min(initial=1.0) <= 1e-14 * values.max(initial=0.0):
            return plain._replace(value=-np.inf)
        unit = self._basis @ (vectors / np.sqrt(values))
        leverage = variance * (unit**2).sum(axis=1)
        jacobian = join(columns, slice(None))
        # How the (whitened) information changes with each parameter.
        changes = np.array([(unit.T * (variance * (q - p) * g)) @ unit for g in jacobian.T])
        changes = changes.reshape(jacobian.shape[1], len(values) ** 2)
        hessian = (jacobian.T * (leverage * (1 - 6 * p * q))) @ jacobian - changes @ changes.T
        pull = leverage * (q - p) / 2
        return Evaluation(
            plain.value + float(np.log(values).sum() / 2 + self._constant),
            plain.residual + pull,
            plain.score + pull @ jacobian,
            plain.information - hessian / 2,
        )

    def _on(self, rows: Array, plain: Binomial) -> tuple[Array, Binomial]:
        return rows, Firth(plain.cases, plain.controls, self._exog[rows])

    def resample(self, rng: np.random.Generator, clusters: Array | None) -> tuple[Array, Binomial]:
        return self._on(*super().resample(rng, clusters))

    def thin(self, share: float) -> tuple[Array, Binomial]:
        return self._on(*super().thin(share))
