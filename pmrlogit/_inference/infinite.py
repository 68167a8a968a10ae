"""What a function of the parameters tends to, where some of them have no finite estimate."""

from __future__ import annotations

import numpy as np

from .._likelihood.diagnosis import BOUNDARY, shown_estimates
from .._util.arrays import Array
from .fit import Fit, remembered

_GONE = 5.0  # A logarithm that is beyond this at the last iterate, and still moving, is infinite.
_NONE = -15.0  # The solver stops short of a boundary, where a log relative risk is below this.


def estimates(fit: Fit) -> Array:
    """Give the estimates, with inf or NaN for those that do not exist."""
    return shown_estimates(fit.states, fit.params)


@remembered("flat directions")
def flat_directions(fit: Fit) -> Array:
    """Give, in columns, the ways in which the parameters can move at no cost in likelihood."""
    lost = ~np.isfinite(estimates(fit))
    if not lost.any() or not fit.can_refit:
        return np.diag(fit.params)[:, lost]
    best = fit.maximum
    with np.errstate(all="ignore"):
        ways = best.objective.jacobian(best.ascent.point.u) @ best.flat_directions()
    return np.asarray(np.nan_to_num(ways) * lost[:, None])


def in_the_limit(fit: Fit, values: Array, gradient: Array) -> Array:
    """Replace values at the last iterate by inf where they run away, and by NaN if either way."""
    if BOUNDARY in fit.states:
        values = np.where(values < _NONE, -np.inf, values)
    if np.isfinite(shown := estimates(fit)).all():
        return values
    ways = flat_directions(fit)
    with np.errstate(all="ignore"):
        moves = gradient @ ways
        if not np.isfinite(shown[fit.info.k_linear :]).all():
            gone = np.where(np.abs(values) > _GONE, values * np.inf, np.nan)
            return np.where((np.abs(moves) > 0.01).any(axis=1), gone, values)
        moving = (np.abs(moves) > 1e-4 * (np.abs(gradient) @ np.abs(ways))).any(axis=1)
        signs = np.where(np.isfinite(shown), 0.0, np.sign(shown))
        if ways.shape[1] == 1:
            limits = moves[:, 0] * (signs @ ways[:, 0]) * np.inf
        else:  # It runs one way only if every parameter in it pushes that way.
            limits = np.where(gradient * (signs != 0) == 0, 0.0, gradient * signs * np.inf).sum(1)
    return np.where(moving, limits, values)
