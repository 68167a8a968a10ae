"""The likelihood at many values of one risk term at once."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .._util.arrays import Array
from .objective import Objective
from .predictor import Grid, Rays, Start, Term

_CELLS = 40_000  # Rows times points at a time, to stay in cache.


class Surface:
    """The log-likelihood at values of one term, roughly maximised over the log-linear columns.

    The other terms are as they are at u. The farther a value is below `top`, the rougher it may be.
    """

    def __init__(self, objective: Objective, u: Array, which: int, top: float = -np.inf) -> None:
        self._likelihood, self._basis = objective.problem.likelihood, objective.basis()
        self._start, self._which, self._top = objective.start(u), which, top
        predictor, params = objective.local_predictor, self._start.params
        self._rest, self._k = predictor.linear(np.nan_to_num(params)), predictor.k_linear
        for at, (term, sign, place) in enumerate(predictor.parts()):
            if at == which:
                self._sign, self._place = sign, place
            else:
                self._rest = self._rest + sign * term.log_value(params[place])
        self._constant = objective.constant(1.0).any()
        # One information matrix, in proportion to each point's amount, serves for all of them.
        plain = np.full(len(self._rest), self._likelihood.level())
        information = self._likelihood.evaluate(plain, [self._basis]).information
        amount = self._likelihood.stacked(plain[None])[2][0]
        self._inverse = np.linalg.pinv(information, hermitian=True) * amount

    def parts(self, term: Term, grid: Grid) -> Iterator[tuple[slice, Rays, Array | None]]:
        """Evaluate the term on a few of the grid's points at a time; give their directions too."""
        points = grid.points.reshape(-1, len(term.names))
        directions = None if grid.directions is None else grid.directions.reshape(points.shape)
        width = max(1, _CELLS // len(self._rest) // (1 if directions is None else 4))
        for first in range(0, len(points), width):
            some = slice(first, first + width)
            ways = None if directions is None else directions[some]
            yield some, term.rays(points[some], ways), ways

    def start(self, form: Term, theta: Array) -> Start:
        """Give a start with the term at a point, and default log-linear parameters."""
        params, terms, which = self._start.params.copy(), self._start.terms, self._which
        params[: self._k], params[self._place] = np.nan, theta
        return Start(params, (*terms[:which], form, *terms[which + 1 :]))

    def loglikes(self, log_risks: Array) -> Array:
        """Give a log-likelihood for each row of ln r, and -inf where it is undefined."""
        flat = log_risks.reshape(-1, log_risks.shape[-1])
        loglikes, allowed = np.full(len(flat), -np.inf), np.isfinite(flat.sum(axis=1))
        if allowed.any():
            loglikes[allowed] = self._climb(flat if allowed.all() else flat[allowed])
        return loglikes.reshape(log_risks.shape[:-1])

    def fitted(self, log_risks: Array) -> tuple[Array, Array]:
        """Give the log-likelihoods of some finite rows of ln r, and the eta that each is of."""
        etas = np.zeros(log_risks.shape)
        return self._climb(log_risks, etas), etas

    def _climb(self, log_risks: Array, reached: Array | None = None) -> Array:
        etas = self._rest + log_risks if self._sign > 0 else self._rest - log_risks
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
            values = values + gains * near
            if reached is not None:
                higher = values > loglikes[going]
                reached[going[higher]] = (etas + self._moves(steps * near[:, None]))[higher]
            loglikes[going] = np.fmax(loglikes[going], values)
            if near.all():
                break
            steps, going, etas = steps[~near], going[~near], etas[~near]
            steps /= np.maximum(np.linalg.norm(steps, axis=1, keepdims=True) / 3, 1.0)
            etas += self._moves(steps)
        return loglikes

    def _moves(self, steps: Array) -> Array:
        # A matrix product of one column is slow.
        return steps * self._basis.T if steps.shape[1] == 1 else steps @ self._basis.T


class Ladder:
    """Steps along some rays of one kind, set by the rows' ranks to suit any spread of the slopes.

    A level is the logarithm of a step, except that it is infinite where a risk reaches zero.
    """

    def __init__(self, rays: Rays, steep: bool) -> None:
        self._rays, logs = rays, rays.log_slope
        self._edge = edge = -np.where(rays.sign < 0, logs, -np.inf).max(axis=1, keepdims=True)
        ordered = np.sort(np.where(np.isfinite(logs), -logs, np.inf), axis=1)
        exposed = np.maximum(np.isfinite(ordered).sum(axis=1, keepdims=True), 1)
        ranks = np.round(exposed ** np.linspace(0, 1, 20 if steep else 6)).astype(int) - 1
        if steep:  # Each step then switches whole rows on, and any number of the first may be best.
            ranks = np.minimum(np.maximum(ranks, np.arange(20)), exposed - 1)
        knots = np.nan_to_num(np.take_along_axis(ordered, ranks, axis=1), posinf=0.0)
        last = np.where(np.isfinite(edge), edge, knots[:, -1:])
        beyond = last + np.where(np.isfinite(edge), [1.0, 2.5, 5.0], [1.5, 4.0, 12.0])
        self.levels = np.hstack([knots[:, :1] - [4.0, 1.5], np.minimum(knots, last), beyond])
        self._largest = logs.max(axis=1, keepdims=True)
        self._slopes = (rays.sign * np.exp(logs - np.nan_to_num(self._largest)))[:, None, :]

    def log_steps(self, levels: Array) -> Array:
        return np.asarray(-np.logaddexp(-levels, -self._edge))

    def log_risks(self, levels: Array) -> Array:
        """Give ln r by ray, level and row."""
        rays, steps = self._rays, self.log_steps(levels)
        if (steps + self._largest).max() < 300:  # Well within a float, logarithms only cost time.
            logs = np.exp(steps + self._largest)[:, :, None] * self._slopes
            np.log1p(logs, out=logs)
        else:
            size = steps[:, :, None] + rays.log_slope[:, None, :]
            tail = np.exp(-np.abs(size))
            logs = np.log1p(np.where(rays.sign[:, None, :] >= 0, tail, -tail))
            logs += np.maximum(size, 0.0)
        logs += rays.log_risk[:, None, :]
        return np.asarray(logs)


def ladders(rays: Rays) -> Iterator[tuple[Array, Ladder]]:
    """Divide rays into those that act as thresholds and the others: their places, and steps."""
    slopes = np.where(np.isfinite(rays.log_slope), rays.log_slope, np.nan)
    spread = np.fmax.reduce(slopes, axis=1) - np.fmin.reduce(slopes, axis=1)
    steep = (spread > 25) & (rays.sign > 0).any(axis=1)
    for kind in np.unique(steep):
        places = np.flatnonzero(steep == kind)
        yield places, Ladder(Rays(*(part[places] for part in rays)), kind)


def term_grid(objective: Objective, which: int) -> tuple[Term, Grid | None]:
    """Give one of the problem's terms, and its grid if it has free parameters and needs one."""
    problem = objective.problem
    term, _, place = problem.predictor.parts()[which]
    return term, term.grid(problem.fixed[place]) if problem.free[place].any() else None


def within_constraints(term: Term, points: Array) -> Array:
    matrix, constant = term.constraints()
    return np.asarray(~(points @ matrix.T + constant <= 0).any(axis=1))
