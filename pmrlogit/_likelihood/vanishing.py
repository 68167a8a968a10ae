"""Parameters that vanish when exposure has no effect, and what that does to tests.

A modifier's coefficient, or the stage affected, is then free to chase noise, so the likelihood
ratio is larger than chi-square. Davies (1987, Biometrika 74, 33-43) bounds its P value by how far
the effect's score turns as that parameter runs over its range.
"""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from .._util.arrays import Array
from .objective import Problem
from .predictor import SHAPES, Role
from .solver import Maximum, maximise


class Vanishing(NamedTuple):
    """Marks on one term's free `effects` and on the `shapes` that vanish with them.

    `null` has the values of both at which there is no effect.
    """

    which: int
    effects: Array
    shapes: Array
    null: Array

    def without_effect(self, problem: Problem) -> Problem:
        both = self.effects | self.shapes
        return problem.fixing(both, self.null[both])

    def without_shape(self, problem: Problem) -> Problem:
        """Fix the shapes in the middle of their ranges, which is 0 for a modifier."""
        term, _, place = problem.predictor.parts()[self.which]
        fixed = np.where(problem.free, 6.0, problem.fixed)[place]  # A usual number of stages.
        ladders = [term.trial_values(int(at), fixed) for at in np.flatnonzero(self.shapes[place])]
        return problem.fixing(
            self.shapes, np.array([np.median(trial_values) for trial_values in ladders])
        )


def vanishing(problem: Problem) -> list[Vanishing]:
    """List the terms that have a free parameter which the model of no effect lacks."""
    found = []
    for which, (term, _, place) in enumerate(problem.predictor.parts()):
        fixed, (effects, shapes) = (
            problem.fixed[place],
            np.zeros((2, len(problem.fixed)), dtype=bool),
        )
        shapes[place] = term.having(*SHAPES) & np.isnan(fixed)
        if not shapes.any():
            continue
        acting, neutral = term.having(Role.EFFECT), term.null(np.full(len(fixed), np.nan))
        null = np.zeros(len(problem.fixed))
        null[place] = 0.0 if neutral is None else neutral
        if (np.isnan(fixed) | (fixed == null[place]))[acting].all():
            effects[place] = acting & np.isnan(fixed)
            found.append(Vanishing(which, effects, shapes, null))
    return found


def no_effect_pvalue(
    best: Maximum,
    term: Vanishing,
    adjust: Callable[[float, int], float] = lambda statistic, df: statistic,
) -> float:
    """Test that a term has no effect.

    With several vanishing parameters there is no such bound, so they are fixed for the test.
    `adjust` turns a statistic and its df into the statistic to be tested.
    """
    problem, df = best.objective.problem, int(term.effects.sum())
    null = maximise(term.without_effect(problem))
    if null is None or not null.ascent.stationary or not df:
        return np.nan
    if term.shapes.sum() == 1:
        return davies_pvalue(problem, null, term, adjust(2 * (best.value - null.value), df), df)
    plain = maximise(term.without_shape(problem))
    if plain is None or not plain.ascent.stationary:
        return np.nan
    return float(stats.chi2.sf(adjust(2 * (plain.value - null.value), df), df))


def davies_pvalue(
    problem: Problem, null: Maximum, term: Vanishing, statistic: float, df: int
) -> float:
    """Bound the P value of a statistic that would be chi-square on `df` with the shape fixed.

    `null` is the maximum of `problem` with the term's effect removed, and no more.
    """
    statistic = max(statistic, 1e-12)
    height = special.xlogy((df - 1) / 2, statistic) - statistic / 2
    height -= np.log(np.pi) / 2 + df * np.log(2) / 2 + special.gammaln((df + 1) / 2)
    # Small statistics need not lie in the tail, where alone the bound falls steadily.
    if statistic < df - 1:
        return 1.0
    bound = stats.chi2.sf(statistic, df) + _turning(problem, null, term) * np.exp(height)
    return float(min(bound, 1.0))


def _turning(problem: Problem, null: Maximum, vanishing: Vanishing) -> float:
    """Give the angle through which the effects' scores turn, net of the other parameters'."""
    term, _, place = problem.predictor.parts()[vanishing.which]
    params = null.objective.start(null.ascent.point.u).params
    expansion = null.objective.local_predictor.expand(params)
    assert expansion is not None
    (shape,), effects = np.flatnonzero(vanishing.shapes[place]), vanishing.effects[place]
    columns = [expansion.jacobian()[:, null.objective.problem.free]]
    with np.errstate(all="ignore"):
        for value in term.trial_values(int(shape), params[place]):
            fixed = np.where(np.arange(len(effects)) == shape, value, params[place])
            local, theta = term.localised(fixed, fixed)
            steps, level = np.diag(1e-5 * local.scales(fixed).unit)[effects], local.value(theta)
            scores = np.column_stack([local.value(theta + step) / level - 1 for step in steps])
            if np.isfinite(scores).all():
                columns.append(scores)
    columns = [part / np.maximum(np.abs(part).max(axis=0), 1e-300) for part in columns]
    total = problem.likelihood.evaluate(expansion.eta, columns).information
    k = columns[0].shape[1]
    net = total[k:, k:] - total[k:, :k] @ np.linalg.pinv(total[:k, :k], 1e-13, True) @ total[:k, k:]

    places = np.arange(len(net)).reshape(-1, effects.sum())
    bases = []
    for at in places:
        values, vectors = np.linalg.eigh(net[np.ix_(at, at)])
        if (seen := values > 1e-10 * total.diagonal()[k + at].max()).any():
            basis = np.zeros((len(net), seen.sum()))
            basis[at] = vectors[:, seen] / np.sqrt(values[seen])
            bases.append(basis)
    cosines = (np.linalg.svd(a.T @ net @ b, compute_uv=False) for a, b in pairwise(bases))
    return float(sum(np.linalg.norm(np.arccos(np.minimum(some, 1.0))) for some in cosines))
