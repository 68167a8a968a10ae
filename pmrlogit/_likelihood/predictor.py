"""The log mortality odds: ``eta = X b + offset + ln r1 - ln r2``."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import cached_property
from itertools import accumulate, pairwise, starmap
from typing import NamedTuple

import numpy as np

from .._util.arrays import Array
from .blocks import weighted_product


class Derivatives(NamedTuple):
    """A relative risk r (n), its Jacobian (n, k), and weights -> sum of weighted Hessians.

    All three are divided by ``exp(overflow)``, where r itself is too large for a float.
    """

    value: Array
    jacobian: Array
    curvature: Callable[[Array], Array]
    overflow: Array | float = 0.0


class Scales(NamedTuple):
    """How the solver should measure a term's parameters; see `Reparametrisation`."""

    unit: Array
    stretched: Array


class Role(Enum):
    """What a parameter does in a term."""

    EFFECT = auto()  # Exposure has no effect when all of these are 0.
    MODIFIER = auto()  # It shapes the effect, and so vanishes with it.
    STAGE = auto()  # The same, but 0 is no hypothesis.
    BACKGROUND = auto()  # It describes the unexposed, and 0 is no hypothesis.
    OTHER = auto()


SHAPES = (Role.MODIFIER, Role.STAGE)


class Grid(NamedTuple):
    """Parameter values to scan for maxima, in an array whose last axis is the parameters.

    r is linear along each point's direction, if there are any, and the scan follows these rays.
    `linked` marks the other axes along which points are neighbours. `most` is how many of the
    maxima that it shows are worth the cost of an ascent.
    """

    points: Array
    directions: Array | None
    linked: tuple[bool, ...]
    most: int = 12


class Rays(NamedTuple):
    """A step x from each point multiplies r by ``1 + x * sign * exp(log_slope)``."""

    points: Array
    log_risk: Array
    log_slope: Array
    sign: Array


class Term(ABC):
    """A relative-risk function bound to some rows.

    `fixed` always has an entry for each parameter, and NaN for those that are free.
    """

    names: list[str]
    sliceable = False  # Whether `take` accepts a slice, and then copies nothing.

    @abstractmethod
    def value(self, theta: Array) -> Array:
        """Give r for each row. It may be negative or NaN: the solver keeps clear of both."""

    @abstractmethod
    def derivatives(self, theta: Array) -> Derivatives:
        """Give r with its derivatives."""

    @abstractmethod
    def take(self, rows: Array) -> Term:
        """Bind the same function to a selection of the rows."""

    @abstractmethod
    def starts(self, fixed: Array) -> list[Array]:
        """Propose starting values, the most ordinary first."""

    @abstractmethod
    def scales(self, fixed: Array) -> Scales:
        """Give the change in each parameter that moves ln r by about 1."""

    def inside(self, theta: Array) -> Derivatives | None:
        """Give `derivatives`, or None outside the parameter space."""
        matrix, constant = self.constraints()
        allowed = positive(matrix @ theta + constant) and positive(self.value(theta))
        return self.derivatives(theta) if allowed else None

    def log_value(self, theta: Array) -> Array:
        """Give ln r, also where r overflows and `value` is only some very large number."""
        return np.log(self.value(theta))

    def roles(self) -> list[Role]:
        """Say what each parameter does."""
        return [Role.OTHER] * len(self.names)

    def having(self, *roles: Role) -> Array:
        """Mark the parameters with any of these roles."""
        return np.array([role in roles for role in self.roles()])

    def constraints(self) -> tuple[Array, Array]:
        """Give A and c of any constraints ``A theta + c > 0`` beyond r > 0."""
        return np.empty((0, len(self.names))), np.empty(0)

    def without_dose(self, theta: Array) -> tuple[Array | float, Array | float]:
        """Give ln r at no dose, and its Jacobian."""
        return 0.0, 0.0

    def null(self, fixed: Array) -> Array | None:
        """Give `fixed` for the model whose free parameters have no effect, if it is known."""
        return np.nan_to_num(fixed)

    def grid(self, fixed: Array) -> Grid | None:
        """Give values to scan, if there can be maxima that `starts` does not lead to."""
        return None

    def lattice(self, fixed: Array) -> Grid | None:
        """Give a grid of all the free parameters, even if the search needs none."""
        return self.grid(fixed)

    def centre_of(self, weights: Array, fixed: Array) -> Array:
        """Give the mean of what each modifier's coefficient multiplies, and 0 for the others."""
        return np.zeros(len(self.names))

    def centred(self, weights: Array, fixed: Array) -> Term:
        """Give the same model with its effects measured at that mean."""
        return self

    def trial_values(self, index: int, fixed: Array) -> Array:
        """Give rising values that cover all that a shape parameter can do."""
        raise NotImplementedError

    def rays(self, points: Array, directions: Array | None) -> Rays:
        """Evaluate some rows of the grid. A term whose grid has directions must override this."""
        logs = np.array([self.log_value(point) for point in points])
        return Rays(points, logs, logs[:, :0], logs[:, :0])

    def along(self, point: Array, direction: Array, log_step: float) -> tuple[Term, Array]:
        """Give a point on a ray, with the form of this term whose parameters it is."""
        return self, point + direction * np.exp(log_step)

    def localised(self, theta: Array, fixed: Array) -> tuple[Term, Array]:
        """Give the form of this term that is best conditioned near theta, and theta in it.

        The fixed values, which are those of the model's own form, are put in.
        """
        return self, np.where(np.isnan(fixed), theta, fixed)

    def on(self, other: Term) -> Term:
        """Give this form of the function on the rows of another."""
        return other

    def centring(self) -> Array | None:
        """Give C for which the model's parameters are ``theta * exp(C @ theta)``, if needed."""
        return None


