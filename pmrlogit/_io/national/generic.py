"""Any other table of deaths, populations or rates: long, wide or a grid."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..._rates.icd.codes import code_text
from ..._rates.intervals import interval_labels
from ..._rates.labels import as_number, folded, sex_of
from ..._rates.table import RateTable
from ..._util.inputs import as_list
from ..._util.messages import listing, rows, show
from ..source import Reading
from ..tabulated import (
    Arranged,
    arrange,
    figure_columns,
    find_column,
    tabulated_rates,
    warn_of_unused,
)
from ..units import PERSON_YEARS, in_thousands, stated_unit
from ..wonder import WITHHELD
from .counts import (
    DEATHS,
    POPULATION,
    RATES,
    Counts,
    Request,
    describe,
    figures,
    wrong_file,
)
from .keys import one_country
from .long import long_counts, people_once

_CODES = re.compile(r"(?i)icd[-_ ]?([0-9]{1,2})?([_ ]?codes?)?|(cause[_ ]?)?codes?|u?cod")
_REVISION = re.compile(r"(?i)(icd[_ ]?)?(revision|rev|version)")
_FIGURE = re.compile(r"(?i)n|values?|obs_value|numbers?( of deaths)?|counts?|freq|(n|no)_?deaths")


def cause_column(frame: pd.DataFrame, request: Request) -> Any:
    """Find the column of causes. For `groups=`, one of codes comes before one of names."""
    named = find_column(frame, "cause", request.layout["cause"])
    coded = [name for name in frame if _CODES.fullmatch(name)]
    if request.layout["cause"] is not None or not coded or (named and not request.grouped):
        return named
    if len(coded) > 1:
        raise ValueError(f"Any of {listing(coded)} could be the cause. Say which with cause=.")
    return coded[0]


def _revision(causes: Any, header: Any, request: Request) -> int | None:
    """Find the ICD revision from the option, the column's name, or codes that only ICD-10 has."""
    named = _CODES.fullmatch(str(header))
    lettered = any(re.match("[A-DF-UW-Z][0-9]{2}", code_text(cause)) for cause in causes)
    found = int(named[1]) if named and named[1] else request.revision or (10 if lettered else None)
    if found is None and request.grouped and any(re.match("[EV]?[0-9]", str(c)) for c in causes):
        raise ValueError("It does not say which ICD revision its codes are of. Give revision=.")
    return found


def _from_rates(table: RateTable, request: Request, reading: Reading) -> Counts:
    by, wide = table._grid.by, table.to_frame()
    names = {name: "sex" for name in by if name.lower() in ("sex", "gender")}
    long = wide.melt(["age", "year", *by], var_name="cause").rename(columns=names)
    for name, edges in (("age", table._grid.age_edges), ("year", table._grid.year_edges)):
        labels = dict(zip(edges, interval_labels(edges), strict=False))
        long[name] = long[name].replace(labels) if long[name].dtype.kind == "f" else long[name]
    return long_counts(long, [names.get(name, name) for name in by], RATES, request, reading)


def _lengthen(
    arranged: Arranged, stem: str, request: Request, reading: Reading
) -> tuple[pd.DataFrame, list[str], str]:
    """Give a row for each figure, the groups, and the figures' header."""
    frame, names, by, rest, _ = arranged
    people = request.wanted == POPULATION
    own, other = (names[role] for role in ("deaths", "person_years")[:: -1 if people else 1])
    if names["rate"] == "_rate":
        own = "_rate"
    elif people and other == "count" and not own:
        own = other
    elif not own and (other or names["rate"]):
        raise wrong_file(RATES if not other else DEATHS if people else POPULATION, request)
    own = own or next((name for name in rest if _FIGURE.fullmatch(name)), None)
    keys = ["age", "year", *by, *filter(None, [names["cause"]])]
    if own:
        warn_of_unused(frame, [name for name in rest if name != own], keys, reading)
        columns = [own]
    else:
        columns = figure_columns(frame, rest, by, reading)
    sexes = {name: sex_of(name) for name in columns if as_number(name) is None}
    by_sex = "sex" not in by and None not in sexes.values() and bool({"F", "M"} & {*sexes.values()})
    by_cause = not (own or by_sex or people or names["cause"])
    if not columns or (len(columns) > 1 and not (by_sex or by_cause)):
        raise ValueError(
            f"It is not clear which of {listing(frame.columns, 12)} has the {request.wanted}. Name "
            f"the column with {'person_years' if people else 'deaths'}=."
        )
    frame = frame.mask(frame.isin(WITHHELD) & frame.columns.isin(columns))
    parts = []
    for name in columns:
        part = frame[["age", "year", *by]].assign(value=figures(frame[name]))
        cause = name if by_cause else request.layout["name"] or stem
        part["cause"] = POPULATION if people else frame[names["cause"]] if names["cause"] else cause
        parts.append(part.assign(sex=name) if by_sex else part)
    long = pd.concat(parts)
    if people and names["cause"]:  # A table of deaths that has the populations too.
        long = people_once(long, by, "value")
    return long, by + ["sex"] * by_sex, columns[0]


