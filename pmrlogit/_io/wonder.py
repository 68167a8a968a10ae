"""Exports from CDC WONDER."""

from __future__ import annotations

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._rates.icd.codes import Span, read_ranges
from .._util.inputs import numbers
from .._util.messages import count, listing, rows
from .delimited import read_delimited
from .headings import whole_periods
from .layout import clean_text
from .source import Reading
from .values import convert

WITHHELD = ["Suppressed", "Not Applicable", "Missing", "Not Available", "Unreliable"]
_AGE = re.compile(r"\bages?\b(?! adjusted)")
_CAUSE = re.compile(r"(?i)icd|cause|injury|drug|cancer")
_MENTIONS = re.compile(r"(?i)multiple cause|\bmcd\b")
_OVERLAPPING = re.compile(r"cause list|[0-9] groups")
_EVERY = re.compile(r"(?i)all( causes( of death)?)?|")
_CHOSEN_CODES = re.compile(r"([A-Z][0-9]{2}(?:\.[0-9])?)(?:-([A-Z][0-9]{2}))? \(")


def is_wonder(content: bytes) -> bool:
    """Tell an export by its header."""
    return bool(re.search(rb'(?im)^[" ]*notes"?\s*[\t,;].*deaths', content[:2000]))


def _period(query: dict[str, str]) -> str:
    """Find the years of an export that is not grouped by them."""
    text = next((query[key] for key in ("Year/Month", "Year") if key in query), "All")
    if text.startswith("All"):
        text = text if re.search("[0-9]{4}", text) else query.get("Dataset", "")
        found = re.search(r"([0-9]{4}) ?(?:-|to) ?([0-9]{4})", text)
        years = list(range(int(found[1]), int(found[2]) + 1)) if found else []
    else:
        parts = [re.fullmatch(r"([0-9]{4})( \(provisional\))?", p.strip()) for p in text.split(";")]
        years = sorted(int(part[1]) for part in parts if part) if all(parts) else []
    if not years or years != list(range(years[0], years[-1] + 1)):
        raise ValueError(
            f"The export has no column of years, and its footer gives no run of whole years "
            f"({text or 'nothing'!r}). Export it grouped by year, or give period='2010-2014'."
        )
    return f"{years[0]}-{years[-1]}"


def _query(footer: str) -> dict[str, str]:
    """Read the footer's parameters, of which a long one runs over several lines."""
    entries: dict[str, list[str]] = {}
    words: list[str] = []
    for line in footer.split("Help:")[0].splitlines():
        text = line.strip('"\t,; ')
        if found := re.match(r"([A-Z0-9][-\w /&,]{2,60}):\s*(.*)", text):
            words, text = entries.setdefault(found[1], []), found[2]
        elif text == "---":
            words = []
        # A line may end with the semicolon between two choices, or in the middle of a name.
        words.append(text + ";" * bool(re.search(r';\s*"|(?<![;"]);\s*$', line)))
    return {key: clean_text(" ".join(words)).strip("; ") for key, words in entries.items()}


def _labels(frame: pd.DataFrame, name: str) -> pd.Series:
    """Give a grouping's labels. One that several codes share is followed by its code."""
    labels, codes = frame[name], frame.get(f"{name} code")
    if codes is None:
        return labels
    shared = codes.groupby(labels).transform("nunique") > 1
    return labels.mask(shared, labels + " (" + codes + ")")


def _warn_of_narrowed(frame: pd.DataFrame, name: str, chosen: list[str], reading: Reading) -> None:
    """Warn of chapters that bear their whole name, though the query took only some codes."""
    ranges = _CHOSEN_CODES.findall("; ".join(chosen))
    if not ranges or f"{name} code" not in frame:
        return
    ends = frame[f"{name} code"].str.extract(r"^([A-Z][0-9]{2})-([A-Z][0-9]{2})$").dropna()
    whole = np.any([(ends[0] >= low) & (ends[1] <= (high or low)) for low, high in ranges], axis=0)
    if len(narrowed := frame[name][ends.index[~whole]].unique()):
        reading.warn(
            f"The query was limited to some ICD codes, so {listing(narrowed, 3)} may hold only a "
            "part of that cause. Check the export's footer."
        )


def chosen_causes(query: dict[str, str]) -> dict[str, str]:
    """Give the parameters that limited a query to some causes."""
    return {k: v for k, v in query.items() if _CAUSE.search(k) and not _EVERY.fullmatch(v)}


def chosen_codes(query: dict[str, str]) -> list[Span] | None:
    """Give the codes to which a query was limited: None if any, and none if they cannot be read."""
    if not (chosen := chosen_causes(query)):
        return None
    choices = [_CHOSEN_CODES.match(text) for text in "; ".join(chosen.values()).split("; ")]
    if len(chosen) > 1:
        return []
    return [span for found in choices if found for span in read_ranges(found[0][:-2], 10, None)]


def _causes(
    frame: pd.DataFrame, columns: list[str], query: dict[str, str], reading: Reading, name: Any
) -> Any:
    """Name each row's cause, by the groupings or else by what the query was limited to."""
    chosen = chosen_causes(query)
    if any(map(_MENTIONS.search, [*columns, *chosen])):
        reading.mentions = True
    if not columns:
        if not (query or name):
            raise ValueError(
                "The export has lost its footer, which says whether it was limited to some cause. "
                "Export it again, or name its cause, as in name='All causes'."
            )
        every = "All cancers" if "cancer" in query.get("Dataset", "").lower() else "All causes"
        return name or "; ".join(chosen.values()) or every
    labels = pd.DataFrame({name: _labels(frame, name) for name in columns})
    # A sub-chapter implies its chapter, but an injury's mechanism does not imply its intent.
    kinds = len(labels.drop_duplicates())
    finest = [name for name in columns if labels[name].nunique() == kinds][-1:] or columns
    for name in finest:
        if _OVERLAPPING.search(name):
            reading.notes.append(f"The causes of the {name} overlap.")
        _warn_of_narrowed(frame, name, [v for k, v in chosen.items() if "MCD" not in k], reading)
    return labels[finest[0]].str.cat(labels[finest[1:]], "; ") if finest[1:] else labels[finest[0]]


