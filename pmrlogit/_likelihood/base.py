"""What the solver asks of a likelihood."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from .._util.arrays import Array
from .basis import Whitening, whiten


class Evaluation(NamedTuple):
    """The log-likelihood, its derivative in each row's eta, the score and Fisher's information."""

    value: float
    residual: Array
    score: Array
    information: Array


class Likelihood(ABC):
    """A likelihood of eta for rows of `cases` and `controls`, counted with their weights.

    `weights` is the number of deaths in each row that inform the fit.
    """

    cases: Array
    controls: Array
    weights: Array
    concave = True
    ceiling = np.inf  # `stacked` takes any higher eta as this.
    independent = False  # Whether it is a sum over the rows.
    group = "stratum that has both cases and controls"  # What messages call one of `thresholds`.
    overlapping = False  # Whether rows are compared in overlapping sets within such a group.
    _basis_of: tuple[Array, Array, Whitening] | None = None

    @abstractmethod
    def evaluate(self, eta: Array, columns: list[Array]) -> Evaluation:
        """Evaluate at eta, whose Jacobian is `columns` side by side."""

    @abstractmethod
    def contributions(self, eta: Array) -> Array:
        """Give the log-likelihood of each row, or of each stratum."""

    @abstractmethod
    def row_moments(self, eta: Array, jacobian: Array) -> tuple[Array, Array, Array | None]:
        """Give what multiplies each row's residual in the score, and that residual's variance.

        The last is the sum of the squared residuals of a row's deaths, if they are independent.
        """

    @abstractmethod
    def contrasts(self, exog: Array) -> Array:
        """Give the part of some columns that the likelihood can see."""

    @abstractmethod
    def level(self) -> float:
        """Give the constant eta that fits best."""

    @abstractmethod
    def take(self, rows: Array) -> Likelihood:
        """Give the likelihood of some of the rows, without any penalty."""

    @abstractmethod
    def resample(
        self, rng: np.random.Generator, clusters: Array | None
    ) -> tuple[Array, Likelihood]:
        """Draw a bootstrap sample: its rows and its likelihood."""

    @abstractmethod
    def thin(self, share: float) -> tuple[Array, Likelihood]:
        """Take the same share of the data every time: its rows and its likelihood."""

    @abstractmethod
    def stacked(self, etas: Array) -> tuple[Array, Array, Array]:
        """Evaluate at each row of `etas`: the values, the residuals and the amounts of information.

        The amounts need only be in proportion to each other.
        """

    def evaluate_linear(self, exog: Array, offset: Array, params: Array) -> Evaluation:
        """Evaluate at a log-linear eta. The residuals may be left out."""
        return self.evaluate(exog @ params + offset, [exog])

    def basis(self, exog: Array) -> tuple[Array, Whitening]:
        """Give the contrasts of some columns and their whitening, or raise `CollinearError`.

        The last answer is kept, so that checking a design and fitting it share the work.
        """
        known = self._basis_of
        if known is None or known[0] is not exog:
            contrasts = self.contrasts(exog)
            known = self._basis_of = exog, contrasts, whiten(contrasts, self.weights)
        return known[1:]

    def thresholds(self) -> Array | None:
        """Number the groups of rows within which only differences in eta count, if any."""
        return None

    def informative(self) -> bool:
        """Tell whether there is anything to fit."""
        return bool(self.cases @ self.weights > 0 and self.controls @ self.weights > 0)


def logistic(eta: Array, cases: Array, controls: Array) -> tuple[Array, Array, Array]:
    """Give p, 1 - p and each row's log-likelihood, all accurate in both tails."""
    above = np.maximum(eta, 0.0)
    below = above - eta
    tail = np.exp(-(above + below))
    large = 1.0 / (1.0 + tail)
    # The larger of 1 and `tail` where eta > 0, without the cost of a branch.
    p = np.maximum(tail, eta > 0) * large
    q = np.maximum(tail, eta <= 0) * large
    shared = np.log1p(tail)
    return p, q, -(cases * (shared + below) + controls * (shared + above))


def draw_counts(rng: np.random.Generator, size: int) -> Array:
    """Count how often each of `size` units comes up in as many draws."""
    return np.bincount(rng.integers(size, size=size), minlength=size)
