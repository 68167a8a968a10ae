"""Confidence intervals for the parameters."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from .._likelihood.diagnosis import FIXED
from .._likelihood.profile import CROSSING, FAILED, Profile
from .._util.arrays import Array
from .._util.inputs import check_alpha
from .._util.messages import progress, warn
from .._util.report import one_line
from ..exceptions import ConvergenceWarning, UnavailableError
from .calibration import Simulation, inflations
from .fit import Fit, two_sided
from .null_model import warn_if_unfinished
from .robust import is_corrected, parameter_effect, wald_widths
from .significance import CALIBRATED, PROFILE, WALD, default_methods, deviate, read_method

ABOVE_ZERO = float(np.finfo(float).tiny)  # The end of an interval that has all but 0 itself.


def normal_cutoff(alpha: float) -> float:
    """Give the two-sided critical value of the normal distribution."""
    check_alpha(alpha)
    return float(-special.ndtri(alpha / 2))


def critical_values(
    fit: Fit, index: int, alpha: float, method: str | None, how: Simulation | None = None
) -> Array:
    """Give the root of the likelihood-ratio statistic at a parameter's lower and upper limits."""
    check_alpha(alpha)
    factors = [1.0, 1.0]
    if (method or default_methods(fit)[index]) == CALIBRATED:
        factors = inflations(fit, [(index, -1), (index, 1)], how or Simulation())
    return np.asarray(parameter_effect(fit, index).critical(alpha) * np.sqrt(factors))


def _search(fit: Fit, index: int, cutoffs: Array) -> list[tuple[float, str]]:
    if not fit.maximum.ascent.stationary:
        return [(np.nan, FAILED)] * 2
    name = fit.info.names[index]
    with progress(f"Profile of {one_line(name)}", " fits") as bar:
        profile = Profile(fit.maximum, index, bar.update)
        ends = [
            profile.confidence_limit(*pair) for pair in zip((-1, 1), cutoffs.tolist(), strict=True)
        ]
    _check_highest(fit, profile, name)
    return [(end.value, end.kind) for end in ends]


def profile_interval(
    fit: Fit, index: int, alpha: float, method: str = PROFILE, how: Simulation | None = None
) -> list[tuple[float, str]]:
    """Give a parameter's two limits from the likelihood, each with its kind."""
    if not fit.free[index]:
        return [(fit.fixed[index], FIXED)] * 2
    key: tuple[Any, ...] = "limits", index, float(alpha)
    if method == CALIBRATED:
        how = how or Simulation()
        key = CALIBRATED, index, float(alpha), how.nrep, how.seed, how.alpha
    key += ("robust",) * (fit.cov_type != "nonrobust")
    if key not in fit.memo and not fit.can_refit:
        raise UnavailableError(
            f"These limits of {fit.info.names[index]!r} were not found before remove_data() "
            "removed the deaths. Use the full result; or pass method='wald', whose limits can be "
            "far out for a risk function."
        )
    if key not in fit.memo:
        fit.memo[key] = _search(fit, index, critical_values(fit, index, alpha, method, how))
    if any(kind == FAILED for _, kind in fit.memo[key]):
        name = fit.info.names[index]
        warn(f"A profile limit of {name!r} was not found, and is NaN.", ConvergenceWarning)
    return list(fit.memo[key])


def agreeing(limits: Sequence[float], z: float, alpha: float) -> list[float]:
    """Make an interval exclude 0 just when the test of 0, whose deviate is `z`, rejects it.

    That test can differ from those of nearby values: with no effect, a modifier has no meaning.
    """
    lower, upper = limits
    if two_sided(z) >= alpha:
        return [min(lower, 0.0), max(upper, 0.0)]
    return [max(lower, ABOVE_ZERO) if z > 0 else lower, min(upper, -ABOVE_ZERO) if z < 0 else upper]


