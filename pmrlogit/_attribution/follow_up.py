"""The follow-up behind estimated hazards, and what it means for comparing them."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._rates.deaths import died_of, read_causes
from .._util.arrays import Array
from .._util.follow_up import read_follow_up
from .._util.inputs import as_list, column
from .._util.messages import listing, rows
from .._util.workers import check_repeats, times_in
from .curves import Levels, piece

_DRAWS = 100
_LIFT = 0.01  # How far noise may raise a lower bound unremarked.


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

    def start(self, breaks: Array, rate: float) -> float:
        """Give the first break or, if that is well before anyone is at risk, the first entry."""
        first = self.enter[self.leave > np.maximum(self.enter, breaks[0])].min()
        gap, width = first - breaks[0], np.append(breaks[1:], self.leave.max())[0] - breaks[0]
        return float(first if gap > width / 4 or gap * rate > 0.01 else breaks[0])


def read_cohort(
    data: pd.DataFrame, disease: Any, cause: Any, entry: Any, age: Any, exact: bool
) -> FollowUp:
    """Read everyone's follow-up."""
    enter, leave = read_follow_up(data, entry, age, exact)
    causes = read_causes(data, cause)
    ill, dead = died_of(causes, as_list(disease), None), causes.notna().to_numpy()
    check_repeats(data, dead, enter, leave, times_in(data, "year"))
    return FollowUp(enter, leave, ill, dead & ~ill)


def level_rows(data: pd.DataFrame, by: Any) -> dict[Any, Array]:
    """Find the rows in each level of some columns."""
    keys = [column(data, name, "the levels (by=)") for name in as_list(by)]
    if not keys:
        raise ValueError("by names no column. Name one, or leave it out.")
    if (absent := np.any([key.isna() for key in keys], axis=0)).any():
        raise ValueError(f"by is missing in {rows(data.index, absent)}. Fill it in.")
    return dict(data.groupby(keys if len(keys) > 1 else keys[0], observed=True).indices)


class AtRisk:
    """The weights of Mantel & Haenszel at every age, which are 0 unless all groups are at risk.

    Rates that are all averaged with them differ by no more than they do at each age.
    """

    def __init__(self, groups: list[FollowUp]) -> None:
        self._ages = np.unique(np.concatenate([ends for group in groups for ends in group[:2]]))
        with np.errstate(divide="ignore"):
            self._weights = 1 / sum(1 / self._numbers(group) for group in groups)

    def _numbers(self, group: FollowUp) -> Array:
        """Count those at risk up to each age, from the one before."""
        entered, left = (np.searchsorted(np.sort(ends), self._ages) for ends in group[:2])
        return np.asarray(entered - left, dtype=float)

    def rates(self, group: FollowUp, breaks: Array) -> tuple[Array, Array]:
        """Give a group's two rates in each piece, and the person-time that would be as precise."""
        each = self._weights / np.maximum(self._numbers(group), 1)
        widths, edges = np.diff(self._ages, prepend=self._ages[0]), np.append(breaks, np.inf)
        total, squares = (
            np.diff(np.interp(edges, self._ages, np.cumsum(own * widths)))
            for own in (self._weights, self._weights * each)
        )
        if (total <= 0).any():
            raise ValueError(
                f"The groups are never at risk at the same age in the piece from "
                f"{listing(breaks[total <= 0])}, so their rates cannot be compared there. Use "
                "fewer breaks, within the ages at which both are followed."
            )
        weights = each[np.searchsorted(self._ages, group.leave)]
        deaths = group._replace(disease=group.disease * weights, other=group.other * weights)
        return deaths.deaths(breaks) / total, total**2 / squares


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
