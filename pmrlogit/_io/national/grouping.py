"""ICD codes summed into the causes of `groups=`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..._rates.icd.codes import Span, may_lack_zeros
from ..._rates.icd.groups import COARSE, Groups, check_revisions, read_groups, residual_of
from ..._util.messages import count, listing, show
from .counts import ALL, DEATHS, Counts, runs, stack, years_in
from .subdivisions import Subdivided, read_spans

_EVERY_CODE = 0, 27 * 3_000_000


def _beyond(span: Span, parts: list[Span]) -> list[Span]:
    """Give the stretches of a range that none of its parts has, which are in order."""
    found, at = [], span[0]
    for low, high in [*parts, (span[1], span[1])]:
        if at % 3000 >= 1000:  # Between two categories is only room for others to be inserted.
            at += -at % 3000
        found += [(at, low)] * (at < low)
        at = max(at, high)
    return found


def _causes_of(
    spans: dict[Any, Span], held: dict[Any, list[Span]], finder: Groups, where: str
) -> tuple[dict[Any, Any], dict[Any, set[Any]]]:
    """Give each code's narrowest cause, or None. A range stands for what its parts do not have.

    Give too, for each category that a map of single codes divides, the causes that share it.
    """
    found, shared = {}, {}
    cut: list[Any] = []
    for code, (low, high) in spans.items():
        cause = found[code] = finder.find((low, high))
        if cause is COARSE or finder.divided((low, high)):
            rest = _beyond((low, high), held[code]) if code in held and high - low > 1000 else []
            causes = {COARSE if finder.divided(span) else finder.find(span) for span in rest}
            found[code] = causes.pop() if len(causes) == 1 else COARSE
            cut += [code] * (found[code] is COARSE)
        elif high - low >= 1000:  # A map of single codes does not say that it divides one.
            parts = {
                finder.find((at, at + 100)) for at in range(low, high, 100) if at % 3000 < 1000
            }
            if parts - {cause, None}:
                shared[code] = {*parts, cause} - {None}
                found[code] = next(filter(None, [cause, *sorted(parts - {None}, key=str)]))
    if cut:
        raise ValueError(
            f"A group takes only a part of {listing(cut)}, which the file does not divide in "
            f"{where}. Widen the groups to whole codes, or use a more detailed file."
        )
    return found, shared


def _check_zeros(counts: Counts, spans: dict[Any, Span], finder: Groups) -> None:
    """Refuse a user's codes whose causes would differ if they had lost a leading zero."""
    if counts.source or not may_lack_zeros(map(str, spans)):
        return
    padded = read_spans(counts, zeros_lost=True)[0]
    if odd := [c for c in padded if c in spans and finder.find(padded[c]) != finder.find(spans[c])]:
        raise ValueError(
            f"{listing(odd)} may be three-digit codes, or four-digit codes that lost a leading "
            "zero. Write the codes with their dots or their zeros."
        )


def _majors(groups: Any, causes: list[Any]) -> dict[Any, list[Any]]:
    """Give the major groups of a map such as NIOSH's, with the causes in each."""
    if isinstance(groups, Mapping) or "major" not in groups:
        return {}
    pairs = groups[["major", "cause"]].dropna().drop_duplicates().groupby("major", sort=False)
    return {major: list(own) for major, own in pairs["cause"] if major not in causes}


