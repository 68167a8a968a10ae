"""The additive excess ``1 + b1 z1 + b2 z2 + ...`` on some rows."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._likelihood.predictor import Derivatives, Grid, Rays, Role, Scales, Term, positive
from ..._util.arrays import Array


@dataclass(eq=False)
class AdditiveTerm(Term):
    """Doses, a column each."""

    names: list[str]
    dose: Array
    sliceable = True

    def value(self, theta: Array) -> Array:
        # For one dose BLAS would start threads, which get in the way of our own.
        return 1 + (self.dose[:, 0] * theta[0] if len(theta) == 1 else np.dot(self.dose, theta))

    def derivatives(self, theta: Array) -> Derivatives:
        return Derivatives(self.value(theta), self.dose, lambda _: np.zeros((len(theta),) * 2))

    def inside(self, theta: Array) -> Derivatives | None:
        return found if positive((found := self.derivatives(theta)).value) else None

    def take(self, rows: Array) -> AdditiveTerm:
        return AdditiveTerm(self.names, self.dose[rows])

    def roles(self) -> list[Role]:
        return [Role.EFFECT] * len(self.names)

    def scales(self, fixed: Array) -> Scales:
        return Scales(1 / typical_size(self.dose), np.ones(len(fixed), dtype=bool))

    def starts(self, fixed: Array) -> list[Array]:
        free, base = np.isnan(fixed), np.nan_to_num(fixed)
        together = self.scales(fixed).unit * free / free.sum()
        starts = [base + 0.3 * together, base + 30 * together]
        # The likelihood can rise again towards the edge where a relative risk reaches zero.
        with np.errstate(all="ignore"):
            steepest = (np.dot(self.dose, together) / self.value(base)).max()
        starts += [base - 0.95 * together / steepest] if steepest > 0 else []
        return [*starts, base] if (self.dose < 0).any() else starts

    def grid(self, fixed: Array) -> Grid | None:
        return None if len(fixed) == 1 and not (self.dose < 0).any() else self.lattice(fixed)

    def lattice(self, fixed: Array) -> Grid:
        directions, linked = dose_directions(self.dose, np.isnan(fixed), 32)
        return Grid(np.tile(np.nan_to_num(fixed), (len(directions), 1)), directions, (linked,))

    def rays(self, points: Array, directions: Array | None) -> Rays:
        assert directions is not None
        slope = directions @ self.dose.T
        steps = step_inside(1 + points @ self.dose.T, slope)
        points = points + steps[:, None] * directions
        logs = np.log(1 + points @ self.dose.T)
        return Rays(points, logs, np.log(np.abs(slope)) - logs, np.sign(slope))


def dose_directions(dose: Array, free: Array, number: int) -> tuple[Array, bool]:
    """Spread directions over the free coefficients, and say whether they form a circle."""
    some = dose[:, free] * (unit := 1 / typical_size(dose[:, free]))
    values, vectors = np.linalg.eigh(some.T @ some / len(some))
    whitening = vectors.T / np.sqrt(np.maximum(values, 1e-14))[:, None]
    axes = np.eye(len(unit))
    if circle := len(unit) == 2:
        # Along the axes a dose has no effect, and so an excess may first run on without end.
        ends = np.linalg.solve(whitening.T, np.vstack([axes, -axes]).T)
        angles = np.append(np.arange(number) * 2 * np.pi / number, np.arctan2(*ends[::-1]))
        angles = np.sort(angles % (2 * np.pi))
        found = np.column_stack([np.cos(angles), np.sin(angles)]) @ whitening
        found[np.abs(found) < 1e-9 * np.abs(found).max(axis=1, keepdims=True)] = 0.0
    else:
        found = axes if len(unit) == 1 else np.vstack([axes, whitening, axes.sum(axis=0)])
        found = np.vstack([found, -found])
    directions = np.zeros((len(found), len(free)))
    directions[:, free] = found * unit
    return directions, circle


def step_inside(level: Array, slope: Array) -> Array:
    """Give, for each row, an x that makes all of ``level + x * slope`` positive; 0 if that does."""
    ends = -level / slope
    low = np.where(slope > 0, ends, -np.inf).max(axis=1)
    high = np.where(slope < 0, ends, np.inf).min(axis=1)
    middle = (low + high) / 2
    return np.select([low > 0, high < 0], [np.fmin(middle, 2 * low), np.fmax(middle, 2 * high)])


def typical_size(columns: Array) -> Array:
    """Give each column's mean absolute value where it is not zero, or else 1."""
    sizes = np.abs(columns).sum(axis=0) / np.maximum(np.count_nonzero(columns, axis=0), 1)
    return np.where((sizes > 0) & np.isfinite(sizes), sizes, 1.0)
