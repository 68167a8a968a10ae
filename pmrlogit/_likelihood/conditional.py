"""The exact conditional likelihood of matched deaths, over batches of similar strata."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from .._util.arrays import Array, expand_ranges
from .base import Evaluation, Likelihood, draw_counts
from .blocks import in_threads
from .groups import centred
from .predictor import join
from .small_strata import any_cases, few_cases, single_case
from .strata import Moments

_BATCH_ROWS, _NONE = 8192, np.empty(0)
_FEW_CASES, _FEW_ROWS = 12, 64  # Beyond these, a Fourier sum costs less than the recursion.
_MOST_DRAWS = 100_000  # Beyond this, tabulated sets are drawn by the stratum and not one by one.


class _Batch(NamedTuple):
    """Strata as the columns of arrays, padded below with rows of no deaths.

    Where `signs` is -1, cases and controls have changed places, so that the cases are the fewer.
    """

    strata: Array
    rows: Array
    real: Array
    cases: Array
    controls: Array
    sets: Array | None
    signs: Array | None
    method: Callable[[Array, Array, Array, Array, Array | None], Moments]

    def gather(self, values: Array) -> Array:
        """Lay out values whose last axis is the likelihood's rows."""
        found = values.take(self.rows, axis=-1, mode="clip")  # Checking for it would cost more.
        return found if self.signs is None else found * self.signs

    def moments(self, eta: Array, jacobian: Array) -> Moments:
        return self.method(eta, jacobian, self.cases, self.controls, self.sets)

    def scatter(self, values: Array, into: Array) -> None:
        """Undo `gather`."""
        values = values if self.signs is None else values * self.signs
        into[..., self.rows[self.real]] = values[..., self.real]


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
        self._laid_out: tuple[Array, list[Array]] | None = None

    def _batch(self) -> Iterator[_Batch]:
        strata = np.flatnonzero(self.informing)
        sizes, mirrored = self._sizes[strata], self.stratum_cases > self.stratum_controls
        fewer = np.minimum(self.stratum_cases, self.stratum_controls)[strata]
        grouped = np.zeros(len(self._sizes), dtype=bool)
        grouped[self.strata[self.cases + self.controls > 1]] = True
        short = (fewer <= _FEW_CASES) & (sizes <= _FEW_ROWS) & ~grouped[strata]
        keys = np.select([fewer == 1, short], [0, 1], 2)
        # Sizes within a quarter of each other share arrays; in a small study, all sizes do.
        if len(sizes) * sizes.max(initial=0) > _BATCH_ROWS // 8:
            keys += 3 * np.ceil(np.log(sizes) / np.log(1.25)).astype(int)
        for key in np.flatnonzero(np.bincount(keys)):
            alike, method = strata[keys == key], (single_case, few_cases, any_cases)[key % 3]
            places = np.arange(self._sizes[alike].max())[:, None]
            step = max(1, _BATCH_ROWS // len(places))
            for start in range(0, len(alike), step):
                some = alike[start : start + step]
                real = places < self._sizes[some]
                rows = self._order[self._firsts[some] + places * real]
                cases, controls, signs = self.cases[rows] * real, self.controls[rows] * real, None
                if (turned := mirrored[some]).any():
                    cases, controls = np.where(turned, [controls, cases], [cases, controls])
                    signs = 1.0 - 2 * turned
                sets = None if self.sets is None else self.sets[some]
                yield _Batch(some, rows, real, cases, controls, sets, signs, method)

    def _total(self, work: Callable[[int], Moments], residual: Array, size: int) -> Evaluation:
        value, score, information = 0.0, np.zeros(size), np.zeros((size, size))
        for moments in in_threads(work, range(len(self._batches)), len(self.strata)):
            value += moments.values.sum()
            score += moments.score
            information += moments.information
        return Evaluation(float(value), residual, score, (information + information.T) / 2)

    def evaluate(self, eta: Array, columns: list[Array]) -> Evaluation:
        jacobian, residual = np.ascontiguousarray(join(columns, slice(None)).T), np.zeros(len(eta))

        def work(number: int) -> Moments:
            batch = self._batches[number]
            moments = batch.moments(batch.gather(eta), batch.gather(jacobian))
            batch.scatter(moments.residual, residual)
            return moments._replace(residual=_NONE)

        return self._total(work, residual, len(jacobian))

    def evaluate_linear(self, exog: Array, offset: Array, params: Array) -> Evaluation:
        known = self._laid_out
        if known is None or known[0] is not exog:  # Gathering is a third of an evaluation.
            columns = np.ascontiguousarray(exog.T)
            known = self._laid_out = exog, [batch.gather(columns) for batch in self._batches]

        def work(number: int) -> Moments:
            batch, columns = self._batches[number], known[1][number]
            eta = batch.gather(offset)
            eta += (params @ columns.reshape(len(params), eta.size)).reshape(eta.shape)
            return batch.moments(eta, columns)._replace(residual=_NONE)

        return self._total(work, _NONE, len(params))

    def stacked(self, etas: Array) -> tuple[Array, Array, Array]:
        number, values, residuals = len(etas), np.zeros(len(etas)), np.zeros(etas.shape)
        for batch in self._batches:
            some = batch.gather(etas).swapaxes(0, 1).reshape(len(batch.rows), -1)
            cases, controls = np.tile(batch.cases, number), np.tile(batch.controls, number)
            sets = None if batch.sets is None else np.tile(batch.sets, number)
            moments = batch.method(some, np.empty((0, *some.shape)), cases, controls, sets)
            values += moments.values.reshape(number, -1).sum(axis=1)
            batch.scatter(moments.residual.reshape(len(some), number, -1).swapaxes(0, 1), residuals)
        return values, residuals, np.ones(number)

    def contributions(self, eta: Array) -> Array:
        values = np.zeros(len(self._sizes))
        for batch in self._batches:
            found = batch.moments(batch.gather(eta), np.empty((0, *batch.rows.shape)))
            values[batch.strata] = found.values
        return values

    def probabilities(self, eta: Array) -> Array:
        """Give the probability that a death in each row is a case, given its stratum's total."""
        residual = self.evaluate(eta, [np.empty((len(eta), 0))]).residual / self.repeats
        return np.asarray(np.clip((self.cases - residual) / (self.cases + self.controls), 0, 1))

    def contrasts(self, exog: Array) -> Array:
        deaths, totals = self.cases + self.controls, self.stratum_cases + self.stratum_controls
        found, members = np.empty(exog.shape, order="F"), self._order[self._firsts]
        for column, values in zip(found.T, exog.T, strict=True):
            # Differences from a member first: what is level in a stratum gives exact zeros.
            np.subtract(values, values[members].take(self.strata, mode="clip"), out=column)
            means = np.bincount(self.strata, column * deaths) / totals
            column -= means.take(self.strata, mode="clip")
        return found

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
