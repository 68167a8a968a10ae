"""The times at which each member of a cohort entered and left."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd

from ._inputs import column, finite_column
from ._messages import listing, rows, show, suggest
from ._rates.table import RateTable
from ._types import Array

_LIVING = re.compile(r"|0(\.0)?|alive|living|censored|lost.*|none", re.IGNORECASE)


def read_follow_up(data: pd.DataFrame, entry: Any, age: Any) -> tuple[Array, Array]:
    """Give the ages at entry and at exit. Without `entry`, all enter at 0."""
    if data.empty:
        raise ValueError("The cohort has no rows.")
    leave = finite_column(data, age, "the age at death or exit (age=)")
    enter = np.zeros(len(data))
    if entry is not None:
        enter = finite_column(data, entry, "the age at entry into follow-up (entry=)")
    if (bad := leave < enter).any():
        raise ValueError(
            f"Exit is before entry ({show(age)} < {show(entry or 0)}) in {rows(data.index, bad)}. "
            "Correct these ages or leave the rows out."
        )
    return enter, leave


def read_causes(data: pd.DataFrame, cause: Any) -> pd.Series:
    """Give the causes of death, which are missing for those who left alive."""
    causes = column(data, cause, "the causes of death (cause=)")
    living = [c for c in causes.dropna().unique() if _LIVING.fullmatch(str(c).strip())]
    if living:
        raise ValueError(
            f"Column {show(cause)} has {listing(living)} in "
            f"{rows(data.index, causes.isin(living).to_numpy())}, which would count as a cause of "
            "death. Set it missing for those who left follow-up alive."
        )
    return causes


def died_of(causes: pd.Series, wanted: list[Any], rates: RateTable | None) -> Array:
    """Mark the deaths from some causes. With a table that knows them, there may be none."""
    found = list(causes.dropna().unique())
    labels = wanted if rates is None else rates._grid.labels(wanted)
    known = [] if rates is None else rates.causes
    for label in wanted or [None]:
        if label not in found and (label not in known or (found and not set(found) & set(known))):
            raise ValueError(
                f"No death in column {show(causes.name)} is from {show(label)}. "
                + suggest(label, found)
            )
    check_spelling(causes, found, labels)
    return np.asarray(causes.isin(labels))


def check_spelling(causes: pd.Series, found: list[Any], labels: list[Any]) -> None:
    """Refuse deaths that letter case or spaces would leave out."""
    chosen = {str(label).strip().casefold(): label for label in labels}
    for cause in found:
        if cause not in labels and (key := str(cause).strip().casefold()) in chosen:
            raise ValueError(
                f"Column {causes.name!r} has {show(cause)} as well as {show(chosen[key])}, in "
                f"{rows(causes.index, causes.isin([cause]).to_numpy())}. Spell each cause one way."
            )