def _group(counts: Counts, groups: Any, other: Any, notes: list[str]) -> Counts:
    """Sum the codes of one revision."""
    finder = read_groups(groups, counts.revision or 10)
    spans, unread = read_spans(counts)
    if unread:
        raise ValueError(
            f"groups= needs ICD codes, and {listing(unread, 5)} are not codes of ICD-"
            f"{counts.revision}. Correct them or revision=, or sum causes with rates.combine()."
        )
    _check_zeros(counts, spans, finder)
    divided = Subdivided(counts, spans)
    once = pd.DataFrame(divided.values, counts.values.index, counts.values.columns)
    held = {code: [spans[part] for part in parts] for code, parts in divided.families.items()}
    used = once.ne(0).any()  # A code without deaths can be cut through.
    where = runs(years_in(counts.cells))
    found, shared = _causes_of(
        {code: spans[code] for code in spans if used[code]}, held, finder, where
    )
    found |= {code: finder.find(spans[code]) for code in spans if not used[code]}

    causes = (
        list(groups) if isinstance(groups, Mapping) else list(groups["cause"].dropna().unique())
    )
    majors = _majors(groups, causes)
    names = [*causes, *majors, *[other] * (other is not None), ALL]
    if twice := [name for name in (other, ALL) if names.count(name) > 1]:
        raise ValueError(f"There would be two causes called {listing(twice)}. Rename the group.")
    members: dict[Any, list[Any]] = {cause: [] for cause in causes}
    inside: dict[Any, list[Any]] = {}
    for cause in finder.causes:
        for holder in finder.holders(cause):
            inside.setdefault(holder, []).append(cause)
    rest, residual = [], residual_of(groups) if other is None else None
    for code in once.columns.drop(ALL, errors="ignore"):
        if (cause := residual if found.get(code) is None else found[code]) is None:
            rest.append(code)
        elif cause is not COARSE:
            for holder in (cause, *finder.holders(cause)):
                members[holder].append(code)

    sums = {cause: once[codes].sum(axis=1, skipna=False) for cause, codes in members.items()}
    uncoded = set(causes) - finder.touching([_EVERY_CODE])
    unknown = {cause for cause in causes if not (members[cause] or counts.sparse)} - uncoded
    if counts.complete is not None:
        unknown |= finder.touching(_beyond(_EVERY_CODE, sorted(counts.complete)))
        unknown |= {residual} - {None}
    if lacking := [cause for cause in causes if cause in unknown]:
        notes.append(f"The file may lack codes of {listing(lacking)} in {where}: no rates.")
    if lacking := [cause for cause in causes if cause in uncoded]:
        notes.append(
            f"ICD-{counts.revision} has no code of {listing(lacking)}: no rates in {where}."
        )
    sums |= {cause: sums[cause] * np.nan for cause in causes if cause in unknown}
    sums |= {major: sum(sums[cause] for cause in own) for major, own in majors.items()}
    sums |= {cause: sums[cause] * np.nan for cause in causes if cause in uncoded}
    for code, sharing in shared.items():
        across = [major for major, own in majors.items() if sharing & {*own} and sharing - {*own}]
        sums |= {cause: sums[cause].where(once[code] == 0) for cause in [*sharing, *across]}
    if shared:
        notes.append(
            f"The map divides {listing(shared)}, and the file does not in {where}: the causes that "
            "share them have no rates where they have deaths."
        )
    if other is not None and ALL in once:
        grouped = once.drop(columns=[ALL, *rest]).sum(axis=1, skipna=False)
        left = once[ALL] - grouped
        sums[other] = left.mask(left.abs() <= 1e-9 * grouped, 0).clip(lower=0)
    elif other is not None:
        sums[other] = once[rest].sum(axis=1, skipna=False)
        if counts.complete is not None or not (rest or counts.sparse):
            notes.append(f"The file may lack codes of {show(other)} in {where}: no rates.")
            sums[other] *= np.nan
    elif not isinstance(groups, Mapping) and (lost := [code for code in rest if used[code]]):
        deaths = f" ({count(once[lost].sum().sum(), 'death')})" * (counts.kind == DEATHS)
        notes.append(f"The map has no cause for {listing(lost, 5)}{deaths}.")
    if ALL in once:
        sums[ALL] = once[ALL]
    return replace(counts, values=pd.DataFrame(sums), inside=inside, sums=majors)


def grouped(parts: list[Counts], groups: Any, other: Any, notes: list[str]) -> Counts:
    """Sum each coding's codes into causes. A list that is not ICD's keeps only its total."""
    coded = [part for part in parts if part.revision is not None]
    if not coded:
        raise ValueError(
            f"groups= needs ICD codes, and the causes are those of {parts[0].coding}: "
            f"{listing(parts[0].values.columns, 4)}. Read it without groups=, and sum its causes "
            "with rates.combine()."
        )
    check_revisions(groups, sorted({part.revision or 0 for part in coded}))
    found = [_group(part, groups, other, notes) for part in coded]
    for part in parts:
        if part.revision is None:
            notes.append(
                f"The causes of {runs(years_in(part.cells))} are those of {part.coding}, and not "
                "ICD codes, so the groups' rates are missing in those years."
            )
            total = part.values.reindex(columns=[ALL])
            found.append(replace(part, values=total, inside={}, coding=f"only {part.coding}"))
    return stack(found)
