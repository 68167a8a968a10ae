"""Intervals, such as age groups and calendar periods, from lower bounds or labels to edges."""

from __future__ import annotations

import re
from itertools import pairwise
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._util.arrays import Array
from .._util.messages import show

_NUMBER = r"([0-9]{1,9}(?:\.[0-9]{1,9})?)"
_UNIT = re.compile(r"(?<![a-z])(?:years?|yrs?|y|aged?|ages)(?![a-z])")
_BARE = re.compile(_NUMBER)
_RANGE = re.compile(rf"{_NUMBER}(?:-|to|_){_NUMBER}")
_BRACKETS = re.compile(rf"\[{_NUMBER}[,;](?:{_NUMBER}[)\[]|\+?inf[)\]])")
_FROM = re.compile(
    rf"{_NUMBER}(?:\+|-|plus|(?:and|or|&)(?:over|older|above|up|more))|(?:>=|_?ge){_NUMBER}"
)
_OVER = re.compile(rf"(?:>|over|above|olderthan|morethan){_NUMBER}")
_UNDER = re.compile(rf"(?:<|_?lt|under|below|lessthan|youngerthan){_NUMBER}")
_UP_TO = re.compile(rf"<={_NUMBER}|{_NUMBER}(?:and|or|&)(?:under|younger|below|less)")
_AS_DATE = re.compile(r"jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec|00:00:00|/.*/")
# Statistics Canada's words before an age group, and the brackets of WHO's platform around one.
_DRESSED = re.compile(r"(?i)\s*(?:age at time of death, *(.+)|\[([^,;]+)\]\s*)")
_SIGNS = str.maketrans(
    dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212", "-") | {"\u2265": ">=", "\u2264": "<="}
)


class _Interval(NamedTuple):
    """A label as written. `unit` is what an inclusive upper end lacks: 1 for 40-44."""

    lower: float
    upper: float | None
    unit: float = 0.0
    over: bool = False


def undressed(label: Any) -> Any:
    """Give an interval's label without what its source puts around every one."""
    found = _DRESSED.fullmatch(label) if isinstance(label, str) else None
    return found[1] or found[2] if found else label


def _parse(label: Any, name: Any) -> _Interval:
    if isinstance(label, pd.Interval) and label.closed == "left" and np.isfinite(label.left):
        return _Interval(float(label.left), float(label.right))
    if isinstance(label, Real) and not isinstance(label, bool) and np.isfinite(float(label)):
        return _Interval(float(label), None)
    text = " ".join(_UNIT.sub("", undressed(str(label)).casefold().translate(_SIGNS)).split())
    text = re.sub("(?<=[0-9]) (?=[0-9])", "-", text).replace(" ", "")  # 40 44 is not 4044.
    if _BARE.fullmatch(text):
        return _Interval(float(text), None)
    if found := _RANGE.fullmatch(text):
        first, last = found.groups()
        if len(first) == 4 and len(last) == 2 and first.isdigit():
            return _Interval(int(first), int(first) + (int(last) - int(first)) % 100, 1.0)
        return _Interval(float(first), float(last), 10.0 ** -len(last.partition(".")[2]))
    if found := _BRACKETS.fullmatch(text):
        return _Interval(float(found[1]), float(found[2] or "inf"))
    if found := _FROM.fullmatch(text):
        return _Interval(float(found[1] or found[2]), np.inf)
    if found := _OVER.fullmatch(text):
        return _Interval(float(found[1]), np.inf, over=True)
    if found := _UNDER.fullmatch(text):
        return _Interval(0.0, float(found[1]))
    if found := _UP_TO.fullmatch(text):
        return _Interval(0.0, float(found[1] or found[2]), 1.0)
    spoilt = " A spreadsheet turns labels such as 5-9 into dates: type them again, as text."
    raise ValueError(
        f"Column {show(name)} has the interval {show(label)}, which cannot be read. Intervals are "
        "closed on the left: write a lower bound (40) or a label such as '40-44', '85+' or "
        f"'[40,45)', and leave out rows of totals.{spoilt * bool(_AS_DATE.search(text))}"
    )


def _settle_over(intervals: list[_Interval]) -> list[_Interval]:
    """Start 'over 84' at 85; but 'over 85' at 85, if that is where the interval before it ends."""
    closed = sorted(
        {interval for interval in intervals if not interval.over},
        key=lambda interval: interval.lower,
    )
    ends = set()
    if closed:
        last, shared = closed[-1], any(a.upper == b.lower for a, b in pairwise(closed) if a.unit)
        ends = {last.lower + 1 if last.upper is None else last.upper + last.unit * (not shared)}
    return [
        _Interval(interval.lower + (interval.lower not in ends), np.inf)
        if interval.over
        else interval
        for interval in intervals
    ]


