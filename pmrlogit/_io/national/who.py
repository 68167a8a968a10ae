"""The WHO Mortality Database: one country's deaths or populations, out of the full files."""

from __future__ import annotations

import re
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from ..._util.arrays import Array
from ..._util.inputs import column, finite_column
from ..._util.messages import count, listing, progress, show
from ..source import Reading
from .counts import ALL, BOUNDS, DEATHS, POPULATION, Counts, Request, figures, runs, wrong_file
from .keys import in_years, note_unknown
from .who_lists import DETAILED, fill_zeros, nesting_of, total_of

SOURCE = "the WHO Mortality Database"
_HEADER = re.compile(rb'(?i)(\xef\xbb\xbf)?"?country"?[,;\t]"?admin1"?[,;\t][^\r\n]*\r?\n')
_COUNTRY = re.compile(rb'\n"?([0-9]{4})\b')
_CHUNK = 2**23
_AGES = np.array([0, 1, 2, 3, 4, *range(5, 100, 5)])  # Where columns 2 to 25 start.
# For each Frmat: whether ages 1 to 4 are apart, the width from age 5, and the top age group.
_FORMATS = [
    (True, 5, 95), (True, 5, 85), (False, 5, 85), (True, 5, 75), (False, 5, 75), (False, 5, 70),
    (False, 5, 65), (False, 10, 75), (False, 10, 65),
]  # fmt: skip
_STARTS = np.array(
    [
        np.isin(_AGES, [*range(5 if apart else 2), *range(5, top + 1, width)])
        for apart, width, top in _FORMATS
    ]
    + [_AGES < 0]  # Format 09 has no ages.
)


def is_who(frame: pd.DataFrame) -> bool:
    """Tell a file by its header."""
    return {"country", "admin1", "subdiv", "frmat"} <= set(frame.columns.str.lower())


def wanted_country(request: Request) -> str | None:
    """Give the country, or part of one, that was asked for or that the deaths are of."""
    return request.labels.get(SOURCE, request.country)


def sift(path: Path, country: str | None) -> tuple[bytes, set[str]] | None:
    """Take one country's lines, unparsed, out of a file as WHO writes it, and list its countries.

    Without `country`, the first is taken. A line that is no other country's is kept, so that any
    damage is found. Any other file gives None.
    """
    with path.open("rb") as file:
        header = file.readline(2000)
        if not _HEADER.fullmatch(header):
            return None
        kept, seen = [header.rstrip(b"\n")], set()
        own = country and country.partition("/")[0].encode()
        with progress(path.name, "B", total=path.stat().st_size, unit_scale=True) as bar:
            while chunk := file.read(_CHUNK) + file.readline():
                chunk = b"\n" + chunk.removesuffix(b"\n")
                codes = _COUNTRY.findall(chunk)
                seen.update(codes)
                own = own or (codes[0] if codes else b"")
                kept += re.findall(rb'\n(?!"?(?!%s\b)[0-9]{4}\b)[^\n]*' % re.escape(own), chunk)
                bar.update(len(chunk))
    return b"".join([*kept, b"\n"]), {code.decode() for code in seen}


def check_countries(seen: set[str], country: str | None) -> None:
    """Refuse files of several countries if none was chosen, or without the one that was."""
    if odd := sorted(code for code in seen if not code.isdigit()):
        raise ValueError(f"Column Country has {listing(odd)}. Give every row its country's number.")
    codes = listing(sorted(map(int, seen)), 300)
    if country is None and len(seen) > 1:
        raise ValueError(
            f"There are {len(seen)} countries: {codes}. Choose one with country=; WHO's file "
            "country_codes has their names."
        )
    if country is not None and country.partition("/")[0] not in seen:
        raise ValueError(
            f"There is no country {country}, only {codes}. Give files of one country, and "
            "country= as its number in WHO's file country_codes."
        )


