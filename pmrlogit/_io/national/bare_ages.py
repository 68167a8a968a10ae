"""Ages written as bare numbers, in a file of counts that need not have every one in every year."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..._rates.intervals import read_intervals
from ..._util.arrays import Array
from ..._util.messages import listing


def _are_single(every: Array) -> bool:
    """Tell ages that were only counted where there were deaths from the bounds of age groups."""
    adult = every[every >= 25]
    return bool((adult % 5).any() and (len(set(np.diff(adult))) > 1 or np.diff(adult).sum() < 5))


def _is_scheme(own: Array, every: Array) -> bool:
    """Tell a year with age groups of its own from one that only lacks some rows."""
    steps = np.diff(own[own >= min(5, own[-1])])
    if own[0] != every[0] or own[-1] < 65 or len(steps) < 2 or steps[-1] != steps[-2]:
        return False
    return bool((np.diff(steps) >= 0).all())


def _single(ages: Array, every: Array) -> Array:
    if np.diff(every).min(initial=2) > 1:
        raise ValueError(
            f"The ages {listing(every, 5)} may be single years, or start age groups. Write them as "
            "labels, such as '60-60' or '60-62'."
        )
    return np.column_stack([ages, np.where(ages == max(every[-1], 80), np.inf, ages + 1)])


def bare_ages(lowers: pd.Series, blocks: pd.DataFrame, zero: bool) -> Array:
    """Give the ends of each row's age group, which may differ between years and groups.

    With `zero`, an age without a row has no deaths.
    """
    every = np.unique(lowers.to_numpy(float))
    if single := zero and _are_single(every) and every[0] >= 0 and not (every % 1).any():
        ends = _single(lowers.to_numpy(float), every)
    else:
        edges, places = read_intervals(lowers, True)
        ends = np.column_stack([edges[places], edges[places + 1]])
    step = 1 if single else np.diff(every[every >= 5]).min(initial=np.inf)
    short, spaced = [], []
    for block, at in blocks.groupby(list(blocks), observed=True).indices.items():
        own, own_places = np.unique(ends[at, 0], return_inverse=True)
        spacing = np.gcd.reduce(np.diff(own[own >= 5]).astype(int))
        wider = spacing > step and spacing % 5 == 0 and not (own[own >= 5] % 5).any()
        if len(own) < len(every) and _is_scheme(own, every) and (wider or not single):
            ends[at, 1] = np.append(own[1:], np.inf)[own_places]
            short += [block] * np.array_equal(own, every[: len(own)])
        elif wider and len(own) > 2:
            spaced.append(block)
    if short:
        raise ValueError(
            f"The ages of {listing(short, 5)} end below {every[-1]:g}: their last may be open, or "
            "rows may be lacking. Write labels such as '80+' or '80-84'."
        )
    if spaced:
        raise ValueError(
            f"The ages of {listing(spaced, 5)} are further apart than the others: their age groups "
            "may be wider, or rows may be lacking. Write labels such as '60-69' or '60-64'."
        )
    return ends
