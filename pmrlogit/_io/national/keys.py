"""The sex, age group and calendar period of each row, however a file writes them."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd

from ..._rates.intervals import around_midpoints, gaps, locate, lower_bound, read_intervals
from ..._rates.labels import BOTH, NOT_STATED, TOTAL, as_number, folded, sex_of
from ..._util.arrays import Array
from ..._util.messages import count, listing, rows, show
from ..headings import says, without_totals
from ..source import Reading
from .bare_ages import bare_ages
from .counts import BOUNDS, DEATHS, Request

_OPEN = re.compile(r"[0-9]+ ?\+")


def _sexes(values: pd.Series) -> pd.Series:
    known = {label: sex_of(label) for label in values.dropna().unique()}
    if odd := [label for label, sex in known.items() if sex is None]:
        raise ValueError(f"Its column of sex has {listing(odd)}. Write the sexes as F and M.")
    return values.astype(object).map(known)


def note_unknown(
    number: float, total: float, what: str, request: Request, reading: Reading
) -> None:
    """Say how many deaths or people belong to no cell. NaN is a number that is not known."""
    noun = ("death", "deaths") if request.wanted == DEATHS else ("person", "people")
    if number != 0:
        some = f"some {noun[1]}" if np.isnan(number) or number < 1 else count(number, *noun)
        say = reading.warn if number > 0.01 * total else reading.notes.append
        say(f"The rates leave out {some} whose {what} is not stated.")


def stated_rows(
    long: pd.DataFrame, by: list[str], once: Any, request: Request, reading: Reading
) -> pd.DataFrame:
    """Spell the sexes F and M, and leave out totals and the rows of unknown age or sex.

    `once` has the figure of each row, or 0 if another row counts the same deaths.
    """
    for name in ("age", "year", *by):
        if (bad := long[name].isna()).any():
            raise ValueError(
                f"Column {show(name)} is empty in {rows(long.index, bad)}. Fill it in or leave the "
                "rows out."
            )
    if "sex" in by:
        long = long.assign(sex=_sexes(long["sex"]))
    long = without_totals(long.assign(_once=np.asarray(once)), by)
    keep = np.ones(len(long), dtype=bool)
    for name in by:
        if not (total := says(long[name], f"{TOTAL}|{BOTH}")).all():
            keep &= ~total.to_numpy()
    for name in ("age", *["sex"] * ("sex" in by)):
        unknown = (
            keep & says(long[name], NOT_STATED + r"|99[89]9?(\.0)?" * (name == "age")).to_numpy()
        )
        once = long["_once"].to_numpy()
        note_unknown(once[unknown].sum(), np.nansum(once[keep]), name, request, reading)
        keep &= ~unknown
    if not keep.any():
        raise ValueError("It has no figures of a stated age and sex.")
    return long[keep]


def _labelled(labels: list[Any], name: str) -> dict[Any, Array]:
    """Give the ends of intervals that may leave gaps. Among labels, a bare number is one year."""
    numbers = np.array(list(map(as_number, labels)), dtype=float)
    if (
        np.isfinite(numbers).all()
        and (edges := around_midpoints(np.unique(numbers), name)) is not None
    ):
        return {x: edges[at : at + 2] for x, at in zip(labels, locate(edges, numbers), strict=True)}
    written = [
        label if (at := as_number(label)) is None else f"[{at:.10g},{at + 1:.10g})"
        for label in labels
    ]
    every = pd.Series(written + gaps(written, name), name=name, dtype=object)
    edges, places = read_intervals(every, name == "age")
    return {label: edges[at : at + 2] for label, at in zip(labels, places, strict=False)}


def _ends(values: pd.Series, known: dict[Any, Array]) -> Array:
    codes, labels = pd.factorize(values)
    return np.array([known[label] for label in labels])[codes]


def _ages(long: pd.DataFrame, by: list[str], zero: bool) -> Array:
    labels = list(long["age"].unique())
    if all(as_number(label) is not None or _OPEN.fullmatch(str(label)) for label in labels):
        lowers = {label: lower_bound(label) for label in labels}
        tops = [lowers[label] for label in labels if as_number(label) is None]
        if set(tops) <= {max(filter(None, lowers.values()), default=0)}:
            return bare_ages(long["age"].map(lowers), long[["year", *by]], zero)
    try:
        return _ends(long["age"], _labelled(labels, "age"))
    except ValueError:  # The age groups may change with time.
        ends, read = np.empty((len(long), 2)), {}
        for at in long.groupby(["year", *by], observed=True).indices.values():
            ages = long["age"].iloc[at]
            if (own := frozenset(ages.unique())) not in read:
                read[own] = _labelled(list(own), "age")
            ends[at] = _ends(ages, read[own])
        return ends


def cells_of(long: pd.DataFrame, by: list[str], zero: bool = False) -> pd.DataFrame:
    """Give each row's groups and bounds, from its `age` and `year`. A bare year is one year."""
    periods = _ends(long["year"], _labelled(list(long["year"].unique()), "year"))
    if (bad := np.isinf(periods[:, 1]) | (periods[:, 0] < 1000)).any():
        raise ValueError(
            f"Its years include {listing(long['year'][bad].unique(), 3)}. Write years in full, and "
            "periods with both ends, as in 1970-1974."
        )
    bounds = pd.DataFrame(np.hstack([periods, _ages(long, by, zero)]), long.index, BOUNDS)
    return pd.concat([long[by].astype(object), bounds], axis=1)


def in_years(years: pd.Series, request: Request) -> pd.Series:
    """Mark the rows of single years that were asked for."""
    return years.notna() if request.years is None else years.isin(request.years)


def one_country(countries: pd.Series, country: str | None) -> pd.Series:
    """Mark the rows of the country that was asked for, or of the only one."""
    known = {folded(name): name for name in countries.dropna().unique()}
    if country is None and len(known) > 1:
        raise ValueError(
            f"It has the countries {listing(known.values(), 300)}. Choose one with country=."
        )
    if country is not None and folded(country) not in known:
        raise ValueError(
            f"It has no country {country!r}, only {listing(known.values(), 300)}. Give files "
            "of one country, and check country=."
        )
    return countries.notna() if country is None else countries == known[folded(country)]