def gaps(labels: Any, name: Any) -> list[str]:
    """Write the intervals that are lacking between some whose labels include their upper ends."""
    intervals = sorted(
        _settle_over([_parse(label, name) for label in labels]), key=lambda b: b.lower
    )
    spans = [(a.upper + a.unit, b.lower) for a, b in pairwise(intervals) if a.upper is not None]
    if any(start > end for start, end in spans):
        return []
    return [f"[{start:g},{end:g})" for start, end in spans if start < end]


def lower_bound(label: Any) -> float | None:
    """Give where an interval starts, or None if the label is not an interval's."""
    try:
        return _parse(label, None).lower
    except ValueError:
        return None


def bare_edges(lowers: Array, open_top: bool) -> Array:
    """Close the last of some bare lower bounds. A lone period is one year wide."""
    width = lowers[-1] - lowers[-2] if len(lowers) > 1 else 1.0
    return np.append(lowers, np.inf if open_top else lowers[-1] + width)


def _skipped(lowers: Array) -> int | None:
    """Find a bare lower bound after which an interval seems to be lacking."""
    widths = np.diff(lowers)
    odd = np.flatnonzero((widths[:-2] == widths[2:]) & (widths[1:-1] >= 2 * widths[2:])) + 1
    if not len(odd) and lowers[0] > 1000 and 2 * (widths == 1).sum() >= len(widths):
        odd = np.flatnonzero(widths >= 2)  # Among single years, a gap anywhere.
    return int(odd[0]) if len(odd) else None


def around_midpoints(middles: Array, name: Any) -> Array | None:
    """Give the whole-numbered edges of intervals, if bare numbers have any such as 42.5."""
    halves = middles % 1 == 0.5
    if len(middles) < 2 or not halves.any() or np.diff(middles).min() < 1:
        return None
    # Two neighbours of one width meet halfway, and each edge gives the next.
    for at in range(1, len(middles)):
        signs = (-1.0) ** np.arange(len(middles) + 1)
        sums = np.append(0, np.cumsum(2 * middles * signs[1:]))
        edges = signs * (sums - sums[at] + signs[at] * (middles[at - 1] + middles[at]) / 2)
        if (
            not (edges % 1).any()
            and (np.diff(edges) > 0).all()
            and edges[0] >= 0
            and _skipped(middles) is None
        ):
            return np.asarray(edges)
    raise ValueError(
        f"Column {show(name)} has numbers such as {middles[halves][0]:g}, which seem to be "
        "midpoints, but of no intervals that meet. Write labels such as '40-44' or '[40,45)'."
    )


def _bare_intervals(numbers: Array, open_top: bool, name: Any) -> Array:
    if (edges := around_midpoints(numbers, name)) is not None:
        return np.append(edges[:-1], np.inf) if open_top else edges
    if (at := _skipped(numbers)) is not None:
        raise ValueError(
            f"Column {show(name)} jumps from {numbers[at]:g} to {numbers[at + 1]:g}, so an "
            "interval seems to be missing. Add it or, if the wide interval is meant, write the "
            "intervals as labels such as '40-49'."
        )
    if (
        open_top
        and len(numbers) > 2
        and np.isin(numbers % 5, (2, 3)).all()
        and (np.diff(numbers) == 5).all()
    ):
        raise ValueError(
            f"Column {show(name)} has ages such as {numbers[0]:g}, which may be midpoints or lower "
            "bounds. Write labels such as '40-44'."
        )
    return bare_edges(numbers, open_top)


def bounds_suffice(edges: Array, open_top: bool) -> bool:
    """Tell whether intervals would be read back rightly from their bare lower bounds."""
    try:
        return np.array_equal(_bare_intervals(edges[:-1], open_top, None), edges)
    except ValueError:
        return False


def subtotals(labels: Any) -> list[Any]:
    """List the labels of intervals that narrower ones fill, as 15-19 and 20-24 fill 15-24."""
    ends = {}
    for label in labels:
        if lower_bound(label) is not None:
            lower, upper, unit, _ = _parse(label, None)
            ends[label] = lower, lower + 1 if upper is None else upper + unit
    found = []
    for label, (low, high) in ends.items():
        reached = {low}
        for start, end in sorted(set(ends.values()) - {(low, high)}):
            if start in reached:
                reached.add(end)
        if high in reached:
            found.append(label)
    return found


