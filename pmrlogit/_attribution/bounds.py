"""Bounds as they are shown: never merged with confidence limits, and with their assumptions."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import pandas as pd

from .._util.arrays import Array
from .._util.inputs import flag
from .._util.messages import check_choice
from .._util.report import Table
from .._util.result_table import tabulate
from . import causation, strata
from .curves import Levels

NAMES = ["lower_bound", "assigned_share", "upper_bound"]
MEANING = (
    "The probability of causation is not identified: the rates only bound it, and only if the "
    "study is unconfounded and exposure never prevents or delays a death. The bounds are on its "
    "average over like cases, not on any one person's. The assigned share, (R-1)/R, is identified, "
    "but is a fraction of the rate, and equals that probability only under further assumptions."
)
UPPER = (
    "The upper bound says only that the rates cannot rule out that every case was brought forward. "
    "It is 0 if exposure has no effect, so its confidence limits are 0 to 1 unless the data "
    "exclude that."
)
INDEPENDENT = "The lower bound assumes that the disease and the competing causes are independent."
_ORDERED = (
    "the effect on the disease is {}, people's background rates never cross, and either competing "
    "causes are independent or the effect on them is additive. Then the true value is strictly {} "
    "the assigned share (Theorems 4 and 7)."
)
DECLARED = {
    "additive": "exposure adds the same rate for everyone, to the disease and to competing causes "
    "(or adds rates that are independent of the background). Then the true value is the assigned "
    "share (Theorems 3 and 6).",
    "superadditive": _ORDERED.format("superadditive", "above"),
    "subadditive": _ORDERED.format("subadditive", "below"),
}


class Query(NamedTuple):
    """Bounds that are asked for: from each time `low` up to `high`, or at it if that is None."""

    low: Array
    high: Array | None
    independent: bool
    effect: str | None

    @classmethod
    def read(cls, low: Array, high: Array | None, independent: Any, effect: Any) -> Query:
        check_choice(effect, "effect", causation.EFFECTS)
        return cls(low, high, flag(independent, "independent"), effect)

    @property
    def labels(self) -> pd.Index:
        if self.high is None:
            return pd.Index(self.low, name="t")
        return pd.MultiIndex.from_arrays([self.low, self.high], names=["start", "t"])

    def take(self, rows: Array) -> Query:
        return self._replace(
            low=self.low[rows], high=None if self.high is None else self.high[rows]
        )

    def compute(self, levels: Levels, harm: bool = False) -> Array:
        low, options = strata.since_start(levels, self.low), (self.independent, self.effect, harm)
        if self.high is None:
            return causation.at_time(levels, low, *options)
        return causation.over_interval(levels, low, self.high, *options)

    def weigh(self, stratum: strata.Stratum) -> Array:
        if self.high is None:
            return strata.deaths_at(self.low)(stratum)
        return strata.deaths_between(self.low, self.high)(stratum)


def labelled(frame: pd.DataFrame, limits: Callable[[], Any] | None) -> pd.DataFrame:
    """Give bounds with their confidence limits, if they can be had."""
    return frame if limits is None else with_confidence_limits(frame, *limits())


def with_confidence_limits(frame: pd.DataFrame, lower: Array, upper: Array) -> pd.DataFrame:
    """Add ``x_lower`` and ``x_upper`` for each column x."""
    limits = {
        f"{name}_{side}": values[:, at]
        for at, name in enumerate(frame.columns)
        for side, values in (("lower", lower), ("upper", upper))
    }
    return frame.assign(**limits)


def bounds_tables(
    frame: pd.DataFrame, title: str = "Bounds on what is not identified"
) -> list[Table]:
    """Show bounds and, apart from them, any confidence limits."""
    tables = [tabulate(frame[NAMES], title)]
    if len(frame.columns) > len(NAMES):
        values = tabulate(frame.drop(columns=NAMES))
        pairs = [
            [row[0], *(f"{row[at]} to {row[at + 1]}" for at in (1, 3, 5))] for row in values.rows
        ]
        tables.append(Table(pairs, tables[0].header, "Confidence limits for each of these"))
    return tables
