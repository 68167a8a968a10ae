"""The array behind a rate table: building it from rows, and finding cells in it."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._saved import register
from .._util.arrays import Array
from .._util.follow_up import check_ages
from .._util.inputs import column, finite_column
from .._util.messages import listing, rows, show, suggest
from .._util.rounding import rounding
from .intervals import interval_labels, locate, neighbours
from .labels import (
    BOTH,
    Labels,
    as_number,
    excludes,
    folded,
    says_all_causes,
    says_residual,
    says_total,
    sex_of,
)
from .nesting import CODE_PLACES, code_places, nesting, outermost

_SLIP = 0.02  # The share by which rounded rates may add up to more than their total.


def rest_of(cause: Any) -> str:
    """Name what a wide cause has besides the table's narrower ones."""
    return f"rest of {cause}"


def _is_level(value: Any, level: Any, others: list[Any], of_sex: bool) -> bool:
    """Tell whether a value is a level, however written: 'Male' or 'white' for 'M' or 'W'."""
    if (own := Labels([level, *others]).find(value)) is not None:
        return bool(own == level)
    if of_sex and sex_of(level) in ("F", "M"):
        return sex_of(value) in (sex_of(level), BOTH, "unknown")
    one, two = folded(value), folded(level)
    return as_number(value) is None and (one.startswith(two) or two.startswith(one))


