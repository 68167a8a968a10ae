"""From the counts of all the files to one rate table."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..._rates.labels import folded
from ..._rates.table import RateTable, stated_table
from ..._util.messages import listing, show
from .counts import ALL, BOUNDS, DEATHS, POPULATION, RATES, Counts, Request, runs, stack
from .grouping import grouped
from .hcd import SOURCE as HCD
from .hmd import SOURCE as HMD
from .merge import as_periods, divide, rates_alone
from .subdivisions import Subdivided, read_spans
from .totals import nest

_PLACES = ("country", "region", "state", "area", "sex", "race")


def _check_alike(parts: list[Counts]) -> None:
    """Refuse files that say that they are of different populations."""
    for name in [*_PLACES, *{part.source for part in parts}]:
        said = {folded(p.labels[name]): p.labels[name] for p in parts if name in p.labels}
        if len(said) > 1:
            raise ValueError(
                f"The files are of different populations: {listing(said.values())}. Give files of "
                "the same one."
            )


def _abbreviates(code: str, name: str) -> bool:
    letters = iter(name)
    return all(letter in letters for letter in code)


def _check_countries(parts: list[Counts]) -> None:
    """Compare one database's name for a country with another's code, such as JPN for Japan."""
    said = {
        source: part.labels[source] for part in parts for source in (HMD, HCD) & part.labels.keys()
    }
    if len(said) == 2 and not _abbreviates(folded(said[HCD])[:3], folded(said[HMD])):
        raise ValueError(
            f"The files are of {show(said[HMD])} and {show(said[HCD])}. If these are the same "
            "population, say so by naming the deaths' with country=."
        )


def _by_sex(parts: list[Counts]) -> list[Counts]:
    """Join files that each say that they are of one sex."""
    if {part.labels.get("sex") for part in parts if part.kind != POPULATION} != {"F", "M"}:
        return parts
    return [
        replace(
            part,
            values=pd.concat({part.labels["sex"]: part.values}, names=["sex"]),
            labels={name: label for name, label in part.labels.items() if name != "sex"},
        )
        if "sex" in part.labels
        else part
        for part in parts
    ]


def _in_years(parts: list[Counts], years: frozenset[int] | None) -> list[Counts]:
    """Keep the periods that lie wholly in the years asked for."""
    if years is None:
        return parts
    kept = []
    for part in parts:
        start, end = as_periods(part).cells[BOUNDS[:2]].to_numpy().T
        each = np.array(sorted(years))
        keep = np.searchsorted(each, end) - np.searchsorted(each, start) == end - start
        kept += [replace(part, values=part.values[keep])] * bool(keep.any())
    if not kept:
        raise ValueError(
            f"No period of the {parts[0].kind} lies within {runs(years)}. Check years=."
        )
    return kept


def _as_codes(counts: Counts) -> Counts:
    """Find how a source's ICD codes nest. A table of the user's own is searched for sums."""
    if counts.revision is None or (counts.inside is None and not counts.sparse):
        return counts
    spans, unread = read_spans(counts)
    return counts if unread and counts.inside is None else Subdivided(counts, spans).as_codes()


def _side_by_side(parts: list[Counts]) -> Counts:
    """Join several codings. A code that two of them use is two causes, each named for its own."""
    times = Counter(cause for part in parts for cause in part.values if cause != ALL)
    named = []
    for part in parts:
        names = {c: f"{c} ({part.coding})" if times[c] > 1 else c for c in part.values}
        inside = part.inside and {
            names[c]: [names[p] for p in own] for c, own in part.inside.items()
        }
        named.append(replace(part, values=part.values.rename(columns=names), inside=inside))
    return stack(named)


def build_table(parts: list[Counts], request: Request, groups: Any, other: Any) -> RateTable:
    """Sum the codes, if there are groups, and divide the deaths by their populations."""
    _check_alike(parts := _by_sex(parts))
    if request.country is None:
        _check_countries(parts)
    people = [part for part in parts if part.kind == POPULATION]
    parts = _in_years([part for part in parts if part.kind != POPULATION], request.years)
    kinds = {part.kind for part in parts}
    if kinds == {DEATHS, RATES}:
        raise ValueError("Some of the files hold deaths and others rates. Give only one kind.")
    if kinds == {DEATHS} and not people:
        raise ValueError(
            f"The file holds deaths from {parts[0].source}, without their populations. Give the "
            "file of those as population=."
        )
    for part in parts:
        if request.revision not in (None, part.revision) and part.revision:
            raise ValueError(
                f"The file's codes are of {part.coding}, not revision={show(request.revision)}. "
                "Leave that out."
            )
    codings = dict.fromkeys(part.coding for part in parts)
    parts = [stack([part for part in parts if part.coding == coding]) for coding in codings]
    if groups is None:
        counts = _side_by_side([_as_codes(part) for part in parts])
    else:
        counts = grouped(parts, groups, other, request.notes)
    if kinds == {RATES}:
        frame = rates_alone(counts, request)
    else:
        frame = divide(counts, stack(people), request)
    if counts.inside is None:
        grid = RateTable(frame, by=counts.by)._grid
    else:
        grid = stated_table(frame, counts.by, *nest(counts))._grid
    if (sex := counts.labels.get("sex")) in ("F", "M"):
        grid = replace(grid, selected=(("sex", sex, ["M" if sex == "F" else "F"]),))
    return RateTable._of(grid)