def _labelled_edges(intervals: list[_Interval], labels: list[Any], name: Any) -> Array:
    # 40-45, 45-50 share their ends; 40-44, 45-49 do not. One table keeps to one habit.
    shared = [a.upper == b.lower for a, b in pairwise(intervals) if a.unit]
    inclusive = not (shared and all(shared))
    uppers = [
        interval.lower + 1
        if interval.upper is None
        else round(interval.upper + inclusive * interval.unit, 9)
        for interval in intervals
    ]
    for at, (interval, upper) in enumerate(zip(intervals, uppers, strict=True)):
        where = f"In column {show(name)}, the interval {show(labels[at])}"
        following = intervals[at + 1].lower if at + 1 < len(intervals) else upper
        if upper <= interval.lower:
            raise ValueError(f"{where} ends before it starts. Correct the label.")
        if upper > following:
            raise ValueError(
                f"{where} overlaps {show(labels[at + 1])}. Keep one set of intervals, "
                "without subtotals, or name the column that tells the sets apart in by=."
            )
        if upper < following:
            raise ValueError(
                f"{where} is followed by {show(labels[at + 1])}: the interval from {upper:g} to "
                f"{following:g} is missing. Add it, with missing rates if they are not known."
            )
    return np.array([interval.lower for interval in intervals] + uppers[-1:], dtype=float)


def read_intervals(values: pd.Series, open_top: bool) -> tuple[Array, Array]:
    """Return the edges of a column's intervals, and each row's number among them."""
    codes, labels = pd.factorize(values)
    parsed = _settle_over([_parse(label, values.name) for label in labels])
    spelling = dict(zip(parsed, labels, strict=True))
    intervals = sorted(spelling, key=lambda interval: (interval.lower, interval.upper or 0))
    if all(interval.upper is None for interval in intervals):
        lowers = np.array([interval.lower for interval in intervals])
        edges = _bare_intervals(lowers, open_top, values.name)
    else:
        edges = _labelled_edges(
            intervals, [spelling[interval] for interval in intervals], values.name
        )
    return edges, locate(edges, np.array([interval.lower for interval in parsed]))[codes]


def interval_ends(values: pd.Series, groups: Array) -> tuple[Array, Array]:
    """Give each row's calendar period, where each group of rows may have periods of its own."""
    codes, labels = pd.factorize(values)
    parsed = _settle_over([_parse(label, values.name) for label in labels])
    lower, upper, unit = np.array([interval[:3] for interval in parsed], dtype=float)[codes].T
    if np.isnan(upper).all():
        edges = bare_edges(np.unique(lower), open_top=False)
        return lower, edges[np.searchsorted(edges, lower) + 1]
    order = np.lexsort((lower, groups))
    one, two = order[:-1], order[1:]
    followed = (groups[one] == groups[two]) & (unit[one] > 0)
    shared = (upper[one] == lower[two])[followed]
    inclusive = not (shared.size and shared.all())
    upper = np.where(np.isnan(upper), lower + 1, np.round(upper + inclusive * unit, 9))
    if (bad := upper <= lower).any():
        raise ValueError(
            f"In column {show(values.name)}, the interval {show(values[bad].iloc[0])} ends before "
            "it starts. Correct the label."
        )
    return lower, upper


def interval_labels(edges: Array) -> list[str]:
    """Write intervals in a form that `read_intervals` reads back."""
    return [
        f"{lower:.10g}+" if np.isinf(upper) else f"[{lower:.10g},{upper:.10g})"
        for lower, upper in pairwise(edges)
    ]


def locate(edges: Array, values: Array) -> Array:
    """Number the interval that holds each value, or else the nearest one."""
    return np.searchsorted(edges[1:-1], values, side="right")


def midpoints(edges: Array) -> Array:
    """Give each interval's middle; an open one counts as being as wide as the one before."""
    widths = np.diff(edges)
    if np.isinf(widths[-1]):
        widths[-1] = widths[-2] if len(widths) > 1 else 1.0
    return edges[:-1] + widths / 2


def neighbours(edges: Array, values: Array) -> list[tuple[Array, Array]]:
    """Give the two intervals whose midpoints enclose each value, with their linear weights."""
    place = np.interp(values, midpoints(edges), np.arange(len(edges) - 1))
    share = place - np.floor(place)
    return [(np.floor(place).astype(int), 1 - share), (np.ceil(place).astype(int), share)]
