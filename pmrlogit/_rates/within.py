"""Causes that hold some others and more besides, which their rates cannot show."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._util.inputs import as_list
from .._util.messages import listing, show
from .grid import Grid
from .icd.groups import read_groups
from .labels import folded, misspelt, says_cancers, says_residual, says_subtotal, says_total
from .nesting import any_codes, codes

_TUMOUR = re.compile(
    r"(?!.*(benign|uncertain|non.?(cancer|malig|neopl)|in situ|except|other than)).*"
    r"(cancer|malignan|neoplasm|leuka?emia|[a-z]{3}(?<!glauc)omas?\b|hodgkin|\bmn\b|\bca\b).*"
)
_SITES = {"lung", "nasal", "larynx", "pleura", "stomach", "colon", "rectum", "pancreas", "bladder"}
_SITES |= {"breast", "prostate", "brain", "liver", "kidney", "oesophagus", "esophagus"}
_MANY = 10  # Deaths, of which a cause with half of all the rates would have some.
_ANY_CAUSE = {"all", "total", "cause", "disease", "death", "system", "other", "and", "the", "from"}


def _words(label: Any) -> set[str]:
    return {word.removesuffix("s") for word in re.findall("[a-z]{3,}", folded(label))} - _ANY_CAUSE


def _beyond_sum(grid: Grid, parts: list[Any], causes: list[Any]) -> list[Any]:
    """List the causes with deaths that a sum of all causes adds up without."""
    span = set(parts).union(*(grid.inner.get(part, ()) for part in parts))
    return [cause for cause in causes if cause not in span and (grid._rates([cause]) > 0).any()]


def _named_within(grid: Grid, cause: Any) -> list[Any]:
    """List the causes that one seems to hold by their names, if their rates allow it."""
    if not (says_subtotal(cause) or says_cancers(cause)):
        return []
    apart = {cause}.union(*(parts for parts in grid.sums.values() if cause in parts))
    parts = [part for part in grid.simple if part not in apart and grid.exceeds(cause, [part])]
    if not says_cancers(cause):
        return [part for part in parts if _words(cause) & _words(part)]
    return [part for part in parts if _TUMOUR.fullmatch(folded(part)) or folded(part) in _SITES]


def _doubts(grid: Grid, asked: list[Any], beside: set[Any], seen: Counter[Any]) -> Iterator[str]:
    """Say which of some simple causes may share deaths with any that are `beside` them."""
    summed = {part for total in grid.totals for part in grid.sums.get(total, ())}
    # Where no death is labelled with a cause, equal rates are the sign that it is a sum.
    equal = {
        c: parts
        for c, parts in grid.possible_sums
        if not any(map(says_residual, [c, *parts[:1] * (len(parts) == 1)]))
    }
    labelled = {*seen, grid.rest}.union(*(grid.sums.get(cause, ()) for cause in seen))
    for cause in asked:
        if says_total(cause) and cause not in {*summed, *seen}:
            yield f"By its name, {show(cause)} is a total, though other causes exceed it."
        rates = grid._rates([cause])
        unused = seen.total() >= _MANY and cause not in labelled and not grid.totals
        if (
            unused
            and (rates > 0).any()
            and grid.exceeds(cause, [c for c in grid.simple if c != cause])
        ):
            yield f"No death is from {show(cause)}, whose rates exceed all the others' together."
        span, own = grid.span([cause]), any_codes(cause)
        # Whether a bare category holds its subdivisions was settled when it was read.
        others = grid.simple if codes(cause) or own.bit_count() > 10 else []
        sharing = [c for c in others if c in beside and own & any_codes(c) not in (0, own)]
        for reason, inside in (
            ("codes", sharing),
            ("names", _named_within(grid, cause)),
            ("rates", [] if cause in seen or np.ptp(rates) == 0 else equal.get(cause, [])),
        ):
            if inside := [part for part in inside if part in beside and part not in span]:
                yield f"By their {reason}, {show(cause)} may overlap {listing(inside, 5)}."
    for parts in [grid.sums[total] for total in grid.totals if total in grid.sums][:1]:
        spare = [part for part in _beyond_sum(grid, parts, grid.simple) if part in beside]
        if wider := [c for c in asked if c in parts and any(grid.exceeds(c, [p]) for p in spare)]:
            yield (
                f"{show(grid.totals[0])} adds up without {listing(spare, 5)}, so another cause, "
                f"such as {listing(wider, 3)}, holds those deaths."
            )


def check_apart(grid: Grid, causes: list[Any], beside: set[Any], seen: Counter[Any]) -> None:
    """Refuse causes that seem to hold others of those `beside` them, unknown to the table.

    `seen` counts the deaths that are labelled with each cause.
    """
    span = grid.span([cause for cause in causes if cause not in grid.totals])
    if not span.isdisjoint(grid.totals):  # The total's remainder is it less all the others.
        span = beside = set(grid.simple)
    stated = dict(grid.within)
    asked = [cause for cause in grid.simple if cause in span and cause not in stated]
    for doubt in _doubts(grid, asked, beside | span, seen):
        raise ValueError(
            f"{doubt} Deaths would be missed, or rates would count twice. Say what the wider "
            "cause holds, which may be nothing, as in rates.nest({'All cancers': ['Lung']})."
        )


def held_in_map(grid: Grid, groups: pd.DataFrame) -> dict[Any, list[Any]]:
    """Give the table's causes that hold others of its causes, by the codes of a map."""
    names, held = grid.labels, dict[Any, list[Any]]()
    for revision in groups["revision"].unique() if "minor" not in groups else ():
        finder = read_groups(groups, int(revision))
        for cause in finder.causes:
            if (part := names.find(cause)) is not None:
                for holder in map(names.find, finder.holders(cause)):
                    if holder is not None:
                        held.setdefault(holder, []).append(part)
    return {holder: list(dict.fromkeys(parts)) for holder, parts in held.items()}