@register("grid")
@dataclass(frozen=True, eq=False)
class Grid:
    """Rates per person-year, indexed by cause, `by` group, age group and calendar period.

    `sums` has the causes that others add up to, and `possible_sums` those of which that may be
    by chance. `within` has the simple causes that the source says hold others, with all those
    others. `added` are the sums that a reader made, whose names a script may use for its own.
    `selected` has each former `by` column, with the level that was kept and those that were not.
    `mentions` marks rates of multiple causes that the user has not said are meant. `own_edges` has
    each group's edges of age and year, if they differ: beyond them its nearest rates are stored.
    """

    values: Array
    causes: list[Any]
    by: list[Any]
    groups: list[tuple[Any, ...]]
    age_edges: Array
    year_edges: Array
    age_name: Any
    year_name: Any
    extended: bool = False
    interpolated: bool = False
    sums: dict[Any, list[Any]] = field(default_factory=dict)
    possible_sums: tuple[tuple[Any, list[Any]], ...] = ()
    within: tuple[tuple[Any, list[Any]], ...] = ()
    added: tuple[Any, ...] = ()
    selected: tuple[tuple[Any, Any, list[Any]], ...] = ()
    notes: tuple[str, ...] = ()
    mentions: bool = False
    own_edges: tuple[tuple[Array, Array], ...] = ()

    @cached_property
    def remainders(self) -> dict[str, Any]:
        """The total and the causes that hold others, each by the name of what it has besides."""
        wide = [*self.inner, *[total for total in self.totals[:1] if total not in self.sums]]
        return {rest_of(cause): cause for cause in wide if rest_of(cause) not in self.causes}

    @cached_property
    def rest(self) -> Any:
        """The cause of the deaths that have no other: the total's remainder, or the table's own."""
        made = (n for n in map(rest_of, self.totals) if n in self.remainders or n in self.simple)
        return next(made, next(filter(says_residual, self.simple), None))

    @cached_property
    def labels(self) -> Labels:
        """The causes and the remainders, to be found however they are written."""
        return Labels([*self.causes, *self.remainders])

    @cached_property
    def _owners(self) -> Array:
        """For each ICD code, the number of the narrowest simple cause whose label has it, or -1."""
        owners = np.full(CODE_PLACES, -1)
        coded = [(at, code_places(cause)) for at, cause in enumerate(self.simple)]
        for at, places in sorted(coded, key=lambda pair: -len(pair[1])):
            owners[places] = at
        return owners

    def with_codes(self, label: Any) -> list[Any]:
        """List the causes that have a label's ICD codes, and None if no cause has some of them."""
        if not len(places := code_places(label)):
            return []
        return [self.simple[at] if at >= 0 else None for at in np.unique(self._owners[places])]

    def named(self, labels: list[Any]) -> list[Any]:
        """Write causes as the table does. 'other' is what its total has besides its causes."""
        found = []
        for label in labels:
            rest = self.rest in self.remainders and folded(label) in ("other", "other causes")
            cause = self.labels.find(label)
            found.append(cause if cause is not None else self.rest if rest else label)
        return found

    def without(self, added: Any) -> Grid:
        """Drop a sum that a reader made."""
        keep = [at for at, cause in enumerate(self.causes) if cause != added]
        return replace(
            self,
            values=self.values[keep],
            causes=[self.causes[at] for at in keep],
            sums={name: parts for name, parts in self.sums.items() if name != added},
            added=tuple(name for name in self.added if name != added),
        )

    def of_groups(self, keep: list[int]) -> Grid:
        """Keep some of the groups, in the intervals that they had."""
        groups = [self.groups[at] for at in keep]
        if not self.own_edges:
            return replace(self, values=self.values[:, keep], groups=groups)
        own = [self.own_edges[at] for at in keep]
        ages, years = (np.unique(np.concatenate(edges)) for edges in zip(*own, strict=True))
        values = self.values[:, keep][:, :, locate(self.age_edges, ages[:-1])]
        values = values[..., locate(self.year_edges, years[:-1])]
        alike = all((len(a), len(y)) == (len(ages), len(years)) for a, y in own)
        edges: Any = {"age_edges": ages, "year_edges": years, "own_edges": () if alike else (*own,)}
        return replace(self, values=values, groups=groups, **edges)

    def ends(self, group: Any) -> Array:
        """Give the first and last age, and then year, of the rates of each of some groups."""
        if not self.own_edges:
            return np.array([self.age_edges[[0, -1]], self.year_edges[[0, -1]]])
        each = np.array([[ages[[0, -1]], years[[0, -1]]] for ages, years in self.own_edges])
        return np.moveaxis(each[group], (-2, -1), (0, 1))

    def _rates(self, causes: list[Any]) -> Array:
        if all(cause in self._places for cause in causes):
            return self.values[[self._places[cause] for cause in causes]]
        return np.array(
            [
                self.values[self._places[c]] if c in self._places else self._remainder(c)
                for c in causes
            ]
        )

    @cached_property
    def _places(self) -> dict[Any, int]:
        return {cause: at for at, cause in enumerate(self.causes)}

    def _remainder(self, name: str) -> Array:
        """Take its parts from a cause. If rounding cannot explain a negative rate, it stays so."""
        cause = self.remainders[name]
        whole, parts = self._rates([cause])[0], self.inner.get(cause, self.simple)
        left = whole - self._rates(outermost(parts, self.inner)).sum(axis=0)
        return np.where((left < 1e-12 * whole) & (left >= -_SLIP * whole), 0.0, left)

    def exceeds(self, cause: Any, others: list[Any]) -> bool:
        """Tell whether a cause has at least the summed rate of others, in nearly every cell."""
        own, rest = self._rates([cause])[0], np.nansum(self._rates(others), axis=0)
        return bool((own * 1.01 < rest).sum() <= 0.1 * (own > 0).sum())

    @cached_property
    def totals(self) -> list[Any]:
        """The causes that are every death: by name if the rates allow it, or by their parts."""

        def holds_all(total: Any) -> bool:
            if says_all_causes(total):
                return True
            if total in self.sums:
                parts = self.sums[total]
                closed = len(parts) > 1 and any(map(says_residual, parts))
                if not (says_total(total) or closed):
                    return False
                held = {part for cause, inside in self.within if cause in parts for part in inside}
                counted = {*self.sums, *parts, *held}
                rest = [c for c in self.causes if c not in counted]
                return not (self._rates([c for c in rest if not says_total(c)]) > 0).any()
            if not says_total(total):
                return False
            # ALL is also a leukaemia, which is rarer than death at any age.
            common = (self._rates([total]) > 1e-4).any()
            return bool(common) and all(self.exceeds(total, [cause]) for cause in self.causes)

        return list(filter(holds_all, self.causes))

    @cached_property
    def simple(self) -> list[Any]:
        """The causes that are neither sums nor totals."""
        return [c for c in self.causes if c not in self.sums and c not in self.totals]

    @cached_property
    def possible_inner(self) -> dict[Any, list[Any]]:
        """The simple causes that hold others, by their labels' codes, if the rates allow it."""
        inner = nesting(self.simple)
        return {c: parts for c, parts in inner.items() if self.exceeds(c, outermost(parts, inner))}

    @cached_property
    def inner(self) -> dict[Any, list[Any]]:
        """Those that surely do, with those said to: 'Rest (C00-C97)' may have lost some codes."""
        exact = self.possible_inner and not self.sums.keys().isdisjoint(nesting(self.causes))
        sure = {c: parts for c, parts in self.possible_inner.items() if exact or not excludes(c)}
        return sure | dict(self.within)

    def span(self, causes: list[Any]) -> set[Any]:
        """Give the simple causes within these. In a span, a wide cause stands for its remainder."""
        found: set[Any] = set()
        for cause in causes:
            for part in [cause] if cause in self.totals else self.sums.get(cause, [cause]):
                if part in self.totals:
                    found.update(self.simple, self.totals)
                elif part in self.remainders:
                    wide = self.remainders[part]
                    found.update(self.totals if wide in self.totals else [wide])
                else:
                    found.update([part], self.inner.get(part, ()))
        return found

    def outside(self, span: set[Any]) -> list[Any]:
        """List the fewest simple causes and remainders that make up all that a span is not."""
        free = [cause for cause in self.simple if span.isdisjoint(self.span([cause]))]
        taken = {*span, *free}
        rests = [name for name, cause in self.remainders.items() if cause not in taken]
        return outermost(free, self.inner) + rests

    def elements(self, causes: list[Any]) -> list[Any]:
        """Replace sums by their parts, none of which may be counted twice."""
        causes = self.named(causes)
        times = Counter(part for cause in causes for part in self.span([cause]))
        if any(cause in self.totals and says_total(cause) for cause in causes):  # It holds any.
            times.update(cause for cause in causes if self.labels.find(cause) is None)
        if twice := [part for part in (*self.causes, *causes) if times.pop(part, 0) > 1]:
            holders = [c for c in causes if not self.span([c]).isdisjoint(twice + self.totals)]
            raise ValueError(
                f"The causes {listing(holders)} count {listing(twice)} twice. List causes that do "
                "not overlap: rates.others() gives the remaining ones."
            )
        if self.totals and len(causes) > 1 and all(c in self._places for c in causes):
            whole, summed = self._rates(self.totals[:1])[0], np.nansum(self._rates(causes), axis=0)
            if summed[whole >= 0].sum() > (1 + _SLIP) * whole[whole >= 0].sum():
                raise ValueError(
                    f"The causes {listing(causes)} add up to more than the table's total, "
                    f"{show(self.totals[0])}, so they count some deaths twice. List causes that "
                    "do not overlap."
                )
        return [part for cause in causes for part in self.sums.get(cause, [cause])]

    def describe(self, cell: int) -> str:
        """Name a cell from its flat number."""
        group, age, year = np.unravel_index(cell, self.values.shape[1:])
        parts = [f"{name} {show(at)}" for name, at in zip(self.by, self.groups[group], strict=True)]
        parts.append(f"age {interval_labels(self.age_edges)[age]}")
        parts.append(f"year {interval_labels(self.year_edges)[year]}")
        return ", ".join(parts)

    def total(self, causes: list[Any]) -> Array:
        """Sum causes cell by cell. A negative part is never hidden inside a sum."""
        causes = self.named(causes)
        for cause in causes:
            if cause not in self._places and cause not in self.remainders:
                raise ValueError(
                    f"The rate table has no cause {show(cause)}. {suggest(cause, self.causes)}"
                )
        if not self.elements(causes):
            raise ValueError("The list of causes is empty. Name at least one.")
        parts = self._rates(causes)
        lowest = parts.min(axis=0)
        summed = np.where(lowest < 0, lowest, parts.sum(axis=0))
        if self.totals and len(causes) > 1 and np.isnan(summed).any():
            # A rare part may be withheld where the total, and all the other causes, are known.
            others = self._rates(self.outside(self.span(causes))).sum(axis=0)
            summed = np.where(np.isnan(summed), self._rates(self.totals[:1])[0] - others, summed)
        return summed

    def check_unit(self) -> None:
        """Refuse to serve as absolute rates, if nobody could live at them. Ratios need no unit."""
        young = self.values[:, :, self.age_edges[:-1] < 95]  # The oldest may live for months.
        if (most := np.fmax.reduce(young, axis=None, initial=0)) > 1:
            raise ValueError(
                f"The rates reach {most:g} a person-year, so they must have another unit. Give it "
                "with the rates, as in per=100000."
            )

    def place(self, data: pd.DataFrame, age: Any, year: Any) -> Placement:
        """Find where each row of `data` lies in the table."""
        ages = finite_column(data, age, "the age at which rates are looked up (age=)")
        years = finite_column(data, year, "the year in which rates are looked up (year=)")
        check_ages(ages, data.index, age)
        self.check_selected(data)
        self._check_plausible(data.index, ages, age, years, year)
        errors = rounding(data[age], 100), rounding(data[year], 2000)
        ends = self.ends(group := self.group_numbers(data))
        outside = self._outside(ages, ends[0], errors[0], data.index, age, "age group")
        outside |= self._outside(years, ends[1], errors[1], data.index, year, "period")
        return Placement(self, data.index, group, ages, years, errors, outside)

    def check_selected(self, data: pd.DataFrame) -> None:
        """Refuse people who are not of the one group, such as men, that the rates are for."""
        for name, level, others in self.selected:
            of_sex = folded(name) in ("sex", "gender")
            names = ("sex", "gender") if of_sex else (folded(name),)
            for at in (at for at, own in enumerate(data.columns) if folded(own) in names):
                values = data.iloc[:, at]
                found = values.dropna().unique()
                if wrong := [v for v in found if not _is_level(v, level, others, of_sex)]:
                    raise ValueError(
                        f"The rates are those of {name} {show(level)}, but column "
                        f"{show(values.name)} has {listing(wrong, 3)} in "
                        f"{rows(data.index, values.isin(wrong))}. Use rates by {name}, without "
                        "select(), or leave those rows out. If these rates are meant for them "
                        "too, drop the column."
                    )

    def _check_plausible(
        self, index: pd.Index, ages: Array, age: Any, years: Array, year: Any
    ) -> None:
        """Refuse other units and codes for unknown, which an open or extended table would take."""
        top = self.age_edges[-2]
        widths = np.diff(self.age_edges[:-1])
        if top < 25 and (ages > top + 30).any() and len(widths) > 3 and (widths == 1).all():
            raise ValueError(
                f"The rate table's ages run only to {top:g}, in steps of 1, but column {show(age)} "
                f"reaches {ages.max():g}. If the table numbers its age groups, give their ages "
                "instead."
            )
        if (bad := (years < self.year_edges[0] - 300) | (years > self.year_edges[-2] + 300)).any():
            raise ValueError(
                f"Column {show(year)} is not a year near the rate table's in {rows(index, bad)}: "
                f"{years[bad][0]:g}. Convert it or, if it is a code for unknown, set it missing."
            )

    def _outside(
        self, values: Array, edges: Array, error: float, index: pd.Index, name: Any, interval: str
    ) -> Array:
        below, above = values < edges[0] - error, values >= edges[-1]
        for bad, edge, side, which in (
            (below, edges[0], "below {:g}, where the rate table starts", "first"),
            (above, edges[-1], "at or after {:g}, where the rate table ends", "last"),
        ):
            if bad.any() and not self.extended:
                where = side.format(np.broadcast_to(edge, bad.shape)[bad][0])
                raise ValueError(
                    f"Column {show(name)} lies {where}, in {rows(index, bad)}. Supply rates that "
                    f"cover them, or use the {which} {interval} there with rates.extend()."
                )
        return below | above

    def group_numbers(self, data: pd.DataFrame) -> Array:
        """Match the `by` columns of `data` with the table's groups."""
        if not self.by:
            return np.zeros(len(data), dtype=int)
        purpose = "the rate table's groups (add it, or pick one level with rates.select())"
        keys = pd.MultiIndex.from_arrays([column(data, name, purpose) for name in self.by])
        found = pd.MultiIndex.from_tuples(self.groups).get_indexer(keys)
        if (found < 0).any():
            raise ValueError(
                f"The rate table has no group with {listing(self.by)} = "
                f"{listing(keys[found < 0][0])}, as in {rows(data.index, found < 0)}. "
                f"Recode the column to match its groups: {listing(self.groups)}."
            )
        return found


