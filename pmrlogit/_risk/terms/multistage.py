"""The Armitage-Doll multistage rate on some rows."""

from __future__ import annotations

import copy
from functools import cached_property

import numpy as np

from ..._history.periods import ExposurePeriods
from ..._likelihood.predictor import Derivatives, Grid, Rays, Role, Scales, Term
from ..._util.arrays import Array
from .additive import typical_size
from .stage_doses import StageDoses

NAMES = ["stages", "affected_stage", "potency"]
ROLES = [Role.BACKGROUND, Role.STAGE, Role.EFFECT]
_EDGE = 1e-3  # How near the affected stage may come to 0, or to the number of stages.
_CONSTRAINTS = np.array([[0.0, 1.0, 0.0], [1.0, -1.0, 0.0]]), np.full(2, -_EDGE)
_STEP = 2e-4  # Relative step for derivatives of the incomplete beta function in its shapes.


class MultistageTerm(Term):
    """Exposure periods cut off at each row's age."""

    def __init__(self, periods: ExposurePeriods, ages: Array, reference_age: float) -> None:
        self.names = NAMES
        self._periods, self._ages, self._reference_age = periods, ages, reference_age
        self._log_age = np.log(ages / reference_age)
        self._dose = StageDoses(periods, ages)
        self._moving, self._early = (True, True), False

    def _trend(self, stages: float) -> Array:
        return np.exp((stages - 1) * self._log_age)

    def value(self, theta: Array) -> Array:
        k, i, potency = theta
        return self._trend(k) * (1 + potency * self._dose(i, k - i))

    def derivatives(self, theta: Array) -> Derivatives:
        k, i, potency = theta
        a, b = i, k - i
        # Steps follow the shapes' own size, but not so far down that rounding takes over.
        da, db = (max(_STEP * shape, 0.1 * _STEP) for shape in (a, b))
        dose = self._dose(a, b)
        up_a, down_a, up_b, down_b, up, down = (
            self._dose(a + s * da * self._moving[0], b + t * db * self._moving[1]) - dose
            for s, t in ((1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, -1))
        )
        by_a, by_b = (up_a - down_a) / (2 * da), (up_b - down_b) / (2 * db)
        by_aa, by_bb = (up_a + down_a) / da**2, (up_b + down_b) / db**2
        by_ab = (up + down - up_a - down_a - up_b - down_b) / (2 * da * db)

        trend, log_age = self._trend(k), self._log_age
        value = trend * (1 + potency * dose)
        inner = np.column_stack([potency * by_b, potency * (by_a - by_b), dose]) * trend[:, None]
        jacobian = inner.copy()
        jacobian[:, 0] += log_age * value

        def curvature(weights: Array) -> Array:
            sa, sb, aa, ab, bb = np.array([by_a, by_b, by_aa, by_ab, by_bb]) @ (weights * trend)
            shapes = potency * np.array([[bb, ab - bb], [ab - bb, aa - 2 * ab + bb]])
            total = np.array([[*shapes[0], sb], [*shapes[1], sa - sb], [sb, sa - sb, 0.0]])
            total[0] += (weights * log_age) @ jacobian
            total[:, 0] += (weights * log_age) @ inner
            return total

        return Derivatives(value, jacobian, curvature)

    def localised(self, theta: Array, fixed: Array) -> tuple[Term, Array]:
        # The solver has no use for derivatives in what is fixed, and they are most of the cost.
        theta, term = np.where(np.isnan(fixed), theta, fixed), self
        moving = bool(np.isnan(fixed[1])), bool(np.isnan(fixed[:2]).any())
        early = bool(2 * theta[1] < theta[0])
        if (moving, early) != (self._moving, self._early):
            term = copy.copy(self)
            term._moving, term._early = moving, early
        return term, theta

    def take(self, rows: Array) -> MultistageTerm:
        return MultistageTerm(self._periods.take(rows), self._ages[rows], self._reference_age)

    def constraints(self) -> tuple[Array, Array]:
        return _CONSTRAINTS

    def scales(self, fixed: Array) -> Scales:
        potency = 1 / typical_size(self._dose(1.0, 1.0)[:, None])[0]
        # Towards stage 0 the potency grows as 1 / i, a ridge that is straight only in logarithms.
        unit = np.array([2.0, _EDGE if self._early else 1.0, potency])
        return Scales(unit, np.array([False, self._early, True]))

    def starts(self, fixed: Array) -> list[Array]:
        k, i, potency = fixed
        k = (6.0 if np.isnan(i) else i + 3) if np.isnan(k) else k
        i = k / 2 if np.isnan(i) else i
        if np.isnan(potency):
            potency = 2 / typical_size(np.nan_to_num(self._dose(i, k - i))[:, None])[0]
        return [np.array([k, i, potency])]

    def roles(self) -> list[Role]:
        return ROLES

    def trial_values(self, index: int, fixed: Array) -> Array:
        return _affected(fixed[0], 25)

    def grid(self, fixed: Array) -> Grid | None:
        k, i, potency = fixed
        if potency == 0:
            return None
        fine = 3 if np.isnan(fixed[:2]).sum() == 1 else 1
        if np.isnan(i):
            stages = np.geomspace(0.7, 18, 12) if np.isnan(k) else [k]
            shapes = np.array([[(k, i) for i in _affected(k, 7 * fine)] for k in stages])
        else:
            after = np.append([2 * _EDGE, 0.03], np.linspace(0.15**0.5, 4, 7 * fine) ** 2)
            shapes = np.array([[(k, i) for k in (i + after if np.isnan(k) else [k])]])
        points = np.dstack([shapes, np.full(shapes.shape[:2], np.nan_to_num(potency))])
        if not np.isnan(potency):
            return Grid(points, None, (True, True))
        points = np.stack([points, points], axis=2)
        directions = np.broadcast_to([[0.0, 0.0, 1.0], [0.0, 0.0, -1.0]], points.shape)
        return Grid(points, directions, (True, True, False))

    def rays(self, points: Array, directions: Array | None) -> Rays:
        doses = np.array([self._dose(i, k - i) for k, i, _ in points])
        logs = np.outer(points[:, 0] - 1, self._log_age) + np.log1p(points[:, 2:] * doses)
        slope = doses[:, :0] if directions is None else directions[:, 2:] * doses
        return Rays(points, logs, np.log(np.abs(slope)), np.sign(slope))

    @cached_property
    def _background_jacobian(self) -> Array:
        return np.outer(self._log_age, [1.0, 0.0, 0.0])

    def without_dose(self, theta: Array) -> tuple[Array, Array]:
        return (theta[0] - 1) * self._log_age, self._background_jacobian

    def null(self, fixed: Array) -> Array:
        # The unexposed keep their trend with age. With no potency any stage does as well.
        k, i, potency = fixed
        if np.nan_to_num(potency) != 0:
            return fixed
        return np.array([k, 1.001 * _EDGE if np.isnan(i) else i, 0.0])


def _affected(stages: float, number: int) -> Array:
    """Spread affected stages over all that are allowed, closer together near the ends."""
    inner = stages * (1 - np.cos(np.pi * np.arange(1, number + 1) / (number + 1))) / 2
    ends = np.array([2 * _EDGE, 0.03]).clip(max=inner[0])
    return np.concatenate([ends, inner, stages - ends[::-1]])
