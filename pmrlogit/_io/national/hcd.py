"""The Human Cause-of-Death Database: deaths, exposures, or rates per million."""

from __future__ import annotations

from itertools import pairwise

import numpy as np
import pandas as pd

from ..._util.inputs import column, finite_column
from ..._util.messages import listing
from .counts import ALL, BOUNDS, DEATHS, POPULATION, RATES, Counts, Request, figures, spread
from .keys import in_years, one_country

SOURCE = "the Human Cause-of-Death Database"
_KINDS = {"d": DEATHS, "e": POPULATION, "m": RATES}
_TOPS = {1: 85, 2: 90, 3: 95, 4: 100}  # The highest open age group of each agf.


def is_hcd(frame: pd.DataFrame) -> bool:
    """Tell a file by its header."""
    return {"country", "year", "sex", "agf"} <= set(frame.columns.str.lower())


def _causes(frame: pd.DataFrame) -> tuple[pd.Series, str, int | None]:
    """Give each row's cause, the list's name, and its revision if it is one of ICD codes."""
    lists = column(frame, "list", "the list of causes").astype(str).unique()
    codes = column(frame, "cause", "the causes")
    if len(lists) > 1 or codes.isna().any():
        raise ValueError(f"Every row needs a cause, from one list. It has {listing(lists)}.")
    codes, full = codes.astype(str).str.upper(), lists[0].lower() == "full"
    # The other lists number their causes, at times after a letter: S002 is no ICD code.
    total = codes.str.fullmatch("0+|ALL" if full else "[SIL]?0+")
    coded = full and codes[~total].str.fullmatch(r"[A-Z][0-9]{2}\.?[0-9X_]?").all()
    return codes.mask(total, ALL), f"the {lists[0]} list", 10 if coded else None


def hcd_counts(frame: pd.DataFrame, request: Request) -> list[Counts]:
    """Read the age groups up to each row's own top one, of the several that overlap."""
    request.refuse_layout()
    frame = frame.rename(columns=str.lower)
    letter = next((letter for letter in _KINDS if f"{letter}0" in frame), None)
    if letter is None:
        raise ValueError(
            "It has no deaths (d0, d1, ...), exposures (e0, ...) or rates (m0, ...). Use one of "
            "those files of the database."
        )
    kind = _KINDS[letter]
    wanted = request.labels.get(SOURCE, request.country if request.wanted == DEATHS else None)
    frame = frame[one_country(frame["country"], wanted)]
    country = frame["country"].iloc[0]
    sex, year, form = (finite_column(frame, name, "the cell") for name in ("sex", "year", "agf"))
    if not (np.isin(sex, (1, 2, 3)).all() and np.isin(form, list(_TOPS)).all()):
        raise ValueError("Its sex must be 1, 2 or 3, and its agf from 1 to 4. Correct the file.")
    frame = frame.assign(sex=np.where(sex == 1, "M", "F"), _start=year, _end=year + 1)
    frame = frame.assign(agf=form)[(sex != 3) & in_years(frame["_start"], request)]
    if frame.empty:
        raise ValueError(f"It has no {kind} for men or women in the years that are needed.")
    causes, coding, revision = (ALL, "", None) if kind == POPULATION else _causes(frame)
    frame = frame.assign(cause=causes)
    # Rates cannot be summed, so every year has the lowest top. Counts are merged later.
    lowest = frame.groupby(["sex", "_start"])["agf"].transform("min")
    parts = []
    for agf, rows in frame.groupby(lowest.clip(upper=lowest.min() if kind == RATES else None)):
        edges = [0, 1, *range(5, _TOPS[agf] + 1, 5), np.inf]
        for low, high in pairwise(edges):
            own = column(rows, f"{letter}{low}{'p' * (high == np.inf)}", f"agf {agf:g}")
            cells = rows[["sex", "cause", *BOUNDS[:2]]].assign(_low=float(low), _high=float(high))
            parts.append(cells.assign(value=figures(own)))
    long = pd.concat(parts)
    values = spread(long[["sex", *BOUNDS]], long["cause"], long["value"].to_numpy(), request.zero)
    unit, rounding = (1e6, 0.5001) if kind == RATES else (1, 0.005001)
    return [
        Counts(
            values / unit, kind, SOURCE, {SOURCE: country}, coding, revision,
            rounding=rounding / unit, inside={},
        )
    ]  # fmt: skip
