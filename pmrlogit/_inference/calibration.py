"""Profile-likelihood limits whose cutoffs come from simulation, and not from chi-square."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from joblib import Parallel, delayed

from .._likelihood.cutoff import simulated_cutoff
from .._likelihood.diagnosis import FIXED
from .._likelihood.predictor import SHAPES, Role
from .._likelihood.profile import EDGE, FAILED, ConfidenceLimit, Profile
from .._util.inputs import check_alpha, random_generator, whole
from .._util.messages import progress, warn
from ..exceptions import ConvergenceWarning, UnavailableError
from .fit import Fit
from .null_model import having, warn_if_invalid

_ADVICE = (
    "In a model like this, profile intervals miss the truth more often than stated. For figures "
    "that you will report, use summary(method='calibrated', rng=1), which finds their cutoffs by "
    "simulation. That needs the deaths, so do it before any remove_data()."
)

_ROUNDS = 3
_SETTLED = 0.3  # A change in the cutoff that is about its own Monte Carlo error.
_MANY_CASES = 140  # From here the stages and potency of a multistage fit need no calibration.
_MATCHED_CASES = 40  # The same for the informative cases of any matched risk function.


class Simulation(NamedTuple):
    """How many studies to simulate at each limit, from what seed, and on how many cores."""

    nrep: int
    seed: int
    n_jobs: int


def read_simulation(
    method: Any, alpha: float, nrep: Any, rng: Any, n_jobs: Any
) -> Simulation | None:
    """Check the arguments that only ``method="calibrated"`` takes."""
    if not (isinstance(method, str) and method == "calibrated"):
        if nrep is not None or rng is not None or n_jobs != 1:
            raise ValueError("nrep, rng and n_jobs are for method='calibrated'. Pass that too.")
        return None
    check_alpha(alpha)
    nrep, least = (
        whole(999 if nrep is None else nrep, "nrep", 1),
        int(np.ceil(5 / alpha - 1e-9)) - 1,
    )
    if nrep < least:
        raise ValueError(
            f"nrep = {nrep:,} studies are too few to find the cutoff for alpha = {alpha:g}. Use "
            f"at least {least:,}, and ten times as many for figures that you will publish."
        )
    return Simulation(nrep, int(random_generator(rng).integers(2**63)), n_jobs)


@dataclass
class _End:
    """One end of an interval, as its cutoff moves to the one that holds at the end itself."""

    profile: Profile
    index: int
    side: int
    least: float  # Chi-square's cutoff, and the limit there.
    nearest: ConfidenceLimit
    earlier: tuple[float, float] | None = None  # The last cutoff, and what was simulated there.
    failed: int = 0

    def __post_init__(self) -> None:
        self.cutoff, self.limit = self.least, self.nearest

    def at(self, cutoff: float) -> ConfidenceLimit:
        found = self.profile.confidence_limit(self.side, float(np.sqrt(cutoff)))
        # Among several ridges, a second search might stop short of the first.
        return self.nearest if self.side * (found.value - self.nearest.value) < 0 else found

    def can_move(self) -> bool:
        value, kind = self.limit
        return bool(np.isfinite(value)) and (kind != EDGE or self.at(3 * self.cutoff)[0] != value)

    def move(self, simulated: float) -> bool:
        """Take the cutoff simulated at the present limit, and tell whether to go on."""
        before, wanted = self.cutoff, simulated
        if not simulated < 1e3:
            self.cutoff, self.limit = np.nan, ConfidenceLimit(np.nan, FAILED)
            return False
        if simulated < before and self.earlier is not None:  # The two agree somewhere between.
            cutoff, above = self.earlier[0], self.earlier[1] - self.earlier[0]
            wanted = cutoff + (before - cutoff) * above / (above + before - simulated)
        self.cutoff, self.earlier = max(wanted, self.least), (before, simulated)
        last, self.limit = self.limit, self.limit if self.cutoff == before else self.at(self.cutoff)
        return self.cutoff > before + _SETTLED and self.limit.value != last.value


def _calibrate(fit: Fit, ends: list[_End], alpha: float, how: Simulation) -> None:
    problem, going = fit.whole_problem, ends
    with progress("Calibration", " limits", total=len(ends)) as bar:
        for _ in range(_ROUNDS):
            pairs = [(end, end.profile.at(end.limit.value)) for end in going if end.can_move()]
            work = [(end, near.start) for end, near in pairs if near is not None]
            # Each end keeps its seed, so its figures depend on neither the others nor the cores.
            tasks = (
                delayed(simulated_cutoff)(
                    problem,
                    end.index,
                    end.limit.value,
                    start,
                    alpha,
                    how.nrep,
                    [how.seed, end.index, end.side + 1],
                )
                for end, start in work
            )
            bar.update(len(ends) - len(work) - bar.n)
            found, going = Parallel(how.n_jobs, return_as="generator")(tasks), []
            for (cutoff, failed), (end, _) in zip(found, work, strict=True):
                end.failed = max(end.failed, failed)
                going += [end] * (again := end.move(cutoff))
                bar.update(not again)
            if not going:
                break


def calibrated_intervals(
    fit: Fit,
    profiles: dict[int, list[tuple[float, str]]],
    cutoff: float,
    alpha: float,
    how: Simulation,
) -> dict[int, list[tuple[float, str, float]]]:
    """Widen some parameters' profile intervals: each limit with its kind and its cutoff."""
    warn_if_invalid(fit)
    keys = {at: ("calibrated", at, float(alpha), how.nrep, how.seed) for at in profiles}
    if wanted := [at for at, key in keys.items() if key not in fit.memo and fit.free[at]]:
        ends = [
            _End(profile, at, side, cutoff, ConfidenceLimit(*limit))
            for at, profile in {at: Profile(fit.maximum, at) for at in wanted}.items()
            for side, limit in zip((-1, 1), profiles[at], strict=True)
        ]
        _calibrate(fit, ends, alpha, how)
        for lower, upper in zip(ends[::2], ends[1::2], strict=True):
            found = [(*end.limit, end.cutoff, end.failed) for end in (lower, upper)]
            fit.memo[keys[lower.index]] = [(float(v), kind, float(c), n) for v, kind, c, n in found]
    unmoved = {at: [(fit.fixed[at], FIXED, np.nan, 0)] * 2 for at in profiles}
    limits = {at: fit.memo[key] if fit.free[at] else unmoved[at] for at, key in keys.items()}
    names = fit.info.names
    for at, both in limits.items():
        if any(failed > alpha * how.nrep / 5 for *_, failed in both):
            warn(
                f"Many of the studies simulated for {names[at]!r} could not be fitted, so a "
                "calibrated limit is too wide, or NaN. Fix a parameter with fixed=, or drop a "
                "term.",
                ConvergenceWarning,
            )
        elif any(kind == FAILED for _, kind, *_ in both):
            warn(
                f"A calibrated limit of {names[at]!r} was not found, and is NaN.",
                ConvergenceWarning,
            )
    return {at: [limit[:3] for limit in both] for at, both in limits.items()}


def advice(fit: Fit) -> list[str]:
    """Give the summary's notes on intervals that miss too often."""
    if fit.cov_type != "nonrobust" and fit.free[fit.info.k_linear :].any():
        return [
            "With robust standard errors the risk function's limits are Wald's, which in a small "
            "study miss the truth far more often than stated. Compare them with the profile "
            "limits of a fit without cov_type."
        ]
    return [_ADVICE] * needs_calibration(fit)


def check_calibrable(fit: Fit) -> None:
    if fit.firth:
        raise UnavailableError(
            "A Firth fit's limits cannot be calibrated. Use its own profile limits, or fit "
            "without firth=True."
        )


def needs_calibration(fit: Fit) -> bool:
    """Tell the models whose profile intervals cover too seldom."""
    info, shaped = fit.info, (having(fit, *SHAPES) & fit.free).any()
    staged = (having(fit, Role.BACKGROUND) & fit.free).any() and info.n_cases < _MANY_CASES
    matched = info.matching and fit.free[info.k_linear :].any() and info.n_cases < _MATCHED_CASES
    return bool((shaped or staged or matched) and fit.cov_type == "nonrobust" and fit.stationary)
