"""Counts from a row for each age, year, group and cause."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from ..._rates.icd.codes import code_text
from ..._rates.labels import BOTH, as_number, says_all_causes, says_total
from ..._util.messages import rows
from ..source import Reading
from .counts import (
    ALL,
    DEATHS,
    POPULATION,
    Counts,
    Request,
    figures,
    spread,
)
from .keys import cells_of, stated_rows


def _name_total(long: pd.DataFrame) -> pd.Series:
    """Write the causes as text, and the table's own total as All causes."""
    if (bad := long["cause"].isna()).any():
        raise ValueError(f"There is no cause in {rows(long.index, bad)}. Fill it in.")
    sizes = long.groupby("cause", observed=True)["value"].sum()
    names = {cause: cause if isinstance(cause, str) else code_text(cause) for cause in sizes.index}
    # ALL is also a leukaemia.
    totals = [c for c in names if says_all_causes(c) or (says_total(c) and sizes[c] == sizes.max())]
    return long["cause"].astype(object).map(names | dict.fromkeys(totals[:1], ALL))


def long_counts(
    long: pd.DataFrame, by: list[str], kind: str, request: Request, reading: Reading
) -> Counts:
    """Read rows of age, year, cause and value."""
    long = long.assign(cause=_name_total(long))
    once = long["value"].where((long["cause"] == ALL) | (long["cause"] != ALL).all(), 0)
    once = once.fillna(0) if kind == POPULATION else once
    if (
        "sex" in by
        and pd.api.types.is_numeric_dtype(long["sex"])
        and long["sex"].isin([1, 2]).any()
    ):
        reading.notes.append("Sex 1 was taken as male and 2 as female.")
    long = stated_rows(long, by, once, replace(request, wanted=kind), reading)
    labels = {}
    if "sex" in by and (long["sex"] == BOTH).all():
        by, labels = [name for name in by if name != "sex"], {"sex": BOTH}
    zero = request.zero and kind == DEATHS
    cells = cells_of(long, by, zero)
    values = spread(cells, long["cause"], long["value"].to_numpy(float), zero)
    if zero and ALL in values:  # A total without a row is no zero beside causes with deaths.
        values[ALL] = values[ALL].mask((values[ALL] == 0) & (values.sum(axis=1) > 0))
    years, ages = ([as_number(label) for label in long[name].unique()] for name in ("year", "age"))
    steps = np.diff(np.unique(cells["_start"])) if None not in years else np.array([])
    step, top = steps.min() if len(steps) else 1, cells.iloc[cells["_low"].argmax()]
    return Counts(
        values,
        kind,
        labels=labels,
        sparse=zero,
        step=int(step) if step in (5, 10) and not (steps % step).any() else 1,
        open_from=None if None in ages or top["_high"] < np.inf else top["_low"],
    )


def people_once(long: pd.DataFrame, by: list[str], name: str) -> pd.DataFrame:
    """Take the population that stands beside each cause of a cell, once."""
    keys = ["age", "year", *by]
    people = long[keys].assign(cause=POPULATION, value=figures(long[name])).drop_duplicates()
    people = people[people["value"].notna() | ~people.duplicated(keys, keep=False)]
    if (bad := people.duplicated(keys, keep=False)).any():
        raise ValueError(
            f"The population of one age and year differs between {rows(people.index, bad)}. "
            "Correct it, or name the column that tells them apart in by=."
        )
    return people
