"""Exact conditional moments for a batch of strata, at a cost linear in their size.

Eta, cases and controls have the shape (strata, rows), and the Jacobian (strata, rows, parameters).
A row may stand for any number of deaths, including none. `sets` is how many times each stratum
occurs, or None for once; every moment counts them all.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._util.arrays import Array
from .base import logistic


class Moments(NamedTuple):
    """Each stratum's log-likelihood, each row's cases less those expected, and the totals."""

    values: Array
    residual: Array
    score: Array
    information: Array


def _centred(jacobian: Array, shares: Array) -> Array:
    """Take each stratum's weighted mean off its rows."""
    return jacobian - shares[:, None, :] @ jacobian


def _flat(values: Array) -> Array:
    return values.reshape(values.shape[0] * values.shape[1], values.shape[2])


def _times(values: Array, sets: Array | None) -> Array:
    """Count each stratum's values once for each of its sets."""
    return values if sets is None else (values.T * sets).T


def _balance(eta: Array, deaths: Array, wanted: Array) -> Array:
    """Shift each stratum's eta until independent deaths would give about `wanted` cases."""
    total = deaths.sum(axis=1)
    logit = np.log(wanted / (total - wanted))
    low, high = logit - eta.max(axis=1), logit - eta.min(axis=1)
    shift = logit - (deaths * eta).sum(axis=1) / total
    for attempt in range(200):
        p = 1 / (1 + np.exp(np.minimum(-eta - shift[:, None], 700)))
        expected = deaths * p
        excess = expected.sum(axis=1) - wanted
        off = np.abs(excess) > 0.25
        if not off.any():
            break
        low, high = np.where(excess < 0, shift, low), np.where(excess > 0, shift, high)
        newton = shift - excess / ((expected * (1 - p)).sum(axis=1) + 1e-200)
        # Bisecting now and then guarantees progress, whatever the spread of eta.
        safe = (low < newton) & (newton < high) & (attempt % 4 != 3)
        shift = np.where(off, np.where(safe, newton, (low + high) / 2), shift)
    return eta + shift[:, None]


def _nodes(total: Array, variance: Array) -> tuple[Array, Array]:
    """Choose angles, with weights, for inverting the characteristic function of the cases.

    More nodes than deaths are exact, and 9 standard deviations + 24 are exact to rounding. An odd
    number avoids pi. Conjugate nodes are folded together, and those that vanish are left out.
    """
    number = np.minimum(total + 1, np.ceil(9 * np.sqrt(variance)) + 24).astype(int) | 1
    widest = np.arccos(1 - 40 / np.maximum(variance, 20))
    last = np.minimum(number // 2, (widest * number / (2 * np.pi)).astype(int))[:, None]
    steps = np.arange(last.max() + 1)
    weights = np.where(steps == 0, 1, 2) * (steps <= last) / number[:, None]
    return 2 * np.pi * np.minimum(steps, last) / number[:, None], weights


def several_cases(
    eta: Array, jacobian: Array, cases: Array, controls: Array, sets: Array | None
) -> Moments:
    """Work out strata with any numbers of cases and controls.

    The conditional likelihood is that of independent deaths over the probability of this many
    cases, which is a short Fourier sum. With z = 1 - p + p exp(i angle), every
    moment needs only 1/z = conj(z)/|z|^2, so all but one product is done in real arithmetic.
    """
    deaths, wanted = cases + controls, cases.sum(axis=1)
    p, q, terms = logistic(_balance(eta, deaths, wanted), cases, controls)
    p = p * (deaths > 0)
    spread = deaths * p * q
    variance = spread.sum(axis=1)
    angles, weights = _nodes(deaths.sum(axis=1), variance)
    versine, sine = 2 * np.sin(angles / 2) ** 2, np.sin(angles)
    step = 1j * sine - versine  # exp(i angle) - 1
    turn = 1 + step

    squares = versine[:, :, None] * (-2 * p * q)[:, None, :]  # |z|^2 - 1: (strata, nodes, rows)
    if deaths.max() > 1:
        phases = np.arctan2(sine[:, :, None] * p[:, None], 1 - versine[:, :, None] * p[:, None])
        logs = np.log1p(squares) @ deaths[:, :, None] / 2 + 1j * (phases @ deaths[:, :, None])
        weights = weights * np.exp(logs[:, :, 0] - 1j * wanted[:, None] * angles)
    else:
        # (1, p) times (1, step) as real pairs: a matrix product builds z fastest.
        ends = np.stack([np.ones_like(step), step], axis=1).view(float)
        z = (np.stack([np.ones_like(p), p], axis=2) @ ends).view(complex)
        weights = weights * _product(z) * np.exp(-1j * wanted[:, None] * angles)
    probability = weights.real.sum(axis=1)
    weights /= probability[:, None]
    squares += 1
    inverse = np.reciprocal(squares, out=squares)

    # Given the total, each row's probability moves from p by this multiple of p (1 - p).
    moved = np.stack([(weights * step).real, -(weights * step.conj()).real], axis=1) @ inverse
    residual = cases * q - controls * p - spread * (q * moved[:, 0] + p * moved[:, 1])
    residual = _times(residual, sets)

    centred = _centred(jacobian, spread / np.maximum(variance, 1e-300)[:, None])
    sums = step[:, :, None] * (inverse @ (centred * (spread * q)[:, :, None]))
    sums -= step.conj()[:, :, None] * (inverse @ (centred * (spread * p)[:, :, None]))
    sums = _flat(sums - (weights[:, None, :] @ sums).real)
    between = ((sums.T * _times(weights, sets).ravel()) @ sums).real

    parts = np.stack([weights * turn, 2 * weights, weights * turn.conj()], axis=1).real
    parts = np.ascontiguousarray(parts) @ np.square(inverse, out=inverse)
    within = spread * (q * q * parts[:, 0] + p * q * parts[:, 1] + p * p * parts[:, 2])
    rows = _flat(centred)
    return Moments(
        _times(terms.sum(axis=1) - np.log(probability), sets),
        residual,
        residual.ravel() @ rows,
        between + (rows.T * _times(within, sets).ravel()) @ rows,
    )


def _product(z: Array) -> Array:
    """Multiply along the middle axis by folding it, which keeps the inner loops long."""
    size = z.shape[1]
    while size > 1:
        half = size // 2
        z[:, :half] *= z[:, size - half : size]
        size -= half
    return z[:, 0]
