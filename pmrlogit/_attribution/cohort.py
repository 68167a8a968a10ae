"""The exposed and the unexposed of a cohort, as hazards within each level of a covariate."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._util.arrays import Array
from .._util.inputs import as_frame, as_list, column, increasing, is_indicator, numbers
from .._util.messages import count, listing, rows, show
from .._util.workers import id_column, worker_numbers
from .curves import piece
from .follow_up import level_rows, read_cohort
from .hazards import Hazards


class Groups(NamedTuple):
    """One level's hazards, its number of exposed workers, and what is to be said of it.

    It is `split` if rows without ids seem to follow on from each other.
    """

    exposed: Hazards
    unexposed: Hazards
    size: int
    caveats: list[str]
    split: bool = False


def _read_exposed(data: pd.DataFrame, name: Any) -> Array:
    values = column(data, name, "telling who is exposed (exposed=)")
    if (absent := values.isna().to_numpy()).any():
        raise ValueError(
            f"Column {show(name)} is missing in {rows(data.index, absent)}. Fill it in, or leave "
            "the rows out."
        )
    if not is_indicator(values):
        found = pd.unique(values)
        raise ValueError(
            f"Column {show(name)} must be True for the exposed and False for the unexposed, but it "
            f"holds {listing(found, 5)}. Make such a column, as with data[{show(name)}] > 0."
        )
    return np.asarray(numbers(values, f"Column {show(name)}") == 1)


def read_groups(
    data: Any, breaks: Any, exposed: Any, by: Any, id: Any, columns: dict[str, Any]
) -> tuple[Groups, dict[Any, Groups]]:
    """Give the whole cohort's groups, and those of each level that has exposed workers."""
    data, breaks = as_frame(data), increasing(breaks, "breaks")
    named = data if id == "id" else data.assign(id=column(data, id, "telling workers apart (id=)"))
    everyone, marks = read_cohort(named, **columns), _read_exposed(data, exposed)
    ids = worker_numbers(named, np.full(len(data), np.nan), everyone.enter, everyone.leave)
    at_risk = everyone.leave > np.maximum(everyone.enter, breaks[0])

    def groups(some: Array, where: str) -> Groups:
        both = {"exposed": some[marks[some]], "unexposed": some[~marks[some]]}
        for name, own in both.items():
            if not at_risk[own].any():
                raise ValueError(
                    f"None of the {name}{where} is at risk after {breaks[0]:g}. Check exposed= and "
                    "the breaks." + " Or join that level to another." * bool(where)
                )
        start = max(everyone.enter[own[at_risk[own]]].min() for own in both.values())
        kept = breaks[max(piece(breaks, start), 0) :]
        pair = (
            Hazards._estimated(everyone.take(own), kept, f" {name}{where}")
            for name, own in both.items()
        )
        late = f"One group has nobody at risk before {start:g}, so earlier pieces were left out."
        size = len(np.unique(ids[both["exposed"][at_risk[both["exposed"]]]]))
        return Groups(next(pair), next(pair), size, [late] * (len(kept) < len(breaks)))

    whole = groups(np.arange(len(data)), "")
    if by is None:
        return whole, {None: whole}
    levels = level_rows(data, by)
    idle = [level for level, some in levels.items() if not (marks & at_risk)[some].any()]
    found = {
        k: groups(some, f" in level {show(k)} of {listing(as_list(by))}")
        for k, some in levels.items()
        if k not in idle
    }
    left = f"Left out, as none is exposed there: {count(len(idle), 'level')} ({listing(idle)})."
    alive = ~(everyone.disease | everyone.other)
    following = np.isin(everyone.enter[marks], everyone.leave[marks & alive])
    split = id_column(named) is None and following.mean() > 0.05
    return whole._replace(caveats=[left] * bool(idle), split=bool(split)), found
