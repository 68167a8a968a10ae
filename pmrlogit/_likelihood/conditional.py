"""The exact conditional likelihood of matched deaths, over batches of similar strata."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from .._util.arrays import Array, expand_ranges
from .base import Evaluation, Likelihood, draw_counts
from .groups import centred, sum_by
from .predictor import join
from .strata import Moments, several_cases, single_case, single_control

_BATCH_ROWS = 8192
_MOST_DRAWS = 100_000  # Beyond this, tabulated sets are drawn by the stratum and not one by one.


class _Batch(NamedTuple):
    """Strata as the rows of arrays, padded on the right with rows of no deaths."""

    strata: Array
    rows: Array
    real: Array
    cases: Array
    controls: Array
    sets: Array | None
    method: Callable[[Array, Array, Array, Array, Array | None], Moments]


class Conditional(Likelihood):
    """Deaths in strata numbered from 0, given each stratum's number of cases.

    `sets` is how many matched sets each stratum stands for (None for one), and `repeats` the same
    for each row. `cases`, `controls` and their totals by stratum are those of one set. `weights`,
    `contributions` and all that `evaluate` gives count every set.
    """

    def __init__(
        self, cases: Array, controls: Array, strata: Array, sets: Array | None = None
    ) -> None:
        self.cases, self.controls, self.strata, self.sets = cases, controls, strata, sets
        self.repeats: Array | float = 1.0 if sets is None else sets[strata]
        self._sizes = np.bincount(strata)
        self._order = np.argsort(strata, kind="stable")
        self._firsts = np.cumsum(self._sizes) - self._sizes
        self.stratum_cases = np.bincount(strata, cases)
        self.stratum_controls = np.bincount(strata, controls)
        self.informing = (self.stratum_cases > 0) & (self.stratum_controls > 0)
        self.weights = (cases + controls) * self.informing[strata] * self.repeats
        self._batches = list(self._batch())

    def _batch(self) -> Iterator[_Batch]:
        strata = np.flatnonzero(self.informing)
        sizes = self._sizes[strata]
        kinds = np.select(
            [self.stratum_cases[strata] == 1, self.stratum_controls[strata] == 1], [0, 1], 2
        )
        # Sizes within a quarter of each other share arrays.
        keys = 3 * np.ceil(np.log(sizes) / np.log(1.25)).astype(int) + kinds
        for key in np.unique(keys):
            alike = strata[keys == key]
            places = np.arange(self._sizes[alike].max())
            step = max(1, _BATCH_ROWS // len(places))
            for start in range(0, len(alike), step):
                some = alike[start : start + step]
                real = places < self._sizes[some, None]
                rows = self._order[self._firsts[some, None] + places * real]
                method = (single_case, single_control, several_cases)[key % 3]
                cases, controls = self.cases[rows] * real, self.controls[rows] * real
                sets = None if self.sets is None else self.sets[some]
                yield _Batch(some, rows, real, cases, controls, sets, method)

    def _moments(self, eta: Array, jacobian: Array) -> Iterator[tuple[_Batch, Moments]]:
        for batch in self._batches:
            etas, jacobians = eta.take(batch.rows), jacobian.take(batch.rows, axis=0)
            yield batch, batch.method(etas, jacobians, batch.cases, batch.controls, batch.sets)

    def evaluate(self, eta: Array, columns: list[Array]) -> Evaluation:
        jacobian = np.ascontiguousarray(join(columns, slice(None)))
        size = jacobian.shape[1]
        value, residual = 0.0, np.zeros(len(eta))
        score, information = np.zeros(size), np.zeros((size, size))
        for batch, moments in self._moments(eta, jacobian):
            value += moments.values.sum()
            residual[batch.rows[batch.real]] = moments.residual[batch.real]
            score += moments.score
            information += moments.information
        return Evaluation(float(value), residual, score, information)

    def stacked(self, etas: Array) -> tuple[Array, Array, Array]:
        number, values, residuals = len(etas), np.zeros(len(etas)), np.zeros(etas.shape)
        for batch in self._batches:
            some = etas[:, batch.rows].reshape(-1, batch.rows.shape[1])
            cases, controls = (np.tile(part, (number, 1)) for part in (batch.cases, batch.controls))
            sets = None if batch.sets is None else np.tile(batch.sets, number)
            moments = batch.method(some, np.empty((*some.shape, 0)), cases, controls, sets)
            values += moments.values.reshape(number, -1).sum(axis=1)
            found = moments.residual.reshape(number, *batch.rows.shape)
            residuals[:, batch.rows[batch.real]] = found[:, batch.real]
        return values, residuals, np.ones(number)

    def contributions(self, eta: Array) -> Array:
        values = np.zeros(len(self._sizes))
        for batch, moments in self._moments(eta, np.empty((len(eta), 0))):
            values[batch.strata] = moments.values
        return values

    def probabilities(self, eta: Array) -> Array:
        """Give the probability that a death in each row is a case, given its stratum's total."""
        residual = self.evaluate(eta, [np.empty((len(eta), 0))]).residual / self.repeats
        return np.asarray(np.clip((self.cases - residual) / (self.cases + self.controls), 0, 1))

    def contrasts(self, exog: Array) -> Array:
        # Differences from a member first: a column that is level in a stratum gives exact zeros.
        exog = np.subtract(
            exog, exog[self._order[self._firsts]].take(self.strata, axis=0), order="C"
        )
        deaths = self.cases + self.controls
        totals = self.stratum_cases + self.stratum_controls
        means = sum_by(self.strata, exog, deaths) / totals[:, None]
        exog -= means.take(self.strata, axis=0)
        return exog

    def row_moments(self, eta: Array, jacobian: Array) -> tuple[Array, Array, None]:
        """Centre the Jacobian so that, times the residual, it is each row's own part of the score.

        A stratum's score is the same about any centre, but its parts are not. With one case these
        are Cox's score residuals, and with several those of a logit with the stratum's intercept.
        The weights of the centre, which share out the information, are returned too.
        """
        p = self.probabilities(eta)
        weights = self.weights * np.where(self.stratum_cases[self.strata] == 1, p, p * (1 - p))
        return centred(self.strata, jacobian, weights), weights, None

    def thresholds(self) -> Array:
        return self.strata

    def level(self) -> float:
        return 0.0

    def take(self, rows: Array) -> Conditional:
        kept, strata = np.unique(self.strata[rows], return_inverse=True)
        sets = None if self.sets is None else self.sets[kept]
        return Conditional(self.cases[rows], self.controls[rows], strata, sets)

    def of_strata(self, strata: Array, sets: Array | None) -> tuple[Array, Conditional]:
        """Give the rows of some strata, which may repeat, and their likelihood."""
        numbers, places = expand_ranges(self._firsts[strata], self._sizes[strata])
        rows = self._order[places]
        return rows, Conditional(self.cases[rows], self.controls[rows], numbers, sets)

    def written_out(self) -> tuple[Array, Conditional]:
        """Give each tabulated set a stratum of its own: the rows, and their likelihood."""
        assert self.sets is not None
        return self.of_strata(np.repeat(np.arange(len(self.sets)), self.sets.astype(int)), None)

    def resample(
        self, rng: np.random.Generator, clusters: Array | None
    ) -> tuple[Array, Conditional]:
        strata = np.flatnonzero(self.informing)
        sets = np.ones(len(strata)) if self.sets is None else self.sets[strata]
        total = int(sets.sum())
        if clusters is not None:
            units = np.unique(clusters[self._order[self._firsts[strata]]], return_inverse=True)[1]
            drawn = sets * draw_counts(rng, units.max() + 1)[units]
        elif total <= max(len(strata), _MOST_DRAWS):
            drawn = np.add.reduceat(draw_counts(rng, total), (np.cumsum(sets) - sets).astype(int))
        else:
            drawn = rng.multinomial(total, sets / total)
        return self.of_strata(strata[drawn > 0], drawn[drawn > 0].astype(float))

    def thin(self, share: float) -> tuple[Array, Conditional]:
        strata = np.flatnonzero(self.informing)
        size = max(1, int(share * len(strata)))
        strata = np.sort(np.random.default_rng(0).choice(strata, size, replace=False))
        return self.of_strata(strata, None if self.sets is None else self.sets[strata])
