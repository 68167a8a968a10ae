"""The modified excess ``1 + (b1 z1 + ...) exp(g1 w1 + ...)`` on some rows.

As g grows the model tends to a threshold in w, and in a small study the likelihood is often
highest there. b and exp(g w) then leave the range of a float. So sizes are handled as logarithms,
and the solver works on copies of the term that measure b at the w where the excess matters.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._likelihood.predictor import Derivatives, Grid, Rays, Role, Scales, Term, positive
from ..._util.arrays import Array
from .additive import dose_directions, step_inside, typical_size

_CEILING = 50.0  # The logarithm of the largest excess that is handled as it is.


@dataclass(eq=False)
class ModifiedTerm(Term):
    """Doses and modifiers, a column each. b is measured where the modifiers equal `centre`."""

    names: list[str]
    dose: Array
    modifiers: Array
    centre: Array | None = None
    unit: Array | None = None
    sliceable = True

    def __post_init__(self) -> None:
        self._k = self.dose.shape[1]
        self._centre = np.zeros(self.modifiers.shape[1]) if self.centre is None else self.centre
        self._shifted = self.modifiers if self.centre is None else self.modifiers - self.centre

    def _parts(self, theta: Array) -> tuple[Array, Array, Array | float]:
        """Give b z, what multiplies it, and the logarithm of a factor left out of that."""
        plain, power = np.dot(self.dose, theta[: self._k]), np.dot(self._shifted, theta[self._k :])
        if power.max(initial=0.0) < _CEILING:
            return plain, np.exp(power), 0.0
        with np.errstate(divide="ignore"):
            overflow = np.maximum(np.log(np.abs(plain)) + power - _CEILING, 0.0)
        return plain, np.exp(np.minimum(power - overflow, 700.0)), overflow

    def value(self, theta: Array) -> Array:
        plain, factor, _ = self._parts(theta)
        return 1 + plain * factor

    def log_value(self, theta: Array) -> Array:
        plain, factor, overflow = self._parts(theta)
        return np.log1p(plain * factor) + overflow

    def derivatives(self, theta: Array) -> Derivatives:
        (plain, factor, overflow), k = self._parts(theta), self._k
        excess = plain * factor
        jacobian = np.empty((len(excess), len(theta)), order="F")
        np.multiply(self.dose.T, factor, out=jacobian.T[:k])
        np.multiply(self._shifted.T, excess, out=jacobian.T[k:])

        def curvature(weights: Array) -> Array:
            total = np.zeros((len(theta),) * 2)
            total[k:] = (self._shifted.T * weights) @ jacobian
            total[:k, k:] = total[k:, :k].T
            return total

        return Derivatives(1 + excess, jacobian, curvature, overflow)

    def inside(self, theta: Array) -> Derivatives | None:
        return found if positive((found := self.derivatives(theta)).value) else None

    def take(self, rows: Array) -> ModifiedTerm:
        return replace(self, dose=self.dose[rows], modifiers=self.modifiers[rows])

    def on(self, other: Term) -> Term:
        assert isinstance(other, ModifiedTerm)
        return replace(self, dose=other.dose, modifiers=other.modifiers)

    def roles(self) -> list[Role]:
        return [Role.EFFECT] * self._k + [Role.MODIFIER] * len(self._centre)

    @cached_property
    def exposed(self) -> Array:
        """The modifiers of the rows with any dose."""
        return self.modifiers[self.dose.any(axis=1)]

    @cached_property
    def _sizes(self) -> tuple[Array, Array, Array]:
        """The typical size of the doses, and of the modifiers about their mean and about 0."""
        about_mean = self.exposed - self.exposed.mean(axis=0)
        return typical_size(self.dose), typical_size(about_mean), typical_size(self.exposed)

    def scales(self, fixed: Array) -> Scales:
        unit = 1 / np.concatenate(self._sizes[:2]) if self.unit is None else self.unit
        return Scales(unit, np.arange(len(unit)) < self._k)

    def starts(self, fixed: Array) -> list[Array]:
        base, slopes = np.nan_to_num(fixed), np.isnan(fixed) & self.having(Role.EFFECT)
        if base[self._k :].any():  # The size of b then depends on the modifiers' origin.
            return [base]
        return [base + 0.3 * self.scales(fixed).unit * slopes / max(slopes.sum(), 1)]

    def centring(self) -> Array:
        matrix = np.zeros((len(self.names),) * 2)
        matrix[: self._k, self._k :] = -self._centre
        return matrix

    def centre_of(self, weights: Array, fixed: Array) -> Array:
        centre, weights = np.zeros(len(fixed)), weights * self.dose.any(axis=1)
        if weights.any() and not np.nan_to_num(fixed[: self._k]).any():  # Else the origin matters.
            centre[self._k :] = weights @ self.modifiers / weights.sum()
        return centre

    def centred(self, weights: Array, fixed: Array) -> Term:
        centre = self.centre_of(weights, fixed)[self._k :]
        return (
            ModifiedTerm(self.names, self.dose, self.modifiers - centre) if centre.any() else self
        )

    def _telling(self, log_excess: Array, sign: Array) -> Array:
        """Share out among the rows what they say of the size of an excess."""
        negative = np.log(np.maximum(-np.expm1(np.minimum(log_excess, 0.0)), 1e-3))
        falling = 2 * (np.minimum(log_excess, 0.0) - negative)
        logs = np.where(sign < 0, falling, 2 * log_excess - 3 * np.logaddexp(0, log_excess))
        shares = np.exp(logs - logs.max())
        return shares / shares.sum()

    def _centred(self, b: Array, log_size: float, g: Array) -> tuple[ModifiedTerm, Array, Array]:
        """Move the centre to suit the coefficients ``b * exp(log_size)`` and g."""
        plain, power = np.dot(self.dose, b), np.dot(self._shifted, g)
        sizes = np.log(np.abs(plain)) + log_size
        if not plain.any():  # Any excess will begin in the rows that the modifiers favour.
            sizes = np.log(np.abs(self.dose) @ (1 / self._sizes[0]))
            sizes -= (sizes + power).max() + 3
        shares = self._telling(sizes + power, np.sign(plain))
        shift = shares @ self._shifted
        if 100 < abs(size := np.log(np.abs(b).max()) + log_size + shift @ g) < np.inf:
            # The threshold lies in a gap between the rows, so that is where to measure b.
            inside = np.clip(size, shift @ g - power.max(), shift @ g - power.min())
            shift = shift - g * inside / max(g @ g, 1e-300)
        local = np.sign(b) * np.exp(np.log(np.abs(b)) + log_size + shift @ g)
        term = ModifiedTerm(self.names, self.dose, self.modifiers, self._centre + shift, self.unit)
        vars(term)["_sizes"] = self._sizes
        return term, np.concatenate([local, g]), shares

    def localised(self, theta: Array, fixed: Array) -> tuple[Term, Array]:
        k, free = self._k, np.isnan(fixed)
        with np.errstate(all="ignore"):
            b, g = theta[:k], np.where(free, theta, fixed)[k:]
            if tied := (np.abs(fixed[:k]) > 0).any():
                g = self._making_up(theta, fixed, g)
            # The fixed coefficients are at the model's origin, and may be far from a float here.
            logs = np.where(
                free[:k], np.log(np.abs(b)), np.log(np.abs(fixed[:k])) + self._centre @ g
            )
            top = top if np.isfinite(top := logs.max()) else np.nan_to_num(top, neginf=0.0)
            b = np.sign(np.where(free, theta, fixed)[:k]) * np.exp(logs - top)
            term, theta, shares = self._centred(b, top, g)
            doses = (shares * np.exp(np.minimum(term._shifted @ g, 5.0))) @ np.abs(self.dose)
            doses = np.where(doses > 1e-6 * self._sizes[0], doses, self._sizes[0])
            # Where some excess is vast, b cannot pass through 0, and only its logarithm matters.
            if (vast := term.log_value(theta).max()) > 15:
                doses = np.where(
                    b != 0, np.fmax(doses, np.exp(min(vast, 40)) / np.abs(theta[:k])), doses
                )
        term.unit = 1 / np.concatenate([doses, self._sizes[2 if tied else 1]])
        return term, theta

    def _making_up(self, theta: Array, fixed: Array, g: Array) -> Array:
        """Change the free g so that new fixed coefficients alter the excess as little as may be."""
        k, free = self._k, np.isnan(fixed[self._k :])
        at = int(np.nanargmax(np.abs(fixed[:k])))
        ratio = np.log(fixed[at] / np.sign(theta[at])) - np.log(abs(theta[at])) + self._centre @ g
        if self.centre is None or not free.any() or not np.isfinite(ratio):
            return g
        plain = np.dot(self.dose, theta[:k])
        shares = self._telling(np.log(np.abs(plain)) + self._shifted @ theta[k:], np.sign(plain))
        some = self.modifiers[:, free]
        moved = g.copy()
        moved[free] -= ratio * np.linalg.lstsq((some.T * shares) @ some, shares @ some, None)[0]
        return moved

    def trial_values(self, index: int, fixed: Array) -> Array:
        return _trial_values(self.exposed[:, index - self._k])

    def grid(self, fixed: Array) -> Grid | None:
        k, free, base = self._k, np.isnan(fixed), np.nan_to_num(fixed)
        if not (free[:k].any() or base[:k].any()):
            return None
        points = base[None, None]
        if free[k:].any():
            ways = np.zeros((len(found := _bearings(self.exposed[:, free[k:]])), len(fixed)))
            ways[:, k + np.flatnonzero(free[k:])] = found
            points = np.array([base + np.outer(self._stops(base, way), way) for way in ways])
        if not free[:k].any():
            return Grid(points, None, (False, True))
        slopes, circle = dose_directions(self.dose, free[:k], 8 if free[k:].any() else 32)
        directions = np.zeros((len(slopes), *points.shape))
        directions[..., :k] = slopes[:, None, None]
        return Grid(np.broadcast_to(points, directions.shape), directions, (circle, False, True))

    def _stops(self, base: Array, way: Array) -> Array:
        """Give the distances to try along one direction of the modifiers' coefficients."""
        k = self._k
        stops, plain = _trial_values(self.exposed @ way[k:]), np.dot(self.dose, base[:k])
        if not plain.any():
            return stops
        # With b fixed, the likelihood changes where some row's excess passes 1.
        some = self.modifiers[plain != 0]
        sizes, reach = np.log(np.abs(plain[plain != 0])) + some @ base[k:], some @ way[k:]
        ends = np.append(np.arange(4), np.linspace(4, len(reach) - 5, 5).astype(int))
        picks = np.argsort(reach).take(np.append(ends, -1 - ends[:4]), mode="wrap")
        levels = np.array([-3, -1.5, -0.5, 0.5, 2, 5])[:, None]
        passing = (levels - sizes[picks]) / reach[picks]
        boundary, negative = -sizes / reach, plain[plain != 0] < 0
        low = boundary[negative & (reach < 0)].max(initial=-np.inf)
        high = boundary[negative & (reach > 0)].min(initial=np.inf)
        gaps = np.array([0.01, 0.1, 0.4]) / np.abs(reach).max()
        more = np.concatenate([passing.ravel(), low + gaps, high - gaps, [(low + high) / 2]])
        return np.sort(np.append(stops, np.where(np.isfinite(more), more, 0.0)))

    def rays(self, points: Array, directions: Array | None) -> Rays:
        k = self._k
        power = points[:, k:] @ self._shifted.T
        slope = power[:, :0] if directions is None else directions[:, :k] @ self.dose.T
        if directions is not None and points[:, :k].any():
            level = np.exp(np.clip(-power, -700, 700)) + points[:, :k] @ self.dose.T
            points = points + step_inside(level, slope)[:, None] * directions
        plain = points[:, :k] @ self.dose.T
        size = np.log(np.abs(plain)) + power
        logs = np.where(plain < 0, np.log(-np.expm1(size)), np.logaddexp(0, size))
        if directions is None:
            return Rays(points, logs, slope, slope)
        return Rays(points, logs, np.log(np.abs(slope)) + power - logs, np.sign(slope))

    def along(self, point: Array, direction: Array, log_step: float) -> tuple[Term, Array]:
        k = self._k
        top = max(log_step, float(np.log(np.abs(point[:k]).max())))
        b = np.sign(point[:k]) * np.exp(np.log(np.abs(point[:k])) - top)
        return self._centred(b + direction[:k] * np.exp(log_step - top), top, point[k:])[:2]


def _trial_values(values: Array) -> Array:
    """Give coefficients for one modifier, out to where even its nearest values are told apart."""
    gaps = np.diff(np.unique(values))
    width = gaps.sum() or 1.0
    farthest = max(60 / gaps[gaps > 1e-7 * width].min(initial=width), 120 / width)
    near = np.sinh(np.linspace(0, 3.1, 13)[1:]) * 4 / width
    sizes = np.append(near, np.geomspace(near[-1], farthest, 8)[1:])
    return np.concatenate([-sizes[::-1], [0.0], sizes])


def _bearings(modifiers: Array) -> Array:
    """Give directions for the coefficients: each by itself, and those that single out a row."""
    axes = np.eye(modifiers.shape[1])
    if len(axes) == 1:
        return axes
    gaps = np.unique(modifiers, axis=0) - modifiers.mean(axis=0)
    sizes = typical_size(gaps)
    toward = gaps / sizes @ np.linalg.pinv(np.cov(modifiers.T / sizes[:, None]))
    outlying = np.argsort(-(toward * gaps / sizes).sum(axis=1), kind="stable")[:12]
    return np.vstack([axes, toward[outlying] / sizes])
