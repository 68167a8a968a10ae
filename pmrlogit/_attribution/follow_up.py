"""The follow-up behind estimated hazards, and what it means for comparing them."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._rates.deaths import died_of
from .._util.arrays import Array
from .._util.follow_up import read_causes, read_follow_up
from .._util.inputs import as_list, column
from .._util.messages import rows
from .._util.workers import check_repeats
from .curves import Levels, piece

_DRAWS = 100
_LIFT = 0.01  # How far noise may raise a lower bound unremarked.
_YEARS_APART = 5.0
_CUTS = 8  # Of each piece, to see if age confounds within it.


class FollowUp(NamedTuple):
    """Each person's entry and exit, and whether by the disease or by another cause."""

    enter: Array
    leave: Array
    disease: Array
    other: Array

    def take(self, rows: Array) -> FollowUp:
        return FollowUp(*(part[rows] for part in self))

    def time(self, breaks: Array) -> Array:
        """Sum the time at risk in each piece, without a table of people by pieces."""
        enter, leave = np.maximum(self.enter, breaks[0]), np.maximum(self.leave, breaks[0])
        first, last, size = piece(breaks, enter), piece(breaks, leave), len(breaks)
        passing = np.cumsum(np.bincount(first, minlength=size) - np.bincount(last, minlength=size))
        ends = np.bincount(last, leave - breaks[last], size)
        ends -= np.bincount(first, enter - breaks[first], size)
        return np.asarray(np.append(passing[:-1] * np.diff(breaks), 0.0) + ends)

    def deaths(self, breaks: Array) -> Array:
        """Count each piece's deaths from the disease and from other causes, in two rows."""
        at = piece(breaks, self.leave) + 1
        kinds = (self.disease, self.other)
        return np.array([np.bincount(at, kind, len(breaks) + 1)[1:] for kind in kinds])

    def delays(self, breaks: Array) -> Array:
        """Give the mean time into each piece at which those at risk in it joined it."""
        some = self.leave > np.maximum(self.enter, breaks[0])
        enter, size = np.maximum(self.enter[some], breaks[0]), len(breaks)
        first, last = piece(breaks, enter), piece(breaks, self.leave[some])
        joining = np.bincount(first, minlength=size + 1) - np.bincount(last + 1, minlength=size + 1)
        waited = np.bincount(first, enter - breaks[first], size)
        return np.asarray(waited / np.maximum(np.cumsum(joining)[:-1], 1))

    def start(self, breaks: Array, rate: float) -> float:
        """Give the first break or, if that is well before anyone is at risk, the first entry."""
        first = self.enter[self.leave > np.maximum(self.enter, breaks[0])].min()
        gap, width = first - breaks[0], np.append(breaks[1:], self.leave.max())[0] - breaks[0]
        return float(first if gap > width / 4 or gap * rate > 0.01 else breaks[0])


def read_cohort(data: pd.DataFrame, disease: Any, cause: Any, entry: Any, age: Any) -> FollowUp:
    """Read everyone's follow-up."""
    enter, leave = read_follow_up(data, entry, age)
    causes = read_causes(data, cause)
    ill, dead = died_of(causes, as_list(disease), None), causes.notna().to_numpy()
    check_repeats(data, dead, enter, leave, leave)
    return FollowUp(enter, leave, ill, dead & ~ill)


def level_rows(data: pd.DataFrame, by: Any) -> dict[Any, Array]:
    """Find the rows in each level of some columns."""
    keys = [column(data, name, "the levels (by=)") for name in as_list(by)]
    if not keys:
        raise ValueError("by names no column. Name one, or leave it out.")
    if (absent := np.any([key.isna() for key in keys], axis=0)).any():
        raise ValueError(f"by is missing in {rows(data.index, absent)}. Fill it in.")
    return dict(data.groupby(keys if len(keys) > 1 else keys[0], observed=True).indices)


