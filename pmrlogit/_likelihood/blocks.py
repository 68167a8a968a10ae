"""Sums over rows in blocks that stay in cache, on several cores where the rows are many."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np
from joblib import cpu_count

from .._util.arrays import Array

_Item = TypeVar("_Item")
_Part = TypeVar("_Part")
BLOCK = 16384
_THREADED = 180_000  # Rows from which threads pay for themselves.
_PIECE, _NARROW = 4096, 15


def _threads() -> int:
    # joblib sets this variable in its workers, to share the cores among them.
    limit = os.environ.get("OMP_NUM_THREADS", "")
    return max(1, min(cpu_count(), 4, int(limit) if limit.isdigit() else 4))


def in_threads(work: Callable[[_Item], _Part], items: Sequence[_Item], rows: int) -> list[_Part]:
    """Apply `work` to items that have so many rows in all.

    The order, and so any sum, is the same on any number of cores.
    """
    threads = min(_threads(), len(items)) if rows >= _THREADED else 1
    if threads <= 1:
        return [work(item) for item in items]

    def run(first: int) -> list[_Part]:
        with np.errstate(all="ignore"):
            return [work(item) for item in items[first : first + share]]

    share = -(-len(items) // threads)
    with ThreadPoolExecutor(threads) as pool:
        return [part for parts in pool.map(run, range(0, len(items), share)) for part in parts]


def over_blocks(work: Callable[[slice], _Part], size: int) -> list[_Part]:
    """Apply `work` to each block of rows."""
    blocks = [slice(start, start + BLOCK) for start in range(0, max(size, 1), BLOCK)]
    return in_threads(work, blocks, size)


def weighted_product(columns: Array, weights: Array) -> Array:
    """Give ``columns.T @ diag(weights) @ columns``, in pieces too short for BLAS to use threads."""
    total = np.multiply(columns[:_PIECE].T, weights[:_PIECE], order="C") @ columns[:_PIECE]
    for start in range(_PIECE, len(columns), _PIECE):
        piece = columns[start : start + _PIECE]
        total += np.multiply(piece.T, weights[start : start + _PIECE], order="C") @ piece
    return np.asarray(total + total.T) / 2


def cross_product(columns: Array, weights: Array) -> Array:
    """Do the same for weights that are not negative."""
    if columns.shape[1] <= _NARROW:  # BLAS's symmetric product is then the slower by half.
        return weighted_product(columns, weights)
    scaled = np.multiply(columns.T, np.sqrt(weights), order="C")
    return np.asarray(scaled @ scaled.T)
