"""The likelihood ratio's critical value at one value of a parameter, from studies simulated there.

Searching each simulated study's likelihood would take minutes. So a lattice gives every study's
statistic roughly, and those near the critical value are climbed from there, to correct it.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._util.arrays import Array
from .base import Likelihood
from .basis import CollinearError
from .lattice import Lattice
from .newton import newton
from .objective import Objective, Problem
from .predictor import Start
from .profile import Profile
from .redrawn import Outcomes, redraw
from .solver import Maximum, maximise

_CLIMBED, _STEPS = 6, 6  # Studies in each tail, and Newton's steps in each.
_OUTWARD = 1.15  # A calibrated limit lies about where the statistic is this times chi-square's.
_VAST = 1e100


def near_limit(
    best: Maximum, lattice: Lattice, index: int, side: int, critical: float
) -> tuple[float, Start]:
    """Give a parameter's value near one limit, or far out if there is none, and a start there."""
    at = index - lattice.problem.predictor.k_linear
    if at < 0:
        value = Profile(best, index).confidence_limit(side, critical**0.5).value
        return value if np.isfinite(value) else best.params[index], best.start
    inward = np.lexsort((-lattice.values, -side * lattice.thetas[:, at]))
    inward = inward[(np.abs(lattice.thetas[inward]) < _VAST).all(axis=1) | (inward == 0)]
    heights = lattice.values[inward]
    outermost = heights == np.maximum.accumulate(heights)  # No point beyond them is as high.
    gaps = np.abs(2 * (heights.max() - heights) - _OUTWARD * critical)
    point = int(inward[np.where(outermost, gaps, np.inf).argmin()])
    return float(lattice.thetas[point, at]), lattice.start(point)


def simulated_cutoff(
    whole: Lattice,
    index: int,
    value: float,
    near: Start,
    side: int,
    alpha: float,
    nrep: int,
    seed: list[int],
) -> float:
    """Give the statistic that a share `alpha` of studies exceed if a parameter has this value.

    The other parameters are at their best for that value, which is sought from `near`. It is
    raised until at most `alpha` / 2 exceed it with an estimate away from the `side` of the limit.
    It is NaN if the parameter cannot have that value.
    """
    restricted = whole.problem.fixing(index, value)
    if (best := maximise(restricted, [near], 20, search=False)) is None:
        return np.nan
    with np.errstate(all="ignore"):
        truth = best.start
        eta = replace(restricted.predictor, terms=truth.terms).eta(truth.params)
        outcomes = redraw(restricted.likelihood, eta, np.random.default_rng(seed), nrep)
        lattices = whole, Lattice(restricted, truth)
        points, heights = zip(*(_heights(each, eta, outcomes) for each in lattices), strict=True)
        rough = np.nan_to_num(2 * (heights[0] - heights[1]))
        rank, at = int(alpha * (nrep + 1) + 1e-9), index - restricted.predictor.k_linear
        if at < 0:  # The lattice has no such axis, so all of both tails of the score are climbed.
            moves = outcomes.cases @ _efficient(restricted, eta, index)
            order, moves, rough = np.argsort(moves), moves - np.median(moves), np.zeros(nrep)
            chosen = np.union1d(order[: 2 * rank], order[-2 * rank :])
        else:
            moves = whole.thetas[points[0], at] - value
            order = np.argsort(np.abs(rough - np.sort(rough)[-rank]), kind="stable")
            tails = (order[(side * moves[order] < 0) == away] for away in (True, False))
            chosen = np.concatenate([tail[:_CLIMBED] for tail in tails])
        climbed = np.zeros(len(chosen))
        for place, study in enumerate(chosen):
            own = outcomes.likelihood(study)
            larger, smaller = (
                _climb(each.problem, own, each.start(found[study]))
                for each, found in zip(lattices, points, strict=True)
            )
            climbed[place] = 2 * (larger - smaller)
    known, away = np.isfinite(climbed), side * moves < 0
    if at < 0:
        rough[chosen[known]] = climbed[known]
    else:
        errors = climbed.clip(0) - rough[chosen]
        for tail in (away, ~away):  # The lattice suits one better than the other.
            rough[tail] += errors[some].mean() if (some := known & tail[chosen]).any() else 0.0
    one_sided = np.sort(np.where(away, rough, 0.0))[-max(rank // 2, 1)]
    return float(max(np.sort(rough)[-rank], one_sided))


def _efficient(restricted: Problem, eta: Array, index: int) -> Array:
    """Give the part of a fixed log-linear column that the free ones do not explain."""
    columns = np.column_stack([Objective(restricted).basis(), restricted.predictor.exog[:, index]])
    information = restricted.likelihood.evaluate(eta, [columns]).information
    slopes = np.linalg.lstsq(information[:-1, :-1], information[:-1, -1], rcond=None)[0]
    return np.asarray(columns @ np.append(-slopes, 1.0))


def _heights(lattice: Lattice, eta: Array, outcomes: Outcomes) -> tuple[Array, Array]:
    """Give each study's best point and its height, with the gain from its own log-linear part."""
    likelihood, columns = lattice.problem.likelihood, Objective(lattice.problem).basis()
    inverse = np.linalg.pinv(likelihood.evaluate(eta, [columns]).information, 1e-12, True)
    scores = outcomes.cases @ columns - likelihood.cases @ columns
    points, heights = lattice.search(outcomes.cases)
    return points, heights + ((scores @ inverse) * scores).sum(axis=1) / 2


def _climb(problem: Problem, likelihood: Likelihood, start: Start) -> float:
    if not likelihood.informative() and problem.free.any():
        return 0.0
    try:
        objective, u = Objective(replace(problem, likelihood=likelihood)).near(start)
    except CollinearError:
        return np.nan
    if (point := objective.evaluate(u)) is None:
        return np.nan
    return newton(objective, point, _STEPS, enough=0.01).point.loglike