def _text(values: pd.Series) -> pd.Series:
    """Write codes as text, though they were read as numbers."""
    codes, distinct = pd.factorize(values)
    texts = [f"{v:.0f}" if isinstance(v, float) else str(v).upper() for v in distinct]
    return pd.Series(np.array([*texts, ""], dtype=object)[codes], values.index, dtype=object)


def countries(frame: pd.DataFrame) -> pd.Series:
    """Give each row's country."""
    return _text(frame.rename(columns=str.lower)["country"])


def _one_area(frame: pd.DataFrame, request: Request, reading: Reading) -> tuple[pd.DataFrame, str]:
    """Keep the rows for the whole country, unless a part was asked for or is all there is."""
    country = countries(frame)
    areas = (country + "/" + _text(frame["admin1"]) + "/" + _text(frame["subdiv"])).str.rstrip("/")
    area, known = wanted_country(request) or country.iloc[0], list(areas.unique())
    if area not in known and request.wanted == DEATHS and "/" not in area and len(known) == 1:
        area = known[0]
        reading.warn(f"The deaths are only those of a part of the country, {area}.")
    if area not in known:
        raise ValueError(
            f"It has no rows for {area} as a whole, only for {listing(known, 30)} (Country/Admin1/"
            "SubDiv). Choose an area that has both deaths and populations with country=."
        )
    own = areas == area
    lost = set(frame["year"][in_years(frame["year"], request)]) - set(frame["year"][own])
    if lost and "/" not in area:
        reading.notes.append(
            f"Left out: the rows of {runs(lost)}, which cover only parts of the country."
        )
    return frame[own], area


