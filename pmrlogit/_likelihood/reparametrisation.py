"""Working coordinates for the parameters of risk terms."""

from __future__ import annotations

import numpy as np

from .._util.arrays import Array
from .predictor import Term

LARGEST_LOG = 700.0


class Reparametrisation:
    """Maps working coordinates u to the parameters of localised terms, and on to the model's.

    A free parameter is ``unit * f(u)``. For a stretched one f is sinh: the ridge on which an
    excess runs to infinity as the intercept falls is then straight. A localised excess is measured
    where its modifiers matter, while the model reports it, and fixes it, where they are zero. So a
    fixed excess is `tied`: its local value moves with the modifiers' coefficients.
    """

    def __init__(self, terms: tuple[Term, ...], fixed: Array) -> None:
        self.fixed, self.free = fixed, np.isnan(fixed)
        self.centring = np.zeros((len(fixed),) * 2)
        unit, stretched, first = np.ones(len(fixed)), np.zeros(len(fixed), dtype=bool), 0
        for term in terms:
            place = slice(first, first := first + len(term.names))
            if self.free[place].any():
                unit[place], stretched[place] = term.scales(fixed[place])
            if (centring := term.centring()) is not None:
                self.centring[place, place] = centring
        self.unit, self.stretched = unit[self.free], stretched[self.free]
        self._base = np.where(self.free, 0.0, fixed)
        self._tied = np.flatnonzero((self._base != 0) & self.centring.any(axis=1))
        self._steps = self.centring[:, self.free] * self.unit
        self._axes = np.eye(len(fixed))[:, self.free]

    def local(self, u: Array) -> Array:
        """Give all the localised terms' parameters."""
        theta, tied = self._base.copy(), self._tied
        theta[self.free] = self.unit * np.where(self.stretched, np.sinh(u * self.stretched), u)
        if len(tied):
            size = np.log(np.abs(theta[tied])) - self.centring[tied] @ theta
            theta[tied] = np.copysign(np.exp(size), theta[tied])
        return theta

    def coordinates(self, local: Array) -> Array:
        plain = local[self.free] / self.unit
        return np.where(self.stretched, np.arcsinh(plain), plain)

    def _own_jacobian(self, u: Array) -> Array:
        return self._axes * (self.unit * np.cosh(u * self.stretched))

    def jacobian(self, u: Array, local: Array) -> Array:
        """Give the derivatives of `local`."""
        matrix, tied = self._own_jacobian(u), self._tied
        if len(tied):
            matrix[tied] = -local[tied, None] * self._steps[tied]
        return matrix

    def curvature(self, local: Array, score: Array) -> Array:
        """Sum the Hessians of `local`, weighted by their score."""
        weighted = score * local
        own = np.diag(weighted[self.free] * self.stretched)
        if not len(self._tied):
            return own
        steps = self._steps[self._tied]
        return own + (steps.T * weighted[self._tied]) @ steps

    def log_factors(self, u: Array) -> Array:
        """Give the logarithms of what turns the free local parameters into the model's."""
        return (self.centring @ self.local(u))[self.free]

    def factors(self, u: Array) -> Array:
        """Give those factors, stopping short of the range of a float."""
        size = np.abs(np.log(np.abs(self.local(u)[self.free]).clip(1e-250, 1e250)))
        return np.exp(np.clip(self.log_factors(u), size - LARGEST_LOG, LARGEST_LOG - size))

    def reported(self, u: Array) -> Array:
        """Give the model's free risk parameters."""
        return self.local(u)[self.free] * self.factors(u)

    def reported_jacobian(self, u: Array) -> Array:
        matrix = self._own_jacobian(u) + self.local(u)[:, None] * self._steps
        with np.errstate(over="ignore"):
            return np.nan_to_num(matrix[self.free] * self.factors(u)[:, None])

    def moves(self, u: Array, directions: Array) -> Array:
        """Give how far some directions move the model's parameters, each in its own local unit."""
        own = self._own_jacobian(u)[self.free]
        moved = (own + (self.local(u)[:, None] * self._steps)[self.free]) @ directions
        return np.asarray(np.linalg.norm(moved / own.diagonal()[:, None], axis=1))
