"""A coarse look at the whole likelihood, for starts that lead to each of its maxima."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import maximum_filter

from .._util.arrays import Array
from .objective import Objective
from .predictor import Grid, Start, Term
from .surface import Ladder, Surface, ladders, term_grid, within_constraints

_HALVINGS = 4


def _zoom(surface: Surface, ladder: Ladder) -> tuple[Array, Array]:
    """Give the greatest log-likelihood on each ray, and its log step."""
    levels = ladder.levels
    found, each = surface.loglikes(ladder.log_risks(levels)), np.arange(len(levels))[:, None]
    for _ in range(_HALVINGS):
        # Levels can repeat, so a neighbour is the nearest that differs.
        best = found.argmax(axis=1)[:, None]
        level = levels[each, best]
        below = np.where(levels < level, levels, -np.inf).max(axis=1, keepdims=True)
        above = np.where(levels > level, levels, np.inf).min(axis=1, keepdims=True)
        sides = np.hstack([below, above])
        middles = np.where(np.isfinite(sides), (sides + level) / 2, level)
        more = surface.loglikes(ladder.log_risks(middles))
        levels, found = np.hstack([levels, middles]), np.hstack([found, more])
    best = found.argmax(axis=1)[:, None]
    level, loglike = levels[each, best], found[each, best][:, 0]
    # A ray that only falls leads back to its point, and so on to the opposite ray.
    loglike[(level == levels[:, :1])[:, 0]] = -np.inf
    return loglike, ladder.log_steps(level)[:, 0]


def _peaks(loglikes: Array, linked: tuple[bool, ...]) -> Array:
    """Give the flat positions of the local maxima, the highest first."""
    # A plateau gets one, and that at its inner end, where the numbers are least extreme.
    places = np.indices(loglikes.shape).T - (np.array(loglikes.shape) - 1.1) / 2
    tilted = loglikes - 1e-7 * np.abs(places).sum(axis=-1).T
    around = maximum_filter(tilted, [3 if axis else 1 for axis in linked], mode="nearest")
    found = np.flatnonzero((tilted >= around) & np.isfinite(tilted))
    return found[np.argsort(-loglikes.ravel()[found], kind="stable")]


def _scan_term(surface: Surface, term: Term, grid: Grid) -> list[tuple[float, Term, Array]]:
    points = grid.points.reshape(-1, len(term.names)).copy()
    directions = None if grid.directions is None else grid.directions.reshape(points.shape)
    loglikes, steps = np.empty(len(points)), np.full(len(points), -np.inf)
    for some, rays, _ in surface.parts(term, grid):
        points[some] = rays.points
        if directions is None:
            loglikes[some] = surface.loglikes(rays.log_risk)
        for places, ladder in () if directions is None else ladders(rays):
            loglikes[some][places], steps[some][places] = _zoom(surface, ladder)
    loglikes[~within_constraints(term, points)] = -np.inf
    return [
        (loglikes[at], *term.along(points[at], directions[at], steps[at]))
        if directions is not None
        else (loglikes[at], term, points[at])
        for at in _peaks(loglikes.reshape(grid.points.shape[:-1]), grid.linked)[: grid.most]
    ]


def scan(objective: Objective, u: Array, which: int, floor: float, depth: float) -> list[Start]:
    """Scan one term with the others as they are at u, for maxima within `depth` of the highest.

    `floor` is the log-likelihood at the highest that is known.
    """
    with np.errstate(all="ignore"):
        term, grid = term_grid(objective, which)
        if grid is None:
            return []
        found = _scan_term(surface := Surface(objective, u, which, floor), term, grid)
    floor = max([floor, *(loglike for loglike, _, _ in found[:1])])
    return [surface.start(form, theta) for loglike, form, theta in found if loglike > floor - depth]


def outlier_starts(objective: Objective, u: Array) -> list[Array]:
    """Give points around u from which to look for the other maxima of a penalised likelihood.

    Firth's penalty rewards any coefficient small enough to leave an outlying row undecided, so
    each such row can make a maximum of its own.
    """
    problem, params, starts = objective.problem, objective.params(u), []
    weights = problem.likelihood.weights
    for at in np.flatnonzero(problem.free[: problem.predictor.k_linear]):
        column = problem.predictor.exog[:, at]
        squares = (column - np.average(column, weights=weights)) ** 2
        if squares.max() <= 0.02 * (squares @ weights) or len(np.unique(column)) < 3:
            continue
        middle = float(np.median(column))
        distances = np.abs(column - middle)[column != middle]
        least, most = 1 / distances.max(), 6 / np.quantile(distances, 0.25)
        sizes = np.geomspace(least, most, int(np.clip(np.log2(most / least) / 1.5, 3, 10)) + 1)
        for value in (0.0, *sizes, *-sizes):
            moved = np.where(np.arange(len(params)) == at, value, params)
            level = objective.constant((params[at] - value) * middle)
            starts.append(objective.coordinates(moved) + level)
    return starts