def positive(values: Array) -> bool:
    """Tell whether all values are positive and finite."""
    return not len(values) or bool(values.min() > 0 and values.max() < np.inf)


@dataclass(frozen=True, eq=False)
class Predictor:
    """Log-linear columns, an offset, and risk terms with sign +1 (case) or -1 (control)."""

    exog: Array
    offset: Array
    terms: tuple[Term, ...] = ()
    signs: tuple[int, ...] = ()

    @property
    def k_linear(self) -> int:
        return int(self.exog.shape[1])

    def parts(self) -> list[tuple[Term, int, slice]]:
        """List each term with its sign and its place among the parameters."""
        return self._parts

    @cached_property
    def _parts(self) -> list[tuple[Term, int, slice]]:
        ends = accumulate((len(term.names) for term in self.terms), initial=self.k_linear)
        return list(zip(self.terms, self.signs, starmap(slice, pairwise(ends)), strict=True))

    def having(self, *roles: Role) -> Array:
        """Mark the risk parameters with any of these roles, among all the parameters."""
        marks = [term.having(*roles) for term in self.terms]
        return np.concatenate([np.zeros(self.k_linear, dtype=bool), *marks])

    def linear(self, params: Array) -> Array:
        if not self.k_linear:  # The product of no columns is as slow as that of several.
            return self.offset.astype(float)
        return self.exog @ params[: self.k_linear] + self.offset

    def slack(self, params: Array) -> Array:
        """Give how far the parameters are inside the terms' own constraints."""
        found = [np.empty(0)]
        for term, _, place in self.parts():
            matrix, constant = term.constraints()
            found.append(matrix @ params[place] + constant)
        return np.concatenate(found)

    def margins(self, params: Array) -> Array:
        """Give everything that must stay positive: the slack, then each term's r."""
        with np.errstate(all="ignore"):
            risks = [term.value(params[place]) for term, _, place in self.parts()]
        return np.concatenate([self.slack(params), *risks])

    def eta(self, params: Array) -> Array:
        """Give eta, which is not finite where a relative risk is not positive."""
        eta = self.linear(params)
        with np.errstate(all="ignore"):
            for term, sign, place in self.parts():
                eta += sign * term.log_value(params[place])
        return eta

    def expand(self, params: Array) -> Expansion | None:
        """Give eta with its derivatives, or None outside the parameter space."""
        eta, columns, risks = self.linear(params), [self.exog], []
        with np.errstate(all="ignore"):
            for term, sign, place in self.parts():
                if (found := term.inside(params[place])) is None:
                    return None
                risks.append(found)
                logs = np.log(found.value)
                logs += found.overflow
                (np.add if sign > 0 else np.subtract)(eta, logs, out=eta)
                columns.append(found.jacobian * (sign / found.value)[:, None])
        return Expansion(self, eta, columns, risks)

    def take(self, rows: Array) -> Predictor:
        terms = tuple(term.take(rows) for term in self.terms)
        return replace(self, exog=self.exog[rows], offset=self.offset[rows], terms=terms)


class Start(NamedTuple):
    """Parameters, with the forms of the terms that they belong to; see `Term.localised`."""

    params: Array
    terms: tuple[Term, ...]


class Expansion(NamedTuple):
    """Eta at one point. Its Jacobian stays in pieces, so that the design is not copied."""

    predictor: Predictor
    eta: Array
    columns: list[Array]
    risks: list[Derivatives]

    def jacobian(self) -> Array:
        return join(self.columns, slice(None))

    def curvature(self, weights: Array) -> Array:
        """Sum the rows' Hessians of eta, weighted."""
        total = np.zeros((sum(part.shape[1] for part in self.columns),) * 2)
        for (_, sign, place), risk, logged in zip(
            self.predictor.parts(), self.risks, self.columns[1:], strict=True
        ):
            outer = weighted_product(logged, weights)
            total[place, place] = sign * (risk.curvature(weights / risk.value) - outer)
        return total


def join(columns: list[Array], rows: slice) -> Array:
    """Put some rows of a Jacobian's pieces side by side."""
    if len(columns) == 1 or (len(columns) == 2 and not columns[0].shape[1]):
        return columns[-1][rows]
    return np.concatenate([piece[rows] for piece in columns], axis=1)
