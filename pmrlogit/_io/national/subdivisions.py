"""ICD codes that stand beside their own subdivisions, as C34 may beside C34.9."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..._rates.icd.codes import Span, code_text, parse_code, read_ranges
from ..._rates.labels import says_residual, says_unknown
from ..._util.arrays import Array
from ..._util.messages import listing, show, warn
from .counts import ALL, Counts, runs, years_in


def _span(code: str, revision: int, zeros_lost: bool) -> Span | None:
    if span := parse_code(code_text(code), revision, zeros_lost):
        return span
    try:
        spans = read_ranges(code, revision, code)
    except ValueError:
        return None
    return spans[0] if len(spans) == 1 else None


def read_spans(counts: Counts, zeros_lost: bool = False) -> tuple[dict[Any, Span], list[Any]]:
    """Read the causes as codes or ranges, and list those that should be but are not."""
    spans, unread = {}, []
    for cause in counts.values.columns.drop(ALL, errors="ignore"):
        if (code := counts.codes.get(cause, cause)) is None:
            continue
        if span := _span(str(code), counts.revision or 10, zeros_lost):
            spans[cause] = span
        elif not (says_residual(cause) or says_unknown(cause)):
            unread.append(cause)
    return spans, unread


def _families(spans: dict[Any, Span]) -> dict[Any, list[Any]]:
    """Give the codes that hold others, the narrowest first, each with all those others."""
    order = sorted(spans, key=lambda cause: (spans[cause][0], -spans[cause][1]))
    low, high = np.array([spans[cause] for cause in order], dtype=int).reshape(-1, 2).T
    ends, families = low.searchsorted(np.asarray(high)), {}
    for at in np.flatnonzero(ends > np.arange(len(order)) + 1)[::-1]:
        families[order[at]] = order[at + 1 : ends[at]]
        if odd := [cause for cause in families[order[at]] if spans[cause][1] > high[at]]:
            raise ValueError(
                f"The causes {show(order[at])} and {show(odd[0])} share some codes, but neither "
                "holds the other. Leave one out."
            )
    return families


class Subdivided:
    """A source's deaths with each counted once: a category keeps only those not coded further."""

    def __init__(self, counts: Counts, spans: dict[Any, Span]) -> None:
        self.counts, self.families = counts, _families(spans)
        self.causes, self.values = counts.values.columns, counts.values.to_numpy(float, copy=True)
        self._period = pd.factorize(counts.cells["_start"])[0]
        self._subtotals = set()
        excess = self._excess()
        if not counts.source:
            categories = [cause for cause in self.families if np.ptp(spans[cause]) <= 1000]
            may_be_subtotals, are_subtotals = self._convention(categories)
        for cause, parts in self.families.items():
            own, held = self._column(cause), np.nansum(self._columns(parts), axis=1)
            error = counts.rounding * (len(parts) + 1) + 1e-9 * held
            both = self._ever(own > 0) & self._ever(held > 0)
            # Only a range is sure to hold its parts. A code may be for deaths not coded further.
            if counts.source:
                may, sure = both & ~self._ever(own < held - error), ~self._ever(own > held + error)
            else:
                may, sure = both & may_be_subtotals, np.full(len(both), are_subtotals)
            may, sure = may & self._ever(excess != 0), sure | self._ever(excess > 0)
            if spans[cause][1] - spans[cause][0] > 1000:
                may, sure = both, both
            if (may & ~sure).any() and not counts.source:
                raise ValueError(
                    f"{show(cause)} stands beside {listing(parts, 3)}, and may or may not count "
                    "their deaths. Keep the category or its subdivisions, not both."
                )
            if (subtotal := may & sure).any():
                own[subtotal] = np.where(own - held <= error, 0, own - held)[subtotal]
                self._subtotals.add(cause)
        self._check_total()

    def _column(self, cause: Any) -> Array:
        return self.values[:, self.causes.get_loc(cause)]

    def _columns(self, causes: list[Any]) -> Array:
        return self.values[:, self.causes.get_indexer(causes)]

    def _ever(self, marks: Array) -> Array:
        """Spread a mark over the cells of its period, since coding changes between years."""
        return np.asarray(np.bincount(self._period, marks) > 0)[self._period]

    def _convention(self, categories: list[Any]) -> tuple[bool, bool]:
        """Tell whether a user's categories may be subtotals, and whether they surely are.

        A file does it one way throughout, and one cell may add up by chance.
        """
        deaths = divided = equal = near = 0.0
        everywhere = True
        for cause in categories:
            own = np.nan_to_num(self._column(cause))
            held = np.nansum(self._columns(self.families[cause]), axis=1)
            both = self._ever(own > 0) & self._ever(held > 0)
            own, held = own[both], held[both]
            same = np.isclose(own, held, rtol=1e-9, atol=0)
            deaths, divided, equal = deaths + own.sum(), divided + held.sum(), equal + own @ same
            near += own @ np.isclose(own, held, rtol=0.1, atol=0)
            everywhere &= bool(same.all())
        sure = everywhere or (deaths >= 20 and np.isclose(equal, deaths, rtol=1e-9))
        return bool(sure or deaths >= divided / 2 or (deaths >= 5 and near > deaths / 2)), bool(
            sure
        )

    def _excess(self) -> Array:
        """Give the deaths by which the codes exceed the source's total, or NaN without one."""
        if ALL not in self.causes:
            return np.full(len(self.values), np.nan)
        total = self._column(ALL)
        excess = np.nansum(self.values, axis=1) - 2 * total
        error = self.counts.rounding * len(self.causes) + 1e-9 * total
        return np.where(np.abs(excess) <= error, 0, excess)

    def _check_total(self) -> None:
        excess, cells = self._excess(), self.counts.cells
        if (excess > 0).any():
            raise ValueError(
                f"The codes add up to more than all causes in {runs(years_in(cells[excess > 0]))}, "
                "so some deaths would count twice. Correct the file, or choose other years=."
            )
        short = (excess < 0) & ~np.isnan(self.values).any(axis=1)
        if self.counts.source and self.counts.sparse and short.any():
            warn(
                f"The codes add up to less than all causes in {runs(years_in(cells[short]))}. A "
                "code without a row was taken to have no deaths, which is wrong if rows were "
                "removed from the file."
            )

    def as_codes(self) -> Counts:
        """Give the codes as causes. A category that is ever used whole is whole in every year."""
        values, inside = self.values.copy(), {}
        for cause, parts in self.families.items():
            own, held = self._column(cause), self._columns(parts).sum(axis=1)
            undivided = (own > 0) & ~self._ever(held > 0)
            if cause in self._subtotals or undivided.any():
                values[:, self.causes.get_loc(cause)] = own + held
                values[np.ix_(undivided, self.causes.get_indexer(parts))] = np.nan
                inside[cause] = parts
        frame = pd.DataFrame(values, self.counts.values.index, self.causes)
        return replace(self.counts, values=frame, inside=inside)
