"""Any relative risk on some rows, with derivatives by differences unless they are given."""

from __future__ import annotations

import copy
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from ..._likelihood.predictor import Derivatives, Grid, Role, Scales, Term
from ..._util.arrays import Array
from ..._util.messages import listing
from .additive import typical_size
from .differences import choose_steps, differentiate


class NumericalTerm(Term):
    """`functions` has the ``function`` of (params, data), and any ``jacobian`` and ``hessian``."""

    def __init__(
        self,
        title: str,
        start: dict[str, float],
        functions: dict[str, Callable[..., Any]],
        frame: pd.DataFrame,
        background: bool,
    ) -> None:
        self.names, self.start = list(start), np.array(list(start.values()), dtype=float)
        self._title, self._functions, self._background = title, functions, background
        self._frame, self._labels = frame, pd.Index(self.names)
        self._unit: Array | None = None
        self._recent: list[Array | None] = []

    def _call(self, part: str, theta: Array, rank: int) -> Array:
        params, shape = pd.Series(theta.copy(), self._labels), (len(theta),) * rank
        with np.errstate(all="ignore"):
            # A copy, so that a function that assigns to its data changes nothing of ours.
            found = self._functions[part](params, self._frame.copy())
        if isinstance(found, (pd.Series, pd.DataFrame)) and not found.index.equals(
            self._frame.index
        ):
            raise ValueError(f"The {part} of {self._title} must keep its data's index.")
        found = np.asarray(found, dtype=float)
        if found.shape[:1] != (len(self._frame),) or found[:1].size != np.prod(shape):
            raise ValueError(
                f"The {part} of {self._title} returned shape {found.shape}; "
                f"it must be {(len(self._frame), *shape)}."
            )
        return found.reshape(-1, *shape)

    def value(self, theta: Array) -> Array:
        return self._call("function", theta, 0)

    def _steps(self, theta: Array, centre: Array) -> Array:
        steps = choose_steps(self.value, theta, centre, self._recent[0] if self._recent else None)
        self._recent[:1] = [steps] * len(self._recent)
        return steps

    def localised(self, theta: Array, fixed: Array) -> tuple[Term, Array]:
        # Each ascent has a copy, which starts from its last steps: they are most of the cost.
        self.scales(fixed)
        (term := copy.copy(self))._recent = self._recent[:] or [None]
        return term, np.where(np.isnan(fixed), theta, fixed)

    def derivatives(self, theta: Array) -> Derivatives:
        centre = self.value(theta)
        if "jacobian" not in self._functions:
            first, second = differentiate(self.value, theta, centre, self._steps(theta, centre))
        else:
            first = self._call("jacobian", theta, 1)
        if "hessian" in self._functions:
            second = self._call("hessian", theta, 2).transpose(1, 2, 0)
        elif "jacobian" in self._functions:

            def flat(at: Array) -> Array:
                return self._call("jacobian", at, 1).ravel()

            steps = self._steps(theta, centre)
            second = differentiate(flat, theta, first.ravel(), steps, mixed=False)[0]
            second = second.reshape(-1, len(theta), len(theta)).transpose(1, 2, 0)
        return Derivatives(centre, first, lambda weights: second @ weights)

    def check(self) -> None:
        """Refuse a function that mixes rows, and derivatives that are not the function's."""
        start, title = self.start, self._title
        theta = start + 0.01 * self.scales(start).unit
        centre = self.value(theta)
        for some in (np.array([0]), np.arange(len(centre))[::-2][:100]):
            if not np.allclose(self.take(some).value(theta), centre[some], 1e-9, 0, equal_nan=True):
                raise ValueError(
                    f"{title} gives a row a value that depends on the other rows. Compute "
                    "means, ranks and the like as columns of the data first."
                )
        if len(self._functions) == 1:
            return
        steps, given = self._steps(theta, centre), self.derivatives(theta)
        first, second = differentiate(self.value, theta, centre, steps)
        weights = 1 / (np.abs(centre) + np.abs(centre).mean()) / len(centre)
        errors = {
            "jacobian": weights @ np.abs(given.jacobian - first) * steps / 1e-3,
            "hessian": (given.curvature(weights) - second @ weights)
            * np.outer(steps, steps)
            / 1e-6,
        }
        for part, error in errors.items():
            if (wrong := np.atleast_2d(~(np.abs(error) < 1e-6)).any(axis=0)).any():
                raise ValueError(
                    f"The {part} of {title} disagrees with numerical derivatives for "
                    f"{listing(self._labels[wrong])}. It must differentiate the relative risk, "
                    f"not its logarithm. Correct it, or leave {part}= out."
                )

    def take(self, rows: Array) -> NumericalTerm:
        start, frame = dict(zip(self.names, self.start, strict=True)), self._frame.iloc[rows]
        return NumericalTerm(self._title, start, self._functions, frame, self._background)

    def scales(self, fixed: Array) -> Scales:
        start = self.start
        if self._unit is None:
            centre = self.value(start)
            steps = self._steps(start, centre)
            first = differentiate(self.value, start, centre, steps, mixed=False)[0]
            self._unit = np.minimum(1 / typical_size(first / centre[:, None]), 1e3 * steps)
        return Scales(self._unit, np.ones(len(start), dtype=bool))

    def starts(self, fixed: Array) -> list[Array]:
        free = np.isnan(fixed)
        start, unit = np.where(free, self.start, fixed), self.scales(fixed).unit * free
        return [start] if free.sum() <= 2 else [start, start + 3 * unit, start - 0.3 * unit]

    def trial_values(self, index: int, fixed: Array) -> Array:
        return self._around(index, 41)

    def _around(self, index: int, number: int, reach: float = 6.5) -> Array:
        start, unit = self.start, self.scales(self.start).unit
        return start[index] + unit[index] * 0.1 * np.sinh(np.linspace(-reach, reach, number))

    def lattice(self, fixed: Array) -> Grid:
        return self.grid(fixed, (301, 41), 11.0)

    def grid(self, fixed: Array, sizes: tuple[int, int] = (41, 17), reach: float = 6.5) -> Grid:
        free = list(map(int, np.flatnonzero(np.isnan(fixed))))
        base = np.where(np.isnan(fixed), self.start, fixed)
        if len(free) > 2:  # Too many for a lattice, so one at a time.
            points = np.tile(base, (len(free), 31, 1))
            for line, at in zip(points, free, strict=True):
                line[:, at] = self._around(at, 31)
            return Grid(points, None, (False, True), 2)
        axes = np.meshgrid(*(self._around(at, sizes[len(free) - 1], reach) for at in free))
        points = np.tile(base, (*axes[0].shape, 1))
        points[..., free] = np.stack(axes, axis=-1)
        return Grid(points, None, (True,) * len(free), 2)

    @cached_property
    def _neutral(self) -> Array | None:
        """Parameters at which the function is 1 in every row, if they can be found."""
        start = self.start
        unit, zero = self.scales(start).unit, np.zeros(len(start))
        if self._alike(self.value(zero), 1.0):
            return zero

        def gaps(u: Array) -> Array:
            return np.arcsinh(np.nan_to_num(self.value(start + unit * u) - 1, nan=1e3))

        found = start + unit * least_squares(gaps, zero, xtol=1e-14, gtol=1e-14, max_nfev=60).x
        found[np.abs(found) < 1e-7 * unit] = 0.0
        return found if np.allclose(self.value(found), 1, 0, 1e-7) else None

    @staticmethod
    def _alike(one: Array, other: Array | float) -> bool:
        return bool(np.allclose(one, other, 1e-7, 0))

    @cached_property
    def _roles(self) -> list[Role]:
        """Find by trial which parameters lose their meaning when the others have no effect."""
        size, neutral = len(self.names), self._neutral
        centre = np.zeros(size) if neutral is None else neutral
        steps = np.diag(0.0731 * self.scales(centre).unit)
        level = self.value(centre)
        idle = np.array([self._alike(self.value(centre + step), level) for step in steps])
        moved = centre + steps[idle].sum(axis=0)
        revive = [not self._alike(self.value(centre + s), self.value(moved + s)) for s in steps]
        roles = [Role.EFFECT if wakes and idle.any() else Role.OTHER for wakes in revive]
        return [Role.MODIFIER if lost else role for lost, role in zip(idle, roles, strict=True)]

    def roles(self) -> list[Role]:
        return self._roles if len(self.names) > 1 else super().roles()

    def null(self, fixed: Array) -> Array | None:
        free = np.isnan(fixed)
        if not free.any() or (self._background and Role.MODIFIER not in self.roles()):
            return fixed
        return None if self._neutral is None else np.where(free, self._neutral, fixed)

    def without_dose(self, theta: Array) -> tuple[Array | float, Array | float]:
        if not self._background:
            return super().without_dose(theta)
        value, jacobian, *_ = self.derivatives(theta)
        return np.log(value), jacobian / value[:, None]
