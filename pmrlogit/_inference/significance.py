"""Each parameter's method of inference, and its test of zero."""

from __future__ import annotations

import numpy as np
from scipy import special

from .._likelihood.predictor import Role
from .._likelihood.profile import Profile
from .._util.arrays import Array
from .._util.messages import check_choice
from .calibration import Simulation, check_calibrable, inflations, needs_calibration
from .fit import Fit, remembered, row_norms, two_sided
from .null_model import ChiSquare, no_effect_tests, warn_if_unfinished
from .robust import DesignEffect, is_corrected, parameter_effect, wald_df, wald_spread
from .roles import having

WALD, PROFILE, CALIBRATED = "wald", "profile", "calibrated"


@remembered("methods")
def default_methods(fit: Fit) -> list[str]:
    """Choose for each parameter the cheapest method whose intervals cover."""
    risky = np.arange(len(fit.params)) >= fit.info.k_linear
    # An earlier release's result that cannot be fitted again has only the limits that it found.
    known = fit.can_refit or fit.cov_type == "nonrobust"
    profiled = ((risky | fit.firth) & known | fit.irregular) & fit.free & fit.stationary
    simulated = (risky & profiled).any() and fit.can_refit and needs_calibration(fit)
    return np.select([risky & profiled & simulated, profiled], [CALIBRATED, PROFILE], WALD).tolist()


def read_method(fit: Fit, method: str | None) -> str | None:
    """Check a method, and give None for the default."""
    check_choice(method, "method", (None, "auto", WALD, PROFILE, CALIBRATED))
    if method == CALIBRATED:
        check_calibrable(fit)
    if method in (PROFILE, CALIBRATED):
        warn_if_unfinished(fit)
    return None if method == "auto" else method


def prefers_profile(fit: Fit) -> Array:
    """Mark the parameters for which Wald limits are not to be trusted."""
    return np.array(default_methods(fit), dtype=str) != WALD


def signed_root(fit: Fit, index: int) -> float:
    """Give the signed root of the likelihood-ratio statistic for a parameter's being zero."""

    def compute() -> float:
        found = Profile(fit.maximum, index).fit(0.0, search=True)
        if found is None or not found.ascent.stationary:
            return np.nan
        drop = max(fit.maximum.value - found.value, 0.0)
        return float(np.copysign(np.sqrt(2 * drop), fit.params[index]))

    return float(fit.remember(("root", index), compute))


def deviate(
    fit: Fit, index: int, method: str | None = None, how: Simulation | None = None
) -> float:
    """Give the normal deviate of a parameter's P value, or NaN if it has none."""
    # Nobody asks whether a cancer has no stages.
    if not fit.free[index] or having(fit, Role.STAGE, Role.BACKGROUND)[index]:
        return np.nan
    if method == WALD:
        return float(fit.z[index])
    method, size = method or default_methods(fit)[index], np.inf
    for effects, shapes, direct, pvalue in no_effect_tests(fit):
        if index in effects + shapes:
            # What is true of any shape cannot be surer than that there is an effect at all.
            size = -special.ndtri(pvalue / 2) if method != WALD else np.nan
            if np.isnan(size) or (direct and index in effects and np.isfinite(size)):
                return float(np.copysign(size, fit.params[index]))
    if method == WALD:
        unit = np.eye(1, len(fit.params), index)
        error, df = row_norms(wald_spread(fit, unit))[0], wald_df(fit, unit)[0]
        return DesignEffect(df=df).deviate(fit.params[index] / error if error > 0 else np.nan)
    root = signed_root(fit, index)
    if method == CALIBRATED and np.isfinite(root):
        root /= np.sqrt(inflations(fit, [(index, 0)], how or Simulation())[0])
    own = parameter_effect(fit, index).deviate(root)
    return float(np.copysign(np.minimum(size, abs(own)), own))


def deviates(fit: Fit) -> Array:
    """Give every parameter's default deviate."""
    if not (prefers_profile(fit).any() or is_corrected(fit) or len(fit.params) > fit.info.k_linear):
        return fit.z
    return np.array([deviate(fit, at) for at in range(len(fit.params))])


def as_in_summary(fit: Fit, test: ChiSquare) -> ChiSquare:
    """Give a likelihood ratio the calibrated P value, if it is that of one parameter's being 0."""
    for at, method in enumerate(default_methods(fit)):
        tested = method == CALIBRATED and test.df == 1 and np.isfinite(z := deviate(fit, at))
        if tested and abs(signed_root(fit, at) ** 2 - test.statistic) < 1e-5:
            return test._replace(pvalue=float(two_sided(z)))
    return test
