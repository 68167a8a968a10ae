"""Causes of death from ICD codes."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._rates.grid import Grid
from .._rates.icd.codes import code_text, may_lack_zeros, parse_code
from .._rates.icd.groups import (
    COARSE,
    REVISIONS,
    Groups,
    check_groups,
    check_revisions,
    read_groups,
    residual_of,
)
from .._rates.labels import says_residual
from .._rates.table import RateTable, check_table
from .._rates.within import held_in_map
from .._util.arrays import Array
from .._util.inputs import aligned, as_list, flag, numbers
from .._util.messages import listing, rows, show, strict_keywords, suggest, warn

UNGROUPED = "ungrouped"
_UNREADABLE, _AMBIGUOUS = object(), object()
_PROBLEMS = {
    _UNREADABLE: "are not codes of that ICD revision. Correct them or revision=, or set them "
    "missing.",
    _AMBIGUOUS: "may be three-digit codes, or four-digit codes that lost a leading zero. Say which "
    "with zeros_lost=.",
    COARSE: "are only partly inside a group. Give their next digit, or widen the group.",
}


def _check_final_zeros(codes: list[Any], found: list[Any], finder: Groups, revision: int) -> None:
    """Refuse to guess whether 163 was 163.0, which a number cannot show and a spreadsheet drops."""
    texts = [code_text(code) for code in codes]
    dotted = [text for text in texts if "." in text]
    zeros_kept = any(text.endswith(".0") for text in dotted)
    doubtful = []
    for code, text, own in zip(codes, texts, found, strict=True):
        span = parse_code(f"{text}.0", revision) if text.isdigit() else None
        if span is None or own is _AMBIGUOUS or (cause := finder.find(span)) == own:
            continue
        if cause is None and own is not COARSE:  # The map has no such subdivision.
            continue
        if isinstance(code, (float, np.floating)) or (dotted and not zeros_kept):
            doubtful.append(text)
    if doubtful:
        raise ValueError(
            f"The ICD-{revision} codes {listing(doubtful, 5)} may have lost a final '.0' by being "
            "stored as numbers, and with it their causes differ. Give the codes as text from the "
            "source, or say that they are as written with zeros_lost=False."
        )


def _look_up(codes: list[Any], finder: Groups, revision: int, zeros_lost: bool | None) -> list[Any]:
    texts = [code_text(code) for code in codes]

    def read(lost: bool) -> list[Any]:
        spans = [parse_code(text, revision, lost) for text in texts]
        return [_UNREADABLE if span is None else finder.find(span) for span in spans]

    found = read(bool(zeros_lost))
    if zeros_lost is None and may_lack_zeros(texts):
        found = [a if a == b else _AMBIGUOUS for a, b in zip(found, read(True), strict=True)]
    if zeros_lost is None:
        _check_final_zeros(codes, found, finder, revision)
    spans = (parse_code(text, revision, bool(zeros_lost)) for text in texts)
    wide = {
        text: cause
        for text, span, cause in zip(texts, spans, found, strict=True)
        if span and finder.divided(span) and cause not in _PROBLEMS
    }
    if wide:
        warn(
            f"The ICD-{revision} codes {listing(wide, 5)} are too coarse for the map's narrowest "
            f"causes, and were given to {listing(dict.fromkeys(wide.values()), 5)}. Give their "
            "next digit, if it is known."
        )
    return found


def _check_names(found: Array, named: Array, codes: pd.Series, grid: Grid) -> None:
    """Refuse deaths from causes that the table lacks, which no ratio or fit could count."""
    if (bad := pd.notna(found) & pd.isna(named)).any():
        lacking = pd.unique(found[bad])
        raise ValueError(
            f"The rate table lacks {listing(lacking, 5)}, for the codes "
            f"{listing(pd.unique(codes[bad]), 5)} in {rows(codes.index, bad)}. "
            f"{suggest(lacking[0], grid.causes)} Name the groups as the table does."
        )
    widened = [
        cause for cause in pd.unique(found) if cause is not None and grid.labels.find(cause) is None
    ]
    if (wide := pd.Series(found).isin(widened).to_numpy()).any():
        warn(
            f"The rate table lacks {listing(widened, 5)}, so {rows(codes.index, wide)} have a "
            f"wider cause: {listing(pd.unique(named[wide]), 5)}. If the table has those causes "
            "under other names, use its names in the map."
        )


def _check_nesting(groups: Any, grid: Grid, given: set[Any]) -> None:
    """Refuse if deaths were given a narrow cause that the table would not count in a wider one."""
    for holder, parts in ({} if isinstance(groups, Mapping) else held_in_map(grid, groups)).items():
        span = grid.span([holder])
        if apart := [part for part in parts if part in given and not grid.span([part]) <= span]:
            raise ValueError(
                f"The rate table does not know that {show(holder)} holds {listing(apart, 5)}, and "
                "would leave those deaths out of it. Tell it with rates = rates.nest(groups), "
                "and use that table from here on."
            )


def _narrowest(cause: Any, finder: Groups, grid: Grid) -> Any:
    """Give the table's name for a cause, or else for the narrowest that holds it, or None."""
    found = map(grid.labels.find, [cause, *finder.holders(cause)])
    return next((own for own in found if own is not None), None)


