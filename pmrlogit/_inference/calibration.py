"""When chi-square's critical value is too low for a likelihood ratio, and by how much."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from joblib import Parallel, delayed
from scipy import special

from .._likelihood.cutoff import near_limit, simulated_cutoff
from .._likelihood.lattice import Lattice
from .._likelihood.predictor import SHAPES, Role
from .._likelihood.solver import Maximum, maximise
from .._likelihood.stand_in import stand_in
from .._likelihood.vanishing import vanishing
from .._util.arrays import Array
from .._util.inputs import check_alpha, random_generator, whole
from .._util.limits import MOST_REPLICATES
from .._util.messages import progress
from ..exceptions import UnavailableError
from .fit import Fit
from .roles import having

_MANY_CASES = 140  # From here the stages and potency of a multistage fit need no calibration.
_MATCHED_CASES = 40  # The same for the informative cases of any matched risk function.
_CLEAR = 25.0  # With as many cases, a likelihood ratio that leaves a shape well determined.


class Simulation(NamedTuple):
    """How many studies to simulate at each limit, from what seed, and on how many cores.

    They are at the limits of the interval for `alpha`.
    """

    nrep: int = 1999
    seed: int = 1987
    n_jobs: int = 1
    alpha: float = 0.05


def read_simulation(
    method: Any, alpha: float, nrep: Any, rng: Any, n_jobs: Any
) -> Simulation | None:
    """Check the arguments that only ``method="calibrated"`` takes."""
    if not (isinstance(method, str) and method == "calibrated"):
        if nrep is not None or rng is not None or n_jobs != 1:
            raise ValueError("nrep, rng and n_jobs are for method='calibrated'. Pass that too.")
        return None
    check_alpha(alpha)
    usual, least = Simulation(), int(np.ceil(5 / alpha - 1e-9)) - 1
    if (nrep := whole(usual.nrep if nrep is None else nrep, "nrep", 1, MOST_REPLICATES)) < least:
        raise ValueError(
            f"nrep = {nrep:,} studies are too few to find the cutoff for alpha = {alpha:g}. Use "
            f"at least {least:,}, and ten times as many for figures that you will publish."
        )
    seed = usual.seed if rng is None else int(random_generator(rng).integers(2**63))
    return Simulation(nrep, seed, n_jobs, float(alpha))


def check_calibrable(fit: Fit) -> None:
    if fit.firth:
        raise UnavailableError(
            "A Firth fit's limits cannot be calibrated. Use its own profile limits, or fit "
            "without firth=True."
        )


def needs_calibration(fit: Fit) -> bool:
    """Tell the models whose profile intervals cover too seldom."""
    info, few = fit.info, fit.info.n_cases < _MANY_CASES
    if (having(fit, *SHAPES) & fit.free).any():
        nulls = (maximise(term.without_effect(fit.problem)) for term in vanishing(fit.problem))
        return few or any(null is None or 2 * (fit.llf - null.value) < _CLEAR for null in nulls)
    matched = info.matching and info.n_cases < _MATCHED_CASES
    return bool(matched or (few and (having(fit, Role.BACKGROUND) & fit.free).any()))


def _stand_in(fit: Fit) -> tuple[Maximum, Lattice, Array] | None:
    if "stand-in" not in vars(fit):
        with np.errstate(all="ignore"):
            best, places = stand_in(fit.maximum)
            found = best and (best, Lattice(best.objective.problem, best.start), places)
        vars(fit)["stand-in"] = found
    return vars(fit)["stand-in"]


@np.errstate(all="ignore")
def _inflation(best: Maximum, lattice: Lattice, index: int, side: int, how: Simulation) -> float:
    if not lattice.problem.free[index]:
        return 1.0
    critical = float(special.chdtri(1, how.alpha))
    value, near = near_limit(best, lattice, index, side, critical) if side else (0.0, best.start)
    side = side or (-1 if best.params[index] > 0 else 1)
    # Every limit has the same draws, so none depends on the others, the cores or their order.
    found = simulated_cutoff(lattice, index, value, near, side, how.alpha, how.nrep, [how.seed])
    return float(np.fmax(found / critical, 1.0))


def inflations(fit: Fit, wanted: list[tuple[int, int]], how: Simulation) -> list[float]:
    """Give simulated critical values over chi-square's, which are never below 1.

    Each is for a parameter, at its lower limit (-1), at zero (0) or at its upper limit (1).
    """
    keys = [("inflation", at, side, how.alpha, how.nrep, how.seed) for at, side in wanted]
    if new := [key for key in keys if key not in fit.memo]:
        if (study := _stand_in(fit)) is None:
            return [1.0] * len(keys)
        best, lattice, places = study
        tasks = (
            delayed(_inflation)(best, lattice, places[at], side, how) for _, at, side, *_ in new
        )
        found = Parallel(how.n_jobs, return_as="generator")(tasks)
        fit.memo.update(
            zip(new, progress("Calibration", " limits", found, total=len(new)), strict=True)
        )
    return [fit.memo[key] for key in keys]
