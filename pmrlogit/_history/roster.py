"""The workers to whom jobs belong: their births and deaths, and their ages at any time."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from .._util.arrays import Array
from .._util.inputs import column
from .._util.messages import listing, rows, show
from .._util.partial_dates import Dates
from .._util.rounding import tidy
from .._util.workers import number_workers
from .timeline import is_reversed


class Roster:
    """Each worker once, though `workers` may have several rows for one."""

    def __init__(
        self, workers: pd.DataFrame, id: Any, birth: Any, died: Any, read: Callable[..., Dates]
    ) -> None:
        self._index = workers.index
        self._numbers, self.ids = number_workers(column(workers, id, "the workers' ids (id=)"))
        if (bad := self._numbers < 0).any():
            raise ValueError(
                f"Column {show(id)} is missing in {rows(workers.index, bad)} of the workers. Fill "
                "it in or leave the rows out."
            )
        self.born = self._each(read(column(workers, birth, "the workers' births (birth=)")), birth)
        self.died = None
        if died is not None:
            dates = read(column(workers, died, "the workers' deaths (died=)"))
            self.died = self._each(dates, died)
            self.refuse(is_reversed(self.born, self.died), f"{show(died)} is before {show(birth)}")

    def _each(self, dates: Dates, name: Any) -> Dates:
        chosen, known = np.empty(len(self.ids), dtype=int), np.isfinite(dates.low)
        chosen[self._numbers] = np.arange(len(known))
        chosen[self._numbers[known]] = np.flatnonzero(known)
        differ = known & (np.abs(dates.low - dates.low[chosen[self._numbers]]) > 1e-6)
        shared = np.bincount(self._numbers, differ, len(self.ids)) > 0
        self.refuse(shared, f"One id has different dates in {show(name)}")
        return dates.take(chosen)

    def refuse(self, marks: Array, problem: str) -> None:
        if marks.any():
            raise ValueError(
                f"{problem}, in {rows(self._index, marks[self._numbers])} of the workers (id "
                f"{listing(self.ids[marks], 5)}). Correct these rows, or leave them out."
            )

    def ages(self, worker: Array, years: Array) -> Array:
        """Convert years to ages."""
        return tidy(years - self.born.take(worker).middle).clip(0)
