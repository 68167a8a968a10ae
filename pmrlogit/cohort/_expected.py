"""The expected deaths from many causes in each group, for each kind of ratio."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._history.history import ExposureHistory
from .._rates.grid import Placement
from .._rates.intervals import interval_labels, locate
from .._rates.many import ManyRates
from .._rates.table import RateTable
from .._util.arrays import Array
from ._lexis import Lifelines


class Expected(NamedTuple):
    """Each has a row a cause and a column a group, or is one row for all the causes.

    `size` is the person-years, deaths or controls, and `squares` sums the squares of what each
    death adds to the expected. `linear` and `quadratic` are as `compare_groups` takes them.
    """

    deaths: Array
    size: Array
    squares: Array
    linear: Array
    quadratic: Array


@dataclass(frozen=True)
class Doses:
    """Categories of lagged cumulative dose, which divide each group further."""

    history: ExposureHistory
    edges: Array
    lag: float

    def divide(self, groups: Array, doses: Array) -> Array:
        # Rounded, so that a dose that stops on an edge is not a hair below it.
        return groups * (len(self.edges) - 1) + locate(self.edges, np.round(doses, 11))

    def label(self, labels: pd.DataFrame) -> pd.DataFrame:
        if "dose_band" in labels:
            raise ValueError("The table has a level 'dose_band' of its own. Rename yours.")
        group, band = np.divmod(np.arange(len(labels) * (len(self.edges) - 1)), len(self.edges) - 1)
        bands = pd.Categorical.from_codes(band, interval_labels(self.edges), ordered=True)
        return labels.iloc[group].reset_index(drop=True).assign(dose_band=bands)


def from_person_time(
    lifelines: Lifelines,
    rates: RateTable,
    values: Array,
    groups: Array,
    size: int,
    doses: Doses | None,
    needed: list[Any],
) -> Expected:
    """Multiply the rates by the person-years, each in the category of its own dose.

    A missing rate gives NaN, unless it is of the causes `needed`.
    """
    edges = lifelines.table_edges(rates)
    expected, time = np.zeros((len(values), size)), np.zeros(size)
    curved = (doses.history, doses.lag, doses.edges) if doses else None
    for at, some, pieces, curves in lifelines.in_pieces(*edges, curved):
        own = groups[at][pieces.row]
        if doses and curves:
            own = doses.divide(own, curves(pieces.row, pieces.middle))
        rows = some.at(pieces.row, pieces.middle, columns=rates._grid.by)
        placed = lifelines.place(rates, rows)
        expected += ManyRates(placed, values).summed(pieces.length, own, size)
        if needed and np.isnan(expected).any():
            placed.rates(needed)
        time += np.bincount(own, pieces.length, size)
    return Expected(expected, time, np.zeros(1), expected, np.zeros(1))


def from_shares(
    placed: Placement, values: Array, among: list[Any], groups: Array, size: int
) -> Expected:
    """Sum, over the deaths, the reference's share of its own deaths that is from each cause."""
    many, weights = ManyRates(placed, values), 1 / placed.rates(among, positive=True)
    expected, squares = (many.summed(weights, groups, size, power) for power in (1, 2))
    return Expected(expected, np.bincount(groups, minlength=size), squares, expected, squares)


def from_controls(
    placed: Placement, values: Array, controls: Array, cases: Any, groups: Array, size: int
) -> Expected:
    """Sum the reference rate ratio over the controls.

    The last of `values` is the control causes' rate. `cases` pairs deaths with their causes.
    """
    many = ManyRates(placed, values)
    rate = many.at(len(values) - 1, slice(None))
    weights = np.divide(1, rate, out=np.zeros(len(rate)), where=rate > 0)
    expected, squares = (many.summed(weights * controls, groups, size, k)[:-1] for k in (1, 2))
    death, cause = cases
    of_cases = np.bincount(
        cause * size + groups[death], many.at(cause, death) * weights[death], expected.size
    )
    linear = expected + of_cases.reshape(expected.shape)
    return Expected(expected, np.bincount(groups, controls, size), squares, linear, np.zeros(1))
