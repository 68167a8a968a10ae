"""What every source is read into: its figures by cell and cause, and what it says of them."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ..._rates.icd.codes import Span
from ..._rates.intervals import interval_labels
from ..._util.arrays import Array
from ..._util.inputs import check_not_negative, numbers
from ..._util.messages import listing, rows, show
from ..source import Reading

ALL = "All causes"
DEATHS, POPULATION, RATES = "deaths", "populations", "rates"
# A cell's calendar period and age group, each closed on the left.
BOUNDS = ["_start", "_end", "_low", "_high"]


@dataclass(frozen=True)
class Request:
    """What `read_rates` was asked for, as far as a source's reader needs to know."""

    layout: dict[str, Any]
    country: str | None = None
    years: frozenset[int] | None = None
    revision: int | None = None
    zero: bool = False  # The user says that no row means no deaths.
    plain: bool = False  # One file, with none of the options for counts.
    grouped: bool = False
    paired: bool = False  # The populations are in a file of their own.
    wanted: str = DEATHS
    labels: dict[str, Any] = field(default_factory=dict)  # The deaths', when reading populations.
    notes: list[str] = field(default_factory=list)  # Of all that is assumed or left out.
    readings: list[Reading] = field(default_factory=list)  # Of each file of deaths or rates.

    def refuse_layout(self, *allowed: str) -> None:
        """Refuse names for the columns of a file whose layout is fixed."""
        for key, value in self.layout.items() if self.wanted == DEATHS else ():
            # In a pair, the other file may have a use for the option.
            shared = self.paired and key in ("age", "year", "by", "period", "person_years")
            if value is not None and (key, value) != ("per", 1) and not (shared or key in allowed):
                raise ValueError(f"The file has a fixed layout, so {key}= does not apply.")


@dataclass(frozen=True)
class Counts:
    """Deaths, person-years or rates. NaN is a figure that is not known."""

    values: pd.DataFrame  # A row a cell, indexed by any groups and BOUNDS, and a column a cause.
    kind: str
    source: str = ""  # Empty for a table of the user's own.
    labels: dict[str, Any] = field(default_factory=dict)  # True of every row, as a country is.
    coding: str = ""  # A code means the same only within one coding.
    revision: int | None = None  # Only if the causes are ICD codes.
    codes: dict[Any, str | None] = field(default_factory=dict)  # Where a cause is not its own code.
    sparse: bool = False  # An age group or a code without a row has no deaths.
    rounding: float = 0.0  # The most by which a figure may be out.
    inside: dict[Any, list[Any]] | None = None  # All that each cause holds; None if not stated.
    sums: dict[Any, list[Any]] = field(default_factory=dict)
    step: int = 1  # Years such as 1970 and 1975 may start periods this wide.
    open_from: float | None = None  # A bare top age, taken as open.
    head_count: bool = False  # A population that is not said to be person-years.
    complete: list[Span] | None = None  # The only codes whose deaths are all there; None if any.

    @property
    def by(self) -> list[str]:
        return list(self.values.index.names[: -len(BOUNDS)])

    @property
    def cells(self) -> pd.DataFrame:
        return self.values.index.to_frame(index=False)


def figures(values: pd.Series) -> Array:
    """Read a column of deaths or people."""
    found = numbers(values, f"Column {show(values.name)}")
    check_not_negative(found, values.index, f"Column {show(values.name)}")
    if np.isinf(found).any():
        raise ValueError(
            f"Column {show(values.name)} is infinite in {rows(values.index, np.isinf(found))}. "
            "Correct these values or set them missing."
        )
    return found


def describe(cell: pd.Series) -> str:
    """Name a cell."""
    start, end, low, high = cell[BOUNDS]
    parts = [f"{name} {show(level)}" for name, level in cell.drop(BOUNDS).items()]
    age = interval_labels(np.array([low, high]))[0]
    return ", ".join([*parts, f"age {age}", runs(range(int(start), int(end)))])