def unlike_ages(groups: list[tuple[FollowUp, Array]]) -> list[str]:
    """Say if groups are at risk at such different ages in a piece that its rates do not compare."""
    if len(groups) < 2 or any(not np.array_equal(breaks, groups[0][1]) for _, breaks in groups):
        return []
    breaks, advice = groups[0][1], "so age may pass for an effect of exposure. Use more breaks."
    apart = np.ptp([follow_up.delays(breaks) for follow_up, _ in groups], axis=0)
    if apart.max() > _YEARS_APART:
        return [
            f"The groups enter the piece from {breaks[apart.argmax()]:g} at ages that differ by "
            f"{apart.max():.3g} on average, {advice}"
        ]
    ratios, errors = _confounding_by_age(groups[0][0], groups[-1][0], breaks)
    # It matters if it is over 5%, and half a standard error.
    sizes = np.abs(np.log(ratios)) / np.maximum(0.05, errors / 2)
    if sizes.max() <= 1:
        return []
    at = int(sizes.argmax())
    where = f"the piece from {breaks[at]:g}" if at < len(breaks) else "the pieces"
    return [
        f"The groups are at risk at different ages within {where}, where the rate ratio is "
        f"{ratios[at]:.2f} times what finer breaks would give, {advice}"
    ]


def _confounding_by_age(
    unexposed: FollowUp, exposed: FollowUp, breaks: Array
) -> tuple[Array, Array]:
    """Compare Mantel & Haenszel's rate ratios by these breaks and by finer ones.

    Give their ratio in each piece and then over all, and the log rate ratios' standard errors.
    """
    edges = np.append(breaks, max(unexposed.leave.max(), exposed.leave.max()))
    found = []
    for cuts in (1, _CUTS):
        finer = np.linspace(edges[:-1], edges[1:], cuts, endpoint=False).T.ravel()
        cases = np.array([group.deaths(finer)[0] for group in (unexposed, exposed)])
        time = np.array([group.time(finer) for group in (unexposed, exposed)])
        terms = cases * time[::-1] / np.maximum(time.sum(axis=0), 1e-300)
        sums = np.array([terms, cases]).reshape(2, 2, -1, cuts).sum(axis=3)
        found.append(np.concatenate([sums, sums.sum(axis=2, keepdims=True)], axis=2))
    (coarse, cases), (fine, _) = found
    with np.errstate(all="ignore"):
        ratios = coarse[1] / coarse[0] / (fine[1] / fine[0])
        return np.where((ratios > 0) & (ratios < np.inf), ratios, 1.0), np.sqrt(
            (1 / cases).sum(axis=0)
        )


def noise(
    levels: Levels, groups: list[tuple[FollowUp | None, Array]], bound: Callable[[Levels], Array]
) -> list[str]:
    """Say if sampling noise lifts a lower bound, as drawing the deaths again shows.

    The bound adds up the pieces where the exposed have more cases and ignores those where they have
    fewer, so noise alone raises it.
    """
    rng = np.random.default_rng(0)
    rates = np.array([[levels.disease, levels.other]] * _DRAWS)
    for level, (follow_up, breaks) in enumerate(groups):
        if follow_up is not None:
            deaths = rng.poisson(follow_up.deaths(breaks), (_DRAWS, 2, len(breaks)))
            at = piece(breaks, levels.breaks)
            rates[:, :, level] = (deaths / follow_up.time(breaks))[..., at]
    drawn = np.array([bound(Levels(levels.breaks, own, rest)) for own, rest in rates])
    moves = np.nan_to_num(drawn - bound(levels))
    lift = (moves.mean(axis=0) - 2 * moves.std(axis=0) / np.sqrt(_DRAWS)).max(initial=0.0)
    text = (
        f"Sampling noise alone raises this lower bound by {lift:.2f} or more, as the pieces have "
        "few cases. Use fewer breaks, and do not read a small bound as evidence of an effect."
    )
    return [text] * bool(lift > _LIFT)