def _one_list(frame: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Keep the most detailed list of each year, since each has all its deaths."""
    sizes = frame.groupby(["year", "list"]).size().rename("size").reset_index()
    sizes["rank"] = [DETAILED.index(name) if name in DETAILED else 9 for name in sizes["list"]]
    sizes = sizes.sort_values(["rank", "size"], ascending=[True, False])
    spare = sizes.duplicated("year")
    for name, years in sizes[spare].groupby("list")["year"]:
        reading.notes.append(
            f"Left out: list {name} in {runs(years)}, where there is a more detailed list."
        )
    return frame.merge(sizes.loc[~spare, ["year", "list"]])


def _by_age(frame: pd.DataFrame, stem: str, reading: Reading) -> tuple[Array, Array]:
    """Give each row's figures, 0 where a wider age group has them, and where its groups start."""
    form = finite_column(frame, "frmat", "WHO's age format")
    if (bad := ~np.isin(form, range(len(_STARTS)))).any():
        raise ValueError(f"Frmat {show(form[bad][0])} is not one of WHO's. Correct the file.")
    starts = _STARTS[form.astype(int)]
    values = np.column_stack([frame[f"{stem}{n}"] for n in range(2, 26)])
    if (bad := ((values > 0) & ~starts).any(axis=1)).any():
        raise ValueError(
            f"In {runs(frame['year'][bad])}, figures stand in age groups that Frmat "
            f"{form[bad][0]:02.0f} does not have. Correct the format or the figures."
        )
    values = np.where(starts, values, 0.0)
    values[~starts[:, 0]] = np.nan
    total = frame[f"{stem}1"]
    gaps = (values.sum(axis=1) + frame[f"{stem}26"].fillna(0) - total).abs()
    if (bad := gaps > (0.5 if stem == "deaths" else 0.02 * total)).any():  # People are rounded.
        reading.warn(
            f"In {runs(frame['year'][bad])}, the age groups of {count(bad.sum(), 'row')} do not "
            f"add up to {stem.title()}1, which is all ages. The age groups were used."
        )
    return values, starts


def _spread(frame: pd.DataFrame, values: Array, starts: Array, zero: bool) -> pd.DataFrame:
    """Give a column for each cause, in the age groups that all rows of a sex and year support."""
    cause, causes = pd.factorize(frame["cause"])
    blocks, cells = [], []
    for (sex, year), at in frame.groupby(["sex", "year"]).indices.items():
        aged = starts[at][starts[at, 0]]
        columns = np.flatnonzero(aged.all(axis=0)) if len(aged) else np.array([0])
        block = np.full((len(columns), len(causes)), 0.0 if zero and len(aged) else np.nan)
        block[:, causes == ALL] = np.nan
        block[:, cause[at]] = np.add.reduceat(values[at], columns, axis=1).T
        blocks.append(block)
        edges = [*_AGES[columns].astype(float), np.inf]
        cells += [(sex, float(year), year + 1.0, *ends) for ends in pairwise(edges)]
    index = pd.MultiIndex.from_tuples(cells, names=["sex", *BOUNDS])
    return pd.DataFrame(np.vstack(blocks), index, list(causes))


def who_counts(frames: list[pd.DataFrame], request: Request, reading: Reading) -> list[Counts]:
    """Read one country's rows from all its files: a `Counts` for each coding."""
    request.refuse_layout()
    frames = [frame.rename(columns=str.lower) for frame in frames]
    kinds = {DEATHS if "cause" in frame else POPULATION for frame in frames}
    if kinds != {request.wanted}:
        raise wrong_file((kinds - {request.wanted}).pop(), request)
    stem = "deaths" if request.wanted == DEATHS else "pop"
    frame, area = _one_area(pd.concat(frames, ignore_index=True), request, reading)
    frame = frame.assign(year=finite_column(frame, "year", "the year"))
    if (frame := frame[in_years(frame["year"], request)]).empty:
        raise ValueError(f"It has no {request.wanted} for {runs(request.years or ())}.")
    names = [f"{stem}{n}" for n in range(1, 27)]
    frame = frame.assign(**{name: figures(column(frame, name, "WHO's ages")) for name in names})
    if request.wanted == DEATHS:
        frame = frame.assign(
            list=_text(column(frame, "list", "WHO's list")), cause=_text(frame["cause"])
        )
        if (bad := (frame["list"] == "") | (frame["cause"] == "")).any():
            raise ValueError(
                f"A row of {runs(frame['year'][bad])} has no List or Cause. Fill it in."
            )
        frame = _one_list(frame, reading)
        totals = frame["list"].map({name: total_of(name) for name in frame["list"].unique()})
        frame["cause"] = frame["cause"].mask(
            (frame["cause"] == totals) | (frame["cause"] == "AAA"), ALL
        )
    else:
        frame = frame.assign(list="", cause=POPULATION)
    sex = finite_column(frame, "sex", "the sex")
    if not np.isin(sex, (1, 2, 9)).all() or (sex == 9).all():
        raise ValueError(f"Sex is {listing(np.unique(sex))}, and must be 1, 2 or 9 for unknown.")
    if (bad := frame.duplicated(["year", "sex", "cause"])).any():
        raise ValueError(
            f"{show(frame['cause'][bad].iloc[0])} has several rows for one sex in "
            f"{runs(frame['year'][bad])}. Give each file once, and drop repeated rows."
        )
    total = frame["cause"] == ALL
    once = total | ~total.groupby([frame["year"], sex]).transform("any")
    every = frame[names[0]][once].sum()
    note_unknown(frame[names[0]][once & (sex == 9)].sum(), every, "sex", request, reading)
    note_unknown(frame[names[-1]][once & (sex != 9)].sum(), every, "age", request, reading)
    frame = frame.assign(sex=np.where(sex == 1, "M", "F"))[sex != 9]

    found = []
    for name, rows in frame.groupby(frame["list"].mask(frame["list"].isin(DETAILED), "ICD-10")):
        coded = name == "ICD-10"
        values = _spread(rows, *_by_age(rows, stem, reading), zero=coded or request.zero)
        counts = Counts(values, request.wanted, SOURCE, {SOURCE: area}, f"list {name}", inside={})
        if coded:
            counts = replace(counts, coding=name, revision=10, sparse=True)
        elif name:
            inside = nesting_of(name, list(values))
            values = fill_zeros(values, inside)
            counts = replace(counts, values=values, inside=inside)
        found.append(counts)
    return found
