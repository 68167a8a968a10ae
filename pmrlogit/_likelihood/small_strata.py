"""Exact conditional moments for a batch of strata that have few cases each.

A stratum is a column, so that numpy's inner loops run over the many strata and not over their few
rows. Each function takes eta, cases and controls of shape (rows, strata) and the Jacobian of shape
(parameters, rows, strata), and is otherwise like `strata.several_cases`.
"""

from __future__ import annotations

import numpy as np

from .._util.arrays import Array
from .strata import Moments, several_cases

_LEAST = 1e-200  # A smaller sum of products may have lost some of them to underflow.


def _flat(jacobian: Array) -> Array:
    return jacobian.reshape(len(jacobian), jacobian.shape[1] * jacobian.shape[2])


def _centred(jacobian: Array, shares: Array) -> Array:
    """Take each stratum's weighted mean off its rows."""
    return np.asarray(jacobian - np.einsum("krs,rs->ks", jacobian, shares)[:, None])


def single_case(
    eta: Array, jacobian: Array, cases: Array, controls: Array, sets: Array | None
) -> Moments:
    """Work out strata with one case, where the probability of being that case is a softmax."""
    eta = eta - eta.max(axis=0)
    probability = np.exp(eta) * (cases + controls)
    total = probability.sum(axis=0)
    probability /= total
    rows = _flat(_centred(jacobian, probability))
    values = (cases * eta).sum(axis=0) - np.log(total)
    if sets is not None:
        values, cases, probability = values * sets, cases * sets, probability * sets
    information = (rows * probability.ravel()) @ rows.T
    return Moments(values, cases - probability, rows @ cases.ravel(), information)


def few_cases(
    eta: Array, jacobian: Array, cases: Array, controls: Array, sets: Array | None
) -> Moments:
    """Work out short strata whose rows are single deaths, by summing over the choices of cases.

    ``before[j]`` sums the products of the odds of any j earlier rows, and ``after[j]`` those of the
    later rows that make up the number, with these and the row itself. No sum has a negative term.
    """
    wanted, shifted = cases.sum(axis=0), eta - eta.max(axis=0)
    odds, most = np.exp(shifted) * (cases + controls), int(wanted.max())
    earlier = np.tri(len(eta), k=-1)  # As a product, a running sum is several times as fast.
    before, after = np.ones((most, *eta.shape)), np.empty((most, *eta.shape))
    after[-1] = wanted == most
    for j in range(1, most):
        np.matmul(earlier, odds * before[j - 1], out=before[j])
        np.matmul(earlier.T, odds * after[-j], out=after[-j - 1])
        after[-j - 1] += wanted == most - j
    total = (odds * after[0]).sum(axis=0)
    if not total.min() > _LEAST:
        return any_cases(eta, jacobian, cases, controls, sets)
    after *= odds / total
    probability = np.einsum("jrs,jrs->rs", before, after)
    values = (cases * shifted).sum(axis=0) - np.log(total)

    # About this centre the cases' sum has mean 0, so its variance needs no subtraction.
    centred = _centred(jacobian, probability / wanted)
    if sets is not None:
        values, cases, probability, after = (p * sets for p in (values, cases, probability, after))
    weighted, pairs = centred * odds, centred * (probability / 2)
    sums = earlier @ weighted  # Of the Jacobian over the earlier cases, weighted as `before` is.
    for j in range(1, most):
        pairs += sums * after[j]
        if j + 1 < most:
            sums *= odds
            sums += weighted * before[j]
            sums = earlier @ sums
    half = _flat(pairs) @ _flat(centred).T
    return Moments(values, cases - probability, _flat(centred) @ cases.ravel(), half + half.T)


def any_cases(
    eta: Array, jacobian: Array, cases: Array, controls: Array, sets: Array | None
) -> Moments:
    """Work out any strata, whose rows may be the longer way."""
    eta, jacobian, cases, controls = (p.T.copy() for p in (eta, jacobian, cases, controls))
    found = several_cases(eta, jacobian, cases, controls, sets)
    return found._replace(residual=found.residual.T)
