"""The rows of a CDC WONDER export as counts, so that its codes can be summed."""

from __future__ import annotations

from dataclasses import replace

from ..._rates.labels import BOTH, sex_of
from ..._util.messages import listing
from ..source import Reading
from ..wonder import Export, chosen_causes, chosen_codes
from .counts import (
    DEATHS,
    POPULATION,
    Counts,
    Request,
)
from .long import long_counts, people_once
from .subdivisions import read_spans


def wonder_counts(export: Export, request: Request, reading: Reading) -> list[Counts]:
    """Read an export's deaths and populations. A hidden row may have up to nine deaths."""
    long, by, query, codes, mentions, sex = export
    labels = {} if "sex" in by or sex is None else {"sex": sex_of(sex) or BOTH}
    people = long_counts(people_once(long, by, "population"), by, POPULATION, request, reading)
    people = replace(people, source="WONDER", labels=labels)
    if request.wanted == POPULATION:
        return [people]
    if request.grouped and mentions:
        raise ValueError(
            "It counts mentions, so a sum of codes would count some deaths twice. Export "
            "underlying causes, or limit the query to the group's codes."
        )
    shown = query.get("Show Suppressed", "").lower() == "true"  # Then only zeros can be hidden.
    complete = chosen_codes(query) if request.grouped else None
    if complete == []:
        raise ValueError(
            f"The query was limited by {listing(chosen_causes(query))}, so a group may have only a "
            "part of its deaths. Limit it by ICD-10 codes alone, or not at all."
        )
    hidden = request.grouped and not (shown or request.zero)
    if request.grouped and not shown:
        reading.notes.append(
            "The export hides rows with fewer than ten deaths. "
            + (
                "A group that may have a hidden code has no rates: export it as one cause, or give "
                "absent='zero' to sum the rows that are shown."
                if hidden
                else "They were taken as zero, so each may have lost a group nine deaths."
            )
        )
    zero = replace(request, zero=request.zero or (shown and request.grouped))
    deaths = long_counts(long.assign(value=long["deaths"]), by, DEATHS, zero, reading)
    year = deaths.cells["_start"].min()
    revision = None if codes is None else 10 if year >= 1999 else 9 if year >= 1979 else 8
    deaths = replace(
        deaths,
        source="WONDER",
        labels=labels,
        coding=f"ICD-{revision}" if revision else "a WONDER export without codes",
        revision=revision,
        codes={} if codes is None else dict(zip(long["cause"], codes, strict=True)),
        sparse=False,  # The query may have left out some codes and ages.
    )
    deaths = replace(deaths, complete=list(read_spans(deaths)[0].values()) if hidden else complete)
    return [deaths] if request.paired else [deaths, people]
