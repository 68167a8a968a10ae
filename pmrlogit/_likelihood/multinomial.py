"""The multinomial logit with offsets, which statsmodels' lacks."""

from __future__ import annotations

import numpy as np
from scipy import linalg, optimize, special

from .._util.arrays import Array


def _basis(exog: Array, weights: Array) -> Array:
    """Give orthonormal columns that span the same as some others, however collinear."""
    roots = np.sqrt(weights / weights.sum())[:, None]
    centred = exog - weights @ exog / weights.sum()
    varies = np.ptp(exog, axis=0) > 1e-12 * np.abs(exog).max(axis=0)
    scaled = np.column_stack([np.ones(len(exog)), centred[:, varies]]) * roots
    return np.asarray(linalg.orth(scaled / np.linalg.norm(scaled, axis=0), 1e-9) / roots)


def multinomial_maximum(
    outcome: Array, weights: Array, exog: Array, offsets: Array, free_offset: bool
) -> tuple[float, int]:
    """Give the highest log-likelihood, or NaN, and the number of coefficients estimated.

    Each outcome but the first has an intercept and coefficients of `exog`. `offsets` has a column
    for each outcome, with -inf where it is impossible; they may share one free coefficient.
    """
    basis, total = _basis(exog, weights), weights.sum()
    possible, observed = np.isfinite(offsets), np.eye(offsets.shape[1])[outcome]
    logs = np.where(possible, offsets, 0.0)
    shared = [logs] * free_offset
    size, shares = basis.shape[1] * (offsets.shape[1] - 1), weights / total

    def log_probabilities(params: Array) -> Array:
        eta = logs * (1 + params[size:].sum())
        eta[:, 1:] += basis @ params[:size].reshape(-1, basis.shape[1]).T
        return np.asarray(special.log_softmax(np.where(possible, eta, -np.inf), axis=1))

    def project(values: Array) -> Array:
        """Multiply a value for each row and outcome by the Jacobian of eta."""
        values = values * shares[:, None]
        return np.append(values[:, 1:].T @ basis, [np.sum(values * part) for part in shared])

    def cost(params: Array) -> tuple[float, Array]:
        found = log_probabilities(params)
        own = np.take_along_axis(found, outcome[:, None], axis=1)[:, 0]
        return -float(shares @ own), project(np.exp(found) - observed)

    def hessian(params: Array) -> Array:
        p = np.exp(log_probabilities(params))
        columns = (p[:, 1:, None] * basis[:, None, :]).reshape(len(p), -1)
        weighted = columns * shares[:, None]
        found = np.zeros((len(params),) * 2)
        blocks = (weighted.T @ basis).reshape(-1, basis.shape[1], basis.shape[1])
        found[:size, :size] = linalg.block_diag(*blocks) - weighted.T @ columns
        for part in shared:
            found[-1] = found[:, -1] = project(p * (part - (p * part).sum(axis=1)[:, None]))
        return found

    start, options = np.zeros(size + free_offset), {"gtol": 1e-8 / np.sqrt(total), "maxiter": 300}
    end = optimize.minimize(cost, start, (), "trust-exact", True, hessian, options=options)
    converged = np.abs(end.jac).max() < 1e-4 / np.sqrt(total)
    return -end.fun * total if converged else np.nan, size
