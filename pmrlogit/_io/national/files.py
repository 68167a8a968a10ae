"""From the files of one side, deaths or populations, to their counts."""

from __future__ import annotations

import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from ..._rates.table import RateTable
from ..._util.messages import progress
from ...exceptions import ValueWarning
from ..delimited import as_utf8
from ..layout import clean_text
from ..source import Reading, unpacked
from ..tables import naming_file, read_frame, read_options
from ..tabulated import arrange, tabulated_rates
from ..wonder import is_wonder, read_export
from . import who
from .counts import DEATHS, POPULATION, RATES, Counts, Request, wrong_file
from .exports import wonder_counts
from .generic import cause_column, table_counts
from .hcd import hcd_counts, is_hcd
from .hmd import header_row, hmd_counts, is_hmd
from .ons import ons_columns, ons_counts, ons_sheets


def _read(path: Path, kind: str, content: bytes, request: Request, options: Any) -> Any:
    """Read a file as one table, with its `Reading`. Codes such as 162.0 must stay as written."""
    reading = _reading(options, request)
    frame = read_frame(path, kind, reading, content)
    if request.plain or request.wanted != DEATHS or who.is_who(frame):
        return frame, reading
    name = cause_column(frame, request)
    if name is not None and frame[name].dtype.kind == "f":
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ValueWarning)  # They have been given once.
            again = replace(_reading(options, request), text=[*reading.text, name.lower()])
            frame[name] = read_frame(path, kind, again, content)[name]
    return frame, reading


def _reading(options: dict[str, Any], request: Request) -> Reading:
    reading = replace(read_options(**options), of_rates=True, notes=request.notes)
    if request.wanted == DEATHS:
        request.readings.append(reading)
    return reading


def _read_file(
    path: Path, kind: str, request: Request, options: dict[str, Any], seen: set[str]
) -> list[Counts] | RateTable | pd.DataFrame:
    """Read one file. WHO's rows are given as they are, and its countries are added to `seen`."""
    reading = _reading(options, request)
    if kind in ("xlsx", "xls") and (sheets := ons_sheets(path, kind, reading)):
        return ons_counts(sheets, request, reading)
    content, country = b"", who.wanted_country(request)
    if kind == "text" and (sifted := who.sift(path, country)):
        seen |= sifted[1]
        if sifted[0].strip().count(b"\n") == 0 or (country is None and len(seen) > 1):
            return []
        content = as_utf8(sifted[0], reading.encoding, reading.notes)
    elif kind == "text":
        content = as_utf8(path.read_bytes(), reading.encoding, reading.notes)
    if is_wonder(content):
        request.refuse_layout("period", "name")
        name = request.layout["name"] if request.wanted == DEATHS else POPULATION
        return wonder_counts(
            read_export(content, reading, request.layout["period"], name), request, reading
        )
    options = options | {"header": options.get("header") or header_row(content)}
    frame, reading = _read(path, kind, content, request, options)
    if who.is_who(frame):
        countries = who.countries(frame)
        seen.update(countries.unique())
        return frame if country is None else frame[countries == country.partition("/")[0]]
    if is_hcd(frame):
        return hcd_counts(frame, request)
    if is_hmd(frame, reading):
        return hmd_counts(frame, request, reading)
    names = ons_columns(list(frame), worded=False)
    if names and ("cause" in names or not request.plain):
        return ons_counts({path.name: frame}, request, reading)
    stem = clean_text(path.stem).lower()
    if request.plain:
        return tabulated_rates(
            arrange(frame, request.layout, reading), stem, request.layout, reading
        )
    return table_counts(frame, stem, request, reading)


def read_files(
    paths: list[Any], request: Request, options: dict[str, Any]
) -> list[Counts] | RateTable:
    """Read every file. One that is a table of rates as it stands is given as that."""
    found: list[Counts] = []
    rows, seen, names = [], set[str](), []
    for given in progress(f"Reading {request.wanted}", "file", paths):
        with unpacked(given) as (path, kind), naming_file(path):
            own = _read_file(path, kind, request, options, seen)
            names.append(path.name)
            if isinstance(own, RateTable):
                return own
            if isinstance(own, pd.DataFrame):
                rows.append(own)
                continue
            if own and own[0].kind != request.wanted and (request.paired or own[0].kind != RATES):
                raise wrong_file(own[0].kind, request)
            found += own
    if seen:  # A country's years are spread over WHO's parts, so they are read together.
        with naming_file(Path(", ".join(names))):
            who.check_countries(seen, who.wanted_country(request))
            found += who.who_counts(rows, request, _reading(options, request))
    if not found:
        raise ValueError(f"{', '.join(names)}: It has no {request.wanted} for the years asked for.")
    return found
