"""A study's deaths: the rows that it keeps, and each one's id, age, year and cause."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from ..._analysis.attempts import attempt
from ..._rates.table import RateTable
from ..._util.inputs import as_list
from ..._util.messages import listing, rows, show, suggest, warn
from ..._util.workers import number_workers
from ...cohort import classify
from ...cohort._icd import UNGROUPED
from .files import Records, find_column, find_level
from .keys import COLUMNS
from .times import TIMES, Times, far_apart

IN_FILE = "_in_file"  # The ending of a column whose name the study needs for another.
_REVISION = re.compile(r"(?i)\s*(?:icd[\W_]*)?([0-9]+)\s*")


def read_revision(written: Any) -> Any:
    """Give the number in a text such as "ICD-9", and anything else as it is."""
    found = _REVISION.fullmatch(written) if isinstance(written, str) else None
    return int(found[1]) if found else written


class Deaths:
    """Makes the standard columns. `sources` has the file's column behind each key."""

    def __init__(self, records: Records) -> None:
        self.records, self._settings = records, records.settings
        self.n_read, self.unselected, self.ungrouped = len(records.frame), 0, 0
        self.displaced: list[str] = []
        self.revisions: list[int] = []
        given = self._settings.pick("deaths", COLUMNS)
        self.sources = {key: records.column("deaths", key, name) for key, name in given.items()}
        for key in ("id", "cause", "year", "age"):
            if self._lacks(key) and (own := find_column(key, records.frame.columns)) is not None:
                self.sources[key] = own
        self.as_read = records.frame.copy()
        self._recode()
        self._select(self._number_revisions())
        self._raw = records.frame.copy()

    def _named(self) -> set[str]:
        return {k for k in COLUMNS if k in self.sources or self._settings.mentions("deaths", k)}

    def _has_times(self) -> bool:
        return len({"born", "age"} & self._named()) + bool({"died", "year"} & self._named()) > 1

    def _lacks(self, key: str) -> bool:
        """Tell whether the keys given leave a standard column unsettled."""
        instead = {"cause": "icd", "year": "died"}.get(key)
        return not ({key, instead} & self._named() or (key in TIMES and self._has_times()))

    @property
    def frame(self) -> pd.DataFrame:
        return self.records.frame

    @property
    def causes(self) -> pd.Series | None:
        made = not any(
            self._settings.failed("deaths", key) for key in ("cause", "icd", "groups", "revision")
        )
        return self.frame.get("cause") if made else None

    def raw(self, key: str) -> pd.Series | None:
        """Give the file's column for a key, if it has been found."""
        return None if self.sources.get(key) is None else self._raw[self.sources[key]]

    def _levels(self, key: str, name: str, wanted: Any) -> tuple[Any, dict[Any, Any]]:
        """Find a column, and those of its values that a key names."""
        if (column := self.records.column("deaths", key, name)) is None:
            return None, {}
        known = as_list(self.frame[column].dropna().unique())
        found = {level: find_level(level, known) for level in wanted}
        for level in (level for level, own in found.items() if own is None):
            problem = f"Column {show(column)} has no {show(level)}. {suggest(level, known)}"
            self._settings.problem("deaths", key, problem)
        return column, {level: own for level, own in found.items() if own is not None}

    def _recode(self) -> None:
        for name, new in self._settings["deaths"].get("recode", {}).items():
            column, found = self._levels("recode", name, new)
            if found:
                values, change = (
                    self.frame[column].astype(object),
                    {v: new[k] for k, v in found.items()},
                )
                whole = {own: change.get(own, own) for own in values.dropna().unique()}
                self.frame[column] = values.map(whole).infer_objects()

    def _number_revisions(self) -> Any:
        """Give each ICD revision one spelling, and name their column if there is one."""
        name = self._settings["deaths"].get("revision")
        column = find_column(name, self.frame.columns) if isinstance(name, str) else None
        if column is not None and not is_numeric_dtype(self.frame[column]):
            values = self.frame[column].astype(object)
            numbers = {own: read_revision(own) for own in values.dropna().unique()}
            self.frame[column] = values.map(numbers).infer_objects()
        return column

    def _select(self, revisions: Any) -> None:
        keep = np.ones(len(self.frame), dtype=bool)
        for name, levels in self._settings["deaths"].get("select", {}).items():
            if revisions is not None and find_column(name, self.frame.columns) == revisions:
                levels = list(map(read_revision, as_list(levels)))
            column, found = self._levels("select", name, as_list(levels))
            keep &= self.frame[column].isin(list(found.values())).to_numpy() if found else True
        if not keep.any():
            self._settings.problem("deaths", "select", "No row has all of these values.")
        elif not keep.all():
            self.records.frame, self.unselected = self.frame[keep].copy(), int((~keep).sum())

    def _put(self, name: str, make: Callable[[], pd.Series | None]) -> None:
        """Add a standard column, and keep any other that had its name."""
        if (values := make()) is None:
            return
        if (old := find_column(name, self.frame.columns)) is not None:
            self._displace(name, old, values)
        self.frame[name] = values

    def _displace(self, name: str, old: Any, values: pd.Series) -> None:
        held = self.frame[old]
        if held.equals(values):
            return
        self.frame[f"{old}{IN_FILE}"] = self.frame.pop(old)
        if old == self.sources.get(name):
            return
        if name in TIMES and held.dtype.kind in "iuf":
            if not (far := far_apart(held, values)).any():
                return
            warn(
                f"The file's column {show(old)} is over a year from the {name} at death in "
                f"{rows(held.index, far)}. It was not used. If it is the {name} at death, check "
                "those rows."
            )
        self.displaced.append(name)

    def standardise(self, rates: RateTable | None, groups: Any, of_rates: Any) -> None:
        """Make the columns, as far as the problems so far allow. The rates have `of_rates`."""
        self._of_rates = of_rates
        makers: dict[str, Any] = {name: partial(self.raw, name) for name in ("sex", "race")}
        named = {key: self.raw(key) for key in TIMES if key in self._named()}
        self.times = times = Times(
            self._settings, {key: own for key, own in named.items() if own is not None}
        )
        if times.readable and all(own is not None for own in named.values()):
            makers |= {"year": times.years, "age": partial(times.ages, "jobs" in self._settings)}
        makers["id"] = self._ids
        makers["cause"] = partial(self._causes, rates, groups)
        places = {"age": "born", "year": "died", "cause": "icd"}
        for name, make in makers.items():
            key = name if name in self.sources else places.get(name, name)
            self._settings.tried("deaths", key, partial(self._put, name, make))
        if ("rates" in self._settings or "jobs" in self._settings) and not self._has_times():
            key = "died" if {"born", "age"} & self._named() else "born"
            advice = (
                "Name the columns of birth and death (born, died), or of age and year at death."
            )
            self._settings.require("deaths", key, advice)

    def _ids(self) -> pd.Series | None:
        if (ids := self.raw("id")) is not None:
            numbers = pd.Series(number_workers(ids)[0])
            if (again := (numbers.duplicated(keep=False) & (numbers >= 0)).to_numpy()).any():
                raise ValueError(
                    f"Some ids are repeated, in {rows(ids.index, again)}, and nobody dies twice. "
                    "Remove any copies, and give each person an id of their own."
                )
        return ids

    def _causes(self, rates: RateTable | None, groups: Any) -> pd.Series | None:
        settings, given = self._settings, self._settings["deaths"]
        if not settings.mentions("deaths", "icd"):
            if "cause" not in self.sources:
                advice = "Name a column of causes, or of ICD codes with icd and revision."
                settings.require("deaths", "cause", advice)
            for key in settings.pick("deaths", ["revision", "groups", "other", "zeros_lost"]):
                settings.problem(
                    "deaths", key, "It applies only to ICD codes. Give icd, or remove it."
                )
            return self.raw("cause")
        if settings.mentions("deaths", "cause"):
            raise ValueError("Both cause and icd are given. Keep one.")
        settings.require("deaths", "revision", "Give the ICD revision, or a column of them.")
        if groups is None and (rates is not None or "rates" not in settings):
            advice = (
                'Say which codes make each cause, as in groups = { lung = "162" }, or in a file.'
            )
            settings.require("deaths", "groups", advice)
        if isinstance(revision := given.get("revision"), str):
            number = read_revision(revision)
            if number != revision and find_column(revision, self._raw.columns) is None:
                revision = number
            else:
                column = self.records.column("deaths", "revision", revision)
                revision = None if column is None else self._raw[column]
        if (codes := self.raw("icd")) is None or groups is None or revision is None:
            return None
        other = given.get("other", settings["rates"].get("other"))
        grouped = partial(
            classify, codes, revision=revision, other=other, zeros_lost=given.get("zeros_lost")
        )
        own = settings.mentions("deaths", "groups")
        causes = settings.tried(
            "deaths", "groups" if own else "icd", partial(grouped, groups, rates=rates)
        )
        if causes is None:
            return None
        if own and self._of_rates is not None:
            theirs = attempt(partial(grouped, self._of_rates, rates=rates)).fit
            settings.tried("deaths", "groups", partial(_compare_groups, causes, theirs, rates))
        self.ungrouped = int((causes == UNGROUPED).sum())
        used = pd.Series(revision, codes.index)[causes.notna()]
        self.revisions, causes.attrs = sorted(set(pd.to_numeric(used).astype(int))), {}
        return causes

    def check_groups(self, rates: RateTable) -> None:
        """See that the deaths have the columns, such as sex, that the rates are by."""
        for at, name in enumerate(rates._grid.by):
            levels = list({own[at]: None for own in rates._grid.groups})
            if (column := find_column(name, self.frame.columns)) is None:
                if not self._settings.mentions("deaths", name):
                    advice = (
                        f"Name that column under [deaths] as {name}"
                        if name in COLUMNS
                        else "Add it"
                    )
                    self._settings.problem(
                        "rates",
                        "select",
                        f"The rates are by {show(name)}, which {self.records.name} lacks. "
                        f"{advice}, or select one of {listing(levels)}.",
                    )
                continue
            found = {own: find_level(own, levels) for own in self.frame[column].dropna().unique()}
            if odd := [own for own, level in found.items() if level is None]:
                self._settings.problem(
                    "deaths",
                    name,
                    f"Column {show(column)} has {listing(odd, 5)}, and the rates have "
                    f"{listing(levels)}. Translate them with recode, or keep some with select.",
                )
            else:
                self.frame[name] = self.frame[column].astype(object).map(found)


def _compare_groups(causes: pd.Series, theirs: pd.Series | None, rates: RateTable | None) -> None:
    """Refuse deaths that the codes behind the rates would put outside their causes."""
    if theirs is None or rates is None:
        return
    pairs, grid = pd.DataFrame({0: causes, 1: theirs}).dropna(), rates._grid
    labelled = pairs[0].map(grid.labels.find).notna()
    grouped = grid.span(list(pairs[0][labelled].unique()))
    for own, other in pairs.drop_duplicates().itertuples(False, None):
        span = grid.span([other])
        listed = grid.labels.find(own) is not None
        if not (span <= grid.span([own]) if listed else span.isdisjoint(grouped)):
            differ = ((causes == own) & (theirs == other)).to_numpy()
            raise ValueError(
                f"The groups under [deaths] are not those of the rates: in "
                f"{rows(causes.index, differ)} they give {show(own)}, and the rates' give "
                f"{show(other)}. Define the causes once, under [rates]."
            )
