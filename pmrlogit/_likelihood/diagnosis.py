"""The state of each parameter at a maximum."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from .._util.arrays import Array
from .predictor import Role
from .solver import Maximum, maximise
from .starts import default_starts

ESTIMATED = "estimated"
FIXED = "held"  # The word that `status` was released with.
BOUNDARY = "boundary"
RISING = "+inf"
FALLING = "-inf"
UNIDENTIFIED = "not identified"
UNFINISHED = "not converged"
_SHOWN = {RISING: np.inf, FALLING: -np.inf, UNIDENTIFIED: np.nan}


def shown_estimates(states: Iterable[str], params: Iterable[float]) -> Array:
    """Give the estimates, with what a last iterate stands for in its place."""
    return np.array([_SHOWN.get(*pair) for pair in zip(states, params, strict=True)], dtype=float)


def parameter_states(best: Maximum) -> list[str]:
    """Say of each parameter whether it is estimated, fixed, or has no ordinary estimate."""
    problem = best.objective.problem
    found = ESTIMATED if best.ascent.stationary else UNFINISHED
    states = [found if free else FIXED for free in problem.free]
    if best.regular or not best.ascent.stationary:
        return states
    for at in map(int, np.flatnonzero(best.boundary_params())):
        states[at] = BOUNDARY
    start = np.nan_to_num(default_starts(problem)[0])
    modifiers = problem.predictor.having(Role.MODIFIER)
    for at in map(int, np.flatnonzero(best.flat_params())):
        if problem.log_linear:
            down, up = (escapes(best, at, side) for side in (-1, 1))
            states[at] = UNIDENTIFIED if down == up else RISING if up else FALLING
            continue
        if (state := _state_of_modified(best, at, start[at])) is not None:
            states[at] = state
            continue
        # A parameter is running away only if bringing it back costs something.
        back = maximise(problem.fixing(at, start[at]))
        if back is not None and back.value > best.value - 1e-6:
            states[at] = UNIDENTIFIED
        elif states[at] != BOUNDARY or modifiers[at]:
            states[at] = RISING if best.params[at] > start[at] else FALLING
    return states


def _state_of_modified(best: Maximum, index: int, usual: float) -> str | None:
    """Say where an excess goes when its modifiers' coefficients carry it far; else give None."""
    objective, reparam = best.objective, best.objective.reparam
    if reparam is None or index not in objective.risky:
        return None
    at, u = np.searchsorted(objective.risky, index), best.ascent.point.u[objective.k_linear :]
    carrying = reparam.centring[np.ix_(reparam.free, reparam.free)][at] != 0
    if not carrying.any():
        return None
    runaway = RISING if u[at] > 0 else FALLING
    if not best.flat_params()[objective.risky[carrying]].any():
        return runaway if abs(u[at]) > 10 else None
    return runaway if abs(best.params[index]) > 1e3 * abs(usual) else UNIDENTIFIED


def escapes(best: Maximum, index: int, side: int) -> bool:
    """Tell whether a log-linear parameter can run off to one side at no cost in likelihood.

    It can if some direction that moves it that way lowers no case and raises no control, which
    is a linear programme.
    """
    if not best.flat_params()[index]:
        return False
    problem, u = best.objective.problem, best.ascent.point.u
    likelihood, chain = problem.likelihood, best.objective.jacobian(u)
    columns = likelihood.contrasts(problem.predictor.exog @ chain[: problem.predictor.k_linear])
    informing = likelihood.weights > 0
    cases = np.flatnonzero(informing & (likelihood.cases > 0))
    rows = np.append(cases, np.flatnonzero(informing & (likelihood.controls > 0)))
    signs = np.where(np.arange(len(rows)) < len(cases), -1.0, 1.0)
    if best.k_flat == 1:  # One line, and the way along it that raises the cases.
        way = best.flat_directions()[:, 0]
        balance = np.where(signs < 0, likelihood.cases[rows], -likelihood.controls[rows])
        return bool(side * (chain[index] @ way) * (balance @ columns[rows] @ way) > 0)
    if likelihood.overlapping:  # The programme would have a line for each member of each set.
        reach = np.ptp(likelihood.contrasts(problem.predictor.exog[:, [index]])[informing])
        far = maximise(problem.fixing(index, side * (abs(best.params[index]) + 5 / reach)))
        return far is not None and far.value > best.value - 1e-4
    matrix = sparse.csr_matrix(columns[rows] * signs[:, None])
    if (strata := likelihood.thresholds()) is not None:
        levels = sparse.csr_matrix((-signs, (np.arange(len(rows)), strata[rows])))
        matrix = sparse.hstack([matrix, levels])
    extra = matrix.shape[1] - len(u)
    found = linprog(
        np.append(-side * chain[index] / np.linalg.norm(chain[index]), np.zeros(extra)),
        A_ub=matrix,
        b_ub=np.zeros(len(rows)),
        bounds=[(-1, 1)] * len(u) + [(None, None)] * extra,
    )
    return bool(found.success and -found.fun > 1e-6)