def _check_mapped(grid: Grid, groups: pd.DataFrame, holders: list[Any]) -> None:
    listed = list(groups["cause"].dropna().unique())
    found = set(map(grid.labels.find, listed))
    named = {part for holder in holders for part in _named_within(grid, holder)}
    absent = (cause for cause in grid.simple if cause not in found)
    if odd := [c for c in absent if c in named or any(misspelt(c, name) for name in listed)]:
        raise ValueError(
            f"The map has no cause called {listing(odd, 5)}, so it does not say what holds those. "
            "Name them as the table does, or nest them with a dict."
        )


def nested(grid: Grid, given: Any) -> Grid:
    """Record what causes hold, from a dict or a map."""
    if isinstance(given, pd.DataFrame):
        mapped = given
        if not (given := held_in_map(grid, mapped)):
            raise ValueError(
                "By this map, none of the table's causes holds another. Name them as the table "
                "does, or give a dict such as {'All cancers': ['Lung cancer']}."
            )
        _check_mapped(grid, mapped, list(given))
    elif not isinstance(given, Mapping):
        raise ValueError(
            "Give a dict such as {'All cancers': ['Lung cancer']}, or a map from read_icd_map()."
        )
    within = {cause: set(parts) for cause, parts in grid.within}
    for name, listed in given.items():
        cause, *parts = grid.named([name, *as_list(listed)])
        for one in (cause, *parts):
            grid.total([one])
        if odd := [part for part in parts if part == cause or not grid.exceeds(cause, [part])]:
            raise ValueError(f"By their rates, {show(cause)} cannot hold {listing(odd)}.")
        if cause in grid.simple:
            within.setdefault(cause, set()).update(grid.span([cause, *parts]) - {cause})
        elif odd := [part for part in parts if not grid.span([part]) <= grid.span([cause])]:
            raise ValueError(
                f"{show(cause)} is the sum of {listing(grid.sums[cause], 5)}, so it cannot also "
                f"hold {listing(odd)}. Check the table and the causes' codes."
            )
    for middle in within:  # What a part holds, its holder does.
        for inside in within.values():
            inside.update(within[middle] if middle in inside else ())
    if circle := [cause for cause, inside in within.items() if cause in inside]:
        raise ValueError(f"{listing(circle)} would hold each other. Keep the wider as the holder.")
    for total, parts in grid.sums.items():
        for cause in parts:
            if twice := within.get(cause, set()) & set(parts):
                raise ValueError(
                    f"{show(total)} is a sum of {show(cause)} and {listing(twice)}, so the one "
                    "cannot hold the other. Check the table, or make that sum after nest()."
                )
    ordered = ((c, [part for part in grid.simple if part in within[c]]) for c in within)
    return replace(grid, within=tuple(ordered))
