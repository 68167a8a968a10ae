"""Exports from CDC WONDER."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd

from .._inputs import numbers
from .._messages import listing
from .._rates.table import RateTable
from .delimited import read_delimited
from .source import Reading
from .values import convert

_WITHHELD = ["Suppressed", "Not Applicable", "Missing", "Not Available", "Unreliable"]
_AGE = re.compile(r"\bages?\b(?! adjusted)")
_CAUSE = re.compile(r"icd|cause|injury|drug", re.IGNORECASE)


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
    query, key = {}, ""
    for line in footer.split("Help:")[0].splitlines():
        text = line.strip('"\t,; ')
        if found := re.match(r"([A-Z][-\w /&]{2,60}):\s*(.*)", text):
            key = found[1]
            query[key] = found[2]
        elif key and text != "---":
            query[key] += f"; {text}" if not line.strip('"').startswith(";") else text
    return {key: re.sub(r"(; *)+", "; ", value).strip("; ") for key, value in query.items()}


def wonder_rates(content: bytes, reading: Reading, period: Any) -> RateTable:
    """Give deaths over population. A cell that is suppressed or hidden is missing."""
    table, *footer = re.split(rb'(?m)^"?---"?[\t,; \r]*$', content, maxsplit=1)
    query = _query(b"".join(footer).decode())
    reading.lowercase = False
    frame = read_delimited(table, reading).rename(columns=str.lower).astype(object)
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
        frame.mask(frame.isin(_WITHHELD) & frame.columns.isin(measures)), reading, False
    )
    frame = frame[
        frame[groups].notna().all(axis=1) & (frame["notes"].astype(str).str.lower() != "total")
    ]
    deaths = pd.Series(numbers(frame["deaths"], "Deaths"), frame.index)
    if (unknown := frame[ages[0]].str.lower().eq("not stated")).any():
        number = f"{deaths[unknown].sum():,.0f}" if deaths[unknown].notna().all() else "some"
        reading.doubt(f"The rates leave out {number} deaths whose age is not stated.")
    frame = frame[~unknown]

    # A single year of age is closed, even if it is the last.
    long = pd.DataFrame(
        {"age": frame[ages[0]].str.replace(r"^([0-9]+) years?$", r"\1-\1", regex=True)}
    )
    years = [name for name in groups if name in ("year", "year of death")]
    long["year"] = (
        frame[years[0]].str.extract("([0-9]{4})")[0].map("{0}-{0}".format)
        if years
        else period or _period(query)
    )
    causes = [name for name in groups if _CAUSE.search(name)]
    chosen = [
        value for key, value in query.items() if _CAUSE.search(key) and not value.startswith("All")
    ]
    long["cause"] = frame[causes[-1]] if causes else "; ".join(chosen) or "All causes"
    if causes and "cause list" in causes[-1]:
        reading.doubt(f"The causes of the {causes[-1]} overlap. Do not sum a cause with its parts.")
    by = []
    for name in groups:
        if name not in (*ages, *years, *causes) and frame[name].nunique() > 1:
            sex = name in ("sex", "gender")
            by.append("sex" if sex else name.replace(" ", "_"))
            long[by[-1]] = frame[name].str[0].str.upper() if sex else frame[name]
    population = numbers(frame["population"], "Population")
    long["rate"] = deaths[~unknown] / np.where(population > 0, population, np.nan)
    cells = long[by].drop_duplicates() if by else pd.DataFrame(index=[0])
    for name in ("age", "year"):
        cells = cells.merge(long[[name]].drop_duplicates(), how="cross")
    long = cells.merge(long, how="left")
    long["cause"] = long["cause"].fillna(long["cause"].dropna().iloc[0])
    return RateTable.from_long(long, by=by)
