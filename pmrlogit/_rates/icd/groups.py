"""Causes of death as groups of ICD codes: a dict of ranges, or a map from `read_icd_map`."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ..._util.arrays import Array
from ..._util.inputs import column
from ..._util.messages import listing, show
from ..labels import says_residual
from .codes import Span, code_text, parse_code, read_ranges

REVISIONS = range(5, 11)
COARSE = object()  # The cause of a code that is only partly inside a group.


class Groups(ABC):
    """One revision's causes, in their source's order. A cause may lie within another."""

    causes: list[Any]

    @abstractmethod
    def find(self, span: Span) -> Any:
        """Give the narrowest cause that holds a whole code, None if it has none, or `COARSE`."""

    @abstractmethod
    def touching(self, spans: list[Span]) -> set[Any]:
        """Give the causes that have any code in some spans."""

    def holders(self, cause: Any) -> list[Any]:
        """List the causes that hold this one, from the narrowest outwards."""
        return []

    def divided(self, span: Span) -> bool:
        """Tell whether a narrower cause than the one found has a part of this code."""
        return False


def _adjoins(end: int, low: int) -> bool:
    """Tell whether two spans are one. Neighbouring categories take in any inserted between."""
    return low <= end or (low % 3000 == 0 and low - end == 2000)


class _CodeMap(Groups):
    """A map that lists codes one by one, as NIOSH's does."""

    def __init__(self, codes: pd.Series, causes: pd.Series, revision: int) -> None:
        self.causes = list(causes.dropna().unique())
        self._causes: dict[Span, Any] = {}
        implied, unread = {}, []
        for code, cause in zip(codes, causes, strict=True):
            if (span := parse_code(code_text(code), revision)) is None:
                unread.append(code)
            elif self._causes.setdefault(span, cause) != cause and pd.notna(cause):
                raise ValueError(
                    f"The map gives ICD-{revision} {show(code)} to both {show(self._causes[span])} "
                    f"and {show(cause)}. Keep one, and store the codes as text: as numbers, 163 "
                    "and 163.0 are the same."
                )
            elif isinstance(code, Real) and span[1] - span[0] == 1000:
                implied[span[0], span[0] + 100] = cause  # The number 163 is also 163.0.
        if unread:
            raise ValueError(
                f"The map's {listing(unread, 5)} are not single codes of ICD-{revision}. Correct "
                "them; ranges go in a dict, or in a file for read_icd_map()."
            )
        self._divided = {low // 1000 for low, high in self._causes if high - low < 1000}
        self._causes = implied | self._causes

    def find(self, span: Span) -> Any:
        """Give the cause of a code, or of the nearest wider one that the map does not divide."""
        widths = (1, 10, 100) if span[0] // 1000 in self._divided else (1000,)
        for width in (span[1] - span[0], *widths):
            low = span[0] // width * width
            if width >= span[1] - span[0] and (low, low + width) in self._causes:
                return self._causes[low, low + width]
        return None

    def touching(self, spans: list[Span]) -> set[Any]:
        lows, highs = np.array(spans).T
        return {
            cause
            for (low, high), cause in self._causes.items()
            if ((lows < high) & (low < highs)).any()
        }


class NestedRanges(Groups):
    """A map of ranges, in which subtotals stand beside their parts."""

    def __init__(self, codes: Any, causes: pd.Series, revision: int) -> None:
        owners, labels = pd.factorize(causes)
        self.causes, self._revision = labels.tolist(), revision
        spans = sorted(
            (owner, *span)
            for owner, given in zip(owners, codes, strict=True)
            if owner >= 0
            for span in read_ranges(given, revision, labels[owner])
        )
        joined: list[list[int]] = []
        for owner, low, high in spans:
            if joined and joined[-1][0] == owner and _adjoins(joined[-1][2], low):
                joined[-1][2] = max(high, joined[-1][2])
            else:
                joined.append([owner, low, high])
        self._owner, self._low, self._high = np.array(joined, dtype=int).reshape(-1, 3).T
        self._sizes = np.bincount(self._owner, self._high - self._low, len(labels))
        self._holders = {cause: self._find_holders(at) for at, cause in enumerate(self.causes)}

    @cached_property
    def _spans(self) -> list[Array]:
        starts = np.searchsorted(self._owner, np.arange(1, len(self.causes)))
        return np.split(np.column_stack([self._low, self._high]), starts)

    def _shared(self, spans: Any) -> Array:
        """Give the number of keys that each cause has in common with some spans."""
        low, high = np.asarray(spans).T[:, :, None]
        common = (np.minimum(high, self._high) - np.maximum(low, self._low)).clip(0).sum(axis=0)
        return np.bincount(self._owner, common, len(self.causes))

    def _narrowest_first(self, marks: Array) -> list[Any]:
        found = np.flatnonzero(marks)
        return [self.causes[at] for at in found[np.argsort(self._sizes[found], kind="stable")]]

    def _find_holders(self, at: int) -> list[Any]:
        shared, size = self._shared(self._spans[at]), self._sizes[at]
        shared[at] = 0
        around, inside = (shared > 0) & (shared == size), shared == self._sizes
        for bad, problem in (
            (around & inside, "have the same codes"),
            ((shared > 0) & ~around & ~inside, "share some codes, but neither holds the other"),
        ):
            if bad.any():
                raise ValueError(
                    f"In ICD-{self._revision}, {show(self.causes[at])} and "
                    f"{show(self.causes[bad.argmax()])} {problem}. Correct their codes, or leave "
                    "one out; rates.combine() makes a sum of any causes."
                )
        return self._narrowest_first(around)

    def find(self, span: Span) -> Any:
        shared = self._shared([span])
        whole = self._narrowest_first(shared == span[1] - span[0])
        return whole[0] if whole else COARSE if shared.any() else None

    def touching(self, spans: list[Span]) -> set[Any]:
        return set(self._narrowest_first(self._shared(spans) > 0))

    def holders(self, cause: Any) -> list[Any]:
        return self._holders[cause]

    def divided(self, span: Span) -> bool:
        shared = self._shared([span])
        return bool(((shared > 0) & (shared < span[1] - span[0])).any())


def _from_dict(groups: Mapping[Any, Any], revision: int) -> Groups:
    """Read groups that may not nest, since nothing would count the narrower in the wider."""
    ranges = []
    for label, given in groups.items():
        if isinstance(given, Mapping) and revision not in given:
            raise ValueError(
                f"The group {show(label)} has no codes for ICD-{revision}. Add them, or "
                f"{revision}: [] if that revision has none."
            )
        ranges.append(given[revision] if isinstance(given, Mapping) else given)
    found = NestedRanges(ranges, pd.Series(list(groups), dtype=object), revision)
    for cause in found.causes:
        for holder in found.holders(cause):
            raise ValueError(
                f"The groups {show(holder)} and {show(cause)} overlap in ICD-{revision}. Give each "
                "code to one group, and make a sum with rates.combine(); or list nested causes in "
                "a file, for read_icd_map()."
            )
    return found


def check_revisions(groups: Any, revisions: Any) -> None:
    """Refuse one list of codes on both sides of ICD-8, which gave most numbers new meanings."""
    if not (isinstance(groups, Mapping) and min(revisions, default=8) < 8 <= max(revisions)):
        return
    if same := [name for name, codes in groups.items() if not isinstance(codes, Mapping)]:
        raise ValueError(
            f"The codes of {listing(same, 5)} would serve for the revisions "
            f"{listing(map(int, revisions))} alike, but their meanings differ: 410 is mitral "
            "disease in ICD-7. Give them by revision, as in {7: '420', 8: '410-414'}."
        )


def residual_of(groups: Any) -> Any:
    """Give the map's own cause for the codes that it does not list, as NIOSH's has, or None."""
    if isinstance(groups, Mapping) or "minor" not in groups:
        return None
    return next(filter(says_residual, groups["cause"].dropna().unique()), None)


def check_groups(groups: Any) -> None:
    """Refuse anything but a dict of codes or a map."""
    if not isinstance(groups, (Mapping, pd.DataFrame)):
        raise ValueError(
            "groups must map causes to their codes, as in {'lung': '162-163'}, or be a map from "
            "read_icd_map()."
        )


def read_groups(groups: Any, revision: int) -> Groups:
    """Read one revision's part of what `classify` and `read_rates` take as `groups`."""
    check_groups(groups)
    if isinstance(groups, Mapping):
        return _from_dict(groups, revision)
    known, codes, causes = (column(groups, n, "the map") for n in ("revision", "code", "cause"))
    some = (known == revision).to_numpy()
    if not some.any():
        raise ValueError(f"The map has no ICD-{revision}, only {listing(known.unique())}.")
    if "part_of" in groups or codes[some].astype(str).str.contains(".-[^-]").any():
        return NestedRanges(codes[some], causes[some], revision)
    return _CodeMap(codes[some], causes[some], revision)