def _note_absent(counts: Counts, rows_read: int, reading: Reading) -> None:
    if not counts.sparse and (unknown := counts.values.isna()).sum().sum() > rows_read:
        at, cause = np.argwhere(unknown.to_numpy())[0]
        reading.notes.append(
            f"Some causes have no row in some cells, as {show(unknown.columns[cause])} at "
            f"{describe(counts.cells.iloc[at])}. Those rates are missing, as are their groups'. If "
            "no row means no deaths, give absent='zero'."
        )


def table_counts(
    frame: pd.DataFrame, stem: str, request: Request, reading: Reading
) -> list[Counts]:
    """Read a table of the user's own. One without a second file gives its populations too."""
    people = request.wanted == POPULATION
    frame = frame.rename(columns=lambda n: "sex" if n.lower() in ("sex", "gender") else n)
    if not frame.columns.is_unique:
        raise ValueError("It has columns of both sex and gender. Keep one.")
    country = request.labels.get("country", request.country)
    apart = "country" in map(folded, as_list(request.layout["by"])) and country is None
    if "country" in frame and not apart:
        frame = frame[one_country(frame["country"], country)]
    elif request.country is not None and not request.paired:
        raise ValueError("It has no column of countries, so country= does not apply.")
    layout = dict(request.layout)
    if layout["by"] is not None:
        layout["by"] = ["sex" if folded(n) == "gender" else n for n in as_list(layout["by"])]
    if people:  # The names of the columns are the deaths', and the populations may have others.
        known = set(map(folded, frame))
        layout |= {
            n: None for n in ("age", "year", "cause", "deaths") if folded(layout[n]) not in known
        }
        layout["by"] = layout["by"] and [name for name in layout["by"] if folded(name) in known]
    else:
        layout["cause"] = cause_column(frame, request)
        layout["person_years"] = None if request.paired else layout["person_years"]
    if request.paired and (layout["rate"] is not None or layout["per"] not in (None, 1)):
        raise ValueError("The rates are deaths over population=, so rate= and per= do not apply.")
    if people and find_column(frame, "year", layout["year"]):
        layout["period"] = None
    revisions = next((name for name in frame if _REVISION.fullmatch(name)), None)
    if revisions is None or people:
        return _one_revision(frame, stem, replace(request, layout=layout), reading)
    numbers = frame[revisions].astype(str).str.extract("([0-9]+)")[0]
    if (bad := numbers.isna()).any():
        raise ValueError(f"There is no ICD revision in {rows(frame.index, bad)}. Fill it in.")
    return [
        counts
        for n, own in frame.drop(columns=revisions).groupby(numbers.astype(int))
        for counts in _one_revision(own, stem, replace(request, layout=layout, revision=n), reading)
    ]


def _one_revision(
    frame: pd.DataFrame, stem: str, request: Request, reading: Reading
) -> list[Counts]:
    layout = request.layout
    arranged = arrange(frame, layout, reading)
    names, by = arranged.names, arranged.by
    # A column with one value may say whose deaths these are, for choosing their population.
    single = [n for n in arranged.rest if frame[n].nunique(dropna=False) == 1]
    labels = {name: frame[name].iloc[0] for name in single if frame[name].notna().all()}
    counted = names["deaths"] and names["person_years"] and names["rate"] != "_rate"
    found = []
    if request.paired or (counted and layout["rate"] is None and layout["per"] in (None, 1)):
        long, by, header = _lengthen(arranged, stem, request, reading)
        unnamed = request.wanted == DEATHS and header != names["deaths"]
        if unnamed and (per := stated_unit([header, *reading.captions])):
            raise wrong_file(f"{RATES} per {per:,.0f}", request)
        counts = long_counts(long, by, request.wanted, request, reading)
        if request.wanted == DEATHS:
            _note_absent(counts, long["value"].isna().sum(), reading)
        if not request.paired:
            header = names["person_years"]
            found = [
                long_counts(
                    people_once(arranged.frame, by, header), by, POPULATION, request, reading
                )
            ]
        if (found or request.wanted == POPULATION) and in_thousands(header, arranged.said):
            raise ValueError(
                "The population seems to be in thousands or millions. Multiply it out."
            )
        stated = layout["person_years"] or PERSON_YEARS.search(
            " ".join([header, stem, *reading.captions])
        )
        counts = replace(counts, head_count=request.wanted == POPULATION and not stated)
        found = [replace(people, head_count=not stated) for people in found]
    elif request.zero:
        raise ValueError("It holds rates, so absent= does not apply. Write the zeros in the file.")
    else:
        counts = _from_rates(tabulated_rates(arranged, stem, layout, reading), request, reading)
    if request.wanted == DEATHS:
        revision = _revision(counts.values.columns, names["cause"], request)
        coding = f"ICD-{revision}" if revision else "a list of names"
        counts = replace(counts, revision=revision, coding=coding)
    return [replace(counts, labels=labels | counts.labels), *found]
