"""Arithmetic within groups of rows that are numbered from 0."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from .._util.arrays import Array


def sum_by(groups: Array, values: Array, weights: Array) -> Array:
    """Sum the weighted rows of `values` within each group."""
    if values.shape[1:] == (1,):  # Building the sparse matrix would cost more than the sum.
        return np.bincount(groups, values[:, 0] * weights)[:, None]
    size = len(groups)
    member = sparse.csc_matrix((weights, groups, np.arange(size + 1)), (groups.max() + 1, size))
    return np.asarray(member @ values)


def centred(groups: Array, values: Array, weights: Array) -> Array:
    """Take each group's weighted mean off its rows."""
    # Nothing is clipped, but the check for it is half the cost of `take`.
    totals = np.maximum(np.bincount(groups, weights), 1e-300)
    return values - (sum_by(groups, values, weights) / totals[:, None]).take(
        groups, axis=0, mode="clip"
    )


def contrasts_within(groups: Array, values: Array, weights: Array) -> Array:
    """Centre some columns so that one that is level in a group has exact zeros there."""
    if not values.shape[1]:
        return values
    member, counted = np.zeros(groups.max() + 1, dtype=int), np.flatnonzero(weights > 0)
    member[groups[counted]] = counted
    return centred(groups, values - values[member].take(groups, axis=0, mode="clip"), weights)


def below_highest(eta: Array, groups: Array) -> Array:
    """Take each group's highest value off its rows."""
    np.maximum.at(highest := np.full(groups.max() + 1, -np.inf), groups, eta)
    return eta - highest[groups]
