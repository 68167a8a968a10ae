"""Age and year at death, from any two of birth, age and death."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..._util.follow_up import are_whole, check_ages
from ..._util.inputs import numbers
from ..._util.messages import rows, show, warn
from ...cohort import age_at, decimal_year
from .settings import Settings

TIMES = ("born", "died", "age", "year")


def are_years(values: pd.Series) -> bool:
    """Tell a column of years from one of dates."""
    return values.dtype.kind in "iuf" and bool(values.dropna().between(1600, 2400).all())


def _as_moments(years: pd.Series) -> pd.Series:
    """Write exact years as dates if all fall on 1 January, and so would pass for whole years."""
    if not are_whole(years):
        return years
    return pd.to_datetime(years.astype("Int64").astype("string"), format="%Y")


def far_apart(one: pd.Series, other: pd.Series, years: float = 1) -> Any:
    """Mark the ages or years that rounding cannot reconcile."""
    return ((one - other).abs() > years + 0.01).to_numpy(bool, na_value=False)


class Times:
    """Full dates win over a stated age or year. Any two of the three fill a gap in the third."""

    def __init__(self, settings: Settings, columns: dict[str, pd.Series]) -> None:
        self._columns = columns
        self._options = settings.pick("deaths", ["dayfirst", "earliest_year"])
        self._exact = settings["deaths"].get("exact_times", False)
        self.notes: list[str] = []
        self._rough: set[str] = set()  # The dates that are only midpoints.
        self._read: dict[str, Any] = {
            key: settings.tried("deaths", key, partial(self._in_years, key)) for key in columns
        }
        self.readable = all(own is not None for own in self._read.values())

    def _in_years(self, key: str) -> pd.Series:
        values = self._columns[key]
        if key == "age":
            check_ages(
                ages := numbers(values, f"Column {show(values.name)}"), values.index, values.name
            )
            return pd.Series(ages, values.index)
        if are_years(values):
            years = values.astype(float)
            if key == "year" or self._exact or not are_whole(years):
                return years
            years = years + 0.5
        else:
            try:
                return decimal_year(values, **self._options)
            except ValueError:
                years = decimal_year(values, midpoint=True, **self._options)
        self._rough.add(key)
        self.notes.append(
            f"Column {show(values.name)} has dates that are known only to the month or the year. "
            "Their midpoints were taken."
        )
        return years

    def _middle(self, key: str, needed: Any) -> pd.Series:
        """Give a stated age or year, from which another is to be worked out in some rows."""
        if self._exact or not are_whole(self._read[key]):
            return self._read[key]
        note = (
            f"Column {show(self._columns[key].name)} is in whole years, so each death was taken "
            f"to fall in the middle of that year{' of age' * (key == 'age')}."
        )
        if np.any(needed) and note not in self.notes:
            self.notes.append(note)
        return self._read[key] + 0.5

    def _ends(self, needed: Any) -> pd.Series | None:
        """Give the best time of death that the file states."""
        died = self._read.get("died")
        if "year" not in self._read:
            return died
        stated = self._middle("year", needed & (True if died is None else died.isna()))
        return stated if died is None else died.fillna(stated)

    def _check(self, found: pd.Series, key: str, used: str, slack: float) -> None:
        if (far := far_apart(found, self._read[key], 1 + slack)).any():
            warn(
                f"Column {show(self._columns[key].name)} is over a year from the {key} at death "
                f"that the dates give, in {rows(found.index, far)}. {used} used: check those rows."
            )

    def years(self) -> pd.Series | None:
        read = self._read
        found: Any = read.get("died", read.get("year"))
        if {"died", "year"} <= set(read):
            self._check(found, "year", "The dates were", 0)
            found = found.fillna(read["year"])
        if {"born", "age"} <= set(read):
            lacking = read["born"].notna() & (True if found is None else found.isna())
            lived = read["born"] + self._middle("age", lacking)
            found = lived if found is None else found.fillna(lived)
        return found

    def ages(self, for_doses: bool) -> pd.Series | None:
        """Give the ages at death. A completed year finds its rates as it is, but not its dose."""
        read, stated = self._read, self._read.get("age")
        if for_doses and stated is not None:
            stated = self._middle("age", "born" not in read or "died" not in read or self._rough)
        if "born" not in read or not {"died", "year"} & set(read):
            return stated
        born, died = self._columns["born"], self._columns.get("died", self._columns.get("year"))
        ages = (
            self._ends(read["born"].notna() & (True if stated is None else stated.isna()))
            - read["born"]
        )
        if not (are_years(born) or are_years(died)):
            ages = age_at(born, died, midpoint=True, **self._options).fillna(ages)
        if (early := (ages < 0).to_numpy()).any():
            raise ValueError(f"Death is before birth in {rows(born.index, early)}. Correct them.")
        check_ages(ages.to_numpy(), ages.index, "age")
        if stated is None:
            return ages
        rough = len(self._rough) + ("died" not in read)
        self._check(ages, "age", "The column was" if rough else "The dates were", rough / 2)
        return stated.fillna(ages) if rough else ages.fillna(stated)

    def given(self, key: str) -> pd.Series:
        """Give a column of dates in a form that the jobs will read as it was read here."""
        dates = self._columns[key]
        return _as_moments(self._read[key]) if self._exact and are_years(dates) else dates

    def births(self) -> pd.Series:
        """Give each birth for the jobs: as the file has it, unless some must be worked out."""
        born, ends = self._read.get("born"), self._ends(False)
        if "age" not in self._read or ends is None:
            lacking = False
        else:
            lacking = (
                self._read["age"].notna() & ends.notna() & (True if born is None else born.isna())
            )
        if born is not None and not np.any(lacking):
            return self.given("born")
        found = self._ends(lacking) - self._middle("age", lacking)
        return _as_moments((found if born is None else born.fillna(found)).round(9))
