"""New outcomes for the same rows, drawn at some eta."""

from __future__ import annotations

from itertools import pairwise

import numpy as np
from scipy.special import expit

from .._util.arrays import Array
from .base import Likelihood
from .binomial import Binomial
from .conditional import Conditional
from .cox import Cox
from .groups import below_highest
from .poisson import Poisson

_MEMBERS = 2_000_000  # Of risk sets, listed at once.


def simulate(likelihood: Likelihood, eta: Array, rng: np.random.Generator) -> Likelihood:
    """Draw the cases of a binomial, a conditional or a Poisson likelihood."""
    if isinstance(likelihood, Poisson):
        deaths = rng.poisson(likelihood.time * likelihood.rates(eta))
        return Poisson(deaths.astype(float), likelihood.time, likelihood.strata)
    deaths = likelihood.cases + likelihood.controls
    if isinstance(likelihood, Conditional):
        cases = _given_totals(likelihood, eta, rng)
        return Conditional(cases, deaths - cases, likelihood.strata)
    cases = rng.binomial(deaths.astype(int), expit(eta)).astype(float)
    return Binomial(cases, deaths - cases)


def _given_totals(likelihood: Conditional, eta: Array, rng: np.random.Generator) -> Array:
    """Draw each stratum's deaths independently, until it has its own number of cases."""
    assert likelihood.sets is None
    cases, wanted = likelihood.cases.copy(), likelihood.stratum_cases
    if not len(rows := np.flatnonzero(likelihood.weights > 0)):
        return cases
    strata, deaths = likelihood.strata[rows], likelihood.weights[rows].astype(int)
    # Any shift of a stratum's eta is exact; one that expects the number wanted is the quickest.
    eta = below_highest(eta[rows], strata)
    low, high = np.full(len(wanted), -40.0), np.full(len(wanted), 40.0 - eta.min())
    for _ in range(20):
        p = expit(eta + (middle := (low + high) / 2)[strata])
        few = np.bincount(strata, deaths * p, len(wanted)) < wanted
        low, high = np.where(few, middle, low), np.where(few, high, middle)
    while len(rows):
        cases[rows] = drawn = rng.binomial(deaths, p)
        again = (np.bincount(strata, drawn, len(wanted)) != wanted)[strata]
        rows, strata, deaths, p = rows[again], strata[again], deaths[again], p[again]
    return cases


def draw_cases(likelihood: Cox, eta: Array, rng: np.random.Generator, size: int) -> Array:
    """Draw each risk set's cases from its members, `size` times: a row for each of ``at``."""
    drawn = np.empty((size, len(likelihood.at)), dtype=int)
    for start, stop in pairwise(likelihood.sets.blocks(_MEMBERS)):
        rows, sets = likelihood.sets.members(np.arange(start, stop))
        order = np.argsort(sets, kind="stable")
        rows, sets = rows[order], sets[order]
        own = slice(*np.searchsorted(likelihood.at, [start, stop]))
        counts, logs = likelihood.set_cases[start:stop], eta[rows]
        firsts = np.searchsorted(sets, np.arange(len(counts)))
        single = counts[likelihood.at[own] - start] == 1
        shares = np.cumsum(np.exp(below_highest(logs, sets)))
        ends = np.append(0.0, shares)[np.append(firsts, len(sets))]
        picks = np.empty((size, len(single)), dtype=int)
        low, high = ends[:-1][counts == 1], ends[1:][counts == 1]
        picks[:, single] = np.searchsorted(shares, rng.uniform(low, high, (size, len(low))))
        tied = np.flatnonzero(counts[sets] > 1)
        early = (tied - firsts[sets[tied]]) < counts[sets[tied]]
        if len(tied) and likelihood.ties == "exact":  # Each set is then a stratum of a logit.
            strata = np.unique(sets[tied], return_inverse=True)[1]
            matched = Conditional(1.0 * early, 1.0 - early, strata)
            for pick in picks:
                pick[~single] = tied[_given_totals(matched, logs[tied], rng) > 0]
        elif len(tied):  # The cases are those of a set whose exponential times run out first.
            for pick in picks:
                times = np.log(rng.exponential(size=len(tied))) - logs[tied]
                pick[~single] = tied[np.lexsort((times, sets[tied]))[early]]
        drawn[:, own] = rows[picks]
    return drawn
