"""Relative risks by category of dose."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._design.design import Design
from ..._design.person_time import PoissonInfo
from ..._design.risk_sets import CoxDesign
from ..._inference.intervals import normal_cutoff
from ..._likelihood import diagnosis
from ..._likelihood.objective import Problem
from ..._likelihood.profile import Profile
from ..._likelihood.refits import estimable
from ..._likelihood.solver import Maximum, maximise
from ..._util.arrays import Array
from ..._util.messages import progress

REFERENCE, EMPTY, CONFOUNDED = "reference", "empty", "not estimable"
FEW_CASES = 5  # A reference category with fewer is pointed out.
TINY = 1e-300  # An edge between the unexposed and everyone else.


class Counts(NamedTuple):
    """What is counted in each of the predictor's rows, and its weight in a mean dose."""

    columns: dict[str, Array]
    sizes: Array
    timed: bool = False

    @classmethod
    def of(cls, design: Design) -> Counts:
        sample, info = design.sample, design.info
        if isinstance(design, CoxDesign):
            cox = design.likelihood
            members = cox.sets.over_rows(1.0 * cox.informing)
            controls = members - np.bincount(cox.rows, cox.informing[cox.at], len(members))
            return cls({"cases": cox.cases, "controls": controls}, cox.sets.last - cox.sets.first)
        if isinstance(info, PoissonInfo):
            columns = {"cases": sample.cases, "controls": np.full(len(sample.cases), np.nan)}
            # A category whose deaths have no time is at their dose.
            return cls(
                columns | {info.unit: sample.sizes}, sample.sizes + TINY * sample.cases, True
            )
        counts = {"cases": sample.cases, "controls": sample.controls}
        return cls({name: own * sample.repeats for name, own in counts.items()}, sample.sizes)

    def take(self, rows: Array) -> Counts:
        columns = {name: values[rows] for name, values in self.columns.items()}
        return Counts(columns, self.sizes[rows], self.timed)


def quantiles(values: Array, counts: Array, shares: list[float]) -> Array:
    """Give numpy's quantiles of values that are each repeated some number of times."""
    order = np.argsort(values := values[counts > 0])
    ends = np.cumsum(counts[counts > 0][order])
    places = np.array(shares) * (ends[-1] - 1)
    low, high = (
        values[order[np.searchsorted(ends, f(places), "right")]] for f in (np.floor, np.ceil)
    )
    return np.asarray(low + (high - low) * (places % 1))


def lowered(edges: Array) -> Array:
    """Move edges down a hair, since a dose that sums to 7.999999999999999 is 8."""
    return np.asarray(edges - 1e-12 * np.abs(edges))


def default_edges(doses: Array, cases: Array, unexposed: float = 0.0) -> tuple[Array, list[str]]:
    """Set the unexposed apart, and cut the rest at the exposed cases' quartiles."""
    exposed, notes = doses > unexposed, []
    if not exposed.any():
        return np.array([doses.min()]), []
    counts = cases * exposed
    if not counts.any():
        counts, notes = 1.0 * exposed, ["No case is exposed, so the quartiles are of the others."]
    cuts = np.unique(quantiles(doses, counts, [0.25, 0.5, 0.75]))
    # Ties at an edge go to the category above it, which may leave none of the cases below.
    below = np.array([counts @ (doses < cut) for cut in lowered(cuts)])
    cuts = cuts[np.diff(below, prepend=0) > 0]
    if len(cuts) < 3:
        notes.append(f"So many doses are tied that the quartiles make {len(cuts) + 1} of 4 groups.")
    if exposed.all():
        notes.append("Nobody is unexposed, so the reference is the lowest quarter of the cases.")
        return np.append(unexposed, cuts), notes
    above = unexposed + max(1e-9 * abs(unexposed), TINY)
    return np.concatenate([[min(doses.min(), unexposed), above], cuts]), notes


def labels(edges: Array, least: int = 10) -> list[str]:
    """Name the categories, with as many digits as tell their edges apart."""
    texts = next(
        found
        for digits in range(least, 18)
        if len(set(found := [f"{edge:.{digits}g}" for edge in edges])) == len(edges)
    )
    apart = len(edges) > 1 and edges[0] == 0 and edges[1] <= TINY
    names = [f"[{low}, {high})" for low, high in pairwise(texts)]
    names.append(f"{texts[-1]}+")
    if apart:
        names[:2] = "0", f"(0, {texts[2]})" if len(edges) > 2 else ">0"
    return names


def category_table(
    counts: Counts, problem: Problem, doses: Array, edges: Array, alpha: float, profile: bool
) -> pd.DataFrame:
    """Add a term for each category to a problem in which the dose has no effect."""
    group, (columns, sizes, timed) = np.searchsorted(lowered(edges), doses, "right") - 1, counts

    def totals(values: Array) -> Array:
        return np.bincount(group, values, len(edges))

    table = pd.DataFrame({name: totals(values) for name, values in columns.items()})
    table = table.astype({"cases": int, "controls": float if timed else int})
    table["controls"] = np.nan if timed else table["controls"]
    table["dose"] = totals(sizes * doses) / np.where(totals(sizes) > 0, totals(sizes), np.nan)
    logs = np.full((len(edges), 3), np.nan)
    status = np.where(table["dose"].isna(), EMPTY, CONFOUNDED).astype(object)
    first, *others = np.flatnonzero(totals(problem.likelihood.weights) > 0)
    logs[first], status[first] = 0.0, REFERENCE
    start = problem.predictor.k_linear
    wider, lost = estimable(problem.with_columns(1.0 * (group[:, None] == np.array(others))))
    places = {start + at: own for at, own in enumerate(others) if start + at not in lost}
    if places and (best := maximise(wider)) is not None:
        found = _estimates(best, list(places), normal_cutoff(alpha), profile)
        for own, (state, figures) in zip(places.values(), found, strict=True):
            status[own], logs[own] = state, figures
    with np.errstate(over="ignore"):
        table[["estimate", "lower", "upper"]] = np.exp(logs)
    return table.assign(status=status)


def among(problem: Problem, rows: Array) -> Problem | None:
    """Keep some rows, and fix the columns that these cannot estimate; None if they have no case."""
    if not problem.likelihood.cases[rows].any():
        return None
    part = problem.on(rows, problem.likelihood.take(rows))
    return estimable(part)[0] if part.likelihood.informative() else None


def _estimates(
    best: Maximum, places: list[int], cutoff: float, profile: bool
) -> Iterator[tuple[str, list[float]]]:
    states = diagnosis.parameter_states(best)
    estimates, errors = diagnosis.shown_estimates(states, best.params), best.root()
    for at in progress("Dose categories", " categories", places):
        ends = estimates[at] + np.array([-cutoff, cutoff]) * np.linalg.norm(errors[at])
        if not best.ascent.stationary:
            yield states[at], [np.nan] * 3
        elif profile or states[at] != diagnosis.ESTIMATED:
            curve = Profile(best, at)
            limits = [curve.confidence_limit(side, cutoff).value for side in (-1, 1)]
            yield states[at], [estimates[at], *limits]
        else:
            yield states[at], [estimates[at], *ends]