def _whole_years(
    labels: pd.Series, query: dict[str, str], footer: str, reading: Reading
) -> pd.Series:
    """Mark the rows of whole years. Part of a year's deaths stand beside all its population."""
    chosen = query.get("Year/Month", "").split("; ")
    if months := [text for text in chosen if re.match(r"[A-Z][a-z]{2}\W+[0-9]{4}|[0-9]{4}/", text)]:
        raise ValueError(
            f"The query was limited to some months ({listing(months, 3)}), so its deaths are those "
            "of only part of a year. Export whole years."
        )
    last = re.search(r"occurring through (?!December 31)[A-Z][a-z]+ [0-9]+, ([0-9]{4})", footer)
    unfinished = [label for label in labels.unique() if last and last[1] in str(label)]
    return whole_periods(labels, reading, unfinished)


def _cells(frame: pd.DataFrame, groups: list[str], age: str, reading: Reading) -> pd.DataFrame:
    """Leave out the totals, and the deaths that belong to no cell."""
    frame = frame[frame["notes"].astype(str).str.lower() != "total"]
    unnamed = frame[groups].isna().any(axis=1)
    if (lost := unnamed & frame["deaths"].notna()).any():
        raise ValueError(
            f"There are deaths without every label in {rows(frame.index, lost)}. Export it again, "
            "or delete those rows if they are totals."
        )
    frame = frame[~unnamed]
    unknown = frame[age].str.lower().eq("not stated")
    deaths = numbers(frame["deaths"][unknown], "Deaths").sum()
    if deaths != 0:
        twice = any(_OVERLAPPING.search(name) or _MENTIONS.search(name) for name in groups)
        number = "some deaths" if np.isnan(deaths) or twice else count(deaths, "death")
        reading.notes.append(f"The rates leave out {number} whose age is not stated.")
    if unknown.all():
        raise ValueError("The export has no deaths of a stated age. Export it again.")
    return frame[~unknown]


class Export(NamedTuple):
    """The rows of an export, by age, year, cause and `by`, with their deaths and population."""

    long: pd.DataFrame
    by: list[str]
    query: dict[str, str]
    codes: pd.Series | None  # Of each row's cause, if the export is grouped by one.
    mentions: bool
    sex: str | None  # Of all the rows, if the export says.


def read_export(content: bytes, reading: Reading, period: Any, cause: Any) -> Export:
    """Read an export's rows and its footer."""
    table, *rest = re.split(rb'(?m)^"?---"? *(?:[\t,;\r].*)?$', content, maxsplit=1)
    footer = b"".join(rest).decode()
    query = _query(footer)
    reading.lowercase = False
    frame = read_delimited(table, reading).rename(columns=str.lower)
    measures = list(frame.columns[frame.columns.get_loc("deaths") :]) if "deaths" in frame else []
    groups = [
        name for name in frame.columns[1:] if name not in measures and not name.endswith(" code")
    ]
    ages = [name for name in groups if _AGE.search(name)]
    if len(ages) != 1 or "population" not in frame:
        raise ValueError(
            f"This WONDER export is by {listing(groups)}, and a rate table needs deaths and "
            "population by age. Export it again, grouped by one age group too."
        )
    if odd := [name for name in groups if re.search("month|week|place of death|autopsy", name)]:
        raise ValueError(f"WONDER has no population by {listing(odd)}. Export it without that.")
    reading.text = [name for name in frame if name not in ("deaths", "population")]
    frame = convert(
        frame.assign(**{n: frame[n].mask(frame[n].isin(WITHHELD)) for n in measures}),
        reading,
        False,
    )
    frame.index += 1
    frame = _cells(frame, groups, ages[0], reading)

    years = [name for name in groups if name in ("year", "year of death")]
    periods = frame[years[0]] if years else pd.Series(period or _period(query), frame.index)
    frame = frame[_whole_years(periods, query, footer, reading)]
    # A single year of age is closed, even if it is the last.
    long = pd.DataFrame(
        {"age": frame[ages[0]].str.replace(r"^([0-9]+) years?$", r"\1-\1", regex=True)}
    )
    ends = periods[frame.index].astype(str).str.extract("([0-9]{4})(?:-([0-9]{4}|[0-9]{2}))?")
    long["year"] = ends[0] + "-" + ends[1].fillna(ends[0]) if years else periods
    causes = [name for name in groups if _CAUSE.search(name)]
    long["cause"] = _causes(frame, causes, query, reading, cause)
    by, sex = [], query.get("Gender", query.get("Sex", "all" if query else None))
    for name in groups:
        of_sex = name in ("sex", "gender")
        if name not in (*ages, *years, *causes) and frame[name].nunique() > 1:
            by.append("sex" if of_sex else name.replace(" ", "_"))
            long[by[-1]] = frame[name].str[0].str.upper() if of_sex else _labels(frame, name)
        elif of_sex:
            sex = frame[name].iloc[0]
    for name in ("population", "deaths"):
        long[name] = numbers(frame[name], name.title())
    coded = [
        frame[f"{name} code"] for name in causes if f"{name} code" in frame and "cancer" not in name
    ]
    codes = max(coded, key=pd.Series.nunique, default=None)
    return Export(long, by, query, codes, any(map(_MENTIONS.search, causes)), sex)
