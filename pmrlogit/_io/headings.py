"""Age groups and calendar periods as files write them: with footnote marks, or as mangled names."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._rates.intervals import lower_bound, subtotals, undressed
from .._rates.labels import TOTAL, folded
from .._util.messages import listing
from .source import Reading

_MARK = re.compile(
    r"(?i) ?(?:[*#\u2020\u2021\xa7\xb9\xb2\xb3\u2070-\u2079\u1d43-\u1d5b]{1,3}"
    r"|\((?:[^()0-9]{1,40}|[0-9])\)|\[[0-9a-z ]{1,8}\]|(?<=[0-9]{4}) ?(?:[a-z]|provisional))$"
)
_PREFIX = re.compile(r"(?i)^(?:(?:yr|years?|ages?)[._]?|[xya]_?|_)(?=[.0-9]|(?:ge|lt)[0-9])")
_DOTTED = re.compile(r"\.?([0-9]+)\.([0-9]+)\.?")
_PARTIAL = re.compile(
    r"(?i)partial|incomplete|\bpart\b|ytd|half|quarter|month|week|through|until|\bto [a-z]|\bjan"
)


def whole_periods(labels: pd.Series, reading: Reading, also: Any = ()) -> pd.Series:
    """Mark the rows of periods that are over. Part of a year's deaths is not that year's rate."""
    marked = [label for label in labels.unique() if unmarked(label) != label and pd.notna(label)]
    partial = list(dict.fromkeys([*filter(_PARTIAL.search, marked), *also]))
    if (kept := ~labels.isin(partial)).sum() == 0:
        raise ValueError(f"{listing(partial)} is only part of a year. Give whole years.")
    if partial:
        reading.notes.append(f"Left out, as only part of a year: {listing(partial)}.")
    return kept


def unmarked(label: Any) -> Any:
    """Take a footnote's mark off an interval. Any other label is left as it is."""
    if isinstance(label, str) and lower_bound(label) is None:
        bare = _MARK.sub("", label)
        return bare if lower_bound(bare) is not None else label
    return label


def without_marks(labels: pd.Series, reading: Reading) -> pd.Series:
    """Take the footnotes' marks off a column of intervals."""
    bare = {label: undressed(unmarked(label)) for label in labels.dropna().unique()}
    if marked := [label for label in bare if unmarked(label) != label]:
        reading.notes.append(f"Read without a footnote's mark: {listing(marked)}.")
    return labels.map(bare)


def without_totals(frame: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """Leave out the rows for all ages or all years, and for age groups that narrower ones fill."""
    frame = frame[~(says(frame["age"], TOTAL) | says(frame["year"], TOTAL))]
    if frame.empty:
        raise ValueError("It has only totals, and rates need figures by age and year.")
    if not subtotals(frame["age"].dropna().unique()):
        return frame
    wide, known = np.zeros(len(frame), dtype=bool), {}
    for at in frame.groupby(["year", *by], observed=True).indices.values():  # Each has its own.
        ages = frame["age"].iloc[at]
        if (own := frozenset(ages.dropna().unique())) not in known:
            known[own] = subtotals(own)
        wide[at] = ages.isin(known[own])
    return frame[~wide]


def says(values: pd.Series, form: str) -> pd.Series:
    """Mark the labels that, once folded, are all of a pattern."""
    return values.isin([v for v in values.dropna().unique() if re.fullmatch(form, folded(v))])


def interval_headers(names: Sequence[str]) -> dict[str, str]:
    """Give the interval that each header stands for, if it is one.

    R writes 40-44 as X40.44, 85+ as X85. and <1 as X.1; other programs use underscores.
    """
    labels = {name: _PREFIX.sub("", name) for name in names}
    # 42.5 may be the midpoint of an interval, so all must read as ranges for any to.
    pairs = [found for label in labels.values() if (found := _DOTTED.fullmatch(label))]
    ranges = all(int(p[2]) >= int(p[1]) or (len(p[1]), len(p[2])) == (4, 2) for p in pairs)
    for name, label in labels.items():
        if pair := _DOTTED.fullmatch(label):
            if not ranges and pair[1] in labels.values():
                raise ValueError(
                    f"The header {name!r} seems to be a second column for {pair[1]}. Keep one."
                )
            label = f"{pair[1]}-{pair[2]}" if ranges else label
        elif label != name:
            label = re.sub(r"(?i)^(?:\.|lt)(?=[0-9]+(?:$|[._]y))", "<", label)
            label = re.sub(r"(?i)^ge([0-9]+)$|^\.?([0-9]+)(?:[._]|\.inf\.)$", r"\1\2+", label)
            label = re.sub("[._]", " ", re.sub(r"(?<=[0-9])[._](?=[0-9])", "-", label))
        labels[name] = label
    return {name: text for name, text in labels.items() if lower_bound(unmarked(text)) is not None}
