"""Wald and profile-likelihood limits for parameters and for relative risks."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from .._likelihood.diagnosis import FIXED
from .._likelihood.profile import FAILED, Profile
from .._util.arrays import Array
from .._util.inputs import check_alpha
from .._util.messages import check_choice, listing, progress, warn
from .._util.report import one_line
from ..exceptions import ConvergenceWarning, InvalidTestWarning
from .calibration import Simulation, calibrated_intervals, check_calibrable
from .fit import Fit
from .null_model import warn_if_invalid

METHODS = ("auto", "wald", "profile", "calibrated")


def normal_cutoff(alpha: float) -> float:
    """Give the two-sided critical value of the normal distribution."""
    check_alpha(alpha)
    return float(-special.ndtri(alpha / 2))


def profile_interval(fit: Fit, index: int, alpha: float) -> list[tuple[float, str]]:
    """Give a parameter's two profile limits, each with its kind."""
    name, cutoff = fit.info.names[index], normal_cutoff(alpha)
    if not fit.free[index]:
        return [(fit.fixed[index], FIXED)] * 2

    def search() -> list[tuple[float, str]]:
        if not fit.maximum.ascent.stationary:
            return [(np.nan, FAILED)] * 2
        with progress(f"Profile of {one_line(name)}", " fits") as bar:
            profile = Profile(fit.maximum, index, bar.update)
            ends = [profile.confidence_limit(side, cutoff) for side in (-1, 1)]
        _check_highest(fit, profile, name)
        return [(end.value, end.kind) for end in ends]

    interval = fit.remember(("limits", index, float(alpha)), search)
    if any(kind == FAILED for _, kind in interval):
        warn(f"A profile limit of {name!r} was not found, and is NaN.", ConvergenceWarning)
    return list(interval)


def _check_highest(fit: Fit, profile: Profile, name: str) -> None:
    if profile.highest.value > fit.maximum.value + 1e-4:
        warn(
            f"Profiling {name!r} found a higher likelihood ({profile.highest.value:.4f}) than "
            f"the fit's ({fit.maximum.value:.4f}), which is only a local maximum. Look at "
            "profile(), and fit again with start_params from there.",
            ConvergenceWarning,
        )


def prefers_profile(fit: Fit) -> Array:
    """Mark the parameters for which Wald limits are not to be trusted."""
    risky = np.arange(len(fit.params)) >= fit.info.k_linear
    chosen = (risky | fit.firth) & (fit.cov_type == "nonrobust") | fit.irregular
    return np.asarray(chosen & fit.free & fit.stationary)


def calibrated(
    fit: Fit, indices: list[int], alpha: float, simulation: Simulation
) -> dict[int, list[tuple[float, str, float]]]:
    """Give some parameters' two calibrated limits, each with its kind and its cutoff."""
    check_calibrable(fit)
    profiles = {at: profile_interval(fit, at, alpha) for at in indices}
    return calibrated_intervals(fit, profiles, normal_cutoff(alpha) ** 2, alpha, simulation)


def conf_int(
    fit: Fit, alpha: float, cols: Any, method: str | None, simulation: Simulation | None = None
) -> Any:
    """Give confidence limits for the parameters."""
    if method is not None:
        check_choice(method, "method", METHODS)
    picked, cutoff = fit.positions(cols), normal_cutoff(alpha)
    interval = fit.params[picked, None] + np.outer(fit.bse[picked], [-cutoff, cutoff])
    risky = [fit.info.names[at] for at in picked if at >= fit.info.k_linear and fit.free[at]]
    if method is None and risky:
        warn(
            f"These are Wald limits, which cover too seldom for {listing(risky)}. Pass "
            "method='auto' for the summary's intervals, or method='wald' if you mean these.",
            InvalidTestWarning,
        )
    if method == "profile":
        warn_if_invalid(fit)
    for row, at in enumerate(picked):
        if method == "profile" or (method == "auto" and prefers_profile(fit)[at]):
            interval[row] = [value for value, _ in profile_interval(fit, at, alpha)]
    found = {} if simulation is None else calibrated(fit, picked, alpha, simulation)
    for row, at in enumerate(picked if found else ()):
        interval[row] = [value for value, *_ in found[at]]
    if not fit.info.labelled:
        return interval
    frame = pd.DataFrame(interval.reshape(-1, 2), [fit.info.names[at] for at in picked])
    if found:
        cutoffs = {fit.info.names[at]: tuple(end[2] for end in found[at]) for at in found}
        frame.attrs["cutoffs"] = cutoffs
    return frame


def trace_profile(fit: Fit, param: Any, values: Any) -> pd.DataFrame:
    """Trace the likelihood of one parameter, maximised over the others."""
    if np.ndim(param):
        raise ValueError("profile() takes one parameter.")
    (index,) = fit.positions(param)
    name = fit.info.names[index]
    if not fit.free[index]:
        raise ValueError(f"{name!r} is fixed. Fit without fixing it to see its profile.")
    warn_if_invalid(fit)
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


def signed_root(fit: Fit, index: int) -> float:
    """Give the likelihood-ratio z statistic for a parameter's being zero."""

    def compute() -> float:
        found = Profile(fit.maximum, index).fit(0.0, search=True)
        if found is None or not found.ascent.stationary:
            return np.nan
        drop = max(fit.maximum.value - found.value, 0.0)
        return float(np.copysign(np.sqrt(2 * drop), fit.params[index]))

    return float(fit.remember(("root", index), compute))