@dataclass(frozen=True, eq=False)
class Placement:
    """Rows located in a grid."""

    grid: Grid
    index: pd.Index
    group: Array
    ages: Array
    years: Array
    errors: tuple[float, float]
    outside: Array

    @cached_property
    def intervals(self) -> tuple[Array, Array]:
        """The numbers of each row's age group and period. An edge is met within rounding."""
        ages, years = self.grid.age_edges - self.errors[0], self.grid.year_edges - self.errors[1]
        return locate(ages, self.ages), locate(years, self.years)

    def rates(self, causes: list[Any], positive: bool = False) -> Array:
        """Give the summed rate of `causes` for each row."""
        table = self.grid.total(causes)
        if not self.grid.interpolated:
            return self._read(table, *self.intervals, causes, positive)
        logs = sum(
            age_share * year_share * np.log(self._read(table, age, year, causes, True))
            for age, age_share in neighbours(self.grid.age_edges, self.ages)
            for year, year_share in neighbours(self.grid.year_edges, self.years)
        )
        return np.exp(logs)

    def _read(
        self, table: Array, age: Array, year: Array, causes: list[Any], positive: bool
    ) -> Array:
        cells = (self.group * table.shape[1] + age) * table.shape[2] + year
        found = table.ravel()[cells]
        if (found > 0).all():
            return found
        for bad, problem in (
            (np.isnan(found), "missing"),
            (found < 0, "negative"),
            ((found == 0) & positive, "zero, and has no logarithm,"),
        ):
            if bad.any():
                if problem == "missing" and len(causes) > 1:
                    own = self.grid._rates(self.grid.named(causes)).reshape(len(causes), -1)
                    causes = [causes[at] for at in np.flatnonzero(np.isnan(own[:, cells[bad][0]]))]
                if problem == "negative" and any(c in self.grid.remainders for c in causes):
                    problem = "negative, as parts add up to more than their whole,"
                use = "is interpolated for" if self.grid.interpolated else "is needed for"
                raise ValueError(
                    f"The rate of {listing(causes)} is {problem} at "
                    f"{self.grid.describe(cells[bad][0])}. Such a rate {use} "
                    f"{rows(self.index, bad)}. Correct the table, use wider intervals or a wider "
                    "group of causes, or leave the rows out."
                )
        return found
