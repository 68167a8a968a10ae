"""Working coordinates for the parameters of risk terms."""

from __future__ import annotations

import numpy as np
from scipy.linalg import block_diag

from .._types import Array
from .predictor import Predictor


class Chart:
    """Maps working coordinates u to the free risk parameters.

    ``theta = unit * f(u) * exp(centring @ u)``. For a stretched parameter f is sinh: the ridge on
    which an excess runs to infinity as the intercept falls is then straight. `centring` lets an
    excess be measured at its modifiers' means while it is reported at zero.
    """

    def __init__(self, predictor: Predictor, held: Array) -> None:
        scales = [term.scales(held[place]) for term, _, place in predictor.parts()]
        free = np.isnan(held[predictor.k_linear :])
        self.unit = np.concatenate([scale.unit for scale in scales])[free]
        self.stretched = np.concatenate([scale.stretched for scale in scales])[free]
        centring = block_diag(*[scale.centring for scale in scales])
        self._centring = centring[np.ix_(free, free)] * self.unit

    def units(self, u: Array) -> Array:
        return self.unit * np.exp(self._centring @ u)

    def theta(self, u: Array) -> Array:
        return self.units(u) * np.where(self.stretched, np.sinh(u), u)

    def coordinates(self, theta: Array) -> Array:
        # Only unstretched parameters take part in the centring of others.
        plain = theta / self.units(np.where(self.stretched, 0.0, theta / self.unit))
        return np.where(self.stretched, np.arcsinh(plain), plain)

    def _slopes(self, u: Array) -> Array:
        return self.units(u) * np.where(self.stretched, np.cosh(u), 1.0)

    def jacobian(self, u: Array) -> Array:
        return np.diag(self._slopes(u)) + self.theta(u)[:, None] * self._centring

    def curvature(self, u: Array, score: Array) -> Array:
        """Sum the Hessians of the parameters, weighted by their score."""
        weighted = score * self.theta(u)
        mixed = (score * self._slopes(u))[:, None] * self._centring
        centred = (self._centring.T * weighted) @ self._centring
        return np.diag(weighted * self.stretched) + mixed + mixed.T + centred
