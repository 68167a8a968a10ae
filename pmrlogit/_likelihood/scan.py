"""A coarse look at the whole likelihood, for starts that lead to each of its maxima."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import maximum_filter

from .._util.arrays import Array
from .objective import Objective
from .predictor import Grid, Rays, Start, Term

_CELLS = 40_000  # Rows times points at a time, to stay in cache.
_HALVINGS = 4


class _Surface:
    """The log-likelihood at many values of one term, roughly maximised over the columns.

    The farther a value is below `top`, the rougher it may be.
    """

    def __init__(self, objective: Objective, u: Array, which: int, top: float) -> None:
        self._top = top
        self._likelihood, self._basis = objective.problem.likelihood, objective.basis()
        predictor, params = objective.local_predictor, objective.start(u).params
        self._rest = predictor.linear(np.nan_to_num(params))
        for at, (term, sign, place) in enumerate(predictor.parts()):
            if at == which:
                self._sign = sign
            else:
                self._rest = self._rest + sign * term.log_value(params[place])
        self._constant = objective.constant(1.0).any()
        # One information matrix, in proportion to each point's amount, serves for all of them.
        plain = np.full(len(self._rest), self._likelihood.level())
        information = self._likelihood.evaluate(plain, [self._basis]).information
        amount = self._likelihood.stacked(plain[None])[2][0]
        self._inverse = np.linalg.pinv(information, hermitian=True) * amount

    def loglikes(self, log_risks: Array) -> Array:
        """Give a log-likelihood for each row of ln r, and -inf where it is undefined."""
        flat = log_risks.reshape(-1, log_risks.shape[-1])
        loglikes, allowed = np.full(len(flat), -np.inf), np.isfinite(flat.sum(axis=1))
        if allowed.any():
            some = flat if allowed.all() else flat[allowed]
            loglikes[allowed] = self._climb(
                self._rest + some if self._sign > 0 else self._rest - some
            )
        return loglikes.reshape(log_risks.shape[:-1])

    def _climb(self, etas: Array) -> Array:
        if self._constant:
            some = np.sort(etas[:, :: max(1, etas.shape[1] // 25)], axis=1)
            etas += self._likelihood.level() - some[:, some.shape[1] // 2, None]
        loglikes, going = np.full(len(etas), -np.inf), np.arange(len(etas))
        for _ in range(6):
            values, residuals, amounts = self._likelihood.stacked(etas)
            scores = residuals @ self._basis
            steps = scores @ self._inverse / np.maximum(amounts, 1e-10)[:, None]
            gains = (scores * steps).sum(axis=1) / 2
            near = gains < np.maximum(0.05, 0.1 * (self._top - values - gains))
            loglikes[going] = np.fmax(loglikes[going], values + gains * near)
            if near.all():
                break
            steps, going = steps[~near], going[~near]
            steps /= np.maximum(np.linalg.norm(steps, axis=1, keepdims=True) / 3, 1.0)
            etas = etas[~near]
            etas += steps * self._basis.T if steps.shape[1] == 1 else steps @ self._basis.T
        return loglikes


def _levels(rays: Rays, steep: bool) -> tuple[Array, Array]:
    """Choose log steps along each ray, and give the log step at which a risk reaches zero.

    The steps are set by the rows' ranks, so they suit any spread of the slopes.
    """
    edge = -np.where(rays.sign < 0, rays.log_slope, -np.inf).max(axis=1, keepdims=True)
    ordered = np.sort(np.where(np.isfinite(rays.log_slope), -rays.log_slope, np.inf), axis=1)
    exposed = np.maximum(np.isfinite(ordered).sum(axis=1, keepdims=True), 1)
    ranks = np.round(exposed ** np.linspace(0, 1, 20 if steep else 6)).astype(int) - 1
    if steep:  # Each step then switches whole rows on, and any number of the first may be best.
        ranks = np.minimum(np.maximum(ranks, np.arange(20)), exposed - 1)
    knots = np.nan_to_num(np.take_along_axis(ordered, ranks, axis=1), posinf=0.0)
    last = np.where(np.isfinite(edge), edge, knots[:, -1:])
    beyond = last + np.where(np.isfinite(edge), [1.0, 2.5, 5.0], [1.5, 4.0, 12.0])
    return np.hstack([knots[:, :1] - [4.0, 1.5], np.minimum(knots, last), beyond]), edge


def _best_on_rays(surface: _Surface, rays: Rays) -> tuple[Array, Array]:
    """Give the greatest log-likelihood on each ray, and its log step."""
    slopes = np.where(np.isfinite(rays.log_slope), rays.log_slope, np.nan)
    spread = np.fmax.reduce(slopes, axis=1) - np.fmin.reduce(slopes, axis=1)
    steep, found = (spread > 25) & (rays.sign > 0).any(axis=1), np.empty((2, len(slopes)))
    for kind in np.unique(steep):
        some = Rays(*(part[steep == kind] for part in rays))
        found[:, steep == kind] = _zoom(surface, some, *_levels(some, kind))
    return found[0], found[1]


def _zoom(surface: _Surface, rays: Rays, levels: Array, edge: Array) -> tuple[Array, Array]:
    rising, largest = (rays.sign >= 0)[:, None, :], rays.log_slope.max(axis=1, keepdims=True)
    # Unless they are beyond a float, the slopes need leave their logarithms only once.
    slopes = (rays.sign * np.exp(rays.log_slope - np.nan_to_num(largest)))[:, None, :]

    def loglikes(levels: Array) -> Array:
        steps = -np.logaddexp(-levels, -edge)
        if (steps + largest).max() < 300:
            logs = np.exp(steps + largest)[:, :, None] * slopes
            np.log1p(logs, out=logs)
        else:
            size = steps[:, :, None] + rays.log_slope[:, None, :]
            tail = np.exp(-np.abs(size))
            logs = np.log1p(np.where(rising, tail, -tail)) + np.maximum(size, 0.0)
        logs += rays.log_risk[:, None, :]
        return surface.loglikes(logs)

    found, each = loglikes(levels), np.arange(len(levels))[:, None]
    for _ in range(_HALVINGS):
        # Levels can repeat, so a neighbour is the nearest that differs.
        best = found.argmax(axis=1)[:, None]
        level = levels[each, best]
        below = np.where(levels < level, levels, -np.inf).max(axis=1, keepdims=True)
        above = np.where(levels > level, levels, np.inf).min(axis=1, keepdims=True)
        sides = np.hstack([below, above])
        middles = np.where(np.isfinite(sides), (sides + level) / 2, level)
        levels, found = np.hstack([levels, middles]), np.hstack([found, loglikes(middles)])
    best = found.argmax(axis=1)[:, None]
    level, loglike = levels[each, best], found[each, best][:, 0]
    # A ray that only falls leads back to its point, and so on to the opposite ray.
    loglike[(level == levels[:, :1])[:, 0]] = -np.inf
    return loglike, -np.logaddexp(-level, -edge)[:, 0]


def _peaks(loglikes: Array, linked: tuple[bool, ...]) -> Array:
    """Give the flat positions of the local maxima, the highest first."""
    # A plateau gets one, and that at its inner end, where the numbers are least extreme.
    places = np.indices(loglikes.shape).T - (np.array(loglikes.shape) - 1.1) / 2
    tilted = loglikes - 1e-7 * np.abs(places).sum(axis=-1).T
    around = maximum_filter(tilted, [3 if axis else 1 for axis in linked], mode="nearest")
    found = np.flatnonzero((tilted >= around) & np.isfinite(tilted))
    return found[np.argsort(-loglikes.ravel()[found], kind="stable")]


def _scan_term(surface: _Surface, term: Term, grid: Grid) -> list[tuple[float, Term, Array]]:
    points = grid.points.reshape(-1, len(term.names)).copy()
    directions = None if grid.directions is None else grid.directions.reshape(points.shape)
    loglikes, steps = np.empty(len(points)), np.full(len(points), -np.inf)
    width = max(1, _CELLS // len(surface._rest) // (1 if directions is None else 4))
    for first in range(0, len(points), width):
        some = slice(first, first + width)
        rays = term.rays(points[some], None if directions is None else directions[some])
        points[some] = rays.points
        if directions is None:
            loglikes[some] = surface.loglikes(rays.log_risk)
        else:
            loglikes[some], steps[some] = _best_on_rays(surface, rays)
    matrix, constant = term.constraints()
    loglikes[(points @ matrix.T + constant <= 0).any(axis=1)] = -np.inf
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
    problem = objective.problem
    term, _, place = problem.predictor.parts()[which]
    with np.errstate(all="ignore"):
        grid = term.grid(problem.fixed[place]) if problem.free[place].any() else None
        if grid is None:
            return []
        found = _scan_term(_Surface(objective, u, which, floor), term, grid)
    params, terms = objective.start(u)
    floor, starts = max([floor, *(loglike for loglike, _, _ in found[:1])]), []
    for loglike, form, theta in found:
        if loglike > floor - depth:
            moved = params.copy()
            moved[: problem.predictor.k_linear], moved[place] = np.nan, theta
            starts.append(Start(moved, (*terms[:which], form, *terms[which + 1 :])))
    return starts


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