def _remaining(groups: Any, other: Any, grid: Grid | None) -> Any:
    """Name the cause of the codes in no group."""
    other = residual_of(groups) if other is None else other
    label = UNGROUPED if other is None else other
    if grid is None:
        return label
    if (own := grid.labels.find(label)) is not None:
        return own
    # Only if every other cause of the table has a group are they surely its remaining deaths.
    names = list(groups) if isinstance(groups, Mapping) else list(groups["cause"].dropna().unique())
    return (
        grid.rest
        if says_residual(label) and grid.outside(grid.span(grid.named(names))) == [grid.rest]
        else label
    )


@strict_keywords
def classify(
    codes: Any,
    groups: Any,
    revision: Any,
    *,
    other: Any = None,
    zeros_lost: bool | None = None,
    rates: RateTable | None = None,
) -> pd.Series:
    """Group ICD codes into causes.

    Parameters
    ----------
    codes : Series or array_like
        Text or numbers, with or without the dot and leading zeros. Missing stays missing.
    groups : dict or DataFrame
        Each cause's codes and ranges, as in ``{"lung": "162-163, 165"}``, or by revision, as in
        ``{"lung": {9: "162", 10: "C33-C34"}}``. A range includes all subdivisions of its ends.
        Or a map from `pmrlogit.read_icd_map`, which gives each code its narrowest cause.
    revision : int or array_like
        The ICD revision, from 5 to 10, of all the codes or of each.
    other : label, optional
        The cause for codes in no group. By default it is the map's own, as NIOSH's "Other
        causes"; or that of `rates`, if its other causes all have groups; or ``"ungrouped"``.
    zeros_lost : bool, optional
        Whether undotted codes all had four digits, so that 119 is 011.9. It is needed only if
        their lengths differ, none starts with 0, and the groups depend on it. False also says that
        163 is not 163.0, which is needed if a lost final zero would change a cause.
    rates : RateTable, optional
        Check each death's cause against this table, and write it as the table does. If the table
        lacks it, the death has the narrowest cause that holds it in the map, with a warning.

    Returns
    -------
    Series
        ``.attrs["unmatched"]`` counts each code that is in no group.

    Raises
    ------
    ValueError
        If groups overlap, or a code is not of its revision, is ambiguous, or is only partly inside
        a group; or if `rates` lacks a death's cause.

    Warns
    -----
    ValueWarning
        If codes are too coarse for the map's narrowest causes, or are given a wider cause.

    See Also
    --------
    pmrlogit.read_icd_map : Read a map of codes to causes from a file.

    Examples
    --------
    >>> import pmrlogit as pmr
    >>> groups = {"lung": "162", "heart": "410-414"}
    >>> pmr.cohort.classify(["162.9", "4140", "011"], groups, 9, other="other").tolist()
    ['lung', 'heart', 'other']
    """
    if not isinstance(codes, pd.Series):
        listed = codes.to_pylist() if hasattr(codes, "to_pylist") else as_list(codes)
        codes = pd.Series(listed, dtype=object)
    check_groups(groups)
    zeros_lost = None if zeros_lost is None else flag(zeros_lost, "zeros_lost")
    numbered, distinct = pd.factorize(codes.astype(object))
    texts = np.array([*map(code_text, distinct), ""], dtype=object)
    present = texts[numbered] != ""
    given = np.full(len(codes), revision) if np.ndim(revision) == 0 else revision
    revisions = numbers(aligned(given, codes.index, "revision"), "revision")
    if (bad := present & ~np.isin(revisions, REVISIONS)).any():
        raise ValueError(f"revision must be from 5 to 10, but is not in {rows(codes.index, bad)}.")

    check_revisions(groups, np.unique(revisions[present]))
    grid = None if rates is None else check_table(rates)._grid
    found, named = np.full((2, len(codes)), None, dtype=object)
    for number in np.unique(revisions[present]):
        some = present & (revisions == number)
        used, places = np.unique(numbered[some], return_inverse=True)
        causes = np.empty(len(used), dtype=object)
        finder = read_groups(groups, int(number))
        causes[:] = _look_up(list(distinct[used]), finder, int(number), zeros_lost)
        found[some] = causes[places]
        if grid:
            own = {c: _narrowest(c, finder, grid) for c in set(causes) - {None, *_PROBLEMS}}
            causes[:] = [own.get(cause) for cause in causes]
            named[some] = causes[places]
    for mark, problem in _PROBLEMS.items():
        if (bad := found == mark).any():
            raise ValueError(
                f"{listing(pd.unique(codes[bad]), 5)}, in {rows(codes.index, bad)}, {problem}"
            )
    unmatched = present & pd.isna(found)
    if grid:
        _check_names(found, named, codes, grid)
        _check_nesting(groups, grid, set(named))
        found = named
    found[unmatched] = _remaining(groups, other, grid)
    result = pd.Series(found, codes.index, name="cause", dtype=object)
    result.attrs["unmatched"] = codes[unmatched].astype(object).value_counts().to_dict()
    return result
