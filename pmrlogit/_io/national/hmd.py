"""The Human Mortality Database, and national databases in its layout."""

from __future__ import annotations

import re

import pandas as pd

from ..._rates.labels import folded
from ..source import Reading
from .counts import ALL, DEATHS, POPULATION, RATES, Counts, Request, figures, spread
from .keys import cells_of, one_country

SOURCE = "the Human Mortality Database"
_TITLE = re.compile(
    r"(?i)(?P<country>.*),\s*(?P<kind>[a-z -]+?)\s*"
    r"\((?:(?P<time>period|cohort)?,? ?[0-9]+ ?x ?[0-9]+|1-year|5-year|abridged|lexis[a-z ]*)\)"
)
_KINDS = {
    "death rates": RATES,
    "deaths": DEATHS,
    "exposure to risk": POPULATION,
    "exposures": POPULATION,
}


def header_row(content: bytes) -> int | None:
    """Number the header below a title, which in a short file could be taken for it."""
    found = re.match(rb"(?i)([^\n]*\))([^\n]*\n\s*)year +age +female", content[:1000])
    return found[2].count(b"\n") + 1 if found and _TITLE.search(found[1].decode()) else None


def is_hmd(frame: pd.DataFrame, reading: Reading) -> bool:
    """Tell a file by its title and its header."""
    header = list(frame.columns[:2].str.lower())
    return header == ["year", "age"] and any(map(_TITLE.search, reading.captions))


def _read(frame: pd.DataFrame, reading: Reading) -> tuple[pd.DataFrame, str, str]:
    """Give a row for each sex, what the figures are, and the country."""
    title = next(filter(None, map(_TITLE.search, reading.captions)))
    frame, kind = frame.rename(columns=str.lower), folded(title["kind"])
    if kind.startswith("population"):
        raise ValueError(
            "Its title says that it holds the population on one day of each year, not "
            "person-years. Use the database's file of exposures, such as Exposures_1x1.txt."
        )
    if kind not in _KINDS or not {"female", "male"} <= set(frame) or "cohort" in frame:
        raise ValueError(
            f"Its title says that it holds {kind}, not death rates, deaths or exposures by age and "
            "period for each sex. Use a file such as Mx_5x1.txt."
        )
    if str(title["time"]).lower() == "cohort":
        raise ValueError(
            "Its years are years of birth, as its figures are by cohort. Use the database's file "
            "by period, such as Mx_5x1.txt."
        )
    sexes = frame.rename(columns={"female": "F", "male": "M"})
    return sexes.melt(["age", "year"], ["F", "M"], "sex", ALL), _KINDS[kind], title["country"]


def hmd_counts(frame: pd.DataFrame, request: Request, reading: Reading) -> list[Counts]:
    """Read deaths, exposures or rates."""
    request.refuse_layout()
    long, kind, country = _read(frame, reading)
    if request.wanted == DEATHS:
        one_country(pd.Series([country]), request.country)
    values = spread(cells_of(long, ["sex"]), ALL, figures(long[ALL]))
    return [Counts(values, kind, SOURCE, {SOURCE: country}, SOURCE, inside={})]
