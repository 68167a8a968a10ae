"""One set of estimates from the fits to several imputations of the same study."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, partial

import numpy as np
import pandas as pd
from scipy import optimize, special

from .._likelihood.profile import Profile
from .._util.arrays import Array
from .._util.inputs import check_alpha
from .._util.messages import progress
from .fit import Fit, row_norms
from .infinite import estimates
from .intervals import agreeing, critical_values, normal_cutoff, parameter_limits
from .robust import DesignEffect, wald_df, wald_spread
from .significance import WALD, default_methods, deviate

_SURE = 40.0  # The deviate of a value that a model does not allow.


def _wald_deviates(fits: list[Fit], index: int) -> list[Callable[[float], float]]:
    """Give how far each estimate is above any value, in the root of their mean variance."""
    unit = np.eye(1, len(fits[0].params), index)
    error = np.sqrt(np.mean([row_norms(wald_spread(fit, unit)) ** 2 for fit in fits]))

    def of(estimate: float, df: float, value: float) -> float:
        return DesignEffect(df=df).deviate((estimate - value) / error)

    return [partial(of, fit.params[index], wald_df(fit, unit)[0]) for fit in fits]


def _profile_deviates(fit: Fit, index: int, alpha: float) -> Callable[[float], float]:
    """Give how far the estimate is above any value, as its likelihood measures that."""
    estimate = estimates(fit)[index]
    profile, sides = Profile(fit.maximum, index), critical_values(fit, index, alpha, None)

    def of(value: float) -> float:
        found = profile.at(value)
        root = np.inf if found is None else np.sqrt(2 * max(fit.maximum.value - found.value, 0.0))
        size = min(root * normal_cutoff(alpha) / sides[int(value > estimate)], _SURE)
        return float(np.copysign(size, estimate - value))

    return of


def _pooled(deviates: Array) -> float:
    """Join the imputations' deviates, each of variance 1, by Rubin's rules."""
    between = (1 + 1 / len(deviates)) * np.var(deviates, ddof=1)
    df = (len(deviates) - 1) * (1 + 1 / between) ** 2 if between > 1e-9 else np.inf
    return DesignEffect(1 + between, df).deviate(float(np.mean(deviates)))


def _parameter(fits: list[Fit], index: int, alpha: float) -> list[float]:
    if all(default_methods(fit)[index] == WALD for fit in fits):
        own = _wald_deviates(fits, index)
        at_zero = [of(0.0) for of in own]
    else:
        own = [_profile_deviates(fit, index, alpha) for fit in fits]
        at_zero = [deviate(fit, index) for fit in fits]
    ends = [[value for value, _ in parameter_limits(fit, index, alpha, None)] for fit in fits]
    known = np.append(ends, [estimates(fit)[index] for fit in fits])
    if np.isnan(known).any() or not np.isfinite(known).any():
        return [np.nan, -np.inf, np.inf, np.nan]
    known = known[np.isfinite(known)]
    centre = np.median(known)
    unit = np.median(np.abs(known - centre)) or abs(centre) or 1.0

    @cache
    def pooled(place: float) -> float:
        return _pooled(np.array([of(centre + unit * np.sinh(place)) for of in own]))

    def solve(target: float) -> float:
        side, inside = np.sign(pooled(0.0) - target) or 1.0, 0.0
        for outside in side * 2.0 ** np.arange(-1, 6):
            if side * (pooled(outside) - target) < -1e-4:
                place = optimize.brentq(lambda t: pooled(t) - target, inside, outside, xtol=1e-8)
                return float(centre + unit * np.sinh(place))
            inside = outside if side * (pooled(outside) - target) >= 0 else inside
        return float(side * np.inf)

    z = _pooled(np.clip(at_zero, -_SURE, _SURE))
    estimate, *limits = map(solve, normal_cutoff(alpha) * np.array([0, 1, -1]))
    return [estimate, *agreeing(limits, np.copysign(z, estimate), alpha), 2 * special.ndtr(-abs(z))]


def pool(fits: list[Fit], alpha: float) -> pd.DataFrame:
    """Apply Rubin's rules to each fit's own test of every value of each parameter."""
    check_alpha(alpha)
    first = fits[0]
    for number, fit in enumerate(fits):
        if fit.info.names != first.info.names or not np.array_equal(fit.fixed, first.fixed, True):
            raise ValueError(
                f"Result {number} has other parameters than the first, or fixes others. Fit the "
                "same model to every imputation."
            )
        if not fit.stationary:
            raise ValueError(
                f"Result {number} did not converge. Fit it again with a higher maxiter."
            )
    rows = [
        _parameter(fits, at, alpha) if first.free[at] else [first.fixed[at], *[np.nan] * 3]
        for at in progress("Pooling", " parameters", range(len(first.params)))
    ]
    return pd.DataFrame(rows, first.info.names, ["estimate", "lower", "upper", "pvalue"])
