"""Arithmetic within groups of rows that are numbered from 0."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from .._util.arrays import Array


def sum_by(groups: Array, values: Array, weights: Array) -> Array:
    """Sum the weighted rows of `values` within each group."""
    size = len(groups)
    member = sparse.csc_matrix((weights, groups, np.arange(size + 1)), (groups.max() + 1, size))
    return np.asarray(member @ values)


def centred(groups: Array, values: Array, weights: Array) -> Array:
    """Take each group's weighted mean off its rows."""
    totals = np.maximum(np.bincount(groups, weights), 1e-300)
    return values - (sum_by(groups, values, weights) / totals[:, None]).take(groups, axis=0)


def contrasts_within(groups: Array, values: Array, weights: Array) -> Array:
    """Centre some columns so that one that is level in a group has exact zeros there."""
    member, counted = np.zeros(groups.max() + 1, dtype=int), np.flatnonzero(weights > 0)
    member[groups[counted]] = counted
    return centred(groups, values - values[member].take(groups, axis=0), weights)


def below_highest(eta: Array, groups: Array) -> Array:
    """Take each group's highest value off its rows."""
    np.maximum.at(highest := np.full(groups.max() + 1, -np.inf), groups, eta)
    return eta - highest[groups]
