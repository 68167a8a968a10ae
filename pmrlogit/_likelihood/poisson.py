"""The likelihood of deaths in person-time, with or without a background rate for each stratum."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import special

from .._util.arrays import Array
from .base import Evaluation, Likelihood, draw_counts
from .blocks import cross_product
from .groups import below_highest, centred, contrasts_within
from .predictor import join

_PILOT_DEATHS = 1500
_LEAST = 1e-3  # A row's least weight. On a smaller scale a runaway would look like a maximum.
WIDE = 500.0  # Beyond this range of eta, one shift for all rows would let some groups underflow.


def _saturated(deaths: Array) -> Array:
    """Give the log probability of each count at its own mean; that of small ones from a table."""
    tabled = len(deaths) > 1000 and deaths.max() < 1000 and (deaths == np.floor(deaths)).all()
    counts = np.arange(1000.0) if tabled else deaths
    logs = special.xlogy(counts, counts) - counts - special.gammaln(counts + 1)
    return np.asarray(logs[deaths.astype(int)] if tabled else logs)


class Poisson(Likelihood):
    """Deaths in rows whose mean is ``time * exp(eta)``, times a stratum's own rate if there is one.

    That rate is put in at its maximum, so it needs no parameter. The values include the factorials.
    A death in a row with no time counts, without the logarithm of that time. `controls` are the
    deaths expected if eta were level.
    """

    group = "stratum that has a death"

    def __init__(self, cases: Array, time: Array, strata: Array | None = None) -> None:
        self.time, self.strata = time, strata
        groups = np.zeros(len(time), dtype=int) if strata is None else strata
        totals = np.bincount(groups, time)
        self.cases = cases * (totals > 0)[groups]
        self.stratum_cases = np.bincount(groups, self.cases)
        expected = time * (self.stratum_cases / np.maximum(totals, 1e-300))[groups]
        self.controls = np.maximum(expected, _LEAST * (expected > 0))
        self.weights = self.cases + self.controls
        self._dead = np.flatnonzero((self.cases > 0) & (time > 0))
        self._timeless = np.flatnonzero((self.cases > 0) & (time == 0))
        self._deaths, self._others = self.cases[self._dead], 1.0 * (self.cases == 0)
        self._best = np.log(self._deaths / time[self._dead])
        self._saturated = _saturated(self._deaths)

    def rates(self, eta: Array) -> Array:
        """Give each row's deaths for each unit of time."""
        if self.strata is None:
            return np.exp(eta)
        eta, _, levels = self._levels(eta)
        return np.asarray(np.exp(eta) * levels[self.strata])

    def _levels(self, eta: Array) -> tuple[Array, Array, Array]:
        """Give eta shifted so as not to overflow, its means, and the strata's own rates there."""
        assert self.strata is not None
        highest = eta.max()
        eta = below_highest(eta, self.strata) if highest - eta.min() > WIDE else eta - highest
        mean = np.exp(eta)
        mean *= self.time
        totals = np.where(self.stratum_cases > 0, np.bincount(self.strata, mean), 1.0)
        return eta, mean, self.stratum_cases / totals

    @cached_property
    def _dead_strata(self) -> Array:
        assert self.strata is not None
        return np.asarray(self.strata[self._dead])

    def _terms(self, eta: Array) -> tuple[Array, Array, Array]:
        """Give the means, and the log-likelihood of the rows of deaths with time and without."""
        # The arithmetic is in place, as fresh memory for each step is much of the cost.
        if (strata := self.strata) is None:
            mean, gaps, timeless = self.time * np.exp(eta), eta[self._dead], eta[self._timeless]
        else:
            eta, mean, levels = self._levels(eta)
            mean *= levels.take(strata, mode="clip")
            logs = np.log(np.where(self.stratum_cases > 0, levels, 1.0))
            timeless = eta[self._timeless] + logs[strata[self._timeless]]
            gaps = eta.take(self._dead, mode="clip")
            gaps += logs.take(self._dead_strata, mode="clip")
        gaps -= self._best  # Measured from a perfect fit, large counts keep their digits.
        gaps -= np.expm1(gaps)
        gaps *= self._deaths
        gaps += self._saturated
        return mean, gaps, self.cases[self._timeless] * timeless

    def _value(self, eta: Array) -> tuple[float, Array]:
        mean, dead, timeless = self._terms(eta)
        return float(dead.sum() + timeless.sum() - mean @ self._others), mean

    def evaluate(self, eta: Array, columns: list[Array]) -> Evaluation:
        (value, mean), jacobian = self._value(eta), join(columns, slice(None))
        if self.strata is not None:
            jacobian = centred(self.strata, jacobian, mean)
        residual = self.cases - mean
        return Evaluation(value, residual, residual @ jacobian, cross_product(jacobian, mean))

    def stacked(self, etas: Array) -> tuple[Array, Array, Array]:
        etas = np.minimum(etas, 300.0) if self.strata is None else etas
        values, means = map(np.array, zip(*map(self._value, etas), strict=True))
        return values, self.cases - means, means.sum(axis=1)

    def contributions(self, eta: Array) -> Array:
        mean, dead, timeless = self._terms(eta)
        terms = -mean
        terms[self._dead], terms[self._timeless] = dead, timeless
        return terms

    def row_moments(self, eta: Array, jacobian: Array) -> tuple[Array, Array, Array]:
        mean = self.time * self.rates(eta)
        jacobian = jacobian if self.strata is None else centred(self.strata, jacobian, mean)
        return jacobian, mean, (self.cases - mean) ** 2

    def contrasts(self, exog: Array) -> Array:
        return exog if self.strata is None else contrasts_within(self.strata, exog, self.weights)

    def thresholds(self) -> Array | None:
        return self.strata

    def level(self) -> float:
        return float(np.log(self.cases.sum() / self.time.sum())) if self.strata is None else 0.0

    def take(self, rows: Array, times: Array | float = 1.0) -> Poisson:
        strata = None if self.strata is None else self.strata[rows]
        return Poisson(self.cases[rows] * times, self.time[rows] * times, strata)

    def resample(self, rng: np.random.Generator, clusters: Array | None) -> tuple[Array, Poisson]:
        """Draw clusters or, without any, each row's deaths afresh around those that it has."""
        if clusters is None:
            deaths = rng.poisson(self.cases).astype(float)
            return np.arange(len(deaths)), Poisson(deaths, self.time, self.strata)
        times = draw_counts(rng, clusters.max() + 1)[clusters]
        return (rows := np.flatnonzero(times)), self.take(rows, times[rows])

    def thin(self, share: float) -> tuple[Array, Poisson]:
        """Draw whole strata if they are many, and otherwise rows. Enough deaths are kept."""
        rng, dead = np.random.default_rng(0), self.cases > 0
        of_dead = min(max(share / 4, _PILOT_DEATHS / dead.sum()), 1.0)
        if self.strata is not None and len(self.stratum_cases) * of_dead > 100:
            rows = np.flatnonzero((rng.random(len(self.stratum_cases)) < of_dead)[self.strata])
            return rows, self.take(rows)
        probability = np.where(dead, of_dead, min(share, of_dead))
        rows = np.flatnonzero(rng.random(len(dead)) < probability)
        return rows, self.take(rows, of_dead / probability[rows])