def parameter_limits(
    fit: Fit, index: int, alpha: float, method: str | None, how: Simulation | None = None
) -> list[tuple[float, str]]:
    """Give a parameter's two limits by any method, each with its kind."""
    own = method or default_methods(fit)[index]
    if own == WALD:
        return [(end, WALD) for end in _wald_limits(fit, [index], alpha, method)[0]]
    found = profile_interval(fit, index, alpha, own, how)
    if method == PROFILE:
        return found
    ends = agreeing([value for value, _ in found], deviate(fit, index, method, how), alpha)
    return [old if end == old[0] else (end, CROSSING) for end, old in zip(ends, found, strict=True)]


def _wald_limits(fit: Fit, picked: list[int], alpha: float, method: str | None) -> Array:
    widths = normal_cutoff(alpha) * fit.bse[picked]
    if method is None and is_corrected(fit):
        widths = wald_widths(fit, np.eye(len(fit.params))[picked], alpha)
    return np.asarray(fit.params[picked, None] + np.outer(widths, [-1, 1]))


def _check_highest(fit: Fit, profile: Profile, name: str) -> None:
    if profile.highest.value > fit.maximum.value + 1e-4:
        warn(
            f"Profiling {name!r} found a higher likelihood ({profile.highest.value:.4f}) than "
            f"the fit's ({fit.maximum.value:.4f}), which is only a local maximum. Look at "
            "profile(), and fit again with start_params from there.",
            ConvergenceWarning,
        )


def conf_int(
    fit: Fit, alpha: float, cols: Any, method: str | None, how: Simulation | None = None
) -> Any:
    """Give confidence limits for the parameters."""
    method, picked = read_method(fit, method), fit.positions(cols)
    methods = {at: method or default_methods(fit)[at] for at in picked}
    simulated = [at for at in methods if methods[at] == CALIBRATED and fit.free[at]]
    if how is not None and fit.can_refit:  # All at once, so that they can share the cores.
        inflations(fit, [(at, side) for at in simulated for side in (-1, 1)], how)
    interval = _wald_limits(fit, picked, alpha, method)
    for row, at in enumerate(picked):
        if methods[at] != WALD:
            interval[row] = [value for value, _ in parameter_limits(fit, at, alpha, method, how)]
    if not fit.info.labelled:
        return interval
    frame = pd.DataFrame(interval.reshape(-1, 2), [fit.info.names[at] for at in picked])
    if simulated:
        frame.attrs["cutoffs"] = {
            fit.info.names[at]: tuple((critical_values(fit, at, alpha, method, how) ** 2).tolist())
            for at in simulated
        }
    return frame


def trace_profile(fit: Fit, param: Any, values: Any) -> pd.DataFrame:
    """Trace the likelihood of one parameter, maximised over the others."""
    if np.ndim(param):
        raise ValueError("profile() takes one parameter.")
    (index,) = fit.positions(param)
    name = fit.info.names[index]
    if not fit.free[index]:
        raise ValueError(f"{name!r} is fixed. Fit without fixing it to see its profile.")
    warn_if_unfinished(fit)
    profile = Profile(fit.maximum, index)
    centre = profile.position(fit.maximum.params[index])
    if values is None:
        (lower, _), (upper, _) = profile_interval(fit, index, 0.005)
        values = profile.span(lower, upper, 41)
    values = np.atleast_1d(np.asarray(values, dtype=float))
    if values.ndim != 1 or not np.isfinite(values).all():
        raise ValueError("values must be a list of finite numbers.")
    places = np.array([profile.position(value) for value in values])
    loglikes, outward = np.full(len(values), -np.inf), np.argsort(np.abs(places - centre))
    for at in progress(f"Profile of {one_line(name)}", " fits", outward):
        if (found := profile.fit(places[at], search=True)) is not None:
            loglikes[at] = found.value if found.ascent.stationary else np.nan
    _check_highest(fit, profile, name)
    statistic = 2 * (fit.maximum.value - loglikes)
    return pd.DataFrame({"value": values, "loglike": loglikes, "statistic": statistic})
