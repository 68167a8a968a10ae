"""The confidence region over which anything derived from a fit takes its limits."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._likelihood.predictor import SHAPES, Role
from .._likelihood.region import Interval, Quantities, Region, likelihood_region
from .._likelihood.vanishing import vanishing
from .._util.arrays import Array
from ..exceptions import UnavailableError
from .fit import Fit, two_sided
from .intervals import ABOVE_ZERO, critical_values, parameter_limits
from .null_model import no_effect_tests
from .roles import having
from .significance import CALIBRATED, PROFILE, WALD, default_methods, deviate

_SLIGHT = 1e-9  # The share of an effect that stands for the least above none.


def region_method(fit: Fit, used: Array) -> str:
    """Name the default method for what rests on some parameters."""
    own = {default_methods(fit)[at] for at in used}
    return next((method for method in (CALIBRATED, PROFILE) if method in own), WALD)


def effects_among(fit: Fit, used: Array) -> Array:
    """Leave out the parameters that only shape an effect, or describe the unexposed."""
    return used[~having(fit, *SHAPES, Role.BACKGROUND)[used]]


class _Sided(NamedTuple):
    """Regions for the side of less effect and for that of more, between two points of each."""

    less: Region
    more: Region
    smaller: Array
    larger: Array

    def ranges(self, quantities: Quantities, size: int) -> Array:
        every = quantities(np.arange(size))
        less, more = (region.ranges(quantities, size) for region in self[:2])
        rising = every(self.larger) >= every(self.smaller)
        return np.where(rising, [less[0], more[1]], [more[0], less[1]])


class _Including(NamedTuple):
    """A region, and a point of no effect that its own test does not reject."""

    region: Region
    null: Array

    def ranges(self, quantities: Quantities, size: int) -> Array:
        found, null = self.region.ranges(quantities, size), quantities(np.arange(size))(self.null)
        return np.array([np.minimum(found[0], null), np.maximum(found[1], null)])


class _Excluding(NamedTuple):
    """The part of a region in which one effect has the sign that its test has shown.

    `slight` has next to none of that effect, and stands for the rest; `own` marks its parameters.
    """

    region: Region
    at: int
    own: Array
    slight: Array

    def ranges(self, quantities: Quantities, size: int) -> Array:
        sign = np.sign(self.slight[self.at])

        def signed(picked: Array) -> Callable[[Array], Array]:
            function = quantities(picked)
            return lambda params: function(
                params if sign * params[self.at] > 0 else np.where(self.own, self.slight, params)
            )

        found, every = self.region.ranges(signed, size), quantities(np.arange(size))
        null = every(np.where(np.arange(len(self.own)) == self.at, 0.0, self.slight))
        return np.where(np.abs(found - null) < 1e-15, every(self.slight), found)


def _slight(fit: Fit, effects: Array) -> Array:
    params = fit.params.copy()
    own = params[effects]
    params[effects] = _SLIGHT * np.where(fit.irregular[effects], own.clip(-1, 1), own)
    return params


def _of_one(fit: Fit, index: int, alpha: float, method: str | None) -> Region | None:
    ends = np.array([value for value, _ in parameter_limits(fit, index, alpha, method)])
    ends[np.abs(ends) == ABOVE_ZERO] = _slight(fit, np.array([index]))[index]
    return None if np.isnan(ends).any() else Interval(fit.params, index, tuple(ends))


def _of_several(
    fit: Fit, used: Array, effects: Array, alpha: float, method: str | None
) -> Region | None:
    if not fit.can_refit:
        raise UnavailableError(
            "These confidence limits rest on several parameters, so they need the deaths, which "
            "remove_data() has removed. Use the full result; or pass method='wald', whose limits "
            "can be far out for a risk function."
        )
    if not fit.maximum.ascent.stationary:
        return None
    own = [critical_values(fit, at, alpha, method) for at in (effects if len(effects) else used)]
    sides = np.max(own, axis=0)
    if len(effects) != 1 or sides[0] == sides[1]:
        return likelihood_region(fit.maximum, sides.max(), used)
    less, more = (likelihood_region(fit.maximum, side, used) for side in sides)
    points = sorted([_slight(fit, effects), fit.params], key=lambda params: params[effects[0]])
    return None if less is None or more is None else _Sided(less, more, *points)


def confidence_region(
    fit: Fit, used: Array, alpha: float, method: str | None = None, effects: Array | None = None
) -> Region | None:
    """Give the region of the parameters `used`, or None if it was not found.

    It takes its critical values from the exposure's `effects`. By default it excludes no effect
    just when their test does.
    """
    effects = effects_among(fit, used if effects is None else effects)
    if len(used) == 1:
        region = _of_one(fit, int(used[0]), alpha, method)
    else:
        region = _of_several(fit, used, effects, alpha, method)
    if region is None or method is not None:
        return region
    if len(effects) == 1:
        at = int(effects[0])
        alone = np.arange(len(fit.params)) == at
        if (pvalue := two_sided(deviate(fit, at))) < alpha:
            region = _Excluding(region, at, alone | having(fit, *SHAPES), _slight(fit, effects))
        elif pvalue >= alpha:
            region = _Including(region, np.where(alone, 0.0, fit.params))
    tests = no_effect_tests(fit) if fit.can_refit else []
    for term, (*_, pvalue) in zip(vanishing(fit.problem) if tests else (), tests, strict=True):
        if pvalue >= alpha and term.effects[effects].any():
            region = _Including(region, np.where(term.effects, term.null, fit.params))
    return region
