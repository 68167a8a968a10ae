"""Simulated studies of any size, on rows like those of a real one."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .._util.arrays import Array, expand_ranges
from .base import Likelihood
from .binomial import Binomial
from .conditional import Conditional
from .cox import Cox
from .poisson import Poisson
from .simulation import draw_cases, simulate


def expected_deaths(likelihood: Likelihood, eta: Array) -> float:
    """Count the deaths in a study of the real one's size: in a cohort, the cases."""
    if isinstance(likelihood, Poisson):
        return float(likelihood.time @ likelihood.rates(eta))
    if isinstance(likelihood, Cox):
        return float(likelihood.informing[likelihood.at].sum())
    return float(likelihood.weights.sum())


def _rounded(amounts: Array, order: Array, rng: np.random.Generator) -> Array:
    """Round up or down at random, so that every running total in some order is kept within 1."""
    found, start = np.empty(len(amounts)), rng.uniform(1e-6, 1 - 1e-6)
    found[order] = np.diff(np.floor(np.cumsum(amounts[order]) + start), prepend=0)
    return found


def draw_studies(
    likelihood: Likelihood, eta: Array, scale: float, rng: np.random.Generator, size: int
) -> Iterator[tuple[Array | None, Likelihood]]:
    """Yield studies `scale` times as large: each one's rows, or None if the same, and outcomes."""
    if isinstance(likelihood, Cox):  # Listing the risk sets is the cost, so it is done once.
        turns = int(np.ceil(scale))
        for cases in np.split(draw_cases(likelihood, eta, rng, size * turns), size):
            yield None, _in_risk_sets(likelihood, cases, scale, rng)
    else:
        yield from (_draw(likelihood, eta, scale, rng) for _ in range(size))


def _draw(
    likelihood: Likelihood, eta: Array, scale: float, rng: np.random.Generator
) -> tuple[Array | None, Likelihood]:
    if isinstance(likelihood, Poisson):
        deaths = rng.poisson(scale * likelihood.time * likelihood.rates(eta))
        return None, Poisson(1.0 * deaths, scale * likelihood.time, likelihood.strata)
    if isinstance(likelihood, Conditional):
        rows, sized = _matched(likelihood, scale, rng)
        return rows, simulate(sized, eta[rows], rng) if sized.informing.any() else sized
    deaths = _rounded(scale * likelihood.weights, rng.permutation(len(eta)), rng)
    return None, simulate(Binomial(deaths, np.zeros(len(eta))), eta, rng)


def _matched(old: Conditional, scale: float, rng: np.random.Generator) -> tuple[Array, Conditional]:
    """Repeat or drop whole matched sets, but grow or shrink groups that have many cases."""
    cases, controls = old.stratum_cases, old.stratum_controls
    large = np.minimum(cases, controls) >= max(5, 2 / scale)
    sets = old.informing * (1.0 if old.sets is None else old.sets) * np.where(large, 1, scale)
    copies = _rounded(sets, rng.permutation(len(sets)), rng).astype(int)
    rows, new = old.of_strata(np.repeat(np.arange(len(sets)), copies), None)
    if scale == 1 or not large[old.strata[rows]].any():
        return rows, new
    grown = np.where(np.repeat(large, copies), scale, 1.0)
    order = np.lexsort((rng.random(len(rows)), new.strata))
    deaths = _rounded(grown[new.strata] * (new.cases + new.controls), order, rng)
    wanted = _rounded(grown * new.stratum_cases, np.arange(len(grown)), rng)
    # Any rows will do for a stratum's cases, as they are to be drawn afresh.
    before = np.cumsum(deaths) - deaths
    before -= before[np.searchsorted(new.strata, new.strata)]
    first, some = np.clip(wanted[new.strata] - before, 0, deaths), deaths > 0
    return rows[some], Conditional(first[some], (deaths - first)[some], new.strata[some])


def _in_risk_sets(old: Cox, drawn: Array, scale: float, rng: np.random.Generator) -> Cox:
    """Repeat or drop risk sets; `drawn` has a row of cases for each time that one can be used."""
    if scale == 1:
        return old.with_cases(drawn[0], old.at)
    times = _rounded(scale * old.informing[old.at], rng.permutation(len(old.at)), rng).astype(int)
    cases, turns = expand_ranges(np.zeros(len(times), dtype=int), times)
    # Breslow's ties make each case a risk set of its own.
    return Cox(old.sets, drawn[turns, cases], old.at[cases], "breslow")