def runs(years: Iterable[Any]) -> str:
    """Write years briefly: 1950-1953, 1960."""
    each = np.unique(np.fromiter(years, float)).astype(int)
    parts = np.split(each, np.flatnonzero(np.diff(each) > 1) + 1)
    return ", ".join(f"{p[0]}-{p[-1]}" if len(p) > 1 else f"{p[0]}" for p in parts if len(p))


def years_in(cells: pd.DataFrame) -> set[int]:
    """Give the calendar years that some cells touch."""
    periods = cells[BOUNDS[:2]].drop_duplicates().to_numpy()
    return {year for start, end in periods for year in range(int(start), int(np.ceil(end)))}


def spread(
    cells: pd.DataFrame, causes: Any, values: Array, zero: bool = False, add: bool = False
) -> pd.DataFrame:
    """Turn a row for each cell and cause into a column for each cause.

    With `zero`, a cause without a row has no deaths. With `add`, rows may share a cell and cause.
    """
    cell = cells.groupby(list(cells), sort=False).ngroup().to_numpy()
    cause, names = pd.factorize(np.broadcast_to(np.asarray(causes, dtype=object), len(cells)))
    index = pd.MultiIndex.from_frame(cells.drop_duplicates())
    flat, size = cell * len(names) + cause, len(index) * len(names)
    times = np.bincount(flat, minlength=size)
    if not add and (twice := times[flat] > 1).any():
        at = int(twice.argmax())
        raise ValueError(
            f"It has several rows for {show(names[cause[at]])} at {describe(cells.iloc[at])}. Drop "
            "the repeats, or name the column that tells them apart in by=."
        )
    wide = np.where((times > 0) | zero, np.bincount(flat, values, size), np.nan)
    return pd.DataFrame(wide.reshape(len(index), len(names)), index, list(names))


def stack(parts: list[Counts]) -> Counts:
    """Join the counts of several files. A cause that one lacks is missing in its cells."""
    first = parts[0]
    if len(parts) == 1:
        return first
    if odd := [part.by for part in parts if part.by != first.by]:
        raise ValueError(
            f"One file of {first.kind} is by {listing(first.by) or 'nothing'} and another by "
            f"{listing(odd[0]) or 'nothing'}. Give them the same groups."
        )
    sparse = all(part.sparse for part in parts)
    frames = [part.values for part in parts]
    if sparse and len({part.coding for part in parts}) == 1:
        causes = list(dict.fromkeys(cause for frame in frames for cause in frame))
        frames = [
            frame.reindex(columns=[c for c in causes if c != ALL or c in frame], fill_value=0.0)
            for frame in frames
        ]
    values = pd.concat(frames)
    if not values.index.is_unique:  # Files may hold different causes in the same cells.
        cells = values.groupby(level=values.index.names, sort=False)
        if (twice := (cells.count() > 1).any(axis=1)).any():
            cell = twice.index.to_frame(index=False).iloc[int(twice.argmax())]
            raise ValueError(
                f"Two files both have the {first.kind} at {describe(cell)}. Give each year once."
            )
        values = cells.first()
    inside: dict[Any, list[Any]] = {}
    sums: dict[Any, list[Any]] = {}
    for part in parts:
        for joined, own in ((inside, part.inside or {}), (sums, part.sums)):
            for cause, held in own.items():
                joined[cause] = list(dict.fromkeys([*joined.get(cause, []), *held]))
    return replace(
        first,
        values=values,
        codes={cause: code for part in parts for cause, code in part.codes.items()},
        sparse=sparse,
        rounding=max(part.rounding for part in parts),
        inside=None if any(part.inside is None for part in parts) else inside,
        sums=sums,
        step=min(part.step for part in parts),
        head_count=any(part.head_count for part in parts),
        complete=None
        if all(p.complete is None for p in parts)
        else [span for p in parts for span in p.complete or ()],
    )


def wrong_file(kind: str, request: Request) -> ValueError:
    """Say that a file holds something else than it was given for."""
    return ValueError(
        f"It holds {kind}, not {request.wanted}. Give the file of deaths first, and the "
        "populations as population=; or a file of death rates alone."
    )
