"""Cox's partial likelihood, with Breslow's, Efron's or the exact treatment of ties."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._util.arrays import Array, expand_ranges
from .base import Evaluation, Likelihood, draw_counts
from .blocks import cross_product, over_blocks
from .conditional import Conditional
from .groups import below_highest, contrasts_within
from .poisson import WIDE
from .predictor import join
from .risk_sets import RiskSets

TIES = ("efron", "breslow", "exact")
_PILOT_CASES = 4000


class _Sums(NamedTuple):
    """Each row's risk and expected cases; each case's denominator and log-likelihood."""

    risk: Array
    mean: Array
    totals: Array
    values: Array


class Cox(Likelihood):
    """Rows at risk in runs of sets, of which each has a case: row ``rows[k]`` in set ``at[k]``.

    `controls` are the cases expected if eta were level. In a sample of the rows, each stands for
    ``exp(log_weights)`` of them.
    """

    group = "risk set"
    overlapping = True

    def __init__(
        self, sets: RiskSets, rows: Array, at: Array, ties: str, log_weights: Array | None = None
    ) -> None:
        order = np.argsort(at, kind="stable")
        self.sets, self.rows, self.at, self.ties = sets, rows[order], at[order], ties
        self._log_weights, self.set_cases = log_weights, np.bincount(at, minlength=sets.size)
        number = self.set_cases[self.at]
        # Exact ties are matched sets, and the cases in the others take their turns as Efron has it.
        self._matched = np.flatnonzero((self.set_cases > 1) & (ties == "exact"))
        single = (number == 1) | (ties != "exact")
        self._rows, self._at = self.rows[single], self.at[single]
        turns = np.arange(len(at)) - np.searchsorted(self.at, self.at)
        self._gone = (turns / number * (ties == "efron"))[single]

    @cached_property
    def informing(self) -> Array:
        """Mark the sets in which another row could have been a case."""
        return np.asarray(self.sets.sizes > (self.set_cases if self.ties == "exact" else 1))

    @cached_property
    def cases(self) -> Array:  # type: ignore[override]
        return np.bincount(self.rows, minlength=len(self.sets.first)).astype(float)

    @cached_property
    def controls(self) -> Array:  # type: ignore[override]
        return self.sets.over_rows(self.informing * self.set_cases / self.sets.sizes)

    @cached_property
    def weights(self) -> Array:  # type: ignore[override]
        return self.controls + np.bincount(self.rows, self.informing[self.at], len(self.controls))

    @cached_property
    def _exact(self) -> tuple[Array, Conditional]:
        """The members of the sets with exact ties, and their likelihood."""
        rows, numbers = self.sets.members(self._matched)
        tied, size = np.isin(self.at, self._matched), len(self._matched)
        keys = self.rows[tied] * size + np.searchsorted(self._matched, self.at[tied])
        cases = np.zeros(len(rows))
        cases[np.searchsorted(rows * size + numbers, keys)] = 1.0
        return rows, Conditional(cases, 1 - cases, numbers)

    def _at_risk(self, values: Array) -> Array:
        """Give, for each case, the sum of the values of those who are at risk at its turn."""
        sums = self.sets.over_sets(values)[self._at]
        if self._gone.any():
            sums -= self._gone * np.bincount(self._at, values[self._rows])[self._at]
        return sums

    def _while_at_risk(self, values: Array) -> Array:
        """Give, for each row, the sum of the values of the cases at whose turns it is at risk."""
        sums = self.sets.over_rows(np.bincount(self._at, values, self.sets.size))
        if self._gone.any():
            np.subtract.at(sums, self._rows, np.bincount(self._at, self._gone * values)[self._at])
        return sums

    def _sums(self, eta: Array) -> _Sums:
        eta = eta if self._log_weights is None else eta + self._log_weights
        eta = below_highest(eta, self.sets.chains) if np.ptp(eta) > WIDE else eta - eta.max()
        totals = self._at_risk(risk := np.exp(eta))
        mean = risk * self._while_at_risk(1 / totals)
        return _Sums(risk, mean, totals, eta[self._rows] - np.log(totals))

    def _centres(self, sums: _Sums, jacobian: Array) -> Array:
        """Give the mean of the Jacobian's rows among those at risk for each case."""
        found = [self._at_risk(sums.risk * column) / sums.totals for column in jacobian.T]
        return np.reshape(found, (jacobian.shape[1], len(sums.totals))).T

    def evaluate(self, eta: Array, columns: list[Array]) -> Evaluation:
        sums, jacobian = self._sums(eta), join(columns, slice(None))
        # Any centre gives the same, but one near the mean keeps the information's digits.
        jacobian = np.subtract(jacobian, jacobian[self.rows].mean(axis=0), order="F")
        value, centres, residual = sums.values.sum(), self._centres(sums, jacobian), -sums.mean
        np.add.at(residual, self._rows, 1.0)
        squares = over_blocks(lambda some: cross_product(jacobian[some], sums.mean[some]), len(eta))
        score = (jacobian[self._rows] - centres).sum(axis=0)
        information = np.sum(squares, axis=0) - centres.T @ centres
        if len(self._matched):
            rows, matched = self._exact
            tied = matched.evaluate(eta[rows], [jacobian[rows]])
            value, score = value + tied.value, score + tied.score
            residual += np.bincount(rows, tied.residual, len(eta))
            information += tied.information
        return Evaluation(float(value), residual, score, information)

    def stacked(self, etas: Array) -> tuple[Array, Array, Array]:
        found = [self.evaluate(eta, [np.empty((len(eta), 0))]) for eta in etas]
        values, residuals = (np.array([each[part] for each in found]) for part in (0, 1))
        return values, residuals, np.ones(len(etas))

    def contributions(self, eta: Array) -> Array:
        """Give each row's log-likelihood as a case; exactly tied cases share their set's."""
        terms = np.bincount(self._rows, self._sums(eta).values, len(eta)).astype(float)
        if len(self._matched):
            rows, matched = self._exact
            shares = matched.contributions(eta[rows]) / matched.stratum_cases
            terms += np.bincount(rows, matched.cases * shares[matched.strata], len(eta))
        return terms

    def row_moments(self, eta: Array, jacobian: Array) -> tuple[Array, Array, None]:
        """Give each row's Jacobian less its sets' mean, and the cases expected of it."""
        sums = self._sums(eta)
        return self._departures(sums, jacobian, self._centres(sums, jacobian)), sums.mean, None

    def _departures(self, sums: _Sums, jacobian: Array, centres: Array) -> Array:
        met = [self._while_at_risk(centre / sums.totals) for centre in centres.T]
        share = np.divide(sums.risk, sums.mean, out=np.zeros(len(jacobian)), where=sums.mean > 0)
        return jacobian - (np.reshape(met, jacobian.shape[::-1]) * share).T

    def score_residuals(self, eta: Array, jacobian: Array) -> tuple[Array, Array]:
        """Share the score among the rows.

        Also give the cases expected of each, in a first column, times its departure from its sets.
        """
        sums, jacobian = self._sums(eta), jacobian - jacobian[self.rows].mean(axis=0)
        centres, number = self._centres(sums, jacobian), self.set_cases[self._at, None]
        expected = self._departures(sums, jacobian, centres) * sums.mean[:, None]
        scores, moments = -expected, np.column_stack([sums.mean, expected])
        np.add.at(of_sets := np.zeros((self.sets.size, centres.shape[1])), self._at, centres)
        np.add.at(scores, self._rows, jacobian[self._rows] - of_sets[self._at] / number)
        if len(self._matched):
            rows, matched = self._exact
            departures, variance, _ = matched.row_moments(eta[rows], jacobian[rows])
            residual = matched.evaluate(eta[rows], [np.empty((len(rows), 0))]).residual
            np.add.at(scores, rows, departures * residual[:, None])
            np.add.at(moments, rows, np.column_stack([variance, departures * variance[:, None]]))
        return scores, moments

    def contrasts(self, exog: Array) -> Array:
        return contrasts_within(self.sets.chains, exog, self.weights)

    def thresholds(self) -> Array:
        return self.sets.chains

    def level(self) -> float:
        return 0.0

    def with_cases(self, rows: Array, at: Array) -> Cox:
        """Give the same sets with other cases, as many in each."""
        return Cox(self.sets, rows, at, self.ties, self._log_weights)

    def take(self, rows: Array) -> Cox:
        return self._of(rows, np.arange(len(self.at)), self.ties, None)

    def _of(self, rows: Array, cases: Array, ties: str, log_weights: Array | None) -> Cox:
        """Keep some rows, which may repeat, and some cases. Sets without a case fall away."""
        cases = cases[np.argsort(self.rows[cases], kind="stable")]
        first, last = (np.searchsorted(self.rows[cases], rows, side) for side in ("left", "right"))
        owners, places = expand_ranges(first, last - first)
        kept, at = np.unique(self.at[cases[places]], return_inverse=True)
        numbers = np.searchsorted(kept, np.arange(self.sets.size + 1))
        sets = RiskSets(numbers[self.sets.first[rows]], numbers[self.sets.last[rows]], len(kept))
        return Cox(sets, owners, at, ties, log_weights)

    def resample(self, rng: np.random.Generator, clusters: Array | None) -> tuple[Array, Cox]:
        clusters = np.arange(len(self.sets.first)) if clusters is None else clusters
        rows = np.repeat(np.arange(len(clusters)), draw_counts(rng, clusters.max() + 1)[clusters])
        return rows, self.take(rows)

    def thin(self, share: float) -> tuple[Array, Cox]:
        rng = np.random.default_rng(0)
        cases = np.flatnonzero(rng.random(len(self.at)) * len(self.at) < _PILOT_CASES)
        lengths = self.sets.last - self.sets.first
        rows, weights = sample_rows(rng, lengths, share / lengths.mean(), self.rows[cases])
        weights = weights if self._log_weights is None else weights + self._log_weights[rows]
        return rows, self._of(rows, cases, self.ties.replace("exact", "efron"), weights)


def sample_rows(
    rng: np.random.Generator, lengths: Array, rate: float, certain: Array
) -> tuple[Array, Array]:
    """Draw rows in proportion to their numbers of sets: which, and their log weights."""
    probability = np.minimum(rate * lengths, 1.0)
    probability[certain] = 1.0
    rows = np.flatnonzero(rng.random(len(lengths)) < probability)
    return rows, -np.log(probability[rows])
